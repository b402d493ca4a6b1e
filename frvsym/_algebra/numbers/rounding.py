"""Arb balls as the numbers that users get: floats, or sympy Floats with a given number of digits."""

from __future__ import annotations

import functools
import math

import sympy as sp
from flint import acb, arb
from mpmath.libmp import MPZ, dps_to_prec, from_man_exp, round_down, round_nearest, round_up

from ..._errors import TooLargeError

_DIGITS_PER_BIT = math.log10(2)
_float_bits = functools.lru_cache(maxsize=16)(dps_to_prec)
_power_of_ten = functools.lru_cache(maxsize=64)(lambda power: MPZ(10) ** power)


def bits_for(dps: int | None) -> int:
    """The relative accuracy that makes ``dps`` digits right after rounding; 12 digits for None."""
    return 40 if dps is None else dps_to_prec(dps) + 6


def to_user(value: arb, dps: int | None) -> float | sp.Expr:
    """A real ball as a Python float if ``dps`` is None, else as the sympy number that ``evalf(dps)`` would give."""
    if dps is None:
        if math.isinf(number := float(value)) and value.is_finite():
            raise TooLargeError(f"the answer, about {value.str(3, radius=False)}, is too large for a float", "pass dps")
        return number
    if not value.is_finite():
        return sp.oo if value > 0 else -sp.oo
    mantissa, exponent = value.mid().man_exp()
    mantissa, exponent, bits = MPZ(int(mantissa)), int(exponent), _float_bits(dps)
    result = from_man_exp(mantissa, exponent, bits, round_nearest)
    if mantissa and abs(exponent) < 1 << 16:
        # Rounding to binary may cross a point where the printed decimal rounds the other way.
        place = dps - 1 - math.floor(math.log10(int(size := abs(mantissa))) + exponent * _DIGITS_PER_BIT)
        true, printed = _decimal(size, exponent, place), _decimal(result[1], result[2], place)
        if true != printed:
            result = from_man_exp(mantissa, exponent, bits, round_down if true < printed else round_up)
    return sp.Float._new(result, bits)


def _decimal(mantissa: int, exponent: int, place: int) -> int:
    """mantissa · 2^exponent · 10^place, rounded to an integer."""
    if exponent < 0 <= place:
        return ((mantissa * _power_of_ten(place) >> -exponent - 1) + 1) >> 1
    top, bottom = (mantissa * 10 ** max(place, 0) << max(exponent, 0), 10 ** max(-place, 0) << max(-exponent, 0))
    return (2 * top + bottom) // (2 * bottom)


def complex_to_user(value: acb, dps: int | None) -> complex | sp.Expr:
    """A complex ball as a Python complex if ``dps`` is None, else as a sympy number of that many digits."""
    if dps is None:
        return complex(float(value.real), float(value.imag))
    if not value.is_finite():
        return sp.zoo
    return to_user(value.real, dps) + to_user(value.imag, dps) * sp.I
