"""Exact moments of a rational function of a matrix.

Partial fractions reduce them to the matrix's own moments and to the Taylor coefficients of its G at
the function's poles.
"""

from __future__ import annotations

from collections.abc import Sequence

import sympy as sp

from .._algebra import series
from .._algebra.balls import accurate, ball, precision
from .._algebra.branches import branch_series, exact_roots
from .._algebra.expand import expansion
from .._algebra.field import coefficients, horner, tidy
from .._algebra.symbols import G, M, X, z
from .._errors import InvalidInputError, NoClosedFormError
from .._numerics.points import Point
from .._numerics.reals import Real, compare
from .._numerics.values import greens
from .derive import polynomial
from .node import Node
from .transforms import closed_form


def _taylor(node: Node, pole: sp.Expr, count: int) -> list[sp.Expr]:
    """The first Taylor coefficients of G at a point outside the support."""
    if node.unspecified:
        raise NoClosedFormError("the moments of the inverse of an arbitrary law are not functions of its own moments")
    ((values, witness),) = node.instances()
    place, t = pole.xreplace(values), sp.Dummy()
    below = accurate(place, 64).imag < 0
    if accurate(place, 64).imag.contains(0) and any(
        compare(low, Real(place)) <= 0 <= compare(high, Real(place)) for low, high in witness.bands
    ):
        raise InvalidInputError(
            f"the moments do not exist: the function has a pole at {pole}, on the support, which makes a heavy "
            "tail; use expect for those averages that converge"
        )
    if (equation := polynomial(node)) is None:
        terms = expansion(closed_form(node, "G").xreplace({z: pole + t}), t, count - 1, at_infinity=False)
        return [terms.get(sp.Integer(k), sp.S.Zero) for k in range(count)]
    (green,) = greens(witness.solver, [Point(sp.conjugate(place) if below else place)], 128, by_parts=False)

    def choose(known: Sequence[sp.Expr], candidates: Sequence[sp.Expr]) -> sp.Expr | None:
        with precision(160):
            target = green.conjugate() if below else green
            close = [c for c in candidates if abs(ball(c.xreplace(values)) - target) <= abs(target) / 2**100]
        return close[0] if close and not known else None

    equation = equation.xreplace({sp.I: -sp.I}) if below else equation
    found = branch_series(equation.xreplace({M: z * G - 1}).xreplace({z: pole + t}), G, t, [], count, choose)
    if len(found) < count:
        raise NoClosedFormError(f"G at the pole {pole} has no closed form, so nor have the moments; use expect")
    return found


def rational_moments(node: Node, formula: sp.Expr, order: int) -> list[sp.Expr]:
    top, bottom = coefficients(formula, X)
    growth = max(0, len(top) - len(bottom))
    moments = [sp.S.One, *(node.moments(order * growth) if growth else [])]
    if len(bottom) == 1:

        def rule(f: series.Series, moments: series.Series) -> series.Series:
            powers = [f]
            while len(powers) < order:
                powers.append(series.multiply(powers[-1], f, len(powers[-1]) + growth))
            return [sum(c * m for c, m in zip(power, moments)) for power in powers]

        return series.exactly(rule, [c / bottom[0] for c in top], moments)

    t, poles = sp.Dummy(), exact_roots(horner(bottom, X), X)
    local = [formula.xreplace({X: pole + t}) for pole in poles]
    orders = [-int(min(expansion(f, t, 0, at_infinity=False))) for f in local]
    if sum(orders) < len(bottom) - 1:
        raise NoClosedFormError("the poles of the function have no closed form, so nor have the moments; use expect")
    taylors = [_taylor(node, pole, order * own) for pole, own in zip(poles, orders)]
    results = []
    for k in range(1, order + 1):
        terms = [c * moments[-power] for power, c in expansion(formula**k, X, 0, at_infinity=True).items()]
        for f, taylor in zip(local, taylors):
            # The mean of (x - pole)^-j is minus the coefficient of order j - 1.
            terms += [-c * taylor[-power - 1] for power, c in expansion(f**k, t, -1, at_infinity=False).items()]
        results.append(tidy(sp.Add(*terms)))
    return results
