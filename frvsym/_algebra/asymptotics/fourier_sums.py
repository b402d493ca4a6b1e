"""The sum of a sequence against a wave, as a function that formulas can hold."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import sympy as sp
from flint import acb, arb, ctx

from ..._runtime.lock import exclusive
from ..._runtime.precision import precision
from ..numbers.balls import accurate, magnitude
from ..numbers.rounding import to_user
from ..polynomials.field import tidy
from ..symbols import SelfComputing, X
from .formula_series import Expander
from .lag_tables import Table, decays, tables
from .power_sums import Powers, Series, total

#: The lag, as the variable of a term.
LAG = sp.Dummy("k", positive=True)

#: Over a ball, the sum is enclosed by at most this many Taylor terms at its centre.
_MOST_TERMS = 12
#: That needs a ball this many times smaller than its distance from a singular point.
_CLEARANCE = 4
#: A sum that is analytic this far from the axis has few terms, so that its bits are cheap.
_BROAD = 0.01
#: A sum is followed to this many bits below its terms, or to the second number if it has few.
_FAINTEST, _FAINTEST_IF_SHORT = 384, 768
#: The accuracy of the terms that only widen a ball.
_ROUGH_BITS = 24
#: Beside the last Taylor terms that were taken, the rest is less than this many times their size.
_REST = 4


def _faintest(parts: Sequence[Table]) -> int:
    """How many bits below its terms a sum is followed."""
    return _FAINTEST_IF_SHORT if all(own.smooth > _BROAD for own in parts) else _FAINTEST


@functools.lru_cache(maxsize=4096)
def _at_point(term: sp.Expr, start: int, sine: bool, order: int, p: tuple[tuple[int, ...], ...], needed: int) -> acb:
    """A derivative of the cosine or sine sum of a term in X, at an exact point that is given by its binary digits."""
    bits = needed
    while True:
        with precision(32 + max(mantissa.bit_length() for mantissa, _ in p)):
            point = acb(*(arb(mantissa) * arb(2) ** exponent for mantissa, exponent in p))
        with precision(max(bits, point.bits()) + 32):
            point -= 2 * arb.pi() * round(float(point.real) / math.tau)
            side = -1 if point.real < 0 else 1
            parts = tables(term, start, bits)
            value = sum(own.at(side * point, order)[sine] for own in parts) * side ** (order + sine)
        # The derivatives of a smooth term's sum may be far smaller than its first terms.
        faint = (
            value.is_finite() and value.rel_accuracy_bits() < needed // 2 and (order or sine) and not point.is_zero()
        )
        if not faint or bits >= _faintest(parts):
            return value
        bits = 2 * max(bits, _ROUGH_BITS)


class FourierSum(SelfComputing, sp.Function):
    """``FourierSum(f, start, p, sine, n)``: the derivative of order n of Σ f(k) cos(kp), or sin, over k ≥ start.

    f is a ``Lambda``. Where the sum converges only conditionally, or its derivative does not, Abel's sum is meant.
    """

    is_real = True

    @classmethod
    def eval(cls, f: sp.Lambda, start: sp.Expr, p: sp.Expr, sine: sp.Expr, n: sp.Expr) -> sp.Expr | None:
        """0 where symmetry makes it so."""
        return sp.S.Zero if (sine + n).is_odd and (p / sp.pi).is_odd else None

    @property
    def is_number(self) -> bool:
        """Whether it has no free symbols. The lag is bound."""
        return not self.free_symbols

    @functools.cached_property
    def term(self) -> sp.Expr:
        """The term of the sum, with X for the lag."""
        return self.args[0].expr.xreplace({self.args[0].variables[0]: X})

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        f, start, p, sine, n = self.args
        moved = self.func(f, start, p, sine, n + 1) * p.diff(symbol)
        slope = f.expr.diff(symbol)
        return moved if slope == 0 else moved + self.func(sp.Lambda(f.variables, slope), *self.args[1:])

    def spare_bits(self) -> int:
        return 8 * _FAINTEST_IF_SHORT if not self.singular() else super().spare_bits()

    def singular(self) -> list[sp.Expr]:
        p = self.args[2]
        fast = self.term.free_symbols == {X} and all(own.power is None for own in decays(self.term))
        return [] if fast else [p, p - 2 * sp.pi]

    def enclosure(self, ball: Callable[[sp.Expr], acb]) -> acb:
        _, start, place, sine, n = self.args
        if self.term.free_symbols - {X} or not (p := ball(place)).is_finite():
            return acb(arb.nan())
        centre, radius, bits = p.mid(), p.rad(), ctx.prec
        key = tuple(tuple(map(int, part.man_exp())) for part in (centre.real, centre.imag))

        def slope(k: int, accuracy: int) -> acb:
            return _at_point(self.term, int(start), bool(sine), int(n) + k, key, accuracy)

        if radius.is_zero():
            return slope(0, bits)
        way = abs(centre - 2 * arb.pi() * round(float(centre.real) / math.tau))
        room = min((way.max(arb(own.smooth)) for own in tables(self.term, int(start), 1)), key=arb.mid)
        if not _CLEARANCE * radius < room:
            at_pole = p.imag.is_zero() and radius < arb(2) ** (16 - bits) and not place.free_symbols
            return self.func(*self.args[:2], 0, sine, n).enclosure(ball) if at_pole and place != 0 else acb(arb.nan())
        count = int(min(_MOST_TERMS, 2 + 16 / (magnitude(room) - magnitude(radius)) * (1 + n)))
        sizes = [abs(slope(k, _ROUGH_BITS)) * radius**k / math.factorial(k) for k in range(1, count + 1)]
        if count > _CLEARANCE and not arb(sum(sizes[-2:])).mid() <= arb(sum(sizes)).mid() / _CLEARANCE:
            return acb(arb.nan())
        error = arb(0, arb(sum(sizes) + _REST * sum(sizes[-2:][count < 3 :])).upper())
        useful = 2 * _ROUGH_BITS + int(magnitude(room) - magnitude(radius))
        return slope(0, min(bits, useful)) + (acb(error) if p.imag.is_zero() else acb(error, error))

    def expanded(self, expander: Expander) -> Series:
        f, start, place, sine, n = self.args
        gauge, p = expander.gauge, expander(place)
        centre = p.lead.coefficient if expander.trend(p) == 0 else sp.S.Zero
        singular = gauge.vanishes(centre) or gauge.vanishes(centre - 2 * sp.pi)
        offset = p - centre
        if not singular:
            return Powers(offset).sum(lambda k: self.func(f, start, centre, sine, n + k) / sp.factorial(k))
        side = 1 if abs(offset.angle(expander.turn)) < math.pi / 2 else -1
        own = self._near_zero(expander)
        for _ in range(int(n)):
            own = own.derivative()
        return expander.principal(offset * side).into(own) * side ** int(sine + n)

    def _near_zero(self, expander: Expander) -> Series:
        """The series of the sum itself in a small positive p, from that of the term in 1/k."""
        (f, start, _, sine, _), gauge = self.args, expander.gauge
        orders = range(int(sine), 2 * gauge.length + int(sine) + 1, 2)
        regular = ((k, 0, (-1) ** (k // 2) * FinitePart(f, start, 0, 0, k) / sp.factorial(k)) for k in orders[:-1])
        parts = [Series.of(gauge, regular, orders[-1])]
        for term in sp.Add.make_args(sp.expand_mul(self.term, deep=False)):
            if all(own.power is None for own in decays(term.xreplace(gauge.values))):
                continue
            far, found = Expander({X: Series.monomial(gauge, 1, -1)})(term), list[tuple]()
            for s, _, size in far.terms:
                turn = sp.pi * (s - 1 - sine) / 2
                if not s.is_Integer:
                    found.append((tidy(s - 1), 0, size, sp.gamma(1 - s), sp.cos(turn + sine * sp.pi)))
                elif s > 0:
                    size /= sp.factorial(s - 1)
                    found += [(s - 1, 1, -size, sp.cos(turn)), (s - 1, 0, -size, sp.pi / 2 * sp.sin(turn))]
            parts.append(Series.of(gauge, found, far.order - 1))
        return total(parts)

    @exclusive
    def _eval_evalf(self, bits: int) -> sp.Expr | None:
        exact = self.xreplace({part: sp.Rational(part) for part in self.atoms(sp.Float)})
        if self.free_symbols or not (value := accurate(exact, bits + 8).real).is_finite():
            return None
        return to_user(value.mid(), math.ceil(bits * math.log10(2)))

    def _eval_rewrite_as_Sum(self, f: sp.Lambda, start: sp.Expr, p: sp.Expr, *rest: sp.Expr, **_: object) -> sp.Expr:
        """The sum as sympy writes it."""
        sine, n, k = *rest, sp.Symbol("ell" if "k" in map(str, self.free_symbols) else "k")
        found = sp.Sum(f(k) * k**n * sp.cos(k * p + (n - sine) * sp.pi / 2), (k, start, sp.oo))
        return sp.Function("Abel")(found) if n and self.singular() else found

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        """Its LaTeX, which is that of the sum, to the power ``exp`` if there is one."""
        text = rf"\left({printer._print(self._eval_rewrite_as_Sum(*self.args))}\right)"
        return text if exp is None else f"{text}^{{{exp}}}"

    def _sympystr(self, printer: Any) -> str:
        """Its text, which is that of the sum."""
        return str(printer._print(self._eval_rewrite_as_Sum(*self.args)))


class FinitePart(FourierSum):
    """``FinitePart(f, start, 0, 0, n)``: Σ kⁿ f(k) over k ≥ start, with each power of k summed as ζ sums it."""

    @classmethod
    def eval(cls, *args: sp.Expr) -> None:
        """It has no simpler form."""

    def enclosure(self, ball: Callable[[sp.Expr], acb]) -> acb:
        if self.term.free_symbols - {X}:
            return acb(arb.nan())
        return sum((own.regular(int(self.args[4])) for own in tables(self.term, int(self.args[1]), ctx.prec)), acb(0))

    def _eval_rewrite_as_Sum(self, f: sp.Lambda, start: sp.Expr, p: sp.Expr, *rest: sp.Expr, **_: object) -> sp.Expr:
        k = sp.Symbol("k")
        return sp.Function("finite_part")(sp.Sum(f(k) * k ** rest[1], (k, start, sp.oo)))
