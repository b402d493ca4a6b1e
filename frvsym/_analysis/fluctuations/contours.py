"""The bias and the covariance of the traces of analytic functions, by contour integrals of Λ.

Tr f less its limit is -∮ f′ Λ dz/2πi. The contour is an ellipse z = centre + radius (ζ + 1/ζ)/2 around each cluster of
bands, and f is replaced by its Chebyshev series there. So f is only asked for real values, and the ellipse need not
keep clear of its singular points. The high terms of that series see only the edges, where K is -log(1 - 1/ζζ′) for
every model, so they are summed without the contour. More terms go to the contour until the result stays put.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import sympy as sp
from flint import acb, acb_poly, arb

from ..._algebra.numbers.balls import height, magnitude
from ..._errors import NoConvergenceError
from ..._numerics.arithmetic import Array
from ..._protocol.node import Node
from ..._runtime.precision import precision
from ..atom_values import at_atom
from ..spectrum import spectrum
from . import chebyshev_series
from .chebyshev_series import Cluster
from .ensembles import SIMULATE, UNBOUNDED, blocks, check, is_random, not_built
from .two_point import GUARD_BITS, Response, logarithms, response

#: The fewest and the most Chebyshev terms that go to the contour. The kernel costs the square of that.
_FEWEST_TERMS, _MOST_TERMS = 12, 320
#: The most for a bias, whose cost is hardly more than that of solving at the nodes.
_MOST_FOR_BIAS = 2_000
#: From one try to the next the terms grow by a factor between these, as the fall of the error so far suggests.
_LEAST_GROWTH, _MOST_GROWTH = 1.25, 3
#: The error is the change from this share of the terms.
_FEWER = 3 / 4
#: The second ellipse has this power of the first one's ρ, which is at most this power of the way to a neighbour.
_WIDER, _REACH = 1.25, 0.4
#: The estimated errors are this many bits below what is asked for.
_MARGIN_BITS = 8
#: A result is 0 if it stays below its terms by this many bits more than the length of the law's numbers.
_ZERO_BITS = 48


class _Ellipse(NamedTuple):
    """Nodes around a cluster, in the upper half-plane, as values of ζ and of z."""

    zeta: Array
    points: Array

    def weights(self, series: Sequence[arb], count: int) -> Array:
        """The weights with which Λ at the nodes, and at their mirror images, gives the trace of the first terms."""
        terms = acb_poly([k * own for k, own in enumerate(series[: count + 1])])
        rising, falling = (np.array([terms(x).mid() for x in _MID(own)]) for own in (self.zeta, 1 / self.zeta))
        return (falling - rising) / (4 * len(self.zeta))


_MID = np.frompyfunc(lambda own: own.mid(), 1, 1)


def _shape(cluster: Cluster, others: Sequence[Cluster], count: int, bits: int) -> tuple[float, int]:
    """log₂ ρ of the ellipse on which ``count`` terms are right to ``bits``, and the nodes in its upper half."""
    nodes = math.ceil(1.25 * count) + 2
    with precision(working := 96 + cluster.frame.closeness):
        centre, radius = cluster.frame.span(working)
        ends = (end.ball(working) for own in others if own is not cluster for end in own.frame[:2])
        ways = [abs(cluster.frame.variable(end) - centre) / radius for end in ends]
        room = _REACH * min((float(way.acosh()) for way in ways), default=math.inf) / math.log(2)
    size = min(bits / (2 * nodes), room)
    if (needed := math.ceil(bits / size / 2) + (count if ways else 0)) > max(2 * _MOST_TERMS, nodes):
        raise NoConvergenceError("two bands are too close for a function that is singular between them", SIMULATE)
    return size, max(nodes, needed)


def _ellipse(cluster: Cluster, size: float, nodes: int, bits: int) -> _Ellipse:
    """The upper half of the ellipse with ρ = 2^size."""
    centre, radius = cluster.frame.span(bits)
    zeta = np.array([(arb(2) ** size * acb(arb(2 * j + 1) / (2 * nodes)).exp_pi_i()).mid() for j in range(nodes)])
    return _Ellipse(zeta, _MID(cluster.frame.point(centre + radius * (zeta + 1 / zeta) / 2)))


def _mirrored(own: Response) -> Response:
    """A response at its points and then at their mirror images, which go on around the ellipse."""

    def whole(values: Array) -> Array:
        return np.concatenate([values, np.conjugate(values[::-1])])

    factors = [(function._replace(value=whole(function.value)), power) for function, power in own.factors]
    return Response(factors, [(count, list(map(_mirrored, parts))) for count, parts in own.parts])


def _covariance(node: Node, clusters: Sequence[Cluster], shapes: list, counts: list[int], bits: int) -> list | None:
    """The covariance for complex entries, with each of these counts of terms on the contour; None if unresolved."""
    inner = [_ellipse(own, size, nodes, bits) for own, (size, nodes) in zip(clusters, shapes)]
    outer = [_ellipse(own, _WIDER * size, nodes, bits) for own, (size, nodes) in zip(clusters, shapes)]
    firsts = [response(node, own.points) for own in inner]
    seconds = [_mirrored(response(node, own.points)) for own in outer]
    totals = [arb(0)] * len(counts)
    for (a, near, first), (b, far, second) in itertools.product(
        zip(clusters, inner, firsts), zip(clusters, outer, seconds)
    ):
        if (logs := logarithms(first.ratios(second))) is None:
            return None
        for k, count in enumerate(counts):
            half = far.weights(b.series[-1], count)
            inside = near.weights(a.series[0], count) @ (logs @ np.concatenate([half, np.conjugate(half[::-1])]))
            totals[k] -= 2 * acb(inside).real
            if a is b and a.whole:
                totals[k] += sum(j * x * y for j, (x, y) in enumerate(zip(a.series[0], a.series[-1])) if j > count) / 4
    return totals


def _closed(logs: Array | None) -> Array | None:
    """Logarithms along half an ellipse, unless their phase does not come back, as around a zero that is outside."""
    return None if logs is None or abs(float((logs[-1] - logs[0]).imag)) > math.pi / 2 else logs


def _bias(
    real: bool, node: Node, clusters: Sequence[Cluster], shapes: list, counts: list[int], bits: int
) -> list | None:
    """The bias, with each of these counts of terms on the contour; None if the nodes do not resolve it."""
    totals = [arb(0)] * len(counts)
    for cluster, (size, nodes) in zip(clusters, shapes):
        ellipse = _ellipse(cluster, size, nodes, bits)
        own, ones = response(node, ellipse.points), np.full(nodes, acb(1), object)
        terms, factors = own.fixed(bits - GUARD_BITS)
        # A factor is real on the axis, and its sign there is only a constant.
        ratios = (ones * factors, ones * (own.diagonal() if real else 1))
        logs = [_closed(logarithms(row if row[0].real > 0 else -row)) for row in ratios]
        if logs[0] is None or logs[1] is None:
            return None
        for k, count in enumerate(counts):
            totals[k] += 2 * acb(ellipse.weights(cluster.series[0], count) @ (terms + logs[0] + logs[1] / 2)).real
            if real and cluster.whole and is_random(node):
                totals[k] += sum(cluster.series[0][count + 2 - count % 2 :: 2]) / 2
    return totals


def _integral(rule: Callable[..., list | None], node: Node, functions: Sequence[sp.Expr], bits: int) -> arb:
    """A bias or a covariance of one block, as a ball whose radius is ``bits`` below the terms of the functions."""
    clusters = chebyshev_series.clusters(spectrum(node).bands, functions, bits + _MARGIN_BITS)
    with precision(64):
        sizes = [max(sum(k * abs(x) for k, x in enumerate(own.series[j])) for own in clusters) for j in (0, -1)]
        tolerance = (math.prod(map(arb, sizes[: len(functions)])) / 2**bits).upper()
    if not tolerance > 0:
        return arb(0)
    longest = max(len(series) for own in clusters for series in own.series) - 1
    count, before = _FEWEST_TERMS, (0, float(bits + _MARGIN_BITS))
    most = _MOST_FOR_BIAS if len(functions) == 1 else _MOST_TERMS
    while before[0] < most:
        kept = min(count, longest)
        shapes = [_shape(own, clusters, count, bits + _MARGIN_BITS) for own in clusters]
        swells = (
            max(magnitude(x) + _WIDER * size * k for k, x in enumerate(series[: kept + 1]) if k) - magnitude(whole)
            for own, (size, _) in zip(clusters, shapes)
            for series, whole in zip(own.series, sizes)
            if len(series) > 1
        )
        lost = len(functions) * max(0, *swells) + max(own.frame.closeness for own in clusters) + max(shapes)[0]
        with precision(working := int(bits + lost) + 2 * _MARGIN_BITS + GUARD_BITS):
            found = rule(node, clusters, shapes, [kept, int(_FEWER * kept) if kept < longest else kept], working)
            lacking = (
                before[1] if found is None else magnitude(found[0] - found[1]) - magnitude(tolerance) + _MARGIN_BITS
            )
            if found is not None and lacking < 0:
                return arb(found[0]).mid() + arb(0, tolerance)
        rate = max(before[1] - lacking, 1e-3) / (count - before[0])
        growth = min(max(1.05 + lacking / rate / count, _LEAST_GROWTH), _MOST_GROWTH)
        before, count = (count, lacking), min(math.ceil(count * growth), most)
    raise NoConvergenceError(
        "the contour integral did not settle: the function is nearly singular on the spectrum, or the ends of a "
        "matrix in time put an eigenvalue outside it",
        f"try fewer digits, or {SIMULATE}",
    )


def _summed(rule: Callable[..., list | None], parts: Sequence[tuple[Node, list[sp.Expr]]], bits: int) -> arb:
    """A bias or a covariance over independent blocks, to a relative accuracy; 0 if no precision parts it from that."""
    numbers = (part for node, functions in parts for part in functions)
    heights = [*map(height, numbers), *(spectrum(node).solver.system.height for node, _ in parts)]
    working, most = bits + 3 * _MARGIN_BITS // 2, bits + _ZERO_BITS + 2 * max(heights, default=0)
    while True:
        values = [_integral(rule, node, functions, working) for node, functions in parts]
        with precision(working + 64):
            total = sum(values, arb(0))
        if total.is_zero() or total.rel_accuracy_bits() >= bits or (working >= most and total.contains(0)):
            return arb(0) if total.contains(0) else total
        working = min(most, 2 * working) if total.contains(0) else working + bits + 4 - total.rel_accuracy_bits()


def _parts(node: Node, *functions: sp.Expr) -> list[tuple[Node, list[sp.Expr]]]:
    """The blocks of a matrix that are not simply fixed, with their functions, which must be finite at every atom."""
    check(node)
    for function, (place, mass) in itertools.product(functions, spectrum(node).atoms.items()):
        at_atom(node, function, place, mass)
    found = list(blocks(node, *functions))
    for part, own in found:
        if part.ensemble == "fixed" and spectrum(part).bands:
            chebyshev_series.clusters(spectrum(part).bands, own, _MARGIN_BITS)
    if any(end.infinite for part, _ in found for end in spectrum(part).ends):
        raise not_built(UNBOUNDED)
    return [(part, own) for part, own in found if part.ensemble != "fixed"]


def bias(node: Node, function: sp.Expr, real: bool, bits: int) -> arb:
    """The limit of the mean of Tr f - n·E f, for a formula f in X and for ``real`` entries or complex ones."""
    return _summed(functools.partial(_bias, real), _parts(node, function), bits)


def covariance(node: Node, first: sp.Expr, second: sp.Expr, real: bool, bits: int) -> arb:
    """The limit of the covariance of the traces of two formulas in X, for ``real`` entries or complex ones."""
    parts = [(part, own) for part, own in _parts(node, first, second) if is_random(part)]
    found = _summed(_covariance, parts, bits)
    with precision(bits + 16):
        return (1 + real) * found
