"""The limit of a sequence of values at points that tend to 0, by polynomial extrapolation."""

from __future__ import annotations

from collections.abc import Sequence

from flint import arb


def at_zero(places: Sequence[arb], values: Sequence[arb], caution: int = 1) -> arb:
    """The value at 0 of the polynomial through some points, by Neville's scheme.

    It is widened by ``caution`` times what the first of the points changes.
    """
    table, rough = list(values), values[-1]
    for level in range(1, len(table)):
        rough = table[-1]
        table = [(b * s - a * t) / (s - t) for a, b, s, t in zip(table, table[1:], places, places[level:])]
    return table[0] + arb(0, caution * abs(table[0].mid() - rough.mid()).upper())
