"""The asymptotic series of a formula, from those of its variables. Roots and logarithms are the principal ones."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Mapping

import sympy as sp

from ..._errors import NoClosedFormError
from ..polynomials.field import tidy
from ..symbols import ExpTail, GammaTail, GaussTail, PowerTail, Radical, SelfComputing, Side, Special, X, spelled
from .coefficients import Gauge
from .power_sums import Exhausted, Factored, Powers, Series, sum_of_products


def _no_series(expr: sp.Expr) -> NoClosedFormError:
    """The error for a part of a formula that is no sum of powers."""
    return NoClosedFormError(f"{str(expr.xreplace({X: sp.Symbol('x')}))[:80]} has no series in powers there")


class Expander:
    """Turns formulas into series, given those of their variables, for a small variable of the angle ``turn``."""

    def __init__(self, known: Mapping[sp.Expr, Series], turn: float = 0.0) -> None:
        self._variables, self._known, self.turn = tuple(known), dict(known), turn
        self.gauge = next(iter(known.values())).gauge

    def __call__(self, expr: sp.Expr) -> Series:
        """The series of a formula. Raises ``NoClosedFormError`` if it has none in powers and logarithms."""
        if expr not in self._known:
            varies = expr.has(*self._variables)
            self._known[expr] = self._expanded(expr) if varies else Series.monomial(self.gauge, spelled(expr))
        return self._known[expr]

    def principal(self, series: Series) -> Factored:
        """A series, ready for its principal powers and logarithm."""
        return Factored.turned(series, series.angle(self.turn), self.turn)

    def trend(self, series: Series) -> int:
        """Whether a series tends to 0, to a number or to infinity, as -1, 0 or 1."""
        if (rank := self.gauge.rank(series.start)) > 0:
            return -1
        return int(rank < 0 or series.lead.logs > 0) if series.lead else 0

    def _expanded(self, expr: sp.Expr) -> Series:
        """The series of a formula that holds a variable, by its outermost operation."""
        if expr.is_Add or expr.is_Mul:
            return sum_of_products([self._factors(term) for term in sp.Add.make_args(expr)])
        if expr.is_Pow and expr.exp.has(*self._variables):
            return self(sp.exp(expr.exp * sp.log(expr.base), evaluate=False))
        if expr.is_Pow and expr.exp.is_Integer:
            return self(expr.base) ** int(expr.exp)
        if expr.is_Pow:
            return self.principal(self(expr.base)).raised(expr.exp)
        if isinstance(expr, sp.log):
            return self.principal(self(expr.args[0])).log()
        if isinstance(expr, sp.exp):
            return self._exponential(expr)
        if isinstance(expr, SelfComputing):
            return expr.expanded(self)
        if isinstance(expr, Special):
            return self._special(expr)
        if isinstance(expr, sp.sign) and isinstance(expr.args[0], sp.im):
            return self(Side(expr.args[0].args[0]))
        if isinstance(expr, sp.Abs):
            inner = self(expr.args[0])
            return inner * (1 if abs(inner.angle(self.turn)) < math.pi / 2 else -1)
        if isinstance(expr, sp.Piecewise) and not any(holds.has(*self._variables) for _, holds in expr.args):
            return self(next(value for value, holds in expr.args if holds.xreplace(self.gauge.values)))
        return self._taylor(expr)

    def _factors(self, expr: sp.Expr) -> list[Series]:
        """The series of a product's factors. Gamma functions that grow must make a ratio that does so as a power."""
        if not (expr.is_Mul and expr.has(*self._variables)):
            return [self(expr)]
        powers = [factor.as_base_exp() for factor in expr.args]
        large = [(b, e) for b, e in powers if isinstance(b, sp.gamma) and self.trend(self(b.args[0])) > 0]
        parts = [self(factor) for factor, power in zip(expr.args, powers) if power not in large]
        if large:
            place = large[0][0].args[0]
            shifts = [(sp.expand(base.args[0] - place), power) for base, power in large]
            if sum(power for _, power in shifts) != 0 or any(shift.has(*self._variables) for shift, _ in shifts):
                raise _no_series(expr)

            def stirling(k: int) -> sp.Expr:
                ends = sum(power * sp.bernoulli(k + 1, shift) for shift, power in shifts)
                return (-1) ** (k + 1) * ends / (k * (k + 1)) if k else sp.S.Zero

            exponent = Powers(self(place) ** -1).sum(stirling)
            parts.append(self.principal(self(place)).raised(tidy(sum(shift * power for shift, power in shifts))))
            parts.append(Powers(exponent).sum(lambda k: 1 / sp.factorial(k)))
        return parts

    def _split(self, series: Series) -> tuple[sp.Expr, Powers]:
        """The limit of a bounded series, and the powers of the rest."""
        limit = series.lead.coefficient if self.trend(series) == 0 else sp.S.Zero
        return limit, Powers(series - limit)

    def _exponential(self, expr: sp.exp) -> Series:
        """The series of an exponential, whose argument may grow as a logarithm."""
        inner = self(expr.exp)
        if inner.terms and inner.lead[:2] == (0, 1):
            power = Series.monomial(self.gauge, 1, inner.lead.coefficient)
            inner = Series(self.gauge, inner.terms[1:], inner.order)
        else:
            power = Series.monomial(self.gauge)
        if self.trend(inner) > 0:
            raise _no_series(expr)
        limit, powers = self._split(inner)
        return powers.sum(lambda k: 1 / sp.factorial(k)) * power * sp.exp(sp.expand(limit))

    def _taylor(self, expr: sp.Expr) -> Series:
        """The series of a function at a point where it is analytic; elsewhere it is written in logarithms."""
        moving = [arg for arg in expr.args if arg.has(*self._variables)]
        if not isinstance(expr, sp.Function) or len(moving) != 1 or isinstance(expr, sp.Piecewise):
            raise _no_series(expr)
        if self.trend(inner := self(moving[0])) <= 0:
            (limit, powers), x = self._split(inner), sp.Dummy()
            slopes = [expr.func(*(x if arg == moving[0] else arg for arg in expr.args))]

            def coefficient(k: int) -> sp.Expr:
                if k:
                    slopes.append(tidy(slopes[-1].diff(x) / k))
                value = spelled(slopes[-1]).xreplace({x: limit})
                if value.has(sp.Derivative, sp.Subs, sp.DiracDelta) or not self.gauge.number(value).is_finite():
                    raise ZeroDivisionError
                return value

            # On its cut a function is complex, and turning i round would not conjugate it.
            with contextlib.suppress(ZeroDivisionError):
                wave = isinstance(expr, sp.sin | sp.cos)
                if wave or (not limit.has(sp.I) and self.gauge.number(coefficient(0)).imag.contains(0)):
                    return powers.sum(coefficient)
        for other in (expr.rewrite(sp.log), expr.rewrite(sp.exp)):
            if other != expr and not other.has(expr.func):
                return self(other)
        raise _no_series(expr)

    def _special(self, expr: Special) -> Series:
        """The series of one of the functions that have their cut on the support of a law."""
        w = self(expr.args[0])
        if isinstance(expr, Side):
            return Series.monomial(self.gauge, -1 if w.angle(self.turn) < 0 else 1)
        if isinstance(expr, Radical):
            angle = sum((w - self(end)).angle(self.turn) for end in expr.ends())
            square = (w - self(expr.args[1])) ** 2 - self(expr.args[2])
            return Factored.turned(square, angle, self.turn).raised(sp.S.Half)
        if isinstance(expr, GammaTail | PowerTail) and expr.args[1].has(*self._variables):
            raise _no_series(expr.spelled())
        if isinstance(expr, GaussTail) and self.trend(w) > 0:
            return Powers(w**-2).sum(lambda k: sp.factorial2(2 * k - 1)) * w**-1
        if isinstance(expr, ExpTail | GammaTail) and self.trend(w):
            shape = expr.args[1] if isinstance(expr, GammaTail) else sp.S.One
            if self.trend(w) > 0:
                return Powers(w**-1).sum(lambda k: sp.Mul(*(shape + j for j in range(k)))) * w**-1
            sums = self._resonant(w, shape - 1, lambda k: 1 / sp.factorial(k), 1 / sp.gamma(shape), True)
            return sums * self(sp.exp(-expr.args[0]))
        if isinstance(expr, PowerTail) and self.trend(w):
            b = expr.args[1]
            if self.trend(w) < 0:
                return Powers(w).sum(lambda k: b / (b + k))
            return self._resonant(w**-1, b, lambda k: b if k else sp.S.Zero, b, False)
        if isinstance(expr, ExpTail | GammaTail | GaussTail | PowerTail):
            raise _no_series(expr.spelled())
        return self(expr.spelled())

    def _resonant(self, w: Series, e: sp.Expr, size: Callable[[int], sp.Expr], at: sp.Expr, gamma: bool) -> Series:
        """Σ size(k) wᵏ/(k - e) + at · π (-w)^e/sin(πe), for a small w.

        At a whole e the two poles leave a logarithm. ``gamma`` says that size(k) is 1/k!, and else it is constant.
        """
        whole, opposite = e.is_Integer, self.principal(w * -1)
        sums = Powers(w).sum(lambda k: sp.S.Zero if k == e else size(k) / (k - e))
        if not whole:
            return sums + opposite.raised(e) * (at * sp.pi / sp.sin(sp.expand(sp.pi * e)))
        return sums + (opposite.log() - (sp.harmonic(e) - sp.EulerGamma) * int(gamma)) * w ** int(e) * at


def variable(gauge: Gauge, place: sp.Expr, side: int) -> Series:
    """A point beside a place, on this side, in its distance; or one near an infinite place, in its reciprocal."""
    if place.is_infinite:
        return Series.monomial(gauge, sp.sign(place), -1)
    return Series.monomial(gauge, side, 1) + place


def leading_terms(formula: sp.Expr, place: sp.Expr, side: int, count: int = 1) -> Series:
    """The series of a numeric formula in X beside a place, with ``count`` powers or more if it has them."""
    for length in (count + 3, 2 * count + 10):
        try:
            found = Expander({X: variable(Gauge({}, length), place, side)})(formula)
        except Exhausted:
            continue
        if len(found.exponents) >= count or found.order is sp.oo or (found.terms and length > count + 3):
            return found
    raise _no_series(formula)


def limit(formula: sp.Expr, place: sp.Expr, side: int) -> sp.Expr:
    """The limit of a numeric formula in X at a place from one side, which may be infinite."""
    found = leading_terms(formula, place, side)
    if (rank := found.gauge.rank(found.start)) > 0:
        return sp.S.Zero
    if rank == 0 and not found.lead.logs:
        return found.lead.coefficient
    return sp.oo if abs(found.angle(0)) < math.pi / 2 else -sp.oo
