"""Equations as lines of LaTeX, and as text."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import sympy as sp

from .._algebra.symbols import G, M, Unknown, z
from . import typeset
from .constants import Glossary, Names, shortened
from .decimals import decimals
from .latex_printer import math
from .term_order import Term, decimal_terms, terms_of, with_repeats_named

#: A polynomial that is longer than this many lines of a page is written as a list of its coefficients.
_MOST_LINES = 5
#: More monomials than this never fit in those lines, which spares typesetting them to find that out.
_MOST_MONOMIALS = 80
#: In plain text a square root gets a name only if it recurs more often than this.
_FEW_REPEATS = 3


def marked(exprs: Sequence[sp.Expr], unknown: sp.Symbol) -> tuple[list[sp.Expr], sp.Symbol]:
    """The equations and their unknown, made ready to print: an unknown other than M or G becomes an ``Unknown``.

    A variable of integration that has the name of a parameter is renamed.
    """
    variable = unknown if unknown in (M, G) else Unknown(unknown.name)
    parameters = {symbol.name for expr in exprs for symbol in expr.free_symbols if symbol.is_Symbol}
    bound = {d: sp.Dummy(f"{d.name}_0") for expr in exprs for d in expr.atoms(sp.Dummy) if d.name in parameters}
    return [expr.xreplace(bound | {unknown: variable}) for expr in exprs], variable


def sides(expr: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """The left and right sides in which to write ``expr = 0``, with a lone z or unknown on the left if there is one.

    A polynomial keeps 0 on the right.
    """
    terms, unknowns = sp.Add.make_args(expr), sorted(expr.free_symbols & expr.atoms(Unknown), key=str)
    variables = (*(u for u in unknowns if u.name in "BRNS"), z, M, G, *(u for u in unknowns if u.name[0] == "M"))
    for variable in variables:
        for term in terms:
            factor = term / variable
            if not factor.has(*variables) and not factor.atoms(sp.Dummy) and not expr.is_polynomial(*variables):
                return (-term, expr - term) if factor.could_extract_minus_sign() else (term, term - expr)
    return expr, sp.S.Zero


def _listed(terms: Sequence[Term], unknown: sp.Symbol, glossary: Glossary, room: float) -> typeset.Block:
    """A long polynomial as the formula Σ cₖ unknownᵏ = 0, with its coefficients and repeated sums listed below."""
    letter, index = glossary.letter("cefhl"), math(sp.Symbol(glossary.letter("kjni")))
    terms, repeats = with_repeats_named(terms, glossary)
    powers = [power.as_coeff_exponent(unknown)[1] for _, _, power in terms]
    head = (
        rf"\sum_{{{index} = 0}}^{{{powers[0]}}} {math(sp.Symbol(letter))}_{{{index}}} {math(unknown)}^{{{index}}} = 0"
    )
    own = {
        k: typeset.polynomial([(lead, factors, sp.S.One)], room - 40) for k, (lead, factors, _) in zip(powers, terms)
    }
    listing = [typeset.defined(sp.Symbol(f"{letter}_{k}"), own.get(k, ["0"])) for k in range(powers[0], -1, -1)]
    return [[head]], [*listing, *(typeset.definition(name, value, room) for name, value in repeats)]


def block(
    exprs: Sequence[sp.Expr], unknown: sp.Symbol, polynomial: bool, glossary: Glossary, room: float, digits: int | None
) -> typeset.Block:
    """The LaTeX pieces of some equations, and of the definitions to list under them.

    Constants have the glossary's names, or are decimals if ``digits`` is given.
    """
    if not polynomial:
        pairs = (sides(shortened(expr, glossary.names) if digits is None else decimals(expr, digits)) for expr in exprs)
        return [typeset.relation(pair, room) for pair in pairs], []
    terms = terms_of(exprs[0], unknown, glossary.names) if digits is None else decimal_terms(exprs[0], unknown, digits)
    monomials = sum(len(own) for _, factors, _ in terms for own, _ in factors)
    if monomials > _MOST_MONOMIALS or typeset.length(typeset.polynomial(terms, typeset.PAGE_WIDTH)) > _MOST_LINES:
        return _listed(terms, unknown, glossary, room)
    *parts, last = typeset.polynomial(terms, room - 40)
    return [[*parts, last + " = 0"]], []


def rows(
    exprs: Sequence[sp.Expr], unknown: sp.Symbol, polynomial: bool, page: float, digits: int | None = None
) -> list[str]:
    """The lines of LaTeX for an equation or a system, on a page ``page`` points wide, with its constants defined."""
    (exprs, unknown), room = marked(exprs, unknown), typeset.usable_width(page)
    names = (glossary := Glossary(exprs)).add(exprs, polynomial) if digits is None else []
    formulas, listed = block(exprs, unknown, polynomial, glossary if digits is None else Glossary(exprs), room, digits)
    return typeset.rows(formulas, [*listed, *(typeset.definition(*pair, room) for pair in names)], room)


def plain_polynomial(expr: sp.Expr, unknown: sp.Symbol, names: Names, text: Callable[[sp.Expr], str] = str) -> str:
    """The text "... = 0" of a polynomial, in falling powers of the unknown, with ``text`` writing each monomial."""

    def joined(parts: Sequence[str]) -> str:
        return " + ".join(parts).replace("+ -", "- ")

    words = []
    for lead, factors, power in terms_of(expr, unknown, names):
        parts = [f"({joined([*map(text, monomials)])})" + (f"**{k}" if k > 1 else "") for monomials, k in factors]
        if lead == power == 1 and [k for _, k in factors] == [1]:
            parts = [parts[0][1:-1]]
        parts += [text(power)] * (power != 1)
        words.append({1: "", -1: "-"}.get(lead, f"{text(lead)}*") + "*".join(parts) if parts else text(lead))
    return joined(words) + " = 0"


def plain(exprs: Sequence[sp.Expr], unknown: sp.Symbol, polynomial: bool) -> str:
    """An equation or a system as plain text. A polynomial is followed by the definitions of any roots that it names."""
    exprs, unknown = marked(exprs, unknown)
    if not polynomial:
        texts = (
            " = ".join(str(side.xreplace({d: sp.Symbol(d.name) for d in side.atoms(sp.Dummy)})) for side in sides(e))
            for e in exprs
        )
        return ",\n".join(texts)

    def repeats(constant: sp.Expr) -> int:
        return sum(term.has(constant) for term in sp.Add.make_args(sp.expand_mul(exprs[0])))

    named = Glossary(exprs).add(exprs, True) if exprs[0].has(sp.S.Half) else []
    names = [(name, value) for name, value in named if value.is_Pow and repeats(value) > _FEW_REPEATS]
    return plain_polynomial(exprs[0], unknown, names) + "".join(f", {name} = {value}" for name, value in names)
