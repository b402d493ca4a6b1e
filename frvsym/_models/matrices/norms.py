"""The sizes and signs of matrix expressions that follow from how they are written."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import sympy as sp
from flint import arb

from ..._algebra.numbers.balls import accurate, largest, sign
from ..._algebra.pencils.letters import SHIFT, Kind, Letter, Space
from ..._analysis.spectrum import certain
from ..._protocol.statements import signed
from .arrangement import Arrangement, Placed, Walk
from .joint_spectra import largest_size, typical_size
from .terms import Block, Fixed, Joint, Power, Product, Spectral, Sum, Term, Zero, eigenvalue, product, scalar_of


class Sizes(Walk[arb]):
    """The typical sizes of the eigenvalues of the parts of a numeric term. They only set the scale of a pencil."""

    def letter(self, letter: Letter, turned: bool) -> arb:
        roots = [accurate(side.size, 16).real.sqrt().mid() for side in letter.sides]
        return arb(1) if letter.kind is Kind.ROTATION else self._gaussian(roots[0], roots[-1])

    def _gaussian(self, first: arb, second: arb) -> arb:
        """The size of a Gaussian matrix, from the roots of the sizes of its two ends."""
        return max(first, second) * 1.25

    def diagonal(self, spaces: tuple[Space, ...], functions: Sequence[sp.Expr]) -> arb:
        return max(map(typical_size, spaces, functions))

    def scaled(self, value: arb, factor: sp.Expr) -> arb:
        return (value * abs(accurate(factor, 16))).mid()

    def plus(self, first: arb, second: arb) -> arb:
        return (first + second).mid()

    def times(self, left: arb, right: arb) -> arb:
        return (left * right).mid()

    def inverse(self, base: Placed) -> arb:
        return (4 / largest([self.value(base)])).mid()

    def blocks(self, placed: Placed, grid: Sequence[Sequence[arb]]) -> arb:
        return sum((x * x for row in grid for x in row), arb(0)).sqrt().mid()


class Norms(Sizes):
    """Bounds on the norms of the parts of a numeric term, by the triangle inequality and the product of norms."""

    def __init__(self, arrangement: Arrangement, inverse_norm: Callable[[Term], arb]) -> None:
        super().__init__(arrangement)
        self._inverse_norm = inverse_norm
        #: False once a fixed matrix has been met that may be unbounded, for which its scale stands in.
        self.bounded = True

    def _gaussian(self, first: arb, second: arb) -> arb:
        return first + second

    def diagonal(self, spaces: tuple[Space, ...], functions: Sequence[sp.Expr]) -> arb:
        sizes, bounded = zip(*map(largest_size, spaces, functions))
        self.bounded &= all(bounded)
        return max(sizes)

    def inverse(self, base: Placed) -> arb:
        return self._inverse_norm(base.term)


def _function_is_nonnegative(term: Fixed) -> bool:
    """Whether a function of fixed matrices is plainly not negative."""
    if (value := scalar_of(term)) is not None:
        return bool(signed(value, 1))
    if isinstance(family := term.family, Joint) and family.values:
        return all(signed(term.formula.xreplace(point), 1) for _, point in family.points())
    known = {
        eigenvalue(m.name): sp.Dummy(positive=True) for m in term.used if isinstance(m, Spectral) and certain(m.law)
    }
    return not term.formula.has(SHIFT) and bool(term.formula.xreplace(known).is_nonnegative)


def is_nonnegative(term: Term) -> bool:
    """Whether a term is symmetric and not negative by how it is written: a sum of squares, or the like."""
    if isinstance(term, Fixed):
        return _function_is_nonnegative(term)
    if isinstance(term, Sum):
        return all(map(is_nonnegative, term.terms))
    if isinstance(term, Power):
        return is_nonnegative(term.base) or (term.exponent % 2 == 0 and term.base.key == term.base.transposed.key)
    if isinstance(term, Block):
        places = ((i == j, entry) for i, row in enumerate(term.grid) for j, entry in enumerate(row))
        return len(term.grid) == term.width and all(
            is_nonnegative(x) if own else isinstance(x, Zero) for own, x in places
        )
    if not isinstance(term, Product) or not isinstance(merged := term.merged, Product):
        return is_nonnegative(term.merged) if isinstance(term, Product) else isinstance(term, Zero)
    factors, half = merged.factors, len(merged.factors) // 2
    mirrored = all(a.key == b.transposed.key for a, b in zip(factors[:half], reversed(factors)))
    return bool(mirrored and signed(merged.scale, 1)) and (len(factors) % 2 == 0 or is_nonnegative(factors[half]))


def floor_of(term: Term) -> sp.Expr | None:
    """The λ of a term that is written as ±(λ + something non-negative), with λ > 0; None for any other."""
    for direction in (1, -1) if isinstance(term, Sum) else ():
        parts = [product([part], sp.Integer(direction)) for part in term.parts]
        shift = sp.Add(*(value for part in parts if (value := scalar_of(part)) is not None))
        if (shift.is_positive or sign(shift) == 1) and all(map(is_nonnegative, parts)):
            return shift
    return None
