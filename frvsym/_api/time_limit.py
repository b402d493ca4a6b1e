"""The public limit on time."""

from __future__ import annotations

import math
import sys
import threading
import time
from contextlib import AbstractContextManager, ContextDecorator

import sympy as sp

from .._arguments import exact
from .._errors import InvalidInputError
from .._runtime.deadline import Limit, limited
from .._runtime.lock import exclusive


class _FromNow(ContextDecorator, threading.local):
    """Context with a limit whose clock starts each time that it is entered."""

    def __init__(self, seconds: float) -> None:
        self._seconds, self._entered = seconds, list[AbstractContextManager[None]]()

    def __enter__(self) -> None:
        self._entered.append(limited(Limit(time.monotonic() + self._seconds, self._seconds)))
        self._entered[-1].__enter__()

    def __exit__(self, *_: object) -> None:
        self._entered.pop().__exit__(None, None, None)


@exclusive
def _read(seconds: object) -> float:
    """A number of seconds that is not a float or an integer, such as a fraction or text."""
    return float(exact.number(seconds, "seconds")) if exact.parameter(seconds, "seconds").is_number else math.nan


def time_limit(seconds: float | None) -> AbstractContextManager[None]:
    """Context in which any call of frvsym raises :class:`TimeLimitError` once ``seconds`` have passed.

    The clock runs from the start of the ``with`` block, so to limit each call of a sweep, put the block inside the
    loop. Your own code between the calls is never interrupted. Of nested limits the earlier end counts, and None or
    infinity sets none. The laws involved stay usable, and keep what was found so far.

    A call mostly stops within a tenth of a second. One step of compiled code, such as a resultant or the eigenvalues of
    a large sample, runs to its end first. The limit reaches the workers of an ``executor``, but not your own threads.

    Examples
    --------
    >>> with frv.time_limit(60):
    ...     frv.wishart(0.25).support()
    [(0.25, 2.25)]
    """
    if seconds is None or seconds is sp.oo:
        return _FromNow(math.inf)
    length = seconds if isinstance(seconds, int | float) and not isinstance(seconds, bool) else _read(seconds)
    if not length >= 0:
        raise InvalidInputError(f"seconds must be 0 or more, but it is {seconds}", "give a time, or None for no limit")
    return _FromNow(min(length, sys.float_info.max))
