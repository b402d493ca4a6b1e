"""Rewriting a typed formula so that it can be continued through the upper half-plane without loss.

The formula is read just above the positive axis, far from the spectrum. A function whose principal cut would get in the
way becomes one that has its cut on the support, and an error function becomes the one that is small there.
"""

from __future__ import annotations

import sympy as sp
from flint import acb

from ..._algebra.numbers.balls import ball, height
from ..._algebra.symbols import ExpTail, G, M, PowerTail, z
from ..._errors import InvalidInputError
from ..._runtime.precision import precision


def _far(expr: sp.Expr, direction: complex) -> acb:
    """The value of a formula at a z far beyond the spectrum in this direction, with 1/z for both G and M."""
    with precision(256 + 8 * height(expr)):
        point = acb(direction) * 2 ** (24 + 2 * height(expr))
        return ball(expr, {z: point, G: 1 / point, M: 1 / point})


def upper_side(expr: sp.Expr) -> sp.Expr:
    """Replace each sign(im(...)), as ``transform`` prints them, by its value ±1 above the axis."""

    def is_side(part: sp.Basic) -> bool:
        return isinstance(part, sp.sign) and part.has(sp.im) and part.free_symbols == {z}

    return expr.replace(is_side, lambda part: sp.Integer(1 if _far(part.args[0], 0.3 + 1j).real > 0 else -1))


def _respelled(part: sp.Expr) -> sp.Expr:
    """One special function, rewritten through ``ExpTail``, ``PowerTail`` or the erfc that is small far out."""
    w = part.args[-1]
    if isinstance(part, sp.Ei):
        return sp.exp(w) * ExpTail(w) + sp.I * sp.pi * (1 if _far(w, 1 + 1j / 64).imag > 0 else -1)
    if isinstance(part, sp.expint) and part.args[0].is_Integer and part.args[0] > 0:
        value = -sp.exp(-w) * ExpTail(-w)
        for order in range(1, part.args[0]):
            value = (sp.exp(-w) - w * value) / order
        return value
    if (
        isinstance(part, sp.hyper)
        and len(part.bq) == 1
        and sorted(part.ap, key=lambda a: a != 1) == [1, part.bq[0] - 1]
    ):
        return PowerTail(w, part.bq[0] - 1)
    if isinstance(part, sp.expint | sp.hyper):
        raise InvalidInputError(
            f"{part} cannot be continued numerically",
            "of its kind, only expint(n, w) and hyper((1, b), (b + 1,), w) can",
        )
    u = -sp.I * w if isinstance(part, sp.erfi) else w
    side = 1 if _far(u, 0.1 + 1j).real > 0 else -1
    erf = side * (1 - sp.erfc(side * u, evaluate=False))
    return sp.I * erf if isinstance(part, sp.erfi) else erf if isinstance(part, sp.erf) else 1 - erf


def respelled(expr: sp.Expr) -> sp.Expr:
    """Rewrite a formula's exponential integrals, ₂F₁ and error functions in forms that can be continued."""
    kinds = (sp.Ei, sp.expint, sp.hyper, sp.erf, sp.erfc, sp.erfi)
    parts = {part for part in expr.atoms(*kinds) if part.has(z, G, M)}
    if not parts:
        return expr
    result = expr.xreplace({part: _respelled(part) for part in parts})
    # Exponentials and multiples of i that the rewriting brought in mostly cancel against the formula's own.
    hidden = {
        part: sp.Dummy() for part in result.atoms(sp.Function) if not isinstance(part, sp.exp) and part.has(z, G, M)
    }
    terms = sp.Add.make_args(sp.expand_mul(result.xreplace(hidden), deep=False))
    merged = sp.Add(*(_merged(term) for term in terms))
    return merged.xreplace({dummy: part for part, dummy in hidden.items()})


def _merged(term: sp.Expr) -> sp.Expr:
    """A product with its exponentials merged into one."""
    factors = sp.Mul.make_args(term)
    exponent = sp.Add(*(factor.exp for factor in factors if isinstance(factor, sp.exp)))
    return sp.Mul(*(factor for factor in factors if not isinstance(factor, sp.exp))) * sp.exp(sp.cancel(exponent))
