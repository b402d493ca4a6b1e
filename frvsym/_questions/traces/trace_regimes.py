"""The numeric trace at one point of each region into which some polynomials cut the valid values of its symbols."""

from __future__ import annotations

import contextlib
import functools
import itertools
from collections.abc import Iterable, Iterator, Sequence

import sympy as sp
from flint import arb

from ..._algebra.polynomials.domain import Domain
from ..._algebra.polynomials.field import coefficients
from ..._algebra.polynomials.open_cells import open_cells
from ..._analysis.closed_forms import survey
from ..._analysis.regimes import Values
from ..._errors import FrvError, InvalidInputError, NoClosedFormError
from ..._models.traces.spelled_traces import Families
from ..._protocol.recipe import BUILDERS, Built
from ..._runtime.precision import precision
from ..substitution import substituted
from ..valid_values import domain_of
from .trace_places import tree
from .trace_values import settled

#: Each surveyed point is solved to this many bits, and a formula must agree with it to the second number.
_SOLVED_BITS, _AGREED_BITS = 40, 32
#: A survey of more points than this would take minutes, and its cases would not be read.
_MOST_POINTS = 60
#: The eigenvalues that stand in for those of an unspecified matrix, where only the signs of other symbols matter.
_STAND_IN = (sp.Rational(6, 7), sp.Rational(17, 11))


def families_of(trace: Built) -> Families:
    """What is known of the fixed matrices in a trace."""
    return Families(leaf.network.arrangement for leaf in tree(trace).traces())


def specified(trace: Built) -> Built:
    """A trace with definite spectra in place of the unspecified ones."""
    members = tree(trace).definitions
    own = {name: [x + k for x in _STAND_IN] for k, name in enumerate(sorted(trace._node.unspecified))}
    joint = {name for member in members.values() if not hasattr(member, "law") for name in getattr(member, "names", ())}
    return (
        substituted(trace, [{x: v if x in joint else BUILDERS["discrete"](v) for x, v in own.items()}])
        if own
        else trace
    )


@functools.lru_cache(maxsize=256)
def _solved(trace: Built) -> arb:
    """A numeric trace, to the accuracy of a survey. It is memoised, as a limit is surveyed twice."""
    return settled(trace, _SOLVED_BITS)


def truth_at(trace: Built, values: Values) -> arb | None:
    """The numeric trace at some values of its symbols; None where it does not exist."""
    with contextlib.suppress(InvalidInputError):
        return _solved(substituted(trace, [values]) if values else trace)
    return None


def matches(formula: sp.Expr, values: Values, truth: arb | None) -> bool:
    """Whether a formula has the value ``truth`` at these values. None matches any that is not finite."""
    if formula.is_Piecewise:
        formula = next((value for value, holds in formula.args if holds.subs(values) == sp.true), sp.nan)
    if formula in (sp.oo, -sp.oo, sp.nan) or truth is None or not truth.is_finite():
        if truth is None:
            return formula is sp.nan or not survey.evaluated(formula, values).is_finite()
        return not truth.is_finite() and formula == (sp.oo if truth > 0 else -sp.oo)
    found = survey.evaluated(formula, values)
    with precision(4 * _SOLVED_BITS):
        return bool(abs(found - truth) <= (abs(truth) or arb(2) ** -(2 * _SOLVED_BITS)) / 2**_AGREED_BITS)


def regions(features: Sequence[sp.Expr], symbols: Iterable[sp.Symbol], domain: Domain) -> list[Values]:
    """Valid values of the symbols in each connected region on which some polynomials keep their signs."""
    ordered = sorted(symbols, key=sp.default_sort_key)
    walls = (side for margin in domain.conditions for side in sp.fraction(sp.together(margin)))
    bounds = [own for own in walls if own.free_symbols <= set(ordered) and own.is_polynomial(*ordered)]
    points = open_cells([*features, *bounds], ordered, domain.holds)
    if len(found := list(itertools.islice(points, _MOST_POINTS + 1))) > _MOST_POINTS:
        raise NoClosedFormError("the trace has too many regimes for a closed form")
    return list(found)


def changing(exprs: Iterable[sp.Expr], domain: Domain) -> list[sp.Expr]:
    """The irreducible factors of some expressions that may change sign on the domain."""
    return [own for own in survey.factors(x for x in exprs if x != 0) if domain.sign(own) is None]


def thresholds(factors: Sequence[sp.Expr], unknown: sp.Symbol) -> Iterator[sp.Expr]:
    """Expressions that vanish where two roots of some polynomials meet, or one is 0 or infinite."""
    for own in factors:
        terms = coefficients(own, unknown)[0]
        yield from (terms[0], terms[-1], sp.discriminant(own, unknown) if len(terms) > 2 else sp.S.One)
    yield from (sp.resultant(a, b, unknown) for a, b in itertools.combinations(factors, 2))


def physical_factors(
    trace: Built, factors: Sequence[sp.Expr], unknown: sp.Symbol, walls: Sequence[sp.Expr]
) -> list[sp.Expr]:
    """Those of some polynomials that have a trace's own value as a root in some regime; all if that cannot be told.

    The root can also change across the zeros of the ``walls``.
    """
    kept, domain = set(), domain_of(trace)
    try:
        for values in regions(changing([*thresholds(factors, unknown), *walls], domain), trace._node.symbols, domain):
            if (truth := truth_at(trace, values)) is not None and truth.is_finite():
                mantissa, exponent = map(int, truth.mid().man_exp())
                at = {**values, unknown: mantissa * sp.Integer(2) ** exponent}
                steps = {x: abs(survey.evaluated(x, at) / survey.evaluated(x.diff(unknown), at)) for x in factors}
                kept |= {own for own, step in steps.items() if not step > abs(truth) / 2**_AGREED_BITS}
    except FrvError:
        return list(factors)
    return [own for own in factors if own in kept]
