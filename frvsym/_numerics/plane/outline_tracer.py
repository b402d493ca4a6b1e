"""Following the outline, which is where σ = 1 for the outside solution. It is done in doubles.

The spectrum is its own mirror image, so a curve is followed both ways only as far as the real axis.
"""

from __future__ import annotations

import numpy as np

from ..._errors import NoConvergenceError
from ..arithmetic import Array
from .quaternion import Goal, Linear, Quaternion, size_of
from .real_arrays import DOUBLE_BITS

#: The accuracy of the rule, and of the last of at most so many Newton steps.
_RULE_BITS, _STEP_BITS, _STEPS = 22, 14, 6
#: The turn of the tangent in one step, in radians: the aim, and the most that is accepted.
_AIMED_TURN, _MOST_TURN = 0.2, 0.35
#: The change of g in one step, as a share of itself: the aim, and the most that is accepted.
_AIMED_CHANGE, _MOST_CHANGE = 0.24, 0.3
#: The most that the correction may be of a step.
_MOST_CORRECTION = 0.2
#: A step below this share of |z| is judged by g. At the tip of a thin spectrum z turns within less than the rule's
#: error, and g does not.
_FINE = 2.0**-14
#: A step that is this small a share of both the curve and g has met a cusp. Those lie on the axis, to within the
#: second share.
_STALLED, _ON_AXIS = 1e-7, 2e-3
_MOST_STEPS = 20_000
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
    """The points z of states, as complex numbers."""
    return state[3] + 1j * state[4]


def mirrored(curve: Array) -> Array:
    """The mirror image of a curve of states in the real axis. It is reversed, to keep the inside on its left."""
    return (curve * _MIRROR)[:, ::-1]


def stretches(states: Array) -> list[Array]:
    """Runs of states along a curve that can share a rule."""
    return [states[:, start : start + _STRETCH * _PARTS] for start in range(0, states.shape[1], _STRETCH * _PARTS)]


def _lost() -> NoConvergenceError:
    """The error for an outline that could not be followed in doubles."""
    return NoConvergenceError(
        "the outline could not be followed, because a part of it is too fine for double precision",
        "density() still works, and is 0 outside it",
    )


def _moved(state: Array, at: Linear, step: complex) -> Array:
    """The state after a step in z, predicted to first order."""
    change = np.array([0, step.real, step.imag])[:, None]
    return state + np.vstack([(at.tangents * change).sum(axis=1), change])


def _charts(state: Array) -> Array:
    """The rows z and g of states, as complex numbers.

    Outside the spectrum each is a conformal image of the other, so either can follow a curve.
    """
    return np.array([places(state), state[0] + 1j * state[1]])


def _is_fine(step: Array | complex, state: Array) -> Array:
    """Whether a step in z is so short beside |z| that it is to be judged by g."""
    return np.abs(step) < _FINE * np.abs(places(state))


def _tangents(at: Linear) -> Array:
    """The outline's unit tangent in z, with the inside on its left, and the change in g along it."""
    tangent = at.slopes[0, 2] - 1j * at.slopes[0, 1]
    tangent /= np.abs(tangent)
    g1, g2 = at.tangents[:, 1] * tangent.real + at.tangents[:, 2] * tangent.imag
    return np.array([tangent, g1 + 1j * g2])


def _passes(curve: Array, state: Array, tangents: Array) -> Array:
    """Which chords of a curve hold a state of the outline. A thin band's other side runs against them."""
    offsets, chords = _charts(state - curve[:, :-1]), np.diff(_charts(curve))
    along = offsets / chords
    near = (np.abs(along.real - 0.5) <= 0.5 + _MOST_TURN / 4) & (np.abs(along.imag) < _MOST_TURN / 4)
    by_z, by_g = near & (np.abs(np.angle(tangents / chords)) < 2 * _MOST_TURN)
    return np.asarray(by_z | (by_g & _is_fine(offsets[0] / 2, state)))


class Tracer:
    """Follows curves of the outline by predictor-corrector steps in doubles."""

    def __init__(self, system: Quaternion, pinched: bool) -> None:
        """``pinched`` says that the outline has a cusp at 0."""
        self._system, self._pinched, self._rule = system, pinched, system.rule(DOUBLE_BITS, _RULE_BITS)

    def _fit(self, state: Array) -> Linear:
        """Fit the tracer's frequency rule to these states, and return the equations linearised there."""
        self._rule = self._system.fitted(state, DOUBLE_BITS, _RULE_BITS)
        return self._system.linear(state, self._rule)

    def green(self, curve: Array) -> Array:
        """G at each state of a curve."""
        _, real, imag = np.hstack([self._fit(stretch).values for stretch in stretches(curve)])
        return real + 1j * imag

    def _corrected(self, guess: Array, goal: Goal) -> Array | None:
        """The states that Newton's method finds from a guess, on a rule refined to suit; None if one fails."""
        while True:
            state, taken = self._system.newton(guess, goal, self._rule, _STEP_BITS, _STEPS)
            if not taken.all():
                return None
            if (finer := self._system.refined(state, self._rule)[0]) is self._rule:
                return state
            self._rule = finer

    def is_known(self, state: Array, curves: list[Array]) -> bool:
        """Whether a state of the outline lies on one of these curves."""
        tangents = _tangents(self._fit(state))
        return any(_passes(curve, state, tangents).any() for curve in curves)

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

    def _stepped(self, state: Array, at: Linear, step: complex) -> tuple[Array, Linear, float] | None:
        """Take one step along the outline, which ends on the axis at the latest; None if it is rejected.

        Returns the states along it, the equations at the last, and the turn of the tangent.

        Every one of them is checked, since the end alone could lie on another island by chance.
        """
        if landing := state[4, 0] + step.imag < 0:
            step *= -state[4, 0] / step.imag
        guess = np.hstack([_moved(state, at, step * (k + 1) / _PARTS) for k in range(_PARTS)])
        guess[[1, 4], -1] *= not landing
        trial = self._corrected(guess, Goal.OUTLINE)
        if trial is None or trial[4].min() < 0 or size_of(trial - state)[-1] > _MOST_CHANGE**2 * size_of(state)[0]:
            return None
        chart = int(_is_fine(step, state)[0])
        if np.abs(_charts(trial - guess)[chart]).max() > _MOST_CORRECTION * abs(_charts(guess - state)[chart, -1]):
            return None
        along = self._system.linear(trial, self._rule)
        turn = np.abs(np.angle(_tangents(along) / _tangents(at))[chart]).max()
        return (trial, Linear(*(field[..., -1:] for field in along)), turn) if turn < _MOST_TURN else None

    def _arc(self, seed: Array, direction: int) -> tuple[Array, bool]:
        """Follow the outline one way from a seed that is not below the axis, until it meets the axis or the seed.

        Returns the states, and whether it came back to the seed.
        """
        at, arc = self._fit(seed), [seed]
        heading = direction * _tangents(at)
        length = size = _AIMED_TURN / float(np.hypot(*at.slopes[0, 1:, 0]))
        while len(arc) < _MOST_STEPS:
            state, (tangent, speed) = arc[-1][:, -1:], direction * _tangents(at)[:, 0]
            if not state[4, 0] and (len(arc) > 1 or tangent.imag < 0):
                return np.hstack(arc), False
            if self._pinched and abs(places(state)[0]) < PINCH * size:
                return np.hstack(arc), False
            reach = abs(_charts(state)[1, 0] / speed)
            if length < _STALLED * min(size, reach):
                if abs(state[4, 0]) > _ON_AXIS * size:
                    break
                return np.hstack(arc), False
            length = min(length, _AIMED_CHANGE * reach)
            if (found := self._stepped(state, at, length * tangent)) is None:
                length = min(length, state[4, 0] / -tangent.imag if tangent.imag < 0 else length) / 2
                continue
            trial, at, turn = found
            if len(arc) > 2 and trial[4, -1] and (met := _passes(np.hstack([state, trial]), seed, heading)).any():
                return np.hstack([*arc, trial[:, : met.argmax()], seed]), True
            arc.append(trial)
            at = at if len(arc) % _STRETCH else self._fit(trial[:, -1:])
            if _is_fine(length, state)[0]:
                length *= abs(speed / _tangents(at)[1, 0])
            length *= _AIMED_TURN / max(turn, _AIMED_TURN / 2)
            size = max(size, abs(places(trial - seed)[-1]))
        raise _lost()

    def curves(self, seed: Array) -> list[Array]:
        """The closed curve through a state, and its mirror image if that is another. Each ends where it starts."""
        seed = mirrored(seed) if seed[4, 0] < 0 else seed
        ahead, closed = self._arc(seed, 1)
        if closed:
            return [ahead, mirrored(ahead)]
        upper = np.hstack([self._arc(seed, -1)[0][:, :0:-1], ahead])
        halves = [upper, mirrored(upper)][:: 1 if upper[3, 0] > upper[3, -1] else -1]
        curve = np.hstack([*halves, halves[0][:, :1]])
        return [curve[:, np.append(True, np.diff(curve).any(axis=0))]]
