"""Gauss rules for the mean over the frequency, whose panels are halved wherever an integrand needs that.

The weights are positive, so even a coarse rule describes some matrix exactly, and its equations are well posed.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import sympy as sp
from flint import acb, arb

from ..._algebra.balls import accurate, evaluator, precisely, precision
from ..._errors import TooLargeError
from ..arithmetic import Array
from ..axis.pieces import Piece
from ..integrals.kernels import gauss
from .numbers import DOUBLE_BITS, reals

#: The nodes of a panel: at least the first, and one for each so many bits, which is the least work in all.
_LEAST_ORDER, _BITS_PER_NODE = 14, 4
#: With more panels than this, one point takes seconds.
_MOST_PANELS = 6000
#: The solution for a rule that is less accurate than this may have a pole on the path, which no halving resolves. It
#: has to be found again before the next one.
_TRUSTED_BITS = 6
#: The panels whose nodes are kept, which bounds the memory.
_KEPT_PANELS = 4 * _MOST_PANELS
#: A panel at the start may see the symbol differ by this share between its end and its nearest node.
_UNSEEN = 0.25
#: Towards a pole or a zero of the symbol no halving achieves that. Below this level a panel's share is rounding.
_DEEPEST_START = 50


class _Panel(NamedTuple):
    """Part number ``position`` of a piece that was halved ``level`` times."""

    piece: int
    level: int
    position: int

    def halves(self) -> list[_Panel]:
        return [_Panel(self.piece, self.level + 1, 2 * self.position + half) for half in (0, 1)]


class Symbol:
    """A non-negative function of the frequency p in [0, π], in a unit, with the phase lag·p of a delay."""

    def __init__(self, pieces: Sequence[Piece], unit: arb, lag: int) -> None:
        """The function must be monotone on each piece, so that no peak can hide between the nodes."""
        self._pieces, self._unit, self._lag = pieces, unit, lag
        self.nodes = functools.lru_cache(_KEPT_PANELS)(self._nodes)

    def _value(self, panel: _Panel, t: arb, bits: int) -> tuple[arb, arb, arb]:
        """At the share t of a panel: the function and the frequency, and the panel's width."""
        piece = self._pieces[panel.piece]
        low, high = piece.low.ball(bits + panel.level), piece.high.ball(bits + panel.level)
        width = (high - low) / 2**panel.level
        p = (low + width * (panel.position + t)).mid()
        if (value := evaluator(piece.formula)(acb(p))).rel_accuracy_bits() < bits - 16:
            value = precisely(evaluator(piece.formula), acb(p), bits)
        return value.real / self._unit, p, width

    def _nodes(self, panel: _Panel, bits: int, order: int) -> Array:
        """Rows of the function, the cosine and the sine of the phase, and the weights."""
        rows = []
        with precision((working := bits + 32) + panel.level):
            for node, weight in zip(*gauss(order, working)):
                value, p, width = self._value(panel, (node + 1) / 2, working)
                rows += [value, *(p * self._lag).sin_cos()[::-1], weight * width / (2 * arb.pi())]
        return reals(rows, bits).reshape(-1, 4).T

    def _seen(self, panel: _Panel) -> list[_Panel]:
        """The panel, halved until its nodes see what its ends do."""
        values = self.nodes(panel, DOUBLE_BITS, _LEAST_ORDER)[0]
        with precision(128):
            ends = np.array([float(self._value(panel, arb(t), 96)[0]) for t in (0, 1)])
        hidden = np.isfinite(ends) & (np.abs(ends - values[[0, -1]]) > _UNSEEN * values.max())
        if not hidden.any() or panel.level >= _DEEPEST_START:
            return [panel]
        return [part for half in panel.halves() for part in self._seen(half)]

    @functools.cached_property
    def first_panels(self) -> list[_Panel]:
        """Each holds at most half a turn of the phase."""
        turns = [self._lag * (float(piece.high) - float(piece.low)) / np.pi for piece in self._pieces]
        levels = [int(np.ceil(np.log2(max(count, 1)))) for count in turns]
        panels = (_Panel(k, level, i) for k, level in enumerate(levels) for i in range(2**level))
        return [part for panel in panels for part in self._seen(panel)]


class Rule:
    """Nodes at a precision, which are to give an ``accuracy`` in bits. A constant symbol needs only one."""

    def __init__(self, symbol: Symbol | sp.Expr, bits: int, accuracy: int, panels: Sequence[_Panel] = ()) -> None:
        self._symbol, self.bits, self.accuracy = symbol, bits, accuracy
        self._panels = panels or (symbol.first_panels if isinstance(symbol, Symbol) else [])
        self.nodes = self._table(self._panels)

    def _table(self, panels: Sequence[_Panel]) -> Array:
        order, bits = max(_LEAST_ORDER, self.accuracy // _BITS_PER_NODE), max(self.bits, DOUBLE_BITS)
        if not isinstance(self._symbol, Symbol):
            return reals([accurate(self._symbol, bits + 16).real, arb(1), arb(0), arb(1)], bits)[:, None]
        return np.concatenate([self._symbol.nodes(panel, bits, order) for panel in panels], axis=1)

    def at(self, bits: int) -> Rule:
        return Rule(self._symbol, bits, self.accuracy, self._panels)

    @functools.cached_property
    def halved(self) -> Rule:
        return Rule(self._symbol, self.bits, self.accuracy, [half for own in self._panels for half in own.halves()])

    def refined(self, errors: Callable[[Array, Array, int], Array]) -> Rule:
        """This rule, or else a finer one.

        Given the nodes of some panels, those of their halves, and their number, ``errors`` gives log₂ of each panel's
        relative error.
        """
        done, todo, trusted = list[_Panel](), self._panels, True
        while todo and trusted and len(done) + len(todo) <= _MOST_PANELS:
            halves = [panel.halves() for panel in todo]
            if todo is self._panels:
                found = errors(self.nodes, self.halved.nodes, len(todo))
            else:
                found = errors(self._table(todo), self._table([half for pair in halves for half in pair]), len(todo))
            done += [panel for panel, error in zip(todo, found) if error <= -self.accuracy]
            todo = [half for pair, error in zip(halves, found) if error > -self.accuracy for half in pair]
            trusted = found.max() < -_TRUSTED_BITS
        if len(done) + len(todo) > _MOST_PANELS:
            raise TooLargeError(
                f"the mean over the frequency needs more than {_MOST_PANELS} panels, because r or the lag is very "
                "large, or A is very rough",
                "use a smaller r or lag, or fewer digits",
            )
        same = len(done) == len(self._panels) and not todo
        return self if same else Rule(self._symbol, self.bits, self.accuracy, [*done, *todo])
