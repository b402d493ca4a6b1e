"""A free product of any number of Wishart laws, projectors and their like, with one unknown.

Their 1/S is c ∏ (1 + rM)^k. In w = ρ + 1/M, where ρ is 1 or else the largest r of a zero, the equation is

    z = N(w) = c ∏ (w - p)^e,

with real p and whole e. That w keeps its digits both far from the spectrum and at z = 0, where it vanishes.
Nodes of this kind are only ever another's ``reduced`` form, so they state nothing but numerics.
"""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy as sp
from flint import acb, arb, ctx, fmpq, fmpq_poly

from ..._algebra.numbers.balls import accurate, height, magnitude, resolution
from ..._algebra.symbols import z
from ..._numerics.arithmetic import Array, Floating, N, floats
from ..._numerics.axis.reals import Interval, Real, by_value
from ..._numerics.axis.roots import sign_changes
from ..._numerics.solver.relation import Relation
from ..._numerics.solver.rules import Box, Flags, OneUnknown, Trial, Verdict
from ..._protocol.node import Node
from ..._protocol.statements import Hints
from ..._runtime.precision import precision, until_accurate

_W = sp.Dummy("w")
#: Solutions that wind differently are π/2 or more from passing for each other, so a winding is needed only to this.
_BLUR = 0.5
_PROOF = (
    "no factor's 1/S has a positive argument, so if theirs add up to that of z without a full turn, each factor's own "
    "N(M) is above the axis: these are then the subordination functions, which are unique"
)


@dataclass(frozen=True, kw_only=True)
class Unwound(OneUnknown):
    """The branch rule that picks the root w of N(w) = z at which Σ e·arg(w - p) = arg z, with no full turn.

    The equation has many roots in the upper half-plane. The p are ``places``, and the e are ``exponents``.
    """

    places: tuple[sp.Rational, ...]
    exponents: tuple[int, ...]

    @cached_property
    def _tables(self) -> dict[object, Array]:
        """The cache of the ``places`` as arrays of numbers, one for each arithmetic."""
        return {}

    def _wound(self, arithmetic: Floating, w: Array, radius: Array) -> tuple[Array, Array]:
        """Two flags for each w: whether its winding Σ e·arg(w - p) is wrong, and whether ``radius`` leaves doubt."""
        if arithmetic.key not in self._tables:
            self._tables[arithmetic.key] = np.array([arithmetic.constant(p) for p in self.places])
        offsets, exponents = w[:, None] - self._tables[arithmetic.key], np.array(self.exponents)
        sizes = np.abs(offsets)
        turn = np.abs(np.angle(np.nan_to_num((offsets / sizes).astype(complex)))) @ exponents
        # A simple zero adds between 0 and π wherever w is, which cannot hide a full turn.
        blurred = [k for k, (p, e) in enumerate(zip(self.places, self.exponents)) if p or e != 1]
        blur = floats(radius[:, None] / sizes[:, blurred]) @ np.abs(exponents[blurred])
        return np.abs(turn - np.pi / 2) > np.pi, ~(blur < _BLUR)

    def misplaced(self, trial: Trial) -> Flags:
        wrong, doubtful = self._wound(trial.arithmetic, trial.u[0], trial.slack[0])
        return super().misplaced(trial) | (wrong & ~doubtful)

    def examine(self, box: Box[N]) -> Verdict:
        wrong, doubtful = self._wound(box.arithmetic.plain, box.centre[0], box.radius[0])
        return super().examine(box) | Verdict(wrong=wrong | doubtful)


def _fraction(value: sp.Rational) -> fmpq:
    """A sympy rational as a flint ``fmpq``."""
    return fmpq(value.p, value.q)


@dataclass(frozen=True)
class RationalS(Node):
    """The non-negative law with 1/S(M) = scale · ∏ (1 + rM)^k, for r in ``ratios`` and k in ``powers``."""

    scale: sp.Expr
    ratios: tuple[sp.Rational, ...]
    powers: tuple[int, ...]

    @cached_property
    def _terms(self) -> list[tuple[fmpq, int]]:
        """The pairs (r, k) of the factors (1 + rM)^k, with r as a flint fraction."""
        return [(_fraction(r), k) for r, k in zip(self.ratios, self.powers)]

    @cached_property
    def _shift(self) -> sp.Rational:
        """The ρ of the unknown w = ρ + 1/M: the greatest of 1 and the ratios r that have a positive power."""
        return max([sp.S.One, *(r for r, k in zip(self.ratios, self.powers) if k > 0)], key=_fraction)

    @cached_property
    def _points(self) -> list[tuple[fmpq, int]]:
        """The zeros and poles p of N(w) = c ∏ (w - p)^e, as pairs (p, e) in decreasing order of p."""
        shift = _fraction(self._shift)
        found = Counter({shift - r: k for r, k in self._terms})
        found.update({shift - 1: 1, shift: -sum(self.powers)})
        return sorted(((p, e) for p, e in found.items() if e), reverse=True)

    @cached_property
    def relation(self) -> Relation:
        moment = 1 / (_W - self._shift)
        # Each factor stays whole, since a high power of its numerator alone would overflow.
        whole = (sp.UnevaluatedExpr((_W + (r - self._shift)) * moment) ** k for r, k in zip(self.ratios, self.powers))
        sigma = sp.Mul(self.scale, *whole)
        places = tuple(sp.Rational(int(p.p), int(p.q)) for p, _ in self._points)
        exponents = tuple(e for _, e in self._points)
        branch = Unwound(1, lambda w: [w / accurate(self.scale, 32)], _PROOF, places=places, exponents=exponents)
        equation = ((_W + 1 - self._shift) * sigma - z) / self.scale
        return Relation(moment / sigma, moment, (), (_W,), (equation,), branch, sigma)

    def _value(self, w: arb) -> arb:
        """The value z = N(w) at a real ball w, at the current precision."""
        value = accurate(self.scale, ctx.prec).real
        for p, e in self._points:
            value *= (w - p) ** e
        return value

    @cached_property
    def _beyond(self) -> fmpq:
        """A real w from which on no factor can keep N from rising, so that N there bounds the spectrum."""
        return _fraction(self._shift) + 2 + 2 * sum(abs(k * r) for r, k in self._terms)

    def bound(self, sizes: Sequence[arb]) -> arb:
        with precision(64 + resolution(*map(height, self.ratios[:1]))):
            return self._value(arb(self._beyond)).upper()

    @cached_property
    def hints(self) -> Hints:
        with precision(64):
            spread = int(sum(abs(e * magnitude(arb(p / self._beyond))) for p, e in self._points if p))
        return Hints(spread, cumulative=self._distribution)

    def candidate_atoms(self) -> Iterable[tuple[sp.Expr, sp.Expr]]:
        yield sp.S.Zero, 1 - 1 / self._shift
        if not sum(self.powers) and min(self._terms)[0] > 0:  # N is finite where M is not.
            pairs = list(zip(self.ratios, self.powers))
            mass = 1 + sp.Add(*(k / r for r, k in pairs))
            yield self.scale * sp.Mul(*(r**k for r, k in pairs)), max(mass, sp.S.Zero)

    def sign_hint(self, direction: int) -> bool:
        return direction > 0

    def _edge(self, w: Real) -> Real:
        """The edge z = N(w) that belongs to an extremum w of N, as a number that can be refined to any precision."""

        def compute(bits: int) -> arb:
            precisions = (bits + extra for extra in (32, w.depth, 8 * w.depth))
            return until_accurate(lambda working: self._value(w.ball(working)), precisions, bits, guard=16)[0]

        return Real(compute, w.depth, smooth=True)

    @cached_property
    def intervals(self) -> list[Interval]:
        """The bands, whose edges are the values of N at its extrema, and 0 if there is a hard edge.

        A gap is the image of a stretch of w on which N rises and has not turned.
        """
        slope, product = fmpq_poly(), fmpq_poly([1])
        for p, e in self._points:
            slope, product = slope * fmpq_poly([-p, 1]) + e * product, product * fmpq_poly([-p, 1])
        places, turns = [self._beyond, *(p for p, _ in self._points)], [0, *(e for _, e in self._points)]
        stretches = (pair for pair, turn in zip(itertools.pairwise(places), itertools.accumulate(turns)) if not turn)
        depth = resolution(*sorted(map(height, (self.scale, *self.ratios)))[-2:])
        edges = [self._edge(w) for high, low in stretches for w in sign_changes(slope, low, high, depth)]
        hard = [Real(sp.S.Zero, order=sp.Integer(dict(self._points)[fmpq(0)]))] if len(edges) % 2 else []
        ends = [*hard, *sorted(edges, key=by_value)]
        return list(zip(ends[::2], ends[1::2]))

    def _distribution(self, moment: acb) -> arb:
        """The distribution function at a real point, in closed form, from the value of M there.

        It follows from ∫ G dz = -log M + Σ k (M + (1 - 1/r) log(1 + rM)), whose imaginary part is π times the mass
        above.
        """
        depth = arb(0) if moment.imag.is_zero() else abs(moment.imag)
        above = arb.atan2(depth, moment.real) - sum(self.powers) * depth
        for r, k in self._terms:
            if r != 1:
                above -= k * (r - 1) / abs(r) * arb.atan2(abs(r) * depth, 1 + r * moment.real)
        return 1 - above / arb.pi()
