"""Asking a question at many points: splitting the work, and shaping the answer."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Executor, as_completed
from typing import Any

import numpy as np

from .._algebra.exclusive import LOCK, exclusive
from .._analysis.spectrum import spectrum
from .._errors import InvalidInputError
from .._evaluate import Answers, cdf, green, moment, quantile
from .._nodes.node import Node
from .._numerics.arithmetic import Array
from .._progress import progress
from .._recipe import Built

Question = Callable[[Node, Array, int | None], Answers]
#: A float, a complex or a sympy number, or an array of them, according to the points and to ``dps``.
Answer = Any


@exclusive
def _ask(question: Question, law: Built, values: Array, dps: int | None) -> Answers:
    return question(law._node, values, dps)


def over_points(
    question: Question, law: Built, points: Array, dps: int | None, executor: Executor | None = None
) -> Answer:
    """Ask in chunks, which bounds the memory. The chunks do not depend on the executor, so nor do the digits."""
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise InvalidInputError("executor must be a concurrent.futures.Executor; for Dask pass client.get_executor()")
    flat = points.ravel()
    result = np.empty(len(flat), object if dps is not None else complex if question in (green, moment) else float)
    size = 256 if question in (cdf, quantile) else 2048 if dps is None else max(4, min(256, 40_000 // dps))
    with LOCK:
        system = spectrum(law._node).solver.system
    if system.integrated or (system.costly and dps is not None):
        size = max(4, size // 8)
    chunks = [slice(start, start + size) for start in range(0, len(flat), size)]
    with progress(question.__name__, len(flat)) as advance:
        if executor is None:
            for chunk in chunks:
                result[chunk] = _ask(question, law, flat[chunk], dps)
                advance(len(flat[chunk]))
        else:
            futures = {}
            try:
                for chunk in chunks:
                    futures[executor.submit(_ask, question, law, flat[chunk], dps)] = chunk
                for future in as_completed(futures):
                    result[futures[future]] = future.result()
                    advance(len(flat[futures[future]]))
            finally:
                for future in futures:
                    future.cancel()
    return result.reshape(points.shape) if points.ndim else result.item()
