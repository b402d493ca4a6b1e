"""The self-energy of one variable x with a matrix coefficient D, and its derivative.

With g the pencil's Green's function on the range of D, it is D·R(gD). Without a formula for R it is σ(Dh)·D, where h
is g with this variable left out, and σ(t) = Σ(1/t) is the scalar self-energy as a function of a matrix. Either way it
maps the lower matrix half-plane into itself.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple, Protocol

import numpy as np
import sympy as sp
from flint import acb, arb

from ..._algebra.numbers.balls import accurate, height
from ..._algebra.polynomials.field import coefficients
from ..._algebra.symbols import X
from ..._runtime.precision import precision
from ..arithmetic import DOUBLES, Arithmetic, Array, Floating, floats
from ..axis.points import Point
from ..axis.reals import Interval
from ..axis.roots import complex_roots
from ..solver import Solver, missing
from .coordinates import is_flat
from .stacks import Stack, eigenvectors, inverse, product, rounded

#: An eigenvalue must be this many times its own error from the ingredient's spectrum, for a first-order bound to hold.
_CLEARANCE = 16
#: The ingredient is solved to this many bits less than the working precision, which its own solver then just reaches.
_SLACK_BITS = 4

#: A point is well within a band if it is this share of its size from the ends, which no rounding accounts for.
_WITHIN = 2.0**-12

_Value = tuple[Stack, Sequence[tuple[Stack, Stack]]]


class SelfEnergy(Protocol):
    """A way to compute the matrix self-energy of one free variable of a pencil."""

    #: Whether it takes the cavity Green's function h, and not g.
    cavity: ClassVar[bool]
    #: Whether its bounds in Arb are rigorous.
    exact: ClassVar[bool]

    def evaluate(self, arithmetic: Arithmetic[Stack], core: Stack, one: Stack, green: Stack) -> _Value:
        """The self-energy at ``green``, and pairs (L, R) that make its change Σ L·δ·R for a change δ of that.

        ``core`` is the variable's coefficient D, and ``one`` the identity of that size.
        """


class Cumulants(NamedTuple):
    """An R-transform R(g) = shift + variance·g + Σ weight/(1 - jump·g), where no weight·jump is negative."""

    shift: sp.Expr = sp.S.Zero
    variance: sp.Expr = sp.S.Zero
    #: Weights, each with its jump.
    jumps: tuple[tuple[sp.Expr, sp.Expr], ...] = ()

    def moved(self, scale: sp.Expr, shift: sp.Expr = sp.S.Zero) -> Cumulants:
        """The R-transform of scale·x + shift, where x has this one."""
        jumps = tuple((scale * weight, scale * jump) for weight, jump in self.jumps)
        return Cumulants(scale * self.shift + shift, scale**2 * self.variance, jumps)

    def plus(self, other: Cumulants) -> Cumulants:
        """The R-transform of the free sum of two variables."""
        return Cumulants(self.shift + other.shift, self.variance + other.variance, self.jumps + other.jumps)


@dataclass(frozen=True)
class ByCumulants:
    """The self-energy D·R(gD) of a variable whose R-transform is given as ``Cumulants``."""

    cavity: ClassVar[bool] = False
    exact: ClassVar[bool] = True
    cumulants: Cumulants

    def evaluate(self, arithmetic: Arithmetic[Stack], core: Stack, one: Stack, green: Stack) -> _Value:
        """D·R(gD), with one inverse for each jump, and the pairs that make its derivative."""
        (shift, variance, jumps), number = self.cumulants, arithmetic.constant
        value, terms, inner = core * number(shift), [], product(green, core)
        if variance != 0:
            terms.append((core * number(variance), core))
            value = product(terms[0][0], inner) + value
        for weight, jump in jumps:
            part = product(core, inverse(one - inner * number(jump)))
            value = part * number(weight) + value
            terms.append((part * number(weight * jump), part))
        return value, terms


@dataclass(frozen=True)
class ByAtoms:
    """The self-energy σ(Dh)·D of a variable that has only atoms, given as pairs of a position and a mass.

    Σ(w) is the mean plus a pole at each zero of G, so σ(T) takes one inverse for each.
    """

    cavity: ClassVar[bool] = True
    exact: ClassVar[bool] = True
    atoms: tuple[tuple[sp.Expr, sp.Expr], ...]

    @cached_property
    def _known(self) -> dict[int, list[tuple[acb, acb]]]:
        """The memo of ``_poles``, by precision."""
        return {}

    def _poles(self, bits: int) -> list[tuple[acb, acb]]:
        """The poles of Σ, which are the zeros of G, each with its residue -1/G′."""
        if bits not in self._known:
            working = 2 * bits + sum(height(number) for atom in self.atoms for number in atom)
            zeros = complex_roots(coefficients(sp.Add(*(mass / (X - x) for x, mass in self.atoms)), X)[0], working)
            with precision(working):
                atoms = [[accurate(number, working) for number in atom] for atom in self.atoms]
                self._known[bits] = [(c, 1 / sum(mass / (c - x) ** 2 for x, mass in atoms)) for c in zeros]
        return self._known[bits]

    def evaluate(self, arithmetic: Arithmetic[Stack], core: Stack, one: Stack, green: Stack) -> _Value:
        """σ(Dh)·D as a sum over the poles of Σ, and the pairs that make its derivative."""
        inner, terms = product(core, green), []
        value = core * arithmetic.constant(sp.Add(*(x * mass for x, mass in self.atoms)))
        for numbers in self._poles(arithmetic.bits):
            pole, residue = (rounded(arithmetic, number) for number in numbers)
            part = product(inverse(one - inner * pole), core)
            terms.append((part * residue, part))
            value = product(terms[-1][0], green, core) + value
        return value, terms


@dataclass(frozen=True)
class ByEigenvalues:
    """The self-energy σ(Dh)·D of any law, from the eigenvalues of Dh, at which the law's own solver is asked."""

    cavity: ClassVar[bool] = True
    exact: ClassVar[bool] = False
    #: The law's solver, set up to give Σ in the place of G.
    solver: Solver
    #: The law's spectrum, and its unit in the pencil.
    spectrum: tuple[Interval, ...]
    unit: sp.Expr

    def _solved(self, arithmetic: Arithmetic[Stack], points: Array) -> tuple[Array, Array, Array]:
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

    def _distance(self, arithmetic: Arithmetic[Stack], points: Array) -> Array:
        """The distance of each point from the law's spectrum, within a factor of 2."""
        return np.abs(arithmetic.plain.imag(points)) + np.maximum(self._beyond(arithmetic, points), 0)

    def grazes(self, arithmetic: Floating, core: Array, green: Array) -> Array:
        """Where the law is taken just beside the axis, well within a band."""
        values, _ = eigenvectors(arithmetic.mid(product(core, green)))
        points = arithmetic.mid(arithmetic.constant(self.unit) / values).ravel()
        sizes = np.abs(points)
        flat, depth = is_flat(arithmetic, points), floats(-self._beyond(arithmetic, points) / sizes)
        return np.asarray((flat & (depth > _WITHIN)).reshape(values.shape).any(axis=1))

    def evaluate(self, arithmetic: Arithmetic[Stack], core: Stack, one: Stack, green: Stack) -> _Value:
        """σ(Dh)·D by diagonalising Dh, and the pairs that make its derivative, by divided differences of σ."""
        plain, inner, size = arithmetic.plain, product(core, green), core.shape[1]
        values, vectors = eigenvectors(arithmetic.mid(inner))
        frame, unit = arithmetic.around(vectors, 0.0), plain.constant(self.unit)
        back, points = inverse(frame), plain.mid(unit / values).ravel()
        rest = product(back, inner, frame) - one * arithmetic.around(values[:, None], 0.0)
        sigma, error, slope = (part.reshape(values.shape) for part in self._solved(arithmetic, points))
        sigma, error, slope = plain.mid(sigma / unit), error / abs(unit), plain.mid(-slope / values / values)
        error = error + np.abs(slope * values) * arithmetic.power_of_two(2 - arithmetic.bits)
        # How far each eigenvalue may be off, as a share of its distance from the spectrum.
        reach = (np.abs(arithmetic.mid(rest)) + arithmetic.radius(rest)).sum(axis=2)
        room = (self._distance(arithmetic, points) / np.abs(points)).reshape(values.shape) * np.abs(values)
        doubt = np.where(_CLEARANCE * reach < room, 4 * reach / room, np.inf)
        rise, run = (x[:, :, None] - x[:, None] for x in (sigma, values))
        close = np.abs(run) <= room[:, None] * arithmetic.power_of_two(-arithmetic.bits // 2)
        ratios = plain.mid(np.where(close, slope[:, None], rise / np.where(close, 1, run)))
        rounding = (error[:, :, None] + error[:, None]) / np.abs(np.where(close, room[:, None], run))
        spread = np.abs(ratios) * (doubt[:, :, None] + doubt[:, None] + np.where(close, np.abs(run) / room[:, None], 0))
        table, right = arithmetic.around(ratios, spread + rounding), product(back, core)
        value = product(frame, one * arithmetic.around(sigma[:, None], error[:, None]) + table * rest, right)
        lefts = (frame[:, :, j : j + 1] * right[:, j : j + 1] for j in range(size))
        return value, [(left, product(frame * table[:, j : j + 1], right)) for j, left in enumerate(lefts)]
