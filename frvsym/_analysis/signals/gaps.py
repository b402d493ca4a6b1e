"""The real axis outside a spectrum, and the limits of a transform at its edges."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import sympy as sp
from flint import acb, arb

from ..._algebra.balls import magnitude, precision, resolution
from ..._nodes.node import Node
from ..._numerics.axis.points import Point
from ..._numerics.axis.reals import ZERO, Interval, Real, compare, union
from ..._numerics.solver import Solution, Solver, missing
from ..._numerics.solver.limits import limit_of
from ..spectrum import spectrum

#: A real quantity, from the solution in a gap and its distance from the edge.
Quantity = Callable[[Solution, arb], arb]


class Outlier(NamedTuple):
    place: arb
    #: The squared overlap of its eigenvector with the spike's.
    overlap: arb


def covered(node: Node) -> list[Interval]:
    bands, atoms = spectrum(node).outline()
    return union([*bands, *((atom, atom) for atom in atoms)])


def inside(x: Real, node: Node) -> bool:
    return any(compare(low, x) <= 0 <= compare(high, x) for low, high in covered(node))


def gaps(node: Node, *cuts: Real) -> list[Interval]:
    ends = (end for part in union([*covered(node), *((cut, cut) for cut in cuts)]) for end in part)
    marks = [Real(-sp.oo), *ends, Real(sp.oo)]
    return [(low, high) for low, high in zip(marks[::2], marks[1::2]) if compare(low, high)]


def size_at(node: Node, edge: Real) -> arb:
    """The scale against which a point is close to this edge."""
    return (abs(edge.ball(40)) if compare(edge, ZERO) else spectrum(node).extent.max(spectrum(node).scale)).mid()


def beside(edge: Real, offset: arb, bits: int) -> arb:
    """An exact point at this signed distance from an edge. The distance is right to ``bits``."""
    bits += 8 + int(max(0, magnitude(edge.ball(40)) - magnitude(offset)))
    with precision(bits):
        return (edge.ball(bits) + offset).mid()


def at_edge(node: Node, solver: Solver, edge: Real, side: int, quantity: Quantity) -> Real:
    """The limit of a quantity at an edge, from the gap on this side of it."""
    depth = resolution(solver.system.height) + (0 if compare(edge, ZERO) else solver.spread())

    def compute(bits: int) -> arb:
        def sample(nearness: int) -> arb:
            distance = arb(2) ** (int(magnitude(size_at(node, edge))) - nearness)

            def value(solution: Solution) -> arb:
                with precision(solution.bits):
                    return quantity(solution, distance)

            point = Point(acb(beside(edge, side * distance, bits + 16)))
            return value(solver.require([point], bits + 8, lambda _, found: missing(value(found), bits + 8))[0])

        # At most edges the error falls as the square root of the distance.
        return limit_of(sample, max(depth, 2 * bits + 16), bits, f"the edge {float(edge):.6g}")

    first = compute(48)
    if not first.is_finite() or first.is_zero():
        return ZERO if first.is_zero() else Real(sp.oo if first > 0 else -sp.oo)
    return Real(lambda bits: first if bits <= 48 else compute(bits), depth)
