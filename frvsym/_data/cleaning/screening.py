"""Which rows of a table count, and the tables that cannot be cleaned.

Prices are told from returns by two marks together: they are positive throughout, and they wander. A random walk's
squared steps add up to about 8 times its variance, however long it is, while for a stationary series that ratio grows
with T. Neither mark is enough alone: gross returns are positive, and persistent returns wander.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..._errors import InvalidInputError
from ..._numerics.arithmetic import Array
from ..tables import constant_columns

#: A weight below this share of the largest adds nothing but eigenvalues that are lost in rounding.
_LEAST_WEIGHT = 1e-8
#: Fewer independent rows than this show no spread of eigenvalues to learn from.
_LEAST_ROWS = 3
#: A random walk's ratio of squared steps to variance is below this 96 times in 100.
_WALK = 30
#: The ratio per row is 2(1 - ρ) for the autocorrelation ρ. In a short table, only one below this counts as wandering.
_PERSISTENT = 1.0
#: With fewer rows than the first, white noise wanders by chance. With fewer than the second, one series of many does.
_ROWS_TO_JUDGE, _ROWS_TO_JUDGE_ONE = 8, 60
#: Unless this share of the wandering columns is positive, some persistent series have merely kept their sign.
_POSITIVE_SHARE = 0.9
#: A value this many times its column's typical one has a square that nearly overflows.
_WILDEST = 1e100
#: Two values this many times the typical ones, in one row, make their columns duplicates but for rounding.
_DWARFING = 1e7


def counted_rows(values: Array, weights: Array, demean: bool) -> Array:
    """A mask of the rows that have a weight and are not all zero. Raises if they are too few to clean."""
    traded = values.any(axis=1)
    counted = traded & (weights > _LEAST_WEIGHT * weights[traded].max(initial=0))
    if (count := int(counted.sum())) < (needed := _LEAST_ROWS + demean):
        found = f"{count}" if counted.all() else f"{count} that are not all zero and have a weight"
        raise InvalidInputError(
            f"returns has too few rows: it has {found}, and cleaning needs at least {needed}",
            "give more, with one row per time and one column per series",
        )
    if (effective := weights[counted].sum() / weights[counted].max()) < 2:
        raise InvalidInputError(
            f"the weights leave too few rows: one of them has {1 / effective:.0%} of the total", "spread them over more"
        )
    return counted


def refuse_constants(rows: Array, labels: Sequence[object]) -> None:
    """Raise if a column is constant, which would make the covariance singular."""
    for k in constant_columns(rows):
        raise InvalidInputError(
            f"column {labels[k]!r} of returns is constant, so the covariance is singular", "drop it"
        )


def relative_sizes(rows: Array) -> Array:
    """The table with each column divided by the median absolute value of its entries that are not 0."""
    with np.errstate(over="ignore"):
        return rows / [np.median(column[column > 0]) for column in np.abs(rows.T, order="C")]


def refuse_wild_values(rows: Array, labels: Sequence[object], scaled: bool) -> None:
    """Raise if a value is too large to square, or if one row is so large that the rest are lost in its rounding.

    ``scaled`` says that each day will get a scale of its own, in which case such a row is allowed.
    """
    sizes = np.abs(relative_sizes(rows))
    for k in np.flatnonzero(sizes.max(axis=0) > _WILDEST).tolist():
        raise InvalidInputError(
            f"column {labels[k]!r} of returns has a value over {_WILDEST:.0e} times its typical one, too large to "
            "square",
            "if it stands for a missing value, drop or fill that row",
        )
    if not scaled and (np.sum(sizes > _DWARFING, axis=1) > 1).any():
        raise InvalidInputError(
            f"a row of returns is over {_DWARFING:.0e} times as large as the others, which are lost in its rounding",
            "drop it, or leave A to be estimated, which scales it down",
        )


def refuse_shared_jumps(scaled: Array, labels: Sequence[object]) -> None:
    """Raise if two columns have values in one row so large that their other values are lost in rounding.

    The rows are already divided by their daily scales, which leave in a jump that only some columns make.
    """
    dwarfing = np.abs(relative_sizes(scaled)) > _DWARFING
    for row in dwarfing[dwarfing.sum(axis=1) > 1]:
        first, second = (labels[k] for k in np.flatnonzero(row)[:2].tolist())
        raise InvalidInputError(
            f"the columns {first!r} and {second!r} of returns have values over {_DWARFING:.0e} times their typical "
            "ones in one row, and the rest is lost in their rounding",
            "drop or fill that row",
        )


def refuse_prices(rows: Array, labels: Sequence[object]) -> None:
    """Raise if most columns look like prices, or if some do among others that have little memory."""
    count = len(rows)
    ratios = np.sum(np.diff(rows, axis=0) ** 2, axis=0) / np.var(rows, axis=0)
    wandering = ratios < min(_WALK, _PERSISTENT * count)
    suspects = wandering & (rows > 0).all(axis=0)
    if suspects.sum() < _POSITIVE_SHARE * wandering.sum():
        return
    if count >= _ROWS_TO_JUDGE and suspects.mean() > 0.5:
        subject = "the values of returns look"
    elif count >= _ROWS_TO_JUDGE_ONE and suspects.any() and np.median(ratios[~suspects]) > _PERSISTENT * count:
        subject = f"the values in column {labels[int(np.argmax(suspects))]!r} of returns look"
    else:
        return
    raise InvalidInputError(
        f"{subject} like prices: they are all positive, and wander like a random walk",
        "pass their returns, such as np.diff(np.log(prices), axis=0), or if they are stationary, subtract their mean "
        "first",
    )
