"""Σ f(k) exp(ikp) over whole k, to any precision, for a term that falls as a power or faster than all powers.

A term that falls fast is summed until it is below the precision. One that falls as k^-s converges conditionally or
slowly, and is never cut off. Far out it is k^-s times a polynomial in 1/k, which interpolation finds. Each power has a
polylogarithm for its sum, and for |p| < 2π

    Σ k^-s exp(ikp) = Γ(1 - s) (-ip)^(s - 1) + Σ ζ(s - n) (ip)^n/n!,

where at a whole s the two poles leave a logarithm. So the sum is a few power series in p, each times a power of p.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import sympy as sp
from flint import acb, acb_poly, arb, arb_poly, ctx, fmpz_poly

from ..._errors import InvalidInputError, NoClosedFormError, TooLargeError
from ..._runtime.deadline import checkpoint
from ..._runtime.precision import precision
from ..numbers.balls import ball, evaluator, magnitude, precisely
from ..symbols import X
from .formula_series import leading_terms

#: A sum of powers has at most this many bits, at which a table takes seconds. Tables come in doublings of the second.
MOST_BITS, _GRAIN = 1536, 96
#: Interpolation starts this many lags out. More would shorten it, and lengthen the series in p.
_HEAD = 24
#: A power series serves up to this |p|: π, and room for a path that bends.
_REACH = 3.7
#: Errors of the interpolation grow by less than this many bits in the first derivatives of the sum.
_GUARD = 48
#: The most lags that are summed one by one, and the most nodes of an interpolation.
_MOST_LAGS, _MOST_NODES = 60_000, 512
#: A term may have a series in this root of 1/k, and in no finer one.
_FINEST_ROOT = 10
#: A power series is judged against this many first terms, of which some may vanish.
_LEADING = 4


def _too_slow(term: sp.Expr) -> TooLargeError:
    """The error for a term that takes too many lags to reach its final decay."""
    return TooLargeError(
        f"{term.xreplace({X: sp.Symbol('k')})} varies over too many lags to be summed",
        "use a shorter correlation time or fewer digits, or give the Fourier symbol to stationary",
    )


class Decay(NamedTuple):
    """A term in X that goes as X^-power times a series in X^(-1/root); or one that falls faster, with no power."""

    term: sp.Expr
    power: sp.Expr | None
    root: int = 1


def _decay(term: sp.Expr) -> Decay:
    """How one term falls. Raises unless that is as a series in a root of 1/k, or faster than every power."""
    try:
        series = leading_terms(term, sp.oo, 1, 4)
        steps = [exponent - series.start for exponent in series.exponents]
        plain = all(step.is_Rational for step in steps) and not any(own.logs for own in series.terms)
        if plain and (root := math.lcm(*(step.q for step in steps))) <= _FINEST_ROOT:
            return Decay(term, series.start, root)
    except NoClosedFormError:
        with precision(64):
            near, far = (magnitude(precisely(evaluator(term), acb(k), 16)) for k in (_MOST_LAGS, _MOST_LAGS**2))
        if far < min(-MOST_BITS, 4 * near):
            return Decay(term, None)
    raise InvalidInputError(
        f"frvsym cannot sum {term.xreplace({X: sp.Symbol('k')})} over all lags: it must fall to 0 as a series in "
        "powers of k, or faster than every power",
        "give the Fourier symbol to stationary",
    )


@functools.lru_cache(maxsize=64)
def decays(formula: sp.Expr) -> list[Decay]:
    """A formula in X as a sum of parts that each fall in one way. Terms that may cancel far out stay together."""
    groups: dict[sp.Expr | None, list[sp.Expr]] = defaultdict(list)
    for term in sp.Add.make_args(sp.expand_mul(formula, deep=False)):
        _, power, root = _decay(term)
        groups[None if power is None else power - sp.floor(power * root) / root].append(term)
    return [Decay(sp.Add(*terms), None) if key is None else _decay(sp.Add(*terms)) for key, terms in groups.items()]


class Table:
    """The sum Σ f(k) exp(ikp) of one ``Decay`` from the lag ``start`` on, and its derivatives in p."""

    #: The sum is analytic within about this distance of any real p, or of one that is so far from 0.
    smooth: float

    def at(self, p: acb, order: int) -> tuple[acb, acb]:
        """The derivatives of this order of the cosine sum and of the sine sum, at a p near [0, π]."""
        raise NotImplementedError

    def regular(self, order: int) -> acb:
        """The coefficient of (ip)^order/order! at p = 0: the sum of k^order f(k), or its finite part."""
        raise NotImplementedError


class _Direct(Table):
    """The table of a term that falls faster than every power."""

    def __init__(self, term: sp.Expr, start: int, bits: int) -> None:
        with precision(64):
            reach = magnitude(evaluator(term)(acb(start))) - magnitude(evaluator(term)(acb(_MOST_LAGS))) - _GUARD
        if reach < _GRAIN:
            raise _too_slow(term)
        self._bits = bits = int(min(bits, reach))
        self._values, largest, small = [arb(0)] * start, -math.inf, 0
        with precision(bits + _GUARD):
            while small < _HEAD + len(self._values) // 8 and len(self._values) < 2 * _MOST_LAGS:
                checkpoint()
                self._values.append(precisely(evaluator(term), acb(len(self._values)), bits + 16).real.mid())
                largest = max(largest, size := magnitude(self._values[-1]))
                small = small + 1 if size < largest - bits - _GUARD else 0
        #: So far off the axis, the terms that are left out grow by less than the guard.
        self._strip = _GUARD / 2 / len(self._values)
        self.smooth = bits / 4 / len(self._values)
        self._polynomial = functools.cache(self._weighted)

    def _weighted(self, order: int) -> tuple[acb_poly, arb]:
        """The polynomial with the coefficients k^order f(k), and the error of its values."""
        terms = [value * k**order for k, value in enumerate(self._values)]
        return acb_poly([own.mid() for own in terms]), arb(0, (sum(map(abs, terms)) / 2**self._bits).upper())

    def at(self, p: acb, order: int) -> tuple[acb, acb]:
        if not abs(p.imag) < self._strip:
            return acb(arb.nan()), acb(arb.nan())
        with precision(self._bits + _GUARD):
            polynomial, error = self._polynomial(order)
            # Horner's rule widens a complex ball at every step, but its midpoint stays right.
            up = polynomial((acb(0, 1) * p).exp().mid()).mid()
            down = up.conjugate() if p.imag.is_zero() else polynomial((acb(0, -1) * p).exp().mid()).mid()
            up, down = up * acb(0, 1) ** order, down * acb(0, -1) ** order
            cosine, sine = (up + down) / 2 + error, (up - down) / acb(0, 2) + error
        return (acb(cosine.real), acb(sine.real)) if p.imag.is_zero() else (cosine, sine)

    def regular(self, order: int) -> acb:
        with precision(self._bits + _GUARD):
            polynomial, error = self._polynomial(order)
            return polynomial(1) + error


def _interpolated(function: Callable[[arb], arb], width: arb, bits: int) -> list[arb] | None:
    """The coefficients of a polynomial that is within 2^-bits of a function on [0, width]; None if none is found."""
    count = 8 + bits // 6
    while count <= _MOST_NODES:
        with precision(bits + 3 * count + 32):
            waves = [(arb(k) / (2 * count)).cos_pi() for k in range(4 * count)]
            values = [function(((1 + waves[2 * j + 1]) * width / 2).mid()) for j in range(count)]
            modes: list[arb] = [
                sum(v * waves[k * (2 * j + 1) % len(waves)] for j, v in enumerate(values)) for k in range(count)
            ]
            if max(map(magnitude, modes[-3:])) < max(map(magnitude, modes)) - bits:
                terms = (arb_poly(fmpz_poly.chebyshev_t(k)) * m.mid() for k, m in enumerate(modes))
                whole = (sum(terms, arb_poly([-modes[0].mid() / 2])) * (arb(2) / count))(arb_poly([-1, 2]))
                return [own.mid() / width**j for j, own in enumerate(whole.coeffs())]
        count += count // 2
    return None


class _Part(NamedTuple):
    """The function p^power · polynomial(p), times log p if ``logarithmic``; one for the cosines, one for the sines."""

    power: arb
    logarithmic: bool
    polynomials: tuple[arb_poly, ...]

    def slopes(self) -> list[_Part]:
        """The parts of its derivative."""
        if self.power.is_zero() and not self.logarithmic:
            return [self._replace(polynomials=tuple(own.derivative() for own in self.polynomials))]
        lowered = tuple(own * self.power + own.derivative() * arb_poly([0, 1]) for own in self.polynomials)
        plain = [_Part(self.power - 1, False, self.polynomials)] * self.logarithmic
        return [_Part(self.power - 1, self.logarithmic, lowered), *plain]


def _part(power: arb, logarithmic: bool, terms: Sequence[acb], bits: int) -> _Part:
    """The part with these complex coefficients, without the last ones, which no p within reach can see."""
    sizes = [magnitude(term) + n * math.log2(_REACH) for n, term in enumerate(terms)]
    first = max(sizes[:_LEADING])
    kept = terms[: 1 + max((n for n, size in enumerate(sizes) if size > first - bits - _GUARD), default=0)]
    return _Part(power, logarithmic, (arb_poly([t.real.mid() for t in kept]), arb_poly([t.imag.mid() for t in kept])))


class _Polylogarithmic(Table):
    """The table of a term that falls as a power."""

    smooth = 0.0

    def __init__(self, decay: Decay, start: int, bits: int) -> None:
        (term, power, root), head = decay, start + _HEAD
        assert power is not None

        def scaled(u: arb) -> arb:
            return precisely(evaluator(term * X**power), acb((u**-root).mid()), ctx.prec).real

        with precision(64):
            width = (arb(head) ** (arb(-1) / root)).upper()
        if (sizes := _interpolated(scaled, width, bits + _GUARD)) is None:
            raise _too_slow(term)
        swell = max(map(magnitude, sizes)) - magnitude(sizes[0]) + 3 * len(sizes)
        self._bits, self._working = bits, int(bits + 2 * _GUARD + swell + 1.5 * _REACH * head)
        with precision(self._working):
            self._powers = [(power + sp.Rational(j, root), size) for j, size in enumerate(sizes)]
            self._regular = self._regular_terms(term, start, head, root)
            turns = itertools.accumulate(range(1, len(self._regular)), lambda a, n: a * acb(0, 1) / n, initial=acb(1))
            self._parts = [[_part(arb(0), False, [r * t for r, t in zip(self._regular, turns)], bits)]]
            self._parts[0] += [own for k in range(root) for own in self._singular(self._powers[k::root])]
            largest = (
                max(magnitude(c) + n * math.log2(_REACH) for n, c in enumerate(own.coeffs() or [arb(1)]))
                for part in self._parts[0]
                for own in part.polynomials
            )
            self._working = int(bits + 2 * _GUARD + max(0, max(largest) - magnitude(sizes[0])))

    def _regular_terms(self, term: sp.Expr, start: int, head: int, root: int) -> list[arb]:
        """The finite parts of Σ kⁿ f(k), for as many n as a power series needs."""
        places = [ball(power).real for power, _ in self._powers]
        rests = [
            (evaluator(term)(acb(k)).real if k >= start else 0)
            - sum(size * arb(k) ** -place for place, (_, size) in zip(places, self._powers))
            for k in range(1, head)
        ]
        lowest, sizes = self._powers[0][0], [size for _, size in self._powers]
        pole = (1 - lowest) * root

        @functools.cache
        def zeta(steps: int) -> arb:
            return arb(0) if pole.is_Integer and steps == int(pole) else (places[0] + arb(steps) / root).zeta()

        found, scale, small = [], magnitude(sizes[0]), 0
        for n in itertools.count():
            checkpoint()
            found.append(sum(size * zeta(j - n * root) for j, size in enumerate(sizes)) + sum(rests))
            if pole.is_Integer and 0 <= pole + n * root < len(sizes):
                found[-1] += sizes[pole + n * root] * ball(sp.harmonic(n)).real
            rests = [rest * k for k, rest in enumerate(rests, 1)]
            size = magnitude(found[-1]) + (n * math.log(_REACH) - math.lgamma(n + 1)) / math.log(2)
            small = small + 1 if size < scale - self._bits - _GUARD else 0
            if small > 4 and n > math.e * _REACH * head:
                return found
        raise AssertionError

    def _singular(self, powers: Sequence[tuple[sp.Expr, arb]]) -> list[_Part]:
        """The singular parts of the polylogarithms of some powers that are whole steps apart."""
        lowest, down = ball(powers[0][0]).real - 1, acb(0, -1)
        if not powers[0][0].is_Integer:
            terms = [size * (1 - (s := ball(power))).gamma() * down ** (s - 1) for power, size in powers]
            return [_part(lowest, False, terms, self._bits)]
        terms = [-size * (-down) ** int(power - 1) / arb.fac_ui(int(power - 1)) for power, size in powers]
        turned = [own * down * arb.pi() / 2 for own in terms]
        return [_part(lowest, True, terms, self._bits), _part(lowest, False, turned, self._bits)]

    def at(self, p: acb, order: int) -> tuple[acb, acb]:
        if not abs(p) < _REACH:
            return acb(arb.nan()), acb(arb.nan())
        with precision(self._working):
            while len(self._parts) <= order:
                self._parts.append([own for part in self._parts[-1] for own in part.slopes()])
            sums, x = [acb(0), acb(0)], p.real if p.imag.is_zero() else p
            # No term is much above the first ones at the reach, so far inside it the later ones are lost.
            seen = _LEADING + math.ceil(self._working / max(math.log2(_REACH) - magnitude(abs(p).upper()) - 1, 0.01))
            for power, logarithmic, polynomials in self._parts[order]:
                if p.is_zero() and power > 0:
                    continue
                factor = (1 if power.is_zero() else x**power) * (x.log() if logarithmic else 1)
                values = [own.truncate(seen)(x) * factor for own in polynomials]
                sums = [whole + own + arb(0, (abs(own) / 2**self._bits).upper()) for whole, own in zip(sums, values)]
        return sums[0], sums[1]

    def regular(self, order: int) -> acb:
        with precision(self._working):
            size = abs(self._regular[order]) + abs(self._powers[0][1]) * _HEAD**order
            return acb(self._regular[order].mid() + arb(0, (size / 2**self._bits).upper()))


@functools.lru_cache(maxsize=64)
def _tables(formula: sp.Expr, start: int, bits: int) -> list[Table]:
    """The tables of the parts of a formula, at a precision that is a whole number of steps."""
    parts, most = decays(formula), min(bits, MOST_BITS)
    return [
        _Direct(own.term, start, bits) if own.power is None else _Polylogarithmic(own, start, most) for own in parts
    ]


def tables(formula: sp.Expr, start: int, bits: int) -> list[Table]:
    """The tables whose sums add up to that of a numeric formula in X, to ``bits`` or as far as each goes."""
    steps = max(1, -(-bits // _GRAIN))
    return _tables(formula, start, _GRAIN * 2 ** (steps - 1).bit_length())
