"""Choosing a readable spelling of a formula, without touching anything that depends on a branch."""

from __future__ import annotations

import itertools

import sympy as sp

from .._errors import TooLargeError
from .field import factored, tidy
from .symbols import G, M, z


def _is_opaque(part: sp.Basic) -> bool:
    return bool(part.has(z, M, G)) and (isinstance(part, sp.Function) or (part.is_Pow and not part.exp.is_Integer))


def _is_long(expr: sp.Expr) -> bool:
    """No spelling makes such a formula readable, and trying is slow."""
    return next(itertools.islice(sp.preorder_traversal(expr), 400, None), None) is not None


def neat(expr: sp.Expr) -> sp.Expr:
    """One factored fraction, unless another spelling is clearly shorter."""
    if expr.has(sp.Integral) or _is_long(expr):
        return expr
    hidden = {part: sp.Dummy() for part in sp.preorder_traversal(expr) if _is_opaque(part)}
    plain, shown = expr.xreplace(hidden), {dummy: part for part, dummy in hidden.items()}
    try:
        forms = [
            sp.powsimp(form.xreplace(shown), combine="exp", deep=True) if expr.has(sp.exp) else form.xreplace(shown)
            for form in (factored(plain), tidy(plain))
        ]
    except TooLargeError:
        return expr
    best = min([forms[1], expr], key=sp.count_ops)
    return (
        forms[0]
        if sp.count_ops(forms[0]) <= sp.count_ops(best) + 1 and not (best.is_Add and sp.count_ops(best) < 3)
        else best
    )


def neat_inside(expr: sp.Expr) -> sp.Expr:
    """Simplify each largest rational part, and leave the shape of the whole as it is."""

    def rational(part: sp.Basic) -> bool:
        return not any(_is_opaque(p) or isinstance(p, sp.Integral) for p in sp.preorder_traversal(part))

    if not isinstance(expr, sp.Expr) or not expr.has(M, G) or _is_long(expr):
        return expr
    if rational(expr):
        return min([expr, tidy(expr), factored(expr)], key=sp.count_ops)
    if expr.is_Add or expr.is_Mul:
        simple = expr.func(*filter(rational, expr.args))
        return expr.func(neat_inside(simple), *(neat_inside(arg) for arg in expr.args if not rational(arg)))
    return expr.func(*map(neat_inside, expr.args))
