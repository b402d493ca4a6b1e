"""G on the physical branch, at any point of the closed upper half-plane and to any accuracy.

Every point climbs the same ladder and leaves it with the first result that is certified and
accurate enough: track in doubles; refine in Arb; track in Arb; refine from just above the axis.
Beside an edge that a search has solved for, its square-root law takes the place of the tracking.
Points that remain are singular (an edge, a cusp, an atom), and ``singular_limits`` takes them over.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property

import numpy as np
from flint import acb, arb

from ..._algebra.numbers.balls import magnitude, resolution
from ..._runtime.precision import precision
from ..arithmetic import Array, Balls, entry
from ..axis.known_edges import KnownEdges
from ..axis.points import Point
from .anchor import Ingredients, find_anchor, rough_anchor
from .certify import Certificate
from .double_precision import Approximation, DoubleSolver
from .polish import polish
from .solution import Shortfall, Solution, unsolved
from .stations import Stations
from .system import System
from .tracker import last_resort, track

#: How many bits the working precision may exceed what the problem's own numbers account for.
_SPARE_BITS = 4096
#: The most that doubles can be asked for, since their error bounds take a few bits.
_DOUBLE_BITS = 50
#: What the certificate's box and a moderately ill-conditioned Jacobian take from the working precision.
_GUARD_BITS = 40
#: When the precision rises, it does so by at least the first, and by the second more than seems to be lacking.
_LEAST_RISE, _RISE_MARGIN = 32.0, 24
#: Within this share of its size from an edge, doubles seldom tell the two roots apart.
_BEYOND_DOUBLES = 2.0**-28
#: For more points than this, the first correction in Arb takes its Jacobian from doubles.
_FEW_POINTS = 8
#: Tracking in Arb is tried at these multiples of the precision that the problem's numbers suggest.
_EFFORTS = (1, 2, 5)
#: A point on a cut is first lifted by 2 to minus this, which is nearly all that doubles could have told apart.
_LEAST_LIFT = 48
#: At a regular point G is linear, over a lift below the resolution, to far better than this.
_LINEAR = 2.0**-8


class Solver:
    """Finds certified solutions of one system on its physical branch, at any points and to any accuracy."""

    def __init__(
        self, system: System, scale: Callable[[], arb], ingredients: Ingredients, spread: Callable[[], int] = int
    ) -> None:
        """``scale`` gives the rough size of the largest eigenvalues. It and ``ingredients`` serve to find the start.

        ``spread`` gives the bits by which an edge may be closer to 0 than the system's height accounts for.
        """
        self.system, self._scale, self._ingredients, self.spread = system, scale, ingredients, spread
        self.edges = KnownEdges()

    @cached_property
    def anchor(self) -> tuple[acb, list[acb]]:
        """The anchor: one point far from the spectrum, and the unknowns there. Every path starts from it."""
        return find_anchor(self.system, self._scale, self._ingredients)

    def state(self, point: acb) -> list[acb]:
        """The unknowns on the physical branch, roughly, at a point off the real axis."""
        if point.imag < 0:
            return [u.conjugate(exact=True) for u in self.state(point.conjugate(exact=True))]
        return self.require([Point(point)], 16, lambda *_: 0)[0].unknowns

    def doubles(
        self, points: Array, certified: bool = True, bits: int = 0, guess: Array | None = None
    ) -> Approximation:
        """Solve at an array of points in doubles alone, with a certificate at least if ``certified``.

        ``bits`` is the accuracy that is hoped for. A ``guess`` of the unknowns serves where it proves right.
        """
        with np.errstate(all="ignore"):
            found = self._doubles.solve(points, certified, guess)
            if bits and certified and found.certificate and self.system.stiffness.sharpened:
                self._doubles.sharpen(points, found.certificate, bits)
        return found

    def rough_bands(self) -> list[tuple[float, float]]:
        """A guess of the support, if one is to be had quickly."""
        with np.errstate(all="ignore"):
            return self._doubles.rough_bands()

    @cached_property
    def _doubles(self) -> DoubleSolver:
        """The solver in double precision, made on first use."""
        return DoubleSolver(self.system, lambda: self.anchor, lambda: rough_anchor(self.system, self._scale))

    @cached_property
    def stations(self) -> Stations:
        """The solved points from which a stiff system's later paths in Arb can start."""
        return Stations(self.system, self.anchor)

    def polish(self, balls: Balls, points: Array, u: Array, bits: int) -> Certificate[Array]:
        """Refine guesses of this system's unknowns in Arb to about ``bits``, and certify them."""
        return polish(self.system, balls, points, u, bits)

    def solve(
        self,
        points: Sequence[Point],
        bits: int,
        shortfall: Shortfall,
        persist: bool = True,
        start: Approximation | None = None,
    ) -> list[Solution | None]:
        """Solutions that ``shortfall`` accepts, for which about ``bits`` should do; None at singular points.

        Without ``persist``, only what follows from the doubles is tried. ``start`` is what the doubles gave,
        if they have been run already.
        """
        with np.errstate(all="ignore"):
            return _Ladder(self, points, bits, shortfall).climb(persist, start)

    def require(
        self, points: Sequence[Point], bits: int, shortfall: Shortfall, start: Approximation | None = None
    ) -> list[Solution]:
        """The solutions of ``solve``, but with an error raised for any point that has none."""
        solutions = self.solve(points, bits, shortfall, start=start)
        for point, solution in zip(points, solutions):
            if solution is None:
                raise unsolved(point)
        return [solution for solution in solutions if solution]

    def depth(self, point: Point) -> int:
        """Bits of closeness to a singularity beyond which a point is taken to be on it."""
        return resolution(point.height(), self.system.resolved) + (self.spread() if point.value == 0 else 0)

    def lifted(self, point: Point, depth: int) -> Point:
        """The point raised above the axis by about 2^-depth of its size, or for 0 of the anchor's."""
        with precision(64):
            size = abs(point.ball())
            size = size if size > 0 else abs(self.anchor[0])
            return Point(point.value, arb(2) ** (int(magnitude(size)) - depth))


class _Ladder:
    """The state of one call of ``Solver.solve``."""

    def __init__(self, solver: Solver, points: Sequence[Point], bits: int, shortfall: Shortfall) -> None:
        self.solver, self.system = solver, solver.system
        self.points, self.bits, self.shortfall = points, bits, shortfall
        self.results: list[Solution | None] = [None] * len(points)
        self.guesses: dict[int, Sequence[acb]] = {}
        self.touching: set[int] = set()
        self.modelled: set[int] = set()

    def pending(self, among: Iterable[int] | None = None) -> list[int]:
        """The indices of the points that have no result yet, among the given ones or all."""
        return [i for i in (range(len(self.points)) if among is None else among) if self.results[i] is None]

    def climb(self, persist: bool, start: Approximation | None) -> list[Solution | None]:
        """Take all the points up the rungs, and return their solutions; None where no rung succeeded.

        Without ``persist``, it stops after refining what the doubles found.
        """
        if start is None:
            self.from_edges(_BEYOND_DOUBLES)
            if not (chosen := self.pending()):
                return self.results
            start = self.solver.doubles(self.rough[chosen], self.bits <= _DOUBLE_BITS, self.bits)
        else:
            chosen = self.pending()
        u, usable, certificate = start
        if certificate and self.bits <= _DOUBLE_BITS:
            with precision(64):
                for k in np.flatnonzero(certificate.physical).tolist():
                    self.offer(chosen[k], certificate, k, 53)
        columns = zip(chosen, u.T.tolist(), usable)
        guesses = {i: [acb(x) for x in own] for i, own, good in columns if good and self.results[i] is None}
        self.guesses |= guesses
        known = np.array([k for k, i in enumerate(chosen) if i in guesses], int)
        sound = certificate is not None and certificate.physical[known].all() and self.system.light
        rough = np.vstack([self.rough[chosen], u])[:, known] if sound and len(known) > _FEW_POINTS else None
        self.refine(list(guesses), self.bits + _GUARD_BITS, rough)
        self.from_edges(1)
        if not persist:
            return self.results
        for factor in _EFFORTS:
            self.approach()
            if not (pending := self.pending()):
                break
            # A stiff system needs far more precision for a point that is longer to write, so each gets its own.
            for group in [[i] for i in pending] if self.system.stiffness.stations else [pending]:
                self.persist(group, factor)
        return self.results

    @cached_property
    def rough(self) -> Array:
        """The points as doubles."""
        with precision(64):
            return np.array([point.double() for point in self.points], complex)

    def from_edges(self, share: float) -> None:
        """Refine the square-root law at the points that are within this share of a known edge's size from it."""
        if not self.solver.edges or self.system.by_path:
            return
        fresh = (i for i in self.pending() if i not in self.modelled and i not in self.touching)
        guesses = {i: own for i in fresh if (own := self.solver.edges.guess(self.points[i], self.rough[i], share))}
        self.modelled |= set(guesses)
        self.guesses |= guesses
        # The unknowns hold half the bits that a point shares with the edge before they tell anything of the distance.
        shared = max((own[0].bits() for own in guesses.values()), default=0)
        self.refine(list(guesses), max(self.bits + _GUARD_BITS + shared // 2, shared))

    def persist(self, indices: list[int], factor: int) -> None:
        """Try points again by tracking in Arb, at ``factor`` times the precision that their numbers suggest.

        Real points are tracked on the first attempt, and on the second are solved from just above the axis.
        """
        stiffness, height = self.system.stiffness, max(self.points[i].height() for i in indices)
        working = factor * (self.bits + 64 + self.system.height + stiffness.loss * height)
        real = [i for i in indices if factor > 1 and self.points[i].is_real()]
        again = factor == 2 and stiffness.retried_height is not None and height > stiffness.retried_height
        self.retrack([i for i in indices if again or i not in real], working)
        if factor == 2 and (real := self.pending(real)):
            self.descend(real)

    def offer(self, i: int, certificate: Certificate, k: int, bits: int, either_side: bool = False) -> float:
        """Keep entry k of a certificate as the result for point i if it is accurate enough; returns its shortfall.

        With ``either_side``, the ball for G is widened to hold its conjugate too.
        """
        green = entry(certificate.green, k)
        if either_side:  # G or its conjugate.
            green = acb(green.real, arb(0, abs(green.imag).upper()))
        gap = bool(certificate.gap[k]) and self.points[i].is_real()
        solution = Solution(certificate, k, bits, acb(green.real) if gap else green, gap, either_side)
        lacking = self.shortfall(i, solution)
        if gap and certificate.seeming[k]:  # Beside an atom, the density shows only in the square of the distance.
            lacking = max(lacking, 3 * self.solver.depth(self.points[i]) - bits)
        if lacking <= 0:
            self.results[i] = solution
        return lacking

    def refine(self, indices: list[int], working: int, rough: Array | None = None) -> None:
        """Polish and certify the points' guesses in Arb, at a precision that rises from ``working`` while it helps.

        ``rough`` is as for ``polish``.
        """
        first, patience = working, dict.fromkeys(indices, 1)
        while indices:
            with precision(working):
                balls = Balls()
                points = balls.from_balls([self.points[i].ball() for i in indices])
                u = np.array([self.guesses[i] for i in indices], object).T
                certificate = polish(self.system, balls, points, u, working - _GUARD_BITS, rough)
                again, extra, rough = [], _LEAST_RISE, None
                for k, i in enumerate(indices):
                    if certificate.contact[k] and self.points[i].is_real():
                        self.touching.add(i)
                        if (
                            certificate.physical[k]
                            and certificate.interior[k]
                            and self.system.relation.branch.orientation
                        ):
                            self.offer(i, certificate, k, working, either_side=True)
                    elif certificate.physical[k]:
                        if (lacking := self.offer(i, certificate, k, working)) > 0:
                            self.guesses[i] = list(certificate.unknowns[:, k])
                            if working < first + 4 * self.solver.depth(self.points[i]) + _SPARE_BITS:
                                again.append(i)
                                extra = max(extra, lacking + _RISE_MARGIN)
                    elif patience[i]:
                        patience[i] -= 1
                        again.append(i)
                        extra = max(extra, working + self.system.height)
            indices, working = again, working + int(max(extra, (working - first) / 2))

    def retrack(self, indices: list[int], working: int) -> None:
        """Track to the points in Arb at the precision ``working``, and refine those that were reached."""
        if not indices:
            return
        anchor = self.solver.anchor
        with precision(working):
            balls = Balls()
            targets = balls.mid(balls.from_balls([self.points[i].ball() for i in indices]))
            if self.system.stiffness.stations and not self.system.by_path:
                u, reached = self.solver.stations.track(balls, targets, last_resort(self.system))
            else:
                u, reached = track(self.system, balls, anchor, targets, last_resort(self.system))
        found = {i: list(u[:, k]) for k, i in enumerate(indices) if reached[k]}
        self.guesses |= found
        self.refine(list(found), working)

    def approach(self) -> None:
        """Solve the real points where a formula is on its cut from just above, and add the first-order error."""
        indices, self.touching = self.pending(sorted(self.touching)), set()
        depth = max(_LEAST_LIFT, self.bits + 12)
        while indices and depth < self.bits + _SPARE_BITS:
            lifted = [self.solver.lifted(self.points[i], depth) for i in indices]
            above = _Ladder(self.solver, lifted, depth, lambda *_: 0)
            above.guesses = {k: self.guesses[i] for k, i in enumerate(indices)}
            above.refine(list(above.guesses), 2 * depth + 24)
            again = []
            with precision(2 * depth):
                for i, point, solution in zip(indices, lifted, above.results):
                    if solution and not solution.certificate.contact[solution.index]:
                        error = arb(0, 2 * (solution.green_slope * point.lift).abs_upper())
                        solution.green, solution.lifted = solution.green + acb(error, error), True
                        self.guesses[i] = solution.unknowns
                        if self.shortfall(i, solution) <= 0:
                            self.results[i] = solution
                        elif solution.interior:
                            again.append(i)
            indices, depth = again, 2 * depth

    def descend(self, indices: list[int]) -> None:
        """Solve real points from guesses found just above them, unless those show a singular point.

        The height is less than any regular point's distance from a singularity.
        """
        depths = [self.solver.depth(self.points[i]) for i in indices]
        lifted = [self.solver.lifted(self.points[i], depth) for i, depth in zip(indices, depths)]
        above = self.solver.solve(lifted, 16, lambda *_: 0)
        found = {}
        with precision(64):
            for i, point, solution in zip(indices, lifted, above):
                # At a singular point the unknowns still change by their own distance from the axis.
                if solution and not _motion(solution, point) > _LINEAR:
                    found[i] = solution.unknowns
        self.guesses |= found
        self.refine(list(found), self.bits + 2 * max(depths))


def _motion(solution: Solution, point: Point) -> arb:
    """How far from linear G is between a lifted point and the axis: 0 in the support, and in a gap."""
    change = solution.green_slope * acb(0, point.lift)
    return abs(change.imag / solution.green.imag).min(abs(change.imag / solution.green.imag - 1)).mid()
