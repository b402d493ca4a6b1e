"""Functions of the eigenvalues as Chebyshev series, on intervals that cover the bands of a spectrum.

A series in x is long if the function is singular just beyond one end, as the logarithm is for a spectrum that spans
decades. The series is then taken in 1/(x - pole), for a pole beyond that end, which spreads the end out.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeVar

import numpy as np
import sympy as sp
from flint import acb, arb

from ..._algebra.numbers.balls import evaluator, magnitude, precisely
from ..._algebra.symbols import X
from ..._errors import InvalidInputError, NoConvergenceError
from ..._numerics.axis.pieces import analytic_pieces, is_real, is_regular
from ..._numerics.axis.reals import Interval, Real
from ..._runtime.deadline import checkpoint
from ..._runtime.precision import precision
from .ensembles import SIMULATE

_T = TypeVar("_T", arb, acb, np.ndarray)

#: The counts of values that are tried in turn, for one band with every pole. Several share only the first two.
_COUNTS = (64, 256, 1024, 4096)
#: The most values for a series in x itself.
_MOST_VALUES = 1 << 16
#: A pole lies beyond an end by the length of the interval over one of these powers of 2.
_POLES = (2, 4, 6, 9, 12, 16)


class Frame(NamedTuple):
    """An interval, and the variable y in which it is mapped to [-1, 1]: x itself, or 1/(x - pole)."""

    low: Real
    high: Real
    pole: arb | None = None

    def variable(self, x: arb) -> arb:
        """The y of a point."""
        return x if self.pole is None else 1 / (x - self.pole)

    def point(self, y: _T) -> _T:
        """The point that has this y."""
        return y if self.pole is None else 1 / y + self.pole

    def span(self, bits: int) -> tuple[arb, arb]:
        """The centre of the interval in y, and half its length."""
        first, last = (self.variable(end.ball(bits).mid()) for end in (self.low, self.high))
        return ((first + last) / 2).mid(), (abs(last - first) / 2).mid()

    @property
    def closeness(self) -> int:
        """The bits that are lost in telling the points of the interval apart, near its ends."""
        with precision(bits := 64 + self.low.depth + self.high.depth):
            ways = (self.high.ball(own) - self.low.ball(own) for own in (40, 128, bits))
            size, length = abs(self.low.ball(40)) + abs(self.high.ball(40)), next(own for own in ways if own > 0)
            return int(max(0, magnitude(size) - magnitude(length))) + 2 * _POLES[-1] * (self.pole is not None)


class Cluster(NamedTuple):
    """An interval that holds some bands, with the Chebyshev coefficients of each function on it."""

    frame: Frame
    series: list[list[arb]]
    #: Whether it is a single band.
    whole: bool


@functools.lru_cache(maxsize=8)
def _series(formula: sp.Expr, frame: Frame, bits: int, count: int) -> list[arb] | None:
    """The Chebyshev coefficients of a formula in X, down to ``bits`` below the largest that is not the constant.

    None if ``count`` values do not give them.
    """
    spare = 32 + frame.closeness
    while formula.has(X):
        checkpoint()
        with precision(bits + spare):
            centre, radius = frame.span(bits + spare)
            places = (frame.point(centre + radius * (arb(2 * j + 1) / (2 * count)).cos_pi()) for j in range(count))
            values = [precisely(evaluator(formula), acb(x.mid()), bits + spare - 16) for x in places]
            modes = acb.dft([*values, *values[::-1]])
            terms = [(modes[k] * acb(arb(-k) / (2 * count)).exp_pi_i()).real / count for k in range(count)]
            if not all(term.is_finite() for term in terms):
                return None
            floor = max(map(magnitude, terms[1:])) - bits
            if max(magnitude(term.rad()) for term in terms) < floor or spare > 16 * bits:
                last = max((k for k, term in enumerate(terms) if magnitude(term) > floor), default=0)
                return [term.mid() for term in terms[: last + 1]] if last < 3 * count // 4 else None
        spare *= 2
    return [arb(0)]


def _frames(low: Real, high: Real) -> Iterator[Frame]:
    """An interval in x itself, and then with each pole, the farthest first."""
    yield (plain := Frame(low, high))
    with precision(bits := 96 + plain.closeness):
        length = 2 * plain.span(bits)[1]
        poles = [(end.ball(bits) + side * length / 2**k).mid() for k in _POLES for end, side in ((low, -1), (high, 1))]
    yield from (Frame(low, high, pole) for pole in poles)


def _cluster(formulas: Sequence[sp.Expr], low: Real, high: Real, bits: int, single: bool) -> Cluster | None:
    """The cluster on an interval whose series are about the shortest; None if none converges.

    Raises if that is a single band, on which the formulas are analytic.
    """
    smooth = all(
        len(analytic_pieces(own, low, high)) == 1 and all(is_regular(own, x) for x in (low, high)) for own in formulas
    )
    frames = list(_frames(low, high))[: None if smooth and single else 1]
    tries = [(count, frames) for count in _COUNTS[: None if single else 2]]
    for count, options in [*tries, *[(_MOST_VALUES, frames[:1])] * (single and smooth)]:
        found = []
        for frame in options:
            series = list(itertools.takewhile(bool, (_series(own, frame, bits, count) for own in formulas)))
            if len(series) == len(formulas):
                found.append(Cluster(frame, series, single))  # type: ignore[arg-type]
            if found and count == _COUNTS[0]:
                break
        if found:
            return min(found, key=lambda own: max(map(len, own.series)))
    if single and smooth:
        raise NoConvergenceError(
            f"the function is too nearly singular, or waves too fast, between {float(low):.6g} and {float(high):.6g}",
            "try fewer digits, such as dps=3",
        )
    return None


def _formula_on(function: sp.Expr, low: Real, high: Real) -> sp.Expr | None:
    """The one real formula that a function with cases has on an interval; None if it has several, or is complex."""
    pieces = analytic_pieces(function, low, high)
    alike = len({own.formula for own in pieces}) == 1 and all(is_real(own.formula, *own[:2]) for own in pieces)
    return pieces[0].formula if alike else None


def clusters(bands: Sequence[Interval], functions: Sequence[sp.Expr], bits: int) -> list[Cluster]:
    """The bands in as few clusters as the functions allow. Raises if one is not analytic on a band."""
    low, high, single = bands[0][0], bands[-1][1], len(bands) == 1
    formulas = [_formula_on(own, low, high) for own in functions]
    if None not in formulas and (found := _cluster(formulas, low, high, bits, single)):
        return [found]
    if single:
        raise InvalidInputError(
            f"the function of the eigenvalues is not real and analytic from {float(low):.6g} to {float(high):.6g}, "
            "ends included, where the matrix has its spectrum. With a jump or a pole there, a trace has no limit of "
            "order 1, and frvsym has no formula for a kink",
            f"smooth the function, or {SIMULATE}",
        )
    ends = [(float(a), float(b)) for a, b in bands]
    clearances = [(c - b) / max(b - a, d - c, 1e-300) for (a, b), (c, d) in itertools.pairwise(ends)]
    cut = 1 + int(np.argmax(clearances))
    return [*clusters(bands[:cut], functions, bits), *clusters(bands[cut:], functions, bits)]
