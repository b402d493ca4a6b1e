"""Exact arithmetic on expressions, by python-flint.

Every symbol and every irrational constant, such as coth(1/τ), becomes one variable of a
polynomial ring. Relations between them (√2² = 2) come back when a result returns to sympy.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterable, Sequence
from functools import cmp_to_key, lru_cache, reduce
from typing import Any, TypeVar

import sympy as sp
from flint import acb, fmpq, fmpq_mpoly, fmpq_mpoly_ctx

from ..._errors import TooLargeError
from ..._runtime.precision import precision
from ..._runtime.work import spend
from ..numbers.balls import ball, height, is_dear, resolution, unsaturated
from ..numbers.long_powers import by_primes, product
from ..symbols import SelfComputing

#: A ``Quotient``, or an ``fmpq`` in a field with no variables; or whatever else has the four operations.
Element = Any
T = TypeVar("T")

MAX_TERMS = 40_000
_MAX_POWER = 2_000
#: In units of work: the cost of any operation, and of a word in a common factor or a long product.
_OVERHEAD, _GCD_COST, _PACKED_COST = 300, 20, 30
#: The same for writing one term in sympy.
_TERM_COST = 6_000
#: Variables whose whole powers sympy neither rewrites nor merges with each other.
_INERT = (sp.Symbol, sp.coth, sp.tanh, sp.log, type(sp.pi))


def words(polynomial: fmpq_mpoly) -> int:
    """Roughly the length of a polynomial's coefficients, in 64-bit machine words."""
    return 1 + polynomial.coefficient(len(polynomial) // 2).height_bits() // 64 if len(polynomial) else 1


class Quotient:
    """A ratio of polynomials in lowest terms."""

    __slots__ = ("bottom", "top")

    def __init__(self, top: fmpq_mpoly, bottom: fmpq_mpoly) -> None:
        spend(_OVERHEAD + len(top) * words(top))
        if not bottom.is_one():
            spend(_GCD_COST * (len(top) + len(bottom)) * words(top))
            common = top.gcd(bottom) * bottom.leading_coefficient()
            top, bottom = top / common, bottom / common
        if len(top) > MAX_TERMS:
            raise TooLargeError(
                f"the formula has grown past the limit of {MAX_TERMS} terms",
                "ask for a lower order, or give some symbols values. Numerics still work",
            )
        self.top, self.bottom = top, bottom

    def __add__(self, other: Element) -> Quotient:
        if not isinstance(other, Quotient):
            return Quotient(self.top + other * self.bottom, self.bottom)
        if self.bottom == other.bottom:
            return Quotient(self.top + other.top, self.bottom)
        common = self.bottom.gcd(other.bottom)
        mine, theirs = self.bottom / common, other.bottom / common
        return Quotient(self.top * theirs + other.top * mine, self.bottom * theirs)

    def __mul__(self, other: Element) -> Quotient:
        if not isinstance(other, Quotient):
            return Quotient(self.top * other, self.bottom)
        spend(min(len(self.top) * len(other.top), 32 * (len(self.top) + len(other.top))) * words(self.top) // 4)
        return Quotient(self.top * other.top, self.bottom * other.bottom)

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> Quotient:
        return self * -1

    def __sub__(self, other: Element) -> Quotient:
        return self + -other

    def __rsub__(self, other: Element) -> Quotient:
        return -self + other

    def __truediv__(self, other: Element) -> Quotient:
        return self * (other**-1 if isinstance(other, Quotient) else 1 / fmpq(other))

    def __rtruediv__(self, other: Element) -> Quotient:
        return self**-1 * other

    def __pow__(self, power: int) -> Quotient:
        if power < 0 and not self:
            raise ZeroDivisionError
        top, bottom = (self.top, self.bottom) if power >= 0 else (self.bottom, self.top)
        return Quotient(top ** abs(power), bottom ** abs(power))

    def __bool__(self) -> bool:
        return not self.top.is_zero()


def convolve(a: Sequence[Element], b: Sequence[Element], order: int) -> list[Quotient] | None:
    """The first ``order`` coefficients of a product of series, computed as one product of polynomials.

    None unless every coefficient is a ``Quotient`` with no denominator.
    """
    if not all(isinstance(x, Quotient) and x.bottom.is_one() for x in (*a, *b)):
        return None
    ring, one = a[0].top.context(), a[0].bottom
    wider = fmpq_mpoly_ctx.get(("w", *ring.names()), "lex")
    w = wider.gen(0)

    def packed(terms: Sequence[Quotient]) -> fmpq_mpoly:
        if len(terms) == 1:
            return terms[0].top.project_to_context(wider)
        return packed(terms[: len(terms) // 2]) + w ** (len(terms) // 2) * packed(terms[len(terms) // 2 :])

    def unpacked(whole: fmpq_mpoly, count: int) -> list[Quotient]:
        if count == 1:
            return [Quotient(whole.project_to_context(ring), one)]
        high, low = divmod(whole, w ** (count // 2))
        return unpacked(low, count // 2) + unpacked(high, count - count // 2)

    p, q = packed(a), packed(b)
    if not p.is_zero() and not q.is_zero():
        dense = math.prod(int(m + n) + 1 for m, n in zip(p.degrees(), q.degrees()))
        spend(min(len(p) * len(q) // 4, _PACKED_COST * dense) * (words(p) + words(q)))
    return unpacked(p * q % w**order, order)


class _Unknown(Exception):
    """Raised when an expression needs a variable that the field lacks. Its argument is that expression."""


def _as_power(expr: sp.Expr) -> tuple[sp.Expr, sp.Rational]:
    """An expression as the pair (kernel, rational power), so that exp(-1/2) and exp(1) share a variable."""
    base, exponent = expr.as_base_exp()
    ratio, rest = exponent.as_coeff_Mul(rational=True)
    if base == sp.E and rest == sp.I * sp.pi:  # sympy would make that -1, whose roots hide their i.
        return sp.exp(rest, evaluate=False), ratio
    return (base if rest == 1 else base**rest), ratio


@lru_cache(maxsize=4096)
def _raised(variable: sp.Expr, power: int) -> sp.Expr:
    """A whole power of a variable in sympy, memoised since the same ones recur in many terms."""
    return variable**power


def _assembled(operation: type[sp.Add | sp.Mul], parts: list[sp.Expr]) -> sp.Expr:
    """``operation(*parts)`` for parts that do not combine. sympy would take ten times as long to find that out."""
    numbers = [part for part in parts if part.is_Rational and part is not operation.identity]
    others = sorted((part for part in parts if not part.is_Rational), key=cmp_to_key(sp.Basic.compare))
    return operation._from_args([*numbers, *others], is_commutative=True)


class Field:
    """The field of rational functions of ``leading`` and of whatever else occurs in the expressions."""

    def __init__(self, exprs: Iterable[sp.Expr], leading: Sequence[sp.Expr] = ()) -> None:
        powers: dict[sp.Expr, set[sp.Rational]] = {symbol: {sp.S.One} for symbol in leading}
        for expr in exprs:
            self._collect(expr, powers)
        self._steps: dict[sp.Expr, list[tuple[sp.Rational, int]]] = {}
        self.variables: list[sp.Expr] = []
        for kernel in [*leading, *sorted(set(powers) - set(leading), key=sp.default_sort_key)]:
            ratios = sorted({abs(ratio) for ratio in powers[kernel]})
            step = sp.Rational(math.gcd(*(r.p for r in ratios)), math.lcm(*(r.q for r in ratios)))
            if all(ratio.is_Integer for ratio in ratios) and kernel.as_base_exp()[0] != sp.E:
                steps = [sp.S.One]
            else:
                steps = [step] if ratios[-1] / step <= _MAX_POWER // 10 else ratios
            if kernel.as_base_exp()[0] == sp.E and all(ratio < 0 for ratio in powers[kernel]):
                steps = [-step for step in steps]  # exp(-1/τ) stays as the user knows it.
            self._steps[kernel] = [(s, len(self.variables) + i) for i, s in enumerate(steps)]
            self.variables += [sp.exp(kernel.exp * s) if isinstance(kernel, sp.exp) else kernel**s for s in steps]
        self.ring = fmpq_mpoly_ctx.get(("v", max(1, len(self.variables))), "lex")
        self._related = not all(variable.is_Symbol for variable in self.variables)
        self._known: dict[sp.Expr, Element] = {}

    @property
    def _inert(self) -> bool:
        """Whether sympy leaves every product of the variables as it is."""
        return all(isinstance(v, _INERT) and v.is_commutative for v in self.variables)

    @staticmethod
    def _collect(expr: sp.Expr, powers: dict[sp.Expr, set[sp.Rational]]) -> None:
        """Add to ``powers`` each kernel of an expression, such as a symbol or a function, with its rational powers."""
        pending, seen = [expr], set()
        while pending:
            part = pending.pop()
            if part.is_Rational or part in seen:
                continue
            seen.add(part)
            if part.is_Add or part.is_Mul:
                pending.extend(part.args)
            elif part.is_Pow and part.exp.is_Integer:
                pending.append(part.base)
            elif len(primes := by_primes(part)) > 1:
                pending.extend(primes)
            elif part.is_Pow and part.exp.is_Rational:
                pending.append(part.base)
                powers.setdefault(part.base, set()).add(part.exp % 1)
            else:
                kernel, ratio = _as_power(part) if part != sp.I else (part, sp.S.One)
                powers.setdefault(kernel, set()).add(ratio)

    def __call__(self, expr: sp.Expr) -> Element:
        """A sympy expression as an element of the field. Raises ``_Unknown`` if it needs a further variable."""
        if expr.is_Rational:
            value = fmpq(expr.p, expr.q)
            return Quotient(self.ring.constant(value), self.ring.constant(1)) if self.variables else value
        if expr not in self._known:
            self._known[expr] = self._convert(expr)
        return self._known[expr]

    def _convert(self, expr: sp.Expr) -> Element:
        """The element for an expression that is not a rational number, built from those of its parts."""
        if expr.is_Add:
            terms = [self(arg) for arg in expr.args]
            while len(terms) > 1:  # In pairs, since adding to one long polynomial is quadratic.
                terms = [sum(terms[i + 1 : i + 2], terms[i]) for i in range(0, len(terms), 2)]
            return terms[0]
        if len(factors := expr.args if expr.is_Mul else by_primes(expr)) > 1:
            return reduce(operator.mul, map(self, factors))
        if expr.is_Pow and expr.exp.is_Rational:
            if abs(expr.exp) > _MAX_POWER:
                raise TooLargeError(f"the power {expr.exp} is past the limit of {_MAX_POWER}", "use a lower one")
            whole = self(expr.base) ** int(expr.exp // 1)
            return whole if expr.exp.is_Integer else whole * self._power(expr, expr.base, expr.exp % 1)
        return self._power(expr, *(_as_power(expr) if expr != sp.I else (expr, sp.S.One)))

    def _power(self, expr: sp.Expr, kernel: sp.Expr, ratio: sp.Rational) -> Quotient:
        """The element for kernel ** ratio, as a whole power of one variable. Raises ``_Unknown`` if there is none."""
        for step, index in reversed(self._steps.get(kernel, [])):
            if (ratio / step).is_Integer:
                return Quotient(self.ring.gen(index), self.ring.constant(1)) ** int(ratio / step)
        raise _Unknown(expr)

    def expanded(self, polynomial: fmpq_mpoly, monomial: fmpq_mpoly | None = None) -> sp.Expr:
        """A polynomial of the ring as a sympy sum of monomials, each divided by a ``monomial`` if there is one."""
        ((below, scale),) = [((0,) * self.ring.nvars(), 1)] if monomial is None else monomial.terms()
        terms = (
            (
                sp.Rational(int(c.p), int(c.q)),
                [_raised(v, int(k - j)) for v, k, j in zip(self.variables, powers, below) if k != j],
            )
            for powers, c in (polynomial / scale).terms()
        )
        if not self._inert:
            return sp.Add(*(sp.Mul(c, *factors) for c, factors in terms))
        return _assembled(sp.Add, [_assembled(sp.Mul, [c, *factors]) for c, factors in terms])

    def factored(self, polynomial: fmpq_mpoly) -> sp.Expr:
        """A polynomial of the ring as a sympy product of powers of its irreducible factors."""
        content, factors = polynomial.factor()
        scale = sp.Rational(int(content.p), int(content.q))
        return product(scale, *(self.expanded(factor) ** int(power) for factor, power in factors))

    def expr(self, element: Element) -> sp.Expr:
        """An element of the field as a sympy expression: expanded, or factored if its denominator is a sum."""
        if not isinstance(element, Quotient):
            value = fmpq(element)
            return sp.Rational(int(value.p), int(value.q))
        spend(_TERM_COST * (len(element.top) + len(element.bottom)))
        if len(element.bottom) == 1:
            return self.expanded(element.top, element.bottom)
        return product(self.factored(element.top), 1 / self.factored(element.bottom))

    def vanishes(self, element: Element) -> bool:
        """Whether an element is zero, counting relations between the constants."""
        if not element or not self._related or not isinstance(element, Quotient) or len(element.top) == 1:
            return not element
        return vanishes(self.expanded(element.top))


class Opaque(sp.Function):
    """A function whose values are not known, so that each of its calls counts as a symbol of its own."""


def vanishes(expr: sp.Expr) -> bool:
    """Whether an expression is zero for generic values of its symbols, to 2000 bits or to what its numbers need."""
    if expr.is_Rational or expr.is_Symbol:
        return bool(expr == 0)
    expr = expr.xreplace({part: sp.Dummy() for part in expr.atoms(Opaque)})
    symbols = sorted(expr.free_symbols, key=sp.default_sort_key)
    for attempt in range(2):
        bits = max(256 if is_dear(expr) else 2000, 4 * resolution(height(expr))) if attempt else 64
        with precision(min(bits, 256) if expr.has(SelfComputing) else bits):
            values = {s: (-1 if s.is_negative else 1) * (acb(i + 2).log() + 1) for i, s in enumerate(symbols)}
            value = ball(unsaturated(expr) if attempt else expr, values)
        if value.is_finite() and not value.contains(0):
            return False
    return value.is_finite()


def in_field(exprs: Iterable[sp.Expr], work: Callable[[Field], T]) -> T:
    """Run ``work`` in a field that grows until it holds every constant that the work meets."""
    known = list(exprs)
    while True:
        try:
            return work(Field(known))
        except _Unknown as missing:
            known.append(missing.args[0])


class GrowingField:
    """A field that takes in each new constant, and remembers the elements of all that it has met."""

    def __init__(self) -> None:
        self._kernels: list[sp.Expr] = []
        self._field = Field([])

    def sum_of_products(self, products: Sequence[Sequence[sp.Expr]]) -> sp.Expr:
        """A sum of products as one fraction, as ``tidy`` would give it, but without reading old factors again."""
        while True:
            try:
                field = self._field
                element = sum(reduce(operator.mul, map(field, factors)) for factors in products)
                found = field.expr(element)
                if field.variables and not field._inert:  # The return to sympy has applied relations such as √2² = 2.
                    return field.expr(field(found))
                field._known.setdefault(found, element)
                return found
            except _Unknown as missing:
                self._kernels.append(missing.args[0])
                self._field = Field(self._kernels)


def tidy(expr: sp.Expr) -> sp.Expr:
    """The expression as one fraction in lowest terms."""
    for _ in range(3):  # Each return to sympy applies relations such as √2² = 2.
        if expr.is_Atom:
            break
        field = Field([expr])
        before, expr = expr, field.expr(field(expr))
        if expr == before or not any(v.is_Pow or v == sp.I for v in field.variables):
            break
    return expr


def factored(expr: sp.Expr) -> sp.Expr:
    """The expression as a product of powers of irreducible polynomials."""
    field = Field([expr])
    value = field(expr)
    if field.variables and value:
        return product(field.factored(value.top), 1 / field.factored(value.bottom))
    return field.expr(value)


def factor_list(expr: sp.Expr) -> list[sp.Expr]:
    """The powers of an expression's irreducible factors as a list, with the rational number first.

    In a product, sympy would multiply that number into a lone sum.
    """
    field = Field([expr])
    if not (field.variables and (value := field(expr))):
        return [field.expr(field(expr))]
    (top, above), (bottom, below) = value.top.factor(), value.bottom.factor()
    powers = [*above, *((factor, -power) for factor, power in below)]
    return [field.expr(top / bottom), *(field.expanded(factor) ** int(power) for factor, power in powers)]


def coefficients(expr: sp.Expr, variable: sp.Symbol) -> tuple[list[sp.Expr], list[sp.Expr]]:
    """The coefficients of a rational function's numerator and denominator in lowest terms, from the constant up."""
    field = Field([expr], [variable])
    value = field(expr)
    top, bottom = ([field.expanded(c) for c in by_power(p, 0)] for p in (value.top, value.bottom))
    for side in (top, bottom):
        while len(side) > 1 and vanishes(side[-1]):
            side.pop()
    return top, bottom


def by_power(polynomial: fmpq_mpoly, index: int) -> list[fmpq_mpoly]:
    """The coefficients of one variable's powers, from the constant term up."""
    groups: list[dict[tuple[int, ...], fmpq]] = [{} for _ in range(max(0, polynomial.degrees()[index]) + 1)]
    for powers, c in polynomial.terms():
        groups[powers[index]][(*powers[:index], 0, *powers[index + 1 :])] = c
    return [polynomial.context().from_dict(group) for group in groups]


def horner(coefficients: Sequence[Element], variable: Element) -> Element:
    """The value of a polynomial by Horner's rule, from its coefficients with the constant term first."""
    return reduce(lambda total, c: total * variable + c, reversed(coefficients))
