"""Real numbers that can be had to any precision, roots of real functions, and their analytic pieces."""

from __future__ import annotations

import contextlib
import functools
import itertools
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import sympy as sp
from flint import acb, acb_poly, arb, fmpq, fmpq_poly

from .._algebra.balls import accurate, ball, evaluator, height, magnitude, precision, resolution, to_fraction
from .._algebra.branches import split_repeated
from .._algebra.eliminate import eliminate
from .._algebra.field import coefficients
from .._algebra.symbols import X
from .._errors import InvalidInputError, NoConvergenceError


class Real:
    """An exact number, ±∞, or a routine that gives a ball of any relative accuracy."""

    def __init__(self, source: sp.Expr | Callable[[int], arb], depth: int = 64, smooth: bool = False) -> None:
        #: The number itself, or None if it has no closed form.
        self.exact: Any = source if isinstance(source, sp.Expr) else None
        self._source = source
        #: Bits beyond which it is taken to equal a number that it still agrees with.
        self.depth = depth
        #: As an edge: the density is analytic in the square root of the distance from it.
        self.smooth = smooth
        self.infinite = self.exact in (sp.oo, -sp.oo)
        self._best: tuple[int, arb] = (0, arb.nan())
        if self.exact is not None and not self.infinite:
            self.depth = resolution(height(self.exact))

    def ball(self, bits: int) -> arb:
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
    return 0


by_value = functools.cmp_to_key(compare)


def distinct(values: Iterable[Real]) -> list[Real]:
    """In increasing order, with one of each group of equals, an exact one if there is one."""
    result: list[Real] = []
    for value in sorted(values, key=by_value):
        if not result or compare(result[-1], value):
            result.append(value)
        elif result[-1].exact is None:
            result[-1] = value
    return result


def union(intervals: Iterable[Interval]) -> list[Interval]:
    result: list[Interval] = []
    for low, high in sorted(intervals, key=lambda interval: by_value(interval[0])):
        if result and compare(low, result[-1][1]) <= 0:
            result[-1] = (result[-1][0], max(high, result[-1][1], key=by_value))
        else:
            result.append((low, high))
    return result


def between(low: Real, high: Real, share: float = 0.4871) -> fmpq:
    """A short rational number well inside an interval, off its centre so as to miss coincidences."""
    bits = 40
    while True:
        with precision(bits + 32):
            a, b = low.ball(bits), high.ball(bits)
            if low.infinite or high.infinite:
                end = arb(0) if low.infinite and high.infinite else b if low.infinite else a
                width = (abs(end) if abs(end) > 0 else arb(1)) * 2
                a, b = (end - width, end) if low.infinite else (end, end + width)
            if (b - a).rel_accuracy_bits() > 12:
                return rounded(a + (b - a) * share, b - a)
        bits *= 2


def rounded(value: arb, width: arb) -> fmpq:
    """The value on a binary grid a thousand times finer than ``width``."""
    grid = fmpq(2) ** (int(magnitude(width)) - 11)
    return (to_fraction(value) / grid).floor() * grid


def image(formula: sp.Expr, point: Real, direction: int) -> Real:
    """The limit of a formula in X at a point, approached from the right if ``direction`` is +1."""
    if formula == X:
        return point
    if point.exact is not None:
        value = sp.nan if point.infinite else formula.xreplace({X: point.exact})
        if value.has(sp.nan, sp.zoo, sp.oo, -sp.oo, sp.AccumBounds) or not accurate(value, 16).is_finite():
            value = sp.limit(formula, X, point.exact, "+" if direction > 0 else "-")
        if value.has(sp.AccumBounds, sp.Limit, sp.nan, sp.zoo):
            raise InvalidInputError(f"{formula} has no limit at {point.exact}; give a function that has one")
        return Real(value)

    def compute(bits: int) -> arb:
        for extra in (8, 64, 2 * point.depth, 4 * (point.depth + height(formula))):
            with precision(bits + extra + 16):
                result = evaluator(formula)(acb(point.ball(bits + extra))).real
            if result.rel_accuracy_bits() >= bits:
                break
        return result

    if not compute(16).is_finite():
        with precision(2 * point.depth):
            x = point.ball(2 * point.depth)
            nearby = evaluator(formula)(acb(x + direction * abs(x) / 2**point.depth)).real
        return Real(sp.oo if nearby > 0 else -sp.oo)
    return ZERO if compute(16).contains(0) else Real(compute, point.depth + 2 * height(formula))


def solve_bracketed(f: Callable[[arb], arb], low: arb, high: arb, bits: int) -> arb:
    """A ball around the point where f, which increases, passes 0. The ends may be infinite.

    It has the relative accuracy ``bits`` unless the balls that f returns are too wide for that.
    """
    low, high, tolerance, leap = low.mid(), high.mid(), arb(2) ** -(bits + 2), 2
    history: list[tuple[arb, arb]] = []
    steps = [arb.pos_inf()] * 2
    for _ in range(40 * bits + 4000):
        if high - low <= tolerance * abs(low).max(abs(high)) and (high - low).is_finite():
            break
        x = arb.nan()
        if len(history) > 1:
            (x0, y0), (x1, y1) = history[-2:]
            step = (y1 * (x0 - x1) / (y1 - y0)).mid()
            if abs(step) < steps[-2] / 2:  # A tiny step is lengthened, so that it closes the bracket.
                x = x1 + (step if abs(step) > tolerance * abs(x1) / 2 else tolerance * abs(x1) * step.sgn() / 2)
        if not low < x < high:
            small, large = sorted((abs(low), abs(high)))
            side = 1 if high > 0 else -1
            if low < 0 < high:
                x = arb(0)
            elif small.is_zero() or not large.is_finite():
                x = side * (large / leap if large.is_finite() else small * leap if small > 0 else arb(1))
                leap = min(leap * leap, 2**256)
            else:
                x = side * (small * large).sqrt() if large > 8 * small else (low + high) / 2
        x = x.mid()
        y = f(x)
        if y.contains(0):
            if x.is_zero() or y.is_zero():
                return x
            width = abs(x) * tolerance
            while not ((x - width <= low or f(x - width) < 0) and (x + width >= high or f(x + width) > 0)):
                width *= 4
            return x + arb(0, width)
        steps.append(abs(x - history[-1][0]) if history else arb.pos_inf())
        history.append((x, y.mid()))
        low, high = (x, high) if y < 0 else (low, x)
    else:
        raise NoConvergenceError("a root could not be located; try fewer digits")
    return low.union(high)


def polynomial_roots(factor: sp.Expr, variable: sp.Symbol, exact: bool = False) -> list[Real]:
    """The real roots of an irreducible polynomial. With ``exact``, as ``CRootOf`` where radicals will not do."""
    terms = coefficients(factor, variable)[0]
    depth = 2 * resolution(max(map(height, terms)))
    if len(terms) <= 3:
        roots = [-terms[0] / terms[1]] if len(terms) == 2 else []
        if len(terms) == 3:
            radical = sp.sqrt(sp.expand(terms[1] ** 2 - 4 * terms[0] * terms[2]))
            roots = [(-terms[1] + s * radical) / (2 * terms[2]) for s in (-1, 1)]
        return [Real(root) for root in roots if accurate(root, depth).imag.contains(0)]

    @functools.cache
    def real(bits: int) -> list[arb]:
        found = [root.real for root in complex_roots(terms, max(bits, depth)) if root.imag.contains(0)]
        return sorted(found, key=arb.mid)

    count = len(real(depth))
    if exact and all(term.is_Rational for term in terms):
        return [Real(sp.CRootOf(sp.Poly(terms[::-1], sp.Symbol("x")), i)) for i in range(count)]
    return [Real(lambda bits, i=i: real(max(bits, depth))[i], depth) for i in range(count)]  # type: ignore[misc]


def complex_roots(terms: list[sp.Expr], bits: int) -> list[acb]:
    """All roots, with multiplicity and to a relative accuracy, from the constant term up."""
    zeros = next(k for k, term in enumerate(terms) if term != 0)
    terms = terms[zeros:]
    if all(term.is_Rational for term in terms):
        with precision(bits + 8):
            found = fmpq_poly([fmpq(term.p, term.q) for term in terms]).complex_roots()
        return [acb(0)] * zeros + [root for root, count in found for _ in range(count)]
    with precision(64):
        sizes = [magnitude(accurate(term, 16)) for term in terms]
    spread = int(max(sizes) - min(sizes[0], sizes[-1])) + 2
    for attempt in (1, 4, 16):
        with precision(working := attempt * 2 * (bits + spread + 32)), contextlib.suppress(ValueError):
            polynomial = acb_poly([accurate(term, working) for term in terms])
            return [acb(0)] * zeros + polynomial.roots(tol=arb(2) ** -(bits + spread), maxprec=2 * working)
        if attempt == 1 and len(parts := split_repeated(terms)) > 1:  # Arb isolates simple roots only.
            return [acb(0)] * zeros + [root for part in parts for root in complex_roots(part, bits)]
    raise NoConvergenceError("the roots of a polynomial could not be separated; try a nearby point")


def real_roots(formula: sp.Expr, low: Real, high: Real) -> list[Real]:
    """The zeros strictly inside an interval of a formula in X that is analytic there.

    For a formula that is not rational, only those where it changes sign.
    """
    if not formula.has(X):
        return []
    if formula.is_rational_function(X):
        roots = [root for factor in eliminate([formula], [], [X]) for root in polynomial_roots(factor, X)]
        return distinct(root for root in roots if compare(low, root) < 0 < compare(high, root))
    slope, brackets = formula.diff(X), []
    with precision(192):
        # The angle whose tangent is x makes an unbounded interval finite.
        ends = [end.ball(160).mid() for end in (low, high)]
        bounded = not (low.infinite or high.infinite)
        ends = ends if bounded else [end.atan().mid() for end in ends]
        least = (ends[1] - ends[0]) / 2**60
        pending = [((ends[0] + least).mid(), (ends[1] - least).mid())]
        for count in itertools.count():
            if not pending:
                break
            if count > 40_000:
                raise InvalidInputError(f"{formula} changes sign too often to be followed; give a tamer function")
            a, b = pending.pop()
            x, y = (a, b) if bounded else (a.tan().mid(), b.tan().mid())
            span = acb(x.union(y))
            change = evaluator(slope)(span).real
            values = (
                evaluator(formula)(span).real,
                (evaluator(formula)(acb(span.real.mid())).real + change * arb(0, span.rad())),
            )
            if not all(value.contains(0) for value in values):
                continue
            if change.contains(0) and b - a > least:
                middle = (a + (b - a) * 0.4871).mid()
                pending += [(middle, b), (a, middle)]
            elif (
                product := evaluator(formula)(acb(x)).real * evaluator(formula)(acb(y)).real
            ) < 0 and product.is_finite():
                brackets.append((x, y))
    return [_root_in(formula, *bracket) for bracket in brackets]


def _root_in(formula: sp.Expr, low: arb, high: arb) -> Real:
    def compute(bits: int) -> arb:
        with precision(3 * bits + 192):
            direction = 1 if evaluator(formula)(acb(high)).real > 0 else -1
            return solve_bracketed(lambda x: direction * evaluator(formula)(acb(x)).real, low, high, bits)

    root = Real(compute, 200)
    # Roots of trigonometric symbols are mostly simple multiples of π.
    for unit in (sp.S.One, sp.pi):
        with precision(256):
            guess = simple_fraction(root.ball(64) / ball(unit).real)
            guess = guess if guess is None else simple_fraction(root.ball(200) / ball(unit).real)
        if guess is not None:
            return Real(guess * unit)
    return root


def simple_fraction(value: arb) -> sp.Rational | None:
    """The fraction in a ball, if there is one far simpler than chance would give."""
    if value.contains(0):
        return sp.S.Zero
    exact = to_fraction(value)
    guess = sp.Rational(int(exact.p), int(exact.q)).limit_denominator(2 ** (min(value.rel_accuracy_bits(), 4000) // 3))
    return guess if value.overlaps(arb(fmpq(guess.p, guess.q))) else None


def is_regular(formula: sp.Expr, point: Real) -> bool:
    """Whether a formula is analytic at a point."""
    if point.infinite:
        return False
    with precision(point.depth + 64):
        x = {X: acb(point.ball(point.depth + 32) + arb(0, arb(2) ** -(point.depth + 32)))}
        return all(ball(part, x).is_finite() and not ball(part, x).contains(0) for part in _critical(formula))


def _critical(formula: sp.Expr) -> list[sp.Expr]:
    """The subexpressions at whose zeros a formula may fail to be analytic, innermost first."""
    found: list[sp.Expr] = []
    for part in sp.postorder_traversal(formula):
        if isinstance(part, sp.Abs | sp.sign | sp.Heaviside | sp.log):
            found.append(part.args[0])
        elif isinstance(part, sp.Max | sp.Min):
            found += [a - b for a, b in itertools.combinations(part.args, 2)]
        elif isinstance(part, sp.core.relational.Relational):
            found.append(part.lhs - part.rhs)
        elif isinstance(part, sp.asin | sp.acos | sp.atanh | sp.acosh):
            found.append(part.args[0] ** 2 - 1)
        elif isinstance(part, sp.tan | sp.sec | sp.cot | sp.csc):
            found.append((sp.cos if isinstance(part, sp.tan | sp.sec) else sp.sin)(part.args[0]))
        elif isinstance(part, sp.Pow) and not (part.exp.is_Integer and part.exp > 0):
            found.append(part.base)
    return [part for part in dict.fromkeys(found) if part.has(X)]


class Piece(NamedTuple):
    """An interval inside which a function is this analytic formula."""

    low: Real
    high: Real
    formula: sp.Expr


_KINKS = (sp.Abs, sp.sign, sp.Heaviside, sp.Max, sp.Min, sp.Piecewise)


def _resolved(formula: sp.Expr, x: fmpq) -> sp.Expr:
    """The formula without Abs, Piecewise and their like, as it reads near x."""
    at = {X: sp.Rational(int(x.p), int(x.q))}

    def resolve(part: sp.Expr) -> sp.Expr:
        if isinstance(part, sp.Piecewise):
            for value, condition in part.args:
                if condition.xreplace(at):
                    return value
            raise InvalidInputError(f"{part} is undefined at {float(x):.6g}; end it with a (value, True) case")
        values = [accurate(arg.xreplace(at), 64).real.mid() for arg in part.args]
        if isinstance(part, sp.Max | sp.Min):
            return part.args[values.index(max(values) if isinstance(part, sp.Max) else min(values))]
        side = sp.Integer(1 if values[0] > 0 else -1)
        return (
            side * part.args[0] if isinstance(part, sp.Abs) else side if isinstance(part, sp.sign) else (1 + side) / 2
        )

    return formula.replace(lambda part: isinstance(part, _KINKS), resolve)


def analytic_pieces(formula: sp.Expr, low: Real, high: Real) -> list[Piece]:
    """Split an interval wherever a formula in X has a kink, a jump or a pole."""
    intervals = [(low, high)]
    for part in _critical(formula):
        ends = [[a, *real_roots(_resolved(part, between(a, b)), a, b), b] for a, b in intervals]
        intervals = [pair for points in ends for pair in itertools.pairwise(points)]
    return [Piece(a, b, _resolved(formula, between(a, b))) for a, b in intervals]


def monotone_pieces(formula: sp.Expr, low: Real, high: Real) -> list[Piece]:
    return [
        Piece(*pair, smooth)
        for a, b, smooth in analytic_pieces(formula, low, high)
        for pair in itertools.pairwise([a, *real_roots(smooth.diff(X), a, b), b])
    ]
