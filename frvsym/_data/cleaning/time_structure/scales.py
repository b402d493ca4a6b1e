"""The variance of each day, from the squared length of its row.

That length is the day's variance times χ²/ν, for ν effective series. Taking it at face value would add this noise to
calm data, so the law of the variances is estimated first, by maximum likelihood with no assumed shape, and each day
gets its posterior mean. One factor of shrinkage for all days would not do: it leaves most of a single wild day in.
"""

from __future__ import annotations

import numpy as np

from ...._numerics.arithmetic import Array

#: Logarithms of lengths are binned to this share of their noise, but no finer than matters to a weight.
_BIN_PER_NOISE, _FINEST_BIN = 0.25, 0.02
#: Steps of expectation-maximisation. The posterior means settle long before the law does.
_STEPS = 100
#: A row that is shorter than this, in squares and against the median, is as good as zero.
_SHORTEST = 1e-12
#: A length this many e-folds above a variance is impossible for it, and more would overflow.
_IMPOSSIBLE = 50


def daily_variances(lengths: Array, freedom: float, memory: float) -> Array:
    """Estimate each day's variance from the squared length of its row, which has ``freedom`` degrees of freedom.

    The variances have median 1, and are all equal unless BIC prefers otherwise. ``memory`` is the number of rows that
    count as one.
    """
    logs = np.log(np.maximum(lengths / np.median(lengths[lengths > 0]), _SHORTEST))
    width = max(_BIN_PER_NOISE * np.sqrt(2 / freedom), _FINEST_BIN)
    _, index, counts = np.unique(np.round(logs / width), return_inverse=True, return_counts=True)
    centres = np.bincount(index, logs) / counts

    def log_likelihood(excess: Array) -> Array:
        return freedom / 2 * (excess - np.expm1(np.minimum(excess, _IMPOSSIBLE)))

    likelihood, prior = np.exp(log_likelihood(centres[:, None] - centres)), counts / len(logs)
    for _ in range(_STEPS):
        prior = prior * ((counts / (likelihood @ prior)) @ likelihood) / len(logs)
    common = np.logaddexp.reduce(centres + np.log(counts / len(logs)))
    evidence = counts @ (np.log(likelihood @ prior) - log_likelihood(centres - common))
    if evidence < memory * np.log(len(logs) * freedom):
        return np.ones(len(logs))
    posterior = np.interp(logs, centres, likelihood @ (prior * centres) / (likelihood @ prior))
    return np.exp(posterior - np.median(posterior))
