"""Breaking formulas into lines.

TeX does not break displayed mathematics, so the width of each piece is estimated here, generously,
from the character widths of a 10 pt article. A formula is a list of pieces with a break allowed
between any two; whatever is too wide for a line is opened up into smaller pieces.
"""

from __future__ import annotations

import re
import textwrap

import sympy as sp
from sympy.core.function import AppliedUndef

from .printer import math, name_of

_TOKEN = re.compile(r"\\[A-Za-z]+|\\.|\S")
_WIDTHS = {"+": 12.3, "-": 12.3, "=": 13.4, "(": 4.6, ")": 4.6, "M": 10.9, "m": 8.8, "w": 7.5, ",": 4.5, "/": 5.0}
_WIDTHS |= {r"\left": 3.0, r"\right": 3.0, r"\sqrt": 10.0, r"\int": 14.0, r"\quad": 10.0, r"\qquad": 20.0}
_WIDTHS |= {r"\cdot": 7.3, r"\times": 12.3, r"\bigl": 1.0, r"\bigr": 1.0, "&": 0.0, r"\!": 0.0}
_WIDTHS |= dict.fromkeys((r"\mathrm", r"\text", r"\operatorname", r"\limits"), 0.0)
_WIDTHS |= {
    "\\" + name: 5.3 * len(name) + 3 for name in ("log", "exp", "cos", "sin", "tan", "coth", "cosh", "sinh", "tanh")
}


def width(latex: str) -> float:
    """An estimate in points, which errs on the wide side."""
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
    """In parentheses of a fixed size, since \\left and \\right cannot span lines."""
    parts = [before + r"\bigl(" + parts[0], *parts[1:]]
    return [*parts[:-1], parts[-1] + r"\bigr)" + after]


def summed(terms: list[tuple[bool, list[str]]]) -> list[str]:
    """The pieces of a sum, from each term's pieces and whether it is subtracted."""
    parts = []
    for k, (negative, own) in enumerate(terms):
        parts += [("- " if negative else "+ " if k else "") + own[0], *own[1:]]
    return parts


def pieces(expr: sp.Expr, room: float) -> list[str]:
    whole = math(expr)
    if width(whole) <= room:
        return [whole]
    if expr.is_Add:
        terms = [(term.could_extract_minus_sign(), term) for term in expr.as_ordered_terms()]
        return summed([(negative, _factor(-term if negative else term, room)) for negative, term in terms])
    if expr.is_Integer:
        return textwrap.wrap(whole, int(room / 5.5))
    top, bottom = sp.fraction(expr)
    if bottom != 1 and width(math(bottom)) < room / 3:
        return [rf"\frac{{1}}{{{math(bottom)}}}", *_factor(top, room)]
    if bottom != 1:
        return [*([] if top == 1 else _factor(top, room)), *enclosed(pieces(bottom, room), after="^{-1}")]
    if expr.is_Mul:
        factors: list[str] = []
        for factor in expr.as_ordered_factors():
            if factor != -1:
                first, *rest = _factor(abs(factor) if factor.is_Integer else factor, room)
                factors += [rf"\cdot {first}" if factors and first[0].isdigit() else first, *rest]
        return summed([(bool(expr.as_coeff_Mul()[0] < 0), factors)])
    if expr.is_Pow:
        return enclosed(pieces(expr.base, room), after=f"^{{{expr.exp if expr.exp.is_Rational else math(expr.exp)}}}")
    if isinstance(expr, sp.Integral):
        signs = "".join(rf"\int_{{{math(a)}}}^{{{math(b)}}}" for _, a, b in reversed(expr.limits))
        return enclosed(pieces(expr.function, room - 40), signs, "".join(rf"\, d{math(v)}" for v, *_ in expr.limits))
    if isinstance(expr, sp.Function) and len(expr.args) == 1:
        name = name_of(expr.name) if isinstance(expr, AppliedUndef) else rf"\operatorname{{{type(expr).__name__}}}"
        return enclosed(pieces(expr.args[0], room - 20), name)
    return [whole]


def _factor(expr: sp.Expr, room: float) -> list[str]:
    return enclosed(pieces(expr, room)) if expr.is_Add else pieces(expr, room)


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
