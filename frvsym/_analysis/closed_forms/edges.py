"""The edges of the support as expressions, and the factors of an equation for them.

Every edge is among a few candidates: the real roots of the discriminant, the ends of a cut, or the images of an
ingredient's edges. The numeric support says which, and the choice must be the same in every regime.
"""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import sympy as sp
from flint import acb

from ..._algebra.numbers.balls import ball
from ..._algebra.polynomials.domain import Domain
from ..._algebra.polynomials.elimination import critical_factors
from ..._algebra.polynomials.field import coefficients, horner, tidy
from ..._algebra.solving.lambert import solve_lambert
from ..._algebra.solving.radicals import Form, real_forms
from ..._algebra.symbols import M, X, z
from ..._errors import FrvError, NoClosedFormError, TooLargeError
from ..._numerics.axis.pieces import KINKS
from ..._numerics.axis.reals import Real
from ..._protocol.memoisation import memoised
from ..._protocol.node import Node, Share
from ..._runtime.precision import precision
from ..minimal_polynomial import is_algebraic, polynomial
from ..regimes import Values, generic_instance, irregular
from ..spectrum import spectrum
from ..transforms import closed_form
from ..typed_equation import audit
from .cases import Sample, cases, condition, is_right
from .survey import BITS, agrees, evaluated, factors, instances, projected
from .transcendental import by_lambert, cut, lambert_margin

#: A longer edge holds Cardano's or Ferrari's formula, which factoring only makes longer.
_SHORT = 80


class Candidates(NamedTuple):
    """The formulas among which every edge of a law is to be found, and the thresholds between their regimes."""

    places: list[Form]
    #: Expressions at whose zeros the order of the places can change, or a pair of them appear.
    thresholds: list[sp.Expr]
    #: Whether an edge may jump where a symbol reaches the end of its range, as the power 1 of a law is.
    open_only: bool = False

    @property
    def features(self) -> list[sp.Expr]:
        """The thresholds that a condition may be written in."""
        return factors(part for part in self.thresholds if sp.count_ops(part) < _SHORT)

    @property
    def probes(self) -> list[sp.Expr]:
        """The expressions whose combinations of signs are all to be visited: the features and the long thresholds."""
        return [*self.features, *(part for part in self.thresholds if sp.count_ops(part) >= _SHORT)]


@memoised
def critical(node: Node) -> list[sp.Expr]:
    """Irreducible polynomials in z whose roots include every edge; none if the law is neither algebraic nor one cut."""
    if (equation := polynomial(node)) is not None:
        # The equation for M has the lower degree in z, but says nothing of z = 0.
        return list(dict.fromkeys([z, *critical_factors(equation, M, z)]))
    return [factor for factor in factors([found.margin]) if factor.has(z)] if (found := cut(node)) else []


def roots(polynomials: Sequence[sp.Expr], variable: sp.Symbol, domain: Domain) -> list[Form]:
    """Forms for the real roots of some polynomials in a variable. Complex polynomials and high degrees give none."""
    real = (part for part in polynomials if part.has(variable) and not part.has(sp.I))
    return [form for part in real for form in real_forms(coefficients(part, variable)[0], domain)]


def _carried(share: Share, domain: Domain) -> Candidates:
    """The candidate edges of one share: the images of its law's edges, of the function's turning points, and of ∞."""
    ends = [Form(end) for band in support(share.node, domain) for end in band if not end.is_infinite]
    formula, thresholds = share.formula, candidates_of(share.node, domain).thresholds
    turns, at_infinity = [], sp.S.Zero
    if formula.is_rational_function(X):
        turns, (top, bottom) = roots(factors([formula.diff(X)]), X, domain), coefficients(formula, X)
        marks = [*turns, *roots(factors([horner(bottom, X)]), X, domain)]
        thresholds = [*thresholds, *factors([top[-1], bottom[-1]]), *(a.value - b.value for a in ends for b in marks)]
        at_infinity = tidy(top[-1] / bottom[-1]) if len(top) == len(bottom) else at_infinity
    images = ((formula.xreplace({X: value}), needs) for value, needs in (*ends, *turns))
    finite = [Form(_shortened(image, domain), needs) for image, needs in images if not image.has(sp.zoo, sp.nan, sp.oo)]
    return Candidates([*finite, Form(at_infinity)], thresholds)


def _shortened(expr: sp.Expr, domain: Domain) -> sp.Expr:
    """An expression in its shortest spelling on the domain, unless it is too long for that to help."""
    return domain.short(expr) if sp.count_ops(expr) < _SHORT else expr


def candidates_of(node: Node, domain: Domain) -> Candidates:
    """The candidate formulas for a law's edges: from its density, images, discriminant, Lambert's W or N."""
    if node.point_masses:
        return Candidates([], [])
    if (stated := node.stated_density) is not None:
        return Candidates([Form(end) for end in (stated.low, stated.high) if not end.is_infinite], [])
    if (shares := node.images) is not None and (is_algebraic(node) or not critical(node)):
        parts = [_carried(share, domain) for share in shares]
        places = list(dict.fromkeys(place for part in parts for place in part.places))
        gaps = [a.value - b.value for a, b in itertools.combinations(places, 2)]
        return Candidates(places, [*(threshold for part in parts for threshold in part.thresholds), *gaps])
    if polynomials := critical(node):
        # A factor with no roots in closed form is left out. If it holds an edge, that edge will match no candidate.
        return Candidates(roots(polynomials, z, domain), projected(polynomials, [z], strict=True))
    if (found := by_lambert(node)) and (edge := solve_lambert(lambert_margin(found), z)):
        return Candidates([*map(Form, (sp.S.Zero, *edge.real()))], factors([edge.argument, 1 + sp.E * edge.argument]))
    if node.exact_ends and node.closed("B") is not None:
        return Candidates(list(map(Form, node.stated_eigenvalues())), [])
    return _turning_values(node, domain)


def _turning_values(node: Node, domain: Domain) -> Candidates:
    """The candidate edges from the values of N at its critical points, and 0.

    There are none unless N is a product of powers of rational functions.
    """
    try:
        inverse = closed_form(node, "N")
    except NoClosedFormError:
        return Candidates([], [])
    powers = [factor.as_base_exp() for factor in sp.Mul.make_args(inverse)]
    if any(power.has(z) or not base.is_rational_function(z) for base, power in powers):
        return Candidates([], [])
    slope = tidy(sp.Add(*(power * base.diff(z) / base for base, power in powers)))
    turns = roots(factors([sp.numer(slope)]), z, domain)
    places = (
        Form(sp.Mul(*(_shortened(base.xreplace({z: m}), domain) ** power for base, power in powers)), needs)
        for m, needs in turns
    )
    thresholds = projected(factors([sp.numer(slope), *(base for base, _ in powers)]), [z], strict=True)
    return Candidates([Form(sp.S.Zero), *places], thresholds, open_only=True)


def _ends(instance: Node) -> list[Real]:
    """The ends of a numeric law's bands in increasing order, after an audit of its typed laws."""
    audit(instance)
    return [end for band in spectrum(instance).bands for end in band]


def matched(
    candidates: Candidates, truths: Sequence[tuple[Values, Real]], domain: Domain, what: str = "an edge"
) -> sp.Expr:
    """The candidate that is this edge in every regime; else the lesser or the greater of two, or a Piecewise."""
    places = candidates.places
    if all(end.infinite and end.exact == truths[0][1].exact for _, end in truths):
        return truths[0][1].exact

    def fits(place: Form) -> Iterator[bool]:
        return (not end.infinite and is_right(place, values, end.ball(BITS)) for values, end in truths)

    for place in sorted(places, key=lambda place: sp.count_ops(place.value)):
        if all(fits(place)):
            return place.value
    partly = [place for place in places if any(fits(place))]
    for pair, kind in itertools.product(itertools.combinations(partly, 2), (sp.Min, sp.Max)):
        choice = Form(kind(pair[0].value, pair[1].value, evaluate=False), pair[0].needs + pair[1].needs)
        if all(fits(choice)):
            return choice.value
    with contextlib.suppress(NoClosedFormError):
        right = (frozenset(k for k, fit in enumerate(row) if fit) for row in zip(*map(fits, partly)))
        samples = [Sample(values, own, False) for (values, _), own in zip(truths, right)]
        if chosen := cases(partly, candidates.features, samples):
            pieces = ((partly[k].value, condition(domain, signs, partly[k].needs, None, True)) for k, signs in chosen)
            return sp.Piecewise(*pieces)
    if first := next((place for place in partly if next(fits(place))), None):
        other = next(values for (values, _), fit in zip(truths, fits(first)) if not fit)
        raise irregular(what, truths[0][0], other)
    raise NoClosedFormError(f"{what} has no closed form that frvsym can find")


def _closed_ends(domain: Domain) -> Iterator[tuple[sp.Symbol, sp.Expr]]:
    """The (symbol, value) pairs at which a symbol's range ends in a valid value other than 0."""
    for margin, closed in domain.conditions.items():
        if closed and len(margin.free_symbols) == 1 and margin.is_polynomial():
            (symbol,) = margin.free_symbols
            if len(terms := coefficients(margin, symbol)[0]) == 2 and terms[0] != 0:
                yield symbol, -terms[0] / terms[1]


def _with_case(
    node: Node, domain: Domain, ends: list[sp.Expr], symbol: sp.Symbol, value: sp.Expr, points: Sequence[Values]
) -> list[sp.Expr]:
    """The edges, each with a case for this value of a symbol if its general formula fails there."""
    rest = {margin: closed for margin, closed in domain.conditions.items() if not margin.has(symbol)}
    special = [end for band in support(node.at({symbol: value}), Domain(rest)) for end in band]
    if len(special) != len(ends):
        raise irregular("the support, by its number of intervals,", points[0], points[0] | {symbol: value})

    def holds(end: sp.Expr, own: sp.Expr) -> bool:
        there = (point | {symbol: value} for point in points)
        return end == own or all(agrees(evaluated(end, point), evaluated(own, point)) for point in there)

    cases = zip(ends, special)
    return [end if holds(end, own) else sp.Piecewise((own, sp.Eq(symbol, value)), (end, True)) for end, own in cases]


def support(node: Node, domain: Domain) -> list[tuple[sp.Expr, sp.Expr]]:
    """The bands of a law as (low, high) formulas, confirmed in every regime. Raises if there are no such formulas."""
    if (stated := node.stated_density) is not None and not stated.formula.has(*KINKS):
        return [(stated.low, stated.high)]  # An analytic density has no gaps.
    candidates = candidates_of(node, domain)
    generic, instance = generic_instance(node)
    for end in _ends(instance):  # Most laws with no formula are refused here, before any other regime is solved.
        matched(candidates, [(generic, end)], domain)
    rows: list[list[tuple[Values, Real]]] = []
    for values, instance in (regimes := instances(node, domain, candidates.thresholds, candidates.probes)):
        rows.append([(values, end) for end in _ends(instance)])
        if len(rows[-1]) != len(rows[0]):
            raise irregular("the support, by its number of intervals,", regimes[0][0], values)
    ends = [matched(candidates, column, domain) for column in zip(*rows)]
    for symbol, value in _closed_ends(domain) if candidates.open_only else ():
        ends = _with_case(node, domain, ends, symbol, value, [values for values, _ in regimes])
    return list(zip(ends[::2], ends[1::2]))


def _has_edge(factor: sp.Expr, values: Values, instance: Node) -> bool:
    """Whether a polynomial in z vanishes at a finite edge of the numeric law that has these values."""
    with precision(4 * BITS):
        known = {symbol: ball(value) for symbol, value in values.items()}
        ends = (acb(end.ball(BITS)) for end in _ends(instance) if not end.infinite)
        return any(ball(factor, known | {z: end}).contains(0) for end in ends)


def edge_factors(node: Node, domain: Domain) -> list[sp.Expr] | None:
    """Polynomials in z whose roots include every edge, without those that never have one; None if none are known.

    In doubt, a factor is kept.
    """
    if node.stated_density or not (found := critical(node)):
        if node.images is None and not node.stated_density:
            return None
        ends = dict.fromkeys(end for band in support(node, domain) for end in band)
        return [z - end for end in ends if not end.is_infinite]
    with contextlib.suppress(FrvError):
        doubtful = [factor for factor in found if not _has_edge(factor, *generic_instance(node))]
        try:
            thresholds, droppable = projected(found, [z], strict=True) if doubtful else [], doubtful
        except TooLargeError:  # Then some regime may be missed, and only 0 is simple enough to be sure of.
            thresholds, droppable = [], [factor for factor in doubtful if factor == z]
        for values, instance in instances(node, domain, thresholds, thresholds) if droppable else ():
            droppable = [factor for factor in droppable if not _has_edge(factor, values, instance)]
        return [factor for factor in found if factor not in droppable]
    return found


def has_folds(node: Node, domain: Domain) -> bool:
    """Whether every edge but 0 is a square-root branch point of G, where its equation has a double root."""
    ends = (end for _, instance in instances(node, domain, []) for end in _ends(instance))
    return all(end.smooth or end.infinite or end.exact == 0 for end in ends)
