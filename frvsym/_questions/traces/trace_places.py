"""The points at which a derivative or a limit of a trace is sampled, and the depths that its numbers suggest."""

from __future__ import annotations

import itertools

import sympy as sp

from ..._algebra.numbers.balls import accurate, height, magnitude, resolution, sign
from ..._models.traces.trace_terms import Quantity
from ..._protocol.recipe import Built
from ..substitution import substituted

#: The first point of a limit is at least this many bits away.
_FIRST_DEPTH = 8
#: The ratios of this many of a trace's longest numbers are compared with the fractions over the second number.
_COMPARED, _SIMPLE = 6, 12


def tree(trace: Built) -> Quantity:
    """The tree of a trace."""
    return trace._node  # type: ignore[return-value]


def inner_at(trace: Built, place: sp.Expr) -> Built:
    """The trace inside a derivative or a limit, with its variable at a place."""
    inner, variable, _ = trace._recipe.args
    return substituted(inner, [{variable: place}])


def numbers_in(trace: Built) -> list[sp.Expr]:
    """The distinct finite numbers other than 0 that a trace was built from, and 1, with the longest last."""
    values = (x for part in trace._parts() for x in part._recipe.values() if isinstance(x, sp.Expr) and x.is_number)
    return sorted({x for x in values if x.is_finite and x != 0} | {sp.S.One}, key=lambda x: (height(x), x.sort_key()))


def zero_depth(trace: Built) -> int:
    """The bits to which a trace can agree with 0 without being 0, as far as the lengths of its numbers suggest."""
    return resolution(*map(height, numbers_in(trace)[-3:])) + 2 * min(trace._ingredients, 64)


def sides_of(variable: sp.Symbol, point: sp.Expr) -> list[int]:
    """The sides from which a symbol can approach a point, as far as its own assumptions tell: 1 is from above."""
    if not point.is_finite and point.is_number:
        return [-1 if point > 0 else 1]
    allowed = {1: not variable.is_nonpositive, -1: not variable.is_nonnegative}
    return [side for side in (1, -1) if allowed[side] or sign(point) != 0]


def near(point: sp.Expr, side: int, depth: int) -> sp.Expr:
    """The place on one side of a point, which may be infinite, that is this many bits near to it."""
    size = sp.Integer(2) ** round(magnitude(accurate(point, 16))) if point.is_finite and sign(point) else 1
    return point + side * size / sp.Integer(2) ** depth if point.is_finite else -side * sp.Integer(2) ** depth


def limit_depths(trace: Built) -> tuple[int, int]:
    """How near to a limit, in bits, another singular point is likely to lie, and how near it can lie.

    A gap closes as the square of a distance, such as that of r from 1. The first depth goes by the sizes of the numbers
    and by how near they and their ratios are to simple fractions, and the second by their lengths.
    """
    numbers = numbers_in(trace)
    size, longest = max(abs(magnitude(accurate(x, 16))) for x in numbers), numbers[-_COMPARED:]
    ratios = (_SIMPLE * a / b for a, b in itertools.permutations({*longest, sp.S.One}, 2))
    gaps = [-magnitude(accurate(gap, 16)) for x in ratios if sign(gap := x - sp.floor(x + sp.S.Half))]
    likely = _FIRST_DEPTH + int(max(4 * size, 2 * max(gaps, default=0)))
    return likely, max(likely, _FIRST_DEPTH + 2 * sum(map(height, longest[-2:])))
