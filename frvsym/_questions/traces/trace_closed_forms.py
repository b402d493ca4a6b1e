"""The closed form of a trace whose equations are at most quadratic, with the regions in which each root is right.

The right root can change, and an inverse can cease to exist, only where one of a few polynomials vanishes. The numeric
trace is computed in every region between their zeros, and on each zero that is linear in some symbol.
"""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Callable, Iterator, Sequence

import sympy as sp

from ..._algebra.dyson.named_traces import tr, traces_in, upright
from ..._algebra.polynomials.domain import Domain
from ..._algebra.polynomials.field import coefficients, factor_list, factored
from ..._algebra.solving.radicals import Form
from ..._analysis.closed_forms import survey
from ..._analysis.closed_forms.cases import Sample, cases, condition
from ..._analysis.regimes import Values
from ..._errors import InvalidInputError, NoClosedFormError
from ..._models.traces.derived import Derived, System
from ..._models.traces.existence import invertible
from ..._models.traces.spelled_traces import Families
from ..._models.traces.trace_terms import TraceOf, Varied
from ..._protocol.recipe import Built
from ..substitution import substituted
from ..valid_values import domain_of
from .trace_places import tree
from .trace_regimes import changing, families_of, matches, regions, specified, thresholds, truth_at

#: The cases of a ``Piecewise``.
_Pieces = list[tuple[sp.Expr, sp.Basic]]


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


def _factors(equation: sp.Expr, unknown: sp.Symbol) -> list[sp.Expr]:
    """The irreducible factors of an equation that hold its unknown. Raises if it is no polynomial in that."""
    if any(own.has(unknown) for own in equation.atoms(tr, sp.Integral)):
        raise NoClosedFormError("the equations have no closed solution")
    bases = (part.as_base_exp()[0] for part in factor_list(sp.numer(factored(equation))))
    return [base for base in bases if base.has(unknown)]


def _walls(system: System, formula: sp.Expr, families: Families) -> Iterator[sp.Expr]:
    """Polynomials across whose zeros the right root of one inverse can change, or the inverse can cease to exist."""
    point = system.fixed_point
    if len(system.unknowns) > 1:
        raise NoClosedFormError("the equations have no closed solution")
    parts = [sp.denom(factored(formula)), *system.walls]
    if not system.tending or not point.unknowns:
        same = {old.symbol: new.symbol for old, new in zip(point.unknowns, system.unknowns)}
        for own in (point.stability(), *map(point.value, point.raw_unknowns)):
            top, bottom = sp.fraction(factored(families.written_out(own).xreplace(same)))
            parts += [side.xreplace(dict(system.values)) for side in (top, bottom)]
    for unknown, equation, *_ in system.unknowns:
        yield from (
            sp.numer(factored(equation)).subs(unknown, 0),
            *thresholds(own := _factors(equation, unknown), unknown),
        )
        parts = [sp.resultant(part, f, unknown) if part.has(unknown) else part for part in parts for f in own]
    yield from parts


class _Cases:
    """The search for the cases of one trace's closed form."""

    def __init__(self, trace: Built, derived: Derived, families: Families) -> None:
        self._trace, self._known, self._domain = trace, specified(trace), domain_of(trace)
        symbols, self._forms = [own.symbol for own in derived.unknowns], [Form(derived.formula)]
        if derived.formula.has(sp.Integral) or not derived.formula.is_rational_function(*symbols or [sp.Dummy()]):
            raise NoClosedFormError("the trace is no rational function of its unknowns")
        walls = [wall for system in derived.systems for wall in _walls(system, derived.formula, families)]
        for unknown, equation, *_ in (own for own in derived.unknowns if derived.formula.has(own.symbol)):
            pairs = itertools.product(self._forms, _factors(equation, unknown))
            roots = ((old, new) for old, factor in pairs for new in _at_root(old.value, unknown, factor, self._domain))
            self._forms = [Form(new.value, old.needs + new.needs) for old, new in roots]
        if not self._forms:
            raise NoClosedFormError("the equations are of a degree above 2")
        below = (sp.denom(sp.together(form.value)) for form in self._forms)
        walls += [x for own in below for x in sp.Mul.make_args(own) if not x.has(sp.S.Half)]
        self._forms += [Form(sp.oo), Form(-sp.oo)] * any(system.tending for system in derived.systems)
        # A pole that moves with the unknown of another inverse divides no regimes.
        self._features = changing((own for own in walls if not own.has(*symbols)), self._domain)
        self._products = [
            sp.Mul(*own) for wall in walls if len(own := changing([wall], self._domain)) == 2 and not wall.has(*symbols)
        ]
        stand_ins = families_of(self._known)
        self._spelled = {own: stand_ins.spelled(own) for own in traces_in([form.value for form in self._forms])}
        if any(own.has(tr, sp.Integral) for own in (*self._spelled.values(), *walls)):
            raise NoClosedFormError("the regimes depend on unspecified matrices")

    def _sample(self, forms: Sequence[Form], values: Values) -> Sample:
        """Which of the forms are right at one point."""
        truth = truth_at(self._known, values)
        real = (k for k, form in enumerate(forms) if all(survey.side(need, values) > 0 for need in form.needs))
        right = (
            k for k in real if truth is not None and matches(forms[k].value.xreplace(self._spelled), values, truth)
        )
        return Sample(values, frozenset(right), truth is None)

    def _pieces(self) -> list[_Pieces]:
        """Cases that are right in every region, with strict inequalities and with weak ones."""
        points = regions(self._features, self._trace._node.symbols, self._domain)
        needed = (
            (form.value, [x for x in form.needs if any(survey.side(x, at) <= 0 for at in points)])
            for form in self._forms
        )
        forms = [Form(value, tuple(needs)) for value, needs in needed]
        chosen = cases(forms, [*self._features, *self._products], [self._sample(forms, at) for at in points])

        def where(signs: Sequence[sp.Expr], needs: Sequence[sp.Expr], closed: bool) -> sp.Basic:
            symbols = set().union(*(own.free_symbols for own in (*signs, *needs)))
            linear = len(symbols) == 1 and all(sp.degree(own, *symbols) == 1 for own in (*signs, *needs))
            return condition(self._domain, signs, needs, symbols.pop() if linear else None, closed)

        return [
            [
                *((upright(forms[k].value), where(signs, forms[k].needs, closed)) for k, signs in chosen),
                (sp.nan, sp.true),
            ]
            for closed in (False, True)
        ]

    def _boundaries(self) -> Iterator[tuple[sp.Symbol, sp.Expr, list[Values]]]:
        """For each feature that is linear in some symbol: that symbol, its value there, and the regions there."""
        symbols = self._trace._node.symbols
        for feature in self._features:
            linear = (x for x in sorted(feature.free_symbols, key=sp.default_sort_key) if sp.degree(feature, x) == 1)
            if (symbol := next(linear, None)) is None:
                continue
            root = factored(-(terms := coefficients(feature, symbol)[0])[0] / terms[1])
            others = (
                side for own in (*self._features, symbol) for side in sp.fraction(factored(own.subs(symbol, root)))
            )
            points = ({**at, symbol: root.subs(at)} for at in regions(list(others), symbols - {symbol}, self._domain))
            strict = [margin for margin, closed in self._domain.conditions.items() if not closed]
            yield symbol, root, [at for at in points if self._domain.holds(at) and all(x.subs(at) != 0 for x in strict)]

    def _on_wall(self, symbol: sp.Symbol, root: sp.Expr, closed_form: Callable[[Built], sp.Expr | None]) -> sp.Expr:
        """The closed form where one symbol has a special value."""
        try:
            special = substituted(self._trace, [{symbol: root}])
            if not special._node.symbols:
                if (truth := truth_at(specified(special), {})) is None:
                    return sp.nan
                if not truth.is_finite():
                    return sp.oo if truth > 0 else -sp.oo
            if (found := closed_form(special)) is None:
                raise NoClosedFormError("no closed form was found between two regimes")
        except InvalidInputError:
            return sp.nan
        return found

    def piecewise(self, closed_form: Callable[[Built], sp.Expr | None]) -> sp.Expr:
        """The closed form, with that of a simpler trace on each wall where the forms beside it fail."""
        try:
            options = self._pieces()
        except NoClosedFormError:  # Regions with the same signs are told apart by the derivatives, by Thom's lemma.
            slopes = (own.diff(x) for own in self._features for x in own.free_symbols)
            self._features = changing([*self._features, *slopes], self._domain)
            options = self._pieces()
        # The derivative of a limit has its kinks on the walls, and is left undefined there.
        varied = [own for part in self._trace._parts() if isinstance(own := part._node, Varied)]
        kinked = {own.operation for own in varied} == {"diff", "limit"}
        walls = [
            (x, root, [(at, None if kinked else truth_at(self._known, at)) for at in own])
            for x, root, own in self._boundaries()
        ]

        def faults(pieces: _Pieces) -> list[tuple[sp.Symbol, sp.Expr]]:
            whole = sp.Piecewise(*pieces).xreplace(self._spelled)
            return [(x, root) for x, root, known in walls if not all(matches(whole, *pair) for pair in known)]

        best = min(options, key=lambda pieces: len(faults(pieces)))
        special = [
            (sp.nan if kinked else self._on_wall(x, root, closed_form), sp.Eq(x, root)) for x, root in faults(best)
        ]
        return sp.Piecewise(*special, *best)


def _defined(trace: Built) -> sp.Basic:
    """A condition on the symbols of a trace that holds wherever the inverses of its fixed matrices exist."""
    if isinstance(node := tree(trace), TraceOf):
        return invertible(node.network.arrangement, domain_of(trace))
    parts = sp.And(*(_defined(part) for part in trace._recipe.args if isinstance(part, Built)))
    if not isinstance(node, Varied):
        return parts
    if node.operation == "diff":
        return parts.subs(node.variable, node.point)
    return sp.And(*(own for own in sp.And.make_args(parts) if not own.has(node.variable)))


def where_defined(trace: Built, formula: sp.Expr) -> sp.Expr:
    """A formula of a trace, with NaN at the values of the symbols at which a fixed matrix in it has no inverse."""
    return sp.Piecewise((formula, _defined(trace)), (sp.nan, sp.true)) if trace._node.symbols else formula


def closed_form(trace: Built, derived: Derived, families: Families, of: Callable[[Built], sp.Expr | None]) -> sp.Expr:
    """A trace in its parameters alone, and NaN where an inverse does not exist. Raises if there is no such form.

    ``of`` gives the closed form of another trace, or None.
    """
    if not any(system.loop.is_random for system in derived.systems) and not derived.unknowns:
        return where_defined(trace, upright(derived.formula))
    return _Cases(trace, derived, families).piecewise(of)
