"""sympy's LaTeX printer, made safe: a name that a user chose never becomes a command."""

from __future__ import annotations

import functools
import re
import unicodedata
from collections.abc import Sequence

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.printing.latex import LatexPrinter
from sympy.printing.str import StrPrinter

from .._algebra.pencils.letters import Eigenvalue
from .._algebra.symbols import Bold, MomentSeries, Unknown, z
from .decimals import Decimal

_GREEK = {"alpha", "beta", "gamma", "delta", "epsilon", "zeta", "eta", "theta", "iota", "kappa", "lambda", "mu", "nu"}
_GREEK |= {"xi", "pi", "rho", "sigma", "tau", "upsilon", "phi", "chi", "psi", "omega", "varepsilon", "varphi"}
_GREEK |= {"Gamma", "Delta", "Theta", "Lambda", "Xi", "Pi", "Sigma", "Phi", "Psi", "Omega"}
#: A longer sum keeps its order by powers, whatever its first sign.
_SHORT_SUM = 4
_ESCAPES = {char: "\\" + char for char in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}


def _greek(word: str) -> str | None:
    """The LaTeX command of a Greek letter, given as a character, a name or a command; None for any other word."""
    if len(word) == 1 and (name := unicodedata.name(word, "")).startswith("GREEK"):
        word = name.split()[-1].lower() if "SMALL" in name else name.split()[-1].title()
    word = word.removeprefix("\\").replace("amda", "ambda")
    return "\\" + word if word in _GREEK else None


def escaped(text: str) -> str:
    """Text escaped for a LaTeX paragraph. Characters that pdflatex lacks are shown by their code."""

    def character(char: str) -> str:
        if char.isascii() or "À" <= char <= "ÿ":
            return _ESCAPES.get(char, char if char.isprintable() else " ")
        return f"${_greek(char)}$" if _greek(char) else f"U+{ord(char):04X}"

    return "".join(map(character, text))


def text_of(text: str) -> str:
    """Text escaped and wrapped for use as words inside LaTeX mathematics."""
    return rf"\text{{{escaped(text)}}}"


def _word(word: str) -> str | None:
    """The LaTeX of one part of a name: a letter, a number, a Greek letter or an upright word; None for all else."""
    if re.fullmatch(r"[A-Za-z]|[0-9]+", word):
        return word
    return _greek(word) or (rf"\mathrm{{{word}}}" if re.fullmatch(r"[A-Za-z0-9]+", word) else None)


def name_of(name: str) -> str:
    """The LaTeX of a symbol's name, with trailing digits and the parts after underscores as subscripts.

    A name that does not have that form is set as escaped text.
    """
    head, *subscripts = re.sub(r"^([^\W\d_]+)([0-9]+)(?=_|$)", r"\1_\2", name).split("_")
    if (first := _word(head)) is None or head.isdigit() or "" in subscripts:
        return text_of(name)
    return first + (f"_{{{','.join(_word(word) or text_of(word) for word in subscripts)}}}" if subscripts else "")


def function_name(call: AppliedUndef) -> str:
    """The LaTeX name of an undefined function, with its hat or prime if it is marked with one."""
    mark, stem = (getattr(call.func, key, None) for key in ("mark", "stem"))
    return name_of(call.name) if stem is None else rf"\hat{{{name_of(stem)}}}" if mark == "hat" else f"{name_of(stem)}'"


def ordered(expr: sp.Expr) -> list[sp.Expr]:
    """The terms of a sum in the order of display. A short sum starts with a positive one: 1 - a, and e⁵ - 1."""
    terms = sorted(expr.as_ordered_terms(), key=lambda term: isinstance(term.as_coeff_Mul()[1], Decimal))
    first = next((term for term in terms if not term.could_extract_minus_sign()), terms[0])
    return [first, *(term for term in terms if term is not first)] if len(terms) <= _SHORT_SUM else terms


def series_terms(series: MomentSeries) -> list[sp.Expr]:
    """The terms mₖ/zᵏ of a moment series, without those that are 0."""
    return [moment / z**k for k, moment in enumerate(series.args, 1) if moment != 0]


class _Plain(StrPrinter):
    """A printer of formulas for a terminal, with ∫ and Σ for integrals and sums."""

    def _as_ordered_terms(self, expr: sp.Expr, order: str | None = None) -> list[sp.Expr]:
        return ordered(expr)

    def _print_Dummy(self, expr: sp.Dummy) -> str:
        return expr.name

    def _print_Integral(self, expr: sp.Integral) -> str:
        signs = "".join(f"∫[{self._print(low)}, {self._print(high)}] " for _, low, high in reversed(expr.limits))
        return f"({signs}{self._print(expr.function)} {' '.join(f'd{self._print(v)}' for v in expr.variables)})"

    def _print_hyper(self, expr: sp.hyper) -> str:
        """A hypergeometric function as pFq(a; b; x)."""
        groups = (", ".join(map(self._print, group)) for group in (expr.ap, expr.bq, [expr.argument]))
        return f"{len(expr.ap)}F{len(expr.bq)}({'; '.join(groups)})"

    def _print_Pow(self, expr: sp.Pow, rational: bool = False) -> str:
        below = expr.is_commutative and expr.exp.is_Integer and expr.exp < -1
        return f"1/{self._print(1 / expr)}" if below else super()._print_Pow(expr)

    def _print_Sum(self, expr: sp.Sum) -> str:
        ((index, low, high),) = expr.limits
        return f"(Σ[{index}={low}..{high}] {self._print(expr.function)})"

    def _print_MomentSeries(self, expr: MomentSeries) -> str:
        """A moment series as the sum of its known terms, followed by dots."""
        return " + ".join([*map(self._print, series_terms(expr)), "..."]).replace("+ -", "- ")


def plain(expr: sp.Basic) -> str:
    """An expression as text for a terminal, with ^ for powers."""
    text = _Plain().doprint(expr).replace("**", "^")
    return text[1:-1] if isinstance(expr, sp.Integral | sp.Sum) else text


class _Printer(LatexPrinter):
    """A LaTeX printer that escapes the names of symbols, and orders terms and factors as an author would."""

    def _print_Symbol(self, expr: sp.Symbol, style: str = "plain") -> str:
        if isinstance(expr, Decimal):
            return re.sub(r"e\+?(-?\d+)", r" \\cdot 10^{\1}", expr.name)
        name = expr.name if isinstance(expr, Bold) and expr.name == "1" else name_of(expr.name)
        return rf"\mathbf{{{name}}}" if isinstance(expr, Bold | Eigenvalue) else name

    def _as_ordered_terms(self, expr: sp.Expr, order: str | None = None) -> list[sp.Expr]:
        return ordered(expr)

    def _print_MomentSeries(self, expr: MomentSeries) -> str:
        """A moment series as the sum of its known terms, followed by dots."""
        signed = ((term.could_extract_minus_sign(), term) for term in series_terms(expr))
        text = " ".join(
            f"- {self._print(-term)}" if negative else f"+ {self._print(term)}" for negative, term in signed
        )
        return f"{text} + \\cdots".removeprefix("+ ").strip()

    def _print_Function(self, expr: sp.Function, exp: str | None = None) -> str:
        if not isinstance(expr, AppliedUndef):
            return super()._print_Function(expr, exp)
        call = rf"{function_name(expr)}\!\left({', '.join(map(self._print, expr.args))}\right)"
        return call if exp is None else f"{call}^{{{exp}}}"

    def _print_ExpBase(self, expr: sp.exp, exp: str | None = None) -> str:
        return self._do_exponent(f"e^{{{_inline(expr.args[0])}}}", exp)

    def _print_coth(self, expr: sp.coth, exp: str | None = None) -> str:
        """A hyperbolic cotangent, raised to ``exp`` if that is given, with a slash for a small fraction inside."""
        call = rf"{{\left({_inline(expr.args[0])} \right)}}"
        return rf"\coth{call}" if exp is None else rf"\coth^{{{exp}}}{call}"

    def _print_Integral(self, expr: sp.Integral) -> str:
        return super()._print_Integral(expr).replace(r"\int\limits", r"\int")

    def _product(self, factors: Sequence[sp.Expr]) -> str:
        """The LaTeX of a product of factors, with parameters before variables, as in r M and γ z."""
        text = ""
        for k, factor in enumerate(factors := sorted(factors, key=_rank), 1):
            word = self._print(factor)
            opened = factor.is_Add or (isinstance(factor, sp.Integral | sp.Sum) and k < len(factors))
            word = rf"\left({word}\right)" if opened and len(factors) > 1 else word
            text += rf" \cdot {word}" if word[0].isdigit() and text else f" {word}"
        return text.strip() or "1"

    def _print_Mul(self, expr: sp.Mul) -> str:
        if not expr.is_commutative:
            return super()._print_Mul(expr)
        negative, top, bottom = split(expr)
        # An integral, a sum, or a logarithm of a fraction is too tall for a numerator.
        tall = [
            f for f in top if isinstance(f, sp.Integral | sp.Sum) or (isinstance(f, sp.log) and split(f.args[0])[2])
        ]
        if not bottom:
            return "- " * negative + self._product(top)
        fraction = rf"\frac{{{self._product([f for f in top if f not in tall])}}}{{{self._product(bottom)}}}"
        return "- " * negative + fraction + (f" {self._product(tall)}" if tall else "")


def split(expr: sp.Expr) -> tuple[bool, list[sp.Expr], list[sp.Expr]]:
    """Whether a product is negative, and its factors above and below the fraction line.

    A sum among the factors holds no fractions of its own.
    """
    number, rest = expr.as_coeff_Mul()
    top: list[sp.Expr] = []
    bottom: list[sp.Expr] = []
    for factor in rest.as_ordered_factors() if rest != 1 else ():
        base, power = factor.args if factor.is_Pow and factor.exp.is_Rational else (factor, sp.S.One)
        if base.is_Add and power.is_Integer and (content := base.primitive())[0].q > 1:
            number, base = number * content[0] ** power, content[1]
        (top if power > 0 else bottom).append(base if abs(power) == 1 else sp.Pow(base, abs(power), evaluate=False))
    above, below = abs(number).as_numer_denom() if number.is_Rational else (abs(number), sp.S.One)
    return bool(number < 0), [above] * (above != 1) + top, [below] * (below != 1) + bottom


def _inline(expr: sp.Expr) -> str:
    """The LaTeX of an expression, with a slash in place of a small fraction."""
    top, bottom = sp.fraction(expr)
    return f"{math(top)}/{math(bottom)}" if bottom != 1 and bottom.is_Atom and not top.is_Add else math(expr)


def _varies(expr: sp.Expr) -> bool:
    """Whether an expression holds z, M, G or another unknown, and not parameters alone."""
    return any(symbol.name in ("z", "M", "G") or isinstance(symbol, Unknown) for symbol in expr.atoms(sp.Symbol))


def _rank(factor: sp.Expr) -> tuple[int, bool]:
    """The sort key of a factor in a product: numbers, parameters, sums of those, variables, and then the rest.

    Among symbols of one kind, Latin letters come before Greek ones.
    """
    base = factor.as_base_exp()[0]
    if isinstance(base, Decimal):
        return 0, False
    if not base.is_Symbol:
        return (
            (0, not factor.is_Number)
            if factor.is_number
            else (4, False)
            if _varies(factor) or not base.is_Add
            else (2, False)
        )
    return 3 if _varies(base) else 1, _greek(base.name) is not None


@functools.lru_cache(maxsize=8192)
def math(expr: sp.Basic) -> str:
    """The LaTeX of an expression on one line, for math mode. It is memoised."""
    return _Printer().doprint(expr)
