"""Formulas with their numeric constants as decimals."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable

import sympy as sp

from .._algebra.numbers.balls import accurate, bits_for, magnitude, sign, to_user

#: Two constants that agree to more digits than this may cancel, so each gets that many digits more.
_CLOSE = 2


class Decimal(sp.Symbol):
    """A positive decimal inside a formula. sympy would compute with a ``Float``, to as few digits as it has."""


def _rounded(value: sp.Expr, digits: int) -> sp.Expr:
    return to_user(accurate(value, bits_for(digits)).real, digits) if sign(value) else sp.S.Zero


def _shared(value: sp.Expr, others: Iterable[sp.Expr]) -> int:
    """How many leading digits it has in common with 1 or with another constant, if they are many."""
    size = sign(value) * value
    gaps = (size - sign(other) * other for other in (sp.S.One, *others))
    ratios = [magnitude(accurate(size, 16)) - magnitude(accurate(gap, 16)) for gap in gaps if sign(gap)]
    shared = max(ratios, default=0) * math.log10(2)
    return math.ceil(shared) if shared > _CLOSE else 0


def _walk(part: sp.Basic, constant: Callable[[sp.Expr], sp.Expr]) -> sp.Basic:
    """With each largest numeric part changed. Exponents stay, as do a half in an argument and 1/π by an integral."""
    if isinstance(part, sp.Expr) and part.is_number:
        return constant(part)
    if part.is_Pow and part.exp.is_Rational:
        return _walk(part.base, constant) ** part.exp
    if part.is_Add or part.is_Mul:
        number = part.func(*(arg for arg in part.args if arg.is_number))
        kept = number == 1 / sp.pi and part.has(sp.Integral)
        return part.func(
            number if kept else constant(number), *(_walk(a, constant) for a in part.args if not a.is_number)
        )
    if isinstance(part, sp.Integral | sp.Sum):
        return part.func(_walk(part.function, constant), *part.limits)
    if isinstance(part, sp.coth) and (2 * part.args[0]).is_Symbol:
        return part
    return part.func(*(_walk(arg, constant) for arg in part.args)) if part.args else part


def decimals(expr: sp.Basic, digits: int) -> sp.Basic:
    """For display: its constants to that many correct digits, or to more where they nearly cancel.

    Short whole numbers stay as they are.
    """
    found: dict[sp.Expr, None] = {}

    def noted(value: sp.Expr) -> sp.Expr:
        if not value.has(sp.I, sp.oo, -sp.oo, sp.nan) and not (value.is_Integer and abs(value) < 10**digits):
            found[value] = None
        return value

    def written(value: sp.Expr) -> sp.Expr:
        if value not in found:
            return value
        number = _rounded(value, digits + _shared(value, found)) if sign(value) else sp.S.Zero
        return sign(value) * Decimal(sp.sstr(abs(number), full_prec=False).replace(".0e", "e"))

    _walk(expr, noted)
    return _walk(expr, written)


def in_digits(expr: sp.Expr, digits: int) -> sp.Basic:
    """A number as ``evalf`` would give it, or a formula with decimals."""
    return (
        _rounded(expr, digits)
        if expr.is_number and not expr.has(sp.I, sp.oo, -sp.oo, sp.nan)
        else decimals(expr, digits)
    )
