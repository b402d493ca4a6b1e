"""The roots of real polynomials up to degree 4, by Cardano and Ferrari, written with real numbers only.

sympy's own formulas pass through complex roots, which take other branches once values are put in. Here every radicand
is positive wherever the form's ``needs`` are, so principal values are right.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

import sympy as sp

from ..polynomials.domain import Domain, shortest
from ..polynomials.field import factored, tidy

#: Beyond this degree there are no radicals.
SOLVABLE = 4


class Form(NamedTuple):
    """A candidate formula for a real quantity, with the signs that it needs to be valid."""

    value: sp.Expr
    #: The value is real, and is what it claims to be, where these are positive.
    needs: tuple[sp.Expr, ...] = ()


class _Resolvent(NamedTuple):
    """A depressed cubic t³ - 3·first·t - second = 0, to which a cubic or a quartic is reduced.

    It has one real root if ``excess``, which is second² - 4·first³, is positive.
    """

    first: sp.Expr
    second: sp.Expr
    excess: sp.Expr

    def size(self, domain: Domain) -> sp.Expr:
        """The larger of Cardano's two cube roots, without its sign."""
        return ((domain.abs(self.second) + domain.sqrt(self.excess)) / 2) ** sp.Rational(1, 3)

    def only(self, domain: Domain) -> sp.Expr:
        """The one real root, by Cardano's formula, where ``excess`` is positive."""
        size = self.size(domain)
        return side_of(self.second, domain) * (size + self.first / size)

    def three(self, domain: Domain, side: sp.Expr = sp.S.One) -> list[sp.Expr]:
        """The three real roots times ``side``, from the largest down, where ``excess`` is negative."""
        root = domain.sqrt(self.first)
        # As an arccosine it would cancel beside a double root, where sympy takes it for 0.
        angle = sp.atan2(domain.sqrt(-self.excess), side * self.second, evaluate=False)
        return [2 * root * sp.cos((angle + 2 * sp.pi * k) / 3, evaluate=False) for k in (0, -1, 1)]


@lru_cache(maxsize=16)
def _resolvent(first: sp.Expr, second: sp.Expr) -> _Resolvent:
    """The depressed cubic with these two coefficients, in their shortest spellings and with its excess factored."""
    return _Resolvent(shortest(first), shortest(second), factored(second**2 - 4 * first**3))


def side_of(expr: sp.Expr, domain: Domain) -> sp.Expr:
    """The sign of an expression as a formula, without the factors whose sign the domain decides."""
    essential = domain.essential(expr)
    return sp.sign(essential, evaluate=not essential.free_symbols)


def _cubic(terms: Sequence[sp.Expr]) -> _Resolvent:
    """The depressed form of the cubic with the terms d, c, b, a. Each of its roots t gives a root -(b + t)/3a."""
    d, c, b, a = terms
    return _resolvent(b**2 - 3 * a * c, 2 * b**3 - 9 * a * b * c + 27 * a**2 * d)


class _Quartic:
    """Ferrari's splitting of a real quartic into two real quadratics.

    About the mean of its roots the quartic is y⁴ + py² + qy + s, and the quadratics are centred at ±√w/2.
    """

    def __init__(self, terms: Sequence[sp.Expr], domain: Domain) -> None:
        e, d, c, b, a = terms
        self._lead, self._domain, self.mean = a, domain, shortest(-b / (4 * a))
        self.p = factored((8 * a * c - 3 * b**2) / (8 * a**2))
        self.q = factored((b**3 - 4 * a * b * c + 8 * a**2 * d) / (8 * a**3))
        self.s = factored((256 * a**3 * e - 64 * a**2 * b * d + 16 * a * b**2 * c - 3 * b**4) / (256 * a**4))
        second = 2 * c**3 - 9 * b * c * d + 27 * b**2 * e + 27 * a * d**2 - 72 * a * c * e
        self.resolvent = _resolvent(c**2 - 3 * b * d + 12 * a * e, second)

    @cached_property
    def mixed(self) -> sp.Expr:
        """The w of the splitting, where two roots are real and two are not."""
        return self.resolvent.only(self._domain) / (3 * self._lead) - 2 * self.p / 3

    @cached_property
    def alike(self) -> sp.Expr:
        """The w of the splitting, where all four roots are real or none is."""
        largest = self.resolvent.three(self._domain, side_of(self._lead, self._domain))[0]
        return largest / (3 * self._domain.abs(self._lead)) - 2 * self.p / 3

    def square(self, w: sp.Expr, side: sp.Expr | int) -> sp.Expr:
        """Four times the squared imaginary part of the pair of roots centred at side·sign(q)·√w/2."""
        return 2 * self.p + w + 2 * side * sp.sqrt((self.p + w) ** 2 - 4 * self.s)


def heights(terms: Sequence[sp.Expr], domain: Domain) -> list[Form]:
    """Forms for the imaginary parts of a real polynomial's roots above the axis; none above degree 4.

    The terms run from the constant one up.
    """
    if len(terms) == 3:
        margin = 4 * terms[0] * terms[2] - terms[1] ** 2
        return [Form(domain.sqrt(margin / (2 * terms[2]) ** 2), (margin,))]
    if len(terms) == 4:
        size = (cubic := _cubic(terms)).size(domain)
        return [Form((size - cubic.first / size) * sp.sqrt(3) / domain.abs(6 * terms[3]), (cubic.excess,))]
    if len(terms) != SOLVABLE + 1:
        return []
    quartic = _Quartic(terms, domain)
    if quartic.q == 0:
        return _even_heights(quartic.p, quartic.s, domain)
    excess = quartic.resolvent.excess
    pairs = [(quartic.mixed, 1, excess), (quartic.alike, 1, -excess), (quartic.alike, -1, -excess)]
    return [Form(sp.sqrt(quartic.square(w, side)) / 2, (need,)) for w, side, need in pairs]


def _even_heights(p: sp.Expr, s: sp.Expr, domain: Domain) -> list[Form]:
    """Forms for the imaginary parts of the roots of y⁴ + py² + s above the axis."""
    excess = p**2 - 4 * s
    real_squares = [Form(sp.sqrt((p + side * domain.sqrt(excess)) / 2), (excess,)) for side in (1, -1)]
    return [*real_squares, Form(sp.sqrt(p + 2 * domain.sqrt(s)) / 2, (-excess,))]


def divides(terms: Sequence[sp.Expr]) -> list[sp.Expr]:
    """Expressions across whose zeros two of the forms of a quartic exchange their roots."""
    return [_Quartic(terms, Domain({})).q] if len(terms) == SOLVABLE + 1 else []


def real_forms(terms: Sequence[sp.Expr], domain: Domain) -> list[Form]:
    """Forms among which is every real root of a polynomial; none if its degree is too high for radicals.

    The terms run from the constant one up. A form whose needs hold may still be a complex root, but it is always a
    root.
    """
    if len(terms) == 2:
        return [Form(domain.short(-terms[0] / terms[1]))]
    if len(terms) == 3:
        centre = tidy(-terms[1] / (2 * terms[2]))
        square = centre**2 - terms[0] / terms[2]
        return [Form(domain.short(centre + side * domain.sqrt(square)), (square,)) for side in (-1, 1)]
    if len(terms) % 2 and all(term == 0 for term in terms[1::2]):
        squares = real_forms(terms[::2], domain)
        return [Form(side * sp.sqrt(value), needs) for value, needs in squares for side in (-1, 1)]
    if len(terms) == 4:
        cubic = _cubic(terms)
        roots = [(cubic.only(domain), cubic.excess), *((t, -cubic.excess) for t in cubic.three(domain))]
        return [Form(-(terms[2] + t) / (3 * terms[3]), (need,)) for t, need in roots]
    if len(terms) != SOLVABLE + 1:
        return []
    quartic = _Quartic(terms, domain)
    if quartic.q == 0:
        centred = real_forms([quartic.s, sp.S.Zero, quartic.p, sp.S.Zero, sp.S.One], domain)
        return [Form(quartic.mean + value, needs) for value, needs in centred]
    excess, towards = quartic.resolvent.excess, side_of(quartic.q, domain)
    pairs = [(quartic.mixed, -1, excess), (quartic.alike, -1, -excess), (quartic.alike, 1, -excess)]
    return [
        Form(quartic.mean + (side * towards * sp.sqrt(w) + end * sp.sqrt(-quartic.square(w, side))) / 2, (need,))
        for w, side, need in pairs
        for end in (-1, 1)
    ]
