"""The source of randomness that nodes build finite matrices from, with the limits on their size."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from .._errors import TooLargeError
from .._numerics.arithmetic import Array

MAX_SIZE = 10_000
MAX_ENTRIES = 200_000_000


class Sampler:
    """A random generator, and the matrices that stay the same from one sample to the next."""

    def __init__(self, generator: np.random.Generator) -> None:
        self.generator = generator
        self._fixed: dict[tuple[object, int], Array] = {}

    def branch(self, generator: np.random.Generator) -> Sampler:
        """A sampler with other random numbers, which shares this one's fixed matrices."""
        other = Sampler(generator)
        other._fixed = self._fixed
        return other

    def fixed(self, key: object, size: int, build: Callable[[], Array | Sequence[float]]) -> Array:
        """The array of floats that ``build`` gives, computed once for each key and size and shared by all samples."""
        if (key, size) not in self._fixed:
            self._fixed[key, size] = np.asarray(build(), float)
        return self._fixed[key, size]

    def gaussian(self, rows: int, columns: int) -> Array:
        """A matrix of independent standard Gaussian entries. Raises if it would have more than ``MAX_ENTRIES``."""
        if rows * columns > MAX_ENTRIES:
            raise TooLargeError(
                f"the sample needs a {rows} by {columns} matrix, and the limit is {MAX_ENTRIES:,} entries", "lower n"
            )
        return self.generator.standard_normal((rows, columns))

    def frame(self, rows: int, size: int) -> Array:
        """The first rows of a uniformly random orthogonal matrix."""
        q, r = np.linalg.qr(self.gaussian(check_size(size), rows))
        return (q * np.sign(np.diag(r))).T

    def rotated(self, matrix: Array, rows: int | None = None) -> Array:
        """U A Uᵀ for a uniformly random orthogonal U, or only its leading block of this many ``rows``.

        A vector stands for a diagonal A.
        """
        frame = self.frame(rows or len(matrix), len(matrix))
        return (frame * matrix if matrix.ndim == 1 else frame @ matrix) @ frame.T


def check_size(size: int) -> int:
    """The size of a full matrix, unchanged. Raises if it is above ``MAX_SIZE``."""
    if size > MAX_SIZE:
        raise TooLargeError(f"the sample needs a full matrix of size {size}, and the limit is {MAX_SIZE}", "lower n")
    return size
