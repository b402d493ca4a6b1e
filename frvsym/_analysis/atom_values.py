"""The values of a function at a law's atoms. With symbols, an atom is absent wherever its mass is 0."""

from __future__ import annotations

import sympy as sp

from .._algebra.numbers.balls import accurate
from .._algebra.symbols import X
from .._errors import InvalidInputError, NoClosedFormError
from .._numerics.axis.removable import BOTH, Sides, is_undefined, sides_within, value_at
from .._protocol.node import Node
from .spectrum import spectrum

#: Functions that are finite on the whole real line.
_FINITE = (sp.exp, sp.sin, sp.cos, sp.sinh, sp.cosh, sp.tanh, sp.atan, sp.asinh, sp.erf, sp.erfc, sp.Abs)


def _sides(node: Node, position: sp.Expr) -> Sides:
    """The sides, 1 or -1, from which a limit at an atom is taken: those on which the spectrum may lie."""
    if node.numeric:
        return sides_within(position, spectrum(node).ends)
    return next(((side,) for side in BOTH if position == 0 and node.sign_hint(side)), BOTH)


def presence(mass: sp.Expr) -> sp.Basic:
    """The condition on the symbols under which an atom of this mass is there."""
    if isinstance(mass, sp.Max):
        return sp.Or(*map(presence, mass.args))
    top, bottom = mass.as_numer_denom()
    fixed, rest = (top if bottom.is_positive else mass).as_coeff_Add()
    return rest > -fixed


def _may_be_infinite(value: sp.Expr) -> bool:
    """Whether a value may be infinite for some real values of its symbols.

    sympy's own ``is_finite`` does not serve, since it holds for 0**a and for log(a).
    """
    real = value.xreplace({s: sp.Dummy(real=True) for s in value.free_symbols if s.is_real is None})
    powers = (part.exp.is_positive or part.base.is_nonzero for part in real.atoms(sp.Pow))
    calls = (
        part.is_number or isinstance(part, _FINITE) or (isinstance(part, sp.log) and part.args[0].is_nonzero)
        for part in real.atoms(sp.Function)
    )
    return not (all(powers) and all(calls))


def where_present(value: sp.Expr, mass: sp.Expr) -> sp.Expr:
    """A value at an atom, with 0 in its place where the atom is absent, since a mass of 0 times ∞ would be NaN."""
    if value.is_number or not _may_be_infinite(value):
        return value
    return sp.Piecewise((value, presence(mass)), (0, True))


def at_atom(node: Node, formula: sp.Expr, position: sp.Expr, mass: sp.Expr, real: bool = True) -> sp.Expr | None:
    """The value of a formula in X at an atom; None if it has none, so that the law is valid only without that atom.

    It raises instead if the atom is there for all values of the symbols. With ``real``, a complex value counts as none.
    """
    value = value_at(formula, position, lambda: _sides(node, position))
    if not is_undefined(value) and (not real or _may_be_real(value)):
        return where_present(value, mass)
    if is_undefined(value) and not node.numeric and _sides(node, position) == BOTH and _jumps(formula, position):
        raise NoClosedFormError(
            f"the limit of the function at the atom {position} depends on the side on which the spectrum lies",
            "give the symbols values",
        )
    if mass.free_symbols and presence(mass) is not sp.true:
        return None
    raise no_value(formula, position, real)


def no_value(formula: sp.Expr, position: sp.Expr, real: bool = True) -> InvalidInputError:
    """The error for a function that is not finite, or not ``real``, at an atom of the law."""
    return InvalidInputError(
        f"{formula.xreplace({X: sp.Symbol('x')})} is not {'real and ' * real}finite at {position}, where the law has "
        "an atom",
        "shift the law, or remove the atom",
    )


def _jumps(formula: sp.Expr, position: sp.Expr) -> bool:
    """Whether a function that has no limit at a point has a one-sided limit there."""
    right, left = value_at(formula, position, lambda: (1,)), value_at(formula, position, lambda: (-1,))
    return not (is_undefined(right) and is_undefined(left))


def _may_be_real(value: sp.Expr) -> bool:
    """Whether a value is real, or may be for some values of its symbols."""
    return bool(accurate(value, 64).imag.contains(0)) if value.is_number else value.is_real is not False
