"""A law, a matrix expression or a trace written as the call that built it: as Python, for reading, and in LaTeX."""

from __future__ import annotations

import keyword
from decimal import Decimal
from typing import Any

import sympy as sp
from sympy.printing.str import StrPrinter

from .._algebra.symbols import Bold
from .._protocol.recipe import LAW_LIMITS, NAMED, Built, Recipe
from .latex_printer import math, text_of

_OPERATORS = {"add": ("+", 1), "sub": ("-", 1), "mul": ("*", 2), "truediv": ("/", 2), "matmul": ("@", 2)}
#: The precedence of what is not a binary operator. A call has the highest.
_LEVELS, _CALL = {"neg": 3, "pow": 4}, 5
_METHODS = ("map", "compress", "dual", "free_sum", "free_power", "sqrt", "law", "trace", "limit")
_VARIABLES = {"autocovariance": "k", "stationary": "p", "weights": "t"}
#: Names that ``parse`` reads as constants, so a symbol with one of them must be spelled out.
CONSTANTS = {"pi": sp.pi, "E": sp.E, "I": sp.I}


class _PythonPrinter(StrPrinter):
    """A printer of expressions as Python source that means exactly the same, so that 1/3 is not a float."""

    def _print_Rational(self, expr: sp.Rational) -> str:
        return str(expr.p) if expr.q == 1 else f"Rational({expr.p}, {expr.q})"

    _print_Half = _print_Rational

    def _print_NumberSymbol(self, expr: sp.Expr) -> str:
        """A named constant with ``sp.`` in front, since any bare name but pi, E and I is read as a parameter."""
        return f"sp.{type(expr).__name__}"

    _print_EulerGamma = _print_Catalan = _print_GoldenRatio = _print_NumberSymbol

    def _print_Dummy(self, expr: sp.Dummy) -> str:
        return self._print_Symbol(expr)

    def _print_Integral(self, expr: sp.Integral) -> str:
        return f"Integral({', '.join(map(self._print, expr.args))})"

    def _print_Symbol(self, expr: sp.Symbol) -> str:
        stated = "".join(
            f", {key}={value}" for key, value in sorted(expr._assumptions_orig.items()) if key != "commutative"
        )
        plain = expr.name.isascii() and expr.name.isidentifier() and not keyword.iskeyword(expr.name)
        return expr.name if plain and not stated and expr.name not in CONSTANTS else f"Symbol({expr.name!r}{stated})"


def _decimal(value: sp.Rational) -> str | None:
    """The integer or float literal that means exactly this rational; None if there is no short one."""
    if value.q == 1 and abs(value.p) < 10**16:
        return str(value.p)
    if 1e-300 < abs(value) < 1e300 and Decimal(text := repr(value.p / value.q)).as_integer_ratio() == (
        value.p,
        value.q,
    ):
        return text
    return None


def _chunks(items: tuple, width: int) -> tuple[tuple, ...]:
    """Some items in rows of this width."""
    return tuple(items[k : k + width] for k in range(0, len(items), width or 1))


def _name_of(recipe: Recipe) -> str:
    """The name of a named matrix."""
    return str(recipe.args[0][recipe.args[-1]] if recipe.name == "commuting member" else recipe.args[0])


class Style:
    """A writer of recipes as Python source. Subclasses override its parts to give other notations."""

    def expression(self, expr: sp.Expr) -> str:
        """The text of a number or a formula. A fraction that no float spells exactly is put in quotes."""
        if expr.is_Rational:
            return _decimal(expr) or (str(expr) if expr.q == 1 else repr(str(expr)))
        return _PythonPrinter().doprint(expr)

    def operand(self, expr: sp.Expr) -> str:
        """The text of an expression beside an operator: in parentheses, unless it is an unsigned atom or call."""
        text = self.expression(expr)
        return text if (expr.is_Atom or expr.is_Function) and text[0] != "-" else self.group(text)

    def function(self, variables: list[sp.Symbol], body: sp.Expr) -> str:
        """The text of the anonymous function that takes ``variables`` to ``body``."""
        return f"lambda {', '.join(map(str, variables))}: {self.expression(body)}"

    def sequence(self, items: list[str]) -> str:
        """The text of a list, from the texts of its items."""
        return f"[{', '.join(items)}]"

    def call(self, name: str, items: list[str]) -> str:
        """The text of a call of ``name``, from the texts of its arguments."""
        return f"{name}({', '.join(items)})"

    def keyword(self, name: str, value: str) -> str:
        """The text of a keyword argument, from its name and the text of its value."""
        return f"{name}={value}"

    def other(self, value: object) -> str:
        """The text of an argument that is no expression, law or tuple, such as a string, an int or a flag."""
        return repr(value)

    def operator(self, sign: str, both_laws: bool) -> str:
        """The text of a binary operator with its spaces. ``both_laws`` says that neither operand is a scalar."""
        return f" {sign} "

    def group(self, text: str) -> str:
        """A text in parentheses."""
        return f"({text})"

    def value(self, value: object, variable: str = "x") -> str:
        """The text of any argument of a recipe. ``variable`` is the name to give a function's scalar variable."""
        if isinstance(value, tuple):
            return self.sequence([self.value(item) for item in value])
        if isinstance(value, sp.Lambda):
            names = {}
            for bound in value.variables:
                name = variable if bound.is_commutative else bound.name
                while any(symbol.name == name for symbol in value.free_symbols):
                    name += "x"
                names[bound] = sp.Symbol(name, commutative=bound.is_commutative)
            return self.function(list(names.values()), value.expr.xreplace(names))
        if isinstance(value, sp.Expr):
            return self.expression(value)
        return self.recipe(value._recipe) if isinstance(value, Built) else self.other(value)

    def _part(self, value: Built | sp.Expr, least: int) -> str:
        """The text of an operand, a law or a scalar. A law is in parentheses if its precedence is below ``least``.

        A scalar is written as by ``operand``.
        """
        if isinstance(value, sp.Expr):
            return self.operand(value)
        name = value._recipe.name
        level = _OPERATORS[name][1] if name in _OPERATORS else _LEVELS.get(name, _CALL)
        return self.value(value) if level >= least else self.group(self.value(value))

    def applied(self, name: str, args: tuple[Any, ...]) -> str:
        """The text of a method call, a transpose or a power, of the first of ``args``."""
        inner = self._part(args[0], _CALL)
        if name == "pow":
            return (
                f"{inner}**{self.expression(args[1]) if getattr(args[1], 'is_Integer', 0) else self._part(args[1], 4)}"
            )
        if name == "diff":
            point = f".subs({self.value(args[1])}, {self.value(args[2])})" * (args[1] != args[2])
            return f"{inner}.diff({self.value(args[1])}){point}"
        return f"{inner}.T" if name == "T" else f"{inner}.{self.call(name, list(map(self.value, args[1:])))}"

    def matrix(self, recipe: Recipe) -> str:
        """The text of a named matrix, a lag operator or a matrix of blocks, as the call that builds it."""
        name, args, _ = recipe
        if name == "blocks":
            return self.call("block", [self.value(_chunks(*args))])
        if name != "commuting member":
            return self.call(name, list(map(self.value, args)))
        names, values, size, weights, index = args
        lists = (f"{own!r}: {self.value(row)}" for own, row in zip(names, _chunks(values, len(values) // len(names))))
        first = f"{{{', '.join(lists)}}}" if values else self.value(names)
        return f"{self.call('commuting', [first, *map(self.value, [size, *[weights] * bool(weights)])])}[{index}]"

    def recipe(self, recipe: Recipe) -> str:
        """The text of a whole recipe: an operator with its operands, a method call, or a constructor's call."""
        name, args = recipe.name, recipe.args
        if name in _OPERATORS:
            sign, level = _OPERATORS[name]
            both_laws = all(isinstance(arg, Built) and arg._limits is LAW_LIMITS for arg in args)
            return self._part(args[0], level) + self.operator(sign, both_laws) + self._part(args[1], level + 1)
        if name == "neg":
            return "-" + self._part(args[0], 4)
        if name in (*_METHODS, "pow", "T", "diff"):
            return self.applied(name, args)
        if name in (*NAMED, "lag_operator", "blocks"):
            return self.matrix(recipe)
        items = [self.value(arg, _VARIABLES.get(name, "x")) for arg in args]
        return self.call(name, items + [self.keyword(key, self.value(value)) for key, value in recipe.keywords])


class Readable(Style):
    """The style of ``str(law)``: a call without the symbols' assumptions, and with long lists cut short."""

    def expression(self, expr: sp.Expr) -> str:
        return (expr.is_Rational and _decimal(expr)) or sp.sstr(expr)

    def operand(self, expr: sp.Expr) -> str:
        return self.group(self.expression(expr)) if expr.is_Rational and not _decimal(expr) else super().operand(expr)

    def sequence(self, items: list[str]) -> str:
        return super().sequence(items if len(items) <= 12 else [*items[:3], "...", items[-1]])

    def matrix(self, recipe: Recipe) -> str:
        return _name_of(recipe) if recipe.name in NAMED else super().matrix(recipe)


class Typeset(Style):
    """The style of a law in LaTeX, with ⊞, ⊟ and ⊠ between free matrices."""

    def expression(self, expr: sp.Expr) -> str:
        decimal = expr.is_Rational and _decimal(expr)
        return decimal if decimal and "e" not in decimal else math(expr)

    def function(self, variables: list[sp.Symbol], body: sp.Expr) -> str:
        return rf"{', '.join(map(math, variables))} \mapsto {math(body)}"

    def sequence(self, items: list[str]) -> str:
        return rf"\left[{', '.join(items if len(items) <= 12 else [*items[:3], _DOTS, items[-1]])}\right]"

    def call(self, name: str, items: list[str]) -> str:
        return rf"\operatorname{{{name.replace('_', _UNDERSCORE)}}}" + self.group(r",\ ".join(items))

    def keyword(self, name: str, value: str) -> str:
        return f"{math(sp.Symbol(name)) if '_' not in name else text_of(name.replace('_', ' '))} = {value}"

    def other(self, value: object) -> str:
        return str(value) if type(value) is int else text_of(str(value))

    def operator(self, sign: str, both_laws: bool) -> str:
        free = {"+": r" \boxplus ", "-": r" \boxminus ", "*": r" \boxtimes "}
        return free[sign] if both_laws else {"*": r" \cdot ", "@": " "}.get(sign, f" {sign} ")

    def matrix(self, recipe: Recipe) -> str:
        if recipe.name == "lag_operator":
            return math(Bold("L")) if (lag := (*recipe.args, 1)[0]) == 1 else f"{{{math(Bold('L'))}^{{{lag}}}}}"
        if recipe.name in NAMED:
            return math(Bold(_name_of(recipe)))
        rows = (" & ".join(map(self.value, row)) for row in _chunks(*recipe.args))
        return rf"\left[\begin{{array}}{{{'c' * recipe.args[1]}}} {_NEW_ROW.join(rows)} \end{{array}}\right]"

    def applied(self, name: str, args: tuple[Any, ...]) -> str:
        if isinstance(first := args[0], Built) and first._limits is LAW_LIMITS:
            return super().applied(name, args)
        inner = self.value(first)
        bare = isinstance(first, Built) and first._recipe.name in (*NAMED, "lag_operator", "blocks")
        if name in ("T", "sqrt", "pow"):
            raised = {"T": r"\mathsf{T}", "sqrt": "1/2"}.get(name) or self.value(args[1])
            return f"{inner if bare else self.group(inner)}^{{{raised}}}"
        if name == "map":
            return self.group(self.value(args[1])) + self.group(inner)
        if name == "diff":
            slope = rf"\frac{{\partial}}{{\partial {math(args[1])}}} {self._part(first, 3)}"
            return (
                slope if args[1] == args[2] else rf"\left. {slope} \right|_{{{math(args[1])} = {self.value(args[2])}}}"
            )
        if name == "limit":
            return self.group(rf"\lim_{{{math(args[1])} \to {self.value(args[2])}}} {self._part(first, 3)}")
        return self.call("tr" if name == "trace" else name, [inner])

    def group(self, text: str) -> str:
        return rf"\left({text}\right)"


_DOTS, _UNDERSCORE, _NEW_ROW = r"\dots", r"\_", r" \\ "
