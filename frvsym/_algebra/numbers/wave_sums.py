"""A long sum of sines and cosines of multiples of X, as two polynomials in exp(±iX), which Arb evaluates at once."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache

import sympy as sp
from flint import acb, acb_poly, arb, ctx, fmpq

from ..._runtime.precision import precision
from ..symbols import X

#: A shorter sum is quicker term by term.
_FEWEST_WAVES = 12


@lru_cache(maxsize=128)
def wave_sum(expr: sp.Expr) -> Callable[[acb], acb] | None:
    """A long sum of sines and cosines of whole multiples of X, as a fast function on balls.

    None unless the expression is such a sum, with rational coefficients.
    """
    if not expr.is_Add or len(expr.args) < _FEWEST_WAVES:
        return None
    terms: dict[int, list[fmpq]] = {}
    for term in expr.args:
        factor, wave = term.as_coeff_Mul(rational=True)
        lag = sp.S.Zero if wave == 1 else wave.args[0] / X if isinstance(wave, sp.cos | sp.sin) else sp.nan
        if not (lag.is_Integer and lag >= 0):
            return None
        terms.setdefault(int(lag), [fmpq(0), fmpq(0)])[isinstance(wave, sp.sin)] = fmpq(factor.p, factor.q)
    longest, steepness = max(terms), sum(lag * (abs(a) + abs(b)) for lag, (a, b) in terms.items())

    @lru_cache(maxsize=8)
    def polynomials(bits: int) -> list[acb_poly]:
        pairs = [terms.get(lag, [0, 0]) for lag in range(longest + 1)]
        return [acb_poly([acb(a, side * b) / 2 for a, b in pairs]) for side in (-1, 1)]

    def function(x: acb) -> acb:
        # Each product of complex balls loses half a bit.
        with precision(bits := (ctx.prec + longest // 2) // 64 * 64 + 96):
            (up, down), u = polynomials(bits), (x.mid() * 1j).exp()
            value = acb(2 * up(u).real) if x.imag.is_zero() else up(u) + down(1 / u)
        error = arb(0, x.rad() * steepness * (longest * abs(x.imag)).exp())
        return value + acb(error, 0 if x.imag.is_zero() else error)

    return function
