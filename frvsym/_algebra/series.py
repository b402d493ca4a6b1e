"""Truncated power series with exact coefficients, and the moment calculus of free probability.

A series is a list of field elements from the constant term up. The moments m₁, m₂, ... of a law
form ψ(w) = Σ mₖ wᵏ, which is M(1/w). Every rule below is one Lagrange inversion. None divides by
the mean of a signed law, so laws with mean zero need no special case.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import sympy as sp
from flint import fmpq, fmpq_poly

from .field import Element, Field

Series = list[Element]


def multiply(a: Series, b: Series, order: int) -> Series:
    """The first ``order`` coefficients of a product."""
    if a and b and isinstance(a[0], fmpq) and isinstance(b[0], fmpq):
        product = fmpq_poly(a[:order]) * fmpq_poly(b[:order])
        return [product[k] for k in range(order)]
    result: Series = [a[0] * 0 if a else fmpq(0)] * order
    for i, x in enumerate(a[:order]):
        if x:
            for j, y in enumerate(b[: order - i]):
                if y:
                    result[i + j] = result[i + j] + x * y
    return result


def power(a: Series, exponent: Element, first: Element) -> Series:
    """``a ** exponent``, given its first coefficient, by the recurrence that a·y' = exponent·a'·y implies."""
    result = [first]
    for k in range(1, len(a)):
        total = sum(((exponent + 1) * j - k) * a[j] * result[k - j] for j in range(1, k + 1))
        result.append(total / (a[0] * k))
    return result


def reciprocal(a: Series) -> Series:
    return power(a, -1, 1 / a[0])


def compose(outer: Series, inner: Series, order: int) -> Series:
    """``outer(inner)``, where ``inner`` has no constant term."""
    result = [outer[0] * 0]
    for k in range(min(len(outer), order) - 1, -1, -1):
        result = multiply(result, inner, order - k)
        result[0] = result[0] + outer[k]
    return result + [outer[0] * 0] * (order - len(result))


def lagrange(f: Series, phi: Series) -> Series:
    """The coefficients of w, w², ... in f₁v + f₂v² + ..., where v = w φ(v) and ``f`` is [f₁, f₂, ...]."""
    order = len(f)
    slope = [c * (k + 1) for k, c in enumerate(f)]
    result, raised = [], phi
    for n in range(1, order + 1):
        result.append(sum(slope[j] * raised[n - 1 - j] for j in range(n)) / n)
        if n < order:
            raised = multiply(raised, phi, order)
    return result


def _identity(like: Series) -> Series:
    return [like[0] * 0 + 1] + [like[0] * 0] * (len(like) - 1)


def cumulants(moments: Series) -> Series:
    """Free cumulants: with g = w (1 + ψ(w)), ψ = κ₁g + κ₂g² + ..."""
    return lagrange(moments, reciprocal([moments[0] * 0 + 1, *moments[:-1]]))


def from_cumulants(values: Series) -> Series:
    return lagrange(values, [values[0] * 0 + 1, *values[:-1]])


def inverse_s(moments: Series) -> Series:
    """1/S(m) as a series in m. The mean must not vanish."""
    inverse = lagrange(_identity(moments), reciprocal(moments))
    return reciprocal([c + (inverse[k - 1] if k else 0) for k, c in enumerate(inverse)])


def subordinate(moments: Series, factor: Series) -> Series:
    """The series m(w) that solves m = ψ(w·factor(m))."""
    return lagrange(moments, compose(factor, [moments[0] * 0, *moments], len(moments)))


def exactly(rule: Callable[..., Series], *lists: Sequence[sp.Expr]) -> list[sp.Expr]:
    """Apply a rule for series to lists of sympy expressions."""
    field = Field(expr for values in lists for expr in values)
    return [field.expr(value) for value in rule(*([field(expr) for expr in values] for values in lists))]
