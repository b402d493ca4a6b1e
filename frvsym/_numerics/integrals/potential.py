"""The mass up to a point, for a law that gives it as a formula in M there. No integral is needed."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence

import sympy as sp
from flint import acb, arb

from ..._algebra.numbers.balls import accurate
from ..._errors import NoConvergenceError
from ..._runtime.precision import precision
from ..axis.points import Point
from ..axis.reals import Interval, Real, between
from ..solver import Solver
from ..solver.point_values import greens
from .bodies import Body

#: The formula's terms cancel, so G is found to this many more bits in turn. Doubles can give the first.
_EXTRA_BITS = (0, 32, 256, 2048)
#: Masses are remembered, up to this many.
_MOST_KNOWN = 10_000


class _Table:
    """The masses of a ``ClosedBody`` below points, memoised, to an absolute accuracy of ``bits``."""

    def __init__(self, body: ClosedBody, bits: int) -> None:
        self._body, self._bits = body, bits
        self._known: dict[tuple[int, ...], tuple[arb, arb]] = {}

    def solve(self, points: Iterable[arb]) -> list[tuple[arb, arb]]:
        """The body's mass below the midpoint of each ball, and π times the density there."""
        body, places = self._body, [(tuple(map(int, x.mid().man_exp())), x.mid()) for x in points]
        if len(self._known) > _MOST_KNOWN:
            self._known.clear()
        for extra in _EXTRA_BITS:
            if not (todo := {key: x for key, x in places if key not in self._known}):
                break
            found = greens(body.solver, [Point(acb(x)) for x in todo.values()], self._bits + extra, by_parts=False)
            with precision(self._bits + extra + 32):
                for (key, x), green in zip(todo.items(), found):
                    mass = body.formula(x * green - 1) - body.atoms_below(x, self._bits + extra)
                    if mass.rad() < arb(2) ** -self._bits:
                        self._known[key] = mass, abs(green.imag)
        if missed := [x for key, x in places if key not in self._known]:
            raise NoConvergenceError(f"the mass up to {float(missed[0]):.6g} could not be resolved", "try fewer digits")
        return [self._known[key] for key, _ in places]

    def up_to(self, x: arb) -> arb:
        """The body's mass below a ball, widened by what its radius can hold."""
        ((mass, density),) = self.solve([x])
        return mass + arb(0, (density * x.rad()).upper())

    def below(self, point: Real) -> arb:
        """The body's mass below a point. For an edge it is read in the gap beside it, or is 0 or the total."""
        pieces = self._body.pieces
        if point is pieces[0][0] or point is pieces[-1][1]:
            return arb(0) if point is pieces[0][0] else accurate(self._body.mass, self._bits + 32).real
        for (_, low), (high, _) in itertools.pairwise(pieces):
            if point is low or point is high:  # G is singular at an edge, and the mass is the same in the gap.
                with precision(low.depth + high.depth):
                    return self.up_to(arb(between(low, high)).mid())
        return self.up_to(point.ball(2 * self._bits))


class ClosedBody(Body):
    """The continuous part of a law whose distribution function is a formula in M, and so needs no quadrature."""

    def __init__(
        self,
        solver: Solver,
        pieces: Sequence[Interval],
        atoms: Mapping[sp.Expr, sp.Expr],
        formula: Callable[[acb], arb],
    ) -> None:
        """``formula`` gives the distribution function, atoms included."""
        super().__init__(solver, pieces, 1 - sp.Add(*atoms.values()))
        self._atoms, self.formula = atoms, formula
        self._closed: dict[int, _Table] = {}

    def atoms_below(self, x: arb, bits: int) -> arb:
        """The total mass of the atoms that lie surely below x."""
        passed = (mass for place, mass in self._atoms.items() if accurate(place, bits + x.bits() + 32).real < x)
        return accurate(sp.Add(*passed), bits + 32).real

    def masses(self, bits: int) -> _Table:
        return self._closed.setdefault(bits, _Table(self, bits))

    def foresee(self, points: Iterable[arb], bits: int) -> None:
        self.masses(bits).solve(points)
