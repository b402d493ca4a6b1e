"""Roots of polynomials, and of a real function in a bracket."""

from __future__ import annotations

import contextlib
import functools
import itertools
import math
from collections.abc import Callable

import sympy as sp
from flint import acb, acb_poly, arb, fmpq, fmpq_poly, fmpz_poly

from ..._algebra.numbers.balls import accurate, height, magnitude, resolution, to_fraction
from ..._algebra.polynomials.field import coefficients
from ..._algebra.solving.algebraic_branches import split_repeated
from ..._errors import NoConvergenceError
from ..._runtime.precision import precision
from .reals import Real


def solve_bracketed(f: Callable[[arb], arb], low: arb, high: arb, bits: int) -> arb:
    """A ball around the point where f, which increases, passes 0. The ends may be infinite.

    It has the relative accuracy ``bits`` unless the balls that f returns are too wide for that.
    """
    low, high, tolerance, leap = low.mid(), high.mid(), arb(2) ** -(bits + 2), 2
    history: list[tuple[arb, arb]] = []
    steps = [arb.pos_inf()] * 2
    for _ in range(40 * bits + 4000):
        if high - low <= tolerance * abs(low).max(abs(high)) and (high - low).is_finite():
            break
        x = arb.nan()
        if len(history) > 1:
            (x0, y0), (x1, y1) = history[-2:]
            step = (y1 * (x0 - x1) / (y1 - y0)).mid()
            if abs(step) < steps[-2] / 2:  # A tiny step is lengthened, so that it closes the bracket.
                x = x1 + (step if abs(step) > tolerance * abs(x1) / 2 else tolerance * abs(x1) * step.sgn() / 2)
        if not low < x < high:
            small, large = sorted((abs(low), abs(high)))
            side = 1 if high > 0 else -1
            if low < 0 < high:
                x = arb(0)
            elif small.is_zero() or not large.is_finite():
                x = side * (large / leap if large.is_finite() else small * leap if small > 0 else arb(1))
                leap = min(leap * leap, 2**256)
            else:
                x = side * (small * large).sqrt() if large > 8 * small else (low + high) / 2
        x = x.mid()
        y = f(x)
        if y.contains(0):
            if x.is_zero() or y.is_zero():
                return x
            width = abs(x) * tolerance
            while not ((x - width <= low or f(x - width) < 0) and (x + width >= high or f(x + width) > 0)):
                if (width := 4 * width) > abs(x):  # The function is too blurred to say more.
                    return low.union(high)
            return x + arb(0, width)
        steps.append(abs(x - history[-1][0]) if history else arb.pos_inf())
        history.append((x, y.mid()))
        low, high = (x, high) if y < 0 else (low, x)
    else:
        raise NoConvergenceError("a root could not be located", "try fewer digits")
    return low.union(high)


def sign_changes(polynomial: fmpq_poly, low: fmpq, high: fmpq, depth: int) -> list[Real]:
    """A polynomial's roots of odd multiplicity between two points that are not roots, in increasing order.

    They are isolated by Descartes' rule of signs.
    """
    odd = math.prod((part for part, count in polynomial.factor_squarefree()[1] if count % 2), start=fmpq_poly([1]))

    def root(a: fmpq, b: fmpq) -> Real:
        rising = odd if odd(b) > 0 else -odd

        def compute(bits: int) -> arb:
            with precision(2 * (bits + a.height_bits() + b.height_bits())):
                return solve_bracketed(lambda x: arb(rising(to_fraction(x))), arb(a), arb(b), bits)

        return Real(compute, depth)

    def isolated(a: fmpq, b: fmpq) -> list[Real]:
        unit = odd(fmpq_poly([a, b - a]))
        signs = [c > 0 for c in fmpq_poly(unit.coeffs()[::-1]).numer()(fmpz_poly([1, 1])).coeffs() if c]
        if (count := sum(p != q for p, q in itertools.pairwise(signs))) < 2:
            return [root(a, b)] * count
        middle = next(x for k in itertools.count(2) if odd(x := a + (b - a) / k))
        return isolated(a, middle) + isolated(middle, b)

    return isolated(low, high)


def polynomial_roots(factor: sp.Expr, variable: sp.Symbol, exact: bool = False) -> list[Real]:
    """The real roots of an irreducible polynomial. With ``exact``, as ``CRootOf`` where radicals will not do."""
    terms = coefficients(factor, variable)[0]
    depth = 2 * resolution(max(map(height, terms)))
    if len(terms) <= 3:
        roots = [-terms[0] / terms[1]] if len(terms) == 2 else []
        if len(terms) == 3:
            radical = sp.sqrt(sp.expand(terms[1] ** 2 - 4 * terms[0] * terms[2]))
            roots = [(-terms[1] + s * radical) / (2 * terms[2]) for s in (-1, 1)]
        return [Real(root) for root in roots if accurate(root, depth).imag.contains(0)]

    @functools.cache
    def real(bits: int) -> list[arb]:
        found = [root.real for root in complex_roots(terms, max(bits, depth)) if root.imag.contains(0)]
        return sorted(found, key=arb.mid)

    count = len(real(depth))
    if exact and all(term.is_Rational for term in terms):
        return [Real(sp.CRootOf(sp.Poly(terms[::-1], sp.Symbol("x")), i)) for i in range(count)]
    return [Real(lambda bits, i=i: real(max(bits, depth))[i], depth) for i in range(count)]  # type: ignore[misc]


def complex_roots(terms: list[sp.Expr], bits: int) -> list[acb]:
    """All the roots of a polynomial, with multiplicity and to the relative accuracy ``bits``.

    ``terms`` are its coefficients from the constant term up.
    """
    zeros = next(k for k, term in enumerate(terms) if term != 0)
    terms = terms[zeros:]
    if all(term.is_Rational for term in terms):
        with precision(bits + 8):
            found = fmpq_poly([fmpq(term.p, term.q) for term in terms]).complex_roots()
        return [acb(0)] * zeros + [root for root, count in found for _ in range(count)]
    with precision(64):
        sizes = [magnitude(accurate(term, 16)) for term in terms]
    spread = int(max(sizes) - min(sizes[0], sizes[-1])) + 2
    for attempt in (1, 4, 16):
        with precision(working := attempt * 2 * (bits + spread + 32)), contextlib.suppress(ValueError):
            polynomial = acb_poly([accurate(term, working) for term in terms])
            return [acb(0)] * zeros + polynomial.roots(tol=arb(2) ** -(bits + spread), maxprec=2 * working)
        if attempt == 1 and len(parts := split_repeated(terms)) > 1:  # Arb isolates simple roots only.
            return [acb(0)] * zeros + [root for part in parts for root in complex_roots(part, bits)]
    raise NoConvergenceError("the roots of a polynomial could not be separated", "try a nearby point")


def simple_fraction(value: arb) -> sp.Rational | None:
    """The fraction in a ball, if there is one far simpler than chance would give."""
    if value.contains(0):
        return sp.S.Zero
    exact = to_fraction(value)
    guess = sp.Rational(int(exact.p), int(exact.q)).limit_denominator(2 ** (min(value.rel_accuracy_bits(), 4000) // 3))
    return guess if value.overlaps(arb(fmpq(guess.p, guess.q))) else None
