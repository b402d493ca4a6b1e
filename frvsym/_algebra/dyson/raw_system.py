"""The Dyson equations of a pencil as formulas, with one unknown for each entry of a self-energy."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import sympy as sp

from ..pencils.letters import SHIFT, Kind, Side
from ..pencils.linear_pencil import LinearPencil
from ..pencils.local_resolvent import length, resolvent
from ..pencils.patterns import Groups, given_pairs, port_pairs, wanted_pairs
from ..pencils.vectors import solved
from ..polynomials.field import Field, factored
from .named_traces import trace_of
from .symmetries import Entry


class RawSystem(NamedTuple):
    """What the equations of a pencil make of given self-energies."""

    #: The right side of the equation of each entry, and the Green's function G of the matrix.
    images: dict[Entry, sp.Expr]
    green: sp.Expr


def _mean(function: sp.Expr) -> sp.Expr:
    """The trace of an entry of a Green's function, with the two signs of the frequency taken together."""
    if not function.has(SHIFT):
        return trace_of(function)
    return trace_of((function + function.xreplace({SHIFT: 1 / SHIFT})) / 2)


def _cavity(green: sp.Matrix, energy: sp.Matrix) -> sp.Matrix:
    """The matrix (1 + gS)⁻¹g, which is the Green's function g without the self-energy S."""
    left = sp.eye(green.rows) + green * energy
    field = Field([*left, *green])
    rows = [[*map(field, left.row(i)), *map(field, green.row(i))] for i in range(green.rows)]
    return sp.Matrix([list(map(field.expr, row)) for row in solved(rows, lambda x: not x, length)])


def raw_system(pencil: LinearPencil, groups: Groups, values: Mapping[Entry, sp.Expr], point: sp.Expr) -> RawSystem:
    """The right sides of a real pencil's equations at z = ``point``, for entries with these ``values`` or 0."""

    def value(side: Side | None, j: int, k: int) -> sp.Expr:
        return values.get((side, min(j, k), max(j, k)), sp.S.Zero) if side else -point

    given, wanted = given_pairs(groups), wanted_pairs(pencil, groups)
    greens, whole = {side: sp.zeros(pencil.cores[side.letter].rows) for side in pencil.sides}, sp.S.Zero
    for part in pencil.parts:
        ports, pairs = part.ports, [(j, k) for j, k in port_pairs(part, wanted) if j <= k]
        energy = {(j, k): value(ports[j].side, ports[j].index, ports[k].index) for j, k in port_pairs(part, given)}
        for (j, k), function in zip(pairs, resolvent(part.constant, part.frame, energy, pairs)):
            side, a, b = ports[j].side, ports[j].index, ports[k].index
            if side is None:
                whole += _mean(function) * part.space.size / pencil.size
            else:
                greens[side][b, a] = greens[side][a, b] = (
                    greens[side][a, b] + _mean(function) * part.space.size / side.size
                )
    images: dict[Entry, sp.Expr] = {}
    for side, pairs in given.items():
        green, core = greens[other := side.opposite] * other.size, pencil.cores[side.letter]
        if side.letter.kind is Kind.ROTATION:
            green = _cavity(greens[other], sp.Matrix(core.rows, core.rows, lambda j, k, own=other: value(own, j, k)))
        image = core * green * core
        images |= {(side, j, k): factored(image[j, k]) for j, k in pairs if j <= k}
    return RawSystem(images, whole)
