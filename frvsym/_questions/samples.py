"""Finite matrices of a law, and their eigenvalues."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from .._algebra import exact
from .._analysis.spectrum import spectrum
from .._errors import InvalidInputError
from .._models import sampling
from .._nodes.sampler import MAX_SIZE, Sampler
from .._numerics.arithmetic import Array
from .._progress import progress
from .._recipe import Built

if TYPE_CHECKING:
    Seed: TypeAlias = int | Sequence[int] | np.random.Generator | np.random.SeedSequence | np.random.BitGenerator | None
else:  # Naming numpy.random would import it.
    Seed = object


def _matrices(law: Built, n: int, count: int, seed: Seed) -> Iterator[Array]:
    node, size = law._numeric("sampling"), exact.integer(n, "n", 1, MAX_SIZE)
    try:
        sampler = Sampler(np.random.default_rng(seed))
    except (TypeError, ValueError):
        raise InvalidInputError(f"seed must be a non-negative integer or a numpy Generator, not {seed!r}") from None
    return (node.sample(size, sampler) for _ in range(count))


def matrix(law: Built, n: int, seed: Seed) -> Array:
    found = sampling.dense(next(_matrices(law, n, 1, seed)))
    return (found + found.T) / 2


def eigenvalues(law: Built, n: int, samples: int, seed: Seed) -> Array:
    count, found = exact.integer(samples, "samples", 1), []
    with progress("samples", count, " matrices") as advance:
        for sample in _matrices(law, n, count, seed):
            found.append(sampling.eigenvalues(sample))
            advance(1)
    return sampling.snapped(np.concatenate(found), list(spectrum(law._node).atoms), n)
