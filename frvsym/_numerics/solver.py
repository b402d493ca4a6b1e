"""G on the physical branch, at any point of the closed upper half-plane and to any accuracy.

Every point climbs the same ladder and leaves it with the first result that is certified and
accurate enough: track in doubles; refine in Arb; track in Arb; refine from just above the axis.
Points that remain are singular (an edge, a cusp, an atom), and ``limits`` takes them over.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from flint import acb, arb

from .._algebra.balls import magnitude, precision, resolution
from .._errors import NoConvergenceError
from .arithmetic import Array, Balls
from .certify import Certificate, certify, entry
from .doubles import Approximation, DoubleSolver
from .points import Point
from .system import Source, System
from .tracker import newton, track

#: How many bits the working precision may exceed what the problem's own numbers account for.
_SPARE_BITS = 4096


@dataclass
class Solution:
    """The certified state at one point. It was found at ``bits``, which is 53 for doubles."""

    certificate: Certificate
    index: int
    bits: int
    green: acb
    gap: bool
    #: A formula is on its cut there, and ``green`` is widened by an estimate of what that may cost.
    lifted: bool = False

    @property
    def green_slope(self) -> acb:
        return entry(self.certificate.green_slope, self.index)

    @property
    def unknowns(self) -> list[acb]:
        return [entry(row, self.index) for row in self.certificate.unknowns]

    @property
    def tangents(self) -> list[acb]:
        return [entry(row, self.index) for row in self.certificate.tangents]

    @property
    def interior(self) -> bool:
        return bool(self.certificate.interior[self.index])


#: Given a point's index and its solution: how many bits of accuracy are missing.
Shortfall = Callable[[int, Solution], float]


def missing(value: arb | acb, bits: float, floor: arb | None = None) -> float:
    """The bits by which a ball misses a relative accuracy, unless its radius is below ``floor``."""
    lacking = bits - value.rel_accuracy_bits()
    if lacking <= 0 or not value.is_finite():
        return 0 if value.is_finite() else bits
    lacking = min(lacking, 2 * bits + 64)
    return lacking if floor is None else min(lacking, magnitude(value.rad()) - magnitude(floor))


class Solver:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.system = System(source)

    @cached_property
    def anchor(self) -> tuple[acb, list[acb]]:
        """One point far from the spectrum with its unknowns; every path starts there."""
        system, relation = self.system, self.system.relation
        if relation.continued:
            return relation.continued[0], list(relation.continued[1])
        for attempt in range(8):
            with precision((96 + 2 * system.height) * (1 + attempt)), np.errstate(all="ignore"):
                # Off the imaginary axis, where symmetric laws have their coincidences.
                point = (acb(0.1372, 1.25) * self.source.scale * 16**attempt).mid()
                unknowns = (self._iterate(point) or self._settle(point)) if system.size else []
            if unknowns is not None:
                return point, unknowns
        raise NoConvergenceError("the physical branch was not found far from the spectrum; rescale the law")

    def _iterate(self, point: acb) -> list[acb] | None:
        """Iterate all the fixed points together. Far from the spectrum that mostly converges at once."""
        system, balls = self.system, Balls()
        if system.continued or system.root_sets:
            return None
        points, u = balls.from_balls([point]), np.full((system.size, 1), acb(0, 1), object)
        for k, site in enumerate(system.constrained):
            assert site.relation.seed is not None
            argument = system.run(balls, points, u, "constrained")[0][k, 0].mid()
            u[site.start, 0] = site.relation.seed(argument)[0].mid()
        for _ in range(3):
            u = balls.mid(u - system.run(balls, points, u, "F")[0])
        certificate = self.polish(balls, points, u, 40)
        return list(certificate.unknowns[:, 0]) if certificate.physical[0] else None

    def _settle(self, point: acb) -> list[acb] | None:
        """Iterate the outermost fixed point, with the ingredients solved, until Newton's method takes over."""
        system, relation, balls = self.system, self.system.relation, Balls()
        points, u = balls.from_balls([point]), np.full((system.size, 1), acb(0, 1), object)
        if relation.seed:
            u[: len(relation.unknowns), 0] = relation.seed(point)
        for _ in range(12):
            for k, (call, own) in enumerate(zip(relation.calls, system.ingredients)):
                if own.stop > own.start:
                    argument = system.run(balls, points, u, "arguments")[0][k, 0].mid()
                    if not argument.is_finite():
                        return None
                    u[own, 0] = call.source.state(argument)
            certificate = self.polish(balls, points, u, 40)
            if certificate.physical[0]:
                return list(certificate.unknowns[:, 0])
            if not relation.half_plane:
                return None
            u[0] = balls.mid(u[0] - system.run(balls, points, u, "F")[0][0])
        return None

    def state(self, point: acb) -> list[acb]:
        if point.imag < 0:
            return [u.conjugate(exact=True) for u in self.state(point.conjugate(exact=True))]
        return self.require([Point(point)], 16, lambda *_: 0)[0].unknowns

    def doubles(self, points: Array, certified: bool = True) -> Approximation:
        with np.errstate(all="ignore"):
            return self._doubles.solve(points, certified)

    @cached_property
    def _doubles(self) -> DoubleSolver:
        return DoubleSolver(self.system, self.anchor)

    def polish(self, balls: Balls, points: Array, u: Array, bits: int) -> Certificate:
        """Newton's method until two more doublings of the digits would reach ``bits``, then the certificate."""
        u, inverse = u.copy(), np.empty((len(u), *u.shape), object)
        active, last, centres = np.arange(len(points)), np.full(len(points), np.inf), balls.mid(points)
        enough = arb(2) ** (bits // 4 + 2)
        for iteration in range(40 if len(u) else 0):
            correction, _, inverse[:, :, active] = newton(self.system, balls, centres[active], u[:, active])
            u[:, active] = balls.mid(u[:, active] + correction)
            if side := self.system.mirror_side:
                flipped = active[(side * balls.imag(u[0, active]) < 0) & (balls.imag(centres[active]) >= 0)]
                u[:, flipped] = balls.mid(np.conj(u[:, flipped]))
            size = balls.mid(np.abs(correction) / np.abs(u[:, active]))
            size = np.where(correction == 0, arb(0), size).max(axis=0)
            # An unknown that is exactly 0 never converges in the relative sense.
            going = ~(size * enough < 1) & ((iteration < 3 + bits.bit_length() // 2) | (size < last * 0.4))
            active, last = active[going], size[going]
            if not len(active):
                break
        return certify(self.system, balls, points, u, inverse)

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

    def require(self, points: Sequence[Point], bits: int, shortfall: Shortfall) -> list[Solution]:
        solutions = self.solve(points, bits, shortfall)
        for point, solution in zip(points, solutions):
            if solution is None:
                raise unsolved(point)
        return [solution for solution in solutions if solution]

    def depth(self, point: Point) -> int:
        """Bits of closeness to a singularity beyond which a point is taken to be on it."""
        return resolution(point.height(), self.system.height)

    def lifted(self, point: Point, depth: int) -> Point:
        with precision(64):
            size = abs(point.ball())
            size = size if size > 0 else abs(self.anchor[0])
            return Point(point.value, arb(2) ** (int(magnitude(size)) - depth))


def unsolved(point: Point) -> NoConvergenceError:
    return NoConvergenceError(
        f"the physical root at {point} could not be confirmed to the requested accuracy, even at a much "
        "higher working precision; try a nearby point or fewer digits"
    )


class _Ladder:
    """The state of one call of ``Solver.solve``."""

    def __init__(self, solver: Solver, points: Sequence[Point], bits: int, shortfall: Shortfall) -> None:
        self.solver, self.system = solver, solver.system
        self.points, self.bits, self.shortfall = points, bits, shortfall
        self.results: list[Solution | None] = [None] * len(points)
        self.guesses: dict[int, Sequence[acb]] = {}
        self.touching: set[int] = set()

    def pending(self, among: Iterable[int] | None = None) -> list[int]:
        return [i for i in (range(len(self.points)) if among is None else among) if self.results[i] is None]

    def climb(self, persist: bool, start: Approximation | None) -> list[Solution | None]:
        if start is None:
            with precision(64):
                targets = np.array([point.double() for point in self.points], complex)
            start = self.solver.doubles(targets, certified=self.bits <= 50)
        u, usable, certificate = start
        if certificate and self.bits <= 50:
            with precision(64):
                for i in np.flatnonzero(certificate.physical).tolist():
                    self.offer(i, certificate, i, 53)
        columns = u.T.tolist()
        self.guesses = {i: [acb(x) for x in columns[i]] for i in self.pending() if usable[i]}
        self.refine(self.pending(self.guesses), self.bits + 40)
        if not persist:
            return self.results
        for factor in (1, 2, 5):
            self.approach()
            if not (pending := self.pending()):
                break
            working = factor * (self.bits + 64 + self.system.height + max(self.points[i].height() for i in pending))
            real = [i for i in pending if factor > 1 and self.points[i].is_real()]
            self.retrack([i for i in pending if i not in real], working)
            if real and factor == 2:
                self.descend(real)
        return self.results

    def offer(self, i: int, certificate: Certificate, k: int, bits: int, either_side: bool = False) -> float:
        """Keep a physical solution if it is accurate enough; returns its shortfall."""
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

    def refine(self, indices: list[int], working: int) -> None:
        """Newton's method from the guesses, at a precision that rises while it helps."""
        first, patience = working, dict.fromkeys(indices, 1)
        while indices:
            with precision(working):
                balls = Balls()
                points = balls.from_balls([self.points[i].ball() for i in indices])
                u = np.array([self.guesses[i] for i in indices], object).T
                certificate = self.solver.polish(balls, points, u, working - 40)
                again, extra = [], 32.0
                for k, i in enumerate(indices):
                    if certificate.contact[k] and self.points[i].is_real():
                        self.touching.add(i)
                        if certificate.physical[k] and certificate.interior[k] and self.system.relation.half_plane:
                            self.offer(i, certificate, k, working, either_side=True)
                    elif certificate.physical[k]:
                        if (lacking := self.offer(i, certificate, k, working)) > 0:
                            self.guesses[i] = list(certificate.unknowns[:, k])
                            if working < first + 4 * self.solver.depth(self.points[i]) + _SPARE_BITS:
                                again.append(i)
                                extra = max(extra, lacking + 24)
                    elif patience[i]:
                        patience[i] -= 1
                        again.append(i)
                        extra = max(extra, working + self.system.height)
            indices, working = again, working + int(max(extra, (working - first) / 2))

    def retrack(self, indices: list[int], working: int) -> None:
        if not indices:
            return
        anchor = self.solver.anchor
        with precision(working):
            balls = Balls()
            targets = balls.mid(balls.from_balls([self.points[i].ball() for i in indices]))
            u, reached = track(self.system, balls, anchor, targets, strict=True)
        found = {i: list(u[:, k]) for k, i in enumerate(indices) if reached[k]}
        self.guesses |= found
        self.refine(list(found), working)

    def approach(self) -> None:
        """For real points where a formula is on its cut: solve just above, and add the first-order error."""
        indices, self.touching = self.pending(sorted(self.touching)), set()
        depth = max(48, self.bits + 12)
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
        """Solve closer to the axis than any regular point is to a singularity, and go on from there."""
        depths = [self.solver.depth(self.points[i]) for i in indices]
        lifted = [self.solver.lifted(self.points[i], depth) for i, depth in zip(indices, depths)]
        above = self.solver.solve(lifted, 16, lambda *_: 0)
        found = {}
        with precision(64):
            for i, point, solution in zip(indices, lifted, above):
                # At a singular point the unknowns still change by their own distance from the axis.
                if solution and not _motion(solution, point) > 2.0**-8:
                    found[i] = solution.unknowns
        self.guesses |= found
        self.refine(list(found), self.bits + 2 * max(depths))


def _motion(solution: Solution, point: Point) -> arb:
    """How far from linear G is between a lifted point and the axis: 0 in the support, and in a gap."""
    change = solution.green_slope * acb(0, point.lift)
    return abs(change.imag / solution.green.imag).min(abs(change.imag / solution.green.imag - 1)).mid()
