"""The continuous part of a law: its intervals, its density at exact points, and its mass up to a point."""

from __future__ import annotations

import contextlib
from collections.abc import Iterable, Sequence
from typing import Protocol

import numpy as np
import sympy as sp
from flint import acb, arb

from ..._algebra.numbers.balls import ball
from ..._errors import NoConvergenceError
from ..._runtime.precision import precision
from ..arithmetic import DOUBLES, EPS, Array
from ..axis.points import Point
from ..axis.reals import Interval, Real
from ..solver import Solver
from ..solver.point_values import densities
from .mesh import Densities
from .quadrature import Quadrature, SlowTail

#: Densities are solved this many at a time, which bounds the memory.
_BLOCK = 512


class Masses(Protocol):
    """A body's mass below a point."""

    def below(self, point: Real) -> arb:
        """The body's mass below a point, which may be an end of one of its intervals."""

    def up_to(self, x: arb) -> arb:
        """The body's mass below a point that is given as a ball."""


class Body:
    """The continuous part of a law whose density comes straight from its solver."""

    stated = False

    def __init__(self, solver: Solver, pieces: Sequence[Interval], mass: sp.Expr) -> None:
        self.solver, self.pieces, self.mass = solver, pieces, mass
        self._tables: dict[int, Quadrature] = {}
        self._known: dict[tuple[object, ...], arb] = {}

    def densities(self, points: Sequence[arb], bits: int, floors: Sequence[arb]) -> list[arb]:
        """The density at exact points, to the relative accuracy ``bits`` or else the absolute one in ``floors``.

        Integrals of different functions mostly share their nodes, so densities are memoised.
        """
        keys = [(bits, *map(int, point.man_exp())) for point in points]
        results = [self._known.get(key) for key in keys]
        new = [
            i
            for i, value in enumerate(results)
            if value is None or not (value.rel_accuracy_bits() >= bits or value.rad() <= floors[i])
        ]
        for start in range(0, len(new), _BLOCK):
            block = new[start : start + _BLOCK]
            found = densities(self.solver, [Point(acb(points[i])) for i in block], bits, [floors[i] for i in block])
            for i, value in zip(block, found):
                results[i] = self._known[keys[i]] = value
        return results

    def rough_densities(self, x: Array) -> tuple[Array, Array]:
        """The density at points inside the pieces in doubles, with bounds on its errors."""
        found = self.solver.doubles(x + 0j).certificate
        assert found is not None
        values, errors = -found.green.value.imag / np.pi, found.green.error / np.pi
        if len(rest := np.flatnonzero(~(found.physical & np.isfinite(errors)))):
            values[rest], errors[rest] = self._from_balls(x[rest])
        return values, errors

    def _from_balls(self, x: Array) -> tuple[Array, Array]:
        """The ``rough_densities``, by way of Arb."""
        found = self.densities([arb(own) for own in x.tolist()], DOUBLES.bits, [arb(0)] * len(x))
        return (values := np.array([float(own) for own in found])), 2 * EPS * values

    def audit(self, bits: int) -> None:
        """Raise if the pieces, where they were only searched for, miss some mass. A slow tail leaves that open."""
        with contextlib.suppress(SlowTail):
            self.table(bits)

    def has_holes(self) -> bool:
        """Whether the density was found to be 0 at a node, which then lies in a gap that the pieces do not show."""
        return any(value.is_zero() for value in self._known.values())

    def masses(self, bits: int) -> Masses:
        """The body's distribution function, to an accuracy of ``bits``."""
        return self.table(bits).running

    def foresee(self, points: Iterable[arb], bits: int) -> None:
        """Prepare the masses up to points that are about to be asked for. By default there is nothing to do."""

    def table(self, bits: int) -> Quadrature:
        """The quadrature of the density itself, memoised, from which the mass up to any point is read.

        Its total is checked, which would expose a missed part of the support.
        """
        if bits not in self._tables:
            table = Quadrature(self, sp.S.One, bits)
            with precision(bits + 32):
                if not abs(table.value - ball(self.mass).real) < table.value.rad() * 4 + arb(2) ** (8 - bits):
                    raise NoConvergenceError(
                        f"the density integrates to {float(table.value):.15g} instead of {self.mass}, so part of the "
                        "spectrum is too narrow to be resolved",
                        "density() still works",
                    )
            self._tables[bits] = table
        return self._tables[bits]


class StatedBody(Body):
    """The continuous part of a law that states its density."""

    stated = True

    def __init__(self, solver: Solver, pieces: Sequence[Interval], mass: sp.Expr, densities: Densities) -> None:
        super().__init__(solver, pieces, mass)
        self._densities = densities

    def densities(self, points: Sequence[arb], bits: int, floors: Sequence[arb]) -> list[arb]:
        return list(self._densities(points, bits + 8))

    def rough_densities(self, x: Array) -> tuple[Array, Array]:
        return self._from_balls(x)
