"""Doubles with a running bound on their error, so that a result which lost digits is recognised and repeated in Arb.

The bounds of functions are first order, so they are no proof.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
import sympy as sp
from flint import arb

from . import special
from .doubles import DOUBLES
from .interface import Enclosing
from .operations import EPS, UNDERFLOW, Array, Rough, everywhere


class Bounded:
    """The enclosing arithmetic of ``Rough`` numbers, which are doubles with first-order error bounds."""

    bits = 53
    key = "bounded"
    plain = DOUBLES
    #: 128 roundings, which is more than a residual collects. A wider box would blur which side of the axis it is on.
    least_box = 2.0**-46

    def constant(self, expr: sp.Expr) -> Rough:
        """An exact number as a double with its rounding error, which is 0 for a short integer."""
        value = self.plain.constant(expr)
        exact = expr.is_Integer and abs(expr.p) < 2**self.bits
        return Rough(value, everywhere(0.0) if exact else EPS * abs(value) + UNDERFLOW)

    def function(self, name: str, side: int) -> Callable[..., Rough]:
        """The tape's function of this name, which carries its arguments' errors along to first order.

        Its cut is taken from the half-plane ``side``.
        """
        if name == "reciprocal":
            return Rough.reciprocal
        plain = special.singly(special.to_last_bits(name, side))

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
        """Stack rows into one ``Rough`` shaped (rows, count), in which constants are repeated."""
        value, error, size = (np.empty((len(rows), count), kind) for kind in (complex, float, float))
        for i, row in enumerate(rows):
            value[i], error[i], size[i] = row.value, row.error, row.size
        return Rough(value, error, size)

    def around(self, centre: Array, radius: Array | float) -> Rough:
        """Doubles with these error bounds."""
        return Rough(centre, np.zeros(centre.shape) + radius)

    def exactly(self, centre: Array) -> Rough:
        """Doubles with an error bound of 0."""
        return self.around(centre, 0.0)

    def power_of_two(self, exponent: int) -> float:
        """2^exponent as a float."""
        return 2.0**exponent

    def mid(self, x: Rough) -> Array:
        """The doubles, without their error bounds."""
        return x.value

    def upper(self, x: Rough) -> Array:
        """Upper bounds on the absolute values."""
        return x.size + x.error

    def radius(self, x: Rough) -> Array:
        """The bounds on the absolute errors."""
        return x.error

    def finite(self, x: Rough) -> Array:
        """Where both a double and its error bound are finite."""
        return np.isfinite(x.size + x.error)

    def imag_sign(self, x: Rough) -> Array:
        """The signs of the imaginary parts, or 0 where the error could change one."""
        return np.where(np.abs(x.value.imag) > x.error, np.sign(x.value.imag), 0)

    def real_range(self, x: Rough) -> tuple[Array, Array]:
        """Lower and upper bounds on the real parts."""
        return x.value.real - x.error, x.value.real + x.error

    def edge(self, value: arb) -> tuple[float, float]:
        """Two doubles that enclose a real ball."""
        number = float(value)
        slack = 2 * EPS * abs(number) + float(value.rad()) if np.isfinite(number) else 0.0
        return number - slack, number + slack


BOUNDED: Enclosing[Rough] = Bounded()
