"""How a law states its Green's function, and how a composition becomes one system of equations.

A ``Relation`` gives G and M at a point z through its own unknowns and through the G and M of its
ingredients at other points. Substituting relations into each other gives a ``System`` F(u, z) = 0
with about one unknown per composition, which stays small where the eliminated polynomial is huge.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import sympy as sp
from flint import acb, arb

from .._algebra.balls import height, sign
from .._algebra.field import coefficients
from .._algebra.symbols import G, M, z
from .arithmetic import Arithmetic, Numbers, Rough
from .reals import Interval
from .tape import Kernel, Slot, Tape

#: Stand for the results of a relation's kernel in its ``green`` and ``moment``.
KERNEL_G, KERNEL_M = sp.Dummy("G"), sp.Dummy("M")


_UNUSED = sp.Dummy()


class Source(Protocol):
    """Anything with a Green's function."""

    @property
    def relation(self) -> Relation: ...

    @property
    def scale(self) -> arb:
        """About the size of the largest eigenvalues; it only has to be roughly right."""

    def state(self, point: acb) -> Sequence[acb]:
        """The unknowns of its system on the physical branch, at a point off the real axis."""


@dataclass(frozen=True)
class Call:
    """``green``, ``moment`` and ``sigma`` name the G, M and Σ = M/G of an ingredient at ``argument``."""

    source: Source
    argument: sp.Expr
    green: sp.Symbol
    moment: sp.Symbol
    sigma: sp.Symbol = _UNUSED


@dataclass(frozen=True)
class Relation:
    """G and M as expressions in z. Both are given because each loses digits where the other does not."""

    green: sp.Expr
    moment: sp.Expr
    calls: tuple[Call, ...] = ()
    unknowns: tuple[sp.Symbol, ...] = ()
    equations: tuple[sp.Expr, ...] = ()
    #: ±1 if the first unknown, times this sign, lies in the same half-plane as z. Unless the relation
    #: is ``continued``, its equation is u = Φ(u) for a self-map Φ of that half-plane, so that only the
    #: physical solution lies there. 0 if the unknowns are the distinct roots of one polynomial.
    half_plane: int = 0
    #: A first guess of the unknowns at a point far from the spectrum.
    seed: Callable[[acb], Sequence[acb]] | None = None
    #: Σ, where it is simpler than M/G. Through a deep composition, that keeps error bounds from compounding.
    sigma: sp.Expr | None = None
    #: For a branch that only analytic continuation defines: a point, and the unknowns there.
    continued: tuple[acb, Sequence[acb]] | None = None
    #: The first unknown is an explicit function of the others, so its error says nothing about convergence.
    passive: bool = False
    #: False if the equations are not real on the axis, so that a solution that looks real need not be.
    symmetric: bool = True
    #: An exponential in the formula can make an imaginary part too small to see at any precision.
    fading: bool = False
    kernel: Kernel | None = None
    #: Where an explicit formula has its branch cuts.
    cuts: tuple[Interval, ...] = ()
    #: Bits needed to write down the numbers inside the kernel.
    height: int = 0


@dataclass(frozen=True)
class Site:
    """One use of a relation in a system."""

    relation: Relation
    argument: Slot
    #: ±1 if the argument is a real Möbius function of z, which takes the upper half-plane to this side.
    side: int
    #: The index of its first unknown.
    start: int


class System:
    def __init__(self, source: Source) -> None:
        self.relation = source.relation
        self.size = 0
        self.sites: list[Site] = []
        #: The unknowns that belong to each ingredient of the outermost relation.
        self.ingredients: list[slice] = []
        self._tape = tape = Tape()
        self._equations: dict[int, Slot] = {}
        self._arguments: list[Slot] = []
        #: For each unknown, how many layers of unknowns its own relation rests on.
        self.levels: list[int] = []
        green, moment, _ = self._add(self.relation, tape.input(0), 1, outermost=True)

        self.constrained = [site for site in self.sites if site.relation.half_plane]
        self.cut = [site for site in self.sites if site.relation.cuts]
        self.root_sets = [site for site in self.sites if site.relation.unknowns and not site.relation.half_plane]
        self.continued = any(site.relation.continued for site in self.sites)
        #: The unknowns whose errors show whether Newton's method converges.
        self.active = sorted(set(range(self.size)) - {site.start for site in self.sites if site.relation.passive})
        #: The half-plane of the first unknown, if a solution in the other one can be mirrored into it. Deep in
        #: a tail the two are so close that rounding decides which of them Newton's method finds.
        self.mirror_side = 0 if self.continued else self.relation.half_plane
        #: Whether a point takes long enough that work should come in small chunks.
        self.costly = any(site.relation.kernel for site in self.sites)
        #: Whether some transform in it is computed by quadrature.
        self.integrated = any(site.relation.kernel for site in self.cut)
        self._groups: dict[str, list[Slot]] = {
            "F": [self._equations[i] for i in range(self.size)],
            "G": [green],
            "M": [moment],
            "constrained": [site.argument for site in self.constrained],
            "cut": [site.argument for site in self.cut],
            "arguments": self._arguments,
        }
        numbers = {detail for name, _, detail in tape.operations if name == "constant"}
        heights = sorted([*map(height, numbers), *(site.relation.height for site in self.sites)])
        self.height = sum(heights[-2:])
        self._programs: dict[tuple[object, tuple[str, ...]], Callable[[Sequence[Numbers]], list[Numbers]]] = {}

    def _add(self, relation: Relation, argument: Slot, side: int, outermost: bool = False) -> list[Slot]:
        tape, start = self._tape, self.size
        self.sites.append(Site(relation, argument, side, start))
        self.size += len(relation.unknowns)
        self.levels += [0] * len(relation.unknowns)
        names = {z: argument} | {u: tape.input(1 + start + i) for i, u in enumerate(relation.unknowns)}
        if relation.kernel:
            names[KERNEL_G], names[KERNEL_M] = tape.kernel(relation.kernel, argument)
        for call in relation.calls:
            slot, first = tape.compile(call.argument, names), self.size
            inner = side * _orientation(call.argument)
            names[call.green], names[call.moment], names[call.sigma] = self._add(call.source.relation, slot, inner)
            if outermost:
                self._arguments.append(slot)
                self.ingredients.append(slice(first, self.size))
        level = max(self.levels[start + len(relation.unknowns) :], default=-1) + 1
        for i, equation in enumerate(relation.equations):
            # The logarithms and roots of a typed formula are nested in its first unknown, as ingredients are.
            nested = relation.continued and not relation.passive and len(relation.unknowns) > 1
            self.levels[start + i] = level + bool(nested and not i)
            self._equations[start + i] = tape.compile(equation, names, side or 1)
        green, moment = (tape.compile(expr, names, side or 1) for expr in (relation.green, relation.moment))
        if relation.sigma is None:
            return [green, moment, tape.compile(M / G, {G: green, M: moment})]
        return [green, moment, tape.compile(relation.sigma, names, side or 1)]

    def _group(self, name: str) -> list[Slot]:
        """A name with a prime holds the derivatives by z, then by each unknown in turn."""
        if name not in self._groups:
            tape, outputs = self._tape, self._groups[name[:-1]]
            columns = [tape.derivatives(outputs, tape.input(i)) for i in range(self.size + 1)]
            self._groups[name] = [slot for row in zip(*columns) for slot in row]
        return self._groups[name]

    def run(self, arithmetic: Arithmetic, point: Numbers, unknowns: Any, *groups: str) -> list[Any]:
        """The named groups, each shaped (rows, points), or (rows, 1 + size, points) with a prime."""
        key = (arithmetic.key, groups)
        program = self._programs.get(key)
        if program is None:
            if len(self._programs) > 64:
                self._programs.clear()
            program = self._tape.program([slot for name in groups for slot in self._group(name)], arithmetic)
            self._programs[key] = program
        values = program([point, *(unknowns[i] for i in range(self.size))])
        count, results = len(point.value if isinstance(point, Rough) else point), []
        for name in groups:
            rows = len(self._groups[name])
            block, values = arithmetic.stack(values[:rows], count), values[rows:]
            results.append(block.reshape(rows // (self.size + 1), self.size + 1, count) if name[-1] == "'" else block)
        return results


def _orientation(argument: sp.Expr) -> int:
    """The direction of a Möbius function of z; 0 for an argument that depends on unknowns."""
    if argument.free_symbols != {z} or argument.has(sp.I) or not argument.is_rational_function(z):
        return 0
    if argument != z and max(map(len, coefficients(argument, z))) > 2:
        return 0
    return sign(argument.diff(z).xreplace({z: sp.EulerGamma})) or 0
