"""Noticing that sympy has taken a function of a matrix for a number.

It lets sign(a + b), |ab| or a step commute with everything, so they can cancel before the result is seen, and it
decides that a matrix never equals 1. Most such functions have no hook that their argument could refuse them by. An
argument that hid its sums and products would break ``expand`` and ``subs``. So the symbols stay plain, and the
interpreter reports each function that sympy applies to them.
"""

from __future__ import annotations

import sys
import traceback
from collections.abc import Callable, Sequence
from types import FrameType

import sympy as sp
from sympy.core.function import Application
from sympy.core.relational import Relational


def _applies(frame: FrameType) -> bool:
    """Whether a stack frame is sympy building a function or a comparison.

    A ``Piecewise`` does not count: it only chooses, by comparisons of its own.
    """
    kind = frame.f_locals.get("cls") if frame.f_code.co_name == "__new__" else None
    return isinstance(kind, type) and issubclass(kind, Application | Relational) and kind is not sp.Piecewise


def _in_query(frame: FrameType) -> bool:
    """Whether sympy is only looking into an assumption, as it takes arg(a) to ask if a**2 is real."""
    return any(own.f_globals.get("__name__") == "sympy.core.assumptions" for own, _ in traceback.walk_stack(frame))


def _holds(value: object, letters: Sequence[sp.Symbol]) -> bool:
    """Whether a sympy object, or any in nested lists and tuples, contains one of the letters."""
    if isinstance(value, list | tuple):
        return any(_holds(item, letters) for item in value)
    return isinstance(value, sp.Basic) and value.has(*letters)


def _probe() -> None:
    """Do nothing, so that ``watched`` can tell from the call whether its hook is being run."""


def _resumed(function: Callable[..., object], letters: Sequence[sp.Symbol], hook: Callable) -> object:
    """The function's value at the letters, with ``hook`` tracing the call in the place of a debugger.

    It is for a debugger's prompt, where hooks are suspended.
    """

    def call() -> object:
        sys.settrace(hook)  # Only one that is set inside ``call_tracing`` takes effect.
        return function(*letters)

    debugger = sys.gettrace()
    sys.settrace(None)
    try:
        return sys.call_tracing(call, ())
    finally:
        sys.settrace(debugger)


def watched(function: Callable[..., object], letters: Sequence[sp.Symbol]) -> tuple[object, list[sp.Basic]]:
    """The function's value at the letters, and the scalars that sympy's functions made of them on the way.

    The letters must be new, or sympy would answer from its cache.
    """
    found: list[sp.Basic] = []
    active = False

    def watch(frame: FrameType, event: str, value: object) -> Callable | None:
        nonlocal active
        active = True
        if not _applies(frame):
            return None
        # The 1 is rightly a number: it is how a family of polynomials starts, as in chebyshevt(0, a).
        if event == "return" and isinstance(value, sp.Basic) and value is not sp.S.One:
            scalar = value.is_commutative or not isinstance(value, sp.Expr)
            if scalar and _holds([*frame.f_locals.values()], letters) and not _in_query(frame):
                found.append(value)
        return watch

    # Either hook serves. A profiler's cannot be put back, and a debugger's is better left alone.
    profiled = sys.getprofile() is not None
    install: Callable[..., None] = sys.settrace if profiled else sys.setprofile
    previous = sys.gettrace() if profiled else None
    install(watch)
    try:
        _probe()
        return (function(*letters) if active else _resumed(function, letters, watch)), found
    finally:
        install(previous)
