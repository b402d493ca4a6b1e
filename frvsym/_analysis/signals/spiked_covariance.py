"""Where the isolated eigenvalues of C appear in the estimator.

C's transform is taken at ω(z) in the estimator's G, so an isolated eigenvalue θ shows at the z where ω(z) = θ. That
is z = θ·y·w, with y = r M_C(θ) and M_B(w) = y. It lies on the physical branch exactly if z increases with θ there.
With Q(w) = ∫ b²dν(b)/(w - b)², that reads r Q_C(θ) Q_B(w) < y², which can be decided for each w in each gap of B.
The squared overlap of the eigenvectors is d log z/d log θ = (y² - r Q_C Q_B)/(y (y + Q_B)).
"""

from __future__ import annotations

import sympy as sp
from flint import acb, arb

from ..._algebra.numbers.balls import accurate, height, largest, magnitude, resolution, sign
from ..._algebra.symbols import X
from ..._errors import AmbiguousBranchError, InvalidInputError, NoConvergenceError
from ..._numerics.axis.points import Point
from ..._numerics.axis.reals import ZERO, Interval, Real, between, compare, image
from ..._numerics.axis.roots import solve_bracketed
from ..._numerics.solver import Solution, missing
from ..._numerics.solver.point_values import greens
from ..._protocol.memoisation import memoised
from ..._protocol.node import Estimator, Node
from ..._runtime.precision import precision
from ..spectrum import mass_at_zero, spectrum
from .estimators import Scaled, solver_of
from .gaps import Outlier, at_edge, gaps, inside, refined_outlier


class _Undecided(Exception):
    """Raised when the working precision does not settle whether a spike has an outlier."""


def _transforms(node: Node, x: Point, bits: int) -> tuple[arb, arb]:
    """The pair M(x) and Q(x) = ∫ b²dν(b)/(x - b)² of a law ν, at a real point x outside its spectrum."""

    def shortfall(_: int, solution: Solution) -> float:
        with precision(solution.bits):
            floor = arb(2) ** -bits / abs(x.ball())
            return max(missing(solution.green.real, bits, floor), missing(solution.green_slope.real, bits))

    with precision(64):  # Far away both are small differences of terms near 1.
        bits += 2 * int(max(0, magnitude(x.ball()) - magnitude(spectrum(node).extent)))
    (found,) = spectrum(node).solver.require([x], bits, shortfall)
    with precision(bits + 16):
        w, green = x.ball().real, found.green.real
        return w * green - 1, 1 - 2 * w * green - w * w * found.green_slope.real


def _preimage(node: Node, gap: Interval, level: arb, ceiling: arb, bits: int, depth: int) -> arb | None:
    """The w in a gap with M(w) = level, unless there is none, or Q is sure to be above the ceiling there.

    M falls across a gap and Q is convex, so the search moves towards one end until either settles it.
    """

    def excess(w: arb) -> arb:
        return level - _transforms(node, Point(acb(w.mid())), bits)[0]

    start = arb(between(*gap)).mid()
    moment, spread = _transforms(node, Point(acb(start)), bits)
    side = 1 if moment.mid() > level.mid() else -1
    end, last, step = gap[side > 0], start, 1
    if end.infinite and not side * level > 0:  # M tends to 0 there.
        return None
    if not compare(end, ZERO) and not side * (level - accurate(mass_at_zero(node) - 1, bits).real) > 0:  # And to this.
        return None
    while end.infinite or step < 4 * depth:
        with precision(bits + step + depth):
            edge = arb(0) if end.infinite else end.ball(bits + step + depth).mid()
            x = (
                start + side * largest([abs(start), spectrum(node).extent]) * 2**step
                if end.infinite
                else edge + (start - edge) / 2**step
            ).mid()
        before, (moment, spread) = spread, _transforms(node, Point(acb(x)), bits)
        if side * (level - moment) > 0:
            with precision(bits + step + 16):
                return solve_bracketed(excess, min(last, x), max(last, x), bits - 16)
        if not side * (moment - level) > 0 and bits < depth:
            raise _Undecided
        if spread > ceiling and spread > before:
            return None
        last, step = x if side * (moment - level) > 0 else last, 2 * step
    return None  # It is on the edge, to the resolution.


def _places(node: Estimator, spike: sp.Expr, bits: int, depth: int) -> list[Outlier]:
    """Every outlier of a spike of C, at most one for each gap of the matrix in time, at a working precision.

    One that is on the threshold, to a precision past the resolution ``depth``, is hidden.
    """
    r, theta = (accurate(value, bits + 16).real for value in (node.r, spike))
    moment, spread = _transforms(node.cross, Point(spike), bits)
    level, candidates = r * moment, []
    if level.contains(0):
        if bits < depth:
            raise _Undecided
        try:  # w is infinite, and y·w and Q_B(w)/y² have limits.
            mean, square = (accurate(m, bits).real for m in node.temporal.moments(2))
        except InvalidInputError:
            return []
        candidates.append((theta * mean, mean**2 - r * spread * square, mean**2))
    # The gaps are cut at 0, where M and Q are regular but G need not be.
    for gap in [] if candidates else gaps(node.temporal, ZERO):
        if (w := _preimage(node.temporal, gap, level, level**2 / (r * spread), bits, depth)) is not None:
            own = arb.union(*(_transforms(node.temporal, Point(acb(x)), bits)[1] for x in (w.lower(), w.upper())))
            candidates.append((theta * level * w, level**2 - r * spread * own, level * (level + own)))
    if bits < depth and any(margin.contains(0) for _, margin, _ in candidates):
        raise _Undecided
    return [Outlier(place, margin / total) for place, margin, total in candidates if margin > 0]


def outlier(law: Scaled, spike: sp.Expr, bits: int, overlap: bool) -> Outlier | None:
    """The outlier of a spike of C, with its ``overlap``, or else its place, accurate to ``bits``; None if hidden.

    Raises if the spike has several.
    """
    scale, node, estimator = law
    if inside(theta := Real(spike / scale), estimator.cross):
        return None
    if not compare(theta, ZERO):  # A null vector of C is one of the estimator too.
        return None if inside(ZERO, node) else Outlier(arb(0), arb(1))
    depth = resolution(spectrum(node).solver.system.height, height(theta.exact))

    def compute(working: int) -> Outlier | None:
        try:
            factor = accurate(scale, working).real
            found = [Outlier(x * factor, share) for x, share in _places(estimator, theta.exact, working, depth)]
        except _Undecided:
            return Outlier(arb.nan(), arb.nan())
        if len(found) > 1:
            raise AmbiguousBranchError(
                f"the spike {spike} appears at several places, {[float(x) for x, _ in found]}, because the matrix in "
                "time has gaps",
                "take them from this message, or simulate",
            )
        return found[0] if found else None

    found, resolved = refined_outlier(compute, depth, bits, overlap)
    if not resolved:
        raise NoConvergenceError(f"the outlier of the spike {spike} could not be resolved", "try fewer digits")
    return found


def spike(law: Scaled, place: sp.Expr, bits: int) -> arb | None:
    """The spike of C whose outlier is at ``place``, which is the subordination function ω there.

    None in the spectrum, and where the place or ω is negative or ω is infinite, as no eigenvalue of C can be.
    """
    if sign(place) == -1 or inside(Real(place / law.scale), law.node):
        return None
    if not sign(place):
        return arb(0)
    (omega,) = greens(solver_of(law.node, "omega"), [Point(place / law.scale)], bits + 4, by_parts=False)
    with precision(bits + 16):
        return omega.real * accurate(law.scale, bits + 8).real if omega.is_finite() and omega.real > 0 else None


@memoised
def _threshold(node: Node) -> Real:
    """The limit of ω at the top edge of an estimator without its scale; ∞ if there is no top edge."""
    edge = spectrum(node).ends[-1]
    return edge if edge.infinite else at_edge(node, solver_of(node, "omega"), edge, 1)


def threshold(law: Scaled) -> Real:
    """The spike of C above which an outlier leaves the top edge of a scaled estimator."""
    return image(law.scale * X, _threshold(law.node), 1)
