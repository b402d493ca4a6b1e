"""The limit on time, which long computations look at as they go.

A limit that has passed raises ``_Expired``, which is no ``Exception``. So no handler takes it for a refusal, and no
cache remembers it. Only the outermost public call turns it into a ``TimeLimitError``.

sympy, mpmath and the standalone solver have no checkpoints. A watchdog raises the same exception in them, as Ctrl-C
would.
"""

from __future__ import annotations

import ctypes
import functools
import math
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from types import FrameType
from typing import NamedTuple, ParamSpec, TypeVar

import mpmath

from .._errors import TimeLimitError

_P = ParamSpec("_P")
_T = TypeVar("_T")

#: A call that is shorter than this many seconds, as printing a law is, is stopped only at a checkpoint.
_BRIEF = 0.1
#: The seconds between two looks of the watchdog.
_LOOK = 0.002
#: The modules that have no checkpoints, and may be interrupted anywhere.
_INTERRUPTIBLE = ("sympy.", "mpmath.", "frvsym._standalone.")


class _Expired(BaseException):
    """Raised inside a call whose limit has passed."""


class Limit(NamedTuple):
    """A limit on time: when it ends on the monotonic clock, and the seconds that the user gave."""

    end: float
    seconds: float

    @property
    def left(self) -> float:
        """The seconds that remain, as far as a wait can count them."""
        return min(max(self.end - time.monotonic(), 0), threading.TIMEOUT_MAX / 2)

    def __reduce__(self) -> tuple[object, ...]:
        """Another process has another monotonic clock, so the limit travels as a time of day."""
        return _arrived, (time.time() + self.end - time.monotonic(), self.seconds)


def _arrived(end: float, seconds: float) -> Limit:
    """The limit that ends at this time of day."""
    return Limit(time.monotonic() + end - time.time(), seconds)


#: The limit of the enclosing ``with`` block, and that of the public call that is running, if there are any.
_GIVEN: ContextVar[Limit | None] = ContextVar("given limit", default=None)
_RUNNING: ContextVar[Limit | None] = ContextVar("running limit", default=None)


def _forget() -> None:
    """Drop the limits in a forked process. A pool's worker is forked within one call, and lives to serve others."""
    _GIVEN.set(None)
    _RUNNING.set(None)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget)


def current() -> Limit | None:
    """The limit that applies here, if any."""
    return _GIVEN.get()


@contextmanager
def limited(limit: Limit | None) -> Iterator[None]:
    """Context in which calls have this limit, unless an enclosing one ends sooner."""
    limits = (own for own in (limit, current()) if own and own.end < math.inf)
    token = _GIVEN.set(min(limits, default=None))
    try:
        yield
    finally:
        _GIVEN.reset(token)


def expire() -> None:
    """Stop the running call, whose limit has passed."""
    raise _Expired


def checkpoint() -> None:
    """Stop the running call if its limit has passed."""
    if (limit := _RUNNING.get()) is not None and time.monotonic() > limit.end:
        raise _Expired


def _module(frame: FrameType) -> str:
    """The name of the module whose code a frame runs."""
    return str(frame.f_globals.get("__name__"))


def _may_interrupt(frame: FrameType | None, caller: FrameType) -> bool:
    """Whether a call from ``caller`` is in code that has no checkpoints, at ``frame``, and is importing nothing."""
    if frame is None or not _module(frame).startswith(_INTERRUPTIBLE):
        return False
    while frame is not None and frame is not caller and "importlib" not in _module(frame):
        frame = frame.f_back
    return frame is caller


def _watch(thread: int, caller: FrameType, limit: Limit, done: threading.Event) -> None:
    """The watchdog of one call: from the end of its limit on, it interrupts the thread where that is safe."""
    pause = max(limit.left, _BRIEF)
    while not done.wait(pause):
        pause = _LOOK
        if _may_interrupt(sys._current_frames().get(thread), caller) and not done.is_set():
            ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread), ctypes.py_object(_Expired))
            pause = _BRIEF


@contextmanager
def _outermost(limit: Limit) -> Iterator[None]:
    """Context of the outermost public call under a limit."""
    start, digits, done, token = time.monotonic(), mpmath.mp.prec, threading.Event(), _RUNNING.set(limit)
    caller = sys._getframe()
    while _module(caller).startswith(("contextlib", __package__)) and caller.f_back:
        caller = caller.f_back
    try:
        try:
            threading.Thread(target=_watch, args=(threading.get_ident(), caller, limit, done), daemon=True).start()
            yield
        finally:
            done.set()
        if time.monotonic() > start + _BRIEF:
            checkpoint()
    except _Expired:
        mpmath.mp.prec = digits  # sympy may have been stopped before it put that back.
        raise TimeLimitError(
            f"the call did not end within the time limit of {limit.seconds:g} s",
            "allow more time, or ask for fewer digits or points. What was found so far is kept",
        ) from None
    finally:
        _RUNNING.reset(token)


def stoppable() -> AbstractContextManager[None]:
    """Context of a public call, which raises ``TimeLimitError`` if it is the outermost one and outlasts its limit."""
    limit = _GIVEN.get()
    return nullcontext() if limit is None or _RUNNING.get() else _outermost(limit)


def timed(function: Callable[_P, _T]) -> Callable[_P, _T]:
    """Decorator that makes a public function ``stoppable``, where it does not hold the lock throughout."""

    @functools.wraps(function)
    def call(*args: _P.args, **keywords: _P.kwargs) -> _T:
        with stoppable():
            return function(*args, **keywords)

    return call
