"""Reading a table of returns, and the weights of its rows."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from .._algebra.numbers.balls import sign
from .._algebra.symbols import X
from .._api.law import Law
from .._arguments import containers
from .._arguments.containers import Contents, Labels
from .._errors import InvalidInputError
from .._models.time.profiles import by_age
from .._numerics.arithmetic import Array
from .._protocol.node import constant_value
from .._runtime.lock import exclusive
from .dates import chronological, dates_of

#: A constant rate that is worked out from prices takes at most this many values, within this share of each other.
_FEW_VALUES, _CLOSE = 8, 1e-9
#: A nested list, an array, or a frame of pandas, polars or Arrow, none of which is imported to say so.
Table = Any
#: A date that is written as a number is below this.
_EIGHT_DIGITS = 1e8
_DROP = "drop or fill such rows first"


class Returns(NamedTuple):
    """A table of returns as doubles, with its rows from the oldest to the newest."""

    values: Array
    #: The weight of each row, with mean 1.
    weights: Array
    #: The names of the columns, or their numbers.
    labels: Sequence[object]
    #: Where each row stands in the user's table.
    rows: Array
    #: The index of a pandas DataFrame, in the user's order, and None for any other table.
    index: Labels


def _finite(entries: Array, name: str, remedy: str, empty: str | None = _DROP) -> Array:
    """Read one column as doubles, refusing infinity.

    The ``remedy`` is for a column that does not hold numbers. NaN is refused with the remedy ``empty``, if any.
    """
    column = containers.doubles(entries, name, remedy)
    if len(bad := np.flatnonzero(np.isinf(column) if empty is None else ~np.isfinite(column))):
        if empty is not None and np.isnan(column[bad[0]]):
            raise InvalidInputError(f"{name} has a missing value (NaN) in row {bad[0]}", empty)
        raise InvalidInputError(
            f"{name} has an infinite value in row {bad[0]}", _DROP if empty else "replace it with NaN, an empty cell"
        )
    return column


def _series(entries: Array, name: str, empty: str | None) -> Array:
    """One column of returns as doubles, with ``empty`` as for ``_finite``. Dates are refused, even such as 20240131."""
    remedy = (
        "drop it, or convert it to numbers. If it holds the dates, make it the index, or sort by it and then drop it"
    )
    column = _finite(entries, name, remedy, empty)
    known = column[~np.isnan(column)]
    whole = len(known) > 2 and (known == np.round(known)).all() and (np.abs(known) < _EIGHT_DIGITS).all()
    if whole and np.ptp(known) and dates_of(known.astype(int).tolist()) is not None:
        raise InvalidInputError(
            f"{name} holds dates, such as {known[0]:.0f}", "make it the index, or sort by it and then drop it"
        )
    return column


@exclusive
def _weights_by_age(weights: Law, times: int, caller: str) -> Array:
    """The weights that a law gives to the rows, oldest first."""
    node = weights._numeric(caller)
    if (value := constant_value(node)) is not None:
        return np.full(times, float(value))
    if node.timing is None or node.timing.variable != "age":
        raise InvalidInputError(
            f"weights is {weights}, which gives no weight to each age", "use ewma(beta), weights(...) or a list"
        )
    values = by_age(formula := node.timing.formula, times)
    newest = formula.xreplace({X: sp.Rational(1, 2 * times)})
    if not values.any() and sign(newest) == 1:  # They fall so fast that every one underflows.
        return by_age(formula / newest, times)
    return values


def _weights_by_row(weights: object, table: Contents) -> Array:
    """Read a sequence of weights as doubles, one for each row of the table and in the table's order."""
    entries = containers.aligned(containers.flat(weights, "weights"), table.index, "weights").values
    if len(entries) != len(table.values):
        raise InvalidInputError(
            f"weights has {len(entries)} entries, but returns has {len(table.values)} rows", "give one for each row"
        )
    return _finite(entries, "weights", "convert them to numbers")


def _time_order(table: Contents, needed: bool) -> Array:
    """The row numbers from the oldest to the newest: by the rows' dates if they have any, and else as they stand.

    Dates that give no order raise if an order is ``needed``. So does a table that has its dates on the columns instead.
    """
    if (
        (dates := dates_of(table.index, periods=True)) is None
        and table.values.shape[1] > 1
        and dates_of(table.columns) is not None
    ):
        raise InvalidInputError(
            f"the columns of returns are dates, such as {table.columns[0]}, but it needs one row per time",
            "transpose it, or if its columns are indeed the series, pass numpy.asarray(returns)",
        )
    if dates is not None and (rows := chronological(dates)) is not None:
        return rows
    if dates is not None and needed:
        raise InvalidInputError(
            "the dates of returns repeat and are out of order, so its rows have no ages to weight them by",
            "sort the rows by date, or give one weight for each row",
        )
    return np.arange(len(table.values))


def read_returns(returns: Table, weights: object, caller: str, missing: str | None = None) -> Returns:
    """Read and check the arguments ``returns`` and ``weights`` of the public function ``caller``.

    ``missing`` is its argument of that name, if it has one. With "keep", an empty cell is read as NaN.
    """
    empty = {None: _DROP, "raise": f'pass missing="keep" to use every value that is there, or {_DROP}'}.get(missing)
    if isinstance(returns, Mapping):
        raise InvalidInputError(
            "returns is a dict, and not a table", "for a dict of columns, pass pandas.DataFrame(returns)"
        )
    table = containers.unpack(returns, "returns", masks=empty)
    if table.values.ndim != 2 or 0 in table.values.shape:
        raise InvalidInputError(
            "returns must be a table with one row per time and one column per series, all rows of one length, but "
            f"its shape is {table.values.shape}",
            "for one series, pass numpy.reshape(returns, (-1, 1))",
        )
    times, size = table.values.shape
    labels = range(size) if table.columns is None else table.columns
    columns = [_series(own, f"column {label!r} of returns", empty) for own, label in zip(table.values.T, labels)]
    if isinstance(weights, Law):
        shares = _weights_by_age(weights, times, caller)
        rows = _time_order(table, needed=bool(np.ptp(shares)))
    else:
        rows = _time_order(table, needed=False)
        shares = np.ones(times) if weights is None else _weights_by_row(weights, table)[rows]
    if (shares < 0).any() or not shares.any():
        raise InvalidInputError(
            "weights must not be negative, and at least one must be positive", "give weights of 0 or more"
        )
    index = table.index if containers.is_pandas(returns, "DataFrame") else None
    return Returns(np.column_stack(columns)[rows], shares / shares.mean(), labels, rows, index)


def constant_columns(values: Array) -> list[int]:
    """The indices of the columns whose values differ by no more than their rounding. NaN is passed over.

    That may be the rounding of the prices that they came from, which leaves a few values that are very close.
    """
    low, high = np.nanmin(values, axis=0), np.nanmax(values, axis=0)
    spread, size = high - low, np.maximum(-low, high)

    def is_rounded(column: Array) -> bool:
        seen = column[~np.isnan(column)]
        return len(np.unique(seen)) <= min(_FEW_VALUES, len(seen) // 2)

    close = np.flatnonzero(spread <= _CLOSE * size).tolist()
    return [k for k in close if spread[k] <= 4 * np.finfo(float).eps * size[k] or is_rounded(values[:, k])]
