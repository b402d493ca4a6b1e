"""The spaces of a matrix expression, and a walk through the expression with the spaces of each part known.

Two rows of equal size need not be the same space. Spaces are joined by the sums and products that occur, and are cut
where a matrix meets one of blocks. Each space that is not cut gets one family of fixed matrices: those in time if any
act in it, and else the first that fills it. Any other family gets a space of its own, and a rotation.
"""

from __future__ import annotations

import functools
import itertools
import zlib
from collections.abc import Callable, Iterator, Sequence
from typing import Generic, NamedTuple, TypeVar

import sympy as sp

from ..._algebra.numbers.balls import sign
from ..._algebra.pencils.letters import FREQUENCY, SHIFT, Eigenvalue, Kind, Letter, Space
from ..._errors import InvalidInputError, NoClosedFormError, TooLargeError
from .joint_spectra import Stretch, are_random_weights, of_family, of_time
from .spelling import number
from .terms import (
    TIME,
    Block,
    Fixed,
    Gaussian,
    Member,
    Power,
    Product,
    Spectral,
    Sum,
    Term,
    Wigner,
    eigenvalue,
    inverted_parts,
    same_size,
)

_T = TypeVar("_T")

#: Blocks that do not line up cut each other as in Euclid's algorithm, which is stopped after this many cuts.
MAX_CUTS = 32


class _Leg(Eigenvalue, sp.Dummy):
    """The eigenvalue of weights on one stretch of time. Its index tells apart the stretches of different cuts."""


class _Region:
    """A space while the spaces are being found. It is a root, the same as another, or cut into several."""

    def __init__(self, size: sp.Expr) -> None:
        self.size, self.parts = size, list[_Region]()

    def roots(self) -> list[_Region]:
        """The regions that it is made of in the end, in order."""
        return [root for part in self.parts for root in part.roots()] if self.parts else [self]


class Placed(NamedTuple):
    """A term, with the spaces that its rows and its columns are made of, and its parts likewise."""

    term: Term
    rows: tuple[Space, ...]
    columns: tuple[Space, ...]
    parts: tuple[Placed, ...]

    def walk(self) -> Iterator[Placed]:
        """Every placed term in it, each after its own parts."""
        for part in self.parts:
            yield from part.walk()
        yield self


class _Draft(NamedTuple):
    """A ``Placed`` term whose regions may still be joined or cut."""

    term: Term
    rows: list[_Region]
    columns: list[_Region]
    parts: list[_Draft]


class _Joiner:
    """Finds the regions of a term, by joining those that its operations put together."""

    def __init__(self) -> None:
        self._named: dict[object, _Region] = {}
        self._cuts = 0

    def _own(self, key: object, size: sp.Expr) -> list[_Region]:
        """The region of one end of a named matrix, the same at each occurrence."""
        return [self._named.setdefault(key, _Region(size))]

    def join(self, first: Sequence[_Region], second: Sequence[_Region]) -> None:
        """Make two lists of regions of the same total size into the same list of roots, cutting some if need be."""
        while first and second:
            first, second = ([root for region in own for root in region.roots()] for own in (first, second))
            a, b = first[0], second[0]
            if a is b or same_size(a.size, b.size):
                a.parts, first, second = [b] * (a is not b), first[1:], second[1:]
                continue
            side = 1 if len(first) == 1 else -1 if len(second) == 1 else sign(a.size - b.size)
            if side is None:
                raise NoClosedFormError(
                    f"blocks of the sizes {number(a.size)} and {number(b.size)} meet, and the symbols leave open which "
                    "is the larger",
                    "give the symbols values, or write the larger size as the smaller plus a positive symbol",
                )
            self._cuts += len(first) > 1 and len(second) > 1
            if self._cuts > MAX_CUTS:
                raise TooLargeError(
                    f"the blocks do not line up, and cut each other more than {MAX_CUTS} times, which is the limit",
                    "give the matrices that are added or multiplied the same sizes of blocks, in the same order",
                )
            large, small = (a, b) if side > 0 else (b, a)
            large.parts = [small, _Region(large.size - small.size)]

    def draft(self, term: Term) -> _Draft:
        """A term with its regions, once all those inside it have been joined."""
        term = term.merged if isinstance(term, Product) else term
        if isinstance(term, Gaussian):
            ends = [self._own((term.name, end), size) for end, size in enumerate((term.rows, term.columns))]
            return _Draft(term, ends[term.turned], ends[not term.turned], [])
        if isinstance(term, Wigner | Fixed):
            region = [_Region(term.shape[0])]
            for key in [term.name] if isinstance(term, Wigner) else [member.names for member in term.used]:
                self.join(region, self._own(key, term.shape[0]))
            return _Draft(term, region, region, [])
        if not (parts := [self.draft(part) for part in term.parts]):
            return _Draft(term, [_Region(term.shape[0])], [_Region(term.shape[1])], [])
        if isinstance(term, Block):
            for k, part in enumerate(parts):
                self.join(part.rows, parts[k - k % term.width].rows)
                self.join(part.columns, parts[k % term.width].columns)
            rows = [region for part in parts[:: term.width] for region in part.rows]
            return _Draft(term, rows, [region for part in parts[: term.width] for region in part.columns], parts)
        for a, b in itertools.pairwise(parts * 2 if isinstance(term, Power) else parts):
            self.join(a.rows if isinstance(term, Sum) else a.columns, b.rows)
            if isinstance(term, Sum):
                self.join(a.columns, b.columns)
        return _Draft(term, parts[0].rows, parts[-1].columns, parts)


class Arrangement:
    """A term with its spaces, its letters, and the joint spectrum of the fixed matrices in each space."""

    def __init__(self, term: Term, square: bool = True) -> None:
        """If ``square``, its rows and columns are the same space, as they are for a spectrum or a trace."""
        draft = (joiner := _Joiner()).draft(term)
        if square:
            joiner.join(draft.rows, draft.columns)
        self._spaces: dict[_Region, Space] = {}
        self.root = self._placed(draft)
        self.spaces = list(self._spaces.values())
        #: The Gaussian and Wigner matrices by name, and the rotation of each family that has a space of its own.
        self.letters: dict[str, Letter] = {}
        self.rotations: dict[Member, Letter] = {}
        fixed: list[tuple[Fixed, tuple[Space, ...]]] = []
        for own, rows, columns, _ in self.root.walk():
            if isinstance(own, Gaussian):
                ends = (columns, rows) if own.turned else (rows, columns)
                self.letters.setdefault(own.name, Letter(own.name, Kind.GAUSSIAN, ends))
            elif isinstance(own, Wigner):
                self.letters.setdefault(own.name, Letter(own.name, Kind.WIGNER, (rows,)))
            elif isinstance(own, Fixed) and own.family is not None:
                fixed.append((own, rows))
        #: The matrices in time on each of their legs, and the spaces in which they act.
        self.stretches: list[Stretch] = []
        self.timed = self._give_times([pair for pair in fixed if pair[0].family == TIME])
        taken = set(self.timed)
        # A rotation inside an inverse would add unknowns to its fixed point, so those families come first.
        inverted = {name for part in inverted_parts(term) for name in part.definitions}
        fixed.sort(key=lambda pair: inverted.isdisjoint(pair[0].definitions))
        for member, legs in {own.used[0]: legs for own, legs in fixed if own.family != TIME}.items():
            if are_random_weights(member) and not set(legs).isdisjoint(self.timed):
                raise InvalidInputError(
                    f"{member.names[0]} has independent weights and meets another matrix in time: the two are neither "
                    "free nor functions of one frequency or age, so the result depends on more than their spectra",
                    "for weights alone, give their product as one law. If they may be taken as free, which is only an "
                    "approximation, use wishart(..., assume_free=True)",
                )
            if len(legs) > 1 or legs[0] in taken:
                home = Space(member.size)
                self.rotations[member] = Letter(member.names[0], Kind.ROTATION, (legs, (home,)))
                legs = (home,)
            legs[0].cells = of_family(member)
            taken.add(legs[0])

    def _placed(self, draft: _Draft) -> Placed:
        """A drafted term with the final spaces in place of its regions."""

        def spaces(regions: list[_Region]) -> tuple[Space, ...]:
            roots = (root for region in regions for root in region.roots())
            return tuple(self._spaces.setdefault(root, Space(root.size)) for root in roots)

        return Placed(draft.term, spaces(draft.rows), spaces(draft.columns), tuple(map(self._placed, draft.parts)))

    def _give_times(self, fixed: Sequence[tuple[Fixed, tuple[Space, ...]]]) -> list[Space]:
        """Give each space in which matrices in time act their joint spectrum, and return those spaces."""
        stretches: dict[Space, dict[Stretch, None]] = {}
        lagged: dict[Space, list[sp.Expr]] = {}
        for term, legs in fixed:
            for leg, space in enumerate(legs):
                stretches.setdefault(space, {}).update(dict.fromkeys(_stretches(term, legs, leg)))
                lagged.setdefault(space, []).extend([term.formula] * term.formula.has(SHIFT, FREQUENCY))
        for space, own in stretches.items():
            space.cells = of_time(list(own), lagged[space])
            self.stretches += own
        return list(stretches)

    def functions(self, term: Fixed, legs: tuple[Space, ...]) -> list[sp.Expr]:
        """A fixed matrix that has no rotation, as a function on each of the spaces that it fills."""
        if term.family != TIME:
            return [term.formula] * len(legs)
        renamed = ({eigenvalue(s.member.name): s.symbol for s in _stretches(term, legs, k)} for k in range(len(legs)))
        return [term.formula.xreplace(own) for own in renamed]

    def rotation(self, term: Fixed) -> Letter | None:
        """The rotation from a fixed matrix's own space to those that it acts in; None if it needs none."""
        return self.rotations.get(term.used[0]) if term.used else None


def _stretches(term: Fixed, legs: tuple[Space, ...], leg: int) -> Iterator[Stretch]:
    """The matrices in time of a fixed term on one of its legs. The first leg has the oldest times."""
    for member in term.used:
        assert isinstance(member, Spectral)
        whole = Stretch(member, eigenvalue(member.name))
        if len(legs) == 1 or whole.variable == "frequency":
            yield whole
        else:
            later = sp.Add(*(space.size for space in legs[leg + 1 :]))
            ages = later / member.size, legs[leg].size / member.size
            yield Stretch(member, _Leg(f"{member.name}_{leg + 1}", zlib.crc32(str(ages).encode()), real=True), *ages)


class Walk(Generic[_T]):
    """An evaluation of an arranged term in some algebra. A subclass says what its leaves and operations are."""

    def __init__(self, arrangement: Arrangement) -> None:
        self.arrangement = arrangement

    def letter(self, letter: Letter, turned: bool) -> _T:
        """The value of a letter, or of its transpose."""
        raise NotImplementedError

    def diagonal(self, spaces: tuple[Space, ...], functions: Sequence[sp.Expr]) -> _T:
        """The value of the fixed matrix that is one of the functions on each of the spaces."""
        raise NotImplementedError

    def fixed(self, term: Fixed, legs: tuple[Space, ...]) -> _T:
        """The value of a function of commuting matrices that fills these spaces."""
        if (rotation := self.arrangement.rotation(term)) is None:
            return self.diagonal(legs, self.arrangement.functions(term, legs))
        right, middle = self.letter(rotation, True), self.diagonal(rotation.ends[1], [term.formula])
        return self.times(self.letter(rotation, False), self.times(middle, right))

    def scaled(self, value: _T, factor: sp.Expr) -> _T:
        """A multiple of a value."""
        raise NotImplementedError

    def plus(self, first: _T, second: _T) -> _T:
        """The sum of two values."""
        raise NotImplementedError

    def times(self, left: _T, right: _T) -> _T:
        """The product of two values."""
        raise NotImplementedError

    def inverse(self, base: Placed) -> _T:
        """The value of the inverse of a placed term."""
        raise NotImplementedError

    def blocks(self, placed: Placed, grid: Sequence[Sequence[_T]]) -> _T:
        """The value of a matrix of blocks from theirs, or with no blocks that of a matrix of zeros."""
        raise NotImplementedError

    def power(self, factor: Callable[[], _T], count: int) -> _T:
        """The product of ``count`` equal factors, from a function that gives one."""
        return functools.reduce(self.times, [factor()] * count)

    def value(self, placed: Placed) -> _T:
        """The value of a placed term. The factors of a product are evaluated from the right."""
        term, parts = placed.term, placed.parts
        if isinstance(term, Gaussian | Wigner):
            return self.letter(self.arrangement.letters[term.name], isinstance(term, Gaussian) and term.turned)
        if isinstance(term, Fixed):
            return self.fixed(term, placed.rows)
        if isinstance(term, Sum):
            return functools.reduce(self.plus, map(self.value, parts))
        if isinstance(term, Product):
            found = functools.reduce(lambda right, left: self.times(left, right), map(self.value, reversed(parts)))
            return found if term.scale == 1 else self.scaled(found, term.scale)
        if isinstance(term, Power):
            factor = functools.partial(self.value if term.exponent > 0 else self.inverse, parts[0])
            return self.power(factor, abs(term.exponent))
        width = term.width if isinstance(term, Block) else 1
        return self.blocks(placed, [list(map(self.value, parts[k : k + width])) for k in range(0, len(parts), width)])
