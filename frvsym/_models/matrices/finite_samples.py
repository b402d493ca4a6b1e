"""Finite matrices of a matrix expression, built from its definition."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence

import numpy as np
import sympy as sp
from flint import acb

from ..._algebra.numbers.balls import ball, sign
from ..._algebra.pencils.eigenfunctions import is_scalar
from ..._algebra.pencils.letters import FREQUENCY, SHIFT, Kind, Letter, Space
from ..._algebra.symbols import X
from ..._errors import InvalidInputError
from ..._numerics.arithmetic import Array
from ..._protocol.sampler import Sampler, check_size
from ..._runtime.precision import precision
from ..compositions.functions import at_eigenvalues
from ..sampling import dense, function_of, number, shares, square_root, values_of
from .arrangement import Arrangement, Placed, Walk
from .spelling import shown
from .terms import TIME, Fixed, Joint, Spectral, Term, eigenvalue

#: A sample whose inverse is this much larger than its own size suggests is singular but for rounding.
_SINGULAR = 1e13


class Samples(Walk[Array]):
    """One finite sample of an arranged term. Each named matrix has its own stream of random numbers."""

    def __init__(self, arrangement: Arrangement, n: float, sampler: Sampler, upward: bool = False) -> None:
        """Sizes are rounded to the nearest whole number, or else ``upward``."""
        super().__init__(arrangement)
        self._n, self._sampler, self._entropy = n, sampler, int(sampler.generator.integers(2**63))
        exact = {space: number(space.size) * n for space in arrangement.spaces}
        self._sizes = {space: max(1, int(np.ceil(x - 1e-9)) if upward else round(x)) for space, x in exact.items()}
        self._known: dict[object, Array] = {}

    def _size(self, spaces: Sequence[Space]) -> int:
        """The number of dimensions of some spaces."""
        return sum(self._sizes[space] for space in spaces)

    def _stream(self, name: str) -> Sampler:
        """The random numbers of the matrix of this name, which do not depend on what else the expression holds."""
        digest = int.from_bytes(hashlib.sha256(name.encode(errors="replace")).digest()[:16], "big")
        return self._sampler.branch(np.random.default_rng([self._entropy, digest]))

    def letter(self, letter: Letter, turned: bool) -> Array:
        if letter not in self._known:
            entries = self._stream(letter.name).gaussian(*(self._size(letter.ends[end]) for end in (0, -1)))
            entries = (entries + entries.T) / np.sqrt(2) if letter.kind is Kind.WIGNER else entries
            self._known[letter] = entries / np.sqrt(self._n)
        return self._known[letter].T if turned else self._known[letter]

    def _spectral(self, member: Spectral, size: int) -> Array:
        """The sample of a matrix that is given by its law, before any rotation. A diagonal one is a vector."""
        if member not in self._known:
            self._known[member] = member.law.sample(size, self._stream(member.name))
        return self._known[member]

    def _of_spectral(self, member: Spectral, formula: sp.Expr, size: int) -> Array:
        """A formula in X of a matrix that is given by its law."""
        own = self._spectral(member, size)
        if formula in (X, sp.sqrt(X)):
            return own if formula == X else square_root(own)
        if formula.is_rational_function(X):
            return function_of(own, lambda values: values_of(formula, values))
        return function_of(own, lambda values: at_eigenvalues(member.law, formula, values))

    def _in_time(self, term: Fixed, formula: sp.Expr, size: int) -> Array:
        """A function of the matrices in time, as a full matrix. The lag operator shifts in a circle."""
        members = [own for own in term.used if isinstance(own, Spectral) and formula.has(eigenvalue(own.name))]
        if not members:
            with precision(80):
                places = (acb(2 * k - 2 * size * (2 * k > size)) * acb.pi() / size for k in range(size))
                points = ({SHIFT: (p * acb(0, 1)).exp(), FREQUENCY: acb(abs(p))} for p in places)
                row = np.fft.fft([complex(ball(formula, point)) for point in points]).real / size
            row = np.where(np.abs(row) > 4 * np.finfo(float).eps * np.abs(row).max(), row, 0)
            return row[(np.arange(size) - np.arange(size)[:, None]) % size]
        if len(members) == 1 and not formula.has(SHIFT, FREQUENCY):
            return dense(self._of_spectral(members[0], formula.xreplace({eigenvalue(members[0].name): X}), size))
        if formula.is_Add or formula.is_Mul:
            parts = [self._in_time(term, arg, size) for arg in formula.args]
            return np.sum(parts, axis=0) if formula.is_Add else np.linalg.multi_dot(parts)
        if formula.is_Pow and formula.exp.is_Integer:
            return np.linalg.matrix_power(self._in_time(term, formula.base, size), int(formula.exp))
        inner = next(arg for arg in sp.preorder_traversal(formula) if _is_argument(formula, arg))
        outer, matrix = formula.xreplace({inner: X}), self._in_time(term, inner, size)
        if outer == sp.sqrt(X):
            return square_root((matrix + matrix.T) / 2)
        return function_of((matrix + matrix.T) / 2, lambda values: values_of(outer, values))

    def fixed(self, term: Fixed, legs: tuple[Space, ...]) -> Array:
        size, family = check_size(self._size(legs)), term.family
        if family is None:
            return number(term.formula) * np.eye(size)
        if family == TIME:
            found = self._in_time(term, term.formula, size)
            # Matrices in time commute only in the limit, so a symmetric product of them is made so.
            return found if term.formula.has(SHIFT) else (found + found.T) / 2
        assert not isinstance(family, str)
        if isinstance(family, Joint):
            weights, points = zip(*(pair for pair in family.points() if sign(pair[0])))
            values = [number(term.formula.xreplace(point)) for point in points]
            own = np.repeat(values, shares(weights, size))
        else:
            own = self._of_spectral(family, term.formula.xreplace({eigenvalue(family.name): X}), size)
        if (key := (family, Kind.ROTATION)) not in self._known:
            self._known[key] = self._stream(f"{family.names[0]}, rotated").frame(size, size)
        frame = self._known[key]
        found = (frame * own if own.ndim == 1 else frame @ own) @ frame.T
        return (found + found.T) / 2

    def scaled(self, value: Array, factor: sp.Expr) -> Array:
        return value * number(factor)

    def plus(self, first: Array, second: Array) -> Array:
        return first + second

    def times(self, left: Array, right: Array) -> Array:
        check_size(min(len(left), right.shape[1]))
        return left @ right

    def inverse(self, base: Placed) -> Array:
        if base.term.key not in self._known:
            matrix = self.value(base)
            try:
                found = self._known[base.term.key] = np.linalg.inv(matrix)
            except np.linalg.LinAlgError:
                found = matrix * np.nan
            # The condition number is taken entry by entry, so that blocks of very different scales do not count.
            if not (np.abs(found) @ np.abs(matrix)).trace() < _SINGULAR:
                raise InvalidInputError(
                    f"the sample of {shown(base.term)} is singular, so it cannot be inverted",
                    "add a multiple of the identity to it, or raise n if only the rounding of the sizes made it so",
                )
        return self._known[base.term.key]

    def blocks(self, placed: Placed, grid: Sequence[Sequence[Array]]) -> Array:
        if not grid:
            return np.zeros((self._size(placed.rows), self._size(placed.columns)))
        return np.block([list(row) for row in grid])


def _is_argument(formula: sp.Expr, part: sp.Basic) -> bool:
    """Whether a formula is a function of one smaller part of itself alone."""
    return isinstance(part, sp.Expr) and part != formula and is_scalar(formula.xreplace({part: X}))


def sample(term: Term, n: int, sampler: Sampler) -> Array:
    """A sample of a numeric term, in which the size 1 stands for n."""
    arrangement = Arrangement(term, term.is_square)
    return Samples(arrangement, n, sampler).value(arrangement.root)


def traces(terms: Sequence[Term], n: int, sampler: Sampler) -> list[float]:
    """The normalised traces of some square numeric terms, in one sample of the matrices that they share."""
    state, found = sampler.generator.bit_generator.state, []
    for term in terms:
        sampler.generator.bit_generator.state = state
        matrix = Samples(arrangement := Arrangement(term), n, sampler).value(arrangement.root)
        found.append(float(np.trace(matrix)) / len(matrix))
    return found
