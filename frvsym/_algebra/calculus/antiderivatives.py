"""Exact integrals and trigonometric rewriting, kept to the cases where sympy is sure to be quick."""

from __future__ import annotations

import sympy as sp

from ..polynomials.field import coefficients, tidy
from ..symbols import X

_VARIABLE = sp.Dummy("t", positive=True)


def _elementary(term: sp.Expr) -> bool:
    """Whether a term in ``_VARIABLE`` is of a kind that sympy integrates quickly.

    The kinds are simple rational functions, and a whole power times either exponentials and waves, or other powers and
    logarithms.
    """
    t = _VARIABLE
    if term.is_rational_function(t):
        return len(coefficients(term, t)[1]) <= 3 or term.as_base_exp()[0].is_polynomial(t)
    kinds = set()
    for factor in sp.Mul.make_args(term):
        base, power = factor.as_base_exp()
        whole = power.is_Integer and power > 0
        if not base.has(t) and not power.diff(t).has(t):
            kinds.add("wave")
        elif base == t and not power.has(t):
            kinds.add("" if whole else "power")
        elif whole and base == sp.log(t):
            kinds.add("power")
        elif whole and power < 9 and isinstance(base, sp.sin | sp.cos) and not base.args[0].diff(t).has(t):
            kinds.add("wave")
        else:
            return False
    return len(kinds - {""}) <= 1


def integral(formula: sp.Expr, low: sp.Expr, high: sp.Expr) -> sp.Expr:
    """The integral of a formula in X, in closed form if it is elementary and as an ``Integral`` if not."""
    t = _VARIABLE
    formula = formula.xreplace({X: t})
    groups: dict[sp.Expr, sp.Expr] = {}
    for term in sp.Add.make_args(
        formula if formula.is_rational_function(t) and not formula.is_polynomial(t) else sp.expand(formula)
    ):
        constant, rest = term.as_independent(t, as_Add=False)
        groups[sp.powsimp(rest)] = groups.get(sp.powsimp(rest), 0) + constant
    if isinstance(formula, sp.Piecewise) or all(map(_elementary, groups)):
        result = sp.Add(*(c * sp.integrate(term, (t, low, high), conds="none") for term, c in groups.items()))
        if not result.has(sp.Integral, sp.nan, sp.I, sp.RootSum, sp.exp_polar, sp.Piecewise):
            return result
    # A constant may be an integral over the same variable, which sympy would confuse with this one's.
    constant, rest = formula.as_independent(t, as_Add=False)
    return constant * sp.Integral(rest, (t, low, high))


def in_cosine(symbol: sp.Expr) -> sp.Expr | None:
    """The rational f with f(cos p) = symbol(p), both written in X; None if none is found."""
    u, half = sp.Dummy(), sp.Dummy()

    def multiple(part: sp.Expr) -> bool:
        return isinstance(part, sp.cos) and (part.args[0] / X).is_Integer

    expr = symbol.replace(multiple, lambda part: sp.chebyshevt_poly(abs(part.args[0] / X), u))
    if expr.has(X):
        expr = sp.expand_trig(expr.xreplace({X: 2 * half}))
        expr = expr.xreplace({sp.tan(half): sp.sin(half) / sp.cos(half), sp.cot(half): sp.cos(half) / sp.sin(half)})
        expr = expr.xreplace({sp.cos(half): sp.sqrt(1 + u) / sp.sqrt(2), sp.sin(half): sp.sqrt(1 - u) / sp.sqrt(2)})
        if expr.has(half):
            return None
        expr = tidy(expr)
    return expr.xreplace({u: X}) if expr.is_rational_function(u) else None
