"""The distribution function, quantiles and expectations of a whole law.

A law is its atoms plus weighted images of bodies under functions. Integrating in the body's own
variable avoids the singularities that a function or a mixture adds to the density.
"""

from __future__ import annotations

import bisect
import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import sympy as sp
from flint import acb, arb

from ..._algebra.numbers.balls import accurate, ball, evaluator, height, resolution, sign
from ..._algebra.numbers.long_powers import put
from ..._algebra.numbers.rounding import bits_for
from ..._algebra.polynomials.field import coefficients
from ..._algebra.symbols import X
from ..._errors import InvalidInputError, NoConvergenceError
from ..._runtime.precision import precision
from ..axis.pieces import monotone_pieces
from ..axis.reals import ZERO, Real, by_value, compare, distinct, image
from ..axis.removable import sides_within, value_at
from ..axis.roots import solve_bracketed
from .bodies import Body
from .quadrature import Quadrature

#: How far the working precision may rise where the terms of a sum cancel.
_SPARE_BITS = 700
#: The accuracy to which a body's total mass is checked, which doubles can give.
MASS_BITS = 43
#: An expectation counts as 0 once it has stayed so for this many bits more than the numbers in it account for.
_ZERO_BITS = 64

_Place = tuple[sp.Expr, list[int]]


class Part(NamedTuple):
    """The image of a body under a formula in X, with a weight."""

    weight: sp.Expr
    body: Body
    formula: sp.Expr


class Arc:
    """An interval of a body on which a part's formula is strictly monotone."""

    def __init__(self, part: Part, start: Real, stop: Real, formula: sp.Expr) -> None:
        self.part, self.start, self.stop, self.formula = part, start, stop, formula
        ends = image(formula, start, 1), image(formula, stop, -1)
        self.direction = -compare(*ends)
        self.low, self.high = ends[:: self.direction or 1]
        self._inverse = None
        if formula.is_rational_function(X):
            top, bottom = ([*side, sp.S.Zero] for side in coefficients(formula, X))
            if len(top) <= 3 and len(bottom) <= 3:
                self._inverse = (bottom[0] * X - top[0]) / (top[1] - bottom[1] * X)
        elif formula.is_Pow and formula.base == X and not formula.exp.has(X):
            self._inverse = X ** (1 / formula.exp)
        elif formula in (sp.exp(X), sp.log(X)):
            self._inverse = formula.inverse()(X)

    def preimage(self, y: arb, bits: int) -> arb:
        """The point of the arc at which its formula has the value y, by an inverse formula or else to ``bits``."""
        if self._inverse is not None:
            return evaluator(self._inverse)(acb(y)).real

        def excess(x: arb) -> arb:
            return self.direction * (evaluator(self.formula)(acb(x)).real - y)

        return solve_bracketed(excess, self.start.ball(bits), self.stop.ball(bits), bits)


def arcs(parts: Sequence[Part]) -> list[Arc]:
    """Cut the parts into arcs. Raises if the image of one cannot be told from a point."""
    found = [
        Arc(p, *piece) for p in parts for low, high in p.body.pieces for piece in monotone_pieces(p.formula, low, high)
    ]
    if flat := [arc for arc in found if not arc.direction]:  # Dropping it would lose its mass.
        raise NoConvergenceError(
            f"a part of the spectrum at {float(flat[0].low):.6g} is too narrow to be told from a point",
            "replace it by an atom",
        )
    return found


def _ladder(bits: int) -> Iterator[int]:
    """The working accuracies to try in turn for ``bits``. They are coarse, so that points share their tables."""
    yield bits + 3
    extra = 32
    while extra < _SPARE_BITS + 2 * bits:
        yield bits + extra
        extra *= 2


def _demanded(bits: int) -> int:
    """The relative accuracy that a ball must show to count as right to ``bits``.

    At the accuracy of doubles it is a little less, since a radius is then mostly rounding bounds, which are far too
    wide.
    """
    return bits - 4 if bits == bits_for(None) else bits


def _unresolved(what: str) -> NoConvergenceError:
    """The error for a quantity, named by ``what``, that did not reach the requested accuracy."""
    return NoConvergenceError(f"{what} could not be resolved to the requested relative accuracy", "try fewer digits")


class Measure:
    """A whole law as its atoms and parts, which gives its distribution function, quantiles and expectations."""

    def __init__(self, atoms: Mapping[sp.Expr, sp.Expr], parts: Sequence[Part]) -> None:
        self.atoms, self.parts, self.arcs = atoms, parts, arcs(parts)
        self._positions = [Real(position) for position in atoms]
        self._sums = list(itertools.accumulate(atoms.values(), initial=sp.S.Zero))
        self._offsets: dict[int, list[tuple[arb, arb, arb]]] = {}

    @cached_property
    def knots(self) -> list[Real]:
        """The points between which the distribution function is analytic."""
        return distinct([*self._positions, *(end for arc in self.arcs for end in (arc.low, arc.high))])

    def _settles(self, bits: int) -> bool:
        """Whether absolute accuracy must do: for a transform that is an integral, more would take minutes."""
        return bits == bits_for(None) and any(part.body.solver.system.integrated for part in self.parts)

    def _ends(self, bits: int) -> list[tuple[arb, arb, arb]]:
        """The weight of each arc, and its body's mass below the arc's two ends."""
        if bits not in self._offsets:
            rows = []
            for arc in self.arcs:
                table = arc.part.body.masses(bits)
                rows.append((accurate(arc.part.weight, bits + 32).real, table.below(arc.start), table.below(arc.stop)))
            self._offsets[bits] = rows
        return self._offsets[bits]

    def _place(self, x: Real) -> _Place:
        """The mass of the atoms up to x, and where x is on each arc: -1 before it, 0 on it, 1 after it."""
        count = bisect.bisect(self._positions, by_value(x), key=by_value)
        return self._sums[count], [
            -1 if compare(x, arc.low) <= 0 else int(compare(x, arc.high) >= 0) for arc in self.arcs
        ]

    def _preimages(self, x: arb, place: _Place, bits: int) -> dict[Arc, arb]:
        """The preimage of x on each arc that passes through it."""
        with precision(2 * bits + 64 + x.bits()):
            return {arc: arc.preimage(x, 2 * bits + 32) for arc, side in zip(self.arcs, place[1]) if side == 0}

    def _mass(self, x: arb, place: _Place, bits: int, preimages: Mapping[Arc, arb] | None = None) -> arb:
        """The distribution function at x, from its ``_place`` and the bodies' masses to an accuracy of ``bits``."""
        ends, preimages = self._ends(bits), preimages or self._preimages(x, place, bits)
        with precision(2 * bits + 64 + x.bits()):
            total = accurate(place[0], bits + 32).real
            for arc, side, (weight, start, stop) in zip(self.arcs, place[1], ends):
                if side > 0:
                    total += weight * (stop - start)
                elif side == 0:
                    below = arc.part.body.masses(bits).up_to(preimages[arc])
                    total += weight * (below - start if arc.direction > 0 else stop - below)
            return total

    def cdfs(self, points: Sequence[Real], bits: int) -> list[arb]:
        """The distribution function at each point, to the relative accuracy ``bits``."""
        working, places = next(_ladder(bits)), [self._place(x) for x in points]
        preimages = [self._preimages(x.ball(2 * working + x.depth), at, working) for x, at in zip(points, places)]
        for arc in self.arcs:
            arc.part.body.foresee((own[arc] for own in preimages if arc in own), working)
        return [self._cdf(*entry, bits) for entry in zip(points, places, preimages)]

    def _cdf(self, x: Real, place: _Place, preimages: Mapping[Arc, arb], bits: int) -> arb:
        """The distribution function at one point, at a working accuracy that rises until it has ``bits``.

        The preimages are those for the first rung of the ladder.
        """
        if all(side > 0 for side in place[1]):
            return accurate(1 - (self._sums[-1] - place[0]), bits + 8).real
        for rung, working in enumerate(_ladder(bits)):
            value = self._mass(x.ball(2 * working + x.depth), place, working, None if rung else preimages)
            if value.rel_accuracy_bits() >= _demanded(bits) or self._settles(bits):
                return value
        raise _unresolved(f"the distribution function at {float(x):.6g}")

    def quantile(self, level: sp.Expr, bits: int) -> arb:
        """The least x at which the distribution function reaches the level."""
        if sign(level) == 0 or sign(level - 1) == 0:
            return self.knots[-1 if sign(level) else 0].ball(bits)
        if not self.arcs:
            k = bisect.bisect_left(self._sums, True, key=lambda total: sign(total - level) != -1)
            return self._positions[k - 1].ball(bits)
        knots = distinct([*self.knots, ZERO])
        # A level that agrees with a knot's to this many bits is taken to be that level, as in a gap.
        decisive = bits + 32 + 2 * max(map(height, [level, *self._sums, *(part.weight for part in self.parts)]))
        for working in _ladder(bits):
            target = accurate(level, 2 * working).real

            def excess(knot: Real, from_left: bool = False, working: int = working, target: arb = target) -> arb:
                if knot.infinite:
                    return knot.ball(2)
                atoms, sides = self._place(knot)
                if from_left:
                    atoms = self._sums[bisect.bisect_left(self._positions, by_value(knot), key=by_value)]
                with precision(2 * working):
                    return self._mass(knot.ball(2 * working if 0 in sides else 16), (atoms, sides), working) - target

            k = bisect.bisect_left(knots, True, key=lambda knot: not excess(knot) < 0)
            before, after = excess(knots[k], from_left=True), excess(knots[k])
            if not before > 0:
                if (before < 0 and after > 0) or working >= decisive or self._settles(bits):
                    return knots[k].ball(bits)
                continue
            value = self._invert(knots[k - 1], knots[k], target, bits, working)
            if value.rel_accuracy_bits() >= (bits // 2 if self._settles(bits) else _demanded(bits)):
                return value
        raise _unresolved(f"the quantile at {level}")

    def _invert(self, low: Real, high: Real, target: arb, bits: int, working: int) -> arb:
        """The point between two neighbouring knots at which the distribution function equals ``target``."""
        atoms = self._sums[bisect.bisect(self._positions, by_value(low), key=by_value)]
        sides = [-1 if compare(high, arc.low) <= 0 else int(compare(low, arc.high) >= 0) for arc in self.arcs]
        ends = low.ball(working + 8), high.ball(working + 8)
        self._ends(working)
        with precision(2 * working):
            return solve_bracketed(lambda x: self._mass(x, (atoms, sides), working) - target, *ends, bits + 2)

    def expect(self, formula: sp.Expr, bits: int, exactly: Callable[[], sp.Expr | None]) -> arb:
        """The expectation of a formula in X, to the relative accuracy ``bits``.

        ``exactly`` gives the value in closed form if it can. It is asked where the terms cancel.
        """
        terms = [self._at_atom(formula, position) * mass for position, mass in self.atoms.items()]
        for working in _ladder(bits):
            integrals = []
            for part in self.parts:
                part.body.table(min(working, MASS_BITS))  # Checks the total mass.
                integrals.append(Quadrature(part.body, put(formula, part.formula), working))
            with precision(working + 32):
                pieces = [accurate(term, working + 16).real for term in terms]
                pieces += [ball(part.weight).real * i.value for part, i in zip(self.parts, integrals)]
                value = sum(pieces, arb(0))
            if value.rel_accuracy_bits() >= _demanded(bits):
                return value
            if value.contains(0) and (closed := exactly()) is not None:
                return accurate(closed, bits).real if sign(closed) else arb(0)
            if self._settles(bits):
                return arb(0) if value.contains(0) else value
            # Symmetry can make an expectation vanish, which no quadrature can show.
            heights = [height(formula), *(part.body.solver.system.height for part in self.parts), *map(height, terms)]
            if value.contains(0) and working >= bits + _ZERO_BITS + resolution(max(heights)) // 2:
                return arb(0)
        raise _unresolved("the expectation")

    def _at_atom(self, formula: sp.Expr, position: sp.Expr) -> sp.Expr:
        """The exact value, or else the limit, of a formula at an atom. Raises unless it is real and finite."""
        value = value_at(formula, position, lambda: sides_within(position, self.knots))
        result = accurate(value, 32)
        if not result.is_finite() or not result.imag.contains(0):
            raise InvalidInputError(
                f"the function is not real and finite at the atom {position}, so the expectation does not exist",
                "give the function a value there with sympy.Piecewise",
            )
        return value
