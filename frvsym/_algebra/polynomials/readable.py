"""Choosing a readable spelling of a formula, without touching anything that depends on a branch."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Iterator, Sequence

import sympy as sp
from flint import fmpq

from ..._errors import TooLargeError
from ..symbols import G, M, z
from .field import Field, Quotient, by_power, coefficients, factored, tidy

#: A polynomial with more terms than this is not read by anyone, and would take seconds to rearrange.
_MOST_TERMS = 300


def _is_opaque(part: sp.Basic, *others: sp.Symbol) -> bool:
    """Whether a part is a function call or a power that is not whole, and holds z, M, G or one of ``others``."""
    return bool(part.has(z, M, G, *others)) and (
        isinstance(part, sp.Function) or (part.is_Pow and not part.exp.is_Integer)
    )


def _is_long(expr: sp.Expr) -> bool:
    """Whether a formula has over 400 parts. No spelling makes such a formula readable, and trying is slow."""
    return next(itertools.islice(sp.preorder_traversal(expr), 400, None), None) is not None


def _phase(root: sp.Expr) -> sp.Expr:
    """A rational power of -1 as an exponential."""
    return sp.exp(sp.I * sp.pi * root.exp)


def neat(expr: sp.Expr) -> sp.Expr:
    """The expression as one factored fraction, unless another spelling is clearly shorter."""
    if expr.has(sp.Integral) or _is_long(expr):
        return expr
    hidden = {part: sp.Dummy() for part in sp.preorder_traversal(expr) if _is_opaque(part)}
    plain, shown = expr.xreplace(hidden), {dummy: part for part, dummy in hidden.items()}
    try:
        forms = [
            sp.powsimp(form.xreplace(shown), combine="exp", deep=True) if expr.has(sp.exp) else form.xreplace(shown)
            for form in (factored(plain), tidy(plain))
        ]
    except TooLargeError:
        return expr
    if expr.has(sp.I):  # sympy writes a phase as a root of -1, which hides its i.
        forms = [form.replace(lambda p: p.is_Pow and p.base == -1 and p.exp.is_Rational, _phase) for form in forms]
    best = min([forms[1], expr], key=sp.count_ops)
    return (
        forms[0]
        if sp.count_ops(forms[0]) <= sp.count_ops(best) + 1 and not (best.is_Add and sp.count_ops(best) < 3)
        else best
    )


def neat_inside(expr: sp.Expr, unknown: sp.Symbol) -> sp.Expr:
    """The expression with each largest part that is rational in the unknown simplified, and its shape kept."""

    def rational(part: sp.Basic) -> bool:
        return not any(_is_opaque(p, unknown) or isinstance(p, sp.Integral) for p in sp.preorder_traversal(part))

    if not isinstance(expr, sp.Expr) or not expr.has(unknown) or _is_long(expr):
        return expr
    if rational(expr):
        return min([expr, tidy(expr), factored(expr)], key=sp.count_ops)
    if expr.is_Add or expr.is_Mul:
        simple = expr.func(*filter(rational, expr.args))
        return expr.func(*(neat_inside(arg, unknown) for arg in (simple, *itertools.filterfalse(rational, expr.args))))
    return expr.func(*(neat_inside(arg, unknown) for arg in expr.args))


def completed_squares(equation: sp.Expr, unknown: sp.Symbol, variable: sp.Symbol) -> Iterator[sp.Expr]:
    """The numerator of a rational equation as p·(linear)² - q with p and q factored, if it is a quadratic."""
    if _is_long(equation) or not equation.is_rational_function(unknown, variable):
        return
    with contextlib.suppress(TooLargeError):
        factors = [own for own in sp.Mul.make_args(sp.numer(factored(equation))) if own.has(unknown)]
        if len(factors) != 1 or not factors[0].is_Add or len(terms := coefficients(factors[0], unknown)[0]) != 3:
            return
        centre, square = (
            factored(terms[1] / terms[2] / 2),
            factored((terms[1] / terms[2] / 2) ** 2 - terms[0] / terms[2]),
        )
        above, below = sp.fraction(factored(square * sp.denom(centre) ** 2))

        def collected(product: sp.Expr) -> sp.Expr:
            return _upright(by_powers_inside(product, variable))

        yield collected(below) * (collected(sp.denom(centre)) * unknown + collected(sp.numer(centre))) ** 2 - collected(
            above
        )


def _reduced(expr: sp.Expr) -> sp.Expr:
    """The expression with the squares of its roots multiplied out, which a factored form hides, and factored anew."""
    roots = [part for part in expr.atoms(sp.Pow) if not part.exp.is_Integer and part.free_symbols]
    return factored(sp.Mul(*(sp.expand(side) ** k for side, k in zip(sp.fraction(expr), (1, -1))))) if roots else expr


def _hyperbolic(expr: sp.Expr) -> Iterator[sp.Expr]:
    """Spellings of an expression with an exponential in its denominator, as a polynomial in a coth.

    The argument of the coth is half the exponent, or all of it.
    """
    field, t = Field([expr]), sp.Dummy()
    value = field(expr)
    for k, variable in enumerate(field.variables):
        if variable.as_base_exp()[0] == sp.E and len(by_power(value.bottom, k)) > 1:
            for step in (1, 2):
                if all(powers[k] % step == 0 for side in (value.top, value.bottom) for powers in side.monoms()):
                    field.variables[k] = ((t + 1) / (t - 1)) ** sp.Rational(1, step)
                    written = factored(field.expanded(value.top) / field.expanded(value.bottom))
                    if written.is_polynomial(t):
                        yield written.xreplace({t: sp.coth(step * variable.as_base_exp()[1] / 2)})
            field.variables[k] = variable


def _upright(expr: sp.Expr) -> sp.Expr:
    """A product with each factor such as a - 1 turned into 1 - a, and its sign adjusted."""
    powers = [factor.as_base_exp() for factor in sp.Mul.make_args(expr)]
    turned = {base: power for base, power in powers if base.is_Add and power.is_Integer and base.as_coeff_Add()[0] < 0}
    factors = ((-base if base in turned else base) ** power for base, power in powers)
    return sp.Mul(sp.S.NegativeOne ** sum(turned.values()), *factors)


def plain_logarithms(expr: sp.Expr) -> sp.Expr:
    """The expression with the argument of each logarithm simplified.

    An argument becomes one fraction, a factor exp(constant) is taken out, and log(1/u) becomes -log(u).
    """

    def plain(argument: sp.Expr) -> sp.Expr:
        parts = sp.Mul.make_args(tidy(argument))
        outside = [part for part in parts if isinstance(part, sp.exp) and not part.has(z, M, G, sp.I)]
        top, bottom = sp.fraction(inside := sp.Mul(*(part for part in parts if part not in outside)))
        return sp.Add(*(part.exp for part in outside)) + (-sp.log(bottom / top) if top.is_number else sp.log(inside))

    return expr.replace(sp.log, lambda argument: plain(argument) if argument.free_symbols else sp.log(argument))


def on_axis(expr: sp.Expr, variable: sp.Symbol) -> tuple[sp.Expr, dict[sp.Symbol, sp.Expr]]:
    """The expression with each √(x - a)·√(x - b) as a sign times one real root, for x outside [a, b].

    Each sign is a new symbol. The second result maps those symbols to what they are the sign of.
    """
    signs: dict[sp.Expr, sp.Symbol] = {}

    def joined(product: sp.Mul) -> sp.Expr:
        roots = [f for f in product.args if f.is_Pow and abs(f.exp) == sp.S.Half and f.base.diff(variable) == 1]
        if len(roots) != 2 or roots[0].exp != roots[1].exp:
            return product
        side = signs.setdefault(tidy((roots[0].base + roots[1].base) / 2), sp.Dummy(real=True))
        square = by_powers(tidy(roots[0].base * roots[1].base), [variable])
        return side * square ** roots[0].exp * sp.Mul(*(factor for factor in product.args if factor not in roots))

    return expr.replace(lambda part: part.is_Mul, joined), {side: centre for centre, side in signs.items()}


def simplest(expr: sp.Expr) -> sp.Expr:
    """A constant in the shortest of several spellings; as it is, unless another is shorter."""
    if expr.is_Atom or expr.has(sp.Integral):
        return expr
    plain = _reduced(factored(expr))
    return min((form for own in (expr, plain, *_hyperbolic(plain)) for form in (_upright(own), own)), key=sp.count_ops)


def _is_collected(expr: sp.Expr, variables: Sequence[sp.Symbol]) -> bool:
    """Whether an expression is already a sum of monomials in the variables with rational coefficients."""
    powers = (factor.as_base_exp() for term in sp.Add.make_args(expr) for factor in sp.Mul.make_args(term))
    return all((base.is_Rational or base in variables) and power.is_Integer for base, power in powers)


def by_powers(expr: sp.Expr, variables: Sequence[sp.Symbol]) -> sp.Expr:
    """A polynomial collected in the variables, with each coefficient in its simplest form.

    Any other expression stays as it is.
    """
    if _is_collected(expr, variables):
        return expr
    field = Field([expr], variables)
    value, count = field(expr), len(variables)
    hidden = any(variable.has(*variables) for variable in field.variables[count:])
    if not field.variables or hidden or any(value.bottom.degrees()[:count]) or len(value.top) > _MOST_TERMS:
        return expr
    groups: dict[tuple[int, ...], dict[tuple[int, ...], fmpq]] = {}
    for powers, c in value.top.terms():
        groups.setdefault(powers[:count], {})[(0,) * count + powers[count:]] = c
    terms = []
    for powers, group in groups.items():
        part = Quotient(field.ring.from_dict(group), value.bottom)
        own = field.factored(part.top) / field.factored(part.bottom) if count else expr
        terms.append(sp.Mul(*(v ** int(k) for v, k in zip(variables, powers))) * simplest(own))
    return sp.Add(*terms)


def by_powers_inside(expr: sp.Expr, variable: sp.Symbol) -> sp.Expr:
    """The expression with every polynomial in it collected in the variable, where that is shorter."""
    return expr.replace(
        lambda part: part.is_Add and part.has(variable) and part.is_polynomial(variable),
        lambda part: min(part, by_powers(part, [variable]), key=sp.count_ops),
    )
