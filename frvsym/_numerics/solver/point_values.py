"""The density and G at given points: in doubles, as balls of a given accuracy, or as proved enclosures."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from flint import acb, arb

from ..._algebra.numbers.rounding import to_user
from ..._errors import NoConvergenceError
from ..._runtime.precision import precision
from ..arithmetic import Array
from ..axis.points import Point
from .double_precision import Approximation
from .ladder import Solver
from .singular_limits import density_limit, green_limit
from .solution import Solution, missing

#: Doubles are kept if their error bound is below this. The true error is about a hundredth of the bound,
#: and rarely a tenth.
_DOUBLE_TOLERANCE, _TOLERANCE_BITS = 4e-12, 38
#: A number below 2 to minus this is 0 as a double.
UNDERFLOW_BITS = 1080


def densities(
    solver: Solver,
    points: Sequence[Point],
    bits: int,
    floors: Sequence[arb] | None = None,
    start: Approximation | None = None,
) -> list[arb]:
    """The density at real points, to a relative accuracy or else to the absolute one in ``floors``."""

    def shortfall(i: int, solution: Solution) -> float:
        return 0 if solution.gap else missing(solution.green.imag, bits, floors[i] if floors else None)

    solutions = solver.solve(points, bits, shortfall, start=start)
    scaled = [None if s is None else s.green.imag for s in solutions]
    limits = {i: density_limit(solver, points[i], bits) for i, value in enumerate(scaled) if value is None}
    with precision(bits + 24):
        pi = arb.pi()
        return [limits[i] / pi if value is None else -value / pi for i, value in enumerate(scaled)]


def greens(solver: Solver, points: Sequence[Point], bits: int, by_parts: bool = True) -> list[acb]:
    """G in the closed upper half-plane; ``by_parts`` asks for the accuracy in each of its two parts."""

    def shortfall(i: int, solution: Solution) -> float:
        # A part may vanish by symmetry, which no ball can show: far below any coincidence, it is taken to.
        green, depth = solution.green, solver.depth(points[i]) + bits
        floor = (abs(green) if abs(green) > 0 else 1 / abs(solver.anchor[0])) / 2**depth
        if not by_parts:
            return missing(green, bits, floor)
        signed = solution.interior or not points[i].is_real()
        return max(missing(green.real, bits, floor), missing(green.imag, bits, None if signed else floor))

    results = []
    for point, solution in zip(points, solver.solve(points, bits, shortfall)):
        if solution is None and not point.is_real():
            solution = solver.require([point], bits, shortfall)[0]
        green = solution.green if solution else green_limit(solver, point, bits)
        results.append(acb(*(arb(0) if part.contains(0) else part for part in (green.real, green.imag))))
    return results


def density_doubles(solver: Solver, x: Array, exact: Callable[[int], Point]) -> Array:
    """The density at an array of real points, as doubles. Points where doubles fall short are solved in Arb.

    ``exact(i)`` is the point that ``x[i]`` is rounded from.
    """
    u, usable, certificate = solver.doubles(x + 0j, bits=_TOLERANCE_BITS)
    assert certificate is not None
    value, error = -certificate.green.value.imag, certificate.green.error
    result = np.where(certificate.gap, 0.0, value / np.pi)
    good = certificate.physical & (certificate.gap | (error <= _DOUBLE_TOLERANCE * value))
    if len(rest := np.flatnonzero(~good)):
        floors = [arb(2) ** -UNDERFLOW_BITS] * len(rest)
        found = densities(
            solver, [exact(i) for i in rest.tolist()], 51, floors, Approximation(u[:, rest], usable[rest], None)
        )
        result[rest] = [max(0.0, to_user(value, None)) for value in found]
    return result


def green_doubles(
    solver: Solver, points: Array, exact: Callable[[int], Point], guess: Array | None = None
) -> tuple[Array, Array]:
    """G as doubles, and the unknowns, which make a good ``guess`` for a law that differs a little."""
    u, _, certificate = solver.doubles(points, bits=_TOLERANCE_BITS, guess=guess)
    assert certificate is not None
    green = certificate.green
    result = np.where(certificate.gap & (points.imag == 0), green.value.real, green.value)
    good = certificate.physical & (green.error <= _DOUBLE_TOLERANCE * green.size)
    if len(rest := np.flatnonzero(~good)):
        found = greens(solver, [exact(i) for i in rest.tolist()], 51, by_parts=False)
        result[rest] = [complex(float(value.real), float(value.imag)) for value in found]
    return result, u


def enclosure(solver: Solver, point: Point, bits: int) -> arb:
    """A ball that is proved to hold the density: only certificates from the real axis itself count."""

    def shortfall(_: int, solution: Solution) -> float:
        if solution.certificate.assumed[solution.index]:
            return solution.bits
        return 0 if solution.gap else missing(solution.green.imag, bits)

    solution = solver.solve([point], max(bits, 54), shortfall)[0]
    if solution is None or solution.lifted:
        raise NoConvergenceError(
            f"there is no proof of the density at {point}: the point is an edge, a cusp, an atom or a zero of G, or a "
            "formula is on its branch cut there, as it is all through the support of an outermost map of degree 2 or "
            "more",
            "density(x, dps) gives the same digits as an estimate",
        )
    with precision(solution.bits):
        return -solution.green.imag / arb.pi()
