"""The power series of one branch of an algebraic curve, by Newton's polygon."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import sympy as sp

from . import series
from .eliminate import eliminate
from .field import Field, by_power, coefficients, tidy, vanishes

#: Given the coefficients so far and the possible next ones: the right one, or None if there is none.
Chooser = Callable[[Sequence[sp.Expr], Sequence[sp.Expr]], sp.Expr | None]


def exact_roots(polynomial: sp.Expr, variable: sp.Symbol) -> list[sp.Expr]:
    """The distinct roots that can be written down: by square roots, or as real ``CRootOf``."""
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
    return roots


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
    while len(known) < count:
        terms = _next_equation(table, known, 2 if simple else len(table), 4)
        if simple:
            known.append(tidy(-terms[0] / terms[1]))
            continue
        polynomial = sp.Add(*(term * c**i for i, term in enumerate(terms)))
        chosen = choose(known, exact_roots(polynomial, c) if polynomial.has(c) else [])
        if chosen is None:
            break
        known.append(chosen)
        simple = not vanishes(polynomial.diff(c).xreplace({c: chosen}))
    return known
