"""Threads take turns.

Arb's precision is one setting per process, and sympy sets and restores mpmath's whenever it asks for
the sign of a constant. Either would let two threads disturb each other. So every public call holds
one lock, and calls over many points release it between chunks.
"""

from __future__ import annotations

import functools
import os
import threading
from collections.abc import Callable
from typing import ParamSpec, TypeVar

_P = ParamSpec("_P")
_T = TypeVar("_T")

LOCK = threading.RLock()

if hasattr(os, "register_at_fork"):  # A child must not inherit a lock that another thread holds.
    os.register_at_fork(after_in_child=LOCK._at_fork_reinit)  # type: ignore[attr-defined]


def exclusive(function: Callable[_P, _T]) -> Callable[_P, _T]:
    @functools.wraps(function)
    def locked(*args: _P.args, **keywords: _P.kwargs) -> _T:
        with LOCK:
            return function(*args, **keywords)

    return locked
