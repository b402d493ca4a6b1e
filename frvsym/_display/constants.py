"""Short names for the constants and the repeated parts of a formula."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterable, Sequence

import sympy as sp

from .._algebra.polynomials.field import Field
from .._algebra.symbols import G, M, Unknown, z

Names = list[tuple[sp.Symbol, sp.Expr]]

_NAME = re.compile(r"(gamma|a|kappa)(_\d+)?")


def is_unknown(symbol: sp.Symbol) -> bool:
    """Whether a symbol is a variable and not a parameter: z, a transform, an auxiliary unknown or a dummy."""
    return symbol in (z, M, G) or isinstance(symbol, sp.Dummy | Unknown) or str(symbol).startswith("omega")


def _of_polynomial(expr: sp.Expr) -> list[sp.Expr]:
    """The constants in a polynomial that deserve a name: integrals, and compound ones in several monomials."""
    field = Field([expr])
    monomials = field(expr).top.monoms()
    counts = {v: sum(bool(m[k]) for m in monomials) for k, v in enumerate(field.variables)}
    short = {c for c in counts if c.is_Atom or (c.is_Pow and c.base.is_Atom)}
    return [c for c, count in counts.items() if c not in short and (count > 1 or isinstance(c, sp.Integral))]


def _of_formulas(exprs: Sequence[sp.Expr]) -> list[sp.Expr]:
    """The constants that deserve a name in equations that are not polynomial.

    They are the integrals, the long terms inside logarithms, and any coth or square root of a compound that recurs.
    """
    parts = [part for expr in exprs for part in sp.preorder_traversal(expr) if isinstance(part, sp.Expr)]
    named = [c for c in parts if isinstance(c, sp.Integral) or (isinstance(c, sp.coth) and parts.count(c) > 1)]
    # The ends of an interval, as in log((z - a)/(z - b)), would otherwise stack fraction on fraction.
    sums = (sum_ for part in parts if isinstance(part, sp.log) for sum_ in part.atoms(sp.Add) if sum_.has(z, M, G))
    ends = (term for sum_ in sums for term in sum_.args if sp.count_ops(term) > 3)
    named += [-term if term.could_extract_minus_sign() else term for term in ends]
    named += [c for c in parts if c.is_Pow and c.exp == sp.S.Half and not c.base.is_Atom and parts.count(c) > 2]
    return sorted({c for c in named if not any(map(is_unknown, c.free_symbols))}, key=sp.default_sort_key)


class Glossary:
    """The short names given to constants in one display, and the names that are already taken."""

    def __init__(self, exprs: Sequence[sp.Expr], taken: Iterable[str] = ()) -> None:
        self._taken = {*taken, *(symbol.name for expr in exprs for symbol in expr.atoms(sp.Symbol))}
        self.names: Names = []

    def fresh(self, wished: str, numbered: bool = False) -> sp.Symbol:
        """Reserve a new symbol named ``wished``, with a number as subscript if that is taken or if ``numbered``."""
        names = itertools.chain([wished] * (not numbered), (f"{wished}_{k}" for k in itertools.count(1)))
        self._taken.add(name := next(name for name in names if name not in self._taken))
        return sp.Symbol(name)

    def letter(self, letters: str) -> str:
        """Reserve the first of ``letters`` that no taken name has as its stem, so that it can carry any subscript.

        If all are taken, a name of two letters is made up.
        """
        heads = {name.split("_")[0] for name in self._taken}
        more = (f"{letters[0]}{letter}" for letter in itertools.cycle("abcdefghijklmnopqrstuvwxyz"))
        self._taken.add(found := next(name for name in itertools.chain(letters, more) if name not in heads))
        return found

    def add(self, exprs: Sequence[sp.Expr], polynomial: bool) -> Names:
        """Name the constants in ``exprs`` that are repeated or long, and return the new (name, value) pairs."""
        known, count = {value for _, value in self.names}, len(self.names)
        for constant in _of_polynomial(exprs[0]) if polynomial else _of_formulas(exprs):
            if constant not in known:
                wished = "gamma" if isinstance(constant, sp.coth) else "a" if isinstance(constant, sp.exp) else "kappa"
                self.names.append((self.fresh(wished, numbered=wished == "kappa"), constant))
        return self.names[count:]


def shortened(expr: sp.Expr, names: Names) -> sp.Expr:
    """The expression with each named constant replaced by its name, also where it is negated.

    A whole power of a named exponential becomes that power of the name.
    """
    short = {side * value: side * name for name, value in names for side in (1, -1)}
    for name, value in names:
        for part in expr.atoms(sp.exp) if isinstance(value, sp.exp) else ():
            short |= {part: name**power} if (power := part.exp / value.exp).is_Integer else {}
    return expr.xreplace(short)


def may_name(name: str) -> bool:
    """Whether a glossary could give this name to a constant: gamma (or γ), a or kappa, with or without a number."""
    return bool(_NAME.fullmatch(name.replace("γ", "gamma")))


def constant_named(exprs: Sequence[sp.Expr], polynomial: bool, name: str) -> sp.Expr | None:
    """The constant that the display of these equations calls ``name``; None if there is none.

    γ is coth(1/τ) even where it occurs too seldom to be named.
    """
    if not may_name(name := name.replace("γ", "gamma")):
        return None
    named = {symbol.name: value for symbol, value in Glossary(exprs).add(exprs, polynomial)}
    tangents = {part for expr in exprs for part in expr.atoms(sp.coth) if not any(map(is_unknown, part.free_symbols))}
    return named.get(name, tangents.pop() if name == "gamma" and len(tangents) == 1 else None)
