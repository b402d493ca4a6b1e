"""A rational point in every connected region on which some polynomials keep their signs.

This is the open part of Collins's cylindrical decomposition. Each variable in turn is projected away by discriminants,
resultants and leading coefficients, and the points are then built back up between the real roots.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence

import sympy as sp

from ..._errors import NoClosedFormError

#: The projections grow doubly exponentially, so a decomposition with more polynomials, or a higher degree, is refused.
_MOST_POLYNOMIALS, _HIGHEST_DEGREE = 24, 24
#: A point is drawn at this share of its interval or near it, so that it is no special number such as 1/2.
_SHARE = sp.Rational(13, 29)

Point = dict[sp.Symbol, sp.Expr]


def _irreducible(exprs: Iterable[sp.Expr], symbols: Sequence[sp.Symbol]) -> list[sp.Poly]:
    """The distinct irreducible factors of some polynomials. Raises if one is no polynomial over the rationals."""
    try:
        polynomials = [sp.Poly(expr, *symbols, domain=sp.QQ) for expr in exprs if expr.has(*symbols)]
    except (sp.PolynomialError, sp.CoercionFailed):
        raise NoClosedFormError("the regimes are not bounded by polynomials") from None
    found = list(dict.fromkeys(factor.monic() for own in polynomials for factor, _ in own.factor_list()[1]))
    if len(found) > _MOST_POLYNOMIALS or any(own.total_degree() > _HIGHEST_DEGREE for own in found):
        raise NoClosedFormError("the regimes are too many to list")
    return found


def _short(low: sp.Rational, high: sp.Rational) -> sp.Rational:
    """A fraction with few digits, well inside an interval."""
    target = low + _SHARE * (high - low)
    options = (target.limit_denominator(31 << k) for k in itertools.count())
    return next(own for own in options if abs(own - target) < (high - low) / 8)


def _between(polynomial: sp.Poly) -> Iterator[sp.Rational]:
    """A number in each interval into which the real roots of a square-free polynomial, and 0, cut the line."""
    polynomial = (polynomial * polynomial.gen).sqf_part()
    ends, width = [own for own, _ in polynomial.intervals()], sp.S.One
    while any(4 * max(b - a, d - c) >= c - b for (a, b), (c, d) in itertools.pairwise(ends)):
        width = width * width / 16
        ends = [own for own, _ in polynomial.intervals(eps=width)]
    first, last = ends[0][0], ends[-1][1]
    gaps = [(b, c) for (_, b), (c, _) in itertools.pairwise(ends)]
    yield from (_short(*gap) for gap in ((3 * first - 2, first), *gaps, (last, 3 * last + 2)))


def open_cells(
    exprs: Iterable[sp.Expr], symbols: Sequence[sp.Symbol], valid: Callable[[Point], bool]
) -> Iterator[Point]:
    """A point in each region, apart from those whose first few coordinates are not ``valid``. No coordinate is 0."""
    if not symbols:
        yield {}
        return
    (*others, last), polynomials = symbols, _irreducible(exprs, symbols[::-1])
    moving = [own for own in polynomials if own.degree(last)]
    shadow = [own for own in polynomials if not own.degree(last)] + [own.discriminant() for own in moving if others]
    shadow += [a.resultant(b) for a, b in itertools.combinations(moving, 2) if others]
    ends = [c for own in moving for c in (sp.LC(own.as_expr(), last), own.as_expr().subs(last, 0))]
    for point in open_cells([*(own.as_expr() for own in shadow), *ends], others, valid):
        whole = sp.Poly(sp.Mul(*(own.as_expr().xreplace(point) for own in moving)), last, domain=sp.QQ)
        yield from filter(valid, (point | {last: value} for value in _between(whole)))
