"""The questions whose answers are formulas: moments, cumulants, and the equations of G and of the edges."""

from __future__ import annotations

import contextlib
from collections.abc import Callable

import sympy as sp

from .._algebra.polynomials import series
from .._algebra.polynomials.domain import Domain
from .._algebra.polynomials.elimination import critical_factors
from .._algebra.polynomials.readable import by_powers, neat_inside
from .._algebra.symbols import G, M, z
from .._analysis.closed_forms.edges import edge_factors, has_folds
from .._analysis.minimal_polynomial import is_algebraic, polynomial_in, rewritten
from .._analysis.transforms import closed_form, implicit, unreduced
from .._arguments import exact
from .._errors import InvalidInputError, NoClosedFormError, TooLargeError
from .._protocol.node import Node, ratios
from .._protocol.statements import Implicit
from .._runtime.work import metered

MAX_ORDER = 200
#: The largest Jacobian that is expanded, since a determinant of formulas has up to n! terms.
_LARGEST_JACOBIAN = 6
_SOLVE_FOR_EDGES = "support() solves for them, once any symbols have values"


def _moments(node: Node, n: int) -> list[sp.Expr]:
    """The node's exact moments of orders 1 to n, with n checked and the work held to a budget."""
    order = exact.integer(n, "n", 0, MAX_ORDER)
    return metered(node.moments, order) if order else []


def _divergent_moment(node: Node, order: int) -> sp.Expr:
    """The value of a moment that diverges: ∞ for an even order, and for an odd one ±∞ or NaN.

    An odd one has a sign only if the law has.
    """
    if order % 2 == 0 or node.sign_hint(1):
        return sp.oo
    return -sp.oo if node.sign_hint(-1) else sp.nan


def _divergent_cumulant(node: Node, order: int) -> sp.Expr:
    """The value of a free cumulant that diverges: that of the moment up to order 2, and NaN beyond.

    Past the second order, it may be a difference of infinite moments.
    """
    return _divergent_moment(node, order) if order <= 2 else sp.nan


def _strongest(condition: sp.Basic) -> sp.Basic:
    """A conjunction without the strict inequalities that another of them implies."""
    margins = {part: part.gts - part.lts for part in sp.And.make_args(condition) if isinstance(part, sp.Gt | sp.Lt)}
    implied = {part for part, own in margins.items() if any((own - other).is_positive for other in margins.values())}
    return sp.And(*(part for part in sp.And.make_args(condition) if part not in implied))


def _where_finite(node: Node, values: list[sp.Expr], otherwise: Callable[[Node, int], sp.Expr]) -> list[sp.Expr]:
    """Moments or cumulants, each as a ``Piecewise`` if symbols can make a tail too heavy for it to exist.

    ``otherwise(node, order)`` is the value where it does not.
    """
    if not node.symbols:
        return values
    cases = ((k, value, _strongest(node.finite(k))) for k, value in enumerate(values, 1))
    return [v if finite is sp.true else sp.Piecewise((v, finite), (otherwise(node, k), True)) for k, v, finite in cases]


def readable(node: Node, values: list[sp.Expr]) -> list[sp.Expr]:
    """Moments or cumulants, rewritten for reading as polynomials in the estimators' ratios."""
    variables = ratios(node)
    tangled = (sp.exp, sp.E, sp.Pow) if node.symbols else (sp.exp, sp.E)
    return [by_powers(value, variables) if variables or value.has(*tangled) else value for value in values]


def moments(node: Node, n: int) -> list[sp.Expr]:
    """The exact moments of orders 1 to n, each a ``Piecewise`` if symbols decide whether it exists."""
    return _where_finite(node, readable(node, _moments(node, n)), _divergent_moment)


def free_cumulants(node: Node, n: int) -> list[sp.Expr]:
    """The exact free cumulants of orders 1 to n, each a ``Piecewise`` if symbols decide whether it exists."""
    if not (found := _moments(node, n)):
        return []
    values = readable(node, metered(lambda order: series.exactly(series.cumulants, found[:order]), n))
    return _where_finite(node, values, _divergent_cumulant)


def _for_unknown(node: Node, unknown: sp.Symbol, reduce: bool) -> Implicit:
    """The law's equations for the transform ``unknown``, with any auxiliary unknowns as dummies.

    With ``reduce`` they are brought to one polynomial or closed form where possible. Without, nothing is eliminated.
    """
    if reduce and is_algebraic(node):
        return Implicit((polynomial_in(node, unknown),))
    if reduce and unknown not in (M, G):
        with contextlib.suppress(NoClosedFormError):
            return Implicit((unknown - closed_form(node, unknown.name),))
    equations, auxiliary, _ = implicit(node) if reduce else unreduced(node)
    if unknown != M:
        equations = tuple(neat_inside(rewritten(equation, unknown), unknown) for equation in equations)
    return Implicit(equations, auxiliary)


def named_system(
    node: Node, unknown: sp.Symbol, reduce: bool = True
) -> tuple[tuple[sp.Expr, ...], tuple[sp.Symbol, ...]]:
    """The law's equations for the transform ``unknown``, and their auxiliary unknowns as named symbols.

    The names are chosen so that they clash with no parameter. Without ``reduce``, nothing is eliminated.
    """
    taken, names = {symbol.name for symbol in node.symbols}, {}
    if unknown.name in taken:
        raise InvalidInputError(f"the law has a parameter named {unknown}, as the unknown is", "rename it with subs")
    equations, auxiliary, _ = _for_unknown(node, unknown, reduce)
    for dummy in auxiliary:
        stem = dummy.name.split("_")[0]
        name = next(name for k in range(1, len(taken) + 2) if (name := f"{stem}_{k}") not in taken)
        names[dummy] = sp.Symbol(name)
        taken.add(name)
    return tuple(equation.xreplace(names) for equation in equations), tuple(names.values())


def _fold(node: Node) -> sp.Expr:
    """The condition for a double root of the equation for G: B′(G) = 0, or else a singular Jacobian."""
    with contextlib.suppress(NoClosedFormError):
        slope = z**2 * closed_form(node, "B").diff(z)
        logs = {part: sp.Dummy() for part in slope.atoms(sp.log)}
        collected = by_powers(slope.xreplace(logs), list(logs.values()))
        return collected.xreplace({name: part for part, name in logs.items()}).xreplace({z: G})
    system, auxiliary = named_system(node, G)
    if len(system) > _LARGEST_JACOBIAN:
        raise TooLargeError(
            f"the edges need a determinant of size {len(system)}, and the limit is {_LARGEST_JACOBIAN}",
            _SOLVE_FOR_EDGES,
        )
    return _determinant([[equation.diff(unknown) for unknown in (G, *auxiliary)] for equation in system])


def _determinant(rows: list[list[sp.Expr]]) -> sp.Expr:
    """The determinant of a matrix of formulas, by cofactor expansion and with no simplification.

    sympy's own simplifies the result, which can take minutes.
    """
    minors = ((k, entry, [row[:k] + row[k + 1 :] for row in rows[1:]]) for k, entry in enumerate(rows[0]) if entry != 0)
    return sp.Add(*((-1) ** k * entry * (_determinant(minor) if minor else 1) for k, entry, minor in minors))


def edge_equation(node: Node, domain: Domain) -> sp.Expr:
    """An expression that vanishes at the edges: a polynomial in z, or else the condition for a double root G.

    Raises if neither is found.
    """
    if node.point_masses:
        return sp.Mul(*critical_factors(polynomial_in(node, G), G, z))
    with contextlib.suppress(NoClosedFormError):
        if not node.unspecified and (factors := edge_factors(node, domain)) is not None:
            return sp.Mul(*factors)
    folded = node.unspecified or (node.images is None and has_folds(node, domain))
    if folded and (condition := _fold(node)).has(G, z) and not condition.has(sp.I):
        return condition
    raise NoClosedFormError("frvsym finds no one equation for the edges of this law", _SOLVE_FOR_EDGES)
