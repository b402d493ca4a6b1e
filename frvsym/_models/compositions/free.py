"""Free sums, free products and compressions, by subordination.

In terms of the self-energy Σ = M/G, the sum of a and b has ω₁ = z - Σ_b(ω₂) and ω₂ = z - Σ_a(ω₁),
and the product has ω₁ = z/Σ_b(ω₂) and ω₂ = z/Σ_a(ω₁). Either way ω₁ is the only fixed point of a
self-map of the upper half-plane. For a product that needs b ≥ 0, while a may have both signs.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import sympy as sp
from flint import arb

from ..._algebra.numbers.balls import sign
from ..._algebra.numbers.conditions import violated
from ..._algebra.polynomials import series
from ..._algebra.polynomials.field import vanishes
from ..._algebra.polynomials.readable import neat
from ..._algebra.symbols import M, X, z
from ..._analysis.spectrum import certain, definite, mass_at_zero, spectrum
from ..._arguments import exact
from ..._errors import InvalidInputError
from ..._numerics.arithmetic import Array
from ..._numerics.pencil.self_energies import Cumulants
from ..._numerics.solver.relation import G1, G2, M1, M2, OMEGA, S1, S2, Call, Relation
from ..._numerics.solver.rules import HalfPlane
from ..._protocol import sources
from ..._protocol.free_factors import Factors
from ..._protocol.memoisation import memoised_moments
from ..._protocol.node import Inverse, Link, Node, Portrait, constant_value, descendants
from ..._protocol.sampler import Sampler
from ..._protocol.statements import Ensemble, Implicit, all_of, larger
from ..sampling import conjugated, dense, number, square_root
from .image import image
from .powers import SUBTRACTED, FreePower, FreeSum, rational_part

#: This many equal operands are solved as one. Two have a single unknown between them anyway.
_MANY_COPIES = 3
#: From this many operands on, a tree is shallower than a chain.
_LONG_CHAIN = 4
#: A random orthogonal matrix that is larger than this takes seconds.
_LARGEST_ROTATION = 2_000
#: A summand that is this many times smaller than the other is a perturbation of it.
_LOPSIDED = 256


@dataclass(frozen=True)
class Pair(Node):
    """A composition of two laws that acts simply on one of their inverse transforms."""

    #: That transform: "B", the inverse of G, or "N", the inverse of M.
    acts_on: ClassVar[str]

    def operands(self) -> tuple[tuple[Node, sp.Expr], tuple[Node, sp.Expr]]:
        """The two laws, each with the argument of its inverse transform when the whole's is z."""
        raise NotImplementedError

    def combine(self, first: sp.Expr, second: sp.Expr) -> sp.Expr:
        """The inverse transform of the whole at z, from those of the two laws."""
        raise NotImplementedError

    @property
    def inverse(self) -> Inverse:
        def combine(*forms: sp.Expr) -> sp.Expr:
            return self.combine(*(neat(form.xreplace({z: w})) for form, (_, w) in zip(forms, self.operands())))

        return Inverse(self.acts_on, self.operands(), combine)

    @property
    def ensemble(self) -> Ensemble | None:
        return "rotated"

    def sized(self, size: int) -> Node:
        return self.with_parts(lambda part: part.sized(size))

    def links(self) -> tuple[Sequence[Link], Implicit]:
        own = (1 + M) / z if self.acts_on == "B" else M
        omega, other = sp.Dummy("omega"), sp.Dummy()
        whole = self.combine(omega, other).xreplace({z: own})
        arguments = omega, (z - whole.xreplace({other: sp.S.Zero})) / whole.diff(other)
        values = [value.xreplace({z: own}) for _, value in self.operands()]
        moments = [w * value - 1 if self.acts_on == "B" else value for w, value in zip(arguments, values)]
        upper = self.acts_on == "B"  # The subordination functions of a sum keep to the half-plane of z.
        links = [Link(node, w, m, upper) for (node, _), w, m in zip(self.operands(), arguments, moments)]
        return links, Implicit((), (omega,))


def _heavy_pairs(a: Node, b: Node) -> Iterator[tuple[sp.Expr, sp.Expr, sp.Expr]]:
    """The atoms x of a and y of b whose masses add up to at least 1, as triples (x, y, the excess over 1).

    Their eigenspaces must meet, or only just need not, and the excess is the size of the intersection.
    """
    half, first, second = sp.S.Half, spectrum(a).atoms, spectrum(b).atoms
    pairs = {(x, y) for x, mass in first.items() if sign(mass - half) != -1 for y in second}
    pairs |= {(x, y) for y, mass in second.items() if sign(mass - half) != -1 for x in first}
    for x, y in pairs:
        if sign(mass := first[x] + second[y] - 1) != -1:
            yield x, y, larger(mass, sp.S.Zero)


def _gathered(operands: Sequence[Node], copies: Callable[[Node, sp.Expr], Node]) -> list[Node]:
    """The operands, with each group of ``_MANY_COPIES`` or more equal ones replaced by one ``copies`` node."""
    counts = Counter(operands).items() if len(operands) >= _MANY_COPIES else [(node, 1) for node in operands]
    groups = ([copies(node, sp.Integer(k))] if k >= _MANY_COPIES else [node] * k for node, k in counts)
    return [node for group in groups for node in group]


def _balanced(operands: Sequence[Node], pair: Callable[[Node, Node], Node]) -> Node:
    """The operands joined by ``pair`` into a balanced binary tree.

    Error bounds compound with the depth of a composition, and this way that grows only as a logarithm.
    """
    half = len(operands) // 2
    return pair(_balanced(operands[:half], pair), _balanced(operands[half:], pair)) if half else operands[0]


def simplest_product(node: Node) -> Node:
    """A node for the same free product with fewer unknowns or less depth; the node itself if there is none.

    Factors with a rational S-transform become one node, many equal factors a power, and a long chain a tree.
    """
    factors = node.factors
    others = _gathered(factors.others, FreePower)
    unknowns = len(others) - 1 + 2 * bool(factors.powers)
    if len(factors.others) == len(others) < _LONG_CHAIN and unknowns >= factors.compositions:
        return node
    if not others:
        return rational_part(factors)
    product = _balanced([*others, *[rational_part(factors)] * bool(factors.powers)], _ProductAsGiven)
    return product if factors.powers else image(product, factors.scale * X)


@dataclass(frozen=True)
class Sum(Pair):
    """The free sum a + U b Uᵀ, for a random rotation U. Its one unknown is the subordination function of a."""

    rule = ("Addition law", r"B_{a+b}(z) = B_a(z) + B_b(z) - 1/z")
    acts_on = "B"
    a: Node
    b: Node

    def operands(self) -> tuple[tuple[Node, sp.Expr], tuple[Node, sp.Expr]]:
        return (self.a, z), (self.b, z)

    def combine(self, first: sp.Expr, second: sp.Expr) -> sp.Expr:
        return first + second - 1 / z

    @property
    def cumulants(self) -> Cumulants | None:
        first, second = self.a.cumulants, self.b.cumulants
        return first and second and first.plus(second)

    @cached_property
    def _terms(self) -> tuple[Node, ...]:
        """The summands from left to right, with nested sums flattened."""
        return tuple(term for part in (self.a, self.b) for term in (part._terms if type(part) is Sum else [part]))

    @cached_property
    def reduced(self) -> Node:
        terms = _gathered(self._terms, FreeSum)
        if not len(self._terms) == len(terms) < _LONG_CHAIN:
            return _balanced(terms, _SumAsGiven)
        return _SumAsGiven(self.b, self.a) if self.numeric and self._is_lopsided() else self

    def _is_lopsided(self) -> bool:
        """Whether one law only perturbs the other, and the unknown should be that of b.

        The wide law's subordination function is nearly z, and shows the square root of an edge only very close to it.
        The narrow one's does so at once, but can be followed through the edge only if the wide law has unknowns.
        """
        narrow, wide = sorted((self.a, self.b), key=lambda part: spectrum(part).scale)
        if not spectrum(narrow).scale * _LOPSIDED < spectrum(wide).scale:
            return False
        return (narrow if any(part.relation.unknowns for part in descendants(wide)) else wide) is self.b

    @cached_property
    def relation(self) -> Relation:
        calls = Call(self.a, OMEGA, G1, M1, S1), Call(self.b, z - S1, G2, M2, S2)
        branch = HalfPlane(1, lambda w: [w], proof=SUBTRACTED)
        return Relation(G1, G1 * (S1 + S2), calls, (OMEGA,), (OMEGA - z + S2,), branch, S1 + S2)

    @memoised_moments
    def moments(self, order: int) -> list[sp.Expr]:
        def rule(a: series.Series, b: series.Series) -> series.Series:
            return series.from_cumulants([x + y for x, y in zip(series.cumulants(a), series.cumulants(b))])

        return series.exactly(rule, self.a.moments(order), self.b.moments(order))

    def candidate_atoms(self) -> Iterable[tuple[sp.Expr, sp.Expr]]:
        return ((x + y, mass) for x, y, mass in _heavy_pairs(self.a, self.b))

    def bound(self, sizes: Sequence[arb]) -> arb:
        return sizes[0] + sizes[1]

    def sign_hint(self, direction: int) -> bool | None:
        return all_of(node.sign_hint(direction) for node in (self.a, self.b)) or None

    def sample(self, size: int, sampler: Sampler) -> Array:
        return dense(self.a.sample(size, sampler)) + sampler.rotated(self.b.sample(size, sampler))

    @property
    def portrait(self) -> Portrait:
        return Portrait("the free sum ${a} + {U} {b} {U}ᵀ$", {"a": self.a, "b": self.b}, source=sources.ADDITION)


@dataclass(frozen=True)
class Product(Pair):
    """The free product of a and b, one of which must be non-negative, solved by subordination."""

    rule = ("Multiplication law", r"N_{ab}(z) = \frac{z}{1+z} N_a(z) N_b(z)")
    acts_on = "N"
    a: Node
    b: Node

    def __post_init__(self) -> None:
        self._ordered  # noqa: B018

    @cached_property
    def _ordered(self) -> tuple[Node, Node]:
        """The factors, with a non-negative one last."""
        orders = (self.a, self.b), (self.b, self.a)
        for test in (lambda n: n.sign_hint(1), certain, definite, lambda n: definite(n) is None):
            for other, positive in orders:
                if test(positive):
                    return other, positive
        raise InvalidInputError(
            "both factors of the product have eigenvalues of both signs, so its spectrum is not real",
            "one of them must be non-negative",
        )

    def operands(self) -> tuple[tuple[Node, sp.Expr], tuple[Node, sp.Expr]]:
        return (self.a, z), (self.b, z)

    def combine(self, first: sp.Expr, second: sp.Expr) -> sp.Expr:
        return z / (1 + z) * first * second

    @cached_property
    def factors(self) -> Factors[Node]:
        return self.a.factors.times(self.b.factors)

    @cached_property
    def reduced(self) -> Node:
        return simplest_product(self)

    @cached_property
    def relation(self) -> Relation:
        other, positive = self._ordered
        calls = Call(other, OMEGA, G1, M1, S1), Call(positive, z / S1, G2, M2, S2)
        proof = "for b ≥ 0, ω ↦ z/Σ_b(z/Σ_a(ω)) keeps to the upper half-plane" if certain(positive) else None
        branch = HalfPlane(1, lambda w: [w / spectrum(positive).scale], proof)
        return Relation(G1 / S2, M1, calls, (OMEGA,), (OMEGA - z / S2,), branch, S1 * S2)

    @memoised_moments
    def moments(self, order: int) -> list[sp.Expr]:
        other, positive = (node.moments(order) for node in self._ordered)
        if vanishes(positive[0]):
            other, positive = positive, other
        if vanishes(positive[0]):
            raise InvalidInputError("both factors of the product have mean 0", "one of them must be non-negative")
        return series.exactly(lambda a, b: series.subordinate(a, series.inverse_s(b)), other, positive)

    def candidate_atoms(self) -> Iterable[tuple[sp.Expr, sp.Expr]]:
        yield sp.S.Zero, larger(mass_at_zero(self.a), mass_at_zero(self.b))
        yield from ((x * y, mass) for x, y, mass in _heavy_pairs(self.a, self.b) if x * y != 0)

    def bound(self, sizes: Sequence[arb]) -> arb:
        return sizes[0] * sizes[1]

    def sign_hint(self, direction: int) -> bool | None:
        other, positive = self._ordered
        return (certain(other, direction) and certain(positive)) or None

    def sample(self, size: int, sampler: Sampler) -> Array:
        other, positive = self._ordered
        return conjugated(sampler.rotated(other.sample(size, sampler)), square_root(positive.sample(size, sampler)))

    def sandwich(self, rows: Array, sampler: Sampler) -> Array:
        """Rotated rows are their Gram matrix's root times a random frame, which spares a full rotation."""
        count, size = rows.shape
        if size <= max(count, _LARGEST_ROTATION):
            return super().sandwich(rows, sampler)
        other, positive = self._ordered
        root = square_root(positive.sandwich(rows, sampler))
        return conjugated(sampler.rotated(other.sample(size, sampler), count), root)

    @property
    def portrait(self) -> Portrait:
        return Portrait(
            "the free product $√{b} {U} {a} {U}ᵀ √{b}$", dict(zip("ab", self._ordered)), source=sources.MULTIPLICATION
        )


@dataclass(frozen=True)
class _SumAsGiven(Sum):
    """A free sum in a tree that is already regrouped, so that ``reduced`` leaves it as it is."""

    @cached_property
    def reduced(self) -> Node:
        return self


@dataclass(frozen=True)
class _ProductAsGiven(Product):
    """A free product in a tree that is already regrouped, so that ``reduced`` leaves it as it is."""

    @cached_property
    def reduced(self) -> Node:
        return self


@dataclass(frozen=True)
class Compression(Node):
    """The corner of a randomly rotated matrix that has this ``fraction`` of its rows, not rescaled."""

    rule = ("Free compression", r"R_{\mathrm{corner}}(z) = R_a(t z)")
    inner: Node
    fraction: sp.Expr

    def __post_init__(self) -> None:
        if violated(1 - exact.positive(self.fraction, "fraction"), closed=True):
            raise InvalidInputError(
                f"fraction must be at most 1, but it is {self.fraction}", "give the corner's share of the rows"
            )

    def links(self) -> tuple[Sequence[Link], Implicit]:
        green = self.fraction * (1 + M) / z
        argument = z + (1 - self.fraction) / green
        return [Link(self.inner, argument, self.fraction * M, upper=True)], Implicit(())

    @property
    def inverse(self) -> Inverse:
        w = self.fraction * z
        return Inverse("B", ((self.inner, w),), lambda form: (form - 1 / z).xreplace({z: w}) + 1 / z)

    @cached_property
    def factors(self) -> Factors[Node]:
        """The corner as a rational S-transform, by S(M) = S_a(tM), if a has one and t is rational; else itself."""
        own = self.inner.factors
        if own.others or not self.fraction.is_Rational:
            return Factors((self,))
        return own.stretched(self.fraction).times(Factors())

    @cached_property
    def reduced(self) -> Node:
        return simplest_product(self)

    @cached_property
    def relation(self) -> Relation:
        t = self.fraction
        calls, equation = (Call(self.inner, OMEGA, G1, M1, S1),), OMEGA - (z - (1 - t) * S1) / t
        return Relation(G1 / t, G1 * S1 / t, calls, (OMEGA,), (equation,), HalfPlane(1, lambda w: [w], SUBTRACTED), S1)

    @memoised_moments
    def moments(self, order: int) -> list[sp.Expr]:
        def rule(moments: series.Series, t: series.Series) -> series.Series:
            return series.from_cumulants([c * t[0] ** k for k, c in enumerate(series.cumulants(moments))])

        return series.exactly(rule, self.inner.moments(order), [self.fraction])

    def candidate_atoms(self) -> Iterable[tuple[sp.Expr, sp.Expr]]:
        masses = ((x, 1 - (1 - mass) / self.fraction) for x, mass in spectrum(self.inner).atoms.items())
        return ((x, larger(mass, sp.S.Zero)) for x, mass in masses if sign(mass) != -1)

    def bound(self, sizes: Sequence[arb]) -> arb:
        return sizes[0]

    def sign_hint(self, direction: int) -> bool | None:
        return self.inner.sign_hint(direction) or None

    @property
    def ensemble(self) -> Ensemble | None:
        return "rotated"

    def sample(self, size: int, sampler: Sampler) -> Array:
        return sampler.rotated(self.inner.sample(round(size / number(self.fraction)), sampler), size)

    @property
    def portrait(self) -> Portrait:
        text = "the upper left corner of ${U} {a} {U}ᵀ$ that has the fraction ${t}$ of its rows"
        return Portrait(text, {"a": self.inner, "t": self.fraction}, source=sources.COMPRESSION)


def compression(node: Node, fraction: sp.Expr) -> Node:
    """The node of a corner of this fraction; the node itself for the fraction 1, or a multiple of the identity."""
    corner = Compression(node, fraction)
    return node if sign(fraction - 1) == 0 or constant_value(node) is not None else corner


def added(a: Node, b: Node, direction: int = 1) -> Node:
    """The node of the free sum a + b, or of a - b for the direction -1. A multiple of the identity only shifts."""
    if (value := constant_value(b)) is not None:
        return image(a, X + direction * value)
    if (value := constant_value(a)) is not None:
        return image(b, value + direction * X)
    return Sum(a, b if direction > 0 else image(b, -X))
