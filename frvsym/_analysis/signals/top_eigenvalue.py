"""The fluctuation of the largest eigenvalue.

At a soft edge, where the density is (s/π)·√(edge - x), it is edge + (sn)^(-2/3) times a real Tracy–Widom variable.
Beyond that edge G′ goes as -s/(2√(x - edge)), which gives s. The edge itself is shifted at order 1/n.

That needs the square root to hold over the stretch in which the largest few eigenvalues lie, whose length is a few
times that unit. It also needs the largest eigenvalue to come from this edge, and not from that of another block of a
mixture or another branch of a map, which fluctuates on its own. Both depend on n, and are checked for the given one.
"""

from __future__ import annotations

import math

import sympy as sp
from flint import arb

from ..._algebra.numbers.balls import magnitude
from ..._errors import InvalidInputError
from ..._numerics import tracy_widom
from ..._numerics.axis.reals import Real, compare
from ..._numerics.integrals.measure import Arc
from ..._numerics.integrals.preimages import summed_densities
from ..._protocol.memoisation import memoised
from ..._protocol.node import Node
from ..._runtime.precision import precision, until_accurate
from ..fluctuations.edge_shift import edge_shift
from ..fluctuations.ensembles import SIMULATE
from ..spectrum import spectrum
from .gaps import at_edge, beside

#: The square root must hold to this depth, in Tracy–Widom units. The largest eigenvalue is deeper once in 130 times.
_DEPTH = 4
#: At each of those depths the density may be off by this factor, as for a Fisher matrix of size 20 or a Wishart of 5.
_DISTORTIONS = (1.5, 2, 2.5, 3)
#: Another edge is ignored where it would add less than this share to the p-value.
_RIVAL_SHARE = 0.01
#: Beyond this many units, a p-value is below the least double.
_VANISHING = 110
#: The accuracy of these checks.
_ROUGH_BITS = 16
#: The shift of the edge is found to a multiple of this many bits, so that it is found once.
_SHIFT_GRAIN = 24
#: A shift by this share of the width of the whole spectrum is no correction of first order.
_MOST_SHIFT = 0.2


@memoised
def _soft_edge(node: Node) -> tuple[Real, Real]:
    """The top edge, and the s of the density (s/π)·√(edge - x) below it. Raises unless that edge is soft."""
    found = spectrum(node)
    edge = found.ends[-1]
    if edge.infinite:
        cause = "has no top edge"
    elif any(not compare(edge, atom) for atom in found.outline()[1]):
        cause = "ends in an atom"
    elif sum(not compare(arc.high, edge) for arc in found.measure.arcs) > 1:
        cause = "ends in several edges at once"
    else:
        steepness = at_edge(node, found.solver, edge, 1, steepness=True)
        if steepness.exact is None:
            return edge, steepness
        cause = "has a density that does not vanish as a square root at its top edge"
    raise InvalidInputError(
        f"this law {cause}, so its largest eigenvalue does not follow Tracy–Widom",
        SIMULATE,
    )


def _too_close(cause: str, size: int) -> InvalidInputError:
    """The error that says why, at this size n, the largest eigenvalue does not follow Tracy–Widom."""
    return InvalidInputError(
        f"this law {cause}, so at n = {size} its largest eigenvalue does not follow Tracy–Widom", SIMULATE
    )


def _distance(high: Real, low: Real) -> arb:
    """The difference high - low as a midpoint, at a precision that resolves the two numbers."""
    precisions = (40, 96, 64 + high.depth + low.depth)
    return until_accurate(lambda bits: high.ball(bits) - low.ball(bits), precisions, _ROUGH_BITS, 16)[0].mid()


def _below(edge: Real, depth: arb) -> Real:
    """An exact point about ``depth`` below an edge."""
    mantissa, exponent = beside(edge, -depth, _ROUGH_BITS).man_exp()
    return Real(sp.Integer(int(mantissa)) * sp.Integer(2) ** int(exponent))


@memoised
def _unit(node: Node, size: int) -> arb:
    """The Tracy–Widom unit, roughly. Raises unless the density follows the square root over a few of them."""
    (edge, steepness), found = _soft_edge(node), spectrum(node)
    slope = steepness.ball(_ROUGH_BITS).mid()
    unit = ((slope * size) ** (arb(-2) / 3)).mid()
    if not (knot := found.measure.knots[-2]).infinite and _distance(edge, knot) < _DEPTH * unit:
        way = f"{float(_distance(edge, knot)):.3g} below its top edge, which fluctuates by {float(unit):.3g}"
        raise _too_close(f"has another edge or an atom only {way}", size)
    depths = [unit * k for k in range(1, _DEPTH + 1)]
    values = found.densities([_below(edge, depth).exact for depth in depths], _ROUGH_BITS)
    ratios = (value * arb.pi() / (slope * depth.sqrt()) for value, depth in zip(values, depths))
    if not all(1 / most < ratio < most for ratio, most in zip(ratios, _DISTORTIONS)):
        raise _too_close(
            f"has a density that is far from a square root within {float(depths[-1]):.3g} of its top", size
        )
    return unit


def _own_unit(arc: Arc, depth: arb, size: int) -> arb:
    """The unit in which an arc's upper end would fluctuate as a soft edge, from its density at this depth."""
    if not arc.low.infinite:
        depth = min(depth, (_distance(arc.high, arc.low) / 4).mid())
    (density,) = summed_densities([arc], [_below(arc.high, depth)], _ROUGH_BITS)
    return ((density * arb.pi() / depth.sqrt() * size) ** (arb(-2) / 3)).mid()


@memoised
def _rivals(node: Node, size: int) -> list[tuple[Real, arb]]:
    """The upper ends that fluctuate apart from the top edge, each with its unit.

    The bands of one matrix keep their order, as they do under a monotone map, so those below the top one are no rivals.
    """
    arcs, edge = spectrum(node).measure.arcs, _soft_edge(node)[0]
    top = next(arc for arc in arcs if not compare(arc.high, edge))
    own = [arc for arc in arcs if arc.part is top.part]
    ordered = own if all((arc.direction, arc.formula) == (top.direction, top.formula) for arc in own) else [top]
    depth = _unit(node, size)
    return [(arc.high, _own_unit(arc, depth, size)) for arc in arcs if arc not in ordered]


def _log_tail(units: float) -> float:
    """About the logarithm of the Tracy–Widom survival function: within 0.6 of it, and 0 far below the edge."""
    return -2 / 3 * max(units, 0) ** 1.5 - 1.5 * math.log(max(units, -2) + 3)


def _refuse_rivals(node: Node, x: Real, size: int, underflows: bool) -> None:
    """Raise if another edge could put an eigenvalue at x often enough to change the p-value.

    If the p-value ``underflows`` to 0 as a double, a rival that does so too is harmless.
    """
    own = float(_distance(x, _soft_edge(node)[0]) / _unit(node, size))
    for end, unit in _rivals(node, size):
        other = float(_distance(x, end) / unit)
        if underflows and min(own, other) > _VANISHING:
            continue
        # Far below the top edge the p-value is within that share of 1, whatever a rival adds.
        if _log_tail(other) - _log_tail(own) > math.log(_RIVAL_SHARE) and own > -_DEPTH:
            raise _too_close(f"has another edge, at {float(end):.6g}, that can reach {float(x):.6g} too", size)


@memoised
def _sized(node: Node, size: int) -> Node:
    """The memoised law of a matrix's samples at this size, whose T and counts of atoms are whole."""
    return node.sized(size)


def edge_pvalue(node: Node, x: Real, size: int, bits: int, floor: int | None) -> arb:
    """The Tracy–Widom probability that the largest eigenvalue of a matrix of this size is above x, to ``bits``.

    ``floor`` is as for ``tracy_widom.survival``. Raises where that law does not hold at this size.
    """
    edge, steepness = _soft_edge(node := _sized(node, size))
    if x.infinite:
        return arb(int(x.exact is -sp.oo))
    _refuse_rivals(node, x, size, underflows=floor is not None)

    def standardized(accuracy: int) -> arb:
        shift = edge_shift(node, edge, _SHIFT_GRAIN * math.ceil(accuracy / _SHIFT_GRAIN))
        with precision(accuracy + 16):
            if abs(shift) > _MOST_SHIFT * size * (edge.ball(accuracy) - spectrum(node).ends[0].ball(accuracy)):
                raise _too_close("has a lag or a memory that is about as long as its series", size)
            unit = (steepness.ball(accuracy) * size) ** (arb(2) / 3)
            accuracy += int(max(0, magnitude(unit * edge.ball(40))))
        with precision(accuracy + 16):
            return (x.ball(accuracy) - edge.ball(accuracy) - shift.mid() / size) * unit

    return tracy_widom.survival(standardized, bits, floor)
