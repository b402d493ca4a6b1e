"""The edges of a law as series in one of its symbols, which tends to 0 from above.

An edge of a composition is a critical value of z as a function of one operand's subordination function. The other
operand enters by its inverse transform, for which its moments are enough where that is taken near 0. Other edges are
the images of an ingredient's, or roots of the discriminant. Two instances of the law, at small values of the symbol,
say which candidate is which edge.
"""

from __future__ import annotations

import contextlib
import functools
import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import sympy as sp
from flint import acb, arb

from ..._algebra.asymptotics.coefficients import Gauge, real_part
from ..._algebra.asymptotics.formula_series import Expander
from ..._algebra.asymptotics.power_sums import Series, Unsettled, inverted
from ..._algebra.asymptotics.root_series import Sample, root_series
from ..._algebra.polynomials import series
from ..._algebra.polynomials.domain import Domain
from ..._algebra.polynomials.field import tidy
from ..._algebra.polynomials.readable import neat
from ..._algebra.symbols import X, z
from ..._errors import InvalidInputError, NoClosedFormError
from ..._numerics.axis.points import Point
from ..._numerics.axis.reals import ZERO, Real, compare, image
from ..._numerics.solver import Solver
from ..._numerics.solver.point_values import greens
from ..._numerics.support.edge_solver import FoldEdge
from ..._protocol.node import Node, Share, constant_value
from ..._runtime.precision import precision
from ..closed_forms.edges import critical, roots
from ..closed_forms.survey import factors
from ..minimal_polynomial import is_algebraic
from ..regimes import Values
from ..signals.gaps import at_edge, beside, size_at
from ..spectrum import spectrum
from ..transforms import closed_form, has_radicals
from .local_densities import local_density
from .local_transforms import Approach, germ
from .neighbourhoods import argument_solvers, at_values, closed_place, first_found, is_small

#: Where G is an integral, a root is sampled only to this many bits of its own change, which doubles can give.
_ROUGH_BITS = 7


class Shrinking(NamedTuple):
    """A symbol on its way to 0, with the values of the others, and the halvings at which the law is solved."""

    symbol: sp.Symbol
    values: Values
    depth: int
    #: Gives the numeric node for a part of the law, at values of all the symbols.
    instance: Callable[[Node, Values], Node]

    @property
    def places(self) -> list[sp.Rational]:
        """Two small values of the symbol, the smaller one last."""
        return [sp.Rational(1, 2**self.depth), sp.Rational(1, 2 ** (self.depth * 8 // 5))]

    @property
    def bits(self) -> int:
        """The accuracy of the solver's values, at which several terms of a series show."""
        return 24 + 3 * self.depth

    def at(self, node: Node, place: sp.Expr) -> Node:
        """The numeric node at one value of the symbol."""
        return self.instance(node, {**self.values, self.symbol: place})

    def ends(self, node: Node, place: sp.Expr) -> list[Real]:
        """The ends of a law's bands at one value of the symbol, in increasing order."""
        return [end for band in spectrum(self.at(node, place)).bands for end in band]

    def edge(self, node: Node, index: int) -> list[Real]:
        """One edge at both ``places``. Raises ``Unsettled`` if bands still part or merge between them."""
        far, near = (self.ends(node, place) for place in self.places)
        if len(far) != len(near):
            raise Unsettled
        return [far[index], near[index]]

    def samples(self, values: list[Real]) -> list[Sample]:
        """The values of a root at both ``places``, as its samples."""
        if any(value.infinite for value in values):
            raise NoClosedFormError("the transform is infinite at the edge")
        with precision(self.bits):
            return [Sample(acb(arb(1) / int(t.q)), acb(own.ball(self.bits))) for t, own in zip(self.places, values)]

    def is_at(self, formula: sp.Expr, edge: list[Real]) -> bool:
        """Whether a formula in the symbols has the values of an edge at both ``places``."""
        gauges = (Gauge({**self.values, self.symbol: place}, 0) for place in self.places)
        pairs = [(gauge.accurate(formula, self.bits), own.ball(self.bits)) for gauge, own in zip(gauges, edge)]
        return all(number.is_finite() and number.overlaps(acb(own)) for number, own in pairs)


def _moments(node: Node, way: Shrinking, gauge: Gauge) -> list[sp.Expr]:
    """The first moments of an operand that does not change with the symbol, and then one that is unknown."""
    if way.symbol in node.symbols:
        raise NoClosedFormError("an operand changes with the symbol, and has no closed transform")
    found: list[sp.Expr] = []
    with contextlib.suppress(InvalidInputError):
        for order in range(1, gauge.length):
            way.at(node, way.places[0]).moments(order)
            found = node.moments(order)
    return [*(gauge.named(neat(own)) for own in found), gauge.unknown()]


def _with_tail(node: Node, name: str, way: Shrinking, gauge: Gauge) -> Series | None:
    """For an operand with a heavy upper tail, -G or -M far below its spectrum, in s = -1/z; else None.

    That has powers between those of the moments.
    """
    if way.symbol in node.symbols or node.unspecified or node.regular_moments:
        return None
    if (ends := spectrum(way.at(node, way.places[0])).ends)[0].infinite or not ends[-1].infinite:
        return None
    green = germ(node, sp.oo, Approach(gauge, way.depth, local_density)).mapped(real_part)
    return green * -1 if name == "B" else green * Series.monomial(gauge, 1, -1) + 1


def _as_formula(found: Series, s: sp.Expr) -> sp.Expr:
    """A series as a formula in this variable, with an unknown coefficient for the first power that it leaves out."""
    rest = 0 if found.order is sp.oo else found.gauge.unknown() * s**found.order
    return sp.Add(*(size * s**power * sp.log(s) ** logs for power, logs, size in found.terms), rest)


def _closed_transform(node: Node, name: str) -> sp.Expr:
    """An operand's B or N as a closed formula in z. Raises unless it has one with no branch to choose."""
    if node.unspecified or has_radicals(form := closed_form(node, name)):
        raise NoClosedFormError("an inverse transform has several branches")
    return form


def _from_moments(moments: list[sp.Expr], name: str, gauge: Gauge) -> sp.Expr:
    """The series of B or N near 0, as a formula in z, for a law with these first moments."""
    if name == "N" and gauge.vanishes(moments[0]):
        raise NoClosedFormError("an operand has the mean 0")
    terms = series.exactly(series.inverse_s if name == "N" else series.cumulants, moments)
    total = sp.Add(*(term * z**k for k, term in enumerate(terms)))
    return total * (1 + z) / z if name == "N" else total + 1 / z


def _inverse_transform(node: Node, name: str, way: Shrinking, gauge: Gauge) -> sp.Expr:
    """An operand's B or N as a formula in z: a closed one if it changes with the symbol, or else its series near 0."""
    if not node.unspecified and (way.symbol in node.symbols or constant_value(node) is not None):
        return _closed_transform(node, name)
    if (far := _with_tail(node, name, way, gauge)) is not None:
        return _as_formula(inverted(far, Series.monomial(gauge, 1, 1)).raised(sp.S.NegativeOne) * -1, -z)
    return _from_moments(_moments(node, way, gauge), name, gauge)


def _rescaled(node: Node, way: Shrinking) -> Share | None:
    """An operand as a multiple of a law without the symbol, perhaps shifted; None unless the symbol is in it so."""
    if way.symbol not in node.symbols or len(shares := node.images or ()) != 1 or way.symbol in shares[0].node.symbols:
        return None
    return None if shares[0].formula.diff(X).has(X) else shares[0]


def _perturbing(node: Node, name: str, way: Shrinking, gauge: Gauge) -> sp.Expr:
    """An operand's B or N where one is a perturbation, as in A + εB or A(1 + εB): that one by the series of its B."""
    if (share := _rescaled(node, way)) is None:
        return _closed_transform(node, name)
    slope, shift = share.formula.diff(X), share.formula.xreplace({X: sp.S.Zero})
    if name == "B":
        return shift + slope * _inverse_transform(share.node, name, way, gauge).xreplace({z: slope * z})
    inner = [sp.S.One, *_moments(share.node, way, gauge)]
    powers = (sp.Poly((shift + slope * X) ** k, X).terms() for k in range(1, len(inner)))
    return _from_moments([sp.Add(*(size * inner[j] for (j,), size in own)) for own in powers], name, gauge)


def _cancelled(formula: sp.Expr) -> sp.Expr:
    """A formula in lowest terms if it is rational, so that it does not divide by a transform that has a logarithm."""
    return tidy(formula) if formula.is_rational_function(z) else formula


def _at_turn(node: Node, solver: Solver, edge: Real, side: int, bits: int) -> Real:
    """A solver's value at a square-root edge, from a point of the gap that is so close as to give ``bits`` of it."""
    if not isinstance(edge, FoldEdge):
        return at_edge(node, solver, edge, side)
    bits = _ROUGH_BITS if solver.system.costly else bits
    with precision(64):
        places = [beside(edge, side * size_at(node, edge) / 2 ** (2 * bits + k), 16) for k in (0, 2)]
    far, near = greens(solver, [Point(acb(place)) for place in places], bits + 16, by_parts=False)
    with precision(bits + 64):
        found = near.real + arb(0, 2 * abs(far - near).upper())
    return Real(lambda _: found)


def _turning_value(
    node: Node, index: int, free: int | None, way: Shrinking, gauge: Gauge, inverse_of: Callable[..., sp.Expr]
) -> Series:
    """A composition's edge as a critical value of z, in the argument of the operand ``free`` or in the transform.

    ``inverse_of`` gives the inverse transforms of the other operands.
    """
    inverse, edge, limits = node.inverse, way.edge(node, index), []
    assert inverse is not None
    own = [way.at(node, place) for place in way.places]
    solvers = (spectrum(part).solver if free is None else argument_solvers(part)[free] for part in own)
    values = [_at_turn(*found, 1 if index % 2 else -1, way.bits) for found in zip(own, solvers, edge)]
    samples, unknown = way.samples(values), sp.Dummy("omega")
    if free is None:
        transform = unknown if inverse.name == "B" else unknown - 1
        if inverse.name == "N":
            with precision(way.bits):
                samples = [Sample(t, green * end.ball(way.bits)) for (t, green), end in zip(samples, edge)]
    else:
        part, argument = inverse.operands[free]
        if abs(samples[1].value) > 2 * abs(samples[0].value) and way.symbol not in part.symbols:
            if (far := _with_tail(part, "N", way, gauge)) is not None:
                moment = -_as_formula(far, -1 / z)
            else:
                moment = sp.Add(*(m / z**k for k, m in enumerate(_moments(part, way, gauge), 1)))
        elif (moment := part.explicit()) is None or part.unspecified or moment.has(sp.Integral):
            raise NoClosedFormError("an operand has no closed transform")
        transform = (moment if inverse.name == "N" else (1 + moment) / z).xreplace({z: unknown}) * z / argument
        places = (*(x for x, _ in part.point_masses or ()), *part.stated_eigenvalues())
        limits = [x for x in places if not x.has(way.symbol)]
    names = [unknown if k == free else sp.Dummy() for k in range(len(inverse.operands))]
    forms = {
        name: inverse_of(part, inverse.name, way, gauge).xreplace({z: argument})
        for name, (part, argument) in zip(names, inverse.operands)
        if name != unknown
    }
    point = _cancelled(inverse.combine(*names).xreplace(forms)).xreplace({z: transform})
    known = {way.symbol: Series.monomial(gauge, 1, 1)}
    root = root_series(point.diff(unknown), unknown, known, samples, way.bits, limits)
    return Expander(known | {unknown: root})(point)


def _discriminant_root(node: Node, index: int, way: Shrinking, gauge: Gauge) -> Series:
    """An edge of an algebraic law as a root of the factor of its discriminant that vanishes there."""
    samples = way.samples(way.edge(node, index))
    known = {**way.values, way.symbol: way.places[1]}
    for factor in critical(node):
        with precision(way.bits):
            terms = [Gauge(known, 0).ball(own, way.bits) for own in sp.Poly(factor, z).all_coeffs()]
            if not functools.reduce(lambda total, term: total * samples[1].value + term, terms).contains(0):
                continue
        return root_series(factor, z, {way.symbol: Series.monomial(gauge, 1, 1)}, samples, way.bits)
    raise NoClosedFormError("the edge is no root of the discriminant")


def _carried(share: Share, edge: list[Real], way: Shrinking, gauge: Gauge) -> Series:
    """An edge as the image of one of a share's own edges, or as a turning value of its function."""
    expander, place = Expander({way.symbol: Series.monomial(gauge, 1, 1)}), way.places[1]
    formula = at_values(share.formula, {**way.values, way.symbol: place})
    for k, end in enumerate(way.ends(share.node, place)):
        if not compare(image(formula, end, -1 if k % 2 else 1), edge[1]):
            if end.infinite:
                return expander(sp.limit(share.formula, X, end.exact))
            inner = edge_series(share.node, k, way, gauge)
            return Expander({way.symbol: expander(way.symbol), X: inner})(share.formula)
    turns = roots(factors([share.formula.diff(X)]), X, Domain({})) if share.formula.is_rational_function(X) else []
    for value in (share.formula.xreplace({X: turn}) for turn, _ in turns):
        if way.is_at(value, edge):
            return expander(value)
    raise NoClosedFormError("the edge is not the image of one that is known")


def _ways(node: Node, index: int, way: Shrinking, gauge: Gauge) -> Iterator[Callable[[], Series]]:
    """The ways that may give the series of an edge, from the cheapest on."""
    edge, expander = way.edge(node, index), Expander({way.symbol: Series.monomial(gauge, 1, 1)})
    if not any(compare(own, ZERO) for own in edge):
        yield lambda: Series(gauge)
    if way.symbol not in node.symbols and not node.unspecified:
        yield lambda: expander(closed_place(node, way.values, edge[1]))
        return
    yield from (functools.partial(expander, x) for x in node.stated_eigenvalues() if way.is_at(x, edge))
    yield from (functools.partial(_carried, share, edge, way, gauge) for share in node.images or ())
    if node.inverse and edge[1].smooth:
        varying = [k for k, (part, _) in enumerate(node.inverse.operands) if constant_value(part) is None]
        options = (*varying[::-1], None)
        perturbed = any(_rescaled(part, way) for part, _ in node.inverse.operands)
        for rule, free in itertools.product(
            [*[_perturbing] * perturbed, _inverse_transform], options[:: -1 if perturbed else 1]
        ):
            yield functools.partial(_turning_value, node, index, free, way, gauge, rule)
    if not node.unspecified and is_algebraic(node) and (is_small(node) or len(node.symbols) > 1):
        yield functools.partial(_discriminant_root, node, index, way, gauge)


def edge_series(node: Node, index: int, way: Shrinking, gauge: Gauge) -> Series:
    """The series of a finite edge, by its place among the ends of the bands. Raises if none is found."""
    return first_found(_ways(node, index, way, gauge)).mapped(real_part)
