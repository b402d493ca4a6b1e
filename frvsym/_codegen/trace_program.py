"""The generated functions that solve the equations of one trace in mpmath."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import sympy as sp

from .._algebra.numbers.conditions import Conditions
from .._standalone.trace_roots import Inverse, TraceProblem
from .code_printer import Name
from .prepare import outer_integrals
from .program import Program, Snippet, listed, literal, made, stated
from .source import Entries

#: The point on the diagonal of a pencil, and the distance of a symbol from its limit.
POINT, DISTANCE = sp.Dummy("z"), sp.Dummy("x")

TRACE_ENTRIES = Entries(
    '''"""A trace of large random matrices, from its equations. Written by frvsym; it needs only mpmath.

    solve(dps={dps}, **parameters)       the trace
    unknowns(dps={dps}, **parameters)    the physical solution of the equations, by name

A float means the decimal that prints for it, and a text such as "1/3" is exact.
Parameters that break a stated condition raise ValueError, and a root that cannot be confirmed ArithmeticError.
"""''',
    """def solve(*, dps={dps}, **parameters):
    return PROBLEM.solved(parameters, dps)[0]


def unknowns(*, dps={dps}, **parameters):
    return dict(zip(UNKNOWNS, PROBLEM.solved(parameters, dps)[1:]))""",
)


class Regularised(NamedTuple):
    """The Dyson equations of one inverse at ``POINT``, and the displayed unknowns in the same ``entries``."""

    entries: Sequence[sp.Symbol]
    images: Sequence[sp.Expr]
    readings: Sequence[sp.Expr]
    #: For each block of the self-energy, the square of the places of its entries.
    blocks: list[list[list[int]]]
    #: The most bits by which a number in the matrix is larger or smaller than 1.
    spread: int


def _real_roots(integral: sp.Expr, variables: Sequence[Name]) -> sp.Expr:
    """An integral whose fixed radicands cannot be rounded below 0, as those of a density could be at its edges."""
    roots = (part for part in integral.atoms(sp.Pow) if not (part.exp.is_Integer or part.has(*variables)))
    return integral.xreplace(
        {part: sp.Abs(part.base, evaluate=False) ** part.exp for part in roots if part.base.is_Add or part.base.is_Mul}
    )


class TraceProgram(Program):
    """The program of a trace with these symbols."""

    def __init__(self, symbols: Iterable[sp.Symbol], conditions: Conditions) -> None:
        super().__init__(set(symbols))
        self._conditions = conditions

    def _of(self, stem: str, summary: str, variables: dict[sp.Symbol, Name], exprs: Iterable[sp.Expr]) -> Snippet:
        """Generate the function that takes some variables and then the parameters to a list of expressions."""
        own = list(variables.values())
        results = [self.renamed(expr, dict(variables)) for expr in exprs]
        integrals = sorted({part for expr in results for part in outer_integrals(expr)}, key=sp.default_sort_key)
        names = {part: Name(f"m_{k}") for k, part in enumerate(integrals, 1)}
        steps = [(name, _real_roots(part, own)) for part, name in names.items()]
        return self.function(stem, summary, [*own, *self.parameters], [x.xreplace(names) for x in results], steps, own)

    def _inverse(self, own: Regularised) -> Snippet:
        """Generate the equations of one inverse."""
        names = {DISTANCE: Name("x")} | {entry: Name(f"w_{k}") for k, entry in enumerate(own.entries, 1)}
        images = self._of("images", "The Dyson equations' right sides.", {POINT: Name("z")} | names, own.images)
        readings = self._of("readings", "The unknowns, from the self-energies.", names, own.readings)
        return self.constant("INVERSE", made(Inverse, images, readings, literal(own.blocks), literal(own.spread)))

    def problem(
        self, formula: sp.Expr, system: dict[sp.Symbol, sp.Expr], inverses: Sequence[Regularised], depth: int
    ) -> TraceProblem:
        """Generate the problem of a formula whose unknowns each have an equation in ``system``.

        ``depth`` is how near to a limit, in bits, another singular point can lie.
        """
        names = {unknown: Name(f"u_{k}") for k, unknown in enumerate(system, 1)}
        self.constant("UNKNOWNS", literal([unknown.name for unknown in system]))
        parts = (
            self._of("equations", "Each of these is 0.", names, system.values()),
            self._of("formula", "The trace.", names, [formula]),
            listed([self._inverse(own) for own in inverses]),
            literal(depth * any(expr.has(DISTANCE) for own in inverses for expr in (*own.images, *own.readings))),
            literal(self.names),
            self._of("margins", "These must not be negative.", {}, self._conditions),
            stated(self._conditions),
        )
        return self.constant("PROBLEM", made(TraceProblem, *parts)).value
