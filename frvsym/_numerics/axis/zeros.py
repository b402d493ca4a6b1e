"""All the zeros of a real formula on an interval.

A formula is first split into factors, so that poles and cuts do not enter. A factor's zeros are then isolated by
bisection with Taylor enclosures, which stay tight where the formula cancels, as 1 - cos(p) does. The last sliver at
each end is searched for changes of sign on a logarithmic scale.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Iterator

import sympy as sp
from flint import acb, arb, arb_poly, arb_series

from ..._algebra.numbers.balls import ball, evaluator, precisely, sign
from ..._algebra.numbers.long_powers import put
from ..._algebra.numbers.saturation import SATURATING
from ..._algebra.numbers.wave_sums import wave_sum
from ..._algebra.polynomials.elimination import eliminate
from ..._algebra.polynomials.field import vanishes
from ..._algebra.symbols import SelfComputing, X
from ..._errors import InvalidInputError
from ..._runtime.precision import precision
from .bounds import keeps_sign
from .reals import MIDDLE, Real, between, compare, distinct
from .roots import polynomial_roots, simple_fraction, solve_bracketed

#: The number of Taylor terms. Zeros of a lower multiplicity than this are told apart quickly.
_TERMS = 8
#: Bisection stops at this many halvings, and leaves out as much at each end.
_FINEST = 60
_MOST_STRETCHES = 40_000
#: How far a sliver is searched, in bits: at 0 or infinity, and at any other end, which costs as much precision.
_DEEPEST, _DEEPEST_ELSEWHERE = 1 << 20, 1 << 11
#: The same for a formula whose every bit is dear.
_DEEPEST_IF_DEAR = 8

_SERIES = {getattr(sp, name): name for name in ("exp", "log", "sin", "cos", "tan", "atan", "erf", "erfc", "gamma")}


@functools.lru_cache(maxsize=16)
def _wave_terms(expr: sp.Expr) -> list[Callable[[acb], acb]]:
    """The first Taylor coefficients of a long or endless sum of waves, each as a function of the centre."""

    def differentiated(total: sp.Expr, k: int) -> sp.Expr:
        """sympy's own ``diff`` takes seconds on such a sum."""
        if isinstance(expr, SelfComputing):
            return total.diff(X) / k
        pairs = (term.as_coeff_Mul() for term in total.args if term.has(X))
        return sp.Add(*(factor * (wave.args[0] / X) / k * wave.fdiff() for factor, wave in pairs))

    return [evaluator(term) for term in itertools.accumulate(range(1, _TERMS), differentiated, initial=expr)]


def _series(expr: sp.Expr, x: arb_series) -> arb_series | arb:
    """The Taylor series of a formula with the series x for X; a ball for a constant.

    Raises ValueError for a function whose series Arb lacks.
    """
    if not expr.has(X):
        return evaluator(expr)(acb(0)).real
    if expr == X:
        return x
    if isinstance(expr, SelfComputing) or wave_sum(expr):
        return arb_series([function(acb(x[0])).real for function in _wave_terms(expr)], prec=_TERMS)
    args = [_series(arg, x) for arg in expr.args]
    if expr.is_Add:
        return sum(args[1:], args[0])
    if expr.is_Mul:
        return list(itertools.accumulate(args, lambda a, b: a * b))[-1]
    if expr.is_Pow and expr.exp.is_Integer and expr.exp > 0:
        return args[0] ** int(expr.exp)
    if expr.is_Pow:
        return (args[1] * args[0].log()).exp() if not expr.exp.is_Integer else 1 / args[0] ** int(-expr.exp)
    if expr.func not in _SERIES:
        raise ValueError
    return getattr(args[0], _SERIES[expr.func])()


@functools.lru_cache(maxsize=16)
def _with_slope(formula: sp.Expr) -> list[Callable[[acb], acb]]:
    """A formula and its derivative, as functions on balls."""
    return [evaluator(formula), evaluator(formula.diff(X))]


def _taylor(formula: sp.Expr, x: arb) -> list[arb]:
    """The first Taylor coefficients of a formula about a ball; only two if Arb has no series for it."""
    try:
        terms = _series(formula, arb_series([x, 1], prec=_TERMS)).coeffs()
    except (ValueError, ZeroDivisionError):
        return [function(acb(x)).real for function in _with_slope(formula)]
    return terms + [arb(0)] * (_TERMS - len(terms))


def _ranges(formula: sp.Expr, span: arb) -> tuple[arb, arb]:
    """Enclosures of a formula and of its derivative over a ball, each the tighter of a direct and a Taylor one."""
    wide, near = _taylor(formula, span), _taylor(formula, span.mid())
    count = min(len(wide), len(near))
    model, offset = arb_poly([*near[: count - 1], wide[count - 1]]), arb(0, span.rad())
    found = zip((model(offset), model.derivative()(offset)), wide)
    value, slope = (min(pair, key=lambda x: x.rad() if x.is_finite() else arb.pos_inf()) for pair in found)
    return value, slope


def _factors(formula: sp.Expr) -> Iterator[sp.Expr]:
    """The factors of a formula that can vanish. Their zeros are the formula's, away from its poles."""
    if formula.is_Add:
        hidden = {part: sp.Function(f"wave{k}")(X) for k, part in enumerate(formula.atoms(sp.Add)) if wave_sum(part)}
        if formula.has(sp.Pow, sp.exp):
            formula = sp.factor_terms(sp.together(formula.xreplace(hidden))).xreplace({b: a for a, b in hidden.items()})
    for factor in sp.Mul.make_args(formula):
        if not factor.has(X) or isinstance(factor, sp.exp | sp.erfc):
            continue
        if not factor.is_Pow:
            yield factor
        elif not factor.exp.has(X) and sign(factor.exp) == 1:
            yield from _factors(factor.base)


def real_roots(formula: sp.Expr, low: Real, high: Real) -> list[Real]:
    """The zeros strictly inside an interval of a formula in X that is analytic there, and not 0 throughout."""
    if formula.is_rational_function(X):
        factors = eliminate([formula], [], [X]) if formula.has(X) else []
        roots = [root for factor in factors for root in polynomial_roots(factor, X)]
        return distinct(root for root in roots if compare(low, root) < 0 < compare(high, root))
    found: list[Real] = []
    for factor in dict.fromkeys(_factors(formula)):
        if factor.is_rational_function(X):
            found += real_roots(factor, low, high)
        elif not factor.is_positive and not is_zero(factor, low, high):
            found += _isolated(factor, low, high)
    return distinct(root for root in found if compare(low, root) < 0 < compare(high, root))


def is_zero(formula: sp.Expr, low: Real, high: Real) -> bool:
    """Whether a formula that is analytic on an interval vanishes all along it."""
    places = (between(low, high, share) for share in (MIDDLE, 0.1372))
    with precision(64):
        points = [sp.Rational(int(x.p), int(x.q)) for x in places]
        if not evaluator(formula)(ball(points[0])).contains(0):
            return False
    return all(vanishes(put(formula, x)) for x in points)


def _side(formula: sp.Expr, x: arb) -> int:
    """The sign of a formula at an exact point; 0 if it cannot be told."""
    value = precisely(evaluator(formula), acb(x), 64).real
    return (value > 0) - (value < 0)


def _isolated(formula: sp.Expr, low: Real, high: Real) -> Iterator[Real]:
    """The zeros of one analytic factor in an interval, isolated by bisection, in no particular order."""
    with precision(192):
        # The angle whose tangent is x makes an unbounded interval finite.
        bounded = not (low.infinite or high.infinite)
        ends = [end.ball(160).mid() if bounded else end.ball(160).atan().mid() for end in (low, high)]
        least, place = (ends[1] - ends[0]) / 2**_FINEST, lambda a: a if bounded else a.tan().mid()
        pending = [inner := ((ends[0] + least).mid(), (ends[1] - least).mid())]
        steep = formula.has(sp.exp, *SATURATING)
        unclear: list[tuple[arb, arb]] = []
        brackets = [*_in_sliver(formula, low, place(inner[0])), *_in_sliver(formula, high, place(inner[1]))]
        for count in itertools.count():
            if not pending:
                break
            if count > _MOST_STRETCHES:
                raise InvalidInputError(
                    f"{formula.xreplace({X: sp.Symbol('x')})} changes sign too often to follow, or stays too close "
                    "to 0 for its sign to be told",
                    "write the function without cancellation, or use it on a shorter interval",
                )
            a, b = pending.pop()
            x, y = place(a), place(b)
            if not evaluator(formula)(acb(x.union(y))).real.contains(0):
                continue
            if steep and keeps_sign(formula, x, y):
                continue
            value, slope = _ranges(formula, x.union(y))
            if not value.contains(0):
                continue
            if slope.contains(0) and b - a > least:
                middle = (a + (b - a) * MIDDLE).mid()
                pending += [(middle, b), (a, middle)]
            elif slope.contains(0):
                unclear.append((unclear.pop()[0] if unclear and unclear[-1][1] == x else x, y))
            elif _side(formula, x) * _side(formula, y) < 0:
                brackets.append((x, y))
    yield from (_root_in(formula, *bracket) for bracket in brackets)
    for x, y in unclear:
        yield from _multiple(formula, x, y)


def _multiple(formula: sp.Expr, x: arb, y: arb) -> list[Real]:
    """The zeros in a stretch too short to split: none, a multiple one, or a pair of close ones.

    They are found from where the formula, or else its slope, changes sign.
    """
    if _side(formula, x) * _side(formula, y) < 0:
        return [_root_in(formula, x, y)]
    if _side(slope := formula.diff(X), x) * _side(slope, y) >= 0:
        return []
    turn = _root_in(slope, x, y)
    with precision(600):
        value = evaluator(formula)(acb(middle := turn.ball(512))).real
    if value.contains(0):
        return [turn]
    crosses = value * _side(formula, x) < 0
    return [_root_in(formula, x, middle.mid()), _root_in(formula, middle.mid(), y)] if crosses else []


def _in_sliver(formula: sp.Expr, end: Real, start: arb) -> Iterator[tuple[arb, arb]]:
    """Brackets of a formula's changes of sign between the point ``start`` and the end beside it."""
    free = end.infinite or end.exact == 0
    deepest = _DEEPEST if free else _DEEPEST_ELSEWHERE if end.exact is not None else 0
    deepest = min(deepest, _DEEPEST_IF_DEAR) if formula.has(SelfComputing) else deepest
    last, before, depth = start, _side(formula, start), 4
    while depth < deepest:
        with precision(192 if free else 192 + depth):
            edge = arb(0) if free else end.ball(192 + depth).mid()
            x = (edge + (start - edge) * arb(2) ** (depth if end.infinite else -depth)).mid()
            # Far out, the value of a saturated function takes thousands of bits, and its bounds do not.
            same = formula.has(*SATURATING) and keeps_sign(formula, *sorted((last, x)))
        if not (side := before if same else _side(formula, x)):
            return
        if side == -before:
            yield (last, x) if last < x else (x, last)
        last, before, depth = x, side, depth + max(4, depth // (2 if free else 1))


def _root_in(formula: sp.Expr, low: arb, high: arb) -> Real:
    """The zero of a formula in a bracket where it changes sign; exact if it is a simple fraction, or that times π."""
    direction = _side(formula, high)

    def compute(bits: int) -> arb:
        with precision(3 * bits + 192 + low.bits()):
            return solve_bracketed(lambda x: direction * evaluator(formula)(acb(x)).real, low, high, bits)

    root = Real(compute, 200 + 2 * max(0, low.bits() - 192, high.bits() - 192))
    # Roots of trigonometric symbols are mostly simple multiples of π. In a long sum they would be slow to work with.
    for unit in () if any(map(wave_sum, formula.atoms(sp.Add))) else (sp.S.One, sp.pi):
        with precision(256):
            guess = simple_fraction(root.ball(64) / ball(unit).real)
            guess = guess if guess is None else simple_fraction(root.ball(200) / ball(unit).real)
            if guess is not None and low < ball(guess * unit).real < high and vanishes(put(formula, guess * unit)):
                return Real(guess * unit)
    return root
