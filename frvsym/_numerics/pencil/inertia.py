"""Telling the gaps of a pencil apart, however little mass lies between them.

Let W = diag(z, 0, ...) - L₀ - Σ U_i S_i U_i* and W_i(t) = W + U_i (S_i - t D_i) U_i*, which are Hermitian in a gap.
The logarithm of the pencil's determinant is Σ_i E log det W_i(x_i) - (k - 1) log det W for k variables. Its imaginary
part counts negative eigenvalues, and is the mass above z. The count of W_i(t) is the same all over one connected part
of the spectrum of x_i. So a few whole numbers fix that mass, and they differ across an island of any weight.

With several spaces the logarithm is the sum of E log det W over them, each times its size, less that of
[[-S, D], [D, -S′]] for each rotation. A Gaussian letter adds only a real term.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np
import sympy as sp
from flint import acb, acb_mat, arb

from ..arithmetic import Balls
from ..axis.reals import Interval, between, compare
from .stacks import Stack

#: Each part of a spectrum takes a determinant at every sample of a gap. Beyond this many, more samples are cheaper.
MOST_PARTS = 64


def marker(part: Interval, bits: int) -> arb:
    """A point of one connected part of a spectrum: inside it for a band, and the atom itself for an atom."""
    return arb(between(*part)) if compare(*part) else part[0].ball(bits)


def _positives(matrix: Stack) -> int:
    """The number of positive eigenvalues of a Hermitian matrix, from its characteristic polynomial.

    Descartes' rule counts them exactly, since all the eigenvalues are real.
    """
    coefficients = (c.real.mid() for c in acb_mat(Balls.mid(matrix[0]).tolist()).charpoly().coeffs())
    return sum(a != b for a, b in itertools.pairwise(c > 0 for c in coefficients if not c.is_zero()))


def counts(whole: Stack, variables: Sequence[tuple[Stack, Stack, Sequence[arb]]]) -> tuple[int, ...]:
    """The inertia that identifies a gap, as whole numbers made from the counts of positive eigenvalues.

    ``whole`` is W. Each variable comes as U S U*, U D U* and a point in each part of its spectrum. Where an S passes
    through infinity within a gap, the counts of several matrices jump together. Those cancel here.
    """
    own = [
        [_positives(whole + self_energy - slope * acb(t)) for t in markers] for self_energy, slope, markers in variables
    ]
    total = sum(first for first, *_ in own) - (len(own) - 1) * _positives(whole)
    return total, *(count - first for first, *others in own for count in others)


def of_spaces(
    spaces: Sequence[tuple[sp.Expr, Stack]], rotations: Sequence[tuple[sp.Expr, Stack, Stack, Stack]]
) -> tuple[object, ...]:
    """The inertia that identifies a gap of a pencil with several spaces.

    Each space comes as its size and its W at a point of each part of its spectrum. Each rotation comes as its size, its
    core and its two self-energies.
    """
    own = [[_positives(stack[k : k + 1]) for k in range(len(stack))] for _, stack in spaces]
    links = (size * _positives(np.block([[-first, core], [core, -second]])) for size, core, first, second in rotations)
    total = sp.Add(*(size * first for (size, _), (first, *_) in zip(spaces, own))) - sp.Add(*links)
    return total, *(count - first for first, *others in own for count in others)
