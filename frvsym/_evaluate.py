"""Numeric questions over arrays of points: reading them, splitting the work, and shaping the answer."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Executor, as_completed
from typing import Any

import numpy as np
import sympy as sp
from flint import acb, arb

from ._algebra import exact
from ._algebra.balls import bits_for, complex_to_user, precision, sign, to_user
from ._algebra.exclusive import LOCK, exclusive
from ._errors import InvalidInputError
from ._models.node import Node
from ._numerics.arithmetic import Array
from ._numerics.points import Point
from ._numerics.reals import Real
from ._numerics.values import densities, density_doubles, green_doubles, greens
from ._progress import progress

#: Answers for a flat array of points: floats or complex numbers as numpy holds them, or else exact objects.
Question = Callable[[Node, Array, int | None], Any]


@exclusive
def read_points(values: object, name: str, real: bool) -> Array:
    """As an array of doubles, which mean their decimals, or else of sympy numbers. ±∞ is allowed if real."""
    try:
        items = values if isinstance(values, np.ndarray) else np.array(values, dtype=getattr(values, "dtype", object))
    except (TypeError, ValueError):
        items = np.array(values, dtype=object)
    if np.ma.is_masked(items):
        raise InvalidInputError(f"{name} has masked entries; remove them")
    items = np.asarray(items)
    if (
        items.dtype == object
        and all(type(v) in (float, np.float64) or (type(v) is int and abs(v) < 2**53) for v in items.flat)
    ) or (items.dtype.kind in "iu" and (np.abs(items) < 2**53).all()):
        items = items.astype(float)
    if items.dtype in (np.float64, np.complex128):
        if np.isnan(items).any() or (np.isinf(items).any() and not real):
            raise InvalidInputError(f"{name} holds a NaN{'' if real else ' or an infinity'}; give finite points")
        if real and items.imag.any():
            raise InvalidInputError(f"{name} must be real; for complex points use green")
        return items.real if real else items + 0j
    result = np.empty(items.shape, object)
    for index, value in np.ndenumerate(items):
        if real and isinstance(value, float | sp.Expr) and value in (np.inf, -np.inf, sp.oo, -sp.oo):
            result[index] = sp.oo if value > 0 else -sp.oo
        else:
            result[index] = number = exact.number(value, name)
            if real and not number.is_Rational and sign(sp.im(number)):
                raise InvalidInputError(f"{name} must be real, but it holds {value}; for complex points use green")
    return result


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
        raise InvalidInputError("eigenvalues must be real numbers, such as numpy.linalg.eigvalsh gives") from None
    if values.ndim != 1 or not len(values):
        raise InvalidInputError(
            f"eigenvalues must be a flat list that is not empty, but its shape is {values.shape}; for a matrix, pass "
            "numpy.linalg.eigvalsh(matrix)"
        )
    if not np.isfinite(values).all():
        raise InvalidInputError("eigenvalues holds a NaN or an infinity; remove it")
    return np.sort(values)


def _point(value: Any) -> Point:
    return Point(value.item() if isinstance(value, np.generic) else value)


def _real(value: Any) -> Real:
    return Real(sp.oo * (1 if value > 0 else -1) if _infinite(value) else exact.number(value, "x"))


def _infinite(value: Any) -> bool:
    return value in (sp.oo, -sp.oo) if isinstance(value, sp.Expr) else bool(np.isinf(value))


def _doubles(values: Array) -> Array:
    if values.dtype != object:
        return values
    with precision(64):
        return np.array([Point(value).double() for value in values], complex)


def density(node: Node, values: Array, dps: int | None) -> Any:
    result = np.zeros(len(values)) if dps is None else np.full(len(values), sp.S.Zero, object)
    if node.purely_atomic:
        return result
    todo = np.flatnonzero([not _infinite(v) for v in values] if values.dtype == object else np.isfinite(values))
    if (flat := node.flat_density) is not None:
        found = [node.measure.image_density(_real(values[i]), bits_for(dps), flat) for i in todo]
        result[todo] = [to_user(value, dps) for value in found]
    elif dps is None:
        result[todo] = density_doubles(node.solver, _doubles(values[todo]).real, lambda i: _point(values[todo[i]]))
    else:
        result[todo] = [
            to_user(v, dps) for v in densities(node.solver, [_point(v) for v in values[todo]], bits_for(dps))
        ]
    return result


def _upper(values: Array) -> tuple[Array, Array]:
    """The points, mirrored into the closed upper half-plane, and which were mirrored."""
    below = np.array([sign(sp.im(v)) == -1 for v in values], bool) if values.dtype == object else values.imag < 0
    mirrored = values.copy()
    mirrored[below] = [value.conjugate() for value in values[below]] if values.dtype == object else values[below].conj()
    return mirrored, below


def green_balls(node: Node, values: Array, bits: int) -> list[acb]:
    mirrored, below = _upper(values)
    found = greens(node.solver, [_point(value) for value in mirrored], bits)
    return [value.conjugate(exact=True) if flip else value for value, flip in zip(found, below)]


def green(node: Node, values: Array, dps: int | None) -> Any:
    if dps is not None:
        return [complex_to_user(value, dps) for value in green_balls(node, values, bits_for(dps))]
    mirrored, below = _upper(values)
    result = green_doubles(node.solver, _doubles(mirrored), lambda i: _point(mirrored[i]))
    return np.where(below, result.conj(), result)


def moment_balls(node: Node, values: Array, bits: int) -> list[acb]:
    """M = zG - 1, which cancels for large z and so has its own rise in precision."""
    results = []
    for k, value in enumerate(values):
        point = _point(value)
        if value == 0:
            with precision(bits + 16):
                results.append(Point(node.atoms.get(sp.S.Zero, sp.S.Zero) - 1).ball())
            continue
        for working in (bits + 24, 2 * bits + 3 * node.solver.depth(point)):
            (found,) = green_balls(node, values[k : k + 1], working)
            with precision(working + 16):
                moment = point.ball() * found - 1 if found.is_finite() else found
            if min(moment.real.rel_accuracy_bits(), moment.imag.rel_accuracy_bits()) >= bits:
                break
        results.append(acb(*(arb(0) if part.contains(0) else part for part in (moment.real, moment.imag))))
    return results


def moment(node: Node, values: Array, dps: int | None) -> Any:
    if dps is not None:
        return [complex_to_user(value, dps) for value in moment_balls(node, values, bits_for(dps))]
    with np.errstate(invalid="ignore"):
        result = _doubles(values) * green(node, values, None) - 1
    poor = np.flatnonzero(~(np.abs(result) > 0.1) | ~np.isfinite(result))
    result[poor] = [complex_to_user(value, None) for value in moment_balls(node, values[poor], bits_for(None))]
    return result


def cdf(node: Node, values: Array, dps: int | None) -> Any:
    return [to_user(node.measure.cdf(_real(value), bits_for(dps)), dps) for value in values]


def quantile(node: Node, values: Array, dps: int | None) -> Any:
    levels = [exact.number(value, "q") for value in values]
    for level in levels:
        if sign(level) == -1 or sign(level - 1) == 1:
            raise InvalidInputError(f"q must be between 0 and 1, but it is {level}")
    return [to_user(node.measure.quantile(level, bits_for(dps)), dps) for level in levels]


@exclusive
def _ask(question: Question, law: Any, values: Array, dps: int | None) -> Any:
    return question(law._node, values, dps)


def over_points(question: Question, law: Any, points: Array, dps: int | None, executor: Executor | None = None) -> Any:
    """Ask in chunks, which bounds the memory. The chunks do not depend on the executor, so nor do the digits."""
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise InvalidInputError("executor must be a concurrent.futures.Executor; for Dask pass client.get_executor()")
    flat = points.ravel()
    result = np.empty(len(flat), object if dps is not None else complex if question in (green, moment) else float)
    size = 256 if question in (cdf, quantile) else 2048 if dps is None else max(4, min(256, 40_000 // dps))
    with LOCK:
        system = law._node.solver.system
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
