"""What a derivation is made of."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import sympy as sp

from ..._protocol.node import Node


class Prose(NamedTuple):
    """Our own text, with mathematics between dollar signs. Whatever a user chose comes in through ``parts`` alone."""

    text: str
    parts: Mapping[str, sp.Basic | Sequence[sp.Basic] | int] = {}


class Equality(NamedTuple):
    """Two or more things that are equal. If the first is new, this defines it."""

    sides: tuple[sp.Expr, ...]


class Equations(NamedTuple):
    """Expressions that equal zero."""

    system: tuple[sp.Expr, ...]
    unknown: sp.Symbol
    polynomial: bool


Line = Prose | Equality | Equations


class Chapter(NamedTuple):
    node: Node
    matrix: sp.Symbol
    lines: list[Line]


class Exposition(NamedTuple):
    opening: list[Line]
    chapters: list[Chapter]
    #: Every name that it uses.
    names: frozenset[str]
