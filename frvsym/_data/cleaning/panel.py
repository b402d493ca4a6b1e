"""The arguments of ``clean`` and ``count_factors``, read and screened into the rows that count."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._api.law import Law
from ..._arguments import exact
from ..._errors import InvalidInputError
from ..._numerics.arithmetic import Array
from ..._runtime.optional import optional
from ..tables import Returns, Table, read_returns
from . import screening, zero_runs
from .time_structure import autoregression
from .time_structure.autoregression import Autoregression


class Options(NamedTuple):
    """The arguments that say how a table is to be treated, as the user gave them."""

    weights: object
    A: Law | None
    demean: bool
    standardize: bool
    missing: str


class Panel(NamedTuple):
    """The rows of a table that count, from the oldest to the newest, with all that is known before any estimate."""

    #: Each column is in a unit of its own, so that no square overflows. An empty cell is NaN.
    rows: Array
    units: Array
    #: They add up to 1 over the whole table, with its holidays.
    weights: Array
    #: The user's A, scaled to mean 1, and its autoregression.
    given: tuple[Law, Autoregression] | None
    demean: bool
    standardize: bool
    labels: Sequence[object]
    #: Where each row stands among the ``length`` rows of the user's table.
    places: Array
    length: int
    #: The index of a pandas DataFrame, and None for any other table.
    row_labels: Sequence[object] | None
    #: The long runs of zeros, by column, and how many values of each column are not 0.
    gaps: dict[int, slice]
    moves: Array


def read_table(returns: Table, options: Options, caller: str) -> Returns:
    """Read the table and the weights that the public function ``caller`` was given, and check its other options."""
    if not isinstance(options.missing, str) or options.missing not in ("raise", "keep"):
        raise InvalidInputError(
            f'missing must be "raise" or "keep", but it is {options.missing!r}', 'pass "keep" to allow empty cells'
        )
    table = read_returns(returns, options.weights, caller, options.missing)
    exact.flag(options.demean, "demean")
    exact.flag(options.standardize, "standardize")
    optional("scipy.optimize", "data")
    return table


def screened(table: Returns, options: Options, caller: str, prices: bool = False) -> Panel:
    """The rows of a table that count. Raises if it cannot be cleaned, or if it looks like ``prices`` and may not."""
    values, shares, labels, places, index = table
    demean, present = bool(options.demean), ~np.isnan(values)
    counted = screening.counted_rows(values, shares, demean)
    # A row of zeros is a day on which nothing moved, but an empty row is no day at all.
    rows, kept = values[counted], shares[counted] / shares[present.any(axis=1)].sum()
    screening.refuse_scarce(present[counted], kept, labels)
    units = np.nanmax(np.abs(rows), axis=0)
    rows /= np.where(units > 0, units, 1)
    screening.refuse_constants(rows, labels)
    if not prices:
        screening.refuse_prices(rows, labels)
    gaps, moves = zero_runs.gaps(rows), np.count_nonzero(rows, axis=0)
    if demean:  # Roughly, for now. The mean itself may be that of one wild day.
        rows -= np.median(rows, axis=0) if present.all() else np.nanmedian(rows, axis=0)
    screening.refuse_wild_values(rows, labels, scaled=options.A is None)
    given = None if options.A is None else autoregression.given(options.A, len(rows), caller)
    index, standardize = None if index is None else index[:], bool(options.standardize)
    return Panel(
        rows, units, kept, given, demean, standardize, labels[:], places[counted], len(values), index, gaps, moves
    )
