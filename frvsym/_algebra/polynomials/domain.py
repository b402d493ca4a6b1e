"""The valid values of some symbols, and the signs that can be proved on them.

A symbol that lies in an interval is written in a positive variable, as (a + bp)/(1 + p) is. A polynomial whose
coefficients then have one sign has that sign. This is a proof when it succeeds, and says nothing when it does not.
Signs are weak: 1 means never negative.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping
from functools import cached_property

import sympy as sp
from flint import fmpq_mpoly

from ..._errors import TooLargeError
from ..numbers.balls import sign
from ..numbers.conditions import Conditions
from .field import Field, by_power, coefficients, factor_list, factored, tidy

#: The sign that each assumption gives a symbol, and whether it allows 0.
_ASSUMED = {"positive": (1, False), "negative": (-1, False), "nonnegative": (1, True), "nonpositive": (-1, True)}
#: A longer expression is left undecided, since substituting into it would take seconds.
_LONGEST = 1_500
#: Squares are looked for in the coefficients of this many variables in turn. Each multiplies the work.
_DEPTH = 2


def assumed(symbols: Iterable[sp.Symbol]) -> Conditions:
    """The sign conditions that symbols declare by their sympy assumptions, such as ``positive=True``."""
    found: Conditions = {}
    for symbol in sorted(symbols, key=sp.default_sort_key):
        for side, closed in (signs for name, signs in _ASSUMED.items() if symbol.assumptions0.get(name)):
            found[side * symbol] = closed and found.get(side * symbol, True)
    return found


def powers_of(expr: sp.Expr) -> list[tuple[sp.Expr, int]]:
    """The irreducible factors of an expression, each with its whole power. A root counts as one factor."""
    parts = (part for factor in factor_list(expr) for part in sp.Mul.make_args(factor))
    return [(part.base, int(part.exp)) if part.is_Pow and part.exp.is_Integer else (part, 1) for part in parts]


def _hull(symbol: sp.Symbol, margins: list[sp.Expr]) -> tuple[sp.Expr, sp.Expr]:
    """An interval that holds every value at which the margins are positive."""
    low, high = -sp.oo, sp.oo
    for margin in margins:
        lines = [coefficients(base, symbol)[0] for base, _ in powers_of(margin) if base.has(symbol)]
        if all(len(line) == 2 and all(c.is_Rational for c in line) for line in lines):
            ends = [-sp.oo, *sorted(-a / b for a, b in lines), sp.oo]
            inner = [ends[1] - 1, *((a + b) / 2 for a, b in itertools.pairwise(ends[1:-1])), ends[-2] + 1]
            valid = [k for k, x in enumerate(inner) if sign(margin.xreplace({symbol: x})) == 1]
            low, high = (max(low, ends[valid[0]]), min(high, ends[valid[-1] + 1])) if valid else (low, high)
    return low, high


def _between(low: sp.Expr, high: sp.Expr) -> sp.Expr:
    """An expression in a new positive or real variable whose values fill the open interval from low to high."""
    p = sp.Dummy(positive=True)
    if low.is_finite and high.is_finite:
        return (low + high * p) / (1 + p)
    return low + p if low.is_finite else high - p if high.is_finite else sp.Dummy(real=True)


class Domain:
    """The values of some symbols that meet given conditions, with signs and simplifications that hold there."""

    def __init__(self, conditions: Conditions) -> None:
        self.conditions = conditions
        self._signs: dict[sp.Expr, int | None] = {}
        self._stand_ins: dict[sp.Expr, sp.Expr] = {}

    def given(self, *margins: sp.Expr) -> Domain:
        """The part of the domain where these margins are not negative."""
        return Domain(dict.fromkeys((margin for margin in margins if margin.free_symbols), True) | self.conditions)

    def holds(self, values: Mapping[sp.Symbol, sp.Expr]) -> bool:
        """Whether some values leave no condition negative or undefined. One that has further symbols is skipped."""
        margins = (margin.xreplace(values) for margin in self.conditions if margin.free_symbols <= set(values))
        return all(not margin.has(sp.zoo, sp.nan) and sign(margin) != -1 for margin in margins)

    @cached_property
    def _ordered(self) -> dict[sp.Symbol, sp.Expr]:
        """Substitutions for the conditions that order two symbols: for b > a, b as a plus a positive variable."""
        found: dict[sp.Symbol, sp.Expr] = {}
        for margin in self.conditions:
            symbols = sorted(margin.free_symbols, key=sp.default_sort_key)
            slopes = [margin.diff(symbol) for symbol in symbols] if len(symbols) == 2 and margin.is_polynomial() else []
            if len(slopes) == 2 and all(s.is_number for s in slopes) and sign(sp.Mul(*slopes)) == -1:
                symbol, slope = max(zip(symbols, slopes), key=lambda pair: sign(pair[1]) or 0)
                if not any(margin.has(old) or new.has(symbol) for old, new in found.items()):
                    found[symbol] = tidy(symbol + (sp.Dummy(positive=True) - margin) / slope)
        return found

    def _stand_in(self, kernel: sp.Expr) -> sp.Expr:
        """A symbol or a function, as an expression in positive and real variables that covers all its values."""
        if kernel not in self._stand_ins:
            self._stand_ins[kernel] = self._covering(kernel)
        return self._stand_ins[kernel]

    def _covering(self, kernel: sp.Expr) -> sp.Expr:
        """The expression that ``_stand_in`` memoises, from the tightest range that is known for the kernel."""
        if kernel in self._ordered:
            return self._covered(self._ordered[kernel])
        if kernel.is_Symbol:
            margins = [*self.conditions, *assumed([kernel])]
            own = [m for m in margins if m.free_symbols == {kernel} and m.is_rational_function(kernel)]
            return _between(*_hull(kernel, own))
        if isinstance(kernel, sp.exp | sp.coth) and (side := self.sign(kernel.args[0])):
            ends = {1: (1, sp.oo), -1: (0, 1) if isinstance(kernel, sp.exp) else (-sp.oo, -1)}[side]
            return _between(*map(sp.S, ends))
        root = kernel.is_Pow and kernel.exp.is_positive and self.sign(kernel.base) == 1
        if root and (side := self.sign(kernel.base - 1)):
            return _between(*((sp.S.One, sp.oo) if side > 0 else (sp.S.Zero, sp.S.One)))
        side = self._of_function(kernel)
        return side * sp.Dummy(positive=True) if side else sp.Dummy(real=True)

    def _of_function(self, kernel: sp.Expr) -> int | None:
        """The weak sign of a function call or a root, from those of its arguments; None if it cannot be shown."""
        if isinstance(kernel, sp.exp | sp.Abs) or (kernel.is_Pow and self.sign(kernel.base) == 1):
            return 1
        if isinstance(kernel, sp.log):
            return self.sign(kernel.args[0] - 1)
        if isinstance(kernel, sp.Max | sp.Min | sp.Piecewise):
            sides = {self.sign(arg if isinstance(arg, sp.Expr) else arg.expr) for arg in kernel.args}
            if isinstance(kernel, sp.Max | sp.Min) and sides & {0, own := 1 if isinstance(kernel, sp.Max) else -1}:
                return own
            return next((side for side in (1, -1) if sides <= {0, side}), None)
        return None

    def _covered(self, expr: sp.Expr) -> sp.Expr:
        """An expression with each symbol and function replaced by its stand-in in positive and real variables."""
        field = Field([expr])
        value = field(expr)
        field.variables = [self._stand_in(v) if v.free_symbols else v for v in field.variables]
        return field.expanded(value.top) / field.expanded(value.bottom)

    def sign(self, expr: sp.Expr) -> int | None:
        """The weak sign of an expression on the domain; None if it cannot be shown.

        It is 1 if the expression is never negative, -1 if it is never positive, and 0 if it is 0.
        """
        if not expr.free_symbols:
            return sign(expr)
        if expr not in self._signs:
            self._signs[expr] = None
            try:
                self._signs[expr] = self._of_product(expr) if sp.count_ops(expr) < _LONGEST else None
            except TooLargeError:
                return None
        return self._signs[expr]

    def _of_product(self, expr: sp.Expr) -> int | None:
        """The weak sign of an expression, from its irreducible factors of odd power; None if one is undecided."""
        sides = [self._of_factor(base) for base, power in powers_of(expr) if power % 2]
        return None if None in sides else int(sp.Mul(*sides))

    def _of_factor(self, factor: sp.Expr) -> int | None:
        """The weak sign of an irreducible factor, from a condition or from its stand-in; None if undecided."""
        if not factor.free_symbols:
            return sign(factor)
        for margin in self.conditions:
            if margin.free_symbols == factor.free_symbols and (ratio := tidy(factor / margin)).is_number:
                return sign(ratio)
        field = Field([covered := self._covered(factor)])
        if not field.variables or not (value := field(covered)):
            return sign(tidy(covered))
        top, bottom = (_of_polynomial(field, side, _DEPTH) for side in (value.top, value.bottom))
        return top * bottom if top and bottom else None

    def abs(self, expr: sp.Expr) -> sp.Expr:
        """|expr|, with Abs only round the factors whose sign is not known."""
        known, unknown = [], []
        for base, power in powers_of(expr):
            side = self.sign(base)
            if side is None and power % 2:
                unknown.append(base**power)
            else:
                known.append((-base if side == -1 else base) ** power)
        return sp.Mul(*known, sp.Abs(sp.Mul(*unknown), evaluate=False) if unknown else 1)

    def short(self, expr: sp.Expr) -> sp.Expr:
        """An expression in its shortest spelling, with 1 - a for a factor a - 1 that is negative on the domain."""
        turned = [(-1 if self.sign(base) == -1 else 1, base, power) for base, power in powers_of(expr)]
        oriented = sp.Mul(
            *(side ** abs(k) for side, _, k in turned), *((side * base) ** power for side, base, power in turned)
        )
        return min((oriented, shortest(expr)), key=lambda form: sp.count_ops(form) - (form is oriented))

    def sqrt(self, expr: sp.Expr) -> sp.Expr:
        """The square root of an expression, valid where that is not negative, with its square factors taken out."""
        number, outside, inside = sp.S.One, [], []
        for base, power in powers_of(expr):
            side, half = self.sign(base) or 1, int(power / 2)
            if base.is_Rational:
                number *= base**power
            else:
                outside.append(base**half)
                inside.append((side * base) ** (power - 2 * half))
                number *= side ** abs(power)
        if number < 0 and (k := next((k for k, f in enumerate(inside) if f.is_Add and not self.sign(f)), -1)) >= 0:
            number, inside[k] = -number, -inside[k]
        top, bottom = (min(part, sp.expand(part), key=sp.count_ops) for part in sp.fraction(sp.Mul(*inside)))
        top *= sp.sign(number)
        root = sp.sqrt(top) / sp.sqrt(bottom) if 1 in (self.sign(top), self.sign(bottom)) else sp.sqrt(top / bottom)
        return sp.sqrt(abs(number)) * self.abs(sp.Mul(*outside)) * root

    def essential(self, margin: sp.Expr) -> sp.Expr:
        """A margin without its squares and its factors of known sign: the same sign, but at those factors' zeros."""
        odd = [(base, self.sign(base)) for base, power in powers_of(margin) if power % 2]
        return sp.Mul(*(base if side is None else side for base, side in odd))

    def _strict(self, expr: sp.Expr) -> int | None:
        """The sign of an expression that is safe to divide by; None unless each of its factors has a sign.

        A square such as (r - 1)² has a sign, and yet vanishes.
        """
        return self.sign(expr) if all(self.sign(base) for base, _ in powers_of(expr)) else None

    def interval(self, margin: sp.Expr, variable: sp.Symbol) -> tuple[sp.Expr, sp.Expr, int] | None:
        """The lower and the upper root of a quadratic in the variable, and its sign outside them.

        None unless the margin is a quadratic whose roots are real on the whole domain.
        """
        terms = coefficients(margin, variable)[0] if margin.is_polynomial(variable) else []
        if len(terms) != 3 or not (side := self._strict(terms[2])):
            return None
        centre = tidy(-terms[1] / (2 * terms[2]))
        if self.sign(square := centre**2 - terms[0] / terms[2]) != 1:
            return None
        return self.short(centre - self.sqrt(square)), self.short(centre + self.sqrt(square)), side

    def positive(self, margin: sp.Expr, variable: sp.Symbol | None = None, closed: bool = False) -> sp.Basic:
        """The condition margin > 0, or ≥ 0 if ``closed``, solved for the variable where that is simple."""
        margin, above, below = self.essential(margin), sp.Ge if closed else sp.Gt, sp.Le if closed else sp.Lt
        if not margin.free_symbols:
            return sp.S(sign(margin) == 1 or (closed and sign(margin) == 0))
        alone = [*margin.free_symbols] * (len(margin.free_symbols) == 1)
        for symbol in [variable] if margin.has(variable) else alone:
            terms = coefficients(margin, symbol)[0] if margin.is_polynomial(symbol) else []
            if len(terms) == 2 and (side := self._strict(terms[1])):
                return (above if side > 0 else below)(symbol, self.short(-terms[0] / terms[1]))
            if found := self.interval(margin, symbol):
                low, high, side = found
                inside = above(symbol, low) & below(symbol, high)
                return inside if side < 0 else below(symbol, low) | above(symbol, high)
        return below(-margin, 0) if margin.could_extract_minus_sign() else above(margin, 0)

    def decided(self, expr: sp.Expr) -> sp.Expr:
        """An expression without the alternatives of each Max or Min that cannot occur on the domain.

        Sums and multiples are first taken inside the Max or the Min.
        """
        kinds = (sp.Max, sp.Min, sp.Add, sp.Mul)
        return expr.replace(lambda part: isinstance(part, kinds) and part.has(sp.Max, sp.Min), self._decided)

    def _decided(self, expr: sp.Expr) -> sp.Expr:
        """One step of ``decided``, for a single sum, product, Max or Min."""
        if expr.is_Add or expr.is_Mul:
            choices = [arg for arg in expr.args if isinstance(arg, sp.Max | sp.Min)]
            rest = expr.func(*(arg for arg in expr.args if arg not in choices[:1]))
            if len(choices) != 1 or not (side := 1 if expr.is_Add else self.sign(rest)):
                return expr
            kind = sp.Max if isinstance(choices[0], sp.Max) == (side > 0) else sp.Min
            expr = kind(*(tidy(expr.func(arg, rest)) for arg in choices[0].args))
        if not isinstance(expr, sp.Max | sp.Min):
            return expr
        args, side = list(expr.args), 1 if isinstance(expr, sp.Max) else -1
        for arg in expr.args:
            if any(self.sign(other - arg) in (0, side) for other in args if other != arg):
                args.remove(arg)
        return expr.func(*args)


def _of_terms(field: Field, polynomial: fmpq_mpoly) -> int | None:
    """The sign of a polynomial in positive and real variables, if every term has it; else None."""
    groups: dict[tuple[int, ...], list[sp.Expr]] = {}
    variables = field.variables
    for powers, c in polynomial.terms():
        key = tuple(int(k) if v.free_symbols else 0 for v, k in zip(variables, powers))
        if any(k % 2 and not v.is_positive for v, k in zip(variables, key)):
            return None
        numbers = (v ** int(k) for v, k in zip(variables, powers) if k and not v.free_symbols)
        groups.setdefault(key, []).append(sp.Mul(sp.Rational(int(c.p), int(c.q)), *numbers))
    sides = {sign(sp.Add(*terms)) for terms in groups.values()} - {0}
    return sides.pop() if len(sides) == 1 else None


def _of_polynomial(field: Field, polynomial: fmpq_mpoly, depth: int) -> int | None:
    """The weak sign of a polynomial in positive and real variables; None if it cannot be shown.

    It comes from the terms, or else from the factored coefficients of a positive variable, which may hold squares. That
    is tried ``depth`` variables deep.
    """
    if (side := _of_terms(field, polynomial)) or not depth:
        return side

    def of_factors(part: fmpq_mpoly) -> int | None:
        content, factors = part.factor()
        sides = [_of_polynomial(field, factor, depth - 1) for factor, power in factors if power % 2]
        return None if None in sides else int(sp.Mul(1 if content > 0 else -1, *sides))

    for k, variable in enumerate(field.variables):
        if variable.free_symbols and variable.is_positive and polynomial.degrees()[k]:
            sides = {of_factors(part) for part in by_power(polynomial, k) if not part.is_zero()}
            if sides in ({1}, {-1}):
                return sides.pop()
    return None


def shortest(expr: sp.Expr) -> sp.Expr:
    """An expression in factored form, unless one fraction or its given spelling is shorter."""
    return min((factored(expr), tidy(expr), expr), key=sp.count_ops)
