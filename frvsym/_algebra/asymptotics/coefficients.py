"""The exact coefficients of an asymptotic series, and the numbers that settle what their formulas leave open.

Whether a coefficient vanishes, its sign and the order of two exponents are all read at one set of values of the
symbols. A series is therefore right in the regime of those values, and its user must confirm it in the others.

A coefficient is rational in real constants, i, and phases exp(iθ). So turning i round gives its conjugate.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from fractions import Fraction

import sympy as sp
from flint import acb

from ..._runtime.precision import precision, until_accurate
from ..numbers.balls import ball, height, is_dear, resolution, to_fraction
from ..numbers.long_powers import product, raised
from ..polynomials.field import GrowingField, factor_list, tidy

#: A coefficient is first evaluated to this many bits, which nearly always shows that it is not 0.
_BITS = 128
#: It is 0 if it stays so to at least this many, or to the second number if it holds an integral.
_ZERO_BITS, _DEAR_ZERO_BITS = 1024, 192
#: The spare bits of an evaluation are doubled this often at most, which covers numbers of thousands of digits.
_MOST_DOUBLINGS = 11
#: A constant with more operations than this gets a name.
_SHORT = 1
#: The angle of a sum of numbers is recognised as a multiple of π over at most this.
_FINEST_ANGLE = 360


def conjugate(value: sp.Expr) -> sp.Expr:
    """The complex conjugate of a coefficient."""
    return value.xreplace({sp.I: -sp.I})


def real_part(value: sp.Expr) -> sp.Expr:
    """The real part of a coefficient, with each phase as a cosine or a sine."""
    if not value.has(sp.I):
        return value

    def real(polynomial: sp.Expr) -> sp.Expr:
        total = sp.S.Zero
        for term in sp.Add.make_args(sp.expand_mul(sp.expand_multinomial(polynomial))):
            parts = sp.Mul.make_args(term)
            angles = (sp.pi / 2 if part == sp.I else part.exp / sp.I for part in parts if part.has(sp.I))
            total += sp.Mul(*(part for part in parts if not part.has(sp.I))) * sp.cos(sp.expand(sp.Add(*angles)))
        return total

    factors = factor_list(value)
    plain = sp.Mul(*(part for part in factors if not part.has(sp.I)))
    above, below = (
        sp.Mul(*(part**side for part in factors if part.has(sp.I) and _is_below(part) == (side < 0)))
        for side in (1, -1)
    )
    return tidy(plain * real(above * conjugate(below)) / real(below * conjugate(below)))


def _is_below(factor: sp.Expr) -> bool:
    """Whether a factor is a negative power of a sum."""
    return bool(factor.is_Pow and factor.base.is_Add and factor.exp.is_negative)


@dataclass
class Gauge:
    """The values at which the symbols of some series are read, and how many powers each series keeps."""

    values: dict[sp.Symbol, sp.Expr]
    length: int
    #: Stand-ins for real coefficients that are not known. A term that depends on one is not known either.
    unknowns: dict[sp.Symbol, sp.Expr] = field(default_factory=dict)
    #: Coefficients that are being solved for, each with a value near the right one.
    trials: dict[sp.Symbol, sp.Expr] = field(default_factory=dict)
    #: Long constants, such as moments, by the symbols that stand for them until a series is finished.
    names: dict[sp.Symbol, sp.Expr] = field(default_factory=dict)
    arithmetic: GrowingField = field(default_factory=GrowingField)
    _balls: dict[tuple[sp.Symbol, int], acb] = field(default_factory=dict)
    _numbers: dict[sp.Expr, acb] = field(default_factory=dict)
    _ranks: dict[sp.Expr, Fraction] = field(default_factory=dict)

    def unknown(self) -> sp.Symbol:
        """A new stand-in for a real coefficient that is not known."""
        self.unknowns[symbol := sp.Dummy("unknown", real=True)] = sp.log(len(self.unknowns) + 11)
        return symbol

    def named(self, constant: sp.Expr) -> sp.Expr:
        """A symbol for a real constant, which keeps the arithmetic short; or the constant itself if that is short."""
        if constant.is_Rational or (sp.count_ops(constant) <= _SHORT and not is_dear(constant)):
            return constant
        symbol = next((own for own, value in self.names.items() if value == constant), sp.Dummy("constant", real=True))
        self.names[symbol] = constant
        return symbol

    def ball(self, expr: sp.Expr, bits: int) -> acb:
        """An expression at the values of its symbols, computed with this many bits."""
        if is_dear(expr):  # Its precision is its own affair, so it needs the values exactly.
            expr = expr.xreplace(self.values)
        with precision(bits):
            return ball(expr, {symbol: self._value(symbol, bits) for symbol in expr.free_symbols})

    def _value(self, symbol: sp.Symbol, bits: int) -> acb:
        """The memoised ball of a symbol, a name, an unknown or a trial."""
        if (symbol, bits) not in self._balls:
            table = next(own for own in (self.values, self.names, self.unknowns, self.trials) if symbol in own)
            self._balls[symbol, bits] = self.ball(table[symbol], bits)
        return self._balls[symbol, bits]

    def accurate(self, expr: sp.Expr, bits: int) -> acb:
        """An expression that is not 0 at the values of its symbols, right to ``bits`` however its terms cancel."""
        precisions = (bits + (_BITS // 8 << k) for k in range(_MOST_DOUBLINGS))
        return until_accurate(lambda working: self.ball(expr, working), precisions, bits)[0]

    def number(self, expr: sp.Expr) -> acb:
        """A coefficient at the values of the symbols: a ball that holds 0 only if the coefficient vanishes."""
        if expr not in self._numbers:
            found = self.ball(expr, _BITS)
            if found.rel_accuracy_bits() < _BITS // 4:
                sizes = 2 * resolution(height(expr), *map(height, self.values.values()))
                dear = is_dear(sp.Tuple(expr, *self.names.values()))
                found = self.ball(expr, _DEAR_ZERO_BITS if dear else max(_ZERO_BITS, -(-sizes // _BITS) * _BITS))
            self._numbers[expr] = found
        return self._numbers[expr]

    def vanishes(self, expr: sp.Expr) -> bool:
        """Whether a coefficient is 0."""
        return expr == 0 if expr.is_Rational else self.number(expr).is_finite() and self.number(expr).contains(0)

    def angle(self, expr: sp.Expr) -> float:
        """The principal argument of a coefficient."""
        value = self.number(expr)
        with precision(64):
            return math.pi * (value.real < 0) if value.imag.contains(0) else float(value.arg())

    def rank(self, exponent: sp.Expr) -> Fraction | float:
        """The value of an exponent, by which terms are put in order."""
        if exponent is sp.oo:
            return math.inf
        if exponent not in self._ranks:
            if not (value := exponent.xreplace(self.values)).is_Rational:
                value = to_fraction(self.number(exponent).real)
            self._ranks[exponent] = Fraction(int(value.p), int(value.q))
        return self._ranks[exponent]

    def _polar(self, factor: sp.Expr) -> tuple[sp.Expr, sp.Expr, float]:
        """A factor as size · exp(iφ), with what is left of its angle in the size: 0, unless it holds a trial."""
        if factor == sp.I or (isinstance(factor, sp.exp) and (factor.exp / sp.I).has(sp.I) is False):
            return sp.S.One, sp.pi / 2 if factor == sp.I else factor.exp / sp.I, 0.0
        if self.number(factor).imag.contains(0):
            real = real_part(factor)
            return (real, sp.S.Zero, 0.0) if self.number(factor).real > 0 else (-real, sp.pi, 0.0)
        if factor.has(*self.trials):
            return factor, sp.S.Zero, self.angle(factor)
        x, y = real_part(factor), real_part(-sp.I * factor)
        phase = sp.Rational(self.angle(factor) / math.pi).limit_denominator(_FINEST_ANGLE) * sp.pi
        simple = not factor.free_symbols and self.vanishes(x * sp.sin(phase) - y * sp.cos(phase))
        return sp.sqrt(real_part(factor * conjugate(factor))), phase if simple else sp.atan2(y, x), 0.0

    def polar(self, value: sp.Expr, angle: float) -> tuple[list[tuple[sp.Expr, sp.Expr]], sp.Expr]:
        """A coefficient as positive bases with their powers, and a phase on the sheet that is nearest to ``angle``."""
        sizes, phase = [], sp.S.Zero
        for factor in factor_list(value):
            base, power = (factor.base, factor.exp) if factor.is_Pow else (factor, sp.S.One)
            size, own, hidden = self._polar(base)
            sizes.append((size, power))
            phase, angle = phase + own * power, angle - hidden * float(self.rank(power))
        return sizes, phase + 2 * sp.pi * round((angle - float(self.number(phase).real)) / math.tau)

    def power(self, value: sp.Expr, exponent: sp.Expr, angle: float) -> sp.Expr:
        """A real power of a coefficient whose argument is about ``angle``, which may lie on any sheet."""
        if exponent.is_Integer:
            return value**exponent
        sizes, phase = self.polar(value, angle)
        # A sum in an exponent is split, so that powers of one base are seen to be related.
        powers = (raised(size, own) for size, power in sizes for own in sp.Add.make_args(sp.expand(power * exponent)))
        return product(*powers, *(sp.exp(sp.I * own) for own in sp.Add.make_args(sp.expand(phase * exponent))))

    def log(self, value: sp.Expr, angle: float) -> sp.Expr:
        """The logarithm of a coefficient whose argument is about ``angle``."""
        sizes, phase = self.polar(value, angle)
        logs = sp.Add(*(power * sp.expand_log(sp.log(size)) for size, power in sizes))
        return (logs if logs.has(*self.trials, *self.unknowns, *self.names) else self.named(logs)) + sp.I * phase
