"""How much riskier the minimum-variance portfolio is than the cleaned covariance says, by cross-validation.

The cleaned matrix is right along each of its eigenvectors. That makes it right for the weights f(S)·1, with f = 1/ξ,
only if the vector 1 has no special place among the eigenvectors of C. Where there is a market it has, and the terms
across eigenvectors add up. So each row is left out in turn, the weights are formed from the rest with the same f, and
their return on that row is squared. This assumes nothing about C.

No matrix is decomposed again. f is written as a sum of resolvents (S - z)⁻¹, and Woodbury's formula takes rows out of
each.
"""

from __future__ import annotations

import numpy as np

from ..._numerics.arithmetic import Array
from ..._runtime.deadline import checkpoint
from .panel import Panel
from .whitening import Whitened

#: The poles z lie on a ray at this angle, this far apart in log |z|. That follows f to about 1%, and an error in the
#: weights changes their variance only by its square.
_ANGLE, _SPACING = 0.8, 0.7
#: Poles reach this many spacings beyond the eigenvalues, and f is fitted at this many points in each spacing.
_MARGIN, _POINTS = 2, 8
#: A combination of poles with less than this share of the largest effect is left out. It would swing between points.
_RESOLVED = 1e-4
#: Where a memory is left in the rows, neighbours are left out together: this share of the rows, and this many at most.
_BLOCK_SHARE, _LONGEST_BLOCK = 0.04, 50
#: Where fewer pairs of cells than this share were seen, the excess is mostly the noise of the draws themselves.
_LEAST_SEEN = 1 / 8


def _resolvents(eigenvalues: Array, variances: Array) -> tuple[Array, Array]:
    """Poles z and coefficients a such that Re Σ a/(λ - z) is about 1/variance at each of the sorted ``eigenvalues``."""
    low, high = np.log(eigenvalues[eigenvalues > 0][[0, -1]])
    reach = _MARGIN * _SPACING
    poles = np.exp(np.arange(low - reach, high + reach + _SPACING, _SPACING) + 1j * _ANGLE)
    # Leaving a row out lowers the eigenvalues, so f must be sound between them and down to 0.
    points = np.r_[0, np.exp(np.arange(low - 2 * reach, high + _SPACING / 2, _SPACING / _POINTS))]
    basis = np.interp(points, eigenvalues, variances)[:, None] / (points[:, None] - poles)
    lengths = np.abs(basis).max(axis=0)
    system = np.hstack([(basis / lengths).real, -(basis / lengths).imag])
    real, imaginary = np.split(np.linalg.lstsq(system, np.ones(len(points)), rcond=_RESOLVED)[0], 2)
    return poles, (real + 1j * imaginary) / lengths


def _blocks(whitened: Whitened, length: int) -> Array:
    """The rows along the sample's eigenvectors, in blocks that can each be subtracted from its covariance.

    The rows that lose a block lose its part in their mean too, which the block takes with it.
    """
    sample, panel = whitened.sample, whitened.panel
    rows = whitened.rows / np.abs(whitened.rows).max()
    rows = rows @ sample.vectors * np.sqrt(sample.size / np.sum(rows**2))
    padding = -len(rows) % length
    blocks = np.pad(rows, ((0, padding), (0, 0))).reshape(-1, length, sample.size)
    if panel.demean:
        level = np.pad(whitened.selection.timing.mean_direction(panel.weights), (0, padding)).reshape(-1, length, 1)
        left = np.sqrt(np.maximum(1 - np.sum(level**2, axis=1, keepdims=True), np.finfo(float).eps))
        blocks += level * (level.mT @ blocks) / (left * (1 + left))
    return blocks


def risk_ratio(whitened: Whitened) -> float:
    """The variance of the minimum-variance portfolio on new rows, over that which the cleaned covariance gives it."""
    sample, count = whitened.sample, len(whitened.rows)
    if sample.size == 1:
        return 1.0
    eigenvalues, variances = np.pad(sample.eigenvalues, (sample.size - len(sample.eigenvalues), 0)), sample.estimates[1]
    poles, coefficients = _resolvents(eigenvalues, variances)
    resolvents, ones = 1 / (eigenvalues[:, None] - poles), whitened.unit.min() / whitened.unit @ sample.vectors
    dependent = whitened.selection.memory in ("rejected", "untestable", "contradicted")
    blocks = _blocks(whitened, int(np.clip(_BLOCK_SHARE * count, 1, _LONGEST_BLOCK)) if dependent else 1)
    holdings = (resolvents @ coefficients).real * ones
    returns, budgets = np.zeros(blocks.shape[:2]), np.full(len(blocks), holdings @ ones)
    for resolvent, coefficient in zip(resolvents.T, coefficients):
        checkpoint()
        inside = blocks @ (resolvent * ones).real + 1j * (blocks @ (resolvent * ones).imag)
        leverages = (blocks * resolvent.real) @ blocks.mT + 1j * ((blocks * resolvent.imag) @ blocks.mT)
        outside = np.linalg.solve(np.eye(blocks.shape[1]) - leverages, inside[:, :, None])[:, :, 0]
        returns += (coefficient * outside).real
        budgets += (coefficient * np.sum(inside * outside, axis=1)).real
    returns /= budgets[:, None]
    if (process := whitened.selection.untestable) is not None:
        # So long a memory ties a whole block to its neighbours, but not the innovations within it.
        length = blocks.shape[1]
        innovations = process.whitener(length).toarray()[min(len(process.partials), length // 2) :]
        returns, blocks = returns @ innovations.T, innovations @ blocks
    unseen = np.sum(returns**2) * sample.size / np.sum(blocks**2)
    return float(unseen * (holdings @ ones) ** 2 / (holdings**2 @ variances))


def with_empty_cells(ratio: float, panel: Panel) -> float:
    """The ``risk_ratio`` of a panel, from that of its completed tables.

    A drawn cell follows the cleaned covariance, so only the pairs of cells that were observed can show an excess.
    """
    seen = panel.weights @ np.mean(~np.isnan(panel.rows), axis=1) ** 2 / panel.weights.sum()
    return 1 + (ratio - 1) / max(float(seen), _LEAST_SEEN) if ratio > 1 else ratio
