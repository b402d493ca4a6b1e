"""State that every part of the tracker keeps for each of its paths."""

from __future__ import annotations

import numpy as np

from ...arithmetic import Array


class PerPoint:
    """Its arrays have one entry per point, along their last axis."""

    def keep(self, chosen: Array) -> None:
        """Forget the other points, here and in its parts."""
        state = vars(self)
        for name, value in state.items():
            if isinstance(value, np.ndarray):
                state[name] = value[..., chosen]
            elif isinstance(value, PerPoint):
                value.keep(chosen)

    def put(self, where: Array, **values: Array | float) -> None:
        vars(self).update({name: np.where(where, value, getattr(self, name)) for name, value in values.items()})
