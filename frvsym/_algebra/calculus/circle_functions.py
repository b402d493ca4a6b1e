"""Exact traces of the ends of Toeplitz matrices whose symbol is rational.

A function on the unit circle is a Laurent polynomial in x = exp(ip) over a power of |Q(x)|², where Q is the filter of
an autoregression. Its Fourier coefficients are sums of the auto-covariances of that power of Q, so no root is needed.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from ..._runtime.deadline import checkpoint
from ..polynomials import series
from ..polynomials.field import Element


def step_down(coefficients: Sequence[Element]) -> list[list[Element]]:
    """An autoregression's best linear predictors of every order, lowest first, by Levinson's recursion backwards.

    The last coefficient of each is a partial autocorrelation.
    """
    predictors = [list(coefficients)]
    while len(last := predictors[-1]) > 1:
        predictors.append([(a + last[-1] * b) / (1 - last[-1] * last[-1]) for a, b in zip(last[:-1], last[-2::-1])])
    return predictors[::-1] if coefficients else []


def filtered_noise(taps: Sequence[Element], count: int) -> list[Element]:
    """The first auto-covariances of the process that the filter ``taps``, which starts with 1, makes white."""
    predictors = step_down([-tap for tap in taps[1:]]) or [[taps[0] * 0]]
    found = [1 / math.prod(1 - own[-1] * own[-1] for own in predictors)]
    for lag in range(count - 1):
        found.append(sum(a * c for a, c in zip(predictors[min(lag, len(predictors) - 1)], found[::-1])))
    return found


def in_waves(terms: Sequence[Element]) -> list[Element]:
    """A polynomial in cos p, from its constant term up, as a symmetric Laurent polynomial in exp(ip)."""
    zero, found = terms[0] * 0, [terms[-1]]
    for term in terms[-2::-1]:
        found = [own / 2 for own in series.multiply(found, [zero + 1, zero, zero + 1], len(found) + 2)]
        found[len(found) // 2] += term
    return found


def _times(a: Sequence[Element], b: Sequence[Element]) -> list[Element]:
    """The product of two polynomials."""
    return series.multiply(list(a), list(b), len(a) + len(b) - 1)


class _Wave(NamedTuple):
    """The function Σ terms[j] x^(lowest + j) over |Q|^(2 power)."""

    terms: list[Element]
    lowest: int
    power: int

    def times(self, other: _Wave) -> _Wave:
        """The product with another."""
        return _Wave(_times(self.terms, other.terms), self.lowest + other.lowest, self.power + other.power)


class _Circle:
    """The functions whose denominators are powers of |Q|², for one filter Q."""

    def __init__(self, taps: Sequence[Element]) -> None:
        self._taps, self._zero = list(taps), taps[0] * 0
        self._filter: Callable[[int], list[Element]] = functools.cache(self._power)
        self._noise = functools.cache(lambda power, count: filtered_noise(self._filter(power), count))

    def _power(self, power: int) -> list[Element]:
        """A power of Q."""
        return _times(self._filter(power - 1), self._taps) if power else [self._zero + 1]

    def coefficients(self, wave: _Wave, lags: range) -> list[Element]:
        """Some Fourier coefficients of a function."""
        checkpoint()
        reach = max(abs(lags[0] - wave.lowest - len(wave.terms)), abs(lags[-1] - wave.lowest))
        noise = self._noise(wave.power, 1 << reach.bit_length())
        pairs = list(enumerate(wave.terms, wave.lowest))
        return [sum((term * noise[abs(k - j)] for j, term in pairs if term), self._zero) for k in lags]

    def forward(self, wave: _Wave, start: int = 0, weighted: bool = False) -> _Wave:
        """The function Σ c(k + start) xᵏ over k ≥ 0, for the coefficients c of another; ``weighted`` by k too.

        Beyond the numerator those obey the recursion of a power of Q, so that power times the sum is a polynomial.
        """
        taps = self._filter(power := wave.power + weighted)
        count = len(taps) + max(0, wave.lowest + len(wave.terms) - start)
        own = [c * k if weighted else c for k, c in enumerate(self.coefficients(wave, range(start, start + count)))]
        return _Wave(_times(series.multiply(own, taps, count), taps[::-1]), 1 - len(taps), power)


def _log_determinant(blocks: Sequence[Sequence[Sequence[Element]]]) -> list[Element]:
    """k times the coefficient of uᵏ in log det(1 + Σ blocks[k - 1] uᵏ), for each k from 1 on."""
    span, slopes = range(len(blocks[0])), list[list[list[Element]]]()
    for k, block in enumerate(blocks, 1):
        earlier = list(zip(blocks[: k - 1], slopes[::-1]))
        slopes.append(
            [[k * block[i][j] - sum(a[i][m] * b[m][j] for a, b in earlier for m in span) for j in span] for i in span]
        )
    return [sum(own[i][i] for i in span) for own in slopes]


def end_traces(top: Sequence[Element], taps: Sequence[Element], band: Sequence[Element], order: int) -> list[Element]:
    """The limits of Tr Bᵏ less the size times the mean of its symbol, for k from 1 to ``order``.

    B is the Toeplitz matrix of the symbol top(cos p)/|Q|², where Q has the ``taps``, times the banded Toeplitz matrix
    that has the entries ``band`` from its diagonal on.
    """
    circle, width, waves = _Circle(taps), len(band) - 1, in_waves(top)
    first = _Wave(waves, -(len(waves) // 2), 1)
    powers = [symbol := first.times(_Wave([*band[:0:-1], *band], -width, 0))]
    while len(powers) < order:
        powers.append(powers[-1].times(symbol))
    sloped, found = [circle.forward(own, weighted=True) for own in powers[: order // 2]], []
    for k in range(1, order + 1):  # Szegő's sum, in which the powers m and k - m meet.
        pairs = (
            (m, circle.coefficients(sloped[m - 1].times(powers[k - m - 1]), range(1))[0]) for m in range(1, k // 2 + 1)
        )
        found.append(sum((own * (-k * (1 + (2 * m < k))) / (m * (k - m)) for m, own in pairs), taps[0] * 0))
    if width:  # The columns of the Hankel matrix of the first symbol, under the powers of T(symbol).
        columns, blocks, span = [circle.forward(first, j + 1) for j in range(width)], [], range(width)
        for k in range(order):
            columns = [circle.forward(own.times(symbol)) for own in columns] if k else columns
            heads = [circle.coefficients(own, span) for own in columns]
            blocks.append([[sum(b * c for b, c in zip(band[i + 1 :], head)) for head in heads] for i in span])
        found = [own - 2 * term for own, term in zip(found, _log_determinant(blocks))]
    return found
