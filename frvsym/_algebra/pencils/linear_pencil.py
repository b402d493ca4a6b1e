"""The Hermitian linear pencil of a symmetric matrix H, whose rows have sizes.

It is L = zE - F - W. E marks the rows of H, F holds the numbers and fixed matrices, and W the letters, which touch the
rows through constant frames. The block of L⁻¹ on the rows of H is (z - H)⁻¹. F joins only rows of one space, so the
pencil is kept space by space.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Mapping
from typing import NamedTuple

import sympy as sp

from .eigenfunctions import adjoint, is_scalar, simplified
from .letters import Kind, Letter, Side, Space, Terminal
from .minimal import Symmetric
from .realisation import outer

#: A sparse Hermitian matrix, or a frame, by row and column.
_Sparse = dict[object, dict[object, sp.Expr]]


class Rows(NamedTuple):
    """The rows of a pencil that lie in one space."""

    space: Space
    #: F, whose entries are functions of the space's eigenvalues.
    constant: sp.Matrix
    #: A column for each of the ``ports``. Those of H itself come first, and are unit vectors on the first rows.
    frame: sp.Matrix
    ports: tuple[Terminal, ...]

    @property
    def outputs(self) -> int:
        """The number of rows that belong to H."""
        return sum(port.side is None for port in self.ports)


class LinearPencil(NamedTuple):
    """A pencil, space by space. A letter's term in W is (its rows' frame) · core · (its columns' frame)*."""

    parts: tuple[Rows, ...]
    cores: Mapping[Letter, sp.Matrix]

    @property
    def sides(self) -> list[Side]:
        """The sides of all the letters."""
        return [side for letter in self.cores for side in letter.sides]

    @property
    def size(self) -> sp.Expr:
        """The size of H."""
        return sp.Add(*(part.outputs * part.space.size for part in self.parts))

    def rescaled(self, row: Callable[[int, int], sp.Expr], port: Callable[[Side, int], sp.Expr]) -> LinearPencil:
        """The congruent pencil with row i of part k multiplied by ``row(k, i)``, and each port by ``port(side, j)``.

        A self-energy's entry is then divided by the factors of its two ports. The two sides of a letter with a core
        that is not diagonal must have the same factors. A factor of the rows of H scales z by its square.
        """
        parts = []
        for k, (space, constant, frame, ports) in enumerate(self.parts):
            rows = sp.diag(*(row(k, i) for i in range(constant.rows)))
            columns = sp.diag(*(port(own.side, own.index) if own.side else 1 / rows[0, 0] for own in ports))
            parts.append(Rows(space, rows * constant * rows, rows * frame * columns, ports))
        cores = {}
        for letter, core in self.cores.items():
            left, right = (sp.diag(*(1 / port(letter.sides[end], j) for j in range(core.rows))) for end in (0, -1))
            cores[letter] = left * core * right
        return LinearPencil(tuple(parts), cores)


def _add(matrix: _Sparse, row: object, column: object, term: sp.Expr) -> None:
    """Add a term to one entry of a sparse matrix, which drops the entry if it then vanishes."""
    if (total := simplified(matrix[row].pop(column, sp.S.Zero) + term)) != 0:
        matrix[row][column] = total


def _remove(matrix: _Sparse, frame: _Sparse, row: object) -> dict[object, sp.Expr]:
    """Take a row and its column out of a Hermitian matrix and its frame, and return the row's other entries."""
    entries = {column: x for column, x in matrix.pop(row).items() if column != row}
    for column in entries:
        del matrix[column][row]
    del frame[row]
    return entries


def _eliminate(matrix: _Sparse, frame: _Sparse, row: object) -> None:
    """Replace a pencil by its Schur complement on a row that holds no letter."""
    pivot = matrix[row][row]
    entries = _remove(matrix, frame, row)
    for (i, x), (j, y) in itertools.product(entries.items(), repeat=2):
        _add(matrix, i, j, -adjoint(x) * y / pivot)


def _substitute(matrix: _Sparse, frame: _Sparse, row: object, target: object) -> None:
    """Use a row that is only a linear constraint to write the unknown of the row ``target`` by the others."""
    entries = _remove(matrix, frame, row)
    pivot, corner, ports = entries.pop(target), matrix[target].get(target, sp.S.Zero), frame[target]
    shares, coupled = {j: -x / pivot for j, x in entries.items()}, _remove(matrix, frame, target)
    for (i, x), (j, y) in itertools.product(shares.items(), coupled.items()):
        _add(matrix, i, j, adjoint(x) * y)
        _add(matrix, j, i, adjoint(y) * x)
    for (i, x), (j, y) in itertools.product(shares.items(), repeat=2):
        _add(matrix, i, j, adjoint(x) * corner * y)
    for (i, x), (port, y) in itertools.product(shares.items(), ports.items()):
        _add(frame, i, port, adjoint(x) * y)


def _shorten(matrix: _Sparse, frame: _Sparse) -> bool:
    """Remove one or two rows of a pencil, by a pivot that is a number, and tell whether that was possible.

    A pivot that is a function could vanish on the spectrum, and a frame must stay constant.
    """
    bare = [row for row in matrix if not frame[row]]
    for row in (row for row in bare if row not in matrix[row]):
        constant = all(map(is_scalar, matrix[row].values()))
        for target, pivot in matrix[row].items():
            own = any(port.side is None for port in frame[target])  # type: ignore[attr-defined]
            if is_scalar(pivot) and not own and (constant or not frame[target]):
                _substitute(matrix, frame, row, target)
                return True
    for row in bare:
        if row in matrix[row] and is_scalar(matrix[row][row]):
            _eliminate(matrix, frame, row)
            return True
    return False


def _rows(symmetric: Symmetric, space: Space, ports: list[Terminal]) -> Rows:
    """The rows of one space, from the ports that lie in it.

    A port has a row for the vector that goes into it, and one for the vector that comes out. Most can then be removed.
    """
    gains = symmetric.network.gains
    visible = [port for port in ports if not port.side or port.side.letter.kind is not Kind.UNIT]
    frame: _Sparse = {("out", port): {} if port.side else {port: sp.S.One} for port in ports}
    frame |= {("in", port): {port: sp.S.One} if port in visible else {} for port in ports if port.side}
    matrix: _Sparse = {row: {} for row in frame}
    for port in ports:
        matrix["out", port] = {("out", source): gain for source, gain in gains.get(port, {}).items()}
        if port.side:
            matrix["out", port]["in", port] = matrix["in", port]["out", port] = sp.S.NegativeOne
        if port.side and port not in visible:
            row = symmetric.cores[port.side.letter].row(port.index)
            matrix["in", port] |= {("in", port._replace(index=k)): x for k, x in enumerate(row) if x != 0}
    while _shorten(matrix, frame):
        pass
    constant = sp.Matrix([[matrix[i].get(j, 0) for j in matrix] for i in matrix])
    columns = sp.Matrix(len(matrix), len(visible), [frame[i].get(port, 0) for i in matrix for port in visible])
    return Rows(space, constant, columns, tuple(visible))


def pencil_of(symmetric: Symmetric) -> LinearPencil:
    """The linear pencil of a symmetric network."""
    network = symmetric.network
    ports: dict[Space, list[Terminal]] = {}
    for leg, space in enumerate(network.rows):
        ports.setdefault(space, []).append(outer(leg))
    for letter, core in symmetric.cores.items():
        for side in letter.sides:
            for leg, space in enumerate(side.legs):
                ports.setdefault(space, []).extend(Terminal(side, 1, index, leg) for index in range(core.rows))
    cores = {letter: core for letter, core in symmetric.cores.items() if letter.kind is not Kind.UNIT}
    return LinearPencil(tuple(_rows(symmetric, space, own) for space, own in ports.items()), cores)
