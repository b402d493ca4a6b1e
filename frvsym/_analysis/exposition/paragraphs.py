"""The parts of a derivation: sentences, equalities and systems of equations, in chapters."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import sympy as sp

from ..._protocol.node import Node
from ..._protocol.sources import Source

Definitions = tuple[tuple[sp.Symbol, sp.Expr], ...]


class Prose(NamedTuple):
    """A sentence of frvsym's own, with mathematics between dollar signs.

    Whatever a user chose comes in through ``parts`` alone.
    """

    text: str
    parts: Mapping[str, sp.Basic | Sequence[sp.Basic] | int] = {}


class Equality(NamedTuple):
    """A displayed chain of two or more equal things. If the first is new, this defines it."""

    sides: tuple[sp.Expr, ...]


class Equations(NamedTuple):
    """A displayed system of expressions that equal zero, with its unknown, and whether it is a polynomial."""

    system: tuple[sp.Expr, ...]
    unknown: sp.Symbol
    polynomial: bool
    #: The names of its repeated parts, which are defined below it.
    parts: Definitions = ()


Line = Prose | Equality | Equations


class Chapter(NamedTuple):
    """The lines of a derivation that treat one matrix, with its node and its name; a step of a trace has neither."""

    node: Node | None
    matrix: sp.Symbol | None
    lines: list[Line]


class Exposition(NamedTuple):
    """A whole derivation before it is typeset: the opening lines, and a chapter for each matrix."""

    opening: list[Line]
    chapters: list[Chapter]
    #: Every name that it uses.
    names: frozenset[str]
    #: The publications that it cites.
    sources: tuple[Source, ...]

    @property
    def closing(self) -> list[Line]:
        """The lines that list its sources; none if it cites none."""
        return [Prose(text) for text in ("Sources:", *(own.listed for own in self.sources))] if self.sources else []
