"""Guessing the unknowns at the next point of a path.

Each unknown is taken to follow a power of s with a measured exponent. Near an edge or a pole it does,
so steps grow, and hundreds of orders of magnitude take dozens of steps. A linear predictor would need
a step for every factor of two.
"""

from __future__ import annotations

import numpy as np
from flint import acb

from ...arithmetic import Array, Floating, floats
from ..system import System
from .state import PerPoint

#: The power at an ordinary edge. It is assumed until one is measured, and a landing needs one that is positive.
_EDGE_POWER = 0.5
#: A measured power of s, or of z, beyond these comes from a tangent that passed through 0, and would overshoot.
_LARGEST_POWER, _LARGEST_EXPONENT = 4, 8
#: Within this share of its distance from a singular point, a target is told from that.
_RESOLVED = 0.25


class Predictor(PerPoint):
    """The tracker's predictor, which extrapolates each unknown from the last accepted point as a power of s."""

    def __init__(self, arithmetic: Floating, u: Array) -> None:
        self._arithmetic = arithmetic
        #: At the last accepted point: t = log s, the unknowns, and du/dt.
        self.t, self.u, self.tangent = np.zeros(u.shape[1]), u, u * 0
        self.power = np.full(u.shape, _EDGE_POWER)

    def guess(self, goal: Array, point: Array) -> Array:
        """The predicted unknowns at the parameter t = ``goal``, where z is ``point``."""
        power = np.where(np.isinf(goal), np.maximum(self.power, _EDGE_POWER), self.power)
        return self._arithmetic.mid(self.u + self.tangent * self._arithmetic.advance(power, self.t, goal))

    def accept(
        self, where: Array, goal: Array, point: Array, u: Array, slope: Array, tangent: Array, floor: Array
    ) -> None:
        """Move the paths in ``where`` on to a newly solved point, and measure their unknowns' powers of s.

        ``slope`` is du/dz and ``tangent`` du/dt, which is rounding if it is below ``floor``.
        """
        speed = np.abs(tangent)
        measured = np.log(floats(speed / np.abs(self.tangent))) / (goal - self.t)
        self.put(
            where & (goal < self.t),
            power=np.where(
                np.isfinite(measured) & (speed > floor), np.clip(measured, -_LARGEST_POWER, _LARGEST_POWER), 1.0
            ),
        )
        self.put(where, t=goal, u=u, tangent=tangent)


class JointPredictor(Predictor):
    """A predictor that lets a stiff rule move its unknowns together, where small differences between them matter.

    The unknowns follow powers of the distance to a singular point, and a guess must be so close that s cannot stand in
    for that distance. The singular point is ``centre`` while the target cannot be told from it, and then is taken to
    lie below the target.
    """

    def __init__(self, system: System, arithmetic: Floating, u: Array, targets: Array, centre: acb) -> None:
        super().__init__(arithmetic, u)
        self._sites, self._targets = tuple(site for site in system.implicit if site.rule.stiffness.joint), targets
        self._centre = arithmetic.from_balls([centre] * len(targets))
        #: z and du/dz at the last accepted point, and at the one before.
        self.point, self.slope, self.earlier_point, self.earlier_slope = targets, u * 0, targets, u * 0

    def guess(self, goal: Array, point: Array) -> Array:
        arithmetic, targets, found = self._arithmetic, self._targets, super().guess(goal, point)
        resolved = floats(np.abs(point - targets) / np.abs(targets - self._centre)) < _RESOLVED
        centre = np.where(resolved, arithmetic.real(targets), self._centre)
        known = np.flatnonzero((self.t < 0) & np.isfinite(goal))
        earlier, now, following = ((x - centre)[known] for x in (self.earlier_point, self.point, point))
        last, step = (arithmetic.mid(np.log(ratio)) for ratio in (now / earlier, following / now))
        for site in self._sites:
            own = site.own
            change = np.where(np.isinf(goal), -self.tangent[own], self.tangent[own] * np.nan)
            if len(known):
                tangent = arithmetic.mid(self.slope[own, known] * now)
                before = arithmetic.mid(self.earlier_slope[own, known] * earlier)
                change[:, known] = site.rule.change(arithmetic, tangent, before, last, step)
            found[own] = np.where(np.abs(change) < np.inf, arithmetic.mid(self.u[own] + change), found[own])
        return found

    def accept(
        self, where: Array, goal: Array, point: Array, u: Array, slope: Array, tangent: Array, floor: Array
    ) -> None:
        self.put(where, earlier_point=self.point, earlier_slope=self.slope, point=point, slope=slope)
        super().accept(where, goal, point, u, slope, tangent, floor)


class FarPredictor(Predictor):
    """A predictor that tries powers of z as well as of s, and uses whichever did better on the last step.

    Far from the spectrum, two sheets that share their first moments differ only in a high power of 1/z.
    A guess must be closer than that to tell them apart.
    """

    def __init__(self, arithmetic: Floating, u: Array) -> None:
        super().__init__(arithmetic, u)
        self.point, self.slope, self.exponent = u[0] * 0 + 1, u * 0, u * 0 + 1
        self.radial, self.guesses = np.zeros(u.shape[1], bool), np.array([u, u])

    def guess(self, goal: Array, point: Array) -> Array:
        growth = np.expm1(self.exponent * np.log(point / self.point)) / self.exponent
        radial = self._arithmetic.mid(self.u + self.slope * self.point * growth)
        self.guesses = np.array([super().guess(goal, point), radial])
        return np.where(self.radial & (np.abs(growth) < np.inf).all(axis=0), radial, self.guesses[0])

    def accept(
        self, where: Array, goal: Array, point: Array, u: Array, slope: Array, tangent: Array, floor: Array
    ) -> None:
        misses = floats(np.abs(self.guesses - u) / (np.abs(tangent) + floor)).max(axis=1)
        exponent = self._arithmetic.mid(1 + np.log(slope / self.slope) / np.log(point / self.point))
        self.put(
            where,
            exponent=np.where(np.abs(exponent) < _LARGEST_EXPONENT, exponent, u * 0 + 1),
            radial=misses[1] < misses[0],
            point=point,
            slope=slope,
        )
        super().accept(where, goal, point, u, slope, tangent, floor)
