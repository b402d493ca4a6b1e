"""The functions that build matrix expressions. Sizes are multiples of one large n, and may be symbols."""

from __future__ import annotations

from collections.abc import Mapping

import sympy as sp

from .._algebra.pencils.letters import SHIFT
from .._arguments import containers, exact
from .._errors import InvalidInputError, TooLargeError
from .._models.matrices.terms import Fixed, Gaussian, Joint, Spectral, Wigner, Zero, eigenvalue
from .._models.time.stationary import MAX_FREQUENCY
from .._protocol.node import constant_value
from .._protocol.recipe import BUILDERS, Built
from .._questions.matrix_operators import block_term, made, read_operand
from .._runtime.lock import exclusive
from .constructors import read_law, read_weights
from .law import Law
from .matrix_expression import MatrixExpression

#: The most blocks in one call of ``block``.
MAX_BLOCKS = 400
_LONGEST_NAME = 64


def _name(name: object) -> str:
    """Read the name of a matrix."""
    if not isinstance(name, str) or not 0 < len(name) <= _LONGEST_NAME:
        raise InvalidInputError(
            f"the name of a matrix must be a text of 1 to {_LONGEST_NAME} characters, but it is {name!r}",
            "give a short name in quotes first, as in gaussian('X', 0.5)",
        )
    return str(name)


@exclusive
def gaussian(name: str, rows: object, cols: object = 1) -> MatrixExpression:
    """A matrix of ``rows``·n by ``cols``·n independent real Gaussian entries of variance 1/n.

    The same ``name`` is the same matrix, and different names are independent.

    >>> X = frv.gaussian("X", sp.Symbol("r"))
    >>> (X @ X.T).law().moments(2)
    [1, r + 1]
    """
    own, height, width = _name(name), exact.positive(rows, "rows"), exact.positive(cols, "cols")
    return made(
        MatrixExpression, lambda: Gaussian(own, height, width), "gaussian", own, height, *[width] * (width != 1)
    )


@exclusive
def wigner(name: str, size: object = 1) -> MatrixExpression:
    """A symmetric Gaussian matrix of this ``name``, with ``size``·n rows and entries of variance 1/n off the diagonal.

    >>> frv.wigner("W", 4).law().support()
    [(-4.0, 4.0)]
    """
    own, rows = _name(name), exact.positive(size, "size")
    return made(MatrixExpression, lambda: Wigner(own, rows), "wigner", own, *[rows] * (rows != 1))


@exclusive
def matrix(name: str, law: Law, size: object = 1) -> MatrixExpression:
    """A fixed symmetric matrix of this ``name``, with ``size``·n rows and this ``law`` as its spectrum.

    Different ones are free of each other. But matrices in time, such as ``exponential_decay`` and ``ewma``, commute.

    >>> A, B = frv.matrix("A", frv.discrete([1, 4])), frv.matrix("B", frv.discrete([0, 2]))
    >>> (A @ B @ A @ B).trace().value()
    14.75
    """
    own, node, rows = _name(name), read_law(law if law is not None else 0, "law"), exact.positive(size, "size")
    formula = eigenvalue(own) if (value := constant_value(node)) is None else value
    term = Zero(rows, rows) if formula == 0 else Fixed(formula, (Spectral(own, node, rows),), rows)
    return made(MatrixExpression, lambda: term, "matrix", own, law, *[rows] * (rows != 1))


@exclusive
def _member(
    names: tuple[str, ...], values: tuple[sp.Expr, ...], size: object, weights: tuple[sp.Expr, ...], index: int
) -> MatrixExpression:
    """One of a tuple of commuting matrices, whose eigenvalues are listed matrix by matrix in ``values``."""
    rows, numbers = exact.positive(size, "size"), exact.parameters(values, "eigenvalues")
    column = containers.flat(numbers[: len(numbers) // len(names)], "eigenvalues")
    given, shares = read_weights(weights or None, column, "eigenvalues") if numbers else (None, [])
    term = Fixed(eigenvalue(names[index]), (Joint(names, numbers, tuple(shares), rows),), rows)
    return made(MatrixExpression, lambda: term, "commuting member", names, numbers, rows, given or (), index)


def _columns(eigenvalues: object) -> dict[object, object] | None:
    """The eigenvalues of each matrix by its name, from a mapping or a table; None for a list of names."""
    if isinstance(eigenvalues, Mapping):
        return dict(eigenvalues)
    if isinstance(eigenvalues, str):
        raise InvalidInputError("commuting takes several matrices", "give a list of names, as in ['C', 'D']")
    values, _, labels = containers.rows(eigenvalues, "eigenvalues")
    if values.ndim == 2 and labels is not None:
        return {label: eigenvalues[label] for label in labels}  # type: ignore[index]
    if not all(isinstance(name, str) for name in values.flat):
        raise InvalidInputError(
            "the eigenvalues of commuting matrices need their names", "give them as in {'C': [1, 4], 'D': [3, 0.5]}"
        )
    return None


@exclusive
def commuting(eigenvalues: object, size: object = 1, weights: object = None) -> tuple[MatrixExpression, ...]:
    """Fixed symmetric matrices that have the same eigenvectors, as a tuple.

    Parameters
    ----------
    eigenvalues : dict, table or list of names
        For each name, that matrix's eigenvalue on each common eigenspace. A list of names leaves them unspecified.
    size : number or expression
        The number of rows, as a multiple of n.
    weights : sequence, optional
        The shares of the eigenspaces, which are normalised. They are equal by default.

    Examples
    --------
    >>> C, D = frv.commuting({"C": [1, 4], "D": [3, 0.5]})
    >>> (C @ D).trace().value()
    2.5
    """
    columns = _columns(eigenvalues)
    names = tuple(map(_name, exact.sequence(eigenvalues, "eigenvalues") if columns is None else columns))
    if not names or len(set(names)) < len(names):
        raise InvalidInputError("commuting needs one or more different names", "give them as in ['C', 'D']")
    lists = [containers.flat(column, f"the eigenvalues of {name}") for name, column in (columns or {}).items()]
    lists = [containers.aligned(own, lists[0].index, f"the eigenvalues of {name}") for own, name in zip(lists, names)]
    if len({len(own.values) for own in lists}) > 1:
        counts = ", ".join(f"{name} has {len(own.values)}" for name, own in zip(names, lists))
        raise InvalidInputError(
            f"the lists of eigenvalues differ in length: {counts}", "give each one for every eigenspace"
        )
    if weights is not None and not lists:
        raise InvalidInputError("unspecified matrices take no weights", "give them to subs, under the key 'weights'")
    values = tuple(x for name, own in zip(names, lists) for x in exact.parameters(own.values, name))
    given = read_weights(weights, lists[0], "eigenvalues")[0] if lists else None
    return tuple(_member(names, values, size, given or (), index) for index in range(len(names)))


@exclusive
def lag_operator(lag: int = 1, size: object = 1) -> MatrixExpression:
    """The shift in time, with ``size``·n rows: column t of ``X @ lag_operator()`` is column t - 1 of X.

    It shifts by ``lag`` steps, and commutes with the other matrices in time. Time runs in a circle, so its transpose
    is its inverse, and shifts the other way.

    >>> R = frv.gaussian("X", 0.5) @ (1 - 0.5 * frv.lag_operator())**-1
    >>> (R @ R.T).law().mean()
    4/3
    """
    steps, rows = exact.integer(lag, "lag", -MAX_FREQUENCY, MAX_FREQUENCY), exact.positive(size, "size")
    arguments = [steps, rows] if rows != 1 else [steps] * (steps != 1)
    return made(MatrixExpression, lambda: Fixed(SHIFT**steps, (), rows), "lag_operator", *arguments)


@exclusive
def _blocks(entries: tuple[object, ...], width: int) -> MatrixExpression:
    """A matrix of blocks, from its entries row by row."""
    read = tuple(read_operand(entry, MatrixExpression) for entry in entries)
    grid = [read[k : k + width] for k in range(0, len(read), width)]
    return made(MatrixExpression, lambda: block_term(grid), "blocks", read, width)


def block(rows: object) -> MatrixExpression:
    """A matrix of blocks, from a list of their ``rows``. A number stands for that multiple of the identity.

    >>> X = frv.gaussian("X", 0.5)
    >>> frv.block([[0, X], [X.T, 0]]).law().atoms()
    {0: 1/3}
    """
    grid = [] if isinstance(rows, Built) else list(containers.rows(rows, "rows").values)
    if not grid or any(isinstance(row, Built | str) or not hasattr(row, "__len__") or not len(row) for row in grid):
        raise InvalidInputError("block takes a list of rows of blocks", "write it as block([[A, B], [B.T, 0]])")
    if len(lengths := {len(row) for row in grid}) > 1:
        raise InvalidInputError(
            f"the rows have different numbers of blocks, from {min(lengths)} to {max(lengths)}", "fill them up with 0"
        )
    if (count := len(grid) * len(grid[0])) > MAX_BLOCKS:
        raise TooLargeError(f"there are {count} blocks, and the limit is {MAX_BLOCKS}", "use fewer")
    return _blocks(tuple(entry for row in grid for entry in row), len(grid[0]))


BUILDERS.update({build.__name__: build for build in (gaussian, wigner, matrix, lag_operator)})
BUILDERS.update({"commuting member": _member, "blocks": _blocks, "commuting": commuting})  # type: ignore[dict-item]
