"""Formulas with their numeric constants as decimals."""

from __future__ import annotations

import sympy as sp

from .._algebra.balls import accurate, bits_for, sign, to_user


def decimals(expr: sp.Basic, digits: int, exact_whole: bool = False) -> sp.Basic:
    """Each largest numeric part to that many correct digits.

    Exponents stay, and so do short whole numbers inside a formula; with ``exact_whole``, also one that stands alone.
    """

    def constant(value: sp.Expr, whole: bool) -> sp.Expr:
        if value.has(sp.I, sp.oo, -sp.oo, sp.nan) or (not whole and value.is_Integer and abs(value) < 10**digits):
            return value
        return to_user(accurate(value, bits_for(digits)).real, digits) if sign(value) else sp.S.Zero

    def walk(part: sp.Basic) -> sp.Basic:
        if isinstance(part, sp.Expr) and part.is_number:
            return constant(part, part is expr and not exact_whole)
        if part.is_Pow and part.exp.is_Rational:
            return walk(part.base) ** part.exp
        if part.is_Add or part.is_Mul:
            numbers = part.func(*(arg for arg in part.args if arg.is_number))
            return part.func(constant(numbers, False), *(walk(arg) for arg in part.args if not arg.is_number))
        if isinstance(part, sp.Integral | sp.Sum):
            return part.func(walk(part.function), *part.limits)
        return part.func(*map(walk, part.args)) if part.args else part

    return walk(expr)
