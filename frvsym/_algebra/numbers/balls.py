"""Exact sympy numbers and formulas as Arb balls, to any accuracy, and their signs.

sympy's own ``evalf`` changes ``mpmath.mp`` while it runs and gives no error bound, so constants
are evaluated here instead.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import lru_cache, reduce

import sympy as sp
from flint import acb, acb_poly, arb, ctx, fmpq, fmpz_poly

from ..._errors import InvalidInputError, NoConvergenceError
from ..._runtime.precision import precision, until_accurate
from ..symbols import RealRoot, SelfComputing, Special, X
from .ball_integrals import definite, over_finite_ranges
from .saturation import SATURATING, TAIL_START, without_limits
from .wave_sums import wave_sum

#: sympy functions of one argument, by the name of the Arb method that computes them.
ARB_NAMES = {
    getattr(sp, name): name
    for name in (
        *("exp", "log", "sin", "cos", "tan", "cot", "sec", "csc", "sinh", "cosh", "tanh", "coth"),
        *("sech", "csch", "asin", "acos", "atan", "asinh", "acosh", "atanh", "erf", "erfc", "erfi", "gamma"),
    )
} | {sp.LambertW: "lambertw", sp.Ei: "ei", sp.loggamma: "lgamma"}

_RECIPROCAL = {sp.acot: sp.atan, sp.acoth: sp.atanh, sp.asec: sp.acos, sp.acsc: sp.asin}
_NOT_FINITE = frozenset((sp.oo, -sp.oo, sp.zoo, sp.nan))
_CONSTANTS: dict[sp.Expr, Callable[[], object]] = {
    sp.pi: arb.pi,
    sp.E: arb.const_e,
    sp.I: lambda: acb(0, 1),
    sp.EulerGamma: arb.const_euler,
    sp.Catalan: arb.const_catalan,
    sp.GoldenRatio: lambda: (1 + arb(5).sqrt()) / 2,
}


#: Whether a ball keeps clear of a function's branch cut.
_CLEAR: dict[object, Callable[[acb], bool]] = {
    **dict.fromkeys((sp.log, sp.Pow, sp.Ei, sp.expint, sp.loggamma), lambda w: w.real > 0 or not w.imag.contains(0)),
    **dict.fromkeys((sp.asin, sp.acos, sp.atanh), lambda w: abs(w.real) < 1 or not w.imag.contains(0)),
    **dict.fromkeys((sp.atan, sp.asinh), lambda w: abs(w.imag) < 1 or not w.real.contains(0)),
    sp.acosh: lambda w: w.real > 1 or not w.imag.contains(0),
    sp.LambertW: lambda w: w.real > -0.3678 or not w.imag.contains(0),
}
#: Beyond this argument saturating functions are so close to their limits that a sum of them may lose a double's digits.
_LARGE_ARGUMENT = 8
#: A sum that has lost no more bits than this is not rewritten.
_HARMLESS_LOSS = 16
#: Up to this many bits, it is quicker to compute through such a loss than to rewrite the sum.
_PLAIN_BITS = 1024
#: A ball with this many bits tells the size of its number.
_SIZE_BITS = 8
#: No number is taken to be 0 before it has stayed so to this many bits, or to more if it is long.
_ZERO_BITS = 2048
#: The largest size, in bits, that ``height`` counts. A number that may hide more than that is left undecided.
_MOST_HEIGHT = 1 << 16


def is_dear(expr: sp.Expr) -> bool:
    """Whether an expression holds an integral or its like, so that thousands of its bits are out of reach."""
    return bool(expr.has(sp.Integral, SelfComputing))


def ball(expr: sp.Expr, values: Mapping[sp.Expr, acb] | None = None, analytic: bool | None = None) -> acb:
    """A ball that holds the expression, at the current precision and on principal branches.

    If ``analytic`` is given, kinks such as ``Abs`` are continued from the real axis. If it is true, the ball is
    infinite unless the expression is analytic on the balls in ``values``.
    """
    if expr.is_Rational:
        return acb(fmpq(expr.p, expr.q))
    if values and expr in values:
        return values[expr]
    if expr.is_Add or expr.is_Mul:
        return reduce(acb.__add__ if expr.is_Add else acb.__mul__, [ball(arg, values, analytic) for arg in expr.args])
    if expr.is_Pow and expr.exp.is_Integer:
        return ball(expr.base, values, analytic) ** int(expr.exp)
    if expr in _CONSTANTS:
        return acb(_CONSTANTS[expr]())
    if isinstance(expr, Special):
        return ball(expr.spelled(), values, analytic)
    if isinstance(expr, SelfComputing):
        return expr.enclosure(lambda part: ball(part, values, analytic))
    if isinstance(expr, sp.Integral):
        return _integral(expr, values or {}) if expr.free_symbols else _number(expr, -(-ctx.prec // 96) * 96)
    if isinstance(expr, sp.Piecewise):
        return _piecewise(expr, values, analytic)
    if isinstance(expr, sp.CRootOf):
        return _polynomial_root(expr)
    if isinstance(expr, RealRoot):
        return _real_root(expr, ctx.prec)
    if isinstance(expr, sp.hyper) and (len(expr.ap), len(expr.bq)) == (2, 1):
        w = ball(expr.argument, values, analytic)
        on_cut = analytic and not _CLEAR[sp.log](1 - w)
        return acb(arb.nan()) if on_cut else w.hypgeom_2f1(*(ball(a, values) for a in (*expr.ap, *expr.bq)))
    if expr in _NOT_FINITE:
        return acb(arb.nan())
    if expr.func in _RECIPROCAL:
        return ball(_RECIPROCAL[expr.func](1 / expr.args[0], evaluate=False), values, analytic)
    if isinstance(expr, sp.Expr) and all(isinstance(arg, sp.Expr) for arg in expr.args):
        args = [ball(arg, values, analytic) for arg in expr.args]
        if (
            analytic
            and expr.func in _CLEAR
            and expr.free_symbols
            and not _CLEAR[expr.func](args[expr.func is sp.expint])
        ):
            return acb(arb.nan())
        if (value := _function(expr, args, analytic)) is not None:
            return value
    raise InvalidInputError(
        f"cannot evaluate {expr.xreplace({X: sp.Symbol('x')})}",
        "use elementary functions, erf, gamma or LambertW, or give it as a number",
    )


def _function(expr: sp.Expr, args: list[acb], analytic: bool | None) -> acb | None:
    """The ball of a power or a function call, from the balls of its arguments; None for an unknown function."""
    if expr.is_Pow:
        return args[0].sqrt() if expr.exp == sp.S.Half else args[0] ** args[1]
    if expr.func in ARB_NAMES and len(args) == 1:
        return getattr(args[0], ARB_NAMES[expr.func])()
    if expr.func is sp.atan2:
        real = all(arg.imag.contains(0) for arg in args)
        return acb(arb.atan2(args[0].real, args[1].real) if real and not analytic else arb.nan())
    if expr.func is sp.LambertW:
        return args[0].lambertw(int(expr.args[1]))
    if expr.func is sp.expint:
        return args[1].expint(args[0])
    if expr.func is sp.polygamma:
        return args[1].polygamma(args[0])
    if expr.func is sp.Abs:
        return acb(abs(args[0])) if analytic is None else args[0].real_abs(analytic)
    if expr.func is sp.sign:
        return args[0].sgn() if analytic is None else args[0].real_sgn(analytic)
    if expr.func is sp.Heaviside:
        return args[1] if args[0].is_zero() else args[0].real_heaviside(bool(analytic))
    if expr.func in (sp.floor, sp.ceiling):
        return (args[0].real_floor if expr.func is sp.floor else args[0].real_ceil)(bool(analytic))
    if expr.func in (sp.frac, sp.Mod):
        period = args[1] if expr.func is sp.Mod else 1
        return args[0] - period * (args[0] / period).real_floor(bool(analytic))
    if expr.func in (sp.re, sp.im):
        return acb(arb.nan() if analytic else args[0].real if expr.func is sp.re else args[0].imag)
    if expr.func in (sp.Max, sp.Min):
        return reduce(lambda a, b: (a.real_max if expr.func is sp.Max else a.real_min)(b, bool(analytic)), args)
    return None


@lru_cache(maxsize=512)
def evaluator(expr: sp.Expr) -> Callable[[acb], acb]:
    """A formula in X as a function on balls. It does what ``ball`` does, without walking the formula each time."""
    if expr == X:
        return lambda x: x
    if not expr.has(X):
        constant = lru_cache(maxsize=8)(lambda bits: accurate(expr, bits))
        return lambda _: constant(ctx.prec)
    if waves := wave_sum(expr):
        return waves
    if expr.is_Add or expr.is_Mul:
        fixed, rest = expr.as_independent(X, as_Add=expr.is_Add)
        parts = [evaluator(arg) for arg in (*expr.func.make_args(rest), *([] if fixed == expr.identity else [fixed]))]
        operation = acb.__add__ if expr.is_Add else acb.__mul__

        def combined(x: acb) -> acb:
            return reduce(operation, [part(x) for part in parts])

        return _unsaturating(expr, combined) if expr.is_Add else combined
    if expr.is_Pow:
        base, exponent = evaluator(expr.base), evaluator(expr.exp)
        whole = int(expr.exp) if expr.exp.is_Integer else None
        return lambda x: base(x) ** (exponent(x) if whole is None else whole)
    if expr.func in ARB_NAMES and len(expr.args) == 1:
        method, inner = getattr(acb, ARB_NAMES[expr.func]), evaluator(expr.args[0])
        return lambda x: method(inner(x))
    return lambda x: ball(expr, {X: x})


@lru_cache(maxsize=512)
def _saturating_parts(formula: sp.Expr) -> list[sp.Expr]:
    """The calls of tanh, erf and their like in a formula whose arguments hold X, in a fixed order."""
    return sorted((part for part in formula.atoms(*SATURATING) if part.has(X)), key=sp.default_sort_key)


def unsaturated_near(formula: sp.Expr, x: acb) -> sp.Expr:
    """A formula in X rewritten so that the limits of the functions that saturate at x cancel exactly."""
    sizes = ((part, evaluator(part.args[0])(x).real) for part in _saturating_parts(formula))
    large = ((part, 1 if size > 0 else -1) for part, size in sizes if abs(size) > TAIL_START)
    sides = tuple((part, side) for part, side in large if (part.func, side) != (sp.erfc, 1))  # That one is its tail.
    return without_limits(formula, sides) if sides else formula


def _unsaturating(total: sp.Add, plain: Callable[[acb], acb]) -> Callable[[acb], acb]:
    """The evaluator of a sum, which turns to a form with no cancellation wherever a function in it saturates."""

    def value(x: acb) -> acb:
        found = plain(x)
        if found.rel_accuracy_bits() >= ctx.prec - _HARMLESS_LOSS or (other := unsaturated_near(total, x)) == total:
            return found
        return min(found, evaluator(other)(x), key=lambda own: own.rad() if own.is_finite() else arb.pos_inf())

    return value if _saturating_parts(total) else plain


def _piecewise(expr: sp.Piecewise, values: Mapping[sp.Expr, acb] | None, analytic: bool | None) -> acb:
    """The ball of a ``Piecewise``, or NaN if no case holds.

    At a point, a comparison that is too close to call is an equality. Over a stretch, where ``analytic`` is given, any
    case may then hold.
    """
    sides = {part: ball(part.lhs - part.rhs, values, analytic).real for part in expr.atoms(sp.Rel)}
    if analytic is not None and any(side.contains(0) for side in sides.values()):
        cases = [ball(value, values, analytic) for value, _ in expr.args]
        return acb(arb.nan()) if analytic else reduce(acb.union, cases)
    truths = {part: part.func((side > 0) - (side < 0), 0) for part, side in sides.items()}
    for value, condition in expr.args:
        if condition.xreplace(truths):
            return ball(value, values, analytic)
    return acb(arb.nan())


@lru_cache(maxsize=256)
def _number(expr: sp.Integral, bits: int) -> acb:
    """The ball of an ``Integral`` with no free symbols, memoised for each precision."""
    with precision(bits):
        return _integral(expr, {})


def precisely(function: Callable[[acb], acb], x: acb, bits: int) -> acb:
    """A function at an exact point to a relative accuracy, if any modest rise in precision can give that."""
    depth = int(min(abs(magnitude(x)), 1 << 14)) + x.bits()
    return until_accurate(lambda _: function(x), (bits + 16, 2 * bits + 3 * depth, 4 * bits + 12 * depth), bits)[0]


def _polynomial_root(root: sp.CRootOf) -> acb:
    """The ball of a real ``CRootOf``. sympy numbers the real roots first, in increasing order."""
    roots = fmpz_poly([int(c) for c in reversed(root.poly.all_coeffs())]).complex_roots()
    real = sorted((value for value, _ in roots if value.imag.is_zero()), key=lambda value: value.real.mid())
    if root.index >= len(real):
        raise InvalidInputError(f"{root} is not real", "give a real number")
    return real[root.index]


@lru_cache(maxsize=256)
def _real_root(root: RealRoot, bits: int) -> acb:
    """The ball of a ``RealRoot``, to about ``bits``. Raises if the polynomial's roots cannot be separated."""
    for working in (2 * bits + 64, 4 * (bits + resolution(height(root)))):
        with precision(working), contextlib.suppress(ValueError):
            found = acb_poly([accurate(term, working) for term in root.terms]).roots(tol=arb(2) ** (-working // 2))
            return acb(sorted((value.real for value in found if value.imag.contains(0)), key=arb.mid)[root.index])
    raise NoConvergenceError("the roots of a polynomial could not be separated", "give its coefficients as decimals")


def _integral(expr: sp.Integral, values: Mapping[sp.Expr, acb]) -> acb:
    """The ball of a definite ``Integral``, with ``values`` for its free symbols. Raises if it does not converge."""
    variable, start, end = expr.limits[-1] if len(expr.limits[-1]) == 3 else (None, None, None)
    if variable is None:
        raise InvalidInputError(f"{expr} has no limits", "give both")
    integrand = sp.Integral(expr.function, *expr.limits[:-1]) if len(expr.limits) > 1 else expr.function
    if {start, end} & {sp.oo, -sp.oo}:
        return sum((_integral(part, values) for part in over_finite_ranges(integrand, variable, start, end)), acb(0))
    single = not any(part.free_symbols for part in integrand.atoms(sp.Integral))
    found = definite(
        lambda x, analytic: ball(integrand, {**values, variable: x}, analytic if single else None),
        lambda: (ball(start, values), ball(end, values)),
        rigorous=single,
    )
    if found is None:
        raise NoConvergenceError(f"{expr} does not converge, or too slowly", "give a function with a finite integral")
    return found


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
    # What is exponentially small need not be long to write: exp(-800), pi**-700, or 1 - tanh(400).
    parts = [
        part for part in expr.atoms(sp.exp, sp.Pow, sp.gamma) if not (is_dear(part) or part.has(RealRoot, sp.CRootOf))
    ]
    parts = [part for part in parts if not (part.is_Pow and (part.exp.is_Rational and abs(part.exp) < 8))]
    with precision(64):
        balls = [ball(part) for part in parts if part.is_number]
        if expr.is_number and not expr.is_Function and _saturated(expr):
            with precision(64 if is_dear(expr) else _PLAIN_BITS):
                whole = ball(expr)
            balls.append(whole if whole.rel_accuracy_bits() > _SIZE_BITS else ball(unsaturated(expr)))
        sizes = [abs(magnitude(value)) for value in balls if value.is_finite() and not value.contains(0)]
    return bits + int(min(max(sizes, default=0), _MOST_HEIGHT))


def _saturated(expr: sp.Expr) -> dict[sp.Expr, int]:
    """The calls such as tanh(400) in an expression that are close to their limits, with their arguments' signs."""
    with precision(64):
        sizes = {p: ball(p.args[0]).real for p in expr.atoms(*SATURATING) if p.is_number and not p.has(sp.I)}
    return {part: 1 if size > 0 else -1 for part, size in sizes.items() if abs(size) > _LARGE_ARGUMENT}


@lru_cache(maxsize=4096)
def unsaturated(expr: sp.Expr) -> sp.Expr:
    """An exact number rewritten so that the closeness of tanh(400) or erf(30) to 1 cancels exactly."""
    sides = tuple(_saturated(expr).items())
    return expr if not sides or expr.is_Function else without_limits(expr, sides)


def resolution(*heights: int) -> int:
    """The bits beyond which two numbers of these ``heights`` that still agree are taken to be equal."""
    return 56 + 2 * sum(heights)


@lru_cache(maxsize=4096)
def accurate(expr: sp.Expr, bits: int) -> acb:
    """The ball of an exact number to ``bits`` of relative accuracy, or a very small one around 0 if it vanishes."""

    def precisions() -> Iterator[int]:
        yield bits + (extra := 16)
        most = max(4 * resolution(height(expr)), 0 if is_dear(expr) else _ZERO_BITS)
        while extra <= min((own.spare_bits() // 4 for own in expr.atoms(SelfComputing)), default=most):
            yield bits + (extra := 4 * extra)

    def compute(working: int) -> acb:
        rewrite = working - bits > _PLAIN_BITS or (working - bits > 16 and expr.has(sp.Integral))
        return ball(unsaturated(expr) if rewrite else expr)

    value, found = until_accurate(compute, precisions(), bits)
    if not found and value.is_finite() and not value.contains(0) and expr.has(SelfComputing):
        raise NoConvergenceError("a sum over all lags cannot be had to so many digits", "ask for fewer")
    if not found and value.contains(0) and height(expr) >= _MOST_HEIGHT and value.is_finite():
        raise NoConvergenceError(f"cannot tell whether {str(expr)[:80]} is 0", "write it without the cancellation")
    return value


def sign(expr: sp.Expr) -> int | None:
    """The sign of a real expression: -1, 0 or 1, or None when it depends on a symbol."""
    if expr.is_Rational:
        return (expr.p > 0) - (expr.p < 0)
    if expr.free_symbols:
        return 1 if expr.is_positive else -1 if expr.is_negative else 0 if expr.is_zero else None
    if expr in (sp.oo, -sp.oo):
        return 1 if expr is sp.oo else -1
    value = accurate(expr, 16).real
    if not value.is_finite():
        raise InvalidInputError(f"{str(expr)[:80]} is not a finite number", "check the parameters that it comes from")
    return 1 if value > 0 else -1 if value < 0 else 0


def largest(sizes: Iterable[arb]) -> arb:
    """The largest of some sizes, or 1 if none is positive. (A ball is true even if it is 0, so ``or`` will not do.)"""
    return max((size for size in sizes if size > 0), key=arb.mid, default=arb(1))


def to_fraction(value: arb) -> fmpq:
    """The midpoint of a ball, exactly."""
    mantissa, exponent = value.mid().man_exp()
    return fmpq(mantissa) * fmpq(2) ** int(exponent)
