"""Toeplitz matrices that are given by their entries A(k), whose Fourier symbol is A(0) + 2 Σ A(k) cos(kp).

Terms of the form polynomial · aᵏ · wave obey a linear recursion, so their symbol is rational, as for an ARMA process.
Any other term is a ``FourierSum``, at a shifted frequency if it has a wave as a factor.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import sympy as sp
from flint import acb, fmpq

from ..._algebra.asymptotics.formula_series import leading_terms, limit
from ..._algebra.asymptotics.fourier_sums import LAG, FourierSum
from ..._algebra.asymptotics.lag_tables import decays
from ..._algebra.numbers.balls import accurate, evaluator, sign
from ..._algebra.numbers.conditions import violated
from ..._algebra.numbers.long_powers import put
from ..._algebra.polynomials.field import coefficients, tidy, vanishes
from ..._algebra.symbols import X
from ..._analysis.spectrum import definite
from ..._arguments import exact
from ..._errors import InvalidInputError, NoClosedFormError, TooLargeError
from ..._numerics.arithmetic import Array
from ..._numerics.axis.pieces import KINKS, critical, monotone_pieces, resolved
from ..._numerics.axis.reals import ZERO, Real, by_value, compare, image
from ..._numerics.axis.zeros import real_roots
from ..._protocol.memoisation import memoised_moments
from ..._protocol.node import Node, Portrait
from ..._protocol.sampler import Sampler
from ..._protocol.statements import missing_moment
from ..._runtime.precision import precision
from ..sampling import number, toeplitz, values_of
from .profiles import Profile, average, profile
from .stationary import MAX_FREQUENCY, power_spectrum, stationary

#: Enough bits to tell a number from 0.
_ROUGH_BITS = 24
#: A few operations on floats are off by less than this share. A fraction is simple up to this denominator.
_ROUNDING, _SIMPLE = 1e-15, 10**5


def _entry(formula: sp.Expr, lag: int) -> sp.Expr:
    """The value of a formula in X at a whole lag, or its limit where it is 0/0. Raises unless that is real."""
    value = put(formula, sp.Integer(lag))
    value = value.replace(lambda part: part.is_Pow and part.base == 0, lambda _: sp.S.Zero)  # Else it has no value.
    if value.has(sp.nan) and formula.free_symbols == {X}:
        value = limit(formula, sp.Integer(lag), 1)
    elif value.has(sp.nan):
        value = sp.limit(formula, X, lag)
    if value.has(sp.nan, sp.zoo, sp.oo, -sp.oo) or (value.is_number and not accurate(value, 64).imag.contains(0)):
        raise InvalidInputError(
            f"the auto-covariance is {value} at the lag {lag}, and must be real and finite",
            "give that lag a value of its own, with sympy.Piecewise, or use abs where k - 1 is raised to a power",
        )
    return value


def _tail(formula: sp.Expr) -> tuple[int, sp.Expr]:
    """The lag from which a formula in X has no more kinks or singular points, and the formula from there on."""
    cuts = [part for part in critical(formula) if part.free_symbols == {X} and not part.has(sp.gamma)]
    kinks = (own.args if isinstance(own, sp.Max | sp.Min) else own.args[:1] for own in formula.atoms(*KINKS))
    conditions = [
        own.cond if isinstance(own, sp.functions.elementary.piecewise.ExprCondPair) else own
        for parts in kinks
        for own in parts
    ]
    if any(own.has(X) and own.free_symbols - {X} for own in conditions):
        raise NoClosedFormError("the auto-covariance has a kink whose lag needs numbers", "give its symbols values")
    last = ZERO
    for part in cuts:
        last = max([last, *real_roots(resolved(part, fmpq(int(float(last)) + 1)), last, Real(sp.oo))], key=by_value)
    if (start := int(float(last)) + 1) > MAX_FREQUENCY + 1:
        raise TooLargeError(
            f"the auto-covariance changes its form at the lag {start - 1}, and the limit is {MAX_FREQUENCY}",
            "give the Fourier symbol to stationary",
        )
    return start, resolved(formula, fmpq(start))


def _is_wave(factor: sp.Expr) -> bool:
    """Whether a factor is the cosine or sine of a linear function of X."""
    return isinstance(factor, sp.cos | sp.sin) and factor.has(X) and not factor.args[0].diff(X).has(X)


def _waves(formula: sp.Expr) -> dict[sp.Expr, sp.Expr]:
    """A formula in X as a sum of envelopes, keyed by their waves cos(bX) or sin(bX), or by 1."""

    def alternating(part: sp.Expr) -> bool:
        return bool(part.is_Pow and part.exp.has(X) and not part.base.has(X) and sign(part.base) == -1)

    formula = formula.replace(alternating, lambda part: (-part.base) ** part.exp * sp.cos(sp.pi * part.exp))
    found: dict[sp.Expr, sp.Expr] = {}
    pending = list(sp.Add.make_args(sp.expand_mul(formula, deep=False)))
    while pending:
        term = pending.pop()
        powers = [factor.as_base_exp() for factor in sp.Mul.make_args(term)]
        waves = [base for base, power in powers if _is_wave(base) and power.is_Integer for _ in range(power)]
        rest = term / sp.Mul(*waves)
        if len(waves) > 1:
            a, b = (wave.args[0] - sp.pi / 2 * int(isinstance(wave, sp.sin)) for wave in waves[:2])
            pending += [rest * sp.Mul(*waves[2:]) * sp.cos(sp.expand(a + side * b)) / 2 for side in (1, -1)]
            continue
        angle = sp.expand(waves[0].args[0] - sp.pi / 2 * int(isinstance(waves[0], sp.sin))) if waves else sp.S.Zero
        speed, phase = angle.diff(X), angle.xreplace({X: sp.S.Zero})
        if speed.is_number:  # Whole lags cannot tell a frequency from its aliases.
            speed -= 2 * sp.pi * round(number(speed / (2 * sp.pi)))
        for wave, size in ((sp.cos(speed * X), sp.cos(phase)), (sp.sin(speed * X), -sp.sin(phase))):
            factor, wave = wave.as_independent(X, as_Add=False)
            if factor * size != 0 and wave != sp.sin(sp.pi * X):
                found[wave] = found.get(wave, 0) + rest * size * factor
    return found


def _geometric(term: sp.Expr) -> tuple[sp.Expr, int] | None:
    """The a and the degree m of a term that is a polynomial in X times a^X; None for any other."""
    ratio, rest = sp.S.One, sp.S.One
    for factor in sp.Mul.make_args(term):
        base, power = factor.as_base_exp()
        if power.has(X) and not base.has(X) and not power.diff(X).has(X):
            ratio *= base ** power.diff(X)
        else:
            rest *= factor
    return (ratio, int(sp.degree(rest, X))) if rest.is_polynomial(X) else None


def _no_decay(term: sp.Expr) -> InvalidInputError:
    """The error for a term of an auto-covariance that does not tend to 0."""
    return InvalidInputError(
        f"the auto-covariance must fall to 0 with the lag, and its term {term.xreplace({X: sp.Symbol('k')})} does not",
        "check its parameters: aᵏ needs |a| < 1, and fractional noise H < 1. A constant or a pure wave that is added "
        "to the rest has finite rank, and can be left out",
    )


def _recursive_symbol(entries: Sequence[sp.Expr], tail: sp.Expr, taps: Sequence[sp.Expr]) -> sp.Expr:
    """The symbol of the sequence that has these first entries, and then a ``tail`` that the filter ``taps`` removes."""
    order = len(taps) - 1
    values = [*entries, *(put(tail, sp.Integer(k)) for k in range(len(entries), len(entries) + 2 * order))]
    pairs = list(itertools.product(enumerate(taps), repeat=2))
    lags = range(len(entries) + order)
    filtered = [sp.Add(*(a * b * values[abs(k + i - j)] for (i, a), (j, b) in pairs)) for k in lags]
    filtered = [sp.S.Zero if vanishes(own) else tidy(sp.expand_trig(own)) for own in filtered] if order else filtered
    return sp.Add(*((2 if k else 1) * own * sp.cos(k * X) for k, own in enumerate(filtered))) / power_spectrum(taps)


def _summed(envelope: sp.Expr, wave: sp.Expr, start: int) -> Iterator[sp.Expr]:
    """The terms of 2 Σ envelope · wave · cos(kp) over k ≥ start, with X for p."""
    if envelope.free_symbols == {X}:
        for own in (parts := decays(envelope)):
            if own.power is not None and sign(own.power) != 1:
                raise _no_decay(own.term * wave)
        with precision(_ROUGH_BITS):
            far = FourierSum(sp.Lambda(LAG, envelope.xreplace({X: LAG})), start, X, 0, 0)
            fast = all(own.power is None for own in parts)
            if fast and all(evaluator(far.diff(X, order))(acb(3)).contains(0) for order in (1, 2)):
                raise TooLargeError(
                    "the auto-covariance is so smooth that its symbol falls below 1e-100 of its peak",
                    "use a shorter correlation time, or give the Fourier symbol to stationary",
                )
    speed, sine = sp.S.Zero if wave == 1 else wave.args[0] / X, isinstance(wave, sp.sin)
    for place in (speed + X, speed - X if speed != 0 else X):
        if sine and not (size := envelope * X).has(X):  # A band of frequencies, whose symbol is flat.
            first = sp.Add(*(sp.sin(k * place) / k for k in range(1, start)))
            yield size * ((sp.pi * sp.sign(place) - place) / 2 - first)
        else:
            yield FourierSum(sp.Lambda(LAG, envelope.xreplace({X: LAG})), start, place, int(sine), 0)


@dataclass(frozen=True)
class Autocovariance(Profile):
    """A Toeplitz matrix whose symbol is an endless sum, with its ``entries`` as a formula in the lag X."""

    entries: sp.Expr

    @memoised_moments
    def moments(self, order: int) -> list[sp.Expr]:
        for k in range(2, order + 1):
            if self.finite(k) is sp.false:
                raise missing_moment(k, "the memory is so long that this power of the symbol has no finite integral")
        integrals = (average(self.formula**k, "frequency") for k in range(3, order + 1))
        return [_entry(self.entries, 0), *[self._sum_of_squares() for _ in range(order > 1)], *integrals]

    def _sum_of_squares(self) -> sp.Expr:
        """The second moment, which by Parseval's theorem is the sum of the squared entries over all lags."""
        start, tail = _tail(self.entries)
        pairs = itertools.product(_waves(tail).items(), repeat=2)
        products = [(own, a * b * size) for (u, a), (v, b) in pairs for own, size in _waves(u * v).items()]
        sums = (part.xreplace({X: sp.S.Zero}) for wave, size in products for part in _summed(size, wave, start))
        return sp.Add(*((2 if k else 1) * _entry(self.entries, k) ** 2 for k in range(start)), *sums)

    def finite(self, order: int) -> sp.Basic:
        """The condition for this power of the symbol to be integrable.

        With symbols there is none, since an ``Integral`` diverges by itself.
        """
        ends = ((own.formula, *end) for own in self._pieces for end in zip(own[:2], (1, -1))) if self.numeric else ()
        peaks = ((formula, end.exact, side) for formula, end, side in ends if image(formula, end, side).infinite)
        return sp.And(*(order * leading_terms(*peak).start > -1 for peak in peaks))

    def sign_hint(self, direction: int) -> bool | None:
        return None if self.numeric else direction > 0

    def sample(self, size: int, sampler: Sampler) -> Array:
        def build() -> Array:
            return toeplitz(values_at_lags(self.entries, size))

        return sampler.fixed(self, size, build)

    @property
    def portrait(self) -> Portrait:
        text = "a large auto-covariance, with the entries ${entries}$ at the distance ${k}$ from its diagonal"
        return Portrait(text, {"entries": self.entries.xreplace({X: (k := sp.Symbol("k"))}), "k": k}, "A")


def values_at_lags(entries: sp.Expr, size: int) -> Array:
    """The first entries of an auto-covariance, as doubles."""
    values = values_of(entries, np.arange(size, dtype=float))
    undefined = np.flatnonzero(np.isnan(values))
    values[undefined] = [number(_entry(entries, int(k))) for k in undefined]
    return values


def _checked(node: Node, symbol: sp.Expr) -> Node:
    """The node, unless its symbol is known to be negative somewhere; then the error says where it is least."""
    if node.numeric and not definite(node):
        pieces = monotone_pieces(symbol, ZERO, Real(sp.pi))
        ends = ((image(own.formula, end, side), end) for own in pieces for end, side in zip(own[:2], (1, -1)))
        least, place = min(ends, key=lambda pair: by_value(pair[0]))
        assert compare(least, ZERO) < 0
        raise InvalidInputError(
            f"this is no auto-covariance: its symbol A(0) + 2 Σ A(k) cos(kp) is {float(least):.6g} at the frequency "
            f"p = {float(place):.6g}, and must not be negative",
            "for sample auto-covariances, taper them by 1 - k/len; or give the symbol to stationary, which takes any"
            if least.infinite
            else f"add {-float(least):.6g} or more to A(0), or taper sample auto-covariances by 1 - k/len",
        )
    return node


def _require_variance(value: sp.Expr) -> None:
    """Raise if the entry at lag 0 is known not to be positive."""
    if violated(value):
        raise InvalidInputError(
            f"A(0) is the variance, and must be positive, but it is {value}", "start with the lag 0"
        )


def _meant(entries: Sequence[sp.Expr]) -> Iterator[Sequence[sp.Expr]]:
    """Some entries; and if they are floats, what may have been meant by them where their symbol touches 0.

    Rounding takes such a symbol below 0, as for the triangle 1 - k/q of overlapping returns. The ratios to A(0) may be
    simple fractions, and else A(0) is raised by the rounding of the sum.
    """
    yield entries
    if all(own.is_Rational and math.isfinite(own) and exact.number(float(own), "entries") == own for own in entries):
        ratios = [(own / entries[0]).limit_denominator(_SIMPLE) for own in entries]
        if all(abs(ratio * entries[0] - own) < _ROUNDING * entries[0] for ratio, own in zip(ratios, entries)):
            yield [ratio * entries[0] for ratio in ratios]
        yield [exact.number(float(entries[0] + _ROUNDING * sum(map(abs, entries))), "entries"), *entries[1:]]


def from_entries(entries: Sequence[sp.Expr]) -> Node:
    """The node of the auto-covariance with these entries from lag 0 on, and zeros after them."""
    if not entries:
        raise InvalidInputError("the list of auto-covariances is empty", "give at least the variance, at lag 0")
    if (last := max((k for k, value in enumerate(entries) if value != 0), default=0)) > MAX_FREQUENCY:
        raise TooLargeError(
            f"the list reaches the lag {last}, and the limit is {MAX_FREQUENCY}", "give a formula in the lag instead"
        )
    _require_variance(entries[0])
    refusals = []
    for own in _meant(entries[: last + 1]):
        symbol = _recursive_symbol(own, sp.S.Zero, [sp.S.One])
        if not (node := stationary(symbol, (), covariance=True)).numeric or definite(node):
            return node
        refusals.append((node, symbol))
    return _checked(*refusals[0])


def from_formula(entries: sp.Expr) -> Node:
    """The node of the auto-covariance that is this formula in the lag X ≥ 0."""
    entries = entries.rewrite(sp.KroneckerDelta, sp.Piecewise).rewrite(sp.factorial, sp.binomial, sp.gamma)
    entries = entries.replace(sp.sinc, lambda x: sp.sin(x) / x).xreplace({sp.Abs(X): X})
    start, tail = _tail(entries)
    head = [_entry(entries, k) for k in range(start)]
    _require_variance(head[0])
    roots: dict[sp.Expr, int] = {}
    recursive, sums, shift = sp.S.Zero, list[sp.Expr](), sp.Dummy()
    for wave, envelope in _waves(tail).items():
        for term in sp.Add.make_args(envelope):
            if term == 0 or (found := _geometric(term)) is None:
                continue
            ratio, degree = found
            if violated(1 - ratio**2):
                raise _no_decay(term * wave)
            cosine = sp.S.One if wave == 1 else sp.cos(wave.args[0] / X)
            factor = 1 - ratio * cosine * shift
            factor = factor if cosine**2 == 1 else 1 - 2 * ratio * cosine * shift + (ratio * shift) ** 2
            roots[factor], recursive, envelope = (
                max(roots.get(factor, 0), degree + 1),
                recursive + term * wave,
                envelope - term,
            )
        sums += _summed(envelope, wave, start) if envelope != 0 else ()
    top, bottom = coefficients(sp.Mul(*(factor**power for factor, power in roots.items())), shift)
    taps = [tidy(tap / bottom[0]) for tap in top]
    symbol = _recursive_symbol(head, recursive, taps) + sp.Add(*sums)
    if symbol.has(FourierSum):
        return _checked(Autocovariance(symbol, "frequency", entries), symbol)
    if sums:
        return _checked(profile(symbol, "frequency"), symbol)
    return _checked(stationary(symbol, tuple(-tap for tap in taps[1:]), covariance=True), symbol)
