"""Real numbers that can be had to any precision, and intervals between them."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable

import sympy as sp
from flint import acb, arb, fmpq

from ..._algebra.asymptotics.formula_series import limit
from ..._algebra.numbers.balls import accurate, ball, evaluator, height, magnitude, resolution, sign, to_fraction
from ..._algebra.numbers.long_powers import put
from ..._algebra.symbols import SelfComputing, X
from ..._errors import InvalidInputError, NoConvergenceError
from ..._runtime.precision import precision, until_accurate
from .trend import extreme_limit

#: Nearly a half and nearly 1. A law with simple parameters has its singular points at the round values.
MIDDLE, UNIT = 0.4871, 1.0137
#: The distance from a singular point is squared this often at most, which reaches a limit approached as an 8th root.
_LIMIT_DOUBLINGS = 4


class Real:
    """A real number to any precision: an exact one, ±∞, or a routine that gives a ball of any relative accuracy."""

    def __init__(
        self,
        source: sp.Expr | Callable[[int], arb],
        depth: int = 64,
        smooth: bool = False,
        order: sp.Expr | None = None,
    ) -> None:
        #: The number itself, or None if it has no closed form.
        self.exact: sp.Expr = source if isinstance(source, sp.Expr) else None
        self._source = source
        #: Bits beyond which it is taken to equal a number that it still agrees with.
        self.depth = depth
        #: As an edge: the mass is analytic in a root of the distance from it, by default the square root.
        self.smooth = smooth or order is not None
        #: For a hard edge where it is known: the mass beside it goes as this root of the distance.
        self.order = order
        #: As a singular point: such an order that the density beside it suggests, which is only worth a try.
        self.likely_order: sp.Expr | None = None
        #: As an edge: the density may be infinite there.
        self.hard = order is not None
        self.infinite = self.exact in (sp.oo, -sp.oo)
        self._best: tuple[int, arb] = (0, arb.nan())
        if self.exact is not None and not self.infinite:
            self.depth = resolution(height(self.exact))

    def ball(self, bits: int) -> arb:
        """The number as a ball with a relative accuracy of ``bits`` or more. The best one so far is memoised."""
        if self.infinite:
            return arb.pos_inf() if self.exact == sp.oo else arb.neg_inf()
        best = self._best
        if best[0] < bits:
            self._best = best = (bits, self._source(bits) if self.exact is None else accurate(self.exact, bits).real)
        return best[1]

    def __float__(self) -> float:
        return float(self.ball(40 if self.exact is None else 60))


Interval = tuple[Real, Real]
ZERO = Real(sp.S.Zero)


def compare(a: Real, b: Real) -> int:
    """The sign of a - b."""
    if a is b or (a.exact is not None and a.exact == b.exact):
        return 0
    for bits in (40, 96, a.depth + b.depth):
        x, y = a.ball(bits), b.ball(bits)
        if x < y or x > y:
            return 1 if x > y else -1
    if a.exact is None or b.exact is None or a.infinite:
        return 0
    return sign(a.exact - b.exact) or 0


by_value = functools.cmp_to_key(compare)


def distinct(values: Iterable[Real]) -> list[Real]:
    """Sort numbers into increasing order, and keep one of each group of equals: an exact one if there is one."""
    result: list[Real] = []
    for value in sorted(values, key=by_value):
        if not result or compare(result[-1], value):
            result.append(value)
        elif result[-1].exact is None:
            result[-1] = value
    return result


def union(intervals: Iterable[Interval]) -> list[Interval]:
    """Merge intervals that overlap or touch into disjoint ones, in increasing order."""
    result: list[Interval] = []
    for low, high in sorted(intervals, key=lambda interval: by_value(interval[0])):
        if result and compare(low, result[-1][1]) <= 0:
            result[-1] = (result[-1][0], max(high, result[-1][1], key=by_value))
        else:
            result.append((low, high))
    return result


def between(low: Real, high: Real, share: float = MIDDLE) -> fmpq:
    """A short rational number well inside an interval, off its centre so as to miss coincidences."""
    for bits in (40 << k for k in range(14)):
        with precision(bits + 32):
            a, b = low.ball(bits), high.ball(bits)
            if low.infinite or high.infinite:
                end = arb(0) if low.infinite and high.infinite else b if low.infinite else a
                width = (abs(end) if abs(end) > 0 else arb(1)) * 2
                a, b = (end - width, end) if low.infinite else (end, end + width)
            if (b - a).rel_accuracy_bits() > 12:
                return rounded(a + (b - a) * share, b - a)
    raise NoConvergenceError(
        f"an interval at {float(low):.6g} is too narrow to look inside", "replace that part of the law by an atom"
    )


def rounded(value: arb, width: arb) -> fmpq:
    """A short binary fraction within a thousandth of ``width`` of the value, but never a round number.

    Round numbers are where a law with simple parameters has its singular points.
    """
    grid = fmpq(2) ** (int(magnitude(width)) - 11)
    return ((to_fraction(value) / grid).floor() + fmpq(691, 1024)) * grid


def _singular_limit(formula: sp.Expr, point: Real, direction: int) -> Real:
    """The limit at a point with no closed form where a formula is undefined, as at a pole, or the jump of atan(1/x)."""

    def beside(depth: int) -> arb:
        with precision(4 * depth):
            x = point.ball(4 * depth)
            return evaluator(formula)(acb(x + direction * abs(x) / 2**depth)).real

    def compute(bits: int) -> arb:
        for depth in (max(bits + 8, point.depth) << k for k in range(_LIMIT_DOUBLINGS)):
            first, second = beside(depth), beside(2 * depth)
            with precision(bits + 32):
                if (value := second + arb(0, abs(second - first).upper())).rel_accuracy_bits() >= bits:
                    return value
        raise NoConvergenceError(f"the limit of the function at {float(point):.6g} could not be told", "shift the law")

    if (extreme := extreme_limit(beside(point.depth), beside(2 * point.depth), 2)) is None:
        return Real(compute, point.depth)
    return ZERO if extreme.is_zero() else Real(sp.oo if extreme > 0 else -sp.oo)


def image(formula: sp.Expr, point: Real, direction: int) -> Real:
    """The limit of a formula in X at a point, approached from the right if ``direction`` is +1."""
    if formula == X:
        return point
    if point.exact is not None:
        value = sp.nan if point.infinite else put(formula, point.exact)
        if formula.has(SelfComputing):  # sympy has no limit for it, and more bits would be dear.
            with precision(64):
                value = value if ball(value).is_finite() else limit(formula, point.exact, direction)
            return Real(value) if sign(value) else ZERO
        if value.has(sp.nan, sp.zoo, sp.oo, -sp.oo, sp.AccumBounds) or not accurate(value, 16).is_finite():
            value = sp.limit(formula, X, point.exact, "+" if direction > 0 else "-")
        if value.has(sp.AccumBounds, sp.Limit, sp.nan, sp.zoo):
            raise InvalidInputError(f"{formula} has no limit at {point.exact}", "give a function that has one")
        return Real(value)

    def compute(bits: int) -> arb:
        precisions = (bits + extra for extra in (8, 64, 2 * point.depth, 4 * (point.depth + height(formula))))
        return until_accurate(lambda own: evaluator(formula)(acb(point.ball(own))).real, precisions, bits, guard=16)[0]

    if not compute(16).is_finite():
        return _singular_limit(formula, point, direction)
    return ZERO if compute(16).contains(0) else Real(compute, point.depth + 2 * height(formula))
