"""The asymptotic series of one root of an equation, which is named by its values at two small points.

The values give the exponent of the next term. The equation then gives the coefficients that this term can have, and
the values pick one. That goes on until the root is parted from all others, and Newton's method does the rest. For a
polynomial this is the method of Newton's polygon, but the equation may hold any function that has a series.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

import sympy as sp
from flint import acb, arb

from ..._errors import NoClosedFormError, TooLargeError
from ..._runtime.precision import precision
from ..numbers.balls import magnitude, to_fraction
from ..polynomials.elimination import eliminate, without_radicals
from ..polynomials.field import coefficients, factor_list, tidy
from ..solving.inversion import solve_simply
from .coefficients import Gauge
from .formula_series import Expander
from .power_sums import Series, Unsettled, newton

#: An exponent is a fraction whose denominator is at most this, which is the highest degree that is worth solving.
_FINEST = 32
#: A measured exponent is within this of the true one, and within this share of the way to a simpler fraction.
_SLACK, _SLACK_SHARE = 0.02, 0.3
#: Two roots share at most this many terms.
_MOST_SHARED = 8
#: A measured coefficient is taken to be real if its angle is within this of the axis.
_NEARLY_REAL = 0.05
#: A trial value is this many times the measured one, so that the equation does not vanish there.
_OFF = sp.Rational(1027, 1013)
#: Euclid's algorithm is not tried on a polynomial of a higher degree, since its coefficients swell.
_MOST_DEGREE = 12


class Sample(NamedTuple):
    """A small value of the variable, and the root there."""

    place: acb
    value: acb


def simple_exponent(measured: float, finest: int = _FINEST) -> sp.Rational:
    """The simplest fraction that a measured exponent can be. Raises ``Unsettled`` if there is none."""
    for q in range(1, finest + 1) if math.isfinite(measured) else ():
        if abs(measured - (p := round(measured * q)) / q) < min(_SLACK, _SLACK_SHARE / q**2):
            return sp.Rational(p, q)
    raise Unsettled


def approaches(values: Sequence[acb], limit: acb) -> bool:
    """Whether the second of two values is at a limit, or plainly closer to it than the first."""
    far, near = (value - limit for value in values)
    return near.is_finite() and (near.contains(0) or abs(near) < abs(far) / 2)


def _trimmed(terms: Sequence[sp.Expr], gauge: Gauge) -> list[sp.Expr]:
    """The coefficients of a polynomial, with those that vanish as 0, and none of them at the top."""
    found = [sp.S.Zero if gauge.vanishes(term) else term for term in map(tidy, terms)]
    return found[: max((k + 1 for k, term in enumerate(found) if term != 0), default=0)]


def _repeated(terms: list[sp.Expr], gauge: Gauge) -> list[sp.Expr]:
    """The greatest common divisor of a polynomial and its derivative, by Euclid's algorithm."""
    a, b = terms, [k * term for k, term in enumerate(terms)][1:]
    while len(b) > 1:
        b = [tidy(term / b[-1]) for term in b]
        while len(a) >= len(b):
            shifted = [*[sp.S.Zero] * (len(a) - len(b)), *b]
            a = _trimmed([x - a[-1] * y for x, y in zip(a[:-1], shifted)], gauge)
        a, b = b, a
    return b or a


def _polynomial_roots(terms: list[sp.Expr], gauge: Gauge, angle: float) -> Iterator[sp.Expr]:
    """The roots that have a closed form: of a quadratic in a power, near this angle, or of a repeated part."""
    terms = terms[next(k for k, term in enumerate(terms) if term != 0) :]
    if len(terms) < 2:
        return
    if 2 < len(terms) <= _MOST_DEGREE + 1 and len(common := _repeated(terms, gauge)) > 1:
        yield from _polynomial_roots(common, gauge, angle)
    step = math.gcd(*(k for k, term in enumerate(terms) if term != 0))
    if len(own := terms[::step]) == 2:
        powers = [-own[0] / own[1]]
    elif len(own) == 3 and not gauge.vanishes(square := tidy(own[1] ** 2 - 4 * own[0] * own[2])):
        powers = [(side * gauge.power(square, sp.S.Half, 0) - own[1]) / (2 * own[2]) for side in (1, -1)]
    else:
        return
    yield from (tidy(gauge.power(tidy(power), sp.Rational(1, step), step * angle)) for power in powers)


def _powers_of(equation: sp.Expr, trial: sp.Symbol) -> dict[sp.Expr, sp.Expr]:
    """The coefficient of each power of a symbol in a sum of such; empty for any other expression."""
    found: dict[sp.Expr, sp.Expr] = {}
    for term in sp.Add.make_args(sp.expand_mul(equation)):
        size, power = sp.powsimp(term).as_coeff_exponent(trial)
        found[power] = found.get(power, 0) + size
    return {} if any(size.has(trial) for size in found.values()) else found


def _roots(equation: sp.Expr, trial: sp.Symbol, gauge: Gauge) -> Iterator[sp.Expr]:
    """Closed forms among which the root of an equation near the value of the ``trial`` symbol is, if it has one."""
    polynomials = [equation]
    if not equation.is_rational_function(trial):
        polynomials = []
        if (solution := solve_simply(equation, trial)) is not None:
            yield solution
        elif len(powers := _powers_of(equation, trial)) == 2:
            (p, a), (q, b) = powers.items()
            yield tidy(gauge.power(tidy(-b / a), 1 / tidy(p - q), float(gauge.rank(p - q)) * gauge.angle(trial)))
        elif (unfolded := without_radicals(equation, [trial])) is not None:
            with contextlib.suppress(TooLargeError):
                polynomials = eliminate(*unfolded, [trial])
    for base, power in (factor.as_base_exp() for own in polynomials for factor in factor_list(own)):
        if base.has(trial) and power > 0 and (terms := _trimmed(coefficients(base, trial)[0], gauge)):
            yield from _polynomial_roots(terms, gauge, gauge.angle(trial))


def _rounded(value: acb) -> sp.Expr:
    """A measured coefficient as a short exact number, which is real if it nearly is."""
    with precision(24):
        real = abs(value.imag) < _NEARLY_REAL * abs(value.real)
        parts = (to_fraction(+part.mid()) for part in (value.real, arb(0) if real else value.imag))
        x, y = (sp.Rational(Fraction(int(part.p), int(part.q))) for part in parts)
    return x + sp.I * y


def root_series(
    equation: sp.Expr,
    unknown: sp.Symbol,
    known: Mapping[sp.Expr, Series],
    samples: Sequence[Sample],
    bits: int,
    limits: Sequence[sp.Expr] = (),
) -> Series:
    """The series of the root that has the two ``samples``, which are right to ``bits`` and the nearer one last.

    ``known`` has the series of the equation's other variables. ``limits`` are values that the root may tend to though
    the equation is singular there. Raises ``NoClosedFormError`` if a coefficient has no closed form.
    """
    gauge, turn, slope = next(iter(known.values())).gauge, float(samples[1].place.arg()), equation.diff(unknown)

    inverses: list[Series] = []

    def at(value: Series) -> Expander:
        return Expander({**known, unknown: value}, turn)

    def step(guess: Series) -> Series:
        expander = at(guess)
        if (residual := expander(equation)).terms or not inverses:
            inverses.append(expander(slope) ** -1)
        return residual * inverses[-1]

    with precision(bits):
        reached = (own for own in limits if approaches([own.value for own in samples], gauge.ball(own, bits)))
        found = Series.monomial(gauge, next(reached, 0))
    for _ in range(_MOST_SHARED):
        with precision(bits):
            far, near = rests = [value - found.at(place) for place, value in samples]
            if near.contains(0):
                if (residual := at(found)(equation)).terms or residual.order is not sp.oo:
                    raise Unsettled
                return found
            exponent = simple_exponent(magnitude(near / far) / magnitude(samples[1].place / samples[0].place))
            sizes = [rest / own.place ** gauge.ball(exponent, bits) for rest, own in zip(rests, samples)]
        gauge.trials[trial := sp.Dummy("c")] = _OFF * _rounded(sizes[1])
        balance = at(found + Series.monomial(gauge, trial, exponent))(equation).lead.coefficient
        if not balance.has(trial):
            raise Unsettled
        with precision(bits):
            fits = (own for own in _roots(balance, trial, gauge) if approaches(sizes, gauge.ball(own, bits)))
            if (root := next(fits, None)) is None:
                raise NoClosedFormError("a coefficient is a root that has no closed form")
        found += Series.monomial(gauge, root, exponent)
        if not gauge.vanishes(balance.diff(trial).xreplace({trial: root})):
            return newton(found, step)
    raise Unsettled
