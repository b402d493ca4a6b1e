"""The covariance of any table, even one that ``clean`` refuses for its constant or dependent columns.

An estimator in a pipeline meets such columns in folds and classes that its user never sees. So a largest independent
set of columns is cleaned, and each of the others is its regression on those plus a tiny variance of its own. That is
the true, singular covariance, made just definite enough for a likelihood.
"""

from __future__ import annotations

import warnings
from typing import NamedTuple

import numpy as np

from ..._numerics.arithmetic import Array
from ..._runtime.optional import optional
from ..cleaning import screening
from ..cleaning.cleaned import Cleaned
from ..cleaning.eigenvalues.decomposition import LEAST_RANK
from ..cleaning.estimator import cleaned_panel
from ..cleaning.panel import Options, screened
from ..tables import Returns, constant_columns

#: A column depends on others if they leave less than this share of its variance. Cleaning fails at about a hundredth.
_DEPENDENT = 1e-9
#: The variance that such a column gets for itself, as a share of its whole. A constant gets this share of the least.
_JITTER = 1e-6
#: Rows of zeros are holidays, as for ``clean``, unless that would change a variance by this share.
_HOLIDAY_EFFECT = 0.01
_CALLER = "CleanedCovariance"
#: The stack level that attributes a warning to the caller of ``fit``.
_USER = 5


class Moments(NamedTuple):
    """The mean and the covariance of a table."""

    location: Array
    covariance: Array
    precision: Array
    #: The result of cleaning the independent columns, if there was anything to clean.
    cleaned: Cleaned | None


def _independent(rows: Array, times: int) -> tuple[Array, Array, Array]:
    """Split the columns of unit length into a largest independent set and the rest, with the rest's regression on it.

    The rows span ``times`` directions at most. Where they are fewer than the columns, that is no dependence.
    """
    size = rows.shape[1]
    root, order, rank, _ = optional("scipy.linalg.lapack", "data").dpstrf(rows.T @ rows, tol=_DEPENDENT)
    if rank == size or (size >= times and rank >= LEAST_RANK * times):
        return np.arange(size), np.arange(0), np.empty((size, 0))
    slopes = optional("scipy.linalg", "data").solve_triangular(root[:rank, :rank], root[:rank, rank:])
    return np.sort(order[:rank]) - 1, order[rank:] - 1, slopes[np.argsort(order[:rank])]


def _among_whole(rows: Array, whole: Array, times: int) -> tuple[Array, Array, Array]:
    """``_independent`` for the columns that are ``whole``: a late listing's few rows would pass for a dependence."""
    places, slopes = np.flatnonzero(whole), np.zeros((len(whole), 0))
    kept, others = np.flatnonzero(~whole), places[:0]
    if len(places):
        basis, rest, own = _independent(rows[:, places], times)
        kept, others = np.union1d(kept, places[basis]), places[rest]
        slopes = np.zeros((len(whole), len(others)))
        slopes[places[basis]] = own
    return kept, others, slopes[kept]


def _of_independent(table: Returns, location: Array, options: Options) -> tuple[Array, Array, Cleaned | None]:
    """The covariance of columns that vary and are independent, its inverse, and the result of cleaning if any."""
    values, shares, centred = table.values, table.weights, table.values - location
    variances = shares @ np.nan_to_num(centred) ** 2 / (shares @ ~np.isnan(values))
    holidays = shares @ (values == 0).all(axis=1) / shares.sum()
    if (holidays * location**2 > _HOLIDAY_EFFECT * variances).any():
        table = table._replace(values=centred)
    if not screening.has_rows(table.values, shares, options.demean):  # They say nothing of correlations.
        variances /= 1 - options.demean * (shares @ shares) / shares.sum() ** 2
        return np.diag(variances), np.diag(1 / variances), None
    result, whitened = cleaned_panel(screened(table._replace(index=None), options, _CALLER, prices=True))
    whitened.warn(result.covariance)
    return result.covariance, result.precision, result


def _with_unseen(table: Returns, options: Options, unseen: Array) -> Moments:
    """The moments of a table whose ``unseen`` columns have too few values. Each is a typical series, on its own."""
    seen, size = np.flatnonzero(~unseen), len(unseen)
    named = f"{unseen.sum()} of the columns, first {table.labels[int(np.argmax(unseen))]!r}"
    warnings.warn(f"{named}, have too few values, and get the median variance and no correlation", stacklevel=_USER)
    own = moments(
        table._replace(values=table.values[:, seen], labels=[table.labels[k] for k in seen.tolist()]), options
    )
    variance, location = np.median(np.diag(own.covariance)), np.full(size, np.median(own.location))
    covariance, precision = variance * np.eye(size), np.eye(size) / variance
    location[seen], covariance[np.ix_(seen, seen)], precision[np.ix_(seen, seen)] = own[:3]
    return Moments(location, covariance, precision, own.cleaned)


def moments(table: Returns, options: Options) -> Moments:
    """The mean, the cleaned covariance and its inverse, which are finite whatever the columns."""
    counted = screening.weighty_rows(table.values, table.weights)
    values, shares, size = table.values[counted], table.weights[counted], table.values.shape[1]
    if (unseen := screening.scarce(present := ~np.isnan(values), shares)).all():
        screening.refuse_scarce(present, shares, table.labels)
    if unseen.any():
        return _with_unseen(table, options, unseen)
    means = shares @ np.nan_to_num(values) / (shares @ present)
    location, constant = means * options.demean, constant_columns(values)
    varying = np.setdiff1d(np.arange(size), constant)
    covariance, precision, cleaned = np.zeros((size, size)), np.zeros((size, size)), None
    if len(varying):
        rows = np.nan_to_num(values - location)[:, varying]
        units = np.abs(rows).max(axis=0)
        units *= np.linalg.norm(rows / units, axis=0)
        kept, others, slopes = _among_whole(rows / units, present[:, varying].all(axis=0), len(rows) - options.demean)
        slopes, kept, others = slopes * units[others] / units[kept, None], varying[kept], varying[others]
        part = table._replace(values=table.values[:, kept], labels=[table.labels[k] for k in kept])
        own, inverse, cleaned = _of_independent(part, location[kept], options)
        # The columns are spread · (the kept ones), plus noise that residuals · (the columns) reads.
        spread, residuals = np.eye(size)[:, kept], np.eye(size)[others]
        spread[others], residuals[:, kept] = slopes.T, -slopes.T
        covariance, precision[np.ix_(kept, kept)] = spread @ own @ spread.T, inverse
        jitter = _JITTER * covariance[others, others]
        covariance[others, others] += jitter
        precision += residuals.T / jitter @ residuals
    least = _JITTER * (covariance[varying, varying].min() if len(varying) else 1)
    covariance[constant, constant] = least + (means - location)[constant] ** 2
    precision[constant, constant] = 1 / covariance[constant, constant]
    return Moments(location, (covariance + covariance.T) / 2, (precision + precision.T) / 2, cleaned)
