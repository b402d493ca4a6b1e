"""Following a solution from a known point to many targets at once.

The path is the geodesic of the upper half-plane's hyperbolic metric. By the Schwarz-Pick lemma a
Green's function, or a subordination function, moves no faster than z in that metric, so one step
size suits every scale of the spectrum. The parameter is t = log s, with s running from 1 to 0.

Where the half-plane conditions single out the physical solution, a wrong step cannot go unnoticed,
so steps are bold. A ``continued`` system has only its path to go by, and its steps must also
converge quadratically and keep the phase of the Jacobian, which flips between neighbouring sheets.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from flint import acb

from .arithmetic import Array, Doubles, apply, floats
from .predictor import FarPredictor, PerPoint, Predictor
from .system import System

_LONGEST_STEP = 24.0
#: What a step is multiplied by, by the number of corrections it took: for bold, careful and strict steps.
_GROWTH = np.array([[1, 2, 1.4, 1, 0.8, 0.7, 0.6], [1, 2, 2, 1.5, 1.1, 0.8, 0.6], [1, 3, 3, 2, 1.5, 1.3, 1.15]])


def newton(system: System, arithmetic: Doubles, points: Array, u: Array) -> tuple[Array, Array, Array]:
    """Newton's correction, du/dz and the inverse Jacobian."""
    residual, slopes = system.run(arithmetic, points, u, "F", "F'")
    inverse, _ = arithmetic.invert(slopes[:, 1:])
    return arithmetic.mid(-apply(inverse, residual)), arithmetic.mid(-apply(inverse, slopes[:, 0])), inverse


def _settle(
    system: System, arithmetic: Doubles, points: Array, u: Array, layers: list[Array], tolerance: float
) -> Array:
    """Solve for the ingredients' unknowns with the outer ones held; each layer holds the next.

    Near a hard edge the Jacobian is nearly singular by cancellation, which happens only where the
    ingredients' own equations hold. Newton's method on all unknowns at once then has a tiny basin.
    """
    last = np.full(len(points), np.inf)
    for _ in range(arithmetic.bits.bit_length() if layers else 0):
        own, u = layers[0], _settle(system, arithmetic, points, u.copy(), layers[1:], tolerance)
        residual, slopes = system.run(arithmetic, points, u, "F", "F'")
        correction = arithmetic.mid(apply(arithmetic.invert(slopes[own][:, own + 1])[0], residual[own]))
        u[own] = arithmetic.mid(u[own] - correction)
        error = _largest(np.abs(correction), np.abs(u[own]))
        # A correction that has stopped shrinking is rounding, or comes from a guess that is too far off.
        if not ((error > tolerance) & (error < last / 2)).any():
            break
        last = error
    return u


def _largest(size: Array, scale: Array) -> Array:
    """The largest ratio over the unknowns, with 0/0 counted as 0."""
    return np.where(size == 0, 0.0, floats(size / scale)).max(axis=0, initial=0.0)


def _misplaced(system: System, arithmetic: Doubles, u: Array, slope: Array, slack: Array, nested: list[Array]) -> Array:
    """Where an unknown is plainly on the wrong branch, or two roots have run together."""
    wrong = np.zeros(u.shape[1], bool)
    if nested:
        arguments, gradients = nested
        doubts, paces = apply(np.abs(gradients[:, 1:]), slack), gradients[:, 0] + apply(gradients[:, 1:], slope)
    for k, site in enumerate(system.constrained):
        i, direction = site.start, site.relation.half_plane
        height = arithmetic.imag(u[i]) * (site.side or 1) * direction
        if site.side:
            wrong |= height < -slack[i]
            continue
        up, doubt = arithmetic.imag(arguments[k]), doubts[k]
        wrong |= ((up > doubt) & (height < -slack[i])) | ((up < -doubt) & (height > slack[i]))
        # Symmetry can hold an argument on the real axis all the way. The unknown must then rise with it.
        rate = arithmetic.mid(direction * slope[i] / paces[k])
        flat = (np.abs(up) <= doubt) & (np.abs(height) <= slack[i] + np.abs(rate) * doubt)
        wrong |= flat & (arithmetic.real(rate) < -4 * np.abs(arithmetic.imag(rate)))
    for site in system.root_sets:
        for i in range(site.start + 1, site.start + len(site.relation.unknowns)):
            wrong |= (np.abs(u[site.start : i] - u[i]) < slack[site.start : i] + slack[i]).any(axis=0)
    return wrong


class _Paths(PerPoint):
    """The paths that are still being followed. Each round of ``advance`` evaluates the system once for all."""

    def __init__(
        self,
        system: System,
        arithmetic: Doubles,
        start: tuple[acb, list[acb]],
        targets: Array,
        straight: bool,
        strict: bool,
    ) -> None:
        count, precise = len(targets), arithmetic.bits > 53
        self.system, self.arithmetic, self.careful, self.strict = system, arithmetic, system.continued, strict
        self.index, self.targets = np.arange(count), targets
        self.origin, mirror = (arithmetic.from_balls([w] * count) for w in (start[0], start[0].conjugate(exact=True)))
        self.kappa = arithmetic.mid(targets * 0 + 1 if straight else (self.origin - mirror) / (targets - mirror))
        self.span = arithmetic.mid(self.origin - targets)
        self.distant = bool((floats(np.abs(self.kappa)) < 1e-3).any())
        # Below this t the path no longer differs from its target, or is as close to 0 as the precision merits.
        near = np.log(np.clip(floats(np.abs(targets) / np.abs(self.origin)), 0, 1e300))
        self.deepest = np.where(np.isfinite(near), -np.abs(near), 0.0) - arithmetic.bits * math.log(2)
        self.rounds = (400 if self.careful or precise else 60) - int((3 if strict else 1) * self.deepest.min())
        self.shortest = ((0.02, 1e-4), (1e-4, 1e-9))[self.careful][precise]
        #: A relative correction below the first is rounding; one below the second has nothing more to tell.
        self.noise: Any = 64 * arithmetic.exp(np.array([-arithmetic.bits * math.log(2)]))[0]
        self.settled = 2.0 ** -min(800, max(30, arithmetic.bits // 3))

        self.trial = np.repeat(arithmetic.from_balls(start[1])[:, None], count, axis=1)
        self.predictor = (FarPredictor if self.careful else Predictor)(arithmetic, self.trial)
        self.goal, self.step = np.zeros(count), np.full(count, 1.0 if self.careful else 1.5)
        self.tries, self.wait, self.failures = np.zeros((3, count), int)
        self.last, self.last_plain, self.last_tangent = np.zeros(count), np.zeros(count), self.trial * 0
        self.determinant, self.layered = self.kappa, np.full(count, self.careful)
        levels = np.array(system.levels)
        self.layers = [np.flatnonzero(levels < top) for top in range(levels.max(), 0, -1)][: 3 * precise]
        nested = not all(site.side for site in system.constrained)
        self.groups = ("F", "F'", *(("constrained", "constrained'") if nested else ()))

    def keep(self, chosen: Array) -> None:
        super().keep(chosen)
        self.predictor.keep(chosen)

    def _place(self) -> tuple[Array, Array]:
        """z at the goal, and dz/dt."""
        s = self.arithmetic.exp(self.goal)
        blend = self.kappa * (1 - s)
        inverse_length = 1 / (blend + s)
        offset = s * self.span * inverse_length
        point = self.targets + offset
        if self.distant:  # Early on the way to a far target, that sum would cancel.
            point = np.where(
                np.abs(offset) > np.abs(point), (blend * self.targets + s * self.origin) * inverse_length, point
            )
        return self.arithmetic.mid(point), offset * self.kappa * inverse_length

    def _judge(self, size: Array, tangent: Array, modulus: Array, landing: Array) -> tuple[Array, Array]:
        """Where Newton's method has converged, and where it still may."""
        previous, careful, first = self.predictor, self.careful, self.tries == 1
        height, floor = np.abs(self.arithmetic.imag(self.trial)), 1e4 * self.noise * modulus
        speed = np.abs(np.where(landing, previous.tangent, tangent))
        own = self.system.active
        error, last = (
            _largest(size[own], (height + np.minimum(speed, modulus + np.abs(previous.u)) + floor)[own]),
            self.last,
        )
        hopeful = contracting = np.where(
            first, error < (0.15 if careful else 1.5), error < last * (0.2 if careful else 0.6)
        )
        if careful:
            converged = ((error < 1e-6) & contracting & ~first) | (error < self.settled)
        elif self.strict:
            # An unknown that has all but stopped moving feels the square of the others' errors, which can dwarf
            # its own motion. So the iteration may go on while plain relative errors shrink, until the tangent holds.
            plain = _largest(size, modulus)
            hopeful = contracting | np.where(first, plain < 0.3, plain < 0.1 * self.last_plain) | (error < 0.1)
            steady = (np.abs(tangent - self.last_tangent) <= speed / 64 + floor).all(axis=0)
            converged, self.last_plain, self.last_tangent = (error < 1e-3) & steady & ~first, plain, tangent
        else:
            converged = error <= 0.06
        if landing.any():
            # Near a singularity Newton's method converges only linearly, and a landing must not stop on the way,
            # nor before the side of the axis is clear, unless it has reached the rounding errors.
            clear = (error < 1e-5) & (error < 0.01 * last) & ~first & (8 * size < height).all(axis=0)
            rounding = (error < self.settled**1.2) | ((error < self.settled**0.75) & ~contracting & (not careful))
            converged = np.where(landing, (clear & (converged | (not careful))) | rounding, converged)
        self.last = error
        return converged, hopeful & (self.tries <= self.arithmetic.bits.bit_length())

    def advance(self, checked: bool) -> tuple[Array, Array]:
        """One Newton step on every path. Returns which have arrived, and which are lost."""
        system, arithmetic, previous, goal = self.system, self.arithmetic, self.predictor, self.goal
        (point, pace), landing = self._place(), np.isinf(goal)
        trial = np.where((self.tries == 0) & (goal < 0), previous.guess(goal, point), self.trial)
        self.layered |= self.step < 0.5
        if self.layers and len(hard := np.flatnonzero(self.layered)):
            trial[:, hard] = _settle(system, arithmetic, point[hard], trial[:, hard], self.layers, self.settled**0.75)
        residual, slopes, *nested = system.run(arithmetic, point, trial, *self.groups)
        inverse, determinant = arithmetic.invert(slopes[:, 1:])
        correction, slope = (arithmetic.mid(apply(inverse, residual)), arithmetic.mid(-apply(inverse, slopes[:, 0])))
        self.trial = trial = arithmetic.mid(trial - correction)
        self.tries += 1
        tangent, size, modulus = arithmetic.mid(slope * pace), np.abs(correction), np.abs(trial)

        converged, hopeful = self._judge(size, tangent, modulus, landing)
        floor, wrong = self.noise * modulus, np.zeros(len(goal), bool)
        if checked:
            wrong = _misplaced(system, arithmetic, trial, slope, 4 * size + floor, nested)
            if system.relation.half_plane and landing.any():
                # A real solution is the physical one only if it moves the way that z does.
                real = landing & (np.abs(arithmetic.imag(trial[0])) <= 4 * size[0] + floor[0])
                wrong |= real & (arithmetic.real(slope[0]) * system.relation.half_plane < 0)
        if self.careful:
            turn = (determinant / self.determinant).astype(complex)
            wrong |= np.where(landing, np.abs(turn - 1) > 0.4, np.abs(np.angle(turn)) > 0.6) & (goal < 0)
            self.put(converged & ~wrong, determinant=determinant)
        accepted, rejected = converged & ~wrong, np.where(converged, wrong, ~hopeful)

        growth = _GROWTH[1 if self.careful else 2 * self.strict, np.minimum(self.tries, 6)]
        self.put(accepted & (goal < 0), step=np.minimum(self.step * growth, _LONGEST_STEP))
        self.put(rejected & ~landing, step=self.step / 2.5)
        self.failures += rejected & landing
        self.wait = np.where(rejected & landing, self.failures, self.wait - accepted)
        previous.accept(accepted, goal, point, trial, slope, tangent, floor)
        t = previous.t
        # Once everything varies in proportion to s, the target is within the radius of convergence.
        land = ((previous.power.min(axis=0) > 0.7) & (self.wait <= 0) & (t < 0)) | (t <= self.deepest)
        self.put(accepted | rejected, goal=np.where(land, -np.inf, t - self.step), tries=0)
        lost = (self.step < self.shortest) | (rejected & ((goal == 0) | (landing & (t <= self.deepest))))
        return accepted & landing, lost


def track(
    system: System,
    arithmetic: Doubles,
    start: tuple[acb, list[acb]],
    targets: Array,
    straight: bool = False,
    checked: bool = True,
    strict: bool = False,
) -> tuple[Array, Array]:
    """The unknowns at the targets, to a few digits, and which targets were reached.

    ``straight`` takes the straight line, for a start outside the upper half-plane. ``checked=False``
    drops the half-plane conditions, to look at a branch that may not be physical. ``strict`` takes
    every step to convergence, for points where bold steps got lost.
    """
    result = np.repeat(arithmetic.from_balls(start[1])[:, None], len(targets), axis=1)
    reached = np.full(len(targets), not system.size)
    if reached.all():
        return result, reached
    paths = _Paths(system, arithmetic, start, targets, straight, strict)
    for _ in range(paths.rounds):
        arrived, lost = paths.advance(checked)
        if (arrived | lost).any():
            result[:, paths.index[arrived]], reached[paths.index[arrived]] = paths.trial[:, arrived], True
            paths.keep(np.flatnonzero(~(arrived | lost)))
            if not len(paths.index):
                break
    return result, reached
