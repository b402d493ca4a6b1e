"""The closed form of a trace whose equations are at most quadratic, with the regions in which each root is right.

The right root can change, and an inverse can cease to exist, only where one of a few polynomials changes sign. The
numeric trace is computed at one point for each combination of their signs, and on their zeros.
"""

from __future__ import annotations

import contextlib
import functools
import itertools
from collections.abc import Iterator, Sequence

import sympy as sp
from flint import arb

from ..._algebra.dyson.named_traces import tr, traces_in, upright
from ..._algebra.polynomials.domain import Domain
from ..._algebra.polynomials.field import coefficients, factor_list, factored
from ..._algebra.solving.radicals import Form
from ..._analysis.closed_forms import survey
from ..._analysis.closed_forms.cases import Sample, cases, condition
from ..._analysis.closed_forms.sign_cells import explored
from ..._analysis.regimes import Values
from ..._errors import FrvError, InvalidInputError, NoClosedFormError
from ..._models.traces.derived import Derived, System
from ..._models.traces.spelled_traces import Families
from ..._protocol.recipe import BUILDERS, Built
from ..._runtime.precision import precision
from ..substitution import substituted
from ..valid_values import domain_of
from .trace_values import settled, tree

#: Each surveyed point is solved to this many bits, and a formula must agree with it to the second number.
_SOLVED_BITS, _AGREED_BITS = 40, 32
#: A survey of more points than this would take minutes, and its cases would not be read.
_MOST_POINTS = 48
#: The eigenvalues that stand in for those of an unspecified matrix, where only the signs of other symbols matter.
_STAND_IN = (sp.Rational(6, 7), sp.Rational(17, 11))


def _specified(trace: Built) -> Built:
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


def _truth(trace: Built, values: Values) -> arb | None:
    """The numeric trace at some values of its symbols; None where it does not exist."""
    with contextlib.suppress(InvalidInputError):
        return _solved(substituted(trace, [values]) if values else trace)
    return None


def _matches(formula: sp.Expr, values: Values, truth: arb | None) -> bool:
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


def _points(trace: Built, features: Sequence[sp.Expr]) -> list[Values]:
    """One set of valid values of a trace's symbols for each combination of the features' signs."""
    symbols = sorted(trace._node.symbols, key=sp.default_sort_key)
    if len(points := explored(symbols, features, domain_of(trace)) if symbols else [{}]) > _MOST_POINTS:
        raise NoClosedFormError("the trace has too many regimes for a closed form")
    return points


def _thresholds(factors: Sequence[sp.Expr], unknown: sp.Symbol) -> Iterator[sp.Expr]:
    """Expressions that vanish where two roots of some polynomials meet, or one is 0 or infinite."""
    for own in factors:
        terms = coefficients(own, unknown)[0]
        yield from (terms[0], terms[-1], sp.discriminant(own, unknown) if len(terms) > 2 else sp.S.One)
    yield from (sp.resultant(a, b, unknown) for a, b in itertools.combinations(factors, 2))


def physical_factors(trace: Built, factors: Sequence[sp.Expr], unknown: sp.Symbol) -> list[sp.Expr]:
    """Those of some polynomials that have a trace's own value as a root in some regime; all if that cannot be told."""
    kept = set()
    try:
        for values in _points(trace, survey.factors(x for x in _thresholds(factors, unknown) if x != 0)):
            if (truth := _truth(trace, values)) is not None and truth.is_finite():
                man, exponent = truth.mid().man_exp()
                at = {**values, unknown: sp.Integer(int(man)) * sp.Integer(2) ** int(exponent)}
                steps = {
                    own: abs(survey.evaluated(own, at) / survey.evaluated(own.diff(unknown), at)) for own in factors
                }
                kept |= {own for own, step in steps.items() if not step > abs(truth) / 2**_AGREED_BITS}
    except FrvError:
        return list(factors)
    return [own for own in factors if own in kept]


def _at_root(formula: sp.Expr, unknown: sp.Symbol, factor: sp.Expr, domain: Domain) -> Iterator[Form]:
    """A formula at each root of a polynomial of the first or second degree, in its shortest spelling."""
    if len(terms := coefficients(factor, unknown)[0]) == 2:
        with contextlib.suppress(ZeroDivisionError):
            if not (value := formula.xreplace({unknown: -terms[0] / terms[1]})).has(sp.nan, sp.zoo):
                yield Form(factored(value))
    elif len(terms) == 3:
        (c, b, a), w = terms, sp.Dummy()
        square = sp.expand(b * b - 4 * a * c)
        (p, q), (r, s) = (
            [sp.Add(*(x * square**k for k, x in enumerate(side[odd::2]))) for odd in (0, 1)]
            for side in coefficients(formula.xreplace({unknown: (w - b) / (2 * a)}), w)
        )
        spellings = (
            (p + q * w) / (r + s * w),
            (p * r - q * s * square + (q * r - p * s) * w) / (r * r - s * s * square),
        )
        best = min(map(factored, spellings), key=sp.count_ops)
        root = min(domain.sqrt(square), sp.sqrt(factored(b) ** 2 - 4 * factored(a * c)), key=sp.count_ops)
        for side in (1, -1):
            yield Form(upright(sp.factor_terms(best.xreplace({w: side * w}))).xreplace({w: root}), (square,))


def _candidates(derived: Derived, domain: Domain) -> tuple[list[Form], list[sp.Expr]]:
    """Every closed form that a trace may have, and the expressions across whose zeros the right one can change."""
    forms, features = [Form(derived.formula)], list[sp.Expr]()
    for system in derived.systems:
        if not derived.formula.has(*(own.symbol for own in system.unknowns)):
            continue
        (unknown, equation, *_), *others = system.unknowns
        if others or equation.has(tr, sp.Integral) or not derived.formula.is_rational_function(unknown):
            raise NoClosedFormError("the equations have no closed solution")
        bases = (part.as_base_exp()[0] for part in factor_list(sp.numer(factored(equation))))
        factors = [base for base in bases if base.has(unknown)]
        features += _thresholds(factors, unknown)
        pairs = itertools.product(forms, factors)
        forms = [
            Form(new.value, old.needs + new.needs)
            for old, f in pairs
            for new in _at_root(old.value, unknown, f, domain)
        ]
    if not forms:
        raise NoClosedFormError("the equations are of a degree above 2")
    return forms, features + [sp.denom(sp.together(form.value)) for form in forms]


def _existence(system: System, families: Families) -> Iterator[sp.Expr]:
    """Expressions across whose zeros an inverse with no unknowns can cease to exist."""
    point = system.fixed_point
    if not point.unknowns and not system.tending:
        for own in (point.stability(), *map(point.value, point.raw_unknowns)):
            yield from sp.fraction(factored(families.written_out(own).xreplace(dict(system.values))))


def _boundaries(
    features: Sequence[sp.Expr], points: Sequence[Values], domain: Domain
) -> Iterator[tuple[sp.Symbol, sp.Expr, Values]]:
    """For each feature that is linear in some symbol: that symbol, its value on the zero, and a valid point there."""
    for feature in features:
        for symbol in sorted(feature.free_symbols, key=sp.default_sort_key):
            if feature.is_polynomial(symbol) and len(terms := coefficients(feature, symbol)[0]) == 2:
                root = factored(-terms[0] / terms[1])
                moved = ({**values, symbol: root.subs(values)} for values in points)
                valid = (own for own in moved if own[symbol].is_real and own[symbol] != 0 and domain.holds(own))
                yield from ((symbol, root, own) for own in itertools.islice(valid, 1))
                break


def closed_form(trace: Built, derived: Derived, families: Families) -> sp.Expr:
    """A trace in its parameters alone, and NaN where an inverse does not exist. Raises if there is no such form."""
    domain, known = domain_of(trace), _specified(trace)
    forms, features = _candidates(derived, domain)
    features += [x for system in derived.systems for x in _existence(system, families)]
    if not any(system.loop.is_random for system in derived.systems) and not derived.unknowns:
        return upright(derived.formula)
    stand_ins = Families(leaf.network.arrangement for leaf in tree(known).traces())
    spelled = {own: stand_ins.spelled(own) for own in traces_in([form.value for form in forms])}
    if any(own.has(tr, sp.Integral) for own in spelled.values()) or derived.formula.has(sp.Integral):
        raise NoClosedFormError("the trace holds an integral")
    features = survey.factors(own for own in features if own != 0)
    if any(own.has(tr, sp.Integral) for own in features):
        raise NoClosedFormError("the regimes depend on unspecified matrices")
    if any(system.tending for system in derived.systems):
        forms += [Form(sp.oo), Form(-sp.oo)]
    points = _points(trace, features)
    truths = [_truth(known, values) for values in points]
    if all(truth is None for truth in truths):
        settled(substituted(known, [points[0]]) if points[0] else known, _SOLVED_BITS)  # It says why there is none.
    forms = [
        Form(own.value, tuple(x for x in own.needs if any(survey.side(x, at) <= 0 for at in points))) for own in forms
    ]

    def right(values: Values, truth: arb | None) -> Iterator[int]:
        for k, form in enumerate(forms if truth is not None else ()):
            if all(survey.side(x, values) > 0 for x in form.needs) and _matches(
                form.value.xreplace(spelled), values, truth
            ):
                yield k

    chosen = cases(forms, features, [Sample(at, frozenset(right(at, x)), x is None) for at, x in zip(points, truths)])

    def piecewise(closed: bool) -> list[tuple[sp.Expr, sp.Basic]]:
        def where(signs: Sequence[sp.Expr], needs: Sequence[sp.Expr]) -> sp.Basic:
            symbols = set().union(*(own.free_symbols for own in (*signs, *needs)))
            return condition(domain, signs, needs, symbols.pop() if len(symbols) == 1 else None, closed)

        return [(upright(forms[k].value), where(signs, forms[k].needs)) for k, signs in chosen] + [(sp.nan, sp.true)]

    edges = [(x, root, at, _truth(known, at)) for x, root, at in _boundaries(features, points, domain)]

    def faults(pieces: list[tuple[sp.Expr, sp.Basic]]) -> list[tuple[sp.Symbol, sp.Expr, Values, arb | None]]:
        return [edge for edge in edges if not _matches(sp.Piecewise(*pieces).xreplace(spelled), *edge[2:])]

    pieces = min(map(piecewise, (False, True)), key=lambda own: len(faults(own)))
    special = []
    for symbol, root, values, truth in faults(pieces):
        if truth is None or not truth.is_finite():
            value = sp.nan if truth is None else sp.oo if truth > 0 else -sp.oo
        else:
            limits = (sp.limit(form.value, symbol, root) for form in forms)
            value = next((own for own in limits if _matches(own.xreplace(spelled), values, truth)), None)
        if value is None:
            raise NoClosedFormError("no closed form could be confirmed between two regimes")
        special.append((value, sp.Eq(symbol, root)))
    return sp.Piecewise(*special, *pieces)
