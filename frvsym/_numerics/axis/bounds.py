"""The least and the greatest value of a formula on a long interval.

A ball is a midpoint and a radius, so one that reaches from 1 to 10¹⁰⁰ holds 0 too. Here the two ends are kept apart.
"""

from __future__ import annotations

import functools

import sympy as sp
from flint import acb, arb

from ..._algebra.balls import evaluator
from ..._algebra.symbols import X

_Bounds = tuple[arb, arb]


def _hull(values: list[arb]) -> _Bounds:
    if not all(value.is_finite() for value in values):
        return arb.nan(), arb.nan()
    return min(value.lower() for value in values), max(value.upper() for value in values)


def _product(a: _Bounds, b: _Bounds) -> _Bounds:
    return _hull([x * y for x in a for y in b])


def bounds(formula: sp.Expr, low: arb, high: arb) -> _Bounds:
    """They are NaN where nothing is known."""
    if formula == X:
        return low, high
    whole = formula.is_Pow and formula.exp.is_Integer and formula.exp > 0
    if not formula.has(X) or not (whole or formula.func in (sp.Add, sp.Mul, sp.exp, sp.sinh, sp.cosh)):
        return _hull([evaluator(formula)(acb(low.union(high))).real])
    parts = [bounds(arg, low, high) for arg in formula.args]
    if formula.is_Add:
        return _hull([sum(ends, arb(0)) for ends in zip(*parts)])
    if formula.is_Mul:
        return functools.reduce(_product, parts)
    # Each of the rest is monotone on either side of 0.
    places = [*parts[0], *([arb(0)] if parts[0][0] < 0 < parts[0][1] else [])]
    return _hull([x ** int(formula.exp) if whole else getattr(x, formula.func.__name__)() for x in places])


def keeps_sign(formula: sp.Expr, low: arb, high: arb) -> bool:
    least, most = bounds(formula, low, high)
    return bool(least > 0 or most < 0)
