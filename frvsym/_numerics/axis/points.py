"""Exact points of the complex plane, which can be had as balls at any precision."""

from __future__ import annotations

from decimal import Decimal
from typing import NamedTuple

import sympy as sp
from flint import acb, arb, ctx, fmpq

from ..._algebra.numbers.balls import accurate, height, magnitude, sign


class Point(NamedTuple):
    """An exact point of the complex plane, which may be lifted just above the real axis."""

    #: A float or complex, meaning the decimal that prints for it; an fmpq; an exact acb; or a sympy number.
    value: float | complex | fmpq | acb | sp.Expr
    #: The point is this far above ``value``.
    lift: arb | None = None

    def ball(self) -> acb:
        """The point as a ball at the current precision."""
        value = self.value
        if isinstance(value, float):
            result = acb(arb(repr(value)))
        elif isinstance(value, complex):
            result = acb(arb(repr(value.real)), arb(repr(value.imag)))
        elif isinstance(value, sp.Expr):
            result = accurate(value, ctx.prec)
            if value.is_Add and value.has(sp.I):  # Each part to its own relative accuracy.
                result = acb(*(accurate(part, ctx.prec).real for part in value.as_real_imag()))
            elif not value.has(sp.I):
                result = acb(result.real)
        else:
            result = acb(value)
        return result if self.lift is None else acb(result.real, self.lift)

    def double(self) -> complex:
        """The point rounded to a double."""
        if isinstance(self.value, float | complex) and self.lift is None:
            return self.value
        return complex(self.ball())

    def is_real(self) -> bool:
        """Whether the point lies exactly on the real axis, and is not lifted."""
        if isinstance(self.value, sp.Expr):
            return self.lift is None and (self.value.is_Rational or not sign(sp.im(self.value)))
        return self.lift is None and (isinstance(self.value, fmpq) or self.value.imag == 0)

    def height(self) -> int:
        """Roughly the bits needed to write the point down."""
        value = self.value
        if isinstance(value, float | complex):
            ratios = (Decimal(repr(part)).as_integer_ratio() for part in (value.real, value.imag))
            bits = max(abs(n).bit_length() for ratio in ratios for n in ratio)
        elif isinstance(value, fmpq):
            bits = value.height_bits()
        elif isinstance(value, sp.Expr):
            bits = height(value)
        else:
            sizes = [abs(magnitude(part)) for part in (value.real, value.imag) if not part.is_zero()]
            bits = value.bits() + int(max(sizes, default=0))
        return int(bits) + (0 if self.lift is None else int(abs(magnitude(self.lift))))

    def __str__(self) -> str:
        text = str(self.value)
        return text if len(text) < 60 and not isinstance(self.value, acb) else str(self.double()).strip("()")
