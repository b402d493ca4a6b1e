"""G at a singular point of the real axis: an edge, a cusp, a pole or an atom.

No Newton iteration converges there. G is instead solved at two heights, both far below the distance
at which the point could merely be close to a singularity, and its trend decides between zero, a
finite value and infinity. This is an estimate, the only one in the evaluation of a density.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

from flint import acb, arb

from ..._algebra.numbers.balls import magnitude
from ..._errors import NoConvergenceError
from ..._runtime.precision import precision
from ..axis.points import Point
from ..axis.trend import extreme_limit
from .ladder import Solver
from .solution import Solution, missing, unsolved

#: A real quantity, from G, iε·G' and ε at the height ε.
_Part = Callable[[acb, acb, arb], arb]
#: Some of several quantities at a depth, and whether the point is inside the support.
_Sampler = Callable[[int, Sequence[int]], tuple[list[arb], bool]]

#: The two heights are at least this many bits apart, so that even ε^(1/12) falls by several bits.
_LEAST_SPACING = 48
#: The limits on the factor by which the depth grows when a finite limit still lacks digits.
_LEAST_GROWTH, _MOST_GROWTH = 1.5, 8
#: The depth ends at this many times the digits, enough for an approach as ε^(1/24), and this many bits more.
_SLOWEST, _SPARE_DEPTH = 24, 2400


def _sample(solver: Solver, point: Point, depth: int, bits: int, parts: Sequence[_Part]) -> tuple[list[arb], Solution]:
    """The ``parts`` at the height 2^-depth above a point, and the solution there.

    Each has the relative accuracy ``bits``, or else an error far less than that height.
    """
    lifted = solver.lifted(point, depth)
    with precision(64):
        floor = arb(2) ** (-depth - 32 - bits) / abs(solver.anchor[0])

    def values(solution: Solution) -> list[arb]:
        with precision(solution.bits):
            return [part(solution.green, solution.green_slope * acb(0, lifted.lift), lifted.lift) for part in parts]

    (found,) = solver.require(
        [lifted], bits, lambda _, solution: max(missing(v, bits, floor) for v in values(solution))
    )
    return values(found), found


def _trends(sample: _Sampler, count: int, start: int, bits: int, positive: bool = False) -> list[arb] | None:
    """The limits of ``count`` sampled quantities as the depth grows from ``start``; None if they do not settle.

    ``positive`` says that the first is a density.
    """
    depth, found = start, dict[int, arb]()
    while depth < start + _SLOWEST * bits + _SPARE_DEPTH:
        depths = (depth, depth + max(_LEAST_SPACING, depth // 4))
        undecided = [k for k in range(count) if k not in found]
        (higher, _), (lower, interior) = (sample(d, undecided) for d in depths)
        growth = _LEAST_GROWTH
        with precision(bits + 64):
            for k, first, second in zip(undecided, higher, lower):
                change = magnitude(first - second) - magnitude(second)
                if (limit := extreme_limit(first, second, depths[1] / depths[0])) is not None:
                    if not (limit.is_zero() and positive and k == 0 and interior):
                        found[k] = limit
                elif change < -bits:
                    found[k] = second + arb(0, abs(first - second).upper())
                else:
                    growth = max(growth, min(_MOST_GROWTH, 1.1 * bits / max(1.0, -change)))
        if len(found) == count or (positive and 0 in found and not 0 < found[0] < arb.pos_inf()):
            return [found.get(k, arb(0)) for k in range(count)]
        depth = int(depth * growth)
    return None


def limit_of(sample: Callable[[int], arb], start: int, bits: int, where: str) -> arb:
    """The limit of a quantity that ``sample(depth)`` gives at 2^-depth from a singular point."""
    if (found := _trends(lambda depth, _: ([sample(depth)], False), 1, start, bits)) is None:
        raise NoConvergenceError(f"the limit at {where} is approached too slowly to be found", "try fewer digits")
    return found[0]


def _limits(solver: Solver, point: Point, bits: int, parts: Sequence[_Part], positive: bool = False) -> list[arb]:
    """The limits of the ``parts`` as a real point is approached from above. Raises if they do not settle."""

    def sample(depth: int, chosen: Sequence[int]) -> tuple[list[arb], bool]:
        values, solution = _sample(solver, point, depth, bits + 8, [parts[k] for k in chosen])
        return values, solution.interior

    if (found := _trends(sample, len(parts), solver.depth(point), bits, positive)) is None:
        raise unsolved(point)
    return found


def density_limit(solver: Solver, point: Point, bits: int) -> arb:
    """π times the density at a singular point. At a jump it is the larger of the two one-sided limits."""
    # G + iεG' has the same limit as G, without the pole of an atom. The real part of iεG' is the jump.
    parts = [lambda green, change, _: -(green + change).imag, lambda _, change, __: abs(change.real)]
    mean, jump = _limits(solver, point, bits, parts, positive=True)
    with precision(bits + 32):
        return mean + jump * arb.pi() / 2 if 0 < mean < arb.pos_inf() else mean


def green_limit(solver: Solver, point: Point, bits: int) -> acb:
    """The limit of G from above at a singular point. Either part may be infinite."""
    return acb(*_limits(solver, point, bits, [lambda green, *_: green.real, lambda green, *_: green.imag]))


def atom_mass(solver: Solver, point: Point, bits: int) -> arb:
    """The mass at a real point: the limit of iε·G at the height ε, which is 0 unless the point is an atom."""
    return _limits(solver, point, bits, [lambda green, _, height: -green.imag * height])[0]
