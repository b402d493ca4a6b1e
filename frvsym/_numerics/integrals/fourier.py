"""The autocovariances of a Fourier symbol, however sharply it peaks.

One Gauss rule with positive weights serves all lags, so a non-negative symbol gives a non-negative matrix. Its panels
are short enough for the fastest wave, and are halved wherever they do not resolve the symbol.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from flint import acb, arb

from ..._algebra.balls import evaluator, precisely, precision
from ..._errors import InvalidInputError
from ..arithmetic import Array
from ..axis.pieces import Piece, is_regular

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

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(_ORDER)
#: From values at the nodes to Legendre coefficients.
_LEGENDRE = np.linalg.inv(np.polynomial.legendre.legvander(_NODES, _ORDER - 1))

#: Nodes, and the symbol times the weights there.
_Rule = tuple[Array, Array]


def _panels(function: Callable[[arb], float], a: arb, b: arb, scale: float, level: int = 0) -> Iterator[_Rule]:
    points = [(a + (b - a) * (node + 1) / 2).mid() for node in _NODES.tolist()]
    values, width = np.array([function(x) for x in points]), float(b - a)
    terms = _LEGENDRE @ values
    # The ends are looked at too, since that is where a monotone piece has its peak.
    ends = terms @ (-1.0) ** np.arange(_ORDER) - function(a), terms.sum() - function(b)
    if level < _GRADES and np.abs([*terms[-2:], *ends]).max() > _TOLERANCE * (
        scale / width + 64 * np.abs(values).max()
    ):
        middle = ((a + b) / 2).mid()
        yield from _panels(function, a, middle, scale, level + 1)
        yield from _panels(function, middle, b, scale, level + 1)
    else:
        yield np.array([float(x) for x in points]), values * _WEIGHTS * width / 2


def _towards_pole(function: Callable[[arb], float], end: arb, start: arb, scale: float) -> Iterator[_Rule]:
    masses = []
    for grade in range(_GRADES):
        a, b = sorted((end + (start - end) / 2**k).mid() for k in (grade, grade + 1))
        rules = list(_panels(function, a, b, scale))
        masses.append(sum(weights.sum() for _, weights in rules))
        yield from rules
    if masses[-1]:
        if not 0 < (ratio := masses[-1] / masses[-2]) < 1 - _LEAST_DECAY:
            raise InvalidInputError(
                "the symbol has no finite integral, so no matrix has it", "give one with a weaker pole"
            )
        yield np.array([float(end)]), np.array([masses[-1] * ratio / (1 - ratio)])


def _rules(piece: Piece, size: int) -> Iterator[_Rule]:
    def function(x: arb) -> float:
        return float(precisely(evaluator(piece.formula), acb(x), 60).real)

    low, high = piece.low.ball(_BITS).mid(), piece.high.ball(_BITS).mid()
    count = 2 + int(float(high - low) * size / _RADIANS)
    cuts = [(low + (high - low) * k / count).mid() for k in range(count + 1)]
    scale = float(np.median([abs(function((low + (high - low) * share).mid())) for share in (0.13, 0.49, 0.83)]))
    scale *= float(high - low) / count
    for k in range(count):
        end = piece.low if k == 0 else piece.high if k == count - 1 else None
        if end is not None and not is_regular(piece.formula, end):
            pole, start = cuts[:2] if k == 0 else cuts[:-3:-1]
            yield from _towards_pole(function, pole, start, scale)
        else:
            yield from _panels(function, cuts[k], cuts[k + 1], scale)


def autocovariances(pieces: Sequence[Piece], size: int) -> Array:
    """(1/π) ∫ f(p) cos(kp) dp over [0, π], for k below ``size``."""
    with precision(_BITS):
        nodes, weights = map(np.concatenate, zip(*(rule for piece in pieces for rule in _rules(piece, size))))
    # With k = i·side + j, the waves are products of two short tables.
    side = math.isqrt(size) + 1
    coarse, fine = (np.exp(1j * step * np.arange(side)[:, None] * nodes) for step in (side, 1))
    return ((coarse * weights) @ fine.T).real.ravel()[:size] / np.pi
