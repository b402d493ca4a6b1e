"""A real number that has no closed form, as a sympy constant."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import sympy as sp
from flint import acb, ctx

from ..._algebra.numbers.rounding import to_user
from ..._algebra.symbols import SelfComputing
from ..._numerics.axis.reals import Real
from ..._runtime.lock import exclusive

#: The digits that it prints, and the bits that those need.
_SHOWN, _SHOWN_BITS = 12, 44


class Computed(SelfComputing, sp.AtomicExpr):
    """A positive number that is known by the way to compute it. It prints its first digits; ``evalf`` gives any."""

    __slots__ = ("_digits", "_origin", "_real")
    is_commutative = is_positive = is_real = is_number = is_comparable = True

    def __new__(cls, real: Real, origin: tuple[Callable[..., sp.Expr], tuple[object, ...]]) -> Computed:
        """``origin`` is a call that makes the same number again, which is its identity and its pickle."""
        self = sp.AtomicExpr.__new__(cls)
        self._real, self._origin, self._digits = real, origin, to_user(real.ball(_SHOWN_BITS), _SHOWN)
        return self

    def __reduce_ex__(self, protocol: object) -> tuple[Callable[..., sp.Expr], tuple[object, ...]]:
        return self._origin

    def _hashable_content(self) -> tuple[str, str]:
        return str(self._digits), repr(self._origin[1])

    def sort_key(self, order: object = None) -> tuple[object, ...]:
        """Its place among the factors of a product, which is that of a number."""
        return self._digits.sort_key(order)

    def enclosure(self, ball: Callable[[sp.Expr], acb]) -> acb:
        return acb(self._real.ball(ctx.prec))

    @exclusive
    def _eval_evalf(self, bits: int) -> sp.Expr:
        # sympy asks for a few more bits again and again, so they are rounded up.
        needed = _SHOWN_BITS if bits <= _SHOWN_BITS - 8 else 64 * math.ceil((bits + 8) / 64)
        return sp.Float(to_user(self._real.ball(needed), math.ceil(bits * math.log10(2)) + 3), precision=bits)

    def _sympystr(self, printer: Any) -> str:
        """Its first digits and an ellipsis."""
        mantissa, mark, exponent = str(self._digits).partition("e")
        return f"{mantissa}…{mark}{exponent}"

    _sympyrepr = _sympystr

    def _latex(self, printer: Any) -> str:
        """The same in LaTeX."""
        mantissa, mark, power = str(printer._print(self._digits)).partition(r" \cdot")
        text = rf"{mantissa}\ldots{mark}{power}"
        return rf"\left({text}\right)" if mark else text
