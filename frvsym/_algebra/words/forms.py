"""Forms: sympy expressions in letters, which are Hermitian matrices, made of sums, products and whole powers."""

from __future__ import annotations

import functools
import itertools
import operator
import string
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple, TypeVar

import sympy as sp

from ..._errors import TooLargeError
from ..polynomials.field import tidy, vanishes

#: The letters of every form. They equal no symbol of a user's, since those all commute.
LETTERS = tuple(sp.Symbol(name, commutative=False) for name in string.ascii_lowercase[:12])
#: Multiplying out stops at this many words.
_MOST_WORDS = 4000

#: The index of a letter, and its power, 1 or -1, for each factor.
Word = tuple[tuple[int, int], ...]
Words = dict[Word, sp.Expr]
_T = TypeVar("_T")


class Algebra(NamedTuple):
    """The operations in which a form is evaluated: the embedding of a number, sum, product and inverse."""

    number: Callable
    add: Callable
    multiply: Callable
    invert: Callable


def evaluate(form: sp.Expr, values: Sequence[_T], algebra: Algebra) -> _T:
    """The value of a form in an algebra, with ``values[k]`` for letter k."""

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
    """The indices in ``LETTERS`` of the letters that occur in a form."""
    return [k for k, letter in enumerate(LETTERS) if form.has(letter)]


def numbers_of(form: sp.Expr) -> list[sp.Expr]:
    """The scalar parts of a form: its coefficients, constant terms and exponents."""
    return [form] if form.is_commutative else [x for part in form.args for x in numbers_of(part)]


def inverted(form: sp.Expr) -> Iterator[sp.Expr]:
    """The distinct parts that a form takes the inverse of, the innermost first."""
    parts = (part for part in sp.postorder_traversal(form) if part.is_Pow and not part.is_commutative)
    return iter(dict.fromkeys(part.base for part in parts if part.exp < 0))


def conjugate(number: sp.Expr) -> sp.Expr:
    """The complex conjugate of a number or a matrix whose symbols are real, by replacing i with -i."""
    return number.xreplace({sp.I: -sp.I})


def adjoint(form: sp.Expr) -> sp.Expr:
    """The Hermitian adjoint of a form: its products reversed, and its numbers conjugated."""
    return evaluate(form, LETTERS, Algebra(conjugate, operator.add, lambda a, b: b * a, lambda a: a**-1))


def _gathered(terms: Iterator[tuple[Word, sp.Expr]]) -> Words:
    """The sum of (word, coefficient) terms, with like words merged and zeros dropped. Raises if there are too many."""
    found: Words = {}
    for word, number in terms:
        found[word] = found.get(word, 0) + number
        if len(found) > _MOST_WORDS:
            raise TooLargeError(
                f"multiplied out, it has more than {_MOST_WORDS} terms, the limit", "use a lower degree"
            )
    return {word: tidy(number) for word, number in found.items() if not vanishes(number)}


def _joined(left: Word, right: Word) -> Word:
    """The product of two words, with letters cancelled against their inverses where the two meet."""
    while left and right and left[-1] == (right[0][0], -right[0][1]):
        left, right = left[:-1], right[1:]
    return left + right


def words(form: sp.Expr) -> Words | None:
    """A form multiplied out, as the coefficient of each word; None if it inverts anything but single letters."""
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
    """A sum of words with coefficients as a form: the inverse of ``words``."""
    return sp.Add(*(sp.Mul(number, *(LETTERS[k] ** power for k, power in word)) for word, number in terms.items()))
