"""Arranging equations for reading: the order of terms, the factoring of coefficients, and names for constants."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator, Sequence

import sympy as sp
from flint import fmpq_mpoly

from .._algebra.field import Field, by_power
from .._algebra.symbols import G, M, z
from . import typeset
from .printer import Variable

_SHORT_SUM = 6
#: In plain text a square root gets a name only if it recurs more often than this.
_FEW_REPEATS = 3
_NAME = re.compile(r"(gamma|a|kappa)(_\d+)?")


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
    named += [c for c in parts if c.is_Pow and c.exp == sp.S.Half and not c.base.is_Atom and parts.count(c) > 2]
    return sorted({c for c in named if not any(map(_is_unknown, c.free_symbols))}, key=sp.default_sort_key)


def _is_unknown(symbol: sp.Symbol) -> bool:
    return symbol in (z, M, G) or isinstance(symbol, sp.Dummy | Variable) or symbol.name.startswith("omega")


def _marked(exprs: Sequence[sp.Expr], unknown: sp.Symbol) -> tuple[list[sp.Expr], sp.Symbol]:
    variable = unknown if unknown in (M, G) else Variable(unknown.name)
    return [expr.xreplace({unknown: variable}) for expr in exprs], variable


def may_name(name: str) -> bool:
    return bool(_NAME.fullmatch(name.replace("γ", "gamma")))


def constant_named(exprs: Sequence[sp.Expr], polynomial: bool, name: str) -> sp.Expr | None:
    """The constant that the display calls so. γ is coth(1/τ) even where it occurs too seldom to be named."""
    if not may_name(name := name.replace("γ", "gamma")):
        return None
    named = {symbol.name: value for symbol, value in _named(exprs, polynomial)}
    tangents = {part for expr in exprs for part in expr.atoms(sp.coth) if not any(map(_is_unknown, part.free_symbols))}
    return named.get(name, tangents.pop() if name == "gamma" and len(tangents) == 1 else None)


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
    variables = (*expr.atoms(Variable), z, M, G)
    for variable in variables:
        for term in terms:
            factor = term / variable
            if not factor.has(*variables) and not factor.atoms(sp.Dummy) and not expr.is_polynomial(*variables):
                return (-term, expr - term) if factor.could_extract_minus_sign() else (term, term - expr)
    return expr, sp.S.Zero


def rows(exprs: Sequence[sp.Expr], unknown: sp.Symbol, polynomial: bool, page: float) -> list[str]:
    """The lines of LaTeX for an equation or a system."""
    exprs, unknown = _marked(exprs, unknown)
    room, names = typeset.usable_width(page), _named(exprs, polynomial)
    if polynomial:
        formulas = [typeset.polynomial(_terms(exprs[0], unknown, names), room - 70)]
    else:
        short = {side * value: side * name for name, value in names for side in (1, -1)}
        formulas = [typeset.relation(*sides(expr.xreplace(short)), room - 50) for expr in exprs]
    return typeset.rows(formulas, names, room)


def plain(exprs: Sequence[sp.Expr], unknown: sp.Symbol, polynomial: bool) -> str:
    """The same as text."""
    exprs, unknown = _marked(exprs, unknown)
    if not polynomial:
        texts = (
            " = ".join(str(side.xreplace({d: sp.Symbol(d.name) for d in side.atoms(sp.Dummy)})) for side in sides(e))
            for e in exprs
        )
        return ",\n".join(texts)

    def joined(parts: Sequence[str]) -> str:
        return " + ".join(parts).replace("+ -", "- ")

    def repeats(constant: sp.Expr) -> int:
        return sum(term.has(constant) for term in sp.Add.make_args(sp.expand_mul(exprs[0])))

    roots = exprs[0].has(sp.S.Half)
    names = (
        [pair for pair in _named(exprs, True) if pair[1].is_Pow and repeats(pair[1]) > _FEW_REPEATS] if roots else []
    )
    words = []
    for lead, factors, power in _terms(exprs[0], unknown, names):
        parts = [f"({joined([str(m) for m in monomials])})" + (f"**{k}" if k > 1 else "") for monomials, k in factors]
        if lead == power == 1 and [k for _, k in factors] == [1]:
            parts = [parts[0][1:-1]]
        parts += [str(power)] * (power != 1)
        words.append({1: "", -1: "-"}.get(lead, f"{lead}*") + "*".join(parts) if parts else str(lead))
    return joined(words) + " = 0" + "".join(f", {name} = {value}" for name, value in names)
