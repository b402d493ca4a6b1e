"""The self-consistent equations of one inverse or of one spectrum, reduced to few unknowns that are each a trace."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import sympy as sp

from ..._algebra.dyson.named_traces import in_lowest_terms, matrix_named, tr, traces_in, upright
from ..._algebra.dyson.raw_system import RawSystem, raw_system
from ..._algebra.dyson.reduction import Nonzero, Reduced, reduced, rescaled, shift_of
from ..._algebra.dyson.shortening import shortest
from ..._algebra.dyson.symmetries import Entry, entries_of, symmetries
from ..._algebra.numbers.balls import sign
from ..._algebra.pencils.linear_pencil import pencil_of
from ..._algebra.pencils.minimal import Symmetric
from ..._algebra.pencils.patterns import grouped
from ..._algebra.polynomials.domain import Domain, assumed, powers_of
from ..._algebra.polynomials.field import factored
from ..._errors import TooLargeError
from ..matrices.terms import Term
from .trace_definitions import definitions

#: The most distinct entries of the self-energies in a system of formulas. The derivation takes some seconds there.
MAX_ENTRIES = 40
#: Stand-ins for the resolvent and for the inverse of the pencil in a definition, until the names are chosen.
RESOLVENT, PENCIL_INVERSE = matrix_named("R\0"), "Q\0"


class Unknown(NamedTuple):
    """An unknown of a reduced system."""

    symbol: sp.Dummy
    #: An expression that is 0, and the unknown's value in traces.
    equation: sp.Expr
    definition: sp.Expr
    #: Its value in the symbols of ``FixedPoint.every``.
    reading: sp.Expr


def nonzero_for(term: Term) -> Nonzero:
    """The test of whether an expression in a term's parameters never vanishes, by their assumptions and its sizes."""
    sizes = {size: False for part in term.walk() for size in part.shape if size.free_symbols}
    domain = Domain(assumed(term.symbols) | sizes)
    open_ends = {x for margin, closed in domain.conditions.items() if closed for x in margin.free_symbols}

    def nonzero(expr: sp.Expr) -> bool:
        if expr.has(tr) or not expr.free_symbols <= term.symbols - open_ends:
            return False
        return all(domain.sign(base) if base.free_symbols else sign(base) for base, _ in powers_of(expr))

    return nonzero


def _weight(definition: sp.Expr) -> int:
    """How long a definition is to read."""
    return int(sp.count_ops(definition)) + 2 * len(definition.atoms(tr))


class FixedPoint:
    """The Dyson equations of a symmetric network at z = ``point``, which is a symbol, or 0 for an inverse."""

    def __init__(self, symmetric: Symmetric, term: Term, point: sp.Expr) -> None:
        whole = pencil_of(symmetric)
        self.pencil = whole._replace(parts=tuple(part for part in whole.parts if part.ports))
        self.groups, self.point, self.nonzero = grouped(self.pencil), point, nonzero_for(term)
        self._classes, self._odd = symmetries(self.pencil, self.groups)
        #: A symbol for every entry, with no regard to symmetries.
        self.every = {entry: sp.Dummy("S") for entry in entries_of(self.groups)}
        if (count := len({first for first, _ in self._classes.values()})) > MAX_ENTRIES:
            raise TooLargeError(
                f"the equations have {count} unknowns before they are reduced, and the limit is {MAX_ENTRIES}",
                "use fewer or shorter terms. Numbers need no equation",
            )
        resolvent = -RESOLVENT if point == 0 else RESOLVENT
        self._definition = definitions(symmetric, self.pencil, self.groups, resolvent, PENCIL_INVERSE)

    def _merged(self, odd: bool) -> dict[Entry, sp.Expr]:
        """Each entry that is not 0 as ± the symbol of its class. Those that are ``odd`` in z can be left out."""
        own = self._classes.items()
        return {entry: side * self.every[first] for entry, (first, side) in own if odd or entry not in self._odd}

    @cached_property
    def raw(self) -> RawSystem:
        """The equations in one symbol for each class of entries."""
        return raw_system(self.pencil, self.groups, self._merged(self.point != 0), self.point)

    @cached_property
    def raw_unknowns(self) -> dict[sp.Symbol, tuple[sp.Expr, sp.Expr]]:
        """The right side and the definition of each class's symbol, the shortest definitions first."""
        firsts = (entry for entry, value in self._merged(self.point != 0).items() if value == self.every[entry])
        ranked = sorted(firsts, key=lambda entry: _weight(self._definition(entry)))
        return {self.every[entry]: (self.raw.images[entry], self._definition(entry)) for entry in ranked}

    def _defined(self, value: sp.Expr) -> sp.Expr:
        """A function of the raw symbols in traces: by their definitions, or by their equations if that is shorter."""
        own = {u: definition for u, (_, definition) in self.raw_unknowns.items()}
        explicit = {
            u: image for u, (image, _) in self.raw_unknowns.items() if not traces_in([image]) and not image.has(u)
        }
        options = (factored(factored(form).xreplace(own)) for form in (value, value.xreplace(explicit)))
        return min(options, key=_weight)

    @cached_property
    def _reduced(self) -> tuple[Reduced, dict[sp.Symbol, sp.Expr]]:
        """The reduced system, and each of its unknowns in the raw symbols."""
        images = {u: image for u, (image, _) in self.raw_unknowns.items()}
        system, readings = reduced(images, self.nonzero, plain=self.point != 0), {}
        for old in list(system.equations):
            if self.point == 0 and (shift := shift_of(system, old, self.nonzero)):
                new = sp.Dummy("kappa")
                readings[new], value = shift[0], shift[1](new)
            else:
                scale = sp.Mul(*(x for x in sp.Mul.make_args(self._defined(old)) if not x.has(tr)))
                new, scale = sp.Dummy("g"), scale if self.nonzero(scale) else sp.S.One
                readings[new], value = old / scale, scale * new
            system = rescaled(system, old, value, new)
        return system, readings

    @cached_property
    def unknowns(self) -> list[Unknown]:
        """The unknowns that are left."""
        system, readings = self._reduced
        return [Unknown(u, system.equations[u], self._defined(own), own) for u, own in readings.items()]

    def value(self, raw: sp.Expr) -> sp.Expr:
        """An expression in the raw symbols as one in the unknowns that are left."""
        return in_lowest_terms(raw.xreplace(self._reduced[0].values))

    @cached_property
    def entries(self) -> Mapping[Entry, sp.Expr]:
        """Each entry of the self-energies that is not 0, in the raw symbols."""
        return self._merged(self.point != 0)

    @cached_property
    def denominators(self) -> dict[sp.Expr, sp.Expr]:
        """The sums that the raw equations divide by, each as the product of symbols that an equation makes it."""
        found: dict[sp.Expr, sp.Expr] = {}
        for u, (image, _) in self.raw_unknowns.items():
            sums = [(base, power) for base, power in powers_of(image) if base.is_Add and base.has(*self.raw_unknowns)]
            if [power for _, power in sums] == [-1] and not traces_in([image]):
                value = factored(image * sums[0][0] / u)
                if all(base in self.raw_unknowns or self.nonzero(base) for base, _ in powers_of(value)):
                    found.setdefault(sums[0][0], value)
        return found

    @cached_property
    def green(self) -> sp.Expr:
        """The Green's function G at the point, in the unknowns that are left, and in its shorter spelling."""
        options = (self.raw.green, factored(self.raw.green).xreplace(self.denominators))
        equations, symbols = [own.equation for own in self.unknowns], [own.symbol for own in self.unknowns]
        multiples = (factored(self.raw.green / image) * u for u, (image, _) in self.raw_unknowns.items() if image != 0)
        found = min(map(self.value, (*options, *(own for own in multiples if not own.has(tr)))), key=_weight)
        if found.has(tr):
            found = shortest(found, equations, symbols, lambda x: x in symbols or self.nonzero(x))
        return upright(found)

    def regularised(self, point: sp.Expr) -> RawSystem:
        """The equations at z = ``point`` in the symbols of ``every``, which a shift of the diagonal needs."""
        return raw_system(self.pencil, self.groups, self.every, point)

    def stability(self) -> sp.Expr:
        """The determinant of 1 - Φ′ on the entries that are odd in z, which vanishes where a gap at 0 closes."""
        merged = self._merged(True)
        if not (odd := [entry for entry in merged if entry in self._odd and merged[entry] == self.every[entry]]):
            return sp.S.One
        images = raw_system(self.pencil, self.groups, merged, sp.S.Zero).images
        symbols = [self.every[entry] for entry in odd]
        slopes = sp.Matrix([images[entry] for entry in odd]).jacobian(symbols).xreplace(dict.fromkeys(symbols, 0))
        return self.value((sp.eye(len(odd)) - slopes).det(method="berkowitz"))
