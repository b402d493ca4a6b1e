"""Setting equations in LaTeX as an author would: polynomials, chains of equalities, displays and documents."""

from __future__ import annotations

import functools
import re
from collections.abc import Sequence

import sympy as sp

from .._errors import InvalidInputError
from .latex_printer import math
from .layout import enclosed, glued, lines, pieces, summed, width
from .term_order import Term

#: The text width of LaTeX's standard 10 pt article, in points.
PAGE_WIDTH = 345.0
#: The width of a notebook's output, in points.
NOTEBOOK_WIDTH = 500
_NUMBER_WIDTH = 32.0
#: A longer display may break across pages.
_LINES_PER_PAGE = 10

#: Formulas, each as its pieces, and the definitions that are listed under them.
Block = tuple[list[list[str]], list[list[str]]]


def _monomials(monomials: Sequence[sp.Expr], room: float) -> list[str]:
    """The LaTeX pieces of a sum of monomials, in the given order."""
    signs = [monomial.could_extract_minus_sign() for monomial in monomials]
    return summed([(negative, pieces(-m if negative else m, room)) for negative, m in zip(signs, monomials)])


def _bracket(monomials: Sequence[sp.Expr], exponent: int, room: float) -> list[str]:
    """The LaTeX pieces of a sum of monomials in parentheses, raised to ``exponent``; one piece if it fits."""
    inner, raised = _monomials(monomials, room - 20), f"^{{{exponent}}}" if exponent > 1 else ""
    whole = enclosed([" ".join(inner)], after=raised)
    return whole if width(whole[0]) < room else enclosed(inner, after=raised)


def polynomial(terms: Sequence[Term], room: float) -> list[str]:
    """The LaTeX pieces of a polynomial, each term as (monomial) · (its factors) · (the power of the unknown)."""
    signed = []
    for lead, factors, power in terms:
        negative = lead.could_extract_minus_sign()
        lead = -lead if negative else lead
        parts = [] if lead == 1 and (factors or power != 1) else pieces(lead, room)
        for monomials, exponent in factors:
            bare = lead == 1 and power == 1 and not negative and len(factors) == 1 and exponent == 1
            bracket = (
                functools.partial(_monomials, monomials) if bare else functools.partial(_bracket, monomials, exponent)
            )
            opened = bracket(room)
            joins = bool(parts) and width(parts[-1] + opened[0]) < room
            parts = [*parts[:-1], f"{parts[-1]} {opened[0]}", *opened[1:]] if joins else glued(parts, bracket, room)
        if power != 1:
            parts = [*parts[:-1], f"{parts[-1]} {math(power)}"] if parts else [math(power)]
        signed.append((negative, parts))
    return summed(signed)


def length(parts: list[str]) -> float:
    """The estimated width of some LaTeX pieces, in lines of a standard page."""
    return sum(map(width, parts)) / PAGE_WIDTH


def relation(sides: Sequence[sp.Expr], room: float) -> list[str]:
    """The LaTeX pieces of a chain of equalities between ``sides``.

    The first side, if it is short, does not take a line for itself.
    """
    first, *others = sides
    parts = pieces(first, room - 30)
    beside = len(parts) == 1 and width(parts[0]) < room / 3
    for k, side in enumerate(others):
        head, *rest = pieces(side, room - 30 - (width(parts[0]) - 10 if beside and not k else 0))
        parts = [f"{parts[0]} = {head}", *rest] if beside and not k else [*parts, f"= {head}", *rest]
    return parts


def defined(name: sp.Symbol, parts: list[str]) -> list[str]:
    """The LaTeX pieces of "name = ...", from the pieces of the right side."""
    return [f"{math(name)} = {parts[0]}", *parts[1:]]


def definition(name: sp.Symbol, value: sp.Expr, room: float) -> list[str]:
    """The LaTeX pieces of "name = value", with room left for the name and a leading "where"."""
    return defined(name, pieces(value, room - 80))


def usable_width(page: float) -> float:
    """The points that a page's text width leaves for a formula beside its number. Raises for an invalid width."""
    if isinstance(page, bool) or not isinstance(page, int | float) or not page >= 200:
        raise InvalidInputError(
            f"width is the text width in points and must be at least 200, but it is {page!r}",
            "give a width such as 345",
        )
    return page - _NUMBER_WIDTH


def rows(formulas: Sequence[list[str]], listed: Sequence[list[str]], room: float, closing: str = "") -> list[str]:
    """The lines of some formulas, followed by the definitions of the names in them."""
    listed = [[r"\text{where } " * (k == 0) + parts[0], *parts[1:]] for k, parts in enumerate(listed)]
    every = [*formulas, *listed]
    ended = [[*parts[:-1], parts[-1] + ("," if k < len(every) else closing)] for k, parts in enumerate(every, 1)]
    return [(r"\quad " if k else "") + line for parts in ended for k, line in enumerate(lines(parts, room))]


def inline(body: Sequence[str]) -> str:
    """Lines of LaTeX joined into one formula for math mode, in an ``aligned`` block if there are several."""
    return (
        body[0]
        if len(body) == 1
        else "\\begin{aligned}\n" + " \\\\\n".join("&" + row for row in body) + "\n\\end{aligned}"
    )


def display(body: Sequence[str], label: str | None = None) -> str:
    """Lines of LaTeX as one numbered equation, with an optional label. A long one may break across pages."""
    if label is not None and not (isinstance(label, str) and re.fullmatch(r"[A-Za-z0-9:._+/ -]+", label)):
        raise InvalidInputError(
            f"label may hold letters, digits and : . _ + / - only, but it is {label!r}", "give one such as 'eq:main'"
        )
    mark = "" if label is None else f"\\label{{{label}}}\n"
    if len(body) <= _LINES_PER_PAGE:
        return f"\\begin{{equation}}\n{mark}{inline(body)}\n\\end{{equation}}"
    joined = " \\notag \\displaybreak[0] \\\\\n".join("&" + row for row in body)
    return f"\\begin{{align}}\n{joined}\n{mark}\\end{{align}}"


def document(body: str, page: float) -> str:
    """A whole LaTeX article around ``body``, with a text width of ``page`` points."""
    packages = "\\usepackage{amsmath}\n\\usepackage{amssymb}\n"
    packages += f"\\setlength{{\\textwidth}}{{{page:g}pt}}\n" * (page != PAGE_WIDTH)
    return f"\\documentclass{{article}}\n{packages}\\begin{{document}}\n\n{body}\n\n\\end{{document}}\n"
