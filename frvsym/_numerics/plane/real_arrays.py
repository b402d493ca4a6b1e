"""Arrays of real numbers that are doubles or balls, so that one routine serves both, and numbers with derivatives."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np
from flint import acb, arb

from ..._algebra.numbers.balls import magnitude
from ..arithmetic import Array, floats

#: A precision up to this one means doubles. Any higher one means balls, at Arb's current precision.
DOUBLE_BITS = 53

_MID = np.frompyfunc(lambda x: arb(x).mid(), 1, 1)
_PARTS = np.frompyfunc(lambda x: (x.real, x.imag), 1, 2)
_MAGNITUDE = np.frompyfunc(magnitude, 1, 1)
_JOINED = np.frompyfunc(acb, 2, 1)


def reals(values: Iterable[arb], bits: int) -> Array:
    """The midpoints of real balls as an array: of doubles up to ``DOUBLE_BITS``, and else of exact balls."""
    return np.array([value.mid() for value in values], object).astype(float if bits <= DOUBLE_BITS else object)


def as_balls(x: Array) -> Array:
    """The midpoints of an array of doubles or balls, as exact balls."""
    return _MID(x)


def mid(x: Array) -> Array:
    """An array without its error bounds: the midpoints of balls, or doubles unchanged."""
    return as_balls(x) if x.dtype == object else x


def parts(x: Array) -> tuple[Array, Array]:
    """The real and the imaginary parts of an array of doubles or balls."""
    return _PARTS(x) if x.dtype == object else (x.real, x.imag)


def joined(real: Array, imag: Array) -> Array:
    """The complex array with these real and imaginary parts, of doubles or balls."""
    return _JOINED(real, imag) if real.dtype == object else real + 1j * imag


def in_bits(x: Array) -> Array:
    """log₂ of the sizes, as doubles, which cannot underflow. It is +∞ for a number that was lost."""
    if x.dtype == object:
        return floats(_MAGNITUDE(x))
    return np.where(np.isnan(x), np.inf, np.log2(np.abs(x)))


def unit_of(size: arb) -> arb:
    """A power of two of about this size. Dividing by it is exact, and keeps doubles in range."""
    return arb(2) ** round(magnitude(size))


class DualNumber:
    """Values at some points, and their derivatives by some variables, shaped (variables, points)."""

    __slots__ = ("slopes", "value")
    __array_ufunc__ = None

    def __init__(self, value: Array, slopes: Array) -> None:
        self.value, self.slopes = value, slopes

    @staticmethod
    def variables(rows: Array) -> list[DualNumber]:
        """Each row as an independent variable, whose derivative is 1 by itself and 0 by the others."""
        seeds = np.repeat(np.eye(len(rows), dtype=int)[..., None], rows.shape[1], axis=2).astype(rows.dtype)
        return [DualNumber(*pair) for pair in zip(rows, seeds)]

    @staticmethod
    def chained(value: Array, partials: Iterable[Array], arguments: Sequence[DualNumber]) -> DualNumber:
        """A function of the arguments by the chain rule, given its value and its partial derivatives."""
        first, *rest = (partial * argument.slopes for partial, argument in zip(partials, arguments))
        return DualNumber(value, sum(rest, first))

    def __add__(self, other: DualNumber) -> DualNumber:
        return DualNumber(self.value + other.value, self.slopes + other.slopes)

    def __sub__(self, other: DualNumber) -> DualNumber:
        return DualNumber(self.value - other.value, self.slopes - other.slopes)

    def __mul__(self, other: DualNumber | Array | float) -> DualNumber:
        if isinstance(other, DualNumber):
            return DualNumber(self.value * other.value, self.slopes * other.value + other.slopes * self.value)
        return DualNumber(self.value * other, self.slopes * other)

    def sqrt(self) -> DualNumber:
        """The square root, with its derivatives."""
        return DualNumber(root := np.sqrt(self.value), self.slopes / (2 * root))

    def reciprocal(self) -> DualNumber:
        """1/x, with its derivatives."""
        return DualNumber(inverse := 1 / self.value, self.slopes * (-inverse * inverse))

    def log(self) -> DualNumber:
        """The natural logarithm, with its derivatives."""
        return DualNumber(np.log(self.value), self.slopes / self.value)
