"""The least and the greatest value of a formula on a long interval.

A ball is a midpoint and a radius, so one that reaches from 1 to 10¹⁰⁰ holds 0 too. Here the two ends are kept apart.
"""

from __future__ import annotations

import functools

import sympy as sp
from flint import acb, arb

from ..._algebra.numbers.balls import evaluator, unsaturated_near
from ..._algebra.numbers.saturation import SATURATING, TAIL_START, ScaledErfc, Sides, Tail, in_tails
from ..._algebra.symbols import X

_Bounds = tuple[arb, arb]
#: Functions that are monotone on either side of 0.
_MONOTONE = (sp.exp, sp.log, sp.sinh, sp.cosh, sp.tanh, sp.erf, sp.erfc, sp.atan)
#: From this argument on, two terms of its asymptotic series give erfc to 32 bits.
_ASYMPTOTIC = 1 << 16
#: A formula with more operations than the first, or with sums to a higher total power than the second, is not
#: multiplied out.
_LONGEST, _HIGHEST_DEGREE = 400, 24
#: A sum with more different exponentials than this is not divided by each of them in turn.
_MOST_EXPONENTIALS = 64


def _hull(values: list[arb]) -> _Bounds:
    """The least lower and the greatest upper bound of some balls; NaN for both if one is not finite."""
    if not all(value.is_finite() for value in values):
        return arb.nan(), arb.nan()
    return min(value.lower() for value in values), max(value.upper() for value in values)


def _product(a: _Bounds, b: _Bounds) -> _Bounds:
    """Bounds on the product of two numbers, from the bounds on each."""
    return _hull([x * y for x in a for y in b])


def _scaled_erfc(u: arb) -> arb:
    """exp(u²)·erfc(u) on a real ball.

    Far out, the first two terms of its asymptotic series enclose it, where exp(u²) would lose every digit.
    """
    if not u > _ASYMPTOTIC:
        return (u * u).exp() * u.erfc()
    return arb(1).union(1 - 1 / (2 * u * u)) / (u * arb.pi().sqrt())


def bounds(formula: sp.Expr, low: arb, high: arb) -> _Bounds:
    """A lower and an upper bound on a formula in X over [low, high]. They are NaN where nothing is known."""
    if formula == X:
        return low, high
    whole = formula.is_Pow and formula.exp.is_Integer
    if not formula.has(X) or not (whole or formula.func in (sp.Add, sp.Mul, ScaledErfc, *_MONOTONE)):
        return _hull([evaluator(formula)(acb(low.union(high))).real])
    parts = [bounds(arg, low, high) for arg in formula.args]
    if formula.is_Add:
        return _hull([sum(ends, arb(0)) for ends in zip(*parts)])
    if formula.is_Mul:
        return functools.reduce(_product, parts)
    if isinstance(formula, ScaledErfc):
        return _hull([_scaled_erfc(x) for x in parts[0]])
    places = [*parts[0], *([arb(0)] if parts[0][0] < 0 < parts[0][1] else [])]
    return _hull([x ** int(formula.exp) if whole else getattr(x, formula.func.__name__)() for x in places])


def enclosure(formula: sp.Expr, x: arb) -> acb:
    """A ball that holds a formula's values on a wide ball. It stays finite for log(1 + exp(x)) and its like."""
    if (value := evaluator(formula)(acb(x))).is_finite() or not x.is_finite():
        return value
    return acb(arb.union(*bounds(unsaturated_near(formula, acb(x.mid())), x.lower(), x.upper())))


def _has_one_sign(formula: sp.Expr, low: arb, high: arb) -> bool:
    """Whether the bounds on a formula over [low, high] exclude 0."""
    least, most = bounds(formula, low, high)
    return bool(least > 0 or most < 0)


@functools.lru_cache(maxsize=64)
def _rescaled(formula: sp.Expr, sides: Sides) -> list[sp.Expr]:
    """The quotients of a sum's numerator by each of its exponentials; none if those are too many.

    Where that exponential dominates, the quotient varies slowly.
    """
    summed, tails = in_tails(formula, sides)
    spelled = {name: sp.exp(exponent) * factor for name, (exponent, factor) in tails.items()}
    groups: dict[sp.Expr, sp.Expr] = {}
    for term in sp.Add.make_args(sp.expand_mul(sp.expand_multinomial(summed.as_numer_denom()[0]))):
        exponent, rest = sp.S.Zero, sp.S.One
        for factor in sp.Mul.make_args(term):
            base, power = factor.as_base_exp()
            tail = tails.get(base, Tail(sp.S.One, sp.S.One) if base is sp.E else Tail(sp.S.Zero, base))
            exponent, rest = exponent + power * tail.exponent, rest * tail.factor**power
        fixed, moving = sp.expand(exponent.xreplace(spelled)).as_independent(X, as_Add=True)
        groups[moving] = groups.get(moving, 0) + sp.exp(fixed) * rest.xreplace(spelled)
    # Only sums, products and whole powers of a ScaledErfc can be bounded.
    quotients = (
        sp.Add(*(sp.exp(own - exponent) * rest for own, rest in groups.items())).replace(
            lambda part: part.has(ScaledErfc) and not _is_arithmetic(part), _unscaled
        )
        for exponent in groups
    )
    return list(quotients) if len(groups) <= _MOST_EXPONENTIALS else []


@functools.lru_cache(maxsize=64)
def _is_short(formula: sp.Expr) -> bool:
    """Whether a formula has few enough operations, and low enough powers of sums, to be multiplied out."""
    powers = (abs(part.exp) for part in formula.atoms(sp.Pow) if part.base.is_Add and part.exp.is_Integer)
    return bool(sp.count_ops(formula) <= _LONGEST and sum(powers) <= _HIGHEST_DEGREE)


def _is_arithmetic(part: sp.Basic) -> bool:
    """Whether an expression is a sum, a product, a whole power or a ``ScaledErfc``, at its top level."""
    return part.func in (sp.Add, sp.Mul, ScaledErfc) or bool(part.is_Pow and part.exp.is_Integer)


def _unscaled(part: sp.Basic) -> sp.Basic:
    """An expression with each ``ScaledErfc(u)`` written out as exp(u²)·erfc(u)."""
    return part.replace(ScaledErfc, lambda u: sp.exp(u**2) * sp.erfc(u, evaluate=False))


def keeps_sign(formula: sp.Expr, low: arb, high: arb) -> bool:
    """Whether a formula is shown to have no zero on the interval, even where its terms are exponentially close."""
    if _has_one_sign(formula, low, high):
        return True
    if not _is_short(formula):
        return False
    parts = sorted((part for part in formula.atoms(*SATURATING) if part.has(X)), key=sp.default_sort_key)
    ranges = ((part, bounds(part.args[0], low, high)) for part in parts)
    sides = tuple((part, 1 if a > 0 else -1) for part, (a, b) in ranges if a > TAIL_START or b < -TAIL_START)
    return any(_has_one_sign(quotient, low, high) for quotient in _rescaled(formula, sides))
