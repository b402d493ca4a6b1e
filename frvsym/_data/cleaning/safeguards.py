"""Checks on the result: an error where doubles cannot hold it, and a warning where the data hardly support it."""

from __future__ import annotations

import warnings
from collections.abc import Sequence

import numpy as np

from ..._errors import InvalidInputError
from ..._numerics.arithmetic import Array

#: Standard deviations whose squares, and the inverses of those, are doubles with a little room to spare.
_LEAST, _GREATEST = 1e-153, 1e153
#: The solver squares ratios of variances, and their products must not overflow.
_WIDEST_RATIO = 1e30
#: The sum of the variance inflation factors is the trace of the inverse correlation. Beyond this, the rounding of the
#: covariance is felt in the fourth digit of its inverse.
_MOST_INFLATION = 1e12
#: Rows that are worth fewer independent ones than this cannot be told from a random walk.
_LEAST_INDEPENDENT = 2.5
#: A given A is trusted down to this number, where allowing for the mean triples the variances.
_LEAST_INDEPENDENT_GIVEN = 1.5
#: A variance is distorted if it is this many times the sample's, beyond what has this chance of happening.
_DISTORTION, _CHANCE = 10, 1e-9
#: The stack level that attributes a warning from these functions to the caller of ``clean`` or its like.
_CALLER = 5


def check_units(deviations: Array, labels: Sequence[object], standardize: bool) -> None:
    """Raise if a column's standard deviation is too large or too small to be squared and inverted in doubles.

    Without ``standardize``, also raise if two columns differ too much in size.
    """
    low, high = int(np.argmin(deviations)), int(np.argmax(deviations))
    for k in (low, high):
        if not _LEAST < deviations[k] < _GREATEST:
            raise InvalidInputError(
                f"column {labels[k]!r} of returns has the standard deviation {deviations[k]:.1e}, so its variance or "
                "the inverse of that is beyond the doubles",
                "change its unit",
            )
    if not standardize and deviations[high] > _WIDEST_RATIO * deviations[low]:
        raise InvalidInputError(
            f"column {labels[high]!r} of returns is over {_WIDEST_RATIO:.0e} times as large as column {labels[low]!r}",
            "use standardize=True, or put them in one unit",
        )


def check_definite(covariance: Array, precision: Array, labels: Sequence[object]) -> None:
    """Raise if the covariance or its inverse has overflowed, or if the covariance is singular but for rounding."""
    if not (np.isfinite(covariance).all() and np.isfinite(precision).all() and np.isfinite(np.diag(covariance).sum())):
        raise InvalidInputError("the covariance or its inverse is beyond the doubles", "change the unit of returns")
    inflation = np.diag(covariance) * np.diag(precision)
    if inflation.sum() > _MOST_INFLATION:
        raise InvalidInputError(
            f"the covariance is singular but for rounding: column {labels[int(np.argmax(inflation))]!r} of returns is "
            "nearly a combination of others, or a few rows dwarf the rest",
            "drop that column or those rows",
        )


def warn_of_memory(independent: float, estimated: bool) -> None:
    """Warn if the rows are worth too few ``independent`` ones to fix the size of the covariance.

    ``estimated`` says that A came from the data, and not from the user.
    """
    if independent < (_LEAST_INDEPENDENT if estimated else _LEAST_INDEPENDENT_GIVEN):
        remedy = "if they are prices or cumulated returns, pass their differences" if estimated else "check A"
        warnings.warn(
            "the rows of returns are correlated over the whole table, so the size of the covariance is uncertain; "
            f"{remedy}, or give more rows",
            stacklevel=_CALLER,
        )


def warn_of_contradiction() -> None:
    """Warn that the returns contradict the A that the user gave."""
    warnings.warn(
        "the returns contradict the given A: undoing it changes their covariance by more than chance allows, so the "
        "result may be further from the truth than the sample covariance; check A, or leave it out to use only the "
        "memory that all series share",
        stacklevel=_CALLER,
    )


def warn_of_units(ratios: Array, independent: float, labels: Sequence[object]) -> None:
    """Warn if cleaning has inflated a column's variance far beyond chance, as happens when units differ.

    The ``ratios`` are of cleaned standard deviations to the sample's. For n rows, P(χ²/n < ε) is about ε^(n/2).
    """
    k = int(np.argmax(ratios))
    if ratios[k] ** 2 > _DISTORTION * _CHANCE ** (-2 / independent):
        warnings.warn(
            f"cleaning has made the variance of column {labels[k]!r} of returns {ratios[k] ** 2:.3g} times the "
            "sample's, since other columns are much larger; use standardize=True",
            stacklevel=_CALLER,
        )
