"""The size of the next step: it grows after an easy one, and shrinks after one that failed."""

from __future__ import annotations

import numpy as np

from ...arithmetic import Array
from .parameters import TrackerOptions
from .state import PerPoint

#: About ten orders of magnitude. An exponent that was measured in doubles cannot be trusted much further.
_LONGEST_STEP = 24.0
#: What a failed step is divided by. A failure wastes several corrections, so the retreat is more than a half.
_RETREAT = 2.5
#: The geodesic lets a regular path take steps near 1, so one that is down to this has met a hard edge.
_STRUGGLING = 0.5


class Steps(PerPoint):
    """The step size in t of each path."""

    def __init__(self, parameters: TrackerOptions, bits: int, count: int) -> None:
        # The growth stays a tuple, since an array here has one entry per point.
        self._growth, self._shortest = parameters.growth, parameters.shortest_step.at(bits)
        self.size = np.full(count, parameters.first_step)

    def adapt(self, easy: Array, corrections: Array, failed: Array) -> None:
        """Scale each accepted step by a factor for the corrections that it took, and shrink each failed one."""
        growth = np.array(self._growth).take(corrections - 1, mode="clip")
        self.put(easy, size=np.minimum(self.size * growth, _LONGEST_STEP))
        self.put(failed, size=self.size / _RETREAT)

    @property
    def struggling(self) -> Array:
        """Which paths have steps so short that they have met a hard edge."""
        return self.size < _STRUGGLING

    @property
    def exhausted(self) -> Array:
        """Which paths have steps below the shortest allowed, and so are lost."""
        return self.size < self._shortest
