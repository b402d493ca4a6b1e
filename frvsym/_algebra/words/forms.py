"""A *form* is a sympy expression in letters, which are Hermitian matrices: sums, products and whole powers."""

from __future__ import annotations

import functools
import itertools
import operator
import string
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple, TypeVar

import sympy as sp

from ..._errors import FrvError, InvalidInputError, TooLargeError
from .. import exact
from ..field import tidy, vanishes
from .scalars import watched

#: They equal no symbol of a user's, which all commute.
LETTERS = tuple(sp.Symbol(name, commutative=False) for name in string.ascii_lowercase[:12])
MAX_DEGREE = 16
#: Multiplying out stops at this many words.
_MOST_WORDS = 4000

#: The index of a letter, and its power, 1 or -1, for each factor.
Word = tuple[tuple[int, int], ...]
Words = dict[Word, sp.Expr]
_T = TypeVar("_T")


class Algebra(NamedTuple):
    """What a form can be evaluated in."""

    number: Callable
    add: Callable
    multiply: Callable
    invert: Callable


def evaluate(form: sp.Expr, values: Sequence[_T], algebra: Algebra) -> _T:
    @functools.cache
    def value(part: sp.Expr) -> _T:
        if part.is_commutative:
            return algebra.number(part)
        if part.is_Symbol:
            return values[LETTERS.index(part)]
        if part.is_Pow:
            base = value(part.base) if part.exp > 0 else algebra.invert(value(part.base))
            return functools.reduce(algebra.multiply, [base] * abs(int(part.exp)))
        return functools.reduce(algebra.add if part.is_Add else algebra.multiply, map(value, part.args))

    return value(form)


def letters_of(form: sp.Expr) -> list[int]:
    return [k for k, letter in enumerate(LETTERS) if form.has(letter)]


def numbers_of(form: sp.Expr) -> list[sp.Expr]:
    return [form] if form.is_commutative else [x for part in form.args for x in numbers_of(part)]


def inverted(form: sp.Expr) -> Iterator[sp.Expr]:
    """What it takes the inverse of, the innermost first."""
    parts = (part for part in sp.postorder_traversal(form) if part.is_Pow and not part.is_commutative)
    return iter(dict.fromkeys(part.base for part in parts if part.exp < 0))


def conjugate(number: sp.Expr) -> sp.Expr:
    return number.xreplace({sp.I: -sp.I})


def adjoint(form: sp.Expr) -> sp.Expr:
    return evaluate(form, LETTERS, Algebra(conjugate, operator.add, lambda a, b: b * a, lambda a: a**-1))


def _no_function(what: object) -> InvalidInputError:
    return InvalidInputError(
        f"a polynomial may only add, multiply and take whole powers, and not {what}",
        "for another function of a matrix, pass law.map(...) in its place",
    )


def law_inside() -> InvalidInputError:
    return InvalidInputError(
        "a law cannot be used inside the function of a polynomial",
        "give the function an argument for it, and pass the law after the others, as in polynomial(lambda a, b: a*b + "
        "b*a, first, second)",
    )


def _degree(part: sp.Expr) -> int:
    if part in LETTERS or not part.has(*LETTERS):
        return int(part in LETTERS)
    if part.is_Pow and part.exp.is_Integer:
        return _degree(part.base) * abs(int(part.exp))
    if not (part.is_Add or part.is_Mul):
        raise _no_function(part)
    return (max if part.is_Add else sum)(_degree(inner) for inner in part.args)


def _is_whole_float_power(part: sp.Basic) -> bool:
    return bool(part.is_Pow and not part.is_commutative and part.exp.is_Float and float(part.exp).is_integer())


def _called(function: Callable[..., object], count: int, name: str) -> object:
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


def read(function: object, count: int, name: str) -> sp.Expr:
    """The form of a user's function, which is called once."""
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


def _gathered(terms: Iterator[tuple[Word, sp.Expr]]) -> Words:
    found: Words = {}
    for word, number in terms:
        found[word] = found.get(word, 0) + number
        if len(found) > _MOST_WORDS:
            raise TooLargeError(
                f"multiplied out, it has more than {_MOST_WORDS} terms, the limit", "use a lower degree"
            )
    return {word: tidy(number) for word, number in found.items() if not vanishes(number)}


def _joined(left: Word, right: Word) -> Word:
    while left and right and left[-1] == (right[0][0], -right[0][1]):
        left, right = left[:-1], right[1:]
    return left + right


def words(form: sp.Expr) -> Words | None:
    """Multiplied out; None if it inverts anything but single letters."""
    if not all(part in LETTERS for part in inverted(form)):
        return None
    algebra = Algebra(
        lambda number: {(): number},
        lambda a, b: _gathered(itertools.chain(a.items(), b.items())),
        lambda a, b: _gathered((_joined(v, w), p * q) for v, p in a.items() for w, q in b.items()),
        lambda a: {((k, -1),): sp.S.One for ((k, _),) in a},
    )
    letters: list[Words] = [{((k, 1),): sp.S.One} for k in range(len(LETTERS))]
    return evaluate(form, letters, algebra)


def written(terms: Mapping[Word, sp.Expr]) -> sp.Expr:
    return sp.Add(*(sp.Mul(number, *(LETTERS[k] ** power for k, power in word)) for word, number in terms.items()))
