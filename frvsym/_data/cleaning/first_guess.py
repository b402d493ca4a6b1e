"""A first covariance for a table with empty cells, from the observed cells alone.

Filling cells in and estimating again converges slowly wherever most cells are filled in: between series that never
meet, and for a short series that follows a long one closely. So the start must be right there. It is a factor model,
whose likelihood needs no cell to be filled in, with a tree of the plain correlations between its residuals. Both are
positive definite on any pattern of gaps, which pairwise covariances are not.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._numerics.arithmetic import Array
from ..._runtime.deadline import checkpoint

#: A factor is kept if the log-likelihood gains this much for each series, and for five more. Noise gains about 1.
_GAIN, _SPARE_SERIES = 1.5, 5
#: Weaker factors than these many are left to the rounds that follow.
_MOST_FACTORS = 8
#: The fit of a factor model stops when the log-likelihood gains less than this for each series, or at this count.
_SETTLED, _MAX_STEPS = 0.01, 60
#: No series has a smaller share of its variance to itself.
_LEAST_VARIANCE = 1e-4
#: Rows count for less if they have a memory, as in an autoregression of order 1, but for no less than this share.
_LEAST_WORTH = 0.05
#: Two residuals are linked if their correlation is this many standard errors from 0.
_SIGNIFICANT = 4.5
#: A twin leaves less than this share of what the model does, over this many rows or more. Chance seldom gives both.
_TWIN, _LEAST_SHARED = 0.5, 30


class _Factors(NamedTuple):
    """A factor model: the loadings, with a column for each factor, and the variance that each series has to itself."""

    loadings: Array
    own: Array


class _Table(NamedTuple):
    """Centred rows with 0 in their empty cells, 1 for each cell that is present, and weights that count the rows."""

    rows: Array
    present: Array
    weights: Array

    def scores(self, model: _Factors) -> tuple[Array, Array, float]:
        """The mean and the covariance of the factors given each row, and the log-likelihood of the table."""
        count, scaled = model.loadings.shape[1], model.loadings / model.own[:, None]
        products = (scaled[:, :, None] * model.loadings[:, None]).reshape(len(scaled), -1)
        precisions = (self.present @ products).reshape(len(self.rows), count, count) + np.eye(count)
        spreads, pulls = np.linalg.inv(precisions), self.rows @ scaled
        means = (spreads @ pulls[:, :, None])[:, :, 0]
        volumes = self.present @ np.log(model.own) + np.linalg.slogdet(precisions)[1]
        distances = self.rows**2 @ (1 / model.own) - np.sum(means * pulls, axis=1)
        return means, spreads, -float(self.weights @ (volumes + distances)) / 2

    def fitted(self, model: _Factors) -> tuple[_Factors, float]:
        """The likeliest model from this start, by expectation-maximisation over the factors, and its log-likelihood."""
        (size, count), shares, before = model.loadings.shape, self.present * self.weights[:, None], -np.inf
        for _ in range(_MAX_STEPS):
            checkpoint()
            means, spreads, likelihood = self.scores(model)
            if likelihood - before < _SETTLED * size:
                break
            squares, before = (spreads + means[:, :, None] * means[:, None]).reshape(len(means), -1), likelihood
            products = (self.rows * shares).T @ means
            loadings = np.linalg.solve((shares.T @ squares).reshape(size, count, count), products[:, :, None])[:, :, 0]
            own = (self.weights @ self.rows**2 - np.sum(loadings * products, axis=1)) / shares.sum(axis=0)
            # Giving the factors unit variance again saves most of the steps (Liu, Rubin and Wu 1998).
            unit = np.linalg.cholesky((self.weights @ squares).reshape(count, count) / self.weights.sum())
            model = _Factors(loadings @ unit, np.maximum(own, _LEAST_VARIANCE))
        return model, likelihood

    def residual_correlations(self, model: _Factors) -> tuple[Array, Array]:
        """The correlations that the factors leave, each over the rows that its pair shares, and how many those are."""
        residuals = (self.rows - self.scores(model)[0] @ model.loadings.T) * self.present
        weighted, shares = residuals * self.weights[:, None], self.present * self.weights[:, None]
        squares, tiny = (weighted * residuals).T @ self.present, np.finfo(float).tiny
        shared = (shares.T @ self.present) ** 2 / np.maximum(shares.T @ shares, tiny)
        return weighted.T @ residuals / np.maximum(np.sqrt(squares * squares.T), tiny), shared


def _factor_model(table: _Table) -> _Factors:
    """The factor model that adds factors, each from the top eigenvector of its residuals, while they pay."""
    size = table.rows.shape[1]
    best = _Factors(np.zeros((size, 0)), np.ones(size))
    likelihood = table.scores(best)[2]
    for _ in range(min(_MOST_FACTORS, size // 2)):
        correlations, shared = table.residual_correlations(best)
        values, vectors = np.linalg.eigh(correlations * shared / (shared + size))
        further = vectors[:, -1] * np.sqrt(best.own * values[-1] / 2)
        model, found = table.fitted(_Factors(np.column_stack([best.loadings, further]), best.own))
        if found - likelihood < _GAIN * (size + _SPARE_SERIES):
            break
        best, likelihood = model, found
    return best


def _along_tree(correlations: Array, shared: Array) -> Array:
    """The correlations that the significant pairs of a maximum spanning tree imply (Chow and Liu 1968).

    Series join by Prim's algorithm, and each depends on those before it only through the one that it is linked to.
    """
    bounded = np.clip(correlations, _LEAST_VARIANCE - 1, 1 - _LEAST_VARIANCE)
    evidence = np.abs(np.arctanh(bounded)) * np.sqrt(np.maximum(shared - 3, 0))
    size = len(evidence)
    found, joined, links, strengths = np.eye(size), np.zeros(size, bool), np.zeros(size, int), np.zeros(size)
    for _ in range(size):
        k = int(np.argmax(np.where(joined, -1, strengths)))
        if strengths[k] > _SIGNIFICANT:
            found[k, joined] = found[joined, k] = bounded[k, links[k]] * found[links[k], joined]
        joined[k] = True
        links, strengths = np.where(evidence[k] > strengths, k, links), np.maximum(evidence[k], strengths)
    return found


def _follow_twins(table: _Table, demean: bool, mean: Array, covariance: Array) -> None:
    """Restate each series as its regression on one longer series, where that leaves far less of it than the model does.

    The two then differ by what they do in the rows that they share, and not by the noise of their separate estimates.
    """
    shares = table.present * table.weights[:, None]
    shared, order = shares.T @ table.present, np.argsort(-shares.sum(axis=0), kind="stable")
    with np.errstate(divide="ignore", invalid="ignore"):
        weighted = table.rows * shares
        levels = demean * (weighted.T @ table.present) / shared
        squares = (weighted * table.rows).T @ table.present / shared - levels**2
        slopes = (weighted.T @ table.rows / shared - levels * levels.T) / squares.T
        left = np.where(shared >= _LEAST_SHARED, squares - slopes**2 * squares.T, np.inf)
    left, allowed = np.nan_to_num(left, nan=np.inf), _TWIN / np.diag(np.linalg.inv(covariance))
    for rank, k in enumerate(order[1:], 1):
        if left[k, twin := order[np.argmin(left[k, order[:rank]])]] < allowed[k]:
            slope = slopes[k, twin]
            mean[k] = levels[k, twin] + slope * (mean[twin] - levels[twin, k])
            covariance[k] = covariance[:, k] = slope * covariance[twin]
            covariance[k, k] = slope**2 * covariance[twin, twin] + max(left[k, twin], _LEAST_VARIANCE)


def first_moments(standard: Array, present: Array, weights: Array, demean: bool) -> tuple[Array, Array]:
    """A mean and a positive definite covariance for standardised columns, which have 0 in their empty cells."""
    memory = np.sum(standard[1:] * standard[:-1]) / max(np.sum(standard[1:] ** 2 * present[:-1]), 1)
    worth = max(1 - memory**2, _LEAST_WORTH) / (1 + memory**2) * weights.sum() / (weights @ weights)
    table = _Table(standard, present.astype(float), weights * worth)
    model = _factor_model(table)
    deviations, mean = np.sqrt(model.own), np.zeros(len(model.own))
    covariance = _along_tree(*table.residual_correlations(model)) * deviations * deviations[:, None]
    covariance += model.loadings @ model.loadings.T
    _follow_twins(table, demean, mean, covariance)
    return mean, covariance
