"""A complete table with as much of its structure in time undone as it bears out, and the spectrum of those rows."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..._api.law import Law
from ..._numerics.arithmetic import Array
from ..._runtime.deadline import checkpoint
from . import safeguards, screening, zero_runs
from .eigenvalues.decomposition import Decomposition, decompose
from .eigenvalues.hard_edge import steadied
from .eigenvalues.population import population
from .eigenvalues.subordination import Atoms, pooled
from .eigenvalues.variances import shrunk
from .panel import Panel
from .time_structure.level import sample_level
from .time_structure.selection import judge, select

#: Weights within this ratio are pooled, which changes their second moment by 0.02%.
_WEIGHT_BIN = 1.05


def scaled_matrix(vectors: Array, eigenvalues: Array, deviations: Array) -> Array:
    """The exactly symmetric matrix with these eigenvectors and eigenvalues, scaled on both sides by ``deviations``."""
    factor = vectors * np.sqrt(eigenvalues) * deviations[:, None]
    with np.errstate(over="ignore", invalid="ignore"):
        product = factor @ factor.T
    return np.triu(product) + np.triu(product, 1).T


class Sample:
    """The spectrum of independent ``rows`` whose variances go as the ``weights``, and what it says of C.

    ``demean`` says that one direction in time was projected out. Every set of N eigenvalues here has the mean 1.
    """

    def __init__(self, rows: Array, weights: Array, demean: bool, labels: Sequence[object]) -> None:
        checkpoint()
        count, self.size = rows.shape
        found = (
            Decomposition(np.ones(1), np.ones((1, 1))) if self.size == 1 else decompose(rows, count - demean, labels)
        )
        #: The positive eigenvalues in increasing order, and all eigenvectors, with those of the null space first.
        self.eigenvalues, self.vectors = found.eigenvalues * (self.size / found.eigenvalues.sum()), found.vectors
        #: The number of directions in time that the rows span.
        self.times = count - demean if len(self.eigenvalues) == self.size else len(self.eigenvalues)
        # Removing a direction in time, as of the mean, leaves weights that lie between the former ones.
        ranks = np.arange(1, self.times + 1) * (count + 1) / (self.times + 1) - 1
        left = np.interp(ranks, np.arange(count), np.sort(weights))
        self.temporal: Atoms = pooled(left / left.mean(), _WEIGHT_BIN)

    @cached_property
    def estimates(self) -> tuple[Array, Array]:
        """The eigenvalues of C, and the variance that it has along each eigenvector."""
        if self.size == 1:
            return np.ones(1), np.ones(1)
        eigenvalues = steadied(self.eigenvalues, abs(self.size - self.times))
        truth = population(eigenvalues, self.size, self.times, self.temporal)
        cleaned = shrunk(eigenvalues, truth, self.times, self.temporal)
        return truth / truth.mean(), cleaned / cleaned.mean()


class Whitened:
    """The complete ``rows`` of a panel, made independent of each other.

    The overall size comes from the plain sample variances, so that it hardly depends on A being right. With
    ``hedged``, the leading directions are kept near their plain variances too. That lowers the error of a covariance,
    but can lift such a direction out of the noise.
    """

    def __init__(self, panel: Panel, rows: Array, hedged: bool) -> None:
        self.panel, labels, weights, demean = panel, panel.labels, panel.weights, panel.demean
        if panel.given is None:
            self.selection = select(rows, weights, demean, panel.gaps)
            screening.refuse_shared_jumps(rows / self.selection.timing.divisors[:, None], labels)
        else:
            self.selection = judge(rows, panel.given[1], demean)
        timing, rescaling = self.selection.timing, self.selection.rescaling
        wanted = hedged or self.selection.scales in ("partial", "weakened")
        rescaled = rescaling.apply(rows) if rescaling is not None and wanted else rows
        checkpoint()
        self.level = sample_level(rows, rescaled, weights, timing, demean)
        #: The standard deviation of each series.
        self.deviations = panel.units * np.sqrt(self.level.variances)
        safeguards.check_units(self.deviations, labels, panel.standardize)
        largest = self.deviations.max()
        common = np.full(len(labels), largest * np.sqrt(np.mean((self.deviations / largest) ** 2)))
        #: What each series is measured by in ``rows`` and in ``sample``.
        self.unit = self.deviations if panel.standardize else common
        self.rows = timing.whiten(rescaled, weights, demean) * (self.level.factors * panel.units / self.unit)
        self.sample = Sample(self.rows, weights * timing.variances / timing.divisors**2, demean, labels)

    @property
    def memory(self) -> Law:
        """The auto-covariance that was undone."""
        return self.selection.timing.process.law() if self.panel.given is None else self.panel.given[0]

    @property
    def spectral_unit(self) -> float:
        """What turns the eigenvalues of ``sample`` into those of the covariance, or of the correlations."""
        return 1.0 if self.panel.standardize else float(self.unit[0] ** 2)

    def warn(self, covariance: Array | None = None) -> None:
        """Warn of all that makes a result from these rows doubtful, which may be a cleaned ``covariance``."""
        panel, selection, independent = self.panel, self.selection, self.level.independent
        zero_runs.warn_of_gaps(panel.gaps, panel.weights, panel.places, panel.labels)
        zero_runs.warn_of_sparsity(np.delete(panel.moves, list(panel.gaps)), len(panel.rows))
        if selection.memory == "contradicted":
            safeguards.warn_of_contradiction()
        if selection.timing.process.partials:
            safeguards.warn_of_memory(independent, estimated=panel.given is None)
        elif selection.untestable is not None:
            shares = panel.weights / panel.weights.sum()
            safeguards.warn_of_memory(1 / selection.untestable.variance_of_sum(shares), estimated=True)
        if covariance is not None and not panel.standardize:
            safeguards.warn_of_units(np.sqrt(np.diag(covariance)) / self.deviations, independent, panel.labels)
