"""The power series of one branch of an algebraic curve, by Newton's polygon."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import sympy as sp
from flint import acb_poly, arb

from ..._errors import NoClosedFormError, NoConvergenceError
from ..._runtime.precision import precision
from ..numbers.balls import accurate, height, resolution
from ..polynomials import series
from ..polynomials.elimination import eliminate
from ..polynomials.field import Field, by_power, coefficients, horner, tidy, vanishes
from ..symbols import RealRoot

#: Given the coefficients so far and the possible next ones: the right one, or None if there is none.
Chooser = Callable[[Sequence[sp.Expr], Sequence[sp.Expr]], sp.Expr | None]


def exact_roots(polynomial: sp.Expr, variable: sp.Symbol) -> list[sp.Expr]:
    """The distinct real roots of a polynomial as exact numbers, and the complex ones that square roots give.

    With symbols, a root may have no closed form. Then this raises, so that a missing root never passes for none.
    """
    roots: list[sp.Expr] = []
    for factor in eliminate([polynomial], [], [variable]):
        terms = coefficients(factor, variable)[0]
        if len(terms) == 2:
            roots.append(tidy(-terms[0] / terms[1]))
        elif len(terms) == 3:
            radical = sp.sqrt(sp.expand(terms[1] ** 2 - 4 * terms[0] * terms[2]))
            roots += [tidy((-terms[1] + side * radical) / (2 * terms[2])) for side in (1, -1)]
        elif len(terms) > 3 and all(term.is_Rational for term in terms):
            roots += sp.Poly(terms[::-1], sp.Symbol("x")).real_roots()
        elif any(term.free_symbols for term in terms):
            raise NoClosedFormError(
                f"this needs the roots of a polynomial of degree {len(terms) - 1} with symbols in it, which have no "
                "closed form",
                "give the symbols values",
            )
        elif len(terms) > 3:
            roots += _irrational_roots(split_repeated(terms)[0])
    return roots


def _irrational_roots(terms: list[sp.Expr]) -> list[sp.Expr]:
    """The real roots of a polynomial with irrational coefficients and no repeated root."""
    if any(term.has(sp.I) for term in terms):  # A real root is one of both parts, and so of their common factor.
        x = sp.Dummy(real=True)
        real, imag = sp.expand(horner(terms, x)).as_real_imag()
        return [root for root in exact_roots(imag if real == 0 else real, x) if vanishes(horner(terms, root))]
    working = 4 * resolution(max(map(height, terms)))
    with precision(2 * working):
        try:
            found = acb_poly([accurate(term, 2 * working) for term in terms]).roots(tol=arb(2) ** -working)
        except ValueError:
            raise NoConvergenceError(
                "the roots of a polynomial could not be separated", "use shorter numbers"
            ) from None
    return [RealRoot(k, *terms) for k in range(sum(root.imag.contains(0) for root in found))]


def split_repeated(terms: list[sp.Expr]) -> list[list[sp.Expr]]:
    """A polynomial, from its constant term up, as a part with each root once and a part with the repeats, if any.

    This is Euclid's algorithm with a test for zero that knows the relations between constants.
    """
    field = Field(terms)

    def divide(a: series.Series, b: series.Series) -> tuple[series.Series, series.Series]:
        quotient = []
        while len(a) >= len(b):
            quotient.append(a[-1] / b[-1])
            a = [x - quotient[-1] * y for x, y in zip(a[:-1], [0] * (len(a) - len(b)) + b)]
        while a and field.vanishes(a[-1]):
            a = a[:-1]
        return quotient[::-1], a

    whole = [field(term) for term in terms]
    common, rest = whole, [c * k for k, c in enumerate(whole)][1:]
    while rest:
        common, rest = rest, divide(common, rest)[1]
    return [[field.expr(c) for c in part] for part in (divide(whole, common)[0], common) if len(part) > 1]


def _next_equation(table: list[list[sp.Expr]], known: Sequence[sp.Expr], rows: int, spare: int) -> list[sp.Expr]:
    """The polynomial that the next coefficient c satisfies: the lowest order in t of P(known + c t^k, t)."""
    field = Field([*known, *(entry for row in table for entry in row)])
    zero, k = field(sp.S.Zero), len(known)
    while True:
        order = k + spare
        shifted = [([field(entry) for entry in row] + [zero] * order)[:order] for row in table]
        start = [field(c) for c in known] or [zero]
        for i in range(min(rows, len(table) - 1)):  # Repeated synthetic division gives the Taylor shift.
            for j in range(len(table) - 2, i - 1, -1):
                shifted[j] = [a + b for a, b in zip(shifted[j], series.multiply(shifted[j + 1], start, order))]
        for power in range(order):
            terms = [row[power - i * k] if power >= i * k else zero for i, row in enumerate(shifted[:rows])]
            terms = [zero if field.vanishes(term) else term for term in terms]
            if any(terms):
                return [field.expr(term) for term in terms]
        spare *= 2


def branch_series(
    equation: sp.Expr, y: sp.Symbol, t: sp.Symbol, start: Sequence[sp.Expr], count: int, choose: Chooser
) -> list[sp.Expr]:
    """Up to ``count`` coefficients of y(t), from the constant term; fewer if the series stops being one.

    ``choose`` is asked until a coefficient is a simple root, after which the rest follow from it.
    """
    ring = Field([equation], [y, t])
    table = [[ring.expanded(entry) for entry in by_power(row, 1)] for row in by_power(ring(equation).top, 0)]
    known, simple, c = list(start), False, sp.Dummy()
    while len(known) < count and not simple:
        polynomial = horner(_next_equation(table, known, len(table), 4), c)
        chosen = choose(known, exact_roots(polynomial, c) if polynomial.has(c) else [])
        if chosen is None:
            return known
        known.append(chosen)
        simple = not vanishes(polynomial.diff(c).xreplace({c: chosen}))
    if len(known) < count and not any(term.atoms(sp.Pow, sp.CRootOf, RealRoot) - _plain_powers(term) for term in known):
        return _by_newton(table, known, count)
    while len(known) < count:  # One at a time, so that each is rid of the squares of its roots.
        terms = _next_equation(table, known, 2, 4)
        known.append(tidy(-terms[0] / terms[1]))
    return known


def _plain_powers(expr: sp.Expr) -> set[sp.Expr]:
    """The powers in an expression whose exponents are whole numbers."""
    return {power for power in expr.atoms(sp.Pow) if power.exp.is_Integer}


def _by_newton(table: list[list[sp.Expr]], known: list[sp.Expr], count: int) -> list[sp.Expr]:
    """The first ``count`` coefficients of the series of a simple root, from the ``known`` ones, by Newton's method.

    The number of new terms doubles with each step.
    """
    field = Field([*known, *(entry for row in table for entry in row)])
    zero, y, rows = field(sp.S.Zero), [field(c) for c in known], [[field(entry) for entry in row] for row in table]

    def at(rows: list[series.Series], order: int) -> series.Series:
        total = [zero] * order
        for row in reversed(rows):
            total = [a + b for a, b in zip(series.multiply(total, y, order), row + [zero] * order)]
        return total

    slopes, reach = [[entry * k for entry in row] for k, row in enumerate(rows)][1:], len(known)
    while (lag := next((k for k, c in enumerate(at(slopes, reach)) if not field.vanishes(c)), None)) is None:
        reach *= 2
    while len(y) < count:
        new = min(len(y) - len(known) + 1, count - len(y))
        residual, slope = at(rows, len(y) + lag + new)[-new:], at(slopes, lag + new)[lag:]
        y += [-c for c in series.multiply(residual, series.reciprocal(slope), new)]
    return [*known, *(tidy(field.expr(c)) for c in y[len(known) :])]
