"""Hyperbolic and error functions of a large argument, rewritten so that their limits cancel exactly.

At x = 400, 1 - tanh(x) loses a thousand bits. With tanh(x) = 1 - t and t = 2/(1 + exp(2x)), it is t and loses none.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import sympy as sp

#: Functions that come exponentially close to a constant or to each other.
SATURATING = (sp.tanh, sp.coth, sp.sinh, sp.cosh, sp.sech, sp.csch, sp.erf, sp.erfc)
#: Beyond this argument they are nearer to their limits than to 0, and an interval is enclosed better through a tail.
TAIL_START = 1
#: Calls of those functions, each with the sign of its argument.
Sides = tuple[tuple[sp.Expr, int], ...]


class ScaledErfc(sp.Function):
    """exp(u²)·erfc(u), which decreases, and goes as 1/(u√π) for a large u."""


class Tail(NamedTuple):
    """A positive number that is exponentially small or large: exp(exponent) times a factor that varies slowly."""

    exponent: sp.Expr
    factor: sp.Expr


def _limit_and_tails(part: sp.Expr, side: int) -> tuple[int, dict[Tail, sp.Expr]]:
    """A saturating function as a constant plus multiples of tails: the constant, and each tail's coefficient.

    ``side`` is the sign of its argument, but the result is an identity for either side.
    """
    u = side * part.args[0]
    if isinstance(part, sp.erf | sp.erfc):
        tail = Tail(-(u**2), ScaledErfc(u))
        return (side, {tail: -side}) if isinstance(part, sp.erf) else (1 - side, {tail: side})
    odd = isinstance(part, sp.sinh | sp.csch | sp.coth)
    if isinstance(part, sp.sinh | sp.cosh):
        half = sp.Rational(side if odd else 1, 2)
        return 0, {Tail(u, sp.S.One): half, Tail(-u, sp.S.One): -half if odd else half}
    factor = 2 / (1 - sp.exp(-2 * u) if odd else 1 + sp.exp(-2 * u))
    if isinstance(part, sp.sech | sp.csch):
        return 0, {Tail(-u, factor): side if odd else 1}
    return side, {Tail(-2 * u, factor): side if odd else -side}


def _multiplied_out(total: sp.Expr) -> sp.Expr:
    """A sum as one fraction with its numerator expanded, so that the constant terms cancel."""
    top, bottom = total.as_numer_denom()
    return sp.expand_mul(sp.expand_multinomial(top)) / bottom


def in_tails(expr: sp.Expr, sides: Sides) -> tuple[sp.Expr, dict[sp.Symbol, Tail]]:
    """The expression with a symbol for each tail, and the tail that each symbol stands for.

    The sums that hold those symbols are multiplied out.
    """
    names: dict[Tail, sp.Symbol] = {}
    change = {}
    for part, side in sides:
        limit, tails = _limit_and_tails(part, side)
        change[part] = limit + sp.Add(*(c * names.setdefault(t, sp.Dummy(positive=True)) for t, c in tails.items()))
    summed = expr.xreplace(change).replace(
        lambda part: part.is_Add and part.has(*names.values()),
        _multiplied_out,
    )
    return summed, {name: tail for tail, name in names.items()}


@lru_cache(maxsize=256)
def without_limits(expr: sp.Expr, sides: Sides) -> sp.Expr:
    """An expression rewritten to keep its digits where the saturating calls in ``sides`` have large arguments.

    Each call comes with the sign of its argument.
    """
    summed, tails = in_tails(expr, sides)
    return summed.xreplace({name: _spelled(tail) for name, tail in tails.items()})


def _spelled(tail: Tail) -> sp.Expr:
    """A tail in ordinary sympy functions."""
    if isinstance(tail.factor, ScaledErfc):
        return sp.erfc(*tail.factor.args, evaluate=False)  # sympy would write erfc(-x) as 2 - erfc(x).
    return sp.exp(tail.exponent) * tail.factor
