"""The base of every kind of matrix.

A node is a frozen dataclass of exact parameters and of other nodes. It only describes: each member is a statement about
the matrix, and most have a default that claims nothing. What follows from the statements is in ``_analysis``, which
asks a node what it states and never what class it is.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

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
from .sources import Source
from .statements import Ensemble, Given, Hints, Implicit, Iteration, StatedDensity, Timing
from .structure import Structure

_EXPONENTIALS = (sp.exp, sp.tanh, sp.coth, sp.sinh, sp.cosh, sp.erf, sp.erfc)


class Link(NamedTuple):
    """A composition's tie to one ingredient: that ingredient's M takes the value ``moment`` at ``argument``."""

    node: Node
    argument: sp.Expr
    moment: sp.Expr
    #: The argument is in the upper half-plane whenever z is.
    upper: bool = False


class Inverse(NamedTuple):
    """A composition's rule for an inverse transform on which it acts simply: "B", that of G, or "N", that of M."""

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
    """The parts of a covariance estimator (1/T) √C X B Xᵀ √C: r = N/T, C as ``cross``, and B as ``temporal``.

    The one unknown of its relation is g = tr C(z - c)⁻¹/N, and the last call is to C.
    """

    r: sp.Expr
    cross: Node
    temporal: Node
    #: The auto-covariance and the weights or delay, when ``temporal`` is their commuting product.
    factors: tuple[Node, ...] = ()


class Portrait(NamedTuple):
    """The sentence with which a derivation defines a matrix, and the things that it names."""

    #: The words that follow "The matrix a is". Mathematics goes between dollar signs, with {X} for a Gaussian
    #: matrix, {U} for a random rotation, and the keys of ``parts``.
    text: str
    #: Ingredients and expressions, or tuples of them.
    parts: Mapping[str, object] = {}
    #: The name that such a matrix usually has.
    letter: str = ""
    #: If its ``stated`` equation follows from no formula, the sentences that say what that equation rests on.
    evidence: str = ""
    #: If it argues for its own links: what gives the lines of that argument, from the names of the auxiliary unknowns.
    argument: Callable[[Mapping[sp.Symbol, sp.Symbol]], Iterable[Any]] | None = None
    #: The publication with the law that gives its spectrum.
    source: Source | None = None


@dataclass(frozen=True)
class Node(Structure["Node"]):
    """A large random matrix, as the statements that the analysis works from."""

    #: The name of the rule that gives the equation, and its statement in LaTeX.
    rule: ClassVar[tuple[str, str]] = ("Known transform", "")

    # The Green's function, for the numerics.

    @cached_property
    def relation(self) -> Relation:
        """G and M as formulas in z, in the ingredients' transforms and in unknowns, for the solver.

        Every kind must state this, with an equation for each unknown, and the branch rule that picks the physical
        solution.
        """
        raise NotImplementedError

    def bound(self, sizes: Sequence[arb]) -> arb:
        """A bound on the absolute values of the eigenvalues. Every kind must state one.

        ``sizes`` has such a bound for each ingredient that the relation calls, in the order of the calls. An unbounded
        spectrum gives its scale instead.
        """
        raise NotImplementedError

    @cached_property
    def reduced(self) -> Node:
        """A node of the same law that has fewer unknowns, and is solved in its place. By default, the node itself."""
        return self

    @cached_property
    def factors(self) -> Factors[Node]:
        """The matrices that a numeric node is a free product of. By default, the node alone."""
        return Factors((self,))

    @cached_property
    def hints(self) -> Hints:
        """Facts about the support that the search of the axis would find late, or not at all.

        The default only adds up the ``spread`` of the ingredients.
        """
        return Hints(sum(child.reduced.hints.spread for child in self.children))

    @property
    def cumulants(self) -> Cumulants | None:
        """The R-transform, if the law is a semicircle plus a few free Poisson laws; else None.

        A polynomial in such matrices is quicker to solve, and has a proof.
        """
        return None

    # Where the eigenvalues are. With neither intervals nor images, the axis is searched.

    @property
    def point_masses(self) -> Sequence[tuple[sp.Expr, sp.Expr]] | None:
        """The (position, weight) pairs of a law that is given as nothing but atoms; None for any other."""
        return None

    def candidate_atoms(self) -> Iterable[tuple[sp.Expr, sp.Expr]]:
        """Every possible atom, as (position, mass) pairs. Masses at the same position are added up.

        A mass of 0 marks a place where an edge may be hard. A composition must state this, even if the list is empty.
        """
        if self.children:  # Silence would be taken to mean that it has none.
            raise NotImplementedError(f"{type(self).__name__} must state candidate_atoms, even if there are none")
        return ()

    @property
    def intervals(self) -> list[Interval] | None:
        """The support of the continuous part, cut wherever the density is not analytic; None if it is not known."""
        return None

    @property
    def images(self) -> Sequence[Share] | None:
        """The continuous part as weighted images of other laws' under functions; None if it is not made so."""
        return None

    @property
    def stated_density(self) -> StatedDensity | None:
        """The density as a formula in X with its limits, if the law is given by one; else None."""
        return None

    @property
    def densities(self) -> Densities | None:
        """A routine for the density at points inside the ``intervals``, which spares the solver; or None."""
        return None

    @property
    def by_preimages(self) -> bool:
        """Whether the density is better computed from ``densities``, or through ``images``, than from G."""
        return self.densities is not None

    @property
    def exact_ends(self) -> bool:
        """Whether the edges follow from formulas, with no search of the axis, so that their signs are proved."""
        return False

    def stated_eigenvalues(self) -> Iterable[sp.Expr]:
        """Points that the structure alone shows to be in the spectrum. The list need not be complete.

        They can refute a sign that ``sign_hint`` leaves open.
        """
        return ()

    def sign_hint(self, direction: int) -> bool | None:
        """Whether ``direction`` (1 or -1) times the matrix is non-negative; None unless the structure alone tells.

        True is taken as a proof.
        """
        return None

    # Moments, transforms and equations, for the algebra.

    def moments(self, order: int) -> list[sp.Expr]:
        """The exact moments of orders 1 to ``order``. Every kind must state them, or raise if they do not exist."""
        raise NotImplementedError

    @property
    def regular_moments(self) -> bool:
        """Whether every moment exists and is one formula in the parameters, found by algebra alone.

        By default, whether that holds for all the ingredients.
        """
        return all(child.regular_moments for child in self.children)

    def finite(self, order: int) -> sp.Basic:
        """The condition on the symbols under which the moment of this order exists.

        By default, that it exists for all the ingredients.
        """
        return sp.And(*(child.finite(order) for child in self.children))

    def explicit(self) -> sp.Expr | None:
        """M as a formula in z, for a law that is given by one; else None."""
        return None

    def closed(self, name: str) -> sp.Expr | None:
        """The transform ``name``, "G" or "N", as a formula in z, if that is better than what follows from M.

        None leaves the transform to be derived.
        """
        return None

    def stated(self) -> sp.Expr | None:
        """The expression in z and M or G that equals zero, for a law that has an equation of its own.

        None means that the equation follows from ``links``. The default is M minus the ``explicit`` formula, if there
        is one.
        """
        formula = self.explicit()
        return None if formula is None else M - formula

    def links(self) -> tuple[Sequence[Link], Implicit]:
        """A composition's ties to its ingredients, and any further equations and auxiliary unknowns.

        Each ``Link`` gives an ingredient's argument and its M there, in terms of z, the whole's M and those unknowns. A
        kind must state this unless it has ``stated``.
        """
        raise NotImplementedError

    def iteration(self) -> Iteration | None:
        """For links with no ingredient, the iteration that names their physical root; None if there is none."""
        return None

    def summands(self, u: sp.Symbol) -> Sequence[tuple[Link, sp.Expr]]:
        """The terms of an M that is a sum, so that power sums can replace resultants; empty for any other M.

        Each pair is a link, in which M stands for one term, and the polynomial in u over whose roots that term is
        summed. The polynomial u gives a single term.
        """
        return ()

    @property
    def inverse(self) -> Inverse | None:
        """The rule that gives a composition's inverse transform B or N from its ingredients'; None if there is none."""
        return None

    @property
    def made_from(self) -> Sequence[Node]:
        """The matrices that a derivation treats before this one. By default, a composition's linked ingredients."""
        return [link.node for link in self.links()[0]] if self.stated() is None else []

    # Descriptions and special roles.

    @property
    def portrait(self) -> Portrait:
        """The sentence that defines the matrix in a derivation. The default calls it large and symmetric."""
        return Portrait("large and symmetric")

    @property
    def timing(self) -> Timing | None:
        """The function of frequency, age or block index that defines a matrix in time; None for any other matrix."""
        return None

    @property
    def estimator(self) -> Estimator | None:
        """The ratio r, C and the matrix in time of a covariance estimator; None for any other matrix.

        Spikes and shrinkage are found from these.
        """
        return None

    @property
    def typed(self) -> Given | None:
        """The equation or transform that the user typed, for a law that is given so; else None."""
        return None

    # Finite matrices, for sampling.

    @property
    def ensemble(self) -> Ensemble | None:
        """How the spectrum of a ``sample`` comes about, which gives its fluctuations; None if that is not stated."""
        return None

    @property
    def copies(self) -> sp.Expr:
        """How many independent draws of each operand a "rotated" composition takes."""
        return sp.S.One

    def sized(self, size: int) -> Node:
        """The law of the matrices that ``sample`` builds at this size, whose ratios and shares it must round.

        It is worked out in exact numbers, since ``edge_pvalue`` takes sizes that a double cannot hold.
        """
        return self

    def sample(self, size: int, sampler: Sampler) -> Array:
        """A random symmetric matrix of this size, built from the definition, or a vector for a diagonal one.

        A kind must state this to be sampled. All randomness comes from the ``sampler``.
        """
        raise NotImplementedError(f"{type(self).__name__} states no sample; subclass Diagonal if it has no matrix")

    def sandwich(self, rows: Array, sampler: Sampler) -> Array:
        """The product rows · A · rowsᵀ for a fresh sample A. A kind may override it to avoid building A."""
        matrix = self.sample(rows.shape[1], sampler)
        return (rows * matrix if matrix.ndim == 1 else rows @ matrix) @ rows.T


def descendants(node: Node) -> Iterator[Node]:
    """The node and, depth first, everything that it is made of, with repeats."""
    yield node
    for child in node.children:
        yield from descendants(child)


def ratios(node: Node) -> list[sp.Symbol]:
    """The ratios r = N/T of the estimators in a node, where they are symbols, in a fixed order."""
    found = {part.estimator.r for part in descendants(node) if part.estimator and part.estimator.r.is_Symbol}
    return sorted(found, key=sp.default_sort_key)


def exponents(node: Node) -> set[sp.Expr]:
    """The arguments of exp, erf and their like anywhere in a node, other than those with a function's variable."""
    parts = (part for inner in descendants(node) for expr in inner.expressions for part in expr.atoms(*_EXPONENTIALS))
    return {part.args[0] for part in parts if part.free_symbols <= node.symbols}


def constant_value(node: Node) -> sp.Expr | None:
    """The number c if the node is c times the identity; else None."""
    masses = node.point_masses
    return masses[0][0] if masses and len(masses) == 1 else None
