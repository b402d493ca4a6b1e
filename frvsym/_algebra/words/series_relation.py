"""The polynomial that a power series M(t) satisfies, from its coefficients modulo primes.

A relation among the series t^i M^j is a null vector. Where there are parameters, it is found at many values of them and
interpolated. A relation that holds to a finite order is evidence and no proof, so the caller confirms it.
"""

from __future__ import annotations

import itertools
import math
import random
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from flint import fmpq, nmod_mat, nmod_poly

from ..._errors import TooLargeError
from ..._runtime.deadline import checkpoint
from ..._runtime.work import Budget
from ..polynomials.modular import SMALL_PRIMES, lifted, primes

#: A prime, and the residues of the parameters.
Sample = tuple[int, Sequence[int]]
#: The powers of t, of M and of each parameter.
Monomial = tuple[int, ...]

#: There are this many more equations than unknowns, so that chance makes no relation.
_MARGIN = 10
#: The orders that are tried.
_ORDERS = (24, 36, 54, 80, 120, 180, 270)
#: The multiplications that all samples together may take, which is some seconds.
_MOST_WORK = 4 * 10**9
#: Python's share of the work of a sample, for each entry of its matrix.
_ENTRY_WORK = 400
#: The most monomials in the parameters, and the highest power of one.
_MOST_MONOMIALS, _HIGHEST_POWER = 400, 40


class ModularSeries(NamedTuple):
    """A power series as a routine for its residues, with its cost at each order and its number of parameters."""

    #: For a batch of samples and an order: the coefficients of t to t^order.
    series: Callable[[Sequence[Sample], int], Sequence[Sequence[int]]]
    work: Callable[[int], int]
    parameters: int


def refuse(cause: str) -> TooLargeError:
    """The error for an equation that is too large to find from the moments, with its cause."""
    return TooLargeError(
        f"the equation of this polynomial is too large to find: {cause}",
        "numerics (density, support, ...) and moments still work",
    )


def _null(rows: Sequence[Sequence[int]], prime: int) -> list[list[int]]:
    """A basis of the null space of a matrix modulo a prime."""
    basis, count = nmod_mat(rows, prime).nullspace()
    return [[int(basis[i, j]) for i in range(basis.nrows())] for j in range(count)]


def _relations(series: Sequence[int], terms: Sequence[Monomial], prime: int) -> list[list[int]]:
    """A basis of the linear relations modulo a prime among the series t^i M^j, for the (i, j) in ``terms``.

    ``series`` has the coefficients of M from t on.
    """
    length, own, powers = len(series) + 1, nmod_poly([0, *series], prime), [nmod_poly([1], prime)]
    while len(powers) <= terms[-1][1]:
        powers.append(powers[-1].mul_low(own, length))
    lists = [[*map(int, power.coeffs()), *[0] * length] for power in powers]
    return _null(list(zip(*([0] * i + lists[j][: length - i] for i, j in terms))), prime)


def _box(*degrees: int) -> list[Monomial]:
    """All the monomials up to these degrees, as tuples of powers. The first power varies fastest."""
    return [powers[::-1] for powers in itertools.product(*(range(degree + 1) for degree in degrees[::-1]))]


class _Guess:
    """The search for a series' relation modulo primes: first its terms, and then their coefficients at samples."""

    def __init__(self, source: ModularSeries) -> None:
        self._source, self._random, self._cause = source, random.Random(0), ""
        self._budget = Budget(_MOST_WORK, lambda: refuse(self._cause))
        prime, self.stride = next(primes(SMALL_PRIMES)), 1
        # An even series is taken in t², or half of its coefficients would say nothing.
        self.stride += not any(self._series([(prime, self.point(prime))], _ORDERS[0], "it has too many terms")[0][::2])
        self.order, self.terms = self._shape()

    def _series(self, samples: Sequence[Sample], order: int, cause: str) -> Sequence[Sequence[int]]:
        """The series' coefficients for each sample, in t² if it is even, counted against the budget.

        ``cause`` is what the error says if the budget runs out.
        """
        self._cause = cause
        self._budget.spend(len(samples) * (self._source.work(order * self.stride) + _ENTRY_WORK * order**2))
        return [own[self.stride - 1 :: self.stride] for own in self._source.series(samples, order * self.stride)]

    def point(self, prime: int) -> list[int]:
        """Random residues for the parameters, modulo a prime."""
        return [self._random.randrange(2, prime) for _ in range(self._source.parameters)]

    def _shape(self) -> tuple[int, list[Monomial]]:
        """An order of the series that fixes the relation, and the terms t^i M^j that the relation has."""
        prime, cause = next(primes(SMALL_PRIMES)), "it needs too many moments"
        for order in _ORDERS:
            (series,) = self._series([(prime, self.point(prime))], order, cause)
            for degree in range(1, (order - _MARGIN) // 2):
                checkpoint()
                reach = (order - _MARGIN) // (degree + 1) - 1
                if reach != (order - _MARGIN) // (degree + 2) - 1 and _relations(series, _box(reach, degree), prime):
                    # Every relation is the least one times a polynomial, so their number tells each degree.
                    count = len(_relations(series, _box(reach, degree), prime))
                    lower = count - len(_relations(series, _box(reach, degree - 1), prime))
                    terms = _box(reach + 1 - lower, degree + 1 - count // lower)
                    vector = _relations(series, terms, prime)[0]
                    return min(order, len(terms) + _MARGIN), [term for term, c in zip(terms, vector) if c]
            cause = f"{order * self.stride} moments do not show it"
        raise refuse(cause)

    def vectors(self, samples: Sequence[Sample]) -> list[list[int] | None]:
        """The relation's coefficients at each sample, scaled so that the last is 1; None where it degenerates."""
        cause = "it has too many symbols" if self._source.parameters else "its numbers are too long"
        found = (_relations(s, self.terms, p) for (p, _), s in zip(samples, self._series(samples, self.order, cause)))
        return [
            [c * pow(own[0][-1], -1, p) % p for c in own[0]] if len(own) == 1 and own[0][-1] else None
            for (p, _), own in zip(samples, found)
        ]

    def _rows(self, prime: int, points: Sequence[list[int]]) -> list[tuple[list[int], list[int]]]:
        """The pairs (point, the relation's coefficients there) modulo a prime, without the degenerate points."""
        return [row for row in zip(points, self.vectors([(prime, point) for point in points])) if row[1]]  # type: ignore[misc]

    def _denominators(self, prime: int, rows: Sequence[tuple], monomials: Sequence[Monomial]) -> list[list[int]]:
        """A basis of the polynomials in the parameters that clear a random combination of the coefficients.

        Each vector has such a denominator's coefficients for the ``monomials``, and then those of minus the numerator.
        """
        mixture, table = [self._random.randrange(prime) for _ in self.terms], []
        for point, vector in rows:
            values, mixed = _values(monomials, point, prime), sum(map(int.__mul__, mixture, vector))
            table.append([*(value * mixed % prime for value in values), *values])
        return _null(table, prime)

    def degree(self, k: int) -> int:
        """The degree of the relation in parameter k, found along a line on which only that one varies."""
        prime, rows = next(primes(SMALL_PRIMES)), list[tuple]()
        base = self.point(prime)
        for bound in range(4, _HIGHEST_POWER + 1, 4):
            count = 2 * bound + 5 - len(rows)
            rows += self._rows(prime, [[*base[:k], self.point(prime)[k], *base[k + 1 :]] for _ in range(count)])
            if found := self._denominators(prime, rows, _box(*(bound * (j == k) for j in range(len(base))))):
                return bound + 1 - len(found)
        raise refuse("a symbol has too high a power in it")

    def interpolated(self, prime: int, monomials: Sequence[Monomial]) -> list[int]:
        """The coefficient of each monomial in the parameters in each term of the relation, modulo a prime."""
        rows = self._rows(prime, [self.point(prime) for _ in range(2 * len(monomials) + 3)])
        if len(found := self._denominators(prime, rows, monomials)) != 1:
            raise refuse("it could not be interpolated in its symbols")
        denominator, rows = found[0][: len(monomials)], rows[: len(monomials)]
        unit = pow(next(c for c in denominator if c), -1, prime)
        table = [_values(monomials, point, prime) for point, _ in rows]
        scales = [unit * sum(map(int.__mul__, denominator, values)) for values in table]
        cleared = [[scale * c % prime for c in vector] for scale, (_, vector) in zip(scales, rows)]
        return list(map(int, nmod_mat(table, prime).solve(nmod_mat(cleared, prime)).entries()))


def _values(monomials: Sequence[Monomial], point: Sequence[int], prime: int) -> list[int]:
    """The values of some monomials at a point, modulo a prime."""
    return [math.prod(pow(x, k, prime) for x, k in zip(point, powers)) % prime for powers in monomials]


def relation(source: ModularSeries) -> dict[Monomial, fmpq]:
    """The least polynomial that a series seems to satisfy, as the rational coefficient of each monomial.

    A monomial has the powers of t, of M and of each parameter. Raises if the polynomial is too large to find.
    """
    guess, supply = _Guess(source), primes(SMALL_PRIMES)
    monomials = _box(*map(guess.degree, range(source.parameters)))
    if len(monomials) > _MOST_MONOMIALS:
        raise refuse("it has too many symbols")

    def batches() -> Iterator[list[tuple[int, Sequence[int]]]]:
        for count in (4 << min(k, 3) for k in itertools.count()):
            if source.parameters:
                yield [(prime := next(supply), guess.interpolated(prime, monomials))]
            else:
                samples = [(next(supply), ()) for _ in range(count)]
                yield [(prime, vector) for (prime, _), vector in zip(samples, guess.vectors(samples)) if vector]

    if source.parameters:  # Few of the monomials occur, and the further primes need only those.
        first, width = guess.interpolated(next(supply), monomials), len(guess.terms)
        monomials = [powers for k, powers in enumerate(monomials) if any(first[k * width : (k + 1) * width])]
    if (found := lifted(batches())) is None:
        raise refuse("its coefficients could not be reconstructed")
    terms = zip(itertools.product(monomials, guess.terms), found)
    return {(guess.stride * i, j, *powers): c for (powers, (i, j)), c in terms if c}
