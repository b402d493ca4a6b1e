"""The protocols of the arithmetics on which a compiled system runs.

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
    """A kind of number, held in arrays with one entry per point, on which a tape can run."""

    @property
    def bits(self) -> int:
        """The working precision."""

    @property
    def key(self) -> object:
        """A key for caches, which is equal for two arithmetics that round a constant alike."""

    @property
    def plain(self) -> Floating:
        """The floating-point arithmetic of this one's midpoints."""

    def constant(self, expr: sp.Expr) -> N:
        """An exact number rounded to this arithmetic, as a scalar that serves every point."""

    def function(self, name: str, side: int) -> Callable[..., N]:
        """The tape's function of this name. On its cut, it is the limit from above if ``side`` is +1."""

    def stack(self, rows: Sequence[N], count: int) -> N:
        """Stack rows into an array shaped (rows, count), in which constants are repeated."""

    def mid(self, x: N) -> Array:
        """The midpoints of numbers, without their error bounds."""

    def radius(self, x: N) -> Array:
        """The error bounds of numbers, which are 0 if the arithmetic keeps none."""

    def around(self, centre: Array, radius: Array | float) -> N:
        """Numbers with these midpoints, and with these error bounds if the arithmetic keeps any."""

    def power_of_two(self, exponent: int) -> arb | float:
        """2^exponent, as a real scalar that cannot underflow at this precision."""


class Floating(Arithmetic[Array], Protocol):
    """An arithmetic of floating-point numbers, in which Newton's method and the tracker search for a solution."""

    def from_balls(self, values: Sequence[acb]) -> Array:
        """Complex balls as an array of this arithmetic's numbers."""

    def real(self, x: Array) -> Array:
        """The real parts of an array."""

    def imag(self, x: Array) -> Array:
        """The imaginary parts of an array."""

    def exp(self, t: Array) -> Array:
        """The exponentials of an array of real doubles, in this arithmetic."""

    def advance(self, power: Array, start: Array, stop: Array) -> Array:
        """The integral of exp(power · (t - start)) from start to stop, all three being real doubles."""

    def invert(self, matrix: Array, unknowns: Array | None = None) -> Array:
        """The inverses of matrices stacked as (n, n, points). A singular one's is not finite.

        For Jacobians by some ``unknowns``, the pivots are chosen so that a tiny unknown keeps its relative accuracy.
        """

    def determinant(self, matrix: Array) -> Array:
        """The determinants of matrices stacked as (n, n, points)."""


class Enclosing(Arithmetic[N], Protocol[N]):
    """An arithmetic with error bounds, in which Krawczyk's test and the branch rules verify a solution."""

    @property
    def least_box(self) -> arb | float:
        """The relative size of a box whose contraction the rounding errors cannot hide."""

    def exactly(self, centre: Array) -> N:
        """Midpoints as numbers of this arithmetic with no error."""

    def upper(self, x: N) -> Array:
        """Upper bounds on the absolute values of numbers."""

    def finite(self, x: N) -> Array:
        """Where both a number and its error bound are finite."""

    def imag_sign(self, x: N) -> Array:
        """The sign of the imaginary part, or 0 where it is in doubt."""

    def real_range(self, x: N) -> tuple[Array, Array]:
        """Lower and upper bounds on the real parts, for comparing with those from ``edge``."""

    def edge(self, value: arb) -> tuple[arb | float, arb | float]:
        """A lower and an upper bound on one real number, such as the end of a cut."""
