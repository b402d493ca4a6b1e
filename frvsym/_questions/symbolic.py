"""The questions whose answers are formulas: moments, cumulants, and the equations of G and of the edges."""

from __future__ import annotations

import sympy as sp

from .._algebra import exact, series
from .._algebra.eliminate import critical_factors, eliminate
from .._algebra.neat import neat_inside
from .._algebra.symbols import G, M, z
from .._algebra.work import metered
from .._analysis.derive import is_algebraic, polynomial
from .._analysis.transforms import implicit
from .._errors import NoClosedFormError
from .._nodes.node import Node

MAX_ORDER = 200


def _moments(node: Node, n: int) -> list[sp.Expr]:
    order = exact.integer(n, "n", 0, MAX_ORDER)
    return metered(node.moments, order) if order else []


def _where_finite(node: Node, values: list[sp.Expr]) -> list[sp.Expr]:
    """For symbols that can make a tail heavy. Past the second order, what is infinite has no sign."""
    if not node.symbols:
        return values
    cases = ((value, node.finite(k), sp.oo if k == 2 else sp.nan) for k, value in enumerate(values, 1))
    return [sp.Piecewise((value, finite), (other, True)) for value, finite, other in cases]


def moments(node: Node, n: int) -> list[sp.Expr]:
    return _where_finite(node, _moments(node, n))


def free_cumulants(node: Node, n: int) -> list[sp.Expr]:
    if not (found := _moments(node, n)):
        return []
    return _where_finite(node, metered(lambda order: series.exactly(series.cumulants, found[:order]), n))


def named_system(node: Node, unknown: sp.Symbol) -> tuple[tuple[sp.Expr, ...], tuple[sp.Symbol, ...]]:
    """With auxiliary unknowns named so that they clash with no parameter."""
    equations, auxiliary, _ = implicit(node)
    if unknown == G:
        equations = tuple(equation.xreplace({M: z * G - 1}) for equation in equations)
        if is_algebraic(node):
            equations = (max(eliminate(equations, [], [G, z]), key=lambda factor: factor.has(z)),)
        else:
            equations = tuple(map(neat_inside, equations))
    taken, names = {symbol.name for symbol in node.symbols}, {}
    for dummy in auxiliary:
        stem = dummy.name.split("_")[0]
        name = next(name for k in range(1, len(taken) + 2) if (name := f"{stem}_{k}") not in taken)
        names[dummy] = sp.Symbol(name)
        taken.add(name)
    return tuple(equation.xreplace(names) for equation in equations), tuple(names.values())


def edge_equation(node: Node) -> sp.Expr:
    if (equation := polynomial(node)) is None:
        raise NoClosedFormError("the law is not algebraic, so no polynomial gives its edges; support() solves for them")
    return sp.Mul(*critical_factors(named_system(node, G)[0][0] if equation.has(z) else equation, G, z))
