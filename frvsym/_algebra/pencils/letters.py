"""The parts that a matrix expression is reduced to: spaces, the functions that act within each, and random letters.

A space has one family of commuting fixed matrices, so a fixed matrix is a function of that family's eigenvalues. A
letter is a random matrix from one space to another. A further fixed matrix that is free of the family gets a space of
its own, which a random rotation joins to the first.
"""

from __future__ import annotations

import enum
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import sympy as sp


class Eigenvalue(sp.Symbol):
    """The eigenvalue of a fixed matrix, as a symbol that equals no parameter."""


class Place(Eigenvalue):
    """A variable that the eigenvalues of all matrices in time are functions of."""


#: The frequency p on [0, π], the age on [0, 1], and exp(±ip), which is the eigenvalue of the lag operator.
FREQUENCY, AGE, SHIFT = Place("p", real=True), Place("t", real=True), Place("L")


class Variable(NamedTuple):
    """An eigenvalue that is not listed value by value, with the node of its law; None if that is unspecified."""

    symbol: Eigenvalue
    law: Any


class Cell(NamedTuple):
    """A share of a space on which each eigenvalue is a number, or one formula in independent variables."""

    weight: sp.Expr
    values: Mapping[sp.Symbol, sp.Expr]
    variables: tuple[Variable, ...] = ()


@dataclass(eq=False)
class Space:
    """A space of ``size`` times n dimensions, with the joint spectrum of its commuting matrices."""

    size: sp.Expr
    cells: tuple[Cell, ...] = (Cell(sp.S.One, {}),)


class Kind(enum.Enum):
    """What a letter is."""

    GAUSSIAN = enum.auto()
    WIGNER = enum.auto()
    #: A uniformly random orthogonal matrix.
    ROTATION = enum.auto()
    #: A Hermitian matrix of any law, free of all else, whose self-energy its user supplies.
    FREE = enum.auto()
    #: The identity, posing as a letter so that an expression can be expanded in it where it inverts a singular part.
    UNIT = enum.auto()


@dataclass(eq=False)
class Letter:
    """A random matrix. ``ends`` has the spaces of its rows and those of its columns, or one list if it is symmetric.

    An end has several spaces, its legs, where the matrix meets a matrix of blocks.
    """

    name: str
    kind: Kind
    ends: tuple[tuple[Space, ...], ...]

    @property
    def sides(self) -> list[Side]:
        """The letter's two sides, or its only one."""
        return [Side(self, end) for end in range(len(self.ends))]


class Side(NamedTuple):
    """One end of a letter: 0 for its rows, and 1 for its columns."""

    letter: Letter
    end: int

    @property
    def opposite(self) -> Side:
        """The side at which a vector comes out that goes into the letter at this one."""
        return Side(self.letter, len(self.letter.ends) - 1 - self.end)

    @property
    def legs(self) -> tuple[Space, ...]:
        """The spaces that make up this end."""
        return self.letter.ends[self.end]

    @property
    def size(self) -> sp.Expr:
        """The sum of the sizes of its legs."""
        return sp.Add(*(space.size for space in self.legs))


class Terminal(NamedTuple):
    """Where a vector goes into one occurrence of a letter, or comes out of it, on one leg.

    The occurrence is numbered by ``piece`` and ``index``. The side None stands for the whole expression.
    """

    side: Side | None
    piece: int
    index: int  # type: ignore[assignment]
    leg: int
