"""A progress bar for long calls: late to appear, absent from pipes, and easy to silence."""

from __future__ import annotations

import os
import shutil
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from ._runtime.deadline import checkpoint

DELAY = 2.0

_enabled = os.environ.get("FRVSYM_PROGRESS") != "0"
_busy = ContextVar("busy", default=False)


def show_progress(enabled: bool) -> None:
    """Allow progress bars if ``enabled``, or silence them, as ``FRVSYM_PROGRESS=0`` in the environment does too.

    A bar appears on standard error once a call has run for two seconds, in a terminal or a notebook only.

    >>> frv.show_progress(True)
    """
    global _enabled
    _enabled = bool(enabled)


def _watched() -> bool:
    """Whether standard error is a terminal or a notebook, where someone may see a bar."""
    stream = sys.stderr
    return stream is not None and (type(stream).__module__.startswith("ipykernel") or stream.isatty())


@contextmanager
def progress(what: str, total: int | None = None, unit: str = " points") -> Iterator[Callable[[int], None]]:
    """Show a progress bar labelled ``what`` for the block, once it has run for ``DELAY`` seconds.

    Yields a function to call with the number of points just finished, which also looks at any limit on time. Of nested
    blocks, only the outermost shows a bar.
    """
    if not _enabled or _busy.get() or not _watched():
        yield lambda _: checkpoint()
        return
    start, done, bar = time.monotonic(), 0, None

    def advance(count: int) -> None:
        nonlocal done, bar
        checkpoint()
        done += count
        if bar is not None:
            bar.update(count)
        elif time.monotonic() - start >= DELAY and done != total:
            from tqdm import tqdm

            # tqdm draws nothing in a terminal that reports no size, so the size is given.
            shape = {"ncols": min(shutil.get_terminal_size().columns or 80, 100), "nrows": 24}
            bar = tqdm(desc=what, total=total, initial=done, unit=unit, leave=False, file=sys.stderr, **shape)

    token = _busy.set(True)
    try:
        yield advance
    finally:
        _busy.reset(token)
        if bar is not None:
            bar.close()
