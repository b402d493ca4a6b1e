"""Random values of functions modulo a large prime, which show what vanishes and what is independent.

A relation that is not known here, such as log 4 = 2 log 2, only makes the values more generic. So what vanishes modulo
the prime does vanish, but for a negligible chance.
"""

from __future__ import annotations

import math
import random
from collections.abc import Mapping, Sequence

import sympy as sp
from flint import fmpz, nmod, nmod_mat

from ..polynomials.modular import primes
from .letters import FREQUENCY, SHIFT, Cell

#: The primes lie just below this, so that two residues practically never agree by chance.
LARGE_PRIMES = 2**62
#: An exponential is a power of a random residue if its exponent is a multiple of one over this.
_FINEST_POWER = 720_720
#: A point at which all square roots exist is sought this often, which is enough for four roots.
_MOST_DRAWS = 100

Point = Mapping[sp.Symbol, nmod]


class Generic:
    """One random choice of all parameters and irrational constants, modulo a prime."""

    def __init__(self, prime: int | None = None) -> None:
        self.prime = prime or next(primes(LARGE_PRIMES))
        self._random, self._stand_ins = random.Random(self.prime), dict[object, nmod]()
        #: How often a square root did not exist modulo the prime, so that a random residue took its place.
        self.missing_roots = 0

    def draw(self) -> nmod:
        """A new random residue."""
        return nmod(self._random.getrandbits(60), self.prime)

    def matrix(self, rows: int, columns: int) -> nmod_mat:
        """A new random matrix."""
        return nmod_mat(rows, columns, [self._random.getrandbits(60) for _ in range(rows * columns)], self.prime)

    def diagonal(self, values: Sequence[nmod | int]) -> nmod_mat:
        """The diagonal matrix with these entries."""
        matrix = nmod_mat(len(values), len(values), self.prime)
        for k, value in enumerate(values):
            matrix[k, k] = value
        return matrix

    def _stand_in(self, key: object) -> nmod:
        """The random residue that stands for a symbol or for the value of a function, the same each time."""
        if key not in self._stand_ins:
            self._stand_ins[key] = self.draw()
        return self._stand_ins[key]

    def _root(self, base: nmod, order: int) -> nmod:
        """A root of a residue: a true one for 0 and for a square root that exists, and else a stand-in."""
        if base == 0 or (order == 2 and fmpz(int(base)).jacobi(self.prime) == 1):
            return nmod(int(fmpz(int(base)).sqrtmod(self.prime)), self.prime)
        self.missing_roots += order == 2
        return self._stand_in((int(base), order))

    def value(self, expr: sp.Expr, point: Point | None = None) -> nmod:
        """The residue of an expression, with eigenvalues from ``point``. Raises ZeroDivisionError at a pole."""
        if expr.is_Rational:
            return nmod(expr.p, self.prime) / nmod(expr.q, self.prime)
        if point and expr in point:
            return point[expr]
        if expr.is_Add or expr.is_Mul:
            first, *others = (self.value(arg, point) for arg in expr.args)
            return sum(others, first) if expr.is_Add else math.prod(others, start=first)
        if expr is sp.I:
            return self._root(nmod(-1, self.prime), 2)
        if expr.is_Pow and expr.exp.is_Rational:
            base = self.value(expr.base, point)
            base = base if expr.exp.is_Integer else self._root(base, expr.exp.q)
            return (base if expr.exp > 0 else 1 / base) ** abs(expr.exp.p)
        if isinstance(expr, sp.cos) and (lag := expr.args[0] / FREQUENCY).is_Integer:
            return self.value((SHIFT**lag + SHIFT**-lag) / 2, point)
        if isinstance(expr, sp.exp) or expr is sp.E:
            ratio, rest = expr.as_base_exp()[1].as_coeff_Mul(rational=True)
            if (power := ratio * _FINEST_POWER).is_Integer:
                return self._stand_in((sp.exp, int(self.value(rest, point)))) ** (power.p % (self.prime - 1))
        return self._stand_in((expr, *(int(x) for symbol, x in (point or {}).items() if expr.has(symbol))))

    def point(self, cell: Cell, functions: tuple[sp.Expr, ...] = ()) -> list[nmod]:
        """The values of some functions at a random point of a cell, if possible one where their square roots exist."""
        own = [function.xreplace(cell.values) for function in functions]
        symbols = [variable.symbol for variable in cell.variables]
        for _ in range(_MOST_DRAWS if symbols else 1):
            before, point = self.missing_roots, {symbol: self.draw() for symbol in (*symbols, SHIFT)}
            values = [self.value(function, point) for function in own]
            if self.missing_roots == before or not symbols:
                break
            self.missing_roots = before
        return values
