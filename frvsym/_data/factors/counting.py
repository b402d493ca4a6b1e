"""The number of factors in a table of returns.

The rows are whitened as for cleaning, since a memory or a wild day spreads the noise and hides factors in it. The
eigenvalues are then tested from their own gaps, with no model of the bulk.
"""

from __future__ import annotations

import warnings

import numpy as np

from ..._api.law import Law
from ..._arguments import exact
from ..._errors import InvalidInputError
from ..._numerics.arithmetic import Array
from ..._runtime.deadline import timed
from ..cleaning.empty_cells import completions
from ..cleaning.panel import Options, Panel, read_table, screened
from ..cleaning.screening import relative_sizes
from ..cleaning.time_structure.commonality import without_jumps
from ..cleaning.whitening import Whitened
from ..tables import Table
from .factor_count import FactorCount
from .gap_test import LEAST_EIGENVALUES, Shape, ranked_pvalues
from .noise import fitted_noise

#: One cell of (NT)^¼ standard deviations makes an outlier by itself. Cells are cut off at this many median sizes for
#: each of those, which is a third of that.
_JUMP_PER_OUTLIER = 0.5
#: They are never cut off below this many, which is six standard deviations of a Gaussian series.
_LEAST_JUMP = 9
#: Above this level a test says nothing, and the p-values are not worked out.
_HIGHEST_LEVEL = 0.5
#: A Gaussian factor is spread over a third of the rows. One is suspect on fewer than this many, and this share.
_FEW_ROWS, _FEW_SHARE = 8, 0.07
#: Noise leaves no gap of this ratio with this many eigenvalues below it, even where N = T.
_WIDE_GAP, _LEAST_BELOW = 10, 4
#: The stack level that attributes a warning to the caller of ``count_factors``.
_CALLER = 4


def _read_level(level: object) -> float:
    """Read the argument ``level``."""
    value = exact.number(level, "level")
    if not (value.is_real and 0 < value <= _HIGHEST_LEVEL):
        raise InvalidInputError(
            f"level is the chance of a false factor, and must be above 0 and at most {_HIGHEST_LEVEL}, not {level}",
            "give one such as 0.05",
        )
    return float(value)


def _tamed(panel: Panel) -> Panel:
    """The panel with the jumps of single series cut off, since each would pass for a factor."""
    sizes = relative_sizes(panel.rows)
    cut = without_jumps(sizes, max(_LEAST_JUMP, _JUMP_PER_OUTLIER * sizes.size**0.25))
    return panel._replace(rows=panel.rows * np.divide(cut, sizes, out=np.ones_like(sizes), where=sizes != 0))


def _shape(whitened: Whitened) -> Shape:
    """What the test of the gaps needs to know of a sample."""
    sample, selection = whitened.sample, whitened.selection
    left = 1 if selection.timing.process.partials else selection.found.process.memory(sample.times)
    return Shape(sample.size, sample.times, float(left * sample.temporal.values**2 @ sample.temporal.masses))


def _pvalues(whitened: Whitened) -> Array:
    """The p-value of each rank. Where a memory is left in the rows, a factor must also show without it.

    The series of longest memory make a sparse top of the bulk, whose gaps pass for factors. Filtering by the average
    memory weighs the series otherwise, so it seldom has the same false gaps, and it keeps the true ones.
    """
    eigenvalues, shape = whitened.sample.eigenvalues[::-1], _shape(whitened)
    found = ranked_pvalues(eigenvalues, shape)
    if whitened.selection.memory not in ("rejected", "untestable"):
        return found
    filtered = whitened.selection.found.process.whitener(len(whitened.rows)) @ whitened.rows
    squares = np.linalg.svd(filtered / np.abs(filtered).max(), compute_uv=False)[: len(eigenvalues)] ** 2
    return np.maximum(found, ranked_pvalues(squares, shape))


def _warn_of_few_rows(whitened: Whitened, count: int) -> None:
    """Warn if one of the ``count`` factors shows in a few rows only, as a wild day or a heavy weight does."""
    scores = whitened.rows @ whitened.sample.vectors[:, ::-1][:, :count]
    squares = (scores / np.abs(scores).max(axis=0, initial=0)) ** 2
    spreads = squares.sum(axis=0) ** 2 / np.sum(squares**2, axis=0)
    if len(narrow := np.flatnonzero(spreads < min(_FEW_ROWS, _FEW_SHARE * len(scores) / _shape(whitened).unevenness))):
        row = whitened.panel.places[np.argmax(squares[:, narrow[0]])]
        warnings.warn(
            f"factor {narrow[0] + 1} of {count} rests on a few rows of returns, above all row {row}, so it may be a "
            "wild day or a heavy weight and no factor; drop such rows, or leave A and the weights out",
            stacklevel=_CALLER,
        )


def _warn_of_a_group(eigenvalues: Array, tested: int) -> None:
    """Warn if more eigenvalues stand far above the rest than the ``tested`` ranks, which alone can be counted."""
    ratios = (eigenvalues[:-1] / eigenvalues[1:])[tested : len(eigenvalues) - _LEAST_BELOW]
    if len(ratios) and ratios.max() > _WIDE_GAP:
        warnings.warn(
            f"the largest {tested + 1 + ratios.argmax()} eigenvalues are {ratios.max():.3g} times the rest or more, "
            f"but at most {tested} of {len(eigenvalues)} can count as factors, so the count is too low unless that "
            "group is a band of the bulk; take its size for the count, or add series",
            stacklevel=_CALLER,
        )


@timed
def count_factors(
    returns: Table,
    level: float = 0.05,
    weights: object = None,
    A: Law | None = None,
    demean: bool = True,
    standardize: bool = False,
    missing: str = "raise",
) -> FactorCount:
    """The number of eigenvalues of the true covariance C that stand above the rest, with their sizes.

    It allows for memory, for daily scales and for weights, as :func:`clean` does, and the bulk of C may have any law.
    Factors are at most a third of the series, or of the rows: a larger group counts as bulk. One that is weaker than
    ``noise.spike_threshold()`` leaves no trace in the sample. The result is deterministic, and needs scipy.

    Parameters
    ----------
    returns : array, nested list or DataFrame
        One row per time and one column per series, as for :func:`clean`.
    level : float
        The chance of counting a factor too many.
    weights, A, demean, missing
        As for :func:`clean`.
    standardize : bool
        Count in the correlations. Without it, a series that is far more volatile than the others is a factor by itself.

    Returns
    -------
    FactorCount
        With ``count``, ``eigenvalues``, ``spikes``, ``overlaps``, ``pvalues`` and ``noise``.

    Raises
    ------
    InvalidInputError
        Where :func:`clean` does, and for fewer than 5 series or independent rows.

    Examples
    --------
    C has the eigenvalues 9 and 4 over white noise:

    >>> returns = np.random.default_rng(0).standard_normal((400, 200)) * np.r_[3, 2, np.ones(198)]
    >>> result = frv.count_factors(returns)
    >>> result.count, result.spikes.round(), result.overlaps.round(1)
    (2, array([8., 4.]), array([0.9, 0.8]))
    """
    level, options = _read_level(level), Options(weights, A, demean, standardize, missing)
    panel = _tamed(screened(read_table(returns, options, "count_factors"), options, "count_factors"))
    spectra, tests, vectors = [], [], []
    for whitened in completions(panel, hedged=False):
        sample = whitened.sample
        if len(sample.eigenvalues) < LEAST_EIGENVALUES:
            raise InvalidInputError(
                f"returns has {sample.size} series and {sample.times} independent rows, and telling a factor from "
                f"the noise needs {LEAST_EIGENVALUES} of each",
                "give more",
            )
        spectra.append(sample.eigenvalues[::-1] * whitened.spectral_unit)
        tests.append(_pvalues(whitened))
        leading = -1 - np.arange(len(tests[-1]))
        vectors.append(sample.vectors[:, leading] * np.sqrt(sample.eigenvalues[leading]))
    whitened.warn()
    eigenvalues, pvalues = np.mean(spectra, axis=0), np.median(tests, axis=0)
    count = int(np.sum(pvalues <= level))
    noise = fitted_noise(eigenvalues[count:][::-1], sample.size, sample.times, sample.temporal, count)
    factors = np.reshape([[x, *noise.signal(x), p] for x, p in zip(eigenvalues, pvalues[:count])], (count, 4)).T
    axes = np.linalg.svd(np.hstack([own[:, :count] for own in vectors]), full_matrices=False)[0][:, :count]
    _warn_of_few_rows(whitened, count)
    _warn_of_a_group(eigenvalues, len(pvalues) - 1)
    return FactorCount(
        noise.law(),
        whitened.memory,
        whitened.selection.memory,
        whitened.selection.scales,
        float(pvalues[count]),
        factors,
        axes * np.where(axes.sum(axis=0) < 0, -1, 1),
        np.pad(eigenvalues[count:], (0, sample.size - len(eigenvalues))),
        panel.labels,
        panel.row_labels is not None,
    )
