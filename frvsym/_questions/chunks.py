"""Asking a question at many points: splitting the work, and shaping the answer."""

from __future__ import annotations

import functools
import pickle
from collections.abc import Callable
from concurrent.futures import Executor, as_completed
from typing import Any

import numpy as np

from .._analysis.spectrum import spectrum
from .._errors import InvalidInputError, TimeLimitError
from .._evaluate import Answers, cdf, green, moment, quantile
from .._numerics.arithmetic import Array
from .._progress import progress
from .._protocol.node import Node
from .._protocol.recipe import Built
from .._runtime.deadline import Limit, current, expire, limited, stoppable
from .._runtime.lock import exclusive, turn

Question = Callable[[Node, Array, int | None], Answers]
#: A float, a complex or a sympy number, or an array of them, according to the points and to ``dps``.
Answer = Any

#: A worker keeps this many laws, with all that it has computed about them.
_KEPT_LAWS = 4


@exclusive
def _ask(question: Question, law: Built, values: Array, dps: int | None) -> Answers:
    """The answers to a question at one chunk of points, computed under the package's lock."""
    return question(law._node, values, dps)


class _Parcel:
    """A law on its way to a worker, which builds it once for all its chunks."""

    def __init__(self, law: Built, packed: bytes | None = None) -> None:
        self.law, self._packed = law, packed

    def __reduce__(self) -> tuple[object, ...]:
        self._packed = self._packed or pickle.dumps(self.law)
        return _opened, (self._packed,)


@functools.lru_cache(maxsize=_KEPT_LAWS)
def _opened(packed: bytes) -> _Parcel:
    """Unpickle a law into a parcel. The cache lets a worker use the same law for all its chunks."""
    return _Parcel(pickle.loads(packed), packed)


def _ask_there(question: Question, parcel: _Parcel, values: Array, dps: int | None, limit: Limit | None) -> Answers:
    """The task that an executor's worker runs: the answers at one chunk of points, for the law in a parcel."""
    with limited(limit):
        return _ask(question, parcel.law, values, dps)


def _read_executor(executor: Any) -> Executor | None:
    """A user's ``executor`` argument as a standard executor, or None if there is none. Raises for anything else.

    A Dask client has ``submit`` too, but its futures are not the standard ones. Those of its executor are.
    """
    if callable(getattr(executor, "get_executor", None)):
        return executor.get_executor()
    if executor is not None and (isinstance(executor, type) or not callable(getattr(executor, "submit", None))):
        raise InvalidInputError(
            f"executor must be a concurrent.futures.Executor or a Dask client, not {type(executor).__name__}",
            "pass one such as concurrent.futures.ProcessPoolExecutor()",
        )
    return executor


def over_points(
    question: Question, law: Built, points: Array, dps: int | None, executor: Executor | None = None
) -> Answer:
    """The answers to a question at an array of points, in the shape of that array; a scalar for a single point.

    It asks in chunks, which bounds the memory. The chunks do not depend on the executor, so nor do the digits.
    """
    executor = _read_executor(executor)
    flat = points.ravel()
    result = np.empty(len(flat), object if dps is not None else complex if question in (green, moment) else float)
    size = 256 if question in (cdf, quantile) else 2048 if dps is None else max(4, min(256, 40_000 // dps))
    with turn():
        system = spectrum(law._node).solver.system
    if system.integrated or (system.costly and dps is not None):
        size = max(4, size // 8)
    chunks = [slice(start, start + size) for start in range(0, len(flat), size)]
    with stoppable(), progress(question.__name__, len(flat)) as advance:
        if executor is None:
            for chunk in chunks:
                result[chunk] = _ask(question, law, flat[chunk], dps)
                advance(len(flat[chunk]))
        else:
            futures, parcel, limit = {}, _Parcel(law), current()
            try:
                for chunk in chunks:
                    futures[executor.submit(_ask_there, question, parcel, flat[chunk], dps, limit)] = chunk
                for future in as_completed(futures, limit and limit.left):
                    result[futures[future]] = future.result()
                    advance(len(flat[futures[future]]))
            except (TimeoutError, TimeLimitError):
                if limit is None:
                    raise
                expire()
            finally:
                for future in futures:
                    future.cancel()
    return result.reshape(points.shape) if points.ndim else result.item()
