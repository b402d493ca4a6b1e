"""Powers of numbers whose exponent is a long fraction, as a float is. sympy can take for ever over them."""

from __future__ import annotations

from functools import lru_cache

import sympy as sp

from ..symbols import X

#: sympy looks for no larger prime under a root.
_LARGEST_PRIME = 2**15
#: Under a root of up to this order, what sympy multiplies out stays short.
_PLAIN_ROOT = 100


@lru_cache(maxsize=4096)
def _prime_powers(base: sp.Rational, exponent: sp.Rational) -> tuple[sp.Expr, ...]:
    """The powers of primes whose product is base**exponent. What is left after the small primes counts as one."""
    return tuple(sp.Integer(p) ** (k * exponent) for p, k in sp.factorrat(base, limit=_LARGEST_PRIME).items())


def by_primes(factor: sp.Expr) -> tuple[sp.Expr, ...]:
    """A long root of a number as one for each of its primes; any other factor alone."""
    if _is_fine(factor) and factor.base.is_Rational and factor.base > 0:
        return _prime_powers(factor.base, factor.exp)
    return (factor,)


def product(*factors: sp.Expr) -> sp.Expr:
    """The product of some expressions. sympy's own would take 2**e * 6**e for 12**e, and never finish that."""
    return sp.Mul(*(own for factor in factors for part in sp.Mul.make_args(factor) for own in by_primes(part)))


def raised(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    """The power base**exponent, with a positive rational factor of the base raised prime by prime.

    Under one long root, sympy would multiply out powers as long as that root's order.
    """
    factor, rest = base.as_coeff_Mul(rational=True)
    if not (exponent.is_Rational and factor > 0):
        return base**exponent
    return product(rest**exponent, *_prime_powers(factor, exponent))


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
