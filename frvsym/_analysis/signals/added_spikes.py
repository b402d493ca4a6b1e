"""Where the eigenvalues of an added matrix of finite rank appear.

A spike θ shows wherever G = 1/θ outside the spectrum, with the squared overlap -1/(θ²G′). G falls across each gap, so
its limits at the two edges say whether it does. The unknown is the distance from an edge, on which the overlap depends.
"""

from __future__ import annotations

import warnings

import numpy as np
import sympy as sp
from flint import acb, arb

from ..._algebra.numbers.balls import accurate, height, largest, resolution, sign
from ..._algebra.symbols import X
from ..._errors import AmbiguousBranchError, NoConvergenceError
from ..._numerics.arithmetic import Array
from ..._numerics.axis.points import Point
from ..._numerics.axis.reals import ZERO, Interval, Real, between, compare, image
from ..._numerics.axis.roots import solve_bracketed
from ..._numerics.solver import Solution, missing
from ..._numerics.solver.double_precision import Approximation
from ..._numerics.solver.point_values import greens
from ..._protocol.memoisation import memoised
from ..._protocol.node import Node
from ..._runtime.precision import precision
from ..spectrum import spectrum
from .gaps import Outlier, at_edge, beside, carried, gaps, inside, refined_outlier, size_at

#: A solution gives a guess for distances from the edge that are within this factor of its own.
_REACH = 5


@memoised
def _gaps(node: Node) -> list[Interval]:
    """The gaps of a law's spectrum, memoised so that the limits at their ends are found once."""
    return gaps(node)


@memoised
def _edge_green(node: Node, edge: Real, side: int) -> Real:
    """The limit of G at an end of a gap, which lies on this side of it."""
    if edge.infinite:
        return ZERO
    if any(not compare(edge, atom) for atom in spectrum(node).outline()[1]):
        return Real(side * sp.oo)
    return at_edge(node, spectrum(node).solver, edge, side)


def _solved(node: Node, x: arb, bits: int, guess: Array | None = None) -> Solution:
    """The solution at a point in a gap, with G and G′ accurate to ``bits``.

    The path is followed unless the ``guess`` of the unknowns proves right.
    """
    floor = arb(2) ** -bits / largest([abs(x), spectrum(node).extent])

    def shortfall(_: int, solution: Solution) -> float:
        return max(missing(solution.green.real, bits, floor), missing(solution.green_slope.real, bits))

    solver, points, found = spectrum(node).solver, [Point(acb(x))], None
    if guess is not None and not solver.system.by_path:
        (found,) = solver.solve(points, bits, shortfall, False, Approximation(guess, np.ones(1, bool), None))
    return found or solver.require(points, bits, shortfall)[0]


def _located(node: Node, gap: Interval, spike: sp.Expr, bits: int) -> Outlier:
    """The outlier of a spike in one gap at a working precision, by solving G = 1/θ for the distance from an edge.

    Its overlap is NaN if that precision cannot tell it from the edge.
    """
    level, middle = 1 / accurate(spike, bits + 16).real, arb(between(*gap)).mid()
    low, high = gap
    side = (
        1 if high.infinite or (not low.infinite and _solved(node, middle, bits).green.real.mid() < level.mid()) else -1
    )
    edge, other = gap[::side]
    trail: list[tuple[arb, Solution]] = []

    def state(distance: arb) -> Solution:
        if known := next((own for way, own in trail if way == distance), None):
            return known
        guess = None
        if trail and 1 / _REACH < distance / trail[-1][0] < _REACH:
            guess = carried(trail[-1][1], side, trail[-1][0], [distance])
        trail.append((distance, _solved(node, beside(edge, side * distance, bits + 16), bits, guess)))
        return trail[-1][1]

    def excess(distance: arb) -> arb:
        return side * (level - state(distance).green.real)

    # Beyond the spectrum, |G| is at most 1 over the distance.
    far = (2 / abs(level) if other.infinite else abs(middle - edge.ball(bits)) * 1.01).mid()
    near, step, least = far, 2, size_at(node, edge).min(far) / arb(2) ** bits
    while not excess(near := (near / 2**step).mid()) < 0:
        if near < least:  # It is on the edge to this precision, as it can be where G grows like a logarithm.
            return Outlier(edge.ball(bits) + arb(0, far), arb.nan())
        far, step = near if excess(near) > 0 else far, min(2 * step, bits)
    distance = solve_bracketed(excess, near, far, bits - 16)
    slope = arb.union(*(state(end).green_slope.real for end in (distance.lower(), distance.upper())))
    return Outlier(edge.ball(bits) + side * distance, -level * level / slope)


def _refined(node: Node, gap: Interval, spike: sp.Expr, bits: int, overlap: bool) -> Outlier:
    """The outlier of a spike in one gap, with its ``overlap``, or else its place, accurate to ``bits``.

    Raises if it is too close to an edge for that.
    """
    depth = resolution(spectrum(node).solver.system.height, height(spike))
    found, resolved = refined_outlier(lambda working: _located(node, gap, spike, working), depth, bits, overlap)
    assert found is not None
    if resolved:
        return found
    if not overlap and found.place.contains(0) and found.overlap.is_finite():
        return Outlier(arb(0), found.overlap)
    raise NoConvergenceError(
        f"the outlier of the spike {spike} is closer to an edge than can be resolved", "try a stronger spike"
    )


def gaps_reached(node: Node, spike: sp.Expr) -> list[Interval]:
    """The gaps in which G takes the value 1/θ, so that the spike θ puts an eigenvalue there."""
    if not sign(spike):
        return []
    level = Real(1 / spike)

    def holds(low: Real, high: Real) -> bool:
        if (low if sign(spike) == 1 else high).infinite:
            return False
        return compare(_edge_green(node, high, -1), level) < 0 < compare(_edge_green(node, low, 1), level)

    return [gap for gap in _gaps(node) if holds(*gap)]


def outlier(node: Node, spike: sp.Expr, bits: int, overlap: bool) -> Outlier | None:
    """The outlier of an added spike, with its ``overlap``, or else its place, accurate to ``bits``; None if hidden.

    Of several, it is the one beyond the spectrum, with a warning. Raises if all of them are in inner gaps.
    """
    if not (shown := gaps_reached(node, spike)):
        return None
    outer = [gap for gap in shown if gap[0].infinite or gap[1].infinite]
    if len(shown) > 1:
        places = [float(_refined(node, gap, spike, 53, False).place) for gap in shown if gap not in outer]
        if not outer:
            raise AmbiguousBranchError(
                f"the spike {spike} appears in several gaps, at {places}", "take them from this message, or simulate"
            )
        warnings.warn(f"the spike {spike} also puts an eigenvalue in a gap of the spectrum: {places}", stacklevel=6)
    return _refined(node, (outer or shown)[0], spike, bits, overlap)


def spike(node: Node, place: sp.Expr, bits: int) -> arb | None:
    """The added spike 1/G whose outlier is at ``place``; None if that is in the spectrum, or G is 0 there."""
    if inside(Real(place), node):
        return None
    green = greens(spectrum(node).solver, [Point(place)], bits + 4, by_parts=False)[0].real
    with precision(bits + 16):
        return None if green.is_zero() else 1 / green


def critical_spikes(node: Node) -> list[Real]:
    """The spikes at which an outlier leaves an edge: 1/G at each finite end of each gap."""
    edges = ((end, side) for gap in _gaps(node) for end, side in zip(gap, (1, -1)) if not end.infinite)
    return [image(1 / X, _edge_green(node, end, side), side) for end, side in edges]


def threshold(node: Node) -> Real:
    """The added spike above which an outlier leaves the top edge, which is 1/G there; ∞ if there is no top edge."""
    if not (found := _gaps(node)) or not found[-1][1].infinite:
        return Real(sp.oo)
    return image(1 / X, _edge_green(node, found[-1][0], 1), 1)
