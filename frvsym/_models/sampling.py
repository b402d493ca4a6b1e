"""What the nodes share when they build finite matrices. A diagonal matrix is held as a vector."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import sympy as sp
from flint import acb

from .._algebra.numbers.balls import accurate, evaluator, sign
from .._analysis.spectrum import spectrum
from .._arguments import exact
from .._numerics.arithmetic import Array
from .._numerics.axis.pieces import Piece
from .._numerics.integrals.fourier import autocovariances
from .._protocol.node import Node
from .._protocol.sampler import Sampler, check_size
from .._protocol.statements import Ensemble
from .._runtime.precision import precision


def dense(matrix: Array) -> Array:
    """A sample as a full matrix: a vector becomes the diagonal matrix that it stands for."""
    return np.diag(matrix) if matrix.ndim == 1 else matrix


def eigenvalues(matrix: Array) -> Array:
    """The eigenvalues of a symmetric sample, full or diagonal, in increasing order."""
    return np.sort(matrix) if matrix.ndim == 1 else np.linalg.eigvalsh(matrix)


def _rounding(values: Array, size: float) -> float:
    """How far the computed eigenvalues of a dense matrix may be off."""
    return float((16 + size**0.5) * np.finfo(float).eps * np.abs(values).max())


def snapped(values: Array, atoms: list[sp.Expr], size: float) -> Array:
    """The eigenvalues, with those that are within rounding of an atom put on it.

    An atom's double is not below its exact position, so that a distribution function counts the atom there.
    """
    if not atoms:
        return values
    places = np.array([number(atom) for atom in atoms])
    places = np.where(
        [sign(exact.number(x, "x") - atom) == -1 for x, atom in zip(places, atoms)],
        np.nextafter(places, np.inf),
        places,
    )
    nearest = places[np.searchsorted((places[1:] + places[:-1]) / 2, values)]
    return np.where(np.abs(values - nearest) <= _rounding(values, size), nearest, values)


def function_of(matrix: Array, function: Callable[[Array], Array]) -> Array:
    """A function of a symmetric sample, applied through its eigenvalues. A diagonal sample stays a vector."""
    if matrix.ndim == 1:
        return function(matrix)
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * function(values)) @ vectors.T


def square_root(matrix: Array) -> Array:
    """The non-negative square root of a symmetric sample, with negative eigenvalues taken as 0.

    At finite size an edge at 0 lets a few eigenvalues fall below it. Those that are only rounding count as 0 too, since
    their roots would raise the rank.
    """

    def root(values: Array) -> Array:
        return np.sqrt(np.where(values > (matrix.ndim > 1) * _rounding(values, len(values)), values, 0))

    return function_of(matrix, root)


def conjugated(matrix: Array, root: Array) -> Array:
    """The product root · matrix · root, for a full matrix and a root that is full or diagonal."""
    return root[:, None] * matrix * root if root.ndim == 1 else root @ matrix @ root


def number(expr: sp.Expr) -> float:
    """The real part of an exact number, as a float."""
    return float(accurate(expr, 60).real)


def values_of(formula: sp.Expr, points: Array) -> Array:
    """The values of a formula in X at an array of doubles, computed with 96 bits and rounded to real doubles."""
    with precision(96):
        function = evaluator(formula)
        return np.array([float(function(acb(x)).real) for x in points.tolist()])


def shares(weights: Sequence[sp.Expr], size: int) -> list[int]:
    """Whole numbers in these proportions that add up to ``size``."""
    return np.diff(np.round(np.cumsum([0, *map(number, weights)]) * size)).astype(int).tolist()


def columns(r: sp.Expr, size: int) -> int:
    """The number of columns T that brings size/T nearest to the ratio r."""
    return max(1, round(size / number(r)))


def toeplitz(first_row: Array) -> Array:
    """The symmetric Toeplitz matrix with this first row."""
    index = np.arange(check_size(len(first_row)))
    return first_row[np.abs(index[:, None] - index)]


def from_symbol(pieces: Sequence[Piece], size: int) -> Array:
    """The Toeplitz matrix whose Fourier symbol has these pieces."""
    return toeplitz(autocovariances(pieces, check_size(size)))


def by_quantiles(node: Node, size: int, sampler: Sampler) -> Array:
    """A diagonal sample of the law's quantiles at the levels (k + ½)/size, for a law with no natural matrix."""
    levels = (sp.Rational(2 * k + 1, 2 * size) for k in range(size))
    return sampler.fixed(node, size, lambda: [float(spectrum(node).measure.quantile(q, 24)) for q in levels])


@dataclass(frozen=True)
class Diagonal(Node):
    """A law with no natural matrix, which is sampled as the fixed diagonal of its quantiles."""

    @property
    def ensemble(self) -> Ensemble | None:
        return "fixed"

    def sample(self, size: int, sampler: Sampler) -> Array:
        return by_quantiles(self, size, sampler)
