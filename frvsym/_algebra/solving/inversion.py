"""Candidate closed forms for the solution of an equation. The caller tests which one is right."""

from __future__ import annotations

from collections.abc import Iterator

import sympy as sp

from ..numbers.balls import sign
from ..polynomials.field import Field, by_power, coefficients, factored, horner, tidy
from .algebraic_branches import exact_roots


def solve_linear(expr: sp.Expr, variable: sp.Symbol) -> sp.Expr | None:
    """The solution of expr = 0, if the variable occurs rationally and to the first degree; else None."""
    if not expr.is_rational_function(variable):
        return None
    top = coefficients(expr, variable)[0]
    return -top[0] / top[1] if len(top) == 2 else None


def solve_simply(expr: sp.Expr, variable: sp.Symbol) -> sp.Expr | None:
    """The solution of expr = 0, if it is linear in the variable or in one exp or log of it; else None."""
    if (solution := solve_linear(expr, variable)) is not None:
        return solution
    y = sp.Dummy()
    field = Field([expr := sp.expand_power_exp(expr.replace(sp.exp, lambda arg: sp.exp(sp.expand(arg))))])
    for factor, _ in field(expr).top.factor()[1]:
        kernels = [v for v, power in zip(field.variables, factor.degrees()) if power and v.has(variable)]
        if len(kernels) == 1 and isinstance(kernels[0], sp.exp | sp.log):
            parts = [field.expanded(part) for part in by_power(factor, field.variables.index(kernels[0]))]
            value, inner = solve_linear(horner(parts, y), y), solve_linear(kernels[0].args[0] - y, variable)
            if value is not None and inner is not None:
                inverse = sp.log if isinstance(kernels[0], sp.exp) else sp.exp
                return tidy(inner).xreplace({y: inverse(tidy(value))})
    return None


def _root(constant: sp.Expr) -> sp.Expr:
    """One of the two square roots of a constant, with its square factors taken out whatever their sign."""
    powers = [factor.as_base_exp() for factor in sp.Mul.make_args(factored(constant))]
    halves = [(base, power // 2) for base, power in powers if power.is_Integer and not base.is_Rational]
    outside = sp.Mul(*(base**half for base, half in halves))
    return outside * sp.sqrt(sp.Mul(*(base**power for base, power in powers)) / outside**2)


def quadratic_roots(terms: list[sp.Expr], variable: sp.Symbol, near_zero: bool) -> Iterator[sp.Expr]:
    """Candidate formulas for the roots of c + b y + a y², analytic ``near_zero``, or else off the real axis."""
    c, b, a = terms
    field = Field([discriminant := sp.expand(b * b - 4 * a * c)], [variable])
    content, factors = field(discriminant).top.factor()
    constant, square, odd = sp.Rational(int(content.p), int(content.q)), sp.S.One, []
    for factor, power in factors:
        expr = field.expanded(factor)
        square *= expr ** (int(power) // 2)
        if power % 2 and expr.has(variable):
            odd.append(expr)
        elif power % 2:
            constant *= expr
    radicals = _near_zero(constant, odd, variable) if near_zero else _off_axis(constant, odd, variable)
    for outside, inside in radicals:
        for side in (1, -1):
            ratio = tidy(side * square * outside / (2 * a))
            flipped = tidy(ratio * inside**2)
            simpler = flipped / inside if sp.count_ops(flipped) < sp.count_ops(ratio) else ratio * inside
            yield tidy(-b / (2 * a)) + simpler


def _near_zero(constant: sp.Expr, odd: list[sp.Expr], variable: sp.Symbol) -> Iterator[tuple[sp.Expr, sp.Expr]]:
    """Square roots of constant · Π odd that are analytic near 0, as (constant factor, radical) pairs.

    The radicand is made positive for small positive arguments, so that 0 is not on its cut.
    """
    terms = coefficients(sp.Mul(*odd), variable)[0]
    first = next(term for term in terms if term != 0)
    scale = first if sign(first) is None else sp.Integer(sign(first))
    # If 0 is a branch point, the cut goes to the side that the transform does not reach.
    for own in (scale, -scale)[: 1 + (terms[0] == 0)]:
        yield _root(constant * own), sp.sqrt(sp.Add(*(tidy(term / own) * variable**k for k, term in enumerate(terms))))


def _off_axis(constant: sp.Expr, odd: list[sp.Expr], variable: sp.Symbol) -> Iterator[tuple[sp.Expr, sp.Expr]]:
    """Square roots of constant · Π odd that are analytic off the real axis, as (constant factor, radical) pairs.

    There is one square root for each branch point, since the root of their product has cuts off the axis. Nothing is
    yielded if a branch point has no closed form.
    """
    points: list[sp.Expr] = []
    for factor in odd:
        terms = coefficients(factor, variable)[0]
        if len(terms) > 3 and not all(term.is_Rational for term in terms):
            return
        if len(roots := exact_roots(factor, variable)) < len(terms) - 1:
            return
        constant, points = constant * terms[-1], points + roots
    radicals = [sp.sqrt(variable - point) for point in points]
    yield _root(constant), sp.Mul(*radicals)
    for k, point in enumerate(points):  # For a support that reaches +∞.
        yield _root(-constant), sp.Mul(*radicals[:k], sp.sqrt(point - variable), *radicals[k + 1 :])
