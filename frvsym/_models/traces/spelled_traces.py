"""The traces of functions of fixed matrices, written out as sums or integrals where the matrices are specified."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterable

import sympy as sp

from ..._algebra.dyson.named_traces import tr, traces_in
from ..._algebra.pencils.eigenfunctions import even_part, in_cell, is_scalar
from ..._algebra.pencils.letters import FREQUENCY, SHIFT, Cell, Eigenvalue, Space
from ..._algebra.symbols import X
from ..._analysis.exact_integrals import integral_moment
from ..._errors import FrvError
from ..._protocol.node import Node
from ..compositions.functions import Mapped
from ..matrices.arrangement import Arrangement
from ..matrices.joint_spectra import Stretch, curve_of, exact_mean, of_family, of_time
from ..matrices.terms import Fixed, Member, eigenvalue

#: The variables of integration.
_BOUND = {"frequency": sp.Dummy("p", real=True), "age": sp.Dummy("t", real=True), "": sp.Dummy("x", real=True)}


def _integrated(law: Node, symbol: sp.Symbol, function: sp.Expr) -> sp.Expr:
    """The mean of a function over one variable, as a sum or an ``Integral``. Raises if its law has no formula."""
    if law.point_masses:
        return sp.Add(*(mass * function.xreplace({symbol: place}) for place, mass in law.point_masses))
    if (curve := curve_of(law)) is None:
        return integral_moment(Mapped(law, function.xreplace({symbol: X})), 1)
    kind = law.timing.variable if law.timing else {"p": "frequency", "t": "age"}.get(symbol.name, "")
    bound, low, high = _BOUND[kind], curve.low.exact, curve.high.exact
    bound = sp.Dummy(bound.name, real=True) if function.has(bound) else bound
    body = even_part(function, sp.cos(FREQUENCY)) if symbol == FREQUENCY else function
    return sp.Integral(body.xreplace({symbol: curve.formula.xreplace({X: bound})}), (bound, low, high)) / (high - low)


class Families:
    """What is known of the fixed matrices of some arranged terms, by the symbols of their eigenvalues."""

    def __init__(self, arrangements: Iterable[Arrangement]) -> None:
        self._known: dict[sp.Symbol, Member | Stretch] = {}
        for arrangement in arrangements:
            terms = (part for part in arrangement.root.term.walk() if isinstance(part, Fixed))
            self._known |= {eigenvalue(name): own for term in terms for own in term.members for name in own.names}
            self._known |= {stretch.symbol: stretch for stretch in arrangement.stretches}

    def space(self, function: sp.Expr) -> Space:
        """A space that has the joint spectrum of the matrices in a function."""
        used = [self._known[x] for x in sorted(function.atoms(Eigenvalue) & set(self._known), key=str)]
        if used and not isinstance(used[0], Stretch):
            return Space(sp.S.One, of_family(used[0]))
        stretches = [own for own in used if isinstance(own, Stretch)]
        return Space(sp.S.One, of_time(stretches, [function] * function.has(SHIFT, FREQUENCY)))

    def parameters(self, function: sp.Expr) -> set[sp.Symbol]:
        """The symbols that the spectra of the matrices in a function depend on."""
        cells = self.space(function).cells
        found = {x for cell in cells for own in (cell.weight, *cell.values.values()) for x in own.free_symbols}
        found |= {x for cell in cells for _, law in cell.variables if law for x in law.symbols}
        return {x for x in found if is_scalar(x)}

    def _on_cell(self, cell: Cell, function: sp.Expr) -> sp.Expr:
        """The mean of a function over a cell, as a sum or an integral."""
        found = in_cell(function, cell)
        for symbol, law in cell.variables:
            if found.has(symbol) or (symbol == FREQUENCY and found.has(SHIFT)):
                found = _integrated(law, symbol, found)
        return found

    def spelled(self, trace: tr) -> sp.Expr:
        """A trace as a number, a sum or an integral; itself if its matrices are unspecified or have no formula."""
        function = trace.args[0]
        cells = (space := self.space(function)).cells
        if any(law is None or law.unspecified for cell in cells for _, law in cell.variables):
            return trace
        if not trace.free_symbols and any(cell.variables for cell in cells):
            with contextlib.suppress(FrvError):
                return exact_mean(space, function, [])
        with contextlib.suppress(FrvError):
            return sp.Add(*(cell.weight * self._on_cell(cell, function) for cell in cells))
        return trace

    def written_out(self, expr: sp.Expr, chosen: Callable[[tr], bool] = lambda _: True) -> sp.Expr:
        """An expression with the ``chosen`` traces of fixed matrices spelled, as far as that can be done."""
        traces = (own for own in traces_in([expr]) if own.args[0].is_commutative and chosen(own))
        return expr.xreplace({own: self.spelled(own) for own in traces})
