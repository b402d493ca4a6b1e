"""The series of G beside a point of the axis, or at infinity, in the upper half-plane.

Its variable is s = z - place, or s = -1/z, and so is in the upper half-plane with z. A formula for G is expanded as it
stands. A composition is solved through the series of its operands, whose inverse transforms add or multiply. Any other
law with a single equation is a root of that. Where these leave a choice, the solver's values straight above the point
make it.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import sympy as sp
from flint import acb

from ..._algebra.asymptotics.coefficients import Gauge
from ..._algebra.asymptotics.formula_series import Expander
from ..._algebra.asymptotics.power_sums import Series, inverted, total
from ..._algebra.asymptotics.root_series import Sample, approaches, root_series
from ..._algebra.symbols import G, M, z
from ..._errors import InvalidInputError, NoClosedFormError
from ..._numerics.axis.points import Point
from ..._numerics.axis.reals import Real, compare
from ..._numerics.solver import Solver
from ..._numerics.solver.point_values import greens
from ..._protocol.memoisation import memoised
from ..._protocol.node import Node
from ..._runtime.precision import precision
from ..minimal_polynomial import is_algebraic
from ..spectrum import spectrum
from ..transforms import implicit
from .neighbourhoods import argument_solvers, at_values, first_found, instance, is_small, unit_beside

#: The angle of s at which the solver is asked.
_UP = math.pi / 2
#: Moments that are integrals are worked out to this order at most.
_MOST_INTEGRALS = 8


class Approach(NamedTuple):
    """How a point is approached: the gauge of the series, and the halvings of the distance at which to ask numbers."""

    gauge: Gauge
    depth: int
    #: Gives the series of a law's density at a place, on one side.
    density: Callable[[Node, sp.Expr, int, Approach], Series]

    @property
    def bits(self) -> int:
        """The accuracy of the solver's values, at which several terms of a series show."""
        return 64 + 6 * self.depth


@memoised
def _solved(node: Node, solver: Solver, place: sp.Expr, depths: tuple[int, ...], bits: int) -> list[Sample]:
    """The values of a solver straight above a place of a numeric law, at these depths."""
    with precision(64):
        small = [acb(0, 1) * Point(unit_beside(node, Real(place)) / 2**depth).ball() for depth in depths]
        points = [Point((-1 / s).mid()) if place.is_infinite else Point(place, s.imag) for s in small]
    return list(map(Sample, small, greens(solver, points, bits, by_parts=False)))


def _point(gauge: Gauge, place: sp.Expr) -> Series:
    """The series of z itself."""
    return Series.monomial(gauge, -1, -1) if place.is_infinite else Series.monomial(gauge, 1, 1) + place


def _offset(point: Series, place: sp.Expr) -> Series:
    """The series of s, from that of z."""
    return point**-1 * -1 if place.is_infinite else point - place


def _equation(node: Node) -> sp.Expr:
    """A law's single equation in M and z. Raises if it has several, or an integral."""
    equations, auxiliary, _ = implicit(node)
    if auxiliary or any(part.has(z, M) for part in equations[0].atoms(sp.Integral)):
        raise NoClosedFormError("its equation is a system, or holds an integral")
    return equations[0]


def _of_formula(formula: sp.Expr, place: sp.Expr, approach: Approach) -> Series:
    """The series of an explicit G."""
    return Expander({z: _point(approach.gauge, place)}, _UP)(formula)


def _of_moments(node: Node, approach: Approach) -> Series:
    """The real terms of G at infinity, from the moments that exist, and then with unknown coefficients."""
    gauge, moments = approach.gauge, [sp.S.One]
    for order in range(1, gauge.length if node.regular_moments else min(gauge.length, _MOST_INTEGRALS)):
        try:
            instance(node, gauge.values).moments(order)
            moments = [sp.S.One, *node.moments(order)]
        except InvalidInputError:
            break
    moments += [gauge.unknown() for _ in range(gauge.length - len(moments))]
    return Series.of(gauge, ((k, 0, (-1) ** k * gauge.named(m)) for k, m in enumerate(moments, 1)), len(moments) + 1)


def _of_density(node: Node, place: sp.Expr, approach: Approach) -> Series:
    """The series of G from that of the density. Its real Taylor terms depend on the whole law, and stay unknown."""
    gauge = approach.gauge
    if place.is_infinite:
        parts = [_of_moments(node, approach)]
    else:
        there = Real(at_values(place, gauge.values))
        atoms = spectrum(node).atoms.items()
        masses = ((-1, 0, mass) for x, mass in atoms if not compare(Real(at_values(x, gauge.values)), there))
        parts = [Series.of(gauge, [*masses, *((k, 0, gauge.unknown()) for k in range(gauge.length))], gauge.length)]
    for side in (1, -1):
        density = approach.density(node, -side * sp.oo if place.is_infinite else place, side, approach)
        density, terms = density.cut(next((term.exponent for term in density.terms if term.logs), sp.oo)), []
        for e, _, size in density.terms:
            if e.is_Integer:
                terms += [(e, 1, side ** (e + 1) * size), (e, 0, -sp.I * sp.pi * size * int(side > 0))]
            else:
                terms += [
                    (
                        e,
                        0,
                        size * sp.pi / sp.sin(sp.expand(sp.pi * e)) * (sp.exp(-sp.I * sp.pi * e) if side > 0 else -1),
                    )
                ]
        parts.append(Series.of(gauge, terms, density.order))
    return total(parts)


def _of_equation(node: Node, place: sp.Expr, approach: Approach) -> Series:
    """The series of G as a root of the law's equation."""
    gauge, depth, own = approach.gauge, approach.depth, instance(node, approach.gauge.values)
    stated = node.stated()
    equation = stated if stated is not None and not is_small(node) else _equation(node)
    if stated is not None and stated.has(G) and not stated.is_polynomial(G):  # Its roots name their branch.
        equation = stated
    samples = _solved(own, spectrum(own).solver, at_values(place, gauge.values), (depth, 2 * depth), approach.bits)
    return root_series(equation.xreplace({M: z * G - 1}), G, {z: _point(gauge, place)}, samples, approach.bits)


def _of_calls(node: Node, place: sp.Expr, approach: Approach) -> Series:
    """The series of a G that is a formula in its ingredients' transforms at points that z gives."""
    known = {z: _point(approach.gauge, place)}
    expander = Expander(known, _UP)
    for call in node.relation.calls:
        assert isinstance(call.ingredient, Node)
        point = expander(call.argument)
        trend = expander.trend(point)
        limit = sp.oo if trend > 0 else sp.S.Zero if trend else point.lead.coefficient
        own, offset = germ(call.ingredient, limit, approach), _offset(point, limit)
        own = own.conjugate() if offset.angle(_UP) < 0 else own
        green, moment = (expander.principal(offset).into(part) for part in (own, _point(own.gauge, limit) * own - 1))
        known |= {call.green: green, call.moment: moment}
    return Expander(known, _UP)(node.relation.green)


def _singular_limit(node: Node, values: Sequence[acb], gauge: Gauge) -> sp.Expr | None:
    """The place that an operand's subordination function tends to, if that is infinite, 0, an atom or a known edge."""
    if abs(values[1]) > 2 * abs(values[0]):
        return sp.oo
    edges = (end.exact for end in spectrum(node).ends if end.exact is not None) if node.numeric else ()
    places = (sp.S.Zero, *spectrum(node).atoms, *node.stated_eigenvalues(), *edges)
    return next((x for x in places if not x.is_infinite and approaches(values, gauge.ball(x, 4096))), None)


def _of_operands(node: Node, place: sp.Expr, approach: Approach) -> Series:
    """The series of G for a composition that acts simply on an inverse transform.

    One operand's subordination function must tend to a known place. Its own s is then the variable in which the
    transform, the other operand's argument and z are found, and last that series of z is inverted.
    """
    gauge, depth, inverse, own = approach.gauge, approach.depth, node.inverse, instance(node, approach.gauge.values)
    assert inverse is not None
    depths, bits = ((depth,), 32) if place.is_infinite else ((depth, 2 * depth), approach.bits)
    there = at_values(place, gauge.values)
    values = [[x.value for x in _solved(own, solver, there, depths, bits)] for solver in argument_solvers(own)]
    with precision(bits + 64):
        pairs = zip(inverse.operands, values)
        limits = [sp.oo if place.is_infinite else _singular_limit(part, seen, gauge) for (part, _), seen in pairs]
        offsets = {
            k: [-1 / w if limit.is_infinite else w - gauge.ball(limit, bits + 64) for w in values[k]]
            for k, limit in enumerate(limits)
            if limit is not None
        }
    if not offsets:
        raise NoClosedFormError("the subordination functions have no closed form at this edge")
    angles = {k: float(acb(s[-1].real.mid(), s[-1].imag.mid()).arg()) for k, s in offsets.items()}

    def transform(k: int) -> Series:
        green = germ(inverse.operands[k][0], limits[k], approach)
        green = green.conjugate() if angles[k] < 0 else green
        return green if inverse.name == "B" else _point(gauge, limits[k]) * green - 1

    first, names = min(offsets), [sp.Dummy("omega") for _ in limits]
    whole = transform(first) * (z / inverse.operands[first][1])
    known = {z: whole, names[first]: _point(gauge, limits[first])}
    for k, (part, argument) in enumerate(inverse.operands):
        if k not in offsets:
            moment = names[k] * argument - 1 if inverse.name == "B" else argument
            equation, samples = (
                _equation(part).xreplace({z: names[k], M: moment}),
                map(Sample, offsets[first], values[k]),
            )
            known[names[k]] = root_series(equation, names[k], known, list(samples), bits)
        elif k != first:
            function = transform(k)
            level = function.lead.coefficient if function.start == 0 else sp.S.Zero
            offset = inverted(function - level, whole * (argument / z) - level, angles[k], angles[first])
            known[names[k]] = offset.into(_point(gauge, limits[k]))
    point = Expander(known, angles[first])(inverse.combine(*names))
    whole = inverted(_offset(point, place), Series.monomial(gauge, 1, 1), angles[first], _UP).into(whole)
    return whole if inverse.name == "B" else (whole + 1) * _point(gauge, place) ** -1


def _ways(node: Node, place: sp.Expr, approach: Approach) -> Iterator[Callable[[Node, sp.Expr, Approach], Series]]:
    """The ways that may give a law's series at a place, from the cheapest on."""
    own = instance(node, approach.gauge.values)
    formula = node.explicit() if node.images is None or not own.relation.kernel else None
    if formula is not None and not any(part.has(z) for part in formula.atoms(sp.Integral)):
        green = (1 + formula) / z if (closed := node.closed("G")) is None else closed
        yield lambda *_: _of_formula(green, place, approach)
    if place.is_infinite and not any(end.infinite for end in spectrum(own).ends):
        yield lambda *_: _of_moments(node, approach)
    if own.images is not None and own.relation.calls and not own.relation.unknowns:
        yield _of_calls
    direct = node.stated_density is not None or node.images is not None
    solvable = not (direct and not is_algebraic(node)) and (is_small(node) or not node.numeric)
    ways = [_of_operands] * bool(node.inverse) + [_of_equation] * solvable
    yield from ways[::-1] if is_small(node) and not place.is_infinite and is_algebraic(node) else ways
    if direct:
        yield _of_density


def germ(node: Node, place: sp.Expr, approach: Approach) -> Series:
    """The series of a law's G at a place, which may be infinite. Raises ``NoClosedFormError`` if none is found."""
    place = sp.oo if place.is_infinite else place
    return first_found(functools.partial(way, node, place, approach) for way in _ways(node, place, approach))
