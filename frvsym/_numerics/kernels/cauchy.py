"""The transforms of a density that is known by its values: G(w) = ∫ ρ(x) dx/(w - x).

In the variable u of a ``Mesh``, w - x is a multiple of v - u, where v is the image of w. Panels that are far from v
are summed by Gauss's rule. On one that is near, the density is a polynomial p, and the integral of p(t)/(τ - t) is
p(τ) times a logarithm, less another polynomial. So a point costs the same however close it is to the support, and on
the support it is the limit from above. Bisecting towards the pole, as ``ScaleAverage`` does, would need the density
off the axis.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from flint import acb, acb_mat, acb_poly, arb, arb_poly, fmpq

from ..._errors import NoConvergenceError
from ..._runtime.precision import precision
from ..arithmetic import Arithmetic, Array, Balls, Floating, N, floats
from ..integrals.mesh import NEAR, ORIGIN, Leaf, Mesh, Stretch

#: Meshes are made for multiples of this many bits, and may fall short of the arithmetic by the second.
_BITS_STEP, _SHORTFALL = 32, 8
#: The mesh for doubles is a little better than their rounding.
DOUBLE_BITS = 56
#: Past this many bits a mesh takes half of what the arithmetic adds. Deep in a tail Newton's method asks for twice the
#: bits that it needs, and where they are needed the solver asks again.
_FULL_BITS = 192
#: Past this many bits a mesh would take minutes.
_MOST_BITS = 900
#: Sums in Arb are done with this many more bits, so that their rounding does not count.
_GUARD_BITS = 32
#: A power series is cut this many bits beyond the accuracy, which covers its derivative too.
_SERIES_BITS = 12
#: Doubles serve while |log u| is below this, where the square of u is still one.
_DOUBLE_RANGE = 300
#: The roundings that a term collects on the way through its sum, and those that move a point or a node.
_ROUNDINGS, _SHIFTS = 8, 4
#: A function that is analytic within some distance has a derivative of at most this many times its size over that.
_STEEPNESS = 8


def integrated_bits(bits: int) -> int:
    """The accuracy to which a transform is integrated for an arithmetic of this precision."""
    return min(bits - _SHORTFALL, (bits + _FULL_BITS) // 2)


def _quotient(polynomial: arb_poly) -> arb_poly:
    """The integral of (p(τ) - p(t))/(τ - t) over t from -1 to 1, as a polynomial in τ."""
    count = len(polynomial)
    means = arb_poly([fmpq(2, k + 1) if k % 2 == 0 else 0 for k in reversed(range(count))])
    return arb_poly((polynomial * means).coeffs()[count:])


class _Polynomials:
    """Groups of four real polynomials, in one arithmetic."""

    def __init__(self, groups: Sequence[Sequence[arb_poly]], in_balls: bool) -> None:
        self._length = max((len(part) for group in groups for part in group), default=0) + 1
        if in_balls:
            self._groups = [[acb_poly(part) for part in group] for group in groups]
        else:
            rows = [[float(part[k]) for k in range(self._length)] for group in groups for part in group]
            self._terms = np.array(rows).reshape(len(groups), 4, self._length)

    def __call__(self, x: Array, groups: Array) -> tuple[Array, Array]:
        """The four polynomials of group ``groups[k]`` at ``x[k]``, and the sums of the sizes of their terms.

        Balls do not need those sums, and get the sizes of the values.
        """
        if x.dtype == object:
            values = np.array([[part(point) for part in self._groups[k]] for point, k in zip(x, groups)], object).T
            return values, np.abs(values)
        powers = np.repeat(x[:, None], self._length, axis=1)
        powers[:, 0] = 1
        powers, terms = np.cumprod(powers, axis=1), self._terms[groups]
        return np.einsum("pkn,pn->kp", terms, powers), np.einsum("pkn,pn->kp", np.abs(terms), np.abs(powers))


class _Zone:
    """The panel sums of a mesh for all the poles v in one zone, over which |v| varies by a factor e.

    Both u and v are in units of ``unit``, which keeps doubles in range.

    The panels beside the zone are taken one by one. All others make two power series, in 1/v and in v.
    """

    def __init__(self, mesh: Mesh, zone: int, arithmetic: Floating) -> None:
        choice, self._arithmetic, self._side = mesh.choose(zone), arithmetic, mesh.direction
        self._count, in_balls = mesh.count, isinstance(arithmetic, Balls)
        beside = [leaf for leaf in choice.leaves if leaf.distance(zone) < 1 and not leaf.crowds(zone)]
        short = [leaf for leaf in beside if leaf.short]
        beside = short + [leaf for leaf in beside if not leaf.short]
        #: In s: the shortest panel about, within which the density is surely analytic.
        self.finest = min([1.0, *(leaf.stop - leaf.start for leaf in short)])
        self.sizes, self.errors = (arithmetic.exp(logs)[:, None] for logs in (choice.sizes, choice.errors))

        def table(rows: Sequence[Sequence[arb]], width: int) -> Array:
            found = arithmetic.from_balls([acb(value.mid()) for row in rows for value in row]).reshape(-1, width)
            return found if in_balls else found.real

        with precision(mesh.working):
            unit = arb(zone).exp().mid()
            self.unit = table([[unit]], 1)[0, 0]
            self._places = table([[u / unit] for leaf in beside for u in leaf.places], 1)[:, 0]
            scales = np.array([unit, unit, unit**2, unit**2])
            weights = table([row for leaf in beside for row in leaf.weights / scales], 4)
            self._ends = table([[end / unit for end in leaf.ends] for leaf in short], 2)
            self._masses = table([[sum(leaf.masses, arb(0))] for leaf in short], 1)[:, 0]
            self._exact = _Polynomials([_polynomials(leaf, mesh) for leaf in short], in_balls)
            self._series = _Polynomials(_series(choice.leaves, zone, unit, scales, mesh.bits), in_balls)
        self._columns = [np.ascontiguousarray(weights[:, k : k + 2]) for k in (0, 2)]
        self._matrices = [acb_mat(part.tolist()) for part in self._columns] if in_balls and beside else []

    def far(self, v: Array, near: Array) -> tuple[Array, Array]:
        """The sums for G, M, G′ and M′ over the panels that are not ``near``, and the total sizes of their terms."""
        values, bounds = self._series(np.concatenate([1 / v, v]), np.repeat([0, 1], len(v)))
        sums, sizes = (part[:, : len(v)] + part[:, len(v) :] for part in (values, bounds))
        kept = np.ones((len(v), len(self._places) // self._count), bool)
        kept[:, : near.shape[1]] = ~near
        kept = np.repeat(kept, self._count, axis=1)
        if v.dtype == object:
            for k, point in enumerate(v if self._matrices else ()):
                inverse, square = np.full((2, len(self._places)), acb(0))
                inverse[kept[k]] = own = acb(1) / (point - self._places[kept[k]])
                square[kept[k]] = own * own
                rows = (acb_mat([row.tolist()]) for row in (inverse, square))
                sums[:, k] += [entry for row, matrix in zip(rows, self._matrices) for entry in (row * matrix).entries()]
            return sums, sizes
        first, second = self._columns
        across, up = v[:, None].real - self._places, v[:, None].imag
        square = np.where(kept, 1 / (across * across + up * up), 0)
        real, imag = across * square, -up * square
        sums[:2] += (real @ first + 1j * (imag @ first)).T
        sums[2:] += ((real * real - imag * imag) @ second + 2j * ((real * imag) @ second)).T
        return sums, sizes + np.hstack([np.sqrt(square) @ np.abs(first), square @ np.abs(second)]).T

    def nearness(self, v: Array) -> Array:
        """Which of the short panels each point is near."""
        low, high = self._ends.T
        return floats(np.abs((2 * v[:, None] - low - high) / (high - low))) < NEAR

    def near(self, v: Array, panels: Array) -> tuple[Array, Array, Array]:
        """The exact integral over the short panel ``panels[k]`` for the pole ``v[k]`` near it.

        Returns the integrals with their derivatives by v, the sizes of the terms of both, and the panels' masses.
        """
        low, high = self._ends[panels].T
        left, right, width = v - low, v - high, high - low
        logarithm = self._arithmetic.function("log_ratio", self._side)(left, right, width)
        pole, pace = width / (left * right), 2 / width
        (value, rest, slope, rest_slope), sizes = self._exact((left + right) / width, panels)
        found = [value * logarithm - rest, (slope * logarithm - rest_slope) * pace - value * pole]
        (value, rest, slope, rest_slope), logarithm = sizes, np.abs(logarithm)
        bounds = [value * logarithm + rest, (slope * logarithm + rest_slope) * np.abs(pace) + value * np.abs(pole)]
        return np.array(found), np.array(bounds), self._masses[panels]


def _series(leaves: Sequence[Leaf], zone: int, unit: arb, scales: Array, bits: int) -> list[list[arb_poly]]:
    """The four sums over the panels well below the zone, in powers of 1/v, and over those well above it, in v."""
    groups = [[arb_poly([]) for _ in range(4)] for _ in range(2)]
    for leaf in leaves:
        if (distance := leaf.distance(zone)) < 1 or leaf.crowds(zone):
            continue
        above, count = leaf.start > zone, math.ceil((bits + _SERIES_BITS) * math.log(2) / distance) + 3
        powers = np.cumprod([arb(1), *[unit if above else 1 / unit] * (count - 1)])
        for k, row in enumerate((leaf.power_sums(above, count) * powers[:, None] / scales).T):
            if k < 2:
                terms = list(-row[1:]) if above else [0, *row]
            else:
                terms = list(row[2:] * np.arange(1, count - 1)) if above else [0, 0, *(row * np.arange(1, count + 1))]
            groups[above][k] += arb_poly(terms)
    return groups


def _polynomials(leaf: Leaf, mesh: Mesh) -> list[arb_poly]:
    """A short panel's polynomial p, the ``_quotient`` that goes with it, and the derivatives of both."""
    low, high = leaf.ends
    radius = (high - low) / 2
    own = leaf.polynomial * arb_poly([1 + (low + high) / 2, radius] if mesh.bounded else [1]) * (1 / radius)
    parts = [own, _quotient(own)]
    return [*parts, *(part.derivative() for part in parts)]


class _Transform:
    """The Cauchy transform of the density on one stretch, in one arithmetic."""

    def __init__(self, mesh: Mesh, arithmetic: Floating) -> None:
        self._mesh, self._arithmetic = mesh, arithmetic
        self._low, self._high = arithmetic.mid(arithmetic.from_balls(mesh.factors()))
        self._zones: dict[int, _Zone] = {}

    def __call__(self, w: Array, radius: Array, unit: arb | float) -> tuple[Array, Array]:
        """G, M, G′ and M′ in the closed upper half-plane, and their errors. ``unit`` is the rounding of a term."""
        mesh, plain, in_balls = self._mesh, self._arithmetic, w.dtype == object
        offset, divisor = w - self._low, self._high - w if mesh.bounded else w * 0 + mesh.direction
        v = plain.mid(offset / divisor)
        logs = np.array([float(abs(x).log()) for x in v]) if in_balls else np.log(np.abs(v))
        valid = np.abs(logs) < (math.inf if in_balls else _DOUBLE_RANGE)
        zones = np.floor(np.where(valid, logs, 0) - ORIGIN).astype(int)
        blank = acb(arb.nan()) if in_balls else np.nan
        total, error = np.full((4, len(w)), blank, w.dtype), np.full((4, len(w)), np.inf, object if in_balls else float)
        for zone in np.unique(zones[valid]).tolist():
            if zone not in self._zones:
                self._zones[zone] = _Zone(mesh, zone, plain)
            own, rule = np.flatnonzero(valid & (zones == zone)), self._zones[zone]
            total[:, own], sizes, near = self._sums(rule, w[own], v[own] / rule.unit, divisor[own])
            length = np.abs(divisor[own])
            powers = np.array([length, length, length * length, length * length])
            nearest = np.minimum(plain.mid(np.abs(offset[own])), plain.mid(length) if mesh.bounded else np.inf)
            # Rounding the ends, v and the nodes is as if w had moved.
            moved = radius[own] + _SHIFTS * unit * (np.abs(w[own]) + nearest)
            reach = np.maximum(plain.mid(nearest * rule.finest), plain.mid(np.abs(plain.imag(w[own]))))
            bound = rule.errors / powers + _ROUNDINGS * unit * sizes
            bound[2:] += near * plain.power_of_two(-mesh.bits) * mesh.count
            slopes = np.abs(total[2:, own])
            bound[2:] += _STEEPNESS * moved * (slopes + sizes[2:] + rule.sizes[2:] / powers[2:]) / reach
            bound[:2] += moved * (slopes + bound[2:]) + (moved - radius[own]) * sizes[2:] / _SHIFTS
            error[:, own] = np.where(_STEEPNESS * moved < reach, bound, np.inf)
        return total, error

    def _sums(self, rule: _Zone, w: Array, v: Array, divisor: Array) -> tuple[Array, Array, Array]:
        """G, M, G′ and M′ at points of one zone, with the sizes that their errors go with.

        Those are the sizes of all the terms that are rounded, and the sizes of the near panels' terms in G′ and M′.
        """
        close = rule.nearness(v)
        total, sizes = rule.far(v, close)
        powers = np.array([divisor, divisor, -divisor * divisor, -divisor * divisor])
        total, sizes = total / powers, sizes / np.abs(powers)
        near, (owners, panels) = sizes * 0, np.nonzero(close)
        if len(owners):
            (value, slope), (size, slope_size), mass = rule.near(v[owners], panels)
            w, divisor, bounded = w[owners], divisor[owners], int(self._mesh.bounded)
            pace = (1 / rule.unit + v[owners] * bounded) / divisor
            green, green_slope = value / divisor, (slope * pace + value * bounded / divisor) / divisor
            np.add.at(total.T, owners, np.array([green, w * green - mass, green_slope, green + w * green_slope]).T)
            length, far = np.abs(divisor), np.abs(w)
            size, slope_size = size / length, (slope_size * np.abs(pace) + size * bounded / length) / length
            rows = [size, far * size + np.abs(mass), slope_size, size + far * slope_size]
            np.add.at(near.T, owners, np.array(rows).T)
        return total, sizes + near, near[2:]


class CauchyIntegral:
    """The kernel that gives G and M for a density on some stretches, normalised by its integral."""

    def __init__(self, stretches: Sequence[Stretch], mass: arb | None = None) -> None:
        """``mass`` is what the integral should be, if that is known. A mesh that misses it has missed a peak."""
        self._stretches, self._expected = stretches, mass
        self._meshes: dict[int, list[Mesh]] = {}
        self._transforms: dict[tuple[int, bool], list[_Transform]] = {}

    def meshes(self, bits: int) -> list[Mesh]:
        """A mesh for each stretch, to ``bits`` or more, memoised. Raises if they miss the expected mass."""
        if bits > _MOST_BITS:
            raise NoConvergenceError(
                f"an integral over a density would be needed to more than {_MOST_BITS} bits, the limit",
                "ask for fewer digits, or for a point that is not so far out in a tail, where the density is below "
                "about 1e-150",
            )
        bits = DOUBLE_BITS if bits <= DOUBLE_BITS else -(-bits // _BITS_STEP) * _BITS_STEP
        if bits not in self._meshes:
            meshes = [Mesh(stretch, bits) for stretch in self._stretches]
            with precision(bits + _GUARD_BITS):
                total = sum((mesh.mass for mesh in meshes), arb(0))
                if self._expected is not None and not abs(total / self._expected - 1) < 2.0 ** (8 - DOUBLE_BITS):
                    raise NoConvergenceError(
                        f"the density integrates to {float(total):.15g} instead of {float(self._expected):.15g}, so "
                        "part of the spectrum is too narrow to be resolved",
                        "replace it by an atom",
                    )
            self._meshes[bits] = meshes
        return self._meshes[bits]

    def mass(self, bits: int) -> arb:
        """The integral of the density over all the stretches, before it is normalised."""
        meshes = self.meshes(bits)
        with precision(meshes[0].working):
            return sum((mesh.mass for mesh in meshes), arb(0))

    def evaluate(self, arithmetic: Arithmetic[N], w: N) -> Sequence[N]:
        """G, M, G′ and M′ at w, with estimated error bounds. On the support they are the limits from above."""
        centre, radius = arithmetic.mid(w), arithmetic.radius(w)
        in_balls = centre.dtype == object
        meshes = self.meshes(integrated_bits(arithmetic.bits))
        bits = meshes[0].bits
        with precision(bits + _SHORTFALL + _GUARD_BITS), np.errstate(all="ignore"):
            plain = Balls() if in_balls else arithmetic.plain
            if (bits, in_balls) not in self._transforms:
                self._transforms[bits, in_balls] = [_Transform(mesh, plain) for mesh in meshes]
            below, unit = plain.imag(centre) < 0, plain.power_of_two(-plain.bits)
            upper = plain.mid(np.where(below, np.conj(centre), centre))
            parts = [transform(upper, radius, unit) for transform in self._transforms[bits, in_balls]]
            mass = self.mass(bits)
            share, doubt = (1 / mass.mid(), mass.rad() / mass.mid()) if in_balls else (1 / float(mass), unit)
            total = sum(values for values, _ in parts) * share
            error = sum(bounds for _, bounds in parts) * share + np.abs(total) * doubt
            total = np.where(below, np.conj(total), total)
        return [arithmetic.around(value, bound) for value, bound in zip(total, error)]
