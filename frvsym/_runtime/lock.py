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
from collections.abc import Callable
from typing import ParamSpec, TypeVar

_P = ParamSpec("_P")
_T = TypeVar("_T")

LOCK = threading.RLock()

#: Python refuses to print an integer of more than 4,300 digits. Ours may be longer, even in a message or a sort key.
_PRINTED_DIGITS = 200_000

if hasattr(os, "register_at_fork"):
    # A fork waits its turn too. A child would otherwise inherit half-finished work, and the locks that go with it.
    os.register_at_fork(before=LOCK.acquire, after_in_parent=LOCK.release, after_in_child=LOCK.release)


def exclusive(function: Callable[_P, _T]) -> Callable[_P, _T]:
    """Decorator that runs a function under the lock, with Python's limit on printed integer digits raised."""

    @functools.wraps(function)
    def locked(*args: _P.args, **keywords: _P.kwargs) -> _T:
        with LOCK:
            limit = sys.get_int_max_str_digits()
            sys.set_int_max_str_digits(limit and max(limit, _PRINTED_DIGITS))
            try:
                return function(*args, **keywords)
            finally:
                sys.set_int_max_str_digits(limit)

    return locked
