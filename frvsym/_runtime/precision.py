"""Arb's working precision, which is one setting per process."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from flint import ctx

from .lock import LOCK


@contextmanager
def precision(bits: int) -> Iterator[None]:
    """Work at this many bits."""
    with LOCK:
        before = ctx.prec
        ctx.prec = int(bits)
        try:
            yield
        finally:
            ctx.prec = before
