"""The variance of each series, which sets the size of the cleaned covariance.

It is the weighted sample variance, with two changes. It is divided by the share that removing the mean leaves, which
is 1 - 1/T for independent rows and less for correlated ones. And no day counts as more than √T average days. At that
height, the bias from cutting off a heavy tail is within the noise of its mean, and one wild day cannot set the level.
A height that three days reach is part of the law of the returns, and is never cut off.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...._numerics.arithmetic import Array
from .commonality import restoring_factors
from .timing import TimeStructure

#: In a short table, a day may still count as this many average days.
_LOWEST_CAP = 10
#: One wrong price makes two wild returns. A size that this many days reach is no accident.
_RECURRING = 3


class Level(NamedTuple):
    """The variance of each series, with the other sizes that are found along with it."""

    variances: Array
    #: The volatility of each row, relative to those variances.
    scales: Array
    #: The number of independent rows that would fix the mean as well as these do.
    independent: float
    #: What each whitened column must be multiplied by. It is 1 for a column that follows the scales.
    factors: Array


def capped(variances: Array, weights: Array) -> Array:
    """The daily variances, cut off at a multiple of the weighted mean that they have after the cut.

    The weights must add up to 1.
    """
    multiple = max(_LOWEST_CAP, np.sum(weights**2) ** -0.5)
    order = np.argsort(variances)
    ordered, shares = variances[order], weights[order]
    # If the cap is between the values k and k + 1, it solves cap = multiple · (below[k] + above[k] · cap).
    below, above = np.cumsum(shares * ordered), np.r_[np.cumsum(shares[::-1])[-2::-1], 0]
    possible = multiple * above < 1
    cap = np.min(multiple * below[possible] / (1 - multiple * above[possible]))
    return np.minimum(variances, max(cap, ordered[-_RECURRING]))


def sample_level(rows: Array, rescaled: Array, weights: Array, timing: TimeStructure, demean: bool) -> Level:
    """The weighted variance of each series, with wild days capped and the removal of the mean allowed for.

    The weights add up to 1 over the whole table, so that rows of zeros count as days on which nothing moved. The
    ``rescaled`` rows are the ones that will be whitened.
    """
    cut = capped(timing.variances, weights / weights.sum())
    counted, expected = weights * cut / timing.variances, weights @ cut
    share = timing.process.variance_of_sum(counted * np.sqrt(timing.variances)) / (counted.sum() * expected)
    memory = timing.process.memory(len(rows))
    factors = restoring_factors(
        (rows, rescaled), timing.variances, (counted, weights / timing.divisors**2), memory, demean
    )
    if demean:
        rows = (rows - counted @ rows / counted.sum()) / np.sqrt(1 - share)
    independent = 1 / max(share, np.finfo(float).eps)
    return Level(counted @ rows**2, np.sqrt(timing.variances / expected), independent, factors)
