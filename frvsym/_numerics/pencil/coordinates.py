"""The unknowns that stand for a block diagonal matrix S, and the rule that keeps S in the lower half-plane.

Each unknown is v*Sv for a fixed v, and the first is the trace. So all are real in a gap, lie below the axis elsewhere,
and vanish nowhere, as the entries of S would by symmetry. The tracker and the certificate can then treat them as any
others.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from flint import acb

from ..arithmetic import DOUBLES, Arithmetic, Array, Enclosing, Floating, floats
from ..solver.rules import CORE, Box, Flags, OneUnknown, Seed, Trial, Verdict
from ..solver.stiffness import STIFF
from .stacks import Stack, eigenvectors, inverse, joined, product, transposed

#: The tracker looks at the eigenvalues of Im S in doubles, which blur them by this share of the largest.
_ROUNDING = 1e-14
#: A number is just beside the axis if its height is below this share of its size.
_FLAT = 2.0**-20


@dataclass(frozen=True)
class Coordinates:
    """The linear map between a block diagonal matrix S, with blocks of these sizes, and its unknowns v*Sv."""

    sizes: tuple[int, ...]
    #: Whether the pencil has complex entries. If not, S is symmetric, and has fewer unknowns.
    hermitian: bool

    @cached_property
    def probes(self) -> list[Array]:
        """The vectors v of each block, as rows: the unit vectors, and then the sums of their pairs.

        In the Hermitian case, each pair is also summed with a factor i.
        """
        found, phases = [], (1, 1j)[: 1 + self.hermitian]
        for unit in map(np.eye, self.sizes):
            pairs = (a + phase * b for a, b in itertools.combinations(unit, 2) for phase in phases)
            found.append(np.array([*unit, *pairs], complex))
        return found

    @cached_property
    def diagonal(self) -> list[int]:
        """The indices of the v*Sv that are diagonal entries of S."""
        starts = itertools.accumulate(map(len, self.probes), initial=0)
        return [start + k for start, size in zip(starts, self.sizes) for k in range(size)]

    @cached_property
    def reading(self) -> Array:
        """The matrix that takes the entries of the blocks, row by row, to the unknowns."""
        reading = np.zeros((sum(map(len, self.probes)), sum(size**2 for size in self.sizes)), complex)
        row = column = 0
        for own in self.probes:
            block = (own.conj()[:, :, None] * own[:, None]).reshape(len(own), -1)
            reading[row : row + len(own), column : column + block.shape[1]] = block
            row, column = row + len(own), column + block.shape[1]
        reading[0] = reading[self.diagonal].sum(axis=0)
        return reading.T

    @cached_property
    def spread(self) -> Array:
        """The matrix that takes the unknowns back to the entries of the blocks. Its entries are exact halves."""
        return np.round(2 * np.linalg.pinv(self.reading)) / 2

    def matrices(self, arithmetic: Arithmetic[Stack], u: Stack) -> list[Stack]:
        """The blocks of S, each as a stack, from unknowns shaped (unknowns, points)."""
        return self.blocks(product(transposed(u)[:, None], exactly(arithmetic, self.spread)))

    def unknowns(self, arithmetic: Floating, blocks: Sequence[Array]) -> Array:
        """The unknowns, shaped (unknowns, points), from the blocks of S."""
        entries = joined([block.reshape(len(block), 1, -1) for block in blocks], 2)
        return product(entries, exactly(arithmetic, self.reading))[:, 0].T

    def blocks(self, entries: Stack) -> list[Stack]:
        """Cut the entries of S, shaped (points, 1, entries), into a stack for each block."""
        ends = itertools.pairwise(itertools.accumulate((size**2 for size in self.sizes), initial=0))
        return [entries[:, 0, a:b].reshape(-1, size, size) for (a, b), size in zip(ends, self.sizes)]


def exactly(arithmetic: Arithmetic[Stack], matrix: Array) -> Stack:
    """A matrix of doubles as a stack of one with no error, which serves every point."""
    if arithmetic.plain is DOUBLES:
        return arithmetic.around(matrix[None] + 0j, 0.0)
    return np.frompyfunc(acb, 1, 1)(matrix[None] + 0j)


def is_flat(arithmetic: Floating, x: Array) -> Array:
    """Where a number is on or just beside the real axis, relative to its size."""
    return np.asarray(floats(np.abs(arithmetic.imag(x)) / np.abs(x)) < _FLAT)


def _positive(arithmetic: Enclosing[Stack], matrix: Stack) -> Array:
    """Where a Hermitian matrix is surely positive definite, by its pivots."""
    found = arithmetic.real_range(matrix[:, 0, 0])[0] > 0
    if matrix.shape[1] == 1:
        return found
    update = matrix[:, 1:, :1] * (matrix[:, :1, 1:] * arithmetic.function("reciprocal", 1)(matrix[:, :1, :1]))
    return found & _positive(arithmetic, matrix[:, 1:, 1:] - update)


@dataclass(frozen=True)
class MatrixHalfPlane(OneUnknown):
    """The rule for equations S - Φ(S), where Φ maps Im S ≺ 0 into itself, and so has one fixed point there.

    That the trace, or G, lies below the axis is not enough. In a gap S is Hermitian, and it is physical if S′ ≺ 0, for
    then it enters the half-plane as z leaves the axis.
    """

    stiffness = STIFF
    coordinates: Coordinates = field(kw_only=True)
    #: From z and the unknowns: where a variable is taken just beside one of its bands. In a light tail the density
    #: there is too small for any precision to show, and yet is not 0.
    grazes: Callable[[Floating, Array, Array], Array] | None = field(kw_only=True)
    #: A point far from the spectrum and the unknowns there, if they were found beforehand.
    far: tuple[acb, Sequence[acb]] | None = field(kw_only=True, default=None, compare=False)

    @property
    def start(self) -> tuple[acb, Sequence[acb]] | None:
        return self.far

    def covers(self, count: int) -> bool:
        return count == len(self.coordinates.spread)

    def misplaced(self, trial: Trial) -> Flags:
        wrong = super().misplaced(trial)
        if not trial.side:
            return wrong
        heights = np.nan_to_num(trial.arithmetic.imag(trial.u).astype(float)).T[:, None] * trial.side
        tops = (
            np.linalg.eigvalsh(block)[:, -1] for block in self.coordinates.blocks(heights @ self.coordinates.spread)
        )
        slack = np.maximum(trial.slack.astype(float).max(axis=0), _ROUNDING * np.abs(heights).max(axis=(1, 2)))
        return wrong | (np.max(list(tops), axis=0) > len(trial.u) ** 0.5 * slack)

    def _negative(self, arithmetic: Enclosing[Stack], parts: Array, radius: Array) -> Array:
        """Where the Hermitian matrix with these real unknowns is surely negative definite."""
        values = arithmetic.around(parts * arithmetic.plain.from_balls([acb(-1)]), radius)
        return np.all([_positive(arithmetic, own) for own in self.coordinates.matrices(arithmetic, values)], axis=0)

    def change(self, arithmetic: Floating, tangent: Array, before: Array, last: Array, step: Array) -> Array:
        """The predicted change of the unknowns over a step, with a power law for each eigendirection of S.

        Beside a singular point S has a different power in each of some directions, which its tangents show.
        """
        blocks = []
        for now, then in zip(*(self.coordinates.matrices(arithmetic, x) for x in (tangent, before))):
            ratios, frame = eigenvectors(arithmetic.mid(product(now, inverse(then))))
            powers = np.log(ratios) / last[:, None]
            factors = np.expm1(powers * step[:, None]) / powers
            blocks.append(product(frame * factors[:, None], inverse(frame), now))
        return arithmetic.mid(self.coordinates.unknowns(arithmetic, blocks))

    def error(self, arithmetic: Floating, u: Array, correction: Array) -> Array:
        """The square root of a correction's length in the matrix half-plane's own metric.

        The root is taken because long steps need tangents to twice the digits.
        """
        heights, total = arithmetic.imag(u) * arithmetic.from_balls([acb(1)]), np.zeros(u.shape[1])
        both = (self.coordinates.matrices(arithmetic, x) for x in (heights, correction, np.conj(correction)))
        for height, forward, back in zip(*both):
            scale = arithmetic.mid(inverse(height))
            total += floats(np.abs(np.trace(product(scale, forward, scale, back), axis1=1, axis2=2)))
        return total**0.25

    def examine(self, box: Box[Stack]) -> Verdict:
        assert box.argument is not None
        arithmetic, plain, radius = box.arithmetic, box.arithmetic.plain, box.radius / CORE
        signs = arithmetic.imag_sign(arithmetic.around(box.centre, radius))
        heights = plain.imag(box.centre) * -signs[0].astype(int)
        right, assumed = (signs[0] != 0) & self._negative(arithmetic, heights, radius), np.zeros(len(signs[0]), bool)
        if len(rest := np.flatnonzero(~right)):
            rates = box.tangent[:, rest] * box.argument[1](rest).conjugate()
            slopes, doubt = plain.real(arithmetic.mid(rates)), arithmetic.radius(rates)
            gap = (signs[:, rest] == 0).all(axis=0)
            # Im S can be singular on the axis. Then S must enter the half-plane over a step that leaves it linear.
            step = (radius[:, rest].max(axis=0) * np.abs(box.centre[:, rest]).max(axis=0)) ** 0.5
            step = plain.mid(step / np.abs(arithmetic.mid(rates)).max(axis=0))
            parts = np.where(gap, slopes, heights[:, rest] + step * slopes)
            errors = np.where(gap, doubt, radius[:, rest] + step * doubt)
            same_side = (signs[:, rest] * signs[0, rest] >= 0).all(axis=0) & (gap | (signs[0, rest] != 0))
            right[rest], assumed[rest] = same_side & self._negative(arithmetic, parts, errors), ~gap
        interior = np.zeros(len(right), bool)
        if self.grazes and len(flat := np.flatnonzero(is_flat(plain, box.centre[0]))):
            interior[flat] = self.grazes(plain, arithmetic.mid(box.argument[0][flat]), box.centre[:, flat])
        contact = interior & (signs[0] == 0) & (arithmetic.imag_sign(box.argument[0]) == 0)
        return super().examine(box) | Verdict(wrong=~right, contact=contact, interior=interior, assumed=assumed)


def seed(coordinates: Coordinates) -> Seed:
    """The first guess of the unknowns: S = -i above the axis and i below, as the pencil is scaled to entries near 1."""
    lengths = np.concatenate([np.sum(np.abs(own) ** 2, axis=1) for own in coordinates.probes])
    lengths[0] = sum(coordinates.sizes)
    return lambda point: [acb(0, length if point.imag < 0 else -length) for length in lengths.tolist()]
