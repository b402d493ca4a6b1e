"""The estimator c = (1/T) √C X B Xᵀ √C, where C ≥ 0 and B may have both signs.

Its one unknown is g = ∫ c dμ(c)/(z - c h), with h = ∫ b dν(b)/(1 - r b g). The map from g to g sends
the lower half-plane to itself.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy as sp
from flint import arb

from ..._algebra.numbers.conditions import violated
from ..._algebra.polynomials import series
from ..._algebra.symbols import X, z
from ..._analysis.spectrum import certain, definite, mass_at_zero, spectrum
from ..._arguments import exact
from ..._errors import InvalidInputError
from ..._numerics.arithmetic import Array
from ..._numerics.axis.reals import Interval
from ..._numerics.pencil.self_energies import Cumulants
from ..._numerics.solver.relation import G1, G2, M1, M2, Call, Relation
from ..._numerics.solver.rules import HalfPlane
from ..._protocol import sources
from ..._protocol.free_factors import Factors
from ..._protocol.memoisation import memoised_moments
from ..._protocol.node import Estimator, Node, Portrait, constant_value
from ..._protocol.sampler import Sampler
from ..._protocol.statements import larger, size_of, unless_zero
from ..laws.elementary import IDENTITY, constant
from ..sampling import columns, conjugated, square_root
from ..time.commuting import commuting_product
from .free import Pair, Product, simplest_product
from .image import image
from .powers import rational_part

_G = sp.Dummy("g")
#: With fewer times than this, rounding T would make another law of it.
_FEWEST_TIMES = 10


def require_nonnegative(
    node: Node,
    name: str,
    why: str = "a covariance or a weight must be non-negative",
    remedy: str = "shift it, or use lagged_wishart for a delay",
) -> None:
    """Raise, naming the argument, if a matrix is known to have negative eigenvalues.

    A sign that symbols leave open is let through.
    """
    known = definite(node)
    if known is False or (known is None and any(violated(x, closed=True) for x in node.stated_eigenvalues())):
        raise InvalidInputError(f"{name} has negative eigenvalues, but {why}", remedy)


@dataclass(frozen=True)
class Wishart(Pair):
    """The covariance estimator (1/T) √C X B Xᵀ √C, with r = N/T, C as ``cross``, and B as ``temporal``."""

    rule = ("Doubly correlated Wishart law", r"z = r M \, N_A(r M) \, N_C(M)")
    acts_on = "N"
    r: sp.Expr
    cross: Node
    temporal: Node
    #: The auto-covariance and the weights or delay, when ``temporal`` is their commuting product.
    in_time: tuple[Node, ...] = ()

    def __post_init__(self) -> None:
        exact.positive(self.r, "r")
        require_nonnegative(self.cross, "C")

    def finite(self, order: int) -> sp.Basic:
        """The condition for this moment to exist in both C and the matrix in time.

        At r = 0 only the mean of the matrix in time is needed.
        """
        if (needed := self.temporal.finite(order)) != (least := self.temporal.finite(1)):
            needed = sp.And(least, unless_zero(self.r, needed))
        return sp.And(self.cross.finite(order), needed)

    def operands(self) -> tuple[tuple[Node, sp.Expr], tuple[Node, sp.Expr]]:
        return (self.temporal, self.r * z), (self.cross, z)

    def combine(self, first: sp.Expr, second: sp.Expr) -> sp.Expr:
        return self.r * z * first * second

    @cached_property
    def factors(self) -> Factors[Node]:
        """The factors of C times a rational S-transform, by S(M) = S_C(M) S_B(rM)/(1 + rM).

        That needs a rational r and a rational S_B. Otherwise the estimator is its own only factor.
        """
        own = self.temporal.factors
        if own.others or not self.r.is_Rational:
            return Factors((self,))
        white: Factors[Node] = Factors(powers={sp.S.One: 1}, compositions=-1)
        return own.times(white).stretched(self.r).times(self.cross.factors)

    @cached_property
    def reduced(self) -> Node:
        return simplest_product(self)

    @cached_property
    def intervals(self) -> list[Interval] | None:
        return rational_part(self.factors).intervals if self.numeric and not self.factors.others else None

    @cached_property
    def relation(self) -> Relation:
        level = constant_value(self.temporal)
        # 1/h is left unevaluated so that it is computed once. With no matrix in time it is linear in g.
        over_h = sp.UnevaluatedExpr(self.r * _G / M1 if level in (None, 0) else 1 / level - self.r * _G)
        # sympy would spend a tenth of a first answer on products with it.
        omega, green, image = (sp.Mul(factor, over_h, evaluate=False) for factor in (z, G2, -M2))
        calls = Call(self.temporal, sp.Mul(1 / self.r, 1 / _G, evaluate=False), G1, M1), Call(self.cross, omega, G2, M2)
        proof = "Im h ≤ 0 for any real B, and then Im g < 0 for C ≥ 0" if certain(self.cross) else None
        branch = HalfPlane(-1, lambda w: [spectrum(self.cross).scale / w], proof)
        return Relation(green, M2, calls, (_G,), (sp.Add(_G, image, evaluate=False),), branch)

    @property
    def cumulants(self) -> Cumulants | None:
        if (level := constant_value(self.cross)) is None or not (atoms := self.temporal.point_masses):
            return None
        return Cumulants(jumps=tuple((mass * b, self.r * b) for b, mass in atoms)).moved(level)

    @memoised_moments
    def moments(self, order: int) -> list[sp.Expr]:
        def rule(temporal: series.Series, cross: series.Series, ratio: series.Series) -> series.Series:
            # In y = rM the equation is y = ψ_B(w·r·M N_C(M)), and M N_C(M) = (1 + M)/S_C(M).
            r, zero = ratio[0], ratio[0] * 0
            factor = series.multiply(series.inverse_s(cross), [zero + 1, zero + 1], order)
            return [y / r for y in series.subordinate(temporal, [c * r ** (1 - k) for k, c in enumerate(factor)])]

        return series.exactly(rule, self.temporal.moments(order), self.cross.moments(order), [self.r])

    def candidate_atoms(self) -> Iterable[tuple[sp.Expr, sp.Expr]]:
        return [(sp.S.Zero, larger(mass_at_zero(self.cross), 1 - (1 - mass_at_zero(self.temporal)) / self.r))]

    def bound(self, sizes: Sequence[arb]) -> arb:
        return (1 + size_of(self.r).sqrt()) ** 2 * sizes[0] * sizes[1]

    def sign_hint(self, direction: int) -> bool | None:
        return certain(self.temporal, direction) or None

    @property
    def estimator(self) -> Estimator:
        return Estimator(self.r, self.cross, self.temporal, self.in_time)

    @property
    def made_from(self) -> Sequence[Node]:
        return *self.in_time, self.temporal, self.cross

    def sized(self, size: int) -> Node:
        if (times := int(round(size / self.r, 0))) < _FEWEST_TIMES:
            return self
        temporal = self.temporal if self.in_time else self.temporal.sized(times)
        found = Wishart(sp.Rational(size, times), self.cross.sized(size), temporal, self.in_time)
        return self if found == self else found

    def sample(self, size: int, sampler: Sampler) -> Array:
        *colouring, operator = self.in_time or [self.temporal]
        rows = coloured(self.r, colouring, size, sampler)
        product = operator.sandwich(rows, sampler) / rows.shape[1]
        return conjugated(product, square_root(self.cross.sample(size, sampler)))

    @property
    def portrait(self) -> Portrait:
        root, middle = (
            "" if part == IDENTITY else text for part, text in ((self.cross, "√{C} "), (self.temporal, "{A} "))
        )
        text = f"the estimator ${root}{{X}} {middle}{{X}}ᵀ{f' {root}'.rstrip()}/T$"
        text += ", with $N/T = {r}$" * (str(self.r) != "N/T")
        return Portrait(text, {"C": self.cross, "A": self.temporal, "r": self.r}, source=sources.WISHART)


def coloured(r: sp.Expr, covariances: Sequence[Node], size: int, sampler: Sampler) -> Array:
    """A matrix of ``size`` independent Gaussian series of length size/r, one to a row, correlated in time.

    The rows are multiplied by a root of each of the auto-covariances in turn.
    """
    rows = sampler.gaussian(size, times := columns(r, size))
    for covariance in covariances:
        root = _root(covariance, times, sampler)
        rows = rows * root if root.ndim == 1 else rows @ root.T
    return rows


def _root(covariance: Node, size: int, sampler: Sampler) -> Array:
    """A root L of a sampled auto-covariance, with L Lᵀ = A: its Cholesky factor if possible, and else √A.

    For Gaussian X, X Lᵀ has the same law as X √A, and L is far cheaper. All samples of one size share it.
    """

    def build() -> Array:
        matrix = covariance.sample(size, sampler)
        try:
            return square_root(matrix) if matrix.ndim == 1 else np.linalg.cholesky(matrix)
        except np.linalg.LinAlgError:
            return square_root(matrix)

    return sampler.fixed(("root", covariance), size, build)


def product(a: Node, b: Node) -> Node:
    """The node of the free product of a and b, in its simplest form.

    If neither is non-negative but one is non-positive, both are negated.
    """
    for scalar, other in ((a, b), (b, a)):
        if (value := constant_value(scalar)) is not None:
            return image(other, value * X)
    if not (a.sign_hint(1) or b.sign_hint(1)) and definite(a) is False and definite(b) is False:
        for negative, other in ((a, b), (b, a)):
            if definite(negative, -1):
                return Product(image(other, -X), image(negative, -X))
    return Product(a, b)


def estimator(r: sp.Expr, cross: Node, covariance: Node, operator: Node, assume_free: bool, names: str) -> Node:
    """The node of the estimator (1/T) R·operator·Rᵀ for R = √C X √A, with C ``cross`` and A ``covariance``.

    A and the operator, which is weights or a delay, are multiplied as commuting matrices unless ``assume_free``.
    ``names`` says what the two are, for an error.
    """
    require_nonnegative(cross, "C")
    require_nonnegative(covariance, "A")
    free = assume_free or constant_value(covariance) is not None or constant_value(operator) is not None
    temporal = product(operator, covariance) if free else commuting_product(covariance, operator, names)
    if r == 0:
        return image(cross, temporal.moments(1)[0] * X)
    if constant_value(cross) == 0 or constant_value(temporal) == 0:
        return constant(sp.S.Zero)
    return Wishart(r, cross, temporal, () if free else (covariance, operator))
