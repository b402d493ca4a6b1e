"""The real and the imaginary part of a formula whose symbols are all real."""

from __future__ import annotations

import sympy as sp

from ..polynomials.field import vanishes

#: Functions with no branch cut, whose conjugate is therefore the same function of the conjugate argument.
_SINGLE_VALUED = (sp.exp, sp.sin, sp.cos, sp.sinh, sp.cosh, sp.erf, sp.erfc, sp.erfi, sp.gamma)
#: With one of these, a formula may vanish on a part of the line only.
_CASES = (sp.Abs, sp.sign, sp.Heaviside, sp.Max, sp.Min, sp.Piecewise, sp.floor, sp.ceiling, sp.frac, sp.Mod)


def is_nil(part: sp.Expr) -> bool:
    """Whether an imaginary part is shown to be 0 for all real values of its symbols."""
    if not part.has(*_CASES, sp.atan2, sp.arg):
        return vanishes(part)
    unknown = {own: sp.Dummy() for own in part.atoms(*_CASES, sp.atan2, sp.arg)}
    return vanishes(part.xreplace(unknown))


def _if_real(total: sp.Expr) -> sp.Expr:
    """A sum without its imaginary part, if that is shown to be 0; else the sum as it is."""
    real, imaginary = total.as_real_imag()
    return real if is_nil(imaginary) else total


def _as_exponential(power: sp.Expr) -> sp.Expr:
    """A power with a complex exponent as exp(a)·(cos b + i sin b), which sympy can split into its two parts.

    sympy would fold exp(e·log(b)) back into the power.
    """
    size, phase = (power.exp * sp.log(power.base)).as_real_imag()
    return sp.exp(size) * (sp.cos(phase) + sp.I * sp.sin(phase))


def _is_single_valued(expr: sp.Expr) -> bool:
    """Whether an expression has no branch cut, so that replacing i by -i gives its conjugate."""
    powers = (part.exp.is_Integer or part.base.is_positive for part in expr.atoms(sp.Pow))
    return all(powers) and all(isinstance(part, _SINGLE_VALUED) for part in expr.atoms(sp.Function))


def _written_out(part: sp.Expr) -> sp.Expr:
    """An ``arg``, ``re`` or ``im`` rewritten through analytic functions, or left as it is if that cannot be done."""
    (inner,) = part.args
    if isinstance(part, sp.arg):
        return sp.atan2(*inner.as_real_imag()[::-1])
    if isinstance(inner, sp.Piecewise):
        index = int(isinstance(part, sp.im))
        return sp.Piecewise(*((real_and_imaginary(value)[index], holds) for value, holds in inner.args))
    if not _is_single_valued(inner):
        return part
    mirror = inner.xreplace({sp.I: -sp.I})
    return (inner + mirror) / 2 if isinstance(part, sp.re) else (inner - mirror) / (2 * sp.I)


def real_and_imaginary(expr: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """The real and the imaginary part of an expression, for real symbols and on principal branches.

    They may still hold ``re`` and ``im``, of functions that sympy cannot split.
    """
    real = {symbol: sp.Dummy(real=True) for symbol in expr.free_symbols}
    # Real sums come first, or sympy would write a power of one in polar form.
    inside = expr.xreplace(real).replace(lambda part: part.is_Add and part.has(sp.I), _if_real)
    inside = inside.replace(lambda part: part.is_Pow and part.exp.has(sp.I), _as_exponential)
    parts = inside.as_real_imag() if inside.has(sp.I) else (inside, sp.S.Zero)
    first, second = (
        part.replace(lambda own: isinstance(own, sp.arg | sp.re | sp.im), _written_out).xreplace(
            {stand_in: symbol for symbol, stand_in in real.items()}
        )
        for part in parts
    )
    return first, second
