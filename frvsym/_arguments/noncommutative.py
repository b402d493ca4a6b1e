"""Reading a user's function of matrices that do not commute, as a form in letters."""

from __future__ import annotations

import operator
from collections.abc import Callable

import sympy as sp

from .._algebra.words.forms import LETTERS, Algebra, evaluate
from .._errors import FrvError, InvalidInputError, TooLargeError
from . import exact
from .scalar_guard import watched

MAX_DEGREE = 16


def _no_function(what: object) -> InvalidInputError:
    """The error for ``what`` in a polynomial that is not a sum, a product or a whole power of matrices."""
    return InvalidInputError(
        f"a polynomial may only add, multiply and take whole powers, and not {what}",
        "for another function of a matrix, pass law.map(...) in its place",
    )


def law_inside() -> InvalidInputError:
    """The error for a law that is used inside the function of a polynomial, and not passed as an argument."""
    return InvalidInputError(
        "a law cannot be used inside the function of a polynomial",
        "give the function an argument for it, and pass the law after the others, as in polynomial(lambda a, b: a*b + "
        "b*a, first, second)",
    )


def _degree(part: sp.Expr) -> int:
    """The degree of a form in its letters, with a power -k counted as k. Raises for any other function of them."""
    if part in LETTERS or not part.has(*LETTERS):
        return int(part in LETTERS)
    if part.is_Pow and part.exp.is_Integer:
        return _degree(part.base) * abs(int(part.exp))
    if not (part.is_Add or part.is_Mul):
        raise _no_function(part)
    return (max if part.is_Add else sum)(_degree(inner) for inner in part.args)


def _is_whole_float_power(part: sp.Basic) -> bool:
    """Whether an expression is a matrix raised to a float that is a whole number, as in ``a**2.0``."""
    return bool(part.is_Pow and not part.is_commutative and part.exp.is_Float and float(part.exp).is_integer())


def _called(function: Callable[..., object], count: int, name: str) -> object:
    """The value of a user's function at the first ``count`` letters, with whole float powers made integers.

    Raises if the call fails, or if sympy took a function of a matrix for a number during it.
    """
    fresh = {sp.Dummy(letter.name, commutative=False): letter for letter in LETTERS[:count]}
    try:
        value, scalars = watched(function, list(fresh))
    except FrvError:
        raise
    except (TypeError, AttributeError, ValueError, ZeroDivisionError) as error:
        raise InvalidInputError(
            f"{name} is called once, on a non-commuting sympy symbol for each of the {count} laws, and that failed "
            f"({error})",
            "give it one argument for each law, and write products with *. A transpose is the product in reverse, and "
            "for a function such as exp pass law.map(...) in the place of the law",
        ) from error
    if scalars:
        raise _no_function("a function of a matrix such as its abs, sign or real part")
    if not isinstance(value, sp.Expr):
        return value
    return value.xreplace(fresh).replace(_is_whole_float_power, lambda part: part.base ** int(part.exp))


def read_form(function: object, count: int, name: str) -> sp.Expr:
    """A user's function of ``count`` matrices as a form in letters, with exact coefficients.

    The function is called once. Raises unless it is a polynomial, inverses allowed, of degree at most ``MAX_DEGREE``.
    """
    if not callable(function) or isinstance(function, sp.Symbol):
        raise InvalidInputError(f"{name} must be a function of the matrices", "give one such as lambda a, b: a*b + b*a")
    if count > len(LETTERS):
        raise TooLargeError(f"there are {count} laws, and the limit is {len(LETTERS)}", "combine some of them first")
    form = _called(function, count, name)
    if hasattr(form, "_node"):
        raise law_inside()
    if not isinstance(form, sp.Expr) or not form.has(*LETTERS):
        form = exact.expression(form, f"the value of {name}")
    if (degree := _degree(form)) > MAX_DEGREE:
        raise TooLargeError(f"{name} has degree {degree}, and the limit is {MAX_DEGREE}", "use a lower degree")

    def coefficient(number: sp.Expr) -> sp.Expr:
        found = exact.expression(number, f"a coefficient of {name}")
        exact.parameter(sp.Add(*found.free_symbols) if found.has(sp.I) else found, f"a coefficient of {name}")
        return found

    return evaluate(form, LETTERS, Algebra(coefficient, operator.add, operator.mul, lambda a: a**-1))
