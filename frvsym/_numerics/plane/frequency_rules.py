"""Gauss rules for the mean over the frequency, whose panels are halved wherever an integrand needs that.

The weights are positive, so even a coarse rule describes some matrix exactly, and its equations are well posed.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence

import numpy as np
import sympy as sp
from flint import arb

from ..._algebra.numbers.balls import accurate
from ..._errors import TooLargeError
from ..._runtime.precision import precision
from ..arithmetic import Array
from ..axis.pieces import Piece
from ..integrals.dyadic import DyadicPanel, length_of, value_at, wave_panels
from .real_arrays import DOUBLE_BITS, reals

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


class FourierSymbol:
    """A non-negative function of the frequency p in [0, π], in a unit, with the phase lag·p of a delay."""

    def __init__(self, pieces: Sequence[Piece], unit: arb, lag: int) -> None:
        """The function must be monotone on each piece, so that no peak can hide between the nodes."""
        self._pieces, self._unit, self._lag = pieces, unit, lag
        self.nodes = functools.lru_cache(_KEPT_PANELS)(self._nodes)

    def _nodes(self, panel: DyadicPanel, bits: int, order: int) -> Array:
        """The rows of the function, the cosine and the sine of the phase, and the weights, at a panel's nodes."""
        piece, rows = self._pieces[panel.piece], []
        with precision((working := bits + 32) + panel.level):
            share = length_of(piece) / arb.pi()
            for node, weight in panel.rule(order, working):
                p, value = value_at(piece, node, working - 16)
                rows += [value.real / self._unit, *(p.real * self._lag).sin_cos()[::-1], weight * share]
        return reals(rows, bits).reshape(-1, 4).T

    def _sees_its_ends(self, panel: DyadicPanel) -> bool:
        """Whether the function at a panel's outermost nodes is near its values at the ends, so no peak hides."""
        values, piece = self.nodes(panel, DOUBLE_BITS, _LEAST_ORDER)[0], self._pieces[panel.piece]
        with precision(128):
            ends = np.array([float(value_at(piece, end, 80)[1].real / self._unit) for end in panel.ends()])
        return not (np.isfinite(ends) & (np.abs(ends - values[[0, -1]]) > _UNSEEN * values.max())).any()

    @functools.cached_property
    def first_panels(self) -> list[DyadicPanel]:
        """The panels that a rule starts from. Each holds at most half a turn of the phase."""
        panels = wave_panels(self._pieces, self._lag, np.pi)
        return [part for panel in panels for part in panel.bisected(self._sees_its_ends, _DEEPEST_START)]


class FrequencyRule:
    """A quadrature rule for the mean over the frequency, at the precision ``bits``, to give ``accuracy`` bits.

    A constant symbol needs only one node.
    """

    def __init__(
        self, symbol: FourierSymbol | sp.Expr, bits: int, accuracy: int, panels: Sequence[DyadicPanel] = ()
    ) -> None:
        self._symbol, self.bits, self.accuracy = symbol, bits, accuracy
        self._panels = panels or (symbol.first_panels if isinstance(symbol, FourierSymbol) else [])
        self.nodes = self._table(self._panels)

    def _table(self, panels: Sequence[DyadicPanel]) -> Array:
        """The nodes of these panels side by side, in the rows of ``FourierSymbol.nodes``."""
        order, bits = max(_LEAST_ORDER, self.accuracy // _BITS_PER_NODE), max(self.bits, DOUBLE_BITS)
        if not isinstance(self._symbol, FourierSymbol):
            return reals([accurate(self._symbol, bits + 16).real, arb(1), arb(0), arb(1)], bits)[:, None]
        return np.concatenate([self._symbol.nodes(panel, bits, order) for panel in panels], axis=1)

    def at(self, bits: int) -> FrequencyRule:
        """The rule with the same panels at another precision."""
        return FrequencyRule(self._symbol, bits, self.accuracy, self._panels)

    @functools.cached_property
    def halved(self) -> FrequencyRule:
        """The rule with every panel halved."""
        return FrequencyRule(
            self._symbol, self.bits, self.accuracy, [half for own in self._panels for half in own.halves()]
        )

    def refined(self, errors: Callable[[Array, Array, int], Array]) -> FrequencyRule:
        """This very rule if all its panels are accurate, and else a finer one with the others halved.

        Given the nodes of some panels, those of their halves, and their number, ``errors`` gives log₂ of each panel's
        relative error.
        """
        done, todo, trusted = list[DyadicPanel](), self._panels, True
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
        return self if same else FrequencyRule(self._symbol, self.bits, self.accuracy, [*done, *todo])
