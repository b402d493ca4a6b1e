"""The class ``CleanedCovariance``. Importing this module needs scikit-learn."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._api.law import Law
from ..._arguments import containers
from ..._numerics.arithmetic import Array
from ..._runtime.deadline import timed
from ..._runtime.optional import optional
from ..cleaning.panel import Options, read_table
from ..tables import Table
from .degenerate import moments

_EmpiricalCovariance: Any = optional("sklearn.covariance", "sklearn").EmpiricalCovariance
_validation = optional("sklearn.utils.validation", "sklearn")


class CleanedCovariance(_EmpiricalCovariance):
    """:func:`frvsym.clean` as a covariance estimator of scikit-learn.

    It takes what ``clean`` refuses and scikit-learn's own estimators do not. A constant column, or one that depends on
    others, gets a millionth of a variance for itself, so that the covariance is positive definite. Fewer than four rows
    give a diagonal matrix. Columns that look like prices are taken as they are.

    Parameters
    ----------
    weights : sequence or Law, optional
        One weight per row of the table that is fitted. In a cross-validation give them by age, as ``ewma(5)``.
    A : Law, optional
        The auto-covariance of the rows. By default it is estimated; ``identity()`` says that their order means nothing.
    demean : bool
        Estimate the mean. False takes it to be 0, as ``assume_centered=True`` does elsewhere.
    standardize : bool
        Clean the correlations, and multiply the standard deviations back in.
    missing : "raise" or "keep"
        With "keep", empty cells are allowed in ``fit``, ``score`` and ``mahalanobis``.

    Attributes
    ----------
    covariance_, precision_ : array of shape (n_features, n_features)
    location_ : array of shape (n_features,)
        The weighted mean of the values in each column.
    cleaned_ : Cleaned or None
        The result of ``clean`` for the independent columns; None if there was nothing to clean.
    n_features_in_, feature_names_in_
        As in scikit-learn.

    Examples
    --------
    >>> from frvsym.estimators import CleanedCovariance
    >>> from sklearn.covariance import EmpiricalCovariance
    >>> past, future = np.random.default_rng(0).standard_normal((2, 100, 50))
    >>> [round(model.fit(past).score(future)) for model in (CleanedCovariance(), EmpiricalCovariance())]
    [-71, -91]
    """

    __module__ = "frvsym.estimators"

    #: The methods of the base class read this.
    store_precision = True

    def __init__(
        self,
        *,
        weights: object = None,
        A: Law | None = None,
        demean: bool = True,
        standardize: bool = False,
        missing: str = "raise",
    ) -> None:
        self.weights, self.A, self.demean, self.standardize, self.missing = weights, A, demean, standardize, missing

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self.missing == "keep"
        return tags

    def _validated(self, X: Table, reset: bool) -> Array:
        """Check a table as scikit-learn does, which also notes or compares its columns. An empty cell is NaN."""
        if np.ma.is_masked(X) or (isinstance(X, list | tuple) and any(map(np.ma.is_masked, X))):
            X = containers.unpack(X, "X", masks=None).values
        elif containers.is_pandas(X, "DataFrame") and (X.dtypes == np.dtype(object)).any():  # It may hold pandas' NA.
            X = X.where(X.notna(), np.nan)
        finite = "allow-nan" if reset or self.missing == "keep" else True  # Reading the table names the remedy.
        return _validation.validate_data(self, X, reset=reset, dtype=np.float64, ensure_all_finite=finite)

    @timed
    def fit(self, X: Table, y: object = None) -> CleanedCovariance:
        """Estimate the mean and the covariance of the table ``X``, with one row per time. ``y`` is ignored."""
        values = self._validated(X, reset=True)
        options = Options(self.weights, self.A, self.demean, self.standardize, self.missing)
        if containers.is_pandas(X, "DataFrame"):  # Its dates order the rows, and its index matches the weights.
            values = type(X)(values, X.index, [str(label) for label in X.columns])
        table = read_table(values, options, "CleanedCovariance")
        self.location_, self.covariance_, self.precision_, self.cleaned_ = moments(table, options)
        return self

    def _terms(self, X: Table) -> tuple[Array, Array]:
        """For the values in each row: their squared Mahalanobis distance, and log det(2π · their covariance)."""
        _validation.check_is_fitted(self)
        centred, deviations = self._validated(X, reset=False) - self.location_, np.sqrt(np.diag(self.covariance_))
        linalg, (distances, volumes) = optional("scipy.linalg", "data"), np.zeros((2, len(centred)))
        patterns, kinds = np.unique(~np.isnan(centred), axis=0, return_inverse=True)
        for kind, present in enumerate(patterns):
            rows, units = kinds.ravel() == kind, deviations[present]
            root = np.linalg.cholesky(self.covariance_[np.ix_(present, present)] / units / units[:, None])
            white = linalg.solve_triangular(root, (centred[np.ix_(rows, present)] / units).T, lower=True)
            distances[rows] = np.sum(white**2, axis=0)
            volumes[rows] = 2 * np.sum(np.log(np.sqrt(2 * np.pi) * np.diag(root) * units))
        return distances, volumes

    def mahalanobis(self, X: Table) -> Array:
        """The squared Mahalanobis distance of each row of ``X`` from ``location_``, over the cells that have values."""
        return self._terms(X)[0]

    def score(self, X_test: Table, y: object = None) -> float:
        """The mean Gaussian log-likelihood of the rows of ``X_test``, over the cells that have values.

        An empty row does not count.
        """
        terms = np.add(*self._terms(X_test))
        return -float(terms.sum() / max(1, np.count_nonzero(terms))) / 2
