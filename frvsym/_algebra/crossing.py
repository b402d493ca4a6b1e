"""A number that is defined by an equation, for formulas that have no other way to name it."""

from __future__ import annotations

import functools
from collections.abc import Callable

import mpmath
import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.printing.printer import Printer

#: The search halves its interval at most this many times the precision, which reaches any zero that is not 0.
_MOST_HALVINGS = 32


@functools.lru_cache(16)
def _compiled(function: sp.Lambda) -> Callable:
    """A ``Lambda`` as an mpmath function, memoised since ``evalf`` asks again wherever a number recurs in a formula."""
    return sp.lambdify(*function.args, "mpmath")


class Crossing(sp.Expr):
    """``Crossing(Lambda(m, f), low, high)``: the m between the two ends at which f, which falls, passes 0.

    Once its symbols have values, ``evalf`` finds it to any precision.
    """

    is_commutative = is_real = True

    @property
    def is_number(self) -> bool:
        return not self.free_symbols and not self.atoms(AppliedUndef)

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        """The derivative of the zero with respect to a symbol, by implicit differentiation."""
        (variable,), body = self.args[0].args
        return (-body.diff(symbol) / body.diff(variable)).subs(variable, self)

    def _eval_evalf(self, bits: int) -> sp.Expr | None:
        if not self.is_number:
            return None
        function = _compiled(self.args[0])
        with mpmath.workprec(working := 2 * bits + 64):  # The function cancels at both ends.
            low, high = (mpmath.mpf(end._to_mpmath(working)) for end in self.args[1:])
            for _ in range(_MOST_HALVINGS * bits):
                if high - low < abs(middle := (low + high) / 2) / 2 ** (bits + 8):
                    return sp.Float(middle, precision=bits)
                low, high = (middle, high) if function(middle).real > 0 else (low, middle)
        return None

    def _latex(self, printer: Printer) -> str:
        """The LaTeX for the zero: its variable, its interval and its equation, in brackets."""
        variable, body, low, high = map(printer._print, (*self.args[0].variables, self.args[0].expr, *self.args[1:]))
        return rf"\left[{variable} \in \left({low}, {high}\right) : {body} = 0\right]"
