"""Laws that are given by a formula for their transform."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np
import sympy as sp
from flint import arb

from ..._algebra.calculus.expansions import expansion, regular_terms
from ..._algebra.numbers.balls import height, sign
from ..._algebra.numbers.conditions import violated
from ..._algebra.polynomials import series
from ..._algebra.symbols import LogRatio, Radical, RealRoot, Side, z
from ..._arguments import exact
from ..._errors import InvalidInputError
from ..._numerics.arithmetic import Array
from ..._numerics.axis.reals import Interval, Real
from ..._numerics.kernels.point_sums import AtomSum
from ..._numerics.pencil.self_energies import Cumulants
from ..._numerics.solver.relation import KERNEL_G, KERNEL_M, Relation
from ..._numerics.solver.rules import Direct
from ..._protocol import sources
from ..._protocol.free_factors import Factors
from ..._protocol.memoisation import memoised_moments
from ..._protocol.node import Node, Portrait
from ..._protocol.sampler import Sampler, check_size
from ..._protocol.statements import Ensemble, all_of, missing_moment, signed, size_of
from ..sampling import Diagonal, number, shares

#: Up to this many atoms are written out as a formula, which is faster than a loop over them.
_FEW_ATOMS = 6
#: A derivation lists up to this many atoms in a sentence.
_LISTED_ATOMS = 8

FORMULA = Direct(proof="G is an exact formula, whose cuts and poles are the spectrum")


def expanded_moments(moment: sp.Expr, order: int) -> list[sp.Expr]:
    """The moments of orders 1 to ``order``, from the expansion of M at infinity. Raises if one does not exist."""
    found = regular_terms(expansion(moment, z, order, at_infinity=True), order)
    if len(found) < order:
        raise missing_moment(len(found) + 1, "the law has a heavy tail")
    return found


@dataclass(frozen=True)
class Explicit(Diagonal):
    """A law on one interval. A subclass gives ``transforms`` and ``interval``, and gets the rest."""

    exact_ends = True

    def transforms(self) -> tuple[sp.Expr, sp.Expr]:
        """G and M, right in the whole plane outside the support."""
        raise NotImplementedError

    def interval(self) -> tuple[sp.Expr, sp.Expr]:
        """The lower and the upper end of the support, which may be infinite."""
        raise NotImplementedError

    def explicit(self) -> sp.Expr:
        return self.transforms()[1]

    def closed(self, name: str) -> sp.Expr | None:
        return self.transforms()[0] if name == "G" else None

    @cached_property
    def intervals(self) -> list[Interval]:
        low, high = (Real(end, smooth=bool(end.is_finite is not False)) for end in self.interval())
        return [(low, high)]

    @cached_property
    def relation(self) -> Relation:
        return Relation(*self.transforms(), branch=FORMULA, cuts=tuple(self.intervals))

    @memoised_moments
    def moments(self, order: int) -> list[sp.Expr]:
        return expanded_moments(self.explicit(), order)

    def bound(self, sizes: Sequence[arb]) -> arb:
        return size_of(*(end for end in self.interval() if end.is_finite is not False), sp.S.Zero)

    def stated_eigenvalues(self) -> Iterable[sp.Expr]:
        return [end for end in self.interval() if end.is_finite is not False]

    def sign_hint(self, direction: int) -> bool | None:
        end = self.interval()[0 if direction > 0 else 1]
        return False if end.is_finite is False else signed(end, direction)


@dataclass(frozen=True)
class Semicircle(Explicit):
    """Wigner's semicircle law, with mean 0 and this variance."""

    variance: sp.Expr

    def __post_init__(self) -> None:
        exact.positive(self.variance, "variance")

    def transforms(self) -> tuple[sp.Expr, sp.Expr]:
        green = 2 / (z + Radical(z, 0, 4 * self.variance))
        return green, self.variance * green**2

    def interval(self) -> tuple[sp.Expr, sp.Expr]:
        return -2 * sp.sqrt(self.variance), 2 * sp.sqrt(self.variance)

    @property
    def cumulants(self) -> Cumulants:
        return Cumulants(variance=self.variance)

    def sign_hint(self, direction: int) -> bool:
        return False

    @property
    def ensemble(self) -> Ensemble | None:
        return "gaussian"

    def sample(self, size: int, sampler: Sampler) -> Array:
        entries = sampler.gaussian(check_size(size), size)
        return (entries + entries.T) * np.sqrt(number(self.variance) / (2 * size))

    @property
    def portrait(self) -> Portrait:
        return Portrait("a Wigner matrix of variance ${v}$", {"v": self.variance}, source=sources.SEMICIRCLE)


@dataclass(frozen=True)
class Arcsine(Explicit):
    """The arcsine law on [-1, 1], which is that of cos p for a uniform p."""

    def transforms(self) -> tuple[sp.Expr, sp.Expr]:
        root = Radical(z, 0, 1)
        return 1 / root, 1 / (root * (z + root))

    def interval(self) -> tuple[sp.Expr, sp.Expr]:
        return -sp.S.One, sp.S.One

    def sample(self, size: int, sampler: Sampler) -> Array:
        return np.cos(np.pi * (np.arange(size) + 0.5) / size)

    @property
    def portrait(self) -> Portrait:
        return Portrait("diagonal, with the arcsine law")


@dataclass(frozen=True)
class Uniform(Explicit):
    """The law with a constant density between ``low`` and ``high``."""

    low: sp.Expr
    high: sp.Expr

    def __post_init__(self) -> None:
        if violated(self.high - self.low):
            raise InvalidInputError(
                f"uniform needs a < b, but a is {self.low} and b is {self.high}",
                "give the lower end first, or for one point use discrete([a])",
            )

    def transforms(self) -> tuple[sp.Expr, sp.Expr]:
        green = LogRatio(z, self.low, self.high) / (self.high - self.low)
        return green, z * green - 1

    def interval(self) -> tuple[sp.Expr, sp.Expr]:
        return self.low, self.high

    def sample(self, size: int, sampler: Sampler) -> Array:
        return number(self.low) + number(self.high - self.low) * (np.arange(size) + 0.5) / size

    @property
    def portrait(self) -> Portrait:
        return Portrait("diagonal, with evenly spread eigenvalues")


@dataclass(frozen=True)
class Cauchy(Explicit):
    """The Cauchy law that is centred at 0, with the half-width ``width``. It has no moments."""

    regular_moments = False
    width: sp.Expr

    def __post_init__(self) -> None:
        exact.positive(self.width, "scale")

    def transforms(self) -> tuple[sp.Expr, sp.Expr]:
        shift = sp.I * self.width * Side(z)
        return 1 / (z + shift), -shift / (z + shift)

    def interval(self) -> tuple[sp.Expr, sp.Expr]:
        return -sp.oo, sp.oo

    def bound(self, sizes: Sequence[arb]) -> arb:
        return size_of(self.width)

    def sample(self, size: int, sampler: Sampler) -> Array:
        return number(self.width) * np.tan(np.pi * ((np.arange(size) + 0.5) / size - 0.5))

    @property
    def portrait(self) -> Portrait:
        return Portrait("diagonal, with the Cauchy law of width ${w}$", {"w": self.width})


@dataclass(frozen=True)
class Discrete(Node):
    """A law of finitely many atoms, at these ``values`` and with these ``weights``."""

    exact_ends = True
    values: tuple[sp.Expr, ...]
    #: The masses of the atoms, which add up to 1.
    weights: tuple[sp.Expr, ...]

    def __post_init__(self) -> None:
        for weight in self.weights:
            exact.nonnegative(weight, "a weight")

    def explicit(self) -> sp.Expr:
        """M as a sum of one simple fraction for each atom.

        All the roots of one polynomial, as ``from_matrix`` gives them, make one rational term.
        """
        groups: dict[tuple[sp.Expr, sp.Expr], list[sp.Expr]] = {}
        for value, weight in zip(self.values, self.weights):
            scale, root = value.as_coeff_Mul()
            vanishing = root.poly.as_expr(z / scale) if isinstance(root, sp.CRootOf) else z - value
            groups.setdefault((vanishing, weight), []).append(value)
        terms = []
        for (vanishing, weight), values in groups.items():
            if len(values) > 1 and len(values) == sp.degree(vanishing, z):
                terms.append(weight * (z * vanishing.diff(z) / vanishing - len(values)))
            else:
                terms += [weight * value / (z - value) for value in values]
        return sp.Add(*terms)

    @cached_property
    def relation(self) -> Relation:
        if len(self.values) > _FEW_ATOMS:
            bits = max(map(height, (*self.values, *self.weights)))
            return Relation(KERNEL_G, KERNEL_M, branch=FORMULA, kernel=AtomSum(self.values, self.weights), height=bits)
        terms = [weight / (z - value) for value, weight in zip(self.values, self.weights)]
        return Relation(
            sp.Add(*terms), sp.Add(*(value * term for value, term in zip(self.values, terms))), branch=FORMULA
        )

    @memoised_moments
    def moments(self, order: int) -> list[sp.Expr]:
        if any(value.has(sp.CRootOf) for value in self.values):
            return expanded_moments(self.explicit(), order)

        def powers(values: series.Series, weights: series.Series) -> series.Series:
            return [sum(w * v**k for v, w in zip(values, weights)) for k in range(1, order + 1)]

        return series.exactly(powers, self.values, self.weights)

    @cached_property
    def factors(self) -> Factors[Node]:
        """The law as a rational S-transform, if it is a positive multiple of a projector; else the law itself.

        A multiple c of a projector onto the share p, which must be rational, has 1/S = c (p + M)/(1 + M).
        """
        masses = [(x, p) for x, p in self.point_masses[:3] if x != 0]
        if len(masses) != 1 or sign(masses[0][0]) != 1 or not masses[0][1].is_Rational:
            return Factors((self,))
        ((value, share),) = masses
        return Factors((), value * share, {} if share == 1 else {1 / share: 1, sp.S.One: -1})

    def candidate_atoms(self) -> Iterable[tuple[sp.Expr, sp.Expr]]:
        return self.point_masses

    @cached_property
    def point_masses(self) -> Sequence[tuple[sp.Expr, sp.Expr]]:
        return list(zip(self.values, self.weights))

    def bound(self, sizes: Sequence[arb]) -> arb:
        return size_of(*self.values)

    def stated_eigenvalues(self) -> Iterable[sp.Expr]:
        return [value for value, weight in zip(self.values, self.weights) if weight.is_positive]

    def sign_hint(self, direction: int) -> bool | None:
        return all_of(signed(value, direction) for value in self.values)

    @property
    def ensemble(self) -> Ensemble | None:
        return "fixed"

    def sized(self, size: int) -> Node:
        ends = [round(total * size) for total in accumulate(self.weights, initial=sp.S.Zero)]
        rounded = tuple(sp.Rational(end - start, size) for start, end in pairwise(ends))
        return Discrete(self.values, rounded) if all(rounded) and rounded != self.weights else self

    def sample(self, size: int, sampler: Sampler) -> Array:
        return np.repeat([number(value) for value in self.values], shares(self.weights, size))

    @property
    def portrait(self) -> Portrait:
        if len(self.values) == 1:
            return Portrait("${value}$ times the identity", {"value": self.values[0]})
        if len(self.values) > _LISTED_ATOMS or any(value.has(sp.CRootOf, RealRoot) for value in self.values):
            return Portrait("diagonal. Its {count} eigenvalues are the poles of its $G$", {"count": len(self.values)})
        text = "diagonal, with the eigenvalues ${values}$, in the proportions ${weights}$"
        return Portrait(text, {"values": self.values, "weights": self.weights})


def discrete(values: Iterable[sp.Expr], weights: Iterable[sp.Expr]) -> Discrete:
    """The node of these atoms, with equal values merged, weightless ones dropped, and a standard order."""
    merged: dict[sp.Expr, sp.Expr] = {}
    for value, weight in zip(values, weights):
        if sign(weight) != 0:
            merged[value] = merged[value] + weight if value in merged else weight
    rational = all(value.is_Rational for value in merged)
    order = sorted(
        merged,
        key=(lambda v: (v.p / v.q if v.q < 1e300 > abs(v.p) else 0, v.p, v.q)) if rational else sp.default_sort_key,
    )
    return Discrete(tuple(order), tuple(merged[value] for value in order) if len(order) > 1 else (sp.S.One,))


def constant(value: sp.Expr) -> Discrete:
    """The node of ``value`` times the identity."""
    return Discrete((value,), (sp.S.One,))


IDENTITY = constant(sp.S.One)


@dataclass(frozen=True)
class Arbitrary(Node):
    """A law that is known only by its name."""

    rule = ("Unspecified law", "")
    name: str

    @cached_property
    def unspecified(self) -> frozenset[str]:
        return frozenset([self.name])

    def explicit(self) -> sp.Expr:
        return sp.Function(f"M_{self.name}")(z)

    def closed(self, name: str) -> sp.Expr | None:
        return sp.Function(f"N_{self.name}")(z) if name == "N" else None

    def moments(self, order: int) -> list[sp.Expr]:
        return [sp.Symbol(f"m_{self.name}_{k}") for k in range(1, order + 1)]

    @property
    def ensemble(self) -> Ensemble | None:
        return "fixed"

    @property
    def portrait(self) -> Portrait:
        moments = tuple(self.moments(2))
        return Portrait("arbitrary, with the moments ${moments}$ and so on", {"moments": moments})
