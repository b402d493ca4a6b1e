"""The cross-covariance's side of the quaternion equations: integrals of cʲ/d and cʲ/d² over the law of C.

Here d = |Z - cH|², for two vectors Z and H in three dimensions. It is a quadratic in c with complex roots, so for any
law the integrals follow from its G and G′ at one of them.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np
import sympy as sp
from flint import acb, arb

from ..._algebra.numbers.balls import accurate
from ..._runtime.precision import precision
from ..arithmetic import Array, floats
from ..axis.points import Point
from ..axis.reals import Interval, Real
from ..solver import Solver, missing
from .real_arrays import DOUBLE_BITS, joined, mid, parts, reals

#: The integrals of 1/d² lose the square of a root's angle with the axis, and the fourth power of its size. So the
#: squares of both are kept within these shares of the precision.
_LOWEST, _FURTHEST = 0.6, 1 / 3
#: What the solver may fall short of the working precision, which saves it a rung.
_SLACK_BITS = 4


class Distance:
    """The quadratic d = |Z - cH|² = a - 2bc + qc² in an eigenvalue c, at each point.

    Z is (z₁, z₂, η) and H is (h₁, h₂, -u), of which u enters only as ηu and u².
    """

    def __init__(self, z: Sequence[Array], h: Sequence[Array], lift: Array, lifted_u: Array, u_squared: Array) -> None:
        self._z, self._h, self._third = z, h, (lift * lift, lifted_u, u_squared)
        self._along, self._sizes = z[0] * h[0] + z[1] * h[1], (z[0] * z[0] + z[1] * z[1], h[0] * h[0] + h[1] * h[1])
        self.a, self.b, self.q = self._sizes[0] + lift * lift, self._along - lifted_u, self._sizes[1] + u_squared

    def at(self, c: Array) -> Array:
        """d at the eigenvalues c, shaped (points, values of c).

        It is taken as a sum of squares, since the three terms of the quadratic cancel.
        """
        first, second = (z[:, None] - h[:, None] * c for z, h in zip(self._z, self._h))
        constant, linear, square = (term[:, None] for term in self._third)
        return first * first + second * second + (constant + (2 * linear + square * c) * c)

    def discriminant(self) -> Array:
        """aq - b², which is |Z × H|²."""
        across, (constant, linear, square) = self._z[0] * self._h[1] - self._z[1] * self._h[0], self._third
        return across * across + square * self._sizes[0] + constant * self._sizes[1] + 2 * linear * self._along


class Cross(Protocol):
    """The law of the cross-covariance C, as the quaternion equations need it."""

    #: The eigenvalues are counted in this unit.
    unit: arb
    #: How many numbers it holds for each point.
    width: int

    def integrals(self, distance: Distance, bits: int) -> tuple[Array, Array]:
        """The integrals over the law of cʲ/d for j up to 2, and of cʲ/d² for j up to 4, with a row for each j."""

    def places(self) -> Array:
        """Some positive eigenvalues from every part of the law, as doubles."""


class Atoms:
    """A law of C that has only atoms, so that its integrals are finite sums."""

    def __init__(self, masses: Sequence[tuple[sp.Expr, sp.Expr]], unit: arb) -> None:
        self._masses, self.unit, self.width = masses, unit, len(masses)
        self._tables: dict[int, tuple[Array, Array]] = {}

    def _table(self, bits: int) -> tuple[Array, Array]:
        """The eigenvalues c in the law's unit, and the columns mass·cʲ for j up to 4, memoised by precision."""
        if bits not in self._tables:
            with precision(working := bits + 16):
                c = reals((accurate(place, working).real / self.unit for place, _ in self._masses), bits)
                weights = reals((accurate(mass, working).real for _, mass in self._masses), bits)
                self._tables[bits] = c, np.stack([weights * c**j for j in range(5)], axis=1)
        return self._tables[bits]

    def integrals(self, distance: Distance, bits: int) -> tuple[Array, Array]:
        """The sums over the atoms of cʲ/d for j up to 2, and of cʲ/d² for j up to 4."""
        c, powers = self._table(bits)
        inverse = 1 / distance.at(c)
        return (inverse @ powers[:, :3]).T, ((inverse * inverse) @ powers).T

    def places(self) -> Array:
        """The positive atoms in the law's unit, as doubles."""
        c = self._table(DOUBLE_BITS)[0]
        return c[c > 0]


class Solved:
    """Any law of C, whose integrals follow from its solver's G and G′ at a complex root of d."""

    def __init__(self, solver: Solver, unit: arb, outline: Callable[[], tuple[list[Interval], list[Real]]]) -> None:
        """``outline`` gives the bands and the atoms, which take a search, and which few points need."""
        self._solver, self.unit, self._outline, self.width = solver, unit, outline, 1

    def _bands(self) -> Array:
        """The two ends of each band in the law's unit, as doubles."""
        return np.array([[float(end.ball(60) / self.unit) for end in band] for band in self._outline()[0]])

    def places(self) -> Array:
        """The atoms other than 0, and a few points of each band, in the law's unit."""
        atoms = [float(atom.ball(60) / self.unit) for atom in self._outline()[1]]
        inner = [np.linspace(low, min(high, 2 * low + 2), 7)[1:-1] for low, high in self._bands()]
        return np.concatenate([np.array([atom for atom in atoms if atom]), *inner])

    def _in_balls(self, points: Sequence[acb], bits: int) -> list[tuple[acb, acb]]:
        """G and G′ at each point in the law's unit, to nearly ``bits``; NaN at a singular point."""
        goal = bits - _SLACK_BITS
        found = self._solver.solve(
            [Point((point * self.unit).mid()) for point in points],
            goal,
            lambda _, at: max(missing(at.green.imag, goal), missing(at.green_slope, goal)),
        )
        lost = acb(arb.nan())
        return [(at.green * self.unit, at.green_slope * self.unit**2) if at else (lost, lost) for at in found]

    def _transforms(self, points: Array, usable: Array, bits: int) -> Array:
        """The rows G and G′ at the points, from doubles where those will do; NaN where a point is not usable."""
        result, todo = np.full((2, len(points)), acb(arb.nan()) if bits > DOUBLE_BITS else np.nan + 0j), usable.copy()
        if bits <= DOUBLE_BITS and usable.any() and 0 < (unit := float(self.unit)) ** 2 < np.inf:
            found = self._solver.doubles(points[usable] * unit).certificate
            assert found is not None
            result[:, usable] = found.green.value * unit, found.green_slope.value * unit**2
            todo[usable] = ~found.physical
        if todo.any():
            with precision(max(bits, DOUBLE_BITS) + 16):
                result[:, todo] = np.array(self._in_balls([acb(point) for point in points[todo]], bits), object).T
        return result

    def integrals(self, distance: Distance, bits: int) -> tuple[Array, Array]:
        """The integrals of cʲ/d for j up to 2, and of cʲ/d² for j up to 4, from G and G′ at a root of d.

        Where the root is nearly real or nearly infinite, q is raised, and the result corrected to first order.
        """
        a, b, discriminant = distance.a, distance.b, distance.discriminant()
        low, far = reals([arb(2) ** -round(share * bits) for share in (_LOWEST, _FURTHEST)], bits)
        lifted, brought = mid(low * distance.q - discriminant / a), mid(far * a - distance.q)
        raised = np.maximum(np.maximum(lifted, brought), mid(0 * a))
        flat = (raised == lifted) & (raised > 0)
        q = distance.q + raised
        centre, height = b / q, mid((discriminant + a * raised) / (q * q))
        usable = floats(height * q / a) >= 0
        if flat.any():  # On the support, the move would hide a pole.
            places, bands = floats(centre)[:, None], self._bands()
            usable &= ~(flat & ((bands[:, 0] < places) & (places < bands[:, 1])).any(axis=1))
        root = mid(np.sqrt(height))
        point = joined(mid(centre), root)
        green, slope = self._transforms(point, usable, bits)
        # Each is the transform of cʲ, but for a real quadratic in the point, which drops out.
        functions = [(green, slope), (point * green - 1, green + point * slope)]
        while len(functions) < 5:
            value, slope = functions[-1]
            functions.append((point * value, value + point * slope))
        singles = np.array([-parts(value)[1] / root for value, _ in functions])
        squares = (np.array([parts(slope)[0] for _, slope in functions]) + singles) / (2 * root * root * q * q)
        return singles[:3] / q + squares[2:] * raised, squares
