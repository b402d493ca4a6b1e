"""The Green's function of one space of a pencil, as formulas in the self-energies and the eigenvalues."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import sympy as sp

from ..polynomials.field import Element, Field, Quotient
from .eigenfunctions import adjoint
from .vectors import solved

#: Two ports of a space, by their numbers there.
Pair = tuple[int, int]


def length(value: Element) -> int:
    """The number of terms of an element of a field, by which pivots are chosen."""
    return len(value.top) + len(value.bottom) if isinstance(value, Quotient) else 0


def resolvent(
    constant: sp.Matrix, frame: sp.Matrix, energy: Mapping[Pair, sp.Expr], wanted: Sequence[Pair]
) -> list[sp.Expr]:
    """The ``wanted`` entries of -U*(F + U S U*)⁻¹U, for the ``constant`` F, the ``frame`` U and the ``energy`` S.

    The entry of S on a row of the matrix itself is -z. Raises ZeroDivisionError if there is no inverse.
    """
    back = adjoint(frame.T)
    matrix = constant + frame * sp.Matrix(frame.cols, frame.cols, lambda j, k: energy.get((j, k), 0)) * back
    columns = list(dict.fromkeys(k for _, k in wanted))
    field = Field([*matrix, *frame, *back])
    rows = [[*map(field, matrix.row(i)), *(field(-frame[i, k]) for k in columns)] for i in range(matrix.rows)]
    solution, zero = solved(rows, field.vanishes, length), field(sp.S.Zero)
    values = (
        sum((field(x) * row[columns.index(k)] for x, row in zip(back.row(j), solution) if x != 0), zero)
        for j, k in wanted
    )
    return [
        field.expanded(x.top) / field.expanded(x.bottom) if isinstance(x, Quotient) else field.expr(x) for x in values
    ]
