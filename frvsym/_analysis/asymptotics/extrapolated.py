"""The series of a function of a small t in a root of t, from its values at a geometric sequence of points.

This serves where the coefficients have no closed form. The values come from the law's own solved system, to any
precision, and so do the coefficients. A function with no such series is noticed, since the coefficients do not settle.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import sympy as sp
from flint import arb, arb_poly

from ..._algebra.asymptotics.power_sums import Unsettled
from ..._algebra.asymptotics.root_series import simple_exponent
from ..._algebra.numbers.balls import ball, magnitude
from ..._errors import NoClosedFormError, NoConvergenceError
from ..._numerics.axis.reals import Real
from ..._runtime.precision import is_accurate, precision

#: A function at exact points, to a relative accuracy.
Function = Callable[[Sequence[sp.Expr], int], Sequence[arb]]

#: The first point is this many halvings from 0, in the root of t. The later figures are for a singular point nearby.
_DEPTHS = (12, 48, 192)
#: Each point is this many halvings nearer than the one before.
_STEP = 2
#: Later coefficients may be this many bits larger than the first, as they are if another singular point is near.
_GROWTH = 24
#: The finest root of t that is tried, and that of the first exponent.
_FINEST = 12
#: A series is taken to have ended after this many coefficients that vanish.
_MOST_ZEROS = 12


class Found(NamedTuple):
    """A term of a series, whose coefficient can be had to any precision."""

    exponent: sp.Rational
    coefficient: Real


def _interpolated(places: Sequence[arb], values: Sequence[arb], count: int) -> list[arb]:
    """The first coefficients of the polynomial through some points, the nearest to 0 first.

    Each is widened by what the farthest point changes.
    """
    table, whole, basis = list(values), arb_poly([0]), arb_poly([1])
    for level, place in enumerate(places):
        last = basis * table[0]
        whole, basis = whole + last, basis * arb_poly([-place, 1])
        table = [(b - a) / (t - s) for a, b, s, t in zip(table, table[1:], places, places[level + 1 :])]
    return [whole[k] + arb(0, 2 * abs(last[k]).upper()) for k in range(count)]


class _Ansatz(NamedTuple):
    """A function as (t/unit)^first times a power series in (t/unit)^(1/root)."""

    function: Function
    unit: sp.Rational
    first: sp.Rational
    root: int

    def coefficients(self, count: int, depth: int, bits: int, growth: int = _GROWTH) -> list[arb]:
        """The first coefficients, to about ``bits`` beside the very first if the series converges at this depth.

        There are enough points for later coefficients that are 2^growth times as large.
        """
        more = next(m for m in range(1, bits) if m * depth + _STEP * m * (m - 1) // 2 >= bits + growth) + 1
        depths = [depth + _STEP * j for j in reversed(range(count + more))]
        working = bits + 16 + sum(depths[1:count]) + 2 * count
        values = self.function([self.unit / 2 ** (own * self.root) for own in depths], working)
        with precision(working + 64):
            power = ball(self.first * self.root).real
            scaled = [value * arb(2) ** (power * own) for value, own in zip(values, depths)]
            return _interpolated([arb(2) ** -own for own in depths], scaled, count)

    def term(self, index: int, depth: int, known: arb) -> Found:
        """The term with this index, whose coefficient is ``known`` so far from this depth."""
        exponent = self.first + sp.Rational(index, self.root)

        def compute(bits: int) -> arb:
            value = known
            for deeper in (1, 1, 4, 16):
                if is_accurate(value, bits):
                    with precision(bits + 32):
                        return value / ball(self.unit).real ** ball(exponent).real
                spare = 8 if value is known else 8 + bits
                value = self.coefficients(index + 1, depth * deeper, bits + spare)[index]
            raise NoConvergenceError("a coefficient of the expansion could not be resolved", "try fewer digits")

        return Found(exponent, Real(compute))


def root_coefficient(function: Function, unit: sp.Rational, bits: int) -> arb:
    """The coefficient of √t in a function that is a power series in √t, to ``bits`` beside 1/√unit."""
    for depth, growth in ((_DEPTHS[0], -_DEPTHS[0]), *((depth, _GROWTH) for depth in _DEPTHS)):
        found = _Ansatz(function, unit, sp.S.Zero, 2).coefficients(2, depth, bits, growth)[1]
        with precision(bits + 32):
            if found.rad() < (1 + abs(found)) / 2**bits:
                return found / ball(unit).real.sqrt()
    raise NoConvergenceError("the shift of the edge could not be resolved", "try fewer digits")


def _first_exponent(function: Function, unit: sp.Rational, depth: int) -> sp.Rational:
    """The exponent of the first term, from two values at about this depth."""
    far, near = function([unit / 2**depth, unit / 2 ** (depth + 8)], 24)
    with precision(64):
        return simple_exponent(magnitude(far / near) / 8 if far * near > 0 else math.nan, _FINEST)


def _settled(ansatz: _Ansatz, count: int, depth: int, bits: int) -> list[Found]:
    """The first ``count`` terms that do not vanish. Raises ``Unsettled`` unless the coefficients settle."""
    length = count
    while True:
        values = ansatz.coefficients(length, depth, bits)
        with precision(64):
            floor = abs(values[0]) / 2 ** (bits - 16)
            if not all(is_accurate(value, bits - 16) or value.rad() < floor for value in values):
                raise Unsettled
        kept = [k for k, value in enumerate(values) if not value.contains(0)]
        if len(kept) >= count or length - kept[-1] > _MOST_ZEROS:
            return [ansatz.term(k, depth, values[k]) for k in kept[:count]]
        length += max(count - len(kept), length // 2)


def extrapolated(
    function: Function, unit: sp.Rational, count: int, bits: int, root: int = 1, depths: Sequence[int] = _DEPTHS
) -> list[Found]:
    """The first ``count`` terms of a function for t much less than ``unit``. ``root`` is the likeliest root of t.

    A coefficient that is ``bits`` below the first counts as 0. Raises if the function has no series in a root of t.
    """
    for depth in depths:
        try:
            first = _first_exponent(function, unit, 3 * depth)
        except Unsettled:
            continue
        roots = [root, *(k * first.q for k in range(1, 5)), 1] if first.q <= 2 else [first.q, 2 * first.q]
        for own in dict.fromkeys(k for k in roots if k <= _FINEST):
            try:
                return _settled(_Ansatz(function, unit, first, own), count, depth, bits)
            except Unsettled:
                continue
    raise NoClosedFormError("it is no series in a root of the distance")
