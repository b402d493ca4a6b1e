"""The atoms of a form in free variables.

They are the eigenvalues that it has for all matrices with the variables' multiplicities (Arizmendi, Cébron, Speicher
and Yin), and so the common factor of its characteristic polynomials at two random conjugations, here modulo a prime.

Masses such as 452/1257 would need huge matrices. But a multiplicity is a convex, homogeneous function of those of the
variables. So the masses are written as a mean of small whole multiplicities. If the function is additive at the sum of
those, it is linear between them.
"""

from __future__ import annotations

import contextlib
import itertools
import math
import random
from collections.abc import Iterator, Mapping, Sequence

import sympy as sp
from flint import fmpq_poly, fmpz, nmod_mat, nmod_poly

from ..._errors import TooLargeError
from ..._runtime.work import Budget
from ..numbers.balls import accurate, sign
from ..polynomials.field import tidy
from ..polynomials.modular import Residues, lifted, primes
from .forms import LETTERS, Algebra, evaluate, numbers_of

#: For each variable, the multiplicity of each of its atoms. The rest of the size is its continuous part.
_Counts = tuple[tuple[int, ...], ...]

#: The sizes at which the masses are rounded, in turn. Walls between linear pieces mostly pass through their fractions.
_SIZES = (1, 6, 12, 60, 420)
#: At each size, this many choices of the directions of rounding are tried, which is all for three variables.
_MOST_TURNS = 4
#: All matrices together may take this many multiplications, which is some seconds.
_MOST_WORK = 3 * 10**8
#: At most this many joint eigenvalues of commuting matrices are tried as the place of an atom.
_MOST_PLACES = 20_000
#: The primes lie just below this, so that two residues practically never agree by chance.
_LARGE_PRIMES = 2**62


def _floor(number: sp.Expr) -> int:
    """The floor of an exact real number, right also at or very near a whole number."""
    guess = number.p // number.q if number.is_Rational else round(float(accurate(number, 40).real))
    return guess - (sign(number - guess) == -1)


def _roundings(atoms: Sequence[Mapping], size: int, sides: Sequence[int]) -> Iterator[tuple[sp.Expr, _Counts]]:
    """Roundings of the atoms' masses to whole multiplicities at this size, weighted so that their mean is exact.

    Variables on opposite ``sides`` are rounded in opposite directions, so masses that add up to 1 still do.
    """
    totals = [[side * size * x for x in itertools.accumulate(own.values())] for own, side in zip(atoms, sides)]
    rests = {tidy(total - _floor(total)) for own in totals for total in own} | {sp.S.Zero, sp.S.One}
    for low, high in itertools.pairwise(sorted(rests, key=lambda rest: accurate(rest, 256).real.mid())):
        if sign(high - low):
            ends = ([0, *(side * _floor(total + 1 - high) for total in own)] for own, side in zip(totals, sides))
            yield high - low, tuple(tuple(b - a for a, b in itertools.pairwise(own)) for own in ends)


class _Generic:
    """The evaluation of a form on random matrices modulo a prime, whose eigenvalues include the letters' atoms."""

    def __init__(self, form: sp.Expr, atoms: Sequence[Mapping[sp.Expr, sp.Expr]], supply: Iterator[int]) -> None:
        self._form, self._random, self._budget = form, random.Random(0), Budget(_MOST_WORK, _undecided)
        residues = Residues([*numbers_of(form), *(place for own in atoms for place in own)])
        self.rational = not residues.variables
        for self.prime in supply:
            with contextlib.suppress(ValueError, ArithmeticError):
                self.residue = residues.at(self.prime, [self._stand_in(x, residues) for x in residues.variables])
                self.places = [[self.residue(place) for place in own] for own in atoms]
                break

    def _stand_in(self, constant: sp.Expr, residues: Residues) -> int:
        """A residue for an irrational constant: a true root for the square root of an integer, else a random one.

        Raises ValueError if the prime has no such root.
        """
        if constant.is_Pow and constant.exp == sp.S.Half and constant.base.is_Integer:
            if fmpz(constant.base.p).jacobi(self.prime) != 1:
                raise ValueError
            return int(fmpz(constant.base.p).sqrtmod(self.prime))
        return self._random.getrandbits(60)

    def _diagonal(self, values: Sequence[int]) -> nmod_mat:
        """The diagonal matrix with these entries, modulo the prime."""
        matrix = nmod_mat(len(values), len(values), self.prime)
        for k, value in enumerate(values):
            matrix[k, k] = value
        return matrix

    def value(self, matrices: Sequence[nmod_mat]) -> nmod_mat:
        """The form's value with these matrices for its letters, modulo the prime."""
        one = self._diagonal([1] * matrices[0].nrows())
        algebra = Algebra(lambda x: one * self.residue(x), nmod_mat.__add__, nmod_mat.__mul__, nmod_mat.inv)
        return evaluate(self._form, matrices, algebra)

    def _draw(self, counts: _Counts, size: int) -> nmod_poly:
        """The form's characteristic polynomial at random matrices of this size with these multiplicities of atoms."""
        draw, matrices = self._random.getrandbits, []
        for places, own in zip(self.places, counts):
            values = [place for place, count in zip(places, own) for _ in range(count)]
            frame = nmod_mat(size, size, [draw(60) for _ in range(size * size)], self.prime)
            matrices.append(frame.solve(self._diagonal(values + [draw(60) for _ in range(size - len(values))]) * frame))
        return self.value(matrices).charpoly()

    def forced(self, counts: _Counts, size: int) -> nmod_poly:
        """The factor that the form's characteristic polynomial always has at these multiplicities, from two draws."""
        self._budget.spend(size**3 + 300 * size**2)
        return self._draw(counts, size).gcd(self._draw(counts, size))


def _undecided() -> TooLargeError:
    """The error for atoms that cannot be decided within the limits on size and work."""
    return TooLargeError(
        "the atoms of this polynomial could not be decided, because its laws have too many atoms or too fine masses",
        "round the masses to simple fractions. density() and green() still work away from the atoms",
    )


def commuting_values(form: sp.Expr, atoms: Sequence[Mapping[sp.Expr, sp.Expr]]) -> Iterator[sp.Expr]:
    """The finite values of a form where each letter is one of its atoms, or 0 if it has none."""
    for point in itertools.product(*(list(own) or [sp.S.Zero] for own in atoms)):
        if not (value := form.xreplace(dict(zip(LETTERS, point)))).has(sp.nan, sp.zoo):
            yield tidy(value)


def critical_values(form: sp.Expr, atoms: Sequence[Mapping[sp.Expr, sp.Expr]]) -> Iterator[sp.Expr]:
    """The stationary values of a form in commuting letters, each an atom or free to move, where it is quadratic.

    A hard edge lies there if the form is a square plus a constant.
    """
    moving = [sp.Dummy() for _ in atoms]
    choices = ([*own, *[x] * bool(sign(1 - sp.Add(*own.values())))] for own, x in zip(atoms, moving))
    for point in itertools.product(*choices):
        value = sp.expand(form.xreplace(dict(zip(LETTERS, point))))
        free = [x for x in moving if value.has(x)]
        if free and value.is_polynomial(*free) and sp.total_degree(value, *free) == 2:
            for solution in sp.linsolve([value.diff(x) for x in free], free):
                yield tidy(value.xreplace(dict(zip(free, solution))))


def _linear_piece(generic: _Generic, atoms: Sequence[Mapping]) -> tuple[int, list[tuple[sp.Expr, _Counts, nmod_poly]]]:
    """A size, and roundings between which the multiplicities are linear, as (weight, counts, forced factor)."""
    masses = [mass for own in atoms for mass in own.values()]
    exact = [math.lcm(*(mass.q for mass in masses))] if all(mass.is_Rational for mass in masses) else []
    turns = [(1, *rest) for rest in itertools.islice(itertools.product((1, -1), repeat=len(atoms) - 1), _MOST_TURNS)]
    for size, sides in itertools.product(sorted([*_SIZES, *(size for size in exact if size < _SIZES[-1])]), turns):
        try:
            corners = [(weight, own, generic.forced(own, size)) for weight, own in _roundings(atoms, size, sides)]
        except ZeroDivisionError:  # A coarse rounding can give a null space to what the form inverts.
            continue
        product: nmod_poly = math.prod(factor for _, _, factor in corners)
        if len(corners) == 1 or not product.degree():
            return size, corners
        total = tuple(tuple(map(sum, zip(*own))) for own in zip(*(counts for _, counts, _ in corners)))
        if generic.forced(total, size * len(corners)) == product:
            return size, corners
    raise _undecided()


def _multiplicity(factor: nmod_poly, polynomial: nmod_poly) -> int:
    """The number of times that a factor divides a polynomial."""
    return next(k for k in itertools.count() if polynomial % factor ** (k + 1))


def _radical(polynomial: nmod_poly) -> nmod_poly:
    """The square-free part of a polynomial, which has each of its roots once."""
    return polynomial // polynomial.gcd(polynomial.derivative())


def atoms_of(form: sp.Expr, atoms: Sequence[Mapping[sp.Expr, sp.Expr]]) -> list[tuple[sp.Expr, sp.Expr]]:
    """The (position, mass) pairs of the atoms of a form in free letters, from the atoms of each letter."""
    if not any(atoms):
        return []
    generic = _Generic(form, atoms, supply := primes(_LARGE_PRIMES))
    size, corners = _linear_piece(generic, atoms)
    left, factors = _radical(math.prod(factor for _, _, factor in corners)), {}
    for place in itertools.islice(commuting_values(form, atoms), _MOST_PLACES * bool(left.degree())):
        if not left % (factor := nmod_poly([-generic.residue(place), 1], generic.prime)):
            factors[place], left = factor, left // factor
            if not left.degree():
                break
    if left.degree():  # Some belong to matrices that do not commute.

        def elsewhere() -> list[tuple[int, list[int]]]:
            other = _Generic(form, atoms, supply)
            whole = _radical(math.prod(other.forced(counts, size) for _, counts, _ in corners))
            return [(other.prime, list(map(int, whole.coeffs())))]

        if not generic.rational or (whole := lifted(iter(elsewhere, None))) is None:
            raise _undecided()
        for part, _ in fmpq_poly(whole).factor()[1]:
            terms = [int(c) for c in part.numer().coeffs()]
            factors |= dict.fromkeys(sp.Poly(terms[::-1], sp.Symbol("x")).real_roots(), nmod_poly(terms, generic.prime))
    return [
        (place, tidy(sp.Add(*(weight * _multiplicity(factor, own) for weight, _, own in corners)) / size))
        for place, factor in factors.items()
    ]
