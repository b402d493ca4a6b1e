"""Points that cover the regimes of a formula: values of the law's symbols, and of those in the question.

A formula's branch can change only where one of a few *features* changes sign. For the law's symbols, the places where
the features' zeros meet or appear are thresholds. For each instance of the law, the features then cut the line of each
further symbol into cells, and every cell gets a point.
"""

from __future__ import annotations

import collections
import contextlib
import functools
import itertools
from collections.abc import Iterable, Iterator, Sequence

import sympy as sp
from flint import acb, arb

from ..._algebra.crossing import Crossing
from ..._algebra.numbers.balls import ball
from ..._algebra.polynomials.domain import Domain, powers_of
from ..._algebra.polynomials.elimination import meeting_factors
from ..._algebra.polynomials.field import coefficients
from ..._errors import InvalidInputError, NoClosedFormError, TooLargeError
from ..._numerics.axis.reals import ZERO, Real, between, distinct
from ..._numerics.axis.roots import polynomial_roots
from ..._protocol.node import Node
from ..._runtime.precision import precision
from ..regimes import Values, allowed, instance_at, regimes
from .sign_cells import explored

#: The accuracy of the solver's values, and the agreement with them that confirms a formula.
BITS, _AGREEMENT = 48, 40
#: A formula is evaluated at this precision, which leaves room for its terms to cancel at extreme values.
_WORKING = 640
#: Where in its cell a point is put. Two branches are not equal at such a place by symmetry.
_SHARE = 0.3713
#: Each regime costs a numeric law, which takes up to a tenth of a second.
_MOST_REGIMES = 160
_MOST_SLOPES = 3


@functools.lru_cache(maxsize=256)
def _repeated(expr: sp.Expr) -> list[sp.Expr]:
    """The sums and powers that occur more than once in an expression, each after those inside it.

    Ferrari's formula is mostly such parts.
    """
    counts = collections.Counter(part for part in sp.postorder_traversal(expr) if part.is_Add or part.is_Pow)
    return [] if expr.has(Crossing) else [part for part, count in counts.items() if count > 1]


def evaluated(expr: sp.Expr, values: Values) -> acb:
    """The ball of a formula at exact values of its symbols, at a precision that leaves room for cancellation."""
    for crossing in expr.atoms(Crossing):
        values = values | {crossing: sp.Rational(crossing.xreplace(values).evalf(BITS))}
    if expr.has(sp.Integral):  # Its quadrature raises the precision, so it needs the values exactly.
        with precision(2 * BITS):
            return ball(expr.xreplace(values))
    with precision(_WORKING):
        known = {symbol: ball(value) for symbol, value in values.items()}
        for part in _repeated(expr):
            known[part] = ball(part, known)
        return ball(expr, known)


def agrees(found: acb, expected: acb | arb, floor: arb | int = 0) -> bool:
    """Whether two balls agree to the accuracy of the solver, relative to the expected value or to ``floor``."""
    with precision(_WORKING):
        if expected.is_zero() and not floor:
            return found.is_finite() and found.contains(0) and abs(found) < arb(2) ** (-_WORKING // 8)
        return bool(abs(found - expected) < (abs(expected) + floor) / 2**_AGREEMENT)


def confirm(formula: sp.Expr, values: Values, truth: arb | None, what: str) -> None:
    """Raise, naming ``what``, unless a formula has the value ``truth`` at these values, or is NaN for None."""
    found = evaluated(formula, values)
    if found.is_finite() if truth is None else not agrees(found, truth):
        raise NoClosedFormError(f"the closed form of {what} could not be confirmed in every regime")


def side(expr: sp.Expr, values: Values) -> int:
    """The sign of an expression at these values of its symbols; 0 also if it is not a real number."""
    value = evaluated(expr, values)
    return (value.real > 0) - (value.real < 0) if value.imag.contains(0) else 0


def factors(exprs: Iterable[sp.Expr]) -> list[sp.Expr]:
    """The irreducible factors of some expressions that hold a symbol, each once up to sign, the shortest first."""
    found = (base for expr in exprs for base, _ in powers_of(expr) if base.free_symbols)
    unsigned = dict.fromkeys(-base if base.could_extract_minus_sign() else base for base in found)
    return sorted(unsigned, key=lambda base: (sp.count_ops(base), sp.default_sort_key(base)))


def projected(features: Sequence[sp.Expr], variables: Sequence[sp.Symbol], strict: bool = False) -> list[sp.Expr]:
    """Expressions in the other symbols, across whose zeros the order of the features' own zeros can change.

    Those that are too large to compute are left out, unless ``strict``.
    """
    for variable in variables:
        own = [f for f in features if f.has(variable) and f.is_polynomial(variable)]
        found = [f for f in features if not f.has(variable)] + [coefficients(f, variable)[0][-1] for f in own]
        for pair in [*((f, f.diff(variable)) for f in own), *itertools.combinations(own, 2)]:
            if (pair[0].free_symbols | pair[1].free_symbols) - {variable} and pair[1].has(variable):
                with contextlib.suppress(*[] if strict else [TooLargeError]):
                    found += meeting_factors(*pair, variable)
        features = factors(found)
    return list(features)


def instances(
    node: Node, domain: Domain, thresholds: Sequence[sp.Expr], probes: Sequence[sp.Expr] = ()
) -> list[tuple[Values, Node]]:
    """Values of the symbols in every regime of the domain, each with its numeric node.

    They lie along the lines through a generic point, and wherever the ``probes`` take a further combination of signs. A
    formula that is right by construction needs no probes. One whose branch is read from the solver does.
    """
    own = [part for part in thresholds if part.free_symbols <= node.symbols]
    found = [(values, instance) for values, instance in regimes(node, cuts=own) if domain.holds(values)]
    if not found:
        raise NoClosedFormError("no valid values of the symbols were found at which to confirm a formula")
    if len(node.symbols) < 2 or not probes:
        return found
    symbols = sorted(node.symbols.union(*(probe.free_symbols for probe in probes)), key=sp.default_sort_key)
    points = {tuple((s, point[s]) for s in found[0][0]): None for point in explored(symbols, probes, domain)}
    if len(points) > _MOST_REGIMES:
        raise NoClosedFormError(f"the symbols have {len(points)} regimes, and the limit is {_MOST_REGIMES}")
    for values in (values for values in points if allowed(dict(values)) and domain.holds(dict(values))):
        with contextlib.suppress(InvalidInputError):
            found.append((dict(values), instance_at(node, values)))
    return found


def with_slopes(features: Sequence[sp.Expr], variables: Sequence[sp.Symbol]) -> list[sp.Expr]:
    """The factors of some features and of their first derivatives in the variables.

    The derivatives' signs tell apart the cells in which a polynomial has one sign (Thom's lemma).
    """
    polynomials = ((f, v) for f in features for v in variables if f.is_polynomial(v))
    return factors([*features, *(f.diff(v, k) for f, v in polynomials for k in range(1, _MOST_SLOPES + 1))])


def zeros(feature: sp.Expr, variable: sp.Symbol) -> list[Real]:
    """The real zeros of a polynomial with numbers for its coefficients. Other features give none."""
    if feature.free_symbols != {variable} or not feature.is_polynomial(variable) or feature.has(sp.I):
        return []
    return polynomial_roots(feature, variable)


def cells(
    features: Sequence[sp.Expr], values: Values, variable: sp.Symbol, marks: Iterable[Real] = ()
) -> list[sp.Expr]:
    """A point between each two neighbours among the features' zeros, the marks and 0, and one beyond each end."""
    cuts = (zero for feature in features for zero in zeros(feature.xreplace(values), variable))
    ends = distinct([Real(-sp.oo), ZERO, Real(sp.oo), *cuts, *marks])
    points = (between(*cell, _SHARE) for cell in itertools.pairwise(ends))
    return [sp.Rational(int(x.p), int(x.q)) for x in points]


def extended(
    values: Values,
    features: Sequence[sp.Expr],
    variables: Sequence[sp.Symbol],
    domain: Domain,
    marks: Sequence[Real] = (),
) -> Iterator[Values]:
    """The ``values`` of the law's symbols, extended by valid values of further ``variables`` in every cell."""
    if not variables:
        yield values
        return
    *earlier, last = variables
    for start in extended(
        values, projected([f.xreplace(values) for f in features], [last]) * bool(earlier), earlier, domain
    ):
        for x in cells(features, start, last, marks):
            point = start | {last: sp.ceiling(x) if last.is_integer else x}
            if domain.holds(point):
                yield point
