"""The eigenvalues of a form in two matrices that have two eigenvalues each.

Such matrices are affine in two projections P and Q. Apart from their common eigenvectors, they split into planes in
which their ranges meet at an angle (Halmos), and its squared cosine is an eigenvalue of PQP.
"""

from __future__ import annotations

import operator
from collections.abc import Sequence

import sympy as sp

from ..polynomials.domain import powers_of
from ..polynomials.field import factored, tidy
from ..symbols import X
from .forms import Algebra, evaluate


def _inverse(matrix: sp.Matrix) -> sp.Matrix:
    """The inverse of a 2 × 2 matrix of rational functions."""
    return (matrix.adjugate() / (matrix[0, 0] * matrix[1, 1] - matrix[0, 1] * matrix[1, 0])).applyfunc(tidy)


def branches(form: sp.Expr, eigenvalues: Sequence[Sequence[sp.Expr]]) -> list[sp.Expr]:
    """The two eigenvalues of a self-adjoint form in such a plane, as formulas in the squared cosine X.

    Each letter has the second of its ``eigenvalues`` on the range of its projection. A branch that is constant is left
    out, since it makes an atom.
    """
    # These are similar to the orthogonal projections, and hold no root.
    projections = sp.Matrix([[1, 0], [0, 0]]), sp.Matrix([[X, X * (1 - X)], [1, 1 - X]])
    letters = [low * sp.eye(2) + (high - low) * own for (low, high), own in zip(eigenvalues, projections)]
    (a, b), (c, d) = evaluate(
        form, letters, Algebra(lambda x: x * sp.eye(2), operator.add, operator.mul, _inverse)
    ).tolist()
    centre, square = (tidy(sp.expand(x) if x.has(sp.I) else x) for x in ((a + d) / 2, (a - d) ** 2 / 4 + b * c))
    # A square is taken out of the root, so that the branches cross and have no kink.
    powers = powers_of(factored(square)) if square != 0 else [(square, 2)]
    root = sp.Mul(*(base ** (k // 2) for base, k in powers)) * sp.sqrt(sp.Mul(*(base for base, k in powers if k % 2)))
    found = (centre + side * root for side in (-1, 1))
    return [own for own in (tidy(x) if x.is_rational_function(X) else x for x in found) if own.has(X)]
