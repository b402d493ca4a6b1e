"""The transforms of many point masses, which are the atoms of a law or the nodes of a quadrature rule."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import sympy as sp
from flint import acb, acb_mat

from ..._algebra.numbers.balls import accurate
from ..arithmetic import DOUBLES, EPS, Arithmetic, Array, Floating, N, Rough
from .clusters import Cluster

#: The entries of a tile of points by atoms, and its greatest width, so that its few arrays fit the cache.
_TILE, _TILE_WIDTH = 16_000, 2048
#: Clusters pay from this many atoms on, and up to this precision, which finishes the points that doubles fell short on.
_MANY_ATOMS, _CLUSTER_BITS = 1000, 128
#: A term has no bound if its point may be off by this share of its distance from the atom, or is about to underflow.
_LARGEST_SHIFT, _LEAST_SQUARE = 0.2, 1e-290


class PointSum:
    """The kernel G(w) = Σ weight/(w - position), for positions and weights that a subclass gives."""

    def __init__(self) -> None:
        self._tables: dict[object, tuple[Array, Array | acb_mat]] = {}

    def _points(self, arithmetic: Floating) -> tuple[Array, Array]:
        """The positions and the weights, in an arithmetic."""
        raise NotImplementedError

    def _doubts(self) -> tuple[Array, Array] | None:
        """The errors of the positions and of the weights in doubles, if those are more than their rounding."""
        return None

    def _table(self, arithmetic: Floating) -> tuple[Array, Array | acb_mat]:
        """The positions, and the two columns weight and weight·position, memoised for each arithmetic."""
        if arithmetic.key not in self._tables:
            values, weights = self._points(arithmetic)
            columns = np.stack([weights, weights * values], axis=1)
            self._tables[arithmetic.key] = (values, acb_mat(columns.tolist()) if values.dtype == object else columns)
        return self._tables[arithmetic.key]

    def evaluate(self, arithmetic: Arithmetic[N], w: N) -> Sequence[N]:
        """G, M, G′ and M′ at w, in any of the arithmetics."""
        if isinstance(w, Rough):
            return [Rough(*pair) for pair in zip(*self._in_doubles(w.value, w.error))]
        if w.dtype != object:
            return list(self._in_doubles(w, None)[0])
        green, moment, green_slope, moment_slope = np.array(self._in_balls(arithmetic.plain, w), object).T
        return [green, moment, -green_slope, -moment_slope]

    def _in_balls(self, arithmetic: Floating, w: Array) -> list[Sequence[acb]]:
        """G, M, -G′ and -M′ at each point, in Arb."""
        values, columns = self._table(arithmetic)
        inverses = (acb(1) / (point - values) for point in w)
        return [(acb_mat([d.tolist(), (d * d).tolist()]) * columns).entries() for d in inverses]

    def _in_doubles(self, points: Array, radii: Array | None) -> tuple[Array, Array]:
        """G, M, G′ and M′ in doubles, and their error bounds, which are 0 unless the points have ``radii``."""
        values, columns = self._table(DOUBLES)
        values, columns = values.real, np.ascontiguousarray(columns.real)
        result, error = np.zeros((4, len(points)), complex), np.zeros((4, len(points)))
        # Real arithmetic on tiles that fit the cache is several times faster than complex division.
        width = min(len(values), _TILE_WIDTH)
        height = _TILE // width
        moved, loose = EPS * np.abs(values), None
        if radii is not None and (doubts := self._doubts()):
            moved, loose = moved + doubts[0], np.stack([doubts[1], doubts[1] * np.abs(values)], axis=1)
            loose[:, 1] += np.abs(columns[:, 0]) * doubts[0]
        for first, start in itertools.product(range(0, len(values), width), range(0, len(points), height)):
            rows, own, table = (
                slice(start, start + height),
                values[first : first + width],
                columns[first : first + width],
            )
            across, up = points[rows, None].real - own, points[rows, None].imag
            square = 1 / (across * across + up * up)
            real, imag = across * square, -up * square
            result[:2, rows] += (real @ table + 1j * (imag @ table)).T
            result[2:, rows] += ((imag * imag - real * real) @ table - 2j * ((real * imag) @ table)).T
            if radii is not None:
                size = np.sqrt(square)
                shift = (radii[rows, None] + moved[first : first + width]) * size
                relative = np.where(
                    (shift < _LARGEST_SHIFT) & (square > _LEAST_SQUARE), shift / (1 - _LARGEST_SHIFT) + 6 * EPS, np.inf
                )
                error[:2, rows] += ((size * relative) @ np.abs(table)).T
                error[2:, rows] += ((3 * square * relative) @ np.abs(table)).T
                if loose is not None:
                    error[:, rows] += np.vstack([(part @ loose[first : first + width]).T for part in (size, square)])
        return result, error


class AtomSum(PointSum):
    """The kernel for a law of many atoms."""

    def __init__(self, positions: Sequence[sp.Expr], weights: Sequence[sp.Expr]) -> None:
        super().__init__()
        self._exact = (positions, weights)

    def _points(self, arithmetic: Floating) -> tuple[Array, Array]:
        values, weights = (np.array([arithmetic.constant(e) for e in column]) for column in self._exact)
        return values, weights

    @cached_property
    def _clusters(self) -> Cluster:
        """The atoms as a tree of clusters, for long sums in Arb at a low precision."""
        bits = _CLUSTER_BITS + 16
        values, weights = (np.array([accurate(e, bits) for e in column]) for column in self._exact)
        return Cluster(values, weights, bits)

    def _in_balls(self, arithmetic: Floating, w: Array) -> list[Sequence[acb]]:
        """By clusters if the atoms are many and the precision low, and else term by term."""
        if len(self._exact[0]) >= _MANY_ATOMS and arithmetic.bits <= _CLUSTER_BITS:
            return [self._clusters.sums(point) for point in w]
        return super()._in_balls(arithmetic, w)
