"""Newton's method at one point of each path, and the test of whether it has converged on the right branch.

A site is one use of a relation in the system, with its own unknowns and its rule. Its ``side`` is the half-plane of its
argument if that follows from z alone. If not, the rule must be shown the argument, which the system computes for its
``constrained`` sites. Only the system's ``active`` unknowns count towards an error; the others follow from them.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from flint import arb

from ...arithmetic import DOUBLES, Array, Floating, apply, floats
from ..rules import Motion, Trial
from ..system import System
from .parameters import TrackerOptions
from .predictor import Predictor
from .state import PerPoint

#: A correction of this many last bits is what evaluating the system rounds by.
_NOISE = 64
#: An error's scale is at least this many times the noise, for an unknown that is real and at rest.
_LEAST_SCALE = 1e4
#: A third of the bits, within these limits, settles an unknown: two more corrections would give them all. The lower
#: limit is for doubles, and the upper one keeps the tolerance itself a double.
_SETTLED_BITS = (30, 800)
#: As a power of that tolerance: the error below which a correction that stalls is rounding, not a failure.
STALLED = 0.75
#: A corrected unknown is taken to be within this many corrections of the solution.
_SLACK = 4
#: Beside a singular point a stiff system is nearly solved all along a curved valley, as narrow as this power of the
#: height. A correction from outside it only leads into it, and is small however far the solution is.
_VALLEY = 0.5
#: Each layer multiplies the work of a step, and only the outer ones narrow the basin.
_MOST_LAYERS = 3


def newton(system: System, arithmetic: Floating, points: Array, u: Array) -> tuple[Array, Array, Array]:
    """Newton's correction, which is to be added to u, with du/dz and the inverse Jacobian at the points."""
    residual, slopes = system.run(arithmetic, points, u, "F", "F'")
    inverse = system.inverse(arithmetic, slopes[:, 1:], u)
    return arithmetic.mid(-apply(inverse, residual)), arithmetic.mid(-apply(inverse, slopes[:, 0])), inverse


def _largest(size: Array, scale: Array) -> Array:
    """The largest ratio of size to scale over the unknowns, at each point, with 0/0 counted as 0."""
    return np.where(size == 0, 0.0, floats(size / scale)).max(axis=0, initial=0.0)


class Iterate(NamedTuple):
    """The unknowns after one correction."""

    u: Array
    correction: Array
    #: The sizes of the correction, of the unknowns and of their imaginary parts, and what rounding alone moves them by.
    size: Array
    modulus: Array
    height: Array
    floor: Array
    #: du/dz and du/dt.
    slope: Array
    tangent: Array
    determinant: Array
    #: The arguments of the system's constrained sites and their gradients, if any depends on an unknown.
    nested: list[Array]


class Progress(NamedTuple):
    """How the corrections at the present point are going."""

    #: The error after this correction, and after the one before.
    error: Array
    last: Array
    first: Array
    contracting: Array
    converged: Array
    #: Whether the error is small enough for how close a stiff system is to the axis. It must hold on landing too.
    tight: Array | bool
    #: Whether it is worth correcting again.
    hopeful: Array


class Corrector(PerPoint):
    """The tracker's corrector: it makes Newton steps on every path, and judges their convergence and branch."""

    def __init__(self, system: System, arithmetic: Floating, parameters: TrackerOptions, scale: arb, u: Array) -> None:
        self._system, self._arithmetic, self._parameters = system, arithmetic, parameters
        self._noise = _NOISE * arithmetic.exp(np.array([-arithmetic.bits * math.log(2)]))[0]
        #: An error below this has nothing more to tell.
        self.settled = 2.0 ** -int(np.clip(arithmetic.bits // 3, *_SETTLED_BITS))
        #: The corrections made so far at the present point.
        self.tries = np.zeros(u.shape[1], int)
        self._last, self._last_plain, self._last_tangent = np.zeros(u.shape[1]), np.zeros(u.shape[1]), u * 0
        self._determinant = u[0] * 0 + 1
        self._joint = parameters.joint and system.stiffness.joint
        self._tightened = self._joint and arithmetic.bits > DOUBLES.bits
        #: The height of the last point before the target, as a share of the scale.
        self._scale, self._height = scale.mid(), np.ones(u.shape[1])
        self._layered = np.full(u.shape[1], parameters.layered)
        # Doubles do without layers: where they are needed, the cancellation is too much for doubles anyway.
        levels = np.array(system.levels)
        tops = range(levels.max(), 0, -1)[:_MOST_LAYERS] if arithmetic.bits > DOUBLES.bits else ()
        self._layers = [np.flatnonzero(levels < top) for top in tops]
        nested = not all(site.side for site in system.constrained)
        self._groups = ("F", "F'", *(("constrained", "constrained'") if nested else ()))

    def _inner_first(self, points: Array, u: Array, layers: list[Array]) -> Array:
        """Solve for the ingredients' unknowns with the outer ones held; each layer holds the next.

        Near a hard edge the Jacobian is nearly singular by cancellation, which happens only where the
        ingredients' own equations hold. Newton's method on all unknowns at once then has a tiny basin.
        """
        arithmetic, last = self._arithmetic, np.full(len(points), np.inf)
        for _ in range(arithmetic.bits.bit_length() if layers else 0):
            own, u = layers[0], self._inner_first(points, u.copy(), layers[1:])
            residual, slopes = self._system.run(arithmetic, points, u, "F", "F'")
            inverse = self._system.inverse(arithmetic, slopes[own][:, own + 1], u[own])
            correction = arithmetic.mid(apply(inverse, residual[own]))
            u[own] = arithmetic.mid(u[own] - correction)
            error = _largest(np.abs(correction), np.abs(u[own]))
            # A correction that no longer halves is rounding, or comes from a guess that is too far off.
            if not ((error > self.settled**STALLED) & (error < last / 2)).any():
                break
            last = error
        return u

    def correct(self, point: Array, pace: Array, u: Array, struggling: Array) -> Iterate:
        """One Newton step from u. A path that has once been ``struggling`` solves its inner unknowns first."""
        arithmetic = self._arithmetic
        self._layered |= struggling
        if self._tightened:
            self.put(
                floats(np.abs(pace) / self._scale) > 0, _height=floats(np.abs(arithmetic.imag(point)) / self._scale)
            )
        if self._layers and len(hard := np.flatnonzero(self._layered)):
            u[:, hard] = self._inner_first(point[hard], u[:, hard], self._layers)
        residual, slopes, *nested = self._system.run(arithmetic, point, u, *self._groups)
        inverse = self._system.inverse(arithmetic, slopes[:, 1:], u)
        determinant = arithmetic.determinant(slopes[:, 1:]) if self._parameters.turn else self._determinant
        correction, slope = arithmetic.mid(apply(inverse, residual)), arithmetic.mid(-apply(inverse, slopes[:, 0]))
        u = arithmetic.mid(u - correction)
        self.tries += 1
        modulus, height, tangent = np.abs(u), np.abs(arithmetic.imag(u)), arithmetic.mid(slope * pace)
        floor = self._noise * modulus
        return Iterate(u, correction, np.abs(correction), modulus, height, floor, slope, tangent, determinant, nested)

    def judge(self, now: Iterate, before: Predictor, landing: Array) -> Progress:
        """Measure the error of the latest correction, and say where it has converged or is worth repeating.

        ``before`` holds the last accepted point. At the target itself dz/dt is 0, so its speed stands in.
        """
        parameters, first, last, own = self._parameters, self.tries == 1, self._last, self._system.active
        speed, floor = np.abs(np.where(landing, before.tangent, now.tangent)), _LEAST_SCALE * now.floor
        scale = now.height + np.minimum(speed, now.modulus + np.abs(before.u)) + floor
        error = _largest(now.size[own], scale[own])
        for site in self._system.implicit if self._joint else ():
            joint = site.rule.error(self._arithmetic, now.u[site.own], now.correction[site.own])
            error = np.where(landing, error, np.maximum(error, joint))
        self._last = error
        hopeful = contracting = np.where(first, error < parameters.first_error, error < last * parameters.contraction)
        converged = error < parameters.accuracy
        if parameters.quadratic:
            converged = (converged & contracting & ~first) | (error < self.settled)
        if parameters.tangent_drift:
            drift, self._last_tangent = np.abs(now.tangent - self._last_tangent), now.tangent
            converged &= (drift <= speed * parameters.tangent_drift + floor).all(axis=0) & ~first
        if patience := parameters.patience:
            plain = _largest(now.size, now.modulus)
            falling = np.where(first, plain < patience.first_error, plain < patience.contraction * self._last_plain)
            hopeful, self._last_plain = contracting | falling | (error < patience.safe_error), plain
        # Each correction should double the digits, so more of them than that takes are in vain.
        hopeful = hopeful & (self.tries <= self._arithmetic.bits.bit_length())
        tight = not self._tightened or error < np.maximum(self._height**_VALLEY, self.settled**STALLED)
        return Progress(error, last, first, contracting, converged, tight, hopeful)

    def misplaced(self, now: Iterate, landing: Array) -> Array:
        """Where a rule finds its unknowns plainly on the wrong branch. The outermost also judges the landing."""
        system, slack, wrong = self._system, _SLACK * now.size + now.floor, np.zeros(len(landing), bool)
        if now.nested:
            values, gradients = now.nested
            doubts, paces = apply(np.abs(gradients[:, 1:]), slack), gradients[:, 0] + apply(gradients[:, 1:], now.slope)
        for site in system.implicit:
            own, k = site.own, None if site.side else system.argument_row(site)
            motion = None if k is None else Motion(values[k], doubts[k], paces[k])
            trial = Trial(self._arithmetic, now.u[own], now.slope[own], slack[own], site.side, motion)
            wrong |= site.rule.misplaced(trial)
            if site is system.sites[0] and landing.any():
                wrong |= landing & site.rule.recedes(trial)
        return wrong

    def turned(self, now: Iterate, landing: Array) -> Array | bool:
        """Where the Jacobian has changed too much, since the last accepted point, to be on the same sheet."""
        if self._parameters.turn is None:
            return False
        (angle, share), ratio = self._parameters.turn, (now.determinant / self._determinant).astype(complex)
        return np.where(landing, np.abs(ratio - 1) > share, np.abs(np.angle(ratio)) > angle)

    def close(self, accepted: Array, rejected: Array, now: Iterate) -> None:
        """Reset the count of corrections on the paths that move on, and keep the accepted ones' determinants."""
        if self._parameters.turn:
            self.put(accepted, _determinant=now.determinant)
        self.put(accepted | rejected, tries=0)
