"""Gauss panels for integrating a function of frequency or of age, which is given in analytic pieces.

A panel is a dyadic part of one piece, named by three integers, so that its nodes can be memoised and found again at any
precision. What is integrated, and when a panel is short enough, is the caller's to say.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from flint import acb, arb, ctx

from ..._algebra.numbers.balls import evaluator, precisely
from ..._runtime.precision import precision
from ..axis.pieces import Piece
from ..axis.reals import Real


@functools.cache
def gauss(count: int, bits: int) -> tuple[list[arb], list[arb]]:
    """The increasing nodes and the weights of the Gauss-Legendre rule on [-1, 1]."""
    upper = []
    for k in range((count + 1) // 2):
        with precision(bits):
            upper.append([own.mid() for own in arb.legendre_p_root(count, k, weight=True)])
    pairs = [[node.neg(exact=True), weight] for node, weight in upper[: count // 2]] + upper[::-1]
    return [node for node, _ in pairs], [weight for _, weight in pairs]


class DyadicPanel(NamedTuple):
    """Part number ``position`` of the piece number ``piece``, which was halved ``level`` times."""

    piece: int
    level: int = 0
    position: int = 0

    def halves(self) -> list[DyadicPanel]:
        """The lower and the upper half of the panel."""
        return [DyadicPanel(self.piece, self.level + 1, 2 * self.position + half) for half in (0, 1)]

    def ends(self) -> list[arb]:
        """The two ends of the panel, as shares of its piece."""
        return [arb(self.position + end) / 2**self.level for end in (0, 1)]

    def rule(self, count: int, bits: int) -> list[tuple[arb, arb]]:
        """The nodes and weights of a Gauss rule on the panel, both as shares of its piece."""
        nodes, weights = gauss(count, bits)
        width = arb(2) ** -self.level
        return [((self.position + (x + 1) / 2) * width, weight * width / 2) for x, weight in zip(nodes, weights)]

    def bisected(self, is_resolved: Callable[[DyadicPanel], bool], deepest: int) -> Iterator[DyadicPanel]:
        """The panel's parts from left to right, each halved until it is resolved or has the level ``deepest``."""
        if self.level >= deepest or is_resolved(self):
            yield self
        else:
            for half in self.halves():
                yield from half.bisected(is_resolved, deepest)


def wave_panels(pieces: Sequence[Piece], wavenumber: int, radians: float, fewest: int = 1) -> list[DyadicPanel]:
    """Equal panels, ``fewest`` or more to a piece, over which cos(wavenumber·p) turns by ``radians`` at most."""
    counts = (max(fewest, wavenumber * (float(piece.high) - float(piece.low)) / radians) for piece in pieces)
    levels = (math.ceil(math.log2(count)) for count in counts)
    return [DyadicPanel(k, level, position) for k, level in enumerate(levels) for position in range(2**level)]


def _end(end: Real) -> arb:
    """An end of a piece at the current precision, which is rounded up so that few of them are ever solved for."""
    return end.ball(ctx.prec // 64 * 64 + 64)


def length_of(piece: Piece) -> arb:
    """The length of a piece, at the current precision."""
    return _end(piece.high) - _end(piece.low)


def value_at(piece: Piece, share: arb | acb, bits: int) -> tuple[acb, acb]:
    """The exact point at this share of a piece, which may be complex, and the function there to ``bits`` bits."""
    point, function = acb(_end(piece.low) + length_of(piece) * share).mid(), evaluator(piece.formula)
    value = function(point)
    return point, value if value.rel_accuracy_bits() >= bits else precisely(function, point, bits)
