"""The base of every kind of matrix.

A node is a frozen dataclass of exact parameters and of other nodes. It only describes: each member is a statement about
the matrix, and most have a default that claims nothing. What follows from the statements is in ``_analysis``, which
asks a node what it states and never what class it is.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple

import sympy as sp
from flint import arb

from .._algebra.symbols import M
from .._numerics.arithmetic import Array
from .._numerics.axis.reals import Interval
from .._numerics.integrals.mesh import Densities
from .._numerics.pencil.self_energies import Cumulants
from .._numerics.solver.relation import Relation
from .free_factors import Factors
from .sampler import Sampler
from .statements import Given, Hints, Implicit, StatedDensity, Timing
from .structure import Structure

_EXPONENTIALS = (sp.exp, sp.tanh, sp.coth, sp.sinh, sp.cosh, sp.erf, sp.erfc)


class Link(NamedTuple):
    """An ingredient's M takes the value ``moment`` at ``argument``."""

    node: Node
    argument: sp.Expr
    moment: sp.Expr
    #: The argument is in the upper half-plane whenever z is.
    upper: bool = False


class Inverse(NamedTuple):
    """A composition acts simply on an inverse transform: "B", that of G, or "N", that of M."""

    name: str
    #: The ingredients, each with the argument of its inverse transform when the whole's is z.
    operands: tuple[tuple[Node, sp.Expr], ...]
    #: The whole's inverse transform from theirs, all as formulas in z.
    combine: Callable[..., sp.Expr]


class Share(NamedTuple):
    """The image of another law's continuous part under a formula in X, with a weight."""

    weight: sp.Expr
    node: Node
    formula: sp.Expr


class Estimator(NamedTuple):
    """The matrix is (1/T) √C X B Xᵀ √C, with r = N/T.

    The one unknown of its relation is g = tr C(z - c)⁻¹/N, and the last call is to C.
    """

    r: sp.Expr
    cross: Node
    temporal: Node
    #: The auto-covariance and the weights or delay, when ``temporal`` is their commuting product.
    factors: tuple[Node, ...] = ()


class Portrait(NamedTuple):
    """What a derivation says that a matrix is."""

    #: It follows "The matrix a is". Mathematics goes between dollar signs, with {X} for a Gaussian matrix, {U}
    #: for a random rotation, and the keys of ``parts``.
    text: str
    #: Ingredients and expressions, or tuples of them.
    parts: Mapping[str, object] = {}
    #: The name that such a matrix usually has.
    letter: str = ""
    #: If its ``stated`` equation follows from no formula, the sentences that say what that equation rests on.
    evidence: str = ""


@dataclass(frozen=True)
class Node(Structure["Node"]):
    """A large random matrix, as the statements that the analysis works from."""

    #: The name of the rule that gives the equation, and its statement in LaTeX.
    rule: ClassVar[tuple[str, str]] = ("Known transform", "")

    # Its Green's function, for the numerics.

    @cached_property
    def relation(self) -> Relation:
        raise NotImplementedError

    def bound(self, sizes: Sequence[arb]) -> arb:
        """A bound on the eigenvalues, given bounds on those of the ingredients that its relation calls."""
        raise NotImplementedError

    @cached_property
    def reduced(self) -> Node:
        """A node of the same law that has fewer unknowns, and is solved in its place."""
        return self

    @cached_property
    def factors(self) -> Factors[Node]:
        """For a numeric node: the matrices that it is a free product of."""
        return Factors((self,))

    @cached_property
    def hints(self) -> Hints:
        """What it knows about its support that the search of the axis would find late, or not at all."""
        return Hints(sum(child.reduced.hints.spread for child in self.children))

    @property
    def cumulants(self) -> Cumulants | None:
        """Its R, if it is a semicircle plus a few free Poisson laws. A polynomial is then quicker, and has a proof."""
        return None

    # Where its eigenvalues are. With neither intervals nor images, the axis is searched.

    @property
    def point_masses(self) -> Sequence[tuple[sp.Expr, sp.Expr]] | None:
        """Positions and weights, if it is given as nothing but these."""
        return None

    def candidate_atoms(self) -> Iterable[tuple[sp.Expr, sp.Expr]]:
        """Positions and masses, which are added up. A mass of 0 marks a place where an edge may be hard."""
        if self.children:  # Silence would be taken to mean that it has none.
            raise NotImplementedError(f"{type(self).__name__} must state candidate_atoms, even if there are none")
        return ()

    @property
    def intervals(self) -> list[Interval] | None:
        """The support of its continuous part, if it knows that."""
        return None

    @property
    def images(self) -> Sequence[Share] | None:
        """Its continuous part, if that is made of other laws' by functions and weights."""
        return None

    @property
    def stated_density(self) -> StatedDensity | None:
        """Its density, if it is given by one."""
        return None

    @property
    def densities(self) -> Densities | None:
        """A routine for that density inside its intervals, which spares the solver."""
        return None

    @property
    def by_preimages(self) -> bool:
        """Whether its density is better had from ``densities``, or through ``images``, than from G."""
        return self.densities is not None

    @property
    def exact_ends(self) -> bool:
        """Whether its edges follow from formulas, with no search of the axis."""
        return False

    def stated_eigenvalues(self) -> Iterable[sp.Expr]:
        """Points that the structure alone shows to be in the spectrum."""
        return ()

    def sign_hint(self, direction: int) -> bool | None:
        """Whether no eigenvalue has the opposite sign, if the structure alone tells."""
        return None

    # Its algebra.

    def moments(self, order: int) -> list[sp.Expr]:
        raise NotImplementedError

    @property
    def regular_moments(self) -> bool:
        """Whether every moment exists and is one formula in the parameters, found by algebra alone."""
        return all(child.regular_moments for child in self.children)

    def finite(self, order: int) -> sp.Basic:
        """The condition on the symbols under which the moment of this order exists."""
        return sp.And(*(child.finite(order) for child in self.children))

    def explicit(self) -> sp.Expr | None:
        """M as a formula in z, for a law that is given by one."""
        return None

    def closed(self, name: str) -> sp.Expr | None:
        """Its G or its N as a formula in z, if it has one outright that is better than what follows from M."""
        return None

    def stated(self) -> sp.Expr | None:
        """An equation in z and M or G, for a law that is not a composition."""
        formula = self.explicit()
        return None if formula is None else M - formula

    def links(self) -> tuple[Sequence[Link], Implicit]:
        """For a composition: how it ties its ingredients, and any further equations and unknowns."""
        raise NotImplementedError

    def summands(self, u: sp.Symbol) -> Sequence[tuple[Link, sp.Expr]]:
        """For an M that is a sum: each kind of term, called M, with the polynomial in u that it is summed over."""
        return ()

    @property
    def inverse(self) -> Inverse | None:
        return None

    @property
    def made_from(self) -> Sequence[Node]:
        """The matrices that a derivation treats before this one."""
        return [link.node for link in self.links()[0]] if self.stated() is None else []

    # What else it is.

    @property
    def portrait(self) -> Portrait:
        return Portrait("large and symmetric")

    @property
    def timing(self) -> Timing | None:
        return None

    @property
    def estimator(self) -> Estimator | None:
        return None

    @property
    def typed(self) -> Given | None:
        return None

    # Its finite matrices.

    def sample(self, size: int, sampler: Sampler) -> Array:
        """A symmetric matrix of this size, or just its diagonal."""
        raise NotImplementedError(f"{type(self).__name__} states no sample; by_quantiles serves if it has no matrix")

    def sandwich(self, rows: Array, sampler: Sampler) -> Array:
        """rows · matrix · rowsᵀ."""
        matrix = self.sample(rows.shape[1], sampler)
        return (rows * matrix if matrix.ndim == 1 else rows @ matrix) @ rows.T


def descendants(node: Node) -> Iterator[Node]:
    """The node, and everything that it is made of."""
    yield node
    for child in node.children:
        yield from descendants(child)


def ratios(node: Node) -> list[sp.Symbol]:
    """The ratios r of its estimators, where they are symbols."""
    found = {part.estimator.r for part in descendants(node) if part.estimator and part.estimator.r.is_Symbol}
    return sorted(found, key=sp.default_sort_key)


def exponents(node: Node) -> set[sp.Expr]:
    """What is exponentiated anywhere in it, other than a function's own variable."""
    parts = (part for inner in descendants(node) for expr in inner.expressions for part in expr.atoms(*_EXPONENTIALS))
    return {part.args[0] for part in parts if part.free_symbols <= node.symbols}


def constant_value(node: Node) -> sp.Expr | None:
    """For a multiple of the identity, that multiple."""
    masses = node.point_masses
    return masses[0][0] if masses and len(masses) == 1 else None
