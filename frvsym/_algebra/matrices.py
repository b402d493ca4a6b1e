"""The eigenvalues of a matrix that the user hands in."""

from __future__ import annotations

import numpy as np
import sympy as sp

from .._errors import InvalidInputError, NoClosedFormError
from . import exact
from .branches import exact_roots
from .field import vanishes
from .symbols import X

_MAX_EXACT = 12

_Array = np.ndarray


def _exactly(table: sp.Matrix) -> list[sp.Expr] | None:
    if len(table) > _MAX_EXACT**2 or not all(map(vanishes, table - table.T)):
        return None
    characteristic = table.charpoly(X).as_expr()
    characteristic = characteristic.xreplace(dict.fromkeys(characteristic.free_symbols - table.free_symbols, X))
    values: list[sp.Expr] = []
    try:
        while characteristic.has(X) and (roots := exact_roots(characteristic, X)):
            values += roots
            characteristic = sp.gcd(characteristic, characteristic.diff(X))
    except NoClosedFormError:
        return None
    return sorted(values, key=sp.default_sort_key) if len(values) == table.rows else None


def _negligible(values: _Array, eps: float) -> _Array:
    return np.abs(values) <= 4 * len(values) * eps * np.abs(values).max()


def _scales(numbers: _Array) -> _Array:
    """The unit of each row. A diagonal entry that is far too small for its row, as in no covariance, gives none."""
    scales = np.sqrt(np.abs(np.diag(numbers)))
    if (np.abs(numbers) > 2 * scales * scales[:, None]).any():
        return np.ones(len(numbers))
    return np.where(scales > 0, scales, 1.0)


def _balanced(numbers: _Array) -> tuple[_Array, _Array]:
    """The matrix with every row in its own unit, and those units."""
    scales = _scales(numbers)
    return numbers / scales / scales[:, None], scales


def _nullity(balanced: _Array, eps: float) -> int:
    """The number of eigenvalues that rounding the entries can account for."""
    return int(_negligible(np.linalg.eigvalsh(balanced), eps).sum())


def _in_doubles(entries: _Array, eps: float) -> _Array:
    if not np.isfinite(entries).all():
        raise InvalidInputError("matrix holds a NaN or an infinity", "remove the rows and columns that do")
    numbers = entries.astype(complex if entries.dtype.kind == "c" else float)
    if np.abs(numbers - numbers.conj().T).max() > max(1e-10, 8 * eps) * np.abs(numbers).max():
        raise InvalidInputError("matrix must be symmetric, or its eigenvalues need not be real", "use (m + m.T) / 2")
    if not np.count_nonzero(entries - np.diag(np.diag(entries))):
        return np.diag(entries).real
    balanced, scales = _balanced(numbers)
    found, nullity = np.linalg.eigvalsh(numbers), _nullity(balanced, eps)
    if (blurred := _negligible(found, np.finfo(float).eps)).sum() > nullity:
        # Rows in very different units. The singular values of a square root resolve twice as many orders of magnitude.
        values, vectors = np.linalg.eigh(balanced)
        if nullity < len(values) and values[nullity] > 0 and abs(values[0]) <= values[nullity]:
            root = scales[:, None] * vectors[:, nullity:] * np.sqrt(values[nullity:])
            return np.append(np.zeros(nullity), np.linalg.svd(root[np.argsort(-scales)], compute_uv=False)[::-1] ** 2)
    found[np.argsort(np.abs(found))[:nullity]] = 0
    return np.where(blurred, 0.0, found)


def eigenvalues_of(matrix: object) -> list[sp.Expr] | _Array:
    try:
        entries = np.array(matrix.tolist() if isinstance(matrix, sp.MatrixBase) else matrix)
    except ValueError:
        entries = np.empty(0)
    if entries.ndim != 2 or not 0 < entries.shape[0] == entries.shape[1]:
        raise InvalidInputError(
            f"matrix must be square and not empty, but its shape is {entries.shape}",
            "for a table of returns, pass sample_covariance(returns)",
        )
    kind = entries.dtype.kind
    eps = float(max(np.finfo(entries.dtype if kind in "fc" else float).eps, np.finfo(float).eps))
    if kind == "c" or (kind in "iuf" and len(entries) > _MAX_EXACT):
        return _in_doubles(entries, eps)
    table = sp.Matrix([exact.parameters(row, "matrix") for row in entries])
    if table.is_diagonal():
        return list(table.diagonal())
    rounded = any(isinstance(entry, float | np.floating | sp.Float) for entry in entries.flat)
    if rounded and not table.free_symbols:
        numbers = np.array(table.tolist(), float)
        if _nullity(_balanced(numbers)[0], eps) > len(table.nullspace()):
            return _in_doubles(numbers, eps)
    if (values := _exactly(table)) is not None:
        return values
    if table.free_symbols:
        raise InvalidInputError(
            "matrix is not symmetric, or its eigenvalues have no closed form", "give its symbols values"
        )
    return _in_doubles(np.array(table.tolist(), float), eps)
