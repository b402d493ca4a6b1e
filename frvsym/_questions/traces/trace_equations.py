"""The formula of any trace with the equations of its unknowns: through arithmetic, derivatives and limits."""

from __future__ import annotations

import contextlib
import operator

import sympy as sp

from ..._algebra.dyson.named_traces import in_lowest_terms, tr
from ..._algebra.polynomials.elimination import eliminate
from ..._algebra.polynomials.field import coefficients, factor_list
from ..._errors import NoClosedFormError, TooLargeError
from ..._models.traces.derived import Derived, at_point, differentiated, exposed, in_the_limit, joined
from ..._models.traces.fixed_point_systems import Unknown, nonzero_for
from ..._models.traces.trace_terms import Combined, TraceOf, Varied
from ..._protocol.recipe import Built
from .trace_places import sides_of, tree
from .trace_regimes import families_of, physical_factors, thresholds


def _no_limit(variable: sp.Symbol, cause: str) -> NoClosedFormError:
    """The error for a limit that has no equations."""
    return NoClosedFormError(
        f"the limit in {variable} has no equations, since {cause}",
        "value() gives the number. At a point where every inverse exists, subs gives the equations",
    )


def _explicit_limit(derived: Derived, node: Varied, sides: list[int]) -> Derived:
    """The limit of a formula whose unknowns do not depend on the symbol."""
    variable, hidden = node.variable, {own: sp.Dummy(real=True) for own in derived.formula.atoms(tr, sp.Integral)}
    if any(own.has(variable) for own in hidden):
        raise _no_limit(variable, "that symbol is inside a trace of fixed matrices")
    formula = derived.formula.xreplace(hidden)
    found = {sp.limit(formula, variable, node.point, "+" if side > 0 else "-") for side in sides}
    if len(found) > 1 or (value := found.pop()).has(sp.Limit, sp.AccumBounds, sp.nan, sp.zoo):
        raise _no_limit(variable, "it was not found to be the same from every side")
    moved = at_point(derived._replace(formula=sp.S.One), variable, node.point, sides[0])
    return moved._replace(formula=value.xreplace({symbol: own for own, symbol in hidden.items()}))


def _algebraic_limit(trace: Built, derived: Derived, node: Varied, side: int) -> Derived:
    """The limit of an algebraic trace, as a root of the lowest order of its own polynomial."""
    variable, y, t = node.variable, sp.Dummy("y"), sp.Dummy()
    symbols = [own.symbol for own in derived.unknowns]
    equations = [y - derived.formula, *(own.equation for own in derived.unknowns)]
    if len(derived.systems) > 1 or any(own.has(tr, sp.Integral) for own in equations):
        raise _no_limit(variable, "its unknowns may tend to 0 or to infinity, and it is not one algebraic function")
    near = {variable: node.point + t if node.point.is_finite else 1 / t}

    def lowest(expr: sp.Expr) -> sp.Expr:
        return next((own for own in coefficients(expr.xreplace(near), t)[0] if own != 0), sp.S.One)

    parts = [part.as_base_exp()[0] for own in eliminate(equations, symbols, [y]) for part in factor_list(lowest(own))]
    walls = [part for part in parts if not part.has(y)]
    if len(symbols) == 1:
        walls += map(lowest, thresholds([sp.numer(sp.together(equations[1]))], symbols[0]))
    kept = physical_factors(trace, list(dict.fromkeys(part for part in parts if part.has(y))), y, walls)
    reading = {own.symbol: own.reading for own in derived.unknowns}
    (system,) = derived.systems
    limit = Unknown(y, sp.Mul(*kept), sp.S.NaN, derived.formula.xreplace(reading))
    values, tending = (*system.values, (variable, node.point)), (*system.tending, (variable, side))
    if not kept:
        raise _no_limit(variable, "it is infinite or does not exist")
    return Derived(y, (system._replace(unknowns=(limit,), values=values, tending=tending, walls=tuple(walls)),))


def _limit(trace: Built, inner: Derived, node: Varied) -> Derived:
    """The limit of a derived formula, in the same unknowns where they stay finite."""
    variable, sides = node.variable, sides_of(node.variable, node.point)
    if not any(own.equation.has(variable) for own in inner.unknowns):
        return _explicit_limit(inner, node, sides)
    with contextlib.suppress(NoClosedFormError):
        return in_the_limit(inner, variable, node.point, sides[0])
    return _algebraic_limit(trace, inner.mapped(families_of(trace).written_out), node, sides[0])


def derive(trace: Built) -> Derived:
    """The formula of a trace and the equations of its unknowns, with every trace of fixed matrices left general."""
    if isinstance(node := tree(trace), TraceOf):
        return node.derived
    if isinstance(node, Combined):
        parts = [derive(x) if isinstance(x, Built) else Derived(x, ()) for x in trace._recipe.args]
        found = joined(parts, getattr(operator, node.operation))
        with contextlib.suppress(TooLargeError):  # Factors cancel in a product, and a sum is shorter as it stands.
            options = (in_lowest_terms(found.formula), found.formula)
            found = found._replace(formula=min(options, key=sp.count_ops))
        return found
    assert isinstance(node, Varied)
    inner = exposed(derive(trace._recipe.args[0]), node.variable, families_of(trace))
    if node.operation == "limit":
        return _limit(trace, inner, node)
    found = differentiated(inner, node.variable)
    tests = [nonzero_for(leaf.term) for leaf in node.traces()]
    with contextlib.suppress(TooLargeError):
        found = found._replace(formula=in_lowest_terms(found.formula))
        found = found.shortened(lambda expr: any(test(expr) for test in tests))
    return at_point(found, node.variable, node.point)
