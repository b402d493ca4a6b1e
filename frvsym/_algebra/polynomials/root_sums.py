"""The polynomial of a sum of algebraic functions, from power sums.

If y runs over the roots of one polynomial and y' over those of another, then Σ exp(t(y + y')) is the
product of Σ exp(ty) and Σ exp(ty'). So logarithms of these series add, and a sum over the roots u of
a further polynomial is a trace. Resultants give the same answer, but through spurious factors that
are hundreds of times larger than it.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import sympy as sp

from ..._runtime.work import Budget
from .elimination import MAX_DEGREE, refuse
from .field import Field, Quotient, by_power, horner, words

#: About half a minute of work.
MAX_PRODUCTS = 60_000_000
#: A product of two terms counts once for every this many machine words in their coefficients.
_SHORT_WORDS = 8
#: The work on a series grows at least as this power of its order: n² products, of n terms by n terms.
_LEAST_GROWTH = 4
#: Below this order nothing is foretold, since the first terms follow no such law.
_LOW_ORDER = 24

#: An element of K[u]/(modulus): its coefficients, from the constant term up.
_Residue = list[Quotient]


class Summand(NamedTuple):
    """A group of terms of a sum: one root y of ``equation`` for each root u of ``modulus``.

    The modulus u gives a single term.
    """

    equation: sp.Expr
    modulus: sp.Expr


class _Meter(Budget):
    """The budget of one sum of algebraic functions, counted in products of terms."""

    def __init__(self) -> None:
        cause = f"it takes more than the limit of {MAX_PRODUCTS:,} products of terms"
        super().__init__(MAX_PRODUCTS, lambda: refuse(cause))

    def times(self, a: Quotient, b: Quotient) -> Quotient:
        """The product of two quotients, with its cost counted against the budget."""
        length = max(_SHORT_WORDS, words(a.top) + words(b.top))
        self.spend((len(a.top) + len(a.bottom)) * (len(b.top) + len(b.bottom)) * length // _SHORT_WORDS)
        return a * b

    def orders(self, order: int) -> Iterator[int]:
        """The numbers 1 to ``order``. Raises if the work on a third of them or more foretells too much for the rest."""
        before = self.spent
        for n in range(1, order + 1):
            yield n
            if 3 * n >= order >= _LOW_ORDER:
                self.forecast((self.spent - before) * ((order / n) ** _LEAST_GROWTH - 1))


class _Algebra:
    """Arithmetic in K[u]/(modulus), where K is a field of rational functions, with its products metered."""

    def __init__(self, field: Field, modulus: sp.Expr, meter: _Meter) -> None:
        self.zero, self.times, self.orders = field(sp.S.Zero), meter.times, meter.orders
        self._one = field.ring.constant(1)
        terms = self.lift(field(modulus).top)
        self.tail = [term / terms[-1] for term in terms[:-1]]
        self.size = len(self.tail)

    def lift(self, polynomial: object) -> list[Quotient]:
        """The coefficients in u of a polynomial of the field's ring, from the constant term up, not yet reduced."""
        return [Quotient(c, self._one) for c in by_power(polynomial, 1)]

    def reduce(self, terms: list[Quotient]) -> _Residue:
        """The remainder of a polynomial in u, given by its coefficients, on division by the modulus."""
        terms = terms + [self.zero] * (self.size - len(terms))
        while len(terms) > self.size:
            if top := terms.pop():
                for i, c in enumerate(self.tail, len(terms) - self.size):
                    terms[i] = terms[i] - self.times(top, c)
        return terms

    def dot(self, pairs: Sequence[tuple[_Residue, _Residue]]) -> _Residue:
        """The sum of the products of some pairs of residues."""
        total = [self.zero] * (2 * self.size - 1)
        for a, b in pairs:
            for i, x in enumerate(a):
                for j, y in enumerate(b):
                    if x and y:
                        total[i + j] = total[i + j] + self.times(x, y)
        return self.reduce(total)

    def _columns(self, a: _Residue) -> list[_Residue]:
        """The columns of the matrix of multiplication by a residue, in the basis 1, u, u², ..."""
        columns = [a]
        while len(columns) < self.size:
            columns.append(self.reduce([self.zero, *columns[-1]]))
        return columns

    def trace(self, a: _Residue) -> Quotient:
        """The trace of a residue: the sum of its values at all the roots of the modulus."""
        return sum((column[i] for i, column in enumerate(self._columns(a))), self.zero)

    def inverse(self, a: _Residue) -> _Residue:
        """The multiplicative inverse of a residue, by Gaussian elimination."""
        rows = [[*row, self.zero + int(i == 0)] for i, row in enumerate(zip(*self._columns(a)))]
        for i in range(self.size):
            pivot = rows.pop(next(j for j in range(i, self.size) if rows[j][i]))
            pivot = [entry / pivot[i] for entry in pivot]
            rows = [[x - self.times(row[i], y) for x, y in zip(row, pivot)] for row in rows]
            rows.insert(i, pivot)
        return [row[-1] for row in rows]


def _scaled(a: _Residue, factor: object) -> _Residue:
    """A residue times a scalar."""
    return [term * factor for term in a]


def _log_slopes(algebra: _Algebra, terms: list[_Residue], order: int) -> list[Quotient]:
    """The trace of n times the coefficient of tⁿ in log Σ exp(ty), for n from 1 to ``order``.

    The sum runs over the roots y of the polynomial whose coefficients are ``terms``.
    """
    degree, unit = len(terms) - 1, algebra.reduce([algebra.zero + 1])
    inverse = algebra.inverse(terms[-1])
    monic = [algebra.dot([(term, inverse)]) for term in terms[:-1]] + [unit]
    # Centred roots have smaller power sums, and for a quadratic the odd ones vanish.
    mean = _scaled(monic[-2], -unit[0] / degree)
    for i in range(degree):
        for j in range(degree - 1, i - 1, -1):
            monic[j] = algebra.dot([(monic[j], unit), (monic[j + 1], mean)])
    sums, series, slopes = [unit], [unit], [unit]
    for n in algebra.orders(order):
        pairs = [(monic[degree - i], sums[n - i] if i < n else _scaled(unit, n)) for i in range(1, min(n, degree) + 1)]
        sums.append(_scaled(algebra.dot(pairs), -1))
        series.append(_scaled(sums[n], unit[0] / (degree * math.factorial(n))))
        earlier = [(slopes[k], series[n - k]) for k in range(1, n)]
        slopes.append([n * a - b for a, b in zip(series[n], algebra.dot(earlier))])
    return [algebra.trace(slope) for slope in (mean, *slopes[2:])]


def sum_polynomial(summands: Sequence[Summand], y: sp.Symbol, u: sp.Symbol) -> sp.Expr:
    """A polynomial in y whose roots are all the values of the sum of the ``summands``.

    Each equation must be irreducible.
    """
    field, meter = Field([part for summand in summands for part in summand], [y, u]), _Meter()
    algebras = [_Algebra(field, summand.modulus, meter) for summand in summands]
    tables = [by_power(field(summand.equation).top, 0) for summand in summands]
    order = math.prod((len(table) - 1) ** algebra.size for table, algebra in zip(tables, algebras))
    if order > MAX_DEGREE:
        raise refuse(f"the degree could reach {order}, and the limit is {MAX_DEGREE}")
    parts = [_log_slopes(a, [a.reduce(a.lift(c)) for c in table], order) for a, table in zip(algebras, tables)]
    mean, *slopes = (sum(column[1:], column[0]) for column in zip(*parts))
    zero, times = algebras[0].zero, meter.times
    series, signed = [zero + 1], [zero + 1]
    for n in meter.orders(order):
        series.append(sum((times(slopes[k - 2], series[n - k]) for k in range(2, n + 1)), zero) / n)
        # Newton's identities, with the n-th power sum equal to order · n! · series[n].
        products = (times(signed[n - k], series[k]) * (order * math.factorial(k)) for k in range(1, n + 1))
        signed.append(-sum(products, zero) / n)
    return field.expanded(horner(signed[::-1], field(y) - mean).top)
