"""The tree of a matrix expression as Python text, for error messages."""

from __future__ import annotations

import sympy as sp

from ..._algebra.pencils.eigenfunctions import is_scalar
from .terms import Block, Fixed, Gaussian, Power, Product, Sum, Term, Wigner, unscaled

#: An expression in a message is cut in the middle if it is longer than this.
_LONGEST = 160


def number(value: sp.Expr) -> str:
    """A number or a formula as text, with a fraction as the short decimal that it is, if it is one."""
    decimal = value.is_Rational and value.q > 1 and 1e-300 < abs(value) < 1e300
    return repr(float(value)) if decimal and sp.Rational(repr(float(value))) == value else str(value)


def _grouped(term: Term) -> str:
    """A term as a factor or a base: in parentheses unless it is a name, a call or a block."""
    bare = not isinstance(term, Sum | Product | Power | Fixed) or (
        isinstance(term, Fixed)
        and (term.formula.is_Symbol or term.formula.is_Function or _text(term).endswith(")"))
        and not (term.formula.is_Add or term.formula.is_Mul)
    )
    return _text(term) if bare else f"({_text(term)})"


def _text(term: Term) -> str:
    """A term as text, at any length."""
    if isinstance(term, Gaussian | Wigner):
        return term.name + ".T" * (isinstance(term, Gaussian) and term.turned)
    if isinstance(term, Fixed):
        return number(term.formula) if is_scalar(term.formula) else str(term.formula)
    if isinstance(term, Sum):
        return " + ".join(map(_text, term.terms)).replace("+ -", "- ")
    if isinstance(term, Power):
        return f"{_grouped(term.base)}**{term.exponent}"
    if isinstance(term, Block):
        return f"block([{', '.join('[' + ', '.join(map(_text, row)) + ']' for row in term.grid)}])"
    if not isinstance(term, Product):
        return "0"
    scale, factors = unscaled(term)
    lead = {1: "", -1: "-"}.get(scale, f"({scale})*" if scale.is_Add else f"{number(scale)}*")
    return lead + " @ ".join(_text(own) if isinstance(own, Power) else _grouped(own) for own in factors)


def shortened(text: str) -> str:
    """The text of an expression, cut in the middle if it is too long for a message."""
    return text if len(text) <= _LONGEST else f"{text[: _LONGEST // 2]} ... {text[-_LONGEST // 2 :]}"


def shown(term: Term) -> str:
    """A term as text for a message."""
    return shortened(_text(term))
