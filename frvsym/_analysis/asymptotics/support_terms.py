"""The first terms of every edge in a small symbol: exact where that can be, confirmed, and else extrapolated."""

from __future__ import annotations

import contextlib
import functools
import itertools
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import sympy as sp
from flint import arb

from ..._algebra.asymptotics.coefficients import Gauge
from ..._algebra.asymptotics.power_sums import Series, Unsettled
from ..._errors import NoClosedFormError, TooLargeError
from ..._numerics.axis.reals import ZERO, Real, compare
from ..._protocol.node import Node
from ..._runtime.precision import precision
from .extrapolated import Found, extrapolated
from .moving_edges import Shrinking, edge_series
from .neighbourhoods import first_powers, follows, lengthened, needed_bits

#: The halvings of the symbol at which the law is solved, in turn. Bands may part only at a very small value.
DEPTHS = (12, 40, 150)
#: An extrapolated coefficient counts as 0 this many bits below the first.
_ZERO_BITS = 80
#: Halvings at which the extrapolation solves the law anyway.
_PROBES = range(14, 55, 8)
#: From one to the next, the drift of an exponent falls by 1/4 or less with a fourth root, and 2/3 with a logarithm.
_SLOW = 0.55

#: An edge as its exact series, as terms with numbers for their coefficients, or as ±∞.
Edge: TypeAlias = Series | list[Found] | sp.Expr


def is_edge(found: Edge, true: Real, place: sp.Expr) -> bool:
    """Whether an exact series, or ±∞, is this edge at a small value of the symbol."""
    if not isinstance(found, Series) or true.infinite:
        return found == true.exact
    if not found.terms:
        return not compare(true, ZERO)
    return follows(found, place, true.ball(needed_bits(found, place)))


def _exact(node: Node, index: int, way: Shrinking, count: int) -> Series:
    """The first powers of one finite edge. Raises ``Unsettled`` unless the solver confirms them."""
    found = lengthened(lambda length: edge_series(node, index, way, Gauge(way.values, length)), count, spare=1)
    found, total = first_powers(found, count), len(way.ends(node, way.places[1]))
    for place in (way.places[1], way.places[1] ** 2):
        if len(ends := way.ends(node, place)) == total and is_edge(found, ends[index], place):
            return found
    raise Unsettled


def _has_logarithm(values: Sequence[arb]) -> bool:
    """Whether the exponent by which an edge moves between the ``_PROBES`` settles as slowly as a logarithm makes it."""
    with precision(4 * _ZERO_BITS):
        steps = [abs(b - a).log() for a, b in itertools.pairwise(values)]
        bends = np.diff(np.array(steps, object), 2)
        earlier, later = (b / a for a, b in itertools.pairwise(bends))
        return bool(0 < earlier < later < 1 and later > _SLOW)


def _computed(node: Node, index: int, way: Shrinking, count: int) -> list[Found]:
    """The first terms of one finite edge, as numbers."""
    total = len(way.ends(node, way.places[1]))
    if not compare(*(both := way.edge(node, index))):
        return [Found(sp.S.Zero, both[0])]

    def edge(places: Sequence[sp.Expr], bits: int) -> list[arb]:
        if any(len(way.ends(node, place)) != total for place in places):
            raise Unsettled
        return [way.ends(node, place)[index].ball(bits) for place in places]

    with contextlib.suppress(Unsettled):
        if _has_logarithm(edge([sp.Rational(1, 2**depth) for depth in _PROBES], 2 * _ZERO_BITS)):
            raise NoClosedFormError("it moves as a power times a power of a logarithm")
    return extrapolated(edge, sp.S.One, count, _ZERO_BITS, root=2, depths=(5, 20))


def support_terms(node: Node, way: Shrinking, count: int) -> tuple[list[Edge], Shrinking]:
    """The ends of a law's bands in increasing order, and the depth at which they were confirmed.

    Raises ``NoClosedFormError`` if an edge has no series that can be found.
    """
    alone = node.symbols == {way.symbol} and not node.unspecified

    def edge(index: int, end: Real, way: Shrinking) -> Edge:
        if end.infinite:
            return end.exact
        try:
            return _exact(node, index, way, count)
        except (NoClosedFormError, TooLargeError) as error:
            if not alone:
                raise NoClosedFormError(error.reason) from None
        except Unsettled:
            if not alone or way.depth < DEPTHS[1]:
                raise
        return _computed(node, index, way, count)

    for deeper in (way._replace(depth=depth) for depth in DEPTHS):
        with contextlib.suppress(Unsettled):
            ends = deeper.ends(node, deeper.places[1])
            return list(map(functools.partial(edge, way=deeper), range(len(ends)), ends)), deeper
    raise NoClosedFormError("no series in powers was found that the edges follow")
