"""Exact integrals of densities: those that Euler's gamma and beta integrals give, and elementary ones.

sympy's ``integrate`` knows more, but it can take minutes, and its conditions on symbols are not reliable.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import sympy as sp

from ..numbers.balls import sign
from ..numbers.long_powers import put
from ..polynomials.field import tidy, vanishes
from ..symbols import X
from .antiderivatives import integral
from .unevaluated import unevaluated

_T = sp.Dummy("t", positive=True)
#: sympy writes out the gamma function of a whole or half number, and a power of a fraction, which takes long past this.
_LARGEST_ARGUMENT = 3000
#: A formula with more operations than this fits no rule, and takes long to expand.
_LONGEST = 60


class Area(NamedTuple):
    """The closed form of a definite integral, with the conditions under which it converges."""

    value: sp.Expr
    #: The integral exists if all of these are positive.
    margins: tuple[sp.Expr, ...] = ()


def total(areas: list[Area]) -> Area:
    """The sum of some integrals, with the conditions of them all."""
    return Area(sp.Add(*(area.value for area in areas)), tuple(m for area in areas for m in area.margins))


def _monomial(expr: sp.Expr) -> tuple[sp.Expr, sp.Expr] | None:
    """The pair (c, q) if the expression is c·t^q; else None."""
    constant, rest = sp.powsimp(sp.expand_power_base(expr)).as_independent(_T, as_Add=False)
    base, power = rest.as_base_exp()
    return (constant, power) if base == _T and not power.has(_T) else None


def _gamma(argument: sp.Expr) -> sp.Expr:
    """The gamma function, left unevaluated at a rational argument so large that sympy would be slow over it."""
    return sp.gamma(argument, evaluate=not (argument.is_Rational and abs(argument) > _LARGEST_ARGUMENT))


def gammas_reduced(expr: sp.Expr) -> sp.Expr:
    """The expression with gamma functions whose arguments differ by whole numbers written through the least.

    That lets them cancel.
    """
    parts, change = list(expr.atoms(sp.gamma)), {}
    for part in parts:
        steps = ((sp.expand(part.args[0] - other.args[0]), other) for other in parts)
        count, least = max((pair for pair in steps if pair[0].is_Integer), key=lambda pair: pair[0])
        if count < _LARGEST_ARGUMENT:
            change[part] = least * sp.Mul(*(least.args[0] + k for k in range(count)))
    return expr.xreplace(change)


class _Shape(NamedTuple):
    """An integrand in the form constant · t^power · exp(exponent) · Π (1 + u)^e, where ``bases`` maps each u to its e.

    Each base 1 + u is 1 at t = 0.
    """

    constant: sp.Expr
    power: sp.Expr
    exponent: sp.Expr
    bases: dict[sp.Expr, sp.Expr]


def _shape(factors: list[sp.Expr]) -> _Shape | None:
    """A product of factors in t as a ``_Shape``; None if it does not have that form."""
    constant, power, exponent = sp.S.One, sp.S.Zero, sp.S.Zero
    bases: dict[sp.Expr, sp.Expr] = {}
    for factor in factors:
        base, own = factor.as_base_exp()
        if not factor.has(_T):
            constant *= factor
        elif not base.has(_T):
            exponent += own * sp.log(base)
        elif own.has(_T):
            return None
        else:
            if base.is_polynomial(_T):  # Its lowest power of t goes with the others.
                least = min(degree for (degree,) in sp.Poly(base, _T).monoms())
                base, power = sp.expand(base / _T**least), power + least * own
            first, rest = base.as_independent(_T, as_Add=True)
            if first == 0 and (single := _monomial(rest)):
                first, rest, power = single[0], sp.S.Zero, power + single[1] * own
            if first == 0 or not (own.is_Integer or sign(first) in (1, None)):
                return None
            constant *= first**own
            if rest != 0:
                bases[rest / first] = bases.get(rest / first, 0) + own
    fixed, exponent = sp.expand(sp.expand_log(exponent), power_base=False).as_independent(_T, as_Add=True)
    linear = exponent.coeff(sp.log(_T))
    if linear.has(_T):
        return None
    return _Shape(constant * sp.exp(fixed), power + linear, sp.expand_mul(exponent - linear * sp.log(_T)), bases)


def _euler(shape: _Shape, k: int, length: sp.Expr) -> Area | None:
    """The integral of t^k times a shape without its constant, from 0 to ``length``; None if no rule fits.

    The rules are those of a power, and the gamma, beta and log-normal integrals.
    """
    p, exponent = shape.power + k + 1, shape.exponent
    bases = [(base, own) for base, own in shape.bases.items() if own != 0]
    if exponent != 0:
        if bases or length != sp.oo:
            return None
        if not (c := sp.together(-exponent / sp.log(_T) ** 2)).has(_T):
            return Area(sp.sqrt(sp.pi / c) * sp.exp(p**2 / (4 * c)), (c,))
        if (single := _monomial(sp.factor_terms(-exponent))) is None or not (side := sign(single[1])):
            return None
        c, q = single
        return Area(_gamma(p / q) / (side * q * c ** (p / q)), (c, p / q))
    if not bases:
        return None if length == sp.oo else Area(length**p / p, (p,))
    if len(bases) > 1 or (single := _monomial(bases[0][0])) is None or sign(single[1]) != 1:
        return None
    (c, q), e = single, bases[0][1]
    if length == sp.oo:
        if p == q:
            return Area(-1 / (q * c * (e + 1)), (c, -e - 1))
        return Area(_gamma(p / q) * _gamma(-e - p / q) / (_gamma(-e) * q * c ** (p / q)), (c, p, -e - p / q))
    if not vanishes(1 + c * length**q):
        return None
    return Area(length**p * _gamma(p / q) * _gamma(e + 1) / (q * _gamma(p / q + e + 1)), (p, e + 1))


def _from_end(formula: sp.Expr, end: sp.Expr, direction: int, length: sp.Expr) -> Area | None:
    """The integral of a formula in X over a ``length`` from ``end`` in one ``direction``, by Euler's integrals.

    None if no rule fits, or if a term is known to diverge.
    """
    factors, areas = sp.Mul.make_args(put(formula, end + direction * _T)), []
    whole = [factor for factor in factors if factor.has(_T) and factor.is_polynomial(_T)]
    if (shape := _shape([factor for factor in factors if factor not in whole])) is None:
        return None
    for (k,), c in sp.Poly(sp.Mul(*whole), _T).terms():
        if (area := _euler(shape, k, length)) is None or any(sign(m) in (0, -1) for m in area.margins):
            return None
        areas.append(Area(c * shape.constant * area.value, tuple(m for m in area.margins if sign(m) is None)))
    return total(areas)


def _centre(factors: Sequence[sp.Expr]) -> sp.Expr:
    """The vertex of a parabola in X that one of the factors exponentiates or raises to a power, or else 0."""
    for part in (part for factor in factors if not factor.is_polynomial(X) for part in factor.as_base_exp()):
        if part.is_polynomial(X) and len(terms := sp.Poly(part, X).all_coeffs()) == 3:
            return tidy(-terms[1] / (2 * terms[0]))
    return sp.S.Zero


def euler_area(formula: sp.Expr, low: sp.Expr, high: sp.Expr) -> Area | None:
    """The integral of a formula in X by Euler's gamma and beta integrals; None if no rule shows it to converge.

    The formula must be analytic and real between the limits.
    """
    if sp.count_ops(formula) > _LONGEST:
        return None
    factors = sp.Mul.make_args(formula)
    if (summed := next((f for f in factors if f.is_Add and not f.is_polynomial(X)), None)) is not None:
        areas = [euler_area(term * (formula / summed), low, high) for term in summed.args]
        whole = total([area for area in areas if area is not None])
        # Where terms of both signs diverge, their sum need not.
        cancelling = whole.margins and any(term.could_extract_minus_sign() for term in summed.args)
        return None if cancelling or None in areas else whole
    for end, direction in ((low, 1), (high, -1)):
        length = sp.oo if low.is_infinite or high.is_infinite else high - low
        if not end.is_infinite and (area := _from_end(formula, end, direction, length)) is not None:
            return area
    centre = _centre(factors)
    lengths = {side: sp.oo if end.is_infinite else side * (end - centre) for end, side in ((low, -1), (high, 1))}
    if all(sign(length) == 1 for length in lengths.values()):
        left, right = (_from_end(formula, centre, side, length) for side, length in lengths.items())
        return None if left is None or right is None else total([left, right])
    return None


def elementary_area(formula: sp.Expr, low: sp.Expr, high: sp.Expr, unit: sp.Expr = sp.S.One) -> sp.Expr:
    """The integral of a formula in X, in closed form if it is elementary, and else as an ``Integral``.

    The integral must be known to exist. ``unit`` is the scale of X.
    """
    numeric = sp.Tuple(formula, low, high).free_symbols <= {X}
    if numeric and low.is_finite and high.is_finite and sp.count_ops(formula) <= _LONGEST:
        value = integral(put(formula, low + X), sp.S.Zero, high - low)
        if not value.has(sp.Integral, sp.oo, -sp.oo, sp.zoo):
            return tidy(value)
    return unevaluated(formula, low, high, unit)
