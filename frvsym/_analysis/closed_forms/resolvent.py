"""G and its Taylor coefficients at a point off the spectrum, on every branch that may be the law's."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef

from ..._algebra.calculus.expansions import LOG, expansion
from ..._algebra.crossing import Crossing
from ..._algebra.polynomials import series
from ..._algebra.polynomials.domain import Domain, powers_of
from ..._algebra.polynomials.field import coefficients, horner, tidy
from ..._algebra.polynomials.readable import neat
from ..._algebra.solving.radicals import Form, divides, real_forms
from ..._algebra.symbols import G, z
from ..._errors import NoClosedFormError, TooLargeError
from ..._protocol.node import Node
from ..minimal_polynomial import is_algebraic, polynomial_in
from ..regimes import unsettled
from ..spectrum import mass_at_zero, spectrum
from ..transforms import closed_form
from .edges import critical, support
from .survey import factors


class ResolventBranch(NamedTuple):
    """One candidate for G at a point off the spectrum, with its Taylor coefficients there."""

    green: Form
    #: The Taylor coefficients, in which ``G`` may stand for the first.
    taylor: list[sp.Expr]
    #: Puts the value for ``G`` into a formula, and shortens that for the values at which the branch holds.
    put: Callable[[sp.Expr, Domain], sp.Expr] = lambda expr, domain: (
        neat(expr) if expr.atoms(AppliedUndef) else domain.short(expr)
    )


def _implicitly(equation: sp.Expr, pole: sp.Expr, count: int) -> list[sp.Expr]:
    """The first ``count`` Taylor coefficients of G at a point, in terms of G, by implicit differentiation."""
    slope, derivatives = -equation.diff(z) / equation.diff(G), [G]
    while len(derivatives) < count:
        derivatives.append(tidy(derivatives[-1].diff(z) + derivatives[-1].diff(G) * slope))
    return [tidy(term.xreplace({z: pole})) / math.factorial(k) for k, term in enumerate(derivatives)]


def _roots(terms: Sequence[sp.Expr], domain: Domain) -> list[Form]:
    """Forms for the real roots of a polynomial.

    A quadratic's are written with no Abs, so that each is analytic in the symbols, as G is.
    """
    return [Form(_analytic(value) if len(terms) == 3 else value, needs) for value, needs in real_forms(terms, domain)]


def _analytic(expr: sp.Expr) -> sp.Expr:
    """An expression with every Abs replaced by its argument."""
    return expr.replace(sp.Abs, lambda inner: inner)


def _of_square(expr: sp.Expr, root: sp.Symbol, square: sp.Expr) -> sp.Expr:
    """An even rational function of a root, in terms of its square."""
    top, bottom = (horner(side[::2], square) for side in coefficients(expr, root))
    return top / bottom


def _putting(terms: Sequence[sp.Expr], index: int, whole: Domain) -> Callable[[sp.Expr, Domain], sp.Expr]:
    """The ``put`` function of a branch: it replaces G in a formula by the polynomial's root of this index.

    What is rational in a quadratic's root becomes a + b·√square.
    """

    def put(expr: sp.Expr, domain: Domain) -> sp.Expr:
        if not expr.has(G):
            return expr
        if not (isinstance(expr, sp.Expr) and expr.is_rational_function(G)):
            rational = [arg for arg in expr.args if expr.is_Add and arg.is_rational_function(G)]
            rest = (put(arg, domain) for arg in expr.args if arg not in rational)
            return expr.func(*rest, *([put(sp.Add(*rational), domain)] if rational else []))
        if len(terms) != 3:
            value = expr.xreplace({G: _roots(terms, whole)[index].value})
            return domain.short(value) if len(terms) == 2 else value
        centre, s = -terms[1] / (2 * terms[2]), sp.Dummy()
        square = tidy(centre**2 - terms[0] / terms[2])
        plus, minus = (expr.xreplace({G: centre + side * s}) for side in (1, -1))
        even, odd = (_of_square(tidy(part / 2), s, square) for part in (plus + minus, (plus - minus) / s))
        root = (2 * index - 1) * _analytic(whole.sqrt(square))
        return domain.short(domain.short(even) + domain.short(odd * root))

    return put


def _crossing(node: Node, pole: sp.Expr, count: int, domain: Domain) -> ResolventBranch:
    """The branch of G at a point left of 0, as the ``Crossing`` at which N takes that value.

    This is for a non-negative law with a closed N, which falls from 0 to -∞ as M rises to 0.
    """
    inverse, m = closed_form(node, "N"), sp.Dummy("m")
    if inverse.has(sp.Integral) or domain.sign(pole) in (0, 1) or node.sign_hint(1) is False:
        raise NoClosedFormError("N does not give G there")
    lowest = domain.decided(mass_at_zero(node) - 1)
    green = (1 + Crossing(sp.Lambda(m, inverse.xreplace({z: m}) - pole), lowest, sp.S.Zero)) / pole
    taylor = _implicitly(inverse.xreplace({z: z * G - 1}) - z, pole, count)
    return ResolventBranch(Form(green, (-pole,)), taylor, lambda expr, _: expr.subs(G, green))


def _algebraic(node: Node, pole: sp.Expr, count: int, domain: Domain) -> list[ResolventBranch]:
    """The branches of an algebraic law's G at a real point: its polynomial's simple roots that have short formulas."""
    equation, found = polynomial_in(node, G), []
    simple = [part for part, power in powers_of(equation.xreplace({z: pole})) if power == 1 and part.has(G)]
    for terms in (coefficients(part, G)[0] for part in simple):
        # Ferrari's formula would fill pages, and take a minute to confirm.
        if (len(terms) <= 4 or all(term == 0 for term in terms[1::2])) and (forms := _roots(terms, domain)):
            taylor = _implicitly(equation, pole, count)
            found += [ResolventBranch(form, taylor, _putting(terms, k, domain)) for k, form in enumerate(forms)]
    return found


def taylor_of(green: sp.Expr, pole: sp.Expr, count: int) -> list[sp.Expr]:
    """The first ``count`` Taylor coefficients of a closed G at a point, where its formula may be 0/0."""
    if green.has(sp.Piecewise):
        raise unsettled("G has two forms, according to a sign", (green.free_symbols | pole.free_symbols) - {z})
    derivatives = [green.diff(z, k).subs(z, pole) / math.factorial(k) for k in range(count)]
    if pole != 0 and not any(term.has(sp.nan, sp.zoo) for term in derivatives):
        return derivatives
    moment = z * green - 1
    if pole == 0 and not moment.xreplace(dict.fromkeys(moment.atoms(AppliedUndef), G)).has(z):
        return [moment.diff(z, k).subs(z, 0) / math.factorial(k) for k in range(1, count + 1)]
    t = sp.Dummy()
    terms = expansion(green.xreplace({z: pole + t}), t, count - 1, at_infinity=False)
    if any(not k.is_Integer or k < 0 or term.has(LOG) for k, term in terms.items()):
        raise NoClosedFormError(f"G has no power series at {pole}")
    return [terms.get(sp.Integer(k), sp.S.Zero) for k in range(count)]


def _from_inverse(node: Node, count: int) -> list[sp.Expr]:
    """The first ``count`` Taylor coefficients of G at 0, where M is -1, by reversing the series of N there.

    An arbitrary law's N vanishes at -1 too.
    """
    t, names = sp.Dummy(), {}

    def written_out(function: AppliedUndef) -> sp.Expr:
        centre = function.args[0].xreplace({t: sp.S.Zero})
        orders = range(centre == -1, count + 2)
        symbols = {sp.Dummy(): function.func(z).diff(z, k).subs(z, centre) / math.factorial(k) for k in orders}
        names.update(symbols)
        return sp.Add(*(symbol * (function.args[0] - centre) ** k for k, symbol in zip(orders, symbols)))

    inverse = closed_form(node, "N").xreplace({z: t - 1})
    inverse = inverse.xreplace({part: written_out(part) for part in inverse.atoms(AppliedUndef)})
    terms = expansion(inverse, t, count, at_infinity=False)
    if min(terms, default=0) != 1 or not all(k.is_Integer for k in terms):
        raise NoClosedFormError("N has no simple zero at -1, so 0 is in the spectrum")

    def reversed_series(slopes: series.Series) -> series.Series:
        return series.lagrange([slopes[0] * 0 + (k == 0) for k in range(count)], series.reciprocal(slopes))

    found = series.exactly(reversed_series, [terms.get(k, sp.S.Zero) for k in range(1, count + 1)])
    return [term.xreplace(names) for term in found]


def branches(node: Node, pole: sp.Expr, count: int, domain: Domain) -> list[ResolventBranch]:
    """The candidates for G at a real point, each with ``count`` Taylor coefficients. Raises if there are none."""
    with contextlib.suppress(TooLargeError):
        if is_algebraic(node) and (found := _algebraic(node, pole, count, domain)):
            return found
    routes = [lambda: taylor_of(closed_form(node, "G"), pole, count), lambda: _from_inverse(node, count)]
    for route in routes[: 1 + (pole == 0)]:
        with contextlib.suppress(NoClosedFormError):
            taylor = route()
            return [ResolventBranch(Form(taylor[0]), taylor)]
    with contextlib.suppress(NoClosedFormError):
        return [_crossing(node, pole, count, domain)]
    raise NoClosedFormError(f"G at {pole} has no closed form that frvsym can find")


def dividers(node: Node, pole: sp.Expr, domain: Domain) -> list[sp.Expr] | None:
    """Expressions whose signs tell in which gap a point lies, if in any, and so which branch is the law's.

    None if the edges have no formula.
    """
    try:
        found = [part.diff(z, k).xreplace({z: pole}) for part in critical(node) for k in range(3)]
        if is_algebraic(node):
            terms = coefficients(polynomial_in(node, G).xreplace({z: pole}), G)[0]
            found += [terms[-1], *divides(terms)]
        elif not found:
            found = [pole - end for band in support(node, domain) for end in band if not end.is_infinite]
            found += [pole - position for position in spectrum(node).atoms]
    except (TooLargeError, NoClosedFormError):
        return None
    return [factor for factor in factors(found) if not factor.has(sp.I)]
