"""The Dyson equations of a pencil, with their Jacobian, as one operation of a tape.

Each side of each letter has a self-energy S on its ports. A space's Green's function is the mean of (zE - F - U S U*)⁻¹
over its eigenvalues, and G is its trace on the rows of the matrix. Each S must be what its letter makes of the Green's
function on the opposite side (Rashidi Far, Oraby, Bryc and Speicher; Belinschi, Mai and Speicher). A few dozen unknowns
would take a hundred thousand scalar operations, and an inverse could not pivot.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import sympy as sp
from flint import acb

from ..._algebra.pencils.letters import Kind, Letter, Side
from ..._algebra.pencils.linear_pencil import LinearPencil
from ..._errors import TooLargeError
from ..arithmetic import Arithmetic, Array, Balls, Floating
from ..axis.reals import Interval
from ..solver.relation import KERNEL_G, KERNEL_M, Relation
from . import inertia
from .coordinates import MatrixHalfPlane, exactly, seed
from .local_green import EVERY, Averages
from .self_energies import ByCumulants, ByEigenvalues, Cumulants, SelfEnergy
from .stacks import Stack, constant, inverse, joined, padded, product, transposed
from .wiring import Wiring

#: The work of a point grows as the cube of this, and takes a second or so in Arb at the limit.
MAX_UNKNOWNS = 110
#: The share of the trace of S that is added on a dependent port. A wrong root could hide a fault of this size there.
LIFT = 2.0**-10


class FreeVariable(NamedTuple):
    """A letter of any law, as the numerics need it: its self-energy, its spectrum and its unit."""

    self_energy: SelfEnergy
    #: The connected parts of its spectrum, and its unit in the pencil.
    spectrum: Sequence[Interval]
    unit: sp.Expr


class Setting(NamedTuple):
    """How a block differs from the plain equations of its pencil."""

    #: Ports on which Im S is a combination of its other rows. The unknown there is S plus a share of its trace.
    dependent: frozenset[tuple[Side, int]] = frozenset()
    #: A fixed z. The block's argument is then added to it and to the diagonal of the whole pencil, which makes Im S
    #: definite and the solution unique however the pencil degenerates.
    origin: sp.Expr | None = None


class _Constants(NamedTuple):
    """The constant matrices of a block, in one arithmetic. A row of the table has z and then the unknowns."""

    #: From the table to the given entries of each space, and to the entries of each side.
    inputs: list[Stack]
    entries: dict[Side, Stack]
    #: For each side: D, the identity, and the vectors v as rows, conjugated and not.
    sides: dict[Side, list[Stack]]
    #: From the table to what is added to each Φ.
    added: Stack
    per_unit: Stack


class PencilBlock:
    """The tape's block for a pencil, which takes z and the unknowns to G, M, and the Φ of each unknown."""

    def __init__(
        self,
        wiring: Wiring,
        unit: sp.Expr,
        free: Mapping[Letter, FreeVariable] | None = None,
        setting: Setting | None = None,
    ) -> None:
        """The pencil is that of the matrix over ``unit``, and ``free`` has its letters of the kind ``FREE``."""
        self.wiring, self.unit, self.free, self.setting = wiring, unit, free or {}, setting or Setting()
        self.pencil: LinearPencil = wiring.pencil
        self.coordinates = wiring.coordinates
        if (count := len(self.coordinates.spread)) > MAX_UNKNOWNS:
            raise TooLargeError(
                f"its pencil needs {count} unknowns, and the limit is {MAX_UNKNOWNS}",
                "use fewer or shorter terms, so that each random matrix occurs less often",
            )
        self.count: int = 2 + count
        self.self_energies = {side: self._self_energy(side) for side in self.pencil.sides}
        self._constants: dict[object, _Constants] = {}

    def _self_energy(self, side: Side) -> SelfEnergy:
        """The routine for a side's S. A Gaussian letter's is its size times g, and a rotation's the cavity function."""
        if side.letter in self.free:
            return self.free[side.letter].self_energy
        return ByCumulants(Cumulants(variance=sp.S.One if side.letter.kind is Kind.ROTATION else side.opposite.size))

    def constants(self, arithmetic: Arithmetic[Stack]) -> _Constants:
        """The block's constant matrices in an arithmetic, memoised."""
        if arithmetic.key not in self._constants:
            wiring, cores = self.wiring, self.pencil.cores
            table = np.pad(self.coordinates.spread, ((1, 0), (0, 1)))
            table[0, -1] = -1
            lifts = np.array([LIFT * (j == k and (s, j) in self.setting.dependent) for s, j, k in wiring.entries])
            table[1, :-1] -= lifts
            added = np.zeros((len(table), len(table) - 1), complex)
            added[1] = lifts @ self.coordinates.reading
            if self.setting.origin is not None:
                added[0] = np.array([-int(j == k) for _, j, k in wiring.entries]) @ self.coordinates.reading
            self._constants[arithmetic.key] = _Constants(
                [exactly(arithmetic, table[:, places]) for places in wiring.inputs],
                {side: exactly(arithmetic, table[:, places]) for side, places in wiring.places.items()},
                {
                    side: [
                        constant(arithmetic, cores[side.letter]),
                        *(exactly(arithmetic, x) for x in (np.eye(rows.shape[1]), rows.conj(), rows)),
                    ]
                    for side, rows in wiring.probes.items()
                },
                exactly(arithmetic, added),
                arithmetic.constant(1 / self.unit),
            )
        return self._constants[arithmetic.key]

    def evaluate(self, arithmetic: Arithmetic[Stack], *inputs: Stack) -> _Results:
        """G, M and each Φ at z and the unknowns, and their derivatives when those are indexed."""
        return _Results(_State(self, arithmetic, inputs))

    def _grazes(self, arithmetic: Floating, points: Array, u: Array) -> Array:
        """Where the solver of some law is asked just beside the axis, well within one of its bands."""
        state, found = _State(self, arithmetic, [points, *u]), np.zeros(len(points), bool)
        for averages in state.averages:
            found |= averages.grazing
        for side, self_energy in self.self_energies.items():
            if isinstance(self_energy, ByEigenvalues):
                found |= self_energy.grazes(arithmetic, state.known.sides[side][0], state.green(side, True)[0])
        return found

    def inertia(self, point: acb, unknowns: Sequence[acb]) -> tuple[object, ...]:
        """The inertia of the pencil at a point of a gap, which is the same only within that gap."""
        state = _State(self, balls := Balls(), [balls.from_balls([x]) for x in (point, *unknowns)])
        local = [
            (mean.layout.part.space.size, mean.local.matrices(balls, given, mean.markers(balls.bits))[1])
            for mean, given in zip(self.wiring.means, state.given)
        ]
        if not self.free:
            turned = (letter for letter in self.pencil.cores if letter.kind is Kind.ROTATION)
            links = [
                (own.sides[0].size, state.known.sides[own.sides[0]][0], *map(state.energy, own.sides)) for own in turned
            ]
            return inertia.of_spaces(local, links)
        (mean,), variables = self.wiring.means, []
        frame, back, _ = mean.local.frames(balls)
        for letter, variable in self.free.items():
            own = [k for k, port in enumerate(mean.layout.part.ports) if port.side == (side := Side(letter, 0))]
            terms = (
                product(frame[:, :, own], x, back[:, own]) for x in (state.energy(side), state.known.sides[side][0])
            )
            markers = [inertia.marker(part, balls.bits) for part in variable.spectrum]
            variables.append((next(terms), next(terms) / balls.constant(variable.unit), markers))
        return inertia.counts(local[0][1], variables)

    def relation(self, height: int, start: tuple[acb, Sequence[acb]] | None = None) -> Relation:
        """The pencil's relation: an equation u - Φ(u) for each unknown, under the rule ``MatrixHalfPlane``.

        ``start`` is a point far from the spectrum and the unknowns there, if they are known.
        """
        unknowns, values = ([sp.Dummy(name) for _ in range(self.count - 2)] for name in ("S", "Phi"))
        exact = all(own.exact for own in self.self_energies.values()) and all(own.exact for own in self.wiring.means)
        proof = (
            "each self-energy maps the matrix half-plane into itself" if exact and not self.setting.dependent else None
        )
        grazes = None if exact else self._grazes
        rule = MatrixHalfPlane(
            -1, seed(self.coordinates), proof, coordinates=self.coordinates, grazes=grazes, far=start
        )
        equations = tuple(u - value for u, value in zip(unknowns, values))
        block = self, (KERNEL_G, KERNEL_M, *values)
        parts = (*(own.spectrum for own in self.free.values()), *(part.space.cells for part in self.pencil.parts))
        counted = self.inertia if sum(map(len, parts)) <= inertia.MOST_PARTS + len(self.pencil.parts) else None
        formulas, fixed = (KERNEL_G, KERNEL_M, (), tuple(unknowns), equations), self.setting.origin is not None
        return Relation(*formulas, rule, block=block, inertia=counted, height=height, vanishing=fixed)


class _State:
    """The self-energies of a block at some points, and the Green's functions that follow from them."""

    def __init__(self, block: PencilBlock, arithmetic: Arithmetic[Stack], inputs: Sequence[Stack]) -> None:
        self.block, self.arithmetic, self.known = block, arithmetic, block.constants(arithmetic)
        count = max(len(arithmetic.mid(x)) for x in inputs)
        #: The block's argument in the pencil's unit, and the unknowns, shaped (points, 1, 1 + unknowns).
        self.table = transposed(arithmetic.stack([inputs[0] * self.known.per_unit, *inputs[1:]], count))[:, None]
        self.point, self.shifted = self.table[:, :, :1], self.table
        if block.setting.origin is not None:
            self.point = self.point + arithmetic.constant(block.setting.origin / block.unit)
            self.shifted = joined([self.point, self.table[:, :, 1:]], 2)
        self.given = [product(self.shifted, spread) for spread in self.known.inputs]

    @cached_property
    def averages(self) -> list[Averages]:
        """The mean Green's function of each space."""
        return [mean.evaluate(self.arithmetic, given) for mean, given in zip(self.block.wiring.means, self.given)]

    def energy(self, side: Side) -> Stack:
        """The self-energy of a side, as a full matrix."""
        return _square(product(self.table, self.known.entries[side]), self.block.wiring.squares[side])

    def read(self, side: Side | None, alone: bool = False) -> tuple[Stack, Callable[[], Stack]]:
        """A side's wanted entries of the Green's function as a row, and what gives their derivatives by the table.

        If ``alone``, the side's own self-energy is left out of the pencil, which must then have a single space.
        """
        wiring, averages, spreads = self.block.wiring, self.averages, self.known.inputs
        if side and alone:
            averages = [wiring.means[0].evaluate(self.arithmetic, self.given[0] * wiring.others[side])]

        def summed(part: Callable[[int, Array], Stack]) -> Stack:
            legs = wiring.readings[side]
            terms = (
                part(k, at) if share == 1 else part(k, at) * self.arithmetic.constant(share) for k, at, share in legs
            )
            return sum(terms, next(terms))

        def slopes(k: int, places: Array) -> Stack:
            kept = np.flatnonzero(wiring.others[side]) if side and alone else EVERY
            return product(averages[k].slopes(places)[:, :, kept], transposed(spreads[k][:, :, kept]))

        return summed(lambda k, places: averages[k].values[:, :, 1 + places]), lambda: summed(slopes)

    def green(self, side: Side, alone: bool) -> tuple[Stack, Callable[[], Stack]]:
        """A side's Green's function as a full matrix, with the derivatives that ``read`` gives."""
        row, slopes = self.read(side, alone)
        return _square(row, self.block.wiring.wanted_squares[side]), slopes


def _square(entries: Stack, places: Array) -> Stack:
    """The matrix that has at each place the entry of this number, or 0 where the number is past the last."""
    return padded(entries)[:, 0][:, places]


class _Results:
    """The results of a pencil's block, and after them their derivatives, which are computed only on demand."""

    def __init__(self, state: _State) -> None:
        self._state, block, known = state, state.block, state.known
        self._green, self._green_slopes = state.read(None)
        shares = ((own, mean.layout.part) for own, mean in zip(state.averages, block.wiring.means))
        size = block.pencil.size
        moments = [
            own.values[:, :, :1] * state.arithmetic.constant(p.space.size / size) for own, p in shares if p.outputs
        ]
        rows, self._changes = [], []
        for side, self_energy in block.self_energies.items():
            core, one, left, right = known.sides[side]
            green, slopes = state.green(side.opposite, self_energy.cavity)
            inner = None
            if side.letter.kind is Kind.ROTATION:
                energy = state.energy(side.opposite)
                before = inverse(one + product(green, energy))
                green = product(before, green)
                inner = before, one - product(energy, green), green
            value, terms = self_energy.evaluate(state.arithmetic, core, one, green)
            rows.append(_summed(product(left, value) * right))
            self._changes.append((side, terms, slopes, inner))
        added = transposed(product(state.table, known.added))
        first = [self._green * known.per_unit, sum(moments[1:], moments[0])]
        self._values = joined([*first, self._with_trace(joined(rows, 1)) + added], 1)

    def _with_trace(self, rows: Stack) -> Stack:
        """Replace the first unknown's row by the sum of the diagonal ones, in place, since it is the trace."""
        first, *others = (rows[:, k] for k in self._state.block.coordinates.diagonal)
        rows[:, 0] = sum(others, first)
        return rows

    def _factors(self, side: Side, terms: Sequence[tuple[Stack, Stack]], pairs: Array) -> Stack:
        """The derivatives of each v*(Σ L·δ·R)v of a side by the entries of δ at these pairs of ports."""
        _, _, left, right = self._state.known.sides[side]
        each = (product(left, a)[:, :, pairs[0]] * product(right, transposed(b))[:, :, pairs[1]] for a, b in terms)
        return sum(each, next(each))

    @cached_property
    def _slopes(self) -> Stack:
        """The Jacobian of the results by z and by each unknown, shaped (points, results, inputs)."""
        state, rows = self._state, []
        known, wiring = state.known, state.block.wiring
        for side, terms, slopes, inner in self._changes:
            other = side.opposite
            if inner is None:
                rows.append(product(self._factors(side, terms, wiring.wanted[other]), slopes()))
                continue
            (before, after, cavity), ((a, b),) = inner, terms
            outer = self._factors(side, [(product(a, before), product(after, b))], wiring.wanted[other])
            own = self._factors(side, [(product(a, cavity), product(cavity, b))], wiring.pairs[other])
            rows.append(product(outer, slopes()) - product(own, transposed(known.entries[other])))
        green = self._green_slopes()
        moment = green * state.point
        moment[:, :, :1] = moment[:, :, :1] + self._green
        table = joined([green * known.per_unit, moment, self._with_trace(joined(rows, 1)) + transposed(known.added)], 1)
        return joined([table[:, :, :1] * known.per_unit, table[:, :, 1:]], 2)

    def __getitem__(self, index: int) -> Stack:
        if index < (count := self._state.block.count):
            return self._values[:, index, 0]
        return self._slopes[(slice(None), *divmod(index - count, count - 1))]


def _summed(rows: Stack) -> Stack:
    """The sum of each row of a stack, as a column."""
    return sum((rows[:, :, k : k + 1] for k in range(1, rows.shape[2])), rows[:, :, :1])
