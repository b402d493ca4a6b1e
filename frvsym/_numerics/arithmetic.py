"""The three kinds of number that one compiled system runs on, each vectorised over points.

``Doubles`` are numpy complex arrays. ``Bounded`` doubles carry a running bound on their error, so
that a result which lost digits is recognised and repeated in Arb. ``Balls`` are object arrays of
Arb balls at the current precision; their midpoints serve as multi-precision floats.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import sympy as sp
from flint import acb, acb_mat, arb, ctx

from .._algebra.balls import accurate
from . import special

#: One number per point: a complex array, an object array of balls, or a ``Rough``.
Numbers = Any
Array = special.Array

EPS = 2.0**-53
UNDERFLOW = 1e-300


class Rough:
    """Doubles with an upper bound on their distance from the truth."""

    __slots__ = ("_slack", "_upper", "error", "size", "value")
    __array_ufunc__ = None

    def __init__(self, value: Any, error: Any, size: Any = None) -> None:
        self.value, self.error = value, error
        self.size = np.abs(value) if size is None else size
        self._slack = self._upper = None

    def upper(self) -> Any:
        """A bound on the absolute value."""
        if self._upper is None:
            self._upper = self.size + self.error
        return self._upper

    def slack(self) -> Any:
        """The error, with the rounding of a product by this number."""
        if self._slack is None:
            self._slack = self.error + 2 * EPS * self.size
        return self._slack

    def __getitem__(self, index: Any) -> Rough:
        return Rough(self.value[index], self.error[index], self.size[index])

    def __setitem__(self, index: Any, other: Rough) -> None:
        self.value[index], self.error[index], self.size[index] = other.value, other.error, other.size

    def reshape(self, *shape: int) -> Rough:
        return Rough(self.value.reshape(shape), self.error.reshape(shape), self.size.reshape(shape))

    def _rounded(self, value: Any, error: Any) -> Rough:
        size = np.abs(value)
        return Rough(value, error + EPS * size, size)

    def __add__(self, other: Any) -> Rough:
        if not isinstance(other, Rough):
            return self._rounded(self.value + other, self.error)
        return self._rounded(self.value + other.value, self.error + other.error)

    def __sub__(self, other: Rough) -> Rough:
        return self._rounded(self.value - other.value, self.error + other.error)

    def __neg__(self) -> Rough:
        return Rough(-self.value, self.error, self.size)

    def __mul__(self, other: Any) -> Rough:
        if not isinstance(other, Rough):
            size = np.abs(other)
            return Rough(self.value * other, size * self.slack(), size * self.size)
        error = self.size * other.slack() + self.error * other.upper()
        return Rough(self.value * other.value, error, self.size * other.size)

    __radd__ = __add__
    __rmul__ = __mul__

    def conjugate(self) -> Rough:
        return Rough(np.conj(self.value), self.error, self.size)

    def relative(self) -> Any:
        """A bound on the relative error of the reciprocal; infinite if the true value may be 0."""
        return self.error / np.maximum(self.size - self.error, 0.0)

    def reciprocal(self) -> Rough:
        size = 1 / self.size
        return Rough(np.reciprocal(self.value), size * (self.relative() + 2 * EPS), size)


def _each(function: Callable[..., Any], count: int = 1) -> Callable[..., Any]:
    return np.frompyfunc(function, count, 1)


def _advance(power: float, start: float, stop: float) -> arb:
    """A measured power that is a simple fraction but for rounding is taken as exactly that fraction."""
    twelfths = round(12 * power)
    exponent = arb(twelfths) / 12 if abs(12 * power - twelfths) < 1e-12 else arb(power)
    length = arb(stop) - arb(start)
    return length if exponent.is_zero() else (-1 if stop == -np.inf else (exponent * length).expm1()) / exponent


class Doubles:
    bits = 53
    key: object = "doubles"
    dtype: Any = complex

    def constant(self, expr: sp.Expr) -> Any:
        value = complex(expr.p / expr.q) if expr.is_Rational and expr.q < 1e300 > abs(expr.p) else None
        return np.complex128(complex(accurate(expr, 60)) if value is None else value)

    def function(self, name: str, side: int) -> Callable[..., Any]:
        return special.on_doubles(name, side)

    def stack(self, rows: Sequence[Any], count: int) -> Array:
        result = np.empty((len(rows), count), self.dtype)
        for i, row in enumerate(rows):
            result[i] = row
        return result

    def from_balls(self, values: Sequence[acb]) -> Array:
        return np.array([complex(value) for value in values], complex)

    def mid(self, x: Array) -> Array:
        return x

    def imag(self, x: Array) -> Array:
        return x.imag

    def real(self, x: Array) -> Array:
        return x.real

    def exp(self, t: Array) -> Array:
        return np.exp(t)

    def advance(self, power: Array, start: Array, stop: Array) -> Array:
        """The integral of exp(power · (t - start)) from start to stop."""
        power = np.where(np.abs(power) < 1e-9, 1e-9, power)
        return np.expm1(power * (stop - start)) / power

    def invert(self, matrix: Array) -> tuple[Array, Array]:
        """The inverses and determinants of matrices stacked as (n, n, points); NaN where singular."""
        size = len(matrix)
        if size == 1:
            return self.mid(1 / matrix), matrix[0, 0]
        if size == 2:
            (a, b), (c, d) = matrix
            determinant = self.mid(a * d - b * c)
            return self.mid(np.array([[d, -b], [-c, a]]) * (1 / determinant)), determinant
        return self._invert(matrix.transpose(2, 0, 1))

    def _invert(self, matrices: Array) -> tuple[Array, Array]:
        phase, _ = np.linalg.slogdet(matrices)
        usable = np.isfinite(phase) & (phase != 0)
        inverse = np.full(matrices.shape, np.nan, complex)
        inverse[usable] = np.linalg.inv(matrices[usable])
        return inverse.transpose(1, 2, 0), np.linalg.det(matrices)


class Bounded:
    key = "bounded"
    bits = 53
    plain = Doubles()

    def constant(self, expr: sp.Expr) -> Rough:
        value = self.plain.constant(expr)
        exact = expr.is_Integer and abs(expr.p) < 2**53
        return Rough(value, 0.0 if exact else EPS * abs(value) + UNDERFLOW)

    def function(self, name: str, side: int) -> Callable[..., Any]:
        if name == "reciprocal":
            return Rough.reciprocal
        plain = special.through_arb(name, side) if name == "exp_tail" else self.plain.function(name, side)

        def with_cut(left: Rough, right: Rough, *width: Rough) -> Rough:
            value = plain(left.value, right.value, *(w.value for w in width))
            size, relative = np.abs(value), left.relative() + right.relative()
            # Far from the support the errors of the two logarithms nearly cancel.
            gain = np.minimum(1, 2 * width[0].size / right.size) if width else size
            return Rough(value, gain * (relative + 2 * EPS) + 4 * EPS * size, size)

        def analytic(w: Rough, *rest: Rough) -> Rough:
            others = [other.value for other in rest]
            value = plain(w.value, *others)
            change = plain(w.value + 2 * (w.error + EPS * w.size), *others) - value
            return Rough(value, np.abs(change) + 8 * EPS * np.abs(value) + UNDERFLOW)

        return with_cut if name in ("radical", "log_ratio") else analytic

    def stack(self, rows: Sequence[Rough], count: int) -> Rough:
        value, error, size = (np.empty((len(rows), count), kind) for kind in (complex, float, float))
        for i, row in enumerate(rows):
            value[i], error[i], size[i] = row.value, row.error, row.size
        return Rough(value, error, size)

    def around(self, centre: Array, radius: Any) -> Rough:
        return Rough(centre, np.broadcast_to(radius, centre.shape))

    def mid(self, x: Rough) -> Array:
        return x.value

    def upper(self, x: Rough) -> Array:
        return x.size + x.error

    def radius(self, x: Rough) -> Array:
        return x.error

    def finite(self, x: Rough) -> Array:
        return np.isfinite(x.size + x.error)

    def imag_sign(self, x: Rough) -> Array:
        """The sign of the imaginary part, or 0 where it is in doubt."""
        return np.where(np.abs(x.value.imag) > x.error, np.sign(x.value.imag), 0)

    def real_range(self, x: Rough) -> tuple[Array, Array]:
        return x.value.real - x.error, x.value.real + x.error

    def edge(self, value: arb) -> tuple[float, float]:
        number = float(value)
        slack = 2 * EPS * abs(number) + float(value.rad()) if np.isfinite(number) else 0.0
        return number - slack, number + slack


class Balls(Doubles):
    """Arb at the precision that is current when the object is made."""

    dtype = object

    def __init__(self) -> None:
        self.bits = self.key = ctx.prec
        self.plain = self

    def constant(self, expr: sp.Expr) -> acb:
        return accurate(expr, self.bits)

    def function(self, name: str, side: int) -> Callable[..., Any]:
        if name == "reciprocal":
            one = acb(1)
            return lambda x: one / x
        scalar = special.on_balls(name, side)
        return lambda *args: _each(scalar, len(args))(*args)

    def from_balls(self, values: Sequence[acb]) -> Array:
        return np.array(values, object)

    mid = staticmethod(_each(operator.methodcaller("mid")))
    imag = staticmethod(_each(operator.attrgetter("imag")))
    real = staticmethod(_each(operator.attrgetter("real")))
    exp = staticmethod(_each(lambda t: arb(t).exp().mid()))
    advance = staticmethod(_each(_advance, 3))
    upper = staticmethod(_each(acb.abs_upper))
    radius = staticmethod(_each(acb.rad))
    around = staticmethod(_each(lambda centre, radius: centre + acb(arb(0, radius), arb(0, radius)), 2))

    def _invert(self, matrices: Array) -> tuple[Array, Array]:
        identity = acb_mat(np.eye(matrices.shape[1], dtype=int).tolist())
        each = [acb_mat(matrix.tolist()).mid() for matrix in matrices]
        inverse = np.array([m.solve(identity, nonstop=True, algorithm="approx").tolist() for m in each], object)
        return self.mid(inverse.transpose(1, 2, 0)), np.array([m.det().mid() for m in each], object)

    def finite(self, x: Array) -> Array:
        return _each(acb.is_finite)(x).astype(bool)

    def imag_sign(self, x: Array) -> Array:
        part = self.imag(x)
        return (part > 0).astype(int) - (part < 0)

    def real_range(self, x: Array) -> tuple[Array, Array]:
        part = self.real(x)
        return part, part  # Comparisons of balls are true only when certain.

    def edge(self, value: arb) -> tuple[arb, arb]:
        return value, value


DOUBLES, BOUNDED = Doubles(), Bounded()
Arithmetic = Doubles | Bounded


def floats(x: Array) -> Array:
    return x.astype(float, copy=False)


def apply(matrix: Any, vector: Any) -> Any:
    """Matrix times vector, for stacks shaped (rows, n, points) and (n, points), with n ≥ 1."""
    count = (matrix.value if isinstance(matrix, Rough) else matrix).shape[1]
    total = matrix[:, 0] * vector[0]
    for k in range(1, count):
        total = total + matrix[:, k] * vector[k]
    return total
