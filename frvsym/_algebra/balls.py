"""Exact sympy numbers as Arb balls, and balls as the numbers that users get.

sympy's own ``evalf`` changes ``mpmath.mp`` while it runs and gives no error bound, so constants
are evaluated here instead.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache, reduce

import sympy as sp
from flint import acb, arb, ctx, fmpq, fmpz_poly
from mpmath.libmp import dps_to_prec, from_man_exp, round_down, round_nearest, round_up

from .._errors import InvalidInputError, NoConvergenceError
from .exclusive import LOCK
from .symbols import Special, X

#: sympy functions of one argument, by the name of the Arb method that computes them.
ARB_NAMES = {
    getattr(sp, name): name
    for name in (
        *("exp", "log", "sin", "cos", "tan", "cot", "sec", "csc", "sinh", "cosh", "tanh", "coth"),
        *("sech", "csch", "asin", "acos", "atan", "asinh", "acosh", "atanh", "erf", "erfc", "erfi", "gamma"),
    )
} | {sp.LambertW: "lambertw", sp.Ei: "ei", sp.loggamma: "lgamma"}

_RECIPROCAL = {sp.acot: sp.atan, sp.acoth: sp.atanh, sp.asec: sp.acos, sp.acsc: sp.asin}
_CONSTANTS: dict[sp.Expr, Callable[[], object]] = {
    sp.pi: arb.pi,
    sp.E: arb.const_e,
    sp.I: lambda: acb(0, 1),
    sp.EulerGamma: arb.const_euler,
    sp.Catalan: arb.const_catalan,
    sp.GoldenRatio: lambda: (1 + arb(5).sqrt()) / 2,
}


@contextmanager
def precision(bits: int) -> Iterator[None]:
    """Work at this many bits."""
    with LOCK:
        before = ctx.prec
        ctx.prec = int(bits)
        try:
            yield
        finally:
            ctx.prec = before


def ball(expr: sp.Expr, values: Mapping[sp.Expr, acb] | None = None) -> acb:
    """A ball that holds the expression, at the current precision and on principal branches."""
    if expr.is_Rational:
        return acb(fmpq(expr.p, expr.q))
    if values and expr in values:
        return values[expr]
    if expr in _CONSTANTS:
        return acb(_CONSTANTS[expr]())
    if isinstance(expr, Special):
        return ball(expr.spelled(), values)
    if isinstance(expr, sp.Integral):
        return _integral(expr, values or {}) if expr.free_symbols else _number(expr, -(-ctx.prec // 96) * 96)
    if isinstance(expr, sp.Piecewise):
        return next(ball(value, values) for value, condition in expr.args if _holds(condition, values))
    if isinstance(expr, sp.Heaviside):
        return (1 + ball(expr.args[0], values).sgn()) / 2
    if isinstance(expr, sp.CRootOf):
        return _polynomial_root(expr)
    if isinstance(expr, sp.hyper) and (len(expr.ap), len(expr.bq)) == (2, 1):
        return ball(expr.argument, values).hypgeom_2f1(*(ball(a, values) for a in (*expr.ap, *expr.bq)))
    if expr in (sp.oo, -sp.oo, sp.zoo, sp.nan):
        return acb(arb.nan())
    if expr.func in _RECIPROCAL:
        return ball(_RECIPROCAL[expr.func](1 / expr.args[0], evaluate=False), values)
    if isinstance(expr, sp.Expr) and all(isinstance(arg, sp.Expr) for arg in expr.args):
        args = [ball(arg, values) for arg in expr.args]
        if expr.is_Add:
            return sum(args[1:], args[0])
        if expr.is_Mul:
            return reduce(acb.__mul__, args)
        if expr.is_Pow:
            if expr.exp.is_Integer:
                return args[0] ** int(expr.exp)
            return args[0].sqrt() if expr.exp == sp.S.Half else args[0] ** args[1]
        if expr.func in ARB_NAMES and len(args) == 1:
            return getattr(args[0], ARB_NAMES[expr.func])()
        if expr.func is sp.expint:
            return args[1].expint(args[0])
        if expr.func is sp.Abs:
            return acb(abs(args[0]))
        if expr.func is sp.sign:
            return args[0].sgn()
        if expr.func in (sp.re, sp.im):
            return acb(args[0].real if expr.func is sp.re else args[0].imag)
        if expr.func in (sp.Max, sp.Min):
            return acb(reduce(arb.max if expr.func is sp.Max else arb.min, [arg.real for arg in args]))
    raise InvalidInputError(
        f"cannot evaluate {expr}: use elementary functions, erf, gamma or LambertW, or give it as a number"
    )


@lru_cache(maxsize=512)
def evaluator(expr: sp.Expr) -> Callable[[acb], acb]:
    """A formula in X as a function on balls. It does what ``ball`` does, without walking the formula each time."""
    if expr == X:
        return lambda x: x
    if not expr.has(X):
        constant = lru_cache(maxsize=8)(lambda bits: accurate(expr, bits))
        return lambda _: constant(ctx.prec)
    if expr.is_Add or expr.is_Mul:
        fixed, rest = expr.as_independent(X, as_Add=expr.is_Add)
        parts = [evaluator(arg) for arg in (*expr.func.make_args(rest), *([] if fixed == expr.identity else [fixed]))]
        operation = acb.__add__ if expr.is_Add else acb.__mul__
        return lambda x: reduce(operation, [part(x) for part in parts])
    if expr.is_Pow:
        base, exponent = evaluator(expr.base), evaluator(expr.exp)
        whole = int(expr.exp) if expr.exp.is_Integer else None
        return lambda x: base(x) ** (exponent(x) if whole is None else whole)
    if expr.func in ARB_NAMES and len(expr.args) == 1:
        method, inner = getattr(acb, ARB_NAMES[expr.func]), evaluator(expr.args[0])
        return lambda x: method(inner(x))
    return lambda x: ball(expr, {X: x})


def _holds(condition: sp.Basic, values: Mapping[sp.Expr, acb] | None) -> bool:
    differences = {part: ball(part.lhs - part.rhs, values).real for part in condition.atoms(sp.Rel)}
    return bool(condition.xreplace({part: part.func((d > 0) - (d < 0), 0) for part, d in differences.items()}))


@lru_cache(maxsize=256)
def _number(expr: sp.Integral, bits: int) -> acb:
    with precision(bits):
        return _integral(expr, {})


def _polynomial_root(root: sp.CRootOf) -> acb:
    """sympy numbers the real roots first, in increasing order."""
    roots = fmpz_poly([int(c) for c in reversed(root.poly.all_coeffs())]).complex_roots()
    real = sorted((value for value, _ in roots if value.imag.is_zero()), key=lambda value: value.real.mid())
    if root.index >= len(real):
        raise InvalidInputError(f"{root} is not real; give a real number")
    return real[root.index]


def _integral(expr: sp.Integral, values: Mapping[sp.Expr, acb]) -> acb:
    """Tanh-sinh quadrature, for an integrand that is analytic between its limits. The radius is estimated."""
    variable, start, end = expr.limits[-1]
    integrand = sp.Integral(expr.function, *expr.limits[:-1]) if len(expr.limits) > 1 else expr.function
    bits = ctx.prec
    # The nodes crowd the ends, where an integrable pole needs far more than the target precision.
    with precision(6 * bits):
        low, high = ball(start, values), ball(end, values)
        reach, total, previous = math.asinh(5 * bits * math.log(2) / math.pi), acb(0), acb(arb.nan())
        for level in range(1, 13):
            count = int(reach * 2**level)
            for k in range(-count, count + 1):
                if level == 1 or k % 2:
                    y = arb(k) / 2**level
                    share = 1 / (1 + (arb.pi() * y.sinh()).exp())
                    value = ball(integrand, {**values, variable: low + (high - low) * share})
                    total += value * y.cosh() * share * (1 - share)
            estimate = total * arb.pi() * (high - low) / 2**level
            change = abs(estimate - previous).upper()
            if change <= abs(estimate) / 2**bits or (level > 5 and change < arb(2) ** (-2 * bits)):
                return estimate + arb(0, change)
            previous = estimate
    raise NoConvergenceError(f"{expr} does not converge, or too slowly; give a function with a finite integral")


def magnitude(value: acb | arb) -> float:
    """log2 of the size of a ball's midpoint; it cannot overflow."""
    size = abs(value.mid()).mid()
    if not size.is_finite():
        return math.inf
    mantissa, exponent = size.man_exp()
    return math.log2(int(mantissa)) + int(exponent) if mantissa else -math.inf


@lru_cache(maxsize=4096)
def height(expr: sp.Expr) -> int:
    """Roughly the bits needed to write a number down, which bounds how nearly it can coincide with another."""
    if expr.is_Rational:
        return max(abs(expr.p).bit_length(), expr.q.bit_length())
    if isinstance(expr, sp.CRootOf):  # The coefficients grow with the degree, and the roots do not.
        return max(map(height, expr.poly.coeffs())) // expr.poly.degree() + 1
    roots = expr.atoms(sp.CRootOf)
    bits = max(map(height, roots | expr.xreplace(dict.fromkeys(roots, X)).atoms(sp.Rational)), default=1)
    with precision(64):
        sizes = [abs(magnitude(ball(part.args[0]).exp())) for part in expr.atoms(sp.exp) if part.is_number]
    return bits + int(min(max(sizes, default=0), 1 << 16))


def resolution(*heights: int) -> int:
    """Bits beyond which two numbers that still agree are taken to be equal."""
    return 56 + 2 * sum(heights)


@lru_cache(maxsize=4096)
def accurate(expr: sp.Expr, bits: int) -> acb:
    """A ball with this relative accuracy, or a very small ball around 0 for a number that vanishes."""
    extra = 16
    while True:
        with precision(bits + extra):
            value = ball(expr)
        if value.is_finite() and value.rel_accuracy_bits() >= bits:
            return value
        if extra > 4 * resolution(height(expr)):
            return value
        extra *= 4


def sign(expr: sp.Expr) -> int | None:
    """-1, 0 or 1; None when the sign depends on a symbol."""
    if expr.is_Rational:
        return (expr.p > 0) - (expr.p < 0)
    if expr.free_symbols:
        return 1 if expr.is_positive else -1 if expr.is_negative else 0 if expr.is_zero else None
    value = accurate(expr, 16).real
    return 1 if value > 0 else -1 if value < 0 else 0


def to_fraction(value: arb) -> fmpq:
    """The midpoint of a ball, exactly."""
    mantissa, exponent = value.mid().man_exp()
    return fmpq(mantissa) * fmpq(2) ** int(exponent)


def bits_for(dps: int | None) -> int:
    """The relative accuracy that makes ``dps`` digits right after rounding; 12 digits for None."""
    return 40 if dps is None else dps_to_prec(dps) + 6


def to_user(value: arb, dps: int | None) -> float | sp.Expr:
    """A Python float, or the sympy number that ``evalf(dps)`` would give."""
    if dps is None:
        return float(value)
    if not value.is_finite():
        return sp.oo if value > 0 else -sp.oo
    mantissa, exponent = map(int, value.mid().man_exp())
    bits = dps_to_prec(dps)
    result = from_man_exp(mantissa, exponent, bits, round_nearest)
    if mantissa and abs(exponent) < 1 << 16:
        # Rounding to binary may cross a point where the printed decimal rounds the other way.
        place = dps - 1 - math.floor(math.log10(abs(mantissa)) + exponent * math.log10(2))
        true, printed = _decimal(abs(mantissa), exponent, place), _decimal(result[1], result[2], place)
        if true != printed:
            result = from_man_exp(mantissa, exponent, bits, round_down if true < printed else round_up)
    return sp.Float._new(result, bits)


def _decimal(mantissa: int, exponent: int, place: int) -> int:
    """mantissa · 2^exponent · 10^place, rounded to an integer."""
    top, bottom = (mantissa * 10 ** max(place, 0) << max(exponent, 0), 10 ** max(-place, 0) << max(-exponent, 0))
    return (2 * top + bottom) // (2 * bottom)


def complex_to_user(value: acb, dps: int | None) -> complex | sp.Expr:
    if dps is None:
        return complex(float(value.real), float(value.imag))
    if not value.is_finite():
        return sp.zoo
    return to_user(value.real, dps) + to_user(value.imag, dps) * sp.I
