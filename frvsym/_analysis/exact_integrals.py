"""Exact integrals over a law, from formulas for the densities that it is made of."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import sympy as sp

from .._algebra.calculus.density_integrals import Area, elementary_area, euler_area, gammas_reduced, total
from .._algebra.calculus.unevaluated import decade, unevaluated
from .._algebra.numbers.balls import magnitude
from .._algebra.numbers.long_powers import put
from .._algebra.polynomials.domain import Domain
from .._algebra.polynomials.field import tidy
from .._algebra.symbols import X, z
from .._errors import FrvError, NoClosedFormError, NoConvergenceError, TooLargeError
from .._numerics.axis.pieces import KINKS, analytic_pieces
from .._numerics.axis.reals import Real
from .._protocol.memoisation import memoised
from .._protocol.node import Node
from .._protocol.statements import Weighted
from .closed_forms.density import density
from .closed_forms.edges import support
from .rational_moments import require_moment
from .spectrum import spectrum

#: A formula with more operations than this, such as Cardano's, is not cut into pieces for exact integrals.
_LONGEST = 150


class _MappedDensity(NamedTuple):
    """A piece of a spectrum: the image of a density on an interval under a function, with the scale of X."""

    span: Weighted
    #: The formula in X that maps the density's variable to the eigenvalues.
    function: sp.Expr
    unit: sp.Expr


@memoised
def unit_of(node: Node) -> sp.Expr:
    """The power of ten in which an ``Integral`` over a node's eigenvalues is written; 1 if it is not numeric."""
    return decade(magnitude(spectrum(node).scale)) if node.numeric else sp.S.One


def exact_spans(whole: Weighted) -> list[Weighted] | None:
    """The analytic pieces on which a formula is not 0; None if they cannot be found with ends in closed form."""
    if sp.Tuple(*whole).free_symbols - {X}:
        return None if whole.formula.has(*KINKS) else [whole]
    if sp.count_ops(whole.formula) > _LONGEST:
        return None
    pieces = analytic_pieces(whole.formula, Real(whole.low), Real(whole.high))
    if any(piece.high.exact is None for piece in pieces):
        return None
    return [Weighted(formula, low.exact, high.exact) for low, high, formula in pieces if formula != 0]


def _spans(node: Node) -> Iterator[Weighted]:
    """The density of a law that is not made of others', on each interval of its support."""
    if (stated := node.stated_density) is not None:
        yield from stated.parts()
    elif node.unspecified and not node.children:
        yield Weighted(sp.Function(f"rho_{min(node.unspecified)}")(X), -sp.oo, sp.oo)
    else:
        try:
            if node.unspecified:
                raise NoClosedFormError("it holds an arbitrary law")
            formula, bands = density(node, Domain({})), support(node, Domain({}))
        except (NoClosedFormError, NoConvergenceError, TooLargeError) as error:
            raise NoClosedFormError(
                "this needs an integral over the density of the law inside map, and frvsym finds no formula for that "
                f"density ({error.reason})",
                "density, green and expect still give numbers",
            ) from None
        cases = formula.args if isinstance(formula, sp.Piecewise) else [(formula, sp.true)]
        inside = [value for value, condition in cases if value != 0 and not isinstance(condition, sp.Eq)]
        yield from (Weighted(inside[0] if len(inside) == 1 else formula, low, high) for low, high in bands)


@memoised
def _sources(node: Node) -> list[_MappedDensity]:
    """The continuous part of a law as images of densities that have formulas, with their weights multiplied in."""
    if node.point_masses:
        return []
    if node.images is None:
        return [_MappedDensity(span, X, unit_of(node)) for span in _spans(node)]
    return [
        _MappedDensity(span._replace(formula=weight * span.formula), put(formula, function), unit)
        for weight, part, formula in node.images
        for span, function, unit in _sources(part)
    ]


def _over_atoms(node: Node, function: sp.Expr) -> sp.Expr:
    """The atoms' share of the mean of a function of X."""
    return sp.Add(*(mass * put(function, x) for x, mass in node.candidate_atoms()))


def _smooth(source: _MappedDensity) -> list[_MappedDensity]:
    """A mapped density cut wherever its function is not analytic, if those places have closed forms and no symbols."""
    (formula, low, high), function, unit = source
    pieces = exact_spans(Weighted(function, low, high)) or [Weighted(function, low, high)]
    if len(pieces) > 1 and (low.is_infinite or high.is_infinite):
        return [source]  # A cut could hide the mass, and ``unevaluated`` guards against that.
    return [_MappedDensity(Weighted(formula, a, b), own, unit) for own, a, b in pieces]


def integral_transform(node: Node) -> sp.Expr:
    """The M of a law that is made of ``images``, as a sum over its atoms plus an ``Integral`` for each piece."""
    parts = (part for source in _sources(node) for part in _smooth(source))
    return _over_atoms(node, X / (z - X)) + sp.Add(*(unevaluated(*span, unit, f) for span, f, unit in parts))


def integral_mean(node: Node, function: sp.Expr) -> sp.Expr | None:
    """The mean of an entire function as an ``Integral``. None unless the spectrum is plainly bounded."""
    parts = [part for source in _sources(node) for part in _smooth(source)]
    if any(span.low.is_infinite or span.high.is_infinite or not own.is_polynomial(X) for span, own, _ in parts):
        return None
    areas = (unevaluated(formula * put(function, own), low, high, unit) for (formula, low, high), own, unit in parts)
    return sp.Add(*(mass * put(function, x) for x, mass in spectrum(node).atoms.items()), *areas)


def _powers(node: Node, order: int) -> Iterator[tuple[Weighted, list[Weighted] | None, sp.Expr]]:
    """The integrands of a moment, each with its analytic pieces (None if they are not known) and its unit."""
    for (own, low, high), function, unit in _sources(node):
        yield (whole := Weighted(own * function**order, low, high)), exact_spans(whole), unit


@memoised
def closed_area(node: Node, order: int) -> Area | None:
    """The continuous part's share of a moment by Euler's integrals, which also shows that it exists; else None."""
    try:
        parts = [spans for _, spans, _ in _powers(node, order)]
    except FrvError:
        return None
    areas = [euler_area(*span) for spans in parts for span in spans or ()]
    return None if None in parts or None in areas else total([area for area in areas if area])


def converges(node: Node, order: int) -> sp.Basic:
    """The condition on the symbols under which ``closed_area`` holds, given that the law is valid."""
    given, needed = ((closed_area(node, k) or Area(sp.S.Zero)).margins for k in (0, order))
    return sp.And(*(m > 0 for m in needed if not any((m - other).is_nonnegative for other in given)))


def integral_moment(node: Node, order: int) -> sp.Expr:
    """One moment of a law that is made of ``images``: in closed form where possible, else as an ``Integral``."""
    terms = [_over_atoms(node, X**order)]
    if (closed := closed_area(node, order)) is not None:
        terms.append(closed.value)
    else:
        if node.numeric and any(end.infinite for end in spectrum(node).ends):
            require_moment(node, order)
        for whole, spans, unit in _powers(node, order):
            if not node.numeric or spans is None:
                terms.append(unevaluated(*whole, unit))
            else:
                terms += [area.value if (area := euler_area(*s)) else elementary_area(*s, unit) for s in spans]
    value = gammas_reduced(sp.Add(*terms))
    return value if value.has(sp.Integral) else tidy(value)
