"""The edges that a search has solved for, which give guesses where the tracker would have to creep up to them."""

from __future__ import annotations

import bisect
import operator
from typing import Protocol

from flint import acb

from .points import Point

#: An edge's place is known to this share of its size.
_ROUNDING = 2.0**-40
_PLACE = operator.itemgetter(0)


class Edge(Protocol):
    """An edge with a local model of the unknowns."""

    #: The distance within which the model serves.
    reach: float

    def guess(self, point: Point) -> list[acb] | None:
        """The unknowns at a point close to the edge; None if the model has none."""


class KnownEdges:
    """The solved edges of one system, in order."""

    def __init__(self) -> None:
        self._edges: list[tuple[float, Edge]] = []

    def __bool__(self) -> bool:
        return bool(self._edges)

    def add(self, place: float, edge: Edge) -> None:
        """Remember an edge that is at about this place."""
        bisect.insort(self._edges, (place, edge), key=_PLACE)

    def guess(self, point: Point, rough: complex, share: float = 1) -> list[acb] | None:
        """A guess at a point that is about ``rough``, from an edge that is within this ``share`` of its size."""
        k = bisect.bisect(self._edges, rough.real, key=_PLACE)
        place, edge = min(self._edges[max(k - 1, 0) : k + 1], key=lambda own: abs(rough - own[0]))
        reach = min(edge.reach + _ROUNDING * abs(place), share * abs(place))
        return edge.guess(point) if abs(rough - place) < reach else None
