"""Finding the germs at infinity of a typed equation, and keeping those that are Green's functions.

A negative mass ε shows only within about ε of the axis. So a germ is tested as near to the axis as the length of the
equation's numbers allows ε to be small. If those are ``rounded`` doubles it is tested less closely, since rounding
alone leaves masses of either sign near 10⁻¹⁶ where a pole should cancel.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import sympy as sp
from flint import acb, arb

from ..._algebra.numbers.balls import ball, largest, magnitude
from ..._algebra.polynomials.elimination import critical_factors, degree, eliminate
from ..._algebra.polynomials.field import coefficients, factored, horner, tidy
from ..._algebra.symbols import ExpTail, G, M, PowerTail, z
from ..._runtime.precision import precision
from ..arithmetic import Balls
from ..axis.reals import MIDDLE
from ..axis.roots import complex_roots
from ..solver.relation import Relation
from ..solver.tracker import newton
from .germs import FAR, SIGMA, Germ, TypedCurve, in_sigma

_ENTIRE = (sp.exp, sp.sin, sp.cos, sp.sinh, sp.cosh, sp.erf, sp.erfc, sp.erfi)
#: A germ is read this many bits beyond the scale that the formula's own numbers can give the spectrum.
_FAR_BITS = 24
#: A formula that cancels far out is read at this distance instead, with these extra bits for exp(z²) there.
_NEAR, _NEAR_BITS = 16, 400
#: A polynomial's roots are tried as germs this many bits beyond its last critical point, in turn.
_DISTANCES = (40, 16, 8)
#: Clearing the denominators of a polynomial in M multiplies it by a power of 1/G, whose phase the tracker must follow
#: in short steps. Past this degree, one that can be solved for z is used in that form.
_MOST_CLEARED = 16
#: Newton's method from a guess that is orders of magnitude off needs a step for each factor of two.
_SEARCH_STEPS = 80
#: The bits to which a searched root has converged, equals another, and agrees with the principal values.
_CONVERGED_BITS, _SAME_BITS, _PRINCIPAL_BITS = 64, 48, 32
#: A polynomial whose numbers have fewer bits than this has no term so slight that it needs a closer look.
_SHORT_BITS = 12
#: A rounded double has this many digits, of more kinds than the second number, unlike 1 - 10⁻¹⁶. A decimal with more
#: bits than the third is not looked at.
_DOUBLE_DIGITS, _FEW_KINDS, _LONGEST_DECIMAL = range(15, 18), 4, 8000


@dataclass(frozen=True)
class TypedBranch:
    """A branch of a typed equation that passed as a law's: its relation, its anchor, and its working precision."""

    relation: Relation
    anchor: Germ
    #: The same branch much further out, where it shows its moments.
    far: Germ
    bits: int
    #: Its irreducible equation in M and z, if it is algebraic.
    polynomial: sp.Expr | None

    def mismatch(self, earlier: Sequence[sp.Expr], moment: sp.Expr) -> float:
        """How far the branch's next moment after ``earlier`` is from ``moment``.

        The unit is what the later terms of the series can explain.
        """
        with precision(self.bits):
            rest, size = self.far.moment * self.far.point, abs(self.anchor.point)
            for known in earlier:
                rest = (rest - ball(known)) * self.far.point
            allowed = size ** (len(earlier) + 1) * (size / abs(self.far.point)) ** 0.25
            return float((abs(rest - ball(moment)) / allowed).mid())


def _curve_of(polynomial: sp.Expr) -> TypedCurve:
    """The curve of a polynomial in M and z: in Horner's form in Σ, or solved for z if the degree in M is high."""
    if len(terms := coefficients(polynomial, z)[0]) == 2 and degree(polynomial, M) > _MOST_CLEARED:
        return TypedCurve(z + factored(terms[0] / terms[1]))
    (expr,) = eliminate([in_sigma(polynomial)], [], [SIGMA, z])
    return TypedCurve(
        horner([horner(coefficients(c, z)[0], z) if c.has(z) else c for c in coefficients(expr, SIGMA)[0]], SIGMA)
    )


def _critical_points(polynomial: sp.Expr, bits: int) -> list[acb]:
    """The values of z at which a polynomial's roots in M meet or become infinite."""
    return [
        root
        for factor in critical_factors(polynomial, M, z)
        for root in complex_roots(coefficients(factor, z)[0], bits)
    ]


def _suspects(critical: Sequence[acb], depth: int) -> list[acb]:
    """Test points beside every critical point that is not below the axis, and above each stretch between real ones.

    They are 2^depth times closer than is needed to see a negative mass or density of ordinary size.
    """
    real = sorted((point.real.mid() for point in critical if point.imag.contains(0)), key=arb.mid)
    points = [point + point.imag * acb(1, 1) / 2 ** (30 + depth) for point in critical if point.imag > 0]
    size = largest(abs(point) for point in critical).mid()
    for a, b in itertools.pairwise([-3 * size, *real, 3 * size]):
        if b > a:
            points += [acb(x, (b - a) / 2 ** (24 + depth)) for x in (a + (b - a) * MIDDLE, b)]
    return [point.mid() for point in points]


def singular_parts(expr: sp.Expr) -> list[sp.Expr]:
    """Polynomials in z at whose roots a typed formula may be singular."""
    parts = [p.base for p in expr.atoms(sp.Pow) if not (p.exp.is_Integer and p.exp > 0)]
    for function in expr.atoms(sp.Function):
        w = function.args[0]
        if isinstance(function, sp.Expr) and function.func not in _ENTIRE:
            parts += (
                [w]
                if isinstance(function, sp.log | ExpTail)
                else [w - 1]
                if isinstance(function, PowerTail)
                else [w**4 - 1]
            )
    rational = (part for part in parts if part.free_symbols == {z} and part.is_rational_function(z))
    return list(dict.fromkeys(side for part in rational for side in sp.fraction(tidy(part)) if side.has(z)))


def _beside(parts: Sequence[sp.Expr], depth: int) -> list[acb]:
    """Test points so close to the roots of these polynomials that even a slight negative mass there would show."""
    roots = [root for part in parts for root in complex_roots(coefficients(part, z)[0], 96 + depth)]
    size = largest(abs(root) for root in roots)
    real = [acb(root.real, size / 2**k) for root in roots if root.imag.contains(0) for k in (12, depth)]
    return [
        point.mid() for point in [*real, *(root + root.imag * acb(1, 1) / 2**depth for root in roots if root.imag > 0)]
    ]


def _sign_changes(formula: sp.Expr) -> list[sp.Expr]:
    """Polynomials in z at whose roots the density of an explicit G or M may change its sign.

    Across a cut, the formula jumps by the factors of the roots and logarithms that have it, or by their sum.
    """
    cuts = [part for part in formula.atoms(sp.Function, sp.Pow) if not part.is_rational_function(z)]
    stand_ins = {part: sp.Dummy() for part in cuts}
    linear = formula.xreplace(stand_ins)
    slopes = [slope for slope in map(linear.diff, stand_ins.values()) if slope.free_symbols <= {z} and slope != 0]
    slopes += [a + side * b for a, b in itertools.combinations(slopes, 2) for side in (1, -1)]
    tops = (sp.fraction(tidy(slope))[0] for slope in slopes)
    return list(dict.fromkeys(top for top in tops if top.has(z) and not top.has(sp.I)))


def _between(parts: Sequence[sp.Expr], depth: int) -> list[acb]:
    """Points just above each stretch of the axis between the real roots of these polynomials."""
    roots = (root for part in parts for root in complex_roots(coefficients(part, z)[0], 96 + depth))
    real = sorted((root.real for root in roots if root.imag.contains(0)), key=arb.mid)
    return [acb(a + (b - a) * MIDDLE, (b - a) / 2**depth).mid() for a, b in itertools.pairwise(real) if b > a]


def is_rounded(expr: sp.Expr) -> bool:
    """Whether a formula has a number like a rounded double: a decimal of full length, with digits of all kinds."""
    for number in expr.atoms(sp.Rational):
        scaled = abs(number) * 10 ** int(number.q).bit_length()
        if scaled.is_Integer and int(scaled).bit_length() < _LONGEST_DECIMAL:
            digits = str(scaled).rstrip("0")
            if len(digits) in _DOUBLE_DIGITS and len(set(digits)) > _FEW_KINDS:
                return True
    return False


def _judged(
    curve: TypedCurve, far: Germ | None, factors: Sequence[sp.Expr], rounded: bool, changes: Sequence[sp.Expr] = ()
) -> TypedBranch | str:
    """Test a far germ: its branch if it behaves as a law's G, and else a text that says why it does not.

    Call this at the curve's precision. ``factors`` are the equation's irreducible polynomials, if it is algebraic, and
    ``changes`` the polynomials of ``_sign_changes``.
    """
    anchor = far and curve.anchor(far)
    if far is None or anchor is None:
        return "G does not go as 1/z at infinity"
    if not factors:
        parts, depth = singular_parts(curve.expr), _FAR_BITS + 2 * curve.height
        flaw = curve.flaw(anchor, _beside(parts, depth))
        flaw = flaw or curve.slight_flaw(anchor, _between([*parts, *changes], _FAR_BITS if rounded else depth))
        return flaw or TypedBranch(curve.anchored(anchor), anchor, far, curve.bits, None)
    # The polynomial has fewer unknowns than the formula with its radicals, and lists its own edges.
    values = {z: anchor.point, M: anchor.moment}
    residuals = [abs(ball(f, values) / ball(f.diff(M), values)).mid() for f in factors]
    polynomial = factors[residuals.index(min(residuals))]
    algebraic, start = _curve_of(polynomial), Germ(anchor.point, anchor.unknowns[:1])
    depth = 0 if rounded or algebraic.height < _SHORT_BITS else algebraic.height
    critical = _critical_points(polynomial, 96 + depth)
    # A slight term leaves the polynomial's sheets close together, so it is looked for in the formula as it was typed.
    flaw = curve.slight_flaw(anchor, _suspects(critical, depth)) if depth else None
    flaw = flaw or algebraic.flaw(start, _suspects(critical, 0))
    return flaw or TypedBranch(algebraic.anchored(start), start, far, curve.bits, polynomial)


def _both(values: dict[sp.Expr, acb]) -> dict[sp.Expr, acb]:
    """Complete the values of z and of either G or M with the other, by M = zG - 1."""
    return {G: (1 + values[M]) / values[z]} | values if M in values else {M: values[z] * values[G] - 1} | values


def from_formula(
    equation: sp.Expr,
    variable: sp.Symbol,
    argument: sp.Symbol,
    formula: sp.Expr,
    factors: Sequence[sp.Expr],
    rounded: bool,
) -> TypedBranch | str:
    """The branch of ``variable = formula``, or a text that says why it is no law's.

    Its germ is read where z is large and positive, or G or M is small and positive.
    """
    if argument == z:
        equation = SIGMA - (z - 1 / formula if variable == G else z * formula / (1 + formula))
    curve = TypedCurve(equation, explicit=argument == z)
    verdicts: list[TypedBranch | str] = []
    changes = _sign_changes(formula) if argument == z and not factors else []
    far = 2 ** (_FAR_BITS + 2 * curve.height)
    # What is not a law's germ on the positive axis may be one with principal values in the half-plane that
    # matters: S = -z is. And a formula like erfi(z) - i cancels too much to be read very far out.
    if argument == z:
        readings = [(far, 1), (far, 0.1 + 1j), *([(_NEAR, 1)] if curve.system.size == 1 else [])]
    else:
        readings = [(sp.Rational(1, far), direction) for direction in (1, 0.1 - 1j, -1 - 0.1j)]
    for size, direction in readings:
        with precision(curve.bits + _NEAR_BITS * (size == _NEAR)):
            start = acb(direction) * ball(sp.S(size))
            value = ball(formula, {argument: start})
            if not value.is_finite() or (value.contains(0) and variable != M):
                verdicts.append("it is not finite far from the spectrum")
                continue
            germ = curve.principal(_both({argument: start, variable: value.mid()}))
            upright = curve.upright(germ) if abs(germ.moment) < FAR else None
            verdicts.append(_judged(curve, upright, factors, rounded, changes))
        if isinstance(verdicts[-1], TypedBranch):
            return verdicts[-1]
    return verdicts[0]


def from_polynomial(polynomial: sp.Expr, rounded: bool) -> Iterator[TypedBranch | str]:
    """The branch of each root of a polynomial that tends to M = 0, or a text that says why it is no law's.

    The roots are taken beyond the last critical point.
    """
    if not polynomial.has(z):
        return
    limit = coefficients(coefficients(polynomial, z)[0][-1], M)[0]
    count = next(k for k, c in enumerate(limit) if c != 0)
    if not count:
        return
    curve, terms = _curve_of(polynomial), coefficients(polynomial, M)[0]
    with precision(64):
        size = max((magnitude(point) for point in _critical_points(polynomial, 96)), default=0.0)
    # Roots that share many moments are too close far out to be followed, so nearer starts are tried next.
    for distance in _DISTANCES:
        with precision(curve.bits):
            exponent = distance + (int(size) if math.isfinite(size) else 0)
            point = (sp.Rational(1, 8) + sp.I) * sp.Integer(2) ** exponent
            roots = sorted(complex_roots([sp.expand(c.xreplace({z: point})) for c in terms], curve.bits), key=magnitude)
            place = ball(point)
            germs = [Germ(place, [(place * m / (1 + m)).mid()]) for m in roots[:count]]
            if distance == _DISTANCES[-1] or all(curve.follow(germ, [place / 4]) for germ in germs):
                verdicts = [_judged(curve, germ, [polynomial], rounded) for germ in germs]
                break
    yield from verdicts


def from_search(
    equation: sp.Expr, factors: Sequence[sp.Expr], moments: Sequence[sp.Expr], rounded: bool
) -> Iterator[TypedBranch | str]:
    """The branches that Newton's method finds at a large positive z, from a range of guessed means.

    One that is no law's comes as a text that says why.
    """
    curve, verdicts = TypedCurve(equation), []
    found: list[acb] = []
    with precision(curve.bits), np.errstate(all="ignore"):
        point, balls = acb(2) ** (_FAR_BITS + 2 * curve.height), Balls()
        means = [ball(m) for m in moments[:1]] + [acb(s * 8.0**k) for k in range(-4, 5) for s in (1, -1)]
        means += [acb(8.0**k) / point for k in range(-2, 3)]
        starts = [curve.principal(_both({z: point, M: (mean + 1 / point) / point})) for mean in means]
        u = np.array([germ.unknowns for germ in starts], object).T
        for _ in range(_SEARCH_STEPS):
            correction, _, _ = newton(curve.system, balls, balls.from_balls([point] * len(starts)), u)
            u = balls.mid(u + correction)
        for k in range(len(starts)):
            germ = Germ(point, list(u[:, k]))
            if not (abs(germ.moment) < FAR and abs(correction[0, k]) < abs(u[0, k]) / 2**_CONVERGED_BITS):
                continue
            principal = curve.principal(_both({z: point, M: germ.moment.mid()}))
            same = all(abs(a - b) <= abs(a) / 2**_PRINCIPAL_BITS for a, b in zip(germ.unknowns, principal.unknowns))
            if same and not any(abs(u[0, k] - other) <= abs(other) / 2**_SAME_BITS for other in found):
                found.append(u[0, k])
                verdicts.append(_judged(curve, curve.upright(germ), factors, rounded))
    yield from verdicts
