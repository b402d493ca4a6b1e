"""The entries of a pencil's self-energies that matter.

An entry is left out if it is 0, or if its two ports never carry a vector on the same cell, as those of two sectors
do not. The ports of a side then fall into groups, and the self-energy is block diagonal.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Mapping

import sympy as sp
from flint import nmod_mat

from .eigenfunctions import adjoint
from .generic_values import Generic
from .letters import FREQUENCY, SHIFT, Cell, Eigenvalue, Kind, Side, Variable
from .linear_pencil import LinearPencil, Rows
from .local_resolvent import Pair

#: For each side, its ports in groups.
Groups = Mapping[Side, tuple[tuple[int, ...], ...]]
_Pairs = dict[Side, set[tuple[int, int]]]
_Table = list[list]

#: With more cells than this, the eigenvalues are taken as unrelated, which only leaves more entries in.
_MOST_CELLS = 64
#: The lag operator is tried at this arbitrary number, and at the second times that.
_SHIFT, _TURN = sp.Rational(1_000_003, 7919), 104_729


def components(count: int, pairs: Iterable[tuple[int, int]]) -> tuple[tuple[int, ...], ...]:
    """The connected components of a graph on the numbers below ``count``, each in increasing order."""
    groups = [{k} for k in range(count)]
    for j, k in pairs:
        merged = groups[j] | groups[k]
        groups = [merged if i in merged else group for i, group in enumerate(groups)]
    return tuple(dict.fromkeys(tuple(sorted(group)) for group in groups))


def sampled_cells(part: Rows) -> tuple[Cell, ...]:
    """The cells of a space on which a pencil is tried: its own, or if they are many one that covers them all."""
    if len(part.space.cells) <= _MOST_CELLS:
        return part.space.cells
    return (Cell(sp.S.One, {}, tuple(Variable(x, None) for x in sorted(part.constant.atoms(Eigenvalue), key=str))),)


def _greens(part: Rows, groups: Groups, generic: Generic) -> Iterator[tuple[_Table, _Table]]:
    """The Green's function on the ports of a space, modulo a prime, at random self-energies and on each cell.

    With it come the entries whose mean over the cell is not 0.
    """
    count, size, prime = len(part.ports), part.constant.rows, generic.prime
    energy = nmod_mat(count, count, prime)
    for (j, a), (k, b) in itertools.product(enumerate(part.ports), repeat=2):
        together = any({a.index, b.index} <= set(group) for group in groups[a.side]) if a.side else True
        if (a.side, a.leg) == (b.side, b.leg) and together:
            energy[j, k] = generic.draw()
    frame = nmod_mat(size, count, [generic.value(x) for x in part.frame], prime)
    back = nmod_mat(count, size, [generic.value(x) for x in adjoint(part.frame.T)], prime)
    shifts = [{SHIFT: _SHIFT * k} for k in (1, _TURN)] if _only_shifted(part) else [{}]
    entries = tuple(x.xreplace(own) for own in shifts for x in part.constant)
    for cell in sampled_cells(part):
        values = generic.point(cell, entries)
        constants = (
            nmod_mat(size, size, values[k : k + size * size], prime) for k in range(0, len(values), size * size)
        )
        first, *others = ((back * (own + frame * energy * back).solve(frame)).tolist() for own in constants)
        yield (
            first,
            [[x != 0 for x in row] for row in first] if not others else _with_means(part, first, others[0], prime),
        )


def _only_shifted(part: Rows) -> bool:
    """Whether a space depends on the frequency, and only through the lag operator."""
    others = part.constant.atoms(Eigenvalue) - {SHIFT}
    timed = (cell.values.get(x, x).has(FREQUENCY) for cell in sampled_cells(part) for x in others)
    return part.constant.has(SHIFT) and len(part.space.cells) <= _MOST_CELLS and not any(timed)


def _with_means(part: Rows, first: _Table, turned: _Table, prime: int) -> _Table:
    """Which entries of a Green's function have a mean over the frequency, from two values of the lag operator.

    An entry that is a multiple of one power of that operator has none.
    """
    reach = sum(
        abs(int(own.exp)) if own.is_Pow else 1
        for own in sp.preorder_traversal(sp.Tuple(*part.constant))
        if _is_shift(own)
    )
    phases = {pow(_TURN, k, prime) for k in range(-reach, reach + 1) if k}
    return [[a != 0 and int(b / a) not in phases for a, b in zip(*rows)] for rows in zip(first, turned)]


def _is_shift(part: sp.Basic) -> bool:
    """Whether a part of a formula is the lag operator or a power of it."""
    return bool(part == SHIFT or (part.is_Pow and part.base == SHIFT))


def _linked(pencil: LinearPencil, groups: Groups) -> tuple[_Pairs, _Pairs]:
    """For each side, the pairs of ports between which the Green's function is not 0, and those in use together."""
    generic = Generic()
    nonzero: _Pairs = {side: set() for side in groups}
    used: _Pairs = {side: set() for side in groups}
    for part in pencil.parts:
        for green, means in _greens(part, groups, generic) if part.ports else ():
            alive = [(j, port) for j, port in enumerate(part.ports) if port.side and any(x != 0 for x in green[j])]
            for (j, a), (k, b) in itertools.product(alive, repeat=2):
                if a.side and (a.side, a.leg) == (b.side, b.leg):
                    used[a.side].add((a.index, b.index))
                    nonzero[a.side] |= {(a.index, b.index)} if means[j][k] else set()
    return nonzero, used


def neighbours(pencil: LinearPencil, side: Side, port: int) -> list[int]:
    """The ports of the opposite side that the letter's core joins to one port."""
    return [k for k, x in enumerate(pencil.cores[side.letter].row(port)) if x != 0]


def grouped(pencil: LinearPencil) -> Groups:
    """The finest groups of ports that hold all the entries of the self-energies that matter.

    Raises ZeroDivisionError if the pencil is singular.
    """
    counts = {side: pencil.cores[side.letter].rows for side in pencil.sides}
    groups = {side: components(count, ()) for side, count in counts.items()}
    while True:
        nonzero, used = _linked(pencil, groups)
        pairs = {side: {(group[0], k) for group in own for k in group} for side, own in groups.items()}
        for side in counts:
            near = (itertools.product(*(neighbours(pencil, side, k) for k in pair)) for pair in nonzero[side.opposite])
            joined = {(j, k) for j, k in itertools.chain(*near)}
            if side.letter.kind is Kind.ROTATION:  # Its self-energy is not linear in the Green's function.
                pairs[side] |= joined | nonzero[side]
            else:
                pairs[side] |= joined & used[side]
        if (found := {side: components(counts[side], own) for side, own in pairs.items()}) == groups:
            return groups
        groups = found


def given_pairs(groups: Groups) -> dict[Side, list[Pair]]:
    """For each side, the entries of its self-energy that matter, group by group and row by row."""
    return {side: [(j, k) for group in own for j in group for k in group] for side, own in groups.items()}


def wanted_pairs(pencil: LinearPencil, groups: Groups) -> dict[Side, list[Pair]]:
    """For each side, the entries of its Green's function that those of the opposite side's self-energy need."""
    found = {}
    for side, pairs in given_pairs(groups).items():
        near = (itertools.product(*(neighbours(pencil, side, k) for k in pair)) for pair in pairs)
        found[side.opposite] = (
            pairs if side.letter.kind is Kind.FREE else sorted({(j, k) for j, k in itertools.chain(*near)})
        )
    return found


def port_pairs(part: Rows, pairs: Mapping[Side, list[Pair]]) -> list[Pair]:
    """The pairs of a space's ports that stand for some entries of each side, after those of the matrix's own rows."""
    return [
        (j, k)
        for (j, a), (k, b) in itertools.product(enumerate(part.ports), repeat=2)
        if (a.side, a.leg) == (b.side, b.leg) and (a.side is None or (a.index, b.index) in pairs[a.side])
    ]
