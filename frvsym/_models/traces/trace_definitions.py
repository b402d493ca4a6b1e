"""Matrix expressions and pencils in sympy's symbols, and the trace that each entry of a self-energy is."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Hashable, Mapping

import sympy as sp

from ..._algebra.dyson.named_traces import Blocks, Transposed, matrix_named, tr
from ..._algebra.dyson.symmetries import Entry
from ..._algebra.pencils.letters import FREQUENCY, SHIFT, Eigenvalue, Kind, Side, Terminal
from ..._algebra.pencils.linear_pencil import LinearPencil
from ..._algebra.pencils.minimal import Symmetric
from ..._algebra.pencils.patterns import Groups
from ..._algebra.polynomials.field import factored
from ..matrices.terms import Block, Fixed, Gaussian, Power, Product, Sum, Term, Wigner

#: The lag operator as a matrix.
LAG = matrix_named(SHIFT.name)
#: The self-energy of a rotation is a ratio of matrices of traces, which is written out up to this size.
_LARGEST_RATIO = 2


def as_matrices(function: sp.Expr) -> sp.Expr:
    """A function of eigenvalues as the same function of the matrices."""
    waves = {w: (SHIFT**k + SHIFT**-k) / 2 for w in function.atoms(sp.cos) if (k := w.args[0] / FREQUENCY).is_Integer}
    function = function.xreplace(waves)
    return function.xreplace({x: matrix_named(x.name) for x in function.atoms(Eigenvalue)})


def written(term: Term, inverses: Mapping[Hashable, sp.Symbol]) -> sp.Expr:
    """A term in symbols that do not commute. ``inverses`` has a name for the inverses of some terms, by their keys."""
    if isinstance(term, Gaussian | Wigner):
        return Transposed(matrix_named(term.name)) if getattr(term, "turned", False) else matrix_named(term.name)
    if isinstance(term, Fixed):
        return as_matrices(term.formula)
    if isinstance(term, Power) and term.exponent < 0 and term.base.key in inverses:
        return inverses[term.base.key] ** -term.exponent
    parts = [written(part, inverses) for part in term.parts]
    if isinstance(term, Power | Block):
        return parts[0] ** term.exponent if isinstance(term, Power) else Blocks(term.width, *parts)
    return (
        sp.Mul(term.scale, *parts)
        if isinstance(term, Product)
        else sp.Add(*parts)
        if isinstance(term, Sum)
        else sp.S.Zero
    )


def _letter(side: Side, legs: tuple[int, int] = (0, 0)) -> sp.Expr:
    """The block of a letter, or of its transpose, whose rows are at this side."""
    letter, (row, column) = side.letter, legs[:: 1 - 2 * side.end]
    turned = side.end == 1 or (len(letter.ends) == 1 and row > column)
    row, column = sorted((row, column)) if len(letter.ends) == 1 else (row, column)
    name = f"U_{letter.name}" if letter.kind is Kind.ROTATION else letter.name
    symbol = matrix_named(name + f"_{row + 1}_{column + 1}" * (max(map(len, letter.ends)) > 1))
    return Transposed(symbol) if turned else symbol


def pencil_matrix(pencil: LinearPencil, point: sp.Expr) -> sp.Expr:
    """The pencil F + W - zE at z = ``point`` as a matrix of blocks, so that H - z is its Schur complement."""
    starts = list(itertools.accumulate((part.constant.rows for part in pencil.parts), initial=0))
    whole = sp.diag(*(part.constant.applyfunc(lambda x: as_matrices(factored(x))) for part in pencil.parts))
    columns: dict[tuple[Side, int], list[tuple[int, int, sp.Expr]]] = {}
    for start, part in zip(starts, pencil.parts):
        for k, port in enumerate(part.ports):
            if port.side is None:
                whole[start + k, start + k] -= point
            else:
                entries = ((start + i, port.leg, x) for i, x in enumerate(part.frame.col(k)) if x != 0)
                columns.setdefault((port.side, port.index), []).extend(entries)
    for side in pencil.sides:
        for (j, k), core in pencil.cores[side.letter].todok().items():
            for (i, a, x), (m, b, y) in itertools.product(columns[side, j], columns[side.opposite, k]):
                whole[i, m] += factored(x * core * y) * _letter(side, (a, b))
    return Blocks(whole.cols, *whole)


def _transposed(expr: sp.Expr, symmetric: set[sp.Expr]) -> sp.Expr:
    """The transpose of a sum of products of matrices, of which all but the Gaussian ones are ``symmetric``."""
    if expr.is_commutative or expr in symmetric:
        return expr
    if isinstance(expr, Transposed) or expr.is_Symbol:
        return expr.args[0] if expr.args else 1 / LAG if expr == LAG else Transposed(expr)
    parts = [_transposed(arg, symmetric) for arg in expr.args]
    return sp.Mul(*reversed(parts)) if expr.is_Mul else expr.func(*parts)


def _traced(product: sp.Expr) -> sp.Expr:
    """The trace of a product of matrices, with the numbers taken out of it."""
    scalars, matrices = sp.factor_terms(product).args_cnc()
    return sp.Mul(*scalars) * tr(sp.Mul(*matrices))


class _Operands:
    """The polynomials in the matrices that carry a vector through a network with no loop and no blocks."""

    def __init__(self, symmetric: Symmetric, resolvent: sp.Expr) -> None:
        self._network, self._cores, self._resolvent = symmetric.network, symmetric.cores, resolvent
        gains = (gain for signal in self._network.gains.values() for gain in signal.values())
        self._symmetric = {matrix_named(x.name) for gain in gains for x in gain.atoms(Eigenvalue) if x != SHIFT}
        self._symmetric |= {matrix_named(own.name) for own in self._cores if own.kind is Kind.WIGNER}
        self.into = functools.cache(self._into)

    def _into(self, sink: Terminal, origin: Terminal) -> sp.Expr:
        """What goes into a sink when the identity comes out of ``origin``."""
        signal = self._network.gains.get(sink, {})
        return sp.Add(
            *(as_matrices(g) * (self.out(source, origin) + int(source == origin)) for source, g in signal.items())
        )

    def out(self, source: Terminal, origin: Terminal) -> sp.Expr:
        """What a letter sends out of a source. A rotation is left out, since it turns its matrix into the named one."""
        if (side := source.side) is None:
            return sp.S.Zero
        row, letter = (
            self._cores[side.letter].row(source.index),
            1 if side.letter.kind is Kind.ROTATION else _letter(side),
        )
        inputs = (
            x * self.into(source._replace(side=side.opposite, index=k), origin) for k, x in enumerate(row) if x != 0
        )
        return letter * sp.Add(*inputs)

    def response(self, read: Callable[[Terminal, Terminal], sp.Expr], side: Side, j: int, k: int) -> sp.Expr:
        """The size of a side times the trace of the response at its port j to a vector at its port k."""
        start, (first, second) = Terminal(None, 0, 0, 0), (Terminal(side, 1, index, 0) for index in (j, k))
        through = _transposed(self.into(second, start), self._symmetric) * read(first, start) * self._resolvent
        return side.size * _traced(read(first, second)) + self._network.rows[0].size * _traced(through)


def _has_loop(symmetric: Symmetric) -> bool:
    """Whether a vector can pass the same port of a network twice."""
    pending = {sink: signal for sink, signal in symmetric.network.gains.items() if sink.side}

    def feeds(source: Terminal) -> bool:
        row = symmetric.cores[source.side.letter].row(source.index) if source.side else []
        return any(x != 0 and source._replace(side=source.side.opposite, index=k) in pending for k, x in enumerate(row))  # type: ignore[union-attr]

    while ready := [sink for sink, signal in pending.items() if not any(map(feeds, signal))]:
        pending = {sink: signal for sink, signal in pending.items() if sink not in ready}
    return bool(pending)


def definitions(
    symmetric: Symmetric, pencil: LinearPencil, groups: Groups, resolvent: sp.Expr, inverse: str
) -> Callable[[Entry], sp.Expr]:
    """The function that writes an entry of a self-energy by traces.

    They are of products of the matrices with the ``resolvent`` (z - H)⁻¹ where that can be done. Otherwise they are of
    blocks of the inverse of ``pencil_matrix``, which is called ``inverse``.
    """
    whole = (*(len(end) for letter in symmetric.cores for end in letter.ends), len(symmetric.network.rows))
    plain = max(whole) == 1 and not _has_loop(symmetric) and all(own.kind is not Kind.UNIT for own in symmetric.cores)
    operands = _Operands(symmetric, resolvent)
    starts = list(itertools.accumulate((part.constant.rows for part in pencil.parts), initial=1))

    def block(side: Side, j: int, k: int) -> sp.Expr:
        terms = []
        for start, (space, _, frame, ports) in zip(starts, pencil.parts):
            for leg in {port.leg for port in ports if port.side == side}:
                first, second = (frame.col(ports.index(Terminal(side, 1, index, leg))) for index in (j, k))
                for (a, x), (b, y) in itertools.product(enumerate(first, start), enumerate(second, start)):
                    terms.append(-space.size * x * y * tr(matrix_named(f"{inverse}_{min(a, b)}_{max(a, b)}")))
        return sp.Add(*terms)

    def green(side: Side, j: int, k: int) -> sp.Expr:
        return operands.response(operands.into, side, j, k) if plain else block(side, j, k)

    def of_rotation(side: Side, group: tuple[int, ...]) -> sp.Matrix:
        # What comes out of the rotation responds as S·g does.
        own = sp.Matrix([[green(side, j, k) for k in group] for j in group])
        return (
            sp.Matrix([[operands.response(operands.out, side, j, k) for k in group] for j in group])
            * own.adjugate()
            / own.det(method="berkowitz")
        )

    def definition(entry: Entry) -> sp.Expr:
        side, j, k = entry
        if side.letter.kind is not Kind.ROTATION:
            core, ports = pencil.cores[side.letter], range(pencil.cores[side.letter].rows)
            pairs = ((core[j, a] * core[b, k], a, b) for a in ports for b in ports)
            return sp.Add(*(x * green(side.opposite, a, b) for x, a, b in pairs if x != 0))
        group = next(own for own in groups[side] if j in own)
        if not plain or len(group) > _LARGEST_RATIO:
            return tr(matrix_named(f"Sigma_{side.letter.name}_{side.end + 1}_{j + 1}_{k + 1}"))
        return of_rotation(side, group)[group.index(j), group.index(k)]

    return functools.cache(definition)
