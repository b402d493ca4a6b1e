"""The Green's functions of the gamma law and of the Gaussian, on balls and on doubles. A cut is taken from above.

On doubles each is the trapezoidal rule along a path that is moved into the lower half-plane, where the integrand has
no pole. That is one short sum, which is as good on the support as off it. On balls each is a function of Arb at the
midpoint, and its differential equation carries the radius, which Arb's own series would widen by exp(|w|).
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable

import numpy as np
from flint import acb, arb, ctx

from ..._runtime.precision import precision, until_accurate
from .operations import Array

#: The steps of the rule between its path and the real axis. Its error is exp(-2π times this), which is rounding.
_STEPS = 6.1
#: Terms are dropped once their logarithm is this far below the largest.
_FAINT = 42
#: The gamma law's path is turned by at most the first angle, and by the second over √shape, so that it hardly cancels.
_TURN, _NARROW_TURN = 0.6, 1.2
#: Its sum serves arguments above the first size and shapes above the second. The rest would need too many terms.
_LEAST_ARGUMENT, _LEAST_SHAPE = 1e-7, 0.2
#: The Gaussian's path is this far below the axis, where its terms cancel by a factor of 3.
_SHIFT = 1.5
#: The points that are summed together, so that their terms fit the cache.
_BLOCK = 64
#: A series that still cancels after this many rises in precision is given up.
_ATTEMPTS = 9
#: From this shape on, Arb's series is slower than the sum, even on balls of up to this many bits.
_LARGE_SHAPE, _MOST_SUMMED_BITS = 1000, 800
#: The bits for which the rule's steps and its faintest terms are given. Both grow in proportion.
_DOUBLE_BITS = 53


def _settled(compute: Callable[[], acb], extra: int) -> acb:
    """Compute a function of exact numbers to the current precision, with ``extra`` guard bits that grow as needed."""
    bits = ctx.prec
    return until_accurate(lambda _: compute(), [bits + ((extra + 32) << k) - 32 for k in range(_ATTEMPTS)], bits)[0]


def _carried(w: acb, at: Callable[[acb], acb], rate: acb, source: acb) -> acb:
    """Enclose f on the ball w, given ``at`` for f at a point that is not below the axis, and f′ = rate·f + source.

    The radius is carried by Grönwall's inequality.
    """
    centre, radius = w.mid(), w.rad()
    value = at(centre.conjugate(exact=True)).conjugate(exact=True) if centre.imag < 0 else at(centre)
    error = arb(0, (radius * (radius * abs(rate)).exp() * abs(rate * value + source)).upper())
    value += acb(error, error)
    return value.union(value.conjugate()) if w.imag.contains(0) and not w.imag.is_zero() else value


def gamma_ball(w: acb, shape: acb) -> acb:
    """The Cauchy transform of the gamma law of this shape and scale 1, on a ball; NaN if that holds 0.

    The rounding of the shape is allowed for by an estimate, so no proof rests on this.
    """
    if w.contains(0) or not w.is_finite():
        return acb(arb.nan())
    a = shape.mid()
    if abs(w) > 2 * ctx.prec + 4 * abs(a):  # The asymptotic series is accurate enough, and keeps a ball narrow.
        return -(-w.conjugate()).hypgeom_u(1, 2 - shape).conjugate()

    def at(point: acb) -> acb:
        def compute() -> acb:
            mirror = -point.conjugate()
            return -(mirror.exp() * mirror.expint(a)).conjugate()

        if a.real < _LARGE_SHAPE or ctx.prec > _MOST_SUMMED_BITS:
            return _settled(compute, 24 + int(min(2 * float(abs(point)), ctx.prec)))
        with precision(bits := ctx.prec // 32 * 32 + 64):
            total = sum(weight / (point - x) for x, weight in _gamma_terms(*map(int, a.real.man_exp()), bits))
            error = arb(0, (abs(total) / 2 ** (bits - 16)).upper())
            return total + acb(error, error)

    value = _carried(w, at, (a - 1) / w - 1, 1 / w)
    error = arb(0, (shape.rad() * abs(value) * (abs(abs(w / a).log()) + 1 / abs(a) + 4)).upper())
    value += acb(error, error)
    return acb(value.real) if w.imag.is_zero() and w.real < 0 else value


def gauss_ball(w: acb) -> acb:
    """The Cauchy transform of the standard Gaussian, on a ball."""
    if not w.is_finite():
        return acb(arb.nan())

    def at(point: acb) -> acb:
        def compute() -> acb:
            u = point * acb(0, -1) / arb(2).sqrt()
            return acb(0, -1) * (arb.pi() / 2).sqrt() * (u * u).exp() * u.erfc()

        return _settled(compute, 24 + 2 * int((abs(point) + 1).log_base(2).mid().ceil().unique_fmpz()))

    return _carried(w, at, -w, acb(1))


def _summed(w: Array, nodes: Array, weights: Array) -> Array:
    """Σ weight/(w - node) in doubles for a rule from ``_table``. Below the axis it follows by conjugation."""
    below = w.imag < 0
    upper, result = np.where(below, w.conj(), w), np.empty(len(w), complex)
    for start in range(0, len(w), _BLOCK):
        block = upper[start : start + _BLOCK, None]
        across, up = block.real - nodes.real, block.imag - nodes.imag
        square = 1 / (across * across + up * up)
        real, imag = ((part * square) @ weights for part in (across, up))
        result[start : start + _BLOCK] = real[:, 0] + imag[:, 1] + 1j * (real[:, 1] - imag[:, 0])
    return np.where(below, result.conj(), result)


def _table(rows: list[tuple[acb, acb]]) -> tuple[Array, Array]:
    """Pairs of a node and a weight in doubles: the nodes, and the weights' real and imaginary parts as two columns."""
    nodes, weights = np.array([[complex(value) for value in row] for row in rows]).T
    return nodes, np.stack([weights.real, weights.imag], axis=1)


@functools.lru_cache(maxsize=32)
def _gamma_terms(mantissa: int, exponent: int, bits: int) -> list[tuple[acb, acb]]:
    """The nodes and weights of the trapezoidal rule for the gamma law of shape mantissa·2^exponent.

    They are evenly spaced in the variable log(x/shape), and run outwards from the peak.
    """
    rows, share = [], bits / _DOUBLE_BITS
    with precision(bits + 48 + 2 * mantissa.bit_length() + max(0, exponent)):
        a = arb(mantissa) * arb(2) ** exponent
        turn = min(_TURN, _NARROW_TURN / math.sqrt(float(a)))
        step, faint = arb(turn / (_STEPS * share)), -_FAINT * share
        for k, direction, least in ((0, 1, faint), (-1, -1, math.log(_LEAST_ARGUMENT) + faint)):
            while True:
                s = acb(a.log() + k * step, -turn)
                level = a * s - s.exp() - a.lgamma() + step.log()
                if level.real < least:
                    break
                rows.append((s.exp().mid(), level.exp().mid()))
                k += direction
    return rows


@functools.lru_cache(maxsize=32)
def _gamma_rule(shape: float) -> tuple[Array, Array]:
    """The trapezoidal rule for the gamma law of this shape, as a memoised table of doubles."""
    return _table(_gamma_terms(*map(int, arb(shape).man_exp()), _DOUBLE_BITS))


def gamma_doubles(w: Array, shape: Array, precisely: Callable[..., Array]) -> Array:
    """The Cauchy transform of the gamma law of this shape and scale 1, on an array of doubles.

    ``precisely`` takes the arguments that the sum does not serve.
    """
    a = float(np.ravel(shape)[0].real)
    if a < _LEAST_SHAPE:
        return precisely(w, shape)
    result = _summed(w, *_gamma_rule(a))
    if len(rest := np.flatnonzero(np.abs(w) < _LEAST_ARGUMENT)):
        result[rest] = precisely(w[rest], a)
    return np.where((w.imag == 0) & (w.real < 0), result.real, result)


@functools.cache
def _gauss_rule() -> tuple[Array, Array]:
    """The trapezoidal rule for the Gaussian on a line below the axis, as a memoised table of doubles."""
    step = _SHIFT / _STEPS
    count = math.ceil(math.sqrt(2 * _FAINT) / step)
    with precision(96):
        nodes = [acb(k * arb(step), -_SHIFT) for k in range(-count, count + 1)]
        return _table([(x, step * (-x * x / 2).exp() / (2 * arb.pi()).sqrt()) for x in nodes])


def gauss_doubles(w: Array) -> Array:
    """The Cauchy transform of the standard Gaussian, on an array of doubles."""
    return _summed(w, *_gauss_rule())
