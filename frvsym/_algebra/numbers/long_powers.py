"""Powers of numbers whose exponent is a long fraction, as a float is. sympy can take for ever over them."""

from __future__ import annotations

import sympy as sp

from ..symbols import X

#: sympy looks for no larger prime under a root.
_LARGEST_PRIME = 2**15
#: Under a root of up to this order, what sympy multiplies out stays short.
_PLAIN_ROOT = 100


def raised(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    """The power base**exponent, with a positive rational factor of the base raised prime by prime.

    Under one long root, sympy would multiply out powers as long as that root's order.
    """
    factor, rest = base.as_coeff_Mul(rational=True)
    if not (exponent.is_Rational and factor > 0):
        return base**exponent
    primes = sp.factorrat(factor, limit=_LARGEST_PRIME).items()
    return sp.Mul(rest**exponent, *(sp.Integer(p) ** (k * exponent) for p, k in primes))


def _is_fine(part: sp.Basic) -> bool:
    """Whether an expression is a power whose rational exponent has a denominator above ``_PLAIN_ROOT``."""
    return bool(part.is_Pow and part.exp.is_Rational and part.exp.q > _PLAIN_ROOT)


def put(formula: sp.Expr, value: sp.Expr) -> sp.Expr:
    """The formula with this value for X. Powers with a long fraction as their exponent go through ``raised``."""
    if not formula.has(X) or not any(map(_is_fine, formula.atoms(sp.Pow))):
        return formula.xreplace({X: value})
    if _is_fine(formula):
        return raised(put(formula.base, value), formula.exp)
    return formula.func(*(put(arg, value) for arg in formula.args))
