"""Quadrature rules for the spectrum of a space, in levels that each double the nodes of the one before.

An eigenvalue that is a formula in a uniform variable, as those of matrices in time are, is integrated in that variable:
by the midpoint rule if all is periodic, by Gauss's if all is analytic, and else by the tanh-sinh rule. Any other is
integrated against its density: by Gauss's rule in an angle between square-root edges, and else by tanh-sinh.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import sympy as sp
from flint import acb, arb

from ..._algebra.numbers.balls import accurate, ball, evaluator
from ..._algebra.pencils.eigenfunctions import is_scalar
from ..._algebra.pencils.letters import FREQUENCY, SHIFT, Cell
from ..._algebra.symbols import X
from ..._runtime.precision import precision
from ..arithmetic import Array
from ..axis.pieces import Piece, analytic_pieces, is_regular
from ..axis.reals import ZERO, Interval, Real, between, distinct
from ..integrals.dyadic import gauss
from ..integrals.measure import Measure, Part
from .scalar_energy import ScalarEnergy

#: The first level has a node for about this many bits of precision.
_BITS_PER_NODE = 7
#: The tanh-sinh rule first comes within 2 to minus this many times the precision of an end, which is enough for a
#: density that is infinite there as an inverse square root. A level goes further by the second factor, up to the third.
_FIRST_REACH, _REACH_GROWTH, _LAST_REACH = 2.2, 1.5, 12
#: A tail is left once its weight is negligible even times this power of the eigenvalue.
_LIGHT_TAIL_POWER = 64

#: A node, its weight, and whether it is the last before an end that the rule does not reach.
_Node = tuple[arb, arb, bool]


class Distribution(NamedTuple):
    """The law of one variable of a cell, as the numerics need it. Each part is found only when it is asked for."""

    measure: Callable[[], Measure]
    #: The self-energy of a formula in X, which is the variable, or for the frequency its cosine; None if it has none.
    energy: Callable[[sp.Expr], ScalarEnergy] | None
    #: The variable as a formula in X, which is uniform on an interval; None if it is not given so.
    curve: Piece | None


class NodeTable(NamedTuple):
    """The values of some functions at the nodes of a rule, as balls shaped (nodes, functions), and the weights."""

    values: Array
    weights: Array
    #: Which nodes are the last before an end that the rule does not reach.
    rim: Array


def _tanh_sinh(low: Real, high: Real, bits: int, level: int) -> Iterator[list[_Node]]:
    """The nodes of the tanh-sinh rule on an interval with a finite end, in two lists that run towards its two ends."""
    depth = bits * min(_FIRST_REACH * _REACH_GROWTH**level, _LAST_REACH)
    steps = 2 ** (level + max(1, math.ceil(math.log2(bits / _BITS_PER_NODE / 2))))
    count = math.ceil(steps * math.asinh(depth * math.log(2) / math.pi))
    with precision(working := int(1.5 * depth) + bits):
        a, b = low.ball(working).mid(), high.ball(working).mid()
        for direction in (1, -1):
            nodes = []
            for k in range(count):
                y = arb(direction * (2 * k + 1)) / (2 * steps)
                odds, pace = (arb.pi() * y.sinh()).exp(), arb.pi() * y.cosh() / steps
                if low.infinite or high.infinite:
                    end, side = (b, -1) if low.infinite else (a, 1)
                    x, weight = end + side * odds * (abs(end) if end != 0 else 1), odds * (abs(end) if end != 0 else 1)
                else:
                    x, weight = (a + b * odds) / (1 + odds), (b - a) * odds / (1 + odds) ** 2
                nodes.append((x.mid(), weight * pace, k == count - 1))
            yield nodes


def _count(bits: int, level: int) -> int:
    """The number of nodes of the midpoint rule or of Gauss's at a level."""
    return 2 ** (level + max(3, math.ceil(math.log2(bits / _BITS_PER_NODE))))


@functools.lru_cache(maxsize=32)
def _gauss(count: int, bits: int) -> list[tuple[arb, arb]]:
    """The nodes and weights of Gauss's rule on [0, 1]."""
    with precision(bits):
        return [((1 - x) / 2, w / 2) for x, w in zip(*gauss(count, bits))]


def _by_angle(low: Real, high: Real, bits: int, level: int) -> Iterator[list[_Node]]:
    """The nodes of Gauss's rule in the angle whose cosine runs over an interval, as one list."""
    a, b = low.ball(2 * bits), high.ball(2 * bits)
    angles = ((x.sin_cos_pi(), weight) for x, weight in _gauss(2 * _count(bits, level), 2 * bits))
    yield [(((a + b - (b - a) * cos) / 2).mid(), (b - a) / 2 * sin * arb.pi() * w, False) for (sin, cos), w in angles]


def _kernels(function: sp.Expr) -> Iterator[sp.Expr]:
    """The parts of a function that are not built from its eigenvalues by the four operations."""
    if function.is_Add or function.is_Mul or (function.is_Pow and function.exp.is_Integer):
        yield from itertools.chain(*map(_kernels, function.args))
    elif not function.is_Atom and not is_scalar(function):
        yield function


class _Axis:
    """The rules for one variable, which are cut wherever one of some functions of it is not analytic."""

    def __init__(self, symbol: sp.Symbol, law: Distribution, functions: Sequence[sp.Expr]) -> None:
        self._law, kernels = law, dict.fromkeys(itertools.chain(*map(_kernels, functions)))
        self._kernels = [kernel.xreplace({symbol: X}) for kernel in kernels if kernel.free_symbols == {symbol}]
        self._bare = any(function.xreplace(dict.fromkeys(kernels, sp.Dummy())).has(symbol) for function in functions)
        self._mixed = [kernel for kernel in kernels if kernel.has(symbol) and len(kernel.free_symbols) > 1]

    def _stretches(self, formula: sp.Expr, low: Real, high: Real) -> list[tuple[Interval, bool]]:
        """The stretches of an interval on which all is analytic, each with whether that holds at its ends too."""
        parts = [formula, *(kernel.xreplace({X: formula}) for kernel in self._kernels)]
        cuts = distinct([low, high, *(own.high for part in parts for own in analytic_pieces(part, low, high))])
        ends = itertools.pairwise(cuts)
        return [(pair, not self._mixed and all(is_regular(f, x) for f in parts for x in pair)) for pair in ends]

    @cached_property
    def _curved(self) -> tuple[list[tuple[Interval, bool]], bool]:
        """The stretches of a variable that is a formula in a uniform one, and whether all is even and periodic."""
        assert self._law.curve is not None
        low, high, formula = self._law.curve
        stretches = self._stretches(formula, low, high)
        parts = [formula if self._bare else sp.S.Zero, *(kernel.xreplace({X: formula}) for kernel in self._kernels)]
        waves = {own: sp.Dummy() for part in parts for own in part.atoms(sp.cos) if (own.args[0] / X).is_Integer}
        whole = high.exact == sp.pi and low.exact == 0 and len(stretches) == 1 and stretches[0][1]
        return stretches, whole and not any(part.xreplace(waves).has(X) for part in parts)

    @cached_property
    def _parts(self) -> list[tuple[Part, Interval, bool]]:
        """The stretches of a law that is integrated against its density, each with its part of the measure.

        The flag says that all is analytic in the roots of the distances from the stretch's ends.
        """
        found = []
        for part in self._law.measure().parts:
            for low, high in part.body.pieces:
                halves = [(low, ZERO), (ZERO, high)] if low.infinite and high.infinite else [(low, high)]
                for pair, regular in (own for half in halves for own in self._stretches(part.formula, *half)):
                    found.append((part, pair, regular and low.smooth and high.smooth))
        return found

    def markers(self, bits: int) -> list[arb]:
        """A value of the variable in each connected part of its spectrum, at least."""
        if (curve := self._law.curve) is not None:
            return [evaluator(curve.formula)(acb(between(*pair))).real for pair, _ in self._curved[0]]
        inside = [evaluator(part.formula)(acb(between(*pair))).real for part, pair, _ in self._parts]
        return inside + [accurate(place, bits).real for place in self._law.measure().atoms]

    def _on_curve(self, curve: Piece, bits: int, level: int) -> Iterator[_Node]:
        """The rule for a variable that is a formula in a uniform one."""
        (stretches, periodic), count = self._curved, _count(bits, level)
        function, length = evaluator(curve.formula), curve.high.ball(2 * bits) - curve.low.ball(2 * bits)
        for (low, high), regular in stretches:
            if regular:
                start, width = low.ball(2 * bits), high.ball(2 * bits) - low.ball(2 * bits)
                middles = [(arb(2 * k + 1) / (2 * count), arb(1) / count) for k in range(count)]
                rule = middles if periodic else _gauss(count, 2 * bits)
                nodes = [(start + width * x, width * weight, False) for x, weight in rule]
            else:
                nodes = list(itertools.chain(*_tanh_sinh(low, high, bits, level)))
            yield from ((function(acb(x)).real, weight / length, rim) for x, weight, rim in nodes)

    def _by_density(self, bits: int, level: int) -> Iterator[_Node]:
        """The rule for a variable with atoms and a density."""
        for place, mass in self._law.measure().atoms.items():
            yield accurate(place, 2 * bits).real, accurate(mass, 2 * bits).real, False
        for part, (low, high), smooth in self._parts:
            function, share = evaluator(part.formula), accurate(part.weight, 2 * bits).real
            for nodes in (_by_angle if smooth else _tanh_sinh)(low, high, bits, level):
                # Far out in a light tail the density is dear, and is not needed.
                stride = 4 << level if low.infinite or high.infinite else len(nodes)
                for first in range(0, len(nodes), stride):
                    own = nodes[first : first + stride]
                    floors = [
                        arb(2) ** (-4 * bits) / weight / (1 + abs(x)) ** _LIGHT_TAIL_POWER for x, weight, _ in own
                    ]
                    densities = part.body.densities([x for x, _, _ in own], bits + 8, [f.mid() for f in floors])
                    for (x, weight, rim), density in zip(own, densities):
                        yield function(acb(x)).real, share * weight * density, rim
                    if densities[-1] < floors[-1] and abs(own[-1][0]) > abs(nodes[0][0]) * 2:
                        break

    def rule(self, bits: int, level: int) -> list[_Node]:
        """The nodes and weights of a level, for a mean that is right to ``bits``."""
        curve = self._law.curve
        return list(self._by_density(bits, level) if curve is None else self._on_curve(curve, bits, level))

    @property
    def exact(self) -> bool:
        """Whether the variable has atoms alone, so that every level is the same."""
        return self._law.curve is None and not self._parts


def _on_grid(function: sp.Expr, known: dict[sp.Expr, Array], bits: int) -> Array:
    """A function at every node of a grid, from ``known``, which has its variables there and gains its parts."""
    if function not in known:
        if not function.free_symbols:
            known[function] = np.array(accurate(function, bits), object)
        elif function.is_Add or function.is_Mul:
            parts = (_on_grid(arg, known, bits) for arg in function.args)
            known[function] = functools.reduce(np.add if function.is_Add else np.multiply, parts)
        elif function.is_Pow and function.exp.is_Integer:
            known[function] = _on_grid(function.base, known, bits) ** int(function.exp)
        elif function.is_Pow and function.exp == sp.S.Half:
            known[function] = np.sqrt(_on_grid(function.base, known, bits))
        else:
            symbols = list(function.free_symbols)
            each = np.frompyfunc(lambda *x: ball(function, dict(zip(symbols, x))), len(symbols), 1)
            known[function] = each(*(known[symbol] for symbol in symbols))
    return known[function]


class CellRule:
    """The values of some functions on one cell, at the nodes of ever finer rules for some of its variables.

    The frequency runs over [0, π] only. At -p a function of the lag operator has the conjugate value.
    """

    def __init__(self, cell: Cell, laws: Mapping[sp.Symbol, Distribution], functions: Sequence[sp.Expr]) -> None:
        """``functions`` are formulas in the cell's variables, and ``laws`` has those that are integrated over."""
        self._weight, self._functions = cell.weight, functions
        self._axes = {symbol: _Axis(symbol, law, functions) for symbol, law in laws.items()}

    @property
    def exact(self) -> bool:
        """Whether the first level is exact."""
        return all(axis.exact for axis in self._axes.values())

    def _values(self, columns: Sequence[Sequence[arb]], bits: int) -> Array:
        """The functions on the grid that has these values of each variable, shaped (nodes, functions)."""
        grids = np.ix_(*(range(len(column)) for column in columns))
        known = {s: np.array([acb(x) for x in own], object)[at] for s, own, at in zip(self._axes, columns, grids)}
        if FREQUENCY in known:
            known[SHIFT] = np.exp(known[FREQUENCY] * acb(0, 1))
        shape = tuple(map(len, columns))
        values = [np.broadcast_to(_on_grid(function, known, bits), shape).ravel() for function in self._functions]
        return np.array(values, object).reshape(len(values), math.prod(shape)).T

    def table(self, bits: int, level: int) -> NodeTable:
        """The rule of a level, for a mean that is right to ``bits``."""
        with precision(working := int(bits * (2 + 1.5 * _LAST_REACH * (not self.exact)) if level > 3 else 8 * bits)):
            rules = [axis.rule(bits, level) for axis in self._axes.values()]
            values = self._values([[x for x, _, _ in rule] for rule in rules], working)
        with precision(bits + 16):
            weights, rim = np.array([accurate(self._weight, bits + 16)], object), np.zeros(1, bool)
            for rule in rules:
                weights = np.multiply.outer(weights, np.array([w for _, w, _ in rule], object)).ravel()
                rim = np.logical_or.outer(rim, [last for _, _, last in rule]).ravel()
            return NodeTable(values * acb(1), weights, rim)

    def size(self, bits: int, level: int) -> int:
        """Roughly the number of nodes at a level, without finding them."""
        return math.prod(1 if axis.exact else _count(bits, level) for axis in self._axes.values())

    def markers(self, bits: int) -> Array:
        """The functions at a point of each connected part of the cell, shaped (points, functions)."""
        with precision(bits):
            return self._values([axis.markers(bits) for axis in self._axes.values()], bits)
