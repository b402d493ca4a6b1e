"""Fitting the symbols of a law to eigenvalues.

Outliers are what lies well outside the fitted support; the fit is repeated without them.
"""

from __future__ import annotations

import warnings

import numpy as np
import sympy as sp

from ..._api.complex_law import ComplexLaw
from ..._api.law import Law
from ..._arguments import containers, exact
from ..._arguments.arrays import SINGLE_ZERO, read_eigenvalues
from ..._errors import InvalidInputError, NoConvergenceError
from ..._models.sampling import snapped
from ..._numerics.arithmetic import Array
from ..._progress import progress
from ..._runtime.lock import exclusive
from . import equivalents
from .misfit import Misfit
from .search import Search
from .stray_eigenvalues import outside, set_aside
from .summary import Fit
from .uncertainty import Evidence

#: The least eigenvalue that is not a blurred zero is at least this many times larger than those are.
_ZERO_GAP = 30
#: Fitted values have this many digits, and an eigenvalue that shares all but two with an atom is on it.
_DIGITS = 8
#: A spectrum that is more than the first of these times its width from 0 is fitted at the second.
_FAR_OFFSET, _NEAR_OFFSET = 20, 3
#: The fitted position of an atom misses by less than this over N times the width of the spectrum.
_ATOM_ERROR = 3
#: Outliers are set aside, and the rest fitted again, at most this often. Two or three rounds are usual.
_MAX_ROUNDS = 12
#: No sample of a law is further from it than this Kolmogorov distance, unless it is very small.
_POOR = 0.1


def _with_zeros(values: Array) -> Array:
    """The eigenvalues with the zeros of N > T made exact, whichever precision blurred them.

    Blurred zeros stand apart from the rest. Unlike a bulk below a huge spike, they reach as far to either side.
    """
    sizes = np.sort(np.abs(values))
    apart = np.flatnonzero((sizes[:-1] < SINGLE_ZERO * sizes[-1]) & (sizes[1:] > _ZERO_GAP * sizes[:-1]))
    for k in apart[::-1]:
        blurred = values[np.abs(values) <= sizes[k]]
        even = min(np.mean(blurred <= 0), np.mean(blurred >= 0)) > 0.2
        if (even and _ZERO_GAP * min(-blurred[0], blurred[-1]) >= sizes[k]) or sizes[k] < 1e-13 * sizes[-1]:
            return np.where(np.abs(values) <= sizes[k], 0.0, values)
    return values


def _pooled(eigenvalues: object, samples: object) -> Array:
    """Read the eigenvalues into one sorted array, from a flat list or a table with one row for each matrix."""
    table = containers.unpack(eigenvalues, "eigenvalues").values
    if table.ndim == 2 and samples == 1 and 1 < len(table) != table.shape[1] > 1:
        raise InvalidInputError(
            f"eigenvalues has the shape {table.shape}, but samples is 1",
            f"if each row has those of one matrix, give samples={len(table)}; for a table of returns, pass "
            "numpy.linalg.eigvalsh(frvsym.sample_covariance(returns))",
        )
    if table.ndim != 2 or (count := exact.integer(samples, "samples", 1, max(1, table.size))) == 1:
        return read_eigenvalues(table)
    if len(table) != count:
        raise InvalidInputError(
            f"eigenvalues has the shape {table.shape}, but samples is {count}", "give one row for each matrix"
        )
    values = read_eigenvalues(table.ravel())
    if table.shape == (count, count) and np.allclose(
        square := table.astype(complex), square.T, atol=SINGLE_ZERO * np.abs(values).max()
    ):
        raise InvalidInputError("eigenvalues is a symmetric matrix", "pass numpy.linalg.eigvalsh(matrix)")
    return values


def _refuse_other_sign(law: Law, symbols: list[sp.Symbol], values: Array) -> None:
    """Raises if most of the data have a sign that the law has for none of the likeliest values of its symbols."""
    sign = np.sign(np.sign(values).sum())
    search = Search(Misfit(law, symbols, values))
    if search.shifts is not None and search.free[search.shifts != 0].all():
        return
    for trial in map(search.misfit.at, search.starts()):
        ends = (*trial.atoms(), *(end for band in trial.support() for end in band))
        if not sign or any(sign * float(end) > 0 for end in ends):
            return
    name = "negative" if sign < 0 else "positive"
    raise NoConvergenceError(
        f"{np.sum(sign * values > 0)} of the {len(values)} eigenvalues are {name}, and {law} has no {name} ones",
        "check their sign, or choose a law that allows it",
    ) from None


def _distance(law: Law, bulk: Array) -> float:
    """The Kolmogorov distance between a law and some eigenvalues, after those that nearly hit an atom are put on it."""
    atoms = law.atoms()
    repeated = bulk[1:][np.isclose(bulk[1:], bulk[:-1], rtol=10.0**-_DIGITS, atol=0)]
    for position in map(float, atoms):
        # The data's own atom, if a fit can have missed it by so much. One at 0 is not fitted.
        if position and len(repeated):
            nearest = repeated[np.argmin(np.abs(repeated - position))]
            if abs(nearest - position) < _ATOM_ERROR * np.ptp(bulk) / len(bulk):
                bulk = np.where(np.isclose(bulk, nearest, rtol=10.0**-_DIGITS, atol=0), position, bulk)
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

    It needs no bins and no starting values. Eigenvalues on either side of the fitted spectrum or in its gaps, by more
    than the edge fluctuates, are set aside as outliers. A fit that fails raises; a poor one shows in ``distance``.

    Where several values give one spectrum, a moving average is made invertible, and interchangeable symbols are put
    in increasing order. A sign that the spectrum cannot tell, as of an AR(1) coefficient, is made positive, with a
    warning, and its symbol is listed in ``unsigned``. A symbol that the spectrum does not fix at all raises.

    ``samples`` is the number of independent matrices whose eigenvalues were pooled, in a flat list or as one row for
    each. It sets the ``errors``, and how far an edge fluctuates.

    Examples
    --------
    >>> eigenvalues = (0.6 * frv.wishart(0.25)).sample_eigenvalues(300, seed=1)
    >>> s = sp.Symbol("s")
    >>> round(frv.fit(s * frv.wishart(0.25), eigenvalues).parameters[s], 2)
    0.6
    """
    if isinstance(law, ComplexLaw):
        raise InvalidInputError("fit needs a real spectrum", "fit a wishart law at lag 0, and pass its values to subs")
    if not isinstance(law, Law) or law._node.unspecified:
        raise InvalidInputError(
            "law must be a law with symbols to fit, and with no arbitrary(...) in it",
            "pass one such as wishart(0.5, A=exponential_decay(tau))",
        )
    symbols, values = equivalents.in_order(law), _pooled(eigenvalues, samples)
    if not symbols:
        raise InvalidInputError(
            "law has no symbols, so there is nothing to fit", "put a sympy symbol in place of a parameter"
        )
    if len(values) < 4 * len(symbols) + 4:
        raise InvalidInputError(
            f"there are only {len(values)} eigenvalues", f"fitting needs at least {4 * len(symbols) + 4}"
        )
    count = exact.integer(samples, "samples", 1, len(values) // 2)
    cleaned = _with_zeros(values)
    try:
        result = _fit(law, symbols, cleaned, count)
    except NoConvergenceError:
        _refuse_other_sign(law, symbols, cleaned)
        raise
    if (cleaned != values).any() and 0 not in result.law.atoms():
        result = _fit(law, symbols, values, count)
    if result.unsigned:
        names = ", ".join(map(str, result.unsigned))
        warnings.warn(f"the spectrum does not fix the sign of {names}; another sign fits equally well", stacklevel=3)
    return result


def _fit(law: Law, symbols: list[sp.Symbol], values: Array, samples: int) -> Fit:
    """Fit the symbols to sorted eigenvalues: search, set outliers aside and refit, and choose among equivalents.

    Raises if the best fit misses the data altogether, or if they lie too close together to be fitted.
    """
    kept, search = np.ones(len(values), bool), Search(Misfit(law, symbols, values))
    # A narrow spectrum far from 0 is brought nearer, if the symbols can take it back afterwards.
    low, centre, high = np.quantile(values, [0.1, 0.5, 0.9])
    shifts = search.shifts if 0 < _FAR_OFFSET * (high - low) < abs(centre) else None
    offset = 0.0 if shifts is None else centre - np.sign(centre) * _NEAR_OFFSET * (high - low)
    near = values - offset
    if offset:
        search = Search(Misfit(law, symbols, near))
    with progress("fit", unit=" rounds") as advance:
        best = search.best()
        for _ in range(_MAX_ROUNDS):
            advance(1)
            inside = ~set_aside(search.misfit.at(best), near, samples, ~kept)
            if (inside == kept).all():
                break
            kept, search.misfit = inside, Misfit(law, symbols, near[inside])
            best = search.improve(best)
        # The early fits were bent by the outliers, and may have cut off an edge that the last one reaches.
        if not kept.all() and (back := ~kept & ~outside(search.misfit.at(best), near, samples)).any():
            kept, search.misfit = kept | back, Misfit(law, symbols, near[kept | back])
            best = search.improve(best)
        best, unsigned = equivalents.canonical(search, equivalents.invertible(search, best))
        best = np.array([float(f"{x:.{_DIGITS}g}") for x in equivalents.identified(search, best)])
        coarse = search.misfit.is_coarse(best, search.steps(best))
        evidence = Evidence(law, symbols, best, search.steps(best), near[kept], samples)
        best = best if shifts is None else best + offset * shifts
        fitted = law.subs(dict(zip(symbols, best.tolist())))
        distance = _distance(fitted, values[kept])
    if distance > 0.95:
        raise NoConvergenceError(f"the best fit, {fitted}, misses the eigenvalues altogether", "choose another law")
    if distance > _POOR and coarse:
        raise NoConvergenceError(
            "the eigenvalues lie too close together to be fitted, against the size that the symbols must have",
            "take any large constant out of the law, and subtract it from the eigenvalues",
        )
    parameters = dict(sorted(zip(symbols, best.tolist()), key=lambda item: item[0].name))
    signless = tuple(symbols[k] for k in unsigned if best[k])
    return Fit(parameters, fitted, values[~kept][::-1], distance, signless, tuple(evidence))
