"""The eigenvalues that lie clearly outside every band and atom of a fitted law.

Each edge gets a margin as wide as the stretch inside it in which three eigenvalues are expected. At a square-root edge
that is 5.8 units of the Tracy-Widom law, which noise passes a few times in a million.
"""

from __future__ import annotations

import math

import numpy as np

from ..._api.law import Law
from ..._arguments.arrays import SINGLE_ZERO
from ..._numerics.arithmetic import Array

#: The eigenvalues that are expected within one margin of an edge.
_EXPECTED = 3
#: A hard edge hardly fluctuates, but its fitted place does: by under this over N times its way to the band's median.
_FIT_ERROR = 6
#: An atom's margin is this many times the median distance of its eigenvalues: five deviations, if they are Gaussian.
_SCATTER = 8
#: Any other eigenvalue is taken to be exact to this share of the largest.
_ROUNDING = 1e-9
#: If more than this share is outside, the law is wrong for the data, and the distance must be left to show it.
_MAX_SHARE = 0.1
#: The level of a band's middle. At 1/2 that of a symmetric law is 0, which takes thrice the bits to confirm.
_MIDDLE = 0.5003


def _band(law: Law, low: float, high: float, size: int) -> tuple[float, float]:
    """The ends of a band, widened by the margins within which a matrix of this size may have eigenvalues."""
    atoms = {float(position): float(mass) for position, mass in law.atoms().items()}
    start = float(law.cdf(np.array([low]))[0]) if math.isfinite(low) else 0.0
    stop = float(law.cdf(np.array([high]))[0]) - atoms.get(high, 0) if math.isfinite(high) else 1.0
    if not (share := min(_EXPECTED / size, (stop - start) / 2)) > 0:
        return low, high
    first, middle, last = law.quantile(np.clip([start + share, start + _MIDDLE * (stop - start), stop - share], 0, 1))
    # A band of few eigenvalues is continued as a square-root edge would be.
    growth, error = (_EXPECTED / size / share) ** (2 / 3), _FIT_ERROR / size
    return (
        low - max(growth * (first - low), error * (middle - low)),
        high + max(growth * (high - last), error * (high - middle)),
    )


def _atom(position: float, mass: float, values: Array) -> tuple[float, float]:
    """The interval around an atom within which eigenvalues count as on it.

    They do not fluctuate, but a fitted position misses them a little.
    """
    margin = _SCATTER * np.quantile(np.abs(values - position), mass / 2, method="lower")
    if position == 0:
        margin = max(margin, SINGLE_ZERO * np.median(np.abs(values[values != 0])) if values.any() else 0)
    return position - margin, position + margin


def outside(law: Law, values: Array, samples: int) -> Array:
    """A mask of the values that are beyond all margins. They are the eigenvalues of ``samples`` matrices."""
    ranges = [_band(law, float(low), float(high), len(values) // samples) for low, high in law.support()]
    ranges += [_atom(float(position), float(mass), values) for position, mass in law.atoms().items()]
    slack = _ROUNDING * np.abs(values).max()
    return np.all([(values < low - slack) | (values > high + slack) for low, high in ranges], axis=0)


def set_aside(law: Law, values: Array, samples: int, before: Array) -> Array:
    """The mask of outliers ``before``, extended by the values that lie outside the law.

    If that would be too many, only those beyond the ends of the spectrum are added, then only those far beyond, and
    else none.
    """
    ends = [float(end) for end in (*law.atoms(), *(end for band in law.support() for end in band))]
    low, high, found = min(ends), max(ends), outside(law, values, samples)
    outer = (values > max(high, 0)) | (values < (low if low < 0 else -high))
    far = (values > 2 * high - low) | (values < 2 * low - high)
    for chosen in (found, found & outer, found & outer & far):
        if (chosen | before).mean() <= _MAX_SHARE:
            return chosen | before
    return before
