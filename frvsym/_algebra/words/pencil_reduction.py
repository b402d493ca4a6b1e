"""A pencil without the directions that are redundant because a letter has only a few eigenvalues.

The pencil maps a column (1, v₁, v₂, ...) of rational functions of the letters to (form, 0, 0, ...). A letter's minimal
polynomial can make those functions dependent as matrices, and the matrix half-plane then holds no solution in its
interior. The dependencies are derived, by multiplying the pencil's rows by words until all the words cancel. With the
column written as T·(1, u), the pencil T*·L·T has the same Schur complement.

A block that holds no other letter matters only through its Schur complement at that letter's eigenvalues. If it is
larger than is needed to interpolate those, it too makes the letter's self-energy singular, and so it is replaced.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence

import sympy as sp

from ..pencils.vectors import Span, Vector, combined, inverse, plain, reduced
from ..symbols import X
from .forms import conjugate

#: The search for a dependency ends after this many products of a word and a row, which is under a second: with
#: fractions, and with other numbers, whose expressions swell.
_MOST_PRODUCTS, _MOST_IRRATIONAL_PRODUCTS = 300, 30
#: The search for an invertible block ends after this many, which are all the subsets of six rows.
_MOST_BLOCKS = 63
#: The poles of an interpolation, which lie beyond the eigenvalues, since those are scaled to less than 3.
_POLES = (4, -4, 6, -6, 8, -8)

#: For each letter of a minimal polynomial of degree m: the coefficients of its m-th power in the lower ones.
_Reductions = Mapping[int, Sequence[sp.Expr]]
_Spectra = Mapping[int, Sequence[sp.Expr]]
_Slopes = dict[int, sp.Matrix]
#: The constant term, and the coefficient of each letter.
_Pencil = tuple[sp.Matrix, _Slopes]


def _times(letter: int, row: Vector, reductions: _Reductions) -> Vector:
    """A letter times a sum of terms word·v, each keyed by the word and the index of v.

    A power of the letter is lowered by its minimal polynomial.
    """
    terms, lower = [], reductions.get(letter, ())
    for (word, index), number in row.items():
        longer, degree = (letter, *word), len(lower)
        if lower and longer[:degree] == (letter,) * degree:
            terms.append((number, {((letter,) * k + longer[degree:], index): c for k, c in enumerate(lower)}))
        else:
            terms.append((number, {(longer, index): sp.S.One}))
    return combined(*terms)


def _dependencies(constant: sp.Matrix, slopes: _Slopes, reductions: _Reductions) -> Iterator[Vector]:
    """The linear relations Σ aⱼvⱼ = 0 that a bounded search finds in the pencil's column, as aⱼ keyed by j."""
    matrices = {(): constant} | {(letter,): slope for letter, slope in slopes.items()}
    columns = range(constant.rows)
    pending = [
        {(word, j): m[k, j] for word, m in matrices.items() for j in columns if m[k, j] != 0} for k in columns[1:]
    ]
    span = Span()
    rational = all(x.is_Rational for x in itertools.chain(*matrices.values(), *reductions.values()))
    for row in itertools.islice(pending, _MOST_PRODUCTS if rational else _MOST_IRRATIONAL_PRODUCTS):
        if rest := span.remainder(row):
            span.add(pivot := max(rest, key=lambda key: (len(key[0]), key)), rest)
            if not pivot[0]:
                yield {index: number for (_, index), number in rest.items()}
            pending += [_times(letter, rest, reductions) for letter in slopes]


def _changed(pencil: _Pencil, change: sp.Matrix) -> _Pencil:
    """The pencil T*·L·T that the change of basis T makes of a pencil L."""
    constant, *slopes = ((conjugate(change.T) * m * change).applyfunc(plain) for m in (pencil[0], *pencil[1].values()))
    return constant, dict(zip(pencil[1], slopes))


def _without_dependency(pencil: _Pencil, reductions: _Reductions) -> _Pencil | None:
    """The smaller pencil that one linear relation among the vⱼ allows; None if no relation is found."""
    if not (relation := next(_dependencies(*pencil, reductions), None)) or not (last := max(relation)):
        return None
    change = sp.eye(pencil[0].rows)
    for index, number in relation.items():
        change[last, index] = -number / relation[last]
    change.col_del(last)
    return _without_null_rows(*_changed(pencil, change))


def _interpolating(values: Sequence[sp.Matrix], eigenvalues: Sequence[sp.Expr]) -> tuple[sp.Matrix, sp.Matrix]:
    """A pencil in one letter whose Schur complement has these values at its eigenvalues.

    That complement is A + B·x + Σ Rₖ/(x - pₖ), and each Rₖ takes as many further rows as its rank.
    """
    size, poles = values[0].rows, _POLES[: len(eigenvalues) - 2]
    weights = inverse(sp.Matrix([[1, x, *(1 / (x - pole) for pole in poles)] for x in eigenvalues]))
    constant, slope, *residues = (
        sum((w * value for w, value in zip(row, values)), sp.zeros(size)).applyfunc(plain) for row in weights.tolist()
    )
    for pole, residue in zip(poles, residues):
        if chosen := list(reduced(residue)[1]):
            core, side = residue[chosen, chosen], residue[:, chosen].col_join(sp.zeros(slope.rows - size, len(chosen)))
            constant = constant.row_join(side).col_join(conjugate(side.T).row_join(pole * core))
            slope = sp.diag(slope, -core)
    return constant, slope


def _without_block(pencil: _Pencil, letter: int, eigenvalues: Sequence[sp.Expr]) -> _Pencil | None:
    """The pencil with its largest invertible block that holds only this letter replaced by a smaller one.

    None if there is no such block, or no smaller one.
    """
    size = pencil[0].rows
    others = sp.Matrix.vstack(sp.eye(size)[:1, :], *(slope for k, slope in pencil[1].items() if k != letter))
    echelon, ports = reduced(others)
    change, alone = sp.eye(size), [k for k in range(size) if k not in ports]
    for (row, port), k in itertools.product(enumerate(ports), alone):
        change[port, k] = -echelon[row, k]
    constant, slopes = _changed(pencil, change)
    values = [(constant + x * slopes[letter]).applyfunc(plain) for x in eigenvalues]
    counts = range(len(alone), len(eigenvalues) - 2, -1)
    blocks = (list(block) for count in counts for block in itertools.combinations(alone, count))
    for block in itertools.islice(blocks, _MOST_BLOCKS):
        if all(len(reduced(value[block, block])[1]) == len(block) for value in values):
            kept = [k for k in range(size) if k not in block]
            complements = [v[kept, kept] - v[kept, block] * inverse(v[block, block]) * v[block, kept] for v in values]
            constant, slope = _interpolating(complements, eigenvalues)
            padding = sp.zeros(slope.rows - len(kept))
            rest = {k: slope if k == letter else sp.diag(own[kept, kept], padding) for k, own in slopes.items()}
            return _without_null_rows(constant, rest) if slope.rows < size else None
    return None


def _smaller(pencil: _Pencil, spectra: _Spectra, reductions: _Reductions) -> _Pencil | None:
    """The pencil after one reduction, of a block or else of a dependency; None if neither applies."""
    blocks = (_without_block(pencil, letter, own) for letter, own in spectra.items())
    return next(filter(None, blocks), None) or _without_dependency(pencil, reductions)


def compressed(constant: sp.Matrix, slopes: _Slopes, spectra: _Spectra) -> _Pencil:
    """The pencil constant + Σ letter·slope, reduced as far as the few eigenvalues in ``spectra`` allow."""
    minimal = {letter: sp.Poly(sp.Mul(*(X - x for x in own)), X).all_coeffs() for letter, own in spectra.items()}
    reductions = {letter: [plain(-c) for c in terms[:0:-1]] for letter, terms in minimal.items()}
    pencil = constant, slopes
    while smaller := _smaller(pencil, spectra, reductions):
        pencil = smaller
    return pencil


def _without_null_rows(constant: sp.Matrix, slopes: _Slopes) -> _Pencil:
    """A pencil without the inner rows and columns that are combinations of others in all of its matrices."""
    span, whole = Span(), sp.Matrix.hstack(constant, *slopes.values())
    rows = ((k, {j: x for j, x in enumerate(whole.row(k)) if x != 0}) for k in range(1, constant.rows))
    kept = [0, *(k for k, row in rows if span.grows(row))]
    return constant[kept, kept], {letter: slope[kept, kept] for letter, slope in slopes.items()}
