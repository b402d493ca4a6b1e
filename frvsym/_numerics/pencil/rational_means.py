"""The mean of a space's Green's function over an eigenvalue in which it is rational, by partial fractions.

Each entry is p(x)/q(x), with coefficients that are polynomials in the self-energy. The means of x^j/q are sums over the
roots of q of the law's own G and M, and those of x^j/q², for the derivatives, need G′ and M′ too. The square root
of a covariance mostly drops out of the entries that matter, and the lag operator leaves only cos p.
"""

from __future__ import annotations

import functools
import operator
from collections.abc import Callable, Sequence

import numpy as np
import sympy as sp

from ..._algebra.pencils.eigenfunctions import even_part, in_cell, is_scalar
from ..._algebra.pencils.letters import FREQUENCY, SHIFT, Cell
from ..._algebra.pencils.local_resolvent import resolvent
from ..._algebra.polynomials.field import Field, by_power
from ..._algebra.symbols import X
from ..._errors import FrvError
from ..arithmetic import Arithmetic, Array, Enclosing
from ..solver.tape import Slot, Tape
from .local_green import Averages, Layout, of_table, repeated, weighted
from .scalar_energy import CLEARANCE, ScalarEnergy
from .stacks import Stack, eigenvectors, transposed

#: With more unknown entries than this in a space, or a denominator of a higher degree, quadrature is quicker.
_MOST_ENTRIES, _HIGHEST_DEGREE = 12, 12
#: The relative error of a derivative of Σ, in units of the last bit.
_SLOPE_ROUNDING = 64


def _horner(coefficients: Sequence[Stack], x: Stack) -> tuple[Stack, Stack]:
    """A polynomial of degree 2 or more and its derivative at x, from its coefficients with the constant one first."""
    value, slope = coefficients[-1] * x + coefficients[-2], coefficients[-1]
    for c in coefficients[-3::-1]:
        value, slope = value * x + c, slope * x + value
    return value, slope


class _Fractions:
    """The tape's block that takes the coefficients of q to the means of x^j/q, for j up to the degree of q."""

    def __init__(self, law: ScalarEnergy, degree: int) -> None:
        self._law, self.count = law, degree + 1
        #: Where a root was just beside one of the law's bands, in the last evaluation.
        self.grazing: Array | bool = False

    def _roots(self, arithmetic: Enclosing[Stack], q: Stack) -> Stack:
        """Enclosures of the roots of polynomials whose coefficients are shaped (degree + 1, points), to first order."""
        over, degree = arithmetic.function("reciprocal", 1), self.count - 1
        if degree == 1:
            return -(q[:1] * over(q[1:]))
        middle = arithmetic.mid(q)
        companion = np.zeros((middle.shape[1], degree, degree), int) * middle[0, :, None, None]
        companion[:, np.arange(1, degree), np.arange(degree - 1)] += 1
        companion[:, :, -1] = arithmetic.plain.mid(-middle[:-1] / middle[-1]).T
        x, rows = eigenvectors(companion)[0].T, [q[k : k + 1] for k in range(degree + 1)]
        for _ in range(2):
            value, slope = _horner(rows, arithmetic.exactly(x))
            step = value * over(slope)
            x = arithmetic.plain.mid(x - arithmetic.mid(step))
        return arithmetic.around(x, 2 * arithmetic.upper(step) + np.abs(x) * arithmetic.power_of_two(-arithmetic.bits))

    def _energies(self, arithmetic: Enclosing[Stack], x: Stack) -> tuple[Stack, Stack]:
        """Enclosures of the law's Σ and Σ′ at the roots, to first order."""
        centre, radius = arithmetic.mid(x), arithmetic.radius(x)
        sigma, error, slope = (part.reshape(centre.shape) for part in self._law.solved(arithmetic, centre.ravel()))
        room = self._law.distance(arithmetic, centre.ravel()).reshape(centre.shape)
        self.grazing = np.asarray(self._law.grazes(arithmetic.plain, centre.ravel()).reshape(centre.shape).any(axis=0))
        doubt = np.where(CLEARANCE * radius < room, 4 * radius / room, np.inf)
        rounding = _SLOPE_ROUNDING * arithmetic.power_of_two(-arithmetic.bits)
        return (
            arithmetic.around(sigma, error + np.abs(slope) * radius * (1 + doubt)),
            arithmetic.around(slope, np.abs(slope) * (doubt + rounding) + error / room),
        )

    def evaluate(self, arithmetic: Arithmetic[Stack], *inputs: Stack) -> list[Stack]:
        """The means of x^j/q, and then the derivative of each by every coefficient of q."""
        enclosing: Enclosing[Stack] = arithmetic  # type: ignore[assignment]
        q = arithmetic.stack(inputs, max(np.size(arithmetic.mid(own)) for own in inputs))
        over, degree, x = arithmetic.function("reciprocal", 1), self.count - 1, self._roots(enclosing, q)
        sigma, rate = self._energies(enclosing, x)
        green = over(x - sigma)
        green_slope = green * green * (rate + -1)
        # x^j G is x^(j-1) (M + 1), and the 1 sums to nothing over the roots.
        terms, slopes = [green, sigma * green], [green_slope, rate * green + sigma * green_slope]
        for _ in range(2 * degree - 1):
            terms, slopes = [*terms, terms[-1] * x], [*slopes, slopes[-1] * x + terms[-1]]
        gaps = [over(x - x[np.roll(np.arange(degree), k)]) for k in range(1, degree)]
        scale = functools.reduce(operator.mul, gaps, over(q[-1:]))  # 1/q′
        bend = sum(gaps[1:], gaps[0]) * 2 if gaps else None  # q″/q′

        def total(rows: Stack) -> Stack:
            return sum((rows[k] for k in range(1, degree)), rows[0])

        means = [-total(term * scale) for term in terms[: self.count]]
        changes = [total((s if bend is None else s - t * bend) * scale * scale) for t, s in zip(terms, slopes)]
        return [*means, *(changes[i + j] for j in range(self.count) for i in range(self.count))]


class ByFractions:
    """The Green's function of a space, averaged over one variable in closed form, at nodes of the others."""

    def __init__(self, entries: Sequence[sp.Expr], symbols: Sequence[sp.Expr], law: ScalarEnergy) -> None:
        """``entries`` are M and the wanted entries, in X and in the ``symbols`` of the given ones, which may repeat.

        They must be rational in X. Raises ValueError unless they are bounded, and their poles simple.
        """
        field = Field(entries, [X])
        self.functions = [variable for variable in field.variables[1:] if not is_scalar(variable)]
        inputs = [*dict.fromkeys(symbols), *self.functions]
        stand_ins = {function: sp.Dummy() for function in self.functions}
        field.variables = [stand_ins.get(variable, variable) for variable in field.variables]
        self._tape = tape = Tape()
        names = {stand_ins.get(own, own): tape.input(k) for k, own in enumerate(inputs)}
        self._blocks: list[_Fractions] = []
        means: dict[tuple[Slot, ...], list[Slot]] = {}
        results = []
        for value in map(field, entries):
            top, bottom = by_power(value.top, 0), by_power(value.bottom, 0)
            simple = not value.bottom.gcd(value.bottom.derivative(0)).degrees()[0] or len(bottom) == 1
            if not (len(top) <= len(bottom) <= _HIGHEST_DEGREE + 1 and simple):
                raise ValueError
            p, q = (tuple(tape.compile(field.expanded(c), names) for c in side) for side in (top, bottom))
            if q not in means and len(q) > 1:
                self._blocks.append(_Fractions(law, len(q) - 1))
                means[q] = tape.block(self._blocks[-1], q)
            own = means[q] if len(q) > 1 else [tape.compile(1 / field.expanded(bottom[0]), names)]
            results.append(functools.reduce(tape.add, map(tape.mul, p, own)))
        self._firsts = [symbols.index(symbol) for symbol in dict.fromkeys(symbols)]
        zeros = [tape.zero] * (len(results) - 1)
        columns = [
            tape.derivatives(results[1:], names[s]) if k in self._firsts else zeros for k, s in enumerate(symbols)
        ]
        self._shape, self._slots = (len(zeros), len(symbols)), [*results, *(x for row in zip(*columns) for x in row)]
        self._programs: dict[object, Callable[..., list]] = {}

    def summed(self, arithmetic: Arithmetic[Stack], given: Stack, values: Stack, weights: Stack) -> Averages:
        """The weighted sums over some nodes, in an arithmetic with error bounds, which show where fractions cancel."""
        if arithmetic.key not in self._programs:
            self._programs[arithmetic.key] = self._tape.program(self._slots, arithmetic)
        points, nodes, count = given.shape[0], values.shape[0], 1 + self._shape[0]
        given, values = repeated(given, points, nodes, True), repeated(values, points, nodes, False)
        inputs = [*(given[:, 0, k] for k in self._firsts), *(values[:, 0, k] for k in range(len(self.functions)))]
        table = transposed(arithmetic.stack(self._programs[arithmetic.key](inputs), points * nodes))
        sums = weighted(table[:, None], weights)
        flags = (np.broadcast_to(block.grazing, points * nodes).reshape(points, nodes) for block in self._blocks)
        grazing = functools.reduce(np.logical_or, (own.any(axis=1) for own in flags), np.zeros(points, bool))
        return Averages(sums[:, :, :count], of_table(sums[:, 0, count:].reshape(points, *self._shape)), grazing)


def _even(function: sp.Expr) -> sp.Expr:
    """The mean of a function at the frequencies p and -p."""
    return even_part(function, sp.cos(FREQUENCY))


def by_fractions(
    layout: Layout, cell: Cell, variable: sp.Symbol, law: Callable[[sp.Expr], ScalarEnergy]
) -> ByFractions | None:
    """The closed mean of a space's Green's function over one variable of a cell; None if it is not rational in that."""
    part, given, wanted = layout
    keys = [(a.side, *sorted((a.index, b.index))) for a, b in ((part.ports[j], part.ports[k]) for j, k in given)]
    if len(names := {key: sp.Dummy() for key in keys}) > _MOST_ENTRIES:
        return None
    symbols = [names[key] for key in keys]
    try:
        constant = part.constant.applyfunc(lambda function: in_cell(function, cell))
        entries = resolvent(constant, part.frame, dict(zip(given, symbols)), wanted)
        moment = sp.Add(*(-symbols[0] * entry - 1 for entry in entries[: part.outputs]))
        entries = [
            even_part(x, X) if variable == FREQUENCY else _even(x).xreplace({variable: X}) for x in (moment, *entries)
        ]
        if any(entry.has(variable) or (variable == FREQUENCY and entry.has(SHIFT)) for entry in entries):
            return None
        # They may be rational in one function of the variable, such as its root, which has a law of its own.
        field = Field(entries)
        (function,) = [own for own in field.variables if own.has(X)] or [X]
        values, field.variables = list(map(field, entries)), [X if own == function else own for own in field.variables]
        entries = [field.expanded(value.top) / field.expanded(value.bottom) for value in values]
        return ByFractions(entries, symbols, law(function)) if function.free_symbols == {X} else None
    except (FrvError, ValueError):
        return None
