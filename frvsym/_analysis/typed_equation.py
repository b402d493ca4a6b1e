"""The analysis of a typed equation: its physical branch, and that branch's moments, support and atoms."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import sympy as sp
from flint import acb, arb

from .._algebra.calculus.expansions import expansion, regular_terms
from .._algebra.numbers.balls import accurate
from .._algebra.polynomials import series
from .._algebra.polynomials.elimination import critical_factors, degree
from .._algebra.polynomials.field import coefficients, tidy
from .._algebra.solving.algebraic_branches import branch_series, exact_roots
from .._algebra.solving.inversion import solve_linear
from .._algebra.symbols import G, M, X, z
from .._errors import AmbiguousBranchError, InvalidInputError, NoClosedFormError, NoConvergenceError, TooLargeError
from .._numerics.axis.points import Point
from .._numerics.axis.reals import Real, between, compare, distinct
from .._numerics.axis.roots import polynomial_roots, simple_fraction
from .._numerics.axis.zeros import real_roots
from .._numerics.continuation.candidates import (
    TypedBranch,
    from_formula,
    from_polynomial,
    from_search,
    is_rounded,
    singular_parts,
)
from .._numerics.continuation.rewriting import respelled
from .._numerics.integrals.measure import MASS_BITS
from .._numerics.solver.singular_limits import atom_mass
from .._numerics.support.axis_samples import classify
from .._numerics.support.scan import Support, find_support
from .._protocol.memoisation import memoised
from .._protocol.node import Node, descendants
from .._protocol.statements import missing_moment
from .._runtime.precision import precision
from .minimal_polynomial import factors_of, is_algebraic, polynomial
from .regimes import generic_instance, uniform
from .spectrum import spectrum

#: Up to this degree, a formula with roots in it is easier to solve as a polynomial.
_HANDY_DEGREE = 16
#: Enough of an atom's mass to choose among exact candidates, and enough to recognise a fraction with none.
_ROUGH_MASS_BITS, _EXACT_MASS_BITS = 8, 128
#: A slow limit may be this many times further off than its last change.
_MASS_MARGIN = 8


class _Solved(NamedTuple):
    """An equation solved for one of its variables: M or G as a formula in z, or z as one in M or G."""

    variable: sp.Symbol
    argument: sp.Symbol
    formula: sp.Expr


class TypedEquation:
    """The physical branch of a typed node's equation, and what follows from it. Get it from ``read_typed``."""

    def __init__(self, node: Node) -> None:
        assert node.typed is not None
        self._node, (self.equation, self.given, self.first_moments) = node, node.typed

    @cached_property
    def solved(self) -> _Solved | None:
        """The equation solved for M, G or z; None if it was typed as a rational equation, or is linear in none."""
        unknown = G if self.equation.has(G) else M
        if self.given is None and self.equation.is_rational_function(unknown, z):
            return None
        for variable, argument in ((unknown, z), (z, unknown)):
            slope = self.equation.diff(variable)
            if self.given == variable.name or (self.given is None and slope != 0 and not slope.has(variable)):
                return _Solved(variable, argument, -self.equation.xreplace({variable: sp.S.Zero}) / slope)
        for variable, argument in ((unknown, z), (z, unknown)):
            if (formula := solve_linear(self.equation, variable)) is not None:
                return _Solved(variable, argument, formula)
        return None

    def _candidates(self) -> Iterable[TypedBranch | str]:
        """Every germ with G ~ 1/z: as a branch, or as the reason why it is not a law's."""
        if self.equation.is_rational_function(G, M, z) or not is_algebraic(self._node):
            return self._germs(factors_of(self.equation) if is_algebraic(self._node) else [])
        with contextlib.suppress(TooLargeError):
            factors = factors_of(self.equation)
            if max(degree(factor, M) for factor in factors) <= _HANDY_DEGREE:
                return list(self._germs(factors))
        return self._germs([])  # The formula is followed as it stands, roots and all.

    def _germs(self, factors: Sequence[sp.Expr]) -> Iterator[TypedBranch | str]:
        """The germs, or the reasons against them, from the solved formula, a polynomial's roots or a search.

        ``factors`` are the candidates for the law's polynomial. They are empty if none is to be used.
        """
        rounded = is_rounded(self.equation)
        if self.solved:
            variable, argument, formula = self.solved
            yield from_formula(variable - respelled(formula), variable, argument, respelled(formula), factors, rounded)
        elif self.equation.is_rational_function(G, M, z):
            for factor in factors:
                yield from from_polynomial(factor, rounded)
        else:
            yield from from_search(respelled(self.equation), factors, self.first_moments, rounded)

    @cached_property
    def branch(self) -> TypedBranch:
        """The one germ that is a probability law's and fits the given moments. Raises for none, or several."""
        candidates = list(self._candidates())
        found = [branch for branch in candidates if isinstance(branch, TypedBranch)]
        if not found:
            reasons = "; or ".join(dict.fromkeys(map(str, candidates))) or "no solution has G ~ 1/z at infinity"
            raise InvalidInputError(
                f"the formula is not the transform of a probability law: {reasons}",
                "check its signs against G(z) = ∫ρ(x)dx/(z - x) and M = zG - 1",
            )
        fitting = found
        for k, moment in enumerate(self.first_moments):
            errors = [branch.mismatch(self.first_moments[:k], moment) for branch in fitting]
            fitting = [branch for branch, error in zip(fitting, errors) if error < min(1, 16 * min(errors) + 2.0**-40)]
        if len(fitting) == 1:
            return fitting[0]
        listing = " and ".join(str(_first_moments(branch)) for branch in fitting or found)
        if not fitting:
            raise InvalidInputError(
                f"no solution has the moments {list(self.first_moments)}", f"the probability laws have {listing}"
            )
        raise AmbiguousBranchError(
            f"{len(fitting)} probability laws solve the equation, with first moments {listing}",
            "choose one by passing its moments, as in moments=[m1, m2]",
        )

    def moments(self, order: int) -> list[sp.Expr]:
        """The exact moments of orders 1 to ``order``, from the physical branch's series at infinity.

        With symbols they are checked in every regime. Raises if one does not exist.
        """
        found = None
        if self.solved:
            try:
                found = _from_formula(self.solved, order)
            except NoClosedFormError:
                if not is_algebraic(self._node):
                    raise
        if found is None:
            if (equation := polynomial(self._node)) is None:
                raise NoClosedFormError(
                    "exact moments need the equation solved for z, M or G", "use expect for numbers"
                )
            values, instance = generic_instance(self._node)
            found = _from_polynomial(equation, read_typed(instance).branch, values, order)
        if len(found) < order:
            raise missing_moment(len(found) + 1, "the law has a heavy tail")
        return uniform(self._node, found, lambda instance: instance.moments(min(order, 4)), lenient=self.solved is None)

    @cached_property
    def support(self) -> Support:
        """The pieces of the continuous spectrum, and any poles that a search meets.

        For a polynomial the discriminant lists every possible edge. Otherwise the axis is searched.
        """
        if self.branch.polynomial is None:
            marks = [
                root
                for part in self._singular_parts()
                for root in map(Real, exact_roots(part, z))
                if _is_real(root.exact)
            ]
            return find_support(
                spectrum(self._node).solver, [], marks, 4 * spectrum(self._node).scale, bounded=False, atoms=()
            )
        equation = self.branch.polynomial.xreplace({M: z * G - 1})
        marks = distinct(root for factor in critical_factors(equation, G, z) for root in polynomial_roots(factor, z))
        poles = real_roots(coefficients(equation, G)[0][-1].xreplace({z: X}), Real(-sp.oo), Real(sp.oo))
        for mark in marks:
            mark.smooth = mark.exact != 0
            mark.hard = any(not compare(mark, pole) for pole in poles)
        stretches = list(itertools.pairwise([Real(-sp.oo), *marks, Real(sp.oo)]))
        solutions = classify(spectrum(self._node).solver, [between(*stretch) for stretch in stretches])
        return Support([stretch for stretch, solution in zip(stretches, solutions) if not solution.gap], [])

    def _singular_parts(self) -> list[sp.Expr]:
        """The expressions in z at whose zeros the typed formula may be singular."""
        return singular_parts(respelled(self.equation))

    def _suggested(self, place: sp.Expr | None = None) -> list[tuple[sp.Expr, sp.Expr]]:
        """Positions and masses of atoms, as the formula suggests them. G and M are infinite at an atom."""
        if self.solved is None:
            return []
        (variable, argument, formula), t = self.solved, sp.Dummy()
        with contextlib.suppress(NoClosedFormError):
            if variable == z:
                terms = expansion(formula, argument, 1, at_infinity=True)
                position, rest = terms.get(sp.S.Zero, sp.S.Zero), terms.get(sp.S.One, sp.S.Zero)
            else:
                position = sp.S.Zero if place is None else place
                rest = expansion(formula.xreplace({z: position + t}), t, -1, at_infinity=False).get(
                    -sp.S.One, sp.S.Zero
                )
            mass = rest if G in (variable, argument) or position == 0 else rest / position
            return [(position, mass)] if position.is_number and mass.is_number else []
        return []

    def atoms(self) -> Iterable[tuple[sp.Expr, sp.Expr]]:
        """The exact (position, mass) pairs of the atoms. Raises if a mass is negative, or has no exact form."""
        equation = self.branch.polynomial
        if equation is None:
            places = [sp.S.Zero, *(root for part in self._singular_parts() for root in exact_roots(part, z))]
            guesses = [position for position, _ in self._suggested()]
            places += [*guesses, *(_recognised(pole, guesses, "an atom's position") for pole in self.support.poles)]
        else:
            equation = equation.xreplace({M: z * G - 1})
            leading = coefficients(equation, G)[0][-1]
            places = exact_roots(leading, z) if leading.has(z) else []
        for place in distinct(Real(place) for place in places if _is_real(place)):
            mass, exact = self._mass(place.exact, equation)
            if mass.is_zero():
                continue
            if not mass > 0:
                raise InvalidInputError(
                    f"the formula is not the transform of a probability law: it has a negative mass at {place.exact}",
                    "check the signs of its poles",
                )
            guesses = [] if exact else [mass for _, mass in self._suggested(place.exact)]
            yield place.exact, exact or _recognised(mass, guesses, f"the mass of the atom at {place.exact}")

    def _mass(self, place: sp.Expr, equation: sp.Expr | None) -> tuple[arb, sp.Expr | None]:
        """The mass at a point as a ball, and the exact residue of the polynomial that matches it, or None.

        A rough ball is tried first, since every bit is costly beside a hard edge.
        """
        for bits in (_ROUGH_MASS_BITS, _EXACT_MASS_BITS)[equation is None :]:
            mass = atom_mass(spectrum(self._node).solver, Point(place), bits)
            if equation is None or not mass > 0:
                break
            near = acb(mass + arb(0, _MASS_MARGIN * mass.rad()))
            roots = [root for root in residues(equation, place) if accurate(root, 160).overlaps(near)]
            if len(roots) == 1:
                return mass, roots[0]
        return mass, None


@memoised
def read_typed(node: Node) -> TypedEquation:
    """The one ``TypedEquation`` of a typed node, which keeps all that is found from its equation."""
    return TypedEquation(node)


def audit(node: Node) -> None:
    """Raise if the atoms and support of a typed law in the node leave mass unaccounted for.

    They can where the axis was only searched.
    """
    for inner in descendants(node):
        if inner.typed and read_typed(inner).branch.polynomial is None:
            for part in spectrum(inner).parts:
                part.body.audit(MASS_BITS)


def residues(equation: sp.Expr, place: sp.Expr) -> list[sp.Expr]:
    """The w for which G = w/(z - place) solves the lowest order of a polynomial equation there."""
    w, t = sp.Dummy(), sp.Dummy()
    local = sp.Add(*(c * (w / t) ** k for k, c in enumerate(coefficients(equation, G)[0]))).xreplace({z: place + t})
    terms = expansion(local, t, 0, at_infinity=False) or expansion(local, t, 16, at_infinity=False)
    return exact_roots(terms[min(terms)], w)


def _is_real(value: sp.Expr) -> bool:
    """Whether an exact number's imaginary part vanishes, to 256 bits."""
    return bool(accurate(value, 256).imag.contains(0))


def _recognised(value: arb, guesses: Sequence[sp.Expr], what: str) -> sp.Expr:
    """The exact number in a ball: one of the ``guesses``, or a simple fraction. Else raises, naming ``what``."""
    for guess in guesses:
        if accurate(guess, 160).overlaps(acb(value)):
            return guess
    if (fraction := simple_fraction(value)) is None:
        raise NoConvergenceError(
            f"{what}, about {float(value):.12g}, has no exact form that frvsym can find",
            "write the law as a mixture of its atoms and its continuous part",
        )
    return fraction


def _from_formula(solved: _Solved, order: int) -> list[sp.Expr]:
    """The moments from the series of a solved equation: as many as exist, up to ``order``."""
    variable, argument, formula = solved
    if variable != z:
        return regular_terms(
            expansion(z * formula - 1 if variable == G else formula, z, order, at_infinity=True), order
        )
    if argument == G:
        cumulants = regular_terms(expansion(G * formula - 1, G, order, at_infinity=False), order)
        return series.exactly(series.from_cumulants, cumulants) if cumulants else []
    # N is m₁/M + ..., or √m₂/√M + ... for mean 0. With M = v^q, v = w φ(v) is then ready for Lagrange.
    terms = expansion(formula, M, order, at_infinity=False)
    q = -1 / min(terms)
    if q not in (1, 2):
        if 1 < q < 2:
            return [sp.S.Zero]
        return []
    phi = regular_terms({k * q + 2: c for k, c in terms.items()}, order)
    count = min(order, len(phi) + q - 1)
    if not phi:
        return [sp.S.Zero] * count
    power = [sp.Integer(k + 1 == q) for k in range(count)]
    return [tidy(m) for m in series.exactly(series.lagrange, power, phi + [sp.S.Zero] * count)]


def _from_polynomial(
    equation: sp.Expr, branch: TypedBranch, values: dict[sp.Symbol, sp.Expr], order: int
) -> list[sp.Expr]:
    """The moments from the series of a polynomial's physical root: as many as exist, up to ``order``.

    ``branch`` is the physical one at these ``values`` of the symbols, and chooses among the possible coefficients.
    """

    def choose(known: Sequence[sp.Expr], candidates: Sequence[sp.Expr]) -> sp.Expr | None:
        earlier = [m.xreplace(values) for m in known[1:]]
        errors = [branch.mismatch(earlier, candidate.xreplace(values)) for candidate in candidates]
        return candidates[errors.index(min(errors))] if errors and min(errors) < 1 else None

    t = sp.Dummy()
    found = branch_series(equation.xreplace({z: 1 / t}), M, t, [sp.S.Zero], order + 1, choose)[1:]
    return list(itertools.takewhile(lambda moment: _is_real(moment.xreplace(values)), found))


def _first_moments(branch: TypedBranch) -> list[sp.Expr | float]:
    """A few numbers that identify a branch in a message: up to four exact moments, or else a rough mean."""
    if branch.polynomial is not None:
        return list(_from_polynomial(branch.polynomial, branch, {}, 4))
    with precision(branch.bits):
        return [float((branch.far.moment * branch.far.point).real)]
