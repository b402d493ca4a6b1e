"""Which entries of the self-energies and Green's functions pass between the unknowns, the spaces and the sides."""

from __future__ import annotations

import numpy as np
import sympy as sp

from ..._algebra.pencils.letters import Side
from ..._algebra.pencils.linear_pencil import LinearPencil
from ..._algebra.pencils.local_resolvent import Pair
from ..._algebra.pencils.patterns import Groups, given_pairs, port_pairs, wanted_pairs
from ..arithmetic import Array
from .coordinates import Coordinates
from .local_green import Layout
from .space_means import Distributions, SpaceMean


def _square(count: int, pairs: list[Pair]) -> Array:
    """For each entry of a matrix, the number of its pair in a list, or the length of the list if it is not there."""
    places = np.full((count, count), len(pairs))
    places[tuple(np.array(pairs).T)] = np.arange(len(pairs))
    return places


class Wiring:
    """The index tables of a pencil whose self-energies are block diagonal in these groups of ports."""

    def __init__(self, pencil: LinearPencil, groups: Groups, distributions: Distributions | None = None) -> None:
        self.pencil, self.groups, sides = pencil, groups, pencil.sides
        matrices = [*pencil.cores.values(), *(x for part in pencil.parts for x in (part.constant, part.frame))]
        sizes = tuple(len(group) for side in sides for group in groups[side])
        self.coordinates = Coordinates(sizes, any(matrix.has(sp.I) for matrix in matrices))
        given, wanted = given_pairs(groups), wanted_pairs(pencil, groups)
        counts = {side: pencil.cores[side.letter].rows for side in sides}
        #: The entries of all the self-energies, in the order of the coordinates.
        self.entries = [(side, j, k) for side in sides for j, k in given[side]]
        number: dict[tuple, int] = {entry: place for place, entry in enumerate(self.entries)}
        #: For each side: the ports of its entries as two rows, their numbers, and where they lie in a full matrix.
        self.pairs = {side: np.array(given[side]).T for side in sides}
        self.places = {side: np.array([number[side, j, k] for j, k in given[side]]) for side in sides}
        self.squares = {side: _square(counts[side], given[side]) for side in sides}
        #: The same for the wanted entries of its Green's function.
        self.wanted = {side: np.array(wanted[side]).T for side in sides}
        self.wanted_squares = {side: _square(counts[side], wanted[side]) for side in sides}
        #: For each side, the vector v of each of its unknowns, as a row over all its ports.
        self.probes: dict[Side, Array] = {}
        blocks = iter(self.coordinates.probes)
        for side in sides:
            self.probes[side] = np.vstack([next(blocks) @ np.eye(counts[side])[list(own)] for own in groups[side]])
        layouts = [Layout(part, port_pairs(part, given), port_pairs(part, wanted)) for part in pencil.parts]
        self.means = [SpaceMean(layout, distributions) for layout in layouts]
        #: For each space, the number of each of its given entries, with -1 for -z.
        self.inputs = [
            np.array([number.get((part.ports[j].side, part.ports[j].index, part.ports[k].index), -1) for j, k in pairs])
            for part, pairs, _ in layouts
        ]
        #: For each side, which given entries of the first space are not its own.
        self.others = {side: ~np.isin(self.inputs[0], self.places[side]) for side in sides}
        #: For each side, and for None, the terms of its Green's function: a space, its entries there, and a weight.
        self.readings: dict[Side | None, list[tuple[int, Array, sp.Expr]]] = {}
        for k, (part, _, pairs) in enumerate(layouts):
            for side, leg in dict.fromkeys((port.side, port.leg) for port in part.ports):  # type: ignore[assignment]
                share = part.space.size / (side.size if side else pencil.size)
                ports = {port.index: j for j, port in enumerate(part.ports) if (port.side, port.leg) == (side, leg)}
                places = [pairs.index((ports[a], ports[b])) for a, b in (wanted[side] if side else [(0, 0)])]
                self.readings.setdefault(side, []).append((k, np.array(places), share))
