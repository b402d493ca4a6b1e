"""The base of every kind of matrix.

A node is a frozen dataclass of exact parameters and of other nodes. It states what is particular to
it: its relation, moments, atoms and how to sample it. Everything else is derived here and cached.
"""

from __future__ import annotations

import dataclasses
import random
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import sympy as sp
from flint import acb, arb

from .._algebra.balls import accurate, largest, sign
from .._algebra.field import tidy
from .._algebra.symbols import M, X
from .._errors import InvalidInputError, NoConvergenceError
from .._numerics.arithmetic import Array
from .._numerics.measure import Measure, Part
from .._numerics.quadrature import Body
from .._numerics.reals import ZERO, Interval, Real, by_value, compare, union
from .._numerics.scan import find_support
from .._numerics.solver import Solver
from .._numerics.system import Relation
from .sampling import Sampler

Atoms = dict[sp.Expr, sp.Expr]

_EXPONENTIALS = (sp.exp, sp.tanh, sp.coth, sp.sinh, sp.cosh, sp.erf, sp.erfc)


class Timing(NamedTuple):
    """What a matrix in time is, beyond its spectrum: a function of frequency, or of age."""

    variable: str
    formula: sp.Expr
    #: For a symbol that is a polynomial in cos p over |1 - Σ aₖ exp(ikp)|²: the coefficients a.
    autoregression: tuple[sp.Expr, ...] | None = None


class Implicit(NamedTuple):
    """Equations in M, z and auxiliary unknowns. The first one is the equation for M."""

    equations: tuple[sp.Expr, ...]
    auxiliary: tuple[sp.Symbol, ...] = ()
    #: What each auxiliary unknown is: the index of an ingredient, and then either a formula in that ingredient's
    #: argument z and its M, or the index of one of that ingredient's own auxiliary unknowns.
    origins: tuple[tuple[int, sp.Expr | int], ...] = ()


class Link(NamedTuple):
    """An ingredient's M takes the value ``moment`` at ``argument``."""

    node: Node
    argument: sp.Expr
    moment: sp.Expr


@dataclass(frozen=True)
class Node:
    #: The name of the rule that gives the equation, and its statement in LaTeX.
    rule: ClassVar[tuple[str, str]] = ("Known transform", "")
    purely_atomic: ClassVar[bool] = False

    # What each kind states.

    @cached_property
    def relation(self) -> Relation:
        raise NotImplementedError

    def moments(self, order: int) -> list[sp.Expr]:
        raise NotImplementedError

    def explicit(self) -> sp.Expr | None:
        """M as a formula in z, for a law that is given by one."""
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
        raise NotImplementedError

    def candidate_atoms(self) -> Iterable[tuple[sp.Expr, sp.Expr]]:
        """Positions and masses, which are added up. A mass of 0 marks a place where an edge may be hard."""
        return ()

    def bound(self, sizes: Sequence[arb]) -> arb:
        """A bound on the eigenvalues, given bounds on those of the ingredients."""
        raise NotImplementedError

    @property
    def regular_moments(self) -> bool:
        """Whether every moment exists and is one formula in the parameters, found by algebra alone."""
        return all(child.regular_moments for child in self.children)

    def finite(self, order: int) -> sp.Basic:
        """The condition on the symbols under which the moment of this order exists."""
        return sp.And(*(child.finite(order) for child in self.children))

    @property
    def generic(self) -> bool:
        """Whether the branch that is physical for some values of the symbols is so for all."""
        return all(child.generic for child in self.children)

    @property
    def rigorous(self) -> bool:
        """Whether its own relation can carry a proof: it is exact, and what its branch rests on is known."""
        return False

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

    def sample(self, size: int, sampler: Sampler) -> Array:
        """A symmetric matrix of this size, or just its diagonal. By default, the law's quantiles."""
        levels = (sp.Rational(2 * k + 1, 2 * size) for k in range(size))
        return sampler.fixed(self, size, lambda: [float(self.measure.quantile(q, 24)) for q in levels])

    def sandwich(self, rows: Array, sampler: Sampler) -> Array:
        """rows · matrix · rowsᵀ."""
        matrix = self.sample(rows.shape[1], sampler)
        return (rows * matrix if matrix.ndim == 1 else rows @ matrix) @ rows.T

    @property
    def timing(self) -> Timing | None:
        return None

    @property
    def flat_density(self) -> sp.Expr | None:
        """If its transform is an integral over a uniform variable, that variable's density.

        The integral is slow on the law's own support, so the density is then found from preimages.
        """
        return None

    # Structure.

    def _walk(self) -> Iterator[Any]:
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            yield from value if isinstance(value, tuple) else [value]

    @cached_property
    def children(self) -> tuple[Node, ...]:
        return tuple(value for value in self._walk() if isinstance(value, Node))

    def descendants(self) -> Iterator[Node]:
        """Itself, and everything that it is made of."""
        yield self
        for child in self.children:
            yield from child.descendants()

    def exponents(self) -> set[sp.Expr]:
        """What is exponentiated anywhere in it, other than a function's own variable."""
        parts = (
            part for node in self.descendants() for expr in node.expressions for part in expr.atoms(*_EXPONENTIALS)
        )
        return {part.args[0] for part in parts if part.free_symbols <= self.symbols}

    @property
    def expressions(self) -> list[sp.Expr]:
        """Its own parameters and formulas, without those of its ingredients."""
        return [value for value in self._walk() if isinstance(value, sp.Expr)]

    @cached_property
    def symbols(self) -> frozenset[sp.Symbol]:
        own = (value.free_symbols for value in self.expressions if not value.is_Rational)
        found = frozenset().union(*own, *(child.symbols for child in self.children))
        return frozenset(s for s in found if s != X and s.name not in ("z", "M", "G"))

    @cached_property
    def unspecified(self) -> frozenset[str]:
        """The names of the arbitrary laws in it."""
        return frozenset().union(*(child.unspecified for child in self.children))

    @property
    def numeric(self) -> bool:
        return not self.symbols and not self.unspecified

    @cached_property
    def cache(self) -> dict[object, Any]:
        """For results that other modules derive from the node."""
        return {}

    def at(self, values: Mapping[sp.Symbol, sp.Expr]) -> Node:
        """The same structure with other parameters, checked but not simplified."""

        def put(value: Any) -> Any:
            if isinstance(value, tuple):
                return tuple(map(put, value))
            return (
                value.at(values)
                if isinstance(value, Node)
                else value.xreplace(values)
                if isinstance(value, sp.Expr)
                else value
            )

        if not self.symbols:
            return self
        return dataclasses.replace(self, **{f.name: put(getattr(self, f.name)) for f in dataclasses.fields(self)})

    @cached_property
    def generic_instance(self) -> tuple[dict[sp.Symbol, sp.Expr], Node]:
        """Generic valid values of the symbols, with the numeric node for them: a witness for choosing a branch."""
        generator, reason = random.Random(0), None
        for attempt in range(96):
            values = {s: _draw(s, generator, attempt) for s in sorted(self.symbols, key=sp.default_sort_key)}
            try:
                return values, self.at(values)
            except (InvalidInputError, NoConvergenceError) as error:
                reason = error
        raise InvalidInputError(f"no values of the symbols were found that make this a law: {reason}")

    def audit(self) -> None:
        """Raise if the atoms and the support that were found leave mass unaccounted for."""
        for child in self.children:
            child.audit()

    # Numerics.

    @cached_property
    def solver(self) -> Solver:
        return Solver(self)

    @property
    def provable(self) -> bool:
        """Whether every step from the system to the density is rigorous."""
        estimated = any(expr.has(sp.Integral) for expr in self.expressions)
        return self.rigorous and not estimated and all(call.source.provable for call in self.relation.calls)  # type: ignore[attr-defined]

    def state(self, point: acb) -> Sequence[acb]:
        return self.solver.state(point)

    @cached_property
    def scale(self) -> arb:
        return self.bound([call.source.scale for call in self.relation.calls]).mid()

    @cached_property
    def _landmarks(self) -> list[tuple[Real, sp.Expr]]:
        merged: list[tuple[Real, sp.Expr]] = []
        for place, mass in sorted(
            ((Real(p), m) for p, m in self.candidate_atoms()), key=lambda pair: by_value(pair[0])
        ):
            if merged and not compare(merged[-1][0], place):
                merged[-1] = (merged[-1][0], merged[-1][1] + mass)
            else:
                merged.append((ZERO if not sign(place.exact) else place, mass))
        return merged

    @cached_property
    def atoms(self) -> Atoms:
        """In increasing order of position."""
        return {place.exact: tidy(mass) for place, mass in self._landmarks if sign(mass) == 1}

    def outline(self) -> tuple[list[Interval], list[Real]]:
        return self.bands, [Real(position) for position in self.atoms]

    @cached_property
    def pieces(self) -> list[Interval]:
        """The support, cut wherever the density is not analytic."""
        ingredients: list[Any] = [call.source for call in self.relation.calls]
        bounded = not any(end.infinite for node in ingredients for band in node.bands for end in band)
        reach = self.bound([node.extent for node in ingredients])
        outlines = [node.outline() for node in ingredients]
        landmarks, atoms = [place for place, _ in self._landmarks], [Real(position) for position in self.atoms]
        return find_support(self.solver, outlines, landmarks, reach, bounded, atoms).pieces

    @cached_property
    def parts(self) -> list[Part]:
        mass = 1 - sp.Add(*self.atoms.values())
        if not sign(mass):
            return []
        if sign(mass) == -1 or not self.pieces:
            raise NoConvergenceError(
                f"the atoms that were found have mass {1 - mass}, and nothing else was found to make that 1; density() "
                "and green() still work"
            )
        return [Part(sp.S.One, Body(self.solver, self.pieces, mass), X)]

    @cached_property
    def measure(self) -> Measure:
        return Measure(self.atoms, self.parts)

    @cached_property
    def bands(self) -> list[Interval]:
        """The support of the continuous part."""
        return union((arc.low, arc.high) for arc in self.measure.arcs)

    @cached_property
    def ends(self) -> list[Real]:
        """The edges and the atoms, in increasing order."""
        bands, atoms = self.outline()
        return sorted([*atoms, *(end for band in bands for end in band)], key=by_value)

    @cached_property
    def extent(self) -> arb:
        """The largest size of an atom or a finite edge; at least the scale if the support is unbounded."""
        sizes = [abs(end.ball(40)).upper() if not end.infinite else self.scale for end in self.ends]
        return max(sizes)

    def certain(self, direction: int = 1) -> bool:
        """Whether ``direction`` times the matrix is proved to be non-negative, not merely inferred to be."""
        return bool(self.definite(direction) if self.exact_ends else self.sign_hint(direction))

    def definite(self, direction: int = 1) -> bool | None:
        """Whether ``direction`` times the matrix is non-negative; None if that depends on symbols."""
        hint = self.sign_hint(direction)
        if hint is not None or not self.numeric:
            return hint
        return direction * compare(self.ends[0 if direction > 0 else -1], ZERO) >= 0


def _draw(symbol: sp.Symbol, generator: random.Random, attempt: int) -> sp.Expr:
    if symbol.is_integer:
        value = sp.Integer(generator.randrange(2, 9))
    else:
        low, high = generator.choice([(5, 95), (5, 95), (110, 400), (2, 20)] if attempt else [(5, 60)])
        value = sp.Rational(generator.randrange(low, high), 101)
    negative = symbol.is_nonpositive or (attempt > 32 and not symbol.is_nonnegative and generator.random() < 0.4)
    return -value if negative else value


def size_of(*numbers: sp.Expr) -> arb:
    """The largest absolute value, or 1 if all are 0."""
    return largest(abs(accurate(number, 16)) for number in numbers).upper()


def all_of(answers: Iterable[bool | None]) -> bool | None:
    found = set(answers)
    return False if False in found else None if None in found else True


def signed(value: sp.Expr, direction: int) -> bool | None:
    """Whether ``direction`` times a parameter is non-negative."""
    side = sign(value)
    return (direction * value).is_nonnegative if side is None else direction * side >= 0


def missing_moment(order: int, cause: str) -> InvalidInputError:
    remedy = f"ask for at most {order - 1}" if order > 1 else "use density, cdf or quantile instead"
    return InvalidInputError(f"the moment of order {order} does not exist: {cause}; {remedy}")


def remembered(method: Callable[[Any, int], list[sp.Expr]]) -> Callable[[Any, int], list[sp.Expr]]:
    """Keep the longest list of moments found so far."""

    def moments(node: Node, order: int) -> list[sp.Expr]:
        known = node.cache.get("moments", [])
        if len(known) < order:
            node.cache["moments"] = known = method(node, order)
        return known[:order]

    return moments
