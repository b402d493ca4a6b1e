"""The value of a trace to any number of digits, and its simulation."""

from __future__ import annotations

import contextlib
import itertools
import math
import operator
from collections.abc import Callable, Sequence

import numpy as np
import sympy as sp
from flint import arb

from ..._algebra.numbers.balls import accurate, height, magnitude, resolution, sign
from ..._algebra.numbers.rounding import bits_for, to_user
from ..._arguments import exact
from ..._errors import InvalidInputError, NoConvergenceError
from ..._models.matrices import finite_samples
from ..._models.matrices.inverses import require_inverses
from ..._models.traces.trace_terms import Combined, Quantity, TraceOf, Varied
from ..._progress import progress
from ..._protocol.recipe import Built
from ..._protocol.sampler import MAX_SIZE
from ..._runtime.precision import is_accurate, precision
from ..samples import Seed, sampler_for
from ..substitution import substituted

#: The first precision is this many bits above the accuracy that is asked for.
_GUARD_BITS = 40
#: A limit is extrapolated from points that each lie this many bits nearer, the first of them this many bits away.
_STRIDE, _FIRST_DEPTH = 4, 8
#: An extrapolation uses at most this many of the last points, beside one for each of the second number of bits.
_LEAST_POINTS, _BITS_PER_POINT = 6, 16
#: A quantity tends to 0 or to infinity if the power by which it does so is at least this, and steady to the second.
_LEAST_POWER, _STEADY_POWER = 0.1, 2.0**-12
#: The ratios of this many of a trace's longest numbers are compared with the fractions over the second number.
_COMPARED, _SIMPLE = 6, 12
#: The precision rises to the first multiple of what the numbers suggest, or to the second while the ball shrinks. A
#: product of resolvents cancels by several times the bits of a small ridge.
_LEAST_DEPTHS, _MOST_DEPTHS = 4, 16
#: A sampled derivative is a difference over this share of the point, and a sampled limit is taken that near to it.
_SAMPLED_STEP = sp.Rational(1, 10**6)


def tree(trace: Built) -> Quantity:
    """The tree of a trace."""
    return trace._node  # type: ignore[return-value]


def _at(trace: Built, place: sp.Expr) -> Built:
    """The trace inside a derivative or a limit, with its variable at a place."""
    inner, variable, _ = trace._recipe.args
    return substituted(inner, [{variable: place}])


def _depth(trace: Built) -> int:
    """The bits to which a trace can agree with 0 without being 0, as far as the lengths of its numbers suggest."""
    numbers = (value for part in trace._parts() for value in part._recipe.values() if isinstance(value, sp.Expr))
    return resolution(*sorted(map(height, set(numbers)))[-3:]) + 2 * min(trace._ingredients, 64)


def _operation(name: str, operands: Sequence[arb], exponent: object) -> arb:
    """An arithmetic operation on balls. A whole ``exponent`` of a power is used as it is, for a base of either sign."""
    if name == "pow" and isinstance(exponent, sp.Integer):
        return operands[0] ** int(exponent)
    if name == "pow" and operands[0] < 0:
        raise InvalidInputError(
            f"a trace of {float(operands[0]):.6g} is raised to a power that is not whole", "change its sign first"
        )
    return getattr(operator, name)(*operands)


def _derivative(trace: Built, point: sp.Expr, bits: int) -> arb:
    """A ball around the difference quotients on both sides of a point, or on the one side that is valid."""
    step, inner = sp.Integer(2) ** (round(magnitude(accurate(point, 16)) if sign(point) else 0) - bits), 2 * bits + 16
    centre, slopes = _ball(_at(trace, point), inner), list[arb]()
    for offset in (step, -step, 2 * step, -2 * step):
        with contextlib.suppress(InvalidInputError) if len(slopes) < 2 else contextlib.nullcontext():
            if len(slopes) < 2:
                value = _ball(_at(trace, point + offset), inner)
                with precision(inner):
                    slopes.append((value - centre) / accurate(offset, inner).real)
    with precision(inner):
        return (
            slopes[0].union(slopes[1]) + arb(0, (2 * abs(slopes[0] - slopes[1])).upper()) if slopes[1:] else arb.nan()
        )


def _extrapolated(places: Sequence[arb], values: Sequence[arb]) -> arb:
    """The value at 0 of the polynomial through some points, widened by what the first of them changes."""
    table, rough = list(values), values[-1]
    for level in range(1, len(table)):
        rough = table[-1]
        table = [(b * s - a * t) / (s - t) for a, b, s, t in zip(table, table[1:], places, places[level:])]
    return table[0] + arb(0, 4 * abs(table[0].mid() - rough.mid()).upper())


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


def _place(point: sp.Expr, side: int, depth: int) -> sp.Expr:
    """The place on one side of a point, which may be infinite, that is this many bits near to it."""
    size = sp.Integer(2) ** round(magnitude(accurate(point, 16))) if point.is_finite and sign(point) else 1
    return point + side * size / sp.Integer(2) ** depth if point.is_finite else -side * sp.Integer(2) ** depth


def _depths(trace: Built) -> tuple[int, int]:
    """How near to a limit, in bits, another singular point is likely to lie, and how near it can lie.

    A gap closes as the square of a distance, such as that of r from 1. The first depth goes by the sizes of the numbers
    and by how near they and their ratios are to simple fractions, and the second by their lengths.
    """
    values = (x for part in trace._parts() for x in part._recipe.values() if isinstance(x, sp.Expr) and x.is_number)
    numbers = list({x for x in values if x.is_finite and x != 0} | {sp.S.One})
    size = max(abs(magnitude(accurate(x, 16))) for x in numbers)
    longest = sorted(numbers, key=height)[-_COMPARED:]
    ratios = (_SIMPLE * a / b for a, b in itertools.permutations({*longest, sp.S.One}, 2))
    gaps = [-magnitude(accurate(gap, 16)) for x in ratios if sign(gap := x - sp.floor(x + sp.S.Half))]
    likely = _FIRST_DEPTH + int(max(4 * size, 2 * max(gaps, default=0)))
    return likely, max(likely, _FIRST_DEPTH + 2 * sum(map(height, longest[-2:])))


def _approached(trace: Built, point: sp.Expr, side: int, bits: int, depth: int) -> tuple[arb, bool]:
    """The limit from places that start at a depth, and whether it is only believed, as 0 and ±∞ are.

    It is extrapolated in the distance or in its root. Raises if the trace does not exist at one of the places.
    """
    values, count = list[arb](), _LEAST_POINTS + bits // _BITS_PER_POINT
    for k in range(4 * count):
        values.append(settled(_at(trace, _place(point, side, depth + _STRIDE * k)), bits + 16))
        with precision(bits + _GUARD_BITS):
            if values[-1].is_zero() or not values[-1].is_finite():
                if values[-2:-1] and str(values[-2]) == str(values[-1]):
                    return values[-1], True
            elif len(last := values[-count:]) > 2:
                for root in (1, 2):
                    found = _extrapolated([arb(2) ** (-_STRIDE * j // root) for j in range(len(last))], last)
                    if is_accurate(found, bits):
                        return found, False
                if (found := _power_law(values)) is not None:
                    return found, True
    raise NoConvergenceError(f"the limit at {point} is approached too slowly to be found", "try fewer digits")


def _one_sided(trace: Built, point: sp.Expr, side: int, bits: int) -> arb | None:
    """The limit from one side; None if the trace does not exist there. No limit, 0 and ±∞ are checked at full depth."""
    likely, full = _depths(trace)
    with contextlib.suppress(InvalidInputError):
        found, believed = _approached(trace, point, side, bits, likely)
        if not believed or full <= likely + _STRIDE * _LEAST_POINTS:
            return found
    with contextlib.suppress(InvalidInputError):
        return _approached(trace, point, side, bits, full)[0]
    return None


def sides_of(variable: sp.Symbol, point: sp.Expr) -> list[int]:
    """The sides from which a symbol can approach a point, as far as its own assumptions tell: 1 is from above."""
    if not point.is_finite and point.is_number:
        return [-1 if point > 0 else 1]
    allowed = {1: not variable.is_nonpositive, -1: not variable.is_nonnegative}
    return [side for side in (1, -1) if allowed[side] or sign(point) != 0]


def _limit(trace: Built, node: Varied, bits: int) -> arb:
    """The limit from every valid side. Raises if there is none, or if the two differ."""
    sides = (_one_sided(trace, node.point, side, bits) for side in sides_of(node.variable, node.point))
    if not (found := [value for value in sides if value is not None]):
        settled(
            _at(trace, _place(node.point, sides_of(node.variable, node.point)[0], _depths(trace)[1])), 16
        )  # It says why not.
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
        return _derivative(trace, node.point, bits) if node.operation == "diff" else _limit(trace, node, finer)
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
        if working > bits + _GUARD_BITS + _depth(trace) and last is not None:
            # Symmetry can make a trace vanish, which no ball can show. Its own radius counts, since terms can be huge.
            if shrunk and value.contains(0) and magnitude(value.rad()) < -bits - _depth(trace):
                return arb(0)
            if working > (_MOST_DEPTHS if shrunk else _LEAST_DEPTHS) * (bits + _depth(trace)):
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
        require_existence(_at(trace, node.point))
    elif isinstance(node, Varied):
        near = [_place(node.point, side, _depths(trace)[1]) for side in sides_of(node.variable, node.point)]
        with contextlib.suppress(InvalidInputError):  # One valid side is enough.
            return require_existence(_at(trace, near[0]))
        require_existence(_at(trace, near[-1]))
    elif isinstance(node, Combined):
        for part in (x for x in trace._recipe.args if isinstance(x, Built)):
            require_existence(part)


def value(trace: Built, dps: int | None) -> float | sp.Expr:
    """The value of a numeric trace, as a float or with ``dps`` digits."""
    trace._numeric("value")
    return to_user(settled(trace, bits_for(dps)), dps)


def _sampled(trace: Built, leaves: list[TraceOf]) -> Callable[[Sequence[float]], float]:
    """A trace as a function of the sampled traces of some terms, which join ``leaves``."""
    if isinstance(node := tree(trace), TraceOf):
        leaves += [node] * (node not in leaves)
        return operator.itemgetter(leaves.index(node))
    if isinstance(node, Combined):
        args = trace._recipe.args
        parts = [_sampled(x, leaves) if isinstance(x, Built) else float(accurate(x, 60).real) for x in args]
        return lambda found: getattr(operator, node.operation)(*(x(found) if callable(x) else x for x in parts))
    assert isinstance(node, Varied)
    size, side = abs(node.point) if sign(node.point) else 1, sides_of(node.variable, node.point)[0]
    if node.operation == "limit":
        near = node.point + side * size * _SAMPLED_STEP if node.point.is_finite else -side / _SAMPLED_STEP
        return _sampled(_at(trace, near), leaves)
    inner = tree(trace._recipe.args[0])
    if any(node.variable in own.shape[0].free_symbols for leaf in inner.traces() for own in leaf.term.walk()) or any(
        node.variable in own.shape[1].free_symbols for leaf in inner.traces() for own in leaf.term.walk()
    ):
        raise InvalidInputError(
            f"{node.variable} is a size, which a finite matrix cannot vary smoothly",
            "simulate the trace itself at two sizes, and take the difference",
        )
    step = side * size * _SAMPLED_STEP
    first, second = (_sampled(_at(trace, node.point + k * step), leaves) for k in (0, 1))
    return lambda found: (second(found) - first(found)) / float(step)


def simulated(trace: Built, n: object, samples: object, seed: Seed) -> tuple[float, float]:
    """The mean of a numeric trace over finite samples, and its standard error."""
    trace._numeric("simulate")
    size, count, sampler = exact.integer(n, "n", 1, MAX_SIZE), exact.integer(samples, "samples", 2), sampler_for(seed)
    leaves: list[TraceOf] = []
    function, found = _sampled(trace, leaves), []
    with progress("samples", count, " samples") as advance:
        for _ in range(count):
            found.append(function(finite_samples.traces([leaf.term for leaf in leaves], size, sampler)))
            advance(1)
    return float(np.mean(found)), float(np.std(found, ddof=1) / math.sqrt(count))
