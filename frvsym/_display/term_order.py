"""Arranging a polynomial for reading: the order of its terms, and the factoring of its coefficients."""

from __future__ import annotations

import collections
import functools
from collections.abc import Sequence

import sympy as sp
from flint import fmpq_mpoly

from .._algebra.numbers.balls import sign
from .._algebra.polynomials.field import Field, by_power
from .._algebra.symbols import z
from .constants import Glossary, Names
from .decimals import decimals

#: A polynomial's terms in descending order. Each is a monomial, factors with their powers, and a power of the unknown.
#: Each factor is a list of monomials, so the order of everything is fixed before it is printed.
Term = tuple[sp.Expr, Sequence[tuple[Sequence[sp.Expr], int]], sp.Expr]

_SHORT_SUM, _LONG_SUM = 6, 12
#: A repeated sum gets a name if that saves this many operations.
_LEAST_SAVING = 12


def _times(coefficient: sp.Expr, power: sp.Expr) -> sp.Expr:
    """A coefficient times a power, with the sign and the common factor of a sum taken out in front.

    With the power 1 the sum stays as it is, since nothing would keep them apart from it.
    """
    if not coefficient.is_Add or power == 1:
        return coefficient * power
    content, rest = coefficient.primitive()
    side = -1 if rest.as_ordered_terms()[0].could_extract_minus_sign() else 1
    return sp.Mul(side * content, side * rest, power)


def _with_power(coefficient: sp.Expr, k: int) -> list[sp.Expr]:
    """The terms in which to write ``coefficient`` times zᵏ: one product, or for k = 0 the coefficient's own terms."""
    return _times(coefficient, z**k).as_ordered_terms()


def _most_telling(polynomial: fmpq_mpoly) -> int | None:
    """The index of the parameter in whose powers a long polynomial is best collected.

    That is the one whose coefficients are the most often the same but for a number. None if the polynomial is short, or
    has fewer than two parameters.
    """
    used = [k for k, degree in enumerate(polynomial.degrees()) if degree and k > 1]

    def length(index: int) -> int:
        rows = (
            c for a in by_power(polynomial, 0) for b in by_power(a, 1) for c in by_power(b, index) if not c.is_zero()
        )
        return sum({str(row / row.leading_coefficient()): len(row) for row in rows}.values())

    return min(used, key=length) if len(used) > 1 and len(polynomial) > _LONG_SUM else None


def terms_of(expr: sp.Expr, unknown: sp.Symbol, names: Names) -> list[Term]:
    """A polynomial's terms in falling powers of the unknown, with factored coefficients and named constants."""
    return list(_terms_of(expr, unknown, tuple(names)))


@functools.lru_cache(maxsize=128)
def _terms_of(expr: sp.Expr, unknown: sp.Symbol, names: tuple[tuple[sp.Symbol, sp.Expr], ...]) -> list[Term]:
    """The memoised work of ``terms_of``, since one equation is set at several widths and in several media."""
    field = Field([expr], [unknown, z])
    top, named = field(expr).top, {value: name for name, value in names}
    field.variables = [named.get(variable, variable) for variable in field.variables]

    index = _most_telling(top)

    def short(c: fmpq_mpoly) -> sp.Expr:
        factored, expanded = field.factored(c), field.expanded(c)
        return factored if factored == expanded else min(factored, expanded, key=sp.count_ops)

    def parts(c: fmpq_mpoly) -> list[sp.Expr]:
        """A part that stays long is collected in a parameter too."""
        if index is None or all(len(factor) <= _LONG_SUM for factor, _ in c.factor()[1]):
            return [short(c)]
        rows = reversed(list(enumerate(by_power(c, index))))
        return [_times(short(row), field.variables[index] ** k) for k, row in rows if not row.is_zero()]

    def monomials(p: fmpq_mpoly) -> list[sp.Expr]:
        if len(p) <= _SHORT_SUM:
            return [field.expanded(field.ring.from_dict({powers: c})) for powers, c in p.terms()]
        # A long coefficient is collected in z, and each part is factored if that shortens it.
        rows = reversed(list(enumerate(by_power(p, 1))))
        return [term for k, c in rows if not c.is_zero() for part in parts(c) for term in _with_power(part, k)]

    terms: list[Term] = []
    for k, coefficient in reversed(list(enumerate(by_power(top, 0)))):
        if coefficient.is_zero():
            continue
        content, factors = coefficient.factor()
        lead = field.ring.constant(content)
        for factor, power in factors:
            lead *= factor**power if len(factor) == 1 else 1
        sums = [(factor, int(power)) for factor, power in factors if len(factor) > 1]
        if sum(len(factor) for factor, _ in sums) > len(coefficient):  # Factoring made it longer.
            sums = [(coefficient / lead, 1)]
        terms.append((field.expanded(lead), [(monomials(factor), power) for factor, power in sums], unknown**k))
    return terms


def decimal_terms(expr: sp.Expr, unknown: sp.Symbol, digits: int) -> list[Term]:
    """A polynomial's terms in falling powers of the unknown, with its numbers as decimals of ``digits`` digits.

    It is divided by the coefficient of its lowest term, since exact ones share a long common denominator.
    """
    field = Field([expr], [unknown, z])
    groups: dict[tuple[int, ...], list[sp.Expr]] = collections.defaultdict(list)
    for powers, c in field(expr).top.terms():
        key = tuple(int(k) * bool(v.free_symbols) for v, k in zip(field.variables, powers))
        numbers = (v ** int(k) for v, k in zip(field.variables, powers) if not v.free_symbols)
        groups[key].append(sp.Mul(sp.Rational(int(c.p), int(c.q)), *numbers))
    sums = {key: total for key, parts in groups.items() if sign(total := sp.Add(*parts)) or total.has(sp.I)}
    unit = abs(sums[min(sums)]) if sums[min(sums)].is_Rational else sums[min(sums)]
    rows: dict[int, list[sp.Expr]] = collections.defaultdict(list)
    for key, total in sorted(sums.items(), reverse=True):
        monomial = sp.Mul(*(v**k for v, k in zip(field.variables[1:], key[1:])))
        rows[key[0]].append(decimals(total / unit * monomial, digits))
    return [_signed(row, unknown**k) for k, row in rows.items()]


def _signed(monomials: Sequence[sp.Expr], power: sp.Expr) -> Term:
    """The ``Term`` for a sum of monomials times a power, with the sign of the first monomial taken out in front."""
    if len(monomials) == 1:
        return monomials[0], [], power
    side = sp.S.NegativeOne if monomials[0].could_extract_minus_sign() else sp.S.One
    return side, [([side * monomial for monomial in monomials], 1)], power


def with_repeats_named(terms: Sequence[Term], glossary: Glossary) -> tuple[list[Term], Names]:
    """The terms with a name in place of each sum that is a factor in many places, and the (name, sum) pairs."""
    counts: collections.Counter[sp.Expr] = collections.Counter()
    for monomials in (monomials for _, factors, _ in terms for monomials, _ in factors):
        inner = (factor.as_base_exp()[0] for monomial in monomials for factor in sp.Mul.make_args(monomial))
        counts.update(part for part in (sp.Add(*monomials), *inner) if part.is_Add)
    repeated = [part for part, count in counts.items() if (count - 1) * sp.count_ops(part) >= _LEAST_SAVING]
    letter = glossary.letter("sqvwy") if repeated else ""
    names = {part: sp.Symbol(f"{letter}_{k}") for k, part in enumerate(sorted(repeated, key=sp.count_ops), 1)}

    def named(term: Term) -> Term:
        lead, factors, power = term
        lead *= sp.Mul(*(names[sp.Add(*own)] ** k for own, k in factors if sp.Add(*own) in names))
        return lead, [([m.xreplace(names) for m in own], k) for own, k in factors if sp.Add(*own) not in names], power

    return list(map(named, terms)), [(name, part) for part, name in names.items()]
