"""Functions of the eigenvalues of commuting matrices: their transposes, and their linearly independent parts."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import sympy as sp
from flint import fmpq_mpoly

from ..polynomials.field import Field, Quotient, by_power, tidy
from .letters import FREQUENCY, SHIFT, Cell, Eigenvalue


def is_scalar(function: sp.Expr) -> bool:
    """Whether a function holds no eigenvalue, and so is a multiple of the identity."""
    return function.is_Number or not any(isinstance(symbol, Eigenvalue) for symbol in function.free_symbols)


def adjoint(function: sp.Expr) -> sp.Expr:
    """The function of the transposed, or with complex numbers the adjoint, matrix. A matrix is done entry by entry."""
    return function.xreplace({SHIFT: 1 / SHIFT, sp.I: -sp.I})


def on_circle(function: sp.Expr) -> sp.Expr:
    """A function with each cos kp that is not inside another function written in the eigenvalue of the lag operator."""
    if not function.has(FREQUENCY):
        return function
    if isinstance(function, sp.cos) and (lag := function.args[0] / FREQUENCY).is_Integer:
        return (SHIFT**lag + SHIFT**-lag) / 2
    whole = function.is_Add or function.is_Mul or (function.is_Pow and function.exp.is_Integer)
    return function.func(*map(on_circle, function.args)) if whole else function


def in_cell(function: sp.Expr, cell: Cell) -> sp.Expr:
    """A function on one cell of its space, where it is a number or a formula in that cell's variables."""
    return on_circle(function.xreplace(cell.values))


def simplified(function: sp.Expr) -> sp.Expr:
    """A function as one fraction in lowest terms, which is literally 0 if it vanishes."""
    return function if function.is_Atom else tidy(on_circle(function))


def even_part(function: sp.Expr, cosine: sp.Expr) -> sp.Expr:
    """The mean of a function at the frequencies p and -p, written with ``cosine`` for cos p."""
    if not (function := on_circle(function)).has(SHIFT):
        return function
    field = Field([function], [SHIFT])
    value = (field(function) + field(function.xreplace({SHIFT: 1 / SHIFT}))) / 2
    top, bottom = (by_power(side, 0) for side in (value.top, value.bottom))
    # Both are symmetric about the same power, and L^k + L^-k is twice a Chebyshev polynomial.
    centre = (len(bottom) - 1 + next(k for k, c in enumerate(bottom) if not c.is_zero())) // 2

    def folded(terms: list[fmpq_mpoly]) -> sp.Expr:
        waves = ((k, field.expanded(c)) for k, c in enumerate(terms[centre:]) if not c.is_zero())
        return sp.Add(*(c * (2 * sp.chebyshevt_poly(k, cosine) if k else 1) for k, c in waves))

    return folded(top) / folded(bottom)


def monomials(field: Field, polynomial: fmpq_mpoly) -> dict[sp.Expr, fmpq_mpoly]:
    """A polynomial of a field's ring as the scalar coefficient of each product of eigenvalues and functions of them."""
    varying = [k for k, variable in enumerate(field.variables) if not is_scalar(variable)]
    groups: dict[tuple[int, ...], dict] = {}
    for powers, c in polynomial.terms():
        rest = tuple(0 if k in varying else power for k, power in enumerate(powers))
        groups.setdefault(tuple(int(powers[k]) for k in varying), {})[rest] = c
    return {
        sp.Mul(*(field.variables[k] ** power for k, power in zip(varying, powers))): field.ring.from_dict(group)
        for powers, group in groups.items()
    }


def decomposed(functions: Sequence[sp.Expr]) -> list[dict[sp.Expr, sp.Expr]]:
    """Each function, times one common denominator, as the scalar coefficient of each of its monomials."""
    if all(map(is_scalar, functions)):
        return [{sp.S.One: function} if function != 0 else {} for function in functions]
    field = Field(functions)
    values: list[Quotient] = [field(function) for function in functions]
    varying = [k for k, variable in enumerate(field.variables) if not is_scalar(variable)]
    factors = (factor**power for value in values for factor, power in value.bottom.factor()[1])
    needed = [factor for factor in factors if any(factor.degrees()[k] for k in varying)]
    one = field.ring.constant(1)
    common = Quotient(functools.reduce(lambda a, b: a * b / a.gcd(b), needed, one), one)
    return [
        {key: field.expr(Quotient(c, cleared.bottom)) for key, c in monomials(field, cleared.top).items()}
        for cleared in (value * common for value in values)
    ]
