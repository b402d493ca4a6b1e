"""An edge of the square-root kind, from points of its gap alone.

The equations of a pencil can be singular at such an edge, where two folds coincide or an unknown is infinite, and then
it cannot be solved for. Bisection would take a point in Arb for each bit. But the place is still e + c₂t² + c₃t³ + ...
in a quantity t that each point gives, so a few of them extrapolate to e, and the next can lie far closer. Only the
bracket of a point on each side counts as the answer.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

from flint import arb, arb_mat, fmpq

from ..._runtime.precision import precision
from ..axis.reals import MIDDLE, Real, rounded

#: The extrapolation uses this many of the last points. Earlier ones were solved to fewer digits than it needs.
_POINTS = 5
#: The next point is this many times the last change of the estimate from it, so that it is still in the gap.
_MARGIN = 4


def _extrapolated(known: Sequence[tuple[fmpq, arb]]) -> arb:
    """The edge e from pairs (x, t) in its gap, by fitting x = e + c₂t² + c₃t³ + ... through them all."""
    rows = arb_mat([[1, *((t / known[-1][1]) ** k for k in range(2, len(known) + 1))] for _, t in known])
    return rows.solve(arb_mat([[x] for x, _ in known]), nonstop=True)[0, 0].mid()


class Approach:
    """A bracket around a square-root edge, which is narrowed by extrapolating from points of the gap."""

    def __init__(self, probe: Callable[[fmpq, arb], arb | None], outside: fmpq, inside: fmpq, first: arb) -> None:
        """``probe`` gives t in the gap, and None in the support. It is also told where the edge seems to be.

        ``first`` is t at ``outside``.
        """
        self._probe, self._outside, self._inside, self._known = probe, outside, inside, [(outside, first)]
        self._step = 2 * abs(inside - outside)

    def _next(self, tolerance: arb) -> fmpq:
        """The next point to probe: just short of the extrapolated edge, or else near the middle of the bracket.

        Once the gap's end of the bracket is within the tolerance of that edge, the point is just past it.
        """
        known, width = self._known[-_POINTS:], arb(self._inside - self._outside)
        if len(known) > 1:
            edge = _extrapolated(known)
            doubt = abs(edge - _extrapolated(known[1:]))
            doubt = (_MARGIN * doubt).min(abs(edge - self._outside) / _MARGIN).max(tolerance / _MARGIN).mid()
            side = 1 if abs(edge - self._outside) < tolerance / 2 else -1
            step = (place := edge + side * doubt * width.sgn()) - self._outside
            # Steps that do not shrink would creep, and then bisection takes over.
            if 0 < step / width < 1 and abs(step) < self._step / 2:
                return rounded(place, doubt)
        return rounded(self._outside + width * MIDDLE, abs(width))

    def within(self, tolerance: fmpq) -> arb:
        """Narrow the bracket to the width ``tolerance``, and return it as a ball that holds the edge."""
        with precision(2 * tolerance.height_bits() + 64):
            while abs(self._inside - self._outside) > tolerance:
                x = self._next(arb(tolerance))
                self._step = abs(x - self._outside)
                if (t := self._probe(x, _extrapolated(self._known[-_POINTS:]))) is None:
                    self._inside = x
                else:
                    self._outside = x
                    self._known.append((x, t))
            return arb(self._outside).union(arb(self._inside))

    def edge(self, depth: int) -> Real:
        """The edge as a ``Real``, which narrows the bracket whenever more bits are asked for."""
        size = min(abs(self._outside), abs(self._inside))
        return Real(lambda bits: self.within(size / 2 ** (bits + 1)), depth, smooth=True)
