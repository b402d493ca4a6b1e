"""An edge that was solved for together with the unknowns there, from which the limits of a transform follow."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from flint import arb

from ..._runtime.precision import is_accurate
from ..axis.reals import Real
from ..solver.system import System

#: An edge is first solved with this many bits more than are asked for.
GUARD_BITS = 32


class SolvedEdge(Real):
    """An edge of a system's support that is a root of further equations, with a slower ``search`` to fall back on."""

    def __init__(self, system: System, first: arb, search: Real, smooth: bool) -> None:
        """``first`` is the edge as far as it is known already."""
        super().__init__(self._computed, search.depth, smooth)
        self._system, self._first, self._search = system, first, search
        #: Whether the search is under way, whose points must then not ask for the edge.
        self.searching = False

    def _attempts(self, bits: int) -> list[Callable[[], arb]]:
        """The ways to solve for the edge to ``bits``, from the quickest on."""
        raise NotImplementedError

    def _computed(self, bits: int) -> arb:
        """The edge to ``bits``, from the first attempt that has them, or else from the search."""
        attempts = (attempt() for attempt in (lambda: self._first, *self._attempts(bits)))
        found = next((value for value in attempts if is_accurate(value, bits)), None)
        if found is not None:
            return found
        self.searching = True
        try:
            return self._search.ball(bits)
        finally:
            self.searching = False

    def _limits(self, system: System, bits: int) -> tuple[arb, arb]:
        """The ``limits`` for a system that has the same unknowns."""
        raise NotImplementedError

    def limits(self, system: System, bits: int) -> tuple[arb, arb]:
        """The limits of G and of -2G′·√distance from the gap, to about ``bits``; NaN if they do not follow.

        G is that of any ``system`` that differs from the edge's own only in what it gives as G.
        """
        own = self._system.relation
        if self.hard or replace(system.relation, green=own.green) != own:
            return arb.nan(), arb.nan()
        return self._limits(system, bits)
