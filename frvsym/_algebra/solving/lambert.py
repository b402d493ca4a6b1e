"""Equations that Lambert's W solves: linear in the unknown and in one logarithm or exponential of it."""

from __future__ import annotations

from typing import NamedTuple

import sympy as sp

from ..polynomials.field import Field, coefficients, tidy
from .inversion import solve_linear

#: Stands for W(argument), on any of its branches.
W = sp.Dummy("W")


class Lambert(NamedTuple):
    """The solution of an equation in terms of Lambert's W, with the argument at which W is taken."""

    #: The unknown, as a rational function of ``W``.
    solution: sp.Expr
    argument: sp.Expr

    def real(self) -> list[sp.Expr]:
        """The solutions on the two branches that can be real."""
        return [self.solution.xreplace({W: sp.LambertW(self.argument, k)}) for k in (0, -1)]


def _solved(rest: sp.Expr, kernel: sp.Expr, u: sp.Symbol) -> tuple[sp.Expr, sp.Expr] | None:
    """The solution u of log(u) = rest or exp(u) = rest in terms of ``W``, and W's argument; None if W gives none."""
    top, bottom = coefficients(rest, u)
    if sorted((len(top), len(bottom))) != [1, 2]:
        return None
    inverted = len(top) == 1
    a, b = (tidy(c / (top if inverted else bottom)[0]) for c in (bottom if inverted else top))
    if isinstance(kernel, sp.exp):  # exp(±u) = a + bu.
        side = -1 if inverted else 1
        return -side * W - a / b, -side * sp.exp(tidy(-side * a / b)) / b
    if not inverted:
        return -W / b, -b * sp.exp(a)
    return None


def solve_lambert(expr: sp.Expr, variable: sp.Symbol) -> Lambert | None:
    """The solutions of expr = 0 in terms of Lambert's W; None if the equation is not of that kind.

    Its solutions are among these, up to the branch of the logarithm.
    """
    u, value = sp.Dummy(), sp.Dummy()
    kernels = [v for v in Field([expr]).variables if v.has(variable) and v != variable]
    if len(kernels) != 1 or not isinstance(kernel := kernels[0], sp.exp | sp.log):
        return None
    rest = solve_linear(expr.subs(kernel, value), value)
    # A logarithm of u is minus that of 1/u, in which the rest may be linear.
    for power in (1, -1) if isinstance(kernel, sp.log) else (1,):
        inner = solve_linear(kernel.args[0] - u**power, variable)
        if rest is None or inner is None or not rest.is_rational_function(variable):
            return None
        if found := _solved(power * rest.xreplace({variable: inner}), kernel, u):
            return Lambert(tidy(inner.xreplace({u: found[0]})), sp.powsimp(found[1]))
    return None
