"""The transforms of a function of a law, at points that are well off its spectrum, by plain Gauss rules.

They take a tenth of the densities that a ``Mesh`` does. A rule must agree with the one that has its panels halved, and
their difference is the error. For a point beside the spectrum, or a law with a singular end, the mesh takes over.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import sympy as sp
from flint import acb, arb

from ..._algebra.numbers.balls import accurate, evaluator
from ..._runtime.precision import precision
from ..arithmetic import DOUBLES, Arithmetic, Array, Balls, Floating, N, floats
from ..integrals.dyadic import DyadicPanel
from ..integrals.measure import Arc
from ..solver.tape import Kernel
from .angle_panels import GUARD_BITS, PanelRule, Tabulated, panel_rule
from .cauchy import integrated_bits
from .clusters import Cluster
from .point_sums import PointSum

#: The most halvings of an arc, in doubles and in Arb. Past them the mesh is quicker.
_DOUBLE_LEVELS, _BALL_LEVELS = 8, 4
#: Two rules agree, and a rule has the whole mass, if no more than this many last bits differ.
_SLACK_BITS = 9
#: Rules in Arb are made for these precisions. Past the last there is only the mesh.
_PRECISIONS = (64, 128, 192, 256, 384, 512, 768, 1024)
#: A rule's error at one point holds within this share of the way from there to the spectrum, to a factor of the second.
_ALIKE, _ERROR_GROWTH = 2.0**-10, 16
#: The series of the clusters cost about as much as the sums at one point for each so many bits.
_BITS_PER_POINT = 12
#: A panel has all its bits for a pole that is its length over this away.
_LENGTH_PER_WAY = 1.8
#: The distance of a point from an arc is measured against this many equal parts of the angle.
_PARTS = 32
#: An arc that is narrower than this share of its place has no nodes in doubles.
_NARROW = 2.0**-16


class _Rule(PointSum):
    """The nodes of some panels, with their weights as shares of the whole ``mass``."""

    def __init__(self, rule: PanelRule, parts: Sequence[Tabulated], mass: arb) -> None:
        super().__init__()
        self.bits, self._served = rule.bits, 0
        #: The last points at which it was compared with a finer rule in Arb, and the differences there.
        self.checked: tuple[Array, Array] | None = None
        widths = np.array([2.0**-own.panel.level for own in parts])[:, None] * rule.weights
        widths = widths / (float(mass) if rule.in_doubles else mass)
        rows, errors = np.array([own.rows for own in parts]), np.array([own.errors for own in parts])
        self._values, self._weights = rows[:, 0].ravel(), (rows[:, 1] * widths).ravel()
        self._errors = np.repeat(errors[:, 0], rule.count), (errors[:, 1:] * widths).ravel()
        #: The total weight, and its error.
        self.total, self.doubt = self._weights.sum(), self._errors[1].sum()

    def change_near(self, w: Array, ways: Array) -> Array | None:
        """Its error at points that are these ``ways`` off the spectrum, if Newton's method has hardly moved them."""
        if self.checked is None:
            return None
        points, changes = self.checked
        moves = np.abs(w.astype(complex)[:, None] - points.astype(complex))
        near = (moves.min(axis=1) < _ALIKE * ways).all()
        return changes[:, moves.argmin(axis=1)] * _ERROR_GROWTH if near else None

    def _points(self, arithmetic: Floating) -> tuple[Array, Array]:
        if arithmetic is DOUBLES:
            return self._values + 0j, self._weights + 0j
        around = np.frompyfunc(lambda value, error: acb(value + arb(0, error.upper())), 2, 1)
        return around(self._values, self._errors[0]), around(self._weights, self._errors[1])

    @cached_property
    def _clusters(self) -> Cluster:
        """The nodes as a tree of clusters."""
        values, weights = (own[np.argsort(floats(self._values))] for own in self._points(Balls()))
        return Cluster(values, weights, self.bits + GUARD_BITS)

    def _in_balls(self, arithmetic: Floating, w: Array) -> list[Sequence[acb]]:
        """Term by term, until that has cost as much as the series of the clusters will."""
        self._served += len(w)
        if self._served * _BITS_PER_POINT < self.bits:
            return super()._in_balls(arithmetic, w)
        return [self._clusters.sums(point) for point in w]

    def _doubts(self) -> tuple[Array, Array]:
        return self._errors


class _Rules:
    """The rules of one precision: for each level, one whose panels are that short, and the one with them halved."""

    def __init__(self, rule: PanelRule, parts: list[Tabulated], mass: sp.Expr) -> None:
        self._rule, self._mass, self._parts = rule, accurate(mass, rule.bits + GUARD_BITS).real, [parts]
        self._pairs: dict[int, tuple[_Rule, _Rule]] = {}
        self.least = min(own.panel.level for own in parts)

    def pair(self, level: int) -> tuple[_Rule, _Rule]:
        """The two rules of a level, memoised."""
        with precision(self._rule.bits + GUARD_BITS):
            while len(self._parts) <= level:
                long = [own for own in self._parts[-1] if own.panel.level < len(self._parts)]
                short = [own for own in self._parts[-1] if own.panel.level >= len(self._parts)]
                self._parts.append(short + self._rule.halved(long) if long else short)
            if level not in self._pairs:
                parts = self._parts[level], self._rule.halved(self._parts[level])
                self._pairs[level] = _Rule(self._rule, parts[0], self._mass), _Rule(self._rule, parts[1], self._mass)
        return self._pairs[level]

    def is_whole(self) -> bool:
        """Whether the rules have all the mass, which they would lack if a peak lay between their nodes."""
        rule = self.pair(self.least)[0]
        with precision(self._rule.bits + GUARD_BITS):
            return bool(abs(rule.total - 1) + rule.doubt < arb(2) ** (_SLACK_BITS - self._rule.bits))


class AngleRules:
    """The kernel for the continuous part of a mapped law, of this ``mass``, with another kernel ``behind`` it."""

    def __init__(self, arcs: Sequence[Arc], mass: sp.Expr, behind: Kernel) -> None:
        self._arcs, self._mass, self._behind = arcs, mass, behind
        self._rules: dict[int, _Rules | None] = {}
        self._panels = [DyadicPanel(0).halves() for _ in arcs]

    @cached_property
    def _parts(self) -> tuple[Array, Array] | None:
        """The centres and lengths of the images of equal parts of the angle; None if an arc is unbounded or narrow."""
        ends = np.array([[float(end) for end in (own.start, own.stop, own.low, own.high)] for own in self._arcs])
        pairs, shares = ends.reshape(-1, 2), np.sin(np.linspace(0, np.pi / 2, _PARTS + 1)[1:-1]) ** 2
        if not (np.isfinite(ends).all() and (np.diff(pairs)[:, 0] > _NARROW * np.abs(pairs).max(axis=1)).all()):
            return None
        rows = []
        with precision(DOUBLES.bits + GUARD_BITS):
            for arc, (start, stop, *images) in zip(self._arcs, ends):
                inside = (evaluator(arc.formula)(acb(x)).real for x in (start + (stop - start) * shares).tolist())
                rows.append(np.sort([*images, *map(float, inside)]))
        places = np.array(rows)
        return (places[:, 1:] + places[:, :-1]).ravel() / 2, np.diff(places).ravel()

    def _rules_for(self, bits: int) -> _Rules | None:
        """The rules of a precision, memoised; None if the law has none. Arb starts from the panels of the doubles."""
        if bits not in self._rules:
            rule, found = panel_rule(bits), None
            if rule.in_doubles or self._rules_for(DOUBLES.bits):
                with precision(bits + GUARD_BITS):
                    each = [rule.tabulated(arc, panels) for arc, panels in zip(self._arcs, self._panels)]
                if all(each):
                    found = _Rules(rule, [own for parts in each for own in parts or ()], self._mass)
                    if rule.in_doubles:
                        self._panels = [[own.panel for own in parts or ()] for parts in each]
            self._rules[bits] = found if found and found.is_whole() else None
        return self._rules[bits]

    def evaluate(self, arithmetic: Arithmetic[N], w: N) -> Sequence[N]:
        """G, M, G′ and M′ at w, with estimated error bounds."""
        centre = arithmetic.mid(w)
        in_balls = centre.dtype == object
        if self._parts is None:
            return self._behind.evaluate(arithmetic, w)
        (middles, lengths), rough = self._parts, centre.astype(complex)[:, None]
        with np.errstate(all="ignore"):
            ways = np.hypot(np.maximum(np.abs(rough.real - middles) - lengths / 2, 0), rough.imag)
            levels = np.ceil(np.log2(_PARTS / _LENGTH_PER_WAY * (lengths / ways).max(axis=1)))
            most, wanted = _BALL_LEVELS if in_balls else _DOUBLE_LEVELS, integrated_bits(arithmetic.bits)
            bits = next((own for own in _PRECISIONS if own >= wanted), 0) if in_balls else DOUBLES.bits
            if not (bits and (levels <= most).any() and (rules := self._rules_for(bits))):
                return self._behind.evaluate(arithmetic, w)
            levels, most = np.maximum(levels, rules.least), max(most, rules.least)
            values, errors = np.empty((4, len(centre)), centre.dtype), np.zeros((4, len(centre)), centre.real.dtype)
            for level in range(rules.least, most + 1):
                if len(own := np.flatnonzero(levels == level)):
                    found = self._compared(arithmetic, w[own], ways[own].min(axis=1), *rules.pair(level))
                    values[:, own], errors[:, own], agreed = found
                    levels[own[~agreed]] += 1
        if len(rest := np.flatnonzero(~(levels <= most))):
            behind = arithmetic.stack(self._behind.evaluate(arithmetic, w[rest]), len(rest))
            values[:, rest], errors[:, rest] = arithmetic.mid(behind), arithmetic.radius(behind)
        return [arithmetic.around(value, error) for value, error in zip(values, errors)]

    def _compared(
        self, arithmetic: Arithmetic[N], w: N, ways: Array, rule: _Rule, halved: _Rule
    ) -> tuple[Array, Array, Array]:
        """The four transforms at points that are these ``ways`` off the spectrum, their errors, and which are good."""
        assert self._parts is not None
        plain, centre, reach = arithmetic.plain, arithmetic.mid(w), (np.abs(self._parts[0]) + self._parts[1]).max()
        in_balls = centre.dtype == object
        # The midpoint of a sum of wide balls is not the sum at their midpoints, so their width is added afterwards.
        found = arithmetic.stack(
            rule.evaluate(arithmetic, arithmetic.around(centre, 0.0) if in_balls else w), len(centre)
        )
        values = arithmetic.mid(found)
        if not in_balls or (change := rule.change_near(centre, ways)) is None:
            coarse, values = values, plain.mid(np.array(halved.evaluate(plain, centre)))
            change = plain.mid(np.abs(values - coarse))
            rule.checked = (centre, change) if in_balls else None
        errors = arithmetic.radius(found) + change
        sizes = np.abs(values[:2]) + np.array([[1], [reach / 8]]) / (np.abs(centre) + reach)
        allowed = sizes * plain.power_of_two(_SLACK_BITS - min(plain.bits, rule.bits))
        if in_balls:
            radius = arithmetic.radius(w)
            rates = np.array([[4], [4 * reach]]) / ways**2
            errors += np.where(floats(radius) < ways / 4, np.vstack([rates, 4 * rates / ways]), np.inf) * radius
        return values, errors, (change[:2] <= allowed).all(axis=0)
