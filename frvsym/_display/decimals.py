"""Formulas with their numeric constants as decimals."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable

import sympy as sp

from .._algebra.numbers.balls import accurate, magnitude, sign
from .._algebra.numbers.rounding import bits_for, to_user

#: Two constants that agree to more digits than this may cancel, so each gets that many digits more.
_CLOSE = 2
#: An integer of this size does not come from a short decimal or a ratio N/T, and nobody would read it.
_LONG = 10**12


class Decimal(sp.Symbol):
    """A positive decimal inside a formula, held as a symbol whose name is its digits.

    sympy would compute with a ``Float``, to as few digits as it has.
    """


def _rounded(value: sp.Expr, digits: int) -> sp.Expr:
    """A real constant as a ``Float`` with this many correct digits, or an exact 0."""
    return to_user(accurate(value, bits_for(digits)).real, digits) if sign(value) else sp.S.Zero


def _shared(value: sp.Expr, others: Iterable[sp.Expr]) -> int:
    """The number of leading digits that a constant shares with 1 or with one of ``others``; 0 if they are few.

    Signs are ignored, and so is a constant of exactly the same size.
    """
    size = sign(value) * value
    gaps = (size - sign(other) * other for other in (sp.S.One, *others))
    ratios = [magnitude(accurate(size, 16)) - magnitude(accurate(gap, 16)) for gap in gaps if sign(gap)]
    shared = max(ratios, default=0) * math.log10(2)
    return math.ceil(shared) if shared > _CLOSE else 0


def _walk(part: sp.Basic, constant: Callable[[sp.Expr], sp.Expr]) -> sp.Basic:
    """Rebuild an expression with the function ``constant`` applied to each of its largest numeric parts.

    Rational exponents stay, as do the limits of integrals and sums, the half in coth(x/2), and 1/π beside an integral.
    """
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
    """A formula for display, with its constants as decimals of ``digits`` digits, or more where they nearly cancel.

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


def is_long(expr: sp.Basic) -> bool:
    """Whether a formula holds an integer that is too long to read, as full-length floats leave."""
    return any(max(abs(x.p), x.q) >= _LONG for x in expr.atoms(sp.Rational))


def unit_of(total: sp.Expr) -> sp.Expr:
    """The size of the numeric factor of a sum's simplest term if the sum has long numbers, and else 1."""
    factors = [abs(term.as_coeff_Mul()[0]) for term in sorted(sp.Add.make_args(total), key=sp.count_ops)]
    return abs(total.as_coeff_Add()[0] or factors[0]) if is_long(sp.Tuple(*factors)) else sp.S.One


def with_unit_terms(expr: sp.Basic) -> sp.Basic:
    """The same formula with each sum that is a factor divided by its ``unit_of``, so that no decimal is huge."""
    if not is_long(expr) or not (expr.is_Add or expr.is_Mul or expr.is_Pow):
        return expr
    if expr.is_Add:
        return sp.Add(*map(with_unit_terms, expr.args))
    number, factors = sp.S.One, list[sp.Expr]()
    for base, power in (factor.as_base_exp() for factor in sp.Mul.make_args(expr)):
        base = with_unit_terms(base) if base.is_Add else base
        unit = unit_of(base) if base.is_Add and power.is_Integer and not _is_monic(base) else sp.S.One
        number, factors = number * unit**power, [*factors, (base / unit) ** power]
    return sp.Mul(number, *factors)


def _is_monic(total: sp.Expr) -> bool:
    """Whether some term of a sum has no numeric factor."""
    return any(abs(term.as_coeff_Mul()[0]) == 1 for term in total.args)


def in_digits(expr: sp.Expr, digits: int) -> sp.Basic:
    """A real number as a ``Float`` of ``digits`` digits, or any other expression with its constants as decimals."""
    return (
        _rounded(expr, digits)
        if expr.is_number and not expr.has(sp.I, sp.oo, -sp.oo, sp.nan)
        else decimals(expr, digits)
    )
