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
#: A column with empty cells needs this many values, or half the rows of a short table. They fix a variance to 45%.
_LEAST_VALUES = 10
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


def weighty_rows(values: Array, weights: Array) -> Array:
    """A mask of the rows that have a weight and are not all empty."""
    filled = ~np.isnan(values).all(axis=1)
    return filled & (weights > _LEAST_WEIGHT * weights[filled].max(initial=0))


def _traded_rows(values: Array, weights: Array) -> Array:
    """A mask of the rows that have a weight and are not all zero or empty."""
    return weighty_rows(np.where(values == 0, np.nan, values), weights)


def has_rows(values: Array, weights: Array, demean: bool) -> bool:
    """Whether enough rows count for the table to be cleaned."""
    return bool(_traded_rows(values, weights).sum() >= _LEAST_ROWS + demean)


def counted_rows(values: Array, weights: Array, demean: bool) -> Array:
    """A mask of the rows that have a weight and are not all zero or empty. Raises if they are too few to clean."""
    counted = _traded_rows(values, weights)
    if (count := int(counted.sum())) < (needed := _LEAST_ROWS + demean):
        found = f"{count}" if counted.all() else f"{count} that have a weight and are not all zero or empty"
        raise InvalidInputError(
            f"returns has too few rows: it has {found}, and cleaning needs at least {needed}",
            "give more, with one row per time and one column per series",
        )
    if (effective := weights[counted].sum() / weights[counted].max()) < 2:
        raise InvalidInputError(
            f"the weights leave too few rows: one of them has {1 / effective:.0%} of the total", "spread them over more"
        )
    return counted


def _worth(present: Array, weights: Array) -> tuple[Array, int]:
    """How many rows of equal weight the values of each column are worth, and how many a column needs."""
    tiny = np.finfo(float).tiny
    worth = (weights @ present) ** 2 / np.maximum(weights**2 @ present, tiny)
    return worth, min(_LEAST_VALUES, max(_LEAST_ROWS, int(weights.sum() ** 2 / max(weights @ weights, tiny) / 2)))


def scarce(present: Array, weights: Array) -> Array:
    """Which columns have empty cells and too few values, from the mask of the cells that are ``present``."""
    worth, needed = _worth(present, weights)
    return (np.round(worth) < needed) & ~(present.all(axis=0) & present.any(axis=0))


def refuse_scarce(present: Array, weights: Array, labels: Sequence[object]) -> None:
    """Raise if a column has too few values, or if some columns never share a row with the others.

    ``present`` is the mask of the cells that are not empty.
    """
    if len(short := np.flatnonzero(scarce(present, weights))):
        (worth, needed), first, count = _worth(present, weights), short[0], int(present[:, short[0]].sum())
        weighed = f", which weigh as much as {worth[first]:.0f}" if count >= needed else ""
        others = f", as {len(short) - 1} more of the columns do" if len(short) > 1 else ""
        raise InvalidInputError(
            f"column {labels[first]!r} of returns has too few values{others}: it has {count} in the rows that count"
            f"{weighed}, and needs {needed}",
            "drop such columns",
        )
    linked = np.arange(len(labels)) == 0
    while (reached := present[present[:, linked].any(axis=1)].any(axis=0)).sum() > linked.sum():
        linked = reached
    if not linked.all():
        raise InvalidInputError(
            f"the columns {labels[0]!r} and {labels[int(np.argmin(linked))]!r} of returns never have values in the "
            "same row, and no other column links them, so their covariance is unknown",
            "align their dates, or clean each group of columns apart",
        )


def refuse_constants(rows: Array, labels: Sequence[object]) -> None:
    """Raise if a column is constant, which would make the covariance singular."""
    for k in constant_columns(rows):
        raise InvalidInputError(
            f"column {labels[k]!r} of returns is constant, so the covariance is singular", "drop it"
        )


def relative_sizes(rows: Array) -> Array:
    """The table with each column divided by the median absolute value of its entries that are not 0 or NaN."""
    with np.errstate(over="ignore"):
        return rows / [np.median(column[column > 0]) for column in np.abs(rows.T, order="C")]


def refuse_wild_values(rows: Array, labels: Sequence[object], scaled: bool) -> None:
    """Raise if a value is too large to square, or if one row is so large that the rest are lost in its rounding.

    ``scaled`` says that each day will get a scale of its own, in which case such a row is allowed.
    """
    sizes = np.abs(relative_sizes(rows))
    for k in np.flatnonzero((sizes > _WILDEST).any(axis=0)).tolist():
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
    series = [column[~np.isnan(column)] for column in rows.T]
    ratios = np.array([np.sum(np.diff(own) ** 2) / np.var(own) for own in series])
    counts = np.array([len(own) for own in series])
    wandering = ratios < np.minimum(_WALK, _PERSISTENT * counts)
    suspects = wandering & ~(rows <= 0).any(axis=0)
    if suspects.sum() < _POSITIVE_SHARE * wandering.sum():
        return
    if np.mean(suspects & (counts >= _ROWS_TO_JUDGE)) > 0.5:
        subject = "the values of returns look"
    elif (long := suspects & (counts >= _ROWS_TO_JUDGE_ONE)).any() and np.median(
        (ratios / counts)[~long]
    ) > _PERSISTENT:
        subject = f"the values in column {labels[int(np.argmax(long))]!r} of returns look"
    else:
        return
    raise InvalidInputError(
        f"{subject} like prices: they are all positive, and wander like a random walk",
        "pass their returns, such as np.diff(np.log(prices), axis=0), or if they are stationary, subtract their mean "
        "first",
    )
