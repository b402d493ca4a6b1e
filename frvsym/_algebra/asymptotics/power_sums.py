"""Sums of terms c · s^e · log(s)^m for a small s, with any real exponents, and their arithmetic.

A series knows the order of what it leaves out, so that no cancellation can pass for a term. It keeps a fixed number of
powers and not a fixed order, since a heavy tail may have its powers a hundredth apart.

s may be complex. Where a root or a logarithm has a sheet to choose, the caller says roughly what the angle is.
"""

from __future__ import annotations

import cmath
import functools
import heapq
import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import sympy as sp
from flint import acb, ctx

from ..._errors import NoClosedFormError
from ..._runtime.deadline import checkpoint
from ..polynomials.field import tidy
from .coefficients import Gauge, conjugate

#: An angle within this of a multiple of π is on the real axis, but for rounding.
_ON_AXIS = 1e-9


class Exhausted(Exception):
    """Raised when all the known terms of a series have cancelled, so that longer series are needed."""


class Unsettled(Exception):
    """Raised when numeric values do not follow a series, as they need not until the variable is small enough."""


class Term(NamedTuple):
    """The term coefficient · s^exponent · log(s)^logs."""

    exponent: sp.Expr
    logs: int
    coefficient: sp.Expr


@functools.lru_cache(maxsize=1 << 14)
def _plus(a: sp.Expr, b: sp.Expr) -> sp.Expr:
    """The sum of two exponents, in the one spelling that it always gets."""
    return sp.oo if sp.oo in (a, b) else a + b if a.is_Rational and b.is_Rational else tidy(a + b)


def times(a: sp.Expr, b: sp.Expr | int) -> sp.Expr:
    """The product of an exponent and another, which must be positive if the first is infinite."""
    return a if a is sp.oo else tidy(a * b)


@dataclass(frozen=True)
class Series:
    """Terms from the largest on, up to an error of the power ``order``, which is infinite if there is none."""

    gauge: Gauge
    terms: tuple[Term, ...] = ()
    order: sp.Expr = sp.oo

    @staticmethod
    def of(gauge: Gauge, terms: Iterable[tuple[sp.Expr | int, ...]], order: sp.Expr | int = sp.oo) -> Series:
        """The series of some (exponent, logs, factor, ...), in any order. Only what it keeps is multiplied out."""
        groups: dict[sp.Expr, dict[int, list[Sequence[sp.Expr]]]] = defaultdict(lambda: defaultdict(list))
        for exponent, logs, *factors in terms:
            groups[sp.S(exponent)][logs].append([sp.Integer(own) if isinstance(own, int) else own for own in factors])
        kept: list[Term] = []
        count, order = 0, sp.S(order)
        for exponent in sorted(groups, key=gauge.rank):
            if gauge.rank(exponent) >= gauge.rank(order) or count == gauge.length:
                return Series(gauge, tuple(kept), min(order, exponent, key=gauge.rank))
            checkpoint()
            sums = ((logs, gauge.arithmetic.sum_of_products(parts)) for logs, parts in groups[exponent].items())
            found = [Term(exponent, logs, value) for logs, value in sums if not gauge.vanishes(value)]
            kept, count = kept + sorted(found, key=lambda term: -term.logs), count + bool(found)
        return Series(gauge, tuple(kept), order)

    @staticmethod
    def monomial(gauge: Gauge, coefficient: sp.Expr | int = 1, exponent: sp.Expr | int = 0) -> Series:
        """The series coefficient · s^exponent, with no error."""
        return Series.of(gauge, [(exponent, 0, coefficient)])

    @property
    def start(self) -> sp.Expr:
        """The exponent of the first term, or the order if none is known."""
        return self.terms[0].exponent if self.terms else self.order

    @property
    def exponents(self) -> list[sp.Expr]:
        """The distinct exponents, from the least."""
        return list(dict.fromkeys(term.exponent for term in self.terms))

    @property
    def lead(self) -> Term:
        """The first term. Raises ``Exhausted`` if none is known."""
        if not self.terms:
            raise Exhausted
        return self.terms[0]

    def cut(self, order: sp.Expr) -> Series:
        """The series with an error of this power, or of its own if that is larger."""
        order = min(order, self.order, key=self.gauge.rank)
        kept = (term for term in self.terms if self.gauge.rank(term.exponent) < self.gauge.rank(order))
        return Series(self.gauge, tuple(kept), order)

    def at_values(self, values: dict[sp.Symbol, sp.Expr]) -> Series:
        """The same terms, read at other values of the symbols."""
        return Series(Gauge(values, self.gauge.length, names=self.gauge.names), self.terms, self.order)

    def known(self) -> Series:
        """The series up to its first term that depends on an unknown of the gauge."""
        return self.cut(next((t.exponent for t in self.terms if t.coefficient.has(*self.gauge.unknowns)), sp.oo))

    def mapped(self, function: Callable[[sp.Expr], sp.Expr]) -> Series:
        """The series with a function applied to each coefficient."""
        return Series.of(self.gauge, ((e, logs, function(c)) for e, logs, c in self.terms), self.order)

    def conjugate(self) -> Series:
        """The series of the conjugate value, in the conjugate of s."""
        return self.mapped(conjugate)

    def _series(self, other: Series | sp.Expr | int) -> Series:
        """An operand as a series."""
        return other if isinstance(other, Series) else Series.monomial(self.gauge, other)

    def __add__(self, other: Series | sp.Expr | int) -> Series:
        return total([self, self._series(other)])

    def __sub__(self, other: Series | sp.Expr | int) -> Series:
        return self + other * -1

    def __mul__(self, other: Series | sp.Expr | int) -> Series:
        return self.product(self._series(other))

    def product(self, other: Series, order: sp.Expr = sp.oo) -> Series:
        """The product with another series, of which nothing is needed from the power ``order`` on."""
        order = min(order, _plus(self.order, other.start), _plus(other.order, self.start), key=self.gauge.rank)
        pairs = itertools.product(self.terms, other.terms)
        return Series.of(self.gauge, ((_plus(a[0], b[0]), a[1] + b[1], a[2], b[2]) for a, b in pairs), order)

    def __pow__(self, power: int) -> Series:
        if power < 0:
            return Factored(self).raised(sp.Integer(power))
        if power < 2:
            return self if power else self._series(1)
        half = self ** (power // 2)
        return half * half * self if power % 2 else half * half

    def derivative(self) -> Series:
        """The derivative by s."""
        down = sp.S.NegativeOne
        parts = [(_plus(e, down), logs - k, c, logs if k else e) for e, logs, c in self.terms for k in (0, 1)]
        return Series.of(self.gauge, (part for part in parts if part[3] != 0), _plus(self.order, down))

    def angle(self, turn: float) -> float:
        """The principal argument of the value, for an s of the angle ``turn``.

        Where the first term is on the negative axis, later ones tell on which side of it the value lies.
        """
        angles = [self.gauge.angle(c) + float(self.gauge.rank(e)) * turn + math.pi * m for e, m, c in self.terms]
        first = cmath.phase(cmath.rect(1, angles[0])) if self.lead else 0
        if math.pi - abs(first) > _ON_AXIS:
            return first
        return math.copysign(math.pi, next((math.sin(a) for a in angles if abs(math.sin(a)) > _ON_AXIS), 1))

    def at(self, s: acb) -> acb:
        """The sum of the terms at a number s, on the principal sheet and at the current precision."""
        value, bits = self.gauge.accurate, ctx.prec
        return sum((value(c, bits) * s ** value(e, bits) * s.log() ** logs for e, logs, c in self.terms), acb(0))


def total(parts: Sequence[Series]) -> Series:
    """The sum of one or more series."""
    gauge = parts[0].gauge
    order = min((part.order for part in parts), key=gauge.rank)
    return Series.of(gauge, (term for part in parts for term in part.terms), order)


def sum_of_products(products: Sequence[Sequence[Series]]) -> Series:
    """A sum of products of series, each multiplied out only as far as the least accurate one is known."""
    gauge = products[0][0].gauge

    def start(factors: Sequence[Series]) -> sp.Expr:
        return functools.reduce(_plus, (own.start for own in factors), sp.S.Zero)

    errors = (_plus(own.order, start([*row[:k], *row[k + 1 :]])) for row in products for k, own in enumerate(row))
    order, parts = min(errors, key=gauge.rank), []
    for row in (row for row in products if gauge.rank(start(row)) < gauge.rank(order)):
        found = row[0]
        for k, own in enumerate(row[1:], 2):
            found = found.product(own, _plus(order, -start(row[k:])))
        parts.append(found)
    return total([Series(gauge, (), order), *parts])


class Powers:
    """The powers of a series that tends to 0, as far as a function of it needs them."""

    def __init__(self, small: Series) -> None:
        self._gauge, self._powers = small.gauge, [Series.monomial(small.gauge)]
        self.order = min(small.order, self._reach(small), key=self._gauge.rank)
        while (following := self._powers[-1].product(small, self.order)).terms:
            self._powers.append(following)

    def _reach(self, small: Series) -> sp.Expr:
        """The first sum of the series' exponents that a function of it has no room for."""
        rank, seen, pending = self._gauge.rank, {sp.S.Zero}, [(0.0, 0, sp.S.Zero)]
        for _ in range(self._gauge.length if small.terms else 0):
            least = heapq.heappop(pending)[2]
            for found in (own for step in small.exponents if (own := _plus(least, step)) not in seen):
                seen.add(found)
                heapq.heappush(pending, (rank(found), len(seen), found))  # type: ignore[misc]
        return pending[0][2] if small.terms else sp.oo

    def sum(self, coefficient: Callable[[int], sp.Expr]) -> Series:
        """The sum over k ≥ 0 of coefficient(k) times the power k."""
        factors = map(coefficient, itertools.count())
        terms = ((*term, factor) for power, factor in zip(self._powers, factors) for term in power.terms)
        return Series.of(self._gauge, terms, self.order)


class Factored:
    """A series as c · s^e · (1 + h), ready to be raised to powers and put into other series.

    ``phase`` is roughly the argument of c, on the sheet that is meant.
    """

    def __init__(self, series: Series, phase: float = 0.0) -> None:
        self.series, self._gauge, self._phase = series, series.gauge, phase
        self._exponent, logs, self._first = series.lead
        if logs:
            raise NoClosedFormError("a logarithm takes the place of a power")
        rest = Series(self._gauge, series.terms[1:], series.order)
        self._powers = Powers(rest * Series.monomial(self._gauge, 1 / self._first, -self._exponent))

    @staticmethod
    def turned(series: Series, angle: float, turn: float) -> Factored:
        """The series whose value has about this ``angle`` where s has the angle ``turn``."""
        return Factored(series, angle - turn * float(series.gauge.rank(series.lead.exponent)))

    def raised(self, power: sp.Expr) -> Series:
        """The series to a real power."""
        first = self._gauge.power(self._first, power, self._phase)
        unit = self._powers.sum(lambda k: sp.Mul(*((power - j) / (j + 1) for j in range(k))))
        return unit * Series.monomial(self._gauge, first, times(self._exponent, power))

    def log(self) -> Series:
        """The logarithm of the series."""
        first = Series.of(self._gauge, [(0, 0, self._gauge.log(self._first, self._phase)), (0, 1, self._exponent)])
        return first + self._powers.sum(lambda k: sp.Rational((-1) ** (k + 1), k) if k else sp.S.Zero)

    def into(self, outer: Series) -> Series:
        """The series ``outer`` with this one, which must tend to 0, for its variable."""
        parts = [Series(self._gauge, (), times(outer.order, self._exponent))]
        logarithm = self.log() if any(term.logs for term in outer.terms) else parts[0]
        for exponent, logs, coefficient in outer.terms:
            power = self.raised(exponent) if exponent != 0 else Series.monomial(self._gauge)
            parts.append(power * logarithm**logs * coefficient if logs else power * coefficient)
        return total(parts)


def newton(start: Series, step: Callable[[Series], Series]) -> Series:
    """The root whose first terms are ``start``, by Newton's method. ``step`` gives a function over its derivative."""
    gauge, found, reached = start.gauge, Series(start.gauge, start.terms), start.terms[-1].exponent
    while (change := step(found)).terms:
        if gauge.rank(change.start) <= gauge.rank(reached):
            raise Unsettled
        reached = change.start
        better = found - change.cut(tidy(2 * reached - start.terms[-1].exponent))
        if gauge.rank(better.order) <= gauge.rank(reached):
            break
        found = Series(gauge, better.terms)
    return found.cut(change.start)


def inverted(function: Series, value: Series, angle: float = 0.0, turn: float = 0.0) -> Factored:
    """The small s at which a series takes the ``value``, as a series in that one's variable.

    s has about this ``angle`` where that variable has the angle ``turn``.
    """
    gauge, (power, logs, first), (wanted, other_logs, target) = function.gauge, function.lead, value.lead
    if logs or other_logs or power == 0:
        raise NoClosedFormError("a logarithm takes the place of a power")
    exponent = tidy(wanted / power)
    if gauge.rank(exponent) <= 0:
        raise Unsettled
    phase, slope = angle - turn * float(gauge.rank(exponent)), function.derivative()
    root = gauge.power(tidy(target / first), 1 / power, phase * float(gauge.rank(power)))

    def step(guess: Series) -> Series:
        inner = Factored(guess, phase)
        return (inner.into(function) - value) * inner.into(slope) ** -1

    return Factored(newton(Series.monomial(gauge, root, exponent), step), phase)
