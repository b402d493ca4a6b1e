"""The last step, straight to the target.

It is tried once everything varies in proportion to s, for then the target is within the radius of convergence. Near a
singularity Newton's method converges only linearly, so a landing has a harder test than other steps: it must not stop
on the way, nor before the side of the axis is clear, unless it has reached the rounding errors.
"""

from __future__ import annotations

import numpy as np

from ...arithmetic import Array
from .corrector import STALLED, Iterate, Progress
from .parameters import TrackerOptions
from .predictor import Predictor
from .state import PerPoint

#: An unknown goes as s at a regular point and as √s at an edge. A measured power above this is the former.
_REGULAR_POWER = 0.7
#: The error must be below the first, having just fallen by the second. Linear convergence only halves it.
_ACCURACY, _CONTRACTION = 1e-5, 0.01
#: An unknown that is this many corrections from the axis is on its final side.
_CLEARANCE = 8
#: As a power of the corrector's ``settled``: an error that is small enough even for an unknown on the axis.
_NEGLIGIBLE = 1.2


class Landing(PerPoint):
    """Decides for each path when to try the step onto its target, and whether that step has converged."""

    def __init__(self, parameters: TrackerOptions, settled: float, count: int) -> None:
        self._wary, self._settled = parameters.quadratic, settled
        #: After its nth failure, a path takes n ordinary steps before it tries again.
        self._failures, self._wait = np.zeros((2, count), int)

    def converged(self, now: Iterate, progress: Progress) -> Array:
        """Where the corrections at the target pass the harder test of a landing."""
        error = progress.error
        clear = (error < _ACCURACY) & (error < _CONTRACTION * progress.last) & ~progress.first
        clear &= (_CLEARANCE * now.size < now.height).all(axis=0)
        rounding = error < self._settled**_NEGLIGIBLE
        if self._wary:  # A stall may be a change of sheet, and the ordinary test must hold as well.
            return (clear & progress.converged) | rounding
        return clear | rounding | ((error < self._settled**STALLED) & ~progress.contracting)

    def record(self, accepted: Array, failed: Array) -> None:
        """Count the failed landings, and the ordinary steps that each path must take before it tries again."""
        self._failures += failed
        self._wait = np.where(failed, self._failures, self._wait - accepted)

    def due(self, last: Predictor) -> Array:
        """Which paths should try to land: their unknowns vary as at a regular point, and their wait is over."""
        return (last.power.min(axis=0) > _REGULAR_POWER) & (self._wait <= 0) & (last.t < 0)
