"""The product of two matrices in time.

Toeplitz matrices commute as T grows, and so do a Toeplitz matrix and slowly varying weights. Their
product has the law of the product of their symbols, with frequency, age and block independent. The
free product, which the paper uses, would be right only if one were rotated at random.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import sympy as sp
from flint import arb

from ..._algebra.numbers.balls import height
from ..._algebra.polynomials import series
from ..._algebra.symbols import ExpTail, PowerTail, X, z
from ..._analysis.spectrum import mass_at_zero, spectrum
from ..._analysis.transforms import closed_form
from ..._errors import InvalidInputError, NoClosedFormError
from ..._numerics.axis.reals import ZERO, Interval, Real, by_value, compare, union
from ..._numerics.kernels.scale_average import ScaleAverage, is_direct
from ..._numerics.solver.relation import KERNEL_G, KERNEL_M, Relation
from ..._protocol.memoisation import memoised_moments
from ..._protocol.node import Node
from ..._protocol.statements import Timing
from ..._runtime.precision import precision
from ..compositions.image import image
from ..compositions.mixture import Mixture
from .profiles import RANGES, Profile, average, profile, split
from .stationary import Delay, stationary


def _independent(a: Node, b: Node, order: int) -> list[sp.Expr]:
    """The moments up to ``order`` of the product of two independent variables: the products of their moments."""
    return series.exactly(lambda x, y: [p * q for p, q in zip(x, y)], a.moments(order), b.moments(order))


@dataclass(frozen=True)
class Blockwise(Mixture):
    """A stationary matrix times a block delay: one scaled copy of it per eigenvalue of the delay."""

    rule = ("Commuting product", r"M(z) = \frac{1}{t} \sum_{k=1}^t M_A\!\left(z / \cos\frac{\pi k}{t+1}\right)")
    in_time: tuple[Node, Node]

    @memoised_moments
    def moments(self, order: int) -> list[sp.Expr]:
        return _independent(*self.in_time, order)


def _product(a: Real, b: Real) -> Real:
    """The product of two real numbers that may be infinite, with 0 · ∞ taken as 0."""
    if not compare(a, ZERO) or not compare(b, ZERO):
        return ZERO
    if a.infinite or b.infinite:
        return Real(sp.oo * compare(a, ZERO) * compare(b, ZERO))

    def compute(bits: int) -> arb:
        with precision(bits + 8):
            return a.ball(bits + 4) * b.ball(bits + 4)

    return Real(compute, a.depth + b.depth)


def _effort(node: Node) -> int:
    """The cost of a node's transform inside an integral.

    It is 0 if that is elementary, 1 if it is special or a sum over roots, 2 for an integral, and 3 if it is implicit.
    """
    system = spectrum(node).solver.system
    if not is_direct(system):
        return 3
    special = any(site.relation.moment.has(ExpTail, PowerTail) for site in system.sites)
    return 2 if any(site.relation.kernel for site in system.sites) else int(special or system.size > 0)


@dataclass(frozen=True)
class Modulated(Node):
    """The commuting product of weights and a stationary matrix, whose M is an average over age and frequency.

    One of the two variables is averaged in closed form if it can be.
    """

    rule = ("Commuting product", r"M(z) = \left\langle \frac{w(t) \hat{A}(p)}{z - w(t) \hat{A}(p)} \right\rangle_{t,p}")
    weights: Node
    toeplitz: Node

    def _timing(self, node: Node) -> Timing:
        """The ``timing`` of one of the two factors, which is sure to have one."""
        assert node.timing is not None
        return node.timing

    def _orders(self) -> list[tuple[Node, Timing]]:
        """The two orders of averaging, each as (the factor whose M is taken first, the other's ``timing``)."""
        return [(self.weights, self._timing(self.toeplitz)), (self.toeplitz, self._timing(self.weights))]

    def explicit(self) -> sp.Expr:
        forms = []
        for inner, outer in self._orders():
            try:
                moment = closed_form(inner, "M")
            except NoClosedFormError:
                own = self._timing(inner)
                moment = Profile.explicit(Profile(own.formula, own.variable))
            forms.append(average(moment.xreplace({z: z / outer.formula}), outer.variable))
        # The fewest integrations, and then elementary functions.
        return min(forms, key=lambda f: (sum(len(i.limits) for i in f.atoms(sp.Integral)), f.has(sp.hyper, sp.expint)))

    @cached_property
    def relation(self) -> Relation:
        inner, outer = min(self._orders(), key=lambda pair: _effort(pair[0]))
        if _effort(inner) == 3:
            inner = Profile(self._timing(inner).formula, self._timing(inner).variable)
        kernel = ScaleAverage(
            spectrum(inner).solver.system, split(outer.formula, outer.variable), RANGES[outer.variable][0]
        )
        bits = spectrum(inner).solver.system.height + height(outer.formula)
        return Relation(KERNEL_G, KERNEL_M, kernel=kernel, cuts=tuple(self.intervals), height=bits)

    @memoised_moments
    def moments(self, order: int) -> list[sp.Expr]:
        return _independent(self.weights, self.toeplitz, order)

    def candidate_atoms(self) -> Iterable[tuple[sp.Expr, sp.Expr]]:
        a, b = self.weights, self.toeplitz
        first, second = spectrum(a).atoms, spectrum(b).atoms
        yield sp.S.Zero, 1 - (1 - mass_at_zero(a)) * (1 - mass_at_zero(b))
        yield from ((x * y, p * q) for x, p in first.items() for y, q in second.items() if x * y != 0)

    @cached_property
    def intervals(self) -> list[Interval]:
        (bands, atoms), (other_bands, other_atoms) = spectrum(self.weights).outline(), spectrum(self.toeplitz).outline()
        points, other_points = ([(x, x) for x in group if compare(x, ZERO)] for group in (atoms, other_atoms))
        pairs = [(a, b) for a in bands for b in other_bands + other_points] + [
            (a, b) for a in points for b in other_bands
        ]
        corners = (sorted((_product(x, y) for x in a for y in b), key=by_value) for a, b in pairs)
        return union((ends[0], ends[-1]) for ends in corners)

    def bound(self, sizes: Sequence[arb]) -> arb:
        return spectrum(self.weights).scale * spectrum(self.toeplitz).scale


def commuting_product(a: Node, b: Node, names: str) -> Node:
    """The node of √a b √a for two matrices in time, which commute as T grows.

    Raises unless their timings say how their eigenvectors lie. ``names`` says what the two are, for that error.
    """
    first, second = a.timing, b.timing
    variables = [timing and timing.variable for timing in (first, second)]
    if variables == ["frequency", "block"]:
        values, shares = zip(*b.point_masses or ())
        return Blockwise(tuple(image(a, value * X) for value in values), shares, (a, b))
    if not first or not second or "block" in variables:
        raise InvalidInputError(
            f"{names} both act in time, and the result depends on how their eigenvectors lie, which a spectrum alone "
            "does not say",
            "describe each by a Fourier symbol or by weights in time (blocks go with a symbol only), or pass "
            "assume_free=True if one is rotated at random against the other. Independent weights, as of "
            "student_weights, are neither: for them assume_free=True is only an approximation",
        )
    if first.variable != second.variable:
        weights, toeplitz = (a, b) if first.variable == "age" else (b, a)
        return Modulated(weights, Delay(1) if isinstance(toeplitz, Delay) else toeplitz)
    if first.variable == "age":
        return profile(first.formula * second.formula, "age")
    if first.autoregression is None or second.autoregression is None:
        return stationary(first.formula * second.formula)
    filters = (
        sp.Poly([*(-c for c in timing.autoregression[::-1]), 1], X)
        for timing in (first, second)
        if timing.autoregression
    )
    taps = sp.prod(filters, start=sp.Poly(1, X)).all_coeffs()[-2::-1]
    return stationary(first.formula * second.formula, tuple(-c for c in taps))
