"""The subordination system of (1/T) √C X B Xᵀ √C, in doubles, for discrete laws μ of C and ν of B.

    h = ∫ b dν(b)/(1 - r b g)        g = ∫ c dμ(c)/(z - c h)

A solution with Im g < 0 is the physical one. On the negative axis it is the only root of a monotone function, so it is
found there, and followed by Newton's method along the arc of constant |z|. Working in log g keeps every point alike,
over however many decades the spectrum is spread.

This is the system of ``wishart``, whose solver is not used here. It gives G alone, where cleaning needs g and h. And
each step of the fit has a new law, which it would compile: for 150 atoms in C, 100 in B and 60 points, that takes 50 ms
against 6 ms here. The tests hold the two against each other.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...._errors import NoConvergenceError
from ...._numerics.arithmetic import Array
from ...._runtime.deadline import checkpoint

#: Each step along the arc multiplies the angle by this. The later ratios are for points where the earlier ones failed.
_ANGLE_RATIOS = (0.5, 0.8, 0.95)
#: The residual in log g that is enough to take the next step from, and that of an answer.
_ROUGH, _FINE = 1e-3, 1e-11
#: Newton's method takes 2 to 4 steps from a nearby solution, so this many mean that it is lost.
_MAX_STEPS = 30
#: No step changes log g by more than this, since the linear model holds no further.
_LONGEST_STEP = 0.5
#: This many bisections bring the whole range of the doubles down to 0.1% in g.
_BISECTIONS = 20


class Atoms(NamedTuple):
    """A discrete law, as the positions of its atoms and their masses."""

    values: Array
    masses: Array


def pooled(values: Array, ratio: float) -> Atoms:
    """The discrete law of positive values, with those in each logarithmic bin of this ratio merged at their mean."""
    bins = np.floor(np.log(values.max() / values) / np.log(ratio))
    _, index, counts = np.unique(-bins, return_inverse=True, return_counts=True)
    return Atoms(np.bincount(index, values) / counts, counts / len(values))


class Solution(NamedTuple):
    """The unknowns g and h and the terms of their integrals, with a row for each point z."""

    g: Array
    h: Array
    #: c/(z - c h), for each atom of C.
    cross: Array
    #: b/(1 - r b g), for each atom of B.
    temporal: Array


class Model(NamedTuple):
    """The subordination system for the ratio r = N/T, the law ``cross`` of C and the law ``temporal`` of B."""

    r: float
    cross: Atoms
    temporal: Atoms

    def solve(self, z: Array) -> Solution:
        """The physical solution at points above the axis."""
        g, pending = np.empty(len(z), complex), np.arange(len(z))
        for ratio in _ANGLE_RATIOS:
            g[pending], settled = self._follow(z[pending], ratio)
            if not len(pending := pending[~settled]):
                return self._at(z, g)
        raise NoConvergenceError(
            "the spectrum that the estimated population gives could not be solved for",
            "try standardize=True, or weights that are more even",
        )

    def _at(self, z: Array, g: Array) -> Solution:
        """The value of h and the terms of both integrals that follow from a trial g at each z."""
        temporal = 1 / (1 / self.temporal.values - self.r * g[:, None])
        h = temporal @ self.temporal.masses
        return Solution(g, h, 1 / (z[:, None] / self.cross.values - h[:, None]), temporal)

    def _on_negative_axis(self, x: Array) -> Array:
        """The solution g at z = -x, for positive x, by bisection in its logarithm.

        It is at most ∫c dμ/x in size, and at least what the largest h, the mean of B, makes it.
        """
        values, masses = self.cross
        low = np.log(1 / (x[:, None] / values + self.temporal.values @ self.temporal.masses) @ masses)
        high = np.log(values @ masses / x)
        for _ in range(_BISECTIONS):
            checkpoint()
            g = -np.exp(middle := (low + high) / 2)
            short = self._at(-x, g).cross @ masses < g
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        return -np.exp((low + high) / 2)

    def _follow(self, z: Array, ratio: float) -> tuple[Array, Array]:
        """Continue g from the negative axis to each z, multiplying the angle by ``ratio`` at each step.

        Returns g, and a mask of the points where it is surely the physical solution.
        """
        size, target = np.abs(z), np.angle(z)
        g, angle = self._on_negative_axis(size).astype(complex), np.pi
        while (angle := angle * ratio) > target.min():
            g, _ = self._newton(size * np.exp(1j * np.maximum(angle, target)), g, _ROUGH)
        g, converged = self._newton(z, g, _FINE)
        return g, converged & (g.imag < 0)

    def _newton(self, z: Array, start: Array, tolerance: float) -> tuple[Array, Array]:
        """Refine ``start`` by damped Newton steps in log g. Returns g, and a mask of the points that converged."""
        g, converged, moving = start.copy(), np.zeros(len(z), bool), np.arange(len(z))
        for _ in range(_MAX_STEPS):
            checkpoint()
            at = self._at(z[moving], g[moving])
            image = at.cross @ self.cross.masses
            slope = self.r * (at.cross**2 @ self.cross.masses) * (at.temporal**2 @ self.temporal.masses)
            residual = np.log(image / at.g)
            step = residual / (1 - slope * at.g / image)
            moved = at.g * np.exp(step / np.maximum(1, np.abs(step) / _LONGEST_STEP))
            # The image is always in the lower half-plane, so it takes the place of a step that leaves it.
            g[moving] = np.where(moved.imag < 0, moved, image)
            converged[moving] = np.abs(residual) < tolerance
            if not len(moving := moving[~converged[moving]]):
                break
        return g, converged
