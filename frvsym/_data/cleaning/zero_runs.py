"""Zeros that are not returns of 0 like any other: long runs in a column, and tables that hold little else.

A series that was listed late, delisted or halted is often filled with zeros. They count as data, as in the sample
covariance, and lower its variance. A run is told from thin trading by its chance: if k moves fall at random, one of
the k + 1 runs between them takes the share p of the rows with a chance of at most (k + 1)(1 - p)^k.
"""

from __future__ import annotations

import warnings
from collections.abc import Sequence

import numpy as np

from ..._numerics.arithmetic import Array

#: A run that is less likely than this is a gap in the series. Even among thousands of columns, none is so by chance.
_CHANCE = 1e-7
#: A gap with less than this share of the rows, or of their weight, changes a variance by too little to matter.
_LEAST_SHARE = 0.05
#: A table is sparse if its median column moves on less than this share of the rows, and fewer than this many times.
#: A variance is then uncertain by a third or more, of which the cleaning allows for a small part.
_SPARSE_SHARE, _FEW_MOVES = 0.25, 30
#: The stack level that attributes a warning from these functions to the caller of ``clean`` or its like.
_CALLER = 5


def gaps(rows: Array) -> dict[int, slice]:
    """The longest run of zeros of each column in which that run is too long for chance, as a slice of the rows.

    The keys are the columns' indices. No column may be all zeros.
    """
    count, found = len(rows), {}
    for k in np.flatnonzero(np.mean(rows == 0, axis=0) >= _LEAST_SHARE).tolist():
        ends = np.r_[-1, np.flatnonzero(rows[:, k]), count]
        longest, moves = np.argmax(np.diff(ends)), len(ends) - 2
        start, stop = int(ends[longest]) + 1, int(ends[longest + 1])
        if (share := (stop - start) / count) >= _LEAST_SHARE and (moves + 1) * (1 - share) ** moves < _CHANCE:
            found[k] = slice(start, stop)
    return found


def warn_of_gaps(found: dict[int, slice], weights: Array, places: Array, labels: Sequence[object]) -> None:
    """Warn of the run of zeros that holds the most weight, if it is enough to bias its column's variance.

    ``found`` comes from ``gaps``. It and the weights refer to the rows that stand at ``places`` in the user's table.
    """
    shares = {k: share for k, gap in found.items() if (share := weights[gap].sum() / weights.sum()) >= _LEAST_SHARE}
    if not shares:
        return
    k = max(shares, key=shares.__getitem__)
    first, last = np.sort(places[found[k]][[0, -1]])
    cause = "a late listing" if not found[k].start else "a delisting" if found[k].stop == len(weights) else "a halt"
    others = f", and {len(shares) - 1} more of the columns have such a run" if len(shares) > 1 else ""
    warnings.warn(
        f"column {labels[k]!r} of returns is zero from row {first} to row {last}, as for {cause}{others}; if those "
        f"zeros stand for missing values, its variance is {shares[k]:.0%} too low, and a minimum-variance portfolio "
        'will favour it; replace those zeros with NaN and pass missing="keep", or drop such columns',
        stacklevel=_CALLER,
    )


def warn_of_sparsity(moves: Array, times: int) -> None:
    """Warn if a typical column is zero in so many of the ``times`` rows that its variance is mostly noise.

    ``moves`` counts each column's values that are not 0, for the columns without a gap.
    """
    if len(moves) and (typical := float(np.median(moves))) < min(_SPARSE_SHARE * times, _FEW_MOVES):
        warnings.warn(
            f"returns is mostly zeros: a typical column moves in {typical:.0f} of {times} rows, so its variance is "
            "noisy in a way that cleaning hardly removes; give more rows, or drop the series that seldom trade",
            stacklevel=_CALLER,
        )
