"""Products and inverses of small matrices, one for each point, shaped (points, rows, columns), in each arithmetic."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import sympy as sp
from flint import acb, acb_mat

from ..arithmetic import EPS, Arithmetic, Array, Rough

#: An ``Array`` or a ``Rough``, according to the arithmetic.
Stack = Any

#: From this many multiplications on, Arb's own product pays for the conversion.
_LARGE_PRODUCT = 150
#: A first-order bound on an inverse is kept while the error is below this share of the distance to a singular matrix.
_FIRST_ORDER = 0.25


def constant(arithmetic: Arithmetic[Stack], matrix: sp.Matrix) -> Stack:
    """An exact matrix as a stack of one, which serves every point."""
    return arithmetic.stack([arithmetic.constant(x) for x in matrix], 1).reshape(1, *matrix.shape)


def rounded(arithmetic: Arithmetic[Stack], number: acb) -> Stack:
    """A ball that has more than the working precision, as one number of the arithmetic to multiply a stack by."""
    value = arithmetic.plain.from_balls([number])
    return value if value.dtype == object else arithmetic.around(value, EPS * np.abs(value))


def transposed(a: Stack) -> Stack:
    """The transpose of each matrix of a stack, without conjugation."""
    if isinstance(a, Rough):
        return Rough(*(part.swapaxes(-1, -2) for part in (a.value, a.error, a.size)))
    return a.swapaxes(-1, -2)


def joined(parts: Sequence[Stack], axis: int) -> Stack:
    """Concatenate stacks along an axis, with their error bounds if they have any."""
    if isinstance(parts[0], Rough):
        fields = zip(*((part.value, part.error, part.size) for part in parts))
        return Rough(*(np.concatenate(own, axis) for own in fields))
    return np.concatenate(parts, axis)


def padded(rows: Stack) -> Stack:
    """A stack of rows with a 0 after the last entry of each, for an index to point at."""
    return joined([rows, rows[:, :, :1] * 0], 2)


def _each(a: Array) -> list[acb_mat]:
    """The matrices of a stack of balls, as a list of Arb matrices."""
    return [acb_mat(matrix) for matrix in a.tolist()]


def _plain_product(a: Array, b: Array) -> Array:
    """The matrix product of two stacks of doubles or balls, point by point. A stack of one serves every point."""
    if a.dtype == object and a.shape[1] * b[0].size >= _LARGE_PRODUCT:
        count = max(len(a), len(b))
        pairs = zip(_each(a) * (count // len(a)), _each(b) * (count // len(b)))
        return np.array([(x * y).tolist() for x, y in pairs], object)
    # numpy multiplies a stack matrix by matrix, which for a constant factor is far slower than at once.
    if len(b) == 1:
        return (a.reshape(-1, a.shape[2]) @ b[0]).reshape(len(a), a.shape[1], -1)
    return transposed(_plain_product(transposed(b), transposed(a))) if len(a) == 1 else a @ b


def product(a: Stack, *others: Stack) -> Stack:
    """The matrix product of several stacks, point by point, with error bounds if they have any."""
    for b in others:
        if isinstance(a, Rough):
            error = _plain_product(a.size, b.slack() + EPS * b.size) + _plain_product(a.error, b.upper())
            a = Rough(_plain_product(a.value, b.value), error)
        else:
            a = _plain_product(a, b)
    return a


def _plain_inverse(a: Array) -> Array:
    """The inverse of each matrix of a stack of doubles or balls; NaN where it is singular."""
    if a.dtype == object:
        one = acb_mat(np.eye(a.shape[1], dtype=int).tolist())
        return np.array([matrix.solve(one, nonstop=True).tolist() for matrix in _each(a)], object)
    try:
        return np.linalg.inv(a)
    except np.linalg.LinAlgError:
        regular = np.abs(np.linalg.det(a)) > 0
        return np.where(
            regular[:, None, None], np.linalg.inv(np.where(regular[:, None, None], a, np.eye(len(a.T)))), np.nan
        )


def inverse(a: Stack) -> Stack:
    """The inverse of each matrix of a stack. Where it may be singular, it is NaN or its error bound is infinite."""
    if not isinstance(a, Rough):
        return _plain_inverse(a)
    value = _plain_inverse(a.value)
    size = np.abs(value)
    defect = np.abs(value @ a.value - np.eye(value.shape[1])) + size @ a.slack()
    # The trace of its square tells its spectral radius whatever the scales of the rows.
    regular = np.einsum("pij,pji->p", defect, defect) < _FIRST_ORDER**2
    return Rough(value, np.where(regular[:, None, None], (defect + 2 * defect @ defect) @ size, np.inf), size)


def eigenvectors(a: Array) -> tuple[Array, Array]:
    """The approximate eigenvalues of each matrix, and its eigenvectors as columns; NaN if it is not finite."""
    if a.dtype != object:
        finite = np.isfinite(a).all(axis=(1, 2))
        values, vectors = np.linalg.eig(np.where(finite[:, None, None], a, 0))
        return np.where(finite[:, None], values, np.nan), vectors
    values, vectors = np.full(a.shape[:2], acb("nan"), object), np.full(a.shape, acb("nan"), object)
    for k, matrix in enumerate(_each(a)):
        if all(entry.is_finite() for entry in matrix.entries()):
            own, right = matrix.eig(right=True, algorithm="approx")
            values[k], vectors[k] = [value.mid() for value in own], right.mid().tolist()
    return values, vectors
