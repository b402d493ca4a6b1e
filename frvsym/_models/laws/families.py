"""The Gaussian, gamma and inverse gamma laws, whose transforms are classical functions."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import sympy as sp
from flint import arb

from ..._algebra.numbers.balls import accurate, sign
from ..._algebra.numbers.conditions import violated
from ..._algebra.polynomials.field import coefficients, tidy
from ..._algebra.symbols import GammaTail, GaussTail, X, z
from ..._arguments import exact
from ..._errors import InvalidInputError
from ..._numerics.arithmetic import Array
from ..._numerics.integrals.mesh import Densities, not_integrable
from ..._numerics.solver.relation import Relation
from ..._protocol.node import Node, Portrait
from ..._protocol.sampler import Sampler
from ..._protocol.statements import Ensemble, StatedDensity, missing_moment, size_of
from ..._runtime.precision import precision
from ..compositions.image import Image, image
from ..sampling import number
from .elementary import Explicit, Uniform

#: Past an exponent of this many bits, a density is only bounded.
_MOST_EXPONENT_BITS = 1 << 12


@dataclass(frozen=True)
class Gaussian(Explicit):
    """The Gaussian law with mean 0 and variance 1."""

    def transforms(self) -> tuple[sp.Expr, sp.Expr]:
        return GaussTail(z), z * GaussTail(z) - 1

    def interval(self) -> tuple[sp.Expr, sp.Expr]:
        return -sp.oo, sp.oo

    @property
    def stated_density(self) -> StatedDensity:
        return StatedDensity(sp.exp(-(X**2) / 2) / sp.sqrt(2 * sp.pi), *self.interval())

    @property
    def densities(self) -> Densities:
        def at(points: Sequence[arb], bits: int) -> list[arb]:
            found = []
            for x in points:
                with precision(bits + _exponent_bits(x * x)):
                    found.append((-x * x / 2).exp() / (2 * arb.pi()).sqrt())
            return found

        return at

    def moments(self, order: int) -> list[sp.Expr]:
        return [sp.S.Zero if k % 2 else sp.factorial2(k - 1) for k in range(1, order + 1)]

    def bound(self, sizes: Sequence[arb]) -> arb:
        return arb(3)

    @property
    def ensemble(self) -> Ensemble | None:
        return "independent"

    def sample(self, size: int, sampler: Sampler) -> Array:
        return sampler.gaussian(1, size)[0]

    @property
    def portrait(self) -> Portrait:
        return Portrait("diagonal, with independent standard Gaussian entries")


def _exponent_bits(exponent: arb) -> int:
    """The bits that an exponential loses to the size of its argument, and a few for rounding."""
    return 16 + min(int(float((abs(exponent) + 2).log_base(2).mid())), _MOST_EXPONENT_BITS)


@dataclass(frozen=True)
class Gamma(Explicit):
    """The gamma law with this shape and scale 1."""

    shape: sp.Expr

    def __post_init__(self) -> None:
        exact.positive(self.shape, "the shape of a gamma law")

    def transforms(self) -> tuple[sp.Expr, sp.Expr]:
        return GammaTail(z, self.shape), self.shape * GammaTail(z, self.shape + 1)

    def explicit(self) -> sp.Expr:
        return z * GammaTail(z, self.shape) - 1

    def interval(self) -> tuple[sp.Expr, sp.Expr]:
        return sp.S.Zero, sp.oo

    @cached_property
    def relation(self) -> Relation:
        """G and M as their closed forms, with no claim of a proof.

        The effect of rounding the shape is only estimated.
        """
        return Relation(*self.transforms(), cuts=tuple(self.intervals))

    @property
    def stated_density(self) -> StatedDensity:
        return StatedDensity(X ** (self.shape - 1) * sp.exp(-X) / sp.gamma(self.shape), *self.interval())

    @property
    def densities(self) -> Densities:
        def at(points: Sequence[arb], bits: int) -> list[arb]:
            found, rough = [], accurate(self.shape, 16).real
            for x in points:
                with precision(working := bits + _exponent_bits(x + (rough + 1) * (abs(x.log()) + rough))):
                    a = accurate(self.shape, working).real
                    found.append(((a - 1) * x.log() - x - a.lgamma()).exp())
            return found

        return at

    def moments(self, order: int) -> list[sp.Expr]:
        return [sp.Mul(*(self.shape + j for j in range(k))) for k in range(1, order + 1)]

    def bound(self, sizes: Sequence[arb]) -> arb:
        return (size_of(self.shape).sqrt() + 1) ** 2

    @property
    def ensemble(self) -> Ensemble | None:
        return "independent"

    def sample(self, size: int, sampler: Sampler) -> Array:
        return sampler.generator.standard_gamma(number(self.shape), size)

    @property
    def portrait(self) -> Portrait:
        return Portrait("diagonal, with independent gamma variables of shape ${a}$", {"a": self.shape})


@dataclass(frozen=True)
class InverseGamma(Image):
    """The inverse gamma law, that of a constant over a gamma variable.

    The pole is on the support, and yet the first moments exist.
    """

    inner: Gamma

    def __post_init__(self) -> None:
        exact.positive(self._scale, "the scale of an inverse gamma law")

    @property
    def _scale(self) -> sp.Expr:
        """The constant c of the function c/X, which is the scale of the law."""
        return tidy(self.formula * X)

    @property
    def stated_density(self) -> StatedDensity:
        shape, scale = self.inner.shape, self._scale
        return StatedDensity(scale**shape * X ** (-shape - 1) * sp.exp(-scale / X) / sp.gamma(shape), sp.S.Zero, sp.oo)

    def finite(self, order: int) -> sp.Basic:
        return self.inner.shape > order

    def moments(self, order: int) -> list[sp.Expr]:
        shape = self.inner.shape
        for k in range(1, order + 1):
            if sign(shape - k) in (0, -1):
                raise missing_moment(k, f"the law has a heavy tail, with moments below order {shape} only")
        return [tidy(sp.Mul(*(self._scale / (shape - j) for j in range(1, k + 1)))) for k in range(1, order + 1)]

    def bound(self, sizes: Sequence[arb]) -> arb:
        return 4 * size_of(self._scale / self.inner.shape)

    def sign_hint(self, direction: int) -> bool:
        return direction > 0


def student_weights(nu: sp.Expr) -> Node:
    """The inverse gamma law of the weights (ν - 2)/χ², of mean 1, that make returns Student's with ν > 2."""
    if violated(nu - 2):
        raise InvalidInputError(
            f"nu must be above 2 for the returns to have a variance, but it is {nu}",
            "for heavier tails use from_density(sympy.stats.GammaInverse('w', nu/2, nu/2))",
        )
    return InverseGamma(Gamma(nu / 2), (nu / 2 - 1) / X)


def log_slope(formula: sp.Expr) -> sp.Expr:
    """The logarithmic derivative of a formula in X, taken factor by factor so that exponentials drop out."""
    powers = (factor.as_base_exp() for factor in sp.Mul.make_args(formula))
    return sp.Add(*(power.diff(X) * sp.log(base) + power * base.diff(X) / base for base, power in powers))


def _linear(expr: sp.Expr) -> tuple[sp.Expr, sp.Expr] | None:
    """The coefficients (a, b) of an expression that is a + bX with b not 0; None for any other."""
    top, bottom = coefficients(tidy(expr), X)
    return (tidy(top[0] / bottom[0]), tidy(top[1] / bottom[0])) if (len(top), len(bottom)) == (2, 1) else None


def _require_integral(*margins: sp.Expr) -> None:
    """Raise that the density is not integrable if one of the ``margins`` is known not to be positive."""
    if any(map(violated, margins)):
        raise not_integrable()


def family(formula: sp.Expr, low: sp.Expr, high: sp.Expr) -> Node | None:
    """The uniform, Gaussian, gamma or inverse gamma law whose density is a multiple of an analytic formula; or None.

    Two densities are multiples of each other just if their logarithms have one derivative. That is compared exactly.
    """
    if not (slope := log_slope(formula)).is_rational_function(X):
        return None
    if not (low.is_infinite or high.is_infinite):
        return Uniform(low, high) if tidy(slope) == 0 else None
    if low.is_infinite and high.is_infinite:
        if (line := _linear(slope)) is None:
            return None
        _require_integral(-line[1])
        return image(Gaussian(), tidy(-line[0] / line[1]) + X / sp.sqrt(-line[1]))
    end, direction = (low, 1) if high.is_infinite else (high, -1)
    slope = direction * slope.xreplace({X: end + direction * X})
    if line := _linear(slope * X):
        _require_integral(line[0] + 1, -line[1])
        return image(Gamma(line[0] + 1), end - direction * X / line[1])
    if (line := _linear(slope * X**2)) and line[0] != 0:
        _require_integral(-line[1] - 1, line[0])
        return image(InverseGamma(Gamma(-line[1] - 1), line[0] / X), end + direction * X)
    return None
