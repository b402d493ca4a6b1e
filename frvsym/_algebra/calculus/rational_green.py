"""The Green's function of a density that is a rational function.

ρ(x)/(z - x) is ρ(z)/(z - x) plus a quotient with no pole at x = z. The first gives a logarithm, and the second a
rational function of z. Towards an infinite end each diverges, so a term that goes as ρ(z)/x is moved between them.
"""

from __future__ import annotations

import sympy as sp

from ..polynomials.field import coefficients, horner, tidy
from ..symbols import LogRatio, Side, X, z

#: Past this degree a formula is longer than its integral is useful.
_MOST_DEGREE = 16


def _integral(top: sp.Expr, bottom: sp.Expr, low: sp.Expr, high: sp.Expr) -> sp.Expr | None:
    """The convergent integral of top/bottom, two polynomials in X, between these limits.

    None if a factor of the denominator is more than a quadratic, or if sympy finds no real, finite value.
    """
    if not bottom.has(X):
        primitive = sp.Poly(top / bottom, X).integrate().as_expr()
        return primitive.xreplace({X: high}) - primitive.xreplace({X: low})
    if any(sp.degree(factor, X) > 2 for factor, _ in sp.factor_list(bottom, X)[1]):
        return None
    primitive = sp.Add(*(sp.integrate(term, X) for term in sp.Add.make_args(sp.apart(top / bottom, X))))
    primitive = primitive.replace(sp.log, lambda argument: sp.log(sp.Abs(argument)))
    first, last = (sp.limit(primitive, X, end) if end.is_infinite else primitive.subs(X, end) for end in (low, high))
    return None if (last - first).has(sp.oo, -sp.oo, sp.zoo, sp.nan, sp.I, sp.Limit, sp.RootSum) else last - first


def rational_green(formula: sp.Expr, low: sp.Expr, high: sp.Expr) -> sp.Expr | None:
    """The Cauchy transform of a rational density, the integral of formula/(z - X), for the caller to confirm.

    None unless the formula is rational and simple enough.
    """
    if not formula.is_rational_function(X):
        return None
    sides = coefficients(formula, X)
    terms = [*sides[0], *sides[1], *(end for end in (low, high) if not end.is_infinite)]
    if max(map(len, sides)) > _MOST_DEGREE + 1 or (len(sides[1]) > 1 and not all(t.is_Rational for t in terms)):
        return None
    (top, bottom), (own_top, own_bottom) = ([horner(side, w) for side in sides] for w in (X, z))
    if low.is_infinite and high.is_infinite:
        logarithm, moved = -sp.I * sp.pi * Side(z), (X, 1 + X**2)
    elif low.is_infinite or high.is_infinite:
        end, direction = (low, 1) if high.is_infinite else (high, -1)
        logarithm, moved = direction * sp.log(direction * (end - z)), (sp.S.One, X - end + direction)
    else:
        logarithm, moved = LogRatio(z, low, high), (sp.S.Zero, sp.S.One)
    quotient = sp.cancel((top * own_bottom - own_top * bottom) / (z - X))
    rest = sp.S.Zero
    for (k,), term in sp.Poly(quotient * moved[1] - own_top * bottom * moved[0], z).terms():
        if (value := _integral(term, bottom * moved[1], low, high)) is None:
            return None
        rest += tidy(value) * z**k
    return (own_top * logarithm + rest) / own_bottom
