"""A circular spectrum that follows from a law on the half-line, by the theorem of Haagerup and Larsen.

With H that law and ρ a ratio, the share F = 1 + M_H(-Y) of the eigenvalues lies within the radius s for which
s² = Yρ(1 - F)/(1 - ρ + ρF). Both rise with Y. H is the law of a solver, or its square: then M_H(-y²) is Re M at iy.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Generic, NamedTuple, TypeVar

import numpy as np
import sympy as sp
from flint import acb, arb

from ..._algebra.numbers.balls import accurate, magnitude, sign
from ..._errors import NoConvergenceError, TooLargeError
from ..._runtime.precision import precision
from ..arithmetic import EPS, Array
from ..axis.points import Point
from ..axis.reals import ZERO, Real
from ..axis.roots import solve_bracketed
from ..solver import Solution, Solver, missing
from ..solver.point_values import UNDERFLOW_BITS
from ..solver.singular_limits import limit_of

_T = TypeVar("_T", Array, arb)

#: The table for the guesses spans this many powers of 2 to either side of the law's scale, at so many points for each.
_TABLE_REACH, _TABLE_DENSITY = 40, 3
#: Newton steps from the table, and the most that one may change log y.
_STEPS, _LONGEST_STEP = 6, 1.0
#: As for a density on the axis: the true error is about a hundredth of its bound.
_DOUBLE_TOLERANCE = 1e-11
#: A guess is refined if its logarithm is this good.
_GOOD_GUESS = 1e-2
#: The furthest that y may be from the law's scale, in bits. Where the inner radius is only just 0, y is exp(-1/s²).
_DEEPEST = 1 << 13
_GUARD_BITS = 12


class _Circle(NamedTuple, Generic[_T]):
    """The circle for one value of y: its squared radius s², and the share of the eigenvalues within it."""

    squared: _T
    share: _T
    #: The derivatives of log s² and of the share by log y.
    growth: _T
    rise: _T

    @property
    def density(self) -> _T:
        """π times the density."""
        return self.rise / (self.squared * self.growth)


class Ring:
    """The radial profile that follows from a law on the half-line, in a parameter y with Y = y^power.

    ``power`` is 1 if H is the solver's law, and 2 if it is its square.
    """

    def __init__(self, solver: Solver, power: int, ratio: sp.Expr, scale: arb, atom: sp.Expr) -> None:
        self._solver, self._power, self._ratio, self._scale, self._atom = solver, power, ratio, scale, atom
        self._direction = 1j if power == 2 else -1 + 0j

    def _circle(self, y: _T, share: _T, rise: _T, ratio: float | arb) -> _Circle[_T]:
        """The circle at y, from the share F there and its derivative ``rise`` by log y."""
        outside, rest = 1 - share, (1 - ratio) + ratio * share
        growth = self._power - rise * (1 / outside + ratio / rest)
        return _Circle(y**self._power * ratio * outside / rest, share, growth, rise)

    def _in_doubles(self, y: Array) -> tuple[_Circle[Array], Array, Array]:
        """The circles at y in doubles, with bounds on the relative errors of s² and of the density."""
        point, ratio = self._direction * y, float(self._ratio)
        found = self._solver.doubles(point).certificate
        assert found is not None
        share = np.where(found.physical, (point * found.green.value).real, np.nan)
        at = self._circle(y, share, share + (point * point * found.green_slope.value).real, ratio)
        share_error = y * (found.green.error + 2 * EPS * found.green.size)
        rise_error = share_error + y * y * (found.green_slope.error + 4 * EPS * found.green_slope.size)
        weight = 1 / np.abs(1 - share) + ratio / np.abs(1 - ratio + ratio * share)
        error = (share_error + EPS) * weight if ratio != 1 else share_error * weight + EPS
        growth_error = (rise_error + np.abs(at.rise) * error) * weight
        return at, error, rise_error / np.abs(at.rise) + growth_error / np.abs(at.growth) + error

    @cached_property
    def _table(self) -> tuple[Array, Array]:
        """log s² and log y on a wide grid of y, from which first guesses of y are interpolated."""
        y = float(self._scale) * 2.0 ** np.linspace(-_TABLE_REACH, _TABLE_REACH, 2 * _TABLE_REACH * _TABLE_DENSITY)
        at, error, _ = self._in_doubles(y)
        good = (error < _GOOD_GUESS * at.growth) & (at.squared > 0) & np.isfinite(at.squared)
        return np.log(at.squared[good]), np.log(y[good])

    def estimate(self, s: Array, density: bool) -> tuple[Array, Array, Array]:
        """π times the densities, or the shares within, at radii inside the ring, in doubles.

        Also returns which of them are accurate, and guesses of y.
        """
        if not len(self._table[0]):
            return s, np.zeros(len(s), bool), s * np.nan
        y = np.exp(np.interp(2 * np.log(s), *self._table))
        for _ in range(_STEPS):
            at, error, density_error = self._in_doubles(y)
            step = np.log(s * s / at.squared) / at.growth
            if not (np.abs(step) > error / at.growth).any():
                break
            y = y * np.exp(np.clip(np.nan_to_num(step), -_LONGEST_STEP, _LONGEST_STEP))
        shift = np.abs(step) + error / np.abs(at.growth)
        # The density goes as a low power of y at both ends.
        error = density_error + 2 * self._power * shift if density else np.abs(at.rise / at.share) * shift + error
        return at.density if density else at.share, error < _DOUBLE_TOLERANCE, np.where(shift < _GOOD_GUESS, y, np.nan)

    def _in_balls(self, ys: Sequence[arb], bits: int) -> list[_Circle[arb]]:
        """The circles at these y in Arb, accurate enough for the density, and a Newton step, to have ``bits``."""
        points = [acb(0, y) if self._power == 2 else acb(y.neg(exact=True)) for y in ys]

        def circle(k: int, at: Solution) -> _Circle[arb]:
            with precision(at.bits + 16):
                share = (points[k] * at.green).real
                rise = share + (points[k] * points[k] * at.green_slope).real
                return self._circle(ys[k], share, rise, accurate(self._ratio, at.bits + 16).real)

        def shortfall(k: int, at: Solution) -> float:
            found = circle(k, at)
            if not found.growth > 0:
                return at.bits
            flat = max(0.0, -magnitude(found.growth))
            return max(missing(found.squared, bits + flat), *(missing(value, bits) for value in found[1:]))

        solutions = self._solver.require([Point(point) for point in points], bits + _GUARD_BITS, shortfall)
        return [circle(k, at) for k, at in enumerate(solutions)]

    def _at_depth(self, depth: int, bits: int) -> _Circle[arb]:
        """The circle at y = scale·2^-depth, which nears the inner edge as the depth grows."""
        with precision(64):
            y = (self._scale * arb(2) ** -depth).mid()
        return self._in_balls([y], bits)[0]

    def _guess(self, s: Real, floor: int | None) -> arb | None:
        """A rough y for the radius s, where doubles cannot find one.

        None if the share there is below 2^-floor, even over s⁴.
        """

        def excess(y: arb) -> arb:
            at = self._in_balls([y.mid()], 24)[0]
            with precision(bits := at.squared.rel_accuracy_bits() + 16):
                return (at.squared / s.ball(bits) ** 2).log()

        with precision(64):
            inwards, near, depth = excess(self._scale) > 0, self._scale, 8
            while depth <= _DEEPEST:
                far = (self._scale * arb(2) ** (-depth if inwards else depth)).mid()
                if (excess(far) > 0) != inwards:
                    return solve_bracketed(excess, *((far, near) if inwards else (near, far)), 16).mid()
                relative = abs(magnitude(s.ball(16))) + abs(magnitude(self._scale))
                if floor and inwards and magnitude(self._in_balls([far], 8)[0].share) < -floor - 4 * relative - 64:
                    return None
                near, depth = far, 2 * depth
        raise TooLargeError(
            f"the radius {float(s):.6g} is so close to an end of the spectrum that the law's transform is needed "
            f"beyond 2^±{_DEEPEST}",
            "try one further in",
        )

    def precise(self, radii: Sequence[Real], guesses: Array, density: bool, bits: int, doubles: bool) -> list[arb]:
        """π times the densities, or the shares within, to ``bits``, by Newton's method from ``estimate``'s guesses.

        With ``doubles``, a value that underflows may be 0.
        """
        floor = UNDERFLOW_BITS if doubles else None
        starts = (arb(y) if np.isfinite(y) else self._guess(s, floor) for s, y in zip(radii, guesses.tolist()))
        ys, results = {k: y for k, y in enumerate(starts) if y is not None}, [arb(0)] * len(radii)
        for _ in range(_STEPS + bits.bit_length()):
            for (k, y), at in zip(list(ys.items()), self._in_balls(list(ys.values()), goal := bits + _GUARD_BITS)):
                with precision(working := at.squared.rel_accuracy_bits() + 16):
                    step = (radii[k].ball(working) ** 2 / at.squared).log() / at.growth
                    ys[k] = (y * step.mid().exp()).mid()
                    if magnitude(step.abs_upper()) < _GUARD_BITS // 2 - goal:
                        results[k] = at.density if density else at.share
                        del ys[k]
            if not ys:
                return results
        raise NoConvergenceError("a radius could not be solved for to the requested accuracy", "try fewer digits")

    def _limit(self, part: Callable[[_Circle[arb]], arb], direction: int, bits: int, where: str) -> arb:
        """The limit of a quantity of the circles at the inner edge (``direction`` +1) or the outer one (-1)."""

        def sample(depth: int) -> arb:
            with precision(bits + 32):
                return part(self._at_depth(direction * depth, bits + 8))

        return limit_of(sample, self._solver.depth(Point(sp.S.Zero)), bits, where)

    def at_edge(self, outer: bool, bits: int) -> arb:
        """The limit from within of π times the density, at the outer radius or else the inner one."""
        return self._limit(lambda at: at.density, -1 if outer else 1, bits, "the edge")

    @cached_property
    def inner(self) -> Real:
        """The inner radius, which is the limit of s as y tends to 0; ``ZERO`` if there is no hole."""
        if sign(1 - self._ratio * (1 - self._atom)):
            return ZERO

        def compute(bits: int) -> arb:
            with precision(bits + 16):
                return self._limit(lambda at: at.squared, 1, bits + 2, "the inner radius").sqrt()

        depth = self._solver.depth(Point(sp.S.Zero))
        if (radius := Real(compute, depth)).ball(40) > 0:
            return radius
        # 1/s² may grow as log y. If it grows any more slowly, it may yet have a limit.
        with precision(96):
            first, second, third = (1 / self._at_depth(k * depth, 64).squared for k in (1, 2, 3))
            if third - second < (second - first) * (1 - arb(2) ** -32):
                raise NoConvergenceError(
                    "the mean of 1/x converges too slowly at 0 to tell the inner radius",
                    "let the density vanish faster",
                )
        return ZERO
