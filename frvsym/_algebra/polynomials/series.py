"""Truncated power series with exact coefficients, and the moment calculus of free probability.

A series is a list of field elements from the constant term up. The moments m₁, m₂, ... of a law
form ψ(w) = Σ mₖ wᵏ, which is M(1/w). Every rule below is one Lagrange inversion. None divides by
the mean of a signed law, so laws with mean zero need no special case.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import sympy as sp
from flint import fmpq, fmpq_poly

from .field import Element, Field, convolve

Series = list[Element]

#: Up to this many products of coefficients are quicker one by one than as one product of polynomials.
_FEW_PRODUCTS = 256


def multiply(a: Series, b: Series, order: int) -> Series:
    """The first ``order`` coefficients of a product."""
    if a and b and isinstance(a[0], fmpq) and isinstance(b[0], fmpq):
        product = fmpq_poly(a[:order]) * fmpq_poly(b[:order])
        return [product[k] for k in range(order)]
    if len(a[:order]) * len(b[:order]) > _FEW_PRODUCTS and (packed := convolve(a[:order], b[:order], order)):
        return packed
    result: Series = [a[0] * 0 if a else fmpq(0)] * order
    for i, x in enumerate(a[:order]):
        if x:
            for j, y in enumerate(b[: order - i]):
                if y:
                    result[i + j] = result[i + j] + x * y
    return result


def _powers(a: Series, count: int, order: int) -> list[Series]:
    """The powers 0 to ``count`` of a series, each to ``order`` terms."""
    zero = a[0] * 0
    found = [[zero + 1, *[zero] * (order - 1)]]
    while len(found) <= count:
        found.append(multiply(found[-1], a, order))
    return found


def power(a: Series, exponent: Element, first: Element) -> Series:
    """``a ** exponent``, given its first coefficient, by the recurrence that a·y' = exponent·a'·y implies."""
    result = [first]
    for k in range(1, len(a)):
        total = sum(((exponent + 1) * j - k) * a[j] * result[k - j] for j in range(1, k + 1))
        result.append(total / (a[0] * k))
    return result


def reciprocal(a: Series) -> Series:
    """The series 1/a, to as many terms as ``a``, whose constant term must not be 0."""
    return power(a, -1, 1 / a[0])


def compose(outer: Series, inner: Series, order: int) -> Series:
    """``outer(inner)``, where ``inner`` has no constant term. By blocks of √order terms, after Brent and Kung."""
    zero, outer = outer[0] * 0, outer[: 1 + max((k for k, c in enumerate(outer[:order]) if c), default=0)]
    step = math.isqrt(len(outer))
    *small, large = _powers(inner or [zero], step, order)
    result: Series = []
    for start in reversed(range(0, len(outer), step)):
        result = multiply(result, large, order - start) if result else [zero] * (order - start)
        for c, power_ in zip(outer[start : start + step], small):
            result = [x + c * y if c and y else x for x, y in zip(result, power_)]
    return result


def lagrange(f: Series, phi: Series) -> Series:
    """The coefficients of w, w², ... in f₁v + f₂v² + ..., where v = w φ(v) and ``f`` is [f₁, f₂, ...].

    Each needs one coefficient of a power of φ, which is a small power times a large one (Johansson).
    """
    order, step = len(f), max(1, math.isqrt(len(f)))
    slope = [c * (k + 1) for k, c in enumerate(f)]
    small = _powers(phi, step, order)
    weighted, large, result = [multiply(slope, power_, order) for power_ in small[1:]], small[0], []
    for n in range(order):
        if n and not n % step:
            large = multiply(large, small[-1], order)
        pairs = zip(weighted[n % step], large[n::-1])
        result.append(sum((x * y for x, y in pairs if x and y), f[0] * 0) / (n + 1))
    return result


def _identity(like: Series) -> Series:
    """The list [1, 0, 0, ...], which is f(v) = v to ``lagrange``, with the length and the field of ``like``."""
    return [like[0] * 0 + 1] + [like[0] * 0] * (len(like) - 1)


def cumulants(moments: Series) -> Series:
    """The free cumulants κ₁, κ₂, ... from the moments m₁, m₂, ...: with g = w (1 + ψ(w)), ψ = κ₁g + κ₂g² + ..."""
    return lagrange(moments, reciprocal([moments[0] * 0 + 1, *moments[:-1]]))


def from_cumulants(values: Series) -> Series:
    """The moments m₁, m₂, ... from the free cumulants κ₁, κ₂, ..."""
    return lagrange(values, [values[0] * 0 + 1, *values[:-1]])


def inverse_s(moments: Series) -> Series:
    """The reciprocal 1/S(m) of the S-transform as a series in m, from the moments. The mean must not vanish."""
    inverse = lagrange(_identity(moments), reciprocal(moments))
    return reciprocal([c + (inverse[k - 1] if k else 0) for k, c in enumerate(inverse)])


def subordinate(moments: Series, factor: Series) -> Series:
    """The coefficients of w, w², ... in the series m(w) that solves m = ψ(w·factor(m))."""
    return lagrange(moments, compose(factor, [moments[0] * 0, *moments], len(moments)))


def exactly(rule: Callable[..., Series], *lists: Sequence[sp.Expr]) -> list[sp.Expr]:
    """Apply a rule for series to lists of sympy expressions."""
    field = Field(expr for values in lists for expr in values)
    return [field.expr(value) for value in rule(*([field(expr) for expr in values] for values in lists))]
