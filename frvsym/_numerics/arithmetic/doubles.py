"""The arithmetic of numpy's complex arrays, which is fast and keeps no error bounds."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
import sympy as sp
from flint import acb

from ..._algebra.numbers.balls import accurate
from . import special
from .interface import Floating
from .operations import Array, everywhere

#: Integers below this convert to doubles without overflow.
_LARGEST = 1e300
#: A power this small acts as 0 does, without the 0/0.
_LEAST_POWER = 1e-9
#: An unknown that is exactly 0 counts as this share of the largest.
_NO_SCALE = 1e-100


def stacked(rows: Sequence[Array], count: int, kind: type) -> Array:
    """Stack rows into an array of the dtype ``kind``, shaped (rows, count). A scalar fills its row."""
    result: Array = np.empty((len(rows), count), kind)
    for i, row in enumerate(rows):
        result[i] = row
    return result


def small_determinant(matrix: Array) -> Array:
    """The determinants of 1 × 1 or 2 × 2 matrices stacked as (n, n, points)."""
    return matrix[0, 0] if len(matrix) == 1 else matrix[0, 0] * matrix[1, 1] - matrix[0, 1] * matrix[1, 0]


def invert_small(matrix: Array, mid: Callable[[Array], Array]) -> Array:
    """The inverses of 1 × 1 or 2 × 2 matrices stacked as (n, n, points), by Cramer's rule.

    For one or two unknowns that is far faster than a factorisation at each point.
    """
    if len(matrix) == 1:
        return mid(1 / matrix)
    (a, b), (c, d) = matrix
    return mid(np.array([[d, -b], [-c, a]]) * (1 / mid(small_determinant(matrix))))


def row_factors(matrix: Array, unknowns: Array | None) -> Array:
    """Powers of 2, shaped (n, points), that bring the largest term of each linearised equation to about 1.

    This is Skeel's scaling, after which partial pivoting is accurate for each unknown on its own scale.
    """
    if unknowns is None:
        return np.ones(matrix.shape[1:])
    scales = np.abs(unknowns.astype(complex))
    sizes = (np.abs(matrix.astype(complex)) * np.where(scales == 0, _NO_SCALE * scales.max(axis=0), scales)).max(axis=1)
    usable = ((sizes > 1 / _LARGEST) & (sizes < _LARGEST)).all(axis=0)
    return np.ldexp(1.0, -np.frexp(np.where(usable, sizes, 1))[1])


class Doubles:
    """The floating arithmetic of complex doubles, with no error bounds."""

    bits = 53
    key = "doubles"

    @property
    def plain(self) -> Floating:
        """This arithmetic itself, since a double is its own midpoint."""
        return self

    def constant(self, expr: sp.Expr) -> Array:
        """An exact number rounded to one complex double."""
        short = expr.is_Rational and expr.q < _LARGEST > abs(expr.p)
        return everywhere(np.complex128(expr.p / expr.q if short else complex(accurate(expr, 60))))

    def function(self, name: str, side: int) -> Callable[..., Array]:
        """The tape's function of this name on doubles, with its cut taken from the half-plane ``side``."""
        function = special.on_doubles(name, side)
        return function if isinstance(function, np.ufunc) else special.singly(function)

    def stack(self, rows: Sequence[Array], count: int) -> Array:
        """Stack rows into a complex array shaped (rows, count), in which constants are repeated."""
        return stacked(rows, count, complex)

    def mid(self, x: Array) -> Array:
        """The doubles unchanged, as their own midpoints."""
        return x

    def radius(self, x: Array) -> Array:
        """Zeros in the shape of x, since doubles keep no error bounds."""
        return np.zeros(x.shape)

    def around(self, centre: Array, radius: Array | float) -> Array:
        """The midpoints alone, with the error bounds dropped."""
        return centre

    def power_of_two(self, exponent: int) -> float:
        """2^exponent as a float."""
        return 2.0**exponent

    def from_balls(self, values: Sequence[acb]) -> Array:
        """The midpoints of complex balls, rounded to an array of doubles."""
        return np.array([complex(value) for value in values], complex)

    def real(self, x: Array) -> Array:
        """The real parts of an array."""
        return x.real

    def imag(self, x: Array) -> Array:
        """The imaginary parts of an array."""
        return x.imag

    def exp(self, t: Array) -> Array:
        """The exponentials of an array of real doubles."""
        return np.exp(t)

    def advance(self, power: Array, start: Array, stop: Array) -> Array:
        """The integral of exp(power · (t - start)) from start to stop, entry by entry."""
        power = np.where(np.abs(power) < _LEAST_POWER, _LEAST_POWER, power)
        return np.expm1(power * (stop - start)) / power

    def invert(self, matrix: Array, unknowns: Array | None = None) -> Array:
        """The inverses of matrices stacked as (n, n, points), with pivots that suit the sizes of any ``unknowns``."""
        if len(matrix) <= 2:
            return invert_small(matrix, self.mid)
        factors = row_factors(matrix, unknowns)
        matrices = (matrix * factors[:, None]).transpose(2, 0, 1)
        try:
            inverse = np.linalg.inv(matrices)
        except np.linalg.LinAlgError:
            phase, inverse = np.linalg.slogdet(matrices)[0], np.full(matrices.shape, np.nan, complex)
            usable = np.isfinite(phase) & (phase != 0)
            inverse[usable] = np.linalg.inv(matrices[usable])
        return inverse.transpose(1, 2, 0) * factors

    def determinant(self, matrix: Array) -> Array:
        """The determinants of matrices stacked as (n, n, points)."""
        return small_determinant(matrix) if len(matrix) <= 2 else np.linalg.det(matrix.transpose(2, 0, 1))


DOUBLES: Floating = Doubles()
