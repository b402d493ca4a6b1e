"""A density that does not come from G, but as Σ ρ(x)/|f′(x)| over the preimages of a point."""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Callable, Sequence

import sympy as sp
from flint import acb, arb

from ..._algebra.numbers.balls import accurate, evaluator, height, magnitude, precisely, resolution
from ..._algebra.symbols import X
from ..._errors import FrvError, NoConvergenceError
from ..._runtime.precision import precision
from ..axis.reals import Interval, Real, between, compare, image
from ..axis.trend import extreme_limit
from .measure import Arc
from .mesh import Stretch

#: The depth is doubled this often at most, which is enough for an approach as the 30th root of the distance.
_DOUBLINGS = 6
#: A value that changes by more bits than this in one doubling follows a power, and will not level off.
_PLAIN_CHANGE = 8
#: What a preimage has beyond the bits that its distance from the arc's ends takes up.
_GUARD_BITS = 24


def _closeness(x: arb, ends: Sequence[Real], bits: int) -> int:
    """The bits that x shares with the nearest of the ends."""
    with precision(bits):
        gaps = [magnitude(x) - magnitude(x - end.ball(bits)) for end in ends if not end.infinite]
    return int(min(bits, max([0.0, *(gap for gap in gaps if not math.isnan(gap))])))


def _preimage(arc: Arc, y: Real | arb, bits: int) -> arb:
    """The preimage of y on an arc, as an exact point whose distances from the arc's ends are right to ``bits``."""
    if arc.formula == X and isinstance(y, arb):
        return y
    needed = working = bits + _GUARD_BITS
    for _ in range(2 * _DOUBLINGS):
        working = -(-working // 64) * 64
        with precision(2 * working + (y.bits() if isinstance(y, arb) else 0)):
            x = arc.preimage(y if isinstance(y, arb) else y.ball(2 * working), working + 8)
        shared = _closeness(x, (arc.start, arc.stop), working)
        if x.is_finite() and min(working, x.rel_accuracy_bits()) >= needed + shared:
            with precision(working + 8):
                return (+x).mid()
        working = max(working + 64, needed + 2 * shared)
    raise NoConvergenceError(f"the preimage of {float(y):.6g} could not be resolved", "try a nearby point")


@functools.lru_cache(maxsize=64)
def _slope(formula: sp.Expr) -> sp.Expr:
    """The derivative of a formula in X, memoised."""
    return formula.diff(X)


def arc_densities(arc: Arc, points: Sequence[Real | arb], bits: int) -> list[arb]:
    """One arc's share weight·ρ(x)/|f′(x)| of the density, at points inside its range."""
    places = [_preimage(arc, y, bits) for y in points]
    found = arc.part.body.densities(places, bits, [arb(0)] * len(places))
    slopes = [precisely(evaluator(_slope(arc.formula)), acb(x), bits + 8).real for x in places]
    with precision(bits + 16):
        weight = accurate(arc.part.weight, bits + 16).real
        return [weight * density / abs(slope) for density, slope in zip(found, slopes)]


def _by_trend(at: Callable[[int], arb], depth: int, bits: int, cheap: bool) -> arb:
    """The limit of a function of the depth. A ``cheap`` one is followed further, since it may yet level off."""
    last = at(depth)
    for left in reversed(range(_DOUBLINGS)):
        before, last = last, at(depth := 2 * depth)
        if not (before.is_finite() and last.is_finite()):
            break
        with precision(bits + 32):
            gradual = not last.contains(0) and abs(magnitude(last) - magnitude(before)) < _PLAIN_CHANGE
            if not (cheap and gradual and left) and (limit := extreme_limit(before, last, 2)) is not None:
                return limit
            if abs(last - before) < last / 2**bits:
                return last
    raise NoConvergenceError(
        "the limit of the density at this end of its range could not be told", "try a nearby point"
    )


def _at_end(arc: Arc, toward: int, bits: int) -> arb:
    """The limit of an arc's share of the density at an end of its range: the low one if ``toward`` is +1."""
    end, other = (arc.start, arc.stop) if toward == arc.direction else (arc.stop, arc.start)
    body, inside, slope = arc.part.body, between(arc.start, arc.stop), _slope(arc.formula)
    first = max(bits + 8, end.depth, resolution(height(arc.formula), body.solver.system.height))
    weight = accurate(arc.part.weight, bits + 16).real

    def at(divisor: sp.Expr, depth: int) -> arb:
        with precision(working := depth + bits + 2 * _GUARD_BITS + (0 if other.infinite else other.depth)):
            if end.infinite:
                x = (inside + end.ball(2).sgn() * (1 + abs(arb(inside))) * arb(2) ** depth).mid()
            else:
                x = (end.ball(working) + (inside - end.ball(working)) / 2**depth).mid()
            (density,) = body.densities([x], bits + 8, [arb(0)])
            return weight * density / abs(precisely(evaluator(divisor), acb(x), bits + 8).real)

    # The slope's limit is exact, however slowly it is approached. Only 0/0 and ∞/∞ need the trend of the quotient.
    with contextlib.suppress(FrvError, NotImplementedError):
        if not end.infinite:
            level = _by_trend(functools.partial(at, sp.S.One), first, bits, body.stated)
            steepness = image(slope, end, toward * arc.direction).ball(bits + 16)
            flat, upright = steepness.contains(0), not steepness.is_finite()
            if not (steepness.is_nan() or (flat and level.is_zero()) or (upright and not level.is_finite())):
                if upright or flat or not level.is_finite():
                    return arb(0) if upright else arb.pos_inf()
                with precision(bits + 32):
                    return level / abs(steepness)
    return _by_trend(functools.partial(at, slope), first, bits, body.stated)


def summed_densities(arcs: Sequence[Arc], points: Sequence[Real], bits: int) -> list[arb]:
    """The density at each point, summed over all the arcs. At a jump it is the larger one-sided limit."""
    sides = [[arb(0), arb(0)] for _ in points]
    for arc in arcs:
        places = [(compare(y, arc.low), compare(y, arc.high)) for y in points]
        inside = [k for k, place in enumerate(places) if place == (1, -1)]
        found = dict(zip(inside, arc_densities(arc, [points[k] for k in inside], bits + 4)))
        for k, (at_low, at_high) in enumerate(places):
            if at_low < 0 or at_high > 0:
                continue
            value = found[k] if k in found else _at_end(arc, -1 if at_low else 1, bits + 4)
            if k in found and not (value.is_zero() or value.rel_accuracy_bits() >= bits):
                raise NoConvergenceError(
                    f"the density at {float(points[k]):.6g} could not be resolved to the requested relative accuracy",
                    "try a nearby point",
                )
            with precision(bits + 32):
                sides[k] = [sides[k][0] + (value if at_low else 0), sides[k][1] + (value if at_high else 0)]
    return [max(pair, key=arb.mid) for pair in sides]


def halved(low: Real, high: Real, near: Real | None = None) -> list[Interval]:
    """Split the whole line into two halves, which meet beside ``near`` at no round number; keep any other interval."""
    if not (low.infinite and high.infinite):
        return [(low, high)]
    x = between(near, high, 0.0137) if near else between(low, high)
    middle = Real(sp.Rational(int(x.p), int(x.q)))
    return [(low, middle), (middle, high)]


def stretches(arcs: Sequence[Arc]) -> list[Stretch]:
    """The arcs' ranges, each with its share of the density."""
    return [
        Stretch(low, high, functools.partial(arc_densities, arc))
        for arc in arcs
        for low, high in halved(arc.low, arc.high)
    ]
