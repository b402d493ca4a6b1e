"""The spectrum of a symmetric matrix expression that no scalar rule covers."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import sympy as sp
from flint import arb

from .._algebra.numbers.balls import accurate, largest
from .._algebra.pencils.eigenfunctions import even_part, in_cell, is_scalar, simplified
from .._algebra.pencils.letters import FREQUENCY, Kind
from .._algebra.pencils.minimal import Symmetric
from .._algebra.pencils.realisation import outer
from .._algebra.symbols import X
from .._analysis.spectrum import spectrum
from .._arguments.matrix_eigenvalues import eigenvalues_of
from .._errors import InvalidInputError, NoClosedFormError
from .._numerics.arithmetic import Array
from .._numerics.solver.relation import Relation
from .._protocol import sources
from .._protocol.memoisation import memoised, memoised_moments
from .._protocol.node import Link, Node, Portrait
from .._protocol.sampler import Sampler
from .._protocol.statements import Hints, Implicit, Iteration
from .compositions.functions import mapped
from .compositions.mixture import mixture
from .laws.elementary import constant
from .matrices import terms
from .matrices.arrangement import Arrangement
from .matrices.finite_samples import Samples
from .matrices.fixed_points import Dyson
from .matrices.inverses import loops_of, require_inverses
from .matrices.joint_spectra import are_random_weights
from .matrices.modular_draws import atoms_of, with_atoms
from .matrices.networks import is_symmetric, least_network, require_short
from .matrices.norms import Norms, Sizes, floor_of, is_nonnegative
from .matrices.scalar_rules import as_image, as_mixture, known
from .matrices.spelling import shown
from .matrices.terms import Fixed, Spectral, Term
from .sampling import number
from .traces.exact_moments import exact_moments
from .traces.spectrum_equations import SpectrumEquations, solved_moment
from .traces.trace_definitions import written

#: Hard edges are looked for at the eigenvalues of the fixed part, if there are at most this many.
_MOST_LANDMARKS = 32


@dataclass(frozen=True)
class ExpressionLaw(Node):
    """A symmetric expression in named matrices, solved through a linear pencil whose rows have sizes."""

    rule = ("Matrix expression", r"\mathbf{g} = \operatorname{tr} (z E - F - \mathbf{\Sigma}(\mathbf{g}))^{-1}")
    term: Term

    def __post_init__(self) -> None:
        require_short(self.term)
        if self.numeric:
            require_inverses(self.arrangement, list(loops_of(self.arrangement).values()))

    @cached_property
    def children(self) -> tuple[Node, ...]:
        return tuple(dict.fromkeys(own.law for own in self.term.definitions.values() if isinstance(own, Spectral)))

    @property
    def expressions(self) -> list[sp.Expr]:
        parts = (*self.term.walk(), *self.term.definitions.values())
        return [x for part in parts for x in part.expressions if is_scalar(x)]

    @cached_property
    def symbols(self) -> frozenset[sp.Symbol]:
        return self.term.symbols

    @cached_property
    def unspecified(self) -> frozenset[str]:
        return self.term.unspecified

    @cached_property
    def arrangement(self) -> Arrangement:
        """The spaces and letters of the expression."""
        return Arrangement(self.term)

    @cached_property
    def symmetric(self) -> Symmetric:
        """The least network of the expression."""
        return least_network(self.arrangement, self.arrangement.root)

    @cached_property
    def _scale(self) -> arb:
        """About the size of its larger eigenvalues."""
        return largest([Sizes(self.arrangement).value(self.arrangement.root)])

    def bound(self, sizes: Sequence[arb]) -> arb:
        return 2 * self._scale

    @cached_property
    def _norm(self) -> tuple[arb, bool]:
        """A bound on the norm, and whether the fixed matrices are bounded, as that needs."""
        norms = Norms(self.arrangement, _inverse_norm)
        return largest([norms.value(self.arrangement.root)]), norms.bounded

    @cached_property
    def hints(self) -> Hints:
        return super().hints._replace(reach=lambda: self._norm)

    @cached_property
    def relation(self) -> Relation:
        return Dyson(self.symmetric, self._scale).relation()

    def _fixed_values(self) -> Iterator[sp.Expr]:
        """The diagonal entries of the part that passes through no letter, wherever they are numbers."""
        network = self.symmetric.network
        for leg, space in enumerate(network.rows):
            direct = network.gains.get(outer(leg), {}).get(outer(leg), sp.S.Zero)
            cells = space.cells[:1] if is_scalar(direct) else with_atoms(space)
            values = (in_cell(direct, cell) for cell in cells)
            yield from (simplified(x) for x in values if is_scalar(x) and not x.has(sp.nan, sp.zoo))

    def candidate_atoms(self) -> Iterable[tuple[sp.Expr, sp.Expr]]:
        if not self.numeric:
            raise NoClosedFormError(
                "the atoms of a matrix expression are found from the ranks of numeric matrices",
                "give the symbols values",
            )
        places = list(dict.fromkeys([sp.S.Zero, *self._fixed_values()]))
        marks = places if len(places) <= _MOST_LANDMARKS else places[:1]
        return [*atoms_of(self.arrangement, self.arrangement.root, places).items(), *((x, sp.S.Zero) for x in marks)]

    def sign_hint(self, direction: int) -> bool | None:
        return is_nonnegative(terms.product([self.term], sp.Integer(direction))) or None

    @property
    def regular_moments(self) -> bool:
        formulas = (part.formula**2 for part in self.term.walk() if isinstance(part, Fixed))
        plain = all(f.is_polynomial(*(f.free_symbols - self.symbols)) for f in formulas if not is_scalar(f))
        return plain and not terms.inverted_parts(self.term) and super().regular_moments

    def finite(self, order: int) -> sp.Basic:
        return sp.true if self.regular_moments or terms.inverted_parts(self.term) else _moments(self, order)[1]

    @memoised_moments
    def moments(self, order: int) -> list[sp.Expr]:
        return _moments(self, order)[0]

    @cached_property
    def _equations(self) -> SpectrumEquations:
        """Its reduced Dyson equations."""
        return SpectrumEquations(self.arrangement, self.symmetric)

    def links(self) -> tuple[Sequence[Link], Implicit]:
        return (), self._equations.implicit

    def iteration(self) -> Iteration | None:
        return None if terms.inverted_parts(self.term) else self._equations.iteration()

    @property
    def made_from(self) -> Sequence[Node]:
        return ()

    def sample(self, size: int, sampler: Sampler) -> Array:
        """The expression on finite matrices. Blocks that do not add up to the size are rounded up, and then cut."""
        arrangement = self.arrangement
        draws = Samples(arrangement, size / number(self.term.shape[0]), sampler, upward=len(arrangement.root.rows) > 1)
        found = draws.value(arrangement.root)[:size, :size]
        return (found + found.T) / 2

    @property
    def portrait(self) -> Portrait:
        return Portrait(
            "${typed}$",
            {"typed": written(self.term, {})},
            argument=lambda names: self._equations.lines(names),
            source=sources.PENCILS,
        )


@memoised
def _moments(node: ExpressionLaw, order: int) -> tuple[list[sp.Expr], sp.Basic]:
    """The exact moments up to an order, and the condition on the symbols for them to exist."""
    if terms.inverted_parts(node.term):
        return [solved_moment(node.term, k) for k in range(1, order + 1)], sp.true
    return exact_moments(node.term, order)


def _inverse_norm(term: Term) -> arb:
    """A bound on the norm of the inverse of a numeric term, from its structure or from the ends of its spectrum."""
    if (floor := floor_of(term)) is not None:
        return 1 / accurate(floor, 16).real
    symmetric = is_symmetric(term)
    node = _law(term if symmetric else terms.product([term.transposed, term]))
    least = min(end.ball(40).abs_lower() for end in spectrum(node).ends if not end.infinite)
    return 1 / (least if symmetric else least.sqrt())


def _without_letters(node: ExpressionLaw) -> Node:
    """The law of a matrix whose blocks are commuting fixed matrices, from its eigenvalues on each cell."""
    network, blocks, weights = node.symmetric.network, [], []
    for space, cell in ((own, cell) for own in dict.fromkeys(network.rows) for cell in own.cells):
        legs = [outer(leg) for leg, own in enumerate(network.rows) if own is space]
        matrix = sp.Matrix([[in_cell(network.gains.get(i, {}).get(j, sp.S.Zero), cell) for j in legs] for i in legs])
        used = [own for own in cell.variables if not all(map(is_scalar, matrix))]
        if node.symmetric.cores or len(used) > 1 or (used and (len(legs) > 2 or used[0].law is None)):
            raise InvalidInputError(
                f"{shown(node.term)} holds no random matrix, and its eigenvalues are no formula in one variable",
                "for the mean of a rational function of it use trace(), or add a small multiple of a wigner matrix",
            )
        if not used:
            found: list[Node] = [constant(sp.S(x)) for x in eigenvalues_of(matrix)]
        else:
            (symbol, law), mean = used[0], matrix.trace() / len(legs)
            spread = [side * sp.sqrt(even_part(mean**2 - matrix.det(), sp.cos(FREQUENCY))) for side in (-1, 1)]
            formulas = (even_part(mean, sp.cos(FREQUENCY)) + x for x in (spread if len(legs) == 2 else [0]))
            found = [mapped(law, formula.xreplace({symbol: X})) for formula in formulas]
        blocks += found
        weights += [cell.weight * space.size / node.term.shape[0]] * len(found)
    return mixture(blocks, weights)


def _law(term: Term) -> Node:
    """The node of a term that is known to be symmetric: by scalar rules as far as they go, and else by its pencil."""
    if node := known(term) or as_image(term, _law) or as_mixture(term, _law):
        return node
    whole = ExpressionLaw(term)
    return whole if any(letter.kind is not Kind.UNIT for letter in whole.symmetric.cores) else _without_letters(whole)


def law_of(term: Term, text: Callable[[], str]) -> Node:
    """The node of the spectrum of a square term. Raises, with the ``text`` of the term, unless it is symmetric."""
    if any(are_random_weights(member) for part in term.walk() if isinstance(part, Fixed) for member in part.used):
        Arrangement(term)  # It refuses weights that the scalar rules would take to be free.
    if is_symmetric(term):
        return _law(term)
    parts = itertools.product(terms.summands(term), repeat=2)
    near = any(a is not b and terms.unscaled(a.transposed)[1] == terms.unscaled(b)[1] for a, b in parts)
    raise InvalidInputError(
        f"{text()} is not symmetric, so its eigenvalues need not be real: its transpose is {shown(term.transposed)}",
        "write floats as fractions, if only their rounding makes the terms differ from their transposes; otherwise "
        * near
        + "take the law of (A + A.T)/2 for a matrix A, or of A @ A.T for its squared singular values. With a symmetric "
        "B, the product B @ C has the eigenvalues of C.sqrt() @ B @ C.sqrt(), and B @ Y @ Y.T, zeros apart, those of "
        "Y.T @ B @ Y",
    )
