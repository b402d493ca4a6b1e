"""State that every part of the tracker keeps for each of its paths."""

from __future__ import annotations

import numpy as np

from ...arithmetic import Array


class PerPoint:
    """A part of the tracker whose arrays have one entry per point, along their last axis."""

    def keep(self, chosen: Array) -> None:
        """Keep only the ``chosen`` points, in this object's arrays and in those of its parts."""
        state = vars(self)
        for name, value in state.items():
            if isinstance(value, np.ndarray):
                state[name] = value[..., chosen]
            elif isinstance(value, PerPoint):
                value.keep(chosen)

    def put(self, where: Array, **values: Array | float) -> None:
        """Set the named arrays to new values at the points where ``where`` holds."""
        vars(self).update({name: np.where(where, value, getattr(self, name)) for name, value in values.items()})
