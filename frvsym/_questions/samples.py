"""Finite matrices of a law, and their eigenvalues."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, TypeAlias, cast

import numpy as np

from .._analysis.planar_spectrum import atom
from .._analysis.spectrum import spectrum
from .._arguments import exact
from .._errors import InvalidInputError
from .._models import sampling
from .._numerics.arithmetic import Array
from .._progress import progress
from .._protocol.planar_node import Planar
from .._protocol.recipe import Built
from .._protocol.sampler import MAX_SIZE, Sampler

if TYPE_CHECKING:
    Seed: TypeAlias = int | Sequence[int] | np.random.Generator | np.random.SeedSequence | np.random.BitGenerator | None
else:  # Naming numpy.random would import it.
    Seed = object

#: Times n and the largest eigenvalue, this bounds a null eigenvalue, which is ill conditioned without symmetry.
_NULL_ROUNDING = 1e-14


def sampler_for(seed: Seed) -> Sampler:
    """The source of random numbers for a user's ``seed``."""
    try:
        return Sampler(np.random.default_rng(seed))
    except (TypeError, ValueError):
        raise InvalidInputError(
            f"seed must be a non-negative integer or a numpy Generator, not {seed!r}", "give one such as seed=0"
        ) from None


def _matrices(law: Built, n: int, count: int, seed: Seed) -> Iterator[Array]:
    """An iterator over ``count`` independent samples of size n of a numeric law. A diagonal one is a vector."""
    node, size = law._numeric("sampling"), exact.integer(n, "n", 1, MAX_SIZE)
    sampler = sampler_for(seed)
    return (node.sample(size, sampler) for _ in range(count))


def matrix(law: Built, n: int, seed: Seed) -> Array:
    """One random n × n matrix of the law, full and exactly symmetric."""
    found = sampling.dense(next(_matrices(law, n, 1, seed)))
    return (found + found.T) / 2


def _spectra(law: Built, n: int, samples: int, seed: Seed, of_matrix: Callable[[Array], Array]) -> Array:
    """The eigenvalues that ``of_matrix`` finds in each of several random n × n matrices, in one flat array."""
    count, found = exact.integer(samples, "samples", 1), []
    with progress("samples", count, " matrices") as advance:
        for sample in _matrices(law, n, count, seed):
            found.append(of_matrix(sample))
            advance(1)
    return np.concatenate(found)


def eigenvalues(law: Built, n: int, samples: int, seed: Seed) -> Array:
    """The pooled eigenvalues of several random n × n matrices, with those within rounding of an atom put on it."""
    return sampling.snapped(_spectra(law, n, samples, seed, sampling.eigenvalues), list(spectrum(law._node).atoms), n)


def unsymmetric_matrix(law: Built, n: int, seed: Seed) -> Array:
    """One random n × n matrix of a ``ComplexLaw``."""
    return next(_matrices(law, n, 1, seed))


def complex_eigenvalues(law: Built, n: int, samples: int, seed: Seed) -> Array:
    """The pooled complex eigenvalues of several random n × n matrices of a ``ComplexLaw``.

    If the law has an atom at 0, those that are within rounding of 0 are set to it.
    """
    values = _spectra(law, n, samples, seed, lambda sample: np.sort_complex(np.linalg.eigvals(sample)))
    if atom(cast(Planar, law._node)):
        values[np.abs(values) <= _NULL_ROUNDING * n * np.abs(values).max()] = 0
    return values
