"""Reading a table of returns, and the weights of its rows."""

from __future__ import annotations

import numbers
import sys
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import numpy as np
import sympy as sp

from .._algebra import exact
from .._algebra.balls import sign
from .._algebra.exclusive import exclusive
from .._algebra.symbols import X
from .._errors import InvalidInputError
from .._law import Law
from .._models.profiles import by_age
from .._nodes.node import constant_value
from .._numerics.arithmetic import Array

#: A nested list, an array, or a frame of pandas, polars or Arrow, none of which is imported to say so.
Table = Any


def _column(values: Table, name: str) -> Array:
    """One column as doubles. Text is refused even if it holds digits, since its format is anyone's guess."""
    if np.ma.is_masked(values):
        values = values.astype(float).filled(np.nan)
    column = np.asarray(values)
    if column.dtype == object:
        blank = np.array([value is None or type(value).__name__ == "NAType" for value in column], bool)
        odd = [v for v in column[~blank] if not isinstance(v, numbers.Real | Decimal) or isinstance(v, np.timedelta64)]
        kind = type(odd[0]).__name__ if odd else None
        column = np.where(blank, np.nan, column)
    else:
        kind = {"U": "text", "S": "text", "M": "date", "m": "time", "c": "complex"}.get(column.dtype.kind)
    if kind:
        kind = {"str": "text", "Timestamp": "date", "datetime": "date"}.get(kind, kind)
        raise InvalidInputError(
            f"{name} holds {kind} values, not returns", "drop it, make it the index, or convert it to numbers"
        )
    column = column.astype(float)
    if len(bad := np.flatnonzero(~np.isfinite(column))):
        what = "a missing value (NaN)" if np.isnan(column[bad[0]]) else "an infinite value"
        raise InvalidInputError(f"{name} has {what} in row {bad[0]}", "drop or fill such rows first")
    return column


def read_table(returns: Table) -> tuple[Array, Sequence[object], bool]:
    """The numbers, the labels of the columns, and whether they came in a DataFrame."""
    pandas = sys.modules.get("pandas")  # If it is not imported, the data cannot be its own.
    framed = pandas is not None and isinstance(returns, pandas.DataFrame)
    # As one array, a polars or Arrow table would turn its dates into numbers.
    names = getattr(returns, "column_names", returns.columns if hasattr(returns, "get_column") else None)
    if names and len(returns):
        return np.column_stack([_column(returns[name], f"column {name!r} of returns") for name in names]), names, False
    table: Table = returns if framed or isinstance(returns, np.ndarray) else np.array(returns, dtype=object)
    if table.ndim != 2 or 0 in table.shape:
        raise InvalidInputError(
            "returns must be a table with one row per time and one column per series, all rows of one length, but its "
            f"shape is {table.shape}",
            "for one series, pass numpy.reshape(returns, (-1, 1))",
        )
    if isinstance(table, np.matrix):
        table = np.asarray(table)
    labels = table.columns if framed else range(table.shape[1])
    columns = (table.iloc[:, k] if framed else table[:, k] for k in range(len(labels)))
    return (
        np.column_stack([_column(c, f"column {label!r} of returns") for c, label in zip(columns, labels)]),
        labels,
        framed,
    )


@exclusive
def read_weights(weights: object, times: int, caller: str) -> Array:
    """One for each row, with mean 1."""
    if weights is None:
        return np.ones(times)
    if isinstance(weights, Law):
        node = weights._numeric(caller)
        if (value := constant_value(node)) is not None:
            values = np.full(times, float(value))
        elif node.timing is None or node.timing.variable != "age":
            raise InvalidInputError(
                f"weights is {weights}, which gives no weight to each age", "use ewma(beta), weights(...) or a list"
            )
        else:
            values = by_age(formula := node.timing.formula, times)
            newest = formula.xreplace({X: sp.Rational(1, 2 * times)})
            if not values.any() and sign(newest) == 1:  # They fall so fast that every one underflows.
                values = by_age(formula / newest, times)
    else:
        values = _column(np.array(exact.sequence(weights, "weights"), dtype=object).ravel(), "weights")
    if len(values) != times:
        raise InvalidInputError(
            f"weights has {len(values)} entries, but returns has {times} rows", "give one for each row"
        )
    if (values < 0).any() or not values.any():
        raise InvalidInputError(
            "weights must not be negative, and at least one must be positive", "give weights of 0 or more"
        )
    return values / values.mean()


def constant_columns(values: Array) -> list[int]:
    """The columns whose values differ by no more than their rounding."""
    return np.flatnonzero(np.ptp(values, axis=0) <= 4 * np.finfo(float).eps * np.abs(values).max(axis=0)).tolist()
