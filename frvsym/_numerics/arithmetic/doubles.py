"""numpy's complex arrays: fast, with no word on their errors."""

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


def stacked(rows: Sequence[Array], count: int, kind: type) -> Array:
    result: Array = np.empty((len(rows), count), kind)
    for i, row in enumerate(rows):
        result[i] = row
    return result


def invert_small(matrix: Array, mid: Callable[[Array], Array]) -> tuple[Array, Array]:
    """By Cramer's rule, which for one or two unknowns is far faster than a factorisation at each point."""
    if len(matrix) == 1:
        return mid(1 / matrix), matrix[0, 0]
    (a, b), (c, d) = matrix
    determinant = mid(a * d - b * c)
    return mid(np.array([[d, -b], [-c, a]]) * (1 / determinant)), determinant


class Doubles:
    bits = 53
    key = "doubles"

    @property
    def plain(self) -> Floating:
        return self

    def constant(self, expr: sp.Expr) -> Array:
        short = expr.is_Rational and expr.q < _LARGEST > abs(expr.p)
        return everywhere(np.complex128(expr.p / expr.q if short else complex(accurate(expr, 60))))

    def function(self, name: str, side: int) -> Callable[..., Array]:
        function = special.on_doubles(name, side)
        return function if isinstance(function, np.ufunc) else special.singly(function)

    def stack(self, rows: Sequence[Array], count: int) -> Array:
        return stacked(rows, count, complex)

    def mid(self, x: Array) -> Array:
        return x

    def radius(self, x: Array) -> Array:
        return np.zeros(x.shape)

    def around(self, centre: Array, radius: Array | float) -> Array:
        return centre

    def power_of_two(self, exponent: int) -> float:
        return 2.0**exponent

    def from_balls(self, values: Sequence[acb]) -> Array:
        return np.array([complex(value) for value in values], complex)

    def real(self, x: Array) -> Array:
        return x.real

    def imag(self, x: Array) -> Array:
        return x.imag

    def exp(self, t: Array) -> Array:
        return np.exp(t)

    def advance(self, power: Array, start: Array, stop: Array) -> Array:
        power = np.where(np.abs(power) < _LEAST_POWER, _LEAST_POWER, power)
        return np.expm1(power * (stop - start)) / power

    def invert(self, matrix: Array) -> tuple[Array, Array]:
        if len(matrix) <= 2:
            return invert_small(matrix, self.mid)
        matrices = matrix.transpose(2, 0, 1)
        phase, _ = np.linalg.slogdet(matrices)
        usable = np.isfinite(phase) & (phase != 0)
        inverse = np.full(matrices.shape, np.nan, complex)
        inverse[usable] = np.linalg.inv(matrices[usable])
        return inverse.transpose(1, 2, 0), np.linalg.det(matrices)


DOUBLES: Floating = Doubles()
