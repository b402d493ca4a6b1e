"""Whether the daily scales belong to all series, as the model says, or only to some.

A row is long if one column jumps, or if more columns trade. Dividing all columns by such a scale would take the
variance out of those that made it, and hand it to the rest. There are three defences, from the narrowest cause to the
widest. A value that stands out of its own row is cut off before the scales are estimated. The scales are dropped if
many columns are better described without them. And where they are kept, a column whose variance they change by more
than chance gets its sample variance back. These look at single columns; ``agreement`` tests their combinations.
"""

from __future__ import annotations

import numpy as np

from ...._numerics.arithmetic import Array

#: Six median sizes are four standard deviations, which a Gaussian value passes once in 20,000 times.
_JUMP = 6
#: The rivals of the scales are the same scales cut off at these quantiles: a constant, and two that lack the wild days.
_RIVALS = (0, 0.9, 0.99)
#: A column dissents if the rivals are this many times likelier. If the scales are right, the chance of that is about
#: its inverse at most.
_ODDS = 20
#: The share of dissenting columns from which the scales are not common. It is five times what chance allows.
_DISSENT = 0.25
#: A variance is left as it is within the first of these many standard errors, and fully restored beyond the second.
_CHANCE, _CONTRADICTED = 3, 5
#: If a few days hold most of a variance, its standard error says little. It is restored too where the rivals are
#: likelier than the scales by these odds, in part from the first and fully from the second.
_DOUBTED, _REFUTED = 1e3, 1e6
#: Real series never follow the scales exactly, and a variance that gives less weight to wild days predicts better. So
#: a change by less than the first of these factors is let stand, and one beyond the second is not.
_SLIGHT, _MATERIAL = 1.2, 1.4


def without_jumps(sizes: Array, jump: float = _JUMP) -> Array:
    """The table with every value clipped that is ``jump`` times the median size of both its column and its row.

    The columns must have the median size 1.
    """
    quantile = np.nanquantile if np.isnan(sizes).any() else np.quantile
    limit = jump * np.maximum(quantile(np.abs(sizes), 0.5, axis=1, method="lower", keepdims=True), 1)
    return np.clip(sizes, -limit, limit)


def _log_odds(squares: Array, variances: Array, memory: float) -> Array:
    """The log odds, for each column, that the daily ``variances`` cut off at a quantile fit better than in full.

    Each column is taken as a Gaussian series of whichever size is best, and ``memory`` rows count as one.
    """

    def log_likelihood(model: Array) -> Array:
        return -(np.log(np.mean(squares / model, axis=0)) + np.log(model).mean(axis=0)) * len(squares) / (2 * memory)

    rivals = [log_likelihood(np.minimum(variances, cap)) for cap in np.quantile(variances, _RIVALS, axis=0)]
    return np.logaddexp.reduce(rivals) - np.log(len(rivals)) - log_likelihood(variances)


def are_common(sizes: Array, variances: Array, memory: float) -> bool:
    """Whether enough of the columns follow these daily variances for them to count as common to all.

    ``memory`` is the number of rows that count as one.
    """
    if (size := sizes.shape[1]) == 1:
        return True
    squares = sizes**2
    # No column may vouch for a scale of its own making, so a day's variance loses what this column has in it
    # beyond an even share. It loses no more than it has above the quietest day's.
    even = squares / np.mean(squares / variances[:, None], axis=0)
    own = even / np.maximum(even.sum(axis=1, keepdims=True), np.finfo(float).tiny)
    others = np.maximum(variances[:, None] * np.minimum((1 - own) * size / (size - 1), 1), variances.min())
    return bool(np.mean(_log_odds(squares, others, memory) > np.log(_ODDS)) < _DISSENT)


def restoring_factors(
    tables: tuple[Array, Array], variances: Array, weights: tuple[Array, Array], memory: float, demean: bool
) -> Array:
    """The factor by which each column must grow, once divided by the scales, to agree with its sample variance.

    The ``tables`` and ``weights`` are the rows and their weights in the sample variance, and in the variance after that
    division. If a column follows the scales, both have the same expectation.
    """
    if not np.ptp(variances):
        return np.ones(tables[0].shape[1])
    sample, divided = (w / (w @ variances) for w in weights)
    squares = [(rows - demean * (w @ rows) / w.sum()) ** 2 for rows, w in zip(tables, weights)]
    change = np.log((sample @ squares[0]) / (divided @ squares[1]))
    error = np.sqrt(2 * memory * np.sum(((sample - divided) * variances) ** 2))
    odds = _log_odds(squares[1], variances[:, None], memory)
    share = np.maximum(
        np.interp(np.abs(change), [_CHANCE * error, _CONTRADICTED * error], [0, 1]),
        np.interp(odds, np.log([_DOUBTED, _REFUTED]), [0, 1]),
    )
    share *= np.interp(np.abs(change), np.log([_SLIGHT, _MATERIAL]), [0, 1])
    return np.exp(share * change / 2)
