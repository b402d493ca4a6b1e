"""Closed forms of the density, support, atoms, means and spikes, for a law or a point that has symbols."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np
import sympy as sp

from .._algebra.polynomials.domain import Domain
from .._algebra.symbols import X
from .._analysis.closed_forms import atoms as masses
from .._analysis.closed_forms import edges, outliers, spikes
from .._analysis.closed_forms.density import density as density_formula
from .._analysis.closed_forms.means import mean
from .._analysis.signals.estimators import scaled_estimator
from .._arguments import exact
from .._errors import InvalidInputError, NoClosedFormError, NoConvergenceError, NoFormulaError, TooLargeError
from .._protocol.memoisation import memoised
from .._protocol.node import Node
from .._protocol.recipe import Built
from .chunks import Answer
from .remedies import offer_edge_equation, offer_equation, offer_solver, trying_assumptions
from .valid_values import domain_of


def has_symbols(values: object) -> bool:
    """Whether a point, or any in a list or an array of them, holds a symbol."""
    if isinstance(values, np.ndarray):
        return values.dtype == object and any(map(has_symbols, values.flat))
    if isinstance(values, list | tuple):
        return not set(map(type, values)) <= {float, int} and any(map(has_symbols, values))
    return isinstance(values, sp.Expr) and bool(values.free_symbols)


@contextlib.contextmanager
def refusing(
    law: Built,
    question: str,
    offer: Callable[[Built], str] = lambda _: "",
    general: bool = False,
    others: Iterable[sp.Symbol] = (),
) -> Iterator[None]:
    """Context that turns a failed search for a formula into a ``NoFormulaError``, with remedies that work here.

    ``offer`` gives a further remedy. ``general`` says that the question can be put to an arbitrary law, and ``others``
    are the symbols of the question.
    """
    node = law._node
    names = ", ".join(sorted([*map(str, node.symbols), *(f"arbitrary({name!r})" for name in node.unspecified)]))
    remedy = f"for numbers, use subs first on the symbols {names}" if names else "give numbers in place of the symbols"
    if names and (further := sorted(map(str, set(others) - node.symbols))):
        remedy += f", and put numbers in place of {', '.join(further)}"
    try:
        if node.unspecified and not general:
            raise NoClosedFormError("an arbitrary law does not determine it")
        yield
    except (NoClosedFormError, NoConvergenceError, TooLargeError) as error:
        refusal = NoFormulaError(f"{question} has no formula here: {error.reason}", remedy + offer(law))
        refusal._suspects = getattr(error, "_suspects", ())
        raise refusal from None


def unified(law: Built, expr: sp.Expr) -> sp.Expr:
    """An expression with each symbol replaced by the law's own of the same name, as ``subs`` matches them."""
    own = {symbol.name: symbol for symbol in law._node.symbols}
    return expr.xreplace({s: own[s.name] for s in expr.free_symbols - law._node.symbols - {X} if s.name in own})


@memoised
def _densities(node: Node) -> dict[object, sp.Expr]:
    """The memoised table of a node's density formulas, keyed by the conditions on its symbols.

    Equal laws need not share those conditions.
    """
    return {}


def _at_points(law: Built, points: np.ndarray, formula: Callable[[], sp.Expr]) -> Answer:
    """A formula in X at an array of real points, which may hold symbols, in the shape of that array.

    ``formula`` is called only after the points have been checked.
    """
    places = [exact.expression(point, "x") for point in points.flat]
    if any(place.has(sp.I) or place.is_real is False for place in places):
        raise InvalidInputError("x must be real", "for complex points use green")
    found = formula()
    values = [found.subs(X, unified(law, place)) for place in places]
    return np.array(values, dtype=object).reshape(points.shape) if points.ndim else values[0]


@trying_assumptions
def density(law: Built, x: np.ndarray) -> Answer:
    """The closed form of the density, at the point or points x."""

    def formula() -> sp.Expr:
        known, key = _densities(law._node), frozenset((domain := domain_of(law)).conditions)
        with refusing(law, "density", offer_solver):
            return known[key] if key in known else known.setdefault(key, density_formula(law._node, domain))

    return _at_points(law, x, formula)


@trying_assumptions
def support(law: Built) -> list[tuple[sp.Expr, sp.Expr]]:
    """The bands of the continuous spectrum, as pairs of formulas for their edges."""
    with refusing(law, "support", offer_edge_equation):
        return edges.support(law._node, domain_of(law))


@trying_assumptions
def atoms(law: Built) -> dict[sp.Expr, sp.Expr]:
    """The atoms of a law with symbols, as formulas {position: mass}."""
    with refusing(law, "atoms"):
        return masses.atoms(law._node, domain_of(law))


def mass_of(law: Built, mass: sp.Expr) -> sp.Expr:
    """A planar law's ``mass`` at 0, simplified by the signs that hold for all valid values of the symbols.

    It is a formula in the masses that the ingredients have at 0, so their atoms are confirmed first.
    """
    with refusing(law, "atoms"):
        domain = domain_of(law)
        for part in law._node.children:
            masses.atoms(part, domain)
        return domain.decided(mass)


@trying_assumptions
def expect(law: Built, body: sp.Expr) -> sp.Expr:
    """The mean of ``body``, a formula in X, over the law, as a formula in the symbols."""
    others = (body := unified(law, body)).free_symbols - {X}
    with refusing(law, "expect", offer_equation, general=True, others=others):
        return mean(law._node, body, domain_of(law, others))


def _scaled(law: Built, question: str, formula: Callable[[Node, Domain], sp.Expr], power: int = 1) -> sp.Expr:
    """Carry a formula in X for an estimator over to the law, which is a multiple of that estimator.

    X is divided by the scale, and the value is multiplied by this ``power`` of it. The result is NaN where the scale is
    not positive.
    """
    scale, node, _ = scaled_estimator(law._node, question)
    found = formula(node, domain := domain_of(law))
    if scale == 1:
        return found
    pieces = found.xreplace({X: X / scale})
    cases = [(scale**power * value, holds) for value, holds in pieces.args] if pieces.is_Piecewise else []
    return sp.Piecewise((sp.nan, ~domain.positive(scale)), *cases or [(scale**power * pieces, True)])


def _signal(question: str, added: bool, node: Node, domain: Domain) -> sp.Expr:
    """The formula for "outliers" or "overlaps" in the spike X, or for "spikes" in the outlier X.

    The spike is added to the matrix if ``added``, and else is one of an estimator's C. A hidden spike has the outlier
    NaN and the overlap 0.
    """
    if question == "spikes":
        return (spikes.spike_of_sum if added else spikes.spike_of_estimator)(node, domain)
    found = (outliers.of_sum if added else outliers.of_estimator)(node, domain)
    return found.cases(found.place, sp.nan) if question == "outliers" else found.cases(found.overlap, sp.S.Zero)


@trying_assumptions
def signals(law: Built, question: str, values: Sequence[sp.Expr], added: bool) -> list[sp.Expr | None]:
    """The formulas for the "outliers", "overlaps" or "spikes" at each of the values; None where there is none."""
    find = functools.partial(_signal, question, added)
    with refusing(law, question, general=question != "spikes"):
        formula = (
            find(law._node, domain_of(law)) if added else _scaled(law, question, find, int(question != "overlaps"))
        )
    return [None if (found := formula.subs(X, unified(law, value))) is sp.nan else found for value in values]


@trying_assumptions
def threshold(law: Built, added: bool) -> sp.Expr:
    """The formula for the spike above which an outlier leaves the top edge: an ``added`` one, or else one of C."""
    find = functools.partial(spikes.threshold, summed=added)
    with refusing(law, "spike_threshold"):
        return find(law._node, domain_of(law)) if added else _scaled(law, "spike_threshold", find)


@trying_assumptions
def shrinkage(law: Built, x: np.ndarray) -> Answer:
    """The closed form of an estimator's shrinkage uᵀCu, at the eigenvalue or eigenvalues x."""
    with refusing(law, "shrinkage"):
        return _at_points(law, x, lambda: _scaled(law, "shrinkage", spikes.shrinkage))
