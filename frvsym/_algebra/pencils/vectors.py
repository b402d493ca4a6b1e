"""Sparse vectors and matrices with exact entries, and Gaussian elimination on them."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import sympy as sp

from ..polynomials.field import Element, tidy, vanishes

#: Words, each with a number; or states of a representation, each with a number.
Vector = dict


def plain(number: sp.Expr) -> sp.Expr:
    """An exact number in a simplified form that does not swell under arithmetic, and is literally 0 if it vanishes."""
    if number.is_Rational or (number := sp.expand_mul(number)).is_Rational:
        return number
    if vanishes(number):
        return sp.S.Zero
    number = tidy(number)
    # With its denominator rational, a number of a quadratic field cannot swell.
    roots = number.atoms(sp.Pow, sp.Function, sp.NumberSymbol)
    quadratic = all(root.is_Pow and (root.exp.is_Integer or root.exp == sp.S.Half) for root in roots)
    return sp.expand(sp.radsimp(number, symbolic=False)) if quadratic and number.is_number else number


def combined(*terms: tuple[sp.Expr, Vector]) -> Vector:
    """The linear combination of sparse vectors, from (factor, vector) pairs, without its zero entries."""
    total: Vector = {}
    for factor, vector in terms:
        for key, number in vector.items():
            total[key] = total.get(key, 0) + factor * number
    return {key: found for key, number in total.items() if (found := plain(number)) != 0}


class Span:
    """The span of the sparse vectors added so far, kept in echelon form to test further ones for independence."""

    def __init__(self) -> None:
        self._rows: list[tuple[object, Vector]] = []

    def remainder(self, vector: Vector) -> Vector:
        """The part of a vector that is left once the stored rows are eliminated; empty if it is in the span."""
        for pivot, row in self._rows:
            if pivot in vector:
                vector = combined((sp.S.One, vector), (-vector[pivot] / row[pivot], row))
        return vector

    def add(self, pivot: object, remainder: Vector) -> None:
        """Store a nonzero ``remainder`` as a new row, with this key as its pivot."""
        self._rows.append((pivot, remainder))

    def grows(self, vector: Vector) -> bool:
        """Add a vector if it is independent of those before, and tell whether it was."""
        if vector := self.remainder(vector):
            self.add(next(iter(vector)), vector)
        return bool(vector)

    def basis(self) -> list[Vector]:
        """The reduced echelon basis of the span, in which each vector has 1 at its pivot and 0 at the others'."""
        found: list[tuple[object, Vector]] = []
        for pivot, row in reversed(self._rows):
            later = ((-row[key] / row[pivot], other) for key, other in found if key in row)
            found.append((pivot, combined((1 / row[pivot], row), *later)))
        return [row for _, row in reversed(found)]


def reduced(matrix: sp.Matrix) -> tuple[sp.Matrix, tuple[int, ...]]:
    """The reduced row echelon form of a matrix, and its pivot columns."""
    return matrix.rref(lambda x: plain(x) == 0, plain, normalize_last=False)


def inverse(matrix: sp.Matrix) -> sp.Matrix:
    """The inverse of an invertible exact matrix, by row reduction."""
    return reduced(matrix.row_join(sp.eye(matrix.rows)))[0][:, matrix.rows :]


def independent(rows: Sequence[Sequence[sp.Expr]]) -> list[int]:
    """The indices of a largest set of independent rows. In a Hermitian matrix their principal minor is not 0."""
    span = Span()
    return [k for k, row in enumerate(rows) if span.grows({j: x for j, x in enumerate(row) if x != 0})]


def solved(
    rows: list[list[Element]], is_zero: Callable[[Element], bool], cost: Callable[[Element], float]
) -> list[list]:
    """The solution X of AX = B from the rows of (A | B), in any field. Raises ZeroDivisionError if A is singular.

    Each pivot is the entry of least ``cost``: the shortest formula, or the largest number.
    """
    rows, size = [list(row) for row in rows], len(rows)
    places: dict[int, int] = {}
    while len(places) < size:
        free = [(i, j) for i in range(size) if i not in places.values() for j in range(size) if j not in places]
        if not (candidates := [(i, j) for i, j in free if not is_zero(rows[i][j])]):
            raise ZeroDivisionError
        i, j = min(candidates, key=lambda pair: cost(rows[pair[0]][pair[1]]))
        places[j], scale = i, 1 / rows[i][j]
        rows[i] = [x if is_zero(x) else x * scale for x in rows[i]]
        live = [k for k, x in enumerate(rows[i]) if k not in places and not is_zero(x)]
        for row in rows:
            if row is not rows[i] and not is_zero(factor := row[j]):
                for k in live:
                    row[k] = row[k] - factor * rows[i][k]
    return [rows[places[j]][size:] for j in range(size)]
