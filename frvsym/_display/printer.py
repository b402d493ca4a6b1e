"""sympy's LaTeX printer, made safe: a name that a user chose never becomes a command."""

from __future__ import annotations

import re
import unicodedata

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.printing.latex import LatexPrinter

_GREEK = {"alpha", "beta", "gamma", "delta", "epsilon", "zeta", "eta", "theta", "iota", "kappa", "lambda", "mu", "nu"}
_GREEK |= {"xi", "pi", "rho", "sigma", "tau", "upsilon", "phi", "chi", "psi", "omega", "varepsilon", "varphi"}
_GREEK |= {"Gamma", "Delta", "Theta", "Lambda", "Xi", "Pi", "Sigma", "Phi", "Psi", "Omega"}
_ESCAPES = {char: "\\" + char for char in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}


def _greek(word: str) -> str | None:
    if len(word) == 1 and (name := unicodedata.name(word, "")).startswith("GREEK"):
        word = name.split()[-1].lower() if "SMALL" in name else name.split()[-1].title()
    word = word.removeprefix("\\").replace("amda", "ambda")
    return "\\" + word if word in _GREEK else None


def escaped(text: str) -> str:
    """Text for a paragraph. Characters that pdflatex lacks are shown by their code."""

    def character(char: str) -> str:
        if char.isascii() or "À" <= char <= "ÿ":
            return _ESCAPES.get(char, char if char.isprintable() else " ")
        return f"${_greek(char)}$" if _greek(char) else f"U+{ord(char):04X}"

    return "".join(map(character, text))


def text_of(text: str) -> str:
    return rf"\text{{{escaped(text)}}}"


def _word(word: str) -> str | None:
    if re.fullmatch(r"[A-Za-z]|[0-9]+", word):
        return word
    return _greek(word) or (rf"\mathrm{{{word}}}" if re.fullmatch(r"[A-Za-z0-9]+", word) else None)


def name_of(name: str) -> str:
    head, *subscripts = re.sub(r"^([^\W\d_]+)([0-9]+)(?=_|$)", r"\1_\2", name).split("_")
    if (first := _word(head)) is None or head.isdigit() or "" in subscripts:
        return text_of(name)
    return first + (f"_{{{','.join(_word(word) or text_of(word) for word in subscripts)}}}" if subscripts else "")


class Variable(sp.Symbol):
    """An unknown whose name, unlike z, M and G, a parameter could have too."""


class _Printer(LatexPrinter):
    def _print_Symbol(self, expr: sp.Symbol, style: str = "plain") -> str:
        return name_of(expr.name)

    def _print_Function(self, expr: sp.Function, exp: str | None = None) -> str:
        if not isinstance(expr, AppliedUndef):
            return super()._print_Function(expr, exp)
        call = rf"{name_of(expr.name)}\!\left({', '.join(map(self._print, expr.args))}\right)"
        return call if exp is None else f"{call}^{{{exp}}}"

    def _print_ExpBase(self, expr: sp.exp, exp: str | None = None) -> str:
        return self._do_exponent(f"e^{{{_inline(expr.args[0])}}}", exp)

    def _print_coth(self, expr: sp.coth, exp: str | None = None) -> str:
        call = rf"{{\left({_inline(expr.args[0])} \right)}}"
        return rf"\coth{call}" if exp is None else rf"\coth^{{{exp}}}{call}"

    def _print_Mul(self, expr: sp.Mul) -> str:
        # Parameters come before the variables, as in r M and γ z.
        number, rest = expr.as_coeff_Mul()
        if expr.is_commutative and sp.denom(expr) == 1 and rest.is_Mul:
            text = {1: "", -1: "-"}.get(number, str(number))
            for factor in sorted(rest.as_ordered_factors(), key=_rank):
                word = self._print(factor)
                word = rf"\left({word}\right)" if factor.is_Add or isinstance(factor, sp.Integral) else word
                text += rf" \cdot {word}" if word[0].isdigit() and text.strip("-") else f" {word}"
            return text.strip()
        return super()._print_Mul(expr)


def _inline(expr: sp.Expr) -> str:
    """With a slash in place of a small fraction."""
    top, bottom = sp.fraction(expr)
    return f"{math(top)}/{math(bottom)}" if bottom != 1 and bottom.is_Atom and not top.is_Add else math(expr)


def _varies(expr: sp.Expr) -> bool:
    return any(symbol.name in ("z", "M", "G") or isinstance(symbol, Variable) for symbol in expr.atoms(sp.Symbol))


def _rank(factor: sp.Expr) -> tuple[int, bool]:
    base = factor.as_base_exp()[0]
    if not base.is_Symbol:
        return (0, False) if factor.is_number else (4, False) if _varies(factor) or not base.is_Add else (2, False)
    return 3 if _varies(base) else 1, _greek(base.name) is not None


def math(expr: sp.Basic) -> str:
    return _Printer().doprint(expr)
