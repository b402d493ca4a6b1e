"""How a composition becomes one system of equations.

Substituting relations into each other gives a ``System`` F(u, z) = 0 with about one unknown per composition, which
stays small where the eliminated polynomial is huge.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import sympy as sp

from ..._algebra.numbers.balls import height, sign
from ..._algebra.polynomials.field import coefficients
from ..._algebra.symbols import G, M, z
from ..._runtime.deadline import checkpoint
from ..arithmetic import Arithmetic, Array, Floating, N
from .relation import KERNEL_G, KERNEL_M, Relation
from .rules import Rule
from .stiffness import ORDINARY
from .tape import Slot, Tape

#: Each precision compiles its own programs, so a long-running process would pile them up.
_MOST_PROGRAMS = 64
#: Up to this many unknowns, and with only these operations, numpy's overhead outweighs its work on the points.
_FEW_UNKNOWNS = 4
_QUICK = {"constant", "input", "add", "sub", "mul", "neg", "reciprocal", "radical", "log_ratio", "side", "exp", "log"}


@dataclass(frozen=True)
class Site:
    """One use of a relation in a system."""

    relation: Relation
    argument: Slot
    #: ±1 if the argument is a real Möbius function of z, which takes the upper half-plane to this side.
    side: int
    #: Where its unknowns are among the system's.
    own: slice

    @property
    def rule(self) -> Rule:
        """The branch rule of the site's relation."""
        return self.relation.branch


class System:
    """A relation and those of all its ingredients, compiled on one tape as equations F(u, z) = 0, with G and M."""

    def __init__(self, relation: Relation) -> None:
        self.relation = relation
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

        #: The sites that have unknowns, and so a branch to choose.
        self.implicit = [site for site in self.sites if site.relation.unknowns]
        #: Those whose rule looks at their argument.
        self.constrained = [site for site in self.implicit if site.rule.orientation]
        self._rows = {site.own.start: k for k, site in enumerate(self.constrained)}
        self.cut = [site for site in self.sites if site.relation.cuts]
        #: Whether only the path shows which solution is physical, and whether iterating the equations finds it.
        self.by_path = any(site.rule.by_path for site in self.implicit)
        self.fixed_point = all(site.rule.fixed_point for site in self.implicit)
        self.stiffness = max(
            (site.rule.stiffness for site in self.implicit), key=lambda own: own.loss, default=ORDINARY
        )
        #: The unknowns whose errors show whether Newton's method converges.
        self.active = [i for site in self.implicit for i in range(self.size)[site.own][site.rule.watched]]
        #: The half-plane of the first unknown, if a solution in the other one can be mirrored into it. Deep in
        #: a tail the two are so close that rounding decides which of them Newton's method finds.
        self.mirror_side = 0 if self.by_path else self.relation.branch.orientation
        #: Whether a point takes long enough that work should come in small chunks.
        self.costly = any(site.relation.kernel or site.relation.block for site in self.sites)
        #: Whether its unknowns are all of about one size or else 0, as those of a block are.
        self.balanced = any(site.relation.block for site in self.sites)
        #: Whether some transform in it is computed by quadrature.
        self.integrated = any(site.relation.kernel for site in self.cut)
        #: Whether a thousand points take hardly longer than one.
        self.light = self.size <= _FEW_UNKNOWNS and {name for name, _, _ in tape.operations} <= _QUICK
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
        #: The height that sets how close two numbers must be to count as equal.
        self.resolved = self.stiffness.resolved_height or self.height
        self._programs: dict[tuple[object, tuple[str, ...]], Callable[..., list]] = {}

    def _add(self, relation: Relation, argument: Slot, side: int, outermost: bool = False) -> list[Slot]:
        """Compile a relation and its ingredients at an argument, as new sites. Returns the slots of G, M and Σ."""
        tape, start = self._tape, self.size
        self.sites.append(Site(relation, argument, side, slice(start, start + len(relation.unknowns))))
        self.size += len(relation.unknowns)
        self.levels += [0] * len(relation.unknowns)
        names = {z: argument} | {u: tape.input(1 + start + i) for i, u in enumerate(relation.unknowns)}
        if relation.kernel:
            names[KERNEL_G], names[KERNEL_M] = tape.kernel(relation.kernel, argument)
        if relation.block:
            routine, results = relation.block
            names |= zip(results, tape.block(routine, [argument, *(names[u] for u in relation.unknowns)]))
        for call in relation.calls:
            slot, first = tape.compile(call.argument, names), self.size
            inner = side * _orientation(call.argument)
            names[call.green], names[call.moment], names[call.sigma] = self._add(
                call.ingredient.reduced.relation, slot, inner
            )
            if outermost:
                self._arguments.append(slot)
                self.ingredients.append(slice(first, self.size))
        level = max(self.levels[start + len(relation.unknowns) :], default=-1) + 1
        for i, (equation, rise) in enumerate(zip(relation.equations, relation.branch.levels(len(relation.unknowns)))):
            self.levels[start + i] = level + rise
            self._equations[start + i] = tape.compile(equation, names, side or 1)
        green, moment = (tape.compile(expr, names, side or 1) for expr in (relation.green, relation.moment))
        if relation.sigma is None:
            return [green, moment, tape.compile(M / G, {G: green, M: moment})]
        return [green, moment, tape.compile(relation.sigma, names, side or 1)]

    def argument_row(self, site: Site) -> int | None:
        """The row of an implicit site's argument in the group "constrained"; None if it has none."""
        return self._rows.get(site.own.start)

    def inverse(self, arithmetic: Floating, jacobian: Array, u: Array) -> Array:
        """The inverse of the Jacobian by some of the unknowns. Those of a block are balanced already, and may be 0."""
        return arithmetic.invert(jacobian, None if self.balanced else u)

    def _group(self, name: str) -> list[Slot]:
        """The slots of a named group of outputs.

        A name with a prime holds each output's derivatives by z, then by each unknown in turn.
        """
        if name not in self._groups:
            tape, outputs = self._tape, self._groups[name[:-1]]
            arguments = {site.argument for site in self.sites}
            columns = [tape.derivatives(outputs, tape.input(i), arguments) for i in range(self.size + 1)]
            self._groups[name] = [slot for row in zip(*columns) for slot in row]
        return self._groups[name]

    def run(self, arithmetic: Arithmetic[N], point: N, unknowns: N, *groups: str) -> list[N]:
        """Evaluate the named groups of outputs, such as "F" or "G", at the points and unknowns.

        Each is shaped (rows, points). A name with a prime gives the derivatives, shaped (rows, 1 + size, points).
        """
        checkpoint()
        key = (arithmetic.key, groups)
        program = self._programs.get(key)
        if program is None:
            if len(self._programs) > _MOST_PROGRAMS:
                self._programs.clear()
            program = self._tape.program([slot for name in groups for slot in self._group(name)], arithmetic)
            self._programs[key] = program
        count, results, inputs = point.shape[0], [], [point, *(unknowns[i] for i in range(self.size))]
        # An operation on an array of one number takes several times as long as on the number.
        values = program([row[0] for row in inputs] if count == 1 and not self.costly else inputs)
        for name in groups:
            rows = len(self._groups[name])
            block, values = arithmetic.stack(values[:rows], count), values[rows:]
            results.append(block.reshape(rows // (self.size + 1), self.size + 1, count) if name[-1] == "'" else block)
        return results


def _orientation(argument: sp.Expr) -> int:
    """The half-plane, ±1, to which a real Möbius function of z takes the upper one; 0 for any other argument."""
    if argument == z:
        return 1
    if argument.free_symbols != {z} or argument.has(sp.I) or not argument.is_rational_function(z):
        return 0
    if max(map(len, coefficients(argument, z))) > 2:
        return 0
    return sign(argument.diff(z).xreplace({z: sp.EulerGamma})) or 0
