"""What every expansion of a law needs: numeric instances beside a point, and the loops that refine a series."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import TypeVar

import sympy as sp
from flint import acb, arb

from ..._algebra.asymptotics.coefficients import Gauge
from ..._algebra.asymptotics.power_sums import Exhausted, Series, Unsettled
from ..._algebra.numbers.balls import magnitude
from ..._algebra.numbers.long_powers import put
from ..._algebra.polynomials.domain import Domain
from ..._algebra.symbols import X, z
from ..._errors import NoClosedFormError, TooLargeError
from ..._numerics.axis.reals import Real, compare
from ..._numerics.solver import Solver
from ..._protocol.memoisation import memoised
from ..._protocol.node import Node, descendants
from ..._runtime.precision import precision
from ..closed_forms.edges import critical, roots
from ..closed_forms.survey import factors
from ..minimal_polynomial import is_algebraic
from ..regimes import Values, instance_at
from ..signals.gaps import size_at
from ..spectrum import solver_for, spectrum

_T = TypeVar("_T")

#: The most powers that a series keeps. The work grows as the fourth power of that, or faster.
MOST_POWERS = 40
#: A law of more parts and atoms than this has a polynomial that is slow to find, and edges with no closed form.
_SMALL = 10
#: A formula for an edge is used if it has fewer operations than this, which leaves out Cardano's and Ferrari's.
_SHORT = 24
#: A series is confirmed once what it leaves of the true value is this many times less than its last term.
_MARGIN = 16


def instance(node: Node, values: Values) -> Node:
    """The numeric node at these values, which may include those of other symbols."""
    own = tuple((symbol, values[symbol]) for symbol in sorted(node.symbols, key=sp.default_sort_key))
    return instance_at(node, own) if own else node


def at_values(expr: sp.Expr, values: Values) -> sp.Expr:
    """An expression with values for its symbols, of which long fractions may be raised to long powers."""
    for symbol in expr.free_symbols & set(values):
        expr = put(expr.xreplace({X: (kept := sp.Dummy()), symbol: X}), values[symbol]).xreplace({kept: X})
    return expr


def unit_beside(node: Node, point: Real) -> sp.Rational:
    """A power of 2 against which the distance from a point is small; or at infinity, the reciprocal of x."""
    with precision(64):
        size = 1 / spectrum(node).extent.max(spectrum(node).scale) if point.infinite else size_at(node, point)
    return sp.Integer(2) ** int(magnitude(size) // 1)


def is_small(node: Node) -> bool:
    """Whether a law has so few parts that its polynomial, if it has one, is quickly found."""
    return sum(max(1, len(part.point_masses or ())) for part in descendants(node)) <= _SMALL


def closed_place(node: Node, values: Values, point: Real, further: Iterable[sp.Expr] = ()) -> sp.Expr:
    """A short formula in the symbols for an edge of a law's instance, or for one of the ``further`` places.

    Raises ``NoClosedFormError`` if there is none.
    """
    if point.infinite or (node.numeric and point.exact is not None and not point.exact.has(sp.CRootOf)):
        return point.exact

    def candidates() -> Iterable[sp.Expr]:
        yield from (*further, sp.S.Zero, *node.stated_eigenvalues())
        for _, inner, formula in node.images or ():
            if formula.is_rational_function(X):
                turns = roots(factors([formula.diff(X)]), X, Domain({}))
                yield from (formula.xreplace({X: x}) for x, _ in turns if sp.count_ops(x) < _SHORT)
            for end in (end for band in spectrum(instance(inner, values)).bands for end in band if not end.infinite):
                with contextlib.suppress(NoClosedFormError):
                    yield put(formula, closed_place(inner, values, end))
        if is_small(node) and is_algebraic(node):
            with contextlib.suppress(TooLargeError):
                simple = [own for own in critical(node) if sp.degree(own, z) <= 4]
                yield from (value for value, _ in roots(simple, z, Domain({})) if sp.count_ops(value) < _SHORT)

    gauge = Gauge(values, 0)
    for place in candidates():
        number = gauge.number(place)
        if number.is_finite() and number.imag.contains(0) and not compare(Real(at_values(place, values)), point):
            return place
    raise NoClosedFormError("the edge has no closed form")


@memoised
def argument_solvers(node: Node) -> list[Solver]:
    """For each operand of a numeric composition, a solver that gives its subordination function in the place of G."""
    assert node.inverse is not None
    calls = node.relation.calls
    calls = calls if calls[0].ingredient == node.inverse.operands[0][0] else calls[::-1]
    return [solver_for(node, replace(node.relation, green=call.argument)) for call in calls]


def first_found(attempts: Iterable[Callable[[], _T]]) -> _T:
    """The result of the first attempt that has one. If none has, the error is one that more care may cure, if any."""
    failure: Exception = NoClosedFormError("its transform has no series that frvsym can find")
    for count, attempt in enumerate(attempts):
        try:
            return attempt()
        except (NoClosedFormError, TooLargeError) as error:
            failure = failure if count else NoClosedFormError(error.reason)
        except Unsettled as error:
            failure = error
    raise failure


def lengthened(
    compute: Callable[[int], Series], count: int, spare: int, barren: Callable[[], None] = lambda: None
) -> Series:
    """The series that ``compute(length)`` gives, at the first length at which it has ``count`` powers, or all of its.

    The first length is ``spare`` more than that. A series counts as ended if it has no term over the later half of the
    longest length. ``barren`` is called, and may raise, before a long search for a first term.
    """
    length, before = count + spare, None
    while True:
        step = length // 2 + 1
        with contextlib.suppress(Exhausted):
            whole = compute(length)
            found = whole.known()
            rank = found.gauge.rank
            if len(found.exponents) >= count or found.order is sp.oo:
                return found
            if found.order != whole.order and found.order == before:
                raise NoClosedFormError(f"only {len(found.exponents)} terms follow from what is known exactly")
            if (
                found.terms
                and 2 * length > MOST_POWERS
                and 2 * rank(found.exponents[-1]) < rank(found.start + found.order)
            ):
                return found
            if not found.terms and before is not None:
                barren()
            before, step = found.order, step if found.order == whole.order else 2
        if length >= MOST_POWERS:
            raise NoClosedFormError(f"the terms lie beyond the first {MOST_POWERS} powers of the transform")
        length = min(length + step, MOST_POWERS)


def first_powers(series: Series, count: int) -> Series:
    """A series up to ``count`` powers, with the next as its order."""
    return series.cut(series.exponents[count]) if len(series.exponents) > count else series


def needed_bits(series: Series, place: sp.Expr) -> int:
    """The relative accuracy at which the last term of a series shows at a small place."""
    with precision(64):
        sizes = [magnitude(Series(series.gauge, (term,)).at(series.gauge.ball(place, 64))) for term in series.terms]
    return int(max(sizes) - min(sizes)) + 12


def follows(series: Series, place: sp.Expr, value: arb) -> bool:
    """Whether a series is within a small share of its least power of the true value at a small place."""
    with precision(needed_bits(series, place) + 64):
        s = series.gauge.ball(place, needed_bits(series, place) + 64)
        powers = [
            Series(series.gauge, tuple(term for term in series.terms if term.exponent == exponent)).at(s)
            for exponent in series.exponents
        ]
        return bool(_MARGIN * abs(acb(value) - sum(powers)) < min(abs(own).mid() for own in powers))
