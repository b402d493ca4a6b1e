"""The mean of a space's Green's function over all its eigenvalues: a sum, a closed form, or a quadrature."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from ..._algebra.pencils.eigenfunctions import in_cell
from ..._algebra.pencils.letters import FREQUENCY, Cell
from ..arithmetic import BOUNDED, DOUBLES, EPS, Arithmetic, Array, Rough, floats
from .local_green import EVERY, Averages, ByInversion, Layout, Local, of_table
from .node_tables import CellRule, Distribution
from .rational_means import by_fractions
from .stacks import Stack, joined

#: Gives the numerics of a variable's law, from the variable's symbol and that law's node.
Distributions = Callable[[sp.Symbol, Any], Distribution]

#: A rule has at most this many nodes in doubles, and in Arb, where each costs a hundred times as much.
_MOST_NODES, _MOST_BALL_NODES = 2**13, 2**15
#: The entries of all the matrices that are inverted together, which bounds the memory.
_MOST_ENTRIES = 2**19
#: Doubling the nodes squares the error. So a level is accepted once it differs from the one before by the rounding to
#: this power, and its own error is put at that difference to the inverse of this power.
_AGREEMENT = 0.7
#: A rule that has only just begun to converge may lag this many bits behind its final rate.
_LATE_START_BITS = 4
#: Fractions that keep fewer than this share of the bits have cancelled, as at a double root, and quadrature is tried.
_KEPT_BITS = 0.2
#: Means below this may be 0 by symmetry. Their errors are then judged by the derivatives, which are mean squares.
_VANISHING = 2.0**-20


def _table(arithmetic: Arithmetic[Stack], balls: Array) -> Stack:
    """An array of balls that have more than the working precision, in an arithmetic."""
    if arithmetic.plain is not DOUBLES:
        return balls
    values = balls.astype(complex)
    return arithmetic.around(values, EPS * np.abs(values))


def _stacked(parts: Sequence[tuple[Array, Averages]]) -> Averages:
    """The averages at all points, from those at groups of them, each given with the indices of its points."""
    if len(parts) == 1:
        return parts[0][1]
    order = np.argsort(np.concatenate([points for points, _ in parts]))
    slopes = joined([own.slopes(EVERY) for _, own in parts], 0)[order]
    grazing = np.concatenate([np.broadcast_to(own.grazing, len(points)) for points, own in parts])[order]
    return Averages(joined([own.values for _, own in parts], 0)[order], of_table(slopes), grazing)


def _chosen(found: Averages, points: Array) -> Averages:
    """The averages at some of their points, with the derivatives worked out at once so that the nodes are freed."""
    slopes = found.slopes(EVERY)[points]
    return Averages(
        found.values[points], of_table(slopes), np.broadcast_to(found.grazing, found.values.shape[0])[points]
    )


def _largest(sizes: Array) -> Array:
    """The largest entry at each point, as a double; infinite if one is NaN."""
    return np.nan_to_num(floats(sizes).reshape(len(sizes), -1), nan=np.inf, posinf=np.inf).max(axis=1)


class _Quadrature:
    """The sums of a Green's function by the rules of some cells, at the first level that each point finds enough."""

    def __init__(self, local: Local, rules: Sequence[CellRule], rows: int) -> None:
        self._local, self._rules, self._rows = local, rules, rows
        self._tables: dict[tuple[object, int], tuple[Stack, Stack]] = {}

    @cached_property
    def exact(self) -> bool:
        """Whether the rules are finite sums."""
        return all(rule.exact for rule in self._rules)

    def _nodes(self, arithmetic: Arithmetic[Stack], level: int) -> tuple[Stack, Stack]:
        """The values and the weights at the nodes of a level, memoised."""
        if (key := (arithmetic.key, level)) not in self._tables:
            values, weights, _ = map(np.concatenate, zip(*(rule.table(arithmetic.bits, level) for rule in self._rules)))
            shares = None if len(weights) == 1 and weights[0] == 1 else _table(arithmetic, weights[None, None])
            self._tables[key] = _table(arithmetic, values[:, None]), shares
        return self._tables[key]

    def _chunks(self, arithmetic: Arithmetic[Stack], level: int, points: Array) -> list[Array]:
        """Some points in groups that fit the memory at a level."""
        size = max(1, _MOST_ENTRIES // (self._nodes(arithmetic, level)[0].shape[0] * self._rows**2))
        return [points[start : start + size] for start in range(0, len(points), size)]

    def evaluate(self, arithmetic: Arithmetic[Stack], given: Stack) -> Averages:
        """The averages at each point. Their error bounds are estimates, and infinite where no level was enough."""
        pending, done = np.arange(given.shape[0]), list[tuple[Array, Averages]]()
        if self.exact:
            nodes, groups = self._nodes(arithmetic, 0), self._chunks(arithmetic, 0, pending)
            if len(groups) == 1:
                return self._local.summed(arithmetic, given, *nodes)
            sums = (self._local.summed(arithmetic, given[own], *nodes) for own in groups)
            return _stacked([(own, _chosen(found, np.arange(len(own)))) for own, found in zip(groups, sums)])
        before, most = dict[int, Array](), _MOST_NODES if arithmetic.plain is DOUBLES else _MOST_BALL_NODES
        for level in itertools.count():
            growth, left = most / self._rules[0].size(arithmetic.bits, level), []
            for points in self._chunks(arithmetic, level, pending):
                found = self._local.summed(arithmetic, given[points], *self._nodes(arithmetic, level))
                values, settled = arithmetic.mid(found.values), np.zeros(len(points), bool)
                if level:
                    found, settled = self._judged(arithmetic, found, np.array([before[k] for k in points]), growth)
                before |= dict(zip(points, values))
                left.append(points[~settled])
                done += [(points[settled], _chosen(found, np.flatnonzero(settled)))] if settled.any() else []
            if not len(pending := np.concatenate(left)):
                break
        return _stacked(done)

    def _judged(
        self, arithmetic: Arithmetic[Stack], found: Averages, rough: Array, growth: float
    ) -> tuple[Averages, Array]:
        """The averages of a level, widened by their estimated error, and the points at which that level is the end.

        The nodes may still grow by the factor ``growth``, and the bits that agree grow no faster.
        """
        plain, values = arithmetic.plain, arithmetic.mid(found.values)
        sizes = np.abs(values[:, :, 1:]).max(axis=2, keepdims=True)
        if (small := _largest(sizes) < _VANISHING).any():
            squares = np.abs(arithmetic.mid(found.slopes(EVERY))).max(axis=(1, 2), keepdims=True)
            sizes = np.where(small[:, None, None], sizes + squares**0.5, sizes)
        shares = plain.mid(np.abs(values - rough)[:, :, 1:].max(axis=2, keepdims=True) / sizes)
        tolerance = arithmetic.power_of_two(-int(_AGREEMENT * arithmetic.bits))
        agreed = (shares <= tolerance)[:, 0, 0].astype(bool)
        reachable = arithmetic.power_of_two(_LATE_START_BITS - int(_AGREEMENT * arithmetic.bits / growth))
        hopeless = ~(shares < reachable)[:, 0, 0].astype(bool)
        error = np.where(shares <= tolerance, (shares + tolerance**2) ** (1 / _AGREEMENT), np.inf)
        widened = found.values + arithmetic.around(values * 0, error * (sizes + np.abs(values)))
        return found._replace(values=widened), agreed | hopeless | (growth < 2)


class _CellMean:
    """The mean over a cell with variables: in closed form in one of them if possible, and else by quadrature."""

    def __init__(self, layout: Layout, cell: Cell, distributions: Distributions) -> None:
        laws = {symbol: distributions(symbol, law) for symbol, law in cell.variables}
        local = ByInversion(layout, layout.part.constant.applyfunc(lambda function: in_cell(function, cell)))
        self.rule, rows = CellRule(cell, laws, local.functions), layout.part.constant.rows
        self._plain, self._closed = _Quadrature(local, [self.rule], rows), None
        for symbol in sorted(laws, key=lambda symbol: symbol != FREQUENCY):
            if (energy := laws[symbol].energy) and (closed := by_fractions(layout, cell, symbol, energy)):
                others = {other: law for other, law in laws.items() if other != symbol}
                self._closed = _Quadrature(closed, [CellRule(cell, others, closed.functions)], rows)
                break

    def evaluate(self, arithmetic: Arithmetic[Stack], given: Stack) -> Averages:
        """The averages at each point."""
        if self._closed is None:
            return self._plain.evaluate(arithmetic, given)
        bounded = arithmetic.plain is DOUBLES and not isinstance(given, Rough)
        enclosing = _enclosing(arithmetic)
        found = self._closed.evaluate(enclosing, enclosing.around(given, 0.0) if bounded else given)
        found = _chosen(found, everywhere := np.arange(given.shape[0]))
        loss = np.maximum(*(_loss(enclosing, own) for own in (found.values, found.slopes(EVERY))))
        sound = np.isfinite(_largest(np.abs(arithmetic.mid(given)) * 0))
        poor = ~(loss < 2.0 ** -min(_KEPT_BITS * arithmetic.bits, 1000)) & sound & ~found.grazing
        if bounded:
            slopes = found.slopes(EVERY).value
            found = Averages(found.values.value, of_table(slopes), found.grazing)
        if not poor.any():
            return found
        parts = [(everywhere[poor], self._plain.evaluate(arithmetic, given[everywhere[poor]]))]
        return _stacked(parts + [(everywhere[~poor], _chosen(found, everywhere[~poor]))] * (not poor.all()))


def _enclosing(arithmetic: Arithmetic[Stack]) -> Arithmetic[Stack]:
    """The arithmetic of the same precision that keeps error bounds."""
    return BOUNDED if arithmetic is DOUBLES else arithmetic


def _loss(arithmetic: Arithmetic[Stack], stack: Stack) -> Array:
    """The largest error bound of a stack at each point, as a share of its largest entry there."""
    sizes = np.abs(arithmetic.mid(stack)).reshape(stack.shape[0], -1).max(axis=1)
    return _largest(arithmetic.radius(stack) / sizes[:, None, None])


class SpaceMean:
    """The mean Green's function of one space, with its derivatives."""

    def __init__(self, layout: Layout, distributions: Distributions | None) -> None:
        self.layout, constant, cells = layout, layout.part.constant, layout.part.space.cells
        self.local = ByInversion(layout, constant)
        listed = [cell for cell in cells if not cell.variables]
        rules = [CellRule(cell, {}, [function.xreplace(cell.values) for function in constant]) for cell in listed]
        varying = [_CellMean(layout, cell, distributions) for cell in cells if cell.variables and distributions]
        self._means: list[_Quadrature | _CellMean] = [
            *[_Quadrature(self.local, rules, constant.rows)] * bool(rules),
            *varying,
        ]
        self._rules = [*rules, *(own.rule for own in varying)]
        #: Whether its bounds in Arb are rigorous.
        self.exact = not varying

    def evaluate(self, arithmetic: Arithmetic[Stack], given: Stack) -> Averages:
        """The averages at each point, from the given entries of the self-energy, shaped (points, 1, given)."""
        first, *others = (mean.evaluate(arithmetic, given) for mean in self._means)
        if not others:
            return first
        return Averages(
            sum((own.values for own in others), first.values),
            lambda chosen: sum((own.slopes(chosen) for own in others), first.slopes(chosen)),
            np.any(np.broadcast_arrays(first.grazing, *(own.grazing for own in others)), axis=0),
        )

    def markers(self, bits: int) -> Array:
        """F at a point of each connected part of the space's spectrum, as balls shaped (points, 1, entries)."""
        return np.concatenate([rule.markers(bits) for rule in self._rules])[:, None]
