"""Solving for the edges of a support.

At an ordinary edge the physical solution meets another and turns complex, so z is stationary along
the real solution curve: the paper's B′ = 0. With the first unknown as the curve's parameter, that is
a simple root of dz/du, and an error in u enters z only squared.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from flint import acb, arb, fmpq

from ..._runtime.precision import precision
from ..arithmetic import BOUNDED, DOUBLES, Array, Balls, Enclosing, Floating, N, apply, entry
from ..axis.points import Point
from ..axis.reals import Real
from ..solver import Solution, Solver
from ..solver.system import System
from .solved_edge import GUARD_BITS, SolvedEdge

#: The secant method multiplies the digits by 1.6, and each of its steps is followed by up to this many of Newton's.
_SECANT_STEPS, _NEWTON_STEPS = 24, 3
#: Newton's method stops at a correction that is this share of the bits down. The slopes before it are as good.
_CONVERGED = 0.7
#: The square-root law gives guesses within this share of the way from an edge to its sample in the gap.
_REACH = 1 / 16
#: Doubles give an edge to this many bits, and a guess needs its distance from the edge to the second number.
_DOUBLE_BITS, _WAY_BITS = 40, 12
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


class _Turn(NamedTuple):
    """Points of the solution curve near the places where z is stationary, with one column for each fold."""

    point: Array
    u: Array
    #: The way of the first unknown from there to the solved point in the gap, and the second derivative of z by it.
    span: Array
    bend: Array
    #: The derivatives of z and of the other unknowns by the first.
    along: Array

    def column(self, k: int) -> _Turn:
        """That of one fold, in balls."""
        return _Turn(*(np.frompyfunc(acb, 1, 1)(part[..., k : k + 1]) for part in self))


def _first_guess(plain: Floating, folds: Sequence[Fold]) -> _Turn:
    """Where the square-root law puts the turning points of some folds."""
    u = np.array([plain.from_balls(fold.solution.unknowns) for fold in folds]).T
    tangent = np.array([plain.from_balls(fold.solution.tangents) for fold in folds]).T
    distance = plain.from_balls([acb(fold.distance) for fold in folds])
    point, way = plain.from_balls([acb(fold.outside) for fold in folds]) + distance, 2 * distance * tangent
    return _Turn(*map(plain.mid, (point, u + way, -way[0], -1 / (tangent[0] * way[0]), tangent)))


def _moved(plain: Floating, point: Array, u: Array, change: Array) -> tuple[Array, Array]:
    """z and the unknowns after a change of z and of all unknowns but the first."""
    return plain.mid(point + change[0]), plain.mid(np.array([u[0], *(u[1:] + change[1:])]))


def _on_curve(system: System, plain: Floating, point: Array, u: Array) -> tuple[Array, Array, Array, Array]:
    """Newton's method for z and the other unknowns, with the first one held.

    Returns z, the unknowns, their derivatives by the first, and the inverse of the Jacobian.
    """
    columns, small = [0, *range(2, system.size + 1)], plain.power_of_two(-int(_CONVERGED * plain.bits))
    for _ in range(_NEWTON_STEPS):
        residual, slopes = system.run(plain, point, u, "F", "F'")
        held = np.array([point, *u[1:]])
        inverse = system.inverse(plain, slopes[:, columns], held)
        point, u = _moved(plain, point, u, change := -apply(inverse, residual))
        if (np.abs(plain.mid(change)) <= small * np.abs(held)).all():
            break
    return point, u, plain.mid(-apply(inverse, slopes[:, 1])), inverse


def _solve(system: System, bounded: Enclosing[N], folds: Sequence[Fold], start: _Turn) -> tuple[list[arb], _Turn]:
    """The edge of each fold as a ball, which is NaN on failure, and the turning points.

    It takes the secant method on dz/du, with Newton's method for z and the other unknowns.
    """
    plain = bounded.plain
    point, u, span, bend = start.point, start.u, start.span, start.bend
    previous = outside = plain.mid(u[0] + span)
    previous_slope, unit = plain.mid(bend * span), plain.power_of_two(2 - plain.bits)
    for _ in range(_SECANT_STEPS):
        point, u, along, inverse = _on_curve(system, plain, point, u)
        bend = plain.mid((along[0] - previous_slope) / (u[0] - previous))
        step = plain.mid(-along[0] / bend)
        left = np.abs(plain.mid(along[0] * step))
        settled = left <= unit * np.abs(point)
        if (settled | ~(left < np.inf)).all():
            break
        step = np.where(settled, 0 * step, step)
        previous, previous_slope = (np.where(settled, previous, u[0]), np.where(settled, previous_slope, along[0]))
        point, u = _moved(plain, point, u, np.vstack([along[:1] / 2, along[1:]]) * step)  # z is a parabola in u here.
        u[0] = plain.mid(u[0] + step)

    (enclosed,) = system.run(bounded, bounded.exactly(point), bounded.exactly(u), "F")
    error = 2 * bounded.upper(apply(inverse, enclosed)[0]) + 2 * left + np.abs(plain.imag(point))
    edges = (entry(point, k).real + arb(0, entry(error + 0 * point, k).abs_upper()) for k in range(len(folds)))
    results = [
        edge if min(fold[:2]) < edge < max(fold[:2]) and fold.expects(edge) else arb.nan()
        for fold, edge in zip(folds, edges)
    ]
    return results, _Turn(point, u, plain.mid(outside - u[0]), bend, along)


class FoldEdge(SolvedEdge):
    """A square-root edge. It keeps its turning point, from which more digits and the solutions beside it follow."""

    def __init__(self, system: System, fold: Fold, first: arb, turn: _Turn, search: Real) -> None:
        super().__init__(system, first, search, smooth=True)
        self._fold, self._turn, self._turn_bits = fold, turn, 0
        #: The distance within which the square-root law is close enough for Newton's method.
        self.reach = abs(float(fold.distance)) * _REACH

    def _solved(self, bits: int) -> arb:
        """The edge from the secant method at a precision of ``bits``, which improves the turning point."""
        with np.errstate(all="ignore"), precision(bits):
            (edge,), turn = _solve(self._system, Balls(), [self._fold], self._turn)
        if edge.is_finite() and bits > self._turn_bits:
            self._turn, self._turn_bits = turn, bits
        return edge

    def _attempts(self, bits: int) -> list[Callable[[], arb]]:
        least = max(bits, self._fold.solution.bits)
        return [partial(self._solved, least + extra) for extra in (GUARD_BITS, self.depth, 4 * self.depth)]

    def guess(self, point: Point) -> list[acb] | None:
        """The unknowns at a point close to the edge, by the square-root law; None if the point is on the edge."""
        bits, orientation = _DOUBLE_BITS, self._system.relation.branch.orientation
        while not self.searching and bits < 2 * (self.depth + point.height()):
            with precision(bits + GUARD_BITS):
                if (way := point.ball() - self.ball(bits)).rel_accuracy_bits() >= _WAY_BITS:
                    _, u, span, bend, along = (part[..., 0][()] for part in self._turn)
                    root = (2 * way.mid() / bend.real).mid().sqrt().mid()
                    turned = root.imag * orientation if root.imag != 0 else root.real * span.real
                    root = root if turned > 0 else -root
                    return [(x.real + slope.real * root).mid() for x, slope in zip(u, [acb(1), *along[1:]])]
            bits += max(bits // 2, GUARD_BITS)
        return None

    def _limits(self, system: System, bits: int) -> tuple[arb, arb]:
        """From two pairs of points on either side of the turning point. The wider pair gives the error."""
        working = 3 * bits // 2 + GUARD_BITS + self._fold.solution.bits - DOUBLES.bits
        if self._turn_bits < working and not self._solved(working).is_finite():
            return arb.nan(), arb.nan()
        with np.errstate(all="ignore"), precision(working):
            balls, (point, u, span, bend, along) = Balls(), self._turn
            steps = balls.mid(span * np.array([-1, 1, -2, 2]) / arb(2) ** (bits // 2 + GUARD_BITS // 4))
            point, u = _moved(
                balls, point, u + 0 * steps, np.array([bend * steps / 2, *(along[1:] + 0 * steps)]) * steps
            )
            u[0] = balls.mid(u[0] + steps)
            point, u, along, _ = _on_curve(system, balls, point, u)
            green, slope = balls.real(system.run(balls, point, u, "G")[0][0]), balls.real(along[0])
            rise, turn, width = (own[1::2] - own[::2] for own in (green, slope, balls.real(u[0])))
            values = green[::2] - rise * slope[::2] / turn
            steep = -np.array([x.sqrt() for x in 2 / np.abs(turn * width)]) * rise * (turn[0] * width[0]).sgn()
            value, steepness = (own[0] + arb(0, abs(own[0] - own[1]).upper()) for own in (values, steep))
            return value, steepness


def fold_edges(
    solver: Solver, folds: Sequence[Fold], search: Callable[[Fold], Real], on_cut: Callable[[Fold, Array, Array], bool]
) -> list[Real | None]:
    """The edge of each fold as a ``Real``; None where there is no such edge. The solver learns of those that are found.

    They are solved all at once in doubles, and one by one in Arb for more digits. ``search`` gives an edge by slower
    means, for the digits that the secant method does not reach. ``on_cut`` tells from z and the unknowns at a
    turning point whether that is inside the support after all.
    """
    if not folds:
        return []
    system, edges = solver.system, list[Real | None]()
    with np.errstate(all="ignore"), precision(64):
        rough, turns = _solve(system, BOUNDED, folds, _first_guess(DOUBLES, folds))
    for k, (fold, first) in enumerate(zip(folds, rough)):
        turn, slower = turns.column(k), search(fold)
        narrow = abs(fold.inside - fold.outside) < _NARROW * abs(fold.outside)
        if not first.is_finite() and (narrow or fold.solution.bits > DOUBLES.bits):
            with np.errstate(all="ignore"), precision(fold.solution.bits + slower.depth):
                (first,), turn = _solve(system, balls := Balls(), [fold], _first_guess(balls, [fold]))
        real = first.is_finite() and not on_cut(fold, turn.point, turn.u)
        edges.append(edge := FoldEdge(system, fold, first, turn, slower) if real else None)
        if edge:
            solver.edges.add(float(first), edge)
    return edges
