"""Finding the physical state at a point of the plane, by lowering η from far above it.

For η > 0 every solution that Newton's method finds is the right one, so the steps need no care. The descent ends as
soon as Newton's method at η = 0 gives a state that is inside or outside.
"""

from __future__ import annotations

import numpy as np
from flint import arb

from ..._algebra.numbers.balls import accurate
from ..arithmetic import Array, floats
from .frequency_rules import FrequencyRule
from .quaternion import Goal, Linear, Quaternion, size_of
from .real_arrays import in_bits, mid, reals

#: Bits to which a state on the way is solved, and the steps that it may take.
_ROUGH_BITS, _ROUGH_STEPS = 5, 7
#: As logarithms: the first fall of η, the greatest, and the least before a point is given up.
_FIRST_FALL, _MOST_FALL, _LEAST_FALL = 1.5, 6.0, 1e-3
#: The stages of a descent, for each bit of precision.
_STAGES_PER_BIT = 2
#: A state is tried as an outside one when w is below this share of |g|² + w, and as an inside one when w has changed
#: by less than this power of η.
_NEARLY_OUTSIDE, _NEARLY_INSIDE = 0.1, 0.9
#: Newton's method doubles the digits, so a step of this share of the bits is the last that matters.
_LAST_STEP = 0.6
#: Of more points than this, the second share is solved first. Fewer take hardly longer than one.
_MANY_POINTS, _FIRST_SHARE, _GOLDEN = 100, 0.2, (5**0.5 - 1) / 2
#: The distances that are compared at once, which bounds the memory.
_MOST_PAIRS = 10**6
#: A tangent is followed while it changes the state by less than this share of its squared size.
_LINEAR = 0.25


def margins(state: Array, at: Linear) -> Array:
    """The signed margin of each solved state: positive inside, negative outside, and small beside the outline."""
    return np.where(is_inside(state), state[2] / size_of(state), at.values[0])


def is_inside(state: Array) -> Array:
    """Which states are of the inside kind, whose w is not 0."""
    return in_bits(state[2]) > -np.inf


def solved(system: Quaternion, state: Array, goal: Goal, rule: FrequencyRule) -> tuple[Array, Array]:
    """Solve states by Newton's method to the rule's accuracy. Returns them, and whether each one converged."""
    state, taken = system.newton(state, goal, rule, _LAST_STEP * rule.accuracy, 5 + rule.accuracy.bit_length())
    return state, taken > 0


def settled(system: Quaternion, state: Array, rule: FrequencyRule, inside: Array) -> tuple[Array, Array]:
    """States at η = 0 from guesses of them, and which are physical. ``inside`` says which kind to try first.

    A point that is on the outline but for rounding may come out as either kind.
    """
    state, good, tolerance = state.copy(), np.zeros(len(inside), bool), 2.0 ** -min(_LAST_STEP * rule.accuracy, 1000)
    todo = np.ones(len(inside), bool)
    for kinds in (inside, ~inside):
        for goal, side, chosen in ((Goal.INSIDE, 1, todo & kinds), (Goal.OUTSIDE, -1, todo & ~kinds)):
            found, converged = solved(system, state[:, chosen], goal, rule)
            todo[own := np.flatnonzero(chosen)] = converged
            state[:, own[converged]] = found[:, converged]
            if (found := found[:, converged]).size:
                sides = found[2] / size_of(found) if side > 0 else -system.linear(found, rule).values[0]
                good[own[converged]] = floats(sides) > -tolerance
        todo &= ~good
    return state, good


def _far(system: Quaternion, z: Array, rule: FrequencyRule) -> tuple[Array, Array]:
    """A height well above the spectrum, and a guess of the state there."""
    r, zero = reals([accurate(system.ratio, 64).real, arb(0)], rule.bits)
    lift = mid(np.abs(z).sum(axis=0) + 4 * (1 + r))
    state = np.vstack([zero * z, (r / lift) * (r / lift), z])
    for _ in range(3):  # There the equation for v is nearly v = v·exp(excess).
        at = system.linear(state, rule, lift)
        state[:2], state[2] = mid(state[:2] + at.correction), mid(state[2] * np.exp(2 * at.values[0]))
    return lift, state


def descended(system: Quaternion, z: Array, rule: FrequencyRule) -> tuple[Array, Array]:
    """The physical states at points, by lowering η from far above, and which were found. z has the rows z₁ and z₂."""
    lift, state = _far(system, z, rule)
    count = z.shape[1]
    result, found, active = state.copy(), np.zeros(count, bool), np.arange(count)
    fall, power = np.full(count, _FIRST_FALL), np.zeros(count)
    for _ in range(_STAGES_PER_BIT * rule.bits):
        if not len(active):
            break
        guess, lower = state.copy(), mid(lift * np.exp(-fall))
        guess[2] = mid(guess[2] * np.exp(-fall * power))
        trial, taken = system.newton(guess, Goal.LIFTED, rule, _ROUGH_BITS, _ROUGH_STEPS, lower)
        good = taken > 0
        power[good] = -np.log(floats(trial[2] / state[2]))[good] / fall[good]
        state[:, good], lift[good] = trial[:, good], lower[good]
        fall = np.minimum(fall * np.select([~good, taken <= 3], [0.4, 1.5], 1.0), _MOST_FALL)
        outside = floats(state[2] / size_of(state)) < _NEARLY_OUTSIDE
        inside = np.abs(power) < _NEARLY_INSIDE
        tried = np.flatnonzero(good & (inside | outside))
        final, physical = settled(system, state[:, tried], rule, inside[tried])
        result[:, active[tried[physical]]], found[active[tried[physical]]] = final[:, physical], True
        going = ~found[active] & (fall > _LEAST_FALL)
        active, state, lift, fall, power = active[going], state[:, going], lift[going], fall[going], power[going]
    return result, found


def _from_neighbours(system: Quaternion, z: Array, rule: FrequencyRule) -> tuple[Array | None, FrequencyRule]:
    """Guesses of the states at points, along the tangents at a share of them that is solved first, and its rule."""
    # The golden ratio spreads them over a grid, whatever the length of its rows.
    known, found, rule = located(system, z[:, np.arange(z.shape[1]) * _GOLDEN % 1 < _FIRST_SHARE], rule)
    if not (known := known[:, found]).size:
        return None, rule
    at, places = system.linear(known, rule), known[3] + 1j * known[4]
    runs = np.array_split(z[0] + 1j * z[1], 1 + z.shape[1] * len(places) // _MOST_PAIRS)
    nearest = np.concatenate([np.abs(run[:, None] - places).argmin(axis=1) for run in runs])
    way, gradient, start = z - known[3:, nearest], at.slopes[0][:, nearest], known[:3, nearest]
    rise = np.where(is_inside(start), -(gradient[1:] * way).sum(axis=0) / gradient[0], 0)
    change = np.vstack([(at.tangents[..., nearest] * np.vstack([rise, way])).sum(axis=1), rise])
    near = (change[0] ** 2 + change[1] ** 2 + np.abs(rise) < _LINEAR * size_of(start)) & (start[2] + rise >= 0)
    return start + np.where(near, change, 0), rule


def located(
    system: Quaternion, z: Array, rule: FrequencyRule, guess: Array | None = None
) -> tuple[Array, Array, FrequencyRule]:
    """The physical states at points, which were found, and a rule that has its accuracy at them.

    They are solved from ``guess``, which may be NaN for some, or else by a descent. Of many points in doubles only a
    few descend, and the others start from the nearest of those.
    """
    if guess is None and z.dtype != object and z.shape[1] > _MANY_POINTS:
        guess, rule = _from_neighbours(system, z, rule)
    found = np.zeros(z.shape[1], bool)
    state, hopeful = (np.vstack([z, z[:1], z]), found.copy()) if guess is None else (np.vstack([guess[:3], z]), ~found)
    todo = ~found
    while True:
        known = state[:, hopeful]
        state[:, hopeful], found[hopeful] = settled(system, known, rule, is_inside(known))
        if (rest := todo & ~found).any():
            state[:, rest], found[rest] = descended(system, z[:, rest], rule)
        todo &= found
        finer, todo[np.flatnonzero(todo)] = system.refined(state[:, todo], rule)
        if finer is rule:
            return state, found, rule
        rule, hopeful = finer, todo.copy()
