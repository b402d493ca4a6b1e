"""The functions with cuts that transforms are made of, on Arb balls and on doubles.

``side`` is the half-plane, ±1, from which a point on the cut is reached.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from flint import acb, arb, ctx

from ..._runtime.precision import precision, until_accurate
from .classical import gamma_ball, gamma_doubles, gauss_ball, gauss_doubles
from .operations import Array

#: The continued fraction for the exponential integral needs this many terms wherever it is used.
_FRACTION_TERMS = 30
#: The power series takes over where |u| + Re u is below the first, so that it cancels by less than exp(6), unless |u|
#: is above the second, where the continued fraction converges even on the cut.
_SERIES_CANCELLATION, _SERIES_REACH = 6, 45
#: A comparison with this is quicker than one with a Python 0.
_NOUGHT = arb(0)


def _from_side(function: Callable[..., acb], natural: int) -> Callable[[int], Callable[..., acb]]:
    """What gives a function that takes its cut from either side, from one that takes it from the side ``natural``."""

    def mirrored(*args: acb) -> acb:
        return function(*(arg.conjugate(exact=True) for arg in args)).conjugate(exact=True)

    return lambda side: function if side == natural else mirrored


def _radical(left: acb, right: acb) -> acb:
    """√left·√right on balls, for left = w - a and right = w - b. The cut [a, b] is taken from above."""
    height, square = left.imag, left * right
    # Off both axes of the interval one root will do, which is in the quadrant of w - (a + b)/2.
    if (turn := height * square.imag) > _NOUGHT:
        return square.sqrt()
    if turn < _NOUGHT:
        return -square.sqrt()
    # Left of the support both principal roots would be on their cuts.
    return -(-left).sqrt() * (-right).sqrt() if left.real < 0 else left.sqrt() * right.sqrt()


def _log_ratio(left: acb, right: acb, width: acb) -> acb:
    """log(left/right) on balls, for left = w - a, right = w - b and width = b - a. The cut is taken from above."""
    if abs(right) > 2 * abs(width):
        return (width / right).log1p()
    return (-left).log() - (-right).log() if left.real < 0 else left.log() - right.log()


def _exp_tail_at(w: acb) -> acb:
    """``_exp_tail`` at an exact point, to the full precision."""
    size, bits = float(abs(w)), ctx.prec
    if size > 0.75 * bits + 16:  # The asymptotic series is accurate enough.
        return -(-w).hypgeom_u(1, 1)
    if w.imag > 0:
        return _exp_tail_at(w.conjugate(exact=True)).conjugate(exact=True)
    # Left of the imaginary axis the power series cancels by exp(|w|) or its square.
    with precision(bits + 8 + (int(3 * size) if w.real < 0 else 0)):
        return (-w).exp() * (w.ei() + acb(0, arb.pi()))


def _exp_tail(w: acb) -> acb:
    """f(w) = ∫ exp(-t) dt/(w - t) over t > 0, with the cut taken from below."""
    if w.contains(0) or not w.is_finite():  # Arb gives a finite value at the pole.
        return acb(arb.nan())
    if w.imag.is_zero() or not 4 * w.rad() < abs(w.mid()).min(1):
        return -(-w).hypgeom_u(1, 1)
    # Arb's series would widen a ball by exp(|w|). So f′ = 1/w - f carries its radius, by Grönwall's inequality.
    across = w.imag.contains(0)
    w = acb(w.real, arb(0, w.imag.abs_upper())) if across else w
    value = _exp_tail(w.mid()) if across and w.real < 0 else _exp_tail_at(w.mid())
    error = arb(0, (w.rad() * w.rad().exp() * abs(1 / w - value)).upper())
    value += acb(error, error)
    return value.union(value.conjugate()) if across else value


def _side(side: int, w: acb) -> acb:
    """The sign of Im w on a ball, or ``side`` if w is exactly real."""
    return acb(side) if w.imag.is_zero() else acb(w.imag.sgn())


_SIDED: dict[str, Callable[[int], Callable[..., acb]]] = {
    "radical": _from_side(_radical, 1),
    "log_ratio": _from_side(_log_ratio, 1),
    "exp_tail": _from_side(_exp_tail, -1),
    "power_tail": _from_side(lambda w, b: w.hypgeom_2f1(1, b, b + 1, abc=True), -1),
    "gamma_tail": _from_side(gamma_ball, 1),
    "gauss_tail": _from_side(gauss_ball, 1),
    "side": lambda side: partial(_side, side),
}


def on_balls(name: str, side: int) -> Callable[..., acb]:
    """The tape's function of this name on single balls, with its cut taken from the half-plane ``side``."""
    return _SIDED[name](side) if name in _SIDED else getattr(acb, name)


def _log1p(w: Array) -> Array:
    """log(1 + w) on complex doubles. numpy's complex log1p loses every digit for small arguments."""
    return 0.5 * np.log1p(w.real * (2 + w.real) + w.imag**2) + 1j * np.arctan2(w.imag, 1 + w.real)


def _log_ratio_doubles(left: Array, right: Array, width: Array) -> Array:
    """log(left/right) on doubles, with width = left - right. It does not cancel far from the cut."""
    result = _log1p(width / right)
    near = np.flatnonzero(np.abs(right) <= 2 * np.abs(width))
    a, b = left[near], right[near]
    result[near] = np.log(np.abs(a) / np.abs(b)) + 1j * (np.angle(a) - np.angle(b))
    return result


def _exp_tail_doubles(w: Array, side: int) -> Array:
    """∫ exp(-t) dt/(w - t) over t > 0 on doubles, to about 13 digits.

    It takes the power series beside the cut, where that hardly cancels, and elsewhere a continued fraction.
    """
    below = (w.imag < 0) | ((w.imag == 0) & (side < 0))
    u = np.where(below, -w, -np.conj(w)) + 0j  # On or above the axis.
    result, near = (
        u + 2 * _FRACTION_TERMS + 1,
        (np.abs(u) + u.real < _SERIES_CANCELLATION) & (np.abs(u) < _SERIES_REACH),
    )
    for k in range(_FRACTION_TERMS, 0, -1):
        result = u + (2 * k - 1) - k * k / result
    result, v = -1 / result, u[near]
    if len(v):
        orders = np.arange(1, 24 + int(2.5 * np.abs(v).max()))
        entire = (np.cumprod(-v[:, None] / orders, axis=1) / orders).sum(axis=1)
        result[near] = np.exp(v) * (np.euler_gamma + np.log(v) + entire)
    return np.where(below, result, np.conj(result))


def _through_arb(name: str, side: int) -> Callable[..., Array]:
    """The tape's function of this name on doubles, computed in Arb to the last bit; NaN where that fails."""
    scalar = on_balls(name, side)

    def by_arb(*args: complex) -> complex:
        value, found = until_accurate(lambda _: scalar(*(acb(complex(arg)) for arg in args)), (80, 200, 800), 54)
        return complex(value) if found else complex("nan")

    return lambda *args: np.frompyfunc(by_arb, len(args), 1)(*args).astype(complex)


def singly(function: Callable[..., Array]) -> Callable[..., Array]:
    """Wrap a function of arrays so that it also takes numpy scalars."""
    return lambda w, *rest: function(w, *rest) if w.ndim else function(w[None], *(other[None] for other in rest))[0]


def on_doubles(name: str, side: int) -> Callable[..., Array]:
    """The tape's function of this name on arrays of doubles, with its cut taken from the half-plane ``side``."""
    if name in ("radical", "log_ratio"):
        above = _log_ratio_doubles if name == "log_ratio" else lambda p, q: np.sqrt(p) * np.sqrt(q)
        # Adding 0j turns a negative zero, which would mean the lower side, into a positive one.
        if side > 0:
            return lambda p, q, *rest: above(p + 0j, q + 0j, *rest)
        return lambda p, q, *rest: np.conj(above(np.conj(p) + 0j, np.conj(q) + 0j, *rest))
    if name == "side":
        return lambda w: np.where(w.imag == 0, side, np.sign(w.imag)) + 0j
    if name in ("reciprocal", "exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh"):
        return getattr(np, name)
    if name == "exp_tail":
        return lambda w: _exp_tail_doubles(w, side)
    if name in ("gamma_tail", "gauss_tail"):
        upper: Callable[..., Array] = gauss_doubles
        if name == "gamma_tail":
            upper = partial(gamma_doubles, precisely=_through_arb(name, 1))
        return upper if side > 0 else lambda w, *rest: np.conj(upper(np.conj(w), *rest))
    return _through_arb(name, side)


def to_last_bits(name: str, side: int) -> Callable[..., Array]:
    """The function of ``on_doubles``, without the shortcuts that lose more than a few roundings."""
    return _through_arb(name, side) if name in ("exp_tail", "gamma_tail", "gauss_tail") else on_doubles(name, side)
