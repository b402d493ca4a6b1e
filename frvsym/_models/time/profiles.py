"""Matrices in time whose eigenvalues are the values of a function: of age for weights, or of frequency."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import sympy as sp
from flint import acb, arb

from ..._algebra.calculus.antiderivatives import integral
from ..._algebra.numbers.balls import accurate, ball, evaluator, height, largest, sign
from ..._algebra.numbers.conditions import violated
from ..._algebra.polynomials.field import coefficients, tidy
from ..._algebra.symbols import ExpTail, LogRatio, PowerTail, X, z
from ..._analysis.spectrum import definite, spectrum
from ..._arguments import exact
from ..._errors import InvalidInputError, NoClosedFormError, NoConvergenceError
from ..._numerics.arithmetic import Array
from ..._numerics.axis.pieces import KINKS, Piece, analytic_pieces, critical, monotone_pieces
from ..._numerics.axis.reals import ZERO, Real
from ..._numerics.kernels.scale_average import ScaleAverage
from ..._numerics.solver.relation import KERNEL_G, KERNEL_M, Relation
from ..._numerics.solver.rules import Direct
from ..._protocol.memoisation import memoised_moments
from ..._protocol.node import Node, Portrait, Share
from ..._protocol.sampler import Sampler
from ..._protocol.statements import Ensemble, Timing, missing_moment
from ..._runtime.precision import precision
from ..compositions.image import image
from ..laws.elementary import FORMULA, IDENTITY, Uniform, constant, discrete, expanded_moments
from ..sampling import from_symbol, values_of

#: For each variable of a profile: the end of its range, and its name in an equation.
RANGES = {"age": (sp.S.One, sp.Dummy("t")), "frequency": (sp.pi, sp.Dummy("p"))}


def average(formula: sp.Expr, variable: str) -> sp.Expr:
    """The mean of a formula in X over the range of "age" or of "frequency", as an unevaluated ``Integral``."""
    length, symbol = RANGES[variable]
    return sp.Integral(formula.xreplace({X: symbol}), (symbol, 0, length)) / length


def split(formula: sp.Expr, variable: str) -> list[Piece]:
    """The analytic pieces of a formula in X over the range of "age" or of "frequency".

    Raises if a kink or a jump has no exact place, or if the formula has one and also has symbols.
    """
    if formula.free_symbols - {X}:
        if formula.has(*KINKS):
            raise NoClosedFormError(
                "the function has a kink or a jump, whose place needs numbers", "give the symbols values"
            )
        return [Piece(ZERO, Real(RANGES[variable][0]), formula)]
    pieces = analytic_pieces(formula, ZERO, Real(RANGES[variable][0]))
    if any(piece.high.exact is None for piece in pieces):
        raise NoClosedFormError("the function has a kink or a jump at a point with no closed form", "give that point")
    return pieces


def mean(formula: sp.Expr, variable: str) -> sp.Expr:
    """The exact mean of a formula in X over the range of "age" or of "frequency"; infinite if it diverges."""
    length = RANGES[variable][0]
    if formula.free_symbols - {X}:
        return integral(formula, sp.S.Zero, length) / length
    value = sp.Add(*(integral(p.formula, p.low.exact, p.high.exact) for p in split(formula, variable))) / length
    try:
        return value if accurate(value, 16).is_finite() else sp.oo
    except NoConvergenceError:
        return sp.oo


@dataclass(frozen=True)
class Profile(Node):
    """A matrix in time whose eigenvalues are the values of a formula in X, at a uniform age or frequency.

    The ``variable`` is "age", on [0, 1], for diagonal weights, or "frequency", on [0, π], for a Toeplitz matrix.
    """

    rule = ("Spectrum of a function", r"M(z) = \left\langle \frac{f}{z - f} \right\rangle")
    regular_moments = False
    formula: sp.Expr
    variable: str

    def __post_init__(self) -> None:
        if not self.numeric:
            return
        with precision(64):
            places = [
                (p.low.ball(64) * k + p.high.ball(64) * (7.3 - k)) / 7.3 for p in self._pieces for k in range(1, 8)
            ]
            values = [evaluator(self.formula)(acb(x)) for x in places]
        if not all(value.is_finite() and value.imag.contains(0) for value in values):
            raise InvalidInputError(
                f"the function must be real and finite from 0 to {RANGES[self.variable][0]}",
                "give one that is defined on that whole range",
            )
        if self.variable == "age" and self.timing and not definite(self):
            raise InvalidInputError("the weights are negative at some ages", "give a function that is not, on [0, 1]")

    @cached_property
    def _pieces(self) -> list[Piece]:
        """The analytic pieces of the formula over the range of its variable."""
        return split(self.formula, self.variable)

    def explicit(self) -> sp.Expr:
        return average(self.formula / (z - self.formula), self.variable)

    @cached_property
    def relation(self) -> Relation:
        if not self.images:  # Steps. Their places are exact only as roots of polynomials; others are read from digits.
            relation = discrete(*zip(*spectrum(self).atoms.items())).relation
            return relation if self.exact_ends else replace(relation, branch=Direct())
        rational = len(self._pieces) == 1 and self.formula.is_rational_function(X)
        if rational and max(map(len, coefficients(self.formula, X))) == 2:
            return image(self.images[0].node, self.formula).relation
        kernel = ScaleAverage(spectrum(IDENTITY).solver.system, self._pieces, RANGES[self.variable][0])
        return Relation(
            KERNEL_G, KERNEL_M, kernel=kernel, cuts=tuple(spectrum(self).bands), height=height(self.formula)
        )

    @property
    def exact_ends(self) -> bool:
        return self.numeric and not self.images and all(part.is_rational_function(X) for part in critical(self.formula))

    @memoised_moments
    def moments(self, order: int) -> list[sp.Expr]:
        found = []
        for k in range(1, order + 1):
            found.append(mean(self.formula**k, self.variable))
            if found[-1].has(sp.oo, -sp.oo, sp.zoo):
                raise missing_moment(k, "that power of the function has no finite integral")
        return [tidy(moment) for moment in found]

    def finite(self, order: int) -> sp.Basic:
        powers = (part.exp for part in self.formula.atoms(sp.Pow) if part.base == X and part.exp.free_symbols)
        return sp.And(*(order * power > -1 for power in powers if not power.has(X) and order > 1))

    def candidate_atoms(self) -> Iterable[tuple[sp.Expr, sp.Expr]]:
        length = RANGES[self.variable][0]
        return ((p.formula, (p.high.exact - p.low.exact) / length) for p in self._pieces if not p.formula.has(X))

    @cached_property
    def images(self) -> Sequence[Share]:
        length = RANGES[self.variable][0]
        moving = ((low.exact, high.exact, formula) for low, high, formula in self._pieces if formula.has(X))
        return [Share((high - low) / length, Uniform(low, high), formula) for low, high, formula in moving]

    @property
    def by_preimages(self) -> bool:
        """True: the density is summed over preimages, since the integral for G is slow on the support."""
        return True

    def bound(self, sizes: Sequence[arb]) -> arb:
        with precision(64):
            length = ball(RANGES[self.variable][0])
            values = [abs(evaluator(self.formula)(length * share)).mid() for share in (0.013, 0.27, 0.51, 0.77, 0.987)]
        return largest([*values, *(abs(end.ball(40)) for end in spectrum(self).ends if not end.infinite)])

    def sign_hint(self, direction: int) -> bool | None:
        return direction > 0 if self.variable == "age" and self.timing and not self.numeric else None

    @property
    def timing(self) -> Timing | None:
        return Timing(self.variable, self.formula)

    @property
    def ensemble(self) -> Ensemble | None:
        return "toeplitz" if self.variable == "frequency" else "fixed"

    def sample(self, size: int, sampler: Sampler) -> Array:
        if self.variable == "frequency":
            return sampler.fixed(
                self, size, lambda: from_symbol(monotone_pieces(self.formula, ZERO, Real(sp.pi)), size)
            )
        return sampler.fixed(self, size, lambda: by_age(self.formula, size))

    @property
    def portrait(self) -> Portrait:
        if self.variable == "frequency":
            return Portrait("large and Toeplitz", letter="A")
        return Portrait("diagonal, with the weights of many times", letter="W")


@dataclass(frozen=True)
class Untimed(Profile):
    """The values of a function on [0, 1], of either sign, with no place in time."""

    @property
    def timing(self) -> None:
        return None

    @property
    def portrait(self) -> Portrait:
        return Portrait("diagonal, with the values of a function")


def by_age(formula: sp.Expr, size: int) -> Array:
    """The values of a function of age at ``size`` evenly spaced times, oldest first."""
    return values_of(formula, (np.arange(size, 0, -1) - 0.5) / size)


def profile(formula: sp.Expr, variable: str) -> Node:
    """The node of a function of "age" or "frequency"; a multiple of the identity if it is constant in disguise."""
    return single_valued(Profile(formula, variable))


def single_valued(node: Profile) -> Node:
    """A profile, or a multiple of the identity in its place if its function takes only one value."""
    atoms = spectrum(node).atoms if node.numeric and not node.images else {}
    return constant(*atoms) if len(atoms) == 1 else node


def weights(formula: sp.Expr) -> Node:
    """The node of weights that are proportional to a function of age on [0, 1], scaled to mean 1."""
    total = mean(formula, "age")
    if total.has(sp.oo, -sp.oo, sp.zoo) or violated(total):
        raise InvalidInputError(
            f"the weights must be non-negative with a finite, positive mean on [0, 1], but their mean is {total}",
            "give a function that is integrable and not negative",
        )
    return profile(formula / total, "age") if formula.has(X) else constant(sp.S.One)


@dataclass(frozen=True)
class _KnownWeights(Profile):
    """The base of the weights that have one parameter and a closed transform."""

    rule = Node.rule
    by_preimages = False
    exact_ends = True
    formula: sp.Expr = field(init=False, compare=False)
    variable: str = field(init=False, default="age")
    parameter: sp.Expr

    def __post_init__(self) -> None:
        object.__setattr__(self, "formula", self.weight())

    def weight(self) -> sp.Expr:
        """The weight as a formula in the age X, with mean 1. Raises if the parameter is out of range."""
        raise NotImplementedError

    def explicit(self) -> sp.Expr:
        raise NotImplementedError

    def at(self, values: Mapping[sp.Symbol, sp.Expr]) -> Node:
        return type(self)(self.parameter.xreplace(values))

    @cached_property
    def relation(self) -> Relation:
        return Relation((1 + self.explicit()) / z, self.explicit(), branch=FORMULA, cuts=tuple(spectrum(self).bands))

    def sign_hint(self, direction: int) -> bool:
        return direction > 0


@dataclass(frozen=True)
class Ewma(_KnownWeights):
    """Exponential weights, proportional to exp(-βt) at the age t, with β as the ``parameter``."""

    regular_moments = True

    def weight(self) -> sp.Expr:
        beta = exact.positive(self.parameter, "beta")
        return beta * sp.exp(-beta * X) / (1 - sp.exp(-beta))

    def explicit(self) -> sp.Expr:
        beta = self.parameter
        return LogRatio(z, beta / (sp.exp(beta) - 1), beta / (1 - sp.exp(-beta))) / beta

    @memoised_moments
    def moments(self, order: int) -> list[sp.Expr]:
        return expanded_moments(self.explicit(), order)


@dataclass(frozen=True)
class PowerWeights(_KnownWeights):
    """Weights (1 - ν) t^-ν at the age t, with ν < 1 as the ``parameter``."""

    def weight(self) -> sp.Expr:
        nu = self.parameter  # A symbol may turn out negative.
        if violated(1 - nu):
            raise InvalidInputError(
                f"nu must be below 1 for the weights to have a finite mean, but it is {nu}", "lower nu"
            )
        return (1 - nu) * X**-nu

    def explicit(self) -> sp.Expr:
        nu = self.parameter
        falling = -PowerTail(z / (1 - nu), 1 / nu)
        if nu.is_nonnegative or sign(nu) == 1:
            return falling
        return sp.Piecewise((falling, nu > 0), (PowerTail((1 - nu) / z, -1 / nu) - 1, True))

    def at(self, values: Mapping[sp.Symbol, sp.Expr]) -> Node:
        return power_weights(self.parameter.xreplace(values))

    def moments(self, order: int) -> list[sp.Expr]:
        nu = self.parameter
        for k in range(1, order + 1):
            if sign(k * nu - 1) in (0, 1):
                raise missing_moment(k, f"weights that fall as the power {nu} have moments below order {1 / nu} only")
        return [(1 - nu) ** k / (1 - k * nu) if k > 1 else sp.S.One for k in range(1, order + 1)]


def power_weights(nu: sp.Expr) -> Node:
    """The node of weights proportional to t^-ν: ``PowerWeights``, or general weights if ν is known to be ≤ 0."""
    return weights(X**-nu) if sign(nu) in (0, -1) else PowerWeights(nu)


@dataclass(frozen=True)
class LogWeights(_KnownWeights):
    """Weights proportional to log(span/t) at the age t, with span ≥ 1 as the ``parameter``."""

    regular_moments = True

    def weight(self) -> sp.Expr:
        if violated(self.parameter - 1, closed=True):
            raise InvalidInputError(
                "span must be at least 1, or the oldest weights are negative", f"it is {self.parameter}"
            )
        return (sp.log(self.parameter) - sp.log(X)) / (1 + sp.log(self.parameter))

    def explicit(self) -> sp.Expr:
        level = sp.log(self.parameter)
        return z * (1 + level) * ExpTail((1 + level) * z - level) - 1

    def moments(self, order: int) -> list[sp.Expr]:
        level = sp.log(self.parameter)
        sums = (sp.Add(*(math.perm(k, j) * level ** (k - j) for j in range(k + 1))) for k in range(1, order + 1))
        return [total / (1 + level) ** (k + 1) for k, total in enumerate(sums)]
