"""A meter for exact arithmetic, so that a formula that would take too long is refused early, and on any machine."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextvars import ContextVar
from typing import TypeVar

from .._errors import TooLargeError

_T = TypeVar("_T")

#: The work that one call may do, in products of machine words or their like: about half a minute.
MAX_WORK = 2_500_000_000
#: Up to this order nothing is forecast, since fixed costs would hide the trend.
_LOW_ORDER = 12

_SPENT: ContextVar[list[int] | None] = ContextVar("work done", default=None)


def _refusal() -> TooLargeError:
    return TooLargeError(
        "the formulas would be past the limit on work",
        "ask for a lower order, or give any symbols values. For numbers, use expect",
    )


def spend(work: int) -> None:
    if (spent := _SPENT.get()) is not None:
        spent[0] += work
        if spent[0] > 2 * MAX_WORK:
            raise _refusal()


def metered(compute: Callable[[int], _T], order: int) -> _T:
    """``compute(order)``, unless its work at half the order, a quarter and so on foretells that it is too much."""
    halvings, before = max(0, math.ceil(math.log2(order / _LOW_ORDER))), 0
    for left in range(halvings, -1, -1):
        token = _SPENT.set(spent := [0])
        try:
            result = compute(order >> left)
        finally:
            _SPENT.reset(token)
        # Work grows at most as the sixth power of the order. A larger ratio comes from a result that was remembered.
        if left and before and spent[0] * min(64, spent[0] / before) ** left > MAX_WORK:
            raise _refusal()
        before = spent[0]
    return result
