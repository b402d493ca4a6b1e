"""Following one root from far away to a point, through the upper half-plane.

The physical root is analytic there, so a step is at most a share of the height. The unknowns are extrapolated
from the last points of the path and corrected by Newton's method. The step stands if the Jacobian has hardly
changed during the correction, which is Kantorovich's test: the guess was then far closer to this root than any
other root is. Roots that run side by side need a very good guess, so the order of the extrapolation is free to rise.
"""

from __future__ import annotations

import cmath
import contextlib
from collections.abc import Sequence
from typing import NamedTuple, Protocol

from .curves import Curve, Noisy
from .numbers import Exact, Formula, Number, Parameters, Unconfirmed, Vector, mp

#: The longest step, as a share of the height above the axis.
REACH = 0.6
#: Kantorovich's test: by what share the Jacobian's determinant may change during a correction.
KANTOROVICH = 0.2
#: The largest share of a step's motion that may be left to the corrector.
UNFORESEEN = 0.3
#: How far the determinant's logarithm may stray from its trend in a step. Changing to a close root adds π to it.
SWERVE = 0.8
#: The same for the step onto the axis, with no trend: it must start far closer than any edge is.
LANDING_SWERVE = 0.35
#: A step this much shorter than its limit has met another root, so the path turns aside by this angle.
CRAMPED, VEER = 2.0**-7, cmath.exp(0.8j)
#: Short steps at one precision before it is doubled, and steps on one path before that is given up.
PATIENCE, MOST_STEPS = 500, 12_000
#: The orders of a path's short steps may add up to this, which is about half a minute. Beside a root that agrees to
#: k digits, steps need an order near 2k and shrink as 1/k, at every precision.
MOST_EFFORT = 150_000
#: While steps are as long as they may be, a higher order of extrapolation only costs time, so it falls back to this.
EASY_ORDER = 16
#: Successive corrections differ by this many bits of precision, so that rounding cannot pass for convergence.
GUARD = 24


class Singular(Unconfirmed):
    """The path has come as close to its target as any regular point needs."""


class Root(NamedTuple):
    """A solution of the equation at one point z, found at the precision ``bits``, with what the next step needs."""

    z: Number
    #: M or G, and then the auxiliary unknowns.
    u: Vector
    determinant: Number
    sheet: dict[int, Number]
    #: The sizes against which errors in the unknowns are measured.
    scale: Vector
    bits: int
    #: The latest points of the path, newest first, and the divided differences of the unknowns over them.
    nodes: Sequence[Number] = ()
    differences: Sequence[Vector] = ()
    #: The derivative of the determinant's logarithm, and the length of the next step as a share of its limit.
    trend: Number = 0
    pace: float = 0.25


class Start(Protocol):
    """A way to find the physical root far from the spectrum, where every path begins."""

    def __call__(self, branch: Branch) -> Root | None:
        """The physical root at a far point, or None if the current precision cannot tell it."""


class Problem(NamedTuple):
    """An equation, and the way to find its physical root far from the spectrum."""

    curve: Curve
    start: Start
    #: Whether the first unknown is G, not M.
    green: bool = False
    #: For an equation with an integral: gives the root at a point where that has a pole on its path, or else None.
    across: Formula | None = None


def extrapolate(root: Root, z: Number) -> tuple[Vector, Number]:
    """Predict the unknowns at z from the path's latest points. Returns them and their estimated relative error.

    It is Newton's interpolation formula, cut off at its smallest term, whose relative size is the estimate.
    """
    total, weight, best = root.u, 1, (root.u, mp.inf)
    for node, row in zip(root.nodes, root.differences[1:]):
        weight *= z - node
        terms = [weight * entry for entry in row]
        total, size = [a + b for a, b in zip(total, terms)], largest(terms, root.scale)
        if best[0] is root.u or size < best[1]:
            best = total, size
    return best


def past_pole(root: Root, z: Number, pole: Number) -> tuple[Vector, Number]:
    """Predict the unknowns at z as ``extrapolate`` does, where they have a simple pole, as at an atom.

    Their products with z - pole are extrapolated.
    """
    lower, share = [[0] * len(root.u), *root.differences], 1 / (z - pole)
    rows = [
        [(a * (node - pole) + b) * share for a, b in zip(row, before)]
        for node, row, before in zip(root.nodes, root.differences, lower)
    ]
    return extrapolate(root._replace(u=rows[0], differences=rows), z)


def largest(errors: Vector, scale: Vector) -> Number:
    """The largest of the errors, each relative to its own scale."""
    return max(abs(error) / size if error else 0 for error, size in zip(errors, scale))


class Branch:
    """The physical root of a problem, for one set of parameters. Each path sets out from the one before."""

    def __init__(self, problem: Problem, values: Parameters) -> None:
        (self.curve, self.start, self.green, self.across), self.values = problem, values
        self.trail: list[Root] = []
        self.ingredients: dict[Problem, Branch] = {}

    def correct(self, z: Number, u: Vector, sheet: dict[int, Number], scale: Vector) -> Root | None:
        """The root at z that Newton's method finds from u; None unless it passes Kantorovich's test.

        It works at the current precision, and raises ``Noisy`` if rounding stalls it.
        """
        bits, determinants, last = mp.prec, [], mp.inf
        # Rounding moves two roots that are 2^-k apart by 2^(k - bits), so this keeps it well below their distance.
        fine = 2 ** (bits // 2 if bits == 53 else 5 * bits // 8)
        try:
            for count in range(bits.bit_length() + 2):
                mp.prec = bits + GUARD * (count % 2 and bits > 53)
                correction, determinant, _, found = self.curve.linear(self.values, z, u, sheet, False)
                determinants.append(determinant)
                u, size = [a - b for a, b in zip(u, correction)], largest(correction, scale)
                if not (abs(determinant / determinants[0] - 1) < KANTOROVICH and size < 1e9):
                    return None
                if count and size * fine < 1 and abs(determinant / determinants[-2] - 1) < 1e-3:
                    return Root(z, u, determinant, found, scale, bits)
                if count > 1 and size > last / 2:
                    if (
                        size * 2 ** (bits // 4) < 1
                    ):  # Newton's method does not stall this close to a simple root, but for rounding.
                        raise Noisy
                    return None
                last = size
        except Noisy:
            raise
        except (ArithmeticError, ValueError, mp.NoConvergence):  # A pole, or too long a step for a logarithm.
            pass
        finally:
            mp.prec = bits
        return None

    def slope(self, root: Root) -> Vector:
        """The derivatives of the unknowns by z at a root."""
        return self.curve.linear(self.values, root.z, root.u, root.sheet, True).slope

    def settle(self, root: Root, bits: int) -> Root:
        """Solve for a root again at the precision ``bits``, or higher if that fails, as the beginning of a path."""
        for _ in range(4):
            mp.prec, number = bits, complex if bits == 53 else mp.convert
            try:
                z, scale = number(root.z), [abs(number(size)) for size in root.scale]
                found = self.correct(z, [number(x) for x in root.u], root.sheet, scale)
                if found and abs(found.determinant / root.determinant - 1) < KANTOROVICH:
                    return found._replace(nodes=[z, z], differences=[found.u, self.slope(found)])
            except (Noisy, OverflowError):
                pass
            bits = max(2 * bits, root.bits)
        raise Unconfirmed("the root does not survive a rise in precision")

    def step(self, root: Root, z: Number, landing: bool = False, pole: Number = None) -> Root | None:
        """One predictor-corrector step from a root to z; None if it fails, or may have changed to another root.

        ``landing`` marks the last step, onto the target. With ``pole``, a prediction with a simple pole there is tried
        too.
        """
        guesses = [extrapolate(root, z), *([] if pole is None else [past_pole(root, z, pole)])]
        guess, length = min(guesses, key=lambda pair: pair[1])[0], z - root.z
        sizes = [abs(a) + abs(a - b) for a, b in zip(guess, root.u)]
        # An unknown that is 0 all the way has no size of its own.
        scale = [size + sizes[0] / 2 ** (root.bits // 4) for size in sizes]
        found = self.correct(z, guess, root.sheet, scale)
        if found is None:
            return None
        miss, motion = (largest([a - b for a, b in zip(found.u, u)], scale) for u in (guess, root.u))
        change = (cmath if root.bits == 53 else mp).log(found.determinant / root.determinant)
        swerve = change - root.trend * length
        turns = 0 if landing else round(float(swerve.imag) / cmath.tau)
        if miss > UNFORESEEN * motion and miss * 2 ** (root.bits // 2) > 1:
            return None
        if abs(change) > LANDING_SWERVE if landing else abs(swerve - cmath.tau * 1j * turns) > SWERVE:
            return None
        differences = [found.u]
        order = root.bits // 5 if root.pace < 1 else min(root.bits // 5, max(EASY_ORDER, len(root.nodes) - 2))
        for node, row in zip(root.nodes[: 0 if landing else order], root.differences):
            differences.append([(a - b) / (z - node) for a, b in zip(differences[-1], row)] if z != node else row)
        nodes, trend = [z, *root.nodes][: len(differences)], (change - cmath.tau * 1j * turns) / length
        return found._replace(nodes=nodes, differences=differences, trend=trend)

    def begin(self) -> Root:
        """The first root of every path, far from the spectrum. The precision rises until the start finds it."""
        for bits in (96, 192, 512, 2048):
            mp.prec = bits
            with contextlib.suppress(Noisy):
                if root := self.start(self):
                    return self.settle(root, self.curve.first_bits)
        raise Unconfirmed("no single root of the equation goes as the law's G does far from the spectrum")

    def follow(self, target: Exact, depth: int) -> Root:
        """Follow the root to a target that is not below the axis, from a suitable point of the last path.

        Raises ``Singular`` if the target stays out of reach at the relative distance 2^-depth.
        """
        with mp.workprec(mp.prec):
            self.trail = trail = self.trail or [self.begin()]
            mp.prec = trail[-1].bits
            goal = complex(target.value()) if mp.prec == 53 and target.bits < 400 else target.value()
            while len(trail) > 1 and not (abs(goal.real - trail[-1].z.real) <= trail[-1].z.imag >= goal.imag):
                trail.pop()
            return self._travel(trail[-1] if target.bits < 400 else self._at_least(trail[-1], 64), target, depth)

    def _at_least(self, root: Root, bits: int) -> Root:
        """The root at a precision of ``bits`` or more, solved again if it has less."""
        return root if root.bits >= bits else self.settle(root, bits)

    def _travel(self, root: Root, target: Exact, depth: int) -> Root:
        """Step from a root to the target, adapting the step length and the precision, and extend the trail."""
        trail, bits, pace, attempts, wait, failures, effort = self.trail, 0, root.pace, 0, 0, 0, 0
        for _ in range(MOST_STEPS):
            if (effort := effort + len(root.nodes) * (pace < 0.25)) > MOST_EFFORT:
                raise Unconfirmed("another root runs too close beside the physical one to be told from it")
            if bits != root.bits:
                mp.prec = bits = root.bits
                goal, attempts = complex(target.value()) if bits == 53 else target.value(), 0
            gap, height = goal - root.z, root.z.imag
            try:
                if not gap:
                    return root
                if (
                    abs(gap) < 2 * height
                    and goal.imag < height
                    and wait <= 0
                    and abs(root.trend * gap) < LANDING_SWERVE
                ):
                    if found := self.step(root, goal, landing=True):
                        return found
                    wait = failures = failures + 1
                if mp.mag(gap) < mp.mag(goal or trail[0].z) - depth:
                    raise Singular("the point is singular")
                # Aiming above the target by the distance that is still to go sideways keeps the path off the axis.
                heading, limit = gap + 1j * max(0, abs(gap.real) - goal.imag / 2), REACH * min(height, abs(gap))
                if pace * abs(limit) * 2 ** (bits // 2) < abs(root.z) or attempts > PATIENCE:
                    raise Noisy
                arrives = abs(gap) <= pace * REACH * height and wait <= 0
                direction = heading / abs(heading) * (VEER if pace < CRAMPED else 1)
                found = self.step(
                    root, goal if arrives else root.z + direction * pace * limit, pole=goal.real if pace < 1 else None
                )
            except (Noisy, OverflowError):
                if bits > 16 * (depth + 256):
                    break
                root, pace = self.settle(root, 2 * bits), max(pace, CRAMPED)
                continue
            if found and arrives:
                return found
            attempts, pace = attempts + (pace < 0.25), min(1.0, 1.5 * pace) if found else pace / 2
            if found:
                wait -= 1
                trail.append(root := found._replace(pace=pace))
            elif arrives:
                wait = failures = failures + 1
        raise Unconfirmed("the path is lost among other roots")

    def refine(self, root: Root, target: Exact, bits: int) -> Root | None:
        """Refine a root at the target by Newton's method to about ``bits``; None if rounding prevents that.

        An imaginary part that may be rounding is dropped first. Newton's method then stays exactly real, or else
        finds the true part, however small.
        """
        mp.prec, sheet = bits, root.sheet
        z, u = target.value(), [mp.convert(x) for x in root.u]
        if not z.imag:
            u = [x.real if mp.mag(x.imag) < mp.mag(size) - root.bits // 2 else x for x, size in zip(u, root.scale)]
        for _ in range(bits.bit_length() + 2):
            try:
                correction, determinant, _, sheet = self.curve.linear(self.values, z, u, sheet, False)
            except (ArithmeticError, ValueError, mp.NoConvergence):
                return None
            if not abs(complex(determinant / root.determinant) - 1) < KANTOROVICH:
                return None
            u = [a - b for a, b in zip(u, correction)]
            if all(not c or mp.mag(c) < mp.mag(size) - bits // 2 for c, size in zip(correction, root.scale)):
                return Root(z, u, determinant, sheet, root.scale, bits)
        return None
