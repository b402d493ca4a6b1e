"""Guesses of the unknowns along the real axis, for a system whose certificate alone settles the branch.

A row of points comes down from far above, and gains points wherever the unknowns bend. A wrong guess costs only time,
so none of the tracker's checks are made, which are most of its work. The table depends on the law alone, so an answer
never depends on what was asked before.
"""

from __future__ import annotations

import numpy as np
from flint import acb

from ..arithmetic import DOUBLES, Array
from ..axis.reals import UNIT
from .system import System
from .tracker import newton

#: At each level the row is this many times lower, and a bent stretch is cut into as many parts.
_FALL = 3
#: The last level is a ten-millionth of the scale above the axis. Few points are asked for so close to an edge.
_LEVELS = 15
#: The row starts with this many points, and gains none beyond this many.
_START, _LARGEST = 97, 4000
#: A stretch is bent if its change of slope moves an unknown by this share of its rise, which would spoil the guess.
_BENT = 0.2
#: A level takes one correction, or up to this many while one exceeds the predicted step, as it does beside a pole.
_CORRECTIONS = 3
#: Carried down to the axis, an unknown keeps at least this share of its height over the support, and loses it in a gap.
_KEPT = 0.4


def _interpolated(x: Array, known: Array, rows: Array) -> Array:
    """Each row of values at the places ``known``, interpolated linearly to x."""
    return np.array([np.interp(x, known, row) for row in rows])


class Table:
    """Rough values of a system's unknowns on an adaptive grid of the real axis, in doubles."""

    def __init__(self, system: System, anchor: tuple[acb, list[acb]]) -> None:
        self._system, far = system, complex(anchor[0])
        x, height = abs(far) * np.linspace(-UNIT, 1, _START), far.imag
        u = DOUBLES.from_balls(anchor[1])[:, None]
        slope = newton(system, DOUBLES, np.array([far]), u)[1]
        u, slope = self._moved(x + 1j * height, u, slope * (x - far.real))
        for _ in range(_LEVELS):
            width = x[1:] - x[:-1]
            bent = np.abs(slope[:, 1:] - slope[:, :-1]) * width > _BENT * np.abs(u[:, 1:] - u[:, :-1])
            if len(cut := np.flatnonzero(bent.any(axis=0) & (width > height / 2 / _FALL))) and len(x) < _LARGEST:
                finer = np.sort(np.append(x, x[cut, None] + width[cut, None] * np.arange(1, _FALL) / _FALL))
                x, u, slope = finer, _interpolated(finer, x, u), _interpolated(finer, x, slope)
            height /= _FALL
            u, slope = self._moved(x + 1j * height, u, -1j * (_FALL - 1) * height * slope)
        known, landed = np.isfinite(u + slope).all(axis=0), u - 1j * height * slope
        known |= not known.any()
        self._x, self._u = x[known], landed[:, known]
        self._inside = (landed[0].imag / u[0].imag > _KEPT)[known]

    def _moved(self, points: Array, u: Array, step: Array) -> tuple[Array, Array]:
        """The unknowns and du/dz at new points, by Newton's method from the prediction u + step."""
        u = u + step
        for _ in range(_CORRECTIONS):
            correction, slope, _ = newton(self._system, DOUBLES, points, u)
            u = u + correction
            if not (np.abs(correction[0]) > np.abs(step[0])).any():
                break
        return u, slope

    def guess(self, x: Array) -> Array:
        """The unknowns at real points, interpolated from the table."""
        return _interpolated(x, self._x, self._u)

    def bands(self) -> list[tuple[float, float]]:
        """The intervals where the support seems to be. They may miss an island, or show one that is not there."""
        changes = np.flatnonzero(np.diff(self._inside, prepend=False, append=False))
        places = self._x[np.minimum(changes, len(self._x) - 1)].tolist()
        return list(zip(places[::2], places[1::2]))
