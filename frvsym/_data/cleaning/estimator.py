"""The cleaned covariance of returns R = √C X √A.

The rows are whitened by as much of A as they bear out, which leaves the user's weights as the only matrix in time. The
covariance of those rows keeps its eigenvectors, and each eigenvalue is replaced by the variance that C has along its
eigenvector. A table with empty cells is completed several times, and the results are averaged.
"""

from __future__ import annotations

import numpy as np

from ..._api.constructors import discrete
from ..._api.law import Law
from ..._numerics.arithmetic import Array
from ..._runtime.deadline import timed
from ..tables import Table
from . import safeguards
from .cleaned import Cleaned
from .empty_cells import completions
from .panel import Options, Panel, read_table, screened
from .validation import risk_ratio, with_empty_cells
from .whitening import Whitened, scaled_matrix

#: The digits of the population's eigenvalues, which are far more than any sample fixes.
_DIGITS = 12


def _inverse(covariance: Array) -> Array:
    """The exactly symmetric inverse of a positive definite matrix, whatever the units of its rows."""
    deviations = np.sqrt(np.diag(covariance))
    values, vectors = np.linalg.eigh(covariance / deviations / deviations[:, None])
    return scaled_matrix(vectors, 1 / np.maximum(values, np.finfo(float).eps), 1 / deviations)


def cleaned_panel(panel: Panel) -> tuple[Cleaned, Whitened]:
    """The result of ``clean``, and the last table that it rests on, which has its warnings."""
    size = len(panel.labels)
    covariance, truths, ratios = np.zeros((size, size)), [], []
    for whitened in completions(panel):
        vectors, (truth, variances) = whitened.sample.vectors, whitened.sample.estimates
        truths.append(truth * whitened.spectral_unit)
        ratios.append(risk_ratio(whitened))
        covariance += (scaled_matrix(vectors, variances, whitened.unit) - covariance) / len(truths)
    single = len(truths) == 1 or not np.isfinite(covariance).all()
    precision = scaled_matrix(vectors, 1 / variances, 1 / whitened.unit) if single else _inverse(covariance)
    safeguards.check_definite(covariance, precision, panel.labels)
    scales = np.zeros(panel.length)
    scales[panel.places] = whitened.level.scales
    spectrum = discrete([float(f"{x:.{_DIGITS}g}") for x in np.mean(truths, axis=0)])
    arrays, statuses = (covariance, precision, scales), (whitened.selection.memory, whitened.selection.scales)
    ratio = with_empty_cells(float(np.mean(ratios)), panel)
    return Cleaned(spectrum, whitened.memory, *arrays, panel.labels, panel.row_labels, *statuses, ratio), whitened


@timed
def clean(
    returns: Table,
    weights: object = None,
    A: Law | None = None,
    demean: bool = True,
    standardize: bool = False,
    missing: str = "raise",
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
    missing : "raise" or "keep"
        With "keep", NaN, pandas' NA, nulls and masked entries are empty cells, and every value that is there is used.
        Whether a cell is empty must not depend on the value that it would have. It takes about 15 times as long.

    Returns
    -------
    Cleaned
        With ``covariance``, ``precision``, ``population``, ``A``, ``scales``, ``memory_status``,
        ``scales_status`` and ``minimum_variance()``.

    Raises
    ------
    InvalidInputError
        For too few rows, values that look like prices, and columns that are constant, depend on each other or have too
        few values.

    Examples
    --------
    The true covariance is the identity here, and the sample's eigenvalues are far from 1:

    >>> returns = np.random.default_rng(0).standard_normal((200, 100))
    >>> np.linalg.eigvalsh(frv.sample_covariance(returns))[[0, -1]].round(1)
    array([0.1, 2.7])
    >>> np.linalg.eigvalsh(frv.clean(returns).covariance)[[0, -1]].round(1)
    array([1., 1.])
    """
    options = Options(weights, A, demean, standardize, missing)
    result, whitened = cleaned_panel(screened(read_table(returns, options, "clean"), options, "clean"))
    whitened.warn(result._covariance)
    return result
