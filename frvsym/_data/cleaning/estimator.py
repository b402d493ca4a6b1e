"""The cleaned covariance of returns R = √C X √A.

The rows are whitened by A, which leaves the user's weights as the only matrix in time. The covariance of those rows
keeps its eigenvectors, and each eigenvalue is replaced by the variance that C has along its eigenvector. The overall
size comes from the plain sample variances, so that it stays right even if A is wrong.
"""

from __future__ import annotations

import warnings
from collections.abc import Sequence

import numpy as np

from ..._algebra import exact
from ..._constructors import discrete
from ..._errors import InvalidInputError
from ..._law import Law
from ..._numerics.arithmetic import Array
from ..._optional import optional
from ..tables import Table, read_table, read_weights
from . import autoregression, screening
from .decomposition import decompose
from .edge import steadied
from .level import sample_level
from .population import population
from .result import Cleaned
from .shrinkage import shrunk
from .subordination import pooled
from .timing import Timing, estimate

#: Weights within this ratio are pooled, which changes their second moment by less than 0.1%.
_WEIGHT_BIN = 1.1
#: The digits of the population's eigenvalues, which are far more than any sample fixes.
_DIGITS = 12
#: The solver squares ratios of variances, so beyond this ratio of standard deviations it would overflow.
_WIDEST_UNITS = 1e50
#: A value this many times its column's typical one has a square that nearly overflows.
_WILDEST = 1e100
#: If the mean of the rows has more than this share of the variance of one, they are hardly more than one draw.
_LONG_MEMORY = 0.5


def _spectra(white: Array, weights: Array, demean: bool, labels: Sequence[object]) -> tuple[Array, Array, Array]:
    """The eigenvectors of the rows' covariance, their cleaned eigenvalues, and those of C; both with mean 1."""
    count, size = white.shape
    if size == 1:
        return np.ones((1, 1)), np.ones(1), np.ones(1)
    eigenvalues, vectors = decompose(white, count - demean, labels)
    times = count - demean if len(eigenvalues) == size else len(eigenvalues)
    # Removing a direction in time, as of the mean, leaves weights that lie between the former ones.
    left = np.quantile(weights, (np.arange(times) + 1) / (times + 1), method="weibull") if times < count else weights
    temporal, eigenvalues = pooled(left / left.mean(), _WEIGHT_BIN), eigenvalues * (size / eigenvalues.sum())
    eigenvalues = steadied(eigenvalues, abs(size - times))
    truth = population(eigenvalues, size, times, temporal)
    cleaned = shrunk(eigenvalues, truth, times, temporal)
    return vectors, cleaned / cleaned.mean(), truth / truth.mean()


def _matrix(vectors: Array, eigenvalues: Array, deviations: Array) -> Array:
    factor = vectors * np.sqrt(eigenvalues) * deviations[:, None]
    product = factor @ factor.T
    return product / 2 + product.T / 2


def clean(
    returns: Table, weights: object = None, A: Law | None = None, demean: bool = True, standardize: bool = False
) -> Cleaned:
    """The covariance of a table of returns, with the noise of a finite sample removed.

    DOC

    Examples
    --------
    >>> returns = np.random.default_rng(0).standard_normal((200, 100))
    """
    values, labels, framed = read_table(returns)
    shares = read_weights(weights, len(values), "clean")
    demean, standardize = exact.flag(demean, "demean"), exact.flag(standardize, "standardize")
    optional("scipy.optimize", "data")
    counted = screening.counted_rows(values, shares, demean)
    rows, kept = values[counted], shares[counted]
    units = np.abs(rows).max(axis=0)
    rows /= np.where(units > 0, units, 1)
    screening.refuse_constants(rows, labels)
    screening.refuse_prices(rows, labels)
    if demean:
        rows -= np.median(rows, axis=0)

    if A is None:
        timing = estimate(rows, demean)
        law = timing.process.law()
    else:
        law, process = autoregression.given(A, len(rows))
        timing = Timing(process, np.ones(len(rows)))
    level = sample_level(rows, kept / len(values), timing, demean)
    white, deviations = timing.whiten(rows, kept, demean), units * np.sqrt(level.variances)
    if standardize:
        white /= np.sqrt(level.variances)
    else:
        white *= units / deviations.max()
    vectors, cleaned, truth = _spectra(white, kept * timing.variances / timing.divisors**2, demean, labels)
    if not standardize:
        typical = deviations.max() * np.sqrt(np.mean((deviations / deviations.max()) ** 2))
        deviations, truth = np.full(len(truth), typical), truth * typical**2
    covariance, precision = _matrix(vectors, cleaned, deviations), _matrix(vectors, 1 / cleaned, 1 / deviations)
    scales = np.zeros(len(values))
    scales[counted] = level.scales
    spectrum = discrete([float(f"{x:.{_DIGITS}g}") for x in truth])
    return Cleaned(spectrum, law, covariance, precision, scales, labels[:], returns.index[:] if framed else None)
