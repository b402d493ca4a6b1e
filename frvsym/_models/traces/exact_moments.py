"""The exact moments of a matrix expression that inverts no random matrix: the traces of its powers."""

from __future__ import annotations

import sympy as sp

from ..._algebra.dyson.named_traces import traced
from ..._algebra.pencils.eigenfunctions import on_circle
from ..._algebra.pencils.letters import Space
from ..._algebra.pencils.local_resolvent import length
from ..._algebra.pencils.vectors import solved
from ..._algebra.polynomials.field import Element, Field, in_field, tidy
from ..._errors import TooLargeError
from ..matrices.joint_spectra import exact_mean
from ..matrices.terms import Term
from .trace_networks import TraceNetwork

#: The most occurrences of letters in the highest power. The work grows as the cube of this.
_MOST_OCCURRENCES = 320


class FieldScalars:
    """Exact scalars and functions, as elements of one field. A subclass says what the mean of a function is."""

    def __init__(self, field: Field) -> None:
        self.field = field

    def function(self, space: Space, gain: sp.Expr) -> Element:
        """A function of the eigenvalues of a space."""
        return self.field(on_circle(gain))

    def number(self, expr: sp.Expr) -> Element:
        """An exact number or a formula in the parameters."""
        return self.field(expr)

    def is_zero(self, value: Element) -> bool:
        """Whether an element is 0 as it stands."""
        return not value

    def solve(self, rows: list[list[Element]]) -> list[list[Element]]:
        """The solution X of AX = B from the rows of (A | B)."""
        return solved(rows, lambda x: self.is_zero(x) or self.field.vanishes(x), length)


class _Exact(FieldScalars):
    """Exact scalars in which the mean of a function is worked out, monomial by monomial."""

    def __init__(self, field: Field, means: dict[tuple[Space, sp.Expr], sp.Expr], conditions: list[sp.Basic]) -> None:
        super().__init__(field)
        self._means, self._conditions = means, conditions

    def mean(self, space: Space, function: Element) -> Element:
        """The mean of a function over the spectrum of a space."""
        total = self.field(sp.S.Zero)
        for coefficient, trace in traced(self.field, function):
            if trace != 1 and (space, trace) not in self._means:
                self._means[space, trace] = exact_mean(space, trace.args[0], self._conditions)
            total = total + coefficient * self.field(self._means.get((space, trace), trace))
        return total


def exact_moments(term: Term, order: int) -> tuple[list[sp.Expr], sp.Basic]:
    """The traces of the powers 1 to ``order`` of a term, and the condition on the symbols for the last to exist."""
    if (each := TraceNetwork(term).network.occurrences) * order > _MOST_OCCURRENCES:
        raise TooLargeError(
            f"the moments of this expression are limited to order {_MOST_OCCURRENCES // each}", "ask for fewer"
        )
    whole, means, conditions = TraceNetwork(term, order), dict[tuple[Space, sp.Expr], sp.Expr](), list[sp.Basic]()
    gains = [on_circle(gain) for signal in whole.network.gains.values() for gain in signal.values()]

    def work(field: Field) -> list[sp.Expr]:
        values = whole.solved(_Exact(field, means, conditions), lambda _: lambda *_: None)
        return [tidy(field.expr(value)) for value in values]

    return in_field([*gains, *(space.size for space in whole.arrangement.spaces)], work), sp.And(*conditions)
