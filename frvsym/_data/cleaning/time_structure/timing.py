"""The structure in time, A = D R D: daily scales D around a stationary correlation R.

Both are pooled over the series, so one common factor would dominate them, and leave as much noise as a single series
has. The series are therefore decorrelated first, by their own covariance with a ridge. That covariance needs A, so the
two are estimated in turn. The eigenvalues of the T × T Gram matrix are no substitute: they are not the law of A.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...._numerics.arithmetic import Array
from ...._runtime.optional import optional
from .autoregression import Autoregression, estimated
from .scales import daily_variances

#: The rounds end when the variances of the whitened rows change by less than this share, in root mean square. That
#: takes 1 to 5 of them, and more only if the memory is nearly as long as the table.
_SETTLED, _MAX_ROUNDS = 0.01, 8
#: A day with less than this share of the median variance is scaled up no further. Such a row is more often a holiday
#: on which a few series traded than a small copy of the others.
_QUIETEST = 0.1
#: With fewer rows than this only a wild day can be told from chance, and the series count as one.
LEAST_ROWS = 8


class TimeStructure(NamedTuple):
    """The auto-covariance A = D R D of the rows: an autoregression R, and a variance D² for each day."""

    process: Autoregression
    #: The squares of the daily scales, with median 1.
    variances: Array

    @property
    def divisors(self) -> Array:
        """The daily scales that the rows are divided by, with a floor for the quietest days."""
        return np.sqrt(np.maximum(self.variances, _QUIETEST))

    def whiten(self, rows: Array, weights: Array, demean: bool) -> Array:
        """The rows with their scales and memory undone, and with their mean projected out if ``demean``.

        They come out independent, with variances that go as the ``weights``, except on the quietest days.
        """
        white = self.process.whiten(rows / self.divisors[:, None]) * np.sqrt(weights)[:, None]
        if demean:
            level = self.mean_direction(weights)
            white -= np.outer(level, level @ white)
        return white

    def mean_direction(self, weights: Array) -> Array:
        """The unit vector in time that whitening makes of a constant series."""
        level = self.process.whiten(1 / self.divisors) * np.sqrt(weights)
        return level / np.linalg.norm(level)


def _decorrelated(rows: Array, timing: TimeStructure, demean: bool) -> tuple[Array, float]:
    """The rows divided by their scales and decorrelated across the series, with the number of effective series.

    The squared length of such a row is its leverage, and that number is the length's degrees of freedom.
    """
    linalg = optional("scipy.linalg", "data")
    (count, size), process = rows.shape, timing.process
    times, scaled = count - demean, rows / timing.divisors[:, None]
    white = process.whiten(scaled)
    if demean:
        level = process.whiten(1 / timing.divisors)
        mean = level @ white / (level @ level)
        scaled -= np.outer(1 / timing.divisors, mean)
        white -= np.outer(level, mean)
    # A series that seldom moves is measured by its moves, whose median is 1. By its own length, each day on which it
    # moves would look wild, and wilder in every round.
    lengths = np.maximum(np.linalg.norm(white, axis=0), np.sqrt(count))
    scaled /= lengths
    white /= lengths
    if size > count:  # Only the products of rows matter, and T columns hold them.
        scaled = linalg.qr(scaled.T, mode="r")[0][:count].T
        white = process.whiten(scaled)
    ridge, unit = size / times, np.eye(white.shape[1])
    root = np.linalg.cholesky(white.T @ white + ridge * unit)
    inverse, _ = linalg.lapack.dpotri(root, lower=True)
    # The hat matrix has the eigenvalues of this one, and zeros. For white rows its eigenvectors are random, so that
    # the spread of its eigenvalues gives that of its diagonal.
    hat = unit - ridge * (inverse + np.tril(inverse, -1).T)
    leverage = np.trace(hat) / times
    spread = max(np.sum(hat**2) / times - leverage**2, np.finfo(float).eps)
    freedom = (times + 2) * (leverage * (1 - leverage)) ** 2 / spread
    found = linalg.solve_triangular(root, scaled.T, lower=True, overwrite_b=True).T
    if demean:  # Without its expected part along the mean, every autocorrelation would be 1/T too low.
        found = np.column_stack([found, np.sqrt(leverage / (level @ level)) / timing.divisors])
    return found, float(np.clip(freedom, 1, size))


def _alternated(rows: Array, demean: bool, scaled: bool) -> TimeStructure:
    """Estimate the daily scales and the autoregression in turn, decorrelating the series anew until they settle."""
    count, size = rows.shape
    variances = daily_variances(np.sum(rows**2, axis=1), size, 1) if scaled else np.ones(count)
    timing = TimeStructure(Autoregression(), variances)
    timing = timing._replace(process=estimated(rows / timing.divisors[:, None], count))
    for _ in range(_MAX_ROUNDS):
        found, freedom = _decorrelated(rows, timing, demean)
        if scaled:
            leverages = np.minimum(np.sum(found**2, axis=1), count / (count + 1))
            # A row's length as the other rows would measure it. Its own share in their covariance hides a wild day.
            lengths = timing.divisors**2 * leverages / (1 - leverages)
            variances = daily_variances(lengths, freedom, timing.process.memory(count))
        updated = TimeStructure(timing.process, variances)
        found *= (timing.divisors / updated.divisors)[:, None]
        updated = updated._replace(process=estimated(found, count * freedom))
        change = np.std(np.log((updated.divisors / timing.divisors) ** 2))
        change += abs(np.log(updated.process.innovation / timing.process.innovation))
        timing = updated
        if change < _SETTLED:
            break
    return timing


def estimate(sizes: Array, demean: bool, scaled: bool) -> TimeStructure:
    """Estimate the structure in time of a table, without testing it. A very short table gets no memory.

    The columns must have the median size 1, and no jumps. To demean, they must have the median 0. ``scaled`` says
    whether the days may have scales of their own.
    """
    count = len(sizes)
    if count >= LEAST_ROWS:
        return _alternated(sizes, demean, scaled)
    return TimeStructure(
        Autoregression(), daily_variances(np.sum(sizes**2, axis=1), 1, 1) if scaled else np.ones(count)
    )
