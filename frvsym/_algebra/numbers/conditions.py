"""Conditions on parameters. One that symbols leave open is let through, and can be collected for later."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import sympy as sp

from .balls import sign

#: Expressions that must be positive, each with whether it may also be 0.
Conditions = dict[sp.Expr, bool]

_OPEN: ContextVar[Conditions | None] = ContextVar("open conditions", default=None)


def violated(margin: sp.Expr, closed: bool = False) -> bool:
    """Whether ``margin > 0``, or ``margin >= 0`` if ``closed``, is known to fail.

    A condition that symbols leave open is recorded in the ``collected`` block that is running, if any.
    """
    side, found = sign(margin), _OPEN.get()
    if side is not None:
        return side < 0 or (side == 0 and not closed)
    if found is not None:
        found[margin] = closed and found.get(margin, True)
    return not closed and bool(margin.is_nonpositive)


@contextmanager
def collected() -> Iterator[Conditions]:
    """Context that yields the conditions which ``violated`` leaves open while laws are built inside it."""
    found: Conditions = {}
    token = _OPEN.set(found)
    try:
        yield found
    finally:
        _OPEN.reset(token)
