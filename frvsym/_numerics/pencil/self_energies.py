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
from flint import acb

from ..._algebra.numbers.balls import accurate, height
from ..._algebra.polynomials.field import coefficients
from ..._algebra.symbols import X
from ..._runtime.precision import precision
from ..arithmetic import Arithmetic, Array, Floating
from ..axis.roots import complex_roots
from .scalar_energy import CLEARANCE, ScalarEnergy
from .stacks import Stack, eigenvectors, inverse, product, rounded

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
    law: ScalarEnergy
    #: The law's unit in the pencil.
    unit: sp.Expr

    def grazes(self, arithmetic: Floating, core: Array, green: Array) -> Array:
        """Where the law is taken just beside the axis, well within a band."""
        values, _ = eigenvectors(arithmetic.mid(product(core, green)))
        points = arithmetic.mid(arithmetic.constant(self.unit) / values).ravel()
        return np.asarray(self.law.grazes(arithmetic, points).reshape(values.shape).any(axis=1))

    def evaluate(self, arithmetic: Arithmetic[Stack], core: Stack, one: Stack, green: Stack) -> _Value:
        """σ(Dh)·D by diagonalising Dh, and the pairs that make its derivative, by divided differences of σ."""
        plain, inner, size = arithmetic.plain, product(core, green), core.shape[1]
        values, vectors = eigenvectors(arithmetic.mid(inner))
        frame, unit = arithmetic.around(vectors, 0.0), plain.constant(self.unit)
        back, points = inverse(frame), plain.mid(unit / values).ravel()
        rest = product(back, inner, frame) - one * arithmetic.around(values[:, None], 0.0)
        sigma, error, slope = (part.reshape(values.shape) for part in self.law.solved(arithmetic, points))
        sigma, error, slope = plain.mid(sigma / unit), error / abs(unit), plain.mid(-slope / values / values)
        error = error + np.abs(slope * values) * arithmetic.power_of_two(2 - arithmetic.bits)
        # How far each eigenvalue may be off, as a share of its distance from the spectrum.
        reach = (np.abs(arithmetic.mid(rest)) + arithmetic.radius(rest)).sum(axis=2)
        room = (self.law.distance(arithmetic, points) / np.abs(points)).reshape(values.shape) * np.abs(values)
        doubt = np.where(CLEARANCE * reach < room, 4 * reach / room, np.inf)
        rise, run = (x[:, :, None] - x[:, None] for x in (sigma, values))
        close = np.abs(run) <= room[:, None] * arithmetic.power_of_two(-arithmetic.bits // 2)
        ratios = plain.mid(np.where(close, slope[:, None], rise / np.where(close, 1, run)))
        rounding = (error[:, :, None] + error[:, None]) / np.abs(np.where(close, room[:, None], run))
        spread = np.abs(ratios) * (doubt[:, :, None] + doubt[:, None] + np.where(close, np.abs(run) / room[:, None], 0))
        table, right = arithmetic.around(ratios, spread + rounding), product(back, core)
        value = product(frame, one * arithmetic.around(sigma[:, None], error[:, None]) + table * rest, right)
        lefts = (frame[:, :, j : j + 1] * right[:, j : j + 1] for j in range(size))
        return value, [(left, product(frame * table[:, j : j + 1], right)) for j, left in enumerate(lefts)]
