"""The value of a trace to any number of digits, through arithmetic, derivatives and limits."""

from __future__ import annotations

import contextlib
import itertools
import math
import operator
from collections.abc import Sequence

import sympy as sp
from flint import arb

from ..._algebra.numbers.balls import accurate, magnitude
from ..._algebra.numbers.rounding import bits_for, to_user
from ..._errors import InvalidInputError, NoConvergenceError
from ..._models.matrices.inverses import require_inverses
from ..._models.traces.trace_terms import Combined, TraceOf, Varied
from ..._numerics.axis.extrapolation import at_zero
from ..._protocol.recipe import Built
from ..._runtime.precision import is_accurate, precision
from .trace_places import inner_at, limit_depths, near, sides_of, tree, zero_depth

#: The first precision is this many bits above the accuracy that is asked for.
_GUARD_BITS = 40
#: A derivative of a limit is first tried with steps this many bits below the likely distance of the next threshold.
_KINK_STEPS = (0, 4)
#: Its slopes on the two sides are then found to this many bits. Without a kink their difference falls with the step.
_KINK_BITS = 16
#: A limit is extrapolated from points that each lie this many bits nearer.
_STRIDE = 4
#: An extrapolation uses at most this many of the last points, beside one for each of the second number of bits.
_LEAST_POINTS, _BITS_PER_POINT = 6, 16
#: Its error is put at this many times what the furthest point changes.
_CAUTION = 4
#: A quantity tends to 0 or to infinity if the power by which it does so is at least this, and steady to the second.
_LEAST_POWER, _STEADY_POWER = 0.1, 2.0**-12
#: The precision rises to the first multiple of what the numbers suggest, or to the second while the ball shrinks. A
#: product of resolvents cancels by several times the bits of a small ridge.
_LEAST_DEPTHS, _MOST_DEPTHS = 4, 16


def _operation(name: str, operands: Sequence[arb], exponent: object) -> arb:
    """An arithmetic operation on balls. A whole ``exponent`` of a power is used as it is, for a base of either sign."""
    if name == "pow" and isinstance(exponent, sp.Integer):
        return operands[0] ** int(exponent)
    if name == "pow" and operands[0] < 0:
        raise InvalidInputError(
            f"a trace of {float(operands[0]):.6g} is raised to a power that is not whole", "change its sign first"
        )
    return getattr(operator, name)(*operands)


def _slopes(trace: Built, point: sp.Expr, depth: int, bits: int) -> list[arb]:
    """Two difference quotients over steps this many bits below a point: on its two sides, or on the one that is valid.

    The trace inside the derivative is computed at a precision of ``bits``.
    """
    step = near(point, 1, depth) - point
    centre, slopes = _ball(inner_at(trace, point), bits), list[arb]()
    for offset in (step, -step, 2 * step, -2 * step):
        with contextlib.suppress(InvalidInputError):
            value = _ball(inner_at(trace, point + offset), bits)
            with precision(bits):
                slopes.append((value - centre) / accurate(offset, bits).real)
        if len(slopes) == 2:
            return slopes
    return [arb.nan()] * 2


def _refuse_kink(trace: Built, node: Varied) -> None:
    """Raise if a limit has a kink or a pole where it is differentiated. Full steps would take minutes to show that."""
    depths = [limit_depths(trace)[0] // 2 + k for k in _KINK_STEPS]
    jumps = []
    for depth in depths:
        above, below = _slopes(trace, node.point, depth, depth + _KINK_BITS + _GUARD_BITS)
        jumps.append(abs(above - below))
        if jumps[-1] < abs(above) / 2 ** (depth // 2) or jumps[-1].is_zero() or jumps[-1] < jumps[0] / 2:
            return
    if jumps[-1] > 0 or not above.is_finite():
        raise InvalidInputError(
            f"the limit has a kink or a pole at {node.variable} = {node.point}, so it has no derivative there",
            "take the derivative at a point on either side",
        )


def _derivative(trace: Built, node: Varied, bits: int) -> arb:
    """A ball around the difference quotients on both sides of a point, or on the one side that is valid."""
    if any(isinstance(own := tree(part), Varied) and own.operation == "limit" for part in trace._parts()):
        _refuse_kink(trace, node)
    first, second = _slopes(trace, node.point, bits, inner := 2 * bits + 16)
    with precision(inner):
        return first.union(second) + arb(0, (2 * abs(first - second)).upper())


def _power_law(values: Sequence[arb]) -> arb | None:
    """0 or ±∞ if the last values fall or grow as one power of the distance; else None."""
    if len(values) < _LEAST_POINTS or not all(x / values[-1] > 0 for x in values[-4:]):
        return None
    powers = [float((b / a).log()) / math.log(2) / _STRIDE for a, b in itertools.pairwise(values[-4:])]
    changes = [abs(b - a) for a, b in itertools.pairwise(powers)]
    # A term that takes over later, as a tiny constant would, makes the changes grow.
    if abs(powers[-1]) < _LEAST_POWER or changes[1] > _STEADY_POWER or changes[1] > changes[0] / 2 + 2.0**-44:
        return None
    return arb(0) if powers[-1] < 0 else values[-1].sgn() * arb.pos_inf()


def _approached(trace: Built, point: sp.Expr, side: int, bits: int, depth: int) -> tuple[arb, bool]:
    """The limit from places that start at a depth, and whether it is only believed, as 0 and ±∞ are.

    It is extrapolated in the distance or in its root. Raises if the trace does not exist at one of the places.
    """
    values, count = list[arb](), _LEAST_POINTS + bits // _BITS_PER_POINT
    for k in range(4 * count):
        values.append(settled(inner_at(trace, near(point, side, depth + _STRIDE * k)), bits + 16))
        with precision(bits + _GUARD_BITS):
            if values[-1].is_zero() or not values[-1].is_finite():
                if values[-2:-1] and str(values[-2]) == str(values[-1]):
                    return values[-1], True
            elif len(last := values[-count:]) > 2:
                for root in (1, 2):
                    found = at_zero([arb(2) ** (-_STRIDE * j // root) for j in range(len(last))], last, _CAUTION)
                    if is_accurate(found, bits):
                        return found, False
                if (found := _power_law(values)) is not None:
                    return found, True
    raise NoConvergenceError(f"the limit at {point} is approached too slowly to be found", "try fewer digits")


def _one_sided(trace: Built, point: sp.Expr, side: int, bits: int) -> arb | None:
    """The limit from one side; None if the trace does not exist there. No limit, 0 and ±∞ are checked at full depth."""
    likely, full = limit_depths(trace)
    with contextlib.suppress(InvalidInputError):
        found, believed = _approached(trace, point, side, bits, likely)
        if not believed or full <= likely + _STRIDE * _LEAST_POINTS:
            return found
    with contextlib.suppress(InvalidInputError):
        return _approached(trace, point, side, bits, full)[0]
    return None


def _limit(trace: Built, node: Varied, bits: int) -> arb:
    """The limit from every valid side. Raises if there is none, or if the two differ."""
    sides = (_one_sided(trace, node.point, side, bits) for side in sides_of(node.variable, node.point))
    if not (found := [value for value in sides if value is not None]):
        place = near(node.point, sides_of(node.variable, node.point)[0], limit_depths(trace)[1])
        settled(inner_at(trace, place), 16)  # It says why not.
        raise InvalidInputError(f"the trace does not exist near {node.variable} = {node.point}", "choose another point")
    with precision(bits + _GUARD_BITS):
        if not (found[0].overlaps(found[-1]) or abs(found[0] - found[-1]) < abs(found[0]) / 2 ** (bits - 4)):
            raise InvalidInputError(
                f"the limit at {node.variable} = {node.point} is {float(found[0]):.6g} from above and "
                f"{float(found[-1]):.6g} from below",
                f"fix the side, as by writing {node.variable} as {node.point} plus a positive symbol that tends to 0",
            )
    return found[0]


def _ball(trace: Built, bits: int) -> arb:
    """A ball for a numeric trace, from a computation at a precision of ``bits``."""
    if isinstance(node := tree(trace), TraceOf):
        return node.network.ball(bits, lambda: node.exact)
    if isinstance(node, Varied):
        finer = max(bits - _GUARD_BITS + 4, 16)
        return _derivative(trace, node, bits) if node.operation == "diff" else _limit(trace, node, finer)
    assert isinstance(node, Combined)
    operands = [_ball(x, bits) if isinstance(x, Built) else accurate(x, bits).real for x in trace._recipe.args]
    with precision(bits):
        return _operation(node.operation, operands, node.operands[-1])


def settled(trace: Built, bits: int) -> arb:
    """A numeric trace to a relative accuracy, at a precision that rises as far as its numbers can cancel."""
    working, last = bits + _GUARD_BITS, None
    while True:
        value = _ball(trace, working)
        if is_accurate(value, bits) or value.is_zero() or (not value.is_finite() and not value.contains(0)):
            return value
        shrunk = last is not None and value.is_finite() and magnitude(value.rad()) < last - working / 8
        if working > bits + _GUARD_BITS + zero_depth(trace) and last is not None:
            # Symmetry can make a trace vanish, which no ball can show. Its own radius counts, since terms can be huge.
            if shrunk and value.contains(0) and magnitude(value.rad()) < -bits - zero_depth(trace):
                return arb(0)
            if working > (_MOST_DEPTHS if shrunk else _LEAST_DEPTHS) * (bits + zero_depth(trace)):
                break
        last, working = magnitude(value.rad()), 2 * working
    if value.is_finite() or not any(isinstance(tree(part), Combined) for part in trace._parts()):
        raise NoConvergenceError(
            "the trace could not be found to the requested accuracy: it may be infinite, as for a law with a heavy "
            "tail, or have a kink where it is differentiated",
            "try fewer digits, or a nearby point",
        )
    raise InvalidInputError("the value is not finite, since a trace that is 0 is divided by", "use another ratio")


def require_existence(trace: Built) -> None:
    """Raise, naming the part, if a numeric trace inverts a matrix whose spectrum reaches 0."""
    if isinstance(node := tree(trace), TraceOf):
        require_inverses(node.network.arrangement, list(node.network.loops.values()))
    elif isinstance(node, Varied) and node.operation == "diff":
        require_existence(inner_at(trace, node.point))
    elif isinstance(node, Varied):
        places = [near(node.point, side, limit_depths(trace)[1]) for side in sides_of(node.variable, node.point)]
        with contextlib.suppress(InvalidInputError):  # One valid side is enough.
            return require_existence(inner_at(trace, places[0]))
        require_existence(inner_at(trace, places[-1]))
    elif isinstance(node, Combined):
        for part in (x for x in trace._recipe.args if isinstance(x, Built)):
            require_existence(part)


def value(trace: Built, dps: int | None) -> float | sp.Expr:
    """The value of a numeric trace, as a float or with ``dps`` digits."""
    trace._numeric("value")
    return to_user(settled(trace, bits_for(dps)), dps)
