"""Cutting a function into pieces that are analytic, or monotone."""

from __future__ import annotations

import itertools
from typing import NamedTuple

import sympy as sp
from flint import acb, arb, fmpq

from ..._algebra.balls import accurate, ball, precision, sign
from ..._algebra.field import vanishes
from ..._algebra.powers import put
from ..._algebra.symbols import X
from ..._errors import InvalidInputError
from .reals import MIDDLE, Real, between, by_value
from .roots import simple_fraction
from .zeros import is_zero, real_roots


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
        if isinstance(part, sp.Abs | sp.sign | sp.Heaviside | sp.log):
            found.append(part.args[0])
        elif isinstance(part, sp.Max | sp.Min):
            found += [a - b for a, b in itertools.combinations(part.args, 2)]
        elif isinstance(part, sp.core.relational.Relational):
            found.append(part.lhs - part.rhs)
        elif isinstance(part, sp.asin | sp.acos | sp.atanh | sp.acosh):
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


KINKS = (sp.Abs, sp.sign, sp.Heaviside, sp.Max, sp.Min, sp.Piecewise)


def _resolved(formula: sp.Expr, x: fmpq) -> sp.Expr:
    """The formula without Abs, Piecewise and their like, as it reads near x."""
    at = {X: sp.Rational(int(x.p), int(x.q))}

    def resolve(part: sp.Expr) -> sp.Expr:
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

    return formula.replace(lambda part: isinstance(part, KINKS), resolve)


def analytic_pieces(formula: sp.Expr, low: Real, high: Real) -> list[Piece]:
    """Split an interval wherever a formula in X has a kink, a jump or a pole."""
    intervals, parts = [(low, high)], critical(formula)
    if not parts and formula.is_polynomial(X):
        return [Piece(low, high, formula)]
    ball(formula, {X: acb(arb(between(low, high)))})  # Raises for a function that cannot be evaluated.
    for part in parts:
        ends = [[a, *real_roots(_resolved(part, between(a, b)), a, b), b] for a, b in intervals]
        intervals = [pair for points in ends for pair in itertools.pairwise(points)]
    return [Piece(a, b, _plain(_resolved(formula, between(a, b)), a, b)) for a, b in intervals]


def _plain(formula: sp.Expr, low: Real, high: Real) -> sp.Expr:
    """A constant in disguise, such as sin² + cos², as its value."""
    if not formula.has(X) or not is_zero(formula.diff(X), low, high):
        return formula
    inside = between(low, high)
    value = put(formula, sp.Rational(int(inside.p), int(inside.q)))
    ends = [put(formula, end.exact) for end in (low, high) if end.exact is not None and not end.infinite]
    guess = simple_fraction(accurate(value, 256).real)
    spellings = [c for c in [guess, *ends] if c is not None and not c.has(sp.nan, sp.zoo) and vanishes(c - value)]
    return min([*spellings, value], key=sp.count_ops)


def monotone_pieces(formula: sp.Expr, low: Real, high: Real) -> list[Piece]:
    return [
        Piece(*pair, smooth)
        for a, b, smooth in analytic_pieces(formula, low, high)
        for pair in itertools.pairwise([a, *real_roots(smooth.diff(X), a, b), b])
    ]
