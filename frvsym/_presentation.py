"""Arranging equations for reading: the order of terms, the factoring of coefficients, and names for constants."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence

import sympy as sp
from flint import fmpq_mpoly

from ._algebra.field import Field, by_power
from ._algebra.symbols import G, M, z
from ._latex import equations as typeset


def _free_names(taken: set[str], wished: str) -> Iterator[sp.Symbol]:
    names = itertools.chain([wished], (f"{wished}_{k}" for k in itertools.count(1)))
    return (sp.Symbol(name) for name in names if name not in taken)


def _constants(exprs: Sequence[sp.Expr], polynomial: bool) -> list[sp.Expr]:
    """The irrational constants that are repeated, or long, enough to deserve a name."""
    if polynomial:
        field = Field(exprs)
        monomials = field(exprs[0]).top.monoms()
        counts = {v: sum(bool(m[k]) for m in monomials) for k, v in enumerate(field.variables)}
    else:
        parts = [
            part for expr in exprs for part in sp.preorder_traversal(expr) if isinstance(part, sp.coth | sp.Integral)
        ]
        counts = {
            part: parts.count(part)
            for part in parts
            if not part.has(z, M, G) and not part.free_symbols - exprs[0].free_symbols
        }
    short = {c for c in counts if c.is_Atom or (c.is_Pow and c.base.is_Atom)}
    return [c for c, count in counts.items() if c not in short and (count > 1 or isinstance(c, sp.Integral))]


def _named(exprs: Sequence[sp.Expr], polynomial: bool) -> list[tuple[sp.Symbol, sp.Expr]]:
    taken, names = {symbol.name for expr in exprs for symbol in expr.atoms(sp.Symbol)}, []
    for constant in _constants(exprs, polynomial):
        wished = "gamma" if isinstance(constant, sp.coth) else "a" if isinstance(constant, sp.exp) else "kappa"
        names.append((name := next(_free_names(taken, wished)), constant))
        taken.add(name.name)
    return names


def _terms(expr: sp.Expr, unknown: sp.Symbol, names: Sequence[tuple[sp.Symbol, sp.Expr]]) -> list[typeset.Term]:
    field = Field([expr], [unknown, z])
    top, short = field(expr).top, {value: name for name, value in names}
    field.variables = [short.get(variable, variable) for variable in field.variables]

    def monomials(p: fmpq_mpoly) -> list[sp.Expr]:
        return [field.expanded(field.ring.from_dict({powers: c})) for powers, c in p.terms()]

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
        short = {value: name for name, value in names}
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
