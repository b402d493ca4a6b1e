"""Samples of the real axis, each certified to lie in the support or in a gap, with what the search reads from them."""

from __future__ import annotations

import bisect
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from flint import acb, arb, fmpq

from ..._algebra.numbers.balls import resolution
from ..._runtime.precision import precision
from ..arithmetic import DOUBLES, Balls, apply, entry
from ..axis.points import Point
from ..axis.reals import MIDDLE, UNIT, Interval, Real, between, compare, rounded
from ..solver import Solution, Solver
from ..solver.double_precision import Approximation

#: A singular point is close to a stretch if one end is this many times further from it than the other.
_CLOSE = 8
#: With up to this many stretches to split, a round of tracking costs about the same however they are split.
_FEW_STRETCHES = 16


class Outline:
    """The bands and atoms of an ingredient, against which the search places that ingredient's argument w."""

    def __init__(self, bands: Sequence[Interval], atoms: Sequence[Real], bits: int) -> None:
        self._lows, self._highs = ([band[k].ball(40).mid() for band in bands] for k in (0, 1))
        self._ends = [end for band in bands for end in band]
        #: One point in each connected part.
        self.markers = [arb(between(*band)).mid() for band in bands]
        for atom in atoms:
            k = bisect.bisect(self._lows, atom.ball(40).mid())
            if not any(compare(low, atom) <= 0 <= compare(high, atom) for low, high in bands[max(0, k - 2) : k + 1]):
                self.markers.append(atom.ball(bits).mid())
        self.markers.sort()

    def label(self, w: acb) -> int:
        """The number of markers to the left of w, which tells the ingredient's gaps apart."""
        return bisect.bisect(self.markers, w.real.mid())

    def region(self, w: acb) -> int:
        """The number of band ends to the left of w. Unlike a label, it tells the facing halves of two bands apart."""
        return bisect.bisect(self._lows, w.real.mid()) + bisect.bisect(self._highs, w.real.mid())

    def from_edge(self, w: acb) -> arb:
        """The distance from w to the nearest end of a band; infinite if there is no band."""
        return min((abs(w - end).mid() for end in (*self._lows, *self._highs)), default=arb.pos_inf())

    def nearest_edge(self, w: acb) -> Real:
        """The end of a band that is nearest to w."""
        return min(self._ends, key=lambda end: abs(w - end.ball(40)).mid())

    def clearance(self, w: acb) -> arb:
        """The distance from w to the nearest gap."""
        k = bisect.bisect(self._lows, w.real.mid()) - 1
        across = min((w.real - self._lows[k]).mid(), (self._highs[k] - w.real).mid()) if k >= 0 else arb(0)
        return max(abs(w.imag).mid(), across)


@dataclass
class Sample:
    """A solved point x of the axis, with each ingredient's argument there, its speed by x, label and clearance."""

    x: fmpq
    solution: Solution
    #: The first unknown, signed so that it maps the upper half-plane to itself, and its derivative.
    value: acb
    slope: acb
    arguments: list[acb]
    speeds: list[acb]
    labels: list[int]
    clearances: list[arb]
    inertia: tuple[object, ...] | None = None

    @property
    def inside(self) -> bool:
        """Whether the sample lies in the support, and not in a gap."""
        return not self.solution.gap

    def inverted(self) -> Sample:
        """The sample with -1/u in the place of its first unknown u, which is regular where u is infinite."""
        return replace(self, value=-1 / self.value, slope=self.slope / self.value**2)


def classify(solver: Solver, points: Sequence[fmpq], doubles: bool = True) -> list[Solution]:
    """Solve at real points just well enough to tell the support from a gap. Without ``doubles``, it starts in Arb."""

    def shortfall(_: int, solution: Solution) -> float:
        return 0 if solution.gap or solution.green.imag < 0 or solution.interior else 16

    none = Approximation(np.zeros((solver.system.size, len(points))), np.zeros(len(points), bool), None)
    return solver.require([Point(x) for x in points], 16, shortfall, None if doubles else none)


class Prober:
    """Takes samples of the real axis for the search of a support, and chooses where to split between two."""

    def __init__(
        self, solver: Solver, ingredients: Sequence[tuple[Sequence[Interval], Sequence[Real]]], care: int
    ) -> None:
        self.solver, self.system, self.care = solver, solver.system, care
        self.depth = resolution(self.system.resolved)
        #: At 0, closeness is measured against the whole spectrum, of which a product can leave a tiny share as a gap.
        self.depth_at_zero = self.depth + solver.spread()
        self.bits = 2 * self.depth + 64
        with precision(self.bits):
            self.outlines = [Outline(*ingredient, self.bits) for ingredient in ingredients or [((), ())]]
        self.typed = not ingredients
        self.centres: list[fmpq] = []

    def probe(self, points: Sequence[fmpq]) -> list[Sample]:
        """Solve at real points, and make a ``Sample`` of each."""
        solutions, samples = classify(self.solver, points), {}
        direction = self.system.relation.branch.orientation
        for bits in {solution.bits for solution in solutions}:
            chosen = [i for i, solution in enumerate(solutions) if solution.bits == bits]
            with precision(max(bits, 64)), np.errstate(all="ignore"):
                plain = DOUBLES if bits == 53 else Balls()
                u, tangent = (
                    np.array([getattr(solutions[i].certificate, name)[:, solutions[i].index] for i in chosen]).T
                    for name in ("unknowns", "tangents")
                )
                # A typed law has no ingredients, and -G takes the place of an argument.
                name, side = ("G", -1) if self.typed else ("arguments", 1)
                x = plain.from_balls([acb(points[i]) for i in chosen])
                values, slopes = (side * block for block in self.system.run(plain, x, u, name, name + "'"))
                speeds = slopes[:, 0] + apply(slopes[:, 1:], tangent)
                for k, i in enumerate(chosen):
                    first, slope = (direction * entry(row[0], k).mid() for row in (u, tangent))
                    arguments, moving = ([entry(row, k).mid() for row in rows] for rows in (values, speeds))
                    labels = [outline.label(w) for outline, w in zip(self.outlines, arguments)]
                    clearances = [outline.clearance(w) for outline, w in zip(self.outlines, arguments)]
                    samples[i] = Sample(points[i], solutions[i], first, slope, arguments, moving, labels, clearances)
        return [samples[i] for i in range(len(points))]

    def inertia(self, sample: Sample) -> tuple[object, ...] | None:
        """The inertia of the pencil at a sample of a gap, memoised; None if the relation gives none."""
        if sample.inertia is None and (count := self.system.relation.inertia):
            with precision(sample.solution.bits + self.depth):
                sample.inertia = count(acb(sample.x), sample.solution.unknowns)
        return sample.inertia

    def centre(self, a: Sample, b: Sample) -> fmpq | None:
        """A singular point so close to a stretch that distances from it should be taken logarithmically, or None."""
        k = bisect.bisect(self.centres, a.x)
        if k and b.x - self.centres[k - 1] > _CLOSE * (a.x - self.centres[k - 1]) > 0:
            return self.centres[k - 1]
        if k < len(self.centres) and self.centres[k] - a.x > _CLOSE * (self.centres[k] - b.x) > 0:
            return self.centres[k]
        return None

    def splits(self, a: Sample, b: Sample, stretches: int) -> list[fmpq]:
        """Points that cut the stretch between two samples evenly, on a logarithmic scale if a singular point is close.

        Where few ``stretches`` are left, three points in doubles take hardly longer than one.
        """
        cheap = a.solution.bits == b.solution.bits == DOUBLES.bits and not self.system.stiffness.stations
        shares = (MIDDLE / 2, MIDDLE, (1 + MIDDLE) / 2) if cheap and stretches <= _FEW_STRETCHES else (MIDDLE,)
        if (centre := self.centre(a, b)) is None:
            return [rounded(a.x + arb(b.x - a.x) * share, arb(b.x - a.x)) for share in shares]
        ratio = arb((b.x - centre) / (a.x - centre))
        offsets = ((a.x - centre) * ratio ** (share + 0.5 - MIDDLE) * UNIT for share in shares)
        return [rounded(centre + offset, offset) for offset in offsets]
