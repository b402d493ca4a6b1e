"""Arranging equations for reading: the order of terms, the factoring of coefficients, and names for constants."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence

import sympy as sp
from flint import fmpq_mpoly

from .._algebra.field import Field, by_power
from .._algebra.symbols import G, M, z
from . import typeset

_SHORT_SUM = 6


def _free_names(taken: set[str], wished: str) -> Iterator[sp.Symbol]:
    names = itertools.chain([wished] * (wished != "kappa"), (f"{wished}_{k}" for k in itertools.count(1)))
    return (sp.Symbol(name) for name in names if name not in taken)


def _constants(exprs: Sequence[sp.Expr], polynomial: bool) -> list[sp.Expr]:
    """The constants that are repeated, or long, enough to deserve a name."""
    if polynomial:
        field = Field(exprs)
        monomials = field(exprs[0]).top.monoms()
        counts = {v: sum(bool(m[k]) for m in monomials) for k, v in enumerate(field.variables)}
        short = {c for c in counts if c.is_Atom or (c.is_Pow and c.base.is_Atom)}
        return [c for c, count in counts.items() if c not in short and (count > 1 or isinstance(c, sp.Integral))]
    parts = [part for expr in exprs for part in sp.preorder_traversal(expr) if isinstance(part, sp.Expr)]
    named = [c for c in parts if isinstance(c, sp.Integral) or (isinstance(c, sp.coth) and parts.count(c) > 1)]
    # The ends of an interval, as in log((z - a)/(z - b)), would otherwise stack fraction on fraction.
    ends = (
        term
        for part in parts
        if isinstance(part, sp.log)
        for sum_ in part.atoms(sp.Add)
        if sum_.has(z, M, G)
        for term in sum_.args
    )
    named += [-term if term.could_extract_minus_sign() else term for term in ends if sp.count_ops(term) > 3]
    fixed = (
        c for c in named if not any(s in (z, M, G) or s.is_Dummy or s.name.startswith("omega") for s in c.free_symbols)
    )
    return sorted(set(fixed), key=sp.default_sort_key)


def _named(exprs: Sequence[sp.Expr], polynomial: bool) -> list[tuple[sp.Symbol, sp.Expr]]:
    taken, names = {symbol.name for expr in exprs for symbol in expr.atoms(sp.Symbol)}, []
    for constant in _constants(exprs, polynomial):
        wished = "gamma" if isinstance(constant, sp.coth) else "a" if isinstance(constant, sp.exp) else "kappa"
        names.append((name := next(_free_names(taken, wished)), constant))
        taken.add(name.name)
    return names


def _with_power(coefficient: sp.Expr, k: int) -> list[sp.Expr]:
    if coefficient.is_Add and k:
        content, rest = coefficient.primitive()
        side = -1 if rest.as_ordered_terms()[0].could_extract_minus_sign() else 1
        return [sp.Mul(side * content, side * rest, z**k)]
    return (coefficient * z**k).as_ordered_terms()


def _terms(expr: sp.Expr, unknown: sp.Symbol, names: Sequence[tuple[sp.Symbol, sp.Expr]]) -> list[typeset.Term]:
    field = Field([expr], [unknown, z])
    top, short = field(expr).top, {value: name for name, value in names}
    field.variables = [short.get(variable, variable) for variable in field.variables]

    def monomials(p: fmpq_mpoly) -> list[sp.Expr]:
        if len(p) <= _SHORT_SUM:
            return [field.expanded(field.ring.from_dict({powers: c})) for powers, c in p.terms()]
        # A long coefficient is collected in z, and each part is factored if that shortens it.
        parts = [(min(field.factored(c), field.expanded(c), key=sp.count_ops), k) for k, c in enumerate(by_power(p, 1))]
        return [term for c, k in parts[::-1] if c != 0 for term in _with_power(c, k)]

    terms: list[typeset.Term] = []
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


def sides(expr: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """``expr = 0`` as left = right, with a lone z or unknown on the left if there is one."""
    terms = sp.Add.make_args(expr)
    for variable in (z, M, G):
        for term in terms:
            factor = term / variable
            if not factor.has(z, M, G) and not factor.atoms(sp.Dummy) and not expr.is_polynomial(z, M, G):
                return (-term, expr - term) if factor.could_extract_minus_sign() else (term, term - expr)
    return expr, sp.S.Zero


def rows(exprs: Sequence[sp.Expr], unknown: sp.Symbol, polynomial: bool, page: float) -> list[str]:
    """The lines of LaTeX for an equation or a system."""
    room, names = typeset.usable_width(page), _named(exprs, polynomial)
    if polynomial:
        formulas = [typeset.polynomial(_terms(exprs[0], unknown, names), room - 70)]
    else:
        short = {side * value: side * name for name, value in names for side in (1, -1)}
        formulas = [typeset.relation(*sides(expr.xreplace(short)), room - 50) for expr in exprs]
    return typeset.rows(formulas, names, room)


def plain(exprs: Sequence[sp.Expr], unknown: sp.Symbol, polynomial: bool) -> str:
    """The same as text."""
    if not polynomial:
        texts = (
            " = ".join(str(side.xreplace({d: sp.Symbol(d.name) for d in side.atoms(sp.Dummy)})) for side in sides(e))
            for e in exprs
        )
        return ",\n".join(texts)

    def joined(parts: Sequence[str]) -> str:
        return " + ".join(parts).replace("+ -", "- ")

    words = []
    for lead, factors, power in _terms(exprs[0], unknown, []):
        parts = [f"({joined([str(m) for m in monomials])})" + (f"**{k}" if k > 1 else "") for monomials, k in factors]
        if lead == power == 1 and [k for _, k in factors] == [1]:
            parts = [parts[0][1:-1]]
        parts += [str(power)] * (power != 1)
        words.append({1: "", -1: "-"}.get(lead, f"{lead}*") + "*".join(parts) if parts else str(lead))
    return joined(words) + " = 0"
