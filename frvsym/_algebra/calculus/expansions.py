"""The expansion of a formula at 0 or at infinity, in fractional powers and logarithms if need be.

This reads a formula as a germ on the positive axis. sympy's ``series`` does too, but it takes
minutes on nested radicals with symbolic coefficients.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import sympy as sp

from ..._errors import NoClosedFormError
from ..polynomials import series
from ..polynomials.field import Element, Field, in_field, tidy
from ..symbols import LogRatio, Radical, Side

#: Stands for the logarithm of the small variable in the coefficients of an expansion.
LOG = sp.Dummy("log")


class _Ramified(Exception):
    """Raised when the expansion needs a root of the variable. Its argument is the order of that root."""


class _Cancelled(Exception):
    """Raised when every known term of a series has cancelled, so that more are needed."""


@dataclass
class _Laurent:
    """A truncated Laurent series Σ terms[k] t^(start + k), known up to its last term."""

    start: int
    terms: list[Element]

    @property
    def end(self) -> int:
        """The lowest power of t whose coefficient is not known."""
        return self.start + len(self.terms)

    def at(self, k: int) -> Element:
        """The coefficient of t^k, for k below ``end``."""
        return self.terms[k - self.start] if k >= self.start else 0


class _Expander:
    """A converter of formulas to Laurent series in t of ``length`` terms, where the variable is t^power."""

    def __init__(self, field: Field, variable: sp.Symbol, power: int, length: int) -> None:
        self.field, self.variable, self.power, self.length = field, variable, power, length
        self.zero = field(sp.S.Zero)

    def monomial(self, value: Element, start: int = 0) -> _Laurent:
        """The series of value · t^start."""
        return _Laurent(start, [value] + [self.zero] * (self.length - 1))

    def leading(self, a: _Laurent) -> _Laurent:
        """A series without its leading zeros. Raises ``_Cancelled`` if all its known terms are 0."""
        for k, term in enumerate(a.terms):
            if not self.field.vanishes(term):
                return _Laurent(a.start + k, a.terms[k:])
        raise _Cancelled

    def __call__(self, expr: sp.Expr) -> _Laurent:
        """The Laurent series of a formula, built from those of its parts."""
        if not expr.has(self.variable):
            return self.monomial(self.field(expr))
        if expr == self.variable:
            return self.monomial(self.zero + 1, self.power)
        if expr.is_Add:
            parts = [self(arg) for arg in expr.args]
            start, end = min(p.start for p in parts), min(p.end for p in parts)
            return _Laurent(start, [sum((p.at(k) for p in parts), self.zero) for k in range(start, end)])
        if expr.is_Mul:
            parts = [self(arg) for arg in expr.args]
            terms, length = parts[0].terms, min(len(p.terms) for p in parts)
            for part in parts[1:]:
                terms = series.multiply(terms, part.terms, length)
            return _Laurent(sum(p.start for p in parts), terms)
        if expr.is_Pow and not expr.exp.has(self.variable):
            return self.raised(self.leading(self(expr.base)), expr.exp)
        if expr.is_Pow:
            return self(sp.exp(expr.exp * sp.log(expr.base), evaluate=False))
        if isinstance(expr, Radical):
            w, centre, square = expr.args
            return self(w * sp.sqrt(1 - 2 * centre / w + (centre**2 - square) / w**2))
        if isinstance(expr, LogRatio):
            return self(expr.spelled())
        if isinstance(expr, Side):
            return self(sp.S.One)
        if isinstance(expr, sp.log):
            return self.logarithm(self.leading(self(expr.args[0])))
        if isinstance(expr, sp.Function) and len(expr.args) == 1:
            return self.taylor(expr)
        raise NoClosedFormError(f"{expr} has no power series that frvsym can find", "numerics still work")

    def raised(self, a: _Laurent, exponent: sp.Expr) -> _Laurent:
        """A constant power of a series whose first term is not 0. Raises ``_Ramified`` if that needs a root of t."""
        start = a.start * exponent
        if not start.is_Rational:
            raise NoClosedFormError(f"a power {exponent} of the variable has no power series", "numerics still work")
        if not start.is_Integer:
            raise _Ramified(start.q)
        first = self.field(self.field.expr(a.terms[0]) ** exponent)
        return _Laurent(int(start), series.power(a.terms, self.field(exponent), first))

    def logarithm(self, a: _Laurent) -> _Laurent:
        """The logarithm of a series whose first term is not 0, with ``LOG`` for log t in the constant term."""
        slope = [term * k for k, term in enumerate(a.terms)][1:]
        ratio = series.multiply(series.reciprocal(a.terms), slope, len(slope))
        constant = sp.expand_log(sp.log(self.field.expr(a.terms[0]))) + a.start * LOG
        return _Laurent(0, [self.field(constant), *(term / (k + 1) for k, term in enumerate(ratio))])

    def taylor(self, expr: sp.Expr) -> _Laurent:
        """The series of a function of one argument, from its Taylor series about that argument's limit.

        Where the argument or a derivative is infinite, the function is rewritten in logarithms or exponentials.
        """
        a = self(expr.args[0])
        if a.end <= 0:
            raise _Cancelled
        bounded = all(self.field.vanishes(a.at(k)) for k in range(a.start, 0))
        centre, x = self.field.expr(a.at(0)), sp.Dummy()
        values, derivative = [], expr.func(x)
        for k in range(a.end if bounded else 0):
            values.append(derivative.subs(x, centre) / math.factorial(k))
            derivative = tidy(derivative.diff(x))
        if not bounded or any(value.has(sp.zoo, sp.nan, sp.oo, -sp.oo) for value in values):
            for target in (sp.log, sp.exp):
                if (other := expr.rewrite(target)) != expr:
                    return self(other)
            raise NoClosedFormError(f"{expr} has no power series there", "numerics still work")
        inner = [self.zero, *(self.zero + a.at(k) for k in range(1, a.end))]
        return _Laurent(0, series.compose([self.field(v) for v in values], inner, a.end))


def expansion(expr: sp.Expr, variable: sp.Symbol, order: int, at_infinity: bool) -> dict[sp.Rational, sp.Expr]:
    """The nonzero coefficients of t^k in a formula, keyed by the rational k ≤ ``order``.

    t is the variable, or its reciprocal if ``at_infinity``. A coefficient may hold ``LOG``.
    """
    root, spare = 1, 4

    def work(field: Field) -> dict[sp.Rational, sp.Expr]:
        result = _Expander(field, variable, -root if at_infinity else root, order * root + spare)(expr)
        if result.end <= order * root:
            raise _Cancelled
        kept = [k for k in range(result.start, order * root + 1) if not field.vanishes(result.at(k))]
        return {sp.Rational(k, root): field.expr(result.at(k)) for k in kept}

    while spare <= 128 and root <= 64:
        try:
            return in_field([], work)
        except _Ramified as needed:
            root *= needed.args[0]
        except _Cancelled:
            spare *= 2
    raise NoClosedFormError(f"the series of {expr} could not be found", "numerics still work")


def regular_terms(terms: dict[sp.Rational, sp.Expr], order: int) -> list[sp.Expr]:
    """The coefficients of t, t², ... in an expansion, before its first fractional, logarithmic or complex term.

    There are at most ``order``, and none if the expansion has a power below the first.
    """
    flawed = [k for k, c in terms.items() if not k.is_Integer or k < 1 or c.has(LOG, sp.I)]
    last = min(order, int(sp.ceiling(min(flawed, default=order + 1))) - 1)
    return [terms.get(sp.Integer(k), sp.S.Zero) for k in range(1, last + 1)]
