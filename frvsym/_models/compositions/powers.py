"""The free sum and the free product of n copies of one matrix, for any real n ≥ 1, each with one unknown.

The sum has G(z) = G_a(ω), with ω = z - (n - 1) Σ_a(ω). The product has M(z) = M_a(ω), with z = ω Σ_a(ω)^(n - 1).
With q = ω/Σ_a(ω), which is above the axis, that reads ω = q (z/q)^(1/n): a geometric mean of q and z, and so a
self-map. Its unknown is log Σ, though, which moves evenly where ω crosses many decades, and is regular at z = 0.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy as sp
from flint import acb, arb

from ..._algebra.numbers.balls import magnitude, sign
from ..._algebra.numbers.conditions import violated
from ..._algebra.numbers.long_powers import raised
from ..._algebra.polynomials import series
from ..._algebra.polynomials.field import tidy
from ..._algebra.polynomials.readable import neat
from ..._algebra.symbols import M, X, z
from ..._analysis.spectrum import certain, definite, mass_at_zero, spectrum
from ..._errors import InvalidInputError, TooLargeError
from ..._numerics.arithmetic import Array, N, floats
from ..._numerics.axis.points import Point
from ..._numerics.axis.reals import ZERO, compare
from ..._numerics.solver.point_values import greens
from ..._numerics.solver.relation import G1, M1, OMEGA, S1, Call, Relation
from ..._numerics.solver.rules import Box, Flags, HalfPlane, OneUnknown, Trial, Verdict
from ..._protocol import sources
from ..._protocol.free_factors import Factors
from ..._protocol.memoisation import memoised_moments
from ..._protocol.node import Inverse, Link, Node, Portrait, constant_value
from ..._protocol.sampler import Sampler
from ..._protocol.statements import Ensemble, Hints, Implicit, larger, size_of
from ..._runtime.precision import precision
from ..laws.elementary import constant
from ..sampling import by_quantiles, conjugated, dense, number, square_root
from .image import image
from .rational_s import RationalS

SUBTRACTED = "Σ takes the upper half-plane to the lower, so z less a positive multiple of it stays in the upper"

#: A product's eigenvalues spread over a number of decades that grows with n, and so do the exact numbers in it.
MAX_POWER = 10_000
#: The most copies that are sampled, since a sample rotates every one.
MAX_SAMPLED_COPIES = 1_000
#: The angle of the physical ω is at most π, and that of any other solution at least 2π.
_BETWEEN_TURNS = 1.5 * np.pi


@dataclass(frozen=True)
class Copies(Node):
    """The base of the free sum and the free product of ``count`` copies of one matrix, for a real count ≥ 1."""

    inner: Node
    count: sp.Expr

    def __post_init__(self) -> None:
        if violated(self.count - 1, closed=True):
            raise InvalidInputError(
                f"n must be at least 1, but it is {self.count}: a fraction of a copy is in general no law",
                "for a corner of the matrix use compress",
            )

    @property
    def ensemble(self) -> Ensemble | None:
        return "rotated" if self.count.is_integer else None

    @property
    def copies(self) -> sp.Expr:
        return self.count

    def sized(self, size: int) -> Node:
        return self.with_parts(lambda part: part.sized(size))

    def _meeting(self) -> Iterable[tuple[sp.Expr, sp.Expr]]:
        """The atoms whose eigenspaces meet in all the copies, or only just need not, with the mass that is left."""
        masses = ((x, 1 - self.count * (1 - mass)) for x, mass in spectrum(self.inner).atoms.items())
        return ((x, larger(mass, sp.S.Zero)) for x, mass in masses if sign(mass) != -1)

    def _whole_copies(self) -> int:
        """The whole part of the count, for sampling. Raises if it is above ``MAX_SAMPLED_COPIES``."""
        if (count := int(number(self.count))) > MAX_SAMPLED_COPIES:
            raise TooLargeError(
                f"a sample has {count} copies to rotate, and the limit is {MAX_SAMPLED_COPIES}", "lower n"
            )
        return count


@dataclass(frozen=True)
class FreeSum(Copies):
    """The sum of ``count`` free copies of a matrix, whose R-transform is that many times the matrix's own."""

    rule = ("Free copies", r"R(z) = n R_a(z)")

    @cached_property
    def relation(self) -> Relation:
        n, calls = self.count, (Call(self.inner, OMEGA, G1, M1, S1),)
        branch = HalfPlane(1, lambda w: [w], SUBTRACTED)
        return Relation(G1, n * S1 * G1, calls, (OMEGA,), (OMEGA - z + (n - 1) * S1,), branch, n * S1)

    def links(self) -> tuple[Sequence[Link], Implicit]:
        argument = z * (1 + M / self.count) / (1 + M)
        return [Link(self.inner, argument, M / self.count, upper=True)], Implicit(())

    @property
    def inverse(self) -> Inverse:
        return Inverse("B", ((self.inner, z),), lambda form: self.count * (form - 1 / z) + 1 / z)

    @memoised_moments
    def moments(self, order: int) -> list[sp.Expr]:
        def rule(moments: series.Series, n: series.Series) -> series.Series:
            return series.from_cumulants([n[0] * c for c in series.cumulants(moments)])

        return series.exactly(rule, self.inner.moments(order), [self.count])

    def candidate_atoms(self) -> Iterable[tuple[sp.Expr, sp.Expr]]:
        return ((self.count * x, mass) for x, mass in self._meeting())

    def bound(self, sizes: Sequence[arb]) -> arb:
        return size_of(self.count) * sizes[0]

    def sign_hint(self, direction: int) -> bool | None:
        return self.inner.sign_hint(direction) or None

    def sample(self, size: int, sampler: Sampler) -> Array:
        """A sum of randomly rotated samples, in which a corner stands for any fraction of a copy.

        For t between 1 and 2, t copies are t times the corner of size 1/t.
        """
        whole = self._whole_copies()
        rest = number(self.count) - whole + 1
        total = rest * sampler.rotated(self.inner.sample(round(size * rest), sampler), size)
        return sum((sampler.rotated(self.inner.sample(size, sampler)) for _ in range(whole - 1)), total)

    @property
    def portrait(self) -> Portrait:
        return Portrait(
            "the free sum of ${n}$ copies of ${a}$", {"a": self.inner, "n": self.count}, source=sources.ADDITION
        )


@dataclass(frozen=True, kw_only=True)
class _WithinHalfTurn(OneUnknown):
    """The branch rule of a free power: ω must be above the axis without having gone round 0.

    The unknown is u = log Σ, and ω = z exp(-(n - 1) u).
    """

    copies: sp.Expr

    def misplaced(self, trial: Trial) -> Flags:
        least = floats(np.abs(trial.arithmetic.imag(trial.u[0])) - trial.slack[0])
        return super().misplaced(trial) | (number(self.copies - 1) * least > _BETWEEN_TURNS)

    def examine(self, box: Box[N]) -> Verdict:
        assert box.argument is not None
        point = box.arithmetic.mid(box.argument[0])
        # A point that may be 0 can have any angle.
        clear = 4 * box.arithmetic.radius(box.argument[0]) < np.abs(point)
        angle = np.where(clear, np.abs(np.angle((point / np.abs(point)).astype(complex))), np.pi)
        most = floats(np.abs(box.arithmetic.plain.imag(box.centre[0])) + box.radius[0])
        return super().examine(box) | Verdict(wrong=~(angle + number(self.copies - 1) * most < _BETWEEN_TURNS))


@dataclass(frozen=True)
class FreePower(Copies):
    """The product of ``count`` free copies of a non-negative matrix, whose S-transform is that power of its own."""

    rule = ("Free powers", r"S(z) = S_a(z)^n")

    def __post_init__(self) -> None:
        super().__post_init__()
        if sign(self.count - MAX_POWER) == 1:
            raise TooLargeError(f"n is past the limit of {MAX_POWER:,} for a free power", "ask for less")
        if definite(self.inner) is False:
            raise InvalidInputError(
                "the law has negative eigenvalues, so a product of its free copies has no real spectrum",
                "free_power needs a non-negative law",
            )

    @cached_property
    def _mean(self) -> arb:
        """A stand-in for the ingredient's mean, which may not exist: the size of its self-energy Σ far out.

        The point is so far out that the power n - 1 of |Σ| is about that of the mean, where there is one.
        """
        with precision(128):
            point = acb(0, 2 * size_of(self.count) * spectrum(self.inner).scale).mid()
            (green,) = greens(spectrum(self.inner).solver, [Point(point)], 96, by_parts=False)
            return abs(point - 1 / green).mid()

    @cached_property
    def relation(self) -> Relation:
        u = sp.Dummy("u")
        shrink = sp.exp((1 - self.count) * u)
        proof = "an ω above the axis is then the fixed point of a self-map" if certain(self.inner) else None
        branch = _WithinHalfTurn(-1, lambda _: [acb(self._mean.log().mid())], proof, copies=self.count)
        calls = (Call(self.inner, z * shrink, G1, M1, S1),)
        return Relation(G1 * shrink, M1, calls, (u,), (u - sp.log(S1),), branch, S1 / shrink)

    @cached_property
    def factors(self) -> Factors[Node]:
        own = self.inner.factors
        if own.others or not self.count.is_Integer:
            return Factors((self,))
        powers = {r: k * int(self.count) for r, k in own.powers.items()}
        return Factors((), own.scale**self.count, powers, own.compositions + 1)

    @cached_property
    def reduced(self) -> Node:
        return self if self.factors.others else rational_part(self.factors)

    def links(self) -> tuple[Sequence[Link], Implicit]:
        q, omega = (1 + M) / M, sp.Dummy("omega")
        return [Link(self.inner, omega, M, upper=True)], Implicit((z - q * (omega / q) ** self.count,), (omega,))

    @property
    def inverse(self) -> Inverse:
        return Inverse("N", ((self.inner, z),), lambda form: (1 + z) / z * neat(z * form / (1 + z)) ** self.count)

    @memoised_moments
    def moments(self, order: int) -> list[sp.Expr]:
        def rule(moments: series.Series, n: series.Series) -> series.Series:
            unit = [m / moments[0] ** (k + 1) for k, m in enumerate(moments)]
            return series.subordinate(unit, series.power(series.inverse_s(unit), n[0] - 1, unit[0]))

        own = self.inner.moments(order)
        found = series.exactly(rule, own, [self.count])
        return [raised(own[0], (k + 1) * self.count) * tidy(m) for k, m in enumerate(found)]

    def candidate_atoms(self) -> Iterable[tuple[sp.Expr, sp.Expr]]:
        yield sp.S.Zero, mass_at_zero(self.inner)
        yield from ((raised(x, self.count), mass) for x, mass in self._meeting() if x != 0)

    def bound(self, sizes: Sequence[arb]) -> arb:
        """The bound 4 n · size · m^(n - 1), where ``size`` bounds the ingredient and m is its mean.

        Σ(ω) is at most m ω/(ω - size), and at ω = n · size that makes z at most e n size m^(n - 1).
        """
        with precision(64):
            return 4 * size_of(self.count) * sizes[0] * (self._mean ** (size_of(self.count) - 1)).mid()

    @cached_property
    def hints(self) -> Hints:
        return Hints(self._spread(), self._order_at_zero())

    def _spread(self) -> int:
        """The bits by which the lower edge may lie below the scale; 0 if the ingredient reaches 0, so it has no gap."""
        with precision(64):
            low = spectrum(self.inner).ends[0].ball(16)
            return int(number(self.count) * (magnitude(self._mean / low) + 1)) if low > 0 else 0

    def _order_at_zero(self) -> sp.Expr | None:
        """The order of the hard edge at 0; None if the ingredient's own edge there has no known order.

        It follows from the multiplicity of the zero of 1/S, which is n times the ingredient's.
        """
        edges = (low for low, _ in spectrum(self.inner).bands[:1] if not compare(low, ZERO))
        order, atom = next((edge.order for edge in edges), sp.S.One), mass_at_zero(self.inner) != 0
        return None if order is None else self.count * order if atom else self.count * (order - 1) + 1

    def sign_hint(self, direction: int) -> bool | None:
        return direction > 0 and (certain(self.inner) or None)

    def sample(self, size: int, sampler: Sampler) -> Array:
        if not self.count.is_Integer:
            return by_quantiles(self, size, sampler)
        matrix = dense(self.inner.sample(size, sampler))
        for _ in range(self._whole_copies() - 1):
            matrix = conjugated(sampler.rotated(matrix), square_root(self.inner.sample(size, sampler)))
        return matrix

    @property
    def portrait(self) -> Portrait:
        return Portrait(
            "the free product of ${n}$ copies of ${a}$",
            {"a": self.inner, "n": self.count},
            source=sources.MULTIPLICATION,
        )


def rational_part(factors: Factors[Node]) -> Node:
    """The node of the factors with a rational S-transform, scale included: a ``RationalS``, or else a constant."""
    if not factors.powers:
        return constant(factors.scale)
    return RationalS(factors.scale, tuple(factors.powers), tuple(factors.powers.values()))


def free_sum(node: Node, count: sp.Expr) -> Node:
    """The node of the sum of ``count`` free copies; a plain multiple for one copy, or for a constant matrix."""
    whole = FreeSum(node, count)
    return image(node, count * X) if constant_value(node) is not None or sign(count - 1) == 0 else whole


def free_power(node: Node, count: sp.Expr) -> Node:
    """The node of the product of ``count`` free copies; a simpler one for one copy, or for a constant matrix."""
    if sign(count - 1) == 0:
        return node
    whole, value = FreePower(node, count), constant_value(node)
    return whole if value is None else constant(raised(value, count))
