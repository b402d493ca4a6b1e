"""Cutting a function into pieces that are analytic, or monotone."""

from __future__ import annotations

import itertools
from typing import NamedTuple

import sympy as sp
from flint import acb, arb, fmpq

from .._algebra.balls import accurate, ball, precision
from .._algebra.symbols import X
from .._errors import InvalidInputError
from .reals import Real, between
from .roots import real_roots


def is_regular(formula: sp.Expr, point: Real) -> bool:
    """Whether a formula is analytic at a point."""
    if point.infinite:
        return False
    with precision(point.depth + 64):
        x = {X: acb(point.ball(point.depth + 32) + arb(0, arb(2) ** -(point.depth + 32)))}
        return all(ball(part, x).is_finite() and not ball(part, x).contains(0) for part in _critical(formula))


def _critical(formula: sp.Expr) -> list[sp.Expr]:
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


_KINKS = (sp.Abs, sp.sign, sp.Heaviside, sp.Max, sp.Min, sp.Piecewise)


def _resolved(formula: sp.Expr, x: fmpq) -> sp.Expr:
    """The formula without Abs, Piecewise and their like, as it reads near x."""
    at = {X: sp.Rational(int(x.p), int(x.q))}

    def resolve(part: sp.Expr) -> sp.Expr:
        if isinstance(part, sp.Piecewise):
            for value, condition in part.args:
                if condition.xreplace(at):
                    return value
            raise InvalidInputError(f"{part} is undefined at {float(x):.6g}; end it with a (value, True) case")
        values = [accurate(arg.xreplace(at), 64).real.mid() for arg in part.args]
        if isinstance(part, sp.Max | sp.Min):
            return part.args[values.index(max(values) if isinstance(part, sp.Max) else min(values))]
        side = sp.Integer(1 if values[0] > 0 else -1)
        return (
            side * part.args[0] if isinstance(part, sp.Abs) else side if isinstance(part, sp.sign) else (1 + side) / 2
        )

    return formula.replace(lambda part: isinstance(part, _KINKS), resolve)


def analytic_pieces(formula: sp.Expr, low: Real, high: Real) -> list[Piece]:
    """Split an interval wherever a formula in X has a kink, a jump or a pole."""
    intervals = [(low, high)]
    for part in _critical(formula):
        ends = [[a, *real_roots(_resolved(part, between(a, b)), a, b), b] for a, b in intervals]
        intervals = [pair for points in ends for pair in itertools.pairwise(points)]
    return [Piece(a, b, _resolved(formula, between(a, b))) for a, b in intervals]


def monotone_pieces(formula: sp.Expr, low: Real, high: Real) -> list[Piece]:
    return [
        Piece(*pair, smooth)
        for a, b, smooth in analytic_pieces(formula, low, high)
        for pair in itertools.pairwise([a, *real_roots(smooth.diff(X), a, b), b])
    ]
