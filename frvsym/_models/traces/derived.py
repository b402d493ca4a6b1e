"""The formula of a trace in the unknowns of its inverses, and its derivatives and limits."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from typing import NamedTuple

import sympy as sp

from ..._algebra.dyson.named_traces import in_lowest_terms, renewed, tr, traced, traces_in
from ..._algebra.dyson.reduction import Nonzero, cleared
from ..._algebra.dyson.shortening import shortest
from ..._algebra.pencils.eigenfunctions import on_circle
from ..._algebra.pencils.letters import Space
from ..._algebra.pencils.local_resolvent import length
from ..._algebra.pencils.vectors import solved
from ..._algebra.polynomials.field import Element, Field, Quotient, coefficients, factored
from ..._errors import NoClosedFormError, TooLargeError
from ..matrices.fixed_laws import singular
from ..matrices.inverses import Loop
from .exact_moments import FieldScalars
from .fixed_point_systems import FixedPoint, Unknown, nonzero_for
from .spelled_traces import Families
from .trace_networks import TraceNetwork

#: A field starts with this many symbols to stand for traces, and is made anew with twice as many if they run out.
_FIRST_POOL = 16
#: The most terms in a formula on the way to a trace. It would fill many pages, and each further step takes seconds.
MAX_TERMS = 1500


class System(NamedTuple):
    """The fixed point of one inverse, at given values of the symbols that a derivative or a limit binds."""

    loop: Loop
    fixed_point: FixedPoint
    unknowns: tuple[Unknown, ...]
    values: tuple[tuple[sp.Symbol, sp.Expr], ...] = ()
    #: The symbols among those that only tend to their values, each with the side from which it does.
    tending: tuple[tuple[sp.Symbol, int], ...] = ()
    #: Polynomials in the other symbols, on whose zeros the equations of a limit degenerate.
    walls: tuple[sp.Expr, ...] = ()

    @property
    def key(self) -> Hashable:
        """What is equal for two systems with the same equations in the same traces."""
        return self.loop.base.term.key, self.values, self.tending, *(own.definition for own in self.unknowns)

    def mapped(self, change: Callable[[sp.Expr], sp.Expr]) -> System:
        """The system with a change applied to its equations."""
        return self._replace(unknowns=tuple(own._replace(equation=change(own.equation)) for own in self.unknowns))


class Derived(NamedTuple):
    """A formula in the parameters, in traces of fixed matrices, and in the unknowns of some systems."""

    formula: sp.Expr
    systems: tuple[System, ...]

    @property
    def unknowns(self) -> list[Unknown]:
        """The unknowns of all its systems."""
        return [own for system in self.systems for own in system.unknowns]

    def shortened(self, nonzero: Nonzero) -> Derived:
        """The same with its formula in the shortest spelling that the equations allow."""
        unknowns = self.unknowns
        equations = [own.equation for own in unknowns if self.formula.has(own.symbol) or self.formula.has(tr)]
        # Once a symbol has its value, as a ridge of 0, a shift may vanish for a whole range of the others.
        divisors = [own.symbol for system in self.systems if not system.values for own in system.unknowns]
        formula = shortest(
            self.formula, equations, [own.symbol for own in unknowns], lambda x: x in divisors or nonzero(x)
        )
        return self._replace(formula=formula)

    def mapped(self, change: Callable[[sp.Expr], sp.Expr]) -> Derived:
        """The same with a change applied to its formula and its equations."""
        return Derived(change(self.formula), tuple(system.mapped(change) for system in self.systems))


class _Exhausted(Exception):
    """Raised when a field has no symbol left to stand for a new trace."""


class _Named(FieldScalars):
    """Exact scalars in which the mean of a function is a named trace, which a spare symbol of the field stands for."""

    def __init__(self, exprs: Sequence[sp.Expr], count: int, denominators: Mapping[sp.Expr, sp.Expr]) -> None:
        """A mean that is divided by one of the ``denominators`` has its value put in, which keeps formulas short."""
        #: The symbol of each trace so far.
        self.names = {own: sp.Dummy() for own in traces_in(exprs)}
        self._spare = [sp.Dummy() for _ in range(count)]
        super().__init__(Field([*(expr.xreplace(self.names) for expr in exprs), *self._spare]))
        self._shorter = [(self.field(own), self.field(value)) for own, value in denominators.items()]

    def is_zero(self, value: Element) -> bool:
        """Whether an element is 0. Every intermediate result comes here, so one that is too long is refused here."""
        if isinstance(value, Quotient) and len(value.top) + len(value.bottom) > MAX_TERMS:
            raise TooLargeError(
                f"the formula of this trace has more than {MAX_TERMS} terms, which is the limit",
                "use fewer inverses or shorter terms. value() needs no formula",
            )
        return not value

    def number(self, expr: sp.Expr) -> Element:
        return self.field(expr.xreplace(self.names))

    def mean(self, space: Space, function: Element) -> Element:
        """The mean of a function over the spectrum of a space."""
        total = self.field(sp.S.Zero)
        for coefficient, trace in traced(self.field, function):
            if trace != 1 and trace not in self.names:
                if not self._spare:
                    raise _Exhausted
                self.names[trace] = self._spare.pop()
            for own, value in self._shorter:
                while isinstance(coefficient, Quotient) and not coefficient.bottom % own.top:
                    coefficient = coefficient * own / value
            total = total + coefficient * self.number(trace)
        return total


def _fixed_point(loop: Loop) -> FixedPoint:
    """The reduced equations of an inverse. Raises if its matrix is singular whatever the symbols are."""
    try:
        found = FixedPoint(loop.symmetric, loop.arrangement.root.term, sp.S.Zero)
        if not any(own.has(sp.nan, sp.zoo) for own in found.entries.values()) and all(
            own.equation.has(*(other.symbol for other in found.unknowns)) for own in found.unknowns
        ):
            return found
    except ZeroDivisionError:
        pass
    raise singular(loop.base.term, "its equations have no solution, so its spectrum reaches 0")


def derived_trace(network: TraceNetwork) -> Derived:
    """The formula of the trace of one term, by solving the linear stages of its network with symbols."""
    points = {loop: _fixed_point(loop) for loop in dict.fromkeys(network.inverses.values())}
    exprs = [on_circle(gain) for signal in network.network.gains.values() for gain in signal.values()]
    exprs += [space.size for space in network.arrangement.spaces]
    exprs += [
        x
        for loop, own in points.items()
        for x in (*own.entries.values(), *itertools.chain(*loop.symmetric.cores.values()))
    ]
    denominators = {old: new for own in points.values() for old, new in own.denominators.items()}
    for count in (_FIRST_POOL << k for k in itertools.count()):
        scalars = _Named([*exprs, *itertools.chain(*denominators.items())], count, denominators)

        def energies(loop: Loop, scalars: _Named = scalars) -> Callable[..., Element | None]:
            own = {entry: scalars.number(value) for entry, value in points[loop].entries.items()}
            return lambda side, *ports: own.get((side, min(ports), max(ports)))

        try:
            (value,) = network.solved(scalars, energies)
            scalars.is_zero(value)
            break
        except _Exhausted:
            continue
        except ZeroDivisionError:
            raise singular(
                next(iter(points)).base.term, "its equations are singular, so its spectrum reaches 0"
            ) from None
    formula = scalars.field.expr(value).xreplace({symbol: trace for trace, symbol in scalars.names.items()})
    for own in points.values():
        formula = own.value(formula)
    systems = tuple(System(loop, own, tuple(own.unknowns)) for loop, own in points.items())
    return Derived(formula, systems).shortened(nonzero_for(network.arrangement.root.term))


def joined(parts: Sequence[Derived], combine: Callable[..., sp.Expr]) -> Derived:
    """A function of several formulas, in which the same inverse has the same unknowns."""
    systems: dict[Hashable, System] = {}
    formulas = []
    for formula, own in parts:
        pairs = (zip(system.unknowns, systems.setdefault(system.key, system).unknowns) for system in own)
        formulas.append(renewed(formula.xreplace({a.symbol: b.symbol for a, b in itertools.chain(*pairs)})))
    return Derived(combine(*formulas), tuple(systems.values()))


def exposed(derived: Derived, variable: sp.Symbol, families: Families) -> Derived:
    """The same with each trace written out whose matrices depend on a symbol, so that all its dependence shows."""

    def depends(trace: tr) -> bool:
        return variable in families.parameters(trace.args[0])

    found = derived.mapped(lambda expr: families.written_out(expr, depends))
    if any(map(depends, traces_in([found.formula, *(own.equation for own in found.unknowns)]))):
        raise NoClosedFormError(
            f"{variable} is a parameter of a law whose density has no formula",
            "give the symbols values, and use value()",
        )
    return found


def _slope(expr: sp.Expr, symbol: sp.Symbol) -> sp.Expr:
    """The partial derivative of an expression, with integrals differentiated under their sign."""
    return expr.diff(symbol) if expr.has(symbol) else sp.S.Zero


def differentiated(derived: Derived, variable: sp.Symbol) -> Derived:
    """The total derivative of a formula by a symbol, through the unknowns too, by the implicit function theorem."""
    total = _slope(derived.formula, variable)
    for system in derived.systems:
        symbols = [own.symbol for own in system.unknowns]
        rows = [[_slope(own.equation, x) for x in (*symbols, variable)] for own in system.unknowns]
        if any(row[-1] != 0 for row in rows):
            field = Field(itertools.chain(*rows))
            rates = solved([list(map(field, row)) for row in rows], lambda x: not x, length)
            total -= sp.Add(*(_slope(derived.formula, u) * field.expr(rate) for u, (rate,) in zip(symbols, rates)))
    return derived._replace(formula=total)


def _renamed(derived: Derived, variable: sp.Symbol, point: sp.Expr, side: int) -> Derived:
    """The same with new unknowns in each system that depends on a symbol, and a note of that symbol's value."""
    formula, systems = derived.formula, []
    for system in derived.systems:
        values = tuple((old, value.xreplace({variable: point})) for old, value in system.values)
        if variable in system.loop.base.term.symbols - {old for old, _ in values}:
            values, tending = (*values, (variable, point)), (*system.tending, *[(variable, side)] * bool(side))
            system = system._replace(tending=tending)
        if values != system.values:
            fresh = {own.symbol: sp.Dummy(own.symbol.name) for own in system.unknowns}
            unknowns = (
                own._replace(symbol=fresh[own.symbol], equation=own.equation.xreplace(fresh)) for own in system.unknowns
            )
            formula, system = formula.xreplace(fresh), system._replace(unknowns=tuple(unknowns), values=values)
        systems.append(system)
    return Derived(formula, tuple(systems))


def at_point(derived: Derived, variable: sp.Symbol, point: sp.Expr, side: int = 0) -> Derived:
    """A formula and its equations with a value put in for a symbol, which tends to it if it has a ``side``."""
    if point == variable:
        return derived
    found = _renamed(derived, variable, point, side).mapped(lambda expr: renewed(expr.xreplace({variable: point})))
    if found.formula.has(sp.nan, sp.zoo) or any(not own.equation.has(own.symbol) for own in found.unknowns):
        raise NoClosedFormError(f"the equations degenerate at {variable} = {point}", "value() still gives the number")
    return found


def _solutions(derived: Derived, variable: sp.Symbol) -> Iterator[tuple[Unknown, sp.Expr]]:
    """Each equation that gives a symbol as a polynomial in the unknowns and traces, with that polynomial."""
    for own in derived.unknowns:
        terms = coefficients(own.equation, variable)[0] if own.equation.is_polynomial(variable) else []
        if len(terms) == 2 and not terms[1].has(tr, *(other.symbol for other in derived.unknowns)):
            yield own, factored(-terms[0] / terms[1])


def in_the_limit(derived: Derived, variable: sp.Symbol, point: sp.Expr, side: int) -> Derived:
    """The limit of a formula whose unknowns are all shifts κ, which stay finite. Raises for any other.

    An equation gives the symbol in terms of the unknowns. With that put in, the poles of the formula cancel.
    """
    moving = [system for system in derived.systems if variable in system.loop.base.term.symbols]
    traces = traces_in([derived.formula, *(own.equation for own in derived.unknowns)])
    shifts = all(own.symbol.name == "kappa" for system in moving for own in system.unknowns)
    found = next(_solutions(derived, variable), None)
    if not (point.is_finite and len(moving) == 1 and shifts and found) or any(own.has(variable) for own in traces):
        raise NoClosedFormError(
            f"the limit in {variable} has no closed form, and its unknowns may tend to 0 or to infinity",
            f"value() gives the number, and the trace itself has equations at any {variable}",
        )
    (source, value), symbols = found, [own.symbol for own in derived.unknowns]

    def put(expr: sp.Expr) -> sp.Expr:
        if expr == source.equation or not expr.has(variable):
            return expr
        own = in_lowest_terms(expr.xreplace({variable: value}))
        return (
            own
            if expr == derived.formula
            else sp.Mul(*(x for x in sp.Mul.make_args(cleared(own, symbols)) if x not in symbols))
        )

    return at_point(derived.mapped(put), variable, point, side)
