"""A matrix expression as a network: its letters, wired together by functions of the fixed matrices.

Applied to a vector, an expression sends some vector into each occurrence of a letter. Each of those, and the result, is
a linear combination of the input and of what comes out of the letters, with ``gains`` that are functions of the
commuting matrices of one space. This is a linear fractional representation. An inverse closes a loop.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import sympy as sp

from ..polynomials.field import Field
from .eigenfunctions import adjoint, simplified
from .letters import Kind, Letter, Side, Space, Terminal
from .vectors import solved

#: A linear combination of the outputs of letters and of the expression's input, by their terminals.
Signal = dict[Terminal, sp.Expr]
#: Tells whether a function is known to have no zero on the spectrum of a space.
Invertible = Callable[[Space, sp.Expr], bool]


def outer(leg: int, index: int = 0) -> Terminal:
    """The terminal of the whole expression on one leg: a block of its columns as a source, or of its rows as a sink."""
    return Terminal(None, 0, index, leg)


def _gathered(terms: Iterator[tuple[Terminal, sp.Expr]]) -> Signal:
    """The sum of (source, gain) terms, without the sources whose gains plainly cancel."""
    total: Signal = {}
    for source, gain in terms:
        total[source] = total[source] + gain if source in total else gain
    return {source: gain for source, gain in total.items() if gain != 0}


class Realisation(NamedTuple):
    """The network of a matrix whose rows and columns are made of these spaces."""

    rows: tuple[Space, ...]
    columns: tuple[Space, ...]
    #: The signal that goes into each sink: a letter's input, or a block of the result.
    gains: Mapping[Terminal, Signal]

    def space(self, sink: Terminal) -> Space:
        """The space in which a sink lies, as do all the sources of its signal."""
        return (sink.side.legs if sink.side else self.rows)[sink.leg]

    def _result(self, leg: int) -> Signal:
        """The signal of one block of rows of the result."""
        return self.gains.get(outer(leg), {})

    def _inner(self) -> dict[Terminal, Signal]:
        """The signals that go into the letters."""
        return {sink: signal for sink, signal in self.gains.items() if sink.side}

    def _fed(self, feed: Sequence[Signal]) -> dict[Terminal, Signal]:
        """The gains with each block of the input replaced by a signal."""

        def terms(signal: Signal) -> Iterator[tuple[Terminal, sp.Expr]]:
            for source, gain in signal.items():
                own = {source: sp.S.One} if source.side else feed[source.leg]
                yield from ((origin, gain * factor) for origin, factor in own.items())

        return {sink: _gathered(terms(signal)) for sink, signal in self.gains.items()}

    def scaled(self, factor: sp.Expr) -> Realisation:
        """The network of a multiple of the matrix."""
        results = {outer(k): {s: factor * g for s, g in self._result(k).items()} for k in range(len(self.rows))}
        return self._replace(gains=self._inner() | results)

    def times(self, other: Realisation) -> Realisation:
        """The network of the product, with ``other`` on the right. The two must share no occurrence of a letter."""
        feed = [other._result(leg) for leg in range(len(other.rows))]
        return Realisation(self.rows, other.columns, other._inner() | self._fed(feed))

    def plus(self, other: Realisation) -> Realisation:
        """The network of the sum. The two must share no occurrence of a letter."""
        both = ((k, itertools.chain(self._result(k).items(), other._result(k).items())) for k in range(len(self.rows)))
        return self._replace(gains=self._inner() | other._inner() | {outer(k): _gathered(terms) for k, terms in both})

    def placed(self, rows: tuple[Space, ...], columns: tuple[Space, ...], down: int, across: int) -> Realisation:
        """The network of a larger matrix that is 0 but for this block, whose first legs are ``down`` and ``across``."""
        gains = self._fed([{outer(across + leg): sp.S.One} for leg in range(len(self.columns))])
        return Realisation(rows, columns, {s if s.side else outer(down + s.leg): own for s, own in gains.items()})

    def part(self, rows: range, columns: range) -> Realisation:
        """The network of the block that has these legs of the rows and of the columns."""
        legs = range(len(self.columns))
        gains = self._fed([{outer(leg - columns.start): sp.S.One} if leg in columns else {} for leg in legs])
        kept = {s if s.side else outer(s.leg - rows.start): g for s, g in gains.items() if s.side or s.leg in rows}
        return Realisation(self.rows[rows.start : rows.stop], self.columns[columns.start : columns.stop], kept)

    def renamed(self, name: Callable[[Terminal], Terminal]) -> Realisation:
        """The same network with the terminals of its letters renamed."""

        def new(terminal: Terminal) -> Terminal:
            return name(terminal) if terminal.side else terminal

        return self._replace(gains={new(s): {new(t): g for t, g in own.items()} for s, own in self.gains.items()})

    def transposed(self) -> Realisation:
        """The network of the transpose, in which every signal runs backwards. Its pieces are numbered below 0."""
        gains: dict[Terminal, Signal] = {}
        for sink, signal in self.gains.items():
            for source, gain in signal.items():
                gains.setdefault(source, {})[sink] = adjoint(gain)
        return Realisation(self.columns, self.rows, gains).renamed(mirrored)

    def dilated(self) -> Realisation:
        """The network of the symmetric matrix [[0, A], [Aᵀ, 0]], which is invertible just if A is."""
        whole, count = self.rows + self.columns, len(self.rows)
        both = self.placed(whole, whole, 0, count).plus(self.transposed().placed(whole, whole, count, 0))
        return both.renamed(lambda terminal: terminal._replace(piece=2 * abs(terminal.piece) + (terminal.piece < 0)))

    def _fixed_inverse(self, invertible: Invertible) -> list[list[sp.Expr]] | None:
        """The inverse of the part of a square matrix that passes through no letter; None unless it is sure to exist."""
        legs = range(len(self.rows))
        direct = [[simplified(self._result(i).get(outer(j), sp.S.Zero)) for j in legs] for i in legs]
        field = Field(itertools.chain(*direct))
        rows = [[*map(field, row), *(field(sp.Integer(i == j)) for j in legs)] for i, row in enumerate(direct)]
        try:
            found = [list(map(field.expr, row)) for row in solved(rows, field.vanishes, lambda _: 0)]
        except ZeroDivisionError:
            return None
        bottoms = ((space, sp.denom(sp.together(x))) for space, row in zip(self.rows, found) for x in row)
        return found if all(itertools.starmap(invertible, dict.fromkeys(bottoms))) else None

    def inverted(self, invertible: Invertible, unit: Callable[[Space], Letter], piece: int) -> Realisation:
        """The network of the inverse, which has the same letters.

        If the part that passes through no letter may be singular, the loop x = v + (1 - A)x is closed through the
        letter ``unit`` of each space, whose occurrences are given to the ``piece``.
        """
        legs = range(len(self.rows))
        if (direct := self._fixed_inverse(invertible)) is not None:
            rests = [{outer(j): sp.S.One} | {s: -g for s, g in self._result(j).items() if s.side} for j in legs]
            terms = (((s, k * g) for k, rest in zip(row, rests) for s, g in rest.items()) for row in direct)
            feed = [{s: simplified(g) for s, g in _gathered(own).items()} for own in terms]
            return self._replace(gains=self._fed(feed) | {outer(leg): feed[leg] for leg in legs})
        first = 1 + max((sink.index for sink in self.gains if sink.side and sink.piece == piece), default=-1)
        loops = [Terminal(Side(unit(space), 0), piece, first + leg, 0) for leg, space in enumerate(self.rows)]
        gains = self._fed([{loop: sp.S.One} for loop in loops])
        for leg, loop in enumerate(loops):
            back = ((source, -gain) for source, gain in gains.get(outer(leg), {}).items())
            gains[loop] = _gathered(itertools.chain([(outer(leg), sp.S.One), (loop, sp.S.One)], back))
            gains[outer(leg)] = {loop: sp.S.One}
        return self._replace(gains=gains)

    @property
    def occurrences(self) -> int:
        """The number of occurrences of letters."""
        return len({sink[:3] for sink in self.gains if sink.side})


def mirrored(terminal: Terminal) -> Terminal:
    """The terminal of a transposed network that lies where this one did."""
    return terminal._replace(piece=-terminal.piece)


def diagonal(spaces: tuple[Space, ...], functions: Sequence[sp.Expr]) -> Realisation:
    """The network of a fixed matrix that is one of the ``functions`` on each of the spaces."""
    return Realisation(spaces, spaces, {outer(k): {outer(k): f} for k, f in enumerate(functions) if f != 0})


def occurrence(side: Side, piece: int) -> Realisation:
    """The network of one occurrence of a letter that takes its vector at this side. Pieces are numbered from 1."""
    rows, columns = side.opposite.legs, side.legs
    inputs = {Terminal(side, piece, 0, leg): {outer(leg): sp.S.One} for leg in range(len(columns))}
    results = {outer(leg): {Terminal(side.opposite, piece, 0, leg): sp.S.One} for leg in range(len(rows))}
    return Realisation(rows, columns, inputs | results)


def units() -> Callable[[Space], Letter]:
    """A new supply of letters of the kind ``UNIT``, which gives the same one for a space each time."""
    known: dict[Space, Letter] = {}
    return lambda space: known.setdefault(space, Letter("1", Kind.UNIT, ((space,),)))
