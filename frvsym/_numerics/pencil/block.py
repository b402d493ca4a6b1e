"""The equations of a pencil, with their Jacobian, as one operation of a tape.

The pencil's Green's function is (diag(z, 0, ...) - L₀ - Σ U_i S_i U_i*)⁻¹, G is its first entry, and each S_i must be
its variable's self-energy (Belinschi, Mai and Speicher). As scalar operations, a few dozen unknowns would take a
hundred thousand, and an inverse could not pivot.
"""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import sympy as sp
from flint import acb

from ..._algebra.words.forms import conjugate
from ..._algebra.words.linearisation import Pencil
from ..._errors import TooLargeError
from ..arithmetic import Arithmetic, Array, Balls, Floating
from ..axis.reals import Interval
from ..solver.relation import KERNEL_G, KERNEL_M, Relation
from . import inertia
from .coordinates import Coordinates, MatrixHalfPlane, exactly, seed
from .self_energies import ByEigenvalues, SelfEnergy
from .stacks import Stack, constant, inverse, joined, product, transposed

#: The work of a point grows as the cube of this, and takes a second or so in Arb at the limit.
MAX_UNKNOWNS = 110


class FreeVariable(NamedTuple):
    """One letter of a pencil, as the numerics need it: its self-energy, its spectrum and its unit."""

    self_energy: SelfEnergy
    #: The connected parts of its spectrum, and its unit in the pencil.
    spectrum: Sequence[Interval]
    unit: sp.Expr


class _Constants(NamedTuple):
    """The constant matrices of a pencil, in one arithmetic.

    The frame has the first unit vector before the U_i, so that z is one more block.
    """

    constant: Stack
    frame: Stack
    adjoint: Stack
    spread: Stack
    #: For each variable: D, the identity, and the vectors v as rows, conjugated and not.
    variables: list[list[Stack]]
    per_unit: Stack

    def corner(self, point: Stack | acb) -> Stack:
        """The matrix diag(point, 0, ...), of the pencil's size."""
        return self.frame[:, :, :1] * self.adjoint[:, :1] * point

    def cavity(self, point: Stack, terms: list[Stack], k: int) -> Stack:
        """The pencil's Green's function on the frame, with the term of variable number k left out."""
        others = sum(terms[:k] + terms[k + 1 :], self.constant)
        return product(self.adjoint, inverse(self.corner(point) - others), self.frame)


class PencilBlock:
    """The tape's block for a pencil, which takes z and the unknowns to G, M, and the Φ of each unknown."""

    def __init__(self, pencil: Pencil, variables: Mapping[int, FreeVariable], unit: sp.Expr) -> None:
        """The pencil is that of the matrix over ``unit``."""
        self._variables = [variables[letter] for letter in pencil.frames]
        self._pencil, self._unit, self.self_energies = (
            pencil,
            unit,
            [variable.self_energy for variable in self._variables],
        )
        parts = [pencil.constant, *itertools.chain(*pencil.frames.values())]
        sizes = tuple(core.rows for _, core in pencil.frames.values())
        self.coordinates = Coordinates(sizes, any(part.has(sp.I) for part in parts))
        if (count := sum(map(len, self.coordinates.probes))) > MAX_UNKNOWNS:
            raise TooLargeError(
                f"the polynomial needs {count} unknowns, and the limit is {MAX_UNKNOWNS}", "use fewer or shorter terms"
            )
        self.count: int = 2 + count
        self.spans = [slice(a, b) for a, b in itertools.pairwise(itertools.accumulate(sizes, initial=1))]
        #: The rows and columns of the blocks' entries.
        self.entries = np.array(
            [pair for s in self.spans for pair in itertools.product(range(s.start, s.stop), repeat=2)]
        ).T
        self._constants: dict[object, _Constants] = {}

    def constants(self, arithmetic: Arithmetic[Stack]) -> _Constants:
        """The pencil's constant matrices in an arithmetic, memoised."""
        if arithmetic.key not in self._constants:
            pencil = self._pencil
            frame = sp.Matrix.hstack(sp.eye(pencil.constant.rows)[:, :1], *(own for own, _ in pencil.frames.values()))
            variables = [
                [constant(arithmetic, core), *(exactly(arithmetic, x) for x in (np.eye(core.rows), rows.conj(), rows))]
                for (_, core), rows in zip(pencil.frames.values(), self.coordinates.probes)
            ]
            self._constants[arithmetic.key] = _Constants(
                constant(arithmetic, pencil.constant),
                constant(arithmetic, frame),
                constant(arithmetic, conjugate(frame.T)),
                exactly(arithmetic, self.coordinates.spread),
                variables,
                arithmetic.constant(1 / self._unit),
            )
        return self._constants[arithmetic.key]

    def evaluate(self, arithmetic: Arithmetic[Stack], *inputs: Stack) -> _Results:
        """G, M and each Φ at z and the unknowns, and their derivatives when those are indexed."""
        return _Results(self, arithmetic, inputs)

    def terms(self, known: _Constants, blocks: Sequence[Stack]) -> list[Stack]:
        """The term U S U* of each variable, from its block S."""
        return [product(known.frame[:, :, s], own, known.adjoint[:, s]) for s, own in zip(self.spans, blocks)]

    def _grazes(self, arithmetic: Floating, points: Array, u: Array) -> Array:
        """Where some variable's own solver is asked just beside the axis, well within one of its bands."""
        known, found = self.constants(arithmetic), np.zeros(len(points), bool)
        parts = self.terms(known, self.coordinates.matrices(arithmetic, u))
        for k, (s, self_energy, (core, *_)) in enumerate(zip(self.spans, self.self_energies, known.variables)):
            if isinstance(self_energy, ByEigenvalues):
                green = known.cavity(points[:, None, None] * known.per_unit, parts, k)
                found |= self_energy.grazes(arithmetic, core, green[:, s, s])
        return found

    def inertia(self, point: acb, unknowns: Sequence[acb]) -> tuple[int, ...]:
        """The inertia of the pencil at a point of a gap, which is the same only within that gap."""
        known = self.constants(balls := Balls())
        whole = known.corner(point * known.per_unit) - known.constant
        blocks, variables = self.coordinates.matrices(balls, balls.from_balls(unknowns)[:, None]), []
        for s, own, (core, *_), variable in zip(self.spans, blocks, known.variables, self._variables):
            self_energy, slope = (product(known.frame[:, :, s], x, known.adjoint[:, s]) for x in (own, core))
            markers = [inertia.marker(part, balls.bits) for part in variable.spectrum]
            variables.append((self_energy, slope / balls.constant(variable.unit), markers))
            whole = whole - self_energy
        return inertia.counts(whole, variables)

    def relation(self, height: int) -> Relation:
        """The pencil's relation: an equation u - Φ(u) for each unknown, under the rule ``MatrixHalfPlane``."""
        unknowns, values = ([sp.Dummy(name) for _ in range(self.count - 2)] for name in ("S", "Phi"))
        proof = "each self-energy maps the matrix half-plane into itself"
        proved = all(self_energy.exact for self_energy in self.self_energies)
        grazes = (
            self._grazes if any(isinstance(self_energy, ByEigenvalues) for self_energy in self.self_energies) else None
        )
        rule = MatrixHalfPlane(
            -1, seed(self.coordinates), proof if proved else None, coordinates=self.coordinates, grazes=grazes
        )
        equations = tuple(u - value for u, value in zip(unknowns, values))
        block = self, (KERNEL_G, KERNEL_M, *values)
        counted = self.inertia if sum(len(own.spectrum) for own in self._variables) <= inertia.MOST_PARTS else None
        return Relation(
            KERNEL_G, KERNEL_M, (), tuple(unknowns), equations, rule, block=block, inertia=counted, height=height
        )


class _Results:
    """The results of a pencil's block, and after them their derivatives, which are computed only on demand."""

    def __init__(self, block: PencilBlock, arithmetic: Arithmetic[Stack], inputs: Sequence[Stack]) -> None:
        self._block, self._known = block, (known := block.constants(arithmetic))
        table = transposed(arithmetic.stack(inputs, max(len(arithmetic.mid(x)) for x in inputs)))[:, None]
        self._point = table[:, :, :1] * known.per_unit
        blocks = block.coordinates.blocks(product(table[:, :, 1:], known.spread))
        parts = block.terms(known, blocks)
        self_energy: Stack = sum(parts, known.constant)
        whole = inverse(known.corner(self._point) - self_energy)
        self._green = product(known.adjoint, whole, known.frame)
        rows = [self._green[:, :1, :1] * known.per_unit, product(self_energy[:, :1], whole[:, :, :1])]
        self._terms: list[tuple[Stack, Stack, Sequence[tuple[Stack, Stack]]]] = []
        for k, (s, variable, (core, one, left, right)) in enumerate(
            zip(block.spans, block.self_energies, known.variables)
        ):
            green = known.cavity(self._point, parts, k) if variable.cavity else self._green
            value, terms = variable.evaluate(arithmetic, core, one, green[:, s, s])
            rows.append(_summed(product(left, value) * right))
            self._terms.append((green[:, s], green[:, :, s], terms))
        self._values = self._with_trace(joined(rows, 1))

    def _with_trace(self, rows: Stack) -> Stack:
        """Replace the first unknown's row by the sum of the diagonal ones, in place, since it is the trace."""
        first, *others = (rows[:, 2 + k] for k in self._block.coordinates.diagonal)
        rows[:, 2] = sum(others, first)
        return rows

    def _changes(self, left: Stack, right: Stack) -> Stack:
        """The derivatives of l·δ·r, for rows l and r, where δ is a change in the corner or in one entry of S.

        The corner comes first. It also serves for z, since a rise of z changes G as a fall of S in that place would.
        """
        rows, columns = np.pad(self._block.entries, ((0, 0), (1, 0)))
        return left[:, :, rows] * right[:, :, columns]

    @cached_property
    def _slopes(self) -> Stack:
        """The Jacobian of the results by z and by each unknown, shaped (points, results, inputs)."""
        block, known, green = self._block, self._known, self._green
        own = self._changes(green[:, :1], transposed(green[:, :, :1]))
        moment = own * self._point
        moment[:, :, :1] = moment[:, :, :1] - green[:, :1, :1]
        rows = [own * known.per_unit, moment]
        for s, variable, (before, after, terms), (_, _, left, right) in zip(
            block.spans, block.self_energies, self._terms, known.variables
        ):
            first, *others = (
                self._changes(product(left, a, before), product(right, transposed(product(after, b)))) for a, b in terms
            )
            rows.append(sum(others, first))
            if variable.cavity:  # It does not depend on its own S.
                rows[-1] = rows[-1] * np.append(1, (block.entries[0] < s.start) | (block.entries[0] >= s.stop))
        table = self._with_trace(joined(rows, 1))
        return joined([-table[:, :, :1] * known.per_unit, product(table[:, :, 1:], transposed(known.spread))], 2)

    def __getitem__(self, index: int) -> Stack:
        if index < (count := self._block.count):
            return self._values[:, index, 0]
        return self._slopes[(slice(None), *divmod(index - count, count - 1))]


def _summed(rows: Stack) -> Stack:
    """The sum of each row of a stack, as a column."""
    return sum((rows[:, :, k : k + 1] for k in range(1, rows.shape[2])), rows[:, :, :1])
