"""Toeplitz matrices in time: auto-covariances and delays."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import sympy as sp

from ..._algebra.calculus.antiderivatives import in_cosine
from ..._algebra.calculus.circle_functions import filtered_noise, in_waves, step_down
from ..._algebra.numbers.balls import accurate, height
from ..._algebra.numbers.conditions import violated
from ..._algebra.polynomials import series
from ..._algebra.polynomials.field import coefficients, tidy, vanishes
from ..._algebra.symbols import Radical, X, z
from ..._errors import InvalidInputError, TooLargeError
from ..._numerics.arithmetic import Array
from ..._protocol.memoisation import memoised_moments
from ..._protocol.node import Node, Portrait
from ..._protocol.sampler import Sampler
from ..._protocol.statements import Ensemble, Timing
from ..._runtime.precision import precision
from ..._runtime.work import spend
from ..compositions.image import Image
from ..laws.elementary import Arcsine, Discrete, Explicit, constant
from ..sampling import from_symbol, number, toeplitz
from .profiles import Profile, profile, single_valued, split

MAX_FREQUENCY = 300
_MAX_ROOTS = 10
#: The work of Levinson's recursion on n exact fractions of one word is about this times n⁴.
_STEP_DOWN_COST = 8
#: From this order on, the moments of an autoregression with one root come sooner from that root.
_HIGH_ORDER = 16
#: Beyond this order, the conditions for a stationary process are too long to write down with symbols.
_MAX_SYMBOLIC_ORDER = 4


def lagged_product(rows: Array, lag: int) -> Array:
    """The product rows · D · rowsᵀ for the delay D by ``lag`` steps, without building D."""
    if not 0 < lag < rows.shape[1]:
        raise InvalidInputError(f"a sample of {rows.shape[1]} times is too short for this lag", "raise n")
    return rows[:, :-lag] @ rows[:, lag:].T


def _shifted(rows: Array, lag: int) -> Array:
    """The product rows · D · rowsᵀ for the symmetrised delay D by ``lag`` steps, without building D."""
    product = lagged_product(rows, lag)
    return (product + product.T) / 2


@dataclass(frozen=True)
class Delay(Arcsine):
    """The symmetrised delay by ``lag`` steps: the Toeplitz matrix with the symbol cos(lag·p) and the arcsine law."""

    lag: int

    @property
    def timing(self) -> Timing:
        return Timing("frequency", sp.cos(self.lag * X), ())

    @property
    def ensemble(self) -> Ensemble | None:
        return "toeplitz"

    def sample(self, size: int, sampler: Sampler) -> Array:
        return toeplitz((np.arange(size) == self.lag) / 2)

    def sandwich(self, rows: Array, sampler: Sampler) -> Array:
        return _shifted(rows, self.lag)

    @property
    def portrait(self) -> Portrait:
        text = (
            "the symmetrised delay, a large matrix with $1/2$ at the distance {lag} from its diagonal and 0 elsewhere"
        )
        return Portrait(text, {"lag": self.lag}, "D")


@dataclass(frozen=True)
class BlockDelay(Discrete):
    """The symmetrised delay by T/blocks. Its eigenvalues are the zeros of a Chebyshev polynomial."""

    def explicit(self) -> sp.Expr:
        characteristic = sp.chebyshevu_poly(len(self.values), z)
        return z * characteristic.diff(z) / (len(self.values) * characteristic) - 1

    def moments(self, order: int) -> list[sp.Expr]:
        t = len(self.values)

        def moment(n: int) -> sp.Expr:  # Closed walks on a ring of 2(t + 1) sites, less the two end modes.
            walks = sum(math.comb(n, j) for j in range(n + 1) if (n - 2 * j) % (2 * t + 2) == 0)
            return (sp.Rational((t + 1) * walks, 2**n) - 1) / t

        return [sp.S.Zero if n % 2 else moment(n) for n in range(1, order + 1)]

    @property
    def timing(self) -> Timing:
        return Timing("block", sp.cos(sp.pi * X / (len(self.values) + 1)))

    def sized(self, size: int) -> Node:
        return self

    def sample(self, size: int, sampler: Sampler) -> Array:
        return toeplitz((np.arange(size) == -(-size // len(self.values))) / 2)

    def sandwich(self, rows: Array, sampler: Sampler) -> Array:
        return _shifted(rows, -(-rows.shape[1] // len(self.values)))

    @property
    def portrait(self) -> Portrait:
        text = "the symmetrised delay by $1/{t}$ of its size, whose eigenvalues ${values}$ are equally frequent"
        return Portrait(text, {"t": len(self.values), "values": self.values}, "D")


def block_delay(blocks: int) -> BlockDelay:
    """The node of the symmetrised delay by T/blocks, with the eigenvalues cos(πk/(blocks + 1)), equally frequent."""
    values = tuple(sp.cos(sp.pi * k / (blocks + 1)) for k in range(blocks, 0, -1))
    return BlockDelay(values, (sp.Rational(1, blocks),) * blocks)


@dataclass(frozen=True)
class ExponentialDecay(Explicit):
    """The auto-covariance exp(-|s - t|/τ) between the times s and t, which is that of an AR(1) process."""

    #: coth(1/τ), and the correlation exp(-1/τ) between neighbouring times.
    gamma: sp.Expr
    correlation: sp.Expr

    def __post_init__(self) -> None:
        # For a short time coth is 1 to thousands of digits, and its argument tells the same.
        if violated(self.gamma.args[0] if isinstance(self.gamma, sp.coth) else self.gamma - 1, closed=True):
            raise InvalidInputError(
                f"gamma is coth(1/tau), so it must be at least 1, but it is {self.gamma}",
                "raise gamma, or give tau instead",
            )

    def transforms(self) -> tuple[sp.Expr, sp.Expr]:
        root = Radical(z, self.gamma, self.gamma**2 - 1)
        return (1 + 1 / root) / z, 1 / root

    def interval(self) -> tuple[sp.Expr, sp.Expr]:
        return Radical(z, self.gamma, self.gamma**2 - 1).ends()

    def sign_hint(self, direction: int) -> bool:
        return direction > 0

    @property
    def timing(self) -> Timing:
        a = self.correlation
        if isinstance(self.gamma, sp.coth):
            return Timing("frequency", (1 - a**2) / (1 - 2 * a * sp.cos(X) + a**2), (a,))
        return Timing("frequency", 1 / (self.gamma - a * (self.gamma + 1) * sp.cos(X)), (a,))

    @property
    def ensemble(self) -> Ensemble | None:
        return "toeplitz"

    def sample(self, size: int, sampler: Sampler) -> Array:
        return sampler.fixed(self, size, lambda: toeplitz(number(self.correlation) ** np.arange(size)))

    @property
    def portrait(self) -> Portrait:
        text = "a large auto-covariance. Its entries at a distance from the diagonal are "
        text += "${a}$ to the power of that distance"
        return Portrait(text, {"a": self.correlation}, "A")


def _plainly_stationary(ar: Sequence[sp.Expr]) -> bool:
    """Whether ball arithmetic proves every partial autocorrelation to lie strictly between -1 and 1.

    Exact fractions grow to thousands of digits in the same test.
    """
    with precision(bits := 256 + 8 * len(ar)):
        return all(abs(predictor[-1]) < 1 for predictor in step_down([accurate(a, bits).real for a in ar]))


def check_stationary(ar: Sequence[sp.Expr]) -> None:
    """Raise if autoregressive coefficients are known to describe a process that is not stationary.

    Every partial autocorrelation must lie strictly between -1 and 1. With symbols, only the last is examined beyond the
    order ``_MAX_SYMBOLIC_ORDER``.
    """
    if len(ar) > _MAX_SYMBOLIC_ORDER and all(a.is_number for a in ar) and _plainly_stationary(ar):
        return
    while ar:
        if violated(1 - ar[-1] ** 2):
            raise InvalidInputError(
                "ar describes a process that is not stationary: every root of 1 - Σ ar[k] x^(k+1) must lie outside "
                "the unit circle",
                "use smaller coefficients, or difference the series",
            )
        if len(ar) > _MAX_SYMBOLIC_ORDER and any(a.free_symbols for a in ar):
            return
        ar = [(a + ar[-1] * b) / (1 - ar[-1] ** 2) for a, b in zip(ar[:-1], ar[-2::-1])]


def power_spectrum(taps: Sequence[sp.Expr]) -> sp.Expr:
    """The power spectrum |Σ taps[k] exp(ikp)|² of a filter, as a sum of cosines, with X standing for p."""
    lags = (sp.Add(*(a * b for a, b in zip(taps, taps[k:]))) for k in range(len(taps)))
    return sp.Add(*((2 if k else 1) * c * sp.cos(k * X) for k, c in enumerate(lags)))


def _autoregressive_moments(formula: sp.Expr, ar: Sequence[sp.Expr], order: int) -> list[sp.Expr]:
    """The exact moments up to ``order`` of an ARMA symbol, given as a rational function of X = cos p.

    Each is a sum of autocovariances of an autoregression, which avoids the roots of the denominator.
    """
    top, bottom = coefficients(formula * in_cosine(power_spectrum([sp.S.One, *(-a for a in ar)])), X)
    if len(bottom) > 1:  # A relation between constants hides the cancellation.
        top, bottom = coefficients(tidy(sp.quo(*(sp.Poly(side[::-1], X) for side in (top, bottom))).as_expr()), X)

    bits = max(map(height, ar))

    def rule(numerator: series.Series, ar: series.Series) -> series.Series:
        zero = ar[0] * 0
        base, taps = in_waves(numerator), [zero + 1, *(-a for a in ar)]
        results, waves, filter_ = [], [zero + 1], [zero + 1]
        for _ in range(order):
            waves = series.multiply(waves, base, len(waves) + len(base) - 1)
            filter_ = series.multiply(filter_, taps, len(filter_) + len(ar))
            spend(_STEP_DOWN_COST * len(filter_) ** 4 * bits // 64)
            covariances = filtered_noise(filter_, (middle := len(waves) // 2) + 1)
            results.append(sum(c * covariances[abs(k - middle)] for k, c in enumerate(waves)))
        return results

    return series.exactly(rule, [c / bottom[0] for c in top], ar)


@dataclass(frozen=True)
class RationalSymbol(Image):
    """A Toeplitz matrix whose symbol is rational in cos(lag·p), and so is a function of that delay."""

    rule = ("Fourier symbol", r"M(z) = \frac{1}{\pi} \int_0^\pi \frac{\hat{A}(p)}{z - \hat{A}(p)} \, dp")
    inner: Delay
    autoregression: tuple[sp.Expr, ...] | None
    covariance: bool
    #: As in ``Timing``. Several processes have one symbol.
    noise: tuple[sp.Expr, ...] = field(default=(), compare=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_stationary(self.autoregression or ())

    @property
    def timing(self) -> Timing:
        """The Fourier symbol in the frequency p, with the autoregressive coefficients for every single step.

        The node's own coefficients count in steps of the delay's lag.
        """
        lag, own = self.inner.lag, self.autoregression
        spread = own and tuple(c for a in own for c in (*[sp.S.Zero] * (lag - 1), a))
        return Timing("frequency", self.formula.xreplace({X: sp.cos(lag * X)}), spread, self.noise)

    @property
    def regular_moments(self) -> bool:
        return self.autoregression is not None

    @property
    def made_from(self) -> Sequence[Node]:
        return ()

    def sign_hint(self, direction: int) -> bool | None:
        return direction > 0 if self.covariance and not self.numeric else None

    @memoised_moments
    def moments(self, order: int) -> list[sp.Expr]:
        if not self.autoregression or (self.numeric and len(self.autoregression) == 1 and order >= _HIGH_ORDER):
            return Image.moments(self, order)
        return _autoregressive_moments(self.formula, self.autoregression, order)

    @property
    def ensemble(self) -> Ensemble | None:
        return "toeplitz"

    def sized(self, size: int) -> Node:
        return self

    def sample(self, size: int, sampler: Sampler) -> Array:
        return sampler.fixed(self, size, lambda: from_symbol(split(self.timing.formula, "frequency"), size))

    @property
    def portrait(self) -> Portrait:
        text = "the auto-covariance of a long stretch of an ARMA process" if self.covariance else "large and Toeplitz"
        return Portrait(text, letter="A")


@dataclass(frozen=True)
class LongSymbol(Profile):
    """A rational symbol of a degree so high that integrating it is easier than finding its roots."""

    autoregression: tuple[sp.Expr, ...] | None
    noise: tuple[sp.Expr, ...] = field(default=(), compare=False)

    @property
    def timing(self) -> Timing:
        return Timing("frequency", self.formula, self.autoregression, self.noise)

    @memoised_moments
    def moments(self, order: int) -> list[sp.Expr]:
        if self.autoregression is None:
            return Profile.moments(self, order)
        return _autoregressive_moments(in_cosine(self.formula), self.autoregression or [sp.S.Zero], order)


def _check_lag(lag: sp.Expr | int) -> None:
    """Raise if the longest lag in a Fourier symbol is above ``MAX_FREQUENCY``."""
    if lag > MAX_FREQUENCY:
        raise TooLargeError(f"the symbol has a lag of {lag}, and the limit is {MAX_FREQUENCY}", "use a shorter one")


def _season(symbol: sp.Expr, autoregression: Sequence[sp.Expr]) -> int:
    """The greatest common divisor of the lags in a Fourier symbol and its autoregression; 1 if not all are whole.

    A symbol in 12p has the spectrum of the same one in p.
    """
    waves = {wave for wave in symbol.atoms(sp.cos, sp.sin) if wave.has(X)}
    lags = [wave.args[0] / X for wave in waves]
    if symbol.xreplace(dict.fromkeys(waves, sp.Dummy())).has(X) or not all(lag.is_Integer for lag in lags):
        return 1
    return math.gcd(*map(int, lags), *(k for k, a in enumerate(autoregression, 1) if a != 0)) or 1


def stationary(symbol: sp.Expr, autoregression: tuple[sp.Expr, ...] | None = None, covariance: bool = False) -> Node:
    """The node of the Toeplitz matrix whose Fourier symbol is this formula in X, in its simplest form.

    ``autoregression`` has the coefficients of its denominator, if known. ``covariance`` says that the symbol is known
    to be non-negative.
    """
    fastest = max((abs(k) for wave in symbol.atoms(sp.cos, sp.sin) if (k := wave.args[0] / X).is_Rational), default=0)
    _check_lag(fastest)
    lag = _season(symbol, autoregression or ())
    if fastest > _MAX_ROOTS * lag:
        return single_valued(LongSymbol(symbol, "frequency", autoregression))
    if (formula := in_cosine(symbol.xreplace({X: X / lag}))) is None:
        return profile(symbol, "frequency")
    top, bottom = coefficients(formula, X)
    if len(top) == len(bottom) == 1:
        return constant(tidy(top[0] / bottom[0]))
    autoregression = () if len(bottom) == 1 else autoregression
    if max(len(top), len(bottom)) > _MAX_ROOTS + 1:
        return single_valued(LongSymbol(symbol, "frequency", autoregression))
    return RationalSymbol(Delay(lag), formula, autoregression and autoregression[lag - 1 :: lag], covariance)


def arma(ar: Sequence[sp.Expr], ma: Sequence[sp.Expr], variance: sp.Expr) -> Node:
    """The node of the auto-covariance of a stationary ARMA process, whose innovations have this ``variance``."""
    ar, ma = (taps[: max((k for k, a in enumerate(taps, 1) if not vanishes(a)), default=0)] for taps in (ar, ma))
    _check_lag(max(len(ar), len(ma)))
    check_stationary(ar)
    formula = variance * power_spectrum([sp.S.One, *ma]) / power_spectrum([sp.S.One, *(-a for a in ar)])
    node = stationary(formula, tuple(ar), covariance=True)
    # Where factors cancel, the node has forgotten the autoregression, and only its symbol can be shown.
    whole = isinstance(node, RationalSymbol | LongSymbol) and (node.timing.autoregression or ()) == tuple(ar)
    return replace(node, noise=(variance, *ma)) if whole else node  # type: ignore[call-arg]
