"""A derived trace as it is shown and exported: its named unknowns, their equations, and the argument for them."""

from __future__ import annotations

import contextlib
import operator
from collections.abc import Iterator, Sequence
from functools import cached_property, lru_cache

import sympy as sp

from ..._algebra.dyson.named_traces import tr, upright
from ..._analysis.exposition.paragraphs import Equality, Line, Prose
from ..._errors import NoClosedFormError, NoConvergenceError, TooLargeError
from ..._models.matrices.fixed_laws import require_bounded_inverses
from ..._models.traces.derived import System
from ..._models.traces.fixed_point_systems import Unknown
from ..._models.traces.trace_definitions import written
from ..._models.traces.trace_notation import Namer, Shown, model_lines
from ..._models.traces.trace_terms import Combined, Quantity, TraceOf, Varied
from ..._protocol.recipe import Built
from .trace_closed_forms import closed_form, where_defined
from .trace_equations import derive
from .trace_places import sides_of, tree
from .trace_regimes import families_of
from .trace_values import require_existence


def balanced(equation: sp.Expr, unknown: sp.Symbol) -> tuple[sp.Expr, sp.Expr]:
    """The two sides of ``equation = 0`` with no minus signs, and on the left the unknown if it stands alone."""
    terms = sp.Add.make_args(equation)
    minus = -sp.Add(*(term for term in terms if term.could_extract_minus_sign()))
    plus = equation + minus
    return (minus, plus) if minus == unknown or (plus.is_Atom and plus != unknown) else (plus, minus)


def _bound(expr: sp.Expr, variable: sp.Symbol, point: sp.Expr, sides: list[int]) -> sp.Expr:
    """An expression at a value of its symbol, which it tends to if there are ``sides``, with nothing evaluated."""
    if sides:
        return sp.Limit(expr, variable, point, "+-" if len(sides) > 1 else "+" if sides[0] > 0 else "-")
    return expr if point == variable else sp.Subs(expr, variable, point)


class Statement:
    """The formula, the equations and the definitions of one trace, in symbols whose names clash with nothing."""

    def __init__(self, trace: Built) -> None:
        self.trace, self.families = trace, families_of(trace)
        self.derived = derive(trace).mapped(self.families.written_out)
        self._terms = [leaf.term for leaf in tree(trace).traces()]
        self.namer = Namer(self._terms, trace._node.symbols)
        self._loops = {system.loop.base.term.key: system for system in self.derived.systems}
        if not trace._node.symbols and not trace._node.unspecified:
            require_existence(trace)
        for leaf in tree(trace).traces():
            require_bounded_inverses(leaf.network.arrangement)
        #: The symbol that is shown for each unknown, of the result and of the fixed points behind it.
        self.names: dict[sp.Symbol, sp.Symbol] = {}
        self._name(self.derived.unknowns)
        for key, system in self._loops.items():
            alone = sum(own.loop.base.term.key == key for own in self.derived.systems) == 1
            if alone and not any(own.definition is sp.nan for own in system.unknowns):
                self.names |= {
                    a.symbol: self.names[b.symbol] for a, b in zip(system.fixed_point.unknowns, system.unknowns)
                }
            self._name([own for own in system.fixed_point.unknowns if own.symbol not in self.names])
        self._shown: dict[object, Shown] = {}
        for k, (key, system) in enumerate(self._loops.items(), 1):
            suffix = f"_{k}" * (len(self._loops) > 1)
            self._shown[key] = Shown(system.fixed_point, written(system.loop.base.term, {}), self.namer, suffix)
        (self.name,) = map(sp.Symbol, self.namer.names("T", 1))
        #: The equation of each unknown, as an expression that is 0, and the trace in those unknowns.
        self.system = {self.names[own.symbol]: own.equation.xreplace(self.names) for own in self.derived.unknowns}
        self.formula = upright(self.derived.formula.xreplace(self.names))

    def _name(self, unknowns: Sequence[Unknown]) -> None:
        """Choose the symbols that are shown for some unknowns."""
        for stem in dict.fromkeys(own.symbol.name for own in unknowns):
            symbols = [own.symbol for own in unknowns if own.symbol.name == stem]
            self.names |= zip(symbols, map(sp.Symbol, self.namer.names(stem, len(symbols))))

    @cached_property
    def closed(self) -> sp.Expr | None:
        """The trace in its parameters alone; None if no such form is found."""
        with contextlib.suppress(NoClosedFormError, NoConvergenceError, TooLargeError):
            return closed_form(self.trace, self.derived, self.families, lambda other: statement_of(other).closed)
        return None

    @cached_property
    def best(self) -> sp.Expr:
        """The closed form, or else the formula in the unknowns, with NaN where a fixed matrix has no inverse."""
        return where_defined(self.trace, self.formula) if self.closed is None else self.closed

    def _typed(self, node: Quantity | sp.Expr) -> sp.Expr:
        """A quantity as it was typed, in traces of matrices."""
        if isinstance(node, TraceOf):
            return tr(written(node.term, {}))
        if isinstance(node, Combined):
            return getattr(operator, node.operation)(*map(self._typed, node.operands))
        if not isinstance(node, Varied):
            return node
        inner, variable = self._typed(node.inner), node.variable
        if node.operation == "limit":
            return _bound(inner, variable, node.point, sides_of(variable, node.point))
        return _bound(sp.Derivative(inner, variable, evaluate=False), variable, node.point, [])

    @cached_property
    def definitions(self) -> dict[sp.Symbol, sp.Expr]:
        """Each unknown in traces, and then the meaning of each matrix that those traces bring in."""
        found, matrices = {}, dict[sp.Symbol, sp.Expr]()
        for system in self.derived.systems:
            shown = self._shown[system.loop.base.term.key]
            for unknown in system.unknowns:
                if unknown.definition is sp.nan:
                    found[self.names[unknown.symbol]] = self._limit_of(system)
                    continue
                matrices |= shown.glossary([own := shown.spelled(unknown.definition)])
                for variable, point in system.values:
                    own = _bound(own, variable, point, [side for x, side in system.tending if x == variable])
                found[self.names[unknown.symbol]] = own
        return found | matrices

    def _limit_of(self, system: System) -> sp.Expr:
        """The limit, as it was typed, that is the unknown of a system."""
        limits = (node for part in self.trace._parts() if isinstance(node := part._node, Varied))
        own = (node for node in limits if node.operation == "limit" and node.variable == system.tending[-1][0])
        return self._typed(
            next(x for x in own if system.loop in (y for z in x.traces() for y in z.network.loops.values()))
        )

    def _fixed_point(self, system: System) -> Iterator[Line]:
        """The lines that lead from the pencil of one inverse to the equations that are left."""
        point = system.fixed_point
        yield from self._shown[system.loop.base.term.key].raw_lines(self.names)
        if point.unknowns:
            yield Prose("and leave")
            sides = (balanced(own.equation.xreplace(self.names), self.names[own.symbol]) for own in point.unknowns)
            yield from map(Equality, sides)
        yield Prose(
            "Shift the diagonal of the pencil by an imaginary number. Only one solution then has self-energies whose "
            "imaginary parts have the opposite sign, and the physical solution is its limit as the shift falls to 0. "
            "That limit is real just if the inverse exists."
        )

    def _result(self) -> Iterator[Line]:
        """The lines that give the trace."""
        operations = {node.operation for part in self.trace._parts() if isinstance(node := part._node, Varied)}
        if self._loops:
            yield Prose(
                "The pencil of a whole product is block triangular, with the pencils above on its diagonal. So its "
                "further self-energies solve linear equations, and the trace is rational in those that are known."
            )
        else:
            yield Prose("No matrix is inverted, so the Dyson equations of the product are solved by substitution.")
        if "diff" in operations:
            yield Prose("A derivative of an unknown follows from its equations, by the implicit function theorem.")
        changed = [
            own for system in self.derived.systems for own in system.unknowns if own not in system.fixed_point.unknowns
        ]
        if changed:
            yield Prose(
                "With the spectra and the values put in, the unknowns ${own}$ satisfy",
                {"own": [self.names[x.symbol] for x in changed]},
            )
            yield from (Equality(balanced(self.system[self.names[x.symbol]], self.names[x.symbol])) for x in changed)
        if "limit" in operations and self.system:
            yield Prose("In a limit, the right root is the limit of the physical one.")
        yield from (Prose("The result is"), Equality((self.name, self.formula)))
        if self.closed is not None and self.closed != self.formula:
            pieces = self.closed.args if self.closed.is_Piecewise else [(self.closed, sp.true)]
            for value, holds in ((value, holds) for value, holds in pieces if value is not sp.nan):
                lead = "In closed form" + (
                    "" if len(pieces) == 1 else ", elsewhere" if holds is sp.true else ", for ${holds}$"
                )
                yield from (Prose(lead + ",", {"holds": holds}), Equality((self.name, value)))

    @cached_property
    def steps(self) -> list[tuple[str, list[Line], dict[sp.Symbol, sp.Expr]]]:
        """The title, the lines and the resulting equations of each step of the derivation."""
        quantity: list[Line] = [Prose("The quantity is"), Equality((self.name, self._typed(tree(self.trace))))]
        found: list[tuple[str, list[Line], dict]] = [
            ("The model", [*model_lines(self._terms, self.namer.n), *quantity], {})
        ]
        for key, system in self._loops.items():
            found.append(("The pencil", list(self._shown[key].pencil_lines(system.loop.dilated)), {}))
            own = {self.names[x.symbol]: x.equation.xreplace(self.names) for x in system.fixed_point.unknowns}
            found.append(("The fixed point", list(self._fixed_point(system)), own))
        return [*found, ("The result", list(self._result()), {self.name: self.name - self.formula} | self.system)]


@lru_cache(maxsize=32)
def statement_of(trace: Built) -> Statement:
    """The statement of a trace. The last few are kept, since its equations, formula and solver all need it."""
    return Statement(trace)
