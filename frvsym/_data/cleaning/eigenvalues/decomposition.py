"""The positive eigenvalues of a sample covariance, each to several digits of its own size, and their eigenvectors.

The covariance itself gives them to about 10⁻¹⁶ of the largest, which is usually enough. If it is not, the rank is
read from columns of equal length, where units cannot hide it, and the eigenvalues come from the singular values of the
rows. For columns in very different units that takes Jacobi's method, whose accuracy does not depend on them.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...._errors import InvalidInputError, NoConvergenceError
from ...._numerics.arithmetic import Array
from ...._runtime.optional import optional

#: An eigenvalue of the covariance above this share of the largest has about six digits.
_RESOLVED = 1e-10
#: A singular value below this share of the largest is 0. The covariance would have a condition number over 10¹².
_DEPENDENT = 1e-6
#: From this ratio between the lengths of columns, ordinary singular values lose too many digits.
_GRADED = 1e4
#: Where N ≥ T, rows may repeat or be demeaned already. A rank below this share of T is not explained by that.
LEAST_RANK = 0.5
#: A message names this many columns at most, and none with less than this share of the largest coefficient.
_NAMED, _INVOLVED = 5, 1e-3


class Decomposition(NamedTuple):
    """The positive eigenvalues of a sample covariance, and all of its eigenvectors."""

    #: The positive eigenvalues of rowsᵀ · rows, in increasing order.
    eigenvalues: Array
    #: The eigenvectors as columns, for all N eigenvalues: those of the null space come first.
    vectors: Array


def _rank(rows: Array, times: int, labels: Sequence[object]) -> int:
    """The numerical rank of the rows, at most ``times``, whatever their units and weights.

    Raises if columns depend on each other though there are rows enough, or if the rank is far below what the shape
    allows.
    """
    size = rows.shape[1]
    # Weights, like units, have no bearing on the rank.
    even = rows / np.linalg.norm(rows, axis=0)
    lengths = np.linalg.norm(even, axis=1)
    even /= np.maximum(lengths, _DEPENDENT * lengths.max())[:, None]
    _, singular, axes = np.linalg.svd(even, full_matrices=False)
    rank = min(times, int(np.sum(singular > _DEPENDENT * singular[0])))
    if rank < size < times:
        null = axes[rank:]
        # Of the combinations that vanish, the one that is nearest to a single column.
        parts = np.abs(null.T @ null[:, np.argmax(np.sum(null**2, axis=0))])
        involved = np.flatnonzero(parts > _INVOLVED * parts.max()).tolist()
        names = ", ".join(repr(labels[k]) for k in involved[:_NAMED])
        names += f" and {len(involved) - _NAMED} more" if len(involved) > _NAMED else ""
        raise InvalidInputError(
            f"the columns {names} of returns are duplicates or linearly dependent, so the covariance is singular (of "
            f"rank {rank}, not {size})",
            "drop one column of each such group, and any rows that repeat",
        )
    if rank < LEAST_RANK * min(size, times):
        raise InvalidInputError(
            f"returns has only the rank {rank}, where its shape allows {times}, so the covariance is singular",
            "drop the rows and columns that are duplicates or combinations of others",
        )
    return rank


def _jacobi(rows: Array) -> tuple[Array, Array]:
    """The singular values of the rows, largest first, and all right singular vectors, by Jacobi's method."""
    wide = len(rows) < rows.shape[1]
    # The jobs: pivot both rows and columns; give all the vectors on the side of the series, and cut off no range.
    jobs = {"jobu": 1, "jobv": 3} if wide else {"jobu": 3, "jobv": 0}
    singular, left, right, work, _, failed = optional("scipy.linalg.lapack", "data").dgejsv(
        rows.T if wide else rows, joba=2, jobr=0, jobp=0, **jobs
    )
    if failed:
        raise NoConvergenceError("the columns of returns differ too much in size to decompose", "use standardize=True")
    return singular * work[0] / work[1], left if wide else right


def decompose(rows: Array, times: int, labels: Sequence[object]) -> Decomposition:
    """The positive eigenvalues of rowsᵀ · rows and all its eigenvectors, where ``times`` rows are independent.

    Columns that depend on each other are refused.
    """
    size = rows.shape[1]
    eigenvalues, vectors = np.linalg.eigh(rows.T @ rows)
    if eigenvalues[-(rank := min(size, times))] > _RESOLVED * eigenvalues[-1]:
        return Decomposition(eigenvalues[-rank:], vectors)
    rank, lengths = _rank(rows, times, labels), np.linalg.norm(rows, axis=0)
    if lengths.max() > _GRADED * lengths.min():
        singular, vectors = _jacobi(rows)
    else:
        _, singular, axes = np.linalg.svd(rows, full_matrices=len(rows) < size)
        vectors = axes.T
    return Decomposition(singular[:rank][::-1] ** 2, vectors[:, ::-1])
