"""From a typed equation to its physical branches.

An equation E(G, z) = 0 has no half-plane argument behind it, so its branch is a germ at infinity,
continued analytically. Logarithms and fractional powers become unknowns of their own (exp(L) = u),
which the tracker carries across the cuts of their principal values. A germ is kept only if it
behaves as the Green's function of a probability law wherever it is tested.

The main unknown is the self-energy Σ = z - 1/G. In G itself, two germs that both go as 1/z would be
too close to tell apart far from the spectrum, and in M the same happens near z = 0.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import sympy as sp
from flint import acb, arb

from ..._algebra.numbers.balls import ball, height
from ..._algebra.symbols import ExpTail, G, M, PowerTail, Side, z
from ..arithmetic import DOUBLES, Array, Balls
from ..axis.reals import Real
from ..solver.relation import Call, Relation
from ..solver.rules import Continuation
from ..solver.system import System
from ..solver.tracker import CAREFUL, newton, track

SIGMA = sp.Dummy("Sigma")


def in_sigma(expr: sp.Expr) -> sp.Expr:
    """Rewrite G and M in an expression through the self-energy Σ."""
    return expr.xreplace({G: 1 / (z - SIGMA), M: SIGMA / (z - SIGMA)})


#: The equation that a many-valued function's value y satisfies, given its argument.
_INVERSES = {
    sp.log: lambda y, w: sp.exp(y) - w,
    sp.asin: lambda y, w: sp.sin(y) - w,
    sp.acos: lambda y, w: sp.cos(y) - w,
    sp.atan: lambda y, w: sp.sin(y) - w * sp.cos(y),
    sp.acot: lambda y, w: sp.cos(y) - w * sp.sin(y),
    sp.asinh: lambda y, w: sp.sinh(y) - w,
    sp.acosh: lambda y, w: sp.cosh(y) - w,
    sp.atanh: lambda y, w: sp.sinh(y) - w * sp.cosh(y),
    sp.acoth: lambda y, w: sp.cosh(y) - w * sp.sinh(y),
    sp.LambertW: lambda y, w: y * sp.exp(y) - w,
}


#: Where the cut of each transform with a tail begins.
_CUTS = {ExpTail: sp.S.Zero, PowerTail: sp.S.One}
_FADING = (sp.exp, sp.erf, sp.erfc, sp.erfi, sp.gamma, sp.sinh, sp.cosh, sp.tanh, sp.coth, sp.sech, sp.csch)
#: The sheets of a higher root lie too close together, so it is followed through its logarithm.
_HIGHEST_ROOT = 12
#: Between two scales of a spectrum, M is given this many eightfold steps to start growing again.
_LONGEST_PLATEAU = 9
#: G goes as 1/z where |M| is below the first, and the spectrum is felt where it is above the second.
FAR, _FELT = 0.01, 0.2
#: M grows on the way in if it does so at least as this power of 1/z, which all but the heaviest tails allow.
_LEAST_GROWTH = 0.1
#: A germ is carried to this angle, near the imaginary axis but off its coincidences, by chords of at most this angle.
_UPRIGHT, _CHORD = 1.46, 0.8
#: The Schwarz-Pick lemma is an equality for a law with two atoms, so it gets this much room for rounding.
_PICK_SLACK = 2.0**-40
#: Doubles may try the paths of an equation whose numbers are no longer than theirs, to targets this far off the axis.
_DOUBLE_HEIGHT, _LEAST_ANGLE = 64, 2.0**-24
#: Arb confirms them if it changes no unknown by more than this share, the accuracy of a careful step.
_CONFIRMED = CAREFUL.accuracy
#: A path to a point very close to a pole needs more rounds.
_PERSISTENT = replace(CAREFUL, rounds_per_unit=3)
#: The number of points at which Pick's matrix is taken.
_RING = 10
_SINGULAR = "it has a singularity off the real axis"


class Germ(NamedTuple):
    """A point z of a branch, with the unknowns there. The first unknown is the self-energy Σ."""

    point: acb
    unknowns: list[acb]

    @property
    def green(self) -> acb:
        """G = 1/(z - Σ) at the germ's point."""
        return 1 / (self.point - self.unknowns[0])

    @property
    def moment(self) -> acb:
        """M = ΣG at the germ's point."""
        return self.unknowns[0] * self.green


class _Flaw(NamedTuple):
    """The reason why a branch is not a Green's function, with the points that show it."""

    reason: str
    #: The points of the branch that show it.
    witnesses: list[Germ]


def _agree(first: Iterable[acb], second: Iterable[acb | complex]) -> bool:
    """Whether two lists of unknowns are equal to the accuracy of a careful step."""
    return all(abs(a - acb(b)) <= _CONFIRMED * abs(a) for a, b in zip(first, second))


@dataclass(frozen=True)
class _Source:
    """An ingredient that is only a relation: a special function of a typed formula, whose cut is its support."""

    relation: Relation

    @property
    def reduced(self) -> _Source:
        """The ingredient itself, which has no simpler form."""
        return self


class TypedCurve:
    """The equation ``expr = 0`` in z and G, M or ``SIGMA``, as a system of single-valued functions."""

    def __init__(self, expr: sp.Expr, explicit: bool = False) -> None:
        """``explicit`` says that the equation gives Σ outright."""
        self._principal: dict[sp.Expr, sp.Symbol] = {}
        self._equations: list[sp.Expr] = []
        self._calls: dict[sp.Expr, Call] = {}
        equations = [in_sigma(equation) for equation in (self._unfold(expr), *self._equations)]
        self.expr, self.height = expr, height(expr)
        self.bits = 256 + 8 * self.height
        self._rule = Continuation(
            explicit=explicit,
            complex_equations=expr.has(sp.I) and not expr.is_rational_function(G, M, SIGMA, z),
            fading=any(part.has(G, M, z) for part in expr.atoms(*_FADING)),
        )
        self.relation = Relation(
            in_sigma(G),
            in_sigma(M),
            calls=tuple(self._calls.values()),
            unknowns=(SIGMA, *self._principal.values()),
            equations=tuple(equations),
            branch=self._rule,
            sigma=SIGMA,
        )
        self.system = System(self.relation)

    def _unfold(self, expr: sp.Expr) -> sp.Expr:
        """Rewrite an expression as single-valued, with a new unknown or a call for each many-valued function."""
        if expr.is_Atom or not expr.has(G, M, z):
            return expr
        if expr.is_Pow and not expr.exp.is_Integer:
            if not expr.exp.is_Rational or expr.exp.q > _HIGHEST_ROOT:
                return sp.exp(self._unfold(expr.exp) * self._unfold(sp.log(expr.base, evaluate=False)), evaluate=False)
            key, base = sp.Pow(expr.base, sp.Rational(1, expr.exp.q), evaluate=False), self._unfold(expr.base)
            return self._unknown(key, lambda y: y**expr.exp.q - base) ** expr.exp.p
        args = [self._unfold(arg) for arg in expr.args]
        if expr.func in _CUTS:  # It is an ingredient, whose cut is its support.
            own = expr.func(z, *args[1:])
            source = _Source(Relation(own, own, cuts=((Real(_CUTS[expr.func]), Real(sp.oo)),)))
            return self._calls.setdefault(expr, Call(source, in_sigma(args[0]), sp.Dummy(), sp.Dummy())).green
        if expr.func in _INVERSES and len(args) == 1:
            return self._unknown(expr, lambda y: _INVERSES[expr.func](y, args[0]))
        return expr.func(*args)

    def _unknown(self, principal: sp.Expr, equation: sp.Lambda) -> sp.Symbol:
        """The unknown for the many-valued function ``principal``. Its equation is recorded on first use."""
        if principal not in self._principal:
            self._principal[principal] = symbol = sp.Dummy("y")
            self._equations.append(equation(symbol))
        return self._principal[principal]

    def principal(self, values: dict[sp.Expr, acb]) -> Germ:
        """The germ at these z, G and M whose many-valued functions have their principal values."""
        sigma = values[M] / values[G]
        return Germ(values[z].mid(), [sigma.mid(), *(ball(expr, values).mid() for expr in self._principal)])

    def follow(self, germ: Germ, targets: Sequence[acb], straight: bool = False) -> list[tuple[Germ, acb]] | None:
        """Continue a germ to the targets: for each, the germ and Σ′ there. None if one is not reached.

        The results have the current precision.
        """
        with np.errstate(all="ignore"):
            balls = Balls()
            points = balls.mid(balls.from_balls(targets))
            u, reached = track(self.system, balls, germ, points, CAREFUL, straight, checked=False)
            if not reached.all():
                return None
            return self._polished(points, u)

    def _polished(self, points: Array, u: Array) -> list[tuple[Germ, acb]]:
        """Refine rough unknowns by Newton's method to the current precision: a germ and Σ′ for each point."""
        balls = Balls()
        for _ in range(balls.bits.bit_length() - 2):
            correction, slope, _ = newton(self.system, balls, points, u)
            u = balls.mid(u + correction)
        return [(Germ(point, list(u[:, k])), slope[0, k]) for k, point in enumerate(points)]

    def _follow_quickly(self, germ: Germ, targets: Sequence[acb]) -> list[tuple[Germ, acb]] | None:
        """Continue a germ as ``follow`` does, but in doubles wherever Arb then confirms what they found."""
        places, found, balls = np.array([complex(target) for target in targets]), {}, Balls()
        with np.errstate(all="ignore"):
            rough, reached = track(self.system, DOUBLES, germ, places, CAREFUL, checked=False)
            if own := np.flatnonzero(reached & (places.imag > _LEAST_ANGLE * np.abs(places))).tolist():
                points = balls.mid(balls.from_balls([targets[k] for k in own]))
                for k, pair in zip(own, self._polished(points, np.vectorize(acb, [object])(rough[:, own]))):
                    if _agree(pair[0].unknowns, rough[:, k]):
                        found[k] = pair
        if rest := [k for k in range(len(targets)) if k not in found]:
            if (others := self.follow(germ, [targets[k] for k in rest])) is None:
                return None
            found.update(zip(rest, others))
        return [found[k] for k in range(len(targets))]

    def upright(self, germ: Germ) -> Germ | None:
        """Carry a germ around infinity, to near the positive imaginary axis; None if the path is lost."""
        radius, start = abs(germ.point), float(germ.point.arg().mid())
        start = start + 2 * math.pi if start < -3 else start
        for angle in np.linspace(start, _UPRIGHT, 2 + int(abs(start - _UPRIGHT) / _CHORD))[1:]:
            found = self.follow(germ, [radius * acb(0, float(angle)).exp()], straight=True)
            if not found:
                return None
            germ = found[0][0]
        return germ

    def anchor(self, germ: Germ) -> Germ | None:
        """Bring a far germ down to where the spectrum is felt; None unless G ~ 1/z."""
        if not abs(germ.moment) < FAR:
            return None
        # With most of the mass at 0, M stops growing before it gets large. The last point where it grew will then do.
        growing, idle = germ, 0
        for _ in range(int(self.bits / 12)):
            found = self.follow(germ, [germ.point / 8**k for k in (1, 2, 3)]) or self.follow(germ, [germ.point / 2])
            if not found or idle > _LONGEST_PLATEAU:
                break
            for nearer, _ in found:
                if abs(nearer.moment) > _FELT:
                    return germ
                grows = abs(nearer.moment) > abs(germ.moment) * abs(germ.point / nearer.point) ** _LEAST_GROWTH
                growing, idle, germ = germ if grows else growing, 0 if grows else idle + 1, nearer
        return growing if idle else germ

    def flaw(self, anchor: Germ, suspects: Sequence[acb]) -> str | None:
        """Why the branch is not a Green's function; None if it passes every test.

        ``suspects`` are points of the upper half-plane where it is most likely to fail.
        """
        size = abs(anchor.point)
        spread = [size * acb(math.sinh(k / 2 + 0.0137) / 16, 2.0**-j) for k in range(-9, 10) for j in (4, 11)]
        ring = [size * acb(0, 0.13 + 0.29 * k).exp() / (1 + k % 3) ** 2 for k in range(_RING)]
        targets = [*ring, *spread, *suspects]
        if self.height <= _DOUBLE_HEIGHT:
            if not (found := self._follow_quickly(anchor, targets)):
                return _SINGULAR  # Only Arb ever gives a path up.
            if not (flaw := self._examined(found, size)):
                return None
            # Rejecting one law's branch could pass another off as the only one, so Arb follows these paths too.
            again = self.follow(anchor, [germ.point for germ in flaw.witnesses])
            if again and all(_agree(a.unknowns, b.unknowns) for a, (b, _) in zip(flaw.witnesses, again)):
                return flaw.reason
        if not (found := self.follow(anchor, targets)):
            return _SINGULAR
        return flaw.reason if (flaw := self._examined(found, size)) else None

    def slight_flaw(self, anchor: Germ, targets: Sequence[acb]) -> str | None:
        """A report of a negative mass or density at targets very close to the axis; None if none shows.

        A path may fail there for a true law too, so a target that is not reached proves nothing.
        """
        if not targets:
            return None
        with np.errstate(all="ignore"):
            balls = Balls()
            points = balls.mid(balls.from_balls(targets))
            u, reached = track(self.system, balls, anchor, points, _PERSISTENT, checked=False)
            found = self._polished(points[reached], u[:, reached]) if reached.any() else []
        rounding = abs(anchor.point) / 2 ** (self.bits // 2)
        for germ, slope in found:  # The Schwarz-Pick lemma, which also asks for the sign of Im Σ.
            if abs(slope) * germ.point.imag > rounding - germ.unknowns[0].imag * (1 + arb(_PICK_SLACK)):
                return f"it would have a negative mass or a singularity near z = {complex(germ.point):.3g}"
        return None

    def _examined(self, found: Sequence[tuple[Germ, acb]], size: arb) -> _Flaw | None:
        """Test germs, each with Σ′, by the sign of Im Σ, the Schwarz-Pick lemma and Pick's matrix.

        Returns the first flaw, or None. The points of the ring, which make Pick's matrix, come first in ``found``.
        """
        if all(
            abs(germ.unknowns[0] - found[0][0].unknowns[0].real) < size / 2 ** (self.bits // 2) for germ, _ in found
        ):
            return None  # A single atom.
        slack = 1 + arb(_PICK_SLACK)
        for germ, slope in found:
            sigma, place = germ.unknowns[0], f"z = {complex(germ.point):.3g}"
            if not sigma.imag < 0:
                return _Flaw(f"it would have a negative variance or negative mass, as seen from {place}", [germ])
            if not abs(slope) * germ.point.imag <= -sigma.imag * slack:  # The Schwarz-Pick lemma.
                return _Flaw(f"it is not analytic, or would have negative mass, near {place}", [germ])
        # Pick's matrix is positive for every law. It plays the part of the Hankel matrix without needing moments.
        pairs = [(germ.point, germ.unknowns[0]) for germ, _ in found[:_RING]]
        rows = [[((h.conjugate() - g) / (w - v.conjugate())).mid() for v, h in pairs] for w, g in pairs]
        floor = abs(rows[0][0]) * arb(2) ** (-self.bits // 3)
        while rows and not abs(rows[0][0]) < floor:
            if not rows[0][0].real > 0:
                return _Flaw("no probability law has its moments", [germ for germ, _ in found[:_RING]])
            rows = [[(x - row[0] * y / rows[0][0]).mid() for x, y in zip(row[1:], rows[0][1:])] for row in rows[1:]]
        return None

    def anchored(self, germ: Germ) -> Relation:
        """The curve's relation for the solver, whose branch is the continuation of this germ."""
        # A formula with i in it describes the upper half-plane, and the lower one is its mirror image.
        equations = tuple(equation.xreplace({sp.I: sp.I * Side(z)}) for equation in self.relation.equations)
        calls = tuple(replace(c, argument=c.argument.xreplace({sp.I: sp.I * Side(z)})) for c in self.relation.calls)
        return replace(self.relation, equations=equations, calls=calls, branch=replace(self._rule, germ=germ))
