"""The questions that have a number for an answer, asked with symbols."""

from __future__ import annotations

import contextlib
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import sympy as sp

from .._algebra import exact
from .._algebra.exclusive import exclusive
from .._algebra.symbols import X
from .._analysis.formulas import atoms as masses
from .._analysis.formulas import edges
from .._analysis.formulas.density import density as density_formula
from .._analysis.formulas.means import mean
from .._analysis.formulas.outliers import outlier
from .._errors import InvalidInputError, NoClosedFormError, NoConvergenceError, NoFormulaError, TooLargeError
from .._nodes.memo import kept
from .._nodes.node import Node
from .._recipe import Built
from .chunks import Answer
from .conditions import domain_of


def has_symbols(values: object) -> bool:
    """Whether a point, or any in a list or an array of them, holds a symbol."""
    if isinstance(values, np.ndarray):
        return values.dtype == object and any(map(has_symbols, values.flat))
    if isinstance(values, list | tuple):
        return not set(map(type, values)) <= {float, int} and any(map(has_symbols, values))
    return isinstance(values, sp.Expr) and bool(values.free_symbols)


@contextlib.contextmanager
def _refusing(
    law: Built, question: str, helps: str = "", general: bool = False, others: Iterable[sp.Symbol] = ()
) -> Iterator[None]:
    """``general`` says that the question can be put to an arbitrary law."""
    node = law._node
    names = ", ".join(sorted([*map(str, node.symbols), *(f"arbitrary({name!r})" for name in node.unspecified)]))
    remedy = f"For numbers, use subs first on the symbols {names}" if names else "Give numbers in place of the symbols"
    if names and (further := sorted(map(str, set(others) - node.symbols))):
        remedy += f", and put numbers in place of {', '.join(further)}"
    try:
        if node.unspecified and not general:
            raise NoClosedFormError("an arbitrary law does not determine it")
        yield
    except (NoClosedFormError, NoConvergenceError, TooLargeError) as error:
        cause = str(error).partition(". Numerics")[0].partition("; use equation()")[0]
        raise NoFormulaError(f"{question} has no formula here: {cause}. {remedy}{helps}") from None


def _unified(law: Built, expr: sp.Expr) -> sp.Expr:
    """A symbol with the name of one of the law's is that one, as it is for ``subs``."""
    own = {symbol.name: symbol for symbol in law._node.symbols}
    return expr.xreplace({s: own[s.name] for s in expr.free_symbols - law._node.symbols - {X} if s.name in own})


@kept
def _densities(node: Node) -> dict[object, sp.Expr]:
    """By the conditions on the symbols, which equal laws need not share."""
    return {}


@exclusive
def density(law: Built, x: object) -> Answer:
    points, domain = np.array(x, dtype=object), domain_of(law)
    places = [exact.expression(point, "x") for point in points.flat]
    if any(place.has(sp.I) or place.is_real is False for place in places):
        raise InvalidInputError("x must be real; for complex points use green")
    known, key = _densities(law._node), frozenset(domain.conditions)
    with _refusing(law, "density", ", or call equation().solver(), which keeps the law's symbols as arguments"):
        formula = known[key] if key in known else known.setdefault(key, density_formula(law._node, domain))
    values = [formula.subs(X, _unified(law, place)) for place in places]
    return np.array(values, dtype=object).reshape(points.shape) if points.ndim else values[0]


def support(law: Built) -> list[tuple[sp.Expr, sp.Expr]]:
    with _refusing(law, "support", "; edge_equation() gives an equation for the edges"):
        return edges.support(law._node, domain_of(law))


def atoms(law: Built) -> dict[sp.Expr, sp.Expr]:
    with _refusing(law, "atoms"):
        return masses.atoms(law._node, domain_of(law))


def expect(law: Built, body: sp.Expr) -> sp.Expr:
    others = (body := _unified(law, body)).free_symbols - {X}
    with _refusing(law, "expect", "; equation() determines G", general=True, others=others):
        return mean(law._node, body, domain_of(law, others))


def outliers(law: Built, spikes: Sequence[sp.Expr]) -> list[sp.Expr | None]:
    with _refusing(law, "outliers", general=True):
        formula = outlier(law._node, domain_of(law).given(X))
    return [None if (value := formula.subs(X, _unified(law, spike))) is sp.nan else value for spike in spikes]
