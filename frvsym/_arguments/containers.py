"""The one reader of the containers that users pass: lists, arrays, and the series and tables of other libraries.

Neither iteration nor ``numpy.asarray`` reads them all. A DataFrame iterates over its column labels, ``asarray`` drops a
mask and turns the dates of a polars table into numbers, and an Arrow table holds a pandas index as one more column. So
every argument that takes a container goes through ``unpack``. No library is imported to recognise its objects.
"""

from __future__ import annotations

import numbers
import re
import sys
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from .._errors import InvalidInputError

#: Labels of rows or columns: a pandas index, or a list.
Labels = Any

#: What pandas calls an unnamed index when it writes a Parquet file, and in a CSV file or after ``reset_index``.
_STORED_INDEX, _CSV_INDEX = re.compile(r"__index_level_\d+__"), ("Unnamed: 0", "", "index", "level_0")
#: Every integer below this is a double.
_EXACT_INTEGERS = 2**53
#: No argument has more axes. A list that holds itself has no end of them.
_MOST_AXES = 32
_UNMASK = "remove the masked entries, or fill them"
_KINDS = {"U": "text", "S": "text", "T": "text", "M": "date", "m": "time", "c": "complex"}
_TYPE_NAMES = {"str": "text", "str_": "text", "Timestamp": "date", "datetime": "date", "datetime64": "date"}


class Contents(NamedTuple):
    """The entries of a container, and its labels if it has any."""

    #: With no axes for anything that is not a container, and with one axis of containers if their lengths differ.
    values: np.ndarray
    index: Labels = None
    columns: Labels = None


def is_pandas(value: object, *kinds: str) -> bool:
    """Whether the value is an instance of one of these pandas classes."""
    pandas = sys.modules.get("pandas")  # If it is not imported, the value cannot be its own.
    return pandas is not None and isinstance(value, tuple(getattr(pandas, kind) for kind in kinds))


def _library(value: object) -> str:
    """The package that defines a value's class. The class of an undefined sympy function has no module."""
    return (type(value).__module__ or "").partition(".")[0]


def _objects(items: Sequence[object] | np.ndarray) -> np.ndarray:
    """A flat array of the items themselves. ``astype(object)`` would widen a float32, and turn a date into an int."""
    return np.fromiter(items, object, len(items))


def _stacked(parts: Sequence[np.ndarray]) -> np.ndarray:
    """Arrays of one shape along a new first axis, with no entry converted to another type."""
    if len({part.dtype for part in parts}) == 1:
        return np.stack(parts)
    return np.stack([_objects(part.ravel()).reshape(part.shape) for part in parts])


def _of_items(items: list[Any], name: str, depth: int, masks: str | None) -> np.ndarray:
    """A list as an array, which is numeric only if that changes no value."""
    kinds = set(map(type, items))
    if kinds <= {float, np.float64, int} and all(abs(x) < _EXACT_INTEGERS for x in items if type(x) is int):
        return np.array(items, np.int64 if kinds == {int} else float)
    if all(issubclass(kind, sp.Number | str) for kind in kinds):
        return _objects(items)
    parts = [unpack(item, name, depth + 1, masks) for item in items]
    if len({part.values.shape for part in parts}) > 1:
        return _objects([part.values[()] for part in parts])
    return _stacked([aligned(part, parts[0].index, name, strict=False).values for part in parts])


def _is_row_number(label: object, column: np.ndarray) -> bool:
    """Whether a column is the default index of pandas, as a CSV file or ``reset_index`` leaves it."""
    unnamed = isinstance(label, str) and label in _CSV_INDEX
    return unnamed and column.dtype.kind == "i" and len(column) > 1 and bool((np.abs(np.diff(column)) == 1).all())


def _of_columns(parts: list[np.ndarray], labels: Labels, index: Labels = None, stored: Sequence[str] = ()) -> Contents:
    """The contents of a table that is given by its columns, with any that hold an index taken out of the data.

    Those are the ones named in ``stored``, and those that pandas names so. They label the rows unless ``index`` does.
    """
    levels = [
        k
        for k, label in enumerate(labels)
        if (isinstance(label, str) and (label in stored or _STORED_INDEX.fullmatch(label)))
        or (not k and len(parts) > 1 and _is_row_number(label, parts[0]))
    ]
    if levels:
        if index is None:
            index = list(parts[levels[0]]) if len(levels) == 1 else list(zip(*(parts[k] for k in levels)))
        data = [k for k in range(len(parts)) if k not in levels]
        parts, labels = (
            [parts[k] for k in data],
            labels[data] if is_pandas(labels, "Index") else [labels[k] for k in data],
        )
    return Contents(_stacked(parts).T if parts else np.empty((0, 0)), index, labels)


def _of_arrow(table: Any) -> Contents:
    """The contents of an Arrow table, with the pandas index that its metadata describes as the row labels."""
    described = (getattr(table.schema, "pandas_metadata", None) or {}).get("index_columns", [])
    ranges = [range(level["start"], level["stop"], level["step"]) for level in described if isinstance(level, dict)]
    index = ranges[0] if ranges and len(ranges[0]) == len(table) else None
    stored = [level for level in described if isinstance(level, str)]
    return _of_columns([np.asarray(column) for column in table.columns], table.column_names, index, stored)


def _of_array(array: np.ndarray, name: str, masks: str | None) -> Contents:
    """The contents of a numpy array. A structured one is read as a table. ``masks`` is as for ``unpack``."""
    if fields := array.dtype.names:
        return _of_columns([unpack(array[field], name, 0, masks).values for field in fields], list(fields))
    if np.ma.is_masked(array):
        if masks is None:
            filled = np.asarray(array)
            null: Any = np.nan if filled.dtype.kind in "biuf" else None
            return Contents(np.where(np.ma.getmaskarray(array), null, filled))
        where = f" at {np.argwhere(np.ma.getmaskarray(array))[0].tolist()}" if array.ndim else ""
        raise InvalidInputError(f"{name} has a missing value: it is masked{where}", masks)
    return Contents(np.asarray(array))


def unpack(value: Any, name: str, depth: int = 0, masks: str | None = _UNMASK) -> Contents:
    """The entries and labels of the argument ``name``. A null becomes NaN or None.

    A masked entry is refused with the remedy ``masks``. If that is None, it is read as a null.
    """
    if depth > _MOST_AXES:
        raise InvalidInputError(f"{name} is nested more than {_MOST_AXES} deep", "give a flat list or a table")
    if isinstance(value, np.ndarray):
        return _of_array(value, name, masks)
    if isinstance(value, float | np.number):
        return Contents(np.array(value))
    library = _library(value)
    if is_pandas(value, "DataFrame"):
        return _of_columns([np.asarray(column) for _, column in value.items()], value.columns, value.index)
    if is_pandas(value, "Series"):
        return Contents(np.asarray(value), value.index)
    if library == "xarray" and getattr(value, "ndim", 1) in (1, 2):
        contents = unpack(value.to_pandas(), name)
        dates = (own for own in value.coords.values() if own.dims == value.dims[:1] and own.dtype.kind == "M")
        return next((contents._replace(index=list(own.values)) for own in dates), contents)
    if hasattr(type(value), "__dask_graph__") and library != "xarray":
        return unpack(value.compute(), name, depth, masks)
    if library == "polars" and hasattr(value, "collect"):
        return unpack(value.collect(), name)
    if library == "polars" and hasattr(value, "get_columns"):
        return _of_columns([np.asarray(column) for column in value.get_columns()], value.columns)
    if library == "pyarrow" and hasattr(value, "column_names"):
        return _of_arrow(value)
    if library == "pyarrow" and hasattr(value, "as_py"):
        return unpack(value.as_py(), name, depth + 1)
    if library == "scipy" and hasattr(value, "toarray"):
        return Contents(value.toarray())
    if library in ("sympy", "mpmath", "flint"):  # Their matrices iterate over the entries, and not over the rows.
        value = value.tolist() if hasattr(value, "tolist") else value
    elif hasattr(value, "__array__"):
        return _of_array(np.asanyarray(value), name, masks)
    if isinstance(value, str | bytes | Mapping | set | frozenset | sp.Expr) or not isinstance(value, Iterable):
        return Contents(_objects([value]).reshape(()))
    items = list(value)
    named = items and all(is_pandas(item, "Series") and item.name is not None for item in items)  # As from iterrows.
    return Contents(_of_items(items, name, depth, masks), [item.name for item in items] if named else None)


def flattened(contents: Contents) -> Contents:
    """A table of one column or of one row as a flat list, under the labels that run along it. Others stay."""
    values, index, columns = contents
    if values.ndim == 2 and 1 in values.shape:
        return Contents(values.ravel(), index if values.shape[1] == 1 else columns)
    return contents


def _require_container(contents: Contents, value: object, name: str) -> Contents:
    """The contents of an argument, unchanged. Raises if the argument is a single value and no container."""
    if not contents.values.ndim:
        raise InvalidInputError(
            f"{name} must be a sequence such as a list, not {type(value).__name__}", "put the values in a list"
        )
    return contents


def flat(value: object, name: str) -> Contents:
    """The contents of an argument that must be a flat sequence."""
    contents = flattened(_require_container(unpack(value, name), value, name))
    if contents.values.ndim > 1:
        raise InvalidInputError(
            f"{name} must be a flat sequence, but it is a table of shape {contents.values.shape}",
            "pass one of its columns, or numpy.ravel of it for all its entries",
        )
    return contents


def rows(value: object, name: str) -> Contents:
    """The contents of an argument that must be a sequence of sequences, whose lengths may differ."""
    return _require_container(unpack(value, name), value, name)


def _keys(labels: Labels) -> list[object]:
    """Labels that compare and hash alike whichever library holds them."""
    pandas = sys.modules.get("pandas")
    return list(labels if pandas is None else pandas.Index(labels))


def positions(own: Labels, wanted: Labels, name: str, strict: bool = True) -> list[int] | None:
    """Where each ``wanted`` label is among ``own``, those of the argument ``name``; None to match by position.

    That is so if either has no labels, or only the numbers from 0 that pandas gives by default. Other labels that do
    not match are refused if ``strict``.
    """
    if own is None or wanted is None or (have := _keys(own)) == (need := _keys(wanted)):
        return None
    places = {label: k for k, label in enumerate(have)}
    missing = [label for label in need if label not in places]
    if not missing and len(places) == len(have):
        return [places[label] for label in need]
    if not strict or have == list(range(len(have))) or need == list(range(len(need))):
        return None
    fault = f"lacks the label {missing[0]!r}" if missing else "repeats a label"
    raise InvalidInputError(
        f"the index of {name} {fault}, so its entries cannot be matched with what they belong to",
        f"give it the same index, or pass numpy.asarray({name}) to match them by position",
    )


def aligned(contents: Contents, index: Labels, name: str, strict: bool = True) -> Contents:
    """The contents with their entries in the order of ``index``, as pandas would match them.

    They are unchanged where ``positions`` says to match by position.
    """
    order = positions(contents.index, index, name, strict)
    if order is None or (not strict and len(order) != len(contents.values)):
        return contents
    return Contents(contents.values[order], index, contents.columns)


def is_interval(value: object) -> bool:
    """Whether the value is a flint ball or an mpmath interval that holds more than one number."""
    if hasattr(value, "_mpi_"):
        return value._mpi_[0] != value._mpi_[1]
    return _library(value) == "flint" and hasattr(value, "rad") and not value.is_exact()  # type: ignore[attr-defined]


def not_a_point(value: object, name: str) -> InvalidInputError:
    """The error for an interval that is given in place of a number."""
    middle = "mid" if hasattr(value, "_mpi_") else "mid()"
    return InvalidInputError(
        f"{name} is the ball {str(value)[:60]}, and an answer at its midpoint would not hold for all of it",
        f"give an exact number such as '1/3', or the ball's .{middle}",
    )


def _double(value: Any, name: str) -> complex | str:
    """One entry as a number, or the kind of value that it is instead."""
    if value is None or type(value).__name__ == "NAType":
        return np.nan
    if is_interval(value):
        raise not_a_point(value, f"an entry of {name}")
    numeric = isinstance(value, numbers.Number | Decimal | np.bool_) and not isinstance(value, np.timedelta64)
    if numeric or _library(value) == "flint" or (isinstance(value, sp.Expr) and value.is_number):
        try:
            return complex(value) if hasattr(value, "__complex__") else float(value)
        except OverflowError:
            return np.inf
        except TypeError:
            pass
    return "symbolic" if isinstance(value, sp.Basic) else _TYPE_NAMES.get(kind := type(value).__name__, kind)


def doubles(values: np.ndarray, name: str, remedy: str, real: bool = True) -> np.ndarray:
    """Measured data as doubles, with NaN for a null. Complex entries stay complex, or are refused if ``real``.

    Text is refused, with the ``remedy``, even if it holds digits, since its format is anyone's guess.
    """
    kind = None
    if values.dtype == object and not set(map(type, values.flat)) <= {float, np.float64, np.float32, np.int64}:
        entries = [_double(value, name) for value in values.flat]
        if (kind := next((entry for entry in entries if isinstance(entry, str)), None)) is None:
            values = np.array(entries, complex).reshape(values.shape)
            values = values if values.imag.any() else values.real
    if (kind := kind or _KINDS.get(values.dtype.kind)) and (real or kind != "complex"):
        raise InvalidInputError(f"{name} holds {kind} values, not {'real ' * real}numbers", remedy)
    return values.astype(complex if kind else float)
