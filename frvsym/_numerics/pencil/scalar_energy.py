"""The scalar self-energy Σ = M/G of any law, at points that a pencil asks for, by that law's own solver."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import sympy as sp
from flint import acb, arb

from ..arithmetic import DOUBLES, Arithmetic, Array, Floating, floats
from ..axis.points import Point
from ..axis.reals import Interval
from ..solver import Solver, missing
from .coordinates import is_flat
from .stacks import Stack

#: A point must be this many times its own error from the law's spectrum, for a first-order bound to hold.
CLEARANCE = 16
#: The law is solved to this many bits less than the working precision, which its own solver then just reaches.
_SLACK_BITS = 4
#: A point is well within a band if it is this share of its size from the ends, which no rounding accounts for.
_WITHIN = 2.0**-12


@dataclass(frozen=True)
class ScalarEnergy:
    """A law's Σ and Σ′ at arrays of points, and where those points lie against its spectrum."""

    #: The law's solver, set up to give Σ in the place of G.
    solver: Solver
    #: The law's spectrum, and about the size of its eigenvalues.
    spectrum: tuple[Interval, ...]
    unit: sp.Expr

    def solved(self, arithmetic: Arithmetic[Stack], points: Array) -> tuple[Array, Array, Array]:
        """The law's Σ, its error bound and Σ′ at points of either half-plane; NaN where it is singular."""
        plain = arithmetic.plain
        below = plain.imag(points) < 0
        points = np.where(below, np.conj(points), points)
        if plain is DOUBLES:
            known = np.isfinite(points)
            found = self.solver.doubles(np.where(known, points, 1j)).certificate
            assert found is not None
            value, error = np.where(found.physical & known, found.green.value, np.nan), found.green.error
            slope = found.green_slope.value
        else:
            known, bits = np.flatnonzero([x.is_finite() for x in points]), arithmetic.bits - _SLACK_BITS
            floor = arb(2) ** -bits * arithmetic.constant(self.unit).real
            places = [Point(x.mid()) for x in points[known]]
            solutions = self.solver.solve(places, bits, lambda _, at: missing(at.green, bits, floor))
            value, slope = np.full((2, len(points)), acb("nan"), object)
            for k, at in zip(known, solutions):
                if at:
                    value[k], slope[k] = at.green, at.green_slope.mid()
            value, error = plain.mid(value), plain.radius(value)
        return np.where(below, np.conj(value), value), error, np.where(below, np.conj(slope), slope)

    def _beyond(self, arithmetic: Arithmetic[Stack], points: Array) -> Array:
        """How far the real parts are from the law's spectrum. Within it, minus the distance from its nearest end."""
        plain = arithmetic.plain
        ends = np.array([[end.ball(arithmetic.bits).mid() for end in part] for part in self.spectrum])
        (low, high), x = (floats(ends) if plain is DOUBLES else ends).T[:, :, None], plain.real(points)
        return np.asarray(np.maximum(low - x, x - high).min(axis=0))

    def distance(self, arithmetic: Arithmetic[Stack], points: Array) -> Array:
        """The distance of each point from the law's spectrum, within a factor of 2."""
        return np.abs(arithmetic.plain.imag(points)) + np.maximum(self._beyond(arithmetic, points), 0)

    def grazes(self, arithmetic: Floating, points: Array) -> Array:
        """Which points lie just beside the axis, well within a band."""
        depth = floats(-self._beyond(arithmetic, points) / np.abs(points))
        return np.asarray(is_flat(arithmetic, points) & (depth > _WITHIN))
