"""Solved points above the axis, from which later paths can start.

For a stiff system the way down to a singular point takes hundreds of corrections in Arb, and a support or an integral
asks for many points beside it. The certificate alone accepts a solution, so where its path began does not matter.
"""

from __future__ import annotations

import numpy as np
from flint import acb, arb

from ..arithmetic import Array, Balls
from .system import System
from .tracker import Surroundings, TrackerOptions, track

#: The oldest stations are forgotten beyond this many, since every path looks at all of them.
_MOST_STATIONS = 600


class Stations:
    """A store of solved points above the axis, which starts each new path from the nearest of them."""

    def __init__(self, system: System, anchor: tuple[acb, list[acb]]) -> None:
        self._system, self._anchor, self._known = system, anchor, list[tuple[acb, list[acb]]]()
        #: Singular points of the axis, keyed by what found each, so that it can be improved. They only guide guesses.
        self.centres: dict[object, acb] = {}

    def _visit(self, points: Array, u: Array) -> None:
        """Remember the points above the axis that a path has solved, and forget the oldest beyond the limit."""
        self._known += [(point, list(own)) for point, own in zip(points, u.T) if point.imag > 0]
        del self._known[:-_MOST_STATIONS]

    def _nearest(self, target: acb) -> tuple[acb, list[acb]]:
        """The station, or the anchor, that is nearest to a target, with its unknowns.

        Distance is in the half-plane's hyperbolic metric, or its limit for a target on the axis.
        """

        def distance(station: tuple[acb, list[acb]]) -> arb:
            return (abs(station[0] - target.conjugate()) ** 2 / station[0].imag).mid()

        return min([self._anchor, *self._known], key=distance)

    def track(self, balls: Balls, targets: Array, parameters: TrackerOptions) -> tuple[Array, Array]:
        """Track to each target from its nearest station, or else from the anchor.

        Returns the unknowns, and which targets were reached.
        """
        found = []
        for target in targets[:, None]:
            centre = min([acb(0), *self.centres.values()], key=lambda own: abs(own - target[0]).mid())
            around = Surroundings(abs(self._anchor[0]), centre)
            for start in {id(own): own for own in (self._nearest(target[0]), self._anchor)}.values():
                u, reached = track(self._system, balls, start, target, parameters, visit=self._visit, around=around)
                if reached[0]:
                    break
            found.append((u, reached))
        return np.hstack([u for u, _ in found]), np.hstack([reached for _, reached in found])
