"""Fitting the symbols of a law to eigenvalues.

Outliers are what lies well outside the fitted support; the fit is repeated without them.
"""

from __future__ import annotations

import warnings

import numpy as np
import sympy as sp

from .._algebra import exact
from .._algebra.exclusive import exclusive
from .._errors import InvalidInputError, NoConvergenceError
from .._law import Law
from .._models.sampling import snapped
from .._numerics.arithmetic import Array
from .._progress import progress
from .._questions.inputs import read_eigenvalues
from . import equivalents
from .misfit import Misfit
from .result import Fit
from .search import Search
from .uncertainty import Evidence

#: Zeros that were computed in single precision are below this share of the largest eigenvalue, and the least
#: eigenvalue that is not one is at least this many times larger than they are.
_SINGLE_ZERO, _ZERO_GAP = 1e-5, 30
#: Fitted values have this many digits, and an eigenvalue that shares all but two with an atom is on it.
_DIGITS = 8
#: A spectrum that is more than the first of these times its width from 0 is fitted at the second.
_FAR_OFFSET, _NEAR_OFFSET = 20, 3
_MAX_OUTLIER_SHARE = 0.1


def _with_zeros(values: Array) -> Array:
    """With the zeros of N > T made exact, whichever precision blurred them: they have both signs, and stand apart."""
    sizes = np.sort(np.abs(values))
    apart = np.flatnonzero((sizes[:-1] < _SINGLE_ZERO * sizes[-1]) & (sizes[1:] > _ZERO_GAP * sizes[:-1]))
    for k in apart[::-1]:
        blurred = values[np.abs(values) <= sizes[k]]
        if min(np.mean(blurred <= 0), np.mean(blurred >= 0)) > 0.2 or sizes[k] < 1e-13 * sizes[-1]:
            return np.where(np.abs(values) <= sizes[k], 0.0, values)
    return values


def _outlying(law: Law, values: Array) -> Array:
    """Which values lie beyond the spectrum, away from 0, by more than its extreme eigenvalues fluctuate."""
    ends = [float(end) for end in (*law.atoms(), *(end for band in law.support() for end in band))]
    low, high, share = min(ends), max(ends), min(0.25, 3 / len(values))
    # Three eigenvalues are expected between each of these and its edge, which sets the Tracy-Widom scale.
    first, last = law.quantile([share, 1 - share])
    slack = 1e-9 * np.abs(values).max()
    for below, above in ((first - low, high - last), (high - low, high - low)):
        outside = (values > max(high + above, 0) + slack) | (
            values < min(low - below, -slack if low < 0 else -high) - slack
        )
        # If this many are outside, the law is wrong for the data, and the distance must be left to show it.
        if outside.mean() <= _MAX_OUTLIER_SHARE:
            return outside
    return np.zeros(len(values), bool)


def _distance(law: Law, bulk: Array) -> float:
    atoms = law.atoms()
    for position in map(float, atoms):
        bulk = np.where(np.isclose(bulk, position, rtol=10.0 ** (2 - _DIGITS), atol=0), position, bulk)
    bulk = np.sort(snapped(bulk, list(atoms), 1e8))
    points, counts = np.unique(bulk, return_counts=True)
    after, theory = np.cumsum(counts) / len(bulk), law.cdf(points)
    jumps = np.zeros(len(points))
    for position, mass in atoms.items():
        jumps[np.isclose(points, float(position), rtol=1e-15, atol=0)] = float(mass)
    return float(max(np.abs(theory - after).max(), np.abs(theory - jumps - after + counts / len(bulk)).max()))


@exclusive
def fit(law: Law, eigenvalues: object, samples: int = 1) -> Fit:
    """Find the values of a law's symbols that best describe some eigenvalues.

    It needs no bins and no starting values. Eigenvalues that lie beyond the fitted spectrum, by more than its
    edge fluctuates, are set aside as outliers. A fit that fails raises; a poor one shows in ``distance``.

    Where several values give one spectrum, a moving average is made invertible, and interchangeable symbols are put
    in increasing order. A sign that the spectrum cannot tell, as of an AR(1) coefficient, is made positive, with a
    warning, and its symbol is listed in ``unsigned``. A symbol that the spectrum does not fix at all raises.

    ``samples`` is the number of independent matrices whose eigenvalues were pooled. Only the ``errors`` depend on it.

    Examples
    --------
    >>> eigenvalues = (0.6 * frv.wishart(0.25)).sample_eigenvalues(300, seed=1)
    >>> s = sp.Symbol("s")
    >>> round(frv.fit(s * frv.wishart(0.25), eigenvalues).parameters[s], 2)
    0.6
    """
    if not isinstance(law, Law) or law._node.unspecified:
        raise InvalidInputError("law must be a law with symbols to fit, and with no arbitrary(...) in it")
    symbols, values = equivalents.in_order(law), read_eigenvalues(eigenvalues)
    if not symbols:
        raise InvalidInputError(
            "law has no symbols, so there is nothing to fit; put a sympy symbol in place of a parameter"
        )
    if len(values) < 4 * len(symbols) + 4:
        raise InvalidInputError(
            f"there are only {len(values)} eigenvalues; fitting needs at least {4 * len(symbols) + 4}"
        )
    count = exact.integer(samples, "samples", 1, len(values) // 2)
    result = _fit(law, symbols, cleaned := _with_zeros(values), count)
    if (cleaned != values).any() and 0 not in result.law.atoms():
        result = _fit(law, symbols, values, count)
    if result.unsigned:
        names = ", ".join(map(str, result.unsigned))
        warnings.warn(f"the spectrum does not fix the sign of {names}; another sign fits equally well", stacklevel=3)
    return result


def _fit(law: Law, symbols: list[sp.Symbol], values: Array, samples: int) -> Fit:
    kept, search = np.ones(len(values), bool), Search(Misfit(law, symbols, values))
    # A narrow spectrum far from 0 is brought nearer, if the symbols can take it back afterwards.
    low, centre, high = np.quantile(values, [0.1, 0.5, 0.9])
    shifts = search.shifts() if 0 < _FAR_OFFSET * (high - low) < abs(centre) else None
    offset = 0.0 if shifts is None else centre - np.sign(centre) * _NEAR_OFFSET * (high - low)
    near = values - offset
    if offset:
        search = Search(Misfit(law, symbols, near))
    with progress("fit", unit=" rounds") as advance:
        best = search.best()
        for _ in range(12):
            advance(1)
            inside = kept & ~_outlying(search.misfit.at(best), near)
            if (inside == kept).all():
                break
            kept, search.misfit = inside, Misfit(law, symbols, near[inside])
            best = search.improve(best)
        best, unsigned = equivalents.canonical(search, equivalents.invertible(search, best))
        best = np.array([float(f"{x:.{_DIGITS}g}") for x in equivalents.identified(search, best)])
        evidence = Evidence(law, symbols, best, search.steps(best), near[kept], samples)
        best = best if shifts is None else best + offset * shifts
        fitted = law.subs(dict(zip(symbols, best.tolist())))
        distance = _distance(fitted, values[kept])
    if distance > 0.95:
        raise NoConvergenceError(f"the best fit, {fitted}, misses the eigenvalues altogether; choose another law")
    parameters = dict(sorted(zip(symbols, best.tolist()), key=lambda item: item[0].name))
    signless = tuple(symbols[k] for k in unsigned if best[k])
    return Fit(parameters, fitted, values[~kept][::-1], distance, signless, tuple(evidence))
