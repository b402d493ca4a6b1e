"""Writing an ``Integral`` so that sympy's ``evalf`` gets it right.

That rule only samples values. It looks for the mass of an infinite range at a distance of about 1 from its end or from
0, it judges its error absolutely, and it converges slowly across a kink. So the variable is centred and scaled, sizes
are taken out of the integrand, and the range is cut at the kinks.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import sympy as sp

from ..numbers.balls import accurate, magnitude, sign
from ..numbers.long_powers import put, raised
from ..symbols import X, z

#: The variable of an ``Integral`` over eigenvalues.
EIGENVALUE = sp.Dummy("x", real=True)
_T = sp.Dummy("t", positive=True)
#: A size within this many powers of ten from 1 is left as it is.
_PLAIN_DECADES = 2


def decade(bits: float) -> sp.Expr:
    """The power of ten that is nearest to 2^bits, or 1 if that power is within ``_PLAIN_DECADES`` of 1."""
    decades = round(bits * math.log10(2)) if math.isfinite(bits) else 0
    return sp.Integer(10) ** (decades if abs(decades) > _PLAIN_DECADES else 0)


def _rounded(size: sp.Expr) -> sp.Expr:
    """A number's size rounded to a power of ten by ``decade``. A size with symbols stays as it is."""
    return decade(magnitude(accurate(size, 16))) if size.is_number else size


def _root(line: sp.Expr, sloped: bool = False) -> sp.Expr | None:
    """The zero of an expression that is linear in X; None if it is not linear.

    None also if the zero is infinite for some values of the symbols, unless the line is known to be ``sloped``.
    """
    if not line.is_polynomial(X) or (slope := line.diff(X)).has(X) or slope == 0:
        return None
    root = sp.cancel(-line.xreplace({X: sp.S.Zero}) / slope)
    return root if sloped or sp.denom(root).is_nonzero else None


def _centre(density: sp.Expr) -> sp.Expr:
    """The point about which a density on the whole line is written, such as a Gaussian's mean; else 0."""
    shapes = [factor for factor in sp.Mul.make_args(density) if not factor.is_polynomial(X)]
    shapes.sort(key=lambda factor: not isinstance(factor, sp.exp))
    sums = (part for factor in shapes for part in sp.preorder_traversal(factor) if part.is_Add and part.has(X))
    for part in (part for part in sums if part.is_polynomial(X)):
        terms = sp.Poly(part, X).all_coeffs()
        if len(terms) > 1 and (root := _root((len(terms) - 1) * terms[0] * X + terms[1])) is not None:
            return root
    return sp.S.Zero


def _leading(terms: sp.Expr) -> tuple[sp.Expr, sp.Expr] | None:
    """The pair (c, q) of the highest term in a sum of terms c·t^q with numeric q; None for any other sum."""
    pairs = [term.as_coeff_exponent(_T) for term in sp.Add.make_args(sp.collect(terms, _T)) if term.has(_T)]
    if not pairs or any(c.has(_T) or not q.is_number for c, q in pairs):
        return None
    return max(pairs, key=lambda pair: pair[1])


def _scales(factor: sp.Expr) -> Iterator[sp.Expr]:
    """The t at which a factor of a density changes its character, as exp(-t/a) does at a; nothing if none shows."""
    base, exponent = factor.as_base_exp()
    inner, power = (-exponent).as_base_exp()
    if not base.has(_T) and power.free_symbols and not power.has(_T) and not (inner / _T).has(_T):
        yield abs(_T / inner)
    elif not base.has(_T):
        exponent = sp.expand(sp.expand_log(exponent * sp.log(base), force=True), force=True)
        if (square := exponent.coeff(sp.log(_T), 2)) != 0:
            yield sp.exp(sp.expand(-exponent.coeff(sp.log(_T)) / (2 * square)))
        elif term := _leading(exponent):
            yield abs(term[0]) ** (-1 / term[1])
    elif (fixed := (base := sp.expand(base, force=True)).as_independent(_T, as_Add=True)[0]) != 0 and (
        term := _leading(base)
    ):
        yield abs(fixed / term[0]) ** (1 / term[1])


def _frame(density: sp.Expr, low: sp.Expr, high: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """An origin and a unit for a density with symbols. The unit is positive if the range is infinite."""
    if not (low.is_infinite or high.is_infinite):
        end, other = (low, high) if high == 0 else (high, low)
        common = not end.is_number and sp.cancel(other / end).is_number
        return sp.S.Zero, end.as_independent(*end.free_symbols, as_Add=False)[1] if common else sp.S.One
    origin = _centre(density) if low.is_infinite and high.is_infinite else high if low.is_infinite else low
    factors = sp.Mul.make_args(put(density, origin + (_T if high.is_infinite else -_T)))
    shapes = [factor for factor in factors if factor.has(_T) and (factor.as_base_exp()[0] / _T).has(_T)]
    shapes.sort(key=lambda factor: not isinstance(factor, sp.exp))
    # Without its only term a density would be a pure power, which has no integral. So that scale is never 0 or ∞.
    alone = len(shapes) == 1 and shapes[0].count(_T) == 1
    units = (unit for factor in shapes for unit in _scales(factor) if alone or unit.is_positive)
    unit = _rounded(next(units, sp.S.One))
    return origin if unit != 1 or origin.free_symbols or _rounded(origin) > 1 else sp.S.Zero, unit


def _sized(expr: sp.Expr, signed: bool = True) -> tuple[sp.Expr, sp.Expr]:
    """An expression in X as a pair whose product it is: a constant, and a rest of moderate size.

    Unless ``signed``, the constant is positive.
    """
    if not expr.has(X):
        return (expr, sp.S.One) if expr.is_positive or (signed and expr.is_nonzero) else (sp.S.One, expr)
    if expr.is_Mul:
        sizes, rests = zip(*(_sized(factor, signed) for factor in expr.args))
        return sp.Mul(*sizes), sp.Mul(*rests)
    if expr.is_Pow and not expr.exp.has(X):
        size, rest = _sized(expr.base, signed and bool(expr.exp.is_Integer))
        return raised(size, expr.exp), raised(rest, expr.exp)
    if isinstance(expr, sp.Abs):
        size, rest = _sized(expr.args[0])
        return abs(size), abs(rest)
    if expr.is_Add:
        terms = [_sized(term) for term in expr.args]
        if all((size / terms[0][0]).is_number for size, _ in terms):
            largest = max((size for size, _ in terms), key=lambda size: magnitude(accurate(size / terms[0][0], 16)))
            number, symbols = largest.as_independent(*largest.free_symbols, as_Add=False)
            size = _rounded(number) * _sized(symbols, signed)[0]
            return size, sp.Add(*(own / size * rest for own, rest in terms))
    return sp.S.One, expr


def _cuts(integrand: sp.Expr, function: sp.Expr, low: sp.Expr, high: sp.Expr) -> list[sp.Expr]:
    """The ends of the pieces of an integral, in order: its limits, and the kinks whose place is the root of a line."""
    lines = [part.args[0] for part in integrand.atoms(sp.Abs, sp.sign, sp.Heaviside)]
    lines += [part.lhs - part.rhs for part in integrand.atoms(sp.Rel)]
    lines += [a - b for part in integrand.atoms(sp.Max, sp.Min) for a, b in itertools.combinations(part.args, 2)]
    # A function of a matrix is never constant, so a line that holds its only X has a slope.
    sloped = {part.args[0] for part in function.atoms(sp.Abs)} if function.count(X) == 1 else set()
    roots = {root for line in lines if (root := _root(line, line in sloped)) is not None}
    if roots and low.is_infinite and high.is_infinite:
        roots.add(sp.S.Zero)  # Else a far kink would leave the mass in the middle of a long range.
    ordered: list[sp.Expr] = []
    for root in sorted(roots, key=sp.default_sort_key):
        if sign(root - low) not in (0, -1) and sign(high - root) not in (0, -1):
            root = sp.Min(sp.Max(root, low), high)
            ordered = [sp.Min(b, sp.Max(a, root)) for a, b in itertools.pairwise([-sp.oo, *ordered, sp.oo])]
    return [low, *ordered, high]


def unevaluated(
    formula: sp.Expr, low: sp.Expr, high: sp.Expr, unit: sp.Expr = sp.S.One, through: sp.Expr | None = None
) -> sp.Expr:
    """A sympy ``Integral`` of a formula in X, times f/(z - f) if it goes ``through`` a function f.

    ``unit`` is the scale of X, if the caller knows one. A constant stays outside, since it may be an integral over
    the same variable.
    """
    constant, formula = formula.as_independent(X, as_Add=False)
    function, origin = sp.S.One if through is None else through, sp.S.Zero
    # Parameters are real, whether or not their symbols say so.
    symbols = sp.Tuple(formula, function, low, high).free_symbols - {X}
    real = {s: sp.Dummy(s.name, real=True) for s in sorted(symbols, key=sp.default_sort_key) if not s.is_real}
    formula, function, low, high = (part.xreplace(real) for part in (formula, function, low, high))
    if unit == 1 and sp.Tuple(formula, low, high).free_symbols - {X}:
        origin, unit = _frame(formula, low, high)
    formula, function, pole = put(formula, origin + unit * X), put(function, origin + unit * X), z
    low, high = (end if end.is_infinite else (end - origin) / unit for end in (low, high))
    if unit != 1:
        (size, formula), (scale, function) = _sized(formula), _sized(function)
        constant, pole = constant * unit * size, z / scale
    outside, inside = (formula if through is None else formula * function / (pole - function)).as_independent(
        X, as_Add=False
    )
    body, ends = inside.xreplace({X: EIGENVALUE}), itertools.pairwise(_cuts(inside, function, low, high))
    whole = constant * outside * sp.Add(*(sp.Integral(body, (EIGENVALUE, a, b)) for a, b in ends if a != b))
    return whole.xreplace({dummy: symbol for symbol, dummy in real.items()})
