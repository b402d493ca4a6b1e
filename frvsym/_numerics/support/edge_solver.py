"""Solving for the edges of a support.

At an ordinary edge the physical solution meets another and turns complex, so z is stationary along
the real solution curve: the paper's B′ = 0. With the first unknown as the curve's parameter, that is
a simple root of dz/du, and an error in u enters z only squared.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from flint import acb, arb, fmpq

from ..._runtime.precision import is_accurate, precision
from ..arithmetic import BOUNDED, Array, Balls, Enclosing, N, apply, entry
from ..axis.reals import Real
from ..solver import Solution
from ..solver.system import System

#: The secant method multiplies the digits by 1.6, and each of its steps is followed by this many of Newton's.
_SECANT_STEPS, _NEWTON_STEPS = 24, 3
#: The edge must be where the square-root law put it, to this share of the stretch. If not, it is some other edge.
_EXPECTED = 0.125
#: Doubles cannot resolve an edge within a stretch that is narrower than this share of its place.
_NARROW = fmpq(1, 2**24)


class Fold(NamedTuple):
    """A square-root edge, bracketed by a solved point ``outside`` in the gap and a point ``inside`` the support."""

    outside: fmpq
    inside: fmpq
    solution: Solution
    #: The estimated signed distance from ``outside`` to the edge.
    distance: arb

    def expects(self, edge: arb) -> bool:
        """Whether an edge lies in the bracket, and about where the square-root law put it."""
        low, high = sorted((self.outside, self.inside))
        return low < edge.mid() < high and abs(edge - self.outside - self.distance) < arb(high - low) * _EXPECTED


def _solve(system: System, bounded: Enclosing[N], folds: Sequence[Fold]) -> list[arb]:
    """The edge of each fold as a ball; NaN on failure.

    It takes the secant method on dz/du, with Newton's method for z and the other unknowns.
    """
    plain = bounded.plain
    u = np.array([plain.from_balls(fold.solution.unknowns) for fold in folds]).T
    tangent = np.array([plain.from_balls(fold.solution.tangents) for fold in folds]).T
    distance = plain.from_balls([acb(fold.distance) for fold in folds])
    point = plain.mid(plain.from_balls([acb(fold.outside) for fold in folds]) + distance)
    previous, previous_slope = u[0], plain.mid(1 / tangent[0])
    u = plain.mid(u + 2 * distance * tangent)
    columns = [0, *range(2, system.size + 1)]
    unit = plain.exp(np.array([(2 - plain.bits) * np.log(2)]))

    def move(point: Array, u: Array, change: Array) -> tuple[Array, Array]:
        return plain.mid(point + change[0]), plain.mid(np.array([u[0], *(u[1:] + change[1:])]))

    for _ in range(_SECANT_STEPS):
        for _ in range(_NEWTON_STEPS):
            residual, slopes = system.run(plain, point, u, "F", "F'")
            inverse, _ = plain.invert(slopes[:, columns])
            point, u = move(point, u, -apply(inverse, residual))
        along = plain.mid(-apply(inverse, slopes[:, 1]))
        step = plain.mid(along[0] * (previous - u[0]) / (along[0] - previous_slope))
        left = np.abs(plain.mid(along[0] * step))
        settled = left <= unit * np.abs(point)
        if (settled | ~(left < np.inf)).all():
            break
        step = np.where(settled, 0 * step, step)
        previous, previous_slope = (np.where(settled, previous, u[0]), np.where(settled, previous_slope, along[0]))
        along[0] = along[0] / 2  # z is a parabola in u here.
        point, u = move(point, u, along * step)
        u[0] = plain.mid(u[0] + step)

    (enclosed,) = system.run(bounded, bounded.exactly(point), bounded.exactly(u), "F")
    error = 2 * bounded.upper(apply(inverse, enclosed)[0]) + 2 * left + np.abs(plain.imag(point))
    results = []
    for k, fold in enumerate(folds):
        value = entry(point, k).real + arb(0, entry(error + 0 * point, k).abs_upper())
        low, high = sorted((fold.outside, fold.inside))
        results.append(value if low < value < high and fold.expects(value) else arb.nan())
    return results


def fold_edges(system: System, folds: Sequence[Fold], depth: int, search: Callable[[Fold], Real]) -> list[Real | None]:
    """The edge of each fold as a ``Real``; None where there is no such edge.

    They are solved all at once in doubles, and one by one in Arb for more digits. ``search`` gives an edge by slower
    means, for the digits that the secant method does not reach.
    """
    if not folds:
        return []
    with np.errstate(all="ignore"), precision(64):
        rough = _solve(system, BOUNDED, folds)

    def precisely(fold: Fold, bits: int) -> arb:
        with np.errstate(all="ignore"), precision(bits):
            return _solve(system, Balls(), [fold])[0]

    def edge(fold: Fold, first: arb) -> Real | None:
        narrow = abs(fold.inside - fold.outside) < _NARROW * abs(fold.outside)
        if not first.is_finite() and (narrow or fold.solution.bits > 53):
            first = precisely(fold, fold.solution.bits + depth)
        if not first.is_finite():
            return None
        fallback = search(fold)

        def compute(bits: int) -> arb:
            attempts = (precisely(fold, max(bits, fold.solution.bits) + extra) for extra in (32, depth, 4 * depth))
            for value in itertools.chain([first], attempts):
                if is_accurate(value, bits):
                    return value
            return fallback.ball(bits)

        return Real(compute, depth, smooth=True)

    return [edge(fold, first) for fold, first in zip(folds, rough)]
