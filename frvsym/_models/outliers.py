"""Where the isolated eigenvalues of C appear in the estimator.

C's transform is taken at ω(z) in the estimator's G, so an isolated eigenvalue θ shows at the z where
ω(z) = θ. That is z = θ·y·N_B(y) with y = r M_C(θ), if this z lies in a gap, on the physical branch.
"""

from __future__ import annotations

from collections.abc import Iterator

import sympy as sp
from flint import acb, arb

from .._algebra.balls import accurate, height, precision, resolution
from .._errors import AmbiguousBranchError, NoConvergenceError
from .._numerics.points import Point
from .._numerics.reals import ZERO, Real, compare, union
from .._numerics.roots import solve_bracketed
from .._numerics.values import greens
from .node import Node
from .wishart import Wishart


def _moment(node: Node, x: Point, bits: int) -> arb:
    (green,) = greens(node.solver, [x], bits, by_parts=False)
    with precision(bits):
        return (x.ball() * green - 1).real


def _covered(node: Node) -> list[tuple[Real, Real]]:
    bands, atoms = node.outline()
    return union([*bands, *((atom, atom) for atom in atoms)])


def _preimages(node: Node, level: arb, bits: int, depth: int) -> Iterator[arb]:
    """The real ω with M(ω) = level. For a non-negative matrix, M falls across each gap."""
    ends = [Real(-sp.oo), *(end for part in _covered(node) for end in part), Real(sp.oo)]
    for low, high in zip(ends[::2], ends[1::2]):
        if not compare(low, high):
            continue
        with precision(bits):
            a, b = (end.ball(depth + 8).mid() for end in (low, high))
            a, b = (
                x if end.infinite else (x + side * (abs(x) or node.extent) / 2**depth).mid()
                for x, end, side in ((a, low, 1), (b, high, -1))
            )

            def excess(x: arb) -> arb:
                return level - (_moment(node, Point(acb(x.mid())), bits) if x.is_finite() else 0)

            if excess(a) < 0 < excess(b):
                yield solve_bracketed(excess, a, b, bits - 48)


def outlier(node: Wishart, spike: sp.Expr, bits: int) -> arb | None:
    theta = Real(spike)
    if any(compare(low, theta) <= 0 <= compare(high, theta) for low, high in _covered(node.cross)):
        return None
    if not compare(theta, ZERO):  # A null vector of C is one of the estimator too.
        return None if any(compare(low, ZERO) <= 0 <= compare(high, ZERO) for low, high in _covered(node)) else arb(0)
    depth = resolution(node.solver.system.height, height(spike))
    for working in (bits + 64 + height(spike), 2 * (bits + depth)):
        found = []
        with precision(working):
            level = accurate(node.r, working).real * _moment(node.cross, Point(spike), working)
            if level.contains(0):
                places = [theta.ball(working) * accurate(node.temporal.moments(1)[0], working).real]
            else:
                places = [
                    theta.ball(working) * level * w for w in _preimages(node.temporal, level, working, depth // 2)
                ]
            for place in places:
                (solution,) = node.solver.solve([Point(acb(place.mid()))], bits + 16, lambda *_: 0)
                if solution and solution.gap:
                    # On the physical branch, r M(z) is the level that z was computed from.
                    miss = accurate(node.r, working).real * _moment(node, Point(acb(place.mid())), working) - level
                    if abs(miss) < (abs(level) + arb(2) ** -depth) / 2 ** (working // 2):
                        found.append(place)
        if len(found) > 1:
            raise AmbiguousBranchError(
                f"the spike {spike} appears at several places, {[float(x) for x in found]}, because the matrix in time "
                "has gaps; take them from this message, or simulate"
            )
        if not found or found[0].rel_accuracy_bits() >= bits:
            return found[0] if found else None
    raise NoConvergenceError(f"the outlier of the spike {spike} could not be resolved; try fewer digits")
