"""Reading arrays of points and of eigenvalues."""

from __future__ import annotations

import numpy as np
import sympy as sp

from .._algebra import exact
from .._algebra.balls import sign
from .._algebra.exclusive import exclusive
from .._errors import InvalidInputError
from .._numerics.arithmetic import Array


@exclusive
def read_points(values: object, name: str, real: bool, remedy: str = "for complex points use green") -> Array:
    """As an array of doubles, which mean their decimals, or else of sympy numbers. ±∞ is allowed if real.

    ``remedy`` is for a complex point where a real one is needed.
    """
    try:
        items = values if isinstance(values, np.ndarray) else np.array(values, dtype=getattr(values, "dtype", object))
    except (TypeError, ValueError):
        items = np.array(values, dtype=object)
    if np.ma.is_masked(items):
        raise InvalidInputError(f"{name} has masked entries", "remove them")
    items = np.asarray(items)
    if (
        items.dtype == object
        and all(type(v) in (float, np.float64) or (type(v) is int and abs(v) < 2**53) for v in items.flat)
    ) or (items.dtype.kind in "iu" and (np.abs(items) < 2**53).all()):
        items = items.astype(float)
    if items.dtype in (np.float64, np.complex128):
        if np.isnan(items).any() or (np.isinf(items).any() and not real):
            raise InvalidInputError(f"{name} holds a NaN{'' if real else ' or an infinity'}", "give finite points")
        if real and items.imag.any():
            raise InvalidInputError(f"{name} must be real", remedy)
        return items.real if real else items + 0j
    result = np.empty(items.shape, object)
    for index, value in np.ndenumerate(items):
        if real and isinstance(value, float | sp.Expr) and value in (np.inf, -np.inf, sp.oo, -sp.oo):
            result[index] = sp.oo if value > 0 else -sp.oo
        else:
            result[index] = number = exact.number(value, name)
            if real and not number.is_Rational and sign(sp.im(number)):
                raise InvalidInputError(f"{name} must be real, but it holds {value}", remedy)
    return result


def _flat(values: Array, routine: str) -> Array:
    if values.ndim != 1 or not len(values):
        raise InvalidInputError(
            f"eigenvalues must be a flat list that is not empty, but its shape is {values.shape}",
            f"for a matrix, pass numpy.linalg.{routine}(matrix)",
        )
    if not np.isfinite(values).all():
        raise InvalidInputError("eigenvalues holds a NaN or an infinity", "remove it")
    return values


def read_eigenvalues(eigenvalues: object) -> Array:
    """Sorted, as doubles."""
    try:
        values = np.asarray(eigenvalues)
        if values.dtype.kind == "c" and np.abs(values.imag).max() <= 1e-12 * np.abs(values).max():
            values = values.real
        if values.dtype.kind not in "iufO":
            raise TypeError
        values = values.astype(float)
    except (TypeError, ValueError):
        raise InvalidInputError(
            "eigenvalues must be real numbers", "pass such as numpy.linalg.eigvalsh gives"
        ) from None
    return np.sort(_flat(values, "eigvalsh"))


def read_complex_eigenvalues(eigenvalues: object) -> Array:
    try:
        values = np.asarray(eigenvalues).astype(complex)
    except (TypeError, ValueError):
        raise InvalidInputError("eigenvalues must be numbers", "pass such as numpy.linalg.eigvals gives") from None
    return _flat(values, "eigvals")
