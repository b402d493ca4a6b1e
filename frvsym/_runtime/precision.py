"""Arb's working precision, which is one setting per process, and the loop that raises it until a result holds."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from flint import acb, arb, ctx

from .deadline import checkpoint
from .lock import turn

_T = TypeVar("_T")


@contextmanager
def precision(bits: int) -> Iterator[None]:
    """Context in which Arb works at this many bits. It holds the lock, and restores the precision at the end."""
    with turn():
        checkpoint()
        before = ctx.prec
        ctx.prec = int(bits)
        try:
            yield
        finally:
            ctx.prec = before


def is_accurate(value: arb | acb, bits: int) -> bool:
    """Whether a ball is finite, and has this relative accuracy."""
    return bool(value.is_finite() and value.rel_accuracy_bits() >= bits)


def until_accurate(
    compute: Callable[[int], _T],
    precisions: Iterable[int],
    bits: int,
    guard: int = 0,
    balls: Callable[[_T], Iterable[Any]] = lambda value: [value],
) -> tuple[_T, bool]:
    """The first result of ``compute(working)`` that has ``bits`` of accuracy, or else the last; and whether it has.

    ``working`` runs through the ``precisions``, and Arb works at ``guard`` bits more. ``balls`` lists the parts of a
    result that must be accurate.
    """
    for working in precisions:
        with precision(working + guard):
            result = compute(working)
        if all(is_accurate(value, bits) for value in balls(result)):
            return result, True
    return result, False
