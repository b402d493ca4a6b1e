"""The path from the start to each target.

It is the geodesic of the upper half-plane's hyperbolic metric. By the Schwarz-Pick lemma a Green's function, or a
subordination function, moves no faster than z in that metric, so one step size suits every scale of the spectrum. The
parameter is t = log s, with s running from 1 to 0.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from flint import acb, arb

from ...arithmetic import Array, Floating, floats
from .state import PerPoint

#: A target this many times further out than the start costs digits in the usual form of the path.
_DISTANT = 1e3


class Surroundings(NamedTuple):
    """What a stiff system's path needs to know of the spectrum."""

    #: About its size.
    scale: arb
    #: The singular point nearest to the targets, or 0 if none is known.
    centre: acb


class Path(PerPoint):
    """The curves z(t) from one start at t = 0 to each target at t = -∞: geodesics, or lines if ``straight``."""

    def __init__(self, arithmetic: Floating, start: acb, targets: Array, straight: bool, bits: float) -> None:
        self._arithmetic, self.targets = arithmetic, targets
        self._origin, mirror = (arithmetic.from_balls([w] * len(targets)) for w in (start, start.conjugate(exact=True)))
        self._kappa = arithmetic.mid(targets * 0 + 1 if straight else (self._origin - mirror) / (targets - mirror))
        self._span = arithmetic.mid(self._origin - targets)
        self._distant = bool((floats(np.abs(self._kappa)) < 1 / _DISTANT).any())
        near = floats(np.log(np.abs(targets) / np.abs(self._origin)))
        #: Below this t the path no longer differs from its target, or is as close to 0 as the precision merits. A
        #: target much nearer to 0 than the start, or much further out, takes that many more units of t.
        self.deepest = np.where(np.isfinite(near), -np.abs(near), 0.0) - bits * math.log(2)

    def at(self, t: Array) -> tuple[Array, Array]:
        """z and dz/dt on each path at its parameter t. At t = -∞, z is the target."""
        s = self._arithmetic.exp(t)
        blend = self._kappa * (1 - s)
        inverse_length = 1 / (blend + s)
        offset = s * self._span * inverse_length
        point = self.targets + offset
        if self._distant:  # Early on the way to a far target, that sum would cancel.
            early = (blend * self.targets + s * self._origin) * inverse_length
            point = np.where(np.abs(offset) > np.abs(point), early, point)
        return self._arithmetic.mid(point), offset * self._kappa * inverse_length
