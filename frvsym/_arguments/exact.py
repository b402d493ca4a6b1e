"""Reading a user's numbers, options and functions exactly. No string ever reaches ``sympify``."""

from __future__ import annotations

import contextlib
import numbers
import re
from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction
from typing import cast

import mpmath
import numpy as np
import sympy as sp
from flint import acb, arb, fmpq, fmpz
from mpmath.libmp import from_str, prec_to_dps, round_nearest, to_float, to_rational, to_str

from .._algebra.calculus.complex_parts import is_nil, real_and_imaginary
from .._algebra.numbers.balls import accurate, ball, sign
from .._algebra.numbers.conditions import violated
from .._algebra.symbols import G, M, X, z
from .._errors import FrvError, InvalidInputError, TooLargeError
from .._runtime.precision import precision
from . import containers

MAX_DIGITS = 10_000
_RESERVED = {symbol.name: symbol for symbol in (z, M, G)}
_MPMATH_CONSTANTS = {
    mpmath.pi.name: sp.pi,
    mpmath.e.name: sp.E,
    mpmath.euler.name: sp.EulerGamma,
    mpmath.catalan.name: sp.Catalan,
    mpmath.phi.name: sp.GoldenRatio,
    mpmath.ln2.name: sp.log(2),
    mpmath.ln10.name: sp.log(10),
    mpmath.degree.name: sp.pi / 180,
}
_DECIMAL = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE]([+-]?\d+))?", re.ASCII)
#: A function of a lag is tried on this many whole numbers, which cover a year of days. Floats make it differ by less
#: than this share of its largest value.
_TRIED_INTEGERS, _SAME_ENTRY = 370, 1e-7


def _decimal(text: str, name: str) -> Fraction:
    """The exact fraction that a decimal such as "0.2" or "1e-30" spells. Raises for other or overlong text."""
    match = _DECIMAL.fullmatch(text.strip())
    if not match:
        if text.strip().lower().lstrip("+-") in ("nan", "inf", "infinity"):
            raise InvalidInputError(f"{name} is {text}, which is NaN or infinite", "give a finite number")
        raise InvalidInputError(
            f"{name} is the text {text[:40]!r}, which is not a number",
            "write it as '0.2', '1/5' or '1e-30', or pass a sympy expression",
        )
    if len(text) > 2 * MAX_DIGITS or len(match[1] or "") > 7 or abs(int(match[1] or 0)) > MAX_DIGITS:
        raise TooLargeError(f"{name} has more than {MAX_DIGITS} digits, which is the limit", "rescale or round it")
    return Fraction(Decimal(match[0]))


def _binary(value: tuple[int, int, int, int], bits: int, name: str) -> Fraction:
    """The fraction that a sympy Float stands for: the decimal that prints for it at its precision of ``bits``."""
    if bits == 53 and abs(value[2]) < 960 and value[1]:
        return _decimal(repr(to_float(value)), name)
    return _decimal(to_str(value, prec_to_dps(bits)), name)


def _unlabelled(value: tuple[int, int, int, int], name: str) -> Fraction:
    """The fraction that an mpf stands for: a short decimal if it is plainly one, and else its exact value.

    An mpf does not know its precision.
    """
    bits = max(53, value[3])
    text = to_str(value, prec_to_dps(bits) - 3)
    short = _decimal(text, name)
    return short if from_str(text, bits, round_nearest) == value else Fraction(*map(int, to_rational(value)))


def _rational(value: object, name: str) -> Fraction | None:
    """The exact fraction that a real number of any library, or a string, stands for; None for other types.

    A float means its decimal, and a ball of nonzero radius is refused.
    """
    if isinstance(value, bool | np.bool_ | np.timedelta64):
        return None
    if containers.is_interval(value):
        raise containers.not_a_point(value, name)
    if isinstance(value, arb) and value.is_finite():  # It has the radius 0, so it means its binary value.
        return _rational(value.fmpq(), name)
    if isinstance(value, str):
        top, slash, bottom = value.partition("/")
        divisor = _decimal(bottom, name) if slash else 1
        if not divisor:
            raise InvalidInputError(f"{name} is {value!r}, a division by zero", "give a finite number")
        return _decimal(top, name) / divisor
    if isinstance(value, numbers.Integral | fmpz):
        return Fraction(int(value))
    if isinstance(value, numbers.Rational | fmpq):
        return Fraction(int(value.numerator), int(value.denominator))
    if isinstance(value, float | np.floating | Decimal):
        return _decimal(str(value), name)
    if isinstance(value, sp.Float):
        return _binary(value._mpf_, value._prec, name)
    if hasattr(value, "_mpf_") and not isinstance(value, sp.Basic):
        return _unlabelled(value._mpf_, name)
    return None


def expression(value: object, name: str) -> sp.Expr:
    """An argument as an exact sympy expression: a number, which may be complex, or a formula in any symbols."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = containers.unpack(value, name).values[()]
    if type(value).__name__ == "constant" and hasattr(value, "_mpf_"):  # Its digits would depend on mpmath.mp.
        if getattr(value, "name", None) not in _MPMATH_CONSTANTS:
            raise InvalidInputError(
                f"{name} is an mpmath constant with no fixed value", "give it as a sympy expression"
            )
        return _MPMATH_CONSTANTS[value.name]  # type: ignore[attr-defined]
    fraction = _rational(value, name)
    if fraction is not None:
        return sp.Rational(fraction.numerator, fraction.denominator)
    if not isinstance(value, sp.Basic) and (isinstance(value, complex | np.complexfloating) or hasattr(value, "_mpc_")):
        parts = cast(complex, value)
        return expression(parts.real, name) + sp.I * expression(parts.imag, name)
    if not isinstance(value, sp.Expr) or not value.is_commutative:
        raise InvalidInputError(
            f"{name} must be a number or a sympy expression, not {type(value).__name__}",
            "give a number such as 0.5 or '1/3', or a sympy symbol",
        )
    if value.has(sp.nan, sp.zoo, sp.oo, -sp.oo):
        raise InvalidInputError(f"{name} is {value}, which is NaN or infinite", "give a finite number")
    return value.xreplace({part: expression(part, name) for part in value.atoms(sp.Float)})


def number(value: object, name: str) -> sp.Expr:
    """An argument as an exact, finite number, which may be complex. Symbols are refused."""
    expr = expression(value, name)
    if expr.free_symbols:
        raise InvalidInputError(f"{name} must be a number, but it is {expr}", "give its symbols values")
    if not expr.is_Rational and not accurate(expr, 16).is_finite():
        raise InvalidInputError(f"{name} is {expr}, which is not finite", "give a finite number")
    return expr


def parameter(value: object, name: str) -> sp.Expr:
    """An argument as an exact real number, or as an expression in symbols not named z, M or G."""
    expr = expression(value, name)
    if expr.is_Rational:
        return expr
    for symbol in expr.free_symbols:
        if getattr(symbol, "name", None) in _RESERVED:
            raise InvalidInputError(f"{name} uses the symbol {symbol}, a name kept for equations", "rename it")
    if expr.has(sp.I) if expr.free_symbols else not accurate(number(expr, name), 64).imag.contains(0):
        raise InvalidInputError(f"{name} must be real, but it is {expr}", "give a real number")
    return expr


def positive(value: object, name: str) -> sp.Expr:
    """An argument as a parameter that must be above 0. A sign that symbols leave open is let through."""
    expr = parameter(value, name)
    if violated(expr):
        raise InvalidInputError(f"{name} must be positive, but it is {expr}", "give a value above 0")
    return expr


def nonnegative(value: object, name: str) -> sp.Expr:
    """An argument as a parameter that must be 0 or more. A sign that symbols leave open is let through."""
    expr = parameter(value, name)
    if violated(expr, closed=True):
        raise InvalidInputError(f"{name} must not be negative, but it is {expr}", "give 0 or more")
    return sp.S.Zero if sign(expr) == 0 else expr


def integer(value: object, name: str, least: int, most: int | None = None) -> int:
    """An argument as an int of at least ``least``. One above ``most`` raises ``TooLargeError``."""
    if isinstance(value, bool | np.timedelta64) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InvalidInputError(
            f"{name} must be an integer of at least {least}, but it is {value!r}", "give an int in that range"
        )
    if most is not None and int(value) > most:
        raise TooLargeError(f"{name} is past the limit of {most}", "ask for less")
    return int(value)


def lag(value: object, least: int, most: int | None = None) -> int:
    """A lag as an int from ``least`` to ``most``. The error for one that is 0 or negative says what to use."""
    if isinstance(value, numbers.Integral) and not isinstance(value, bool) and int(value) < least:
        remedy = "a negative one only transposes the matrix, so drop the sign" if value else "for lag 0 use wishart"
        raise InvalidInputError(f"lag must be an integer of at least {least}, but it is {value}", remedy)
    return integer(value, "lag", least, most)


def flag(value: object, name: str) -> bool:
    """An argument that must be True or False, as a bool. Other values are refused, even 0 and 1."""
    if not isinstance(value, bool | np.bool_):
        raise InvalidInputError(f"{name} must be True or False, but it is {value!r}", "pass one of the two")
    return bool(value)


def digits(dps: object, name: str = "dps") -> int | None:
    """A requested number of digits as an int from 1 to ``MAX_DIGITS``. None, which asks for doubles, stays."""
    return None if dps is None else integer(dps, name, 1, MAX_DIGITS)


def sequence(values: object, name: str) -> list[object]:
    """The items of an argument that must be a flat sequence."""
    return list(containers.flat(values, name).values)


def parameters(values: object, name: str, read: Callable[[object, str], sp.Expr] = parameter) -> tuple[sp.Expr, ...]:
    """A flat sequence as a tuple of exact expressions, each checked by ``read`` under the name ``name[i]``."""
    return tuple(read(value, f"{name}[{i}]") for i, value in enumerate(sequence(values, name)))


def formula(value: object, name: str, allowed: tuple[sp.Symbol, ...]) -> sp.Expr:
    """An argument as an expression that may hold, of z, M and G, only the ``allowed``, besides parameters.

    Those three are matched by name, whatever their assumptions.
    """
    expr = expression(value, name)
    expr = expr.xreplace({s: _RESERVED[s.name] for s in expr.free_symbols if s.name in _RESERVED})
    stray = (expr.free_symbols & {z, M, G}) - set(allowed)
    if stray:
        names = " and ".join(map(str, allowed))
        raise InvalidInputError(
            f"{name} holds {stray.pop()}, but it must be written in {names} only", "rename or replace that symbol"
        )
    return expr


def sequence_formula(value: Callable[[sp.Expr], object], name: str) -> sp.Expr:
    """The body in ``X`` of a user's function of a whole number. Raises if it gives other values for the first of those.

    On a symbol, Python's ``k == 0`` is simply false, and the case that it guards would be lost.
    """
    body, largest = function(value, name), arb(0)
    # sympy simplifies 12**(p/q) through an integer of p digits, so under a fractional exponent k is a float.
    whole = all(c.is_Integer for power in body.atoms(sp.Pow) for c in power.exp.atoms(sp.Rational))
    for k in () if isinstance(value, sp.Lambda) else range(_TRIED_INTEGERS):
        with precision(96), contextlib.suppress(ArithmeticError, TypeError, ValueError):
            direct = expression(value(sp.Integer(k) if whole else float(k)), name)
            symbols = sorted(direct.free_symbols | body.free_symbols - {X}, key=str)
            known = {symbol: 1 / acb(j + 4).log() for j, symbol in enumerate(symbols)} | {X: acb(k)}
            found, expected = ball(body, known), ball(direct, known)
            if abs(found - expected) > _SAME_ENTRY * (largest := largest.max(abs(expected).mid())):
                break
    else:
        return body
    raise InvalidInputError(
        f"{name} gives {direct} at k = {k}, but another value on a symbol, for which k == {k} is false",
        f"write that case as sympy.Piecewise((value, sympy.Eq(k, {k})), (rest, True)), or give a list",
    )


def function(value: object, name: str, real: bool = True) -> sp.Expr:
    """The body of a user's function, in ``X``. The function is called once, on that symbol.

    Unless it must be ``real``, the body holds the imaginary unit if the function has an imaginary part.
    """
    if not callable(value) or isinstance(value, sp.Symbol):
        raise InvalidInputError(f"{name} must be a function of one argument", "give one such as lambda x: x**2")
    try:
        body = value(X)
    except FrvError:
        raise
    except (TypeError, AttributeError, ValueError, ZeroDivisionError) as error:
        raise InvalidInputError(
            f"{name} is called once on a sympy symbol, and that failed ({error})",
            "write it with sympy functions such as sympy.exp and sympy.Piecewise, not with math, numpy or if",
        ) from error
    if isinstance(body, sp.logic.boolalg.Boolean) and not isinstance(body, sp.Expr):
        raise InvalidInputError(
            f"{name} gives a condition, not a number",
            "for its indicator write sympy.Piecewise((1, x > 1), (0, True)), or use cdf",
        )
    expr = expression(body, f"the value of {name}")
    parameter(sp.Add(*expr.free_symbols), name)
    if not expr.has(sp.I, sp.arg):
        return expr
    real_part, imaginary_part = real_and_imaginary(expr)
    if is_nil(imaginary_part):  # As for |1 + θ exp(ip)|².
        return real_part
    if real:
        raise InvalidInputError(
            f"{name} must have real values, but it is {expr.xreplace({X: sp.Symbol('x')})}",
            "take its real part or its modulus, with sympy.re or abs",
        )
    return expr
