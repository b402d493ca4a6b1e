"""Reading the integral up to any point from finished panels.

Their highest Legendre coefficients are negligible, so each panel's interpolant is as good as its sum.
"""

from __future__ import annotations

import bisect
import itertools
from collections.abc import Sequence
from functools import cached_property

from flint import arb, arb_mat, arb_poly

from ..._runtime.precision import precision
from ..axis.reals import Real
from .panels import TAIL_TERMS, Half, Panel, antiderivative_rows

#: An interpolated density serves within 2 to minus this of a panel, and so may lack as many bits.
BESIDE_BITS = 8


def _open_ends(before: Half | None, after: Half | None) -> int:
    """How many of two neighbouring halves stop short of an end that lies between them."""
    sides = (before, True), (after, False)
    return sum(half is not None and not half.smooth and half.rising == rising for half, rising in sides)


class RunningIntegral:
    """The integral of a finished quadrature from -∞ to any point, by the interpolants on its panels."""

    def __init__(self, panels: Sequence[Panel], slack: arb, bits: int, working: int) -> None:
        """``slack`` bounds what lies beyond the last panel of an open end."""
        self._panels, self._slack, self._bits, self._working = panels, slack, bits, working
        self._polynomials: dict[int, arb_poly] = {}

    @cached_property
    def _ordered(self) -> tuple[list[arb], list[Panel], list[arb]]:
        """The left ends of the panels in increasing order, the panels in that order, and the running totals."""
        with precision(self._working):
            placed = [(p.half.at(p.start if p.half.rising else p.stop)[0].mid(), p) for p in self._panels]
            starts, panels = map(list, zip(*sorted(placed, key=lambda pair: pair[0])))
            steps = [arb(0), *(p.value + arb(0, p.error) for p in panels)]
            for k, (before, after) in enumerate(itertools.pairwise([None, *(p.half for p in panels), None])):
                if before is not after:
                    steps[k] += arb(0, self._slack * _open_ends(before, after))
            return starts, panels, list(itertools.accumulate(steps))

    def _primitive(self, panel: Panel) -> arb_poly:
        """The integral from the panel's start, in its own variable on [-1, 1]."""
        if id(panel) not in self._polynomials:
            rows = antiderivative_rows(count := len(panel.values), self._working)
            self._polynomials[id(panel)] = arb_poly((rows * arb_mat(count, 1, panel.values)).entries())
        return self._polynomials[id(panel)]

    def beside(self, edge: Real, x: arb) -> arb:
        """The integrand very close to an ordinary end, from the panel there. NaN at any other point."""
        for panel in self._panels:
            if panel.half.edge is edge and panel.half.smooth and panel.start == 0:
                with precision(self._working):
                    if 0 < (s := panel.half.where(x)) < panel.stop / 2**BESIDE_BITS:
                        value = self._primitive(panel).derivative()(2 * s / panel.stop - 1)
                        value += arb(0, TAIL_TERMS * (panel.error + panel.noise))
                        return 2 * value / (panel.stop * panel.half.at(s)[1])
        return arb.nan()

    def below(self, point: Real) -> arb:
        """The integral from -∞ to a point, which is placed exactly if it is an end of the support's intervals."""
        _, panels, totals = self._ordered
        own = [k for k, panel in enumerate(panels) if panel.half.edge is point]
        # A half lies to the left of its end if the length from there to its middle is negative.
        if before := [k for k in own if (panels[k].half.length < 0) != point.infinite]:
            return totals[before[-1] + 1]
        if own:
            return totals[own[0]] if own[0] else arb(0)
        return self.up_to(point.ball(2 * self._bits))

    def up_to(self, x: arb) -> arb:
        """The integral from -∞ to x."""
        starts, panels, totals = self._ordered
        k = bisect.bisect(starts, x.mid()) - 1
        if k < 0 or not x.is_finite():
            return totals[0 if x < 0 or k < 0 else -1]
        panel = panels[k]
        with precision(self._working):
            s = panel.half.where(x.mid()).mid()
            if not (panel.start < s < panel.stop):
                return totals[k + 1] if x > starts[k] else totals[k]
            ends = [x.mid()] if x.is_exact() else [x.lower(), x.upper()]
            shares = [((panel.half.where(end) - panel.start) / (panel.stop - panel.start)).mid() for end in ends]
            parts = [self._primitive(panel)(2 * share - 1) for share in shares]
            # The interpolant's error builds up along the panel, which spares small masses beside an edge.
            error = (panel.error + panel.value.rad()) * min(arb(1), (4 * max(shares)).mid())
            part = parts[0].union(parts[-1]) + arb(0, error)
            return totals[k] + (part if panel.half.rising else panel.value - part)
