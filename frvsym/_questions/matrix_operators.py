"""Arithmetic on matrix expressions, with the checks of their shapes and names."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TypeVar, cast

import sympy as sp

from .._algebra.numbers.balls import sign
from .._arguments import exact
from .._errors import InvalidInputError
from .._models.matrices import terms
from .._models.matrices.fixed_laws import checked_power
from .._models.matrices.spelling import number, shortened
from .._models.matrices.terms import Block, Term, TwoDefinitions, Zero, same_size
from .._protocol.node import Node
from .._protocol.recipe import NAMED, Built
from .._runtime.lock import exclusive

_Matrix = TypeVar("_Matrix", bound=Built)

#: The highest power of a matrix expression.
MAX_POWER = 256
#: Sizes that agree to this were meant to be equal.
_FLOAT_ROUNDING = sp.Rational(1, 10**14)

_VERBS = {"add": "added", "sub": "subtracted", "matmul": "multiplied"}


def term_of(matrix: Built) -> Term:
    """The tree of a matrix expression."""
    return cast(Term, matrix._node)


def described(matrix: Built) -> str:
    """A matrix expression and its shape, for a message."""
    return f"{shortened(str(matrix))}, which is {' × '.join(map(number, term_of(matrix).shape))}"


def _remedy(sizes: Sequence[tuple[sp.Expr, sp.Expr]], otherwise: str) -> str:
    """The remedy for sizes that differ: fractions if they differ only by the rounding of floats."""
    close = all(a.is_number and b.is_number and sign(abs(a / b - 1) - _FLOAT_ROUNDING) == -1 for a, b in sizes)
    return (
        "the sizes differ only by the rounding of floats, so give them as fractions, such as '1/3'"
        if close
        else otherwise
    )


def require_one_meaning(parts: Sequence[Built]) -> None:
    """Raise if a name stands for two different matrices in some expressions or traces."""
    try:
        terms.united(part._node.definitions for part in parts)  # type: ignore[attr-defined]
    except TwoDefinitions as error:
        (name,) = error.args
        leaves = (leaf for part in parts for leaf in part._parts() if leaf._recipe.name in NAMED)
        calls = dict.fromkeys(shortened(repr(leaf)) for leaf in leaves if name in term_of(leaf).definitions)
        raise InvalidInputError(
            f"the name {name!r} stands for different matrices, {' and '.join(list(calls)[:2])}",
            "the same name is the same matrix, so give one of them another",
        ) from None


def read_operand(value: object, kind: type[Built]) -> Built | sp.Expr:
    """An operand of a matrix expression: another one, or a real number or a formula."""
    if isinstance(value, kind):
        return value
    if isinstance(value, Built) and isinstance(value._node, Node):
        raise InvalidInputError(
            "a law is a spectrum and no matrix, so it does not combine with a matrix expression",
            "give it a name and a size, as in matrix('C', law, size), or take the expression's law()",
        )
    if isinstance(value, Built):
        raise InvalidInputError(
            f"a {type(value).__name__} does not combine with a matrix expression",
            "for a trace, put in its value() or its formula()",
        )
    if hasattr(value, "__len__") and not isinstance(value, str) and getattr(value, "ndim", 1) != 0:
        raise InvalidInputError(
            f"this {type(value).__name__} has a finite size, and a matrix expression stands for an infinite one",
            "make a matrix of its spectrum with matrix('C', from_matrix(array), size), or use block for blocks",
        )
    return exact.parameter(value, "the operand of a matrix expression")


def _as_matrix(side: Built | sp.Expr, other: Built) -> Term:
    """An operand of a sum as a term. A number stands for that multiple of the identity."""
    if isinstance(side, Built):
        return term_of(side)
    if side != 0 and not term_of(other).is_square:
        raise InvalidInputError(
            f"a number stands for a multiple of the identity, and cannot be added to {described(other)}",
            "add it to a square matrix",
        )
    return Zero(*term_of(other).shape) if side == 0 else terms.identity(term_of(other).shape[0], side)


def _require_fit(name: str, a: Built, b: Built) -> None:
    """Raise unless two matrix expressions have shapes that can be added, or multiplied for "matmul"."""
    first, second = term_of(a).shape, term_of(b).shape
    pairs = [(first[1], second[0])] if name == "matmul" else list(zip(first, second))
    if wrong := [pair for pair in pairs if not same_size(*pair)]:
        turned = same_size(first[1], second[1]) if name == "matmul" else all(map(same_size, first, second[::-1]))
        rule = (
            "give the left one as many columns as the right one has rows" if name == "matmul" else "give them one shape"
        )
        raise InvalidInputError(
            f"the shapes do not match: {described(a)}, and {described(b)}, cannot be {_VERBS[name]}",
            _remedy(wrong, rule + ", or transpose the right one with .T" * turned),
        )


def _term(name: str, a: Built | sp.Expr, b: Built | sp.Expr) -> Term:
    """The tree of a binary operation, once its operands are checked."""
    matrices = [side for side in (a, b) if isinstance(side, Built)]
    if name in ("mul", "truediv"):
        if len(matrices) == 2 or (name == "truediv" and isinstance(b, Built)):
            remedy = "write the product of matrices with @" if name == "mul" else "write the inverse as **-1"
            raise InvalidInputError(f"{'* multiplies' if name == 'mul' else '/ divides'} by a number only", remedy)
        factor: sp.Expr = b if isinstance(a, Built) else a
        if name == "truediv" and sign(factor) == 0:
            raise InvalidInputError("cannot divide a matrix expression by zero", "divide by another number")
        return terms.product([term_of(matrices[0])], factor if name == "mul" else 1 / factor)
    if len(matrices) == 2:
        require_one_meaning(matrices)
        _require_fit(name, *matrices)
    elif name == "matmul":
        raise InvalidInputError(
            "@ multiplies two matrices, and one of these is a number", "multiply by a number with *"
        )
    first, second = _as_matrix(a, matrices[-1]), _as_matrix(b, matrices[0])
    if name == "matmul":
        return terms.product([first, second])
    return terms.total([first, terms.product([second], sp.S.NegativeOne) if name == "sub" else second])


@exclusive
def combined(kind: type[_Matrix], name: str, left: object, right: object) -> _Matrix:
    """The matrix expression of ``left`` and ``right`` under the operator "add", "sub", "mul", "truediv" or "matmul"."""
    a, b = read_operand(left, kind), read_operand(right, kind)
    return made(kind, lambda: _term(name, a, b), name, a, b)


def made(kind: type[_Matrix], build: Callable[[], Term], name: str, *args: object) -> _Matrix:
    """The matrix expression that a call spells, with the tree that ``build`` gives."""
    return kind._make(cast(Callable[[], Node], build), name, *args)


def require_square(matrix: Built, what: str) -> None:
    """Raise unless a matrix expression is square. ``what`` is the thing that needs it."""
    if not term_of(matrix).is_square:
        raise InvalidInputError(
            f"{what} needs a square matrix, and {described(matrix)}, is not one",
            _remedy([term_of(matrix).shape], "multiply it by its transpose, as in A @ A.T"),
        )


@exclusive
def power(matrix: _Matrix, exponent: object) -> _Matrix:
    """A whole power of a square matrix expression."""
    value = None if isinstance(exponent, Built) else exact.expression(exponent, "the power of a matrix expression")
    if value is None or not value.is_Integer:
        raise InvalidInputError(
            f"the power of a matrix expression must be a whole number, but it is {exponent}",
            "for a fixed matrix use sqrt() or map, and for a spectrum law().map",
        )
    exact.integer(abs(int(value)), "the power of a matrix expression", 0, MAX_POWER)
    require_square(matrix, "a power")
    return made(type(matrix), lambda: checked_power(term_of(matrix), int(value)), "pow", matrix, value)


def _sizes(grid: Sequence[Sequence[Built | sp.Expr]]) -> tuple[list[sp.Expr], list[sp.Expr]]:
    """The heights of the rows of blocks and the widths of their columns. A number other than 0 is square."""
    known: list[dict[int, tuple[sp.Expr, str]]] = [{}, {}]
    places = [((i, j), entry) for i, row in enumerate(grid) for j, entry in enumerate(row)]

    def note(axis: int, place: tuple[int, int], size: sp.Expr, text: str) -> None:
        other, source = known[axis].setdefault(place[axis], (size, text))
        if not same_size(size, other):
            raise InvalidInputError(
                f"the blocks of {('row', 'column')[axis]} {place[axis]} do not match: {source}, and {text}",
                _remedy([(size, other)], f"give them the same number of {('rows', 'columns')[axis]}"),
            )

    for place, entry in places:
        for axis, size in enumerate(term_of(entry).shape if isinstance(entry, Built) else ()):
            note(axis, place, size, described(entry))
    squares = [place for place, entry in places if not isinstance(entry, Built) and entry != 0]
    for place, axis in [(place, axis) for place in squares for axis in (0, 1)] * len(squares):
        if place[axis] in known[axis]:
            size = known[axis][place[axis]][0]
            note(1 - axis, place, size, f"a multiple of the identity, which is {number(size)} × {number(size)}")
    for axis, count in enumerate((len(grid), len(grid[0]))):
        for k in (k for k in range(count) if k not in known[axis]):
            if len(grid) != len(grid[0]) or k not in known[1 - axis]:
                raise InvalidInputError(
                    f"{('row', 'column')[axis]} {k} of the blocks holds only numbers, so its size is not known",
                    "write one of them as a matrix, such as matrix('I', identity(), size)",
                )
            known[axis][k] = known[1 - axis][k]
    heights, widths = ([own[k][0] for k in sorted(own)] for own in known)
    return heights, widths


def block_term(grid: Sequence[Sequence[Built | sp.Expr]]) -> Term:
    """The tree of a matrix of blocks, in which a number stands for that multiple of the identity."""
    require_one_meaning([entry for row in grid for entry in row if isinstance(entry, Built)])
    heights, widths = _sizes(grid)
    entries = tuple(
        term_of(x) if isinstance(x, Built) else Zero(height, width) if x == 0 else terms.identity(height, x)
        for row, height in zip(grid, heights)
        for x, width in zip(row, widths)
    )
    return Block(entries, len(widths)) if len(entries) > 1 else entries[0]
