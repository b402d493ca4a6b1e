"""Finding every interval of a support, however small, and every gap, however narrow.

Each sample of the real axis is certified to lie in the support or in a gap. The stretch between two
samples is split until the subordination functions account for it:

- Two gap samples have no island between them if each ingredient is evaluated in the same gap of its
  own support at both. An island of any size takes an argument across a part of that support. A relation
  that can give the inertia of its pencil in a gap is asked for that instead.
- Two support samples have no gap between them if, at both, an argument is far from its ingredient's
  gaps compared with how fast it moves, and none has passed an edge of its ingredient while close to the axis.
- A sample of each kind has one edge between them if both agree with one square-root law. That edge is
  then solved for, or approached where the equations are singular there.

What is still unexplained at the resolution of the problem is a singular point.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
import sympy as sp
from flint import acb, arb, fmpq

from ..._algebra.numbers.balls import to_fraction
from ..._errors import NoConvergenceError
from ..._progress import progress
from ..._runtime.precision import precision
from ..axis.points import Point
from ..axis.reals import ZERO, Interval, Real, compare, distinct, rounded
from ..solver import Solver
from .axis_samples import Prober, Sample
from .ends import MISFIT, Ends

#: Enough for thousands of islands, and about the most that fit in memory.
_MAX_SAMPLES = 400_000
#: An argument's motion is lost in its last bits if it is within this many of them.
_ROUNDING_BITS = 12
#: Across one gap the first argument moves by at least this share of what its speeds suggest. A typed law has no
#: markers to show a missed island, so it must come closer.
_LEAST_MOTION, _LEAST_TYPED_MOTION = 0.5, 0.9
#: An argument is on a cut if its height is below this share of its distance from the nearest gap.
_ON_CUT = 2.0**-20
#: One power law holds between two samples if their powers, and the phases of their slopes, agree to within these.
_SAME_POWER, _SAME_PHASE = 0.02, 0.05
#: An edge where an argument runs off a cut has no finer structure, so it is bisected once it is known to these bits.
_PLAIN_EDGE_BITS = 24
#: The power of the slope at a singular point is tried as a fraction over at most this, if it is so near to one.
_HIGHEST_ORDER, _POWER_ERROR = 8, 2e-3
#: That power is measured between the nearest sample and one this many times further out.
_FURTHER = 3
#: The square-root law mostly holds this share of a band from its edge. From there, samples spread by this factor.
_SEED_MARGIN, _SEED_GROWTH = 0.002, 1.7
#: A guessed edge is only good to about this share of the reach, and guesses of more bands than this are mostly noise.
_LEAST_SEED_MARGIN, _SEEDED_BANDS = 1e-7, 16
#: A tail that starts beyond the reach is looked for until no more than this mass can be left there.
_LEAST_MASS = 2.0**-30


class Support(NamedTuple):
    """What the search of the axis found: the intervals of the continuous spectrum, and isolated singular points."""

    #: Intervals inside which the density is positive and analytic; neighbours may share an end.
    pieces: list[Interval]
    #: Singular points with a gap on both sides, other than the landmarks.
    poles: list[arb]


def _seeds(low: float, high: float, reach: float) -> list[fmpq]:
    """Places to sample that account for a band at once, if its edges are ordinary and about where they seem to be."""
    width = high - low
    margins = [max(_SEED_MARGIN * min(width, abs(end)), _LEAST_SEED_MARGIN * reach) for end in (low, high)]
    if not (-reach < low < high < reach and width > 8 * max(margins)):
        return []
    places = []
    for end, margin, side in zip((low, high), margins, (1, -1)):
        count = math.ceil(math.log(width / 2 / margin, _SEED_GROWTH))
        places += [end + side * step for step in (-2 * margin, *np.geomspace(margin, 0.44 * width, count).tolist())]
    return sorted(fmpq(*place.as_integer_ratio()) for place in places)


class _Scan(Prober):
    """A prober that also lays the first samples, and judges whether the stretch between two is accounted for."""

    def same_gap(self, a: Sample, b: Sample) -> bool:
        """Whether two samples of gaps have no island of the support between them; False if in doubt."""
        if (inertia := self.inertia(a)) is not None:
            return inertia == self.inertia(b)
        counts = [len(outline.markers) for outline in self.outlines]
        if any((i - j) % count for i, j, count in zip(a.labels[1:], b.labels[1:], counts[1:])):
            return False
        change = (b.arguments[0] - a.arguments[0]).real
        # A speed that has cancelled to rounding can have either sign.
        expected = abs(a.speeds[0].real * b.speeds[0].real).sqrt() * (b.x - a.x)
        if expected < abs(a.arguments[0]) / 2 ** (min(a.solution.bits, b.solution.bits) - _ROUNDING_BITS):
            return a.labels[0] == b.labels[0]
        # The first argument increases along a gap, and may pass through infinity.
        labelled = (
            a.labels[0] == b.labels[0] if change > 0 else counts[0] > 0 and (a.labels[0], b.labels[0]) == (counts[0], 0)
        )
        slack = (1 - _LEAST_TYPED_MOTION) / self.care**2
        if (
            labelled
            and (counts[0] or self.system.stiffness.power_law_gaps)
            and (centre := self.centre(a, b)) is not None
        ):
            # On the way to a hard edge it follows one power law, over any number of orders of magnitude.
            first, last = (s.speeds[0].real * (s.x - centre) for s in (a, b))
            power = (last / first).log() / (span := arb((b.x - centre) / (a.x - centre)).log())
            # With no markers, an island shows only in the amplitude, so the power must be a simple fraction.
            simple = counts[0] or abs((power - (power * 12 + 0.5).mid().floor() / 12) * span) < slack
            if simple and abs(change - (last - first) / power) < change * MISFIT:
                return True
        return labelled and abs(change) > expected * (_LEAST_MOTION if counts[0] else 1 - slack)

    def same_band(self, a: Sample, b: Sample) -> bool:
        """Whether two samples of the support have no gap between them; False if in doubt."""
        if self.typed and a.solution.interior and b.solution.interior:
            return True  # Both are on a cut of the formula, whose ends are landmarks.
        # Beside a flat band a gap is felt only at close range, so no argument may pass an edge lower than its stride.
        for own, v, w in zip(self.outlines, a.arguments, b.arguments):
            if own.region(v) != own.region(w) and not abs(v - w) < min(abs(v.imag), abs(w.imag)):
                return False
        for k in range(len(a.arguments)):
            steady = all(abs(s.speeds[k]) * (b.x - a.x) < s.clearances[k] / 2 / self.care for s in (a, b))
            if steady and abs(b.arguments[k] - a.arguments[k]) < min(a.clearances[k], b.clearances[k]):
                return True
        on_cut = all(s.solution.interior and abs(s.arguments[0].imag) < _ON_CUT * s.clearances[0] for s in (a, b))
        if on_cut and not self.typed and a.labels == b.labels and a.arguments[0].real < b.arguments[0].real:
            return True  # The first argument slides along one cut, and has not left it by way of infinity.
        # Beside an atom the first unknown runs along the axis, far faster than its height changes.
        width, heights = b.x - a.x, [s.value.imag for s in (a, b)]
        level = all(abs(s.slope.imag) * width * self.care < s.value.imag / 2 for s in (a, b)) and a.labels == b.labels
        if level and abs(b.value - a.value - width * (a.slope + b.slope) / 2) < min(heights) * MISFIT:
            return True
        centre = self.centre(a, b)
        if centre is None:
            return False
        # On the way to a singular point, one power law may hold over many orders of magnitude.
        span = arb((b.x - centre) / (a.x - centre)).log()
        overall = (b.value.imag / a.value.imag).log() / span
        local = [s.slope.imag * (s.x - centre) / s.value.imag for s in (a, b)]
        return (
            all(abs(power - overall) < _SAME_POWER for power in local) and abs((a.slope / b.slope).arg()) < _SAME_PHASE
        )

    def with_order(self, mark: Real, left: Sample, right: Sample) -> Real:
        """A singular point between two close samples, with the ``likely_order`` that the density's slope shows there.

        It is looked for only in a stiff system, where a quadrature that knows no order takes hundreds of dear points.
        """
        inside, centre = [own for own in (left, right) if own.inside], (left.x + right.x) / 2
        if mark.exact is None or not inside or not self.system.stiffness.singular_edges:
            return mark
        further = self.probe([centre + (own.x - centre) * _FURTHER for own in inside])
        with precision(self.bits):
            place = mark.ball(self.bits)
            rises = (
                (b.solution.green_slope.imag.mid() / a.solution.green_slope.imag.mid()).log()
                for a, b in zip(inside, further)
            )
            powers = [float(rise / ((b.x - place) / (a.x - place)).log()) for rise, a, b in zip(rises, inside, further)]
        for order in range(2, _HIGHEST_ORDER + 1):
            if all(abs(power - round(power * order, 0) / order) < _POWER_ERROR for power in powers):
                mark = Real(mark.exact)
                mark.likely_order = sp.Integer(order)
                break
        return mark

    def toward_tail(self, last: Sample) -> list[Sample]:
        """Samples further out than the ``last``, up to one in a tail that starts there; empty if there is no such.

        Where the mean is infinite, a sum or an estimator can move all its mass far beyond its ingredients' edges. Mass
        beyond a point shows there as a negative M.
        """
        found = [last]
        while not found[-1].inside:
            with precision(self.bits):
                if not found[-1].solution.green.real * found[-1].x - 1 < -_LEAST_MASS:
                    return []
            found += self.probe([found[-1].x * 4 ** (2 ** len(found))])
        return found[1:]

    def stretches(
        self, landmarks: Sequence[Real], atoms: Sequence[Real], reach: fmpq, bounded: bool
    ) -> tuple[list[list[fmpq]], list[Real]]:
        """The first places to sample, in groups that the singular landmarks separate, and those landmarks."""
        landmarks = distinct([ZERO, *landmarks])
        with precision(self.bits):
            places = [to_fraction(mark.ball(self.bits)) for mark in landmarks]
        trial = [Point(place if mark.exact is None else mark.exact) for mark, place in zip(landmarks, places)]
        regular = [
            all(compare(mark, atom) for atom in atoms)
            and self.solver.solve([point], 16, lambda *_: 0, persist=False)[0]
            for mark, point in zip(landmarks, trial)
        ]
        singular = [(mark, place) for mark, place, s in zip(landmarks, places, regular) if not s or mark.exact is None]
        self.centres = sorted({fmpq(0), *(place for _, place in singular)})
        if self.system.stiffness.stations:
            with precision(self.bits):
                self.solver.stations.centres |= {place: acb(place).mid() for place in self.centres}
        reach = max([reach, *(abs(place) * 2 for place in places)])
        with precision(self.bits):
            grid = [rounded(reach * arb(k - 0.0213) / 11, arb(reach)) for k in range(-12, 13)]
            for low, high in self.solver.rough_bands()[:_SEEDED_BANDS]:
                if seeds := _seeds(low, high, float(reach)):
                    grid = sorted([*seeds, *(x for x in grid if not seeds[0] <= x <= seeds[-1])])
            if not bounded:
                grid = [grid[0] * 4**k for k in (3, 2, 1)] + grid + [grid[-1] * 4**k for k in (1, 2, 3)]
            ends = [grid[0]]
            for _, place in singular:
                margin = arb(abs(place)) / 2**self.depth if place else arb(reach) / 2**self.depth_at_zero
                ends += [rounded(place + side * margin, margin) for side in (-1, 1)]
        ends.append(grid[-1])
        groups = [[a, *(x for x in grid if a < x < b), b] for a, b in zip(ends[::2], ends[1::2])]
        return groups, [mark for mark, _ in singular]


def find_support(
    solver: Solver,
    ingredients: Sequence[tuple[Sequence[Interval], Sequence[Real]]],
    landmarks: Sequence[Real],
    reach: arb,
    bounded: bool,
    atoms: Sequence[Real],
    care: int = 1,
    tails: Collection[int] = (),
) -> Support:
    """The support of a composition, from the bands and atoms of its ingredients.

    ``landmarks`` are the points that may be atoms or hard edges, and ``atoms`` those known to be. Nothing but an
    unbounded tail may lie beyond ``reach``, and on the sides ±1 in ``tails`` it may start far beyond. With no
    ingredients, the samples lie ``care`` times closer than is usual.
    """
    ends = Ends(scan := _Scan(solver, ingredients, care))
    groups, singular = scan.stretches(landmarks, atoms, to_fraction(reach), bounded)
    found = iter(scan.probe([x for group in groups for x in group]))
    chains = [[next(found) for _ in group] for group in groups]
    if -1 in tails:
        chains[0][:0] = scan.toward_tail(chains[0][0])[::-1]
    if 1 in tails:
        chains[-1] += scan.toward_tail(chains[-1][-1])
    # An event is a place where the support starts, stops or is singular: its position, and what follows it.
    events = [
        (a[-1].x, scan.with_order(mark, a[-1], b[0]), b[0].inside)
        for (a, b), mark in zip(itertools.pairwise(chains), singular)
    ]
    pending = [pair for chain in chains for pair in itertools.pairwise(chain)]
    poles, count = [], 0
    with progress("support") as advance:
        while pending:
            unexplained = []
            with precision(scan.bits):
                edges = ends.edges(pending)
                for a, b in pending:
                    if a.inside == b.inside and (scan.same_band(a, b) if a.inside else scan.same_gap(a, b)):
                        continue
                    if edge := edges.get(a.x):
                        events.append((a.x, edge, b.inside))
                        continue
                    plain = a.inside != b.inside and ends.off_a_cut(a, b)
                    depth = _PLAIN_EDGE_BITS if plain else scan.depth
                    if (b.x - a.x) * 2**depth > max(abs(a.x), abs(b.x), to_fraction(reach) / 2**scan.depth_at_zero):
                        unexplained.append((a, b))
                    elif a.inside != b.inside:
                        events.append((a.x, ends.other(a, b), b.inside))
                    elif a.inside:
                        events.append((a.x, Real(sp.Rational(int(a.x.p), int(a.x.q))), True))
                    else:
                        poles.append(arb(a.x).union(arb(b.x)))
                splits = [scan.splits(a, b, len(unexplained)) for a, b in unexplained]
            points = [x for own in splits for x in own]
            if (count := count + len(points)) > _MAX_SAMPLES:
                raise NoConvergenceError("the support has too many parts to be resolved", "density() still works")
            found = iter(scan.probe(points) if points else [])
            chains_left = ([a, *itertools.islice(found, len(own)), b] for (a, b), own in zip(unexplained, splits))
            pending = [pair for chain in chains_left for pair in itertools.pairwise(chain)]
            advance(len(points))
    events.sort(key=lambda event: event[0])
    if bounded and (chains[0][0].inside or chains[-1][-1].inside):
        raise NoConvergenceError(
            "the support reaches past its bound, so it cannot be trusted", "please report this law"
        )
    marks = [(Real(-sp.oo), chains[0][0].inside), *(event[1:] for event in events), (Real(sp.oo), False)]
    return Support([(low, high) for (low, inside), (high, _) in itertools.pairwise(marks) if inside], poles)
