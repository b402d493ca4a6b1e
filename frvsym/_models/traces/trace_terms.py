"""The tree of a scalar that is made of traces: their arithmetic, derivatives and limits. It is no ``Node``."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from ..._errors import NoClosedFormError, TooLargeError
from ..._protocol.structure import Structure
from ..._runtime.work import metered
from ..matrices.terms import Term, united
from .derived import Derived, derived_trace
from .exact_moments import exact_moments
from .trace_networks import TraceNetwork


@dataclass(frozen=True)
class Quantity(Structure):
    """A number that follows from the traces of some matrix expressions."""

    def traces(self) -> Iterator[TraceOf]:
        """The traces that it is made of, with repeats."""
        for child in self.children:
            yield from child.traces()

    @cached_property
    def definitions(self) -> Mapping[str, Structure]:
        """The matrix that each name in it stands for. Raises if one name has two."""
        return united(trace.term.definitions for trace in self.traces())


@dataclass(frozen=True)
class TraceOf(Quantity):
    """The limit of the trace of a square term, divided by its number of rows."""

    term: Term

    def traces(self) -> Iterator[TraceOf]:
        yield self

    @cached_property
    def network(self) -> TraceNetwork:
        """The network of the term, with all that has been solved of it."""
        return TraceNetwork(self.term)

    @cached_property
    def exact(self) -> sp.Expr | None:
        """Its exact value, if it inverts no random matrix and its means have formulas. Raises if one diverges."""
        with contextlib.suppress(NoClosedFormError, TooLargeError):
            return None if self.network.loops else metered(lambda order: exact_moments(self.term, order)[0], 1)[0]
        return None

    @cached_property
    def derived(self) -> Derived:
        """Its formula, and the equations of the unknowns in that."""
        return derived_trace(self.network)


@dataclass(frozen=True)
class Combined(Quantity):
    """An operation of Python's ``operator`` module, by its name, on quantities and numbers."""

    operation: str
    operands: tuple[Quantity | sp.Expr, ...]


@dataclass(frozen=True)
class Varied(Quantity):
    """The derivative ("diff") or the "limit" of a quantity, where its symbol ``variable`` has the value ``point``."""

    operation: str
    inner: Quantity
    variable: sp.Symbol
    point: sp.Expr

    @cached_property
    def symbols(self) -> frozenset[sp.Symbol]:
        return (self.inner.symbols - {self.variable}) | self.point.free_symbols
