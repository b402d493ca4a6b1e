"""Rational functions of a matrix: scales, shifts, powers, the inverse.

With f = P/Q, partial fractions turn the G of f(a) into a sum over the roots u of P(u) = z Q(u) of
the G of a at u. For a Möbius function there is one root, and it is explicit.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
import sympy as sp
from flint import acb, acb_poly, arb, ctx

from ..._algebra.numbers.balls import accurate, ball, evaluator, sign
from ..._algebra.polynomials.field import coefficients, horner, tidy, vanishes
from ..._algebra.symbols import M, X, z
from ..._analysis.atom_values import where_present
from ..._analysis.exact_integrals import closed_area, converges, integral_moment
from ..._analysis.rational_moments import meets_pole, rational_moments, vouched
from ..._analysis.spectrum import spectrum
from ..._errors import InvalidInputError, TooLargeError
from ..._numerics.arithmetic import Array
from ..._numerics.axis.reals import ZERO, Real, between, compare, distinct
from ..._numerics.axis.zeros import real_roots
from ..._numerics.pencil.self_energies import Cumulants
from ..._numerics.solver.relation import Call, Relation
from ..._numerics.solver.rules import Direct, DistinctRoots
from ..._protocol.free_factors import Factors
from ..._protocol.memoisation import memoised_moments
from ..._protocol.node import Link, Node, Portrait, Share
from ..._protocol.sampler import Sampler
from ..._protocol.statements import Ensemble, Implicit, Timing, signed, size_of, unless_zero
from ..._runtime.precision import precision
from ..laws.elementary import constant, discrete
from ..sampling import function_of, values_of

MAX_MAP_DEGREE = 32


@dataclass(frozen=True)
class Image(Node):
    """The matrix f(a) for a rational function f = P/Q, whose G is a sum over the roots of P(u) = z Q(u)."""

    rule = ("Function of a matrix", r"M_{f(a)}(z) = \int \rho_a(x) \frac{f(x)}{z - f(x)} \, dx")
    inner: Node
    #: A rational function of X that is not constant.
    formula: sp.Expr

    def __post_init__(self) -> None:
        if self.degree > MAX_MAP_DEGREE:
            raise TooLargeError(
                f"the function has degree {self.degree}, and the limit is {MAX_MAP_DEGREE}", "use a lower degree"
            )
        if self.numeric and len(self.fraction[1]) > 1:
            for position in spectrum(self.inner).atoms:
                _value_at(self.formula, position)

    @cached_property
    def fraction(self) -> tuple[list[sp.Expr], list[sp.Expr]]:
        """The coefficients of the numerator P and of the denominator Q, each from the constant term up."""
        return coefficients(self.formula, X)

    @property
    def degree(self) -> int:
        """The greater of the degrees of P and Q, which is the number of roots of P(u) = z Q(u)."""
        return max(map(len, self.fraction)) - 1

    @property
    def affine(self) -> bool:
        """Whether the function is only a scale and a shift, bX + c."""
        return [len(side) for side in self.fraction] == [2, 1]

    @cached_property
    def _padded(self) -> tuple[list[sp.Expr], list[sp.Expr], list[sp.Expr]]:
        """The coefficients of P, Q and P - zQ, padded with zeros to one length. A constant Q is scaled to 1."""
        scale = self.fraction[1][0] if len(self.fraction[1]) == 1 else 1
        top, bottom = (
            [c / scale for c in side] + [sp.S.Zero] * (self.degree + 1 - len(side)) for side in self.fraction
        )
        return top, bottom, [p - z * q for p, q in zip(top, bottom)]

    def _term(self, side: list[sp.Expr], root: sp.Expr, green: sp.Expr, moment: sp.Expr) -> sp.Expr:
        """One root's share of G, if ``side`` is Q, or of M, if it is P, from the ingredient's G and M at that root."""
        slope = horner([k * c for k, c in enumerate(self._padded[2])][1:], root)
        return (side[0] * green + horner(side[1:], root) * moment) / slope

    def _roots(self) -> list[sp.Expr]:
        """The roots u of P(u) = z Q(u): a formula in z for degree 1, and else a new unknown for each."""
        level = self._padded[2]
        return [-level[0] / level[1]] if self.degree == 1 else [sp.Dummy(f"u_{j + 1}") for j in range(self.degree)]

    @cached_property
    def relation(self) -> Relation:
        (top, bottom, level), roots = self._padded, self._roots()
        calls = tuple(Call(self.inner, root, sp.Dummy(), sp.Dummy(), sp.Dummy()) for root in roots)
        green, moment = (
            sp.Add(*(self._term(side, c.argument, c.green, c.moment) for c in calls)) for side in (bottom, top)
        )
        if self.degree == 1:
            exact = Direct(proof="a Möbius function only changes the point at which G is taken")
            return Relation(
                green, moment, calls, branch=exact, sigma=horner(top, calls[0].sigma) if self.affine else None
            )

        def seed(point: acb) -> list[acb]:
            polynomial = acb_poly([ball(c, {z: point}).mid() for c in level])
            return [root.mid() for root in polynomial.roots(tol=arb(2) ** (-ctx.prec // 2), maxprec=8 * ctx.prec)]

        @cache
        def in_doubles() -> Array:
            return np.array([[complex(accurate(c, 60)) for c in side] for side in (top, bottom)])[:, :, None]

        proof = "as many distinct roots as the degree are all of them, and G is their sum"
        branch = DistinctRoots(seed, proof, lambda points: in_doubles()[0] - in_doubles()[1] * points)
        return Relation(green, moment, calls, tuple(roots), tuple(horner(level, root) for root in roots), branch)

    @cached_property
    def factors(self) -> Factors[Node]:
        scale, rest = self.formula.as_independent(X, as_Add=False)
        own = self.inner.factors if rest == X else self.inner.factors.inverted() if rest == 1 / X else None
        return Factors((self,)) if own is None or sign(scale) != 1 else replace(own, scale=own.scale * scale)

    @property
    def cumulants(self) -> Cumulants | None:
        own = self.inner.cumulants if self.affine else None
        return own and own.moved(self._padded[0][1], self._padded[0][0])

    def _link(self, root: sp.Expr, share: sp.Expr) -> Link:
        """The link to the ingredient at one root, with its M there written by that root's ``share`` of the whole M."""
        slope, offset = (self._term(self._padded[0], root, 1 / root, sp.Integer(k)) for k in (1, 0))
        return Link(self.inner, root, (share - offset) / slope)

    def summands(self, u: sp.Symbol) -> Sequence[tuple[Link, sp.Expr]]:
        return [(self._link(u, M), horner(self._padded[2], u))]

    def links(self) -> tuple[Sequence[Link], Implicit]:
        level, roots = self._padded[2], self._roots()
        shares = [M] if self.degree == 1 else [sp.Dummy(f"m_{j + 1}") for j in range(self.degree)]
        links = [self._link(root, share) for root, share in zip(roots, shares)]
        if self.degree == 1:
            return links, Implicit(())
        # Each root solves the polynomial that is left after dividing out the earlier ones.
        equations = [M - sp.Add(*shares)]
        for root in roots:
            equations.append(horner(level, root))
            level = [horner(level[k:], root) for k in range(1, len(level))]
        return links, Implicit(tuple(equations), (*roots, *shares))

    @property
    def regular_moments(self) -> bool:
        return len(self.fraction[1]) == 1 and self.inner.regular_moments

    def finite(self, order: int) -> sp.Basic:
        if self._integrated:
            return sp.And(*(converges(self, k) for k in range(1, order + 1)))
        needed = self.inner.finite(order * max(0, len(self.fraction[0]) - len(self.fraction[1])))
        return unless_zero(self._padded[0][1], needed) if self.affine else needed

    @cached_property
    def _integrated(self) -> bool:
        """Whether the moments are integrals of a density, because the function has a pole on the support.

        G has no Taylor series at such a pole.
        """
        return meets_pole(self.inner, self.formula, self)

    @memoised_moments
    def moments(self, order: int) -> list[sp.Expr]:
        orders = range(1, order + 1)
        if self._integrated and (self.numeric or all(closed_area(self, k) is not None for k in orders)):
            return [vouched(self, k, integral_moment(self, k)) for k in orders]
        return rational_moments(self.inner, self.formula, order, self)

    def candidate_atoms(self) -> Iterable[tuple[sp.Expr, sp.Expr]]:
        """The images of the ingredient's atoms, with their masses, leaving out any at a pole.

        With symbols, the ingredient may list an atom at a pole. Its mass is 0 for all valid values.
        """
        atoms = spectrum(self.inner).atoms.items()
        regular = ((x, mass) for x, mass in atoms if not vanishes(horner(self.fraction[1], x)))
        if len(self.fraction[1]) == 1:
            return ((_value_at(self.formula, x), mass) for x, mass in regular)
        return ((where_present(_value_at(self.formula, x), mass), mass) for x, mass in regular)

    @property
    def images(self) -> Sequence[Share]:
        return [Share(sp.S.One, self.inner, self.formula)]

    @property
    def by_preimages(self) -> bool:
        return self.inner.by_preimages

    def bound(self, sizes: Sequence[arb]) -> arb:
        if self.affine:
            return abs(accurate(self._padded[0][0], 16)) + size_of(self._padded[0][1]) * sizes[0]
        with precision(128):
            shares = (-0.97, -0.51, -0.13, 0.11, 0.53, 0.98)
            return sorted(abs(evaluator(self.formula)(acb(sizes[0] * share))).mid() for share in shares)[-2] * 2

    @property
    def exact_ends(self) -> bool:
        return self.inner.exact_ends

    def stated_eigenvalues(self) -> Iterable[sp.Expr]:
        return [self.formula.xreplace({X: x}) for x in self.inner.stated_eigenvalues()] if self.affine else []

    def sign_hint(self, direction: int) -> bool | None:
        top, bottom = self.fraction
        if not self.affine and self._keeps_sign(direction):
            return True
        if len(top) == 1 and all(c == 0 for c in bottom[:-1]) and len(bottom) == 2:  # A multiple of the inverse.
            side = sign(top[0] * bottom[1])
            return None if side is None else self.inner.sign_hint(direction * side)
        if not self.affine or (side := sign(self._padded[0][1])) is None:
            return None
        shift, hint = self._padded[0][0], self.inner.sign_hint(direction * side)
        return hint if shift == 0 else (hint and signed(shift, direction)) or None

    def _keeps_sign(self, direction: int) -> bool:
        """Whether the function has this sign wherever an eigenvalue can be, as a square has."""
        if self.formula.free_symbols != {X}:
            return False
        low, high = (ZERO if self.inner.sign_hint(side) else Real(-side * sp.oo) for side in (1, -1))
        if not compare(low, high):
            return False
        cuts = distinct([low, high, *(x for side in self.fraction for x in real_roots(horner(side, X), low, high))])
        places = (between(*stretch) for stretch in itertools.pairwise(cuts))
        return all(sign(self.formula.xreplace({X: sp.Rational(int(x.p), int(x.q))})) == direction for x in places)

    @property
    def timing(self) -> Timing | None:
        if (inner := self.inner.timing) is None:
            return None
        formula = self.formula.xreplace({X: inner.formula})
        return Timing(inner.variable, formula, inner.autoregression if self.affine else None)

    @property
    def ensemble(self) -> Ensemble | None:
        return "blocks"

    def sized(self, size: int) -> Node:
        return self.with_parts(lambda part: part.sized(size))

    def sample(self, size: int, sampler: Sampler) -> Array:
        return function_of(self.inner.sample(size, sampler), lambda values: values_of(self.formula, values))

    @property
    def portrait(self) -> Portrait:
        return Portrait("a rational function of ${a}$", {"a": self.inner})


def _value_at(formula: sp.Expr, position: sp.Expr) -> sp.Expr:
    """The value of a rational function in X at the position of an atom. Raises if it has a pole there."""
    top, bottom = (horner(side, position) for side in coefficients(formula, X))
    if vanishes(bottom):
        raise InvalidInputError(
            f"the function has a pole at {position}, where the law has an atom, so the matrix cannot be inverted there",
            "shift the law or remove the atom",
        )
    return tidy(top / bottom)


def image(node: Node, formula: sp.Expr) -> Node:
    """The node of f(node) for a rational function f in X, in its simplest form."""
    if formula == X:
        return node
    top, bottom = coefficients(formula, X)
    if len(top) == len(bottom) == 1:
        return constant(tidy(top[0] / bottom[0]))
    if len(bottom) == 1:
        formula = sp.Add(*(tidy(c / bottom[0]) * X**k for k, c in enumerate(top)))
    if node.point_masses:
        values, weights = zip(*node.point_masses)
        return discrete(
            (formula.xreplace({X: v}) if len(bottom) == 1 else _value_at(formula, v) for v in values), weights
        )
    if type(node) is Image and node.degree == 1 and len(top) <= 2 and len(bottom) <= 2:
        return image(node.inner, tidy(formula.xreplace({X: node.formula})))
    return node if formula == X else Image(node, formula)
