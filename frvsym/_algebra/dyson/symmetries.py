"""The entries of a pencil's self-energies that vanish or are equal, found by running its equations modulo a prime.

The equations map a subspace to itself if they do so for one random point of it. The physical solution is reached by
iterating them, so it lies in the least such subspace, which is found by refining a partition of the entries.
"""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Mapping

from flint import nmod, nmod_mat

from ..pencils.eigenfunctions import adjoint
from ..pencils.generic_values import Generic
from ..pencils.letters import Kind, Side
from ..pencils.linear_pencil import LinearPencil
from ..pencils.patterns import Groups, given_pairs, sampled_cells

#: An entry of a self-energy: its side and its two ports, the lower one first.
Entry = tuple[Side, int, int]
#: For each entry that is not 0: the first entry that it equals up to a sign, and that sign.
Classes = dict[Entry, tuple[Entry, int]]

#: A variable is stood for by this many random points, which no symmetry of the equations can tell from a continuum.
_POINTS = 3


def entries_of(groups: Groups) -> list[Entry]:
    """The distinct entries of the self-energies that matter."""
    return [(side, j, k) for side, pairs in given_pairs(groups).items() for j, k in pairs if j <= k]


class _Equations:
    """The Dyson equations of a real pencil modulo a prime, with its parameters and spectra drawn at random."""

    def __init__(self, pencil: LinearPencil, groups: Groups) -> None:
        self._pencil, self.entries, self.generic = pencil, entries_of(groups), (generic := Generic())
        self._nodes = []
        for part in pencil.parts:
            cells = [(cell, _POINTS if cell.variables else 1) for cell in sampled_cells(part)]
            points = ((cell, count) for cell, count in cells for _ in range(count))
            size, functions = part.constant.rows, tuple(part.constant)
            self._nodes.append(
                [
                    (
                        generic.value(cell.weight) / count,
                        nmod_mat(size, size, generic.point(cell, functions), generic.prime),
                    )
                    for cell, count in points
                ]
            )

    def _matrix(self, exact: object) -> nmod_mat:
        """An exact matrix modulo the prime."""
        return nmod_mat([list(map(self.generic.value, row)) for row in exact.tolist()], self.generic.prime)  # type: ignore[attr-defined]

    def _square(self, side: Side, values: Mapping[Entry, nmod]) -> nmod_mat:
        """The self-energy of a side as a full matrix."""
        ports = range(self._pencil.cores[side.letter].rows)
        return nmod_mat(
            [[values.get((side, min(j, k), max(j, k)), 0) for k in ports] for j in ports], self.generic.prime
        )

    def step(self, point: nmod, values: Mapping[Entry, nmod]) -> dict[Entry, nmod]:
        """The right sides of the equations at z = ``point``. Raises ZeroDivisionError where a matrix is singular."""
        greens, value = {side: self._square(side, {}) for side in self._pencil.sides}, self.generic.value
        for (space, _, frame, ports), nodes in zip(self._pencil.parts, self._nodes):
            pairs = [
                (j, k, a, b) for (j, a), (k, b) in itertools.product(enumerate(ports), repeat=2) if a[::3] == b[::3]
            ]
            energy, forth, back = (
                nmod_mat(len(ports), len(ports), self.generic.prime),
                *map(self._matrix, (frame, adjoint(frame.T))),
            )
            for j, k, a, b in pairs:
                energy[j, k] = values.get((a.side, *sorted((a.index, b.index))), 0) if a.side else -point  # type: ignore[arg-type]
            for weight, constant in nodes:
                green = back * (constant + forth * energy * back).solve(forth) * (-weight / 2)
                for j, k, a, b in (own for own in pairs if own[2].side):
                    assert a.side is not None
                    greens[a.side][a.index, b.index] += (green[j, k] + green[k, j]) * value(space.size / a.side.size)
        images = {}
        for side in greens:
            green, core = greens[other := side.opposite], self._matrix(self._pencil.cores[side.letter])
            if side.letter.kind is Kind.ROTATION:
                green = (core**0 + green * self._square(other, values)).solve(green)
            images[side] = core * green * core * (1 if side.letter.kind is Kind.ROTATION else value(other.size))
        return {(side, j, k): images[side][j, k] for side, j, k in self.entries}

    def classes(self, known: Classes) -> Classes:
        """The least invariant partition that refines a given one."""
        while True:
            drawn = {first: self.generic.draw() for first, _ in known.values()}
            before = {entry: drawn[first] * sign for entry, (first, sign) in known.items()}
            after, seen = self.step(self.generic.draw(), before), dict[tuple[int, int], tuple[Entry, int]]()
            found: Classes = {}
            for entry in self.entries:
                keys = [(int(sign * before.get(entry, after[entry] * 0)), int(sign * after[entry])) for sign in (1, -1)]
                if any(keys[0]):
                    seen.setdefault(keys[1], (entry, -1))
                    found[entry] = seen.setdefault(keys[0], (entry, 1))
            if found == known:
                return found
            known = found

    def odd(self) -> set[Entry]:
        """The entries that change sign with z, if every entry is either odd or even; else none."""
        point, forth, back = self.generic.draw(), dict[Entry, nmod](), dict[Entry, nmod]()
        for _ in range(len(self.entries) + 2):
            forth, back = self.step(point, forth), self.step(-point, back)
        parity = all(back[entry] in (forth[entry], -forth[entry]) for entry in self.entries)
        return {entry for entry in self.entries if parity and back[entry] != forth[entry]}


def symmetries(pencil: LinearPencil, groups: Groups) -> tuple[Classes, set[Entry]]:
    """The classes of equal entries for any z, and the entries that are odd in z and so vanish at 0 in a gap."""
    equations = _Equations(pencil, groups)
    with contextlib.suppress(ZeroDivisionError):
        return equations.classes({}), equations.odd()
    # The pencil inverts something that is singular without its letters.
    return equations.classes({(side, j, k): ((side, j, k), 1) for side, j, k in equations.entries if j == k}), set()
