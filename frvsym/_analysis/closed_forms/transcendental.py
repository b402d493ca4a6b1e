"""The two kinds of transcendental law whose G can be followed onto the axis in closed form."""

from __future__ import annotations

import contextlib
from typing import NamedTuple

import sympy as sp

from ..._algebra.solving.lambert import Lambert, solve_lambert
from ..._algebra.symbols import G, M, z
from ..._errors import NoClosedFormError
from ..._protocol.node import Node
from ..transforms import closed_form, implicit


class Cut(NamedTuple):
    """The branch cut of G on the real axis: where ``margin`` is positive, G has the imaginary part ±π times ``jump``.

    Both are formulas in z.
    """

    margin: sp.Expr
    jump: sp.Expr


def _cut_of(function: sp.Expr) -> Cut | None:
    """The cut of a logarithm, an exponential integral E₁ or a ₂F₁(1, b; b + 1; w); None for any other function."""
    if isinstance(function, sp.log) or (isinstance(function, sp.expint) and function.args[0] == 1):
        return Cut(-function.args[-1], sp.S.One)
    if isinstance(function, sp.hyper) and len(function.bq) == 1 and set(function.ap) == {1, function.bq[0] - 1}:
        power = function.bq[0] - 1
        return Cut(function.argument - 1, power * function.argument**-power)
    return None


def cut(node: Node) -> Cut | None:
    """The cut of a closed G that is linear in one function with a branch cut, and has no other cut; else None."""
    with contextlib.suppress(NoClosedFormError):
        green, y = closed_form(node, "G"), sp.Dummy()
        functions = [part for part in green.atoms(sp.log, sp.expint, sp.hyper) if part.has(z)]
        if len(functions) == 1 and not green.has(sp.I, sp.Integral, sp.Piecewise) and (own := _cut_of(functions[0])):
            rest = green.xreplace({functions[0]: y})
            if rest.is_rational_function(z) and not rest.diff(y).has(y) and own.margin.is_rational_function(z):
                return Cut(own.margin, rest.diff(y) * own.jump)
    return None


def by_lambert(node: Node) -> Lambert | None:
    """G in terms of Lambert's W; None if the law's equation is not of that kind.

    G is not real where W's argument is below -1/e.
    """
    equations, auxiliary, _ = implicit(node)
    if auxiliary or equations[0].has(sp.Integral, sp.I):
        return None
    return solve_lambert(equations[0].xreplace({M: z * G - 1}), G)


def lambert_margin(found: Lambert) -> sp.Expr:
    """An expression that is positive where W's argument is below -1/e, so that G is not real."""
    return sp.powsimp(-sp.E * found.argument) - 1
