"""Following a solution from a known point to many targets at once.

The path is the geodesic of the upper half-plane's hyperbolic metric. By the Schwarz-Pick lemma a
Green's function, or a subordination function, moves no faster than z in that metric, so one step
size suits every scale of the spectrum. The parameter is t = log s, with s running from 1 to 0.

Each unknown is predicted as a power of s with a measured exponent. Near an edge or a pole it is
one, so steps grow, and hundreds of orders of magnitude take dozens of steps. A linear predictor
would need a step for every factor of two.

Where the half-plane conditions single out the physical solution, a wrong step cannot go unnoticed,
so steps are bold. A ``continued`` system has only its path to go by, and its steps must also
converge quadratically and keep the phase of the Jacobian, which flips between neighbouring sheets.
"""

from __future__ import annotations

import math

import numpy as np
from flint import acb

from .arithmetic import Array, Doubles, apply, floats
from .system import System

_LONGEST_STEP = 24.0
#: What a step is multiplied by, by the number of corrections it took: for bold, careful and strict steps.
_GROWTH = np.array([[1, 2, 1.4, 1, 0.8, 0.7, 0.6], [1, 2, 2, 1.5, 1.1, 0.8, 0.6], [1, 3, 3, 2, 1.5, 1.3, 1.15]])


def newton(system: System, arithmetic: Doubles, points: Array, u: Array) -> tuple[Array, Array, Array]:
    """Newton's correction, du/dz and the inverse Jacobian."""
    residual, slopes = system.run(arithmetic, points, u, "F", "F'")
    inverse, _ = arithmetic.invert(slopes[:, 1:])
    return arithmetic.mid(-apply(inverse, residual)), arithmetic.mid(-apply(inverse, slopes[:, 0])), inverse


def _settle(system: System, arithmetic: Doubles, points: Array, u: Array, layers: list[Array], tolerance: float) -> Array:
    """Solve for the ingredients' unknowns with the outer ones held; each layer holds the next.

    Near a hard edge the Jacobian is nearly singular by cancellation, which happens only where the
    ingredients' own equations hold. Newton's method on all unknowns at once then has a tiny basin.
    """
    for _ in range(arithmetic.bits.bit_length() if layers else 0):
        own, u = layers[0], _settle(system, arithmetic, points, u.copy(), layers[1:], tolerance)
        residual, slopes = system.run(arithmetic, points, u, "F", "F'")
        correction = arithmetic.mid(apply(arithmetic.invert(slopes[own][:, own + 1])[0], residual[own]))
        u[own] = arithmetic.mid(u[own] - correction)
        if not (_largest(np.abs(correction), np.abs(u[own])) > tolerance).any():
            break
    return u


def _largest(size: Array, scale: Array) -> Array:
    """The largest ratio over the unknowns, with 0/0 counted as 0."""
    return np.where(size == 0, 0.0, floats(size / scale)).max(axis=0, initial=0.0)


def _misplaced(system: System, arithmetic: Doubles, u: Array, slack: Array, nested: list[Array]) -> Array:
    """Where an unknown is plainly in the wrong half-plane, or two roots have run together."""
    wrong = np.zeros(u.shape[1], bool)
    if nested:
        arguments, slopes = nested
        doubts = apply(np.abs(slopes[:, 1:]), slack)
    for k, site in enumerate(system.constrained):
        height = arithmetic.imag(u[site.start]) * (site.side or 1) * site.relation.half_plane
        if site.side:
            wrong |= height < -slack[site.start]
        else:
            up, doubt = arithmetic.imag(arguments[k]), doubts[k]
            wrong |= ((up > doubt) & (height < -slack[site.start])) | ((up < -doubt) & (height > slack[site.start]))
    for site in system.root_sets:
        for i in range(site.start + 1, site.start + len(site.relation.unknowns)):
            wrong |= (np.abs(u[site.start : i] - u[i]) < slack[site.start : i] + slack[i]).any(axis=0)
    return wrong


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
    count, careful = len(targets), system.continued
    origin = arithmetic.from_balls([start[0]])
    result = np.repeat(arithmetic.from_balls(start[1])[:, None], count, axis=1)
    reached = np.zeros(count, bool)
    if not system.size:
        return result, ~reached

    mirror = arithmetic.from_balls([start[0].conjugate(exact=True)])
    kappa = targets * 0 + 1 if straight else (origin - mirror) / (targets - mirror)
    kappa, span = arithmetic.mid(kappa), arithmetic.mid(origin - targets)
    noise = 64 * arithmetic.exp(np.array([-arithmetic.bits * math.log(2)]))
    settled = 2.0 ** -min(800, max(30, arithmetic.bits // 3))  # A correction this small is rounding.
    # Below this t the path no longer differs from its target, or is as close to 0 as the precision merits.
    near = np.log(np.clip(floats(np.abs(targets) / np.abs(origin)), 0, 1e300))
    near = np.where(np.isfinite(near), -np.abs(near), 0.0)
    deepest = near - arithmetic.bits * math.log(2)
    distant = bool((floats(np.abs(kappa)) < 1e-3).any())

    groups = ("F", "F'", *(("constrained", "constrained'") if not all(s.side for s in system.constrained) else ()))
    shortest = 1e-4 if careful or arithmetic.bits > 53 else 0.02

    patience, active = arithmetic.bits.bit_length() + 1, slice(int(system.relation.passive), None)

    levels = np.array(system.levels)
    layers = [np.flatnonzero(levels < top) for top in range(levels.max(), 0, -1)][:3] if arithmetic.bits > 53 else []
    layered = np.zeros(count, bool)

    index, trial = np.arange(count), result.copy()
    t, goal, step = np.zeros(count), np.zeros(count), np.full(count, 1.0 if careful else 1.5)
    u, tangent, power = trial, trial * 0, np.full(trial.shape, 0.5)
    determinant, last, last_plain, last_tangent = kappa, np.zeros(count), np.zeros(count), tangent
    tries, wait, failures = np.zeros(count, int), np.zeros(count, int), np.zeros(count, int)

    for iteration in range((400 if careful or arithmetic.bits > 53 else 60) - int((3 if strict else 1) * deepest.min())):
        s, landing = arithmetic.exp(goal), np.isinf(goal)
        blend = kappa * (1 - s)
        inverse_length = 1 / (blend + s)
        offset = s * span * inverse_length
        point = targets + offset
        if distant:  # Early on the way to a far target, that sum would cancel.
            point = np.where(np.abs(offset) > np.abs(point), (blend * targets + s * origin) * inverse_length, point)
        if layers and len(hard := np.flatnonzero((step < 0.5) | layered)):
            layered[hard], centre = True, arithmetic.mid(point[hard])
            trial[:, hard] = _settle(system, arithmetic, centre, trial[:, hard], layers, settled**0.75)
        residual, slopes, *nested = system.run(arithmetic, arithmetic.mid(point), trial, *groups)
        inverse, new_determinant = arithmetic.invert(slopes[:, 1:])
        correction, slope = arithmetic.mid(apply(inverse, residual)), arithmetic.mid(apply(inverse, slopes[:, 0]))
        trial = arithmetic.mid(trial - correction)
        new_tangent = arithmetic.mid(slope * (-offset * kappa * inverse_length))

        size, speed, modulus = np.abs(correction), np.abs(new_tangent), np.abs(trial)
        height, floor = np.abs(arithmetic.imag(trial)), noise * modulus
        if any_landing := landing.any():
            speed = np.where(landing, np.abs(tangent), speed)
        error = _largest(size[active], (height + np.minimum(speed, modulus + np.abs(u)) + 1e4 * floor)[active])
        tries += 1
        first = tries == 1
        contracting = np.where(first, error < (0.15 if careful else 1.5), error < last * (0.2 if careful else 0.6))
        hopeful = contracting
        if careful:
            converged = ((error < 1e-6) & contracting & ~first) | (error < settled)
        elif strict:
            # An unknown that has all but stopped moving feels the square of the others' errors, which can dwarf
            # its own motion. So the iteration may go on while plain relative errors shrink, until the tangent holds.
            plain = _largest(size, modulus)
            hopeful = contracting | np.where(first, plain < 0.3, plain < 0.1 * last_plain) | (error < 0.1)
            steady = (np.abs(new_tangent - last_tangent) <= speed / 64 + 1e4 * floor).all(axis=0)
            converged, last_plain, last_tangent = (error < 1e-3) & steady & ~first, plain, new_tangent
        else:
            converged = error <= 0.06
        if any_landing:
            # Near a singularity Newton's method converges only linearly, and a landing must not stop on the way,
            # nor before the side of the axis is clear, unless it has reached the rounding errors.
            clear = (error < 1e-5) & (error < 0.01 * last) & ~first & (8 * size < height).all(axis=0)
            rounding = (error < settled**1.2) | ((error < settled**0.75) & ~contracting & (not careful))
            converged = np.where(landing, (clear & (converged | (not careful))) | rounding, converged)
        rejected = ~converged & ~(hopeful & (tries < patience))
        if checked:
            rejected |= converged & _misplaced(system, arithmetic, trial, 4 * size + floor, nested)
            if any_landing and system.relation.half_plane:
                # A real solution is the physical one only if it moves the way that z does.
                real = np.abs(arithmetic.imag(trial[0])) <= 4 * size[0] + floor[0]
                rejected |= converged & landing & real & (arithmetic.real(slope[0]) * system.relation.half_plane > 0)
        if careful and iteration:
            turn = (new_determinant / determinant).astype(complex)
            turned = np.where(landing, np.abs(turn - 1) > 0.4, np.abs(np.angle(turn)) > 0.6)
            rejected |= converged & turned & (goal < 0)
        accepted, last = converged & ~rejected, error

        moved = accepted & (goal < t)
        measured = np.log(floats(speed / np.abs(tangent))) / (goal - t)
        power = np.where(moved, np.where(np.isfinite(measured) & (speed > floor), np.clip(measured, -4, 4), 1.0), power)
        growth = _GROWTH[1 if careful else 2 * strict, np.minimum(tries, 6)]
        step = np.where(moved, np.minimum(step * growth, _LONGEST_STEP), step)
        step = np.where(rejected & ~landing, step / 2.5, step)
        failures += rejected & landing
        wait = np.where(rejected & landing, failures, wait - accepted)
        u, tangent = np.where(accepted, trial, u), np.where(accepted, new_tangent, tangent)
        t = np.where(accepted, goal, t)
        if careful:
            determinant = np.where(accepted, new_determinant, determinant)

        done = accepted & landing
        lost = (step < shortest) | (rejected & ((goal == 0) | (landing & (t <= deepest))))
        # Once everything varies in proportion to s, the target is within the radius of convergence.
        land = ((power.min(axis=0) > 0.7) & (wait <= 0) & (t < 0)) | (t <= deepest)
        fresh = accepted | rejected
        goal = np.where(fresh, np.where(land, -np.inf, t - step), goal)
        exponent = np.where(np.abs(power) < 1e-9, 1e-9, power)
        advance = np.where(land, -1 / np.maximum(exponent, 0.5), np.expm1(-exponent * step) / exponent)
        trial = np.where(fresh, arithmetic.mid(u + tangent * advance), trial)
        tries[fresh] = 0

        if (done | lost).any():
            result[:, index[done]], reached[index[done]] = u[:, done], True
            keep = np.flatnonzero(~(done | lost))
            if not len(keep):
                break
            index, targets, kappa, span, deepest = index[keep], targets[keep], kappa[keep], span[keep], deepest[keep]
            t, goal, step, last = t[keep], goal[keep], step[keep], last[keep]
            tries, wait, failures, determinant = tries[keep], wait[keep], failures[keep], determinant[keep]
            last_plain, last_tangent, layered = last_plain[keep], last_tangent[:, keep], layered[keep]
            u, trial, tangent, power = u[:, keep], trial[:, keep], tangent[:, keep], power[:, keep]
    return result, reached
