"""The mean of a polynomial times a logarithm, as a formula.

For a logarithm with its zero at p, and with G and M taken there, the mean of log|x - p| is -log|G| plus either
M - ∫R(g)dg up to G, or -∫m·dlog S(m) up to M. With a polynomial weight w, the derivative in p of the mean of
w·log|x - p| is that of w(x)/(p - x), which is rational in p and G. Where R or S is rational, so is p as a function of G
or M, and the integral from p = ∞ is elementary.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable

import sympy as sp

from ..._algebra.calculus.complex_parts import real_and_imaginary
from ..._algebra.calculus.partial_fractions import rational_integral
from ..._algebra.polynomials.domain import Domain, powers_of
from ..._algebra.polynomials.field import coefficients, tidy
from ..._algebra.polynomials.readable import plain_logarithms
from ..._algebra.symbols import ExpTail, PowerTail, X, z
from ..._errors import NoClosedFormError
from ..._protocol.node import Node, descendants
from ..spectrum import mass_at_zero
from ..transforms import closed_form
from .atoms import switches
from .pole_means import PoleTerm, at_real_pole, check_points, hold_against_quadrature, rational_terms


def _known(node: Node, name: str) -> sp.Expr | None:
    """A transform of an elementary law in closed form; None if it has none, or the law is not elementary.

    An integral of any other law's transform could not be confirmed in seconds.
    """
    formulas = (formula for part in descendants(node) if (formula := part.stated()) is not None)
    with contextlib.suppress(NoClosedFormError):
        if not any(formula.has(sp.Integral, PowerTail, ExpTail, sp.Piecewise) for formula in formulas):
            return closed_form(node, name)
    return None


def _paired_roots(expr: sp.Expr, t: sp.Symbol) -> sp.Expr:
    """The expression with each product √u·√v of roots in t written as u·√(v/u).

    Outside the spectrum u and v have one sign, so no root is then taken on its cut.
    """

    def paired(product: sp.Expr) -> sp.Expr:
        roots = [f for f in product.args if f.is_Pow and f.has(t) and f.exp.is_Rational and f.exp.q == 2]
        if len(roots) != 2:
            return product
        (u, p), (v, q) = (root.args for root in roots)
        return sp.Mul(*(f for f in product.args if f not in roots), u ** (p + q), tidy(v / u) ** q)

    return expr.replace(lambda part: part.is_Mul, paired)


def _weighted_primitive(node: Node, weight: sp.Expr, slope: sp.Expr, name: str) -> sp.Expr | None:
    """The mean of weight·log(slope·(x - p)) as a formula in z, which is G at p if ``name`` is "B", and M if "N".

    None unless that inverse transform is rational, and the integral is elementary.
    """
    if (place := _known(node, name)) is None or not place.is_rational_function(z):
        return None
    terms = sp.Poly(weight, X).all_coeffs()[::-1]
    moments = [sp.S.One, *node.moments(len(terms) - 1)]
    total, green = sp.Add(*(c * m for c, m in zip(terms, moments))), z if name == "B" else (1 + z) / place
    quotient = sp.Add(*(c * moments[j] * place ** (k - 1 - j) for k, c in enumerate(terms) for j in range(k)))
    rate = tidy((weight.xreplace({X: place}) * green - quotient) * place.diff(z) + total / z)
    if (area := sp.S.Zero if rate == 0 else rational_integral(rate, z)) is None:
        return None
    return area + total * sp.log(-slope * tidy(z * place).xreplace({z: sp.S.Zero}) / z)


def _weighted_logarithm(node: Node, weight: sp.Expr, line: sp.Expr, domain: Domain) -> sp.Expr:
    """The mean of a polynomial times the logarithm of a line."""
    slope = tidy(line.diff(X))
    pole, function = tidy(-line.xreplace({X: sp.S.Zero}) / slope), weight * sp.log(line)
    side = domain.sign(slope)
    if pole == 0 and weight.xreplace({X: sp.S.Zero}) == 0 and side and node.sign_hint(side):
        # It is finite at 0, so an atom or an edge may lie there. M tends to the atom's mass, less 1.
        if (primitive := _weighted_primitive(node, weight, slope, "N")) is not None:
            mass = domain.decided(mass_at_zero(node))
            formula = _by_mass(mass, lambda own: domain.short(primitive.xreplace({z: own - 1})), domain)
            term = PoleTerm(function, pole, 0, sp.Add, slope)
            hold_against_quadrature(formula, term, check_points(node, term, switches([mass]), domain))
            return formula
    elif (in_green := _weighted_primitive(node, weight, slope, "B")) is not None:
        return at_real_pole(node, PoleTerm(function, pole, 1, lambda g: in_green.xreplace({z: g[0]}), slope), domain)
    elif (in_m := _weighted_primitive(node, weight, slope, "N")) is not None:
        return at_real_pole(
            node, PoleTerm(function, pole, 1, lambda g: in_m.xreplace({z: pole * g[0] - 1}), slope), domain
        )
    raise NoClosedFormError("the mean of a polynomial times a logarithm needs a rational R or S with real poles")


def _by_mass(mass: sp.Expr, value: Callable[[sp.Expr], sp.Expr], domain: Domain) -> sp.Expr:
    """A function of a mass, with a case for each alternative if that is a ``Max``."""
    if not isinstance(mass, sp.Max):
        return value(mass)
    *first, last = mass.args
    largest = [sp.And(*(domain.positive(own - other, closed=True) for other in mass.args)) for own in first]
    return sp.Piecewise(*zip(map(value, first), largest), (value(last), True))


def _logarithm(node: Node, line: sp.Expr, domain: Domain, weight: sp.Expr) -> sp.Expr:
    """The mean of a polynomial or constant ``weight`` times the logarithm of a linear function of X."""
    if weight.has(X):
        return _weighted_logarithm(node, weight, line, domain)
    return weight * _plain_logarithm(node, line, domain)


def _plain_logarithm(node: Node, line: sp.Expr, domain: Domain) -> sp.Expr:
    """The mean of the logarithm of a linear function of X, from R, S or M: elementary, or else an ``Integral``."""
    offset, slope = line.xreplace({X: sp.S.Zero}), tidy(line.diff(X))
    pole, t = tidy(-offset / slope), sp.Dummy("t")

    def of(mean: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
        return at_real_pole(node, PoleTerm(sp.log(line), pole, 1, lambda taylor: mean(taylor[0]), slope), domain)

    def from_cumulants(area: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
        return of(lambda green: pole * green - 1 - sp.log(-green / slope) - area(green))

    cumulants, products = _known(node, "R"), _known(node, "S")
    if cumulants is not None and (area := rational_integral(cumulants, z)) is not None:
        return from_cumulants(lambda green: area.xreplace({z: green}))
    if products is not None and (rise := rational_integral(tidy(z * products.diff(z) / products), z)) is not None:
        return of(lambda green: -sp.log(-green / slope) - rise.xreplace({z: pole * green - 1}))
    if products is not None and pole == 0:
        return of(lambda _: -sp.Integral(sp.log(products.xreplace({z: t}) / slope), (t, -1, 0)))
    if (moment := _known(node, "M")) is not None and domain.sign(offset) == 1 and pole != 0:
        integrand = _paired_roots(plain_logarithms(moment.xreplace({z: pole / t}) / t), t)
        return of(lambda _: sp.log(offset) - sp.Integral(integrand, (t, 0, 1)))
    if products is not None and domain.sign(offset) == 1:  # The second formula, by parts.
        level = sp.log(closed_form(node, "N").xreplace({z: t}) / pole)
        return of(lambda green: sp.log(offset) + sp.Integral(level, (t, pole * green - 1, 0)))
    if cumulants is not None:
        return from_cumulants(lambda green: sp.Integral(cumulants.xreplace({z: t}), (t, 0, green)))
    raise NoClosedFormError("the mean of a logarithm needs R, S or M in closed form, and this law has none of them")


def logarithm_mean(node: Node, argument: sp.Expr, domain: Domain, weight: sp.Expr) -> sp.Expr:
    """The mean of a polynomial ``weight`` times the logarithm of a product of powers of linear factors.

    Each factor must then be positive on the spectrum.
    """
    if argument.has(sp.I):
        raise NoClosedFormError("the logarithm of a complex function has no closed mean that frvsym can find")
    if weight.has(sp.I):
        real, imaginary = (
            logarithm_mean(node, argument, domain, own) if own != 0 else 0 for own in real_and_imaginary(weight)
        )
        return real + sp.I * imaginary
    if [len(part) for part in coefficients(argument, X)] == [2, 1]:
        return _logarithm(node, argument, domain, weight)
    lines = [(base, power) for base, power in powers_of(argument) if base.has(X)]
    lines = [(-line if domain.sign(line.xreplace({X: sp.S.Zero})) == -1 else line, power) for line, power in lines]
    constant = tidy(argument / sp.Mul(*(line**power for line, power in lines)))
    if domain.sign(constant) != 1 or any(line.diff(X).has(X) for line, _ in lines):
        raise NoClosedFormError("a logarithm has a closed mean only if its argument is a product of linear factors")
    shift = sp.Add(*rational_terms(node, weight * sp.log(constant), domain))
    return shift + sp.Add(*(power * _logarithm(node, line, domain, weight) for line, power in lines))
