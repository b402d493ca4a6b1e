"""Exact moments of a rational function of a matrix.

Partial fractions reduce them to the matrix's own moments and to the Taylor coefficients of its G at
the function's poles.
"""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Sequence

import sympy as sp

from .._algebra.calculus.expansions import expansion
from .._algebra.numbers.balls import accurate, ball
from .._algebra.numbers.rounding import bits_for
from .._algebra.polynomials import series
from .._algebra.polynomials.field import coefficients, horner, tidy
from .._algebra.solving.algebraic_branches import branch_series, exact_roots
from .._algebra.symbols import G, M, X, z
from .._errors import FrvError, InvalidInputError, NoClosedFormError
from .._numerics.axis.points import Point
from .._numerics.axis.reals import Real, compare
from .._numerics.integrals.quadrature import Quadrature
from .._numerics.solver.point_values import greens
from .._protocol.memoisation import memoised
from .._protocol.node import Node
from .._protocol.statements import missing_moment
from .._runtime.precision import precision
from .minimal_polynomial import polynomial
from .regimes import Values, regimes, uniform
from .spectrum import spectrum
from .transforms import closed_form

#: An integral that can be summed to this many bits is taken to exist.
_EXISTENCE_BITS = 30
#: Two values of a moment in doubles agree if they are this close, relative to the moment of the modulus.
_AGREEMENT = 1e-11
#: sympy raises its precision where an integral is 0 or hard, which takes long. It is stopped at this many digits.
_MOST_DIGITS = 25


def _is_outside(node: Node, place: sp.Expr) -> bool:
    """Whether a point, which may be complex, is outside every band of a numeric law. Atoms do not count."""
    if not accurate(place, 64).imag.contains(0):
        return True
    return not any(compare(low, Real(place)) <= 0 <= compare(high, Real(place)) for low, high in spectrum(node).bands)


@memoised
def _clear_of(whole: Node, node: Node, pole: sp.Expr) -> tuple[Values, Node] | None:
    """The first values of the symbols of ``whole`` that put a pole outside the node's bands, and the node there.

    None if no regime has such values.
    """
    witnesses = ((values, node.at(values)) for values, _ in regimes(whole, [pole]))
    return next(((values, own) for values, own in witnesses if _is_outside(own, pole.xreplace(values))), None)


def meets_pole(node: Node, formula: sp.Expr, whole: Node) -> bool:
    """Whether a rational function has a pole on the support, for all values of the symbols."""
    bottom = coefficients(formula, X)[1]
    poles = exact_roots(horner(bottom, X), X) if len(bottom) > 1 and not node.unspecified else []
    return any(_clear_of(whole, node, pole) is None for pole in poles)


def _no_closed_green(pole: sp.Expr) -> NoClosedFormError:
    """The error for moments that need G at a pole of the function, where it has no formula."""
    return NoClosedFormError(
        f"G at the pole {pole} has no closed form, so nor have the moments",
        "for their values use expect, as in expect(lambda x: x), once any symbols have values",
    )


def _taylor(node: Node, pole: sp.Expr, count: int, whole: Node) -> list[sp.Expr]:
    """The first Taylor coefficients of G at a point outside the support.

    Their branch is that of the first values of the symbols of ``whole`` for which the point is outside.
    """
    if node.unspecified:
        raise NoClosedFormError(
            "the moments of the inverse of an arbitrary law are not functions of its own moments",
            "put a definite law in with subs first",
        )
    if (outside := _clear_of(whole, node, pole)) is None:
        raise InvalidInputError(
            "the function has a pole on the support, which makes a heavy tail. Unless the density vanishes there, the "
            "moments do not exist",
            "use expect for those averages that converge",
        )
    values, witness = outside
    place, t = pole.xreplace(values), sp.Dummy()
    below = accurate(place, 64).imag < 0
    if (equation := polynomial(node)) is None:
        try:
            formula = closed_form(node, "G")
        except NoClosedFormError:
            raise _no_closed_green(pole) from None
        terms = expansion(formula.xreplace({z: pole + t}), t, count - 1, at_infinity=False)
        return [terms.get(sp.Integer(k), sp.S.Zero) for k in range(count)]
    (green,) = greens(spectrum(witness).solver, [Point(sp.conjugate(place) if below else place)], 128, by_parts=False)

    def choose(known: Sequence[sp.Expr], candidates: Sequence[sp.Expr]) -> sp.Expr | None:
        with precision(160):
            target = green.conjugate() if below else green
            close = [c for c in candidates if abs(ball(c.xreplace(values)) - target) <= abs(target) / 2**100]
        return close[0] if close and not known else None

    equation = equation.xreplace({sp.I: -sp.I}) if below else equation
    found = branch_series(equation.xreplace({M: z * G - 1}).xreplace({z: pole + t}), G, t, [], count, choose)
    if len(found) < count:
        raise _no_closed_green(pole)
    return found


def _principal_means(f: series.Series, means: series.Series, own: int, order: int) -> series.Series:
    """The sum of the coefficients of t^-j, j ≥ 0, times ``means[j]``, in each power 1 to ``order`` of f/t^own."""
    results, power = [], f
    for k in range(1, order + 1):
        results.append(sum((c * mean for c, mean in zip(power[k * own :: -1], means) if c), f[0] * 0))
        power = series.multiply(power, f, len(f))
    return results


def rational_moments(node: Node, formula: sp.Expr, order: int, whole: Node) -> list[sp.Expr]:
    """The exact moments of orders 1 to ``order`` of a rational function in X of a matrix.

    ``whole`` is the law that has these moments, and holds the symbols of both the node and the formula.
    """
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
        raise NoClosedFormError("the poles of the function have no closed form, so nor have the moments", "use expect")
    taylors = [_taylor(node, pole, order * own, whole) for pole, own in zip(poles, orders)]
    # In t = 1/x the mean of t^-j is a moment, and in t = x - pole it is minus the Taylor coefficient of order j - 1.
    places = [(formula.xreplace({X: 1 / t}), growth, moments)]
    places += [(f, own, [sp.S.Zero, *(-c for c in taylor)]) for f, own, taylor in zip(local, orders, taylors)]
    shares = []
    for f, own, means in places:
        terms = expansion(tidy(f * t**own), t, order * own, at_infinity=False)
        shares.append(
            series.exactly(
                functools.partial(_principal_means, own=own, order=order),
                [terms.get(k, sp.S.Zero) for k in range(order * own + 1)],
                means,
            )
        )
    results = [tidy(sp.Add(*column)) for column in zip(*shares)]
    return uniform(whole, results, lambda instance: instance.moments(min(order, 2)))


def require_moment(node: Node, order: int) -> None:
    """Raise unless the integral for a numeric law's moment converges."""
    try:
        for part in spectrum(node).parts:
            Quadrature(part.body, part.formula**order, _EXISTENCE_BITS)
    except InvalidInputError:
        raise missing_moment(
            order, "its integral diverges, or converges too slowly to be told from one that does"
        ) from None


def vouched(node: Node, order: int, moment: sp.Expr) -> sp.Expr:
    """A moment, unchanged. Raises if it holds an ``Integral`` that sympy gets wrong, as by missing a narrow peak."""
    if not node.numeric or not moment.has(sp.Integral):
        return moment
    if moment.has(sp.oo, -sp.oo) and any(part.exp.has(sp.exp, sp.cosh, sp.sinh) for part in moment.atoms(sp.exp)):
        return moment  # sympy gives no value at all for this: it never finishes.
    measure = spectrum(node).measure
    truth, size = (float(measure.expect(f**order, bits_for(None), lambda: None)) for f in (X, abs(X)))
    with contextlib.suppress(TypeError, ValueError, ArithmeticError):
        if abs(complex(moment.evalf(15, maxn=_MOST_DIGITS)) - truth) <= _AGREEMENT * size:
            return moment
    raise NoClosedFormError(
        f"the moment of order {order} has no closed form that frvsym can find, and sympy cannot evaluate its integral",
        f"expect(lambda x: x**{order}) gives its value",
    )


def exact_mean(node: Node, formula: sp.Expr) -> sp.Expr | None:
    """The exact mean of a polynomial in X, from the moments; None for any other formula, or if they do not give it."""
    if not formula.is_polynomial(X) or not formula.has(X):
        return None
    try:
        mean = rational_moments(node, formula, 1, node)[0]
    except FrvError:
        return None
    # An integral over an infinite range is better summed from the density, whose peaks are known.
    return None if mean.has(sp.oo, -sp.oo) else mean
