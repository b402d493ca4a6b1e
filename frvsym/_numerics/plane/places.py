"""What the circular spectra and the others share in reading points and in shaping answers.

Points come as doubles, with a routine that gives the exact point behind each. Without ``bits`` the answers are to be
doubles.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
import sympy as sp
from flint import arb

from ..._algebra.numbers.balls import resolution
from ..._algebra.numbers.rounding import bits_for
from ..._errors import NoConvergenceError
from ..._runtime.precision import precision
from ..arithmetic import Array
from ..axis.points import Point
from ..axis.reals import ZERO, Real

#: Beyond this size, or its inverse, a product of two doubles may leave their range.
_RANGE = 1e140
#: What a double needs from Arb.
DOUBLE_GOAL = bits_for(None) + 4
#: Each curve gets this many points if there are enough, however short it is.
_LEAST_POINTS = 8

Exact = Callable[[int], Point]


def in_range(z: Array) -> Array:
    """Where a double is neither so large nor so small that a product of two could leave their range."""
    return (np.abs(z) > 1 / _RANGE) & (np.abs(z) < _RANGE)


def modulus(point: Point) -> Real:
    """The absolute value of an exact point, as a ``Real``; ``ZERO`` itself for 0."""

    def compute(bits: int) -> arb:
        with precision(bits + 8):
            return abs(point.ball())

    if point.value in (np.inf, sp.oo):
        return Real(sp.oo)
    return ZERO if compute(16).is_zero() else Real(compute, 2 * resolution(point.height()))


def per_curve(lengths: Sequence[float], count: int) -> Array:
    """Share ``count`` points among curves, in proportion to their lengths, with a few for even the shortest."""
    least = min(_LEAST_POINTS, count // (2 * len(lengths)))
    ends = np.round(np.cumsum([0, *lengths]) / sum(lengths) * (count - least * len(lengths)))
    return np.diff(ends).astype(int) + least


def over_pi(value: arb, bits: int, unit: arb | int = 1) -> arb:
    """The density value/(π·unit²), from π times the density with z counted in ``unit``."""
    with precision(bits + 16):
        return value / (arb.pi() * unit * unit)


def no_picture() -> NoConvergenceError:
    """The error for a spectrum that doubles cannot draw."""
    return NoConvergenceError("this spectrum is too thin, small or large to draw in double precision", "use density()")
