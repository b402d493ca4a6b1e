"""A law that is given by a formula for its density."""

from __future__ import annotations

import bisect
import contextlib
import functools
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import sympy as sp
from flint import acb, arb

from ..._algebra.calculus.density_integrals import Area, elementary_area, euler_area, gammas_reduced, total
from ..._algebra.calculus.rational_green import rational_green
from ..._algebra.calculus.unevaluated import unevaluated
from ..._algebra.numbers.balls import evaluator, height, largest, magnitude, precisely, sign, to_fraction
from ..._algebra.numbers.conditions import violated
from ..._algebra.numbers.long_powers import put
from ..._algebra.polynomials.field import tidy
from ..._algebra.symbols import X, spelled, z
from ..._analysis.exact_integrals import exact_spans, unit_of
from ..._analysis.rational_moments import vouched
from ..._analysis.transforms import confirmed
from ..._errors import FrvError, InvalidInputError
from ..._numerics.axis.pieces import KINKS, Piece, analytic_pieces, is_real
from ..._numerics.axis.reals import Interval, Real, between, compare, distinct
from ..._numerics.axis.zeros import is_zero, real_roots
from ..._numerics.integrals.mesh import Densities, Stretch, not_integrable
from ..._numerics.integrals.preimages import halved
from ..._numerics.kernels.cauchy import DOUBLE_BITS, CauchyIntegral
from ..._numerics.solver.relation import KERNEL_G, KERNEL_M, Relation
from ..._protocol.memoisation import memoised, memoised_moments
from ..._protocol.node import Node, Portrait
from ..._protocol.statements import StatedDensity, Weighted, missing_moment, signed
from ..._runtime.precision import precision
from ..sampling import Diagonal
from .families import family, log_slope

#: The scale of an unbounded law is where this share of its mass is left outside.
_OUTSIDE = 0.05
_STEEP = (sp.exp, sp.sinh, sp.cosh, sp.tanh, sp.erf, sp.erfc)


def _values(formula: sp.Expr, points: Sequence[arb], bits: int) -> list[arb]:
    """The real values of a formula in X at some points, each accurate to ``bits``."""
    function = evaluator(formula)
    return [precisely(function, acb(x), bits).real for x in points]


def _positive_pieces(formula: sp.Expr, low: sp.Expr, high: sp.Expr) -> list[Piece]:
    """The pieces inside which a density is analytic and positive. Raises if it is negative or not real anywhere."""
    found = []
    for start, stop, own in analytic_pieces(formula, Real(low), Real(high)):
        if own == 0:
            continue
        if not is_real(own, start, stop):
            raise InvalidInputError(
                f"the density is not real and finite at {float(arb(between(start, stop))):.6g}",
                "give limits between which it is",
            )
        zeros = [] if own.is_positive else real_roots(own, start, stop)
        for a, b in itertools.pairwise([start, *zeros, stop]):
            x = between(a, b)
            if sign(put(own, sp.Rational(int(x.p), int(x.q)))) == -1:
                raise InvalidInputError(
                    f"the density is negative between {float(a):.6g} and {float(b):.6g}",
                    "give one that is not, or narrow the limits",
                )
            found.append(Piece(a, b, own))
    if not found:
        raise InvalidInputError("the density is 0 everywhere between its limits", "give one with a positive integral")
    return found


def _inside(points: Sequence[Real], low: Real, high: Real) -> list[Real]:
    """The points that lie strictly between ``low`` and ``high``."""
    return [x for x in points if compare(low, x) < 0 < compare(high, x)]


def _decimal(x: arb, slack: arb) -> Real:
    """A short decimal that is within the slack of x."""
    fraction, grid = to_fraction(x), sp.Integer(10) ** math.floor(magnitude(slack) * math.log10(2))
    return Real(sp.floor(sp.Rational(int(fraction.p), int(fraction.q)) / grid) * grid)


def _terms(formula: sp.Expr) -> list[sp.Expr]:
    """The terms of a formula in X once its sums, other than rational ones, are multiplied out."""
    sums = [part for part in sp.Mul.make_args(formula) if part.is_Add and not part.is_rational_function(X)]
    return [sp.Mul(*terms) * (formula / sp.Mul(*sums)) for terms in itertools.product(*(part.args for part in sums))]


def _bulk(term: sp.Expr, low: Real, high: Real) -> Interval:
    """The part of an unbounded interval in which a term has its mass. A single peak shows without any marks."""
    values = functools.partial(_values, abs(term))
    try:
        meshes = CauchyIntegral([Stretch(a, b, values, []) for a, b in halved(low, high)]).meshes(DOUBLE_BITS)
    except FrvError:
        return low, high
    points = [x for mesh in meshes for leaf in mesh.choose(None).leaves for x in leaf.points]
    first, last = (_decimal(x, (max(points) - min(points)) / 64) for x in (min(points), max(points)))
    return first if low.infinite else low, last if high.infinite else high


def _turns(piece: Piece) -> list[Real]:
    """Points between which every term of the formula is monotone, so that no peak can hide there."""
    found: list[Real] = []
    for term in _terms(piece.formula):
        slope, span = log_slope(term), piece[:2]
        # Far out, sums of exponentials cancel too closely for their signs to be followed.
        if slope.has(*_STEEP) and (piece.low.infinite or piece.high.infinite):
            span = _bulk(term, *span)
        if not is_zero(slope, *span):
            found += real_roots(slope, *span)
    return distinct(found)


@dataclass(frozen=True)
class Density(Diagonal):
    """The law whose density is a multiple of ``formula`` between two limits. Its G is found by quadrature."""

    rule = ("Transform of a density", r"M(z) = \int \rho(x) \frac{x}{z - x} \, dx")
    regular_moments = False
    #: A multiple of the density, in X.
    formula: sp.Expr
    low: sp.Expr
    high: sp.Expr

    def __post_init__(self) -> None:
        _check_limits(self.low, self.high)
        if self.numeric:
            self._kernel.mass(DOUBLE_BITS)  # Raises unless it is finite.
        elif (area := _closed_area(self, 0)) is not None and any(map(violated, area.margins)):
            raise not_integrable()

    @cached_property
    def _pieces(self) -> list[Piece]:
        """The intervals inside which the density is analytic and positive, each with its formula."""
        return _positive_pieces(self.formula, self.low, self.high)

    @cached_property
    def _marks(self) -> list[list[Real]]:
        """The turning points of the formula's terms in each piece, which show the quadrature where peaks may be."""
        return [_turns(piece) for piece in self._pieces]

    def _times(self, factor: sp.Expr) -> CauchyIntegral:
        """The Cauchy integral, a kernel for the solver, of the formula times a positive factor."""
        return CauchyIntegral(
            [
                Stretch(a, b, functools.partial(_values, formula * factor), _inside(marks, a, b))
                for (low, high, formula), marks in zip(self._pieces, self._marks)
                for a, b in halved(low, high, marks[0] if marks else None)
            ]
        )

    @cached_property
    def _kernel(self) -> CauchyIntegral:
        """The Cauchy integral of the density, which gives G, M and the integral of the formula."""
        return self._times(sp.S.One)

    @cached_property
    def relation(self) -> Relation:
        cuts = tuple((piece.low, piece.high) for piece in self._pieces)
        bits = sum(height(part) for part in self.expressions if not part.is_infinite)
        return Relation(KERNEL_G, KERNEL_M, kernel=self._kernel, cuts=cuts, height=bits)

    @cached_property
    def _cuts(self) -> list[Real]:
        """Points around each narrow peak, so that no integral can step over it."""
        meshes = self._kernel.meshes(DOUBLE_BITS) if self.numeric else []
        if not (places := [place for mesh in meshes for place in mesh.narrow_places()]):
            return []
        finest = min(abs(slack).mid() for _, slack in places)
        places += [(mark.ball(4 * DOUBLE_BITS), finest) for marks in self._marks for mark in marks]
        return distinct(_decimal(*place) for place in places)

    def _cut(self, low: Real, high: Real) -> Iterable[Interval]:
        """The intervals into which the cuts around narrow peaks divide the one from ``low`` to ``high``."""
        return itertools.pairwise([low, *_inside(self._cuts, low, high), high])

    @cached_property
    def intervals(self) -> list[Interval]:
        return [pair for low, high, _ in self._pieces for pair in self._cut(low, high)]

    def _integrands(self, factor: sp.Expr) -> Iterator[Weighted]:
        """The formula times a factor, in parts in which no peak can hide from a rule that only samples values."""
        for formula, low, high in self.spans or [Weighted(self.formula, self.low, self.high)]:
            terms = [formula] if self._cuts else _terms(formula)
            apart = not any(term.could_extract_minus_sign() for term in terms)  # Else each alone may diverge.
            ends = [(a.exact, b.exact) for a, b in self._cut(Real(low), Real(high))] if self.numeric else [(low, high)]
            yield from (Weighted(term * factor, *pair) for term in (terms if apart else [formula]) for pair in ends)

    @property
    def densities(self) -> Densities:
        def at(points: Sequence[arb], bits: int) -> list[arb]:
            mass, found = self._kernel.mass(bits + 4), []
            for x in points:
                k = bisect.bisect(self._pieces, False, lo=1, key=lambda p: p.low.ball(x.bits() + bits + 64) > x) - 1
                with precision(bits + 16):
                    found.append(_values(self._pieces[k].formula, [x], bits + 4)[0] / mass)
            return found

        return at

    @property
    def exact_ends(self) -> bool:
        return True

    def bound(self, sizes: Sequence[arb]) -> arb:
        leaves = [leaf for mesh in self._kernel.meshes(DOUBLE_BITS) for leaf in mesh.choose(None).leaves]
        nodes = sorted((abs(x).mid(), mass) for leaf in leaves for x, mass in zip(leaf.points, leaf.masses))
        totals = list(itertools.accumulate(mass for _, mass in nodes))
        ends = (abs(end.ball(40)) for piece in self._pieces for end in piece[:2] if not end.infinite)
        return largest([nodes[bisect.bisect(totals, totals[-1] * (1 - _OUTSIDE))][0], *ends])

    def sign_hint(self, direction: int) -> bool | None:
        end = self.low if direction > 0 else self.high
        return None if end.is_infinite else signed(end, direction) or None

    def stated_eigenvalues(self) -> Iterable[sp.Expr]:
        return [] if self.formula.has(*KINKS) else [end for end in (self.low, self.high) if not end.is_infinite]

    @cached_property
    def spans(self) -> list[Weighted] | None:
        """The analytic pieces on which the formula is not 0; None unless their ends have closed forms."""
        return exact_spans(Weighted(self.formula, self.low, self.high))

    def _area(self, order: int) -> sp.Expr:
        """The integral of the formula times this power of X."""
        if (area := _closed_area(self, order)) is not None:
            return area.value
        if order and self.numeric and (self.low.is_infinite or self.high.is_infinite):
            try:
                self._times((1 + X**2) ** sp.Rational(order, 2)).mass(DOUBLE_BITS)
            except InvalidInputError:
                raise missing_moment(order, "the law has a heavy tail") from None
        area_of = unevaluated if self.spans is None else elementary_area
        return sp.Add(*(area_of(*part, unit_of(self)) for part in self._integrands(X**order)))

    @cached_property
    def _mass(self) -> sp.Expr:
        """The integral of the formula, by which it is divided to give the density; an ``Integral`` if need be."""
        return self._area(0)

    @property
    def stated_density(self) -> StatedDensity:
        return StatedDensity(self.formula / self._mass, self.low, self.high, lambda: self._integrands(1 / self._mass))

    @memoised_moments
    def moments(self, order: int) -> list[sp.Expr]:
        return [vouched(self, k, _short(self._area(k) / self._mass)) for k in range(1, order + 1)]

    def finite(self, order: int) -> sp.Basic:
        given, needed = ((_closed_area(self, k) or Area(sp.S.Zero)).margins for k in (0, order))
        return sp.And(*(m > 0 for m in needed if not any((m - other).is_nonnegative for other in given)))

    @cached_property
    def _green(self) -> sp.Expr | None:
        """G in closed form, if every piece has one and the solver confirms their sum; else None."""
        forms = [rational_green(*span) for span in self.spans or ()]
        if not forms or any(form is None for form in forms) or self._mass.has(sp.Integral):
            return None
        green = sp.Add(*forms) / self._mass
        with contextlib.suppress(InvalidInputError):  # No valid values of the symbols were found to confirm it at.
            if confirmed(self, "M", spelled(z * green - 1)):
                return green
        return None

    def closed(self, name: str) -> sp.Expr | None:
        return self._green if name == "G" else None

    def explicit(self) -> sp.Expr:
        if self._green is not None:
            return z * self._green - 1
        return sp.Add(*(unevaluated(*part, unit_of(self), X) for part in self._integrands(sp.S.One))) / self._mass

    @property
    def portrait(self) -> Portrait:
        return Portrait("diagonal, with a given density of eigenvalues")


def _short(value: sp.Expr) -> sp.Expr:
    """A moment with its gamma functions and powers simplified, unless it holds an ``Integral``."""
    return value if value.has(sp.Integral) else sp.powsimp(tidy(gammas_reduced(value)))


@memoised
def _closed_area(node: Density, order: int) -> Area | None:
    """The integral of a density's formula times X^order, by Euler's gamma and beta integrals.

    It comes with the conditions under which it converges. None unless those integrals cover every piece.
    """
    areas = [euler_area(formula * X**order, low, high) for formula, low, high in node.spans or ()]
    return total([area for area in areas if area]) if areas and all(areas) else None


def _check_limits(low: sp.Expr, high: sp.Expr) -> None:
    """Raise if the lower limit of a density is known not to be below the upper one."""
    unbounded = low.is_infinite or high.is_infinite
    if low is sp.oo or high is -sp.oo or (not unbounded and violated(high - low)):
        raise InvalidInputError(
            f"from_density needs low < high, but low is {low} and high is {high}", "give the lower limit first"
        )


def from_density(formula: sp.Expr, low: sp.Expr, high: sp.Expr) -> Node:
    """The node whose density is a multiple of a formula in X: a classical law if it is one, else a ``Density``."""
    _check_limits(low, high)
    constant, rest = formula.as_independent(X, as_Add=False)
    formula = formula if (side := sign(constant)) is None else side * rest
    if not sp.Tuple(formula, low, high).free_symbols - {X}:
        first, *others = _positive_pieces(formula, low, high)
        if not others and first.low.exact is not None and first.high.exact is not None:
            formula, low, high = first.formula, first.low.exact, first.high.exact
        else:
            return Density(formula, low, high)
    return (None if formula.has(*KINKS) else family(formula, low, high)) or Density(formula, low, high)
