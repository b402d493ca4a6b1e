"""Panels for integrating a density against 1/(w - x), however close w is to the support.

A Möbius function u takes an interval to (0, ∞). In s = log u, a power or a pole at an end, or a heavy tail, is an
exponential decay, so panels may double in length on the way out. They form a tree, which grows as it is needed. Each
range of |u(w)| takes its own leaves: those that resolve the density as finely as they matter there, and are short
wherever the pole may be. A short panel is a polynomial in u, whose integral against the pole is known exactly.

The error of a panel is judged by its last Legendre coefficients, and by how well it foretells the density at its ends
and at the marks. That is an estimate, and no proof is built on it.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from flint import acb, arb, arb_mat, arb_poly, fmpq_poly

from ..._algebra.numbers.balls import magnitude
from ..._errors import InvalidInputError, NoConvergenceError
from ..._runtime.precision import precision
from ..arithmetic import Array
from ..axis.reals import Real
from .dyadic import gauss
from .panels import legendre_rows

#: A density at exact points, to a number of bits.
Densities = Callable[[Sequence[arb], int], Sequence[arb]]

#: A panel needs more than Gauss's rule if the pole is within this many of its half-lengths from its centre.
NEAR = 1.35
#: Up to this length in s a panel is taken in u. The singularity at u = 0 then leaves it two bits for each node.
_SHORT = 1.0
#: s is counted from this value of log u, so that no two panels meet at a round number.
ORIGIN = 0.0137
#: The density is found to this many more bits than the integral needs, which keeps rounding from looking rough.
_GUARD_BITS = 16
#: A panel's roughness is the largest of its last few Legendre coefficients, since symmetry can make any one vanish.
_TAIL_TERMS = 3
#: An end is followed this far in s for each bit, which is enough for a pole of order 0.99.
_REACH_PER_BIT = 128
#: A decay in s that is slower than this cannot be told from none.
_LEAST_RATE = 1e-9
#: A step towards an end is never shorter than the first of these, and no panel is shorter than the second.
_LEAST_STEP, _LEAST_LENGTH = 0.125, 2.0**-44
_MOST_LEAVES = 4000
#: Beyond the last panel, a density that is cheap is looked at this many times further out, in case it comes back.
_LOOKOUTS = (1.25, 1.5, 2, 3, 4, 8, 16, 32)
#: Panels are split together if the logarithms of their errors are within this of the worst.
_TOGETHER = 12
#: The logarithm that stands for a density of 0.
_NOTHING = -1e18
#: A density whose logarithm is past this grows without end.
_BOUNDLESS = 1e12
#: The derivatives may have this many bits fewer, since they only steer Newton's method and carry small errors.
_SLOPE_BITS = 10


class Stretch(NamedTuple):
    """An interval with at least one finite end, inside which a density is analytic."""

    low: Real
    high: Real
    densities: Densities
    #: For a density that is cheap to evaluate: its turning points, between which no peak can hide.
    marks: Sequence[Real] | None = None


def _log(value: arb) -> float:
    """The natural logarithm of an upper bound on a ball's size, as a float; ``_NOTHING`` for 0."""
    size = abs(value).upper()
    return _NOTHING if size.is_zero() else max(_NOTHING, float(size.log().mid())) if size.is_finite() else math.inf


def _expanding_bits(count: int) -> int:
    """The precision for expanding the polynomial through ``count`` nodes into its coefficients.

    Each node gives two bits, and the coefficients cancel by less than three for each.
    """
    return 5 * count + 2 * _GUARD_BITS


@cache
def _interpolation(count: int, bits: int) -> arb_mat:
    """The matrix that takes a row of values at the Gauss nodes to the coefficients of their polynomial."""
    with precision(bits):
        whole, rows = arb_poly(fmpq_poly.legendre_p(count)), []
        for node in gauss(count, bits)[0]:
            others = whole // arb_poly([-node, 1])
            rows.append((others * (1 / others(node))).coeffs())
        return arb_mat(rows).mid()


def _between(nodes: Sequence[arb], weights: Sequence[arb], values: Sequence[arb], t: arb | int) -> arb:
    """The value at t of the polynomial through values at the Gauss nodes, by the barycentric formula."""
    terms = [(-1) ** k * ((1 - x * x) * w).sqrt() / (t - x) for k, (x, w) in enumerate(zip(nodes, weights))]
    return (sum((term * value.mid() for term, value in zip(terms, values)), arb(0)) / sum(terms, arb(0))).mid()


@dataclass
class Leaf:
    """One Gauss-Legendre panel of a mesh, from ``start`` to ``stop`` in s, with the density at its nodes."""

    start: float
    stop: float
    #: At each node: u, x, and its share of the mass.
    places: list[arb]
    points: list[arb]
    masses: list[arb]
    #: u at its ends, and at the nodes the mass per unit of its own variable, which runs from -1 to 1.
    ends: tuple[arb, arb]
    values: arb_mat
    #: Logarithms: of its mass, of the error in the mass per unit of s, and of that quantity itself at the two ends.
    size: float
    error: float
    levels: tuple[float, float]
    #: How fast the logarithm of the mass per unit of s falls on the way out, at each end.
    rates: tuple[float, float]
    bounded: bool
    _sums: dict[tuple[bool, int], Array] = field(default_factory=dict)

    @property
    def short(self) -> bool:
        """Whether the panel is short enough for its nodes to be placed in u, and not in s."""
        return self.stop - self.start <= _SHORT

    @cached_property
    def polynomial(self) -> arb_poly:
        """The polynomial that interpolates ``values``, in the panel's own variable on [-1, 1]."""
        count = self.values.ncols()
        with precision(bits := _expanding_bits(count)):
            return arb_poly((self.values * _interpolation(count, bits)).mid().entries())

    def distance(self, zone: int) -> float:
        """The distance in s from the panel to the pole's range [zone, zone + 1]; negative if they overlap."""
        return max(self.start - zone - 1, zone - self.stop)

    def crowds(self, zone: int) -> bool:
        """Whether the panel is too long for a pole in this zone. If it is chosen anyway, its mass is negligible."""
        return not self.short and self.distance(zone) < (NEAR - 1) * (self.stop - self.start) / 2

    @cached_property
    def weights(self) -> Array:
        """The four numerators at each node: over v - u for G and M, and over its square for their derivatives."""
        masses, x = np.array(self.masses), np.array(self.points)
        factor = 1 + np.array(self.places) if self.bounded else 1
        first = masses * factor
        return np.array([first, first * x, first * factor, first * factor * x]).T

    def power_sums(self, inverse: bool, count: int) -> Array:
        """The weights times the first ``count`` powers of u, or of 1/u if ``inverse``, summed over the nodes."""
        side = math.isqrt(count - 1) + 1
        if (key := (inverse, side)) not in self._sums:
            # With the power j·side + k, the sums are a product of two short tables.
            fine, coarse = np.full((2, side, len(self.places)), arb(1))
            fine[1:] = base = 1 / np.array(self.places) if inverse else np.array(self.places)
            coarse[1:] = base**side
            fine, coarse = arb_mat(np.cumprod(fine, axis=0).T.tolist()), np.cumprod(coarse, axis=0)
            sums = [(arb_mat((coarse * column).tolist()) * fine).mid().entries() for column in self.weights.T]
            self._sums[key] = np.array(sums).T
        return self._sums[key][:count]


class Choice(NamedTuple):
    """The leaves for a range of u. The rows of the arrays are for G, M, G′ and M′, up to the factors in w."""

    leaves: list[Leaf]
    #: Logarithms of the integrals' sizes and of their errors.
    sizes: Array
    errors: Array


class Mesh:
    """The adaptive tree of panels for a density on one stretch, in the variable s = log u.

    x = (low + high·u)/(1 + u), or on a half-line low + u or high - u.
    """

    def __init__(self, stretch: Stretch, bits: int) -> None:
        self.stretch, self.bits, self.count = stretch, bits, 6 + bits // 2
        self.working = bits + 4 * _GUARD_BITS
        self.bounded = not (stretch.low.infinite or stretch.high.infinite)
        #: -1 if x falls as u grows.
        self.direction = -1 if stretch.low.infinite else 1
        self._origin = stretch.high if stretch.low.infinite else stretch.low
        self._leaves: dict[tuple[float, float], Leaf] = {}
        self._lookouts: dict[float, float] = {}
        self._choices: dict[int | None, Choice] = {}

    @cached_property
    def _narrowness(self) -> int:
        """The bits that an end takes up before it tells anything about the distance from it."""
        bits = self._origin.depth + (self.stretch.high.depth if self.bounded else 0)
        with precision(bits):
            first = self._origin.ball(bits if self._origin.exact is not None else 40)
            if not self.bounded:
                return int(max(0, magnitude(first)))
            width = self.stretch.high.ball(40) - first
            if width.rel_accuracy_bits() < 4:
                width = self.stretch.high.ball(bits) - self._origin.ball(bits)
            return int(max(0, magnitude(first) - magnitude(width)))

    def _bits_at(self, s: float) -> int:
        """The precision that tells the point at s from the end that it is close to.

        It rises in steps, which spare an edge being solved anew.
        """
        end = self._origin if s < 0 else self.stretch.high if self.bounded else None
        depth = 0 if end is None or end.exact == 0 else int(1.45 * abs(s))
        return (self.bits + 3 * _GUARD_BITS + self._narrowness + depth + 63) // 64 * 64

    def _at(self, u: arb, s: float) -> tuple[arb, arb]:
        """x and |dx/ds| at u. Its logarithm s only sets the precision, so it need only be roughly right."""
        with precision(bits := self._bits_at(s)):
            first = self._origin.ball(bits)
            if not self.bounded:
                return (first + self.direction * u).mid(), u
            last = self.stretch.high.ball(bits)
            return ((first + last * u) / (1 + u)).mid(), (last - first) * u / (1 + u) ** 2

    def _values(self, places: Sequence[arb]) -> tuple[list[arb], list[arb]]:
        """x, and the mass per unit of s, at each of these values of u."""
        points, slopes = zip(*(self._at(u, _log(u)) for u in places))
        found = self.stretch.densities(points, self.bits + _GUARD_BITS)
        return list(points), [density * slope for density, slope in zip(found, slopes)]

    @cached_property
    def _marks(self) -> list[tuple[float, arb]]:
        """s and u at each of the density's turning points."""
        found = []
        for mark in self.stretch.marks or ():
            with precision(bits := self.working + mark.depth):
                x = mark.ball(bits)
                u = abs(x - self._origin.ball(bits)) / (self.stretch.high.ball(bits) - x if self.bounded else 1)
                found.append((_log(u) - ORIGIN, u.mid()))
        return found

    def _leaf(self, start: float, stop: float) -> Leaf:
        """The panel from ``start`` to ``stop`` in s, memoised."""
        if (start, stop) not in self._leaves:
            with precision(self.working):
                self._leaves[start, stop] = self._grown(start, stop)
        return self._leaves[start, stop]

    def _grown(self, start: float, stop: float) -> Leaf:
        """Make a new panel: sample the density on it, and estimate its error and the rates of decay at its ends."""
        (nodes, weights), count, short = gauss(self.count, self.working), self.count, stop - start <= _SHORT
        ends = ((arb(start) + ORIGIN).exp().mid(), (arb(stop) + ORIGIN).exp().mid())
        first, last = ends if short else (arb(start) + ORIGIN, arb(stop) + ORIGIN)
        centre, radius = (first + last) / 2, (last - first) / 2
        own = [centre + radius * t for t in nodes]
        checks = [*ends, *(u for s, u in self._marks if start <= s <= stop)]
        places = [*((v if short else v.exp()).mid() for v in own), *checks]
        points, levels = self._values(places)
        if not all(_log(level) < _BOUNDLESS for level in levels):
            raise not_integrable()
        values = [level * radius / (u if short else 1) for level, u in zip(levels, places)]
        row = arb_mat(1, count, [value.mid() for value in values[:count]])
        tail = legendre_rows(count, self.working, count - _TAIL_TERMS) * row.transpose()
        spots = [-1, 1, *(((u if short else u.log()) - centre) / radius for u in checks[2:])]
        misses = [_between(nodes, weights, values, t) - value for t, value in zip(spots, values[count:])]
        # An interpolant is worst at the ends, by about the square root of its length, where it hardly counts.
        rough = [*map(_log, tail.entries()), *(_log(miss / count) for miss in misses)]
        masses = [(value * weight).mid() for value, weight in zip(values, weights)]
        outer = (_log(levels[count]), _log(levels[count + 1]))
        rates = [
            (_log(levels[inner]) - level) / abs(float((places[inner] / end).log())) if level > _NOTHING else math.inf
            for inner, end, level in zip((count // 8, count - 1 - count // 8), ends, outer)
        ]
        size, error = _log(sum(masses, arb(0))), max(rough) - math.log((stop - start) / 2)
        nodal = places[:count], points[:count], masses, ends, row
        return Leaf(start, stop, *nodal, size, error, outer, (rates[0], rates[1]), self.bounded)

    @cached_property
    def _end_sizes(self) -> tuple[float, float]:
        """The logarithms of the sizes of the two ends, with 0 for an infinite one.

        log |x| is about the larger of the first and the second plus s, less log(1 + u) if the stretch is bounded.
        """
        return _log(self._origin.ball(40)), _log(self.stretch.high.ball(40)) if self.bounded else 0.0

    def _kernels(self, s: Array, zone: int | None) -> Array:
        """The logarithms of the sizes of the kernels of G, M, G′ and M′ at s, shaped (4, *s.shape).

        With no zone, all the kernels are 1.
        """
        if zone is None:
            return np.zeros((4, *s.shape))
        stretch = np.logaddexp(0, s) * self.bounded
        plain = stretch - np.maximum(s, zone + 0.5)
        x = np.logaddexp(self._end_sizes[0], self._end_sizes[1] + s) - stretch
        return np.array([plain, plain + x, 2 * plain, 2 * plain + x])

    def _lookout(self, s: float) -> float:
        """The logarithm of the mass per unit of s at one far place, memoised; ``_NOTHING`` if none shows."""
        if s not in self._lookouts:
            with precision(self.working):
                (level,) = self._values([(arb(s) + ORIGIN).exp().mid()])[1]
                self._lookouts[s] = _log(level) if level.is_finite() and not level.contains(0) else _NOTHING
        return self._lookouts[s]

    def _beyond(self, leaf: Leaf, side: int, zone: int | None) -> Array:
        """The logarithms of what the four integrals leave out beyond the last leaf, below (``side`` 0) or above (1)."""
        edge, outward = (leaf.stop, 1) if side else (leaf.start, -1)
        level, rate = leaf.levels[side], min(leaf.rates[side], -_NOTHING)
        if rate < _LEAST_RATE or any(outward * (s - edge) > 0 for s, _ in self._marks):
            return np.full(4, np.inf)
        # The kernels bend only at the pole and at u = 1, and fall or stay level beyond both.
        places = [edge, *(s for s in (0.0, (zone or 0) + 0.5) if outward * (s - edge) > 0)]
        levels = [level - rate * abs(s - edge) - math.log(min(rate, 1)) for s in places]
        if self.stretch.marks is not None:
            further = [outward * 2.0 ** math.ceil(math.log2(abs(edge))) * factor for factor in _LOOKOUTS]
            further = [s for s in further if abs(s) <= _REACH_PER_BIT * self.bits]
            seen = [self._lookout(s) for s in further]
            if any(later > earlier for earlier, later in zip([level, *seen], seen)):
                return np.full(4, np.inf)
            places, levels = places + further, levels + [v + math.log(abs(s)) for v, s in zip(seen, further)]
        return (self._kernels(np.array(places), zone) + levels).max(axis=1)

    def _extended(self, leaf: Leaf, side: int) -> Leaf:
        """The next panel beyond the last leaf on one side. Raises if the density has been followed too far.

        It reaches twice as far out, unless the density falls so fast that much less will do.
        """
        edge, rate = (leaf.stop if side else leaf.start), leaf.rates[side]
        if abs(edge) > _REACH_PER_BIT * self.bits:
            if rate < _LEAST_RATE:
                raise not_integrable()
            raise NoConvergenceError(
                "the integral of the density diverges at a pole or in a tail, or converges too slowly to be summed",
                "weaken the pole, or cut the tail off",
            )
        step = abs(edge) if rate * abs(edge) < self.bits else max(_LEAST_STEP, self.bits / 2 / rate)
        step = 2.0 ** math.floor(math.log2(step))
        return self._leaf(edge, edge + step) if side else self._leaf(edge - step, edge)

    def choose(self, zone: int | None) -> Choice:
        """The leaves for a pole with log |u| between ``zone`` and ``zone`` + 1, or with none, for the mass alone."""
        if zone not in self._choices:
            first = [self._leaf(-2.0, 0.0), self._leaf(0.0, 2.0)] if zone is None else self.choose(None).leaves
            self._choices[zone] = self._refined(first, zone)
        return self._choices[zone]

    def _refined(self, leaves: list[Leaf], zone: int | None) -> Choice:
        """Split leaves, and add more at both ends, until the integrals for a zone have the mesh's accuracy."""
        allowed = -math.log(2) * (self.bits - np.array([0, 0, _SLOPE_BITS, _SLOPE_BITS]))
        while len(leaves) < _MOST_LEAVES:
            starts, stops, masses, rough = np.array([(p.start, p.stop, p.size, p.error) for p in leaves]).T
            kernels, lengths = self._kernels(np.array([starts, stops]), zone), stops - starts
            sizes = np.logaddexp.reduce(masses + kernels.min(axis=1), axis=1)
            # Beside the pole, a short panel counts as much as one of length 1.
            beside = [zone is not None and leaf.distance(zone) < 1 for leaf in leaves]
            errors = rough + np.log(np.where(beside, np.maximum(lengths, 1), lengths)) + kernels.max(axis=1)
            crowded = [zone is not None and leaf.crowds(zone) for leaf in leaves]
            whole = masses + np.log(self.count) + kernels.max(axis=1)
            errors = np.where(crowded, np.maximum(errors, whole), errors)
            beyond = np.array([self._beyond(leaves[0], 0, zone), self._beyond(leaves[-1], 1, zone)]).T
            errors = np.hstack([beyond, errors])
            excess = (errors - (sizes + allowed)[:, None]).max(axis=0)
            if excess.max() <= 0:
                upper = np.logaddexp.reduce(masses + np.minimum(kernels.max(axis=1), kernels.min(axis=1) + 2), axis=1)
                return Choice(leaves, upper, np.logaddexp.reduce(errors, axis=1))
            left, right, *split = (excess > 0) & (excess >= excess.max() - _TOGETHER)
            leaves = [
                *([self._extended(leaves[0], 0)] if left else []),
                *(part for leaf, wanted in zip(leaves, split) for part in (self._halves(leaf) if wanted else [leaf])),
                *([self._extended(leaves[-1], 1)] if right else []),
            ]
        raise _too_rough()

    def _halves(self, leaf: Leaf) -> list[Leaf]:
        """The two halves of a panel. Raises if it is too short to be split."""
        if leaf.stop - leaf.start < _LEAST_LENGTH * max(1, abs(leaf.start)):
            raise _too_rough()
        middle = (leaf.start + leaf.stop) / 2
        return [self._leaf(leaf.start, middle), self._leaf(middle, leaf.stop)]

    @cached_property
    def mass(self) -> arb:
        """The integral of the density over the stretch, with its estimated error as the radius."""
        choice = self.choose(None)
        with precision(self.working):
            total = sum((mass for leaf in choice.leaves for mass in leaf.masses), arb(0))
            return total + arb(0, arb(choice.errors[0]).exp().upper())

    def narrow_places(self) -> list[tuple[arb, arb]]:
        """The ends of the panels that had to be short to resolve the mass, each with a small part of its width."""
        leaves = [leaf for leaf in self.choose(None).leaves if leaf.stop - leaf.start < _LEAST_STEP]
        with precision(self.working):
            ends = {s: (u, leaf) for leaf in leaves for s, u in zip((leaf.start, leaf.stop), leaf.ends)}
            return [(self._at(u, s)[0], (leaf.points[-1] - leaf.points[0]) / 8) for s, (u, leaf) in ends.items()]

    def factors(self) -> tuple[acb, acb]:
        """The finite end at u = 0, and the other end if that is finite too."""
        bits = self.bits + 3 * _GUARD_BITS + self._narrowness
        return acb(self._origin.ball(bits)), acb(self.stretch.high.ball(bits) if self.bounded else 0)


def not_integrable() -> InvalidInputError:
    """The error for a density whose integral is infinite."""
    return InvalidInputError(
        "the density has no finite integral: it has too strong a pole, or falls too slowly in a tail",
        "weaken the pole, or give finite limits",
    )


def _too_rough() -> NoConvergenceError:
    """The error for a density that no number of panels resolves."""
    return NoConvergenceError(
        "the density oscillates without end, or has a peak too narrow to resolve",
        "smooth it, or replace the peak by an atom",
    )
