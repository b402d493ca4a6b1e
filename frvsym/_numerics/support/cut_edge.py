"""An edge at which an ingredient's argument reaches the end of its support, with no fold before.

That happens where the ingredient's density vanishes faster than linearly. The equations stay regular up to the edge, so
it is solved for by Newton's method, with the argument held just short of that end, where G may have no formula.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from flint import acb, arb, fmpq

from ..._runtime.precision import precision
from ..arithmetic import Array, Balls, apply
from ..axis.reals import Real
from ..solver.system import System
from .axis_samples import Sample
from .solved_edge import GUARD_BITS, SolvedEdge

#: The convergence is only superlinear, since the second derivative may be infinite at the end.
_MOST_CORRECTIONS = 24
#: The argument is held this many bits nearer to its end than the accuracy that is asked for.
_SHORT_BITS = 6
#: If dz/dw falls to this share of what it is at the sample, it may be 0 at the edge, which would be a fold after all.
_STALLING = 2.0**-8


class CutEdge(SolvedEdge):
    """The edge between a sample of a gap and a point ``inside``, where argument number ``index`` reaches ``end``."""

    def __init__(self, system: System, sample: Sample, inside: fmpq, index: int, end: Real, search: Real) -> None:
        super().__init__(system, arb.nan(), search, smooth=False)
        self._bracket, self._index, self._end = sorted((sample.x, inside)), index, end
        self._speed, self._side = sample.speeds[index].real, (sample.arguments[index].real - end.ball(80)).sgn()
        #: z and the unknowns, as a column.
        self._state = np.array([acb(sample.x), *sample.solution.unknowns], object)[:, None]

    def _held(self, bits: int) -> tuple[Array, Array, arb] | None:
        """z and the unknowns with the argument w just short of its end, their derivatives by w, and that distance."""
        balls, state, k = Balls(), self._state, self._index
        short = (abs(self._speed * self._bracket[0]) / arb(2) ** (bits + _SHORT_BITS)).mid()
        target = self._end.ball(balls.bits) + self._side * short
        for _ in range(_MOST_CORRECTIONS):
            found = self._system.run(balls, state[0], state[1:], "F", "F'", "arguments", "arguments'")
            residual = np.vstack([found[0], found[2][k : k + 1] - target])
            inverse = balls.invert(np.vstack([found[1], found[3][k : k + 1]]))
            change = apply(inverse, residual)
            state = balls.mid(balls.real(state - change) * acb(1))
            if not balls.finite(change).all():
                return None
            if abs(residual[-1, 0]) < short / 4 and abs(change[0, 0]) < short / abs(self._speed):
                slopes = balls.real(inverse[:, -1])
                if not (slopes[0, 0] * self._speed > 0 and self._bracket[0] < state[0, 0].real < self._bracket[1]):
                    return None
                self._state = state
                return state, slopes, short
        return None

    def _solved(self, bits: int) -> arb:
        """The edge to ``bits``, or NaN. z is concave in w there, so the tangent bounds the rest of the way."""
        with np.errstate(all="ignore"), precision(bits + _SHORT_BITS + GUARD_BITS):
            if (found := self._held(bits)) is None:
                return arb.nan()
            state, slopes, short = found
            return state[0, 0].real + arb(0, (short * (2 * abs(slopes[0, 0]) + 1 / abs(self._speed))).upper())

    def _attempts(self, bits: int) -> list[Callable[[], arb]]:
        return [partial(self._solved, bits)]

    def _limits(self, system: System, bits: int) -> tuple[arb, arb]:
        with np.errstate(all="ignore"), precision(bits + _SHORT_BITS + GUARD_BITS):
            if (found := self._held(bits)) is None:
                return arb.nan(), arb.nan()
            state, slopes, short = found
            green, gradient = system.run(Balls(), state[0], state[1:], "G", "G'")
            rate = abs(Balls.mid(apply(gradient, slopes))[0, 0])
            regular = slopes[0, 0] * self._speed > _STALLING
            return green[0, 0].real + arb(0, (4 * short * rate).upper()), arb(0) if regular else arb.nan()
