"""Values of a law's symbols that cover its regimes: both signs, both sides of 1, and both sides of every threshold.

A formula whose branch was chosen at one set of values can fail only across a place where a part of it vanishes or is
infinite. So those parts cut the line through a generic point, along each symbol, into stretches, and each stretch gets
a value. Random points add the combinations of signs that no such line meets.
"""

from __future__ import annotations

import contextlib
import functools
import itertools
import random
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence

import sympy as sp

from .._algebra.numbers.balls import ball
from .._algebra.polynomials.field import coefficients, vanishes
from .._algebra.symbols import G, M, X, z
from .._errors import FrvError, InvalidInputError, NoClosedFormError, NoConvergenceError
from .._numerics.axis.reals import Real, between, distinct
from .._numerics.axis.zeros import real_roots
from .._protocol.memoisation import memoised
from .._protocol.node import Node, descendants, exponents
from .._runtime.precision import precision

Values = dict[sp.Symbol, sp.Expr]

#: Random points to look at, and the most that are kept. Each that is kept costs a numeric solution.
_DRAWS, _MOST_DRAWN = 200, 6
#: The largest power of ten that is drawn. It is less where the support must be found, which is slow at extremes.
_EXTREME, _WIDE = 6, 2
#: Parts of a formula that are longer than this are products of shorter ones, or too costly to solve.
_LONGEST_PART = 200
#: Where a threshold that is not rational is tested for a change of sign: from a fiftieth to a thousand. Below that,
#: exp(1/tau) makes a law slow to solve.
_GRID = [sp.Rational(3, 2) ** k / 50 for k in range(28)]


def _draw(symbol: sp.Symbol, generator: random.Random, attempt: int) -> sp.Expr:
    """A random rational value for a symbol. Later attempts range more widely, and then also take negative values."""
    if symbol.is_integer:
        value = sp.Integer(generator.randrange(2, 9))
    else:
        low, high = generator.choice([(5, 95), (5, 95), (110, 400), (2, 20)] if attempt else [(5, 60)])
        value = sp.Rational(generator.randrange(low, high), 101)
    negative = symbol.is_nonpositive or (attempt > 32 and not symbol.is_nonnegative and generator.random() < 0.4)
    return -value if negative else value


@memoised
def generic_instance(node: Node) -> tuple[Values, Node]:
    """Generic valid values of the symbols, with the numeric node for them: a witness for choosing a branch."""
    generator, reason = random.Random(0), None
    for attempt in range(96):
        values = {s: _draw(s, generator, attempt) for s in sorted(node.symbols, key=sp.default_sort_key)}
        try:
            return values, node.at(values)
        except (InvalidInputError, NoConvergenceError) as error:
            reason = error.reason
    raise InvalidInputError(
        f"no values of the symbols were found that make this a law: {reason}",
        "check the assumptions on the symbols, or give them values",
    )


def is_generic(node: Node) -> bool:
    """Whether the branch that is physical for some values of the symbols is so for all."""
    return not any(part.typed and part.symbols for part in descendants(node))


@memoised
def instance_at(node: Node, values: tuple[tuple[sp.Symbol, sp.Expr], ...]) -> Node:
    """The node with these (symbol, value) pairs put in, memoised so that its numerics are solved once."""
    return node.at(dict(values))


def _thresholds(exprs: Sequence[sp.Expr], symbols: frozenset[sp.Symbol]) -> list[sp.Expr]:
    """Expressions in the symbols whose zeros may separate regimes."""
    found: list[sp.Expr] = []
    for part in {part for expr in exprs for part in expr.atoms(sp.Add) if sp.count_ops(part) < _LONGEST_PART}:
        if part.free_symbols <= symbols:
            found.append(part)
        for variable in {z, M, G, X} & part.free_symbols:
            if part.free_symbols <= symbols | {variable} and part.is_rational_function(variable):
                found += [term for side in coefficients(part, variable) for term in side]
    return sorted({part for part in found if part.free_symbols}, key=sp.default_sort_key)


def allowed(values: Values) -> bool:
    """Whether all the values meet the sympy assumptions on their symbols."""
    return all(itertools.starmap(_fits, values.items()))


@functools.lru_cache(maxsize=4096)
def _fits(symbol: sp.Symbol, value: sp.Expr) -> bool:
    """Whether a value does not contradict the sympy assumptions on a symbol."""
    return sp.check_assumptions(value, symbol) is not False


def _changes(line: sp.Expr) -> Iterator[Real]:
    """The ends of each step of a grid across which a threshold that is not rational changes sign."""
    for direction in (1, -1):
        sides = []
        with precision(256), contextlib.suppress(FrvError):
            sides = [ball(line, {X: ball(direction * x)}).real > 0 for x in _GRID]
        steps = [k for k, (a, b) in enumerate(itertools.pairwise(sides)) if a != b]
        yield from (Real(direction * _GRID[k + end]) for k in steps for end in (0, 1))


def _along(symbol: sp.Symbol, base: Values, thresholds: Sequence[sp.Expr]) -> Iterator[Values]:
    """The ``base`` values with one symbol moved into each stretch that -1, 0, 1 and the thresholds' zeros cut."""
    cuts = [Real(sp.S(x)) for x in (-sp.oo, -1, 0, 1, sp.oo)]
    for part in thresholds:
        if (line := part.xreplace(base | {symbol: X})).is_rational_function(X) and not line.has(sp.I):
            cuts += real_roots(line, cuts[0], cuts[4])
        elif line.has(X) and not line.has(sp.Integral):
            cuts += _changes(line)
    for stretch in itertools.pairwise(distinct(cuts)):
        x = between(*stretch)
        value = sp.Rational(int(x.p), int(x.q))
        yield base | {symbol: sp.ceiling(value) if symbol.is_integer else value}


def _signs(values: Values, thresholds: Sequence[sp.Expr]) -> tuple[object, ...]:
    """A key for the regime of some values: their signs, their sides of ±1, and each threshold's sign and reality."""
    with precision(128):
        known = {symbol: ball(value) for symbol, value in values.items()}
        parts = [ball(part, known) for part in thresholds if not part.has(sp.Integral)]
        return *((x > 0, abs(x) > 1) for x in values.values()), *((x.real > 0, x.imag.contains(0)) for x in parts)


def regimes(
    node: Node, exprs: Sequence[sp.Expr] = (), cuts: Sequence[sp.Expr] | None = None
) -> Iterator[tuple[Values, Node]]:
    """Valid values of the symbols in every regime of ``exprs``, the generic ones first, each with its numeric node.

    ``cuts`` are further thresholds, of any length, for a formula that depends on the support.
    """
    yield (first := generic_instance(node))
    if not node.symbols:
        return
    base, generator = first[0], random.Random(0)
    thresholds = _thresholds([*exprs, *(expr for part in descendants(node) for expr in part.expressions)], node.symbols)
    thresholds += [part for part in cuts or () if part not in thresholds]
    lines = [values for symbol in base for values in _along(symbol, base, thresholds)]
    seen, drawn = {_signs(base, thresholds)}, 0

    extreme = _EXTREME if cuts is None else _WIDE

    def draw(symbol: sp.Symbol) -> sp.Expr:
        size = sp.Rational(3 * generator.randrange(11, 100) + 1, 111) * sp.Integer(10) ** generator.choice(
            [-extreme, -1, -1, 0, 0, 1, extreme]
        )
        return generator.choice([-1, 1, 1]) * (sp.ceiling(size) if symbol.is_integer else size)

    for k, values in enumerate([*lines, *({s: draw(s) for s in base} for _ in range(_DRAWS))]):
        if drawn < _MOST_DRAWN and allowed(values) and (k < len(lines) or _signs(values, thresholds) not in seen):
            # An extreme value can make a law slow to solve, as it does in exp(1/tau).
            if any(abs(v) > 100 for part in exponents(node) if (v := part.xreplace(values)).is_number and v.is_real):
                continue
            seen.add(_signs(values, thresholds))
            with contextlib.suppress(FrvError):
                instance, drawn = instance_at(node, tuple(values.items())), drawn + (k >= len(lines))
                yield values, instance


def unsettled(reason: str, symbols: Iterable[sp.Symbol]) -> NoClosedFormError:
    """The error for a formula that depends on the signs or ranges of these symbols."""
    suspects = tuple(sorted(symbols, key=sp.default_sort_key))
    error = NoClosedFormError(reason, f"give {', '.join(map(str, suspects))} a value")
    error._suspects = suspects
    return error


def irregular(what: str, first: Values, other: Values) -> NoClosedFormError:
    """The error for a formula that holds at the first values and not at the others."""
    changed = [symbol for symbol in first if first[symbol] != other[symbol]]
    if not changed:
        return NoClosedFormError(f"{what} has no closed form that frvsym can confirm", "give the symbols values")
    flipped = [symbol for symbol in changed if first[symbol] * other[symbol] < 0]
    places = (", ".join(f"{s} = {float(values[s]):.3g}" for s in changed) for values in (first, other))
    return unsettled(f"{what} takes different forms at {' and at '.join(places)}", flipped or changed)


def uniform(
    node: Node, formulas: list[sp.Expr], numeric: Callable[[Node], Sequence[sp.Expr]], lenient: bool = False
) -> list[sp.Expr]:
    """The ``formulas`` for the moments, once they agree in every regime with the exact values that ``numeric`` gives.

    With ``lenient``, failing for a symbol's other sign is only a warning.
    """
    agreed = None
    for values, instance in regimes(node, formulas[:2]) if node.symbols else ():
        try:
            expected = numeric(instance)
        except FrvError:  # There is nothing for them to agree with.
            continue
        if all(vanishes(formula.xreplace(values) - value) for formula, value in zip(formulas, expected)):
            agreed = agreed or values
        elif lenient and agreed and (flipped := [s for s in values if values[s] * agreed[s] < 0]):
            warnings.warn(
                f"these moments do not hold for the other sign of {flipped[0]}, where another root of the equation "
                f"is the law; declare its sign, as in Symbol({flipped[0].name!r}, positive=True)",
                stacklevel=2,
            )
        else:
            raise irregular("a moment", agreed or dict.fromkeys(values, sp.S.One), values)
    return formulas
