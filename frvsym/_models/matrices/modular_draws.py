"""A matrix expression on random matrices modulo a prime, from which its atoms follow."""

from __future__ import annotations

import contextlib
import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import sympy as sp
from flint import nmod_mat

from ..._algebra.numbers.balls import sign
from ..._algebra.pencils.forced_eigenvalues import Counts, Model, forced_atoms, has_null_space, undecided
from ..._algebra.pencils.generic_values import Generic
from ..._algebra.pencils.letters import Cell, Kind, Letter, Space
from ..._algebra.polynomials.field import tidy
from ..._analysis.spectrum import spectrum
from ..._errors import TooLargeError
from ..._numerics.axis.reals import Real, by_value
from .arrangement import Arrangement, Placed, Walk
from .terms import Fixed, Product

#: In a space with more joint eigenvalues than this, those that are lighter than one in as many are drawn together.
_MANY_ATOMS = 16


class _Group(NamedTuple):
    """Cells of a space that share one multiplicity, and their mass as a share of the space."""

    cells: list[Cell]
    weight: sp.Expr


def with_atoms(space: Space) -> Iterator[Cell]:
    """The cells of a numeric space, with a further one for each atom of a variable."""
    for cell in space.cells:
        choices = []
        for variable in cell.variables:
            atoms = spectrum(variable.law).atoms
            own = [Cell(mass, {variable.symbol: place}) for place, mass in atoms.items()]
            rest = 1 - sp.Add(*atoms.values())
            choices.append(own + [Cell(rest, {}, (variable,))] * bool(sign(rest)))
        for chosen in itertools.product(*choices):
            values = {key: x for own in (cell, *chosen) for key, x in own.values.items()}
            weight = sp.Mul(cell.weight, *(own.weight for own in chosen))
            yield Cell(weight, values, tuple(variable for own in chosen for variable in own.variables))


def _groups(space: Space, singled: bool) -> list[_Group]:
    """The cells of a space in groups: each alone if they are few, and else together where only light values differ.

    If ``singled``, the heaviest cell of the largest group stands alone too.
    """
    if len(cells := list(with_atoms(space))) <= _MANY_ATOMS:
        return [_Group([cell], cell.weight) for cell in cells]
    masses: Counter = Counter()
    for cell in cells:
        masses.update(dict.fromkeys(cell.values.items(), float(cell.weight)))
    lists: dict[object, list[Cell]] = {}
    for cell in cells:
        heavy = frozenset(item for item in cell.values.items() if item[1] == 0 or masses[item] * _MANY_ATOMS >= 1)
        lists.setdefault((heavy, bool(cell.variables)), []).append(cell)
    if singled and len(longest := max(lists.values(), key=len)) > 2:
        lists[None] = [longest.pop(max(range(len(longest)), key=lambda k: float(longest[k].weight)))]
    return [_Group(own, sp.Add(*(cell.weight for cell in own))) for own in lists.values()]


class _Modular(Walk[nmod_mat]):
    """One random draw of an arranged term. A matrix and its transpose are drawn apart, which changes no rank."""

    def __init__(self, arrangement: Arrangement, generic: Generic, points: dict[Space, list[dict]]) -> None:
        """``points`` has for each space the values of its functions at each of its dimensions."""
        super().__init__(arrangement)
        self._generic, self._points, self._letters = generic, points, dict[tuple[Letter, bool], nmod_mat]()

    def _size(self, spaces: Sequence[Space]) -> int:
        """The number of dimensions of some spaces."""
        return sum(len(self._points[space]) for space in spaces)

    def letter(self, letter: Letter, turned: bool) -> nmod_mat:
        if (letter, turned) not in self._letters:
            if turned and letter.kind is Kind.ROTATION:
                self._letters[letter, turned] = self._inverted(self.letter(letter, False))
            else:
                rows, columns = (self._size(letter.ends[end]) for end in ((-1, 0) if turned else (0, -1)))
                self._letters[letter, turned] = self._generic.matrix(rows, columns)
        return self._letters[letter, turned]

    def diagonal(self, spaces: tuple[Space, ...], functions: Sequence[sp.Expr]) -> nmod_mat:
        return self._generic.diagonal([own[f] for space, f in zip(spaces, functions) for own in self._points[space]])

    def scaled(self, value: nmod_mat, factor: sp.Expr) -> nmod_mat:
        return value * self._generic.value(factor)

    def plus(self, first: nmod_mat, second: nmod_mat) -> nmod_mat:
        return first + second

    def times(self, left: nmod_mat, right: nmod_mat) -> nmod_mat:
        return left * right

    def _inverted(self, matrix: nmod_mat) -> nmod_mat:
        """The inverse of a matrix that may have no rows. Raises ZeroDivisionError if it is singular."""
        return matrix.inv() if matrix.nrows() else matrix

    def inverse(self, base: Placed) -> nmod_mat:
        return self._inverted(self.value(base))

    def blocks(self, placed: Placed, grid: Sequence[Sequence[nmod_mat]]) -> nmod_mat:
        rows, columns = self._size(placed.rows), self._size(placed.columns)
        lines = (line for row in grid for line in zip(*(own.tolist() for own in row)))
        entries = [x for line in lines for part in line for x in part] or [0] * (rows * columns)
        return nmod_mat(rows, columns, entries, self._generic.prime)


def functions_by_space(arrangement: Arrangement) -> dict[Space, tuple[sp.Expr, ...]]:
    """The functions that the fixed matrices of an arranged term are, in each space, those of rotations included."""
    homes = [letter.ends[1][0] for letter in arrangement.rotations.values()]
    found: dict[Space, dict[sp.Expr, None]] = {space: {} for space in (*arrangement.spaces, *homes)}
    for term, legs, _, _ in arrangement.root.walk():
        if isinstance(term, Fixed):
            legs = rotation.ends[1] if (rotation := arrangement.rotation(term)) else legs
            for space, function in zip(legs, arrangement.functions(term, legs)):
                found[space][function] = None
    return {space: tuple(own) for space, own in found.items()}


def _unit(arrangement: Arrangement) -> sp.Expr:
    """The largest size of a space, which a model takes for the mass 1."""
    return max((space.size for space in arrangement.spaces), key=lambda size: by_value(Real(size)))


def model(arrangement: Arrangement, placed: Placed | None = None, singled: bool = False) -> Model:
    """A numeric arranged term, or a part of it, as something to draw modulo a prime."""
    functions, unit, turn = functions_by_space(arrangement), _unit(arrangement), itertools.count()
    groups = {space: _groups(space, singled) for space in functions}
    # A space of a rotation is as large as those that it is rotated into, so its last group takes what is left.
    homes = {letter.ends[1][0]: letter.ends[0] for letter in arrangement.rotations.values()}
    masses = [
        [g.weight * space.size / unit for g in own[: len(own) - (space in homes)]] for space, own in groups.items()
    ]

    def draw(generic: Generic, counts: Counts, _: int) -> nmod_mat:
        points: dict[Space, list[dict]] = {}
        half = next(turn) % 2  # Two draws in a row take different cells of a group, so that they share no value.
        for (space, own), sizes in zip(groups.items(), counts):
            if space in homes:
                sizes = (*sizes, sum(len(points[leg]) for leg in homes[space]) - sum(sizes))
                if sizes[-1] < 0:
                    raise ZeroDivisionError
            chosen = (itertools.islice(itertools.cycle(g.cells[half::2] or g.cells), k) for g, k in zip(own, sizes))
            values = (generic.point(cell, functions[space]) for cell in itertools.chain(*chosen))
            points[space] = [dict(zip(functions[space], row)) for row in values]
        return _Modular(arrangement, generic, points).value(placed or arrangement.root)

    alone = ((space, g.cells[0]) for space, own in groups.items() for g in own if len(g.cells) == 1)
    numbers = [function.xreplace(cell.values) for space, cell in alone for function in functions[space]]
    scales = [own.term.scale for own in arrangement.root.walk() if isinstance(own.term, Product)]
    return Model(masses, numbers + scales, draw, loose=True)


def atoms_of(arrangement: Arrangement, placed: Placed, places: Sequence[sp.Expr]) -> dict[sp.Expr, sp.Expr]:
    """The mass of each atom of a numeric, symmetric part of an arranged term. ``places`` are the likely positions."""
    share = _unit(arrangement) / sp.Add(*(space.size for space in placed.rows))

    def found(singled: bool) -> dict[sp.Expr, sp.Expr]:
        return {x: tidy(mass * share) for x, mass in forced_atoms(model(arrangement, placed, singled), places)}

    atoms = found(False)
    lumped = any(len(g.cells) > 1 for space in functions_by_space(arrangement) for g in _groups(space, False))
    if lumped and found(True) != atoms:  # Even a light eigenvalue of a fixed matrix leaves an atom.
        raise undecided()
    return atoms


def is_singular(arrangement: Arrangement, placed: Placed) -> bool:
    """Whether the sizes and the multiplicities force a null space on a numeric square part of an arranged term."""
    with contextlib.suppress(TooLargeError):  # The solver then decides.
        return has_null_space(model(arrangement, placed))
    return False
