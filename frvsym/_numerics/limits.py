"""G at a singular point of the real axis: an edge, a cusp, a pole or an atom.

No Newton iteration converges there. G is instead solved at two heights, both far below the distance
at which the point could merely be close to a singularity, and its trend decides between zero, a
finite value and infinity. This is an estimate, the only one in the evaluation of a density.
"""

from __future__ import annotations

import math
from collections.abc import Callable

from flint import acb, arb

from .._algebra.balls import magnitude, precision
from .points import Point
from .solver import Solution, Solver, missing, unsolved

#: A real quantity, from G, iε·G' and ε at the height ε.
_Part = Callable[[acb, acb, arb], arb]


def _limit(solver: Solver, point: Point, bits: int, part: _Part, positive: bool = False) -> arb:
    """The limit as the height goes to 0, for something whose natural size is that of G."""
    depth = solver.depth(point)
    while depth < solver.depth(point) + 24 * bits + 2400:
        depths = (depth, depth + max(48, depth // 4))
        lifted = [solver.lifted(point, d) for d in depths]

        def value(i: int, solution: Solution, lifted: list[Point] = lifted) -> arb:
            return part(solution.green, solution.green_slope * acb(0, lifted[i].lift), lifted[i].lift)

        with precision(64):
            floor = arb(2) ** (-2 * depths[1] - bits) / abs(solver.anchor[0])
        solutions = solver.require(lifted, bits + 8, lambda i, s, floor=floor: missing(value(i, s), bits + 8, floor))
        with precision(max(solution.bits for solution in solutions)):
            first, second = (value(i, solution) for i, solution in enumerate(solutions))
            change = magnitude(first - second) - magnitude(second)
            # The power of the depth that the value follows: huge for a power of ε, about ±1 for a logarithm.
            trend = (magnitude(second) - magnitude(first)) / math.log2(depths[1] / depths[0])
            if second.contains(0) or trend < -0.4:
                if not (positive and solutions[1].interior):
                    return arb(0)
            elif trend > 0.2:
                return arb.pos_inf() if second > 0 else arb.neg_inf()
            elif change < -bits:
                return second + arb(0, abs(first - second).upper())
        depth = int(depth * min(8, max(1.5, 1.1 * bits / max(1.0, -change))))
    raise unsolved(point)


def density_limit(solver: Solver, point: Point, bits: int) -> arb:
    """π times the density. At a jump it is the larger of the two one-sided limits."""
    # G + iεG' has the same limit as G, without the pole of an atom.
    mean = _limit(solver, point, bits, lambda green, change, _: -(green + change).imag, positive=True)
    if not mean.is_finite() or mean.is_zero():
        return mean
    half_jump = _limit(solver, point, bits, lambda _, change, __: abs(change.real))
    with precision(bits + 32):
        return mean + half_jump * arb.pi() / 2


def green_limit(solver: Solver, point: Point, bits: int) -> acb:
    real = _limit(solver, point, bits, lambda green, *_: green.real)
    return acb(real, _limit(solver, point, bits, lambda green, *_: green.imag))


def atom_mass(solver: Solver, point: Point, bits: int) -> arb:
    """The limit of iε·G, which is 0 unless the point is an atom."""
    return _limit(solver, point, bits, lambda green, _, height: -green.imag * height)
