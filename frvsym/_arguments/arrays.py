"""Reading arrays of points and of eigenvalues."""

from __future__ import annotations

import numpy as np
import sympy as sp

from .._algebra.numbers.balls import sign
from .._errors import InvalidInputError
from .._numerics.arithmetic import Array
from .._runtime.lock import exclusive
from . import containers, exact

#: Zeros that were computed in single precision are below this share of the largest eigenvalue.
SINGLE_ZERO = 1e-5
#: An imaginary part below this share of the largest eigenvalue is the rounding of a general eigenvalue routine.
_ROUNDED_IMAGINARY = 1e-12


@exclusive
def read_points(values: object, name: str, real: bool, remedy: str = "for complex points use green") -> Array:
    """A user's point or points as an array of doubles, which mean their decimals, or else of sympy numbers.

    If they must be ``real``, ±∞ is allowed.

    ``remedy`` is for a complex point where a real one is needed.
    """
    items = containers.unpack(values, name).values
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


def _eigenvalues(eigenvalues: object, routine: str) -> Array:
    """A user's eigenvalues as a flat array of finite real or complex doubles.

    ``routine`` is the function of ``numpy.linalg`` that an error recommends.
    """
    entries = containers.flattened(containers.unpack(eigenvalues, "eigenvalues")).values
    if entries.ndim != 1 or not len(entries):
        raise InvalidInputError(
            f"eigenvalues must be a flat list that is not empty, but its shape is {entries.shape}",
            f"for a matrix, pass numpy.linalg.{routine}(matrix)",
        )
    remedy = f"pass what numpy.linalg.{routine} gives"
    if entries.dtype == bool:
        raise InvalidInputError("eigenvalues holds truth values, not numbers", remedy)
    if not np.isfinite(values := containers.doubles(entries, "eigenvalues", remedy, real=False)).all():
        raise InvalidInputError("eigenvalues holds a NaN or an infinity", "remove it")
    return values


def read_eigenvalues(eigenvalues: object) -> Array:
    """A user's list of the eigenvalues of a symmetric matrix, checked, as sorted doubles."""
    values = _eigenvalues(eigenvalues, "eigvalsh")
    if np.abs(values.imag).max() > _ROUNDED_IMAGINARY * np.abs(values).max():
        raise InvalidInputError("eigenvalues must be real numbers", "pass what numpy.linalg.eigvalsh gives")
    return np.sort(values.real)


def read_complex_eigenvalues(eigenvalues: object) -> Array:
    """A user's list of the eigenvalues of any matrix, checked, as complex doubles."""
    return _eigenvalues(eigenvalues, "eigvals").astype(complex)
