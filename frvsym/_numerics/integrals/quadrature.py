"""Integrals of a density over its support.

Each interval is cut in two, and each half gets the variable that suits its end: x = edge + s² at an
ordinary edge, where the integrand is then analytic, and x = edge + exp(-s) at any other, which turns
a power or a logarithm into exponential decay. Gauss-Legendre panels are bisected until their highest
Legendre coefficients are negligible, so ``running`` can read the mass up to any point from the same panels.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property, partial
from typing import Protocol

import sympy as sp
from flint import acb, arb, arb_mat

from ..._algebra.numbers.ball_integrals import enclosed
from ..._algebra.numbers.balls import ball, evaluator, magnitude, precisely, resolution, unsaturated_near
from ..._algebra.symbols import X
from ..._errors import InvalidInputError, NoConvergenceError
from ..._progress import progress
from ..._runtime.precision import precision
from ..axis.bounds import enclosure
from ..axis.pieces import analytic_pieces, is_regular
from ..axis.reals import Interval, Real, between
from ..solver import Solver
from .dyadic import gauss
from .panels import TAIL_TERMS, Half, Panel, legendre_rows, start_row
from .running import BESIDE_BITS, RunningIntegral
from .tails import Forecast, Outlook, sound, stated_tail, unfinished

#: An integrand that needs more panels than this is too rough to finish in minutes.
_MAX_PANELS = 20_000
#: An integrand that needs more panels than this towards one end oscillates without end.
_MAX_OPEN_PANELS = 500
#: A negligible density is still sampled for the forecast of its tail, down to this many bits.
_FAINTEST_BITS = 800
#: A sample of the density serves that forecast if it is good to this many bits.
_SAMPLE_BITS = 16
#: An end is not ordinary after all once its panel has shrunk to this: hardly ever if it is known to be an edge of the
#: square-root kind, after five bisections if its order is likely, and after two if it was only hoped to be ordinary.
_KNOWN_END, _LIKELY_END, _HOPED_END = 2.0**-200, 0.04, 0.3
#: An integrand that is this many bits below the tolerance needs no rate of decay.
_NEGLIGIBLE_BITS = 12
#: Rates of decay in s: below the first an integral diverges, below the second the rate cannot be measured, and below
#: the third it is too slow to wait for.
_NO_DECAY, _LEAST_RATE, _SLOW_RATE = 1e-6, 1e-3, 0.01
#: A tail has its final rate by this s.
_SETTLED = 32
#: The greatest s, per bit of accuracy: for a density that is tracked, which is slow near a singular point, or explicit.
_TRACKED_REACH, _EXPLICIT_REACH = 16, 64
#: Where the density falls as an exponential of x, each step in s costs many digits, so steps are only this long.
_STEEP_STEP = 0.5
#: With this many nodes, a panel whose nearest singularity is its own length away has all the bits without bisection.
_NODES_PER_BIT = 0.4
#: An end that was solved for is known only to about the bits asked for, so s can go to this many times those.
_SOLVED_END_REACH = 0.6
#: An edge is steep if its mass goes as a higher root of the distance than this, the ordinary one.
_STEEP_ORDER = 2
#: Up to this s, a tail that seems to diverge is looked at again with its true density, if that is stated.
_SECOND_LOOK = 8


class SlowTail(NoConvergenceError):
    """An integral that converges, but too slowly to be summed."""


class IntegratedDensity(Protocol):
    """What a quadrature needs of the continuous part of a law."""

    solver: Solver
    pieces: Sequence[Interval]
    #: Whether it comes from a formula, which is as cheap far out in a tail as anywhere.
    stated: bool

    def densities(self, points: Sequence[arb], bits: int, floors: Sequence[arb]) -> list[arb]:
        """The density at exact points, to the relative accuracy ``bits`` or else the absolute one in ``floors``."""

    def table(self, bits: int) -> Quadrature:
        """The quadrature of the density itself, from which the mass up to any point is read."""


def _shortest_end(half: Half) -> float:
    """The length of the panel at a half's end below which the end counts as singular."""
    return _KNOWN_END if half.edge.smooth else _HOPED_END if half.order is None else _LIKELY_END


class Quadrature:
    """The integral ∫ f ρ of a formula against a body's density, to an accuracy of ``bits`` relative to ∫ |f| ρ.

    It is computed when the object is made, and is its ``value``.
    """

    def __init__(self, body: IntegratedDensity, formula: sp.Expr, bits: int) -> None:
        self.bits, self._body, self._count = bits, body, 8 + int(_NODES_PER_BIT * bits)
        self.depth = resolution(body.solver.system.height)
        self.working = 6 * bits + 2 * self.depth
        self._halves: list[Half] = []
        self._panels: list[Panel] = []
        self._tails: dict[Half, Outlook | None] = {}
        todo = []
        for piece in (piece for low, high in body.pieces for piece in analytic_pieces(formula, low, high)):
            with precision(self.working):
                middle = arb(between(piece.low, piece.high)).mid()
            for end in (piece.low, piece.high):
                todo.append(self._first_panel(end, middle, piece.formula, is_regular(piece.formula, end)))
        self._refine(todo)

    def _precision(self, half: Half, s: arb) -> int:
        """The precision that tells the point at s from its half's end, which may be only exp(-s) away."""
        return self.working + (0 if half.smooth or half.free else int(1.5 * float(s)))

    def _first_panel(self, end: Real, middle: arb, formula: sp.Expr, smooth: bool) -> tuple[Half, sp.Expr, arb, arb]:
        """Add the half between ``middle`` and ``end``, and return its first panel, yet to be evaluated."""
        with precision(self.working):
            self._halves.append(half := Half(end, middle, smooth, self.bits))
        return half, formula, arb(0), arb(1 if smooth else 2)

    def _refine(self, todo: list[tuple[Half, sp.Expr, arb, arb]]) -> None:
        """Evaluate, bisect and extend panels until all are accurate, and sum them into ``value``."""
        #: ∫ |f| ρ so far, and the most that has been left out beyond the last panel of an open end.
        self.size, self._left = arb(0), arb(0)
        reached: dict[Half, Panel] = {}
        with progress("integral") as advance:
            while todo:
                panels, todo = self._evaluate(todo), []
                advance(len(panels) * self._count)
                with precision(self.working):
                    self.size = sum((panel.size for panel in [*self._panels, *panels]), arb(0)).mid()
                    tolerance = self.size / 2 ** (self.bits + 2)
                    for panel in panels:
                        half, middle = panel.half, ((panel.start + panel.stop) / 2).mid()
                        if panel.searched and panel.error <= tolerance:
                            self._panels.append(panel)
                        elif half.smooth and panel.start == 0 and panel.stop < _shortest_end(half):
                            # An end that was not known to be ordinary has turned out not to be.
                            todo.append(
                                self._first_panel(half.edge, half.at(panel.stop)[0].mid(), panel.formula, False)
                            )
                        else:
                            todo += [
                                (half, panel.formula, panel.start, middle),
                                (half, panel.formula, middle, panel.stop),
                            ]
                        if not half.smooth and (half not in reached or panel.stop > reached[half].stop):
                            reached[half] = panel
                            if (stop := self._further(panel, tolerance)) is not None:
                                todo.append((half, panel.formula, panel.stop, stop))
                crowded = sum(not entry[0].smooth for entry in todo) > _MAX_OPEN_PANELS + 8 * len(self._halves)
                if crowded or len(self._panels) + len(todo) > _MAX_PANELS + 8 * len(self._halves):
                    raise NoConvergenceError(
                        "the integral does not settle: the integrand is too rough, or oscillates without end in a tail",
                        "damp it in a tail, as by a factor exp(-x**2/100), or if it is rough, try fewer digits",
                    )
        with precision(self.working):
            # What lies beyond the last panel of each open end was estimated to be below the tolerance.
            self.slack = self._left.max(self.size / 2 ** (self.bits + 2))
            self.value = sum((p.value + arb(0, p.error) for p in self._panels), arb(0, self.slack * len(reached)))

    def _further(self, panel: Panel, tolerance: arb) -> arb | None:
        """The s to which an open end is extended next; None once the integrand has decayed for good.

        Raises if the integral diverges, or converges too slowly.
        """
        half, (nodes, _) = panel.half, gauss(self._count, self.working)
        radius, k = (panel.stop - panel.start) / 2, self._count // 2
        middle, last = (max(abs(v).mid() for v in panel.values[i - 2 : i + 1]) / radius for i in (k, self._count - 1))
        rate, needed = 1.0, 0.0
        if not (last < tolerance / 2**_NEGLIGIBLE_BITS or last.is_zero()):
            rate = float((middle / last).log() / (radius * (nodes[-1] - nodes[k])))
            needed = float((last / (rate * tolerance)).log()) / rate if rate > _LEAST_RATE else math.inf
            needed = needed if needed > 0 or panel.stop > 4 else 1.0
        returns, diverges, steep = self._outlook(panel, tolerance)
        # Where the density is needed only roughly, the last values are its errors, and the forecast knows better.
        if not returns and (needed <= 0 or (panel.formula.has(X) and last * radius < 2 * panel.noise)):
            self._left = self._left.max(tolerance)
            return None
        limit = min((_TRACKED_REACH if self._body.solver.system.size else _EXPLICIT_REACH) * self.bits, half.farthest)
        hopeless = panel.stop > _SETTLED and not steep and rate > _LEAST_RATE and panel.stop + needed > 2 * limit
        if (
            diverges
            or hopeless
            or panel.stop >= limit
            or (rate < _SLOW_RATE and not returns and panel.stop > self.depth + 64)
        ):
            if diverges or rate < _NO_DECAY:
                raise InvalidInputError(
                    "the integral diverges at a pole or in a tail, or converges too slowly: the expectation may not "
                    "exist",
                    "damp the function there, or cut it off with sympy.Piecewise",
                )
            raise SlowTail(
                "the integral converges too slowly at a pole or in a tail to be summed, or else diverges",
                "weaken the function there, or ask for fewer digits",
            )
        if steep:
            return panel.stop + _STEEP_STEP
        wanted = 4.0 * math.ceil(min(max(needed, returns), 1e9) / 4 + 0.25)
        return panel.stop + min(float(panel.stop), math.ceil(limit - float(panel.stop)), wanted)

    def _outlook(self, panel: Panel, tolerance: arb) -> tuple[float, bool, bool]:
        """Forecast the tail beyond the last panel of an open end.

        Returns how much further in s it may matter, whether it surely diverges, and whether the density falls faster
        than every power.
        """
        if len(panel.half.samples) < 3:
            return math.inf if panel.formula.has(X) else 0.0, False, False
        if panel.formula.has(X):
            sound(panel.half.samples, partial(self._level, panel.half), float(panel.stop))
        forecast = Forecast(sorted(panel.half.samples))
        if not panel.formula.has(X):
            return 0.0, False, forecast.power > 0

        def factor(s: arb) -> acb:
            x, stretch = panel.half.at(s)
            value = enclosure(panel.formula, x)
            # At a single point, a value that has cancelled away says nothing.
            return acb(arb.nan()) if s.is_exact() and value.contains(0) and not value.is_zero() else value * stretch

        with precision(self._precision(panel.half, arb(0 if panel.half.edge.exact is None else panel.half.farthest))):
            farthest = (
                panel.half.farthest
                if panel.half.free or panel.half.edge.exact is not None
                else _SOLVED_END_REACH * self.bits
            )
            returns = unfinished(factor, forecast, float(panel.stop), farthest, tolerance)
            if math.isinf(returns) and forecast.power and self._body.stated and panel.stop < _SECOND_LOOK:
                # The forecast's rate is rough, and the function may grow at nearly that rate.
                if panel.half not in self._tails:
                    self._tails[panel.half] = stated_tail(partial(self._level, panel.half))
                if tail := self._tails[panel.half]:
                    returns = unfinished(factor, tail, float(panel.stop), farthest, tolerance)
        return returns, math.isinf(returns) and forecast.settled(float(panel.stop)), forecast.power > 0

    def _place(self, half: Half, s: arb, stop: arb, bits: int) -> tuple[arb, arb]:
        """x and |dx/ds| on a panel that ends at ``stop``. A short mantissa keeps the solver's precision down."""
        with precision(self._precision(half, stop)):
            x, stretch = half.at(s)
        with precision(bits + int(max(0, magnitude(x) - magnitude(stretch)))):
            return (+x).mid(), stretch

    def _level(self, half: Half, s: float) -> float | None:
        """The logarithm of the density at s on a half; None if it is too faint to be found quickly."""
        x, _ = self._place(half, arb(s), arb(s), 64)
        (density,) = self._body.densities([x], 20, [arb(2) ** -_FAINTEST_BITS])
        return float(density.log()) if density > 0 and density.rel_accuracy_bits() > _SAMPLE_BITS else None

    def _evaluate(self, todo: Sequence[tuple[Half, sp.Expr, arb, arb]]) -> list[Panel]:
        """Make a ``Panel`` of each (half, formula, start, stop): its Gauss sum, and an estimate of its error."""
        nodes, weights = gauss(self._count, self.working)
        points, factors = [], []
        with precision(self.working):
            for half, formula, start, stop in todo:
                radius = (stop - start) / 2
                for node in nodes:
                    x, stretch = self._place(half, start + radius * (node + 1), stop, self.bits + 48)
                    points.append(x)
                    if (value := evaluator(formula)(acb(x))).rel_accuracy_bits() < self.bits + 8:
                        value = precisely(evaluator(formula), acb(x), self.bits + 8)
                    factors.append((value * stretch * radius).mid())
            if not all(
                factor.is_finite() and abs(factor.imag) <= abs(factor.real) / 2**self.bits for factor in factors
            ):
                raise InvalidInputError("the function is not real and finite on the whole support", "give one that is")
            # Before any mass is known, a density below this is negligible at the scale of the law.
            size = (
                self.size
                if self.size > 0
                else sorted(abs(f.real) for f in factors)[len(factors) // 2] / abs(self._body.solver.anchor[0])
            )
            floors = [
                (size / abs(factor.real) / 2 ** (self.bits - 1)).mid() if factor != 0 else arb(1) for factor in factors
            ]
        found = self._densities([entry for entry in todo for _ in nodes], points, floors)
        panels = []
        with precision(self.working):
            tail = legendre_rows(self._count, self.working, self._count - TAIL_TERMS)
            for k, entry in enumerate(todo):
                own = slice(k * self._count, (k + 1) * self._count)
                values = [density * factor.real for density, factor in zip(found[own], factors[own])]
                centres = [value.mid() for value in values]
                noise = max(value.rad() for value in values)
                roughness = max(abs(c).mid() for c in (tail * arb_mat(self._count, 1, centres)).entries())
                value = sum((v * w for v, w in zip(values, weights)), arb(0))
                size = sum((abs(v) * w for v, w in zip(centres, weights)), arb(0))
                error = (roughness - noise).nonnegative_part().mid()
                half, _, start, stop = entry
                if start == 0 and self._soft(half):
                    # An edge that is nearly hard looks hard at every node, and only this shows that it is not.
                    first = abs((start_row(self._count, self.working) * arb_mat(self._count, 1, centres))[0, 0])
                    error = error.max(first / 4 - self._count * noise).mid()
                panels.append(Panel(*entry, centres, value, size, error, noise))
                places = (float(start + (stop - start) * (node + 1) / 2) for node in nodes)
                known = [
                    (s, rho) for s, rho in zip(places, found[own]) if rho > 0 and rho.rel_accuracy_bits() > _SAMPLE_BITS
                ]
                half.samples += [] if half.smooth else [(s, float(rho.log())) for s, rho in known]
            total = self.size.max(sum((panel.size for panel in panels), arb(0))).mid()
            for k, panel in enumerate(panels):
                own = slice(k * self._count, (k + 1) * self._count)
                if panel.error <= total / 2**self.bits:
                    with precision(self._precision(panel.half, panel.stop)):
                        self._look_between(panel, factors[own], found[own], total)
                    panel.searched = True
        return panels

    def _densities(
        self, owners: Sequence[tuple[Half, sp.Expr, arb, arb]], points: Sequence[arb], floors: Sequence[arb]
    ) -> list[arb]:
        """The density at the nodes: from the body, or beside a steep edge from its table of masses.

        There an open end leads thousands of decades down, where the solver is very slow. The mass is analytic in a root
        of x, so the table has the density already.
        """
        found = {}
        for k, ((half, formula, _, _), x) in enumerate(zip(owners, points)):
            if formula.has(X) and not half.smooth and (half.edge.order or 0) > _STEEP_ORDER:
                value = self._body.table(self.bits).running.beside(half.edge, x)
                if value.rel_accuracy_bits() >= self.bits - BESIDE_BITS:
                    found[k] = value
        rest = [k for k in range(len(points)) if k not in found]
        found.update(zip(rest, self._body.densities([points[k] for k in rest], self.bits, [floors[k] for k in rest])))
        return [found[k] for k in range(len(points))]

    def _soft(self, half: Half) -> bool:
        """Whether the integrand must vanish at the end, as it does where two solutions of a system meet."""
        return half.smooth and half.edge.smooth and not half.edge.hard and self._body.solver.system.size > 0

    def _look_between(self, panel: Panel, factors: Sequence[acb], found: Sequence[arb], total: arb) -> None:
        """Count as error what the function does between the nodes, which Arb's rigorous integration cannot miss."""
        formula, (nodes, weights) = panel.formula, gauss(self._count, self.working)
        radius, steep = (panel.stop - panel.start) / 2, panel.half.order is not None
        if steep:  # The density and dx/ds each cross many decades on a panel, and their product does not.
            stretches = [panel.half.at(panel.start + radius * (node + 1))[1] for node in nodes]
            factors, found = [f / d for f, d in zip(factors, stretches)], [r * d for r, d in zip(found, stretches)]
        least, density = min(rho.abs_lower() for rho in found), max(rho.abs_upper() for rho in found)
        if not density > 0 or (formula.is_polynomial(X) and sp.degree(formula, X) < self._count // 2):
            return

        formula = unsaturated_near(formula, acb(panel.half.at(panel.start + radius)[0].mid()))

        def tilted(t: acb, analytic: bool) -> acb:
            """The tilt keeps an odd wiggle from cancelling."""
            if panel.half.branches(s := panel.start + radius * (t + 1)) and analytic:
                return acb(arb.nan())
            x, stretch = panel.half.at(s)
            return ball(formula, {X: x}, analytic) * (1 if steep else stretch) * radius * (t / 2).exp()

        terms = [factor.real * weight * (node / 2).exp() for factor, node, weight in zip(factors, nodes, weights)]
        tolerance = ((total / density + sum(map(abs, terms))) / 2 ** (self.bits + 8)).mid()
        missed = enclosed(tilted, acb(-1), acb(1), tolerance, self.bits + 8, effort=40).real - sum(terms)
        if not missed.is_finite():
            panel.error = arb.pos_inf()
        elif not abs(missed) < 16 * tolerance:
            panel.error = (panel.error + missed.abs_upper() * density).mid()
            panel.size = panel.size.max(missed.abs_lower() * least / 2).mid()

    @cached_property
    def running(self) -> RunningIntegral:
        """The integral up to any point, read from the finished panels."""
        return RunningIntegral(self._panels, self.slack, self.bits, self.working)
