"""The questions that are put to a spectrum in the complex plane."""

from __future__ import annotations

from collections.abc import Callable
from typing import cast

import numpy as np
import sympy as sp
from flint import arb

from .._algebra.numbers.balls import sign
from .._algebra.numbers.rounding import bits_for, complex_to_user, to_user
from .._algebra.polynomials.field import tidy
from .._analysis import planar_spectrum as facts
from .._analysis.closed_forms import radial
from .._arguments import containers, exact
from .._arguments.arrays import read_points
from .._errors import InvalidInputError, TooLargeError
from .._evaluate import as_doubles, as_point
from .._numerics.arithmetic import Array
from .._numerics.axis.points import Point
from .._progress import progress
from .._protocol.planar_node import Planar
from .._protocol.recipe import Built
from .._runtime.lock import exclusive
from . import formulas
from .chunks import Answer

MAX_OUTLINE_POINTS = 100_000
#: The points that are solved together, as doubles and with digits. They share a rule, and a step of the progress bar.
_CHUNK, _PRECISE_CHUNK = 512, 8

_Values = Callable[[Array, Callable[[int], Point], int | None], list[arb]]


def numeric(law: Built, question: str) -> Planar:
    """The ``Planar`` node of a law. Raises, naming the ``question``, if it still has symbols or arbitrary laws."""
    return cast(Planar, law._numeric(question))


def _bits(dps: int | None) -> int | None:
    """The bits that ``dps`` digits need; None, which asks for doubles, if ``dps`` is None."""
    return None if dps is None else bits_for(dps)


@exclusive
def _ask(question: _Values, points: Array, dps: int | None) -> list[float | sp.Expr]:
    """The answers at one chunk of points, as floats or as sympy numbers of ``dps`` digits, under the lock."""
    return [to_user(value, dps) for value in question(as_doubles(points), lambda i: as_point(points[i]), _bits(dps))]


def _over_points(name: str, question: _Values, points: Array, dps: int | None) -> Answer:
    """The answers at an array of points, in its shape, computed in chunks under a progress bar called ``name``."""
    flat, size = points.ravel(), _CHUNK if dps is None else _PRECISE_CHUNK
    result = np.empty(len(flat), float if dps is None else object)
    with progress(name, len(flat)) as advance:
        for start in range(0, len(flat), size):
            result[start : start + size] = _ask(question, chunk := flat[start : start + size], dps)
            advance(len(chunk))
    return result.reshape(points.shape) if points.ndim else result.item()


def density(law: Built, z: object, dps: int | None) -> Answer:
    """The density of eigenvalues per unit area at the complex point or points z."""
    dps, points = exact.digits(dps), read_points(z, "z", real=False)
    return _over_points("density", exclusive(facts.plane)(numeric(law, "density")).densities, points, dps)


@exclusive
def radial_cdf(law: Built, s: object, dps: int | None) -> Answer:
    """The share of a circular spectrum's eigenvalues that lie within the radius or radii s, with the atom at 0."""
    facts.require_circular(cast(Planar, law._node), "radial_cdf")
    s = containers.unpack(s, "s").values
    if law._node.symbols or formulas.has_symbols(s):
        raise InvalidInputError("radial_cdf needs numbers", "use subs first, or radial_equation(s, F) for its equation")
    dps, points = exact.digits(dps), read_points(s, "s", real=True, remedy="for a point z pass abs(z)")
    if any(sign(value) == -1 for value in points.flat) if points.dtype == object else (points < 0).any():
        raise InvalidInputError("s is a radius, so it must not be negative", "for a point z pass abs(z)")
    return _over_points("radial_cdf", facts.circular(numeric(law, "radial_cdf"), "radial_cdf").shares, points, dps)


def radii(law: Built, dps: int | None) -> tuple[Answer, Answer]:
    """The inner and the outer radius of the continuous part of a circular spectrum."""
    facts.require_circular(cast(Planar, law._node), "radii")
    if law._node.symbols:
        raise InvalidInputError(
            "radii needs numbers", "use subs first. With symbols, the outer one solves radial_equation(s, F) at F = 1"
        )
    dps, found = exact.digits(dps), facts.circular(numeric(law, "radii"), "radii")
    inner, outer = (to_user(radius.ball(bits_for(dps) + (8 if dps is None else 0)), dps) for radius in found.radii)
    return inner, outer


def atoms(law: Built) -> dict[sp.Expr, sp.Expr]:
    """The atom at the origin as {0: mass}, which may hold symbols; empty if that mass is 0."""
    node = cast(Planar, law._node)
    mass = tidy(facts.atom(node)) if node.numeric else formulas.mass_of(law, node.atom)
    return {} if sign(mass) == 0 else {sp.S.Zero: mass}


def boundary(law: Built, n: int, dps: int | None, separate: bool) -> Array | list[Array]:
    """The outline of the spectrum as n complex points in all: one array, or one for each curve if ``separate``."""
    dps, count, separate = exact.digits(dps), exact.integer(n, "n", 1), exact.flag(separate, "separate")
    if count > MAX_OUTLINE_POINTS:
        raise TooLargeError(f"n is {count:,}, and the limit is {MAX_OUTLINE_POINTS:,}", "ask for fewer points")
    curves = [
        np.array([complex_to_user(point, dps) for point in curve], complex if dps is None else object)
        for curve in facts.plane(numeric(law, "boundary")).boundary(count, _bits(dps))
    ]
    if dps is None and not all(np.isfinite(curve).all() for curve in curves):
        raise TooLargeError("the outline is too large for floats", "pass dps")
    return curves if separate else np.concatenate(curves)


def radial_equation(law: Built, s: object, share: object) -> sp.Expr:
    """The expression that is 0 where ``share`` is the fraction of a circular spectrum within the radius s.

    Both are the user's symbols or their names, and must differ from each other and from the law's parameters.
    """
    facts.require_circular(node := cast(Planar, law._node), "radial_equation")
    symbols = [sp.Symbol(own) if isinstance(own, str) and own else own for own in (s, share)]
    names = {own.name for own in symbols if isinstance(own, sp.Symbol)}
    if len(names) != 2:
        raise InvalidInputError("s and F must be two different sympy symbols", "use sympy.symbols('s F')")
    if taken := names & {symbol.name for symbol in node.symbols}:
        raise InvalidInputError(f"{min(taken)} is already a parameter of the law", "choose another symbol")
    return radial.radial_equation(node).xreplace({radial.SQUARE: sp.S(symbols[0]) ** 2, radial.SHARE: symbols[1]})
