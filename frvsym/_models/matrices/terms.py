"""The tree of a matrix expression, and the operations that build one.

Transposes are pushed down to the Gaussian matrices, nested sums and products are flattened, and whatever is made of one
family of commuting matrices alone becomes a single function of their eigenvalues.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import sympy as sp

from ..._algebra.pencils.eigenfunctions import adjoint, is_scalar, simplified
from ..._algebra.pencils.letters import FREQUENCY, SHIFT, Eigenvalue
from ..._algebra.polynomials.field import tidy, vanishes
from ..._errors import InvalidInputError
from ..._protocol.node import Node
from ..._protocol.structure import Structure

#: The family of all the matrices in time.
TIME = "time"


def eigenvalue(name: str) -> Eigenvalue:
    """The symbol for an eigenvalue of the fixed matrix of this name."""
    return Eigenvalue(name, real=True)


@dataclass(frozen=True)
class Spectral(Structure):
    """A fixed matrix that is given by its spectrum."""

    name: str
    law: Node
    size: sp.Expr

    @property
    def names(self) -> tuple[str, ...]:
        """The matrix's name, as the only one of its family."""
        return (self.name,)


@dataclass(frozen=True)
class Joint(Structure):
    """Commuting matrices. ``values`` has the eigenvalues of each in turn, and is empty if they are unspecified."""

    names: tuple[str, ...]
    values: tuple[sp.Expr, ...]
    weights: tuple[sp.Expr, ...]
    size: sp.Expr

    @cached_property
    def unspecified(self) -> frozenset[str]:
        return frozenset(() if self.values else self.names)

    def points(self) -> Iterator[tuple[sp.Expr, dict[sp.Symbol, sp.Expr]]]:
        """Each joint eigenvalue's weight, and the value there of each matrix."""
        for k, weight in enumerate(self.weights):
            yield weight, dict(zip(map(eigenvalue, self.names), self.values[k :: len(self.weights)]))


Member = Spectral | Joint


@dataclass(frozen=True)
class Term(Structure):
    """A matrix expression."""

    @property
    def shape(self) -> tuple[sp.Expr, sp.Expr]:
        """The numbers of its rows and columns, in units of n."""
        raise NotImplementedError

    @cached_property
    def transposed(self) -> Term:
        """The transposed expression."""
        raise NotImplementedError

    @property
    def parts(self) -> tuple[Term, ...]:
        """The expressions that it is directly made of."""
        return tuple(child for child in self.children if isinstance(child, Term))

    @cached_property
    def key(self) -> Hashable:
        """A value that is equal for two expressions that differ only in the order of the terms of their sums."""
        return self

    @cached_property
    def definitions(self) -> Mapping[str, Structure]:
        """The matrix that each name in it stands for. Raises if one name has two."""
        return united(part.definitions for part in self.parts)

    @property
    def is_square(self) -> bool:
        """Whether it has as many rows as columns."""
        return same_size(*self.shape)

    def walk(self) -> Iterator[Term]:
        """Every expression in it, each after its own parts."""
        for part in self.parts:
            yield from part.walk()
        yield self


@dataclass(frozen=True)
class Gaussian(Term):
    """A matrix of independent entries of variance 1/n, or its transpose if it is ``turned``."""

    name: str
    rows: sp.Expr
    columns: sp.Expr
    turned: bool = False

    @property
    def shape(self) -> tuple[sp.Expr, sp.Expr]:
        return (self.columns, self.rows) if self.turned else (self.rows, self.columns)

    @cached_property
    def transposed(self) -> Term:
        return replace(self, turned=not self.turned)

    @cached_property
    def definitions(self) -> Mapping[str, Structure]:
        return {self.name: replace(self, turned=False)}


@dataclass(frozen=True)
class Wigner(Term):
    """A symmetric Gaussian matrix, with entries of variance 1/n off its diagonal."""

    name: str
    size: sp.Expr

    @property
    def shape(self) -> tuple[sp.Expr, sp.Expr]:
        return self.size, self.size

    @cached_property
    def transposed(self) -> Term:
        return self

    @cached_property
    def definitions(self) -> Mapping[str, Structure]:
        return {self.name: self}


@dataclass(frozen=True)
class Zero(Term):
    """A matrix of zeros."""

    rows: sp.Expr
    columns: sp.Expr

    @property
    def shape(self) -> tuple[sp.Expr, sp.Expr]:
        return self.rows, self.columns

    @cached_property
    def transposed(self) -> Term:
        return Zero(self.columns, self.rows)


@dataclass(frozen=True)
class Fixed(Term):
    """A function of commuting fixed matrices, the ``members``, and of the lag operator. It may be a mere number."""

    formula: sp.Expr
    members: tuple[Member, ...]
    size: sp.Expr

    @property
    def shape(self) -> tuple[sp.Expr, sp.Expr]:
        return self.size, self.size

    @cached_property
    def symbols(self) -> frozenset[sp.Symbol]:
        return frozenset(symbol for symbol in super().symbols if not isinstance(symbol, Eigenvalue))

    @cached_property
    def transposed(self) -> Term:
        return replace(self, formula=adjoint(self.formula)) if self.formula.has(SHIFT) else self

    @cached_property
    def key(self) -> Hashable:
        return simplified(self.formula) if self.formula.has(SHIFT) else self.formula, self.size

    @cached_property
    def definitions(self) -> Mapping[str, Structure]:
        return united(dict.fromkeys(member.names, member) for member in self.members)

    @cached_property
    def used(self) -> tuple[Member, ...]:
        """The members that its formula depends on."""
        return tuple(member for member in self.members if self.formula.has(*map(eigenvalue, member.names)))

    @property
    def family(self) -> Member | str | None:
        """``TIME``, or else its one member that it depends on; None for a multiple of the identity."""
        if self.formula.has(SHIFT, FREQUENCY) or any(map(is_timed, self.used)):
            return TIME
        return self.used[0] if self.used else None


@dataclass(frozen=True)
class Sum(Term):
    """A sum of two or more terms, none of which is a sum."""

    terms: tuple[Term, ...]

    @property
    def shape(self) -> tuple[sp.Expr, sp.Expr]:
        return self.terms[0].shape

    @cached_property
    def transposed(self) -> Term:
        return Sum(tuple(term.transposed for term in self.terms))

    @cached_property
    def key(self) -> Hashable:
        return frozenset(term.key for term in self.terms)


@dataclass(frozen=True)
class Product(Term):
    """A number times one or more factors, none of which is a product or a number."""

    scale: sp.Expr
    factors: tuple[Term, ...]

    @property
    def shape(self) -> tuple[sp.Expr, sp.Expr]:
        return self.factors[0].shape[0], self.factors[-1].shape[1]

    @cached_property
    def transposed(self) -> Term:
        return Product(self.scale, tuple(factor.transposed for factor in reversed(self.factors)))

    @cached_property
    def merged(self) -> Term:
        """The same product, with each run of commuting fixed factors as one."""
        factors: list[Term] = []
        for factor in self.factors:
            joined = factors and commute(factors[-1], factor)
            factors.append(product([factors.pop(), factor]) if joined else factor)
        return self if len(factors) == len(self.factors) else _merged(product(factors, self.scale))

    @cached_property
    def key(self) -> Hashable:
        return (self.scale, *(factor.key for factor in self.factors)) if self.merged is self else self.merged.key


@dataclass(frozen=True)
class Power(Term):
    """A square matrix to a whole power, which is neither 0 nor 1."""

    base: Term
    exponent: int

    @property
    def shape(self) -> tuple[sp.Expr, sp.Expr]:
        return self.base.shape

    @cached_property
    def transposed(self) -> Term:
        return Power(self.base.transposed, self.exponent)

    @cached_property
    def key(self) -> Hashable:
        return Power, self.base.key, self.exponent


@dataclass(frozen=True)
class Block(Term):
    """A matrix of blocks, given row by row, with ``width`` of them in a row."""

    entries: tuple[Term, ...]
    width: int

    @property
    def grid(self) -> list[tuple[Term, ...]]:
        """The rows of blocks."""
        return [self.entries[k : k + self.width] for k in range(0, len(self.entries), self.width)]

    @cached_property
    def _shape(self) -> tuple[sp.Expr, sp.Expr]:
        """The sums of the heights and of the widths of the blocks."""
        return sp.Add(*(row[0].shape[0] for row in self.grid)), sp.Add(*(own.shape[1] for own in self.grid[0]))

    @property
    def shape(self) -> tuple[sp.Expr, sp.Expr]:
        return self._shape

    @cached_property
    def transposed(self) -> Term:
        return Block(tuple(entry.transposed for column in zip(*self.grid) for entry in column), len(self.grid))

    @cached_property
    def key(self) -> Hashable:
        return Block, self.width, *(entry.key for entry in self.entries)


def is_timed(member: Member) -> bool:
    """Whether a fixed matrix is one in time."""
    return isinstance(member, Spectral) and member.law.timing is not None


def same_size(a: sp.Expr, b: sp.Expr) -> bool:
    """Whether two sizes are equal for all values of their symbols."""
    return a == b or vanishes(a - b)


def united(tables: Iterable[Mapping[str, Structure]]) -> dict[str, Structure]:
    """The definitions of the names in several expressions. Raises if a name has two."""
    found: dict[str, Structure] = {}
    for name, definition in itertools.chain(*(table.items() for table in tables)):
        if found.setdefault(name, definition) is not definition and found[name] != definition:
            raise TwoDefinitions(name)
    return found


class TwoDefinitions(Exception):
    """Raised where one name stands for two matrices. Its argument is that name, and the caller words the error."""


def _merged(term: Term) -> Term:
    """A term, with the runs of commuting fixed factors merged if it is a product."""
    return term.merged if isinstance(term, Product) else term


def commute(*terms: Term) -> bool:
    """Whether some terms are all functions of one family of commuting matrices."""
    return all(isinstance(t, Fixed) for t in terms) and len({cast(Fixed, t).family for t in terms} - {None}) < 2


def function(formula: sp.Expr, sources: Sequence[Term]) -> Term:
    """The fixed matrix that is this function of the eigenvalues in some commuting terms."""
    members = tuple(dict.fromkeys(member for source in sources for member in cast(Fixed, source).members))
    size = sources[0].shape[0]
    return Zero(size, size) if formula == 0 else Fixed(formula, members, size)


def identity(size: sp.Expr, value: sp.Expr = sp.S.One) -> Term:
    """A multiple of the identity matrix of this size."""
    return Zero(size, size) if vanishes(value) else Fixed(value, (), size)


def scalar_of(term: Term) -> sp.Expr | None:
    """The number c if a term is c times the identity; else None."""
    return term.formula if isinstance(term, Fixed) and is_scalar(term.formula) else None


def unscaled(term: Term) -> tuple[sp.Expr, tuple[Term, ...]]:
    """A term as a number and a list of factors."""
    return (term.scale, term.factors) if isinstance(term, Product) else (sp.S.One, (term,))


def product(terms: Sequence[Term], scale: sp.Expr = sp.S.One) -> Term:
    """A number times the product of some terms, whose shapes must fit."""
    if any(isinstance(term, Zero) for term in terms) or vanishes(scale):
        return Zero(terms[0].shape[0], terms[-1].shape[1])
    scales, lists = zip(*map(unscaled, terms))
    scale, factors = sp.Mul(scale, *scales), list(itertools.chain(*lists))
    if commute(*factors):
        return function(sp.Mul(scale, *(cast(Fixed, factor).formula for factor in factors)), factors)
    scale = sp.Mul(scale, *(value for factor in factors if (value := scalar_of(factor)) is not None))
    factors = [factor for factor in factors if scalar_of(factor) is None]
    return factors[0] if scale == 1 and len(factors) == 1 else Product(scale, tuple(factors))


def total(terms: Sequence[Term]) -> Term:
    """The sum of some terms of one shape, with like terms gathered."""
    like: dict[Hashable, list[Term]] = {}
    for term in itertools.chain(*(term.terms if isinstance(term, Sum) else [term] for term in terms)):
        if isinstance(term, Fixed):
            like.setdefault((Fixed, term.family), []).append(term)
        elif not isinstance(term, Zero):
            like.setdefault(tuple(factor.key for factor in unscaled(term)[1]), []).append(term)
    if commute(*(every := list(itertools.chain(*like.values())))) and every:
        like = {Fixed: every}

    def gathered(own: list[Term]) -> Term:
        if len(own) == 1:
            return own[0]
        if isinstance(own[0], Fixed):
            return function(sp.Add(*(cast(Fixed, term).formula for term in own)), own)
        return product(unscaled(own[0])[1], tidy(sp.Add(*(unscaled(term)[0] for term in own))))

    found = [term for term in map(gathered, like.values()) if not isinstance(term, Zero)]
    return Sum(tuple(found)) if len(found) > 1 else found[0] if found else Zero(*terms[0].shape)


def summands(term: Term) -> list[Term]:
    """The terms of a sum, with any number that multiplies a whole sum taken inside."""
    scale, factors = unscaled(term)
    if len(factors) == 1 and isinstance(factors[0], Sum):
        return [own for inner in factors[0].terms for own in summands(product([inner], scale))]
    return [term]


def power(term: Term, exponent: int) -> Term:
    """A whole power of a square term. Its inverse is not checked here."""
    if exponent in (0, 1):
        return term if exponent else identity(term.shape[0])
    if isinstance(term, Zero):
        if exponent < 0:
            raise InvalidInputError("the zero matrix cannot be inverted", "add a multiple of the identity to it")
        return term
    if isinstance(term, Fixed):
        return function(term.formula**exponent, [term])
    if isinstance(term, Power) and term.exponent > 0:
        return Power(term.base, term.exponent * exponent)
    return Power(term, exponent)


def inverted_parts(term: Term) -> list[Term]:
    """The distinct expressions that a term takes the inverse of, the innermost first. Fixed ones are not among them."""
    bases = (part.base for part in term.walk() if isinstance(part, Power) and part.exponent < 0)
    return list({base.key: base for base in bases}.values())


@functools.lru_cache(maxsize=256)
def occurrences(term: Term) -> int:
    """How often named matrices occur in a term once its powers are written out."""
    if isinstance(term, Power):
        return abs(term.exponent) * occurrences(term.base)
    return sum(map(occurrences, term.parts)) if term.parts else int(not isinstance(term, Zero | Fixed))
