"""A long sum over atoms in Arb, with those far from the point taken in clusters, by their moments.

The clusters form a binary tree, so a point needs a number of them that grows as the logarithm of the number of atoms.
What a series leaves out is bounded, and added to its ball.
"""

from __future__ import annotations

from functools import cached_property

from flint import acb, acb_poly, arb

from ..._runtime.precision import precision
from ..arithmetic import Array

#: A cluster is far from a point that is this many radii from its centre. Each term of its series then gives two bits.
_FAR = 4
#: So few atoms are quicker one by one.
_LEAF = 16


class Cluster:
    """A group of weighted atoms, summed by a series in its moments at a far point, and by its halves at a near one."""

    def __init__(self, values: Array, weights: Array, bits: int) -> None:
        """The values are balls, and are best in order."""
        self._values, self._weights, self._bits = values, weights, bits
        if len(values) > _LEAF:
            with precision(bits):
                places = [value.real.mid() for value in values]
                self._centre = ((min(places) + max(places)) / 2).mid()
                self._radius = max(abs(value - self._centre).upper() for value in values)

    @cached_property
    def _halves(self) -> list[Cluster]:
        """The two clusters of the first and the second half of the atoms."""
        half = len(self._values) // 2
        parts = slice(half), slice(half, None)
        return [Cluster(self._values[part], self._weights[part], self._bits) for part in parts]

    @cached_property
    def _series(self) -> tuple[acb, acb_poly, acb_poly, acb]:
        """The cluster's multipole series: μ₀, Σ μₖ₊₁ tᵏ, Σ (k + 1) μₖ₊₁ tᵏ, and a ball for what both leave out.

        The μ are its moments about the centre, in units of the radius.
        """
        count = self._bits // 2 + 4
        with precision(self._bits):
            offsets, terms, moments = (self._values - self._centre) / self._radius, self._weights, []
            for _ in range(count):
                moments.append((terms := terms * offsets).sum())
            mass = self._weights.sum()
            rest = arb(0, (abs(mass) * 2 * (count + 1) / arb(_FAR) ** count).upper())
            return mass, acb_poly(moments), acb_poly([0, *moments]).derivative(), acb(rest, rest)

    def sums(self, w: acb) -> list[acb]:
        """The cluster's share of G, M, -G′ and -M′ at w."""
        if len(self._values) <= _LEAF:
            inverses = 1 / (w - self._values)
            first = self._weights * inverses
            return [(terms * factor).sum() for terms in (first, first * inverses) for factor in (1, self._values)]
        if not abs(w - self._centre) > _FAR * self._radius:
            return [a + b for a, b in zip(*(half.sums(w) for half in self._halves))]
        mass, series, weighted, rest = self._series
        inverse = 1 / (w - self._centre)
        t = self._radius * inverse
        first, second = t * (series(t) + rest), t * (weighted(t) + rest)
        green, slope = inverse * (mass + first), inverse * inverse * (mass + first + second)
        return [green, self._centre * green + first, slope, self._centre * slope + inverse * second]
