"""The exact series of a density on one side of a point, in the distance t from it; at infinity, in t = 1/|x|.

``side`` is the direction from the point into the support, so it is -1 at +∞.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import sympy as sp

from ..._algebra.asymptotics.coefficients import real_part
from ..._algebra.asymptotics.formula_series import Expander, variable
from ..._algebra.asymptotics.power_sums import Factored, Series, inverted, total
from ..._algebra.polynomials.domain import Domain
from ..._algebra.symbols import X
from ..._errors import NoClosedFormError
from ..._numerics.axis.pieces import analytic_pieces, monotone_pieces
from ..._numerics.axis.reals import Interval, Real, compare, image
from ..._numerics.axis.zeros import real_roots
from ..._protocol.node import Node, Share
from ..closed_forms.edges import roots
from ..closed_forms.survey import factors
from ..spectrum import spectrum
from .local_transforms import Approach, germ
from .neighbourhoods import at_values, closed_place, instance


def borders(interval: Interval, point: Real, side: int) -> bool:
    """Whether an interval holds the points just to this side of a point."""
    near, far = interval[::side]
    return side * compare(near, point) <= 0 < side * compare(far, point)


def _of_formula(node: Node, place: sp.Expr, side: int, approach: Approach) -> Series:
    """The series of a density that is given by a formula."""
    stated, gauge = node.stated_density, approach.gauge
    assert stated is not None
    formula = stated.formula
    if node.numeric:
        pieces = analytic_pieces(formula, Real(stated.low), Real(stated.high))
        formula = next(own.formula for own in pieces if borders(own[:2], Real(place), side))
    return Expander({X: variable(gauge, place, side)})(formula)


def _preimages(share: Share, place: sp.Expr, side: int, approach: Approach) -> Iterator[tuple[sp.Expr, int, sp.Expr]]:
    """The places and sides in a share's own law that its function takes beside a place, with the function there."""
    values = approach.gauge.values
    formula, target = at_values(share.formula, values), Real(at_values(place, values))
    plain = formula == share.formula
    for band in spectrum(instance(share.node, values)).bands:
        for start, stop, own in monotone_pieces(formula, *band):
            ends = image(own, start, 1), image(own, stop, -1)
            if not (direction := -compare(*ends)) or not borders(
                (ends[::direction][0], ends[::direction][1]), target, side
            ):
                continue
            there = [x for x, end in zip((start, stop), ends) if not compare(end, target)]
            (point,) = there or real_roots(own - target.exact, start, stop)
            further = [] if point.exact is None or point.exact.has(sp.CRootOf) or not plain else [point.exact]
            if share.formula.is_rational_function(X):
                marks = [share.formula.diff(X), 1 / share.formula if place.is_infinite else share.formula - place]
                further = [*(value for value, _ in roots(factors(marks), X, Domain({})))]
            elif share.node.symbols or place.free_symbols:
                further = []
            yield closed_place(share.node, values, point, further), side * direction, own if plain else share.formula


def _of_share(share: Share, place: sp.Expr, side: int, approach: Approach) -> Iterator[Series]:
    """The series of ρ(u) |du/dx| at each preimage u."""
    gauge, t = approach.gauge, Series.monomial(approach.gauge, 1, 1)
    for start, direction, formula in _preimages(share, place, side, approach):
        value = Expander({X: variable(gauge, start, direction)})(formula)
        way = inverted(value**-1 * -side if place.is_infinite else (value - place) * side, t)
        stretch = way.series.derivative() * (way.raised(sp.Integer(-2)) if start.is_infinite else 1)
        own = way.into(local_density(share.node, start, direction, approach)) * stretch * share.weight
        yield own * t**2 if place.is_infinite else own


def local_density(node: Node, place: sp.Expr, side: int, approach: Approach) -> Series:
    """The series of a law's density on one side of a place. Raises ``NoClosedFormError`` if none is found."""
    gauge = approach.gauge
    point, bands = Real(at_values(place, gauge.values)), spectrum(instance(node, gauge.values)).bands
    if not any(borders(band, point, side) for band in bands):
        return Series(gauge)
    if node.stated_density is not None:
        return _of_formula(node, place, side, approach)
    if node.images is not None:
        if parts := list(itertools.chain(*(_of_share(share, place, side, approach) for share in node.images))):
            return total(parts)
        raise NoClosedFormError("the edge has no closed form")
    along = Factored(Series.monomial(gauge, side, 1), float(sp.pi) * (side < 0)).into(germ(node, place, approach))
    return along.mapped(lambda coefficient: real_part(sp.I * coefficient) / sp.pi)
