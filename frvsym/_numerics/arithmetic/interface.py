"""What an arithmetic offers.

Every one can run a compiled system. A ``Floating`` one can also search for a solution, and an ``Enclosing`` one can
verify it. ``Doubles`` are the first, ``Bounded`` doubles the second, and ``Balls`` both.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Protocol

import sympy as sp
from flint import acb, arb

from .operations import Array, N


class Arithmetic(Protocol[N]):
    @property
    def bits(self) -> int:
        """The working precision."""

    @property
    def key(self) -> object:
        """Equal for two arithmetics that round a constant alike."""

    @property
    def plain(self) -> Floating:
        """The arithmetic of its midpoints."""

    def constant(self, expr: sp.Expr) -> N: ...

    def function(self, name: str, side: int) -> Callable[..., N]:
        """A function of the tape. On its cut, it is the limit from above if ``side`` is +1."""

    def stack(self, rows: Sequence[N], count: int) -> N:
        """An array shaped (rows, count), in which constants are repeated."""

    def mid(self, x: N) -> Array: ...

    def radius(self, x: N) -> Array:
        """The error bound, which is 0 if the arithmetic keeps none."""

    def around(self, centre: Array, radius: Array | float) -> N:
        """A number with this error bound, if the arithmetic keeps one."""

    def power_of_two(self, exponent: int) -> arb | float:
        """As a real scalar that cannot underflow at this precision."""


class Floating(Arithmetic[Array], Protocol):
    def from_balls(self, values: Sequence[acb]) -> Array: ...

    def real(self, x: Array) -> Array: ...

    def imag(self, x: Array) -> Array: ...

    def exp(self, t: Array) -> Array:
        """Of real doubles."""

    def advance(self, power: Array, start: Array, stop: Array) -> Array:
        """The integral of exp(power · (t - start)) from start to stop, all three being real doubles."""

    def invert(self, matrix: Array) -> tuple[Array, Array]:
        """The inverses and determinants of matrices stacked as (n, n, points); NaN where singular."""


class Enclosing(Arithmetic[N], Protocol[N]):
    @property
    def least_box(self) -> arb | float:
        """The relative size of a box whose contraction the rounding errors cannot hide."""

    def exactly(self, centre: Array) -> N:
        """These midpoints, with no error."""

    def upper(self, x: N) -> Array:
        """A bound on the absolute value."""

    def finite(self, x: N) -> Array: ...

    def imag_sign(self, x: N) -> Array:
        """The sign of the imaginary part, or 0 where it is in doubt."""

    def real_range(self, x: N) -> tuple[Array, Array]:
        """Bounds on the real part, for comparing with those from ``edge``."""

    def edge(self, value: arb) -> tuple[arb | float, arb | float]:
        """Bounds on one real number."""
