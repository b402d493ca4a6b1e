"""Exact numbers modulo primes, and their recovery by Chinese remaindering and rational reconstruction."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence

import sympy as sp
from flint import fmpq, fmpq_mpoly, fmpz

from .field import Field, Quotient

#: Two thousand products of residues of primes below this add up within 63 bits.
SMALL_PRIMES = 2**26
#: A fraction is believed if it is this many bits shorter than the modulus, which chance would hardly give for a few.
_SPARE_BITS = 16


def primes(below: int) -> Iterator[int]:
    """The primes that are 1 modulo 4, and so have a square root of -1, falling from ``below``, a multiple of 4."""
    return (n for n in range(below - 3, 0, -4) if fmpz(n).is_prime())


class Residues:
    """The reduction of some expressions modulo primes, as functions of their symbols and irrational constants."""

    def __init__(self, exprs: Iterable[sp.Expr]) -> None:
        self._field = Field(exprs)
        #: The symbols and constants that ``at`` needs values for. The imaginary unit becomes a root of -1 instead.
        self.variables = [variable for variable in self._field.variables if variable != sp.I]

    def at(self, prime: int, values: Sequence[int]) -> Callable[[sp.Expr], int]:
        """The function that gives an expression's residue modulo a prime, at these ``values`` of the variables.

        That function raises ZeroDivisionError at a pole.
        """
        given = dict(zip(self.variables, values))
        point = [given[v] if v in given else int(fmpz(prime - 1).sqrtmod(prime)) for v in self._field.variables]

        def ratio(top: int, bottom: int) -> int:
            if not bottom % prime:
                raise ZeroDivisionError
            return top * pow(bottom, -1, prime) % prime

        def polynomial(terms: fmpq_mpoly) -> int:
            monomials = (
                ratio(int(c.p), int(c.q)) * math.prod(pow(x, int(k), prime) for x, k in zip(point, powers))
                for powers, c in terms.terms()
            )
            return sum(monomials)

        def residue(expr: sp.Expr) -> int:
            if expr.is_Rational:
                return ratio(expr.p, expr.q)
            value: Quotient = self._field(expr)
            return ratio(polynomial(value.top), polynomial(value.bottom))

        return residue


def _fraction(residue: int, modulus: int) -> fmpq | None:
    """The fraction that has this residue, by rational reconstruction; None if none is short enough to be believed.

    It is taken at the largest quotient in Euclid's algorithm, which serves however unequal the lengths of its numerator
    and denominator are.
    """
    (a, b), (s, t), best = (modulus, residue), (0, 1), (1 << _SPARE_BITS, fmpq(0) if not residue else None)
    while b:
        quotient = a // b
        if quotient > best[0]:
            best = quotient, fmpq(b, t)
        (a, b), (s, t) = (b, a - quotient * b), (t, s - quotient * t)
    return best[1]


def lifted(batches: Iterable[Sequence[tuple[int, Sequence[int]]]]) -> list[fmpq] | None:
    """Rational numbers from batches of their residues, each list with its prime; None if the batches run out.

    A further prime must confirm the numbers. An empty batch ends the search.
    """
    modulus, residues = 1, list[int]()
    for *earlier, (last, check) in itertools.takewhile(len, batches):
        for prime, values in [*earlier, (last, check)]:
            found = _fractions(residues, modulus) if prime == last else None
            if found and all((int(x.p) - value * int(x.q)) % last == 0 for x, value in zip(found, check)):
                return found
            inverse = pow(modulus, -1, prime)
            pairs = zip(residues or [0] * len(values), values)
            residues, modulus = [r + (v - r) * inverse % prime * modulus for r, v in pairs], modulus * prime
    return None


def _fractions(residues: Sequence[int], modulus: int) -> list[fmpq] | None:
    """The fractions that have these residues; None if any of them cannot be reconstructed yet."""
    found, common = [], 1
    for residue in residues:  # They mostly share a denominator.
        if (value := _fraction(residue * common % modulus, modulus)) is None:
            return None
        found.append(value / common)
        common *= int(value.q)
    return found
