"""Object arrays of Arb balls, whose bounds are proofs. Their midpoints serve as multi-precision floats."""

from __future__ import annotations

import functools
import operator
from collections.abc import Callable, Sequence

import numpy as np
import sympy as sp
from flint import acb, acb_mat, arb, ctx

from ..._algebra.numbers.balls import accurate
from . import special
from .doubles import invert_small, row_factors, small_determinant, stacked
from .interface import Floating
from .operations import Array

#: A power that was measured in doubles is within this of the fraction that it stands for.
_POWER_ROUNDING = 1e-12
_UNIT_SQUARE = np.array(acb(arb(0, 1), arb(0, 1)), object)


def _each(function: Callable[..., object], count: int = 1) -> Callable[..., Array]:
    """A function of ``count`` scalars as one that acts entry by entry on object arrays."""
    return np.frompyfunc(function, count, 1)


def _advance(power: float, start: float, stop: float) -> arb:
    """The integral of exp(power · (t - start)) from start to stop, which may be -∞.

    A measured power that is a simple fraction but for rounding is taken as exactly that fraction.
    """
    twelfths = round(12 * power)
    exponent = arb(twelfths) / 12 if abs(12 * power - twelfths) < _POWER_ROUNDING else arb(power)
    length = arb(stop) - arb(start)
    return length if exponent.is_zero() else (-1 if stop == -np.inf else (exponent * length).expm1()) / exponent


class Balls:
    """The arithmetic of Arb balls, both floating and enclosing, at the precision that is current when it is made."""

    def __init__(self) -> None:
        self.bits: int = ctx.prec
        self.key = self.bits

    @property
    def plain(self) -> Floating:
        """This arithmetic itself, since a midpoint is a ball of radius 0."""
        return self

    @property
    def least_box(self) -> arb:
        """The least relative size of a box in Krawczyk's test, which is 2^(-5·bits/8).

        Its square is below the rounding, and three eighths of the bits are left for an ill-conditioned Jacobian.
        """
        return self.power_of_two(-5 * self.bits // 8)

    def constant(self, expr: sp.Expr) -> Array:
        """An exact number as one ball, accurate to the working precision."""
        return accurate(expr, self.bits)

    def function(self, name: str, side: int) -> Callable[..., Array]:
        """The tape's function of this name on arrays of balls, with its cut taken from the half-plane ``side``."""
        if name == "reciprocal":
            one = acb(1)
            return lambda x: one / x
        each = functools.cache(functools.partial(_each, special.on_balls(name, side)))
        return lambda *args: each(len(args))(*args)

    def stack(self, rows: Sequence[Array], count: int) -> Array:
        """Stack rows into an object array shaped (rows, count), in which constants are repeated."""
        return stacked(rows, count, object)

    def power_of_two(self, exponent: int) -> arb:
        """2^exponent as an exact real ball."""
        return arb(2) ** exponent

    def from_balls(self, values: Sequence[acb]) -> Array:
        """Complex balls as an object array, with their radii kept."""
        return np.array(values, object)

    def exactly(self, centre: Array) -> Array:
        """Midpoints unchanged, since they are already balls of radius 0."""
        return centre

    mid = staticmethod(_each(operator.methodcaller("mid")))
    imag = staticmethod(_each(operator.attrgetter("imag")))
    real = staticmethod(_each(operator.attrgetter("real")))
    exp = staticmethod(_each(lambda t: arb(t).exp().mid()))
    advance = staticmethod(_each(_advance, 3))
    upper = staticmethod(_each(acb.abs_upper))
    radius = staticmethod(_each(acb.rad))

    @staticmethod
    def around(centre: Array, radius: Array | float) -> Array:
        """Squares around these midpoints, with these half-widths."""
        return np.add(centre, np.multiply(_UNIT_SQUARE, radius))

    def invert(self, matrix: Array, unknowns: Array | None = None) -> Array:
        """Approximate inverses of matrices stacked as (n, n, points), with pivots that suit any ``unknowns``."""
        if len(matrix) <= 2:
            return invert_small(matrix, self.mid)
        inverses = []
        for own, factors in zip(matrix.transpose(2, 0, 1), row_factors(matrix, unknowns).T):
            scales = acb_mat(np.diag(factors).tolist())
            scaled = acb_mat(own.tolist()) if unknowns is None else scales * acb_mat(own.tolist())
            inverses.append(scaled.mid().solve(scales, nonstop=True, algorithm="approx").mid().tolist())
        return np.array(inverses, object).transpose(1, 2, 0)

    def determinant(self, matrix: Array) -> Array:
        """Approximate determinants of matrices stacked as (n, n, points)."""
        if len(matrix) <= 2:
            return self.mid(small_determinant(matrix))
        return np.array([acb_mat(own.tolist()).mid().det().mid() for own in matrix.transpose(2, 0, 1)], object)

    def finite(self, x: Array) -> Array:
        """Where a ball has a finite midpoint and radius."""
        return _each(acb.is_finite)(x).astype(bool)

    def imag_sign(self, x: Array) -> Array:
        """The signs of the imaginary parts, or 0 where a ball meets the real axis."""
        part = self.imag(x)
        return (part > 0).astype(int) - (part < 0)

    def real_range(self, x: Array) -> tuple[Array, Array]:
        """The real parts twice, since a ball serves as its own lower and upper bound."""
        part = self.real(x)
        return part, part  # Comparisons of balls are true only when certain.

    def edge(self, value: arb) -> tuple[arb, arb]:
        """A real ball twice, as its own lower and upper bound."""
        return value, value
