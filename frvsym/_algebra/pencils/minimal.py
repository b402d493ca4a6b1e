"""The least symmetric network of the symmetric part of a matrix, by Kalman's reduction.

The network of (A + Aᵀ)/2 is symmetric, and twice too large or more. The vectors that enter the occurrences of a letter
span only some combinations of them, and of those the result feels only the ones that pair with a combination for the
letter's transpose. What is left are the letter's ports. Their vectors are linearly independent, which is what makes the
imaginary part of a self-energy definite.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import sympy as sp
from flint import nmod_mat

from .eigenfunctions import adjoint, decomposed, in_cell, is_scalar, simplified
from .generic_values import Generic
from .letters import Letter, Side, Space, Terminal
from .realisation import Realisation, Signal, outer
from .vectors import Span, Vector, combined, independent, inverse, plain

#: Relations among the fixed matrices, such as P² = P, are used if the space has up to this many cells, and the
#: functions up to this many irrational roots on them. Beyond that exact arithmetic is slow, and the numerics cope.
_MOST_CELLS, _MOST_ROOTS = 16, 2


class Symmetric(NamedTuple):
    """A network whose gains are a Hermitian matrix, with the ports of each side numbered from 0 in the piece 1.

    What comes out of the ports of a side is the letter's ``core`` times what went into those of the opposite side.
    """

    network: Realisation
    cores: Mapping[Letter, sp.Matrix]

    def wired(self, piece: int) -> Realisation:
        """The same matrix as an ordinary network in one piece, with the cores taken into the gains."""

        def terms(signal: Signal) -> Iterator[tuple[Terminal, sp.Expr]]:
            for source, gain in signal.items():
                row = self.cores[source.side.letter].row(source.index) if source.side else [sp.S.One]
                yield from ((source._replace(index=k), gain * x) for k, x in enumerate(row) if x != 0)

        gains = {sink: _summed(terms(signal)) for sink, signal in self.network.gains.items()}
        return self.network._replace(gains=gains).renamed(lambda terminal: terminal._replace(piece=piece))


def _summed(terms: Iterator[tuple[Terminal, sp.Expr]]) -> Signal:
    """The sum of (source, gain) terms, with each gain simplified and those that vanish left out."""
    groups: dict[Terminal, list[sp.Expr]] = {}
    for source, gain in terms:
        groups.setdefault(source, []).append(gain)
    return {source: total for source, own in groups.items() if (total := simplified(sp.Add(*own))) != 0}


def _are_independent(space: Space, functions: Sequence[sp.Expr]) -> bool:
    """Whether some functions are linearly independent on the spectrum of a space."""
    generic = Generic()
    cells = (cell for cell in space.cells for _ in range(len(functions) if cell.variables else 1))
    return bool(
        nmod_mat([generic.point(cell, tuple(functions)) for cell in cells], generic.prime).rank() == len(functions)
    )


def _components(space: Space, gains: Sequence[sp.Expr]) -> dict[sp.Expr, Vector]:
    """Each gain of a space as a vector of scalars, such that gains and vectors have the same linear relations."""
    found: list[Vector] = decomposed(gains)
    basis = list(dict.fromkeys(monomial for vector in found for monomial in vector))
    if len(space.cells) <= _MOST_CELLS and not all(map(is_scalar, basis)) and not _are_independent(space, basis):
        local = [[in_cell(gain, cell) for gain in gains] for cell in space.cells]
        roots = {
            x for own in local for gain in own for x in gain.atoms(sp.Pow) if is_scalar(x) and not x.exp.is_Integer
        }
        if len(roots) <= _MOST_ROOTS:
            parts = [decomposed([simplified(gain) for gain in own]) for own in local]
            found = [{(k, m): x for k, own in enumerate(row) for m, x in own.items()} for row in zip(*parts)]
    return dict(zip(gains, found))


def _reached(network: Realisation) -> dict[Side, list[Vector]]:
    """For each side, a basis of the combinations of its occurrences that the input can drive."""
    by_space: dict[Space, dict[sp.Expr, None]] = {}
    for sink, signal in network.gains.items():
        by_space.setdefault(network.space(sink), {}).update(dict.fromkeys(signal.values()))
    components = {space: _components(space, list(gains)) for space, gains in by_space.items() if gains}
    targets: dict[Terminal, dict[tuple, Vector]] = {}
    for sink, signal in network.gains.items():
        for source, gain in signal.items() if sink.side else ():
            for name, x in components[network.space(sink)][gain].items():
                targets.setdefault(source, {}).setdefault((sink.side, sink.leg, name), {})[sink.piece, sink.index] = x
    spans: dict[Side, Span] = {}
    pending: list[Signal] = [{outer(leg): sp.S.One} for leg in range(len(network.columns))]
    for signal in pending:
        driven: dict[tuple, list[tuple[sp.Expr, Vector]]] = {}
        for source, weight in signal.items():
            for key, vector in targets.get(source, {}).items():
                driven.setdefault(key, []).append((weight, vector))
        for (side, _, _), terms in driven.items():
            if new := spans.setdefault(side, Span()).remainder(combined(*terms)):
                spans[side].add(pivot := next(iter(new)), new)
                new, out = combined((1 / new[pivot], new)), side.opposite
                pending += [{Terminal(out, a, b, leg): x for (a, b), x in new.items()} for leg in range(len(out.legs))]
    return {side: span.basis() for side, span in spans.items()}


def _dual(vector: Vector) -> Vector:
    """The linear form that a combination of occurrences makes on the occurrences of the letter's transpose."""
    return {(-piece, index): adjoint(x) for (piece, index), x in vector.items()}


def _ports(letter: Letter, reached: Mapping[Side, list[Vector]]) -> tuple[dict[Side, list[Vector]], sp.Matrix]:
    """The combinations of occurrences that are a letter's ports, by the side where they come out, and its core."""
    first, last = Side(letter, 0), Side(letter, 0).opposite
    forward, back = reached.get(last, []), reached.get(first, [])
    forms = list(map(_dual, back))
    pairing = [[plain(sp.Add(*(x * b[key] for key, x in form.items() if key in b))) for b in forward] for form in forms]
    if not (rows := independent(pairing)):
        return {}, sp.zeros(0)
    columns = rows if first == last else independent(list(zip(*(pairing[k] for k in rows))))
    core = inverse(sp.Matrix(pairing)[rows, columns])
    if first == last:
        return {first: [forward[k] for k in rows]}, core
    matched = [combined(*((core[j, k], forward[own]) for j, own in enumerate(columns))) for k in range(len(rows))]
    return {first: matched, last: [back[k] for k in rows]}, sp.eye(len(rows))


def symmetrised(network: Realisation) -> Symmetric:
    """The least symmetric network of (A + Aᵀ)/2, from any network of A whose pieces are numbered above 0."""
    half = network.scaled(sp.S.Half)
    whole = half.plus(half.transposed())
    whole = whole._replace(gains={sink: _summed(iter(signal.items())) for sink, signal in whole.gains.items()})
    reached, cores = _reached(whole), dict[Letter, sp.Matrix]()
    #: Each old terminal's share in the ports, as a source; its mirror image has the conjugate share as a sink.
    shares: dict[tuple, list[tuple[int, sp.Expr]]] = {(None, 0, 0): [(0, sp.S.One)]}
    for letter in dict.fromkeys(side.letter for side in reached):
        ports, core = _ports(letter, reached)
        cores |= {letter: core} if ports else {}
        for side, vectors in ports.items():
            for port, vector in enumerate(vectors):
                for key, x in vector.items():
                    shares.setdefault((side, *key), []).append((port, x))
    terms: dict[Terminal, list[tuple[Terminal, sp.Expr]]] = {}
    for sink, signal in whole.gains.items():
        for row, x in shares.get((sink.side, -sink.piece, sink.index), []):
            terms.setdefault(sink._replace(piece=int(bool(sink.side)), index=row), []).extend(
                (source._replace(piece=int(bool(source.side)), index=column), adjoint(x) * gain * y)
                for source, gain in signal.items()
                for column, y in shares.get(source[:3], [])
            )
    return Symmetric(network._replace(gains={sink: _summed(iter(own)) for sink, own in terms.items()}), cores)


def is_zero(symmetric: Symmetric) -> bool:
    """Whether a least network is that of the zero matrix."""
    network = symmetric.network
    direct = ((network.space(sink), gain) for sink, signal in network.gains.items() for gain in signal.values())
    return not symmetric.cores and all(
        plain(in_cell(gain, cell)) == 0 for space, gain in direct for cell in space.cells
    )
