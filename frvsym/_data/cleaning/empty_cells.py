"""Tables with empty cells, by stochastic expectation-maximisation.

The empty cells are drawn from their Gaussian law given all the others, the completed table is cleaned, and that gives
the law for the next draw. A draw is needed, and not the conditional mean, since only a table with its full noise has
the spectrum that cleaning expects. The draws have a fixed seed, and results are averaged over the last rounds.

The law of the table has the precision A⁻¹ ⊗ C⁻¹. A draw is a free sample of it, plus the conditional mean of what the
observed cells differ from that sample. Conjugate gradients find this mean. Their preconditioner solves each row alone,
which is exact where there is no memory.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..._numerics.arithmetic import Array
from ..._runtime.deadline import checkpoint
from .first_guess import first_moments
from .panel import Panel
from .screening import relative_sizes
from .time_structure.autoregression import Autoregression
from .time_structure.level import capped
from .whitening import Whitened

#: The rounds that forget the start, and those that are averaged. More of either change the error by about 1%.
_SETTLING, _AVERAGED = 5, 9
#: Conjugate gradients stop when the error of a cell is about this share of its conditional deviation, or at this count.
_TOLERANCE, _MAX_STEPS = 1e-3, 200
#: The rows' own blocks of the precision may hold this many numbers. Beyond that only their diagonals precondition.
_MOST_STORED = 3e7
#: For the first covariance a value is cut off at this many median sizes, so that no wild day sets it.
_WILD = 10


class _Model(NamedTuple):
    """The Gaussian law of a panel's rows, each column of which is measured from ``mean`` in its ``unit``."""

    mean: Array
    unit: Array
    #: The eigenvectors and the eigenvalues of C.
    vectors: Array
    variances: Array
    process: Autoregression
    #: The volatility of each row.
    scales: Array


def _first_model(panel: Panel) -> _Model:
    """A law to draw from in the first round, from the observed cells alone."""
    present, weights = ~np.isnan(panel.rows), panel.weights
    sizes = np.abs(relative_sizes(panel.rows))
    rows = np.where(present, panel.rows / np.maximum(sizes / _WILD, 1), 0)
    mean = panel.demean * (weights @ rows) / (weights @ present)
    centred = (rows - mean) * present
    unit = np.sqrt(weights @ centred**2 / (weights @ present))
    shift, covariance = first_moments(centred / unit, present, weights, panel.demean)
    variances, vectors = np.linalg.eigh(covariance)
    process = Autoregression() if panel.given is None else panel.given[1]
    return _Model(mean + shift * unit, unit, vectors, variances, process, np.ones(len(rows)))


def _fitted_model(rows: Array, whitened: Whitened) -> _Model:
    """The law that cleaning finds for completed rows."""
    panel, found = whitened.panel, whitened.selection.found
    precise = panel.weights / found.divisors**2
    mean = panel.demean * (precise @ rows) / precise.sum()
    scales = np.sqrt(found.variances / (panel.weights @ capped(found.variances, panel.weights / panel.weights.sum())))
    vectors, variances = whitened.sample.vectors, whitened.sample.estimates[1]
    # Cleaned correlations have no unit diagonal. A series that is mostly drawn would gain that factor in every round.
    unit = whitened.unit / np.sqrt(vectors**2 @ variances) if panel.standardize else whitened.unit
    return _Model(mean, unit / panel.units, vectors, variances, found.process, scales)


class _Cells:
    """The empty cells of a table, with its rows grouped by how many they have."""

    def __init__(self, empty: Array) -> None:
        self.empty, counts = empty, empty.sum(axis=1)
        self._groups = []
        for count in np.unique(counts[counts > 0]):
            times = np.flatnonzero(counts == count)
            columns = np.nonzero(empty[times])[1].reshape(len(times), count)
            self._groups.append((times[:, None], columns, *np.unique(columns, axis=0, return_inverse=True)))

    def solver(self, precision: Array) -> Callable[[Array], Array]:
        """A function that solves each row of a table by the block of ``precision`` on that row's empty cells."""
        if sum(patterns.size * patterns.shape[1] for _, _, patterns, _ in self._groups) > _MOST_STORED:
            return lambda table: table / np.diag(precision)
        inverses = []
        for _, _, patterns, _ in self._groups:
            checkpoint()
            inverses.append(np.linalg.inv(precision[patterns[:, :, None], patterns[:, None, :]]))

        def solve(table: Array) -> Array:
            solved = np.zeros_like(table)
            for (times, columns, _, kinds), inverse in zip(self._groups, inverses):
                sides = table[times, columns]
                if len(inverse) * columns.shape[1] < len(times):  # Few patterns, as of calendars and listings.
                    for kind, own in enumerate(inverse):
                        sides[kinds.ravel() == kind] @= own
                else:
                    sides = np.einsum("ijk,ik->ij", inverse[kinds.ravel()], sides)
                solved[times, columns] = sides
            return solved

        return solve


def _conditional_mean(known: Array, cells: _Cells, precision: Array, process: Autoregression) -> Array:
    """The mean of the empty cells given the ``known`` table, which has 0 in them. It is 0 in the other cells."""
    whitener, by_rows = process.whitener(len(known)).tocsr(), cells.solver(precision)
    diagonal = whitener.power(2).sum(axis=0)[:, None]

    def apply(table: Array) -> Array:
        return whitener.T @ (whitener @ table) @ precision * cells.empty

    mean, residual = np.zeros_like(known), -apply(known)
    direction, former = np.zeros_like(known), 1.0
    for _ in range(_MAX_STEPS):
        checkpoint()
        step = by_rows(residual) / diagonal
        if (energy := float(np.vdot(residual, step))) < _TOLERANCE**2 * cells.empty.sum():
            break
        direction = step + energy / former * direction
        image, former = apply(direction), energy
        length = energy / np.vdot(direction, image)
        mean += length * direction
        residual -= length * image
    return mean


def _completed(rows: Array, cells: _Cells, model: _Model, noise: Array) -> Array:
    """The rows with their empty cells drawn from ``model``, given the others and a table of standard ``noise``."""
    vectors, scales = model.vectors, model.scales[:, None]
    # The symmetric root, since the draw must not depend on the signs that the eigenvectors happen to have.
    free = model.process.colour(noise) @ ((vectors * np.sqrt(model.variances)) @ vectors.T)
    known = np.where(cells.empty, 0, (rows - model.mean) / (model.unit * scales) - free)
    drawn = free + _conditional_mean(known, cells, (vectors / model.variances) @ vectors.T, model.process)
    return np.where(cells.empty, model.mean + drawn * model.unit * scales, rows)


def completions(panel: Panel, hedged: bool = True) -> Iterator[Whitened]:
    """Yield the complete tables that a result is averaged over, whitened.

    A panel with no empty cell is the only one. ``hedged`` is as for ``Whitened``.
    """
    if not (empty := np.isnan(panel.rows)).any():
        yield Whitened(panel, panel.rows, hedged)
        return
    cells, model, generator = _Cells(empty), _first_model(panel), np.random.default_rng(0)
    # A column's noise goes by its values and not by its place or sign, so that the order of the columns has no effect.
    marks = np.cos(np.arange(len(empty))) @ np.where(empty, 0, np.tanh(panel.rows / model.unit))
    ranks, signs = np.argsort(np.argsort(np.abs(marks))), np.where(marks < 0, -1, 1)
    for count in range(_SETTLING + _AVERAGED):
        rows = _completed(panel.rows, cells, model, generator.standard_normal(empty.shape)[:, ranks] * signs)
        whitened = Whitened(panel, rows, hedged)
        if count >= _SETTLING:
            yield whitened
        model = _fitted_model(rows, whitened)
