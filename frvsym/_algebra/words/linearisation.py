"""The smallest Hermitian linear pencil whose Schur complement is z minus a self-adjoint form.

A form is a matrix expression in one space, whose letters are all Hermitian. About a point where it is regular its
network has numbers for gains, and the least symmetric network gives the least pencil. Linearising term by term would
give one several times as large, with directions in which the matrix half-plane says nothing.
"""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import sympy as sp

from ..._errors import InvalidInputError, TooLargeError
from ..numbers.balls import accurate, magnitude
from ..pencils.balance import row_shifts
from ..pencils.letters import Kind, Letter, Side, Space, Terminal
from ..pencils.linear_pencil import LinearPencil, Rows, pencil_of
from ..pencils.minimal import Symmetric, is_zero, symmetrised
from ..pencils.realisation import Realisation, diagonal, occurrence, outer
from ..pencils.vectors import Span, independent, inverse, plain
from .forms import LETTERS, Algebra, adjoint, conjugate, evaluate
from .pencil_reduction import compressed

#: The most rows of a pencil. Beyond this, solving at one point takes seconds.
MAX_SIZE = 12
#: Where the expansion is tried, in units of each letter's scale, until the form is regular there.
_CENTRES = (0, sp.Rational(1, 2), sp.Rational(-2, 3), sp.Rational(4, 5), sp.Rational(2, 7))

_SPACE = Space(sp.S.One)
_LETTERS = tuple(Letter(symbol.name, Kind.FREE, ((_SPACE,),)) for symbol in LETTERS)


def _least(form: sp.Expr) -> tuple[Symmetric, list[sp.Expr]]:
    """The least network of a form's Hermitian part, in letters that are shifted by a regular point, and that point."""
    pieces = itertools.count(1)

    def fresh(network: Realisation) -> Realisation:  # A part that recurs needs occurrences of its own.
        new = {piece: next(pieces) for piece in sorted({sink.piece for sink in network.gains if sink.side})}
        return network.renamed(lambda terminal: terminal._replace(piece=new[terminal.piece]))

    def number(value: sp.Expr) -> Realisation:
        return diagonal((_SPACE,), [value])

    def singular(_: Space) -> Letter:
        raise ZeroDivisionError

    algebra = Algebra(
        number,
        lambda a, b: a.plus(fresh(b)),
        lambda a, b: a.times(fresh(b)),
        lambda a: a.inverted(lambda *_: True, singular, 0),
    )
    for centre, spread in itertools.product(_CENTRES, (0, sp.Rational(1, 5))):
        point = [sp.S(centre * (1 + k * spread)) for k in range(len(LETTERS))]
        values = [occurrence(Side(letter, 0), next(pieces)).plus(number(x)) for letter, x in zip(_LETTERS, point)]
        try:
            return symmetrised(evaluate(form, values, algebra)), point
        except ZeroDivisionError:
            continue
    raise InvalidInputError(f"{form} inverts something that is 0 for all commuting matrices", "add a constant to it")


def is_self_adjoint(form: sp.Expr) -> bool:
    """Whether a form equals its adjoint, which it does if the Hermitian part of i times it is 0."""
    return form == adjoint(form) or is_zero(_least(sp.I * form)[0])


class Pencil(NamedTuple):
    """The linear pencil diag(z, 0, ...) - constant - Σ x_i U_i D_i U_i*, with each D_i Hermitian and invertible."""

    constant: sp.Matrix
    #: U_i and D_i, for the letters that matter.
    frames: dict[int, tuple[sp.Matrix, sp.Matrix]]

    def sized(self) -> tuple[LinearPencil, dict[Letter, int]]:
        """The same pencil as one with a single space, and the number of each of its letters."""
        ports = [Terminal(Side(_LETTERS[k], 0), 1, j, 0) for k, (_, d) in self.frames.items() for j in range(d.rows)]
        frame = sp.Matrix.hstack(sp.eye(self.constant.rows)[:, :1], *(own for own, _ in self.frames.values()))
        cores = {_LETTERS[k]: core for k, (_, core) in self.frames.items()}
        pencil = LinearPencil((Rows(_SPACE, self.constant, frame, (outer(0), *ports)),), cores)
        return pencil, dict(zip(cores, self.frames))


def _matrices(form: sp.Expr) -> tuple[sp.Matrix, dict[int, sp.Matrix]]:
    """The constant matrix and each letter's coefficient in a form's smallest linearisation.

    Raises if their size would be above ``MAX_SIZE``.
    """
    symmetric, point = _least(form)
    ((_, constant, frame, ports),), cores = pencil_of(symmetric)
    if constant.rows > MAX_SIZE:
        raise TooLargeError(
            f"its linearisation has size {constant.rows}, and the limit is {MAX_SIZE}",
            "use fewer terms or a lower degree",
        )
    slopes = {}
    for k, letter in enumerate(_LETTERS):
        if own := [j for j, port in enumerate(ports) if port.side == Side(letter, 0)]:
            slopes[k] = frame[:, own] * cores[letter] * conjugate(frame[:, own].T)
    change = _word_basis(constant, slopes)
    constant, *changed = ((conjugate(change.T) * m * change).applyfunc(plain) for m in (constant, *slopes.values()))
    # A combination of words may be reached and never seen. It would make the pencil singular at every point.
    seen = independent(sp.Matrix.hstack(sp.eye(constant.rows)[:, :1], constant, *changed).tolist())
    constant, slopes = constant[seen, seen], {k: slope[seen, seen] for k, slope in zip(slopes, changed)}
    return sum((-point[k] * slope for k, slope in slopes.items()), constant), slopes


def _word_basis(constant: sp.Matrix, slopes: Mapping[int, sp.Matrix]) -> sp.Matrix:
    """A basis of a least pencil's rows that has a vector for each of the shortest words that tell them apart.

    In it the pencil's entries are coefficients of the form, and its error bounds are several times smaller.
    """
    back = sp.diag(0, -inverse(constant[1:, 1:]))
    first = sp.eye(constant.rows)[:, :1] + back * constant[:, :1]
    span, basis = Span(), [first]
    for vector in basis:
        for following in ((back * slope * vector).applyfunc(plain) for slope in slopes.values()):
            basis += [following] * span.grows({j: x for j, x in enumerate(following) if x != 0})
    return sp.Matrix.hstack(*basis)


def _balance(matrices: Sequence[sp.Matrix]) -> sp.Matrix:
    """A diagonal scaling by powers of 2 that brings the largest entry of each row near 1, and spares the first row."""
    rows = range(matrices[0].rows)
    logs = [[max(magnitude(accurate(m[i, j], 16)) for m in matrices) for j in rows] for i in rows]
    return sp.diag(*(sp.Integer(2) ** shift for shift in row_shifts(logs, {0: 0})))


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
        if chosen := independent(slope.tolist()):
            core = slope[chosen, chosen]
            frames[letter] = (slope[:, chosen] * inverse(core)).applyfunc(plain), core
    return Pencil((scale * constant * scale).applyfunc(plain), frames)
