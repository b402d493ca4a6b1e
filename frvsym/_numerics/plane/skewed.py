"""The spectrum for a fixed lag with an auto-covariance, which is not circular."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
import sympy as sp
from flint import acb, arb

from ..._errors import InvalidInputError
from ..._runtime.precision import precision
from ..arithmetic import Array
from ..axis.reals import ZERO
from . import outline_search, refinement
from .descent import located
from .frequency_rules import FrequencyRule
from .outline_tracer import places, stretches
from .places import DOUBLE_GOAL, Exact, in_range, modulus, no_picture, over_pi, per_curve
from .quaternion import Quaternion
from .real_arrays import DOUBLE_BITS

#: The accuracy of a picture.
_SKETCH_BITS = 16


def _unbounded() -> InvalidInputError:
    """The error for the outline of a spectrum with an unbounded ingredient."""
    return InvalidInputError(
        "an ingredient of this law is unbounded, so its outline may not close",
        "density() is 0 outside it, and plot() shows it",
    )


class Shape(NamedTuple):
    """What the ingredients' supports tell of a spectrum: whether it is bounded, and how it behaves at 0."""

    bounded: bool
    #: The atom needs a hole, and the symbol has a zero, which shrinks that hole to a cusp at 0.
    pinched: bool
    #: The density is infinite at 0: at that cusp, or because the two ranks are equal.
    singular: bool


class Skewed:
    """A spectrum without rotational symmetry, from the quaternion equations, with the mass ``atom`` at 0."""

    def __init__(self, system: Quaternion, atom: sp.Expr, shape: Callable[[], Shape]) -> None:
        """``shape`` takes a search of the ingredients' supports, which only the outline and the point 0 need."""
        self._system, self._atom, self._shape = system, atom, shape

    def densities(self, z: Array, exact: Exact, bits: int | None) -> list[arb]:
        """The density per unit area at complex points: from doubles where those will do, and else from Arb."""
        system, goal, results = self._system, bits or DOUBLE_GOAL, []
        with np.errstate(all="ignore"):
            plain = in_range(z)
            found = refinement.estimated(system, np.where(plain, z / float(system.unit), np.nan), refinement.density)
            for i, side in enumerate(found.margins.tolist()):
                if side < 0:
                    value = None
                elif found.accurate[i] and bits is None:
                    value = arb(float(found.values[i]))
                elif plain[i] or modulus(exact(i)) is not ZERO:
                    guess = found.state[:, i : i + 1] if np.isfinite(found.values[i]) else None
                    value = refinement.precise(system, exact(i), refinement.density, goal, guess)
                else:
                    value = arb.pos_inf() if self._shape().singular else refinement.at_zero(system, goal, inside=False)
                results.append(arb(0) if value is None else over_pi(value, goal, system.unit))
        return results

    @cached_property
    def _outline(self) -> list[Array]:
        """The states along each closed curve of the outline, longest first. Raises if it may be unbounded."""
        if not self._shape().bounded:
            raise _unbounded()
        with np.errstate(all="ignore"):
            return outline_search.outline(self._system, float(self._atom), self._shape().pinched)

    def boundary(self, count: int, bits: int | None) -> list[list[acb]]:
        """``count`` points of the outline in all, about evenly spaced, as a list for each curve."""
        distances = [np.cumsum([0, *np.abs(np.diff(places(curve)))]) for curve in self._outline]
        results = []
        for curve, along, own in zip(self._outline, distances, per_curve([along[-1] for along in distances], count)):
            targets = np.arange(own) * along[-1] / max(own, 1)
            guess = np.array([np.interp(targets, along, row) for row in curve])
            # A chord that crosses the axis cuts off a cusp, so a point on one moves to its start.
            before = np.searchsorted(along, targets, "right") - 1
            guess = np.where(curve[4, before] * curve[4, before + 1] < 0, curve[:, before], guess)
            # A curve that crosses the axis twice is there at its start, and half way round.
            if own and len(ends := np.flatnonzero(curve[4, :-1] == 0)) == 2:
                guess[:, 0] = curve[:, 0]
                if own % 2 == 0:
                    guess[:, own // 2] = curve[:, ends[1]]
            with np.errstate(all="ignore"):
                goal = bits or DOUBLE_GOAL
                found = [
                    z for run in stretches(guess) for z in refinement.on_outline(self._system, run, goal, not bits)
                ]
            with precision(goal + 16):
                results.append([point * self._system.unit for point in found])
        return results

    def curves(self) -> list[Array]:
        """The curves of the outline as closed polygons in doubles, for a picture; none if it may be unbounded."""
        return [places(curve) * float(self._system.unit) for curve in self._outline] if self._shape().bounded else []

    @cached_property
    def _sketch_rule(self) -> FrequencyRule:
        """The rule that a picture starts from: that of the outline, if there is one, where the mean is sharpest."""
        curves = self._outline if self._shape().bounded else []
        return self._system.fitted(np.hstack([np.zeros((5, 0)), *curves]), DOUBLE_BITS, _SKETCH_BITS)

    def _rough(self, z: Array, quantity: refinement.Quantity) -> tuple[Array, Array]:
        """A quantity at complex points to the accuracy of a picture, NaN where it fails, and which are inside."""
        system, z = self._system, z / float(self._system.unit)
        with np.errstate(all="ignore"):
            state, found, rule = located(system, np.array([z.real, z.imag]), self._sketch_rule)
            if not found.any():
                raise no_picture()
            return np.where(found, quantity(state, system.linear(state, rule)), np.nan), state[2] > 0

    def within(self, radius: float) -> float:
        """The share of the eigenvalues within a radius, roughly, as the mean of Re zG over that circle."""
        return float(np.nanmean(self._rough(radius * np.exp(1j * np.linspace(0.01, 3.13, 64)), refinement.share)[0]))

    def sketch(self, z: Array) -> Array:
        """The density at complex points, to the accuracy of a picture."""
        rough, inside = self._rough(z, refinement.density)
        return np.where(inside, rough, 0) / (np.pi * float(self._system.unit) ** 2)
