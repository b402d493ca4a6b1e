"""The shortest spelling of a formula in traces and unknowns, given the equations that they satisfy.

The traces of one family of matrices are brought over a common denominator. They are then linearly dependent, since the
trace of the identity is 1, and the fixed point ties them further. Each such relation can remove one trace or one
parameter, and the choice that leaves the fewest terms is taken.
"""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Iterator, Sequence

import sympy as sp
from flint import fmpq_mpoly

from ..._errors import TooLargeError
from ..pencils.eigenfunctions import is_scalar
from ..polynomials.domain import powers_of
from ..polynomials.field import Field, Quotient, by_power, factored, horner
from .named_traces import tr, trace_of, traces_in
from .reduction import Nonzero

#: This many of the best spellings are carried on to the next relation.
_BEAM = 6
#: A formula with more terms than this is left as it is, since no spelling of it would be read.
_MOST_TERMS = 3000

#: A formula, and the relations that are still to be used.
_State = tuple[Quotient, tuple[fmpq_mpoly, ...]]


def _over_common_denominators(traces: Sequence[tr], powers: bool) -> tuple[dict[tr, sp.Expr], list[sp.Expr]]:
    """Each trace as a combination of those over the denominator of its family, and the relations that say tr 1 = 1.

    The traces of plain ``powers`` can be left as they are.
    """
    families: dict[frozenset[sp.Symbol], dict[tr, dict[sp.Expr, int]]] = {}
    for own in traces:
        below = {base: -power for base, power in powers_of(own.args[0]) if power < 0 and base.is_Add}
        if below or powers:
            key = frozenset(x for base in below or own.args for x in base.free_symbols if not is_scalar(x))
            families.setdefault(key, {})[own] = below
    change, relations = dict[tr, sp.Expr](), list[sp.Expr]()
    for members in families.values():
        bases = dict.fromkeys(base for below in members.values() for base in below)
        common = sp.Mul(*(base ** max(below.get(base, 0) for below in members.values()) for base in bases))

        def spread(top: sp.Expr, common: sp.Expr = common) -> sp.Expr:
            terms = (
                term.as_independent(*(x for x in term.free_symbols if not is_scalar(x)))
                for term in sp.Add.make_args(sp.expand(top))
            )
            return sp.Add(*(scalar * tr(monomial / common) for scalar, monomial in terms))

        change |= {own: spread(factored(own.args[0] * common)) for own in members}
        relations += [spread(common) - 1] * (common != 1)
    return change, relations


def _cost(value: Quotient) -> float:
    """The length of a formula once it is factored: its terms, and a little for each variable in one."""
    factors = [factor for side in (value.top, value.bottom) for factor, _ in side.factor()[1]]
    return sum(len(factor) + 0.25 * sum(sum(map(bool, powers)) for powers in factor.monoms()) for factor in factors)


class _Search:
    """The search for a short spelling, in the field of a formula and its relations."""

    def __init__(self, exprs: Sequence[sp.Expr], unknowns: Sequence[sp.Symbol], nonzero: Nonzero) -> None:
        self.field, self._nonzero = Field(exprs), nonzero
        self._fixed = set().union(*(v.free_symbols for v in self.field.variables if not v.is_Symbol), unknowns)

    def _is_safe(self, coefficient: fmpq_mpoly) -> bool:
        """Whether a coefficient can be divided by: a product of factors that never vanish."""
        factors = (self.field.expanded(factor) for factor, _ in coefficient.factor()[1])
        return all(not own.has(tr) and self._nonzero(own) for own in factors)

    def _steps(self, state: _State) -> Iterator[_State]:
        """The states after the first relation is dropped, or is used to remove one of its variables."""
        (value, (relation, *rest)), one = state, state[0].bottom ** 0
        yield value, tuple(rest)
        for k, variable in enumerate(self.field.variables):
            free = isinstance(variable, tr) or (variable.is_Symbol and variable not in self._fixed)
            if free and relation.degrees()[k] == 1 and self._is_safe((terms := by_power(relation, k))[1]):
                root = Quotient(-terms[0], terms[1])

                def put(polynomial: fmpq_mpoly, k: int = k, root: Quotient = root) -> Quotient:
                    return horner([Quotient(c, one) for c in by_power(polynomial, k)], root)

                with contextlib.suppress(TooLargeError, ZeroDivisionError):
                    yield put(value.top) / put(value.bottom), tuple(put(other).top for other in rest)

    def best(self, formula: sp.Expr, relations: Sequence[sp.Expr]) -> tuple[float, Quotient]:
        """The shortest spelling that is found, with its cost."""
        cost = functools.cache(lambda key: _cost(values[key]))
        states, values = [(self.field(formula), tuple(self.field(own).top for own in relations))], dict[int, Quotient]()

        def rank(state: _State) -> float:
            values[id(state[0])] = state[0]
            return cost(id(state[0])) if len(state[0].top) < _MOST_TERMS else len(state[0].top)

        for _ in relations:
            states = sorted((new for state in states for new in self._steps(state)), key=rank)[:_BEAM]
        return rank(states[0]), states[0][0]


def _gathered(factor: sp.Expr) -> sp.Expr:
    """A combination of traces with those over one denominator taken as one trace, if that lets it cancel."""
    groups: dict[sp.Expr, list[tuple[sp.Expr, tr]]] = {}
    for term in sp.Add.make_args(factor):
        coefficient, own = term.as_independent(tr, as_Add=False)
        if isinstance(own, tr):
            groups.setdefault(sp.denom(own.args[0]), []).append((coefficient, own))
    for terms in (own for own in groups.values() if len(own) > 1):
        whole = trace_of(sp.Add(*(coefficient * own.args[0] for coefficient, own in terms)))
        factor = min(factor, factor - sp.Add(*(c * own for c, own in terms)) + whole, key=sp.count_ops)
    return factor


def shortest(
    formula: sp.Expr, equations: Sequence[sp.Expr], unknowns: Sequence[sp.Symbol], nonzero: Nonzero
) -> sp.Expr:
    """A short, factored formula that equals a given one wherever the ``equations`` are 0."""
    if not formula.has(tr, *unknowns):
        return factored(formula)
    options, found = [(formula, tuple(equations))], []
    for powers in (False, True):
        change, sums = _over_common_denominators(traces_in([formula, *equations]), powers)
        relations = (*sums, *(own.xreplace(change) for own in equations))
        options += [(formula.xreplace(change), own) for own in (relations, relations[::-1])] * bool(change)
    for own, relations in dict.fromkeys(options):
        with contextlib.suppress(TooLargeError):
            search = _Search([own, *relations], unknowns, nonzero)
            found.append((*search.best(own, relations), search.field))
    if not found:
        return formula
    _, value, field = min(found, key=lambda option: option[0])
    best = field.factored(value.top) / field.factored(value.bottom)
    return sp.Mul(*(_gathered(base) ** power for base, power in (own.as_base_exp() for own in sp.Mul.make_args(best))))
