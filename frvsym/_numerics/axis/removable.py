"""The value of a function at an atom, which is its limit where the formula is undefined, as 0/0 or 0·∞ is.

The limit is taken from the sides on which the spectrum lies, and the two must agree.
"""

from __future__ import annotations

import contextlib
import functools
import itertools
from collections.abc import Callable, Iterator, Sequence

import sympy as sp

from ..._algebra.numbers.balls import accurate
from ..._algebra.numbers.long_powers import put
from ..._algebra.polynomials.field import vanishes
from ..._algebra.symbols import X
from ..._errors import FrvError, NoClosedFormError
from .pieces import KINKS, analytic_pieces, critical
from .reals import Real, compare

#: +1 for an approach from the right, and -1 for one from the left.
Sides = tuple[int, ...]
BOTH: Sides = (1, -1)
#: A limit with symbols is held against those with these sizes in their place, since sympy may overlook a threshold.
_SIZES = (sp.Rational(1, 37), sp.S.One, sp.Integer(37))
#: Each symbol of unknown sign triples the number of limits to take.
_MOST_UNSIGNED = 2


def sides_within(position: sp.Expr, ends: Sequence[Real]) -> Sides:
    """The sides of a point on which a spectrum lies, from its edges and atoms ``ends`` in increasing order."""
    return tuple(side for side, end in ((1, ends[-1]), (-1, ends[0])) if compare(Real(position), end)) or BOTH


def is_undefined(value: sp.Expr) -> bool:
    """Whether a value is NaN or infinite. With symbols, whether it is so for all their values."""
    if isinstance(value, sp.Piecewise):
        return all(is_undefined(case.expr) for case in value.args)
    plain = value.xreplace({part: sp.Dummy() for part in value.atoms(sp.Piecewise)})
    if plain.has(sp.nan, sp.zoo, sp.AccumBounds) or plain.replace(sp.Integral, lambda *_: X).has(sp.oo, -sp.oo):
        return True
    return not value.free_symbols and not accurate(value, 32).is_finite()


def _undecided(formula: sp.Expr, position: sp.Expr) -> NoClosedFormError:
    """The error for a formula whose limit at an atom cannot be found."""
    return NoClosedFormError(
        f"{formula.xreplace({X: sp.Symbol('x')})} is undefined at the atom {position}, and frvsym cannot tell its "
        "limit there",
        "give the symbols values" if (formula.free_symbols | position.free_symbols) - {X} else "shift the law",
    )


def _one_sided(formula: sp.Expr, position: sp.Expr, side: int) -> sp.Expr:
    """The limit of a formula at a point, from the right if ``side`` is +1; NaN if there is no finite limit."""
    if formula.has(*KINKS, sp.acot, sp.atan2) and not (formula.free_symbols | position.free_symbols) - {X}:
        pieces = analytic_pieces(formula, *(Real(position), Real(position + side))[::side])
        formula = pieces[min(side, 0)].formula
    elif formula.has(*(kind for kind in KINKS if kind is not sp.Abs)):
        raise _undecided(formula, position)
    t = sp.Dummy(positive=True)
    try:
        value = sp.limit(put(formula, position + side * t), t, 0, "+")
    except (NotImplementedError, ValueError, TypeError, sp.PoleError):
        raise _undecided(formula, position) from None
    if value.has(sp.Limit, t):
        raise _undecided(formula, position)
    return sp.nan if is_undefined(value) else value


def _same(a: sp.Expr, b: sp.Expr) -> bool:
    """Whether two values are equal, or both undefined."""
    return is_undefined(a) and is_undefined(b) if is_undefined(a) or is_undefined(b) else vanishes(a - b)


def _common_limit(formula: sp.Expr, position: sp.Expr, sides: Sides) -> sp.Expr:
    """A formula's value at a point, or else the limit that all the ``sides`` share; NaN if there is none."""
    if not is_undefined(value := put(formula, position)):
        return value
    first, *others = (_one_sided(formula, position, side) for side in sides)
    return first if all(_same(first, other) for other in others) else sp.nan


def _signed_cases(symbol: sp.Symbol) -> Iterator[tuple[int, sp.Basic]]:
    """The signs that a symbol may have, each with the condition that says so."""
    signs = ((1, symbol > 0), (-1, symbol < 0), (0, sp.Eq(symbol, 0)))
    return ((side, holds) for side, holds in signs if holds is not sp.false)


def _limit_for_signs(formula: sp.Expr, position: sp.Expr, sides: Sides, signs: dict[sp.Symbol, int]) -> sp.Expr:
    """The limit of a formula at a point, where the symbols have the given signs.

    It is checked with numbers in the place of the symbols, and an error is raised if they disagree.
    """
    sizes = {symbol: sp.Dummy(positive=True) for symbol in signs}
    own, place = (e.xreplace({s: signs[s] * size for s, size in sizes.items()}) for e in (formula, position))
    value = _common_limit(own, place, sides)
    for k in range(len(_SIZES) * any(signs.values())):
        numbers = {size: _SIZES[(k + j) % len(_SIZES)] for j, size in enumerate(sizes.values())}
        if not _same(value.xreplace(numbers), _common_limit(own.xreplace(numbers), place.xreplace(numbers), sides)):
            raise _undecided(formula, position)
    return value.xreplace({size: signs[symbol] * symbol for symbol, size in sizes.items()})


@functools.lru_cache(maxsize=256)
def _limit(formula: sp.Expr, position: sp.Expr, sides: Sides) -> sp.Expr:
    """The limit of a formula at a point from the given sides; NaN if they share no finite one.

    With symbols it has a case for each of their signs, unless those agree.
    """
    symbols = sorted((formula.free_symbols | position.free_symbols) - {X}, key=sp.default_sort_key)
    choices = [list(_signed_cases(symbol)) for symbol in symbols]
    if sum(len(own) > 1 for own in choices) > _MOST_UNSIGNED:
        raise _undecided(formula, position)
    cases: list[tuple[sp.Expr, sp.Basic]] = []
    for choice in itertools.product(*choices):
        signs = {symbol: side for symbol, (side, _) in zip(symbols, choice)}
        zeros = {symbol: sp.S.Zero for symbol, side in signs.items() if not side}
        try:
            value = _limit_for_signs(formula, position, sides, signs)
        except NoClosedFormError:  # Its message names the stand-ins for the symbols.
            raise _undecided(formula, position) from None
        if cases and _same(cases[0][0].xreplace(zeros), value):
            value = cases[0][0]
        cases.append((value, sp.And(*(holds for _, holds in choice))))
    return sp.Piecewise(*cases[:-1], (cases[-1][0], True))


def _singular_points(formula: sp.Expr) -> list[sp.Expr]:
    """The points where a formula is undefined that can be read off: among 0 and the roots of its linear parts."""
    lines = (part for part in critical(formula) if part.is_polynomial(X) and not part.diff(X).has(X))
    points = dict.fromkeys([sp.S.Zero, *(-put(line, sp.S.Zero) / line.diff(X) for line in lines)])
    return [point for point in points if is_undefined(put(formula, point))]


def value_at(formula: sp.Expr, position: sp.Expr, sides: Callable[[], Sides]) -> sp.Expr:
    """The value of a formula in X at an atom; NaN where it has no finite limit.

    ``sides`` is asked only if a limit is needed.

    With symbols, it has a case for the values at which the atom meets a removable singularity.
    """
    if is_undefined(value := put(formula, position)):
        return _limit(formula, position, sides())
    for point in _singular_points(formula) if value.free_symbols else ():
        with contextlib.suppress(FrvError):
            if (meet := sp.Eq(position, point)) is not sp.false and (
                limit := _limit(formula, point, sides())
            ) != sp.nan:
                value = sp.Piecewise((limit, meet), (value, True))
    return value
