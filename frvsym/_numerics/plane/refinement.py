"""Values from the quaternion equations, to a given accuracy.

The error is estimated by solving again. In doubles that is done with another rule, at a point that is moved in its last
bits. A point that fails goes to Arb, at rising precisions until two of them agree.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from flint import acb, arb

from ..._algebra.numbers.balls import magnitude, resolution
from ..._errors import NoConvergenceError
from ..._runtime.precision import precision
from ..arithmetic import EPS, Array, floats
from ..axis.points import Point
from ..solver.singular_limits import limit_of
from .descent import located, margins, solved
from .frequency_rules import FrequencyRule
from .quaternion import Goal, Linear, Quaternion
from .real_arrays import DOUBLE_BITS, as_balls, in_bits, reals

#: The accuracy of a rule in doubles, and that to which its results must be repeated. They then have 12 digits.
_RULE_BITS, _REPEATED_BITS = 47, 40
#: The side of the outline is known when the margin is repeated to this many bits.
_MARGIN_BITS = 20
#: The bits that each repeat in doubles is told it has, and its move of the point. It must differ from the first
#: solution in every approximation that either makes.
_REPEATS = ((50, 1 + 4 * EPS), (47, 1 - 4 * EPS))
#: The first precision in Arb exceeds the goal by this, and a rule falls short of its precision by the second.
_GUARD_BITS, _RULE_LOSS = 24, 10
#: A descent in Arb only has to find a guess.
_DESCENT_BITS = 24
#: The precision ends this far above the goal and the square of what the length of the numbers can hide.
_SPARE_BITS = 400

#: A function of solved states and of the equations linearised there, such as ``density``.
Quantity = Callable[[Array, Linear], Array]


def density(state: Array, at: Linear) -> Array:
    """π times the density, in the system's unit."""
    return at.density()


def share(state: Array, at: Linear) -> Array:
    """Re zG. Its mean over a circle around 0 is the share of the eigenvalues inside that."""
    return state[3] * at.values[1] - state[4] * at.values[2]


class Estimate(NamedTuple):
    """A quantity in doubles at some points, with their states and margins, and which values are accurate."""

    state: Array
    #: Positive inside, negative outside, and NaN where doubles cannot tell.
    margins: Array
    values: Array
    accurate: Array


def _repeats(state: Array, rule: FrequencyRule) -> Iterator[tuple[Array, FrequencyRule]]:
    """The slightly moved states and changed rules with which a solution in doubles is repeated, to test it."""
    for (bits, factor), own in zip(_REPEATS, (rule.halved, rule)):
        yield state * factor, own.at(bits)


def estimated(system: Quaternion, z: Array, quantity: Quantity) -> Estimate:
    """A quantity in doubles at complex points in the system's unit, checked by solving again."""
    state, found, rule = located(system, np.array([z.real, z.imag]), system.rule(DOUBLE_BITS, _RULE_BITS))
    at = system.linear(state, rule)
    sides, values, inside = margins(state, at), quantity(state, at), state[2] != 0
    accurate = found.copy()
    for again, other in _repeats(state, rule):
        for goal, chosen in ((Goal.INSIDE, found & inside), (Goal.OUTSIDE, found & ~inside)):
            again[:, chosen], found[chosen] = solved(system, again[:, chosen], goal, other)
        at = system.linear(again, other)
        found &= in_bits(margins(again, at) / sides - 1) < -_MARGIN_BITS
        accurate &= in_bits(quantity(again, at) / values - 1) < -_REPEATED_BITS
    found &= (sides > 0) == inside
    return Estimate(state, np.where(found, sides, np.nan), values, found & accurate)


def _precisions(bits: int, depth: int) -> Iterator[int]:
    """The rising working precisions to try for an accuracy of ``bits``, up to a limit that grows with ``depth``."""
    extra = _GUARD_BITS
    while extra < 2 * bits + 4 * depth + _SPARE_BITS:
        yield bits + extra
        extra *= 2


def _agree(a: arb | acb, b: arb | acb, bits: int) -> bool:
    """Whether two numbers are surely equal to a relative accuracy of ``bits``."""
    return magnitude((a - b).abs_upper()) < magnitude(b) - bits


def precise(
    system: Quaternion, point: Point, quantity: Quantity, bits: int, guess: Array | None = None, inside: bool = False
) -> arb | None:
    """A quantity at one exact point to ``bits``, at rising precisions in Arb; None outside the spectrum.

    On the outline it is the limit from within. ``inside`` says that the point is known not to be outside.
    """
    depth, last = resolution(point.height(), system.height), None
    for working in _precisions(bits, depth):
        with precision(working):
            place = point.ball() / system.unit
            z = reals([place.real, place.imag], working)[:, None]
            if guess is None:
                guess, found, _ = located(system, z, system.rule(working, max(_DESCENT_BITS, working // 4)))
                if not found[0]:
                    guess = None
                    continue
            guess = as_balls(guess)
            guess, found, rule = located(system, z, system.fitted(guess, working, working - _RULE_LOSS), guess)
            if not found[0]:
                guess = last = None
                continue
            (side,) = margins(guess, at := system.linear(guess, rule))
            close = magnitude(side) < -working / 2
            if side < 0 and (close or inside):
                guess, found = solved(system, guess, Goal.INSIDE, rule)
                at = system.linear(guess, rule)
            value = quantity(guess, at)[0] if found[0] else arb.nan()
            if last is not None:
                known = inside or (working > 2 * depth if close else _agree(last[0], side, _MARGIN_BITS))
                if known and side < 0 and not (close or inside):
                    return None
                if known and value > 0 and _agree(last[1].mid(), value.mid(), bits):
                    return value.mid()
            last = side, value
    raise NoConvergenceError(
        f"the quaternion equations at {point} could not be solved to the requested accuracy",
        "try a nearby point or fewer digits",
    )


def on_outline(system: Quaternion, guess: Array, bits: int, doubles: bool) -> list[acb]:
    """Points of the outline, from states that are close to it. ``doubles`` says that their accuracy may do."""
    rule = system.fitted(guess, DOUBLE_BITS, _RULE_BITS)
    state, good = solved(system, guess, Goal.OUTLINE, rule)
    state = np.where(good, state, guess)
    for again, other in _repeats(state, rule) if doubles else ():
        moved, converged = solved(system, again, Goal.OUTLINE, other)
        good &= converged & (in_bits(np.hypot(*(moved - state)[3:]) / np.hypot(*state[3:])) < -_REPEATED_BITS)
    return [
        acb(*floats(state[3:, k]).tolist()) if doubles and good[k] else _projected(system, state[:, k : k + 1], bits)
        for k in range(state.shape[1])
    ]


def _projected(system: Quaternion, state: Array, bits: int) -> acb:
    """The point of the outline beside one state, to ``bits``, at rising precisions until two agree."""
    last = None
    for working in _precisions(bits, system.height):
        with precision(working):
            state = as_balls(state)
            rule = system.fitted(state, working, working - _RULE_LOSS)
            moved, (converged,) = solved(system, state, Goal.OUTLINE, rule)
            if converged:
                state, point = moved, acb(*moved[3:, 0])
                if last is not None and _agree(last, point, bits):
                    return point
                last = point
    raise NoConvergenceError("a point of the outline could not be found to the requested accuracy", "try another n")


def at_zero(system: Quaternion, bits: int, inside: bool) -> arb:
    """π times the density at 0, as a limit: the equations may be singular there, and so may the density."""

    def sample(depth: int) -> arb:
        point = Point(acb(system.unit * arb(2) ** -depth))
        found = precise(system, point, density, bits + 8, inside=inside)
        return arb(0) if found is None else found

    return limit_of(sample, resolution(system.height), bits, "0")
