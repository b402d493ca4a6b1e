"""A stationary auto-covariance as an autoregression, which whitens T rows with no T × T matrix.

It is held as its partial autocorrelations. Levinson's recursion turns them into the best predictor of each order, and
a row less its prediction from the rows before, over the size of that error, is white. They come from the symbol of a
law, or from data by Burg's method, pooled over the series. Unlike the Yule-Walker equations, that has no bias from the
two ends of the table, which would swamp the small errors of a persistent process.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ...._api.constructors import arma, identity
from ...._api.law import Law
from ...._errors import InvalidInputError
from ...._models.compositions.wishart import require_nonnegative
from ...._models.sampling import number
from ...._models.time.profiles import split
from ...._models.time.stationary import MAX_FREQUENCY
from ...._numerics.arithmetic import Array
from ...._numerics.integrals.fourier import autocovariances
from ...._protocol.node import constant_value
from ...._runtime.deadline import checkpoint
from ...._runtime.lock import exclusive
from ...._runtime.optional import optional

#: An estimate looks back a month of trading days at most, and never over more than this share of the rows.
_MAX_ORDER, _MAX_ORDER_SHARE = 24, 0.25
#: A given law is followed to the longest lag that ``arma`` takes.
_MAX_GIVEN_ORDER = MAX_FREQUENCY
#: A partial autocorrelation below this would take 10¹² values to notice.
_NEGLIGIBLE = 1e-6
#: If the past leaves less than this share of the variance, the errors of prediction are mostly rounding.
_LEAST_INNOVATION = 1e-10
#: The digits of an estimated law. A law whose mean is 1 to within the tolerance is left as it is.
_DIGITS, _MEAN_TOLERANCE = 8, 1e-6


def _extended(taps: Array, partial: float) -> Array:
    """One step of Levinson's recursion: the filter (1, -a₁, -a₂, ...) of the next order."""
    padded = np.r_[taps, 0.0]
    return padded - partial * padded[::-1]


def _lagged_products(values: Array) -> Array:
    """The sums Σ values[t] values[t + lag], for each lag from 0."""
    return np.fft.irfft(np.abs(np.fft.rfft(values, 2 * len(values))) ** 2)[: len(values)]


class Autoregression(NamedTuple):
    """A stationary process of variance 1, given by its partial autocorrelations. With none it is white."""

    partials: tuple[float, ...] = ()

    @property
    def innovation(self) -> float:
        """The share of the variance that the past does not explain."""
        return float(np.prod(1 - np.square(self.partials)))

    def _filters(self) -> Iterator[tuple[Array, float]]:
        """Yield the prediction-error filter of each order from 0, with the variance of the error that it leaves."""
        taps, variance = np.ones(1), 1.0
        yield taps, variance
        for partial in self.partials:
            taps, variance = _extended(taps, partial), variance * (1 - partial**2)
            yield taps, variance

    def whiten(self, rows: Array) -> Array:
        """The rows with their correlation in time undone: L⁻¹ · rows, for the auto-covariance's Cholesky factor L."""
        if not self.partials:
            return rows.copy()
        white = np.empty_like(rows)
        for order, (taps, variance) in zip(range(len(rows)), self._filters()):
            scaled = taps[::-1] / np.sqrt(variance)
            white[order] = scaled @ rows[: order + 1]
        white[order:] = np.lib.stride_tricks.sliding_window_view(rows, order + 1, axis=0) @ scaled
        return white

    def colour(self, white: Array) -> Array:
        """Independent rows with this correlation in time put in: L · white, the inverse of ``whiten``."""
        if not self.partials:
            return white
        factor = self.whitener(len(white))
        bands = np.array([np.r_[factor.diagonal(-lag), np.zeros(lag)] for lag in range(len(factor.offsets))])
        return optional("scipy.linalg.lapack", "data").dtbtrs(bands, white, uplo="L")[0]

    def whitener(self, count: int) -> Any:
        """The sparse banded matrix L⁻¹ by which ``whiten`` multiplies ``count`` rows."""
        lags = np.arange(min(len(self.partials) + 1, count))
        filters = np.zeros((len(lags), len(lags)))
        for order, (taps, variance) in zip(lags, self._filters()):
            filters[order, : order + 1] = taps / np.sqrt(variance)
        bands = [filters[np.minimum(np.arange(lag, count), lags[-1]), lag] for lag in lags]
        return optional("scipy.sparse", "data").diags_array(bands, offsets=-lags)

    def correlations(self, count: int) -> Array:
        """The autocorrelations at the lags from 0 to ``count`` - 1."""
        found, filters = np.zeros(count), self._filters()
        found[0], (taps, _) = 1, next(filters)
        for lag in range(1, count):
            taps, _ = next(filters, (taps, None))
            past = found[lag + 1 - len(taps) : lag]
            if lag > len(self.partials) and not (np.abs(past) > _NEGLIGIBLE**2).any():
                break
            found[lag] = -taps[:0:-1] @ past
        return found

    def memory(self, count: int) -> float:
        """The number of rows, in a table of ``count``, that say as much about a variance as one independent row."""
        return float(2 * np.sum(self.correlations(count) ** 2) - 1)

    def memory_of(self, coefficients: Array) -> float:
        """The factor by which correlation in time inflates the variance of Σ coefficients[t] x[t]².

        It is ``memory`` for a weighted sum of squares.
        """
        products = _lagged_products(coefficients)
        return float(2 * products @ self.correlations(len(products)) ** 2 / products[0] - 1)

    def variance_of_sum(self, coefficients: Array) -> float:
        """The variance of the weighted sum Σ coefficients[t] x[t] of the process."""
        products = _lagged_products(coefficients)
        return float(2 * products @ self.correlations(len(products)) - products[0])

    def spectrum(self, count: int) -> Array:
        """The eigenvalues of the circulant matrix that is nearest to the auto-covariance of ``count`` rows."""
        tapered = self.correlations(count) * (1 - np.arange(count) / count)
        return np.maximum(2 * np.fft.fft(tapered).real - 1, _LEAST_INNOVATION)

    def law(self) -> Law:
        """The auto-covariance as a public law: ``arma`` with rounded coefficients, or the identity if it is white."""
        if not self.partials:
            return identity()
        *_, (taps, variance) = self._filters()
        # Rounding moves the mean of the law by up to its size over the variance of the errors.
        digits = _DIGITS - int(np.log10(variance))
        return arma([round(a, digits) for a in (-taps[1:]).tolist()], variance=round(variance, digits))


def estimated(rows: Array, independent: float) -> Autoregression:
    """Estimate the autoregression that all columns share, by Burg's method.

    ``independent`` is the number of independent values in the table, which BIC needs to choose the order.
    """
    times = len(rows)
    longest = min(_MAX_ORDER, int(_MAX_ORDER_SHARE * times))
    # Burg's sums of errors are quadratic forms in these running sums of lagged products.
    sums = np.zeros((longest + 1, times + 1))
    for lag in range(longest + 1):
        checkpoint()
        sums[lag, 1 : times + 1 - lag] = np.cumsum(np.einsum("ij,ij->i", rows[lag:], rows[: times - lag]))
    taps, partials, variance, criteria = np.ones(1), [], 1.0, [0.0]
    for order in range(1, longest + 1):
        i, j = np.indices((order + 1, order + 1))
        products = sums[abs(i - j), times - np.maximum(i, j)] - sums[abs(i - j), order - np.maximum(i, j)]
        forward = np.r_[taps, 0.0]
        backward = forward[::-1]
        partial = 2 * forward @ products @ backward / (forward @ products @ forward + backward @ products @ backward)
        gain = 1 - partial**2
        if (variance := variance * gain) < _LEAST_INNOVATION:
            raise InvalidInputError(
                "each row of returns follows from the rows before it, as in a trend or a wave, so there is no noise "
                "to clean",
                "remove that pattern first, or pass A=identity() to ignore the order of the rows",
            )
        taps = _extended(taps, partial)
        partials.append(float(partial))
        criteria.append(criteria[-1] + independent * (1 - order / times) * np.log(gain) + np.log(independent))
    return Autoregression(tuple(partials[: np.argmin(criteria)]))


@exclusive
def given(law: object, times: int, caller: str) -> tuple[Law, Autoregression]:
    """Read the user's A: the law scaled to mean 1, and the autoregression that has its autocorrelations."""
    remedy = "use identity(), exponential_decay, arma or stationary, or None to estimate it"
    if not isinstance(law, Law):
        raise InvalidInputError(f"A must be a law, not {type(law).__name__}", remedy)
    require_nonnegative(node := law._numeric(caller), "A")
    if (value := constant_value(node)) is not None:
        if not number(value) > 0:
            raise InvalidInputError(f"A is {law}, which has no variance", remedy)
        return identity(), Autoregression()
    if node.timing is None or node.timing.variable != "frequency":
        raise InvalidInputError(f"A is {law}, which does not say how one row is correlated with the next", remedy)
    covariances = autocovariances(split(node.timing.formula, "frequency"), min(times, _MAX_GIVEN_ORDER + 1))
    taps, partials, variance = np.ones(1), [], 1.0
    for order in range(1, len(covariances)):
        partial = float(taps @ covariances[order:0:-1] / covariances[0] / variance)
        if (variance := variance * (1 - partial**2)) < _LEAST_INNOVATION:
            raise InvalidInputError(
                f"A is {law}, by which a row follows from those before it, so it cannot be undone",
                "add some white noise to it, as in A + 0.01",
            )
        taps = _extended(taps, partial)
        partials.append(partial)
    while partials and abs(partials[-1]) < _NEGLIGIBLE:
        partials.pop()
    mean = float(covariances[0])
    return law if abs(mean - 1) < _MEAN_TOLERANCE else law / float(f"{mean:.12g}"), Autoregression(tuple(partials))
