"""The true variance uᵀCu along an estimator's eigenvector of eigenvalue x.

It is the ratio of the singular parts of g = tr C(z - c)⁻¹/N and of G. In the bulk that is Im g/Im G = x·Im g/Im M.
An eigenvalue in a gap is the outlier of the spike ω(x), which gives x·g′/M′. Where ω < 0 no spike can put one, so it
has strayed from the bulk or from the null space, which gives g′/G′. All three agree at an edge.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from flint import arb

from ..._algebra.numbers.rounding import to_user
from ..._numerics.arithmetic import Array
from ..._numerics.axis.points import Point
from ..._numerics.axis.reals import ZERO
from ..._numerics.solver import Solution, Solver, missing
from ..._numerics.solver.point_values import density_doubles
from ..._numerics.solver.singular_limits import limit_of
from ..._numerics.solver.solution import unsolved
from ..._protocol.memoisation import memoised
from ..._protocol.node import Node
from ..._runtime.precision import precision
from ..spectrum import spectrum
from .estimators import solver_of
from .gaps import inside

#: A density below this has lost digits to underflow.
_LEAST_DENSITY = 1e-290


def _solved(solver: Solver, points: Sequence[Point], bits: int) -> list[Solution | None]:
    """The solutions at real points, or None where that fails, with what the shrinkage needs accurate to ``bits``.

    That is the imaginary part in a band, and the value and the slope in a gap.
    """

    def shortfall(i: int, solution: Solution) -> float:
        if not solution.gap:
            return missing(solution.green.imag, bits)
        with precision(solution.bits):  # The value may pass through 0.
            floor = abs(solution.green_slope * points[i].ball()) / 2**bits
        return max(missing(solution.green_slope.real, bits), missing(solution.green.real, bits, floor))

    return solver.solve(points, bits, shortfall)


def _from_above(node: Node, point: Point, bits: int) -> arb:
    """The shrinkage at an edge, a cusp or an atom, as a limit from above the axis."""
    at_zero = point.value == 0
    solvers = solver_of(node, "g"), spectrum(node).solver if at_zero else solver_of(node, "M")

    def sample(depth: int) -> arb:
        lifted = solvers[0].lifted(point, depth)
        top, bottom = (s.require([lifted], bits + 8, lambda _, f: missing(f.green.imag, bits + 8))[0] for s in solvers)
        with precision(bits + 32):
            return top.green.imag / bottom.green.imag * (1 if at_zero else point.ball().real)

    return limit_of(sample, max(solvers[0].depth(point), 2 * bits + 16), bits, str(point))


@memoised
def _at_zero(node: Node, bits: int) -> arb:
    """The shrinkage of the eigenvalue 0. Outside the spectrum it is 0, since it then belongs to a null vector of C."""
    return _from_above(node, Point(0.0), bits) if inside(ZERO, node) else arb(0)


def _ratio(x: arb, g: Solution, moment: Solution) -> arb:
    """The shrinkage at x from the solved g and M, by the formula for the bulk, a stray eigenvalue or an outlier."""
    if not g.gap:
        return x * g.green.imag / moment.green.imag
    value, slope = moment.green.real, moment.green_slope.real
    if g.green.real * value < 0:
        return x * g.green_slope.real / (slope - (1 + value) / x)
    return x * g.green_slope.real / slope


def shrinkages(node: Node, points: Sequence[Point], bits: int, extra: int = 4) -> list[arb]:
    """The shrinkage of an estimator's eigenvalues at points that are not negative, to ``bits``.

    The solver works with ``extra`` bits more, and that number rises where the ratio loses them.
    """
    results = [_at_zero(node, bits) if point.value == 0 else arb.nan() for point in points]
    todo = [i for i, point in enumerate(points) if point.value != 0]
    both = (_solved(solver_of(node, name), [points[i] for i in todo], bits + extra) for name in ("g", "M"))
    for i, g, moment in zip(todo, *both):
        if g and moment:
            with precision(bits + extra + 16):
                results[i] = _ratio(points[i].ball().real, g, moment)
            if results[i].rel_accuracy_bits() < bits:
                if extra > 4 * spectrum(node).solver.depth(points[i]):
                    raise unsolved(points[i])
                (results[i],) = shrinkages(node, [points[i]], bits, 8 * extra)
    return [_from_above(node, point, bits) if value.is_nan() else value for point, value in zip(points, results)]


def shrinkage_doubles(node: Node, x: Array, exact: Callable[[int], Point]) -> Array:
    """The shrinkage at an array of doubles: from a ratio of densities in the bulk, and by Arb elsewhere.

    ``exact(i)`` is the point that ``x[i]`` is rounded from.
    """
    result, inner = np.full(len(x), np.nan), np.flatnonzero(x > 0)
    if len(inner):
        solvers = solver_of(node, "g"), solver_of(node, "M")
        top, bottom = (density_doubles(solver, x[inner], lambda i: exact(inner[i])) for solver in solvers)
        clear = (np.minimum(top, bottom) > _LEAST_DENSITY) & np.isfinite(top + bottom)
        result[inner[clear]] = x[inner[clear]] * top[clear] / bottom[clear]
    if len(rest := np.flatnonzero(np.isnan(result))):
        result[rest] = [to_user(value, None) for value in shrinkages(node, [exact(i) for i in rest.tolist()], 42)]
    return result
