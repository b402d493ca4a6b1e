"""The end of a band between a sample of the support and one of a gap."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from flint import acb, arb, fmpq

from ..._algebra.numbers.balls import magnitude
from ..._errors import NoConvergenceError
from ..._runtime.precision import precision
from ..arithmetic import Array, Balls, entry
from ..axis.reals import Real, rounded
from ..solver import Solution
from .approach import Approach
from .axis_samples import Prober, Sample, classify
from .cut_edge import CutEdge
from .edge_solver import Fold, fold_edges

#: Just inside a square-root edge the slope is imaginary: at least this share of it must be.
_UPRIGHT = 0.9
#: A local model explains a sample if it misses by less than this share. A gap or an island would make it miss by more.
MISFIT = 0.125
#: An edge that is approached is held against the square-root law once it is known to one part in this of its stretch.
_ROUGH_EDGE = 64
#: G grows as the power 1/2 of the nearness to a hard edge, and as the power 0 or -1/2 at any other of its kind.
_HARD_POWER = 0.25
#: An argument is inside a band if it is this share of its size from both ends, which are known to 40 bits.
_ENTERED = 2.0**-38


class Ends:
    """Finds the edge between a sample of the support and one of a gap: by solving, extrapolating or bisecting."""

    def __init__(self, prober: Prober) -> None:
        self.solver, self.system = prober.solver, prober.system
        self.depth, self.outlines, self._typed = prober.depth, prober.outlines, prober.typed

    def fold(self, a: Sample, b: Sample) -> Fold | None:
        """The fold between a sample of each kind, if u = u* ± c·√(distance) explains both; else None."""
        inside, outside = (a, b) if a.inside else (b, a)
        width, height, speed = arb(b.x - a.x), inside.value.imag, abs(inside.slope)
        toward = 1 if inside is b else -1
        deep, distance = height / (2 * speed), height * speed / (2 * outside.slope.real**2)
        drop = 2 * distance * outside.slope.real
        fits = (
            inside.labels == outside.labels
            and toward * inside.slope.imag > _UPRIGHT * speed
            and abs(deep + distance - width) < width * MISFIT
            and abs(outside.value.real + toward * drop - inside.value.real) < (height + drop) * 2 * MISFIT
        )
        return Fold(outside.x, inside.x, outside.solution, (toward * distance).mid()) if fits else None

    def approach(self, fold: Fold, inverted: bool = False) -> Approach:
        """The ``Approach`` to a fold's edge, in the variable t = dz/du. If ``inverted``, -1/u stands for u."""

        def root(solution: Solution) -> arb:
            with precision(max(solution.bits, 64)):
                return ((solution.unknowns[0] ** 2 if inverted else 1) / solution.tangents[0]).real.mid()

        def probe(x: fmpq, edge: arb) -> arb | None:
            self.solver.stations.centres[fold.outside] = acb(edge)
            (solution,) = classify(self.solver, [x], doubles=False)
            return root(solution) if solution.gap else None

        return Approach(probe, fold.outside, fold.inside, root(fold.solution))

    def searched(self, fold: Fold) -> Real:
        """A fold's edge without solving for it: approached if the equations may be singular there, else bisected."""
        if self.system.stiffness.singular_edges:
            return self.approach(fold).edge(self.depth)
        return self.bisected(fold.outside, fold.inside)

    def _on_cut(self, fold: Fold, point: Array, u: Array) -> bool:
        """Whether an argument has entered its ingredient's support on the way from a fold's gap to this turning point.

        Where that ingredient's density fades out, the equations are almost real there, and only seem to have a fold.
        """
        if self._typed:
            return False
        start = np.array([acb(fold.outside)]), np.array(fold.solution.unknowns, object)[:, None]

        def entered(point: Array, u: Array) -> list[bool]:
            with np.errstate(all="ignore"), precision(max(fold.solution.bits, 64)):
                (arguments,) = self.system.run(Balls(), point, u, "arguments")
                places = (acb(entry(row, 0).real.mid()) for row in arguments)
                return [own.clearance(w) > abs(w) * _ENTERED for own, w in zip(self.outlines, places)]

        return any(after := entered(point, u)) and any(now > before for now, before in zip(after, entered(*start)))

    def approached(self, a: Sample, b: Sample) -> Real | None:
        """A square-root edge that could not be solved for, by extrapolation from its gap; None if it is not one.

        It is tried only where the sample of the gap was too close to the edge for doubles.
        """
        if (b if a.inside else a).solution.bits == 53:
            return None
        for inverted, ends in ((False, (a, b)), (True, (a.inverted(), b.inverted()))):
            if fold := self.fold(*ends):
                approach = self.approach(fold, inverted)
                if fold.expects(approach.within((b.x - a.x) / _ROUGH_EDGE)):
                    return approach.edge(self.depth)
                self.solver.stations.centres.pop(fold.outside, None)
                break
        return None

    def is_hard(self, edge: Real, inside: Sample, outside: Sample) -> bool:
        """Whether G is infinite at an edge of the square-root kind, as far as the search resolves."""
        if not inside.solution.green_slope.imag * (inside.x - outside.x) > 0:  # The density falls towards it.
            return False
        width = arb(inside.x - outside.x)
        for bits in (self.depth // 4, 3 * self.depth // 4):
            offset = abs(width).min(abs(edge.ball(40)).mid()) * width.sgn() / 2**bits
            place = edge.ball(bits + 8 + int(magnitude(edge.ball(40)) - magnitude(offset * 2**bits))).mid()
            (near,) = classify(self.solver, [x := rounded(place - offset, offset)], doubles=False)
            if not (near.gap and (near.green_slope / near.green).real * (place - x) > _HARD_POWER):
                return False
        return True

    def edges(self, pairs: Sequence[tuple[Sample, Sample]]) -> dict[fmpq, Real | None]:
        """The square-root edges between pairs of samples, each keyed by the x of the sample on its left.

        A pair with no such edge is left out, or has None.
        """
        pairs = [(a, b) for a, b in pairs if a.inside != b.inside]
        folds = {a.x: fold for a, b in pairs if (fold := self.fold(a, b))}
        found = dict(zip(folds, fold_edges(self.solver, list(folds.values()), self.searched, self._on_cut)))
        for a, b in pairs if self.system.stiffness.singular_edges else ():
            if edge := found.get(a.x) or self.approached(a, b):
                found[a.x], edge.hard = edge, self.is_hard(edge, *((a, b) if a.inside else (b, a)))
        return found

    def off_a_cut(self, a: Sample, b: Sample) -> bool:
        """Whether the edge between two samples is where an argument runs off its ingredient's support."""
        if a.solution.interior or b.solution.interior:
            return True
        # A density that ends as a low power leaves the argument well above its cut until the very edge.
        return self.system.integrated and bool(self._arriving(a, b))

    def _arriving(self, a: Sample, b: Sample) -> list[int]:
        """Which arguments would reach an end of their ingredient's support between the two samples."""
        outside = b if a.inside else a
        moves = enumerate(zip(self.outlines, outside.arguments, outside.speeds))
        return [k for k, (outline, w, speed) in moves if outline.from_edge(w) < 2 * abs(speed) * (b.x - a.x)]

    def other(self, a: Sample, b: Sample) -> Real:
        """The edge between two close samples that no fold explains: solved for if it is at a cut, or else bisected."""
        outside, inside = (b, a) if a.inside else (a, b)
        search = self.bisected(outside.x, inside.x)
        if len(arriving := self._arriving(a, b)) != 1 or not self.off_a_cut(a, b):
            return search
        (k,) = arriving
        return CutEdge(self.system, outside, inside.x, k, self.outlines[k].nearest_edge(outside.arguments[k]), search)

    def bisected(self, outside: fmpq, inside: fmpq) -> Real:
        """An edge of any kind between a point of a gap and one of the support, narrowed by subdivision on demand."""
        bracket = [outside, inside]

        def compute(bits: int) -> arb:
            if not self.system.relation.branch.real_in_gaps:
                raise NoConvergenceError(
                    f"the density fades below the working precision near {float(inside):.6g}, so the support cannot "
                    "be told",
                    "density() still works",
                )
            a, b = bracket
            while abs(a - b) * 2 ** (bits + 1) > abs(a):
                points = [a, *(a + (b - a) * fmpq(k, 8) + (b - a) / 64 for k in range(1, 8)), b]
                gaps = [True, *(solution.gap for solution in classify(self.solver, points[1:-1])), False]
                bracket[:] = a, b = points[gaps.index(False) - 1], points[gaps.index(False)]
            with precision(bits + 32):
                return arb(a).union(arb(b))

        return Real(compute, self.depth)
