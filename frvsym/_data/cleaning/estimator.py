"""The cleaned covariance of returns R = √C X √A.

The rows are whitened by as much of A as they bear out, which leaves the user's weights as the only matrix in time. The
covariance of those rows keeps its eigenvectors, and each eigenvalue is replaced by the variance that C has along its
eigenvector. The overall size comes from the plain sample variances, so that it hardly depends on A being right.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..._api.constructors import discrete
from ..._api.law import Law
from ..._arguments import exact
from ..._numerics.arithmetic import Array
from ..._runtime.deadline import checkpoint, timed
from ..._runtime.optional import optional
from ..tables import Table, read_returns
from . import safeguards, screening, zero_runs
from .cleaned import Cleaned
from .eigenvalues.decomposition import decompose
from .eigenvalues.hard_edge import steadied
from .eigenvalues.population import population
from .eigenvalues.subordination import pooled
from .eigenvalues.variances import shrunk
from .time_structure import autoregression
from .time_structure.level import sample_level
from .time_structure.selection import judge, select

#: Weights within this ratio are pooled, which changes their second moment by 0.02%.
_WEIGHT_BIN = 1.05
#: The digits of the population's eigenvalues, which are far more than any sample fixes.
_DIGITS = 12


def _spectra(white: Array, weights: Array, demean: bool, labels: Sequence[object]) -> tuple[Array, Array, Array]:
    """The eigenvectors of the whitened rows' covariance, its cleaned eigenvalues, and the eigenvalues of C.

    Both sets of eigenvalues have mean 1.
    """
    count, size = white.shape
    if size == 1:
        return np.ones((1, 1)), np.ones(1), np.ones(1)
    checkpoint()
    eigenvalues, vectors = decompose(white, count - demean, labels)
    times = count - demean if len(eigenvalues) == size else len(eigenvalues)
    # Removing a direction in time, as of the mean, leaves weights that lie between the former ones.
    left = np.interp(np.arange(1, times + 1) * (count + 1) / (times + 1) - 1, np.arange(count), np.sort(weights))
    temporal, eigenvalues = pooled(left / left.mean(), _WEIGHT_BIN), eigenvalues * (size / eigenvalues.sum())
    eigenvalues = steadied(eigenvalues, abs(size - times))
    truth = population(eigenvalues, size, times, temporal)
    cleaned = shrunk(eigenvalues, truth, times, temporal)
    return vectors, cleaned / cleaned.mean(), truth / truth.mean()


def _matrix(vectors: Array, eigenvalues: Array, deviations: Array) -> Array:
    """The exactly symmetric matrix with these eigenvectors and eigenvalues, scaled on both sides by ``deviations``."""
    factor = vectors * np.sqrt(eigenvalues) * deviations[:, None]
    with np.errstate(over="ignore", invalid="ignore"):
        product = factor @ factor.T
    return np.triu(product) + np.triu(product, 1).T


@timed
def clean(
    returns: Table, weights: object = None, A: Law | None = None, demean: bool = True, standardize: bool = False
) -> Cleaned:
    """The covariance of a table of returns, with the noise of a finite sample removed.

    It undoes the correlation of the rows in time and their daily scales, estimates the eigenvalues of the true
    covariance C, and gives each eigenvector of the sample the variance that C has along it. There is nothing to tune,
    and the result is deterministic. It is positive definite, even with more columns than rows. It needs scipy.

    The memory and the scales are tested first. Where the series or their factors differ in either, undoing it would
    distort the covariance, so it is weakened or left alone, and the result says so.

    Parameters
    ----------
    returns : array, nested list or DataFrame
        One row per time, in the order of their dates or else oldest first, and one column per series. A row of zeros
        is a holiday: it counts towards T, as in :func:`sample_covariance`, and is otherwise left out.
    weights : sequence or Law, optional
        One weight per row, or weights by age such as ``ewma(5)``. A row of weight 0 is left out.
    A : Law, optional
        The auto-covariance that all series share, such as ``exponential_decay(3)`` or ``arma(...)``, which is scaled
        to mean 1. ``identity()`` says that the rows are independent and alike. A law that the data contradict is
        followed, with a warning. By default it is estimated, together with a scale for each day.
    demean : bool
        Remove each column's mean, and allow for the variance that this takes away.
    standardize : bool
        Divide each column by its standard deviation, clean these correlations, and multiply the deviations back in.
        Use it where the columns differ in units or in volatility.

    Returns
    -------
    Cleaned
        With ``covariance``, ``precision``, ``population``, ``A``, ``scales``, ``memory_status`` and
        ``scales_status``.

    Raises
    ------
    InvalidInputError
        For too few rows, values that look like prices, and columns that are constant or depend on each other.

    Examples
    --------
    The true covariance is the identity here, and the sample's eigenvalues are far from 1:

    >>> returns = np.random.default_rng(0).standard_normal((200, 100))
    >>> np.linalg.eigvalsh(frv.sample_covariance(returns))[[0, -1]].round(1)
    array([0.1, 2.7])
    >>> np.linalg.eigvalsh(frv.clean(returns).covariance)[[0, -1]].round(1)
    array([1., 1.])
    """
    values, shares, labels, places, index = read_returns(returns, weights, "clean")
    demean, standardize = exact.flag(demean, "demean"), exact.flag(standardize, "standardize")
    optional("scipy.optimize", "data")
    counted = screening.counted_rows(values, shares, demean)
    # Until the end each column is in a unit of its own, so that no square overflows.
    rows, kept = values[counted], shares[counted] / len(values)
    units = np.abs(rows).max(axis=0)
    rows /= np.where(units > 0, units, 1)
    screening.refuse_constants(rows, labels)
    screening.refuse_prices(rows, labels)
    gaps, moves = zero_runs.gaps(rows), np.count_nonzero(rows, axis=0)
    if demean:  # Roughly, for now. The mean itself may be that of one wild day.
        rows -= np.median(rows, axis=0)
    screening.refuse_wild_values(rows, labels, scaled=A is None)

    if A is None:
        timing, memory_status, scales_status, rescaling, untestable = select(rows, kept, demean, gaps)
        screening.refuse_shared_jumps(rows / timing.divisors[:, None], labels)
        law = timing.process.law()
    else:
        law, process = autoregression.given(A, len(rows))
        timing, memory_status, scales_status, rescaling, untestable = judge(rows, process, demean)
    rescaled = rows if rescaling is None else rescaling.apply(rows)
    checkpoint()
    level = sample_level(rows, rescaled, kept, timing, demean)
    deviations = units * np.sqrt(level.variances)
    safeguards.check_units(deviations, labels, standardize)
    largest = deviations.max()
    unit = deviations if standardize else np.full(len(units), largest * np.sqrt(np.mean((deviations / largest) ** 2)))
    white = timing.whiten(rescaled, kept, demean) * (level.factors * units / unit)

    vectors, cleaned, truth = _spectra(white, kept * timing.variances / timing.divisors**2, demean, labels)
    covariance, precision = _matrix(vectors, cleaned, unit), _matrix(vectors, 1 / cleaned, 1 / unit)
    safeguards.check_definite(covariance, precision, labels)
    zero_runs.warn_of_gaps(gaps, kept, places[counted], labels)
    zero_runs.warn_of_sparsity(np.delete(moves, list(gaps)), len(rows))
    if memory_status == "contradicted":
        safeguards.warn_of_contradiction()
    if timing.process.partials:
        safeguards.warn_of_memory(level.independent, estimated=A is None)
    elif untestable is not None:
        safeguards.warn_of_memory(1 / untestable.variance_of_sum(kept / kept.sum()), estimated=True)
    if not standardize:
        safeguards.warn_of_units(np.sqrt(np.diag(covariance)) / deviations, level.independent, labels)
        truth = truth * unit**2
    scales = np.zeros(len(values))
    scales[places[counted]] = level.scales
    spectrum = discrete([float(f"{x:.{_DIGITS}g}") for x in truth])
    index = None if index is None else index[:]
    return Cleaned(spectrum, law, covariance, precision, scales, labels[:], index, memory_status, scales_status)
