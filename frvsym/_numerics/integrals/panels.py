"""The parts that an integral is cut into: halves of an interval, each in its own variable, and panels on them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np
import sympy as sp
from flint import arb, arb_mat, fmpq_poly

from ..._algebra.numbers.balls import ball, magnitude
from ..._runtime.deadline import checkpoint
from ..._runtime.precision import precision
from ..axis.reals import Real
from .dyadic import gauss

#: A panel's error is the largest of its last few Legendre coefficients, since symmetry can make any one vanish.
TAIL_TERMS = 4
#: An integrand is watched out to this s, where x is exp(s).
_FARTHEST = 1e5
#: A singular end other than 0 is known to this many more bits, so that s can go far towards it.
_EXTRA_BITS = 800
#: How far in s each bit of an end lets a point go: a little less than log 2, to keep some digits of the distance.
_PER_BIT = 0.65


@cache
def legendre_rows(count: int, bits: int, first: int) -> arb_mat:
    """The matrix that takes values at the Gauss nodes to their Legendre coefficients from ``first`` on."""
    (nodes, weights), mid = map(np.array, gauss(count, bits)), np.frompyfunc(arb.mid, 1, 1)
    with precision(bits + count.bit_length()):
        rows, before, row = [], 0 * weights, weights
        for k in range(count):
            checkpoint()
            rows += [(row * (k + 0.5)).tolist()] if k >= first else []
            before, row = row, mid(((2 * k + 1) * nodes * row - k * before) / (k + 1))
        return arb_mat(rows).mid()


@cache
def start_row(count: int, bits: int) -> arb_mat:
    """The row that takes values at the Gauss nodes to their interpolant at -1."""
    with precision(bits):
        return (arb_mat([[(-1) ** k for k in range(count)]]) * legendre_rows(count, bits, 0)).mid()


@cache
def antiderivative_rows(count: int, bits: int) -> arb_mat:
    """The matrix that takes values at the Gauss nodes to the polynomial of their integral from -1."""
    integrals = [fmpq_poly.legendre_p(k).integral() for k in range(count)]
    columns = [p - p(-1) for p in integrals]
    with precision(bits):
        return (arb_mat([[p[i] for p in columns] for i in range(count + 1)]) * legendre_rows(count, bits, 0)).mid()


class Half:
    """The half of an interval between ``middle`` and ``end``, with the variable s in which it is integrated.

    If it is ``smooth``, the distance from the end is a power of s, which is 1 at the middle. If not, s runs from 0 at
    the middle to infinity at the end, and x is exponential in s.
    """

    def __init__(self, end: Real, middle: arb, smooth: bool, bits: int) -> None:
        self.edge, self.smooth, self.infinite = end, smooth, end.infinite
        #: The order of the end's root, if that is known, or likely and to be tried.
        self.order = end.order or (end.likely_order if smooth else None)
        if end.infinite:
            self.end, self.length = middle, (abs(middle) if abs(middle) > 0 else arb(1)) * end.ball(2).sgn()
        else:
            # The edge must be known relative to the length of the stretch, and a singular one far better.
            narrow = max(
                0, magnitude(middle) - magnitude(middle - end.ball(2 * end.depth if end.exact is not None else 40))
            )
            extra = 0 if end.exact is None else 4 * bits + _EXTRA_BITS * (not smooth)
            self.end = end.ball(bits + extra + 16 + int(min(narrow, 4 * end.depth))).mid()
            self.length = (middle - self.end).mid()
        #: Whether s may go on for ever, and if not, up to where the end is known well enough.
        self.free = end.infinite or self.end.is_zero()
        self.farthest = _FARTHEST if self.free or end.exact is None else _PER_BIT * (4 * bits + _EXTRA_BITS)
        #: Pairs of s and the logarithm of the density, where that is known to a few digits.
        self.samples: list[tuple[float, float]] = []
        #: Whether x grows with s.
        self.rising = (self.length > 0) == (smooth or end.infinite)

    def branches(self, s: arb) -> bool:
        """Whether x fails to be analytic on this ball, as a fractional power does at 0."""
        return self.smooth and self.order is not None and not self.order.is_Integer and not s.real > 0

    def _by_power(self, s: arb) -> tuple[arb, arb]:
        """x and |dx/ds| on a smooth half, where the distance from the end goes as s², or as s to the edge's order."""
        if self.order is None:
            return self.end + self.length * s * s, 2 * abs(self.length) * s
        order = ball(self.order).real
        power = s * 0 + arb(0, s.abs_upper() ** (order - 1)) if self.branches(s) else s ** (order - 1)
        return self.end + self.length * s * power, order * abs(self.length) * power

    def at(self, s: arb) -> tuple[arb, arb]:
        """x and |dx/ds| at s."""
        if self.smooth:
            return self._by_power(s)
        # At a hard edge of known order, the mass then falls as exp(-s).
        order = 1 if self.order is None else ball(self.order).real
        growth = (s if self.infinite else -order * s).exp()
        return self.end + self.length * (growth - self.infinite), abs(self.length) * growth * order

    def where(self, x: arb) -> arb:
        """The value of s at x, which is the inverse of ``at``."""
        share = ((x - self.end) / self.length).nonnegative_part()
        if self.smooth:
            return share.sqrt() if self.order is None or share.is_zero() else share ** ball(1 / self.order).real
        return share.log1p() if self.infinite else -share.log() / ball(self.order or sp.S.One).real


@dataclass
class Panel:
    """One Gauss-Legendre panel from ``start`` to ``stop`` in a half's variable s, with its integral and error."""

    half: Half
    formula: sp.Expr
    start: arb
    stop: arb
    #: The integrand in the panel's own variable on [-1, 1], at the Gauss nodes.
    values: list[arb]
    value: arb
    size: arb
    error: arb
    #: The largest uncertainty of the values.
    noise: arb
    #: Whether the function has been bounded between the nodes. Until then, a small error means nothing.
    searched: bool = False
