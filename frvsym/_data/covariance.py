"""The sample covariance of a table of returns: plain, weighted or lagged, as in the paper."""

from __future__ import annotations

import sys

import numpy as np

from .._arguments import exact
from .._errors import InvalidInputError
from .tables import Table, constant_columns, read_returns


def sample_covariance(
    returns: Table,
    lag: int = 0,
    weights: object = None,
    demean: bool = True,
    standardize: bool = False,
    symmetrize: bool = True,
) -> Table:
    """The covariance estimator of a table of returns, divided by the number of rows T.

    Parameters
    ----------
    returns : array, nested list or DataFrame
        One row per time, and one column per series. There may be more columns than rows. Rows that have dates as their
        index are taken in the order of those, and others as oldest first.
    lag : int
        If not 0, the symmetrised lagged estimator Σ (R_a R_{a+lag}ᵀ + R_{a+lag} R_aᵀ)/(2T).
    weights : sequence or Law, optional
        One weight per row, or weights by age such as ``ewma(5)``. They are scaled to mean 1. A Series is matched
        with the rows by its index. With a lag, a pair of rows gets the geometric mean of their weights.
    demean : bool
        Subtract each column's mean, taken with the weights.
    standardize : bool
        Scale each column so that the estimator at lag 0 has ones on its diagonal.
    symmetrize : bool
        False gives Σ R_a R_{a+lag}ᵀ/T, whose entry (i, j) says how series i leads series j. Its eigenvalues are
        complex, and their law for noise is :func:`lag_matrix`.

    Returns
    -------
    An N × N array, or a DataFrame with the same labels if one came in.

    Examples
    --------
    >>> frv.sample_covariance([[1, 2], [3, 6]])
    array([[1., 2.],
           [2., 4.]])
    """
    values, shares, labels, _, index = read_returns(returns, weights, "sample_covariance")
    times, lag = len(values), exact.lag(lag, 0)
    if lag >= times:
        raise InvalidInputError(f"lag is {lag}, but returns has only {times} rows", "the lag must be smaller than that")
    if exact.flag(standardize, "standardize"):
        for k in constant_columns(values[shares > 0]):
            raise InvalidInputError(
                f"column {labels[k]!r} of returns is constant, so it cannot be standardized", "drop it"
            )
        values = values / np.abs(values).max(axis=0)
    if exact.flag(demean, "demean"):
        values = values - shares @ values / times
    values = values * np.sqrt(shares)[:, None]
    if standardize:
        values /= np.sqrt(np.mean(values**2, axis=0))
    product = values[: times - lag].T @ values[lag:] / times
    result = (product + product.T) / 2 if exact.flag(symmetrize, "symmetrize") or not lag else product
    return result if index is None else sys.modules["pandas"].DataFrame(result, index=labels, columns=labels)
