"""The numeric Dyson equations of a symmetric network: for a spectrum, and at z = 0 for an inverse.

Both start from the regularised equations, in which a point ζ is added to the diagonal of the pencil. Their solution
in the half-plane is unique, and tends to the physical one as ζ tends to 0. At z = 0 it ends in a gap just if the
matrix is invertible. A root that continues through a singular matrix is therefore never found.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
import sympy as sp
from flint import acb, arb

from ..._algebra.numbers.balls import accurate, height, magnitude, resolution
from ..._algebra.pencils.balance import balanced
from ..._algebra.pencils.letters import Side
from ..._algebra.pencils.linear_pencil import LinearPencil, pencil_of
from ..._algebra.pencils.minimal import Symmetric
from ..._algebra.pencils.patterns import grouped
from ..._analysis.spectrum import spectrum
from ..._numerics.arithmetic import Array, Balls, apply, entry
from ..._numerics.axis.points import Point
from ..._numerics.pencil.block import LIFT, PencilBlock, Setting
from ..._numerics.pencil.wiring import Wiring
from ..._numerics.solver import Solution, Solver
from ..._numerics.solver.relation import Relation
from ..._numerics.solver.system import System
from ..._numerics.solver.tracker import newton
from ..._runtime.precision import precision
from .joint_spectra import distribution, typical_size

#: In units of a pencil: where the paths to a spectrum start, and about the size of the pencil's own eigenvalues.
_FAR, _PENCIL_SCALE = sp.Rational(11, 40) + 5 * sp.I / 2, 4
#: The start is solved with ζ at 2 to minus this, which doubles still resolve.
_START_DEPTH = 40
#: A port is dependent if its own part of Im S is below this share of its entry of S. Doubles would lose it.
_DEPENDENT = 2.0**-24
#: Ports are rescaled if an entry of the diagonal of S is further than this many bits from 1.
_BALANCE_BITS = 8
#: More corrections than this would reach any precision from the digits of a double.
_MOST_CORRECTIONS = 16


def _dependent(block: Array, floor: float) -> list[int]:
    """The rows of a self-energy whose imaginary parts are, as far as doubles tell, combinations of the others."""
    sizes = np.maximum(np.abs(np.diagonal(block)), floor / _DEPENDENT) ** 0.5
    heights, left = -block.imag / sizes / sizes[:, None], list(range(len(block)))
    while left and heights[k := max(left, key=lambda i: heights[i, i]), k] > _DEPENDENT:
        heights = heights - np.outer(heights[:, k], heights[k]) / heights[k, k]
        left.remove(k)
    return left


class Dyson:
    """The Dyson equations of a numeric symmetric network whose eigenvalues are about ``scale`` in size."""

    def __init__(self, symmetric: Symmetric, scale: arb) -> None:
        """Raises ZeroDivisionError if the network inverts a matrix that is plainly singular."""
        whole = pencil_of(symmetric)
        whole = whole._replace(parts=tuple(part for part in whole.parts if part.ports))
        self._groups, half = grouped(whole), round(magnitude(scale) / 2)
        self._unit = sp.Integer(4) ** half
        self.pencil, self._shifts = balanced(whole, lambda space, f: magnitude(typical_size(space, f)), half)
        cells = [cell for part in whole.parts for cell in part.space.cells]
        numbers = [x for part in self.pencil.parts for x in (part.space.size, *part.constant)]
        numbers += [x for cell in cells for x in (cell.weight, *cell.values.values())]
        laws = [law for cell in cells for _, law in cell.variables]
        self._height = max([*map(height, numbers), *(spectrum(law).solver.system.height for law in laws)])

    @cached_property
    def _wiring(self) -> Wiring:
        """The index tables and the means of the balanced pencil."""
        return Wiring(self.pencil, self._groups, distribution)

    def _regularised(self, origin: sp.Expr) -> Solver:
        """A solver of the equations at z = ``origin``, whose argument is ζ."""
        relation = PencilBlock(self._wiring, self._unit, setting=Setting(origin=origin)).relation(self._height)
        return Solver(System(relation), lambda: accurate(_PENCIL_SCALE * self._unit, 16).real, lambda *_: [])

    def _ports(self) -> list[tuple[Side, tuple[int, ...]]]:
        """The side and the ports of each block of the self-energy."""
        return [(side, group) for side in self.pencil.sides for group in self._groups[side]]

    def relation(self) -> Relation:
        """The relation of the matrix's spectrum. Its start is solved here, and shows the scales and ranks of S."""
        with precision(64):
            far, near = (accurate(x * self._unit, 64).mid() for x in (_FAR, sp.I / 2**_START_DEPTH))
            start = np.array(self._regularised(_FAR * self._unit).state(near), complex)[:, None]
        coordinates, floor = self._wiring.coordinates, 2.0 ** (4 - _START_DEPTH)
        blocks = [own[0] for own in coordinates.blocks(start.T[:, None] @ coordinates.spread)]
        dependent, shifts = set[tuple[Side, int]](), dict[tuple[Side, int], int]()
        for (side, group), block in zip(self._ports(), blocks):
            dependent |= {(side, group[k]) for k in _dependent(block, floor)}
            sizes = np.abs(np.diagonal(block))
            shifts |= {(side, j): round(np.log2(x) / 2) if x > 16 * floor else 0 for j, x in zip(group, sizes)}
        wiring = self._wiring
        if 2 * max(map(abs, shifts.values())) > _BALANCE_BITS:
            scaled = self._rescaled(shifts)
            wiring = Wiring(scaled, self._groups, distribution)
            for (side, group), block in zip(self._ports(), blocks):
                factors = 2.0 ** -np.array([shifts[side, j] for j in group])
                block *= factors * factors[:, None]
        lift = LIFT * sum(np.trace(block) for block in blocks) / (1 - LIFT * len(dependent))
        for (side, group), block in zip(self._ports(), blocks):
            block += np.diag([lift * ((side, j) in dependent) for j in group])
        unknowns = np.concatenate([block.ravel() for block in blocks]) @ coordinates.reading
        block = PencilBlock(wiring, self._unit, setting=Setting(frozenset(dependent)))
        return block.relation(self._height, (far, [acb(x) for x in unknowns.tolist()]))

    def _rescaled(self, shifts: dict[tuple[Side, int], int]) -> LinearPencil:
        """The pencil with each port multiplied by a power of 2, which divides S by those of its two ports.

        A core that joins two sides stays symmetric, since it is diagonal.
        """
        return self.pencil.rescaled(lambda *_: sp.S.One, lambda side, j: sp.Integer(2) ** shifts[side, j])

    @cached_property
    def _at_zero(self) -> Solver:
        """The solver of the regularised equations at z = 0."""
        return self._regularised(sp.S.Zero)

    def solved_at_zero(self) -> Solution | None:
        """The certified solution at z = 0, if doubles lead to it."""
        return self._at_zero.solve([Point(0.0)], 24, lambda *_: 0, persist=False)[0]

    def descended_to_zero(self) -> Solution | None:
        """The certified solution at z = 0, from solutions ever nearer above it; None if that point is singular."""
        solver, depth = self._at_zero, _START_DEPTH // 2
        while depth < 2 * resolution(self._height):
            above = solver.solve([solver.lifted(Point(0.0), depth)], 16, lambda *_: 0)[0]
            if above is None:
                return None
            with precision(bits := 8 * depth), np.errstate(all="ignore"):
                balls = Balls()
                guess = balls.from_balls(above.unknowns)[:, None]
                found = solver.polish(balls, balls.from_balls([acb(0)]), guess, bits - 2 * depth)
                if found.physical[0]:
                    return Solution(found, 0, bits, entry(found.green, 0), bool(found.gap[0]), False)
            depth *= 2
        return None

    def energies(self, solution: Solution, bits: int) -> dict[tuple[Side, int, int], acb]:
        """The entries of the self-energies of the network itself at z = 0, as balls at a precision of ``bits``."""
        system, coordinates = self._at_zero.system, self._wiring.coordinates
        with precision(bits), np.errstate(all="ignore"):
            balls = Balls()
            zero, u = (
                balls.from_balls([acb(0)]),
                balls.from_balls([acb(x.real.mid()) for x in solution.unknowns])[:, None],
            )
            for _ in range(_MOST_CORRECTIONS):
                correction, _, inverse = newton(system, balls, zero, u)
                u = balls.mid(u + balls.real(correction))
                if not np.abs(correction).max() > np.abs(u).max() * balls.power_of_two(-bits // 2):
                    break
            (residual,) = system.run(balls, zero, u, "F")
            blocks = coordinates.matrices(balls, balls.around(u, 2 * balls.upper(apply(inverse, residual))))
            return {
                (side, j, k): acb(block[0, a, b].real)
                * balls.power_of_two(self._shifts[side][j] + self._shifts[side][k])
                for (side, group), block in zip(self._ports(), blocks)
                for a, j in enumerate(group)
                for b, k in enumerate(group)
            }
