"""Definite integrals of a function on balls.

Arb's own integration is rigorous, and so cannot step over a narrow peak. It cannot reach a singular end, though, so
a sliver at each end is then left to the tanh-sinh rule, whose error is an estimate.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable

import sympy as sp
from flint import acb, arb, ctx

from ..._runtime.precision import precision

#: A function of a ball, and of whether its result must be infinite unless it is analytic there.
Integrand = Callable[[acb, bool], acb]

#: The share of the interval at each end that may be left to the tanh-sinh rule.
_SLIVER = 2.0**-12
#: The tanh-sinh rule nears an end to this many times the precision, which is enough for a pole of order 0.98.
_DEEPEST = 64
_MOST_LEVELS = 10
#: With this power, the rigorous part of an infinite range reaches from 2⁻⁴⁸ to 2⁴⁸.
_POWER = 4


def over_finite_ranges(integrand: sp.Expr, variable: sp.Symbol, low: sp.Expr, high: sp.Expr) -> list[sp.Integral]:
    """Integrals over (0, 1) that add up to one with an infinite limit.

    Beyond a distance of 1, each runs over a power of 1/x.
    """
    t, parts = sp.Dummy(positive=True), []
    start = next((end for end in (low, high) if not end.is_infinite), sp.S.Zero)
    for end, turn in ((low, -1), (high, 1)):
        if end.is_infinite:
            side = 1 if end is sp.oo else -1
            near, far = (integrand.xreplace({variable: start + side * t**power}) for power in (_POWER, -_POWER))
            own = (near * t ** (_POWER - 1), far / t ** (_POWER + 1))
            parts += [sp.Integral(turn * side * _POWER * part, (t, 0, 1)) for part in own]
    return parts


def enclosed(function: Integrand, low: acb, high: acb, tolerance: arb, bits: int, effort: int) -> acb:
    """A ball that holds the integral, by Arb's rigorous quadrature, to an absolute tolerance or to ``bits``.

    The ball is wider if ``effort`` evaluations for each bit are not enough.
    """
    limits = {"eval_limit": effort * bits, "depth_limit": 4 * bits, "use_heap": True}
    return acb.integral(function, low, high, rel_tol=arb(2) ** -bits, abs_tol=tolerance, **limits)


def definite(function: Integrand, limits: Callable[[], tuple[acb, acb]], rigorous: bool) -> acb | None:
    """The integral of a function between finite limits; None if it diverges, or converges too slowly.

    It is accurate to the current precision, relative to the integral of the function's size. ``limits()`` gives the
    ends at the precision in force. Unless ``rigorous``, the tanh-sinh rule takes the whole range.
    """
    bits = ctx.prec
    with precision(bits + 32):
        low, high = limits()
        sizes = (abs(function(low + (high - low) * (k + 0.4871) / 16, False)) for k in range(16))
        tolerance = (max((size.mid() for size in sizes if size.is_finite()), default=1) * abs(high - low)).mid()
        tolerance /= 2 ** (bits + 16)
        for margin, effort in ((0, 20), (_SLIVER, 2000)) if rigorous else ():
            inner = enclosed(
                function, low + (high - low) * margin, high - (high - low) * margin, tolerance, bits + 8, effort
            )
            if inner.is_finite() and (inner.rel_accuracy_bits() >= bits or inner.rad() < tolerance * 2**12):
                return _with_ends(inner, function, limits, margin, bits) if margin else inner
        return None if rigorous else _with_ends(acb(0), function, limits, 0.5, bits)


def _with_ends(
    inner: acb, function: Integrand, limits: Callable[[], tuple[acb, acb]], share: float, bits: int
) -> acb | None:
    """The ``inner`` integral plus those over a ``share`` of the interval at each end; None if either fails."""
    left, right = (_tanh_sinh(function, limits, end, share, bits, abs(inner)) for end in (0, 1))
    return None if left is None or right is None else left + inner + right


def _tanh_sinh(
    function: Integrand, limits: Callable[[], tuple[acb, acb]], end: int, share: float, bits: int, size: arb
) -> acb | None:
    """The integral over a share of the interval at its lower (0) or upper (1) ``end``, by the tanh-sinh rule.

    It is accurate to ``bits``, relative to ``size`` or to itself. None if the rule does not converge.
    """

    def term(y: arb) -> acb:
        depth = max(0, int(4.6 * float(y.sinh())))
        for factor in (1, 3, 9):  # Near an end a formula such as 1 - cos(p) cancels.
            with precision(bits + 32 + factor * (depth + 16)):
                (low, high), place = limits(), 1 / (1 + (arb.pi() * y.sinh()).exp())
                offset = (high - low) * share * place
                value = function(high - offset if end else low + offset, False)
                value *= offset * (1 - place) * arb.pi() * y.cosh()
            if value.rel_accuracy_bits() > bits + 8:
                break
        return value

    total, previous, reach = acb(0), acb(arb.nan()), [0.0, 0.0]
    for level in range(2, _MOST_LEVELS + bits.bit_length() // 2):
        for side, direction in enumerate((1, -1)):
            for k in itertools.count(side if level == 2 else 1, 1 if level == 2 else 2):
                total += (value := term(direction * arb(k) / 2**level))
                if not total.is_finite() or 4.6 * float((arb(k) / 2**level).sinh()) > _DEEPEST * bits:
                    return None
                if level == 2 and k > 12 and not abs(value) > (size + abs(total)) / 2 ** (bits + 16):
                    reach[side] = k / 4
                if reach[side] and (k + 2) / 2**level > reach[side]:
                    break
        estimate = total / 2**level
        change = abs(estimate - previous).upper()
        if change <= (size + abs(estimate)) / 2**bits or (level > 5 and change < arb(2) ** (-2 * bits)):
            return estimate + arb(0, change)
        previous = estimate
    return None
