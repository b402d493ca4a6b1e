"""The one lock that makes threads take turns in frvsym.

Arb's precision is one setting per process, and sympy sets and restores mpmath's whenever it asks for
the sign of a constant. Either would let two threads disturb each other. So every public call holds
one lock, and calls over many points release it between chunks.
"""

from __future__ import annotations

import functools
import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import ParamSpec, TypeVar

from .deadline import Limit, current, expire, stoppable

_P = ParamSpec("_P")
_T = TypeVar("_T")

LOCK = threading.RLock()

#: Python refuses to print an integer of more than 4,300 digits. Ours may be longer, even in a message or a sort key.
_PRINTED_DIGITS = 200_000

if hasattr(os, "register_at_fork"):
    # A fork waits its turn too. A child would otherwise inherit half-finished work, and the locks that go with it.
    os.register_at_fork(before=LOCK.acquire, after_in_parent=LOCK.release, after_in_child=LOCK.release)


@contextmanager
def _timed_turn(limit: Limit) -> Iterator[None]:
    """Context of a call that holds the lock, and waits for it no longer than its limit allows."""
    with stoppable():
        if not LOCK.acquire(timeout=limit.left):
            expire()
        try:
            yield
        finally:
            LOCK.release()


def turn() -> AbstractContextManager[object]:
    """Context that holds the lock, under any limit on time."""
    return LOCK if (limit := current()) is None else _timed_turn(limit)


def exclusive(function: Callable[_P, _T]) -> Callable[_P, _T]:
    """Decorator that runs a function under the lock and any limit on time, with long integers printable."""

    @functools.wraps(function)
    def locked(*args: _P.args, **keywords: _P.kwargs) -> _T:
        with turn():
            limit = sys.get_int_max_str_digits()
            sys.set_int_max_str_digits(limit and max(limit, _PRINTED_DIGITS))
            try:
                return function(*args, **keywords)
            finally:
                sys.set_int_max_str_digits(limit)

    return locked
