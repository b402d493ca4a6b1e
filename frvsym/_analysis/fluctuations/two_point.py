"""The kernel K(z, z′) of a numeric matrix and the mean of its Λ(z), at points off the spectrum.

Both are kept as products, exp(-K) and its like, so that the branch of the logarithm can be chosen once, by continuity.
Terms of K in one point alone, and constants in the mean, are left as they fall: no trace depends on them.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import sympy as sp
from flint import acb, acb_poly, arb, ctx

from ..._algebra.numbers.balls import accurate
from ..._algebra.polynomials.field import coefficients
from ..._algebra.symbols import X
from ..._numerics.arithmetic import Array, Balls, apply
from ..._numerics.axis.points import Point
from ..._numerics.solver import missing
from ..._protocol.node import Node
from ..._runtime.deadline import checkpoint
from ..spectrum import spectrum
from .ensembles import Ends, ends_of, is_random, operands
from .toeplitz_ends import end_terms

#: Arb works at this many bits more than the solver is asked for.
GUARD_BITS = 16

#: An array of balls, or a plain 0 or 1 where a matrix has nothing to add.
Factor: TypeAlias = Any


class Moving(NamedTuple):
    """A function at some points, and its derivative by the argument of the matrix that it belongs to."""

    value: Array
    slope: Array


class Response(NamedTuple):
    """What a matrix has at some points of the plane."""

    #: exp(-K) is the product of (Δφ)^power over these functions φ.
    factors: list[tuple[Moving, int]]
    #: For each independent part: how many draws of it there are, and its response at each of the points that it sees.
    parts: list[tuple[int, list[Response]]]
    #: The matrix, and the points at which its Toeplitz ends are seen, if it has such.
    ends: tuple[Node, Array] | None = None

    def ratios(self, other: Response) -> Factor:
        """exp(-K) between each of these points and each of the other's."""
        found: Factor = 1
        for (mine, power), (theirs, _) in zip(self.factors, other.factors):
            checkpoint()
            difference = mine.value[:, None] - theirs.value
            found = found * difference**power if power > 0 else found / difference**-power
        for (count, firsts), (_, seconds) in zip(self.parts, other.parts):
            for a, b in itertools.product(firsts, seconds):
                found = found * a.ratios(b) ** count
        return found

    def diagonal(self) -> Factor:
        """The exponential of twice the mean of Λ that real entries bring, at each point."""
        found: Factor = 1
        for (_, slope), power in self.factors:
            found = found * slope**power
        for count, own in ((count, own) for count, parts in self.parts for own in parts):
            found = found * own.diagonal() ** count
        return found

    def fixed(self, bits: int) -> tuple[Factor, Factor]:
        """The mean of Λ that Toeplitz matrices bring, at each point: a term, and a factor whose logarithm adds."""
        terms, factors = 0, 1
        if self.ends is not None and isinstance(ends := ends_of(self.ends[0]), Ends):
            terms, factors = np.array(end_terms(ends, list(self.ends[1]), bits), object).T
        for count, own in ((count, own) for count, parts in self.parts for own in parts):
            term, factor = own.fixed(bits)
            terms, factors = terms + count * term, factors * factor**count
        return terms, factors


def solved(node: Node, points: Array) -> tuple[Moving, Moving, list[Moving]]:
    """G, M and the argument of each call at some points of either half-plane, to the current precision."""
    solver, bits, balls = spectrum(node).own_solver, ctx.prec - GUARD_BITS, Balls()
    below = np.array([bool(point.imag < 0) for point in points])
    upper = np.array([(point.conjugate() if flip else point).mid() for point, flip in zip(points, below)], object)
    found = solver.require(list(map(Point, upper)), bits, lambda _, own: missing(own.green, bits))
    size = solver.system.size
    u = np.array([own.unknowns for own in found], object).reshape(len(found), size).T
    names = ("G", "M", "arguments", "G'", "M'", "arguments'", "F'")
    *groups, jacobian = solver.system.run(balls, upper, balls.mid(u), *names)
    tangent = -apply(solver.system.inverse(balls, balls.mid(jacobian[:, 1:]), u), jacobian[:, 0]) if size else u
    values, slopes = np.concatenate(groups[:3]), np.concatenate(groups[3:])
    slopes = slopes[:, 0] + apply(slopes[:, 1:], balls.mid(tangent)) if size else slopes[:, 0]
    values, slopes = (np.where(below, np.conjugate(own := balls.mid(rows)), own) for rows in (values, slopes))
    green, moment, *arguments = map(Moving, values, slopes)
    return green, moment, arguments


def _reciprocal(function: Moving) -> Moving:
    """One over a function."""
    return Moving(1 / function.value, -function.slope / function.value**2)


def preimages(formula: sp.Expr, points: Array) -> list[Array]:
    """The roots u of f(u) = z for a rational f, with a row for each root, in no order."""
    top, bottom = (acb_poly([accurate(c, ctx.prec) for c in side]) for side in coefficients(formula, X))
    levels = [acb_poly([own.mid() for own in (top - bottom * point).coeffs()]) for point in points]
    if levels[0].degree() == 1:
        return [np.array([(-own[0] / own[1]).mid() for own in levels], object)]
    tolerance = arb(2) ** -ctx.prec * min(abs(own[0] / own[own.degree()]).mid() for own in levels).min(arb(1))
    return list(np.array([[x.mid() for x in own.roots(tolerance, 8 * ctx.prec)] for own in levels], object).T)


def response(node: Node, points: Array) -> Response:
    """The ``Response`` of a numeric matrix that has passed ``check``, at the current precision."""
    own = Moving(points, np.full(len(points), acb(1), object))
    if node.ensemble == "blocks":
        shares = (share for share in node.images or () if is_random(share.node) or share.node.ensemble != "fixed")
        return Response([], [(1, [response(x.node, u) for u in preimages(x.formula, points)]) for x in shares])
    if not is_random(node):
        return Response([], [], (node, points) if node.ensemble == "toeplitz" else None)
    green, moment, arguments = solved(node, points)
    if (inverse := node.inverse) is None:
        return Response([(own, 1), (_reciprocal(green), -1)], [])
    arguments = arguments if node.relation.calls[0].ingredient == inverse.operands[0][0] else arguments[::-1]
    copies, parts = int(node.copies), operands(node)
    transform = _reciprocal(green if inverse.name == "B" else moment), copies * len(parts) - 1
    factors = [(own, 1), *((argument, -copies) for argument in arguments), *[transform] * bool(transform[1])]
    inner = [(copies, [response(part, omega.value)]) for part, omega in zip(parts, arguments) if part is not None]
    return Response(factors, inner, (node, arguments[0].value) if None in parts else None)


def logarithms(values: Sequence[acb] | Array) -> Array | None:
    """The logarithms of a row or a table of values, made continuous from entry to entry and down the first column.

    None if two neighbours are a quarter turn apart, so that the points are too far apart to tell.
    """
    logs = np.frompyfunc(lambda own: own.mid().log().mid(), 1, 1)(np.atleast_2d(values))
    angles = np.frompyfunc(lambda own: float(own.imag), 1, 1)(logs).astype(float)
    smooth = np.unwrap(angles, axis=1)
    smooth += (np.unwrap(smooth[:, 0]) - smooth[:, 0])[:, None]
    if not all((np.abs(np.diff(smooth, axis=axis)) < np.pi / 2).all() for axis in (0, 1)):
        return None
    turns = np.round((smooth - angles) / (2 * np.pi)).astype(int)
    logs[turns != 0] += turns[turns != 0].astype(object) * acb(0, 2 * arb.pi())
    return logs.reshape(np.shape(values))
