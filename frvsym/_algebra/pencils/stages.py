"""The trace of a network, by solving its Dyson equations in stages.

The pieces of a network are its inverses and its other occurrences of letters, numbered in the order in which a vector
passes them. The self-energy is block triangular in them. Its diagonal blocks are the fixed points of the inverses, each
alone, and must be given. The block of any two pieces then solves a linear system, once the blocks of all the pairs
between them are known. The same steps give a number, a formula or an exact moment, according to the ``Scalars``.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Protocol

import sympy as sp

from .letters import Kind, Side, Space, Terminal
from .realisation import Realisation, outer

#: A scalar, or a function of the eigenvalues of one space. The two must multiply and add.
Value = Any
#: An occurrence of a letter, as its piece and its index.
Wire = tuple[int, int]
#: Entries of self-energies, or of mean Green's functions: by side, and by the occurrences of the row and the column.
Entries = dict[tuple[Side, Wire, Wire], Value]
#: A sparse row: its entries by source.
_Row = dict[Terminal, Value]


class Scalars(Protocol):
    """The numbers in which a trace is worked out."""

    def function(self, space: Space, gain: sp.Expr) -> Value:
        """A function of the eigenvalues of a space."""

    def number(self, expr: sp.Expr) -> Value:
        """An exact number or a formula in the parameters."""

    def mean(self, space: Space, function: Value) -> Value:
        """The mean of a function over the spectrum of a space."""

    def is_zero(self, value: Value) -> bool:
        """Whether a value is known to be 0."""

    def solve(self, rows: list[list[Value]]) -> list[list[Value]]:
        """The solution X of AX = B from the rows of (A | B), which are scalars or functions."""


class _Sweep:
    """The Dyson equations of one network, and the entries of its self-energies that are known so far."""

    def __init__(self, network: Realisation, loops: Mapping[int, Entries], scalars: Scalars) -> None:
        self._network, self._scalars, self._loops = network, scalars, loops
        self._one, self._zero = scalars.number(sp.S.One), scalars.number(sp.S.Zero)
        self._gains = {
            sink: {source: scalars.function(network.space(sink), gain) for source, gain in signal.items()}
            for sink, signal in network.gains.items()
        }
        sources = dict.fromkeys(source for signal in network.gains.values() for source in signal)
        self._sinks: dict[int, list[Terminal]] = {}
        self._sources: dict[int, list[Terminal]] = {}
        for side, piece, index in dict.fromkeys(
            [*(own[:3] for own in network.gains if own.side), *((s.side.opposite, *s[1:3]) for s in sources if s.side)]
        ):
            assert side is not None
            for own, terminals in ((side, self._sinks), (side.opposite, self._sources)):
                terminals.setdefault(piece, []).extend(Terminal(own, piece, index, k) for k in range(len(own.legs)))
        #: The self-energies and the mean Green's functions, as sparse rows by side and occurrence.
        self._energy: dict[tuple[Side, Wire], dict[Wire, Value]] = {}
        self._green: dict[tuple[Side, Wire], dict[Wire, Value]] = {}
        for entries in loops.values():
            self._store(self._energy, entries)
        self._inverses = {piece: self._loop_inverse(piece) for piece in loops if piece in self._sinks}
        #: For each loop, the responses of its sinks to its own sources.
        self._own: dict[int, dict[Terminal, _Row]] = {}

    def _store(self, table: dict[tuple[Side, Wire], dict[Wire, Value]], entries: Entries) -> None:
        """Put entries into a table of sparse rows, and take out any that have become 0."""
        for (side, row, column), value in entries.items():
            table.setdefault((side, row), {})[column] = value
            if self._scalars.is_zero(value):
                del table[side, row][column]

    def _combined(self, terms: Iterable[tuple[Value, Mapping[Any, Value] | None]]) -> dict:
        """A linear combination of sparse rows, of which some may be missing."""
        total: dict = {}
        for factor, row in terms:
            for key, value in row.items() if row else ():
                total[key] = total[key] + factor * value if key in total else factor * value
        return {key: value for key, value in total.items() if not self._scalars.is_zero(value)}

    def _echo(self, source: Terminal, responses: Mapping[Terminal, _Row]) -> _Row:
        """What the self-energy sends out of a source, from the responses of the sinks of its side that are known."""
        assert source.side is not None
        row = self._energy.get((source.side, source[1:3]), {})
        return self._combined((x, responses.get(Terminal(source.side, *wire, source.leg))) for wire, x in row.items())

    def _loop_inverse(self, piece: int) -> dict[Terminal, _Row]:
        """The matrix (1 - gains · self-energy)⁻¹ on the sinks of a loop, which is block diagonal in the spaces."""
        sinks, found = self._sinks[piece], {}
        units = {sink: {sink: self._one} for sink in sinks}
        echoes = {source: self._echo(source, units) for source in self._sources[piece]}
        for space in dict.fromkeys(map(self._network.space, sinks)):
            own = [sink for sink in sinks if self._network.space(sink) is space]
            loops = [self._combined((g, echoes.get(s)) for s, g in self._gains.get(sink, {}).items()) for sink in own]
            unit = [[self._one if a == b else self._zero for b in own] for a in own]
            rows = [[x - loop.get(b, self._zero) for x, b in zip(row, own)] + row for row, loop in zip(unit, loops)]
            for sink, row in zip(own, self._scalars.solve(rows)):
                found[sink] = {b: x for b, x in zip(own, row) if not self._scalars.is_zero(x)}
        return found

    def _responses(self, piece: int, sent: Mapping[Terminal, _Row]) -> dict[Terminal, _Row]:
        """The responses of the sinks of a piece to what the sources send, before its own self-energy adds to that."""
        driven = {
            sink: self._combined((gain, sent.get(source)) for source, gain in self._gains.get(sink, {}).items())
            for sink in self._sinks[piece]
        }
        if (inverse := self._inverses.get(piece)) is None:
            return driven
        return {sink: self._combined((x, driven[other]) for other, x in inverse[sink].items()) for sink in driven}

    def _means(self, responses: Mapping[Terminal, _Row]) -> Entries:
        """The mean Green's function between occurrences on one side, from responses between terminals."""
        found: Entries = {}
        for sink, row in responses.items():
            for source, value in row.items():
                side = sink.side
                if side and (side, sink.leg) == (source.side, source.leg) and side.letter.kind is not Kind.UNIT:
                    space, key = side.legs[sink.leg], (side, sink[1:3], source[1:3])
                    term = self._scalars.mean(space, value)
                    term = term if len(side.legs) == 1 else term * self._scalars.number(space.size / side.size)
                    found[key] = found[key] + term if key in found else term
        return found

    def _images(self, keys: Sequence[tuple[Side, Wire, Wire]], returns: dict) -> list[Value]:
        """The right sides of the Dyson equations of some entries, from the stored entries.

        For a Gaussian letter that is the size times g on the opposite side. For a rotation it is g - g·S′·S, with S′
        the self-energy of that side. ``returns`` keeps the entries of S′·S that no longer change.
        """
        found = []
        for side, row, column in keys:
            greens = self._green.get((other := side.opposite, row), {})
            value = greens.get(column, self._zero)
            if side.letter.kind is not Kind.ROTATION:
                found.append(value * self._scalars.number(other.size))
                continue
            for wire, green in greens.items():
                if wire[0] == row[0] or (side, wire, column) not in returns:
                    pairs = (
                        (x, self._energy.get((side, m), {})) for m, x in self._energy.get((other, wire), {}).items()
                    )
                    returns[side, wire, column] = sum(
                        (x * own[column] for x, own in pairs if column in own), self._zero
                    )
                value = value - green * returns[side, wire, column]
                if wire[0] == row[0]:
                    del returns[side, wire, column]
            found.append(value)
        return found

    def _couple(self, piece: int, origin: int, green: Entries, returns: dict) -> bool:
        """Solve for the self-energy from the sinks of ``origin`` to the sources of a piece; False if it has no entry.

        ``green`` is the mean Green's function between the two pieces without that block.
        """
        pairs = itertools.product(self._sources[piece], self._sinks.get(origin, ()))
        keys = [(a.side, a[1:3], b[1:3]) for a, b in pairs if a.side and a.side == b.side and a.leg == b.leg == 0]
        if not (keys := [key for key in keys if key[0].letter.kind is not Kind.UNIT]):
            return False
        self._store(self._green, green)
        values = self._images(keys, returns)
        if piece in self._own and not all(map(self._scalars.is_zero, values)):
            # A sum that cancels has no entry in its sparse row, and must still replace the stored one.
            columns, changes, cleared = [], [], dict.fromkeys(green, self._zero)
            for side, row, column in keys:
                legs = [(Terminal(side, *row, leg), Terminal(side, *column, leg)) for leg in range(len(side.legs))]
                after = self._own.get(origin, {})
                moved = {
                    sink: self._combined((own[a], after.get(b)) for a, b in legs if a in own)
                    for sink, own in self._own[piece].items()
                }
                changes.append(self._means(moved))
                self._store(self._green, cleared | self._combined([(self._one, green), (self._one, changes[-1])]))
                self._store(self._energy, {(side, row, column): self._one})
                columns.append([new - old for new, old in zip(self._images(keys, returns), values)])
                self._store(self._green, dict.fromkeys(changes[-1], self._zero) | green)
                self._store(self._energy, {(side, row, column): self._zero})
            rows = [[int(i == j) - own[i] for j, own in enumerate(columns)] + [x] for i, x in enumerate(values)]
            values = [x for (x,) in self._scalars.solve(rows)]
            self._store(self._green, cleared | self._combined([(self._one, green), *zip(values, changes)]))
        self._store(self._energy, dict(zip(keys, values)))
        return True

    def column(self, origin: int) -> dict[Terminal, _Row]:
        """What every source sends in response to each source of a piece, or for the piece 0 to the input.

        The self-energies from that piece to the later ones are found on the way.
        """
        inputs = self._sources[origin] if origin else [outer(leg) for leg in range(len(self._network.columns))]
        sent: dict[Terminal, _Row] = {source: {source: self._one} for source in inputs}
        responses: dict[Terminal, _Row] = {}
        returns: dict = {}
        for piece in sorted(piece for piece in self._sinks if piece >= origin):
            sources = self._sources[piece]
            if piece > origin:
                sent |= {source: self._echo(source, responses) for source in sources}
            own = self._responses(piece, sent)
            if piece == origin and piece in self._inverses:
                self._own[piece] = own
                rotated = {s: row for s, row in own.items() if s.side and s.side.letter.kind is Kind.ROTATION}
                self._store(self._green, self._means(rotated))
            elif piece > origin > 0 and self._couple(piece, origin, self._means(own), returns):
                sent |= {source: self._echo(source, responses) for source in sources}
                own = self._responses(piece, sent) if piece in self._inverses else own
            responses |= own
            if piece in self._inverses:
                echoes = ((source, self._echo(source, own)) for source in sources)
                sent |= {s: self._combined([(self._one, sent[s]), (self._one, echo)]) for s, echo in echoes}
        return sent

    def traces(self) -> dict[int, Value]:
        """The normalised trace of each result of the network, by its index."""
        for origin in sorted(self._sinks, reverse=True):
            self.column(origin)
        sent, found = self.column(0), dict[int, Value]()
        size = sp.Add(*(space.size for space in self._network.rows))
        for sink in (sink for sink in self._gains if not sink.side):
            row = self._combined((gain, sent.get(source)) for source, gain in self._gains[sink].items())
            space = self._network.space(sink)
            if outer(sink.leg) in row:
                term = self._scalars.mean(space, row[outer(sink.leg)]) * self._scalars.number(space.size / size)
                found[sink.index] = found.get(sink.index, self._zero) + term
        return found


def traces(network: Realisation, loops: Mapping[int, Entries], scalars: Scalars, count: int = 1) -> list[Value]:
    """The normalised traces of the results of a square network, which have the indices below ``count``.

    ``loops`` has the self-energy within each piece that is an inverse.
    """
    found = _Sweep(network, loops, scalars).traces()
    return [found.get(index, scalars.number(sp.S.Zero)) for index in range(count)]
