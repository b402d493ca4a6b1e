"""Whether an eigenvalue of a sample covariance stands out of those below it, with the law of the noise unknown.

The n positive eigenvalues of white noise with the shape N × T have the joint density

    ∏ |λᵢ - λⱼ| · ∏ λᵢ^c · exp(-a Σ λᵢ),        c = (|T - N| - 1)/2,

where a depends on the unknown variance. Near a soft edge, a spread in C or in the weights only changes a and lowers c.
So c is estimated from the eigenvalues below, and a is conditioned away: the test holds the sum of the top few
eigenvalues fixed, and all those below them. What is left to vary is one number s: the candidate rises, while the rest
of the few shrink by the factor s towards the next eigenvalue. The p-value is a ratio of two integrals over s. With the
true c it is exact for white Gaussian noise of any size.

This is the conditional test of Choi, Taylor and Tibshirani (2017), freed from the variance. Tracy–Widom at a fitted
edge would not do: if the law of C is fitted too, the error of that edge is as large as the fluctuation that is tested.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._numerics.arithmetic import Array
from ..._runtime.deadline import checkpoint

#: Factors are at most this share of the directions. A larger group that stands apart is a band of the bulk.
_FACTOR_SHARE = 1 / 3
#: The least number of eigenvalues that a candidate is compared with.
_LEAST_NEIGHBOURS = 3
#: The least number of positive eigenvalues that leaves a candidate with those, and one more that stays fixed.
LEAST_EIGENVALUES = _LEAST_NEIGHBOURS + 2
#: Of n eigenvalues, this multiple of √n are neighbours. More would gain little power, and rely more on c.
_NEIGHBOURS_PER_ROOT = 1.0
#: The exponent c is estimated from this multiple of √n eigenvalues, if those are at least this many.
_REACH_PER_ROOT, _LEAST_REACH = 3, 8
#: A bulk ends: a · λ is at least this multiple of n, or less with uneven weights. Without this floor, a ladder of
#: factors passes for a bulk with a power tail. It adds no false alarms for a C whose eigenvalues span a factor of 30.
_LEAST_RATE = 0.2
#: An eigenvalue of C that is this many times the next one is a factor, whatever lies below.
_APART = 2
#: Noise has a wide gap lower down, too. With m neighbours that adds about this number over m to the false alarms.
_LOWER_GAPS = 2
#: A false gap deep in the bulk would give a count that is far off, so beyond this rank p-values grow as its square.
_SHALLOW = 4
#: An integrand is negligible this many e-folds below its peak, and a grid of this many points finds where that is.
_NEGLIGIBLE, _COARSE = 25, 16
#: The Gauss-Legendre rule that integrates the peak to about six digits.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)
#: Eigenvalues that agree to this share of their size are equal but for rounding.
_TIED = 1e-12


class Shape(NamedTuple):
    """The number of series and of independent rows in a sample."""

    size: int
    times: int
    #: The factor by which weights, or a memory that is left in the rows, multiply the variance of a variance.
    unevenness: float = 1.0


def _log_integral(logarithm: Callable[[Array], Array], low: float, high: float) -> float:
    """The logarithm of the integral from ``low`` to ``high`` of a function with one peak, given by its logarithm."""
    while True:
        edges = np.linspace(low, high, _COARSE + 1)
        values = logarithm((edges[1:] + edges[:-1]) / 2)
        first, last = np.flatnonzero(values > values.max() - _NEGLIGIBLE)[[0, -1]]
        low, high = edges[max(first - 1, 0)], edges[min(last + 2, _COARSE)]
        if last - first >= _COARSE // 3:
            break
    values = logarithm((low + high + (high - low) * _NODES) / 2)
    return float(np.logaddexp.reduce(values + np.log(_WEIGHTS * (high - low) / 2)))


def _neighbours(count: int) -> int:
    """How many eigenvalues the largest of ``count`` is compared with."""
    return min(max(_LEAST_NEIGHBOURS, round(_NEIGHBOURS_PER_ROOT * count**0.5)), count - 2)


def _exponent(eigenvalues: Array, shape: Shape) -> float:
    """The exponent c of the joint density, by score matching on the eigenvalues that follow the first two.

    For a function φ that vanishes at both ends of their range, Σ φ′ + φ · (Σⱼ 1/(λ - λⱼ) + c/λ - a) has the mean 0. Two
    such functions give a and c.
    """
    white = (abs(shape.times - shape.size) - 1) / 2
    reach = min(round(_REACH_PER_ROOT * len(eigenvalues) ** 0.5), len(eigenvalues) - 1)
    scaled = eigenvalues / eigenvalues[reach]
    if reach < _LEAST_REACH or (-np.diff(scaled[: reach + 1]) <= _TIED * scaled[:reach]).any():
        return white
    x, span = scaled[2:reach], np.log(scaled[1])
    differences, u = x[:, None] - scaled, np.log(x) / span
    repulsion = np.divide(1, differences, out=np.zeros_like(differences), where=differences != 0).sum(axis=1)
    shapes = np.array([u * (1 - u), u * (1 - u) * (u - 0.5)])
    slopes = shapes + np.array([1 - 2 * u, 3 * u * (1 - u) - 0.5]) / span
    system, sides = np.column_stack([shapes @ x, -shapes.sum(axis=1)]), slopes.sum(axis=1) + shapes @ (x * repulsion)
    rate = max(np.linalg.lstsq(system, sides)[0][0], _LEAST_RATE * len(eigenvalues) / shape.unevenness**3)
    return min(white, float((sides[0] - rate * system[0, 0]) / system[0, 1]))


def top_pvalue(eigenvalues: Array, shape: Shape) -> float:
    """The chance that noise puts its largest eigenvalue as far above the others as the first of these is.

    The ``eigenvalues`` are positive and in decreasing order.
    """
    count = _neighbours(len(eigenvalues))
    scaled = eigenvalues / eigenvalues[count + 1]
    top, near, depths = scaled[0] - 1, np.maximum(scaled[1 : count + 1] - 1, _TIED), 1 - scaled[count + 1 :]
    if top - near[0] <= _TIED * scaled[0]:
        return 1.0

    power = _exponent(eigenvalues, shape)

    def logarithm(s: Array) -> Array:
        candidate, others = top + (1 - s) * near.sum(), np.outer(s, near)
        heights = np.column_stack([candidate, others])
        # The differences among the neighbours, and the volume of their shell, are powers of s.
        among = (count * (count - 1) / 2 + count - 1) * np.log(s) + np.log(candidate[:, None] - others).sum(axis=1)
        below = np.log(heights[:, :, None] + depths).sum(axis=(1, 2))
        return among + below + power * np.log1p(heights).sum(axis=1)

    beyond = _log_integral(logarithm, 0, 1)
    within = _log_integral(logarithm, 1, (top + near.sum()) / (near[0] + near.sum()))
    return float(np.exp(beyond - np.logaddexp(beyond, within)))


def _apart_pvalue(ratio: float, shape: Shape) -> float:
    """The p-value against two eigenvalues of C being close, if those of the sample have this ``ratio``.

    It is Mauchly's test of sphericity in two dimensions, on what the ratio has beyond ``_APART``.
    """
    excess = max(ratio / _APART, 1)
    return float((4 / (2 + excess + 1 / excess)) ** (max(shape.times / shape.unevenness - 1, 0) / 2))


def ranked_pvalues(eigenvalues: Array, shape: Shape) -> Array:
    """The p-value of each eigenvalue that might be a factor, and then 1 for the first that cannot be.

    The arguments are as for ``top_pvalue``. Factors of one size have no gaps between them, so an eigenvalue is as
    significant as the widest gap anywhere below it, and the p-values rise with the rank.
    """
    most = max(1, min(int(_FACTOR_SHARE * len(eigenvalues)), len(eigenvalues) - LEAST_EIGENVALUES + 1))
    found, allowance = np.ones(most + 1), 1 + _LOWER_GAPS / _neighbours(len(eigenvalues))
    for rank in range(most):
        checkpoint()
        rest = eigenvalues[rank:]
        gaps = -np.diff(rest[: _neighbours(len(rest)) + 2])
        # At an edge the first gap is the widest, so one that is below the average has a p-value near 1.
        if gaps[0] > gaps.mean():
            own = max(allowance, (rank / _SHALLOW) ** 2) * top_pvalue(rest, shape)
            found[rank] = min(1, own, _apart_pvalue(rest[0] / rest[1], shape))
    return np.minimum.accumulate(found[::-1])[::-1]
