"""The real axis outside a spectrum, and the limits of a transform at its edges."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import sympy as sp
from flint import acb, arb

from ..._algebra.numbers.balls import magnitude, resolution, sign
from ..._algebra.symbols import X
from ..._numerics.arithmetic import Array
from ..._numerics.axis.extrapolation import at_zero
from ..._numerics.axis.points import Point
from ..._numerics.axis.reals import ZERO, Interval, Real, compare, image, union
from ..._numerics.solver import Solution, Solver, missing
from ..._numerics.solver.double_precision import Approximation
from ..._numerics.solver.singular_limits import limit_of
from ..._numerics.support.solved_edge import SolvedEdge
from ..._protocol.node import Node
from ..._runtime.precision import is_accurate, precision, until_accurate
from ..spectrum import spectrum

#: A real quantity, from the solution in a gap and its distance from the edge.
Quantity = Callable[[Solution, arb], arb]

#: The first point of an extrapolation is 2 to minus this from the edge, which doubles still resolve.
_FIRST_DEPTH = 20
#: The guesses come from this many times further out, where doubles are sure to serve.
_FURTHER = 4
#: An extrapolation aims at this many bits more than are needed, since the series may have large coefficients.
_MARGIN_BITS = 20
#: A limit is found to a multiple of this many bits. The first is what doubles need, with some to lose.
_GRAIN = 60
#: An edge that was solved for is asked for this many bits more, since its limits have estimated errors.
_SPARE_BITS = 8


class Outlier(NamedTuple):
    """An isolated eigenvalue that a spike produces: its place, and the overlap of its eigenvector."""

    place: arb
    #: The squared overlap of its eigenvector with the spike's.
    overlap: arb


def refined_outlier(
    locate: Callable[[int], Outlier | None], depth: int, bits: int, overlap: bool
) -> tuple[Outlier | None, bool]:
    """The outlier that ``locate(working)`` gives once its overlap, or else its place, has ``bits``; and whether it has.

    ``depth`` is the number of bits by which it may lie close to an edge.
    """

    def balls(found: Outlier | None) -> list[arb]:
        return [] if found is None else [found.overlap if overlap else found.place]

    return until_accurate(locate, (bits + 32, bits + 32 + depth, 4 * (bits + depth)), bits, guard=16, balls=balls)


def covered(node: Node) -> list[Interval]:
    """The whole spectrum as disjoint intervals in increasing order, in which a lone atom is one of length 0."""
    bands, atoms = spectrum(node).outline()
    return union([*bands, *((atom, atom) for atom in atoms)])


def inside(x: Real, node: Node) -> bool:
    """Whether a real point lies in a band of the law, ends included, or on an atom."""
    return any(compare(low, x) <= 0 <= compare(high, x) for low, high in covered(node))


def gaps(node: Node, *cuts: Real) -> list[Interval]:
    """The open intervals outside the spectrum in order, the unbounded ones included, split at the ``cuts``."""
    ends = (end for part in union([*covered(node), *((cut, cut) for cut in cuts)]) for end in part)
    marks = [Real(-sp.oo), *ends, Real(sp.oo)]
    return [(low, high) for low, high in zip(marks[::2], marks[1::2]) if compare(low, high)]


def size_at(node: Node, edge: Real) -> arb:
    """The scale against which a point is close to this edge: its size, or the way to the next edge if that is less."""
    sizes = [abs(edge.ball(40)) if compare(edge, ZERO) else spectrum(node).extent.max(spectrum(node).scale)]
    for other in (end for end in spectrum(node).ends if not end.infinite and compare(end, edge)):
        ways = (abs(other.ball(bits) - edge.ball(bits)) for bits in (40, 96, other.depth + edge.depth))
        sizes.append(next((way for way in ways if way > 0), sizes[0]))
    return min(size.mid() for size in sizes)


def beside(edge: Real, offset: arb, bits: int) -> arb:
    """An exact point at this signed distance from an edge. The distance is right to ``bits``."""
    bits += 8 + int(max(0, magnitude(edge.ball(40)) - magnitude(offset)))
    with precision(bits):
        return (edge.ball(bits) + offset).mid()


def carried(known: Solution, side: int, start: arb, distances: Sequence[arb]) -> Array:
    """Guesses of the unknowns at these distances from an edge, by the square-root law from those at ``start``.

    ``side`` is ±1, the direction away from the edge. There is a row for each unknown, and a column for each distance.
    """
    with precision(known.bits):
        moves = [2 * side * ((distance * start).sqrt() - start) for distance in distances]
        rows = [[(u + slope * move).mid() for move in moves] for u, slope in zip(known.unknowns, known.tangents)]
    return np.array(rows, object).reshape(len(rows), len(moves))


class _Approach(NamedTuple):
    """A quantity on the way to an edge, through the gap on this side of it."""

    solver: Solver
    edge: Real
    side: int
    size: arb
    quantity: Quantity

    def _guesses(self, points: Sequence[Point], distances: Sequence[arb]) -> Approximation:
        """Guesses of the unknowns at these points, carried from one solution further from the edge.

        Tracking to each would be slow where G is an integral.
        """
        far = distances[0] * _FURTHER
        (known,) = self.solver.require([Point(acb(beside(self.edge, self.side * far, 16)))], 16, lambda *_: 0)
        return Approximation(carried(known, self.side, far, distances), np.ones(len(points), bool), None)

    def solved(self, depths: Sequence[int], bits: int) -> list[tuple[arb, arb, arb]]:
        """The root of the distance, the quantity, and the transform's slope times that root, at each depth.

        A depth d is the distance of about 2^-d times ``size`` from the edge.
        """
        distances = [arb(2) ** (int(magnitude(self.size)) - depth) for depth in depths]

        def values(i: int, found: Solution) -> tuple[arb, arb, arb]:
            with precision(max(found.bits, bits + 16)):
                root = distances[i].sqrt()
                return root, self.quantity(found, distances[i]), found.green_slope.real * root

        # The nearest goes first, so that the edge is solved for once. A slope takes twice its bits to enclose.
        points = [Point(acb(beside(self.edge, self.side * way, bits + 8))) for way in distances[::-1]][::-1]
        start = self._guesses(points, distances) if len(points) > 1 else None
        solutions = self.solver.require(
            points, 2 * bits, lambda *at: max(missing(v, bits) for v in values(*at)[1:]), start
        )
        return [values(*at) for at in enumerate(solutions)]

    def extrapolated(self, bits: int) -> arb | None:
        """The quantity's limit at a soft edge, by extrapolation; None if that does not reach ``bits``.

        At a soft edge all is analytic in the root of the distance. The slope must show that the edge is one.
        """
        count = next(n for n in itertools.count(2) if (n - 1) * (_FIRST_DEPTH + n - 2) / 2 > bits + _MARGIN_BITS)
        roots, values, slopes = zip(*self.solved([_FIRST_DEPTH + 2 * k for k in range(count)], bits + 8))
        with precision(bits + 32):
            found, slope = (at_zero(roots[::-1], own[::-1]) for own in (values, slopes))
            return found if min(x.rel_accuracy_bits() for x in (found, slope)) >= bits else None

    def limit(self, depth: int, bits: int) -> arb:
        """The quantity's limit at the edge: by extrapolation, or else from points at ``depth`` and nearer."""
        if (found := self.extrapolated(bits)) is not None:
            return found
        # The error mostly falls as the square root of the distance.
        start, where = max(depth, 2 * bits + 16), f"the edge {float(self.edge):.6g}"
        return limit_of(lambda nearness: self.solved([nearness], bits + 8)[0][1], start, bits, where)


def _green(solution: Solution, _: arb) -> arb:
    """G in a gap."""
    return solution.green.real


def _steepness(solution: Solution, distance: arb) -> arb:
    """-2G′·√distance, which at a soft edge tends to the s of the density (s/π)·√distance."""
    return -2 * solution.green_slope.real * distance.sqrt()


def at_edge(node: Node, solver: Solver, edge: Real, side: int, steepness: bool = False) -> Real:
    """The limit at an edge, from the gap on this side of it, of a solver's G or else of the ``steepness`` of that."""
    if solver is spectrum(node).solver and (source := _unscaled(node, edge)):
        inner, own, slope = source
        limit = at_edge(inner, spectrum(inner).solver, own, side * (sign(slope) or 1), steepness)
        return image(X / (abs(slope) ** sp.Rational(3, 2) if steepness else slope), limit, 1)
    depth = resolution(solver.system.height) + (0 if compare(edge, ZERO) else solver.spread())

    @functools.cache
    def further(bits: int) -> arb:
        if isinstance(edge, SolvedEdge):
            found = edge.limits(solver.system, bits + _SPARE_BITS)[steepness]
            if is_accurate(found, bits) or found.is_zero():
                return found
        quantity = _steepness if steepness else _green
        return _Approach(solver, edge, side, size_at(node, edge), quantity).limit(depth, bits)

    first = further(_GRAIN)
    if not first.is_finite() or first.is_zero():
        return ZERO if first.is_zero() else Real(sp.oo if first > 0 else -sp.oo)
    return Real(lambda bits: further(-(-bits // _GRAIN) * _GRAIN), depth)


def _unscaled(node: Node, edge: Real) -> tuple[Node, Real, sp.Expr] | None:
    """For a scaled and shifted matrix whose edge was solved for before that: the matrix, its edge, and the scale."""
    if len(shares := node.images or ()) != 1 or shares[0].weight != 1 or (slope := shares[0].formula.diff(X)).has(X):
        return None
    arcs = spectrum(node).measure.arcs
    sources = (
        own
        for arc in arcs
        for own, end in zip((arc.start, arc.stop)[:: arc.direction], (arc.low, arc.high))
        if end is edge
    )
    solved = (own for own in sources if isinstance(own, SolvedEdge) and own in spectrum(shares[0].node).ends)
    return next(((shares[0].node, own, slope) for own in solved), None)
