"""The smallest Hermitian linear pencil whose Schur complement is z minus a self-adjoint form.

About a point where the form is regular it is a power series in words. Take words w whose rows of the Hankel matrix
J = (coefficient of v*w) span all others. With H_i and b_i the coefficients of v*y_i w and of v*y_i, the part beyond the
linear one is b(y)*(J - H(y))⁻¹b(y). Linearising term by term would give a pencil several times as large, with
directions in which the matrix half-plane says nothing.
"""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import sympy as sp

from ..._errors import InvalidInputError, TooLargeError
from ..numbers.balls import accurate, magnitude
from .forms import LETTERS, Algebra, adjoint, evaluate, letters_of
from .pencil_reduction import compressed
from .vectors import Span, Vector, combined, inverse, plain

#: The most rows of a pencil. Beyond this, solving at one point takes seconds.
MAX_SIZE = 12
#: Where the expansion is tried, in units of each letter's scale, until the form is regular there.
_CENTRES = (0, sp.Rational(1, 2), sp.Rational(-2, 3), sp.Rational(4, 5), sp.Rational(2, 7))


class _Series:
    """A power series in the letters, by its constant and what is left after each first letter."""

    def __init__(self, constant: sp.Expr, kind: str = "", *parts: _Series, letter: int | None = None) -> None:
        self.constant, self._kind, self._parts, self._letter = plain(constant), kind, parts, letter

    def after(self, letter: int) -> Vector:
        """The left quotient by a letter: the terms that start with it, without that letter.

        The result is a combination of products of series, each a tuple.
        """
        if self._kind == "sum":
            return combined(*((sp.S.One, part.after(letter)) for part in self._parts))
        if self._kind == "product":
            return _after(self._parts, letter)
        if self._kind == "inverse":
            return {(*state, self): -self.constant * x for state, x in self._parts[0].after(letter).items()}
        return {(): sp.S.One} if letter == self._letter else {}


def _after(product: tuple[_Series, ...], letter: int) -> Vector:
    """The left quotient of a product of series by a letter, by Leibniz's rule, as a combination of products."""
    terms, factor = [], sp.S.One
    for k, part in enumerate(product):
        terms.append((factor, {(*state, *product[k + 1 :]): x for state, x in part.after(letter).items()}))
        if (factor := factor * part.constant) == 0:
            break
    return combined(*terms)


def _shifted(vector: Vector, *letters: int) -> Vector:
    """The left quotient of a combination of products of series by these letters in turn."""
    for letter in letters:
        vector = combined(*((number, _after(state, letter)) for state, number in vector.items()))
    return vector


def _constant(vector: Vector) -> sp.Expr:
    """The constant term of a combination of products of series."""
    return plain(sp.Add(*(number * sp.Mul(*(part.constant for part in state)) for state, number in vector.items())))


def _expanded(form: sp.Expr) -> tuple[Vector, list[sp.Expr]]:
    """A form's power series about a point where it is regular, and that point. Raises if none is found."""

    def invert(series: _Series) -> _Series:
        if series.constant == 0:
            raise ZeroDivisionError
        return _Series(1 / series.constant, "inverse", series)

    algebra = Algebra(
        _Series,
        lambda a, b: _Series(a.constant + b.constant, "sum", a, b),
        lambda a, b: _Series(a.constant * b.constant, "product", a, b),
        invert,
    )
    for centre, spread in itertools.product(_CENTRES, (0, sp.Rational(1, 5))):
        point = [sp.S(centre * (1 + k * spread)) for k in range(len(LETTERS))]
        try:
            return {(evaluate(form, [_Series(x, letter=k) for k, x in enumerate(point)], algebra),): sp.S.One}, point
        except ZeroDivisionError:
            continue
    raise InvalidInputError(f"{form} inverts something that is 0 for all commuting matrices", "add a constant to it")


def _spanning(start: Vector, letters: Sequence[int]) -> dict[tuple[int, ...], Vector]:
    """Prefixes, each with the series' left quotient by it, that span the quotients by all non-empty words."""
    span, found = Span(), dict[tuple[int, ...], Vector]()
    pending: list[tuple[tuple[int, ...], Vector]] = [((), start)]
    for prefix, vector in pending:
        for letter in letters:
            if span.grows(rest := _shifted(vector, letter)):
                pending.append(((*prefix, letter), rest))
                found[(*prefix, letter)] = rest
    return found


def is_self_adjoint(form: sp.Expr) -> bool:
    """Whether a form equals its adjoint, decided by the power series of their difference."""
    if (difference := form - adjoint(form)) == 0:
        return True
    start, _ = _expanded(difference)
    return all(_constant(rest) == 0 for rest in [start, *_spanning(start, letters_of(form)).values()])


def _independent(rows: Sequence[Sequence[sp.Expr]]) -> list[int]:
    """The indices of a largest set of independent rows. In a Hermitian matrix their principal minor is not 0."""
    span = Span()
    return [k for k, row in enumerate(rows) if span.grows({j: x for j, x in enumerate(row) if x != 0})]


class Pencil(NamedTuple):
    """The linear pencil diag(z, 0, ...) - constant - Σ x_i U_i D_i U_i*, with each D_i Hermitian and invertible."""

    constant: sp.Matrix
    #: U_i and D_i, for the letters that matter.
    frames: dict[int, tuple[sp.Matrix, sp.Matrix]]


def _matrices(form: sp.Expr) -> tuple[sp.Matrix, dict[int, sp.Matrix]]:
    """The constant matrix and each letter's coefficient in a form's smallest linearisation, from its Hankel matrix.

    Raises if their size would be above ``MAX_SIZE``.
    """
    (start, point), letters = _expanded(form), letters_of(form)
    rests = _spanning(start, letters)
    hankel = [[_constant(_shifted(rest, *word[::-1])) for word in rests] for rest in rests.values()]
    basis = [(), *(list(rests)[k] for k in _independent(hankel))]
    if len(basis) > MAX_SIZE:
        raise TooLargeError(
            f"its linearisation has size {len(basis)}, and the limit is {MAX_SIZE}", "use fewer terms or a lower degree"
        )
    rests[()] = start

    def block(*middle: int) -> sp.Matrix:
        return sp.Matrix([[_constant(_shifted(rests[v], *middle, *w[::-1])) for w in basis] for v in basis])

    slopes = {letter: block(letter) for letter in letters}
    constant = sp.diag(_constant(start), -block()[1:, 1:])
    return sum((-point[letter] * slope for letter, slope in slopes.items()), constant), slopes


def _balance(matrices: Sequence[sp.Matrix]) -> sp.Matrix:
    """A diagonal scaling by powers of 2 that brings the largest entry of each row near 1, and spares the first row."""
    size = matrices[0].rows
    logs = [[max(_bits(m[i, j]) for m in matrices) for j in range(size)] for i in range(size)]
    shifts = [0.0] * size
    for i in [*range(1, size)] * 4 * size:
        shifts[i] -= max(entry + shifts[i] + shift for entry, shift in zip(logs[i], shifts)) / 2
    return sp.diag(*(sp.Integer(2) ** round(shift) for shift in shifts))


def _bits(number: sp.Expr) -> float:
    """The base-2 logarithm of the size of an exact number; -∞ for 0."""
    return magnitude(accurate(number, 16))


def linearised(form: sp.Expr, spectra: Mapping[int, Sequence[sp.Expr]] | None = None) -> Pencil:
    """The balanced Hermitian pencil whose Schur complement is z minus a self-adjoint form.

    The form must have numbers for its coefficients, and letters and a value of about 1. ``spectra`` has the eigenvalues
    of the letters that have only a few.
    """
    constant, slopes = _matrices(form)
    if spectra:
        constant, slopes = compressed(constant, slopes, spectra)
    scale, frames = _balance([constant, *slopes.values()]), {}
    for letter, slope in slopes.items():
        slope = (scale * slope * scale).applyfunc(plain)
        if chosen := _independent(slope.tolist()):
            core = slope[chosen, chosen]
            frames[letter] = (slope[:, chosen] * inverse(core)).applyfunc(plain), core
    return Pencil((scale * constant * scale).applyfunc(plain), frames)
