"""Cutting a function into pieces that are analytic, or monotone."""

from __future__ import annotations

import itertools
from typing import NamedTuple

import sympy as sp
from flint import acb, arb, fmpq

from ..._algebra.numbers.balls import accurate, ball, height, sign, to_fraction
from ..._algebra.numbers.long_powers import put
from ..._algebra.polynomials.field import vanishes
from ..._algebra.symbols import SelfComputing, X
from ..._errors import InvalidInputError
from ..._runtime.precision import precision
from .reals import MIDDLE, Real, between, by_value
from .roots import simple_fraction
from .zeros import is_zero, real_roots

#: Functions with a jump at every whole number of periods.
STAIRS = (sp.floor, sp.ceiling, sp.frac, sp.Mod)
KINKS = (sp.Abs, sp.sign, sp.Heaviside, sp.Max, sp.Min, sp.Piecewise, *STAIRS)
#: Functions with a jump that are nowhere constant.
_ANGLES = (sp.acot, sp.atan2)


def is_regular(formula: sp.Expr, point: Real) -> bool:
    """Whether a formula is analytic at a point."""
    if point.infinite:
        return False
    if not (parts := critical(formula)):  # The digits of an edge can be dear.
        return True
    with precision(point.depth + 64):
        x = {X: acb(point.ball(point.depth + 32) + arb(0, arb(2) ** -(point.depth + 32)))}
        return all(ball(part, x).is_finite() and not ball(part, x).contains(0) for part in parts)


def is_real(formula: sp.Expr, low: Real, high: Real) -> bool:
    """Whether a formula that is analytic on an interval is real and finite there."""
    places = (between(low, high, share) for share in (MIDDLE, 0.1372))
    values = [accurate(put(formula, sp.Rational(int(x.p), int(x.q))), 64) for x in places]
    return all(value.is_finite() and value.imag.contains(0) for value in values)


def critical(formula: sp.Expr) -> list[sp.Expr]:
    """The subexpressions at whose zeros a formula may fail to be analytic, innermost first."""
    found: list[sp.Expr] = []
    for part in sp.postorder_traversal(formula):
        if isinstance(part, sp.Abs | sp.sign | sp.Heaviside | sp.log | sp.acot):
            found.append(part.args[0])
        elif isinstance(part, SelfComputing):
            found += part.singular()
        elif isinstance(part, sp.atan2):
            found += part.args
        elif isinstance(part, STAIRS):
            found.append(_jumps_of(part))
        elif isinstance(part, sp.Max | sp.Min):
            found += [a - b for a, b in itertools.combinations(part.args, 2)]
        elif isinstance(part, sp.core.relational.Relational):
            found.append(part.lhs - part.rhs)
        elif isinstance(part, sp.asin | sp.acos | sp.atanh | sp.acosh | sp.acoth | sp.asec | sp.acsc):
            found.append(part.args[0] ** 2 - 1)
        elif isinstance(part, sp.tan | sp.sec | sp.cot | sp.csc):
            found.append((sp.cos if isinstance(part, sp.tan | sp.sec) else sp.sin)(part.args[0]))
        elif isinstance(part, sp.Pow) and not (part.exp.is_Integer and part.exp > 0):
            found.append(part.base)
    return [part for part in dict.fromkeys(found) if part.has(X)]


class Piece(NamedTuple):
    """An interval inside which a function is this analytic formula."""

    low: Real
    high: Real
    formula: sp.Expr


def _in_steps(part: sp.Expr) -> sp.Expr:
    """The argument of a staircase function, in units of its period."""
    return part.args[0] / part.args[1] if isinstance(part, sp.Mod) else part.args[0]


def _jumps_of(part: sp.Expr) -> sp.Expr:
    """A formula that vanishes where a staircase function jumps."""
    return sp.sin(sp.pi * _in_steps(part), evaluate=False)


def _on_step(part: sp.Expr, at: dict[sp.Symbol, sp.Expr]) -> sp.Expr:
    """A staircase function as the constant or analytic formula that it equals near the point ``at``."""
    place = _in_steps(part).xreplace(at)
    nearest = sp.Integer(round(to_fraction(accurate(place, 64 + height(place)).real)))
    side = sign(place - nearest)
    if isinstance(part, sp.floor | sp.ceiling):
        return nearest - int(side == -1) if isinstance(part, sp.floor) else nearest + int(side == 1)
    return part.args[0] - (nearest - int(side == -1)) * (part.args[1] if isinstance(part, sp.Mod) else 1)


def _on_side(part: sp.Expr, at: dict[sp.Symbol, sp.Expr]) -> sp.Expr:
    """An angle, acot(x) or atan2(y, x), as a formula that equals it near ``at`` and is analytic up to the jump."""
    if isinstance(part, sp.acot):
        return (sign(part.args[0].xreplace(at)) or 1) * sp.pi / 2 - sp.atan(part.args[0])
    (y, x), modulus = part.args, sp.sqrt(part.args[0] ** 2 + part.args[1] ** 2)
    right, above = sign(x.xreplace(at)), sign(y.xreplace(at))
    if not above:
        return sp.S.Zero if right == 1 else sp.pi if right else sp.nan
    return above * sp.pi - 2 * sp.atan(y / (modulus - x)) if right == -1 else 2 * sp.atan(y / (modulus + x))


def resolved(formula: sp.Expr, x: fmpq) -> sp.Expr:
    """The formula that holds near x, with Abs, Piecewise and their like replaced by the case that applies there."""
    at = {X: sp.Rational(int(x.p), int(x.q))}

    def resolve(part: sp.Expr) -> sp.Expr:
        if isinstance(part, (*STAIRS, *_ANGLES)):
            return (_on_step if isinstance(part, STAIRS) else _on_side)(part, at)
        if isinstance(part, sp.Piecewise):
            for value, condition in part.args:
                if condition.xreplace(at):
                    return value
            raise InvalidInputError(f"{part} is undefined at {float(x):.6g}", "end it with a (value, True) case")
        if isinstance(part, sp.Max | sp.Min):
            return (max if isinstance(part, sp.Max) else min)(part.args, key=lambda a: by_value(Real(a.xreplace(at))))
        side = sp.Integer(sign(part.args[0].xreplace(at)))
        return (
            side * part.args[0] if isinstance(part, sp.Abs) else side if isinstance(part, sp.sign) else (1 + side) / 2
        )

    return formula.replace(lambda part: isinstance(part, (*KINKS, *_ANGLES)), resolve)


def _zeros(part: sp.Expr, low: Real, high: Real, formula: sp.Expr) -> list[Real]:
    """The zeros inside an interval of ``part``, one of the subexpressions that ``critical`` lists for a formula."""
    own = resolved(part, between(low, high))
    try:
        return real_roots(own, low, high)
    except InvalidInputError:
        if not any(part == _jumps_of(stairs) for stairs in formula.atoms(*STAIRS)):
            raise
    raise InvalidInputError(
        f"the function has too many jumps between {float(low):.6g} and {float(high):.6g}",
        "for its mean, add up the steps that matter from differences of cdf",
    )


def analytic_pieces(formula: sp.Expr, low: Real, high: Real) -> list[Piece]:
    """Split an interval wherever a formula in X has a kink, a jump or a pole."""
    intervals, parts = [(low, high)], critical(formula)
    if not parts and formula.is_polynomial(X):
        return [Piece(low, high, formula)]
    ball(formula, {X: acb(arb(between(low, high)))})  # Raises for a function that cannot be evaluated.
    for part in parts:
        ends = [[a, *_zeros(part, a, b, formula), b] for a, b in intervals]
        intervals = [pair for points in ends for pair in itertools.pairwise(points)]
    return [Piece(a, b, _plain(resolved(formula, between(a, b)), a, b)) for a, b in intervals]


def _plain(formula: sp.Expr, low: Real, high: Real) -> sp.Expr:
    """The value of a formula that is a constant in disguise on an interval, such as sin² + cos²; else the formula."""
    if not formula.has(X) or not is_zero(formula.diff(X), low, high):
        return formula
    inside = between(low, high)
    value = put(formula, sp.Rational(int(inside.p), int(inside.q)))
    ends = [put(formula, end.exact) for end in (low, high) if end.exact is not None and not end.infinite]
    guess = simple_fraction(accurate(value, 256).real)
    spellings = [c for c in [guess, *ends] if c is not None and not c.has(sp.nan, sp.zoo) and vanishes(c - value)]
    return min([*spellings, value], key=sp.count_ops)


def monotone_pieces(formula: sp.Expr, low: Real, high: Real) -> list[Piece]:
    """Split an interval into pieces on which a formula in X is analytic and monotone."""
    return [
        Piece(*pair, smooth)
        for a, b, smooth in analytic_pieces(formula, low, high)
        for pair in itertools.pairwise([a, *real_roots(smooth.diff(X), a, b), b])
    ]
