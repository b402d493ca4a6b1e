"""The true variance uᵀCu along each eigenvector u of a sample, from the eigenvalues of C.

For the eigenvalue x it is ∫ c² dμ/|x - c h|² over ∫ c dμ/|x - c h|². That is a mean of the c, so it is positive, and
it holds off the axis and off the support too. On the null space of N > T it is κ/(r - 1), where ∫ c dμ/(c + κ) = 1/r.
"""

from __future__ import annotations

import numpy as np

from ...._numerics.arithmetic import Array
from ...._runtime.optional import optional
from .subordination import Atoms, Model, pooled

#: Im z/Re z, which smooths over the gaps between the atoms of C.
_HEIGHT = 0.02
#: For a small r the spectrum has finer features, and the height is this multiple of their width √r.
_HEIGHT_PER_BLUR = 0.1


def _on_null_space(population: Array, times: int) -> float:
    """The true variance κ/(r - 1) along the null space of a sample that has fewer rows than series."""

    def excess(log_kappa: float) -> float:
        return float(np.sum(population / (population + np.exp(log_kappa))) - times)

    surplus = len(population) / times - 1
    # κ/(r - 1) lies between the least and the largest eigenvalue.
    ends = np.log(surplus * population[0] / 2), np.log(surplus * population[-1] * 2)
    return float(np.exp(optional("scipy.optimize", "data").brentq(excess, *ends)) / surplus)


def shrunk(eigenvalues: Array, population: Array, times: int, temporal: Atoms) -> Array:
    """The true variance along each sample eigenvector, made monotone in the sorted positive ``eigenvalues``.

    ``population`` holds the N eigenvalues of C. If the sample's are fewer, the values of the null space come first.
    """
    size = len(population)
    height = min(_HEIGHT, _HEIGHT_PER_BLUR * np.sqrt(size / times))
    model = Model(size / times, pooled(population, 1 + height / 2), temporal)
    nearness = np.abs(model.solve(eigenvalues * (1 + 1j * height)).cross) ** 2 * model.cross.masses
    variances = nearness.sum(axis=1) / (nearness @ (1 / model.cross.values))
    if size > times:
        variances = np.r_[np.full(size - times, _on_null_space(population, times)), variances]
    return optional("scipy.optimize", "data").isotonic_regression(variances).x
