"""The equations of √C X B Xᵀ √C/T for a B that is not symmetric, and Newton's method on them.

They are those of the symmetric estimator with a quaternion (z, η) for z, and (g, v) for its unknown. With h and k from
``temporal``, u = vk, and d = |z - ch|² + (η + cu)²:

    g = r ∫ c(z̄ - ch̄)/d        v = r ∫ c(η + cu)/d        G = ∫ (z̄ - ch̄)/d        ρ = (∂G/∂z̄)/π

For η > 0 there is one solution with v > 0. At η = 0 the second equation is v = vσ, with σ = rk∫c²/d. So either
σ = 1 and w = v² is positive, which is inside the spectrum, or w = 0 and σ < 1, which is outside. **A solution of either
kind is the physical one**, however it was found: the equations are a map of a half-space into itself, and these are its
inner and its attracting fixed point. On the outline both hold.

A state is an array with the rows g₁, g₂, w, z₁ and z₂, and a column for each point.
"""

from __future__ import annotations

import enum
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import sympy as sp
from flint import arb

from ..._algebra.numbers.balls import accurate
from ..._runtime.deadline import checkpoint
from ..arithmetic import Array
from .cross import Cross, Distance
from .frequency_rules import FourierSymbol, FrequencyRule
from .real_arrays import DualNumber, in_bits, mid, reals
from .temporal import Delay

#: The entries of an array of points by nodes, so that its few companions fit the cache.
_TILE = 30_000
#: A step is shortened to this share of the unknowns' size.
_LONGEST_STEP = 0.6


class Goal(enum.Enum):
    """What Newton's method moves, besides g."""

    OUTSIDE = "nothing, with w = 0"
    INSIDE = "w"
    LIFTED = "log w, with η > 0"
    OUTLINE = "z, with w = 0"


class Linear(NamedTuple):
    """The quaternion equations linearised at some states, with the two for g solved."""

    #: The change in g that solves them, and its derivatives by w, z₁ and z₂.
    correction: Array
    tangents: Array
    #: log σ, G₁ and G₂, and their derivatives by w, z₁ and z₂.
    values: Array
    slopes: Array
    h: Array

    def density(self) -> Array:
        """π times the density, at a point inside."""
        excess, first, second = self.slopes
        along = (first[0] * excess[1] - second[0] * excess[2]) / excess[0]
        return (first[1] - second[2] - along) / 2


class Quaternion:
    """The quaternion equations of one matrix, from the ratio r, the law of C, the delay and the auto-covariance."""

    def __init__(
        self, ratio: sp.Expr, cross: Cross, delay: Delay, symbol: FourierSymbol | sp.Expr, unit: arb, height: int
    ) -> None:
        """``symbol`` is that of the auto-covariance, or its constant value, in its ``unit``.

        ``height`` is the bits needed to write the parameters down.
        """
        self.ratio, self.cross, self.delay, self._symbol, self.height = ratio, cross, delay, symbol, height
        #: The unit of z.
        self.unit = unit * cross.unit

    def rule(self, bits: int, accuracy: int) -> FrequencyRule:
        """The first, unrefined rule for the mean over the frequency, at a precision and for an accuracy in bits."""
        return FrequencyRule(self._symbol, bits, accuracy)

    def linear(self, state: Array, rule: FrequencyRule, lift: Array | None = None) -> Linear:
        """Linearise the equations at the states, for η = ``lift`` or else 0."""
        if (count := state.shape[1]) > (size := max(1, _TILE // self.cross.width)):
            cuts = [slice(start, start + size) for start in range(0, count, size)]
            return Linear(*_joined(self.linear(state[:, c], rule, None if lift is None else lift[c]) for c in cuts))
        g1, g2, w, z1, z2 = DualNumber.variables(state)
        (r,) = reals([accurate(self.ratio, rule.bits + 16).real], rule.bits)
        response = _joined(self.delay.response(tile, rule.nodes) for tile in _tiles(state[:3], rule.nodes))
        h1, h2, k = (DualNumber.chained(value, partials, (g1, g2, w)) for value, partials in zip(*response))
        u_squared, lifted_u = w * k * k, w * 0 if lift is None else w.sqrt() * k * lift
        height = lifted_u.value if lift is None else lift
        distance = Distance((z1.value, z2.value), (h1.value, h2.value), height, lifted_u.value, u_squared.value)
        singles, squares = self.cross.integrals(distance, rule.bits)
        quadratic = z1 * z1 + z2 * z2, z1 * h1 + z2 * h2 - lifted_u, h1 * h1 + h2 * h2 + u_squared
        i0, i1, i2 = (
            DualNumber.chained(singles[j], (-squares[j], 2 * squares[j + 1], -squares[j + 2]), quadratic)
            for j in range(3)
        )
        gain = k * i2 if lift is None else k * i2 + i1 * w.sqrt().reciprocal() * lift
        first, second = g1 - (z1 * i1 - h1 * i2) * r, g2 + (z2 * i1 - h2 * i2) * r
        results = (gain * r).log(), z1 * i0 - h1 * i1, h2 * i1 - z2 * i0

        (a, b), (c, d) = first.slopes[:2], second.slopes[:2]
        top, bottom = (np.vstack([own.value, own.slopes[2:]]) for own in (first, second))
        moves = np.array([b * bottom - d * top, c * top - a * bottom]) / (a * d - b * c)
        reduced = np.array(
            [
                np.vstack([own.value, own.slopes[2:]]) + own.slopes[0] * moves[0] + own.slopes[1] * moves[1]
                for own in results
            ]
        )
        return Linear(moves[:, 0], moves[:, 1:], reduced[:, 0], reduced[:, 1:], np.array([h1.value, h2.value]))

    def refined(self, state: Array, rule: FrequencyRule) -> tuple[FrequencyRule, Array]:
        """The rule, or a finer one, that has its accuracy at these states; and where the given one lacks it."""
        poor = np.zeros(state.shape[1], bool)
        if not isinstance(self._symbol, FourierSymbol) or not state.shape[1]:
            return rule, poor
        totals = np.concatenate([self.delay.response(tile, rule.nodes)[0][2] for tile in _tiles(state[:3], rule.nodes)])
        rows = np.vstack([state[:3], np.sqrt(totals), totals])

        def errors(coarse: Array, fine: Array, count: int) -> Array:
            first, found = coarse is rule.nodes, []
            for tile in _tiles(rows if first else rows[:, poor], fine):
                whole, halves = (self.delay.sums(tile[:3], nodes, count) for nodes in (coarse, fine))
                found.append(in_bits((whole - halves) / tile[[3, 3, 4], :, None]).max(axis=0))
            table = np.concatenate(found)
            if first:
                poor[:] = ~(table.max(axis=1) <= -rule.accuracy)
            return table.max(axis=0)

        return rule.refined(errors), poor

    def fitted(self, state: Array, bits: int, accuracy: int) -> FrequencyRule:
        """A new frequency rule, refined until it has its accuracy at states that are solved, or nearly so."""
        rule = self.rule(bits, accuracy)
        while (finer := self.refined(state, rule)[0]) is not rule:
            rule = finer
        return rule

    def newton(
        self, state: Array, goal: Goal, rule: FrequencyRule, accuracy: float, steps: int, lift: Array | None = None
    ) -> tuple[Array, Array]:
        """Correct states by at most ``steps`` of Newton's method.

        Returns them, and the number of steps that each took to make one below 2^-accuracy; 0 if it did not.
        """
        state, taken = state.copy(), np.zeros(state.shape[1], int)
        if goal in (Goal.OUTSIDE, Goal.OUTLINE):
            state[2] = 0 * state[0]
        active, last = np.arange(state.shape[1]), np.full(state.shape[1], np.inf)
        for count in range(1, steps + 1):
            if not len(active):
                break
            at = state[:, active]
            step, size = _step(at, self.linear(at, rule, None if lift is None else lift[active]), goal)
            step = step * np.minimum(1, _LONGEST_STEP / 2.0 ** np.maximum(size, -8))
            moved = at + step
            if goal is Goal.LIFTED:
                moved[2] = at[2] * np.exp(step[2] / at[2])
            state[:, active], done = mid(moved), size < -accuracy
            taken[active[done]] = count
            # The first steps may be shortened ones, or may set w right before g can follow.
            going = ~done & (size < np.inf) & ((size < last) | (count < 3))
            active, last = active[going], size[going]
        return state, taken


def _tiles(rows: Array, nodes: Array) -> Iterator[Array]:
    """Cut the points into runs that are short enough for an array of points by nodes to fit the cache."""
    size = max(1, _TILE // nodes.shape[1])
    for start in range(0, rows.shape[1], size):
        checkpoint()
        yield rows[:, start : start + size]


def _joined(tiles: Iterable[tuple[Array, ...]]) -> list[Array]:
    """Join the results for several tiles along the axis of the points, field by field."""
    return [np.concatenate(field, axis=-1) for field in zip(*tiles)]


def size_of(state: Array) -> Array:
    """The squared size |g|² + |w| of each state. A solution that is not physical can have w < -|g|²."""
    return state[0] * state[0] + state[1] * state[1] + np.abs(state[2])


def _onto_outline(state: Array, at: Linear) -> Array:
    """The change in z that reaches the outline with the least relative change in g and z together.

    At the tip of a thin spectrum dz/dg nearly vanishes, and only g tells the points of the outline apart.
    """
    gradient, tangents = at.slopes[0, 1:], at.tangents[:, 1:]
    across = -at.values[0] * gradient / (gradient * gradient).sum(axis=0)
    along = np.array([gradient[1], -gradient[0]])
    g_across, g_along = at.correction + (tangents * across).sum(axis=1), (tangents * along).sum(axis=1)
    z_size = (state[3:] * state[3:]).sum(axis=0)
    weight = z_size * (g_along * g_along).sum(axis=0) + size_of(state) * (along * along).sum(axis=0)
    return np.asarray(across - along * (z_size * (g_across * g_along).sum(axis=0) / weight))


def _step(state: Array, at: Linear, goal: Goal) -> tuple[Array, Array]:
    """Newton's step, and log₂ of its relative size."""
    excess, gradient, rest = at.values[0], at.slopes[0], 0 * state[2:]
    if goal is Goal.OUTLINE:
        rest[1:] = _onto_outline(state, at)
    elif goal is not Goal.OUTSIDE:
        rest[0] = -excess / gradient[0]
    change = at.correction + (at.tangents * rest).sum(axis=1)
    # A step in log w goes as one in log v, for which four times as much is safe.
    own = rest[0] / (8 * state[2]) if goal is Goal.LIFTED else rest[0] / size_of(state)
    squared = (change * change).sum(axis=0) / size_of(state) + own * own
    if goal in (Goal.INSIDE, Goal.OUTLINE):  # Where log σ is steep, a short step is not yet a small one.
        squared = squared + excess * excess / 16
    return np.vstack([change, rest]), in_bits(squared) / 2
