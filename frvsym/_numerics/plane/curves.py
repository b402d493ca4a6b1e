"""Following the outline, which is where σ = 1 for the outside solution. It is done in doubles.

The spectrum is its own mirror image, so a curve is followed both ways only as far as the real axis.
"""

from __future__ import annotations

import numpy as np

from ..._errors import NoConvergenceError
from ..arithmetic import Array
from .numbers import DOUBLE_BITS
from .quaternion import Goal, Linear, Quaternion, size_of

#: The accuracy of the rule, and of the last of at most so many Newton steps.
_RULE_BITS, _STEP_BITS, _STEPS = 22, 11, 6
#: The turn of the tangent in one step, in radians: the aim, and the most that is accepted.
_AIMED_TURN, _MOST_TURN = 0.2, 0.35
#: The most that the correction may be of a step, and that g may change in one, as a share of itself.
_MOST_CORRECTION, _MOST_CHANGE = 0.2, 0.3
#: A step that is this small a share of the curve has met a cusp. Those lie on the axis, to within the second share.
_STALLED, _ON_AXIS = 1e-7, 2e-3
_MOST_POINTS = 20_000
#: A curve that is known to run into 0 is ended at this share of its size from it. The band is ever thinner there.
PINCH = 2e-4
#: A rule serves so many steps. It only grows, and one for a whole curve would be many times dearer.
_STRETCH = 16
#: Each step is cut into this many, so that a chord is within 2e-4 of a radius of curvature from the curve.
_PARTS = 6
#: A walk towards the outline ends at this log σ, or after so many trials.
_NEAR, _MOST_TRIALS = -1e-3, 200

_MIRROR = np.array([1, -1, 1, 1, -1])[:, None]


def places(state: Array) -> Array:
    return state[3] + 1j * state[4]


def mirrored(curve: Array) -> Array:
    """It runs the other way, and so keeps the inside on its left."""
    return (curve * _MIRROR)[:, ::-1]


def stretches(states: Array) -> list[Array]:
    """Runs of states along a curve that can share a rule."""
    return [states[:, start : start + _STRETCH * _PARTS] for start in range(0, states.shape[1], _STRETCH * _PARTS)]


def _lost() -> NoConvergenceError:
    return NoConvergenceError(
        "the outline could not be followed, because a part of it is too fine for double precision; density() still "
        "works, and is 0 outside it"
    )


def _moved(state: Array, at: Linear, step: complex) -> Array:
    """To first order."""
    change = np.array([0, step.real, step.imag])[:, None]
    return state + np.vstack([(at.tangents * change).sum(axis=1), change])


def _tangent(at: Linear) -> complex:
    """With the inside on its left."""
    gradient = complex(*at.slopes[0, 1:, 0])
    return -1j * gradient / abs(gradient)


def _passes(z: Array, point: complex, tangent: complex) -> bool:
    """Whether a point of the outline lies on the chords between these. A thin band's other side runs against it."""
    along = (point - z[:-1]) / (chords := np.diff(z))
    near = (np.abs(along.real - 0.5) <= 0.5 + _MOST_TURN / 4) & (np.abs(along.imag) < _MOST_TURN / 4)
    return bool((near & (np.abs(np.angle(tangent / chords)) < 2 * _MOST_TURN)).any())


class Tracer:
    def __init__(self, system: Quaternion, pinched: bool) -> None:
        """``pinched`` says that the outline has a cusp at 0."""
        self._system, self._pinched, self._rule = system, pinched, system.rule(DOUBLE_BITS, _RULE_BITS)

    def _fit(self, state: Array) -> Linear:
        self._rule = self._system.fitted(state, DOUBLE_BITS, _RULE_BITS)
        return self._system.linear(state, self._rule)

    def green(self, curve: Array) -> Array:
        _, real, imag = np.hstack([self._fit(stretch).values for stretch in stretches(curve)])
        return real + 1j * imag

    def _corrected(self, guess: Array, goal: Goal) -> Array | None:
        while True:
            state, taken = self._system.newton(guess, goal, self._rule, _STEP_BITS, _STEPS)
            if not taken.all():
                return None
            if (finer := self._system.refined(state, self._rule)) is self._rule:
                return state
            self._rule = finer

    def is_known(self, state: Array, curves: list[Array]) -> bool:
        tangent = _tangent(self._fit(state))
        return any(_passes(places(curve), places(state)[0], tangent) for curve in curves)

    def crossing(self, state: Array, target: complex) -> Array:
        """The first point of the outline on the way from an outside state to a point inside."""
        at, share = self._fit(state), 0.5
        for _ in range(_MOST_TRIALS):
            if at.values[0, 0] > _NEAR and (found := self._corrected(state, Goal.OUTLINE)) is not None:
                return found
            trial = self._corrected(_moved(state, at, share * (target - places(state)[0])), Goal.OUTSIDE)
            if trial is not None and (there := self._system.linear(trial, self._rule)).values[0, 0] < 0:
                state, at, share = trial, there, min(0.5, 1.5 * share)
            else:
                share /= 2
        raise _lost()

    def _arc(self, seed: Array, direction: int) -> tuple[Array, bool]:
        """From a point that is not below the axis, until it meets the axis or else the seed; and whether the latter."""
        at, arc = self._fit(seed), [seed]
        start = places(seed)[0], direction * _tangent(at)
        length = size = _AIMED_TURN / float(np.hypot(*at.slopes[0, 1:, 0]))
        while len(arc) < _MOST_POINTS:
            state, tangent = arc[-1], direction * _tangent(at)
            if not state[4, 0] and (len(arc) > 1 or tangent.imag < 0):
                return np.hstack(arc), False
            if self._pinched and abs(places(state)[0]) < PINCH * size:
                return np.hstack(arc), False
            if length < _STALLED * size:
                if abs(state[4, 0]) > _ON_AXIS * size:
                    break
                return np.hstack(arc), False
            step = length * tangent
            if landing := state[4, 0] + step.imag < 0:
                step *= -state[4, 0] / step.imag
            guess = _moved(state, at, step)
            guess[[1, 4]] *= not landing
            trial, length = self._corrected(guess, Goal.OUTLINE), abs(step) / 2
            if trial is None or trial[4, 0] < 0 or abs(places(trial - guess)[0]) > _MOST_CORRECTION * abs(step):
                continue
            there = self._system.linear(trial, self._rule)
            turn = abs(np.angle(direction * _tangent(there) / tangent))
            if turn < _MOST_TURN and size_of(trial - state)[0] < _MOST_CHANGE**2 * size_of(state)[0]:
                if len(arc) > 2 and not landing and _passes(places(np.hstack([state, trial])), *start):
                    return np.hstack([*arc, seed]), True
                arc.append(trial)
                at, length = (
                    there if len(arc) % _STRETCH else self._fit(trial),
                    abs(step) * _AIMED_TURN / max(turn, _AIMED_TURN / 2),
                )
                size = max(size, abs(places(trial - seed)[0]))
        raise _lost()

    def _filled(self, arc: Array) -> Array:
        shares = np.arange((arc.shape[1] - 1) * _PARTS + 1) / _PARTS
        guess = np.array([np.interp(shares, np.arange(arc.shape[1]), row) for row in arc])
        found = []
        for start in range(0, arc.shape[1], _STRETCH):
            self._fit(arc[:, start : start + _STRETCH + 1])
            own = guess[:, start * _PARTS : (start + _STRETCH) * _PARTS]
            state, taken = self._system.newton(own, Goal.OUTLINE, self._rule, _STEP_BITS, _STEPS)
            found.append(state[:, taken > 0])
        return np.hstack(found)

    def curves(self, seed: Array) -> list[Array]:
        """The closed curve through a state, and its mirror image if that is another. Each ends where it starts."""
        seed = mirrored(seed) if seed[4, 0] < 0 else seed
        ahead, closed = self._arc(seed, 1)
        if closed:
            return [curve := self._filled(ahead), mirrored(curve)]
        upper = self._filled(np.hstack([self._arc(seed, -1)[0][:, :0:-1], ahead]))
        halves = [upper, mirrored(upper)][:: 1 if upper[3, 0] > upper[3, -1] else -1]
        curve = np.hstack([*halves, halves[0][:, :1]])
        return [curve[:, np.append(True, np.diff(places(curve)) != 0)]]
