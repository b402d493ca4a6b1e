"""The expansions of a density beside a point and of the edges in a small symbol, as the user asks and reads them."""

from __future__ import annotations

import contextlib
import functools
import itertools
import numbers
from collections.abc import Callable, Iterator, Sequence

import numpy as np
import sympy as sp
from flint import arb

from ..._algebra.asymptotics.coefficients import Gauge
from ..._algebra.asymptotics.power_sums import Series, Term
from ..._algebra.asymptotics.short_forms import shortest
from ..._algebra.numbers.balls import height, sign
from ..._algebra.polynomials.domain import Domain
from ..._algebra.polynomials.field import vanishes
from ..._analysis.asymptotics.density_terms import NoPower, computed_terms, exact_terms, is_confirmed
from ..._analysis.asymptotics.extrapolated import Found
from ..._analysis.asymptotics.local_densities import borders
from ..._analysis.asymptotics.moving_edges import Shrinking
from ..._analysis.asymptotics.neighbourhoods import at_values, closed_place, instance
from ..._analysis.asymptotics.support_terms import DEPTHS, Edge, is_edge, support_terms
from ..._analysis.regimes import Values, allowed, generic_instance, irregular, regimes
from ..._analysis.spectrum import spectrum
from ..._analysis.typed_equation import audit
from ..._arguments import exact
from ..._errors import FrvError, InvalidInputError, NoClosedFormError, NoConvergenceError, NoFormulaError
from ..._models.laws.elementary import discrete
from ..._numerics.axis.reals import ZERO, Real, compare
from ..._protocol.memoisation import memoised
from ..._protocol.node import Node, descendants, exponents
from ..._protocol.recipe import Built
from ..._runtime.lock import exclusive
from ..._runtime.precision import precision
from ..substitution import symbols_named
from ..valid_values import domain_of
from .computed import Computed

MAX_TERMS = 12
#: A float stands for an edge that agrees with it to this many bits, which is what ``support`` promises.
_FLOAT_BITS = 38
#: Numbers of more bits than this, as full-length floats are, make radicals that no one can read.
_LONG_BITS = 24
#: The edges are confirmed in this many regimes of the other symbols at most, since each takes a search of the axis.
_MOST_REGIMES = 8
#: An arbitrary law is given this spectrum, whose moments have no relation, while the numbers choose among branches.
_GENERIC = discrete([sp.Rational(7, 13), sp.Rational(19, 11)], [sp.Rational(12, 17), sp.Rational(5, 17)])


def _read_terms(terms: object) -> int:
    """Read the argument ``terms``."""
    return exact.integer(terms, "terms", 1, MAX_TERMS)


def _terms_of(found: Series | Sequence[Found], name: Callable[[int], tuple], domain: Domain) -> list[Term]:
    """The terms of an exact or an extrapolated series. ``name`` gives the origin of a number from its index."""
    if isinstance(found, Series):
        return [
            term._replace(coefficient=shortest(term.coefficient.xreplace(found.gauge.names), domain))
            for term in found.terms
        ]
    return [Term(own.exponent, 0, _number(own.coefficient, name(k))) for k, own in enumerate(found)]


def _number(real: Real, origin: tuple) -> sp.Expr:
    """A number with no closed form, with its sign in front of it."""
    if real.ball(16) > 0:
        return Computed(real, origin)
    return -Computed(Real(lambda bits: real.ball(bits).neg(exact=True), real.depth), origin)


def _size(number: sp.Expr) -> sp.Expr:
    """The ``Computed`` in a result of ``_number``."""
    return next(iter(number.atoms(Computed)))


def _written(terms: Sequence[Term], base: sp.Expr, power: int = 1) -> sp.Expr:
    """The sum of some terms, whose small variable is ``base`` to this power."""
    return sp.Add(*(size * base ** (power * e) * (power * sp.log(base)) ** logs for e, logs, size in terms))


def _knots(node: Node) -> list[Real]:
    """The points of a numeric law's continuous spectrum at which its density may not be analytic, ±∞ included."""
    bands = spectrum(node).bands
    return [x for x in spectrum(node).measure.knots if any(compare(a, x) <= 0 <= compare(b, x) for a, b in bands)]


def _sides(node: Node, point: Real) -> list[int]:
    """The sides of an edge, a cusp or 0 on which a numeric law has a density; none for any other point."""
    if compare(point, ZERO) and all(compare(point, knot) for knot in _knots(node)):
        return []
    return [side for side in (1, -1) if any(borders(band, point, side) for band in spectrum(node).bands)]


def _meant(node: Node, value: sp.Expr, bits: int | None) -> Real:
    """The point that ``at`` stands for: the edge that a float of these ``bits`` was rounded from, or else itself."""
    point, knots = Real(value), _knots(node)
    if bits is not None and not point.infinite:
        with precision(bits + 64):
            ways = [(abs(knot.ball(bits + 32) - point.ball(bits + 32)), knot) for knot in knots if not knot.infinite]
            near = [knot for way, knot in ways if way <= abs(point.ball(64)) * arb(2) ** (1 - bits)]
        if len(near) > 1 and all(compare(point, knot) for knot in near):
            raise InvalidInputError(
                f"at = {float(value):g} is within rounding of two edges", "take it from support(dps)"
            )
        if len(near) == 1:
            return near[0]
    return next((knot for knot in knots if not compare(knot, point)), point)


def _no_edge(node: Node, at: sp.Expr, values: Values) -> InvalidInputError:
    """The error for a point that is no edge, with the edges that there are."""
    where = f" for {', '.join(f'{s} = {float(x):.3g}' for s, x in values.items())}" if values else ""
    edges = ", ".join(f"{float(knot):.12g}" for knot in _knots(node))
    if not edges:
        return InvalidInputError("this law has only atoms, and no density to expand", "use atoms")
    if any(not compare(Real(x), Real(at_values(at, values))) for x in spectrum(node).atoms):
        where += ", but an atom outside it"
    elif at.is_infinite:
        where += ", which is bounded on that side"
    shown = at if at.free_symbols or at.is_infinite else f"{float(at):.12g}"
    return InvalidInputError(
        f"at = {shown} is not an edge of the support{where}; the edges and cusps are {edges}",
        "give one of those, as support returns it" + "; inside a band use density" * (not at.is_infinite),
    )


def _read_place(law: Built, at: object) -> tuple[sp.Expr, int | None]:
    """Read the argument ``at`` exactly, with the bits to which it is known if it is a float."""
    if isinstance(at, numbers.Real | sp.Expr) and at in (sp.oo, -sp.oo, np.inf, -np.inf):
        return sp.oo if at > 0 else -sp.oo, None  # type: ignore[operator]
    place, own = exact.parameter(at, "at"), {symbol.name: symbol for symbol in law._node.symbols}
    if strangers := sorted(str(s) for s in place.free_symbols if s.name not in own):
        raise InvalidInputError(f"at holds {strangers[0]}, which is no symbol of the law", "give an edge from support")
    place = place.xreplace({s: own[s.name] for s in place.free_symbols})
    if isinstance(at, sp.Float) or (hasattr(at, "_mpf_") and not isinstance(at, sp.Expr)):
        return place, max(2, at._prec - 4) if isinstance(at, sp.Float) and at._prec != 53 else _FLOAT_BITS
    return place, 20 if isinstance(at, np.float32) else _FLOAT_BITS if isinstance(at, float) else None


def _no_expansion(node: Node, what: str, error: FrvError, count: int) -> NoClosedFormError:
    """The error for an expansion to ``count`` terms that was not found."""
    names = ", ".join(sorted(map(str, node.symbols)))
    remedy = "ask for fewer terms, or " * (count > 1) + (f"use subs first on {names}" if names else "use density")
    refusal = NoFormulaError(f"{what} has no expansion that frvsym can find: {error.reason}", remedy)
    refusal._suspects = getattr(error, "_suspects", ())
    return refusal


def _in_regimes(law: Built, place: sp.Expr, found: dict[int, Series], first: Values) -> None:
    """Raise unless the series of a density, by their sides, hold in every regime of the symbols."""
    node, domain = law._node, domain_of(law)
    powers = [[*own.exponents, own.order] for own in found.values()]
    cuts = [gap for own in powers for a, b in itertools.pairwise(own) if (gap := b - a).free_symbols]
    parts = [place, *(term.coefficient for own in found.values() for term in own.terms)]
    parts = [part.xreplace({a: b for own in found.values() for a, b in own.gauge.names.items()}) for part in parts]
    for values, own in itertools.islice(regimes(node, [p for p in parts if p.free_symbols], cuts), 1, None):
        with contextlib.suppress(NoConvergenceError):
            gauge = Gauge(values, 0)
            if not domain.holds(values) or not (place.is_infinite or gauge.number(place).imag.contains(0)):
                continue
            point = Real(at_values(place, values))
            checks = (is_confirmed(s.at_values(values), own, point, side) for side, s in found.items())
            if _sides(own, point) != list(found) or False in checks:
                raise irregular("the expansion", first, values)


def _is_long(place: sp.Expr) -> bool:
    """Whether an edge is a root of such long numbers that the coefficients there would run to hundreds of digits."""
    return not (place.is_infinite or place.is_Rational) and height(place) > _LONG_BITS


def _has_long_root(coefficient: sp.Expr) -> bool:
    """Whether a coefficient holds the square root of a number that is several times too long to read."""
    roots = (part.base for part in coefficient.atoms(sp.Pow) if part.exp.is_Rational and part.exp.q in (2, 4))
    return any(height(base) > 4 * _LONG_BITS for base in roots)


@memoised
def _beside(node: Node, point: Real | sp.Expr, side: int, count: int) -> Series | list[Found]:
    """The first terms of a numeric law's density on one side of a point, exact if they can be."""
    point = point if isinstance(point, Real) else Real(point)
    try:
        if _is_long(place := closed_place(node, {}, point)):
            with contextlib.suppress(NoClosedFormError):
                return computed_terms(node, point, side, count)
        found = exact_terms(node, {}, place, side, count)
        if not place.is_infinite and any(_has_long_root(term.coefficient) for term in found.terms):
            with contextlib.suppress(NoClosedFormError):
                return computed_terms(node, point, side, count)
        return found
    except NoClosedFormError as error:
        try:
            return computed_terms(node, point, side, count)
        except NoClosedFormError as other:
            raise other if "closed form" in error.reason else error from None


def _edge(node: Node, point: Real, origin: tuple) -> sp.Expr:
    """An edge of a numeric law in closed form if that is short, and else as a number with this origin."""
    with contextlib.suppress(NoClosedFormError):
        if not _is_long(place := closed_place(node, {}, point)):
            return place
    return _number(point, origin)


def _local_terms(law: Built, at: object, count: int) -> tuple[sp.Expr, dict[int, list[Term]]]:
    """The exact point that ``at`` stands for, and the first terms of the density on each side that has one."""
    node, (place, bits), domain = law._node, _read_place(law, at), domain_of(law)
    if node.unspecified:
        raise NoFormulaError("an arbitrary law does not determine the density", "use subs to put a law in its place")
    if node.numeric:
        audit(node)
    values, own = next((pair for pair in regimes(node) if domain.holds(pair[0])), generic_instance(node))
    point = _meant(own, at_values(place, values), bits if node.numeric else None)
    if not (sides := _sides(own, point)):
        raise _no_edge(own, place, values)
    found: dict[int, Series | list[Found]]
    try:
        if node.numeric:
            found = {side: _beside(node, point if point.exact is None else point.exact, side, count) for side in sides}
            if bits is not None:
                place = _edge(node, point, (_density_number, (law, at, 1, 0, 0)))
        else:
            found = dict(exact := {side: exact_terms(node, values, place, side, count) for side in sides})
            _in_regimes(law, place, exact, values)
    except NoPower as how:
        where = f"{float(point):.12g}" if node.numeric else place
        reason = f"the density has no expansion in powers at {where}: it {how}"
        raise NoFormulaError(reason, "use density for its values") from None
    except NoClosedFormError as error:
        raise _no_expansion(node, "the density", error, count) from None

    def origin(side: int, index: int) -> tuple:
        return _density_number, (law, at, count, side, index)

    return place, {side: _terms_of(own, functools.partial(origin, side), domain) for side, own in found.items()}


@exclusive
def _density_number(law: Built, at: object, count: int, side: int, index: int) -> sp.Expr:
    """A coefficient of a density's expansion, or its edge for the side 0. Stored pickles call this."""
    place, terms = _local_terms(law, at, count)
    return _size(terms[side][index].coefficient if side else place)


def _are_equal(a: sp.Expr, b: sp.Expr) -> bool:
    """Whether two coefficients are equal; for computed ones, as far as they are known already."""
    if a.has(Computed) or b.has(Computed):
        return bool(abs(float(a / b) - 1) < 2.0**-_FLOAT_BITS and abs(sp.N(a, 25) / sp.N(b, 25) - 1) < 1e-22)
    return vanishes(a - b)


def _two_sided(right: Sequence[Term], left: Sequence[Term], way: sp.Expr) -> sp.Expr:
    """One formula for the terms on both sides of a point, in the signed ``way`` from it."""
    parts = []
    for (e, logs, a), (other, other_logs, b) in itertools.zip_longest(right, left, fillvalue=Term(sp.oo, 0, sp.S.Zero)):
        parity = 0 if (e, logs) != (other, other_logs) else next((k for k in (1, -1) if _are_equal(a, k * b)), 0)
        if not parity:
            return sp.Piecewise((_written(right, way), way > 0), (_written(left, -way), True))
        analytic = e.is_Integer and parity == (-1) ** e
        power = way**e if analytic else abs(way) ** e * (1 if parity > 0 else sp.sign(way))
        parts.append(a * power * sp.log(abs(way)) ** logs)
    return sp.Add(*parts)


def expand_density(law: Built, x: object, at: object, terms: object) -> sp.Expr:
    """The first terms of the density beside a point, as an expression in the symbol x."""
    if not isinstance(x, sp.Symbol) or x.name in {symbol.name for symbol in law._node.symbols}:
        raise InvalidInputError(
            f"x must be a sympy symbol that the law does not hold, but it is {x!r}", "give one such as Symbol('x')"
        )
    place, found = _local_terms(law, at, _read_terms(terms))

    def written(variable: sp.Symbol) -> sp.Expr:
        if len(found) == 2:
            return _two_sided(found[1], found[-1], variable - place)
        ((side, own),) = found.items()
        return _written(own, -side * variable, -1) if place.is_infinite else _written(own, side * (variable - place))

    declared, free = (x.is_nonnegative or 0) - (x.is_nonpositive or 0), sp.Dummy(real=True)
    where = sign(at_values(place, generic_instance(law._node)[0]))
    if any((where or side) == -declared for side in found) and written(x).xreplace({x: free}) != written(free):
        raise InvalidInputError(
            f"{x} is declared {'positive' if declared > 0 else 'negative'}, but the expansion lies beyond 0",
            f"give a symbol with no sign, such as Symbol({x.name!r})",
        )
    return written(x)


def _specified(node: Node) -> Node:
    """A node with a generic spectrum in the place of each arbitrary law."""
    if not node.unspecified:
        return node
    return node.with_parts(_specified) if node.children else _GENERIC


@memoised
def _stand_in(node: Node) -> Node:
    """The memoised ``_specified`` node, which keeps its instances."""
    return _specified(node)


def _shrinking(law: Built, symbol: sp.Symbol) -> Iterator[Shrinking]:
    """The symbol on its way to 0, in each regime of the other symbols in which the law is valid on that way."""
    node, domain, seen = law._node, domain_of(law), []
    unknown = (part for part in descendants(node) if part.unspecified and not part.children)
    moments = {m: value for part in unknown for m, value in zip(part.moments(64), _GENERIC.moments(64))}
    for values, _ in regimes(_stand_in(node), cuts=[]) if len(node.symbols) > 1 else [({}, node)]:
        others = {s: value for s, value in values.items() if s != symbol} | moments
        way = Shrinking(symbol, others, DEPTHS[0], lambda part, own: instance(_stand_in(part), own))
        if others not in seen and domain.holds(small := others | {symbol: way.places[1]}) and allowed(small):
            seen.append(others)
            with contextlib.suppress(InvalidInputError):
                way.at(node, way.places[1])
                yield way


def _holds(edges: Sequence[Edge], node: Node, way: Shrinking) -> bool:
    """Whether the exact series of the edges are those of the law in another regime, with its bands in any order."""
    place = way.places[1]
    moved = [own.at_values(way.values) if isinstance(own, Series) else own for own in edges]
    ends = way.ends(node, place)
    fits = (
        any(is_edge(low, ends[k], place) and is_edge(high, ends[k + 1], place) for k in range(0, len(ends), 2))
        for low, high in zip(moved[::2], moved[1::2])
    )
    return len(ends) == len(edges) and all(fits)


def _edge_terms(law: Built, symbol: sp.Symbol, count: int) -> list[list[Term] | sp.Expr]:
    """The first terms of each end of the bands, or ±∞."""
    node, domain = law._node, domain_of(law)
    if any(part.has(symbol) and part.subs(symbol, 0).has(sp.zoo, sp.oo, -sp.oo) for part in exponents(node)):
        raise NoFormulaError(
            f"the law holds an exponential of 1/{symbol}, so its edges have no expansion in powers of {symbol}",
            "write it in a parameter that has no such exponential, as arma(ar=[a]) is for exponential_decay",
        )
    if (first := next(ways := _shrinking(law, symbol), None)) is None:
        raise InvalidInputError(
            f"the law is not valid for a small positive {symbol}",
            f"use subs to write {symbol} as the end of its range plus or minus a positive symbol, or as its inverse",
        )
    try:
        edges, first = support_terms(node, first, count)
        for way in itertools.islice(ways, _MOST_REGIMES):
            with contextlib.suppress(NoConvergenceError):
                if not any(_holds(edges, node, way._replace(depth=depth)) for depth in (first.depth, 3 * first.depth)):
                    raise irregular("the expansion", first.values, way.values)
    except NoClosedFormError as error:
        raise _no_expansion(node, "an edge", error, count) from None

    def origin(edge: int, index: int) -> tuple:
        return _edge_number, (law, symbol, count, edge, index)

    return [
        own if isinstance(own, sp.Expr) else _terms_of(own, functools.partial(origin, k), domain)
        for k, own in enumerate(edges)
    ]


@exclusive
def _edge_number(law: Built, symbol: sp.Symbol, count: int, edge: int, index: int) -> sp.Expr:
    """A coefficient in the expansion of an edge. Stored pickles call this."""
    return _size(_edge_terms(law, symbol, count)[edge][index].coefficient)


def expand_support(law: Built, symbol: object, terms: object) -> list[tuple[sp.Expr, sp.Expr]]:
    """The bands, with the first terms of each edge as a symbol tends to 0 from above."""
    if len(named := symbols_named(law, symbol)) != 1 or named[0] not in law._node.symbols:
        known = ", ".join(sorted(map(str, law._node.symbols))) or "it has none"
        raise InvalidInputError(f"symbol must be one symbol of the law, but it is {symbol!r}", f"choose among: {known}")
    edges = _edge_terms(law, named[0], _read_terms(terms))
    ends = [own if isinstance(own, sp.Expr) else _written(own, named[0]) for own in edges]
    return list(zip(ends[::2], ends[1::2]))
