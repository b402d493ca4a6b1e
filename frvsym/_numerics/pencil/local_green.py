"""The Green's function of one space of a pencil at given eigenvalues, by inverting its matrix, and means of that."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np
import sympy as sp

from ..._algebra.pencils.eigenfunctions import adjoint
from ..._algebra.pencils.letters import SHIFT
from ..._algebra.pencils.linear_pencil import Rows
from ..._algebra.pencils.local_resolvent import Pair
from ..arithmetic import Arithmetic, Array
from ..arithmetic.operations import Index
from .stacks import Stack, constant, inverse, joined, padded, product, transposed

#: From this many nodes on, the sum over them of products of two entries is quicker as a product of matrices.
_MANY_NODES = 4
#: The index that chooses all the wanted entries.
EVERY = slice(None)


class Layout(NamedTuple):
    """Which entries of the self-energy go into a space, and which entries of its Green's function come out."""

    part: Rows
    #: The entry of a row of the matrix itself is -z.
    given: Sequence[Pair]
    wanted: Sequence[Pair]


class Averages(NamedTuple):
    """Weighted sums over the eigenvalues of a space, with a first axis of points."""

    #: M, summed over the space's rows of the matrix, and then the wanted entries: shaped (points, 1, 1 + wanted).
    values: Stack
    #: Gives the derivatives of some of the wanted entries by the given ones, shaped (points, those, given).
    slopes: Callable[[Index], Stack]
    #: Where a law is taken just beside the axis, well within one of its bands.
    grazing: Array | bool = False


class Local(Protocol):
    """A way to compute the Green's function of a space at the nodes of a rule."""

    @property
    def functions(self) -> Sequence[sp.Expr]:
        """The functions whose values it needs at each node."""

    def summed(self, arithmetic: Arithmetic[Stack], given: Stack, values: Stack, weights: Stack) -> Averages:
        """The weighted sums over some nodes, for given entries shaped (points, 1, given).

        ``values`` has the functions there, shaped (nodes, 1, functions), and ``weights`` is shaped (1, 1, nodes),
        or is None for a single node of weight 1.
        """


def of_table(slopes: Stack) -> Callable[[Index], Stack]:
    """The ``slopes`` of some averages, from those of all the wanted entries."""
    return lambda chosen: slopes[:, chosen]


def repeated(stack: Stack, points: int, nodes: int, by_point: bool) -> Stack:
    """A stack with an entry for each point, or else for each node, as one with an entry for each pair of the two."""
    if (nodes if by_point else points) == 1:
        return stack
    return stack[np.repeat(np.arange(points), nodes) if by_point else np.tile(np.arange(nodes), points)]


def weighted(stack: Stack, weights: Stack) -> Stack:
    """The weighted sum over the nodes of a stack with an entry for each point and node, which keeps its other axes."""
    if weights is None or (nodes := weights.shape[2]) == 1:
        return stack if weights is None else stack * weights
    _, rows, columns = stack.shape
    return product(weights, stack.reshape(-1, nodes, rows * columns)).reshape(-1, rows, columns)


class ByInversion:
    """The Green's function -U*(F + U S U*)⁻¹U of a space, with the entries of F as the ``functions``."""

    def __init__(self, layout: Layout, entries: sp.Matrix) -> None:
        self._layout, self.functions = layout, list(entries)
        #: With a lag operator, the frequency -p gives the transposed Green's function, and their mean is taken.
        self._lagged = bool(entries.has(SHIFT))
        count, outputs = len(layout.part.ports), layout.part.outputs
        #: Where each entry of S is among the given ones, or after them for a 0; the rows of the matrix are left at 0.
        self._places = np.full((count, count), len(layout.given))
        for place, pair in enumerate(layout.given):
            self._places[pair] = place if pair[0] >= outputs else len(layout.given)
        self._given, self._wanted = np.array(layout.given).T, np.array(layout.wanted).T
        self._frames: dict[object, tuple[Stack, Stack, Stack]] = {}

    def frames(self, arithmetic: Arithmetic[Stack]) -> tuple[Stack, Stack, Stack]:
        """U, U* and the diagonal matrix that marks the rows of the matrix itself, memoised for each arithmetic."""
        if arithmetic.key not in self._frames:
            frame, outputs = self._layout.part.frame, self._layout.part.outputs
            marks = sp.diag(*(int(i < outputs) for i in range(frame.rows)))
            own = (constant(arithmetic, x) for x in (frame, adjoint(frame.T), marks))
            self._frames[arithmetic.key] = next(own), next(own), next(own)
        return self._frames[arithmetic.key]

    def matrices(self, arithmetic: Arithmetic[Stack], given: Stack, values: Stack) -> tuple[Stack, Stack]:
        """The self-energy F + U S U* without z, and the pencil zE minus that, at each point and node."""
        (frame, back, marks), points, nodes = self.frames(arithmetic), given.shape[0], values.shape[0]
        energy = product(frame, padded(given)[:, 0][:, self._places], back)
        fixed = values.reshape(nodes, *marks.shape[1:])
        energy = repeated(energy, points, nodes, True) + (
            fixed if nodes == 1 else repeated(fixed, points, nodes, False)
        )
        if not self._layout.part.outputs:
            return energy, -energy
        return energy, -(repeated(given[:, :, :1], points, nodes, True) * marks) - energy

    def summed(self, arithmetic: Arithmetic[Stack], given: Stack, values: Stack, weights: Stack) -> Averages:
        """The weighted sums over some nodes, by one inverse for each point and node."""
        (frame, back, _), (energy, pencil) = self.frames(arithmetic), self.matrices(arithmetic, given, values)
        whole, (first, second) = inverse(pencil), self._given
        green, nodes = product(back, whole, frame), values.shape[0]

        def even(read: Callable[[Array, Array], Stack], chosen: Index) -> Stack:
            rows, columns = self._wanted[:, chosen]  # type: ignore[index]
            return (read(rows, columns) + read(columns, rows)) * 0.5 if self._lagged else read(rows, columns)

        @functools.cache
        def products() -> Stack:
            flat = green.reshape(-1, nodes, green.shape[1] ** 2)
            return product(transposed(flat) * weights, flat)

        def slopes(chosen: Index) -> Stack:
            if nodes >= _MANY_NODES:
                count = green.shape[1]
                return even(lambda j, k: products()[:, j[:, None] * count + first, second * count + k[:, None]], chosen)
            return weighted(
                even(lambda j, k: green[:, j[:, None], first] * green[:, second, k[:, None]], chosen), weights
            )

        # The diagonal of (F + U S U*) times the inverse is that of zG - 1, which would cancel for large z.
        moments = (product(energy[:, k : k + 1], whole[:, :, k : k + 1]) for k in range(self._layout.part.outputs))
        entries = even(lambda j, k: green[:, None, j, k], EVERY)
        return Averages(weighted(joined([sum(moments, entries[:, :, :1] * 0), entries], 2), weights), slopes)
