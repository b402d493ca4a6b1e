"""Partial fractions, and the integral of a rational function whose poles have closed forms."""

from __future__ import annotations

import sympy as sp

from ..._errors import NoClosedFormError
from ..polynomials.field import coefficients, horner, tidy
from ..solving.algebraic_branches import exact_roots
from .expansions import expansion

#: For each pole, the coefficients of 1/(x - pole), 1/(x - pole)², ...
Parts = dict[sp.Expr, list[sp.Expr]]


def partial_fractions(formula: sp.Expr, variable: sp.Symbol) -> tuple[list[sp.Expr], Parts]:
    """A rational function's polynomial part, as coefficients from the constant up, and its principal parts.

    Raises if the poles have no closed form.
    """
    t, bottom, parts = sp.Dummy(), coefficients(formula, variable)[1], {}
    for pole in exact_roots(horner(bottom, variable), variable) if len(bottom) > 1 else []:
        terms = expansion(formula.xreplace({variable: pole + t}), t, -1, at_infinity=False)
        parts[pole] = [tidy(terms.get(-k, sp.S.Zero)) for k in range(1, 1 - min(terms, default=0))]
    if sum(map(len, parts.values())) < len(bottom) - 1:
        raise NoClosedFormError("the poles of the function have no closed form")
    terms = expansion(formula, variable, 0, at_infinity=True) if formula != 0 else {}
    return [terms.get(-k, sp.S.Zero) for k in range(1 - min(terms, default=0))], parts


def rational_integral(formula: sp.Expr, variable: sp.Symbol) -> sp.Expr | None:
    """The integral of a rational function from 0 to the variable, given that no pole is on the way.

    None if the formula is not rational, or has a pole that is 0, is not real or has no closed form.
    """
    try:
        whole, parts = partial_fractions(formula, variable) if formula.is_rational_function(variable) else ([], {})
    except NoClosedFormError:
        return None
    if not whole or any(pole == 0 or pole.has(sp.I) for pole in parts):
        return None
    terms = [c * variable**k / k for k, c in enumerate(whole, 1)]
    for pole, (residue, *higher) in parts.items():
        terms.append(residue * sp.log(1 - variable / pole))
        terms += [c * ((-pole) ** -k - (variable - pole) ** -k) / k for k, c in enumerate(higher, 1)]
    return sp.Add(*terms)
