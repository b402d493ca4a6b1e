"""Candidate closed forms for the solution of an equation. The caller tests which one is right."""

from __future__ import annotations

from collections.abc import Iterator

import sympy as sp

from .balls import sign
from .branches import exact_roots
from .field import Field, by_power, coefficients, tidy


def solve_linear(expr: sp.Expr, variable: sp.Symbol) -> sp.Expr | None:
    """The solution, if the variable occurs rationally and to the first degree."""
    if not expr.is_rational_function(variable):
        return None
    top = coefficients(expr, variable)[0]
    return -top[0] / top[1] if len(top) == 2 else None


def solve_simply(expr: sp.Expr, variable: sp.Symbol) -> sp.Expr | None:
    """The solution, if the equation is linear in the variable, or in one exponential or logarithm of it."""
    if (solution := solve_linear(expr, variable)) is not None:
        return solution
    y = sp.Dummy()
    field = Field([expr := sp.expand_power_exp(expr.replace(sp.exp, lambda arg: sp.exp(sp.expand(arg))))])
    top = field(expr).top
    kernels = [v for v, power in zip(field.variables, top.degrees()) if power and v.has(variable)]
    if len(kernels) != 1 or not isinstance(kernels[0], sp.exp | sp.log):
        return None
    parts = [field.expanded(part) for part in by_power(top, field.variables.index(kernels[0]))]
    value = solve_linear(sp.Add(*(part * y**k for k, part in enumerate(parts))), y)
    inner = solve_linear(kernels[0].args[0] - y, variable)
    if value is None or inner is None:
        return None
    return tidy(inner).xreplace({y: (sp.log if isinstance(kernels[0], sp.exp) else sp.exp)(tidy(value))})


def quadratic_roots(terms: list[sp.Expr], variable: sp.Symbol, near_zero: bool) -> Iterator[sp.Expr]:
    """The roots of c + b y + a y², written to be analytic near 0, or else off the real axis."""
    c, b, a = terms
    field = Field([discriminant := b * b - 4 * a * c], [variable])
    content, factors = field(sp.expand(discriminant)).top.factor()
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
    """The radicand is made positive for small positive arguments, so that 0 is not on its cut."""
    inside = sp.Mul(*odd)
    first = next(term for term in coefficients(inside, variable)[0] if term != 0)
    scale = first if sign(first) is None else sp.Integer(sign(first))
    yield sp.sqrt(constant * scale), sp.sqrt(sp.collect(sp.expand(inside / scale), variable))


def _off_axis(constant: sp.Expr, odd: list[sp.Expr], variable: sp.Symbol) -> Iterator[tuple[sp.Expr, sp.Expr]]:
    """One square root per branch point, since the root of their product has cuts off the axis."""
    points = []
    for factor in odd:
        terms, roots = coefficients(factor, variable)[0], exact_roots(factor, variable)
        if len(roots) < len(terms) - 1:
            return
        constant, points = constant * terms[-1], points + roots
    radicals = [sp.sqrt(variable - point) for point in points]
    yield sp.sqrt(constant), sp.Mul(*radicals)
    for k, point in enumerate(points):  # For a support that reaches +∞.
        yield sp.sqrt(-constant), sp.Mul(*radicals[:k], sp.sqrt(point - variable), *radicals[k + 1 :])
