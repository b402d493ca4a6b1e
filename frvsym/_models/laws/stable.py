"""The free stable laws, which are the free Lévy laws.

With F = 1/G they have z = F - exp(iπαρ) F^(1 - α), where ρ is the mass above 0. The argument of the last term stays
between 0 and π for just the ρ that are allowed, so F is the one fixed point of a self-map of the upper half-plane.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import sympy as sp
from flint import acb, arb

from ..._algebra.numbers.balls import ball, sign
from ..._algebra.numbers.conditions import violated
from ..._algebra.numbers.long_powers import raised
from ..._algebra.polynomials.field import tidy
from ..._algebra.symbols import G, Side, X, spelled, z
from ..._errors import InvalidInputError
from ..._numerics.axis.reals import Interval, Real
from ..._numerics.solver.relation import Relation
from ..._numerics.solver.rules import HalfPlane
from ..._protocol import sources
from ..._protocol.node import Node, Portrait
from ..._protocol.statements import Hints, Iteration, missing_moment
from ..compositions.image import image
from ..sampling import Diagonal
from .elementary import Cauchy, Semicircle, constant

_F = sp.Dummy("F")
#: What a few operations on floats below 1 can be off by.
_ROUNDING = 1e-15


def _check(alpha: sp.Expr, positivity: sp.Expr) -> None:
    """Raise if the index or the mass above 0 is known to be out of its range."""
    if violated(alpha) or violated(2 - alpha, closed=True):
        raise InvalidInputError(
            f"alpha must be above 0 and at most 2, but it is {alpha}", "give the index of the tail, or 2 for no tail"
        )
    if violated(positivity, closed=True) or violated(1 - positivity, closed=True):
        raise InvalidInputError(
            f"positivity is the mass above 0, so it must be between 0 and 1, but it is {positivity}",
            "give a share, such as 1/2 for a symmetric law",
        )
    if violated(1 - alpha * positivity, closed=True) or violated(1 - alpha * (1 - positivity), closed=True):
        raise InvalidInputError(
            f"for alpha = {alpha} the mean is 0, so positivity must be between 1 - 1/alpha = {1 - 1 / alpha} and "
            f"1/alpha = {1 / alpha}, but it is {positivity}",
            "give one in that range; a law on the positive axis needs alpha below 1",
        )


@dataclass(frozen=True)
class FreeStable(Diagonal):
    """The free stable law of the index ``alpha`` that has the mass ``positivity`` above 0."""

    regular_moments = False
    exact_ends = True
    alpha: sp.Expr
    positivity: sp.Expr

    def __post_init__(self) -> None:
        _check(self.alpha, self.positivity)

    def at(self, values: Mapping[sp.Symbol, sp.Expr]) -> Node:
        return free_stable(self.alpha.xreplace(values), self.positivity.xreplace(values)) if self.symbols else self

    @cached_property
    def _lone_tail(self) -> tuple[int, int] | None:
        """For a law with one tail only: its side, and the sign of 1 - α, which is whether 0 is outside the support."""
        for side, mass in ((1, 1 - self.positivity), (-1, self.positivity)):
            for kind, margin in ((1, mass), (-1, 1 - self.alpha * mass)):
                if sign(tidy(margin)) == 0:
                    return side, kind
        return None

    def _cumulant(self, green: sp.Expr) -> sp.Expr:
        """The R-transform at a value of G below the axis. With one tail it is real where the other would be."""
        if self._lone_tail is None:
            return -sp.exp(sp.I * sp.pi * self.alpha * self.positivity) * green ** (self.alpha - 1)
        side, kind = self._lone_tail
        return side * kind * (-side * green) ** (self.alpha - 1)

    def stated(self) -> sp.Expr:
        return z - 1 / G - self._cumulant(G)

    def closed(self, name: str) -> sp.Expr | None:
        """B from the definition, and N from M = G R(G), in which iG is clear of the cut of a power."""
        if name != "N":
            return 1 / z + self._cumulant(z) if name == "B" else None
        if self._lone_tail is not None and self._lone_tail[1] > 0:
            return -self._lone_tail[0] * (1 + z) * (-z) ** (-1 / self.alpha)
        turn = sp.exp(sp.I * sp.pi * self.alpha * (sp.S.Half - self.positivity))
        return sp.I * (1 + z) * (-turn * z) ** (-1 / self.alpha)

    def _self_energy(self, reciprocal: sp.Expr) -> sp.Expr:
        """Σ from F, in the half-plane of z."""
        if self._lone_tail is None:
            # Turned by a right angle, F keeps away from the cut of the power even on the real axis.
            turn, angle = sp.I * Side(z), sp.pi * (self.alpha * self.positivity + (1 - self.alpha) / 2)
            return -(sp.cos(angle) + turn * sp.sin(angle)) * sp.UnevaluatedExpr(-turn * reciprocal) ** (1 - self.alpha)
        side, kind = self._lone_tail
        return side * kind * sp.UnevaluatedExpr(-side * reciprocal) ** (1 - self.alpha)

    @cached_property
    def relation(self) -> Relation:
        sigma, cuts = self._self_energy(_F), tuple(self.intervals)
        branch = HalfPlane(1, lambda w: [w], "the self-energy keeps to the lower half-plane")
        return Relation(1 / _F, sigma / _F, (), (_F,), (_F - z + sigma,), branch, sigma, cuts=cuts)

    def iteration(self) -> Iteration:
        sigma = sp.Dummy("Sigma")
        return Iteration({sigma: spelled(self._self_energy(z - sigma))}, (sigma / (z - sigma),))

    def _edge(self) -> sp.Expr:
        """The one edge of a law that has a lone tail, where z has a critical point in F."""
        assert self._lone_tail is not None
        (side, kind), alpha = self._lone_tail, self.alpha
        return side * kind * alpha * raised(kind * (1 - alpha), 1 / alpha - 1)

    @cached_property
    def intervals(self) -> list[Interval]:
        if self._lone_tail is None:
            return [(Real(-sp.oo), Real(sp.oo))]
        side = self._lone_tail[0]
        low, high = (Real(self._edge(), smooth=True), Real(side * sp.oo))[::side]
        return [(low, high)]

    def stated_eigenvalues(self) -> Iterable[sp.Expr]:
        return [] if self._lone_tail is None else [self._edge()]

    @cached_property
    def hints(self) -> Hints:
        """The distribution function, from ∫G dz = log F + (α - 1) M/α and M = -exp(iπαρ) F^-α."""

        def cumulative(moment: acb) -> arb:
            alpha, mass = ball(self.alpha).real, ball(self.positivity).real
            # Turned to the middle of its range, the argument is clear of its cut.
            angle = (-moment * acb(alpha * (0.5 - mass)).exp_pi_i()).arg()
            return 0.5 + (angle + (1 - alpha) * moment.imag) / (alpha * arb.pi())

        return Hints(cumulative=cumulative)

    def bound(self, sizes: Sequence[arb]) -> arb:
        return arb(2)

    def sign_hint(self, direction: int) -> bool | None:
        mass = self.positivity if direction > 0 else 1 - self.positivity
        return None if (side := sign(1 - mass)) is None else side == 0

    def finite(self, order: int) -> sp.Basic:
        return self.alpha > 1 if order == 1 else sp.Eq(self.alpha, 2)

    def moments(self, order: int) -> list[sp.Expr]:
        missing = 1 if self.finite(1) is sp.false or self.sign_hint(1) or self.sign_hint(-1) else 2
        if order >= missing:
            raise missing_moment(missing, f"the law has a heavy tail, with moments below order {self.alpha} only")
        return [sp.S.Zero] * order

    @property
    def portrait(self) -> Portrait:
        text = "diagonal, with the free stable law of index ${alpha}$ that has the mass ${rho}$ above 0"
        return Portrait(text, {"alpha": self.alpha, "rho": self.positivity}, source=sources.STABLE)


def intended_positivity(alpha: sp.Expr, positivity: sp.Expr) -> sp.Expr:
    """The end of its range that a positivity from floats was rounded from, if any; else itself."""
    if not (alpha.is_Rational and positivity.is_Rational and alpha > 1):
        return positivity
    return next((end for end in (1 / alpha, 1 - 1 / alpha) if abs(end - positivity) < _ROUNDING), positivity)


def free_stable(alpha: sp.Expr, positivity: sp.Expr) -> Node:
    """The node of a free stable law: a semicircle at the index 2, and at 1 a Cauchy law, which may be shifted."""
    node = FreeStable(alpha, positivity)
    if sign(alpha - 2) == 0:
        return Semicircle(sp.S.One)
    if sign(alpha - 1) != 0:
        return node
    centre, width = -sp.cos(sp.pi * positivity), sp.sin(sp.pi * positivity)
    return constant(centre) if sign(width) == 0 else image(Cauchy(width), X + centre)
