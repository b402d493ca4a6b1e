"""The eigenvalues of a matrix that the user hands in."""

from __future__ import annotations

import numpy as np
import sympy as sp

from .._algebra.polynomials.field import vanishes
from .._algebra.solving.algebraic_branches import exact_roots
from .._algebra.symbols import X
from .._errors import InvalidInputError, NoClosedFormError
from . import containers, exact

#: Up to this many rows, the characteristic polynomial is factored exactly.
_MAX_EXACT = 12
_EPS = float(np.finfo(float).eps)
#: The entries of a computed matrix are taken to be off by up to this many units in their last place.
_ROUNDINGS = 4
#: The zeros of a singular matrix scatter to both sides. A positive one is at most this many times the most negative.
_SCATTER = 4
#: Eigenvalues that are this many times smaller than the next one up stand apart from the spectrum.
_APART = 4

_Array = np.ndarray


def _exactly(table: sp.Matrix) -> list[sp.Expr] | None:
    """The exact eigenvalues of a small symmetric matrix, with repeats, from its characteristic polynomial.

    None if the matrix is too large or not symmetric, or if a root has no closed form.
    """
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


def _negligible(values: _Array) -> _Array:
    """Which eigenvalues a diagonalisation in doubles cannot tell from 0."""
    return np.abs(values) <= _ROUNDINGS * len(values) * _EPS * np.abs(values).max()


def _scales(numbers: _Array) -> _Array:
    """The unit of each row: the root of the size of its diagonal entry, or 1 where that is 0.

    All are 1 if some diagonal entry is far too small for its row, as it is in no covariance.
    """
    scales = np.sqrt(np.abs(np.diag(numbers)))
    if (np.abs(numbers) > 2 * scales * scales[:, None]).any():
        return np.ones(len(numbers))
    return np.where(scales > 0, scales, 1.0)


def _balanced(numbers: _Array) -> tuple[_Array, _Array]:
    """The matrix with every row and column divided by its unit from ``_scales``, and those units."""
    scales = _scales(numbers)
    return numbers / scales / scales[:, None], scales


def _nullity(balanced: _Array, eps: float) -> int:
    """The number of eigenvalues that are 0 but for rounding, where the entries have the relative precision ``eps``.

    Independent roundings move an eigenvalue by about eps times the length of a row. Only if they conspire is it eps
    times the sum of a row, so more is believed only as far as negative eigenvalues of a covariance show it. Small
    positive eigenvalues that run on into the spectrum with no gap are its lower end, and are kept.
    """
    values, magnitudes = np.linalg.eigvalsh(balanced), np.abs(balanced)
    sizes = np.sort(np.abs(values))
    likely, possible = (_ROUNDINGS * eps * np.linalg.norm(magnitudes, power, axis=1).max() for power in (2, 1))
    shown = -values[0] if -possible <= values[0] < 0 else 0
    last = (sizes[:-1] <= max(likely, _SCATTER * shown)) & (sizes[1:] > _APART * sizes[:-1])
    apart = np.flatnonzero(last).max(initial=-1) + 1
    return int(max(apart, np.sum(sizes <= shown), _negligible(values).sum()))


def _in_doubles(entries: _Array, eps: float) -> _Array:
    """The eigenvalues of a Hermitian matrix as doubles, with those that are only rounding set to exactly 0.

    ``eps`` is the relative precision of the entries. Raises if the matrix is not finite, or not Hermitian.
    """
    if not np.isfinite(entries).all():
        raise InvalidInputError("matrix holds a NaN or an infinity", "remove the rows and columns that do")
    numbers = entries.astype(complex if entries.dtype.kind == "c" else float)
    if np.abs(numbers - numbers.conj().T).max() > max(1e-10, 8 * eps) * np.abs(numbers).max():
        raise InvalidInputError("matrix must be symmetric, or its eigenvalues need not be real", "use (m + m.T) / 2")
    if not np.count_nonzero(entries - np.diag(np.diag(entries))):
        return np.diag(entries).real
    balanced, scales = _balanced(numbers)
    found, nullity = np.linalg.eigvalsh(numbers), _nullity(balanced, eps)
    if (blurred := _negligible(found)).sum() > nullity:
        # Rows in very different units. The singular values of a square root resolve twice as many orders of magnitude.
        values, vectors = np.linalg.eigh(balanced)
        if nullity < len(values) and values[nullity] > 0 and abs(values[0]) <= values[nullity]:
            root = scales[:, None] * vectors[:, nullity:] * np.sqrt(values[nullity:])
            return np.append(np.zeros(nullity), np.linalg.svd(root[np.argsort(-scales)], compute_uv=False)[::-1] ** 2)
    found[np.argsort(np.abs(found))[:nullity]] = 0
    return np.where(blurred, 0.0, found)


def eigenvalues_of(matrix: object) -> list[sp.Expr] | _Array:
    """The eigenvalues of a user's symmetric or Hermitian matrix, with repeats: exact ones, or else doubles.

    They are exact for a small real matrix whose characteristic polynomial can be solved, unless rounding hides that it
    is singular, and for a diagonal matrix of sympy entries.
    """
    entries, index, columns = containers.unpack(matrix, "matrix")
    if entries.ndim != 2 or not 0 < entries.shape[0] == entries.shape[1]:
        raise InvalidInputError(
            f"matrix must be square and not empty, but its shape is {entries.shape}",
            "for a table of returns, pass sample_covariance(returns)",
        )
    if (order := containers.positions(columns, index, "matrix", strict=False)) is not None:
        entries = entries[:, order]
    types = set(map(type, entries.flat)) if entries.dtype == object else {entries.dtype.type}
    eps = max([_EPS, *(float(np.finfo(own).eps) for own in types if issubclass(own, np.floating | np.complexfloating))])
    if entries.dtype == object and all(issubclass(own, float | int | complex | np.number) for own in types - {bool}):
        plain = np.array(entries.tolist())
        entries = plain if len(entries) > _MAX_EXACT or plain.dtype.kind == "c" else entries
    kind = entries.dtype.kind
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
