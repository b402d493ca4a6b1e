"""sympy expressions as mpmath code. Only known functions are printed, and only symbols that were given a safe name."""

from __future__ import annotations

import itertools

import sympy as sp
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.str import StrPrinter

from .._algebra.numbers.balls import ARB_NAMES
from .._errors import NoClosedFormError

_FUNCTIONS = (
    {function: f"mp.{function.__name__.lower()}" for function in ARB_NAMES}
    | {getattr(sp, name): f"mp.{name}" for name in ("acot", "acoth", "asec", "acsc", "expint", "sign", "re", "im")}
    | {sp.polygamma: "mp.psi", sp.Abs: "abs", sp.atan2: "mp.atan2"}
)
_CONSTANTS = {
    sp.pi: "mp.pi",
    sp.E: "mp.e",
    sp.I: "mp.j",
    sp.EulerGamma: "mp.euler",
    sp.Catalan: "mp.catalan",
    sp.GoldenRatio: "mp.phi",
    sp.oo: "mp.inf",
    -sp.oo: "mp.ninf",
    sp.true: "True",
    sp.false: "False",
    sp.nan: "mp.nan",
}
#: Python compiles a long sum by recursion, and prints at most 4,300 decimal digits of an integer.
_LONGEST_SUM, _LONGEST_DECIMAL = 60, 10_000


class Routine(sp.Function):
    """A call of the solver's own code, spelled by ``template`` with the arguments in its braces."""

    template = ""


def routine(template: str) -> type[Routine]:
    """Make a sympy function that prints as ``template``, with its arguments in the braces."""
    return type(template, (Routine,), {"template": template})


class Name(sp.Symbol):
    """A symbol whose name is a safe identifier."""


ITEM = routine("{}[{}]")


class Printer(StrPrinter):
    """The printer that ``lambdify`` is given, which writes exact mpmath code and raises for an unknown function."""

    def __init__(self) -> None:
        super().__init__()
        self.module_imports: dict[str, set[str]] = {}

    def _print(self, expr: sp.Basic, **options: object) -> str:
        if isinstance(expr, str):  # The printer's own text, on its way to being joined.
            return expr
        if expr in _CONSTANTS:
            return _CONSTANTS[expr]
        if isinstance(expr, Name):
            return expr.name
        if expr.is_Integer:
            return hex(expr.p) if expr.p.bit_length() > _LONGEST_DECIMAL else str(expr.p)
        if expr.is_Rational:
            return f"mp.mpf({self._print(sp.Integer(expr.p))})/{self._print(sp.Integer(expr.q))}"
        if expr.is_Mul or (expr.is_Add and len(expr.args) <= _LONGEST_SUM):
            return self._print_Mul(expr) if expr.is_Mul else self._print_Add(expr)
        if expr.is_Pow:
            return self._power(expr)
        if isinstance(expr, sp.CRootOf):
            return f"real_root([{', '.join(map(self._print, expr.poly.all_coeffs()))}], {expr.index})"
        if expr is sp.Id:  # sympy gives this one a variable of its own.
            return "lambda t: t"
        if isinstance(expr, sp.Lambda):
            return f"lambda {', '.join(map(self._print, expr.variables))}: {self._integrand(expr.expr)}"
        if isinstance(expr, sp.Piecewise):
            cases = (f"{self._number(value)} if {self._print(condition)} else " for value, condition in expr.args)
            return f"({''.join(cases)}mp.nan)"
        return self._call(expr)

    def _number(self, expr: sp.Expr) -> str:
        """The code of a value that is passed on as it is, with an integer made an ``mpf``.

        It must not be an int, since a quotient of two is a Python float.
        """
        return f"mp.mpf({self._print(expr)})" if expr.is_Integer else self._print(expr)

    def _integrand(self, body: sp.Expr) -> str:
        """The code of a lambda's body, with its common subexpressions named by assignment expressions.

        An integrand is evaluated many thousands of times.
        """
        if body.has(sp.Lambda, sp.Piecewise, Routine):  # A part of these may be undefined outside them.
            return self._print(body)
        names = (name for k in itertools.count() if (name := Name(f"y{k}")) not in body.free_symbols)
        steps, (result,) = sp.cse(body, names)
        items = [*(f"{name} := {self._print(value)}" for name, value in steps), self._print(result)]
        return f"({', '.join(items)})[-1]" if steps else items[0]

    def _power(self, expr: sp.Pow) -> str:
        """The code of a power, with ``mp.sqrt`` for the exponents ±1/2 and a division for -1."""
        base, exponent = (self.parenthesize(part, PRECEDENCE["Pow"]) for part in expr.args)
        if abs(expr.exp) == sp.S.Half:
            return f"{'1/' * (expr.exp.p < 0)}mp.sqrt({self._print(expr.base)})"
        return f"1/{base}" if expr.exp == -1 else f"{base}**{exponent}"

    def _call(self, expr: sp.Basic) -> str:
        """The code of a function call, a condition, a tuple or a long sum. Raises if mpmath has no routine for it."""
        if isinstance(expr, Routine):
            return expr.template.format(*map(self._print, expr.args))
        if isinstance(expr, sp.UnevaluatedExpr):
            return f"({self._print(expr.args[0])})"
        if isinstance(expr, sp.Rel):
            return f"({self._print(expr.lhs)} {expr.rel_op} {self._print(expr.rhs)})"
        if isinstance(expr, sp.And | sp.Or):
            return f"({f' {type(expr).__name__.lower()} '.join(map(self._print, expr.args))})"
        if isinstance(expr, sp.Not):
            return f"(not {self._print(expr.args[0])})"
        if isinstance(expr, sp.Max | sp.Min):
            return f"{type(expr).__name__.lower()}({', '.join(map(self._number, expr.args))})"
        if isinstance(expr, sp.Heaviside):  # Its second argument is its value at 0.
            values = ", ".join(map(self._number, (sp.S.Zero, expr.args[1], sp.S.One)))
            return f"({values})[1 + int(mp.sign({self._print(expr.args[0])}))]"
        if expr.is_Add:
            form = "mp.fsum([{}])"
        elif isinstance(expr, sp.Tuple):
            form = "[{}]"
        elif isinstance(expr, sp.hyper):
            form = "mp.hyper({})"
        elif expr.func in _FUNCTIONS and (expr.func is not sp.polygamma or expr.args[0].is_Integer):
            form = _FUNCTIONS[expr.func] + "({})"
        else:
            raise NoClosedFormError(
                f"the mpmath solver has no routine for {type(expr).__name__[:40]}",
                "write the law with elementary functions, or use its density and green methods",
            )
        return form.format(", ".join(map(self._print, expr.args)))
