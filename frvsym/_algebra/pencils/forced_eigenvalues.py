"""The atoms of an expression in free matrices, from the eigenvalues that it has for all matrices of their kind.

Those are the eigenvalues that the sizes and the multiplicities force (Arizmendi, Cébron, Speicher and Yin), and so the
common factor of its characteristic polynomials at two random draws, here modulo a prime.

Masses such as 452/1257 would need huge matrices. But a multiplicity is a convex, homogeneous function of the sizes and
of the multiplicities of the matrices. So those are written as a mean of small whole numbers. If the function is
additive at their sum, it is linear between them.
"""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import sympy as sp
from flint import fmpq_poly, nmod_mat, nmod_poly

from ..._errors import TooLargeError
from ..._runtime.work import Budget
from ..numbers.balls import accurate, sign
from ..polynomials.field import tidy
from ..polynomials.modular import lifted, primes
from .generic_values import LARGE_PRIMES, Generic

#: For each list of masses of a ``Model``, the whole numbers that stand for them.
Counts = tuple[tuple[int, ...], ...]
#: A rounding of the masses: its weight, its counts, and the factor that they force.
_Corner = tuple[sp.Expr, Counts, nmod_poly]

#: The sizes at which the masses are rounded, in turn. Walls between linear pieces mostly pass through their fractions.
_SIZES = (1, 6, 12, 60, 420)
#: Smaller matrices than this satisfy identities of a low degree, which large ones do not.
_LEAST_CHECKED_SIZE = 9
#: At each size, this many choices of the directions of rounding are tried, which is all for three variables.
_MOST_TURNS = 4
#: All matrices together may take this many multiplications, which is some seconds.
_MOST_WORK = 3 * 10**8
#: At most this many joint eigenvalues of commuting matrices are tried as the place of an atom.
_MOST_PLACES = 20_000
#: A prime at which all square roots exist is sought among this many, which is enough for six roots.
_MOST_PRIMES = 400
#: An atom that this many primes do not show to be an algebraic number is taken to be none.
_MOST_LIFTS = 48


class Model(NamedTuple):
    """An expression as something that can be drawn at random modulo a prime, at any sizes."""

    #: Lists of masses, each of which is rounded as a whole, so that its sum stays as near as it can.
    masses: Sequence[Sequence[sp.Expr]]
    #: The constants that it holds.
    numbers: Sequence[sp.Expr]
    #: Its value where the mass 1 has the given size. It raises ZeroDivisionError if there is none for those counts.
    draw: Callable[[Generic, Counts, int], nmod_mat]
    #: Whether the sums of its lists are free, so that each mass may also be rounded alone. Equal ones then stay equal.
    loose: bool = False


def _floor(number: sp.Expr) -> int:
    """The floor of an exact real number, right also at or very near a whole number."""
    guess = number.p // number.q if number.is_Rational else round(float(accurate(number, 40).real))
    return guess - (sign(number - guess) == -1)


def _roundings(
    masses: Sequence[Sequence[sp.Expr]], size: int, sides: Sequence[int]
) -> Iterator[tuple[sp.Expr, Counts]]:
    """Roundings of the masses to whole multiplicities at this size, weighted so that their mean is exact.

    Lists on opposite ``sides`` are rounded in opposite directions, so masses that add up to 1 still do.
    """
    totals = [[side * size * x for x in itertools.accumulate(own)] for own, side in zip(masses, sides)]
    rests = {tidy(total - _floor(total)) for own in totals for total in own} | {sp.S.Zero, sp.S.One}
    for low, high in itertools.pairwise(sorted(rests, key=lambda rest: accurate(rest, 256).real.mid())):
        if sign(high - low):
            ends = ([0, *(side * _floor(total + 1 - high) for total in own)] for own, side in zip(totals, sides))
            yield high - low, tuple(tuple(b - a for a, b in itertools.pairwise(own)) for own in ends)


def undecided() -> TooLargeError:
    """The error for atoms that cannot be decided within the limits on size and work."""
    return TooLargeError(
        "the atoms could not be decided, because the matrices have too many atoms, or too fine masses or sizes",
        "round the masses and sizes to simple fractions. density() and green() still work away from the atoms",
    )


class _Draws:
    """Random draws of a model modulo the next prime of a supply, if possible one at which its square roots exist."""

    def __init__(self, model: Model, supply: Iterator[int]) -> None:
        self._model, self._budget = model, Budget(_MOST_WORK, undecided)
        roots = list(
            {x for number in model.numbers for x in number.atoms(sp.Pow) if x.is_number and x.exp == sp.S.Half}
        )
        for prime in itertools.islice(supply, _MOST_PRIMES if 2 ** len(roots) < _MOST_PRIMES else 1):
            self.generic = Generic(prime)
            if all(self.generic.value(root) ** 2 == self.generic.value(root.base) for root in roots):
                break

    def forced(self, counts: Counts, size: int) -> nmod_poly:
        """The factor that the characteristic polynomial always has at these multiplicities, from two draws."""
        self._budget.spend(size**3 + 300 * size**2)
        first, second = (self._model.draw(self.generic, counts, size) for _ in range(2))
        return first.charpoly().gcd(second.charpoly()) if first.nrows() else nmod_poly([1], self.generic.prime)


def _trials(model: Model) -> Iterator[tuple[int, list[tuple[sp.Expr, Counts]]]]:
    """Ever finer roundings of a model's masses, each with its size."""
    every = list(itertools.chain(*(masses := model.masses)))
    exact = [math.lcm(*(mass.q for mass in every))] if all(mass.is_Rational for mass in every) else []
    turns = [(1, *rest) for rest in itertools.islice(itertools.product((1, -1), repeat=len(masses) - 1), _MOST_TURNS)]
    for size, sides in itertools.product(sorted([*_SIZES, *(size for size in exact if size < _SIZES[-1])]), turns):
        yield size, list(_roundings(masses, size, sides))
        if model.loose and len(every) > len(masses):
            each = [side for own, side in zip(masses, sides) for _ in own]
            singly = ((weight, itertools.chain(*own)) for weight, own in _roundings([[x] for x in every], size, each))
            yield size, [(weight, tuple(tuple(next(flat) for _ in own) for own in masses)) for weight, flat in singly]


def _summed(counts: Iterable[Counts], times: int) -> Counts:
    """A multiple of the sum of several roundings."""
    return tuple(tuple(times * sum(row) for row in zip(*own)) for own in zip(*counts))


def _linear_piece(draws: _Draws, model: Model) -> tuple[int, list[_Corner]]:
    """A size, and roundings between which the multiplicities are linear."""
    for size, roundings in _trials(model):
        with contextlib.suppress(ZeroDivisionError):  # A coarse rounding can give a null space to what is inverted.
            corners = [(weight, own, draws.forced(own, size)) for weight, own in roundings]
            product: nmod_poly = math.prod(factor for _, _, factor in corners)
            times = -(-_LEAST_CHECKED_SIZE // (size * len(corners)))
            if not product.degree() or times == len(corners) == 1:
                return size, corners
            total = _summed((own for _, own in roundings), times)
            if draws.forced(total, times * size * len(corners)) == product**times:
                return size, corners
    raise undecided()


def is_null(model: Model) -> bool:
    """Whether a model is the zero matrix, at some sizes near its own at which all that it inverts is regular."""
    generic = _Draws(model, primes(LARGE_PRIMES)).generic
    for size, roundings in _trials(model):
        with contextlib.suppress(ZeroDivisionError):
            times = -(-2 * _LEAST_CHECKED_SIZE // (size * len(roundings)))
            total = _summed((own for _, own in roundings), times)
            return not model.draw(generic, total, times * size * len(roundings)).rank()
    return False


def has_null_space(model: Model) -> bool:
    """Whether a share of a square model's singular values is 0. It need not be symmetric."""

    def draw(generic: Generic, counts: Counts, size: int) -> nmod_mat:  # Only a null space survives the random factor.
        matrix = model.draw(generic, counts, size)
        return matrix * generic.matrix(matrix.nrows(), matrix.nrows())

    _, corners = _linear_piece(_Draws(model._replace(draw=draw), primes(LARGE_PRIMES)), model)
    return any(factor.degree() for _, _, factor in corners)


def _multiplicity(factor: nmod_poly, polynomial: nmod_poly) -> int:
    """The number of times that a factor divides a polynomial."""
    return next(k for k in itertools.count() if polynomial % factor ** (k + 1))


def _radical(polynomial: nmod_poly) -> nmod_poly:
    """The square-free part of a polynomial, which has each of its roots once."""
    return polynomial // polynomial.gcd(polynomial.derivative())


def forced_atoms(model: Model, places: Iterable[sp.Expr]) -> list[tuple[sp.Expr, sp.Expr]]:
    """The (position, mass) pairs of a model's atoms, with masses in the unit of its own.

    ``places`` are the likely positions. Any other is found only if it is an algebraic number.
    """
    draws = _Draws(model, supply := primes(LARGE_PRIMES))
    (size, corners), prime = _linear_piece(draws, model), draws.generic.prime
    left, factors = _radical(math.prod(factor for _, _, factor in corners)), {}
    for place in itertools.islice(places, _MOST_PLACES * bool(left.degree())):
        if not left % (factor := nmod_poly([-draws.generic.value(place), 1], prime)):
            factors[place], left = factor, left // factor
            if not left.degree():
                break
    if left.degree():  # Some belong to matrices that do not commute.

        def elsewhere() -> list[tuple[int, list[int]]]:
            other = _Draws(model, supply)
            whole = _radical(math.prod(other.forced(counts, size) for _, counts, _ in corners))
            known = (nmod_poly([-other.generic.value(place), 1], other.generic.prime) for place in factors)
            return [(other.generic.prime, list(map(int, (whole // math.prod(known, start=whole**0)).coeffs())))]

        if (whole := lifted(elsewhere() for _ in range(_MOST_LIFTS))) is None:
            raise undecided()
        for part, _ in fmpq_poly(whole).factor()[1]:
            terms = [int(c) for c in part.numer().coeffs()]
            factors |= dict.fromkeys(sp.Poly(terms[::-1], sp.Symbol("x")).real_roots(), nmod_poly(terms, prime))
    return [
        (place, tidy(sp.Add(*(weight * _multiplicity(factor, own) for weight, _, own in corners)) / size))
        for place, factor in factors.items()
    ]
