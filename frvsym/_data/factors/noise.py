"""The law of the noise under the factors, and the eigenvalues of C that it makes of their outliers.

With the unknowns g and h of the subordination system, a spike θ has its outlier at x = θ h. Since g h = ∫ c dμ/(θ - c),
g fixes both θ and x, and both fall as it rises. The threshold is where x is least, and the overlap is d log x/d log θ.
``Law.spikes`` gives the same numbers, but finds every edge of the support first, which takes seconds.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import sympy as sp

from ..._api.constructors import discrete, wishart
from ..._api.law import Law
from ..._numerics.arithmetic import Array
from ..._runtime.optional import optional
from ..cleaning.eigenvalues.hard_edge import steadied
from ..cleaning.eigenvalues.population import population
from ..cleaning.eigenvalues.subordination import Atoms

#: The law of C, and that of the weights, have this many atoms at most. The data fix fewer, and more are slow.
_MOST_ATOMS = 8
#: Values within this ratio are one atom.
_FINEST = 1.02
#: The digits of an atom, which are more than any sample fixes.
_DIGITS = 6
#: A spike is sought between these multiples of the largest atom of C, above that atom.
_NEAREST, _FARTHEST = 1e-9, 1e100


def _few_atoms(values: Array, counts: Array, unit: float = 1.0) -> Atoms:
    """A few atoms with their counts, and the same mean as the sorted ``values``, which occur so often.

    Neighbours are merged by Ward's rule on their logarithms, so that the lightest and the closest go first.
    """
    values, counts = values.copy(), counts.copy()
    while len(values) > 1:
        gaps = np.diff(np.log(values))
        costs = gaps**2 / (1 / counts[1:] + 1 / counts[:-1])
        if len(values) <= _MOST_ATOMS:
            if gaps.min() > np.log(_FINEST):
                break
            costs = gaps
        pair = slice(k := int(np.argmin(costs)), k + 2)
        values[k], counts[k] = np.average(values[pair], weights=counts[pair]), counts[pair].sum()
        values, counts = np.delete(values, k + 1), np.delete(counts, k + 1)
    return Atoms(np.array([float(f"{unit * x:.{_DIGITS}g}") for x in values]), counts)


class Noise(NamedTuple):
    """A Wishart law whose C and weights have few atoms, with whole numbers for their masses."""

    r: sp.Rational
    cross: Atoms
    temporal: Atoms

    def law(self) -> Law:
        """The public law."""
        C, W = (discrete(atoms.values.tolist(), atoms.masses.tolist()) for atoms in (self.cross, self.temporal))
        return wishart(self.r, C=C, W=W) if len(self.temporal.values) > 1 else wishart(self.r, C=C)

    def _outlier(self, height: float) -> tuple[float, float]:
        """The outlier of the spike 1 + exp(height), and its overlap, in the unit of the largest atom of C.

        The overlap is negative below the threshold.
        """
        (c, masses), (b, shares), spike = self.cross, self.temporal, 1 + np.exp(height)
        c, r = c / c[-1], float(self.r)
        product, slope = (np.average(c / (1 - c + np.exp(height)) ** k, weights=masses) for k in (1, 2))

        def excess(h: float) -> float:
            return float(np.average(b / (h - r * b * product), weights=shares) - 1)

        # The largest weight alone puts h above its pole by this much, and all of them by no more than their mean.
        pole, least = r * b[-1] * product, b[-1] * shares[-1] / shares.sum()
        h = optional("scipy.optimize", "data").brentq(excess, pole + least / 2, pole + 2 * b[-1], xtol=1e-14)
        squares = shares * b / (h - r * b * product) ** 2
        return spike * h, 1 - spike * slope * r * np.average(b, weights=squares) / h

    def signal(self, outlier: float) -> tuple[float, float]:
        """The spike of an outlier, and its overlap. One that the noise still reaches is at the threshold."""
        solve, unit, farthest = optional("scipy.optimize", "data").brentq, self.cross.values[-1], np.log(_FARTHEST)
        height = solve(lambda own: self._outlier(own)[1], np.log(_NEAREST), farthest)
        if self._outlier(height)[0] < outlier / unit:
            height = solve(lambda own: np.log(self._outlier(own)[0] * (unit / outlier)), height, farthest)
        return unit * (1 + np.exp(height)), max(self._outlier(height)[1], 0)


def fitted_noise(bulk: Array, size: int, times: int, temporal: Atoms, factors: int) -> Noise:
    """The Wishart law of the positive eigenvalues ``bulk``, in increasing order, that lie under so many ``factors``.

    The sample has ``size`` series and ``times`` independent rows, whose weights have the law ``temporal``.
    """
    # Each factor takes up a series and a row, so the rest is a smaller sample, which is still divided by all rows.
    left, unit = size - factors, bulk.sum() / (size - factors)
    truth = population(steadied(bulk / unit, abs(size - times)), left, times - factors, temporal)
    cross = _few_atoms(truth / truth.mean(), np.ones(left, int), unit * times / (times - factors))
    weights = _few_atoms(temporal.values, np.round(temporal.masses * times).astype(int))
    return Noise(sp.Rational(left, times), cross, weights)
