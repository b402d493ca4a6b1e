"""Dates among the labels of a table, which tell the order of its rows in time."""

from __future__ import annotations

import contextlib
import datetime
import numbers
import re
from typing import Any

import numpy as np

from .._arguments.containers import Labels, is_pandas

#: Text that starts with a year and a month, and so sorts as its dates do.
_YEAR_FIRST = re.compile(r"[12]\d{3}([-/.])(0[1-9]|1[0-2])(\1[0-3]\d([ T]\d\d:[-+:.\dZ ]*)?)?", re.ASCII)
#: A year, with a month or a quarter. These sort as text too. Tickers look the same, so they count only among rows.
_PERIOD = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2]|[- ]?Q[1-4]|M[01]\d)?", re.ASCII)
#: Other spellings of a day. Where the texts fit two of them, that one counts which puts the rows in sequence.
_SPELLINGS = ("%Y%m%d", "%m/%d/%Y", "%d/%m/%Y", "%d.%m.%Y", "%d-%m-%Y", "%m/%d/%y", "%d/%m/%y", "%b %d, %Y", "%d-%b-%Y")
#: A number of eight digits that spells a day outside these years is taken for an identifier.
_YEARS = range(1700, 2200)


def _in_sequence(times: np.ndarray) -> bool:
    """Whether the times are sorted, in either direction. Ties are allowed."""
    return bool((times[1:] >= times[:-1]).all() or (times[1:] <= times[:-1]).all())


def _spelled(texts: list[str], periods: bool) -> np.ndarray | None:
    """Parse texts as dates, into values that sort in time; None unless one spelling fits them all.

    With ``periods``, bare years, months and quarters count as dates. If several spellings fit, the first that puts the
    texts in sequence is taken, and the result is None if none does.
    """
    if all(map(_YEAR_FIRST.fullmatch, texts)) or (periods and all(map(_PERIOD.fullmatch, texts))):
        return np.array(texts)
    readings = []
    for spelling in _SPELLINGS:
        if spelling == "%Y%m%d" and set(map(len, texts)) != {8}:  # Python would read 200011 as 1 January 2000.
            continue
        with contextlib.suppress(ValueError):
            days = np.array([datetime.datetime.strptime(text, spelling) for text in texts])
            if all(day.year in _YEARS for day in days):
                readings.append(days)
    return next((days for days in readings if len(readings) == 1 or _in_sequence(days)), None)


def dates_of(labels: Labels, periods: bool = False) -> np.ndarray | None:
    """Values that sort in time as the labels do; None if the labels are not dates.

    Of several levels, the first with dates counts. With ``periods``, durations and bare years, months and quarters
    count as dates too.
    """
    if labels is None or not len(labels) or isinstance(labels, range) or is_pandas(labels, "RangeIndex"):
        return None
    if is_pandas(labels, "DatetimeIndex", "PeriodIndex", *["TimedeltaIndex"] * periods):
        return None if labels.hasnans else labels.asi8
    items: list[Any] = list(labels)
    if all(isinstance(item, tuple) for item in items):
        return next((found for level in zip(*items) if (found := dates_of(level, periods)) is not None), None)
    if len(set(map(type, items))) > 1:
        return None
    if isinstance(items[0], datetime.date | np.datetime64) or is_pandas(items[0], "Period"):
        return np.array(items)
    return _spelled(list(map(str, items)), periods) if isinstance(items[0], str | numbers.Integral) else None


def chronological(dates: np.ndarray) -> np.ndarray | None:
    """The row numbers from the oldest date to the newest.

    None if dates repeat and are out of sequence, as in stacked tables.
    """
    rows = np.arange(len(dates))
    if _in_sequence(dates):
        return rows if dates[0] <= dates[-1] else rows[::-1]
    return np.argsort(dates) if len(np.unique(dates)) == len(dates) else None
