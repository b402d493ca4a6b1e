"""The mean of a rational function as a formula, which is NaN where a pole meets the spectrum.

Partial fractions leave moments, and Taylor coefficients of G at the poles.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import sympy as sp
from flint import acb

from ..._algebra.calculus.complex_parts import real_and_imaginary
from ..._algebra.calculus.partial_fractions import partial_fractions
from ..._algebra.crossing import Crossing
from ..._algebra.numbers.balls import sign
from ..._algebra.polynomials.domain import Domain, powers_of
from ..._algebra.polynomials.field import tidy
from ..._algebra.symbols import X
from ..._errors import NoClosedFormError
from ..._numerics.axis.points import Point
from ..._numerics.axis.reals import Real, compare
from ..._numerics.solver.point_values import greens
from ..._protocol.node import Node
from ..regimes import Values, unsettled
from ..spectrum import definite, mass_at_zero, spectrum
from ..transforms import closed_form
from .atoms import switches
from .cases import Sample, cases, condition, is_right
from .resolvent import ResolventBranch, branches, dividers, taylor_of
from .survey import BITS, agrees, evaluated, extended, factors, instances, projected

#: The points of each case at which the whole mean is also held against quadrature. G is compared at all of them.
_INTEGRATED = 2


class PoleTerm(NamedTuple):
    """A part of the function that is singular at one real point."""

    function: sp.Expr
    pole: sp.Expr
    #: How many Taylor coefficients of G it needs there, and its mean in terms of them.
    order: int
    mean: Callable[[Sequence[sp.Expr]], sp.Expr]
    #: For a logarithm, the slope of its argument. The whole spectrum must then lie on that side of the pole.
    slope: sp.Expr = sp.S.Zero


def _green_at(term: PoleTerm, values: Values, instance: Node) -> acb | None:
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


def hold_against_quadrature(formula: sp.Expr, term: PoleTerm, points: Sequence[tuple[Values, Node]]) -> None:
    """Raise unless a formula for a term's mean agrees with quadrature at each of these points."""
    for values, instance in points:
        truth = spectrum(instance).measure.expect(term.function.xreplace(values), BITS, lambda: None)
        if not agrees(evaluated(formula, values), truth, int(term.slope != 0)):
            raise NoClosedFormError("the closed form of the mean could not be confirmed in every regime")


def _general(node: Node, term: PoleTerm, domain: Domain) -> sp.Expr:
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


def _variables(node: Node, term: PoleTerm) -> list[sp.Symbol]:
    """The symbols of a term that are not the law's own, in a fixed order."""
    return sorted(term.function.free_symbols - node.symbols - {X}, key=sp.default_sort_key)


def check_points(node: Node, term: PoleTerm, features: Sequence[sp.Expr], domain: Domain) -> list[tuple[Values, Node]]:
    """Values of all the symbols in every cell that the features cut, each with the numeric law."""
    variables = _variables(node, term)
    thresholds = [*projected(features, variables[::-1]), *switches(features)]
    return [
        (point, instance)
        for values, instance in instances(node, domain, thresholds, features)
        for point in extended(values, features, variables, domain)
    ]


def at_real_pole(node: Node, term: PoleTerm, domain: Domain) -> sp.Expr:
    """The mean of a term with a real pole, as a confirmed ``Piecewise`` over the branches of G, and else NaN."""
    if node.unspecified:
        return _general(node, term, domain)
    found = branches(node, term.pole, term.order, domain)
    needs = [need for branch in found for need in branch.green.needs]
    edges = None if found[0].green.value.has(Crossing) else dividers(node, term.pole, domain)
    masses = switches([mass_at_zero(node)]) if term.pole == 0 else []
    features = list(dict.fromkeys([*factors([term.pole, *masses]), *(edges or ()), *factors([term.slope, *needs])]))
    variables, points = _variables(node, term), check_points(node, term, features, domain)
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
        hold_against_quadrature(
            formula, term, [point for point, sample in zip(points, samples) if k in sample.right][:_INTEGRATED]
        )
    return formula


def _principal(pole: sp.Expr, parts: Sequence[sp.Expr]) -> PoleTerm:
    """The term for a principal part Σ parts[k - 1]/(X - pole)^k, whose mean is linear in G's Taylor coefficients."""

    def mean(taylor: Sequence[sp.Expr]) -> sp.Expr:
        return -sp.Add(*(c * term for c, term in zip(parts, taylor)))

    return PoleTerm(sp.Add(*(c / (X - pole) ** k for k, c in enumerate(parts, 1))), pole, len(parts), mean)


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


def rational_terms(node: Node, formula: sp.Expr, domain: Domain) -> Iterator[sp.Expr]:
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
            yield at_real_pole(node, term, domain)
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


def _complex_multiple(node: Node, term: PoleTerm, parts: Sequence[sp.Expr], domain: Domain) -> sp.Expr:
    """The mean of a principal part with complex coefficients at a real pole, taken one power at a time."""
    powers = (_principal(term.pole, [*[sp.S.Zero] * k, sp.S.One]) for k in range(len(parts)))
    return sp.Add(*(c * at_real_pole(node, power, domain) for c, power in zip(parts, powers) if c != 0))
