"""The mean of a rational function or of a logarithm, as a formula. It is NaN where a singularity meets the spectrum.

Partial fractions leave moments, and Taylor coefficients of G at the poles. For a logarithm with its zero at p, and with
G and M taken there, the mean of log|x - p| is -log|G| plus either M - ∫R(g)dg up to G, or -∫m·dlog S(m) up to M.
With a polynomial weight w, the derivative in p of the mean of w·log|x - p| is that of w(x)/(p - x), which is rational
in p and G. Where R or S is rational, so is p as a function of G or M, and the integral from p = ∞ is elementary.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import sympy as sp
from flint import acb

from ..._algebra.calculus.complex_parts import real_and_imaginary
from ..._algebra.calculus.partial_fractions import partial_fractions, rational_integral
from ..._algebra.crossing import Crossing
from ..._algebra.numbers.balls import sign
from ..._algebra.polynomials.domain import Domain, powers_of
from ..._algebra.polynomials.field import coefficients, tidy
from ..._algebra.polynomials.readable import plain_logarithms
from ..._algebra.symbols import ExpTail, PowerTail, X, z
from ..._errors import InvalidInputError, NoClosedFormError
from ..._numerics.axis.points import Point
from ..._numerics.axis.reals import Real, compare
from ..._numerics.solver.point_values import greens
from ..._protocol.node import Node, descendants
from ..atom_values import at_atom, presence
from ..regimes import Values, unsettled
from ..spectrum import definite, mass_at_zero, spectrum
from ..transforms import closed_form
from .atoms import switches
from .cases import Sample, cases, condition, is_right
from .resolvent import ResolventBranch, branches, dividers, taylor_of
from .survey import BITS, agrees, evaluated, extended, factors, instances, projected
from .wave_means import is_wave, wave_mean

#: The points of each case at which the whole mean is also held against quadrature. G is compared at all of them.
_INTEGRATED = 2


class _Term(NamedTuple):
    """A part of the function that is singular at one real point."""

    function: sp.Expr
    pole: sp.Expr
    #: How many Taylor coefficients of G it needs there, and its mean in terms of them.
    order: int
    mean: Callable[[Sequence[sp.Expr]], sp.Expr]
    #: For a logarithm, the slope of its argument. The whole spectrum must then lie on that side of the pole.
    slope: sp.Expr = sp.S.Zero


def _green_at(term: _Term, values: Values, instance: Node) -> acb | None:
    """The numeric G at a term's pole; None if the mean does not exist, as when the pole meets the spectrum."""
    place, direction = term.pole.xreplace(values), sign(term.slope.xreplace(values)) or 0
    if direction and not (instance.sign_hint(direction) and sign(place) != direction):
        end = spectrum(instance).ends[0 if direction > 0 else -1]
        if direction * compare(end, Real(place)) < 0:
            return None
    (green,) = greens(spectrum(instance).solver, [Point(place)], BITS)
    return green if green.is_finite() and green.imag.is_zero() else None


def _sample(found: Sequence[ResolventBranch], values: Values, green: acb | None) -> Sample:
    """The ``Sample`` that says which branches give the solver's G at these values. None for G asks for the default."""
    right = (k for k, branch in enumerate(found) if green is not None and is_right(branch.green, values, green))
    return Sample(values, frozenset(right), green is None)


def _hold(formula: sp.Expr, term: _Term, points: Sequence[tuple[Values, Node]]) -> None:
    """Raise unless a formula for a term's mean agrees with quadrature at each of these points."""
    for values, instance in points:
        truth = spectrum(instance).measure.expect(term.function.xreplace(values), BITS, lambda: None)
        if not agrees(evaluated(formula, values), truth, int(term.slope != 0)):
            raise NoClosedFormError("the closed form of the mean could not be confirmed in every regime")


def _general(node: Node, term: _Term, domain: Domain) -> sp.Expr:
    """The mean of a term with a real pole, for a law that holds an arbitrary one, and so cannot be confirmed.

    The arbitrary law is taken to keep clear of the pole, and to have no atom at 0.
    """
    (branch,) = branches(node, term.pole, term.order, domain)
    mass = domain.decided(mass_at_zero(node)) if term.pole == 0 else sp.S.Zero
    clear = (domain.positive(-part) for part in (mass.args if isinstance(mass, sp.Max) else [mass]) if part != 0)
    needs = (domain.positive(need) for need in branch.green.needs)
    return sp.Piecewise((branch.put(term.mean(branch.taylor), domain), sp.And(*clear, *needs)), (sp.nan, True))


def _is_beyond(place: sp.Expr, instance: Node) -> bool:
    """Whether a numeric law has eigenvalues of one sign only, and a point is 0 or has the other sign."""
    return any(sign(place) != direction and definite(instance, direction) for direction in (1, -1))


def _variables(node: Node, term: _Term) -> list[sp.Symbol]:
    """The symbols of a term that are not the law's own, in a fixed order."""
    return sorted(term.function.free_symbols - node.symbols - {X}, key=sp.default_sort_key)


def _points(node: Node, term: _Term, features: Sequence[sp.Expr], domain: Domain) -> list[tuple[Values, Node]]:
    """Values of all the symbols in every cell that the features cut, each with the numeric law."""
    variables = _variables(node, term)
    thresholds = [*projected(features, variables[::-1]), *switches(features)]
    return [
        (point, instance)
        for values, instance in instances(node, domain, thresholds, features)
        for point in extended(values, features, variables, domain)
    ]


def _real_pole(node: Node, term: _Term, domain: Domain) -> sp.Expr:
    """The mean of a term with a real pole, as a confirmed ``Piecewise`` over the branches of G, and else NaN."""
    if node.unspecified:
        return _general(node, term, domain)
    found = branches(node, term.pole, term.order, domain)
    needs = [need for branch in found for need in branch.green.needs]
    edges = None if found[0].green.value.has(Crossing) else dividers(node, term.pole, domain)
    masses = switches([mass_at_zero(node)]) if term.pole == 0 else []
    features = list(dict.fromkeys([*factors([term.pole, *masses]), *(edges or ()), *factors([term.slope, *needs])]))
    variables, points = _variables(node, term), _points(node, term, features, domain)
    if edges is None and not all(_is_beyond(term.pole.xreplace(values), instance) for values, instance in points):
        raise unsettled(
            f"the edges have no formula, so the point {term.pole} must be on the other side of 0 from the spectrum",
            term.pole.free_symbols,
        )
    samples = [_sample(found, values, _green_at(term, values, instance)) for values, instance in points]
    pieces, variable = [], next(iter(variables), None)
    for k, signs in cases([branch.green for branch in found], features, samples):
        value = found[k].put(term.mean(found[k].taylor), domain.given(*signs))
        pieces.append((value, condition(domain, signs, found[k].green.needs, variable)))
    if not pieces:
        raise NoClosedFormError(f"the function is singular at {term.pole}, which is never clear of the spectrum")
    formula = sp.Piecewise(*pieces, (sp.nan, True))
    for k in range(len(found)):
        _hold(formula, term, [point for point, sample in zip(points, samples) if k in sample.right][:_INTEGRATED])
    return formula


def _principal(pole: sp.Expr, parts: Sequence[sp.Expr]) -> _Term:
    """The term for a principal part Σ parts[k - 1]/(X - pole)^k, whose mean is linear in G's Taylor coefficients."""

    def mean(taylor: Sequence[sp.Expr]) -> sp.Expr:
        return -sp.Add(*(c * term for c, term in zip(parts, taylor)))

    return _Term(sp.Add(*(c / (X - pole) ** k for k, c in enumerate(parts, 1))), pole, len(parts), mean)


def _is_complex(pole: sp.Expr, domain: Domain) -> bool:
    """Whether a pole is written as a complex number. Raises if that depends on the values of the symbols."""
    sides = {domain.sign(part.base) for part in pole.atoms(sp.Pow) if not part.exp.is_Integer}
    if None in sides and not pole.has(sp.I):
        raise unsettled(f"the pole {pole} is real for some values and complex for others", pole.free_symbols)
    return pole.has(sp.I) or -1 in sides


def _require_off_axis(pole: sp.Expr, node: Node, domain: Domain) -> None:
    """Raise unless a pole is real only where a symbol of the function is 0, which has a case of its own."""
    height = tidy(real_and_imaginary(pole)[1])
    for base, power in powers_of(height):
        own = base.is_Symbol and base not in node.symbols
        if power > 0 and not (own or base.is_nonzero or domain.conditions.get(base) is False):
            raise unsettled(f"the pole {pole} is real for some values and complex for others", pole.free_symbols)


def _rational(node: Node, formula: sp.Expr, domain: Domain) -> Iterator[sp.Expr]:
    """The terms of the mean of a rational function: one for its polynomial part, and one for each pole.

    The conjugate poles of a real function share a term.
    """
    whole, parts = partial_fractions(formula, X)
    if whole:
        moments = [sp.S.One, *(node.moments(len(whole) - 1) if len(whole) > 1 else [])]
        value = sp.Add(*(c * moment for c, moment in zip(whole, moments)))
        yield sp.Piecewise((value, node.finite(len(whole) - 1) if len(whole) > 1 else True), (sp.nan, True))
    paired: list[sp.Expr] = []
    for term in (_principal(pole, own) for pole, own in parts.items()):
        if formula.has(sp.I) and not term.pole.has(sp.I) and not _is_complex(term.pole, domain):
            yield _complex_multiple(node, term, parts[term.pole], domain)
        elif not _is_complex(term.pole, domain):
            yield _real_pole(node, term, domain)
        elif formula.has(sp.I):
            _require_off_axis(term.pole, node, domain)
            yield term.mean(taylor_of(closed_form(node, "G"), term.pole, term.order))
        elif not any(_mirrors(term.pole, other) for other in paired):
            paired.append(term.pole)
            value = term.mean(taylor_of(closed_form(node, "G"), term.pole, term.order))
            plain = (hidden := value.xreplace({sp.I: (unit := sp.Dummy())})).is_rational_function(unit)
            yield (
                domain.short(value + hidden.xreplace({unit: -sp.I}))
                if plain and term.pole.has(sp.I)
                else 2 * sp.re(value, evaluate=False)
            )


def _mirrors(pole: sp.Expr, other: sp.Expr) -> bool:
    """Whether two poles are the two roots of one real quadratic."""
    roots = [part for part in pole.atoms(sp.Pow) if not part.exp.is_Integer]
    turned = [pole.xreplace({sp.I: -sp.I}), *(pole.xreplace({root: -root}) for root in roots)]
    return any(tidy(value - other) == 0 for value in turned)


def _complex_multiple(node: Node, term: _Term, parts: Sequence[sp.Expr], domain: Domain) -> sp.Expr:
    """The mean of a principal part with complex coefficients at a real pole, taken one power at a time."""
    powers = (_principal(term.pole, [*[sp.S.Zero] * k, sp.S.One]) for k in range(len(parts)))
    return sp.Add(*(c * _real_pole(node, power, domain) for c, power in zip(parts, powers) if c != 0))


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
            term = _Term(function, pole, 0, sp.Add, slope)
            _hold(formula, term, _points(node, term, switches([mass]), domain))
            return formula
    elif (in_green := _weighted_primitive(node, weight, slope, "B")) is not None:
        return _real_pole(node, _Term(function, pole, 1, lambda g: in_green.xreplace({z: g[0]}), slope), domain)
    elif (in_m := _weighted_primitive(node, weight, slope, "N")) is not None:
        return _real_pole(node, _Term(function, pole, 1, lambda g: in_m.xreplace({z: pole * g[0] - 1}), slope), domain)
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
        return _real_pole(node, _Term(sp.log(line), pole, 1, lambda taylor: mean(taylor[0]), slope), domain)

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


def _logarithms(node: Node, argument: sp.Expr, domain: Domain, weight: sp.Expr) -> sp.Expr:
    """The mean of a polynomial ``weight`` times the logarithm of a product of powers of linear factors.

    Each factor must then be positive on the spectrum.
    """
    if argument.has(sp.I):
        raise NoClosedFormError("the logarithm of a complex function has no closed mean that frvsym can find")
    if weight.has(sp.I):
        real, imaginary = (
            _logarithms(node, argument, domain, own) if own != 0 else 0 for own in real_and_imaginary(weight)
        )
        return real + sp.I * imaginary
    if [len(part) for part in coefficients(argument, X)] == [2, 1]:
        return _logarithm(node, argument, domain, weight)
    lines = [(base, power) for base, power in powers_of(argument) if base.has(X)]
    lines = [(-line if domain.sign(line.xreplace({X: sp.S.Zero})) == -1 else line, power) for line, power in lines]
    constant = tidy(argument / sp.Mul(*(line**power for line, power in lines)))
    if domain.sign(constant) != 1 or any(line.diff(X).has(X) for line, _ in lines):
        raise NoClosedFormError("a logarithm has a closed mean only if its argument is a product of linear factors")
    shift = sp.Add(*_rational(node, weight * sp.log(constant), domain))
    return shift + sp.Add(*(power * _logarithm(node, line, domain, weight) for line, power in lines))


def mean(node: Node, body: sp.Expr, domain: Domain) -> sp.Expr:
    """The mean of a function of X over a law, as a formula in the symbols. Raises if none is found and confirmed.

    A symbol of the function that may be 0 gets a case for that, since a pole then moves to 0 or to infinity.
    """
    inner = (
        part.args[0]
        for part in body.atoms(sp.log, sp.Pow)
        if part.has(X) and not (part.is_Pow and part.exp.is_positive)
    )
    movers = set().union(*(part.free_symbols for part in inner)) - node.symbols - {X}
    formula = _mean(node, body, domain)
    for symbol in sorted((s for s in movers if s.is_zero is None and not node.point_masses), key=sp.default_sort_key):
        special = sp.nan
        if not (function := body.xreplace({symbol: sp.S.Zero})).has(sp.nan, sp.zoo):
            with contextlib.suppress(NoClosedFormError, InvalidInputError):
                special = _mean(node, function, domain)
        formula = sp.Piecewise(
            (special, sp.Eq(symbol, 0)), *(formula.args if formula.is_Piecewise else [(formula, True)])
        )
    return formula


def _where_real(value: sp.Expr, body: sp.Expr, domain: Domain) -> sp.Expr:
    """A value under the condition that the logarithms and roots in ``body`` that are free of X are real; else NaN."""
    logs = (part.args[0] for part in body.atoms(sp.log) if not part.has(X))
    roots = (part.base for part in body.atoms(sp.Pow) if not part.exp.is_integer and not part.has(X))
    needs = [
        kind(part, 0) for kind, parts in ((sp.Gt, logs), (sp.Ge, roots)) for part in parts if domain.sign(part) != 1
    ]
    return sp.Piecewise((value, sp.And(*needs)), (sp.nan, True))


def _real_cases(value: sp.Expr, domain: Domain) -> sp.Expr:
    """A value that is NaN where its own logarithms and roots are not real, case by case if it is a ``Piecewise``."""
    if isinstance(value, sp.Piecewise):
        return sp.Piecewise(*((_real_cases(own, domain), holds) for own, holds in value.args))
    return _where_real(value, value, domain)


def _over_atoms(node: Node, body: sp.Expr, domain: Domain) -> sp.Expr:
    """The mean of a function over a law that has only atoms.

    It is NaN where an atom is present at which the function has no value.
    """
    real = not body.has(sp.I)
    values = [(at_atom(node, body, position, mass, real), mass) for position, mass in node.point_masses or ()]
    terms = [(value, mass) for value, mass in values if value is not None]
    total = sp.Add(*(mass * value for value, mass in terms))
    if real and total.has(sp.Piecewise):
        total = sp.Add(*(mass * _real_cases(value, domain) for value, mass in terms))
    elif real:
        total = _where_real(total, total, domain)
    return sp.Piecewise((total, sp.And(*(~presence(mass) for value, mass in values if value is None))), (sp.nan, True))


def _mean(node: Node, body: sp.Expr, domain: Domain) -> sp.Expr:
    """The mean of a function for generic values of its symbols: over atoms, as a wave, or by poles and logarithms."""
    if node.point_masses:
        return _over_atoms(node, body, domain)
    if is_wave(body):
        return wave_mean(node, body)
    logs = {part: sp.Dummy() for part in body.atoms(sp.log) if part.has(X) and part.args[0].is_rational_function(X)}
    plain = body.xreplace(logs)
    weights, rest = (
        [plain.diff(name) for name in logs.values()],
        plain.xreplace(dict.fromkeys(logs.values(), sp.S.Zero)),
    )
    if any(w.has(*logs.values()) or not w.is_polynomial(X) for w in weights) or not rest.is_rational_function(X):
        raise NoClosedFormError(
            "frvsym finds a formula only for the mean of a rational function, of a polynomial times its logarithm, "
            "and of a wave such as exp(I*t*x)"
        )
    terms = (_logarithms(node, part.args[0], domain, weight) for part, weight in zip(logs, weights))
    return _where_real(sp.Add(*terms, *_rational(node, rest, domain)), body, domain)
