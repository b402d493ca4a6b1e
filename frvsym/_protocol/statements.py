"""The forms that a node's statements take, and helpers for making them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Literal, NamedTuple

import sympy as sp
from flint import acb, arb

from .._algebra.numbers.balls import accurate, largest, sign
from .._errors import InvalidInputError

#: How the spectrum of a sample comes about. It is the same in every sample if "fixed", and then follows the law as
#: closely as it can, or if "toeplitz". "gaussian" is the GOE. "rotated" is a composition of independent operands, in
#: random bases, by its ``inverse`` rule. "blocks" are its ``images``. "independent" eigenvalues are separate draws.
Ensemble = Literal["fixed", "toeplitz", "gaussian", "rotated", "blocks", "independent"]


class Timing(NamedTuple):
    """The function in X that defines a matrix in time. Its ``variable`` is "frequency", "age" or "block"."""

    variable: str
    formula: sp.Expr
    #: For a symbol that is a polynomial in cos p over |1 - Σ aₖ exp(ikp)|²: the coefficients a.
    autoregression: tuple[sp.Expr, ...] | None = None
    #: For the auto-covariance of an ARMA process: the variance of its noise, and then its moving-average coefficients.
    noise: tuple[sp.Expr, ...] = ()


class Weighted(NamedTuple):
    """A density as a formula in X, between two limits that may be infinite."""

    formula: sp.Expr
    low: sp.Expr
    high: sp.Expr


class StatedDensity(NamedTuple):
    """The density by which a law is given: a formula in X, between two limits that may be infinite."""

    formula: sp.Expr
    low: sp.Expr
    high: sp.Expr
    #: If it is not safe to integrate by its values alone: a function that writes it as a sum of parts that are.
    split: Callable[[], Iterable[Weighted]] | None = None

    def parts(self) -> Sequence[Weighted]:
        """The density as a sum of parts, each of which is safe to integrate by its values alone."""
        return list(self.split()) if self.split else [Weighted(self.formula, self.low, self.high)]


class Hints(NamedTuple):
    """Facts about the support of a numeric matrix that its relation does not show. The defaults claim nothing."""

    #: By how many bits an edge may be closer to 0, for its scale, than the length of its numbers suggests.
    spread: int = 0
    #: If it has a hard edge at 0 whose mass is analytic in a known root of x: the order of that root.
    order_at_zero: sp.Expr | None = None
    #: Whether its spectrum may have no end, though that of every ingredient that its relation calls has one.
    unbounded: bool = False
    #: The distribution function at a real point, from M there, if that is a formula.
    cumulative: Callable[[acb], arb] | None = None
    #: If its ``bound`` is only a scale: gives a true bound, which may be dear, and whether the spectrum is bounded.
    reach: Callable[[], tuple[arb, bool]] | None = None
    #: Gives the continuous part as ``Node.images`` would, where those serve the numerics alone.
    images: Callable[[], Sequence[Any]] | None = None


class Implicit(NamedTuple):
    """Equations in M, z and auxiliary unknowns. The first one is the equation for M."""

    equations: tuple[sp.Expr, ...]
    auxiliary: tuple[sp.Symbol, ...] = ()
    #: What each auxiliary unknown is: the index of an ingredient, and then either a formula in that ingredient's
    #: argument z and its M, or the index of one of that ingredient's own auxiliary unknowns.
    origins: tuple[tuple[int, sp.Expr | int], ...] = ()


class Iteration(NamedTuple):
    """Equations S = Φ(S) whose iteration from 0 converges, for large z, to the physical solution."""

    images: Mapping[sp.Symbol, sp.Expr]
    #: M and then each auxiliary unknown of the links, in z and those S.
    unknowns: tuple[sp.Expr, ...]


class Given(NamedTuple):
    """An equation that the user typed."""

    #: Equal to zero; in z, and M or G.
    equation: sp.Expr
    #: For a transform: the variable that it gives, whose formula is then read as a germ.
    variable: str | None
    first_moments: tuple[sp.Expr, ...]


def size_of(*numbers: sp.Expr) -> arb:
    """An upper bound on the largest absolute value of some exact numbers, or 1 if all are 0."""
    return largest(abs(accurate(number, 16)) for number in numbers).upper()


def all_of(answers: Iterable[bool | None]) -> bool | None:
    """The three-valued "and": False if any answer is False, else None if any is None, else True."""
    found = set(answers)
    return False if False in found else None if None in found else True


def larger(a: sp.Expr, b: sp.Expr) -> sp.Expr:
    """The greater of two expressions, or their ``Max`` if symbols leave the order open."""
    side = sign(a - b)
    return sp.Max(a, b) if side is None else a if side == 1 else b


def signed(value: sp.Expr, direction: int) -> bool | None:
    """Whether ``direction`` times a parameter is non-negative; None if that depends on symbols."""
    side = sign(value)
    return (direction * value).is_nonnegative if side is None else direction * side >= 0


def unless_zero(factor: sp.Expr, condition: sp.Basic) -> sp.Basic:
    """The condition for an ingredient's moment to exist, waived where the ``factor`` that weights it is 0."""
    return condition if condition is sp.true or sign(factor) in (1, -1) else sp.Or(condition, sp.Eq(factor, 0))


def missing_moment(order: int, cause: str) -> InvalidInputError:
    """The error that says that the moment of this order does not exist, with its cause and a remedy."""
    remedy = f"ask for at most {order - 1}" if order > 1 else "use density, cdf or quantile instead"
    return InvalidInputError(f"the moment of order {order} does not exist: {cause}", remedy)
