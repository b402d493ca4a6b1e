"""The rows of a table, set up to compare their covariance before and after a structure in time is undone.

The daily scales and the memory are compared apart, so that the noise of one cannot hide a fault of the other. In a test
the rows count alike whatever their weights, as they do when the structure is estimated.

A fault that is just too small to detect can still bias a leading factor by several standard errors. So the change in
its variance is also limited outright, which bounds that bias and costs little if the structure holds: the limited
translation of Efron and Morris. The same map restores the factors if the daily scales hold for all but them, as they do
for stocks, whose market is stormier than their residuals.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...._numerics.arithmetic import Array
from ..screening import relative_sizes
from .agreement import Contrast, principal_axes
from .commonality import without_jumps
from .level import capped
from .timing import TimeStructure

#: A matrix in time whose eigenvalues differ by less than this share changes nothing worth a test.
_FLAT = 1e-3
#: A factor leads if it has this share of the variance. A lesser one adds little to the squared error.
_LEADING = 0.15
#: Where the tests have little power, so does an isolated factor with this share, since several may be off together.
_LARGE = 0.05
#: Whitening may change its variance by this many standard errors. If the structure holds, that gives up about 1% of
#: what whitening gains on this one variance.
_TRANSLATION = 2
#: With a standard error beyond the first of these, the tests miss faults that matter. The change that is allowed then
#: falls, to none at the second.
_TESTABLE, _UNTESTABLE = 0.1, 0.14
#: If a memory puts this share of a variance into the mean, allowing for that inflates a factor of shorter memory.
_MEAN_SHARE = 0.1
#: A factor's variance can be set on its own if it is this many times the Marchenko-Pastur edge, so that its eigenvector
#: is well known, and if the factors are at most this share of the directions.
_ISOLATED, _FACTOR_SHARE = 1.5, 0.2


class Rescaling(NamedTuple):
    """A linear map of the series, which changes the variances of a few directions."""

    #: rows @ readings are the coordinates along those directions, and these times ``changes`` are added to the rows.
    readings: Array
    changes: Array

    def apply(self, rows: Array) -> Array:
        """The rows with the map applied to each."""
        return rows + rows @ self.readings @ self.changes


def _fourier(rows: Array) -> Array:
    """The rows in the real Fourier basis of Hartley, in which a circulant auto-covariance is diagonal."""
    count, half = len(rows), np.fft.rfft(rows, axis=0, norm="ortho")
    return np.concatenate([half.real - half.imag, (half.real + half.imag)[(count - 1) // 2 : 0 : -1]])


def _plain_weights(timing: TimeStructure, weights: Array) -> Array:
    """The share of its weight that each row has in the plain covariance. As in the level, a wild day is cut off."""
    return capped(timing.variances, weights / weights.sum()) / timing.variances


def _restoring(plain: Array, white: Array, factors: Array) -> Array:
    """The symmetric matrix that gives the columns ``factors`` of ``white`` the covariance they have in ``plain``.

    That covariance is taken in the unit of the other columns.
    """

    def power(matrix: Array, exponent: float) -> Array:
        values, vectors = np.linalg.eigh(matrix)
        return (vectors * np.abs(values) ** exponent) @ vectors.T

    level = np.mean((np.sum(plain**2, axis=0) / np.sum(white**2, axis=0))[~factors])
    before, after = (rows[:, factors].T @ rows[:, factors] for rows in (plain, white))
    root, inverse = power(after, 0.5), power(after, -0.5)
    return inverse @ power(root @ before @ root / level, 0.5) @ inverse


class Comparison:
    """The tests of whether a table's covariance survives undoing its daily scales or its memory.

    It holds the rows in columns of equal size, and along the principal axes that they have once ``timing`` is undone.
    """

    def __init__(self, rows: Array, timing: TimeStructure, demean: bool) -> None:
        self._count, self._demean = len(rows), demean
        white = self._whitened(rows, timing)
        self._lengths = np.linalg.norm(white, axis=0)
        self._variances, self._axes = principal_axes(white / self._lengths)
        self._columns = rows / self._lengths
        self._components = self._columns @ self._axes

    def _whitened(self, rows: Array, timing: TimeStructure) -> Array:
        """The rows with ``timing`` undone, all with the same weight."""
        return timing.whiten(rows, np.ones(self._count), self._demean)

    def _centred(self, rows: Array, weights: Array) -> Array:
        """The rows, demeaned if that was asked for, and scaled so that their products sum to the weighted covariance.

        The weights are not normalised.
        """
        return (rows - self._demean * (weights @ rows) / weights.sum()) * np.sqrt(weights)[:, None]

    @cached_property
    def _damping(self) -> Array:
        """A weight for each row that takes out the jumps of single series, which say nothing of the scales.

        Cutting off just those values would add noise to the combinations of columns that have little.
        """
        sizes = relative_sizes(self._columns)
        return np.divide(without_jumps(sizes), sizes, out=np.ones_like(sizes), where=sizes != 0).min(axis=1) ** 2

    @cached_property
    def factors(self) -> Array:
        """A mask of the few principal axes that stand far above the noise."""
        size = len(self._lengths)
        edge = self._variances.sum() / size * (1 + np.sqrt(size / self._count)) ** 2
        ranks = np.arange(len(self._variances), 0, -1)
        return (self._variances > _ISOLATED * edge) & (ranks <= _FACTOR_SHARE * len(ranks))

    @property
    def _large(self) -> Array:
        """A mask of the factors that matter to the squared error where the tests have little power."""
        return self.factors & (self._variances > _LARGE * self._variances.sum())

    def follows_scales(self, timing: TimeStructure, restore: bool = False) -> bool:
        """Whether dividing by the scales keeps the covariance. Single columns are left to ``restoring_factors``.

        With ``restore``, the factors are first given their covariance back.
        """
        weights = _plain_weights(timing, np.ones(self._count)), timing.divisors**-2
        logs = np.log(spectrum := weights[0] / weights[1])
        if np.ptp(logs) < _FLAT:
            return True
        plain, white = (self._centred(self._components, w * self._damping) for w in weights)
        independent = self._count / timing.process.memory_of(logs - logs.mean())
        if restore and self.factors.any():
            white[:, self.factors] = white[:, self.factors] @ _restoring(plain, white, self.factors)
        contrast = Contrast(plain, white, spectrum, independent)
        return contrast.covariances_agree() and (not restore or contrast.is_followed(~self.factors))

    def follows_memory(self, timing: TimeStructure, given: bool = False) -> bool:
        """Whether undoing the memory keeps the covariance. One that is ``given`` must also leave the rows white."""
        spectrum, independent = timing.process.spectrum(self._count), float(self._count)
        if np.ptp(spectrum) < _FLAT:
            return True
        if given:  # No scales are divided out, so days of unequal size count as fewer.
            lengths = np.sum(self._whitened(self._columns, timing) ** 2, axis=1)
            independent = lengths.sum() ** 2 / np.sum(lengths**2)

        def contrast(rows: Array) -> Contrast:
            plain, white = self._centred(rows, timing.divisors**-2), _fourier(self._whitened(rows, timing))
            return Contrast(plain, white, spectrum, independent)

        if not contrast(self._columns).variances_agree():
            return False
        components = contrast(self._components)
        return components.covariances_agree() and (components.fits() if given else not components.rests_on_few())

    def is_too_long(self, timing: TimeStructure) -> bool:
        """Whether there is a factor, and the memory is too long for the table to show if the factor shares it."""
        share = timing.process.variance_of_sum(np.full(self._count, 1 / self._count))
        return bool(self._demean and share > _MEAN_SHARE and self._large.any())

    def rescaling(self, timing: TimeStructure, weights: Array, restore: bool) -> Rescaling:
        """The map of the series after which whitening leaves each leading factor near its weighted sample variance.

        With ``restore``, the factors get just the covariance that they have there.
        """
        counted = weights * _plain_weights(timing, weights)
        plain, white = self._centred(self._components, counted), timing.whiten(self._components, weights, self._demean)
        if restore and self.factors.any():
            axes, growth = self._axes[:, self.factors], _restoring(plain, white, self.factors)
        else:
            # Each ratio is a quadratic form in white noise, whose variance is twice the sum of its squared entries.
            before, after = (w / w.sum() for w in (counted * timing.divisors**2, weights))
            squares = before @ before * timing.process.memory_of(before) - 2 * before @ after + after @ after
            error = np.sqrt(2 * max(squares, 0))
            limit = np.interp(error, [0, _TESTABLE, _UNTESTABLE], [0, _TRANSLATION * _TESTABLE, 0])
            leading = (self._variances > _LEADING * self._variances.sum()) | (self._large & (error > _TESTABLE))
            ratios = np.sum(plain**2, axis=0) / np.sum(white**2, axis=0)
            changes = np.log(ratios[leading] / ratios.mean())
            axes, growth = self._axes[:, leading], np.diag(np.exp((changes - np.clip(changes, -limit, limit)) / 2))
        return Rescaling(axes / self._lengths[:, None], (growth - np.eye(len(growth))) @ axes.T * self._lengths)
