"""The autocovariances of a Fourier symbol, however sharply it peaks.

One Gauss rule with positive weights serves all lags, so a non-negative symbol gives a non-negative matrix. Its panels
are short enough for the fastest wave, and are halved wherever they do not resolve the symbol.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator, Sequence

import numpy as np
from flint import arb

from ..._errors import InvalidInputError
from ..._runtime.precision import precision
from ..arithmetic import Array
from ..axis.pieces import Piece, is_regular
from .dyadic import DyadicPanel, length_of, value_at, wave_panels

#: The number of nodes on a panel.
_ORDER = 24
#: A rule of that order is exact in doubles over this many radians of a wave.
_RADIANS = 20
#: What a panel's last Legendre coefficients may be, which is a little above their rounding.
_TOLERANCE = 1e-13
#: After this many halvings towards a pole, the panels' masses form a geometric series, which is summed.
_GRADES = 80
#: Its ratio must be this far below 1, or the pole cannot be told from one with no integral.
_LEAST_DECAY = 1e-9
#: Enough to place a node after all those halvings.
_BITS = 256

#: From values at the nodes to Legendre coefficients.
_LEGENDRE = np.linalg.inv(np.polynomial.legendre.legvander(np.polynomial.legendre.leggauss(_ORDER)[0], _ORDER - 1))

#: Nodes, and the symbol times the weights there.
_Rule = tuple[Array, Array]


class _Symbol:
    """One monotone piece of a Fourier symbol, with Gauss rules that resolve it."""

    def __init__(self, piece: Piece) -> None:
        self._piece, self._length = piece, float(length_of(piece))
        self._typical = float(np.median([abs(self._at(arb(share))[1]) for share in (0.13, 0.49, 0.83)]))
        self._sampled = functools.cache(self._sample)

    def _at(self, share: arb) -> tuple[float, float]:
        """The frequency at this share of the piece, and the symbol there."""
        point, value = value_at(self._piece, share, 60)
        return float(point.real), float(value.real)

    def _sample(self, panel: DyadicPanel) -> Array:
        """Rows of a panel's nodes, the symbol at them, and their weights."""
        return np.array([(*self._at(t), float(weight) * self._length) for t, weight in panel.rule(_ORDER, _BITS)]).T

    def _resolved(self, panel: DyadicPanel, first_level: int) -> Iterator[_Rule]:
        """The rules on the parts of a panel. Each may err by a share of a typical panel of the first level."""

        def is_resolved(part: DyadicPanel) -> bool:
            terms = _LEGENDRE @ (values := self._sampled(part)[1])
            # The ends are looked at too, since that is where a monotone piece has its peak.
            low, high = (self._at(end)[1] for end in part.ends())
            error = np.abs([*terms[-2:], terms @ (-1.0) ** np.arange(_ORDER) - low, terms.sum() - high]).max()
            allowed = self._typical * 2.0 ** (part.level - first_level) + 64 * np.abs(values).max()
            return not error > _TOLERANCE * allowed

        for part in panel.bisected(is_resolved, panel.level + _GRADES):
            nodes, values, weights = self._sampled(part)
            yield nodes, values * weights

    def _towards_pole(self, panel: DyadicPanel, side: int) -> Iterator[_Rule]:
        """The rules on a panel whose lower end (``side`` 0) or upper end (1) is singular, and the mass that is left."""
        masses, first_level = [], panel.level
        for _ in range(_GRADES):
            halves = panel.halves()
            panel, rules = halves[side], list(self._resolved(halves[1 - side], first_level))
            masses.append(sum(weights.sum() for _, weights in rules))
            yield from rules
        if masses[-1]:
            if not 0 < (ratio := masses[-1] / masses[-2]) < 1 - _LEAST_DECAY:
                raise InvalidInputError(
                    "the symbol has no finite integral, so no matrix has it", "give one with a weaker pole"
                )
            yield np.array([float(self._piece[side])]), np.array([masses[-1] * ratio / (1 - ratio)])

    def rules(self, size: int) -> Iterator[_Rule]:
        """The rules that together integrate the piece against every wave of a lag below ``size``."""
        panels = wave_panels([self._piece], size, _RADIANS, fewest=2)
        for panel in panels:
            side = {panels[0]: 0, panels[-1]: 1}.get(panel)
            if side is not None and not is_regular(self._piece.formula, self._piece[side]):
                yield from self._towards_pole(panel, side)
            else:
                yield from self._resolved(panel, panel.level)


def autocovariances(pieces: Sequence[Piece], size: int) -> Array:
    """(1/π) ∫ f(p) cos(kp) dp over [0, π], for k below ``size``."""
    with precision(_BITS):
        nodes, weights = map(np.concatenate, zip(*(rule for piece in pieces for rule in _Symbol(piece).rules(size))))
    # With k = i·side + j, the waves are products of two short tables.
    side = math.isqrt(size) + 1
    coarse, fine = (np.exp(1j * step * np.arange(side)[:, None] * nodes) for step in (side, 1))
    return ((coarse * weights) @ fine.T).real.ravel()[:size] / np.pi
