"""Telling a limit of 0 or ±∞ from two values close to a singular point. This is an estimate."""

from __future__ import annotations

import math

from flint import arb

from ..._algebra.numbers.balls import magnitude

#: A value follows a power of the depth: a huge one for a power of the distance, about ±1 for a logarithm, and 0 for a
#: finite limit. Below the first it is taken to vanish, and above the second to be infinite.
_VANISHING, _DIVERGING = -0.4, 0.2


def extreme_limit(first: arb, second: arb, deeper: float) -> arb | None:
    """The limit 0 or ±∞ if two values ever closer to a singular point head there, and else None.

    The depth is the number of bits by which a value's place is close to the point. The second is ``deeper`` times the
    first.
    """
    trend = (magnitude(second) - magnitude(first)) / math.log2(deeper)
    if second.contains(0) or trend < _VANISHING:
        return arb(0)
    if trend > _DIVERGING:
        return arb.pos_inf() if second > 0 else arb.neg_inf()
    return None
