"""Breaking formulas into lines.

TeX does not break displayed mathematics, so the width of each piece is estimated here, generously,
from the character widths of a 10 pt article. A formula is a list of pieces with a break allowed
between any two; whatever is too wide for a line is opened up into smaller pieces.
"""

from __future__ import annotations

import itertools
import re
import textwrap
from collections.abc import Callable
from functools import partial

import sympy as sp
from sympy.core.function import AppliedUndef

from .._algebra.symbols import MomentSeries
from .latex_printer import function_name, math, ordered, series_terms, split

_TOKEN = re.compile(r"\\[A-Za-z]+|\\.|\S")
_WIDTHS = {"+": 12.3, "-": 12.3, "=": 13.4, "(": 4.6, ")": 4.6, "M": 10.9, "m": 8.8, "w": 7.5, ",": 4.5, "/": 5.0}
_WIDTHS |= {
    r"\left": 3.0,
    r"\right": 3.0,
    r"\sqrt": 10.0,
    r"\int": 14.0,
    r"\sum": 16.0,
    r"\cdots": 14.0,
    r"\quad": 10.0,
    r"\qquad": 20.0,
}
_WIDTHS |= {
    r"\cdot": 7.3,
    r"\times": 12.3,
    r"\biggl": 3.0,
    r"\biggr": 3.0,
    r"\bigl": 1.0,
    r"\bigr": 1.0,
    "&": 0.0,
    r"\!": 0.0,
}
_WIDTHS |= dict.fromkeys((r"\mathrm", r"\mathbf", r"\hat", r"\text", r"\operatorname", r"\limits"), 0.0)
_WIDTHS |= {
    "\\" + name: 5.3 * len(name) + 3 for name in ("log", "exp", "cos", "sin", "tan", "coth", "cosh", "sinh", "tanh")
}


#: A factor that is narrower than this many points would look stranded at the end of a line.
_SHORT = 45


def width(latex: str) -> float:
    """The estimated width in points of some LaTeX mathematics, which errs on the wide side."""
    tokens = iter(_TOKEN.findall(latex))

    def one(token: str) -> float:
        if token == "{":
            return run()
        if token in ("^", "_"):
            return 0.8 * one(next(tokens, "")) + 0.5
        if token == r"\frac":
            return max(one(next(tokens)), one(next(tokens))) + 3
        return _WIDTHS.get(
            token, 5.0 if token.isdigit() else 8.5 if token.isupper() else 6.2 if len(token) > 1 else 5.5
        )

    def run() -> float:
        total = 0.0
        while (token := next(tokens, "}")) != "}":
            total += one(token)
        return total

    return run()


def enclosed(parts: list[str], before: str = "", after: str = "") -> list[str]:
    """The pieces of a formula put in parentheses, with the LaTeX ``before`` and ``after`` outside them.

    Parentheses that may span lines have a fixed size, since \\left and \\right cannot.
    """
    if len(parts) == 1:
        return [rf"{before}\left({parts[0]}\right){after}"]
    size = r"\bigg" if any(r"\frac" in part for part in parts) else r"\big"
    return [f"{before}{size}l({parts[0]}", *parts[1:-1], f"{parts[-1]}{size}r){after}"]


def glued(before: list[str], after: Callable[[float], list[str]], room: float) -> list[str]:
    """The pieces of a product: those ``before``, and then those that ``after`` makes for a given room.

    A short factor stays with the next, which gets the room that is left beside it.
    """
    if not before or (used := width(before[-1])) >= _SHORT:
        return before + after(room)
    first, *rest = after(room - used)
    return [*before[:-1], f"{before[-1]} {first}", *rest]


def summed(terms: list[tuple[bool, list[str]]]) -> list[str]:
    """The pieces of a sum, from each term's pieces and whether it is subtracted."""
    parts = []
    for k, (negative, own) in enumerate(terms):
        parts += [("- " if negative else "+ " if k else "") + own[0], *own[1:]]
    return parts


def pieces(expr: sp.Expr, room: float) -> list[str]:
    """The LaTeX of an expression, opened up where possible into pieces that each fit in ``room`` points."""
    whole = math(expr)
    if width(whole) <= (room := max(room, _SHORT)):
        return [whole]
    if expr.is_Add or isinstance(expr, MomentSeries):
        terms = [(term.could_extract_minus_sign(), term) for term in (ordered if expr.is_Add else series_terms)(expr)]
        parts = summed([(negative, _factor(-term if negative else term, room)) for negative, term in terms])
        return parts if expr.is_Add else [*parts, r"+ \cdots"]
    if expr.is_Integer:
        return textwrap.wrap(whole, int(room / 5.5))
    if expr.is_Mul and not expr.is_commutative:
        factors: list[str] = []
        for factor in expr.args:
            factors = glued(factors, partial(_factor, factor, dotted=bool(factors)), room)
        return factors
    if expr.is_Pow and not expr.is_commutative:
        return _raised(expr.base, str(expr.exp), room)
    if expr.is_Mul or expr.is_Rational or (expr.is_Pow and expr.exp.is_Rational and expr.exp < 0):
        negative, top, bottom = split(expr)
        bottom = sorted(bottom, key=lambda factor: width(math(factor)))
        widths = itertools.accumulate(width(math(factor)) + 15 * factor.is_Add for factor in bottom)
        narrow = sum(total < max(room / 3, _SHORT / 2) for total in widths)
        factors = [rf"\frac{{1}}{{{math(sp.Mul(*bottom[:narrow], evaluate=False))}}}"] * bool(narrow)
        for factor in sorted(top, key=lambda factor: width(math(factor)) > _SHORT):
            factors = glued(factors, partial(_factor, factor, dotted=bool(factors)), room)
        for base, power in (f.as_base_exp() if f.is_Pow else (f, 1) for f in bottom[narrow:]):
            factors = glued(factors, partial(_raised, base, f"-{power}"), room)
        return summed([(negative, factors)])
    if expr.is_Pow:
        return _raised(expr.base, str(expr.exp) if expr.exp.is_Rational else math(expr.exp), room)
    if isinstance(expr, sp.Integral):
        signs = "".join(rf"\int_{{{math(a)}}}^{{{math(b)}}}" for _, a, b in reversed(expr.limits))
        return enclosed(pieces(expr.function, room - 40), signs, "".join(rf"\, d{math(v)}" for v, *_ in expr.limits))
    if isinstance(expr, sp.Sum):
        ((index, low, high),) = expr.limits
        return glued([rf"\sum_{{{math(index)} = {low}}}^{{{high}}}"], partial(_factor, expr.function), room)
    if isinstance(expr, sp.Function) and len(expr.args) == 1:
        name = function_name(expr) if isinstance(expr, AppliedUndef) else rf"\operatorname{{{type(expr).__name__}}}"
        return enclosed(pieces(expr.args[0], room - 20), name)
    return [whole]


def _raised(base: sp.Expr, power: str, room: float) -> list[str]:
    """The pieces of a base in parentheses, with the LaTeX ``power`` as its exponent."""
    return enclosed(pieces(base, room - 30), after=f"^{{{power}}}")


def _factor(expr: sp.Expr, room: float, dotted: bool = False) -> list[str]:
    """The pieces of one factor of a product, in parentheses if it is a sum.

    ``dotted`` says that another factor comes before it, so that a leading digit needs a dot.
    """
    first, *rest = enclosed(pieces(expr, room - 15)) if expr.is_Add else pieces(expr, room)
    return [rf"\cdot {first}" if dotted and first[0].isdigit() else first, *rest]


def lines(parts: list[str], room: float) -> list[str]:
    """Fill lines with pieces. A line that continues a product starts with a cross."""
    result = [parts[0]]
    used = width(parts[0])
    for part in parts[1:]:
        size = width(part)
        if used + size <= room:
            result[-1], used = f"{result[-1]} {part}", used + size
        else:
            result.append(part if part[0] in "+-=0123456789" or part.startswith(r"\cdot") else rf"\times {part}")
            used = width(result[-1]) + 14
    return result
