"""Operations on arrays with one number per point: complex doubles, balls, or doubles with error bounds."""

from __future__ import annotations

from typing import TypeVar, cast

import numpy as np
from flint import acb, arb

Array = np.ndarray
Index = int | slice | Array | tuple[int | slice | Array, ...]

#: The relative rounding error of a double.
EPS = 2.0**-53
#: What a result that has underflowed may be off by, with room for the operations that follow.
UNDERFLOW = 1e-300


class Rough:
    """Doubles with an upper bound on their distance from the truth."""

    __slots__ = ("_slack", "_upper", "error", "size", "value")
    __array_ufunc__ = None

    def __init__(self, value: Array, error: Array, size: Array | None = None) -> None:
        self.value, self.error = value, error
        self.size = abs(value) if size is None else size
        self._slack: Array | None = None
        self._upper: Array | None = None

    def upper(self) -> Array:
        """Upper bounds on the absolute values."""
        if self._upper is None:
            self._upper = self.size + self.error
        return self._upper

    def slack(self) -> Array:
        """The error bounds, widened by the rounding of a product by these numbers."""
        if self._slack is None:
            self._slack = self.error + 2 * EPS * self.size
        return self._slack

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the array of values."""
        return self.value.shape

    def __getitem__(self, index: Index) -> Rough:
        return Rough(self.value[index], self.error[index], self.size[index])

    def __setitem__(self, index: Index, other: Rough) -> None:
        self.value[index], self.error[index], self.size[index] = other.value, other.error, other.size

    def reshape(self, *shape: int) -> Rough:
        """The same values and error bounds in another shape."""
        return Rough(self.value.reshape(shape), self.error.reshape(shape), self.size.reshape(shape))

    def _rounded(self, value: Array, error: Array) -> Rough:
        """The result of a sum as a ``Rough``, with its own rounding added to ``error``."""
        size = abs(value)
        return Rough(value, error + EPS * size, size)

    def __add__(self, other: Rough | Array) -> Rough:
        if not isinstance(other, Rough):
            return self._rounded(self.value + other, self.error)
        return self._rounded(self.value + other.value, self.error + other.error)

    def __sub__(self, other: Rough) -> Rough:
        return self._rounded(self.value - other.value, self.error + other.error)

    def __neg__(self) -> Rough:
        return Rough(-self.value, self.error, self.size)

    def __mul__(self, other: Rough | Array | int) -> Rough:
        if not isinstance(other, Rough):
            size = np.abs(other)
            return Rough(self.value * other, size * self.slack(), size * self.size)
        if other.size.ndim > self.size.ndim:  # The second factor's bounds are free if it is a constant.
            self, other = other, self
        error = self.size * other.slack() + self.error * other.upper()
        return Rough(self.value * other.value, error, self.size * other.size)

    __radd__ = __add__
    __rmul__ = __mul__

    def conjugate(self) -> Rough:
        """The complex conjugates, with the same error bounds."""
        return Rough(np.conj(self.value), self.error, self.size)

    def relative(self) -> Array:
        """A bound on the relative error of the reciprocal; infinite if the true value may be 0."""
        return self.error / np.maximum(self.size - self.error, 0.0)

    def reciprocal(self) -> Rough:
        """1/x, whose error bound is infinite where x may be 0."""
        size = 1 / self.size
        return Rough(1 / self.value, size * (self.relative() + 2 * EPS), size)


#: The numbers of one arithmetic.
N = TypeVar("N", Array, Rough)


def everywhere(number: complex | np.number) -> Array:
    """A scalar typed as an array, in which it stands for the same number at every point."""
    return cast(Array, number)


def floats(x: Array) -> Array:
    """An array of real doubles or real balls as doubles."""
    return x.astype(float, copy=False)


def apply(matrix: N | Array, vector: N) -> N:
    """Matrix times vector, for stacks shaped (rows, n, points) and (n, points), with n ≥ 1."""
    total = matrix[:, 0] * vector[0]
    for k in range(1, matrix.shape[1]):
        total = total + matrix[:, k] * vector[k]
    return total


def entry(values: Array | Rough, index: int) -> acb:
    """The number at one point, as a ball."""
    value = values[index]
    if isinstance(value, acb):
        return value
    centre, error = (complex(value.value), float(value.error)) if isinstance(value, Rough) else (complex(value), 0.0)
    return acb(arb(centre.real, error), arb(centre.imag, error))
