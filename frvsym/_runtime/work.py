"""Limits on work, which is counted in operations, so that what would take too long is refused on any machine alike."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextvars import ContextVar
from typing import TypeVar

from .._errors import TooLargeError
from .deadline import checkpoint

_T = TypeVar("_T")

#: The work that one call may do, in products of machine words or their like: about half a minute.
MAX_WORK = 2_500_000_000
#: Up to this order nothing is forecast, since fixed costs would hide the trend.
_LOW_ORDER = 12


class Budget:
    """The work that one computation may do, in a unit of its own, and the error that it raises past that."""

    def __init__(self, limit: float, refusal: Callable[[], TooLargeError]) -> None:
        self._limit, self._refusal, self.spent = limit, refusal, 0

    def affords(self, work: float) -> bool:
        """Whether this much more work stays within the limit."""
        return self.spent + work <= self._limit

    def forecast(self, work: float) -> None:
        """Raises if this much more work would pass the limit."""
        if not self.affords(work):
            raise self._refusal()

    def spend(self, work: int) -> None:
        """Counts work that is about to be done, and raises if it passes the limit."""
        checkpoint()
        self.forecast(work)
        self.spent += work


#: The budget of the ``metered`` call that is running, if any.
_CURRENT: ContextVar[Budget | None] = ContextVar("budget", default=None)


def _refusal() -> TooLargeError:
    """The error for exact arithmetic that would pass the limit on work."""
    return TooLargeError(
        "the formulas would be past the limit on work",
        "ask for a lower order, or give any symbols values. For numbers, use expect",
    )


def spend(work: int) -> None:
    """Counts exact arithmetic against the ``metered`` call that is running, if any."""
    checkpoint()
    if (budget := _CURRENT.get()) is not None:
        budget.spend(work)


def metered(compute: Callable[[int], _T], order: int) -> _T:
    """The result of ``compute(order)``, unless the work at half the order, a quarter and so on foretells too much.

    Then it raises ``TooLargeError``, as it does when the work of one run passes twice ``MAX_WORK``.
    """
    halvings, before = max(0, math.ceil(math.log2(order / _LOW_ORDER))), 0
    for left in range(halvings, -1, -1):
        token = _CURRENT.set(budget := Budget(2 * MAX_WORK, _refusal))
        try:
            result = compute(order >> left)
        finally:
            _CURRENT.reset(token)
        # Work grows at most as the sixth power of the order. A larger ratio comes from a result that was remembered.
        if left and before:
            Budget(MAX_WORK, _refusal).forecast(budget.spent * min(64, budget.spent / before) ** left)
        before = budget.spent
    return result
