"""Fitting the symbols of a law to eigenvalues.

The fit matches G at complex points over the data's quantiles. That needs no bins, is smooth in the
parameters even as edges cross data points, treats atoms like everything else, and costs one vectorised
solve per trial. Outliers are what lies well outside the fitted support; the fit is repeated without them.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import sympy as sp

from .._errors import FrvError, InvalidInputError, NoConvergenceError
from .._evaluate import read_eigenvalues
from .._law import Law
from .._models.sampling import snapped
from .._numerics.arithmetic import Array
from .._optional import optional
from .._progress import progress

_PROBES = 40
_MAX_OUTLIER_SHARE = 0.1


@dataclass(frozen=True, eq=False)
class Fit:
    """The result of :func:`fit`."""

    __module__ = "frvsym"

    #: The fitted value of each symbol.
    parameters: dict[sp.Symbol, float]
    #: The law with those values.
    law: Law
    #: The eigenvalues that were set aside, largest first.
    outliers: Array
    #: The Kolmogorov distance between the law and the other eigenvalues.
    distance: float


class _Problem:
    def __init__(self, law: Law, symbols: Sequence[sp.Symbol], bulk: Array) -> None:
        self.law, self.symbols = law, symbols
        # The zeros of N > T would put half the probes in one place.
        spread = bulk[np.append(True, np.diff(bulk) > 1e-9 * np.abs(bulk).max())]
        if len(spread) < 4:
            spread = np.linspace(bulk[0], bulk[-1], 16) + (np.ptp(bulk) or abs(bulk[0]) or 1.0) * np.linspace(
                -0.1, 0.1, 16
            )
        levels, half = (np.arange(_PROBES) + 0.5) / _PROBES, max(0.08, 3 / len(spread))
        below, centre, above = (np.quantile(spread, np.clip(levels + shift, 0, 1)) for shift in (-half, 0, half))
        self.points = centre + 0.5j * (above - below)
        self.target = np.array([np.mean(1 / (point - bulk)) for point in self.points])
        self.size = float(np.median(np.abs(spread)))
        self.reason = "the law is not valid there"

    def at(self, values: Array) -> Law:
        return self.law.subs(dict(zip(self.symbols, values.tolist())))

    def residuals(self, values: Array) -> Array:
        """In the logarithm of G, which still has a slope when the scale is far off."""
        try:
            difference = np.log(self.at(values).green(self.points) / self.target)
        except FrvError as error:
            self.reason = str(error)
            return np.full(2 * _PROBES, np.inf)
        return np.concatenate([difference.real, difference.imag])

    def cost(self, values: Array) -> float:
        return float(np.sum(self.residuals(values) ** 2))

    def starts(self) -> list[Array]:
        """The best points of a coarse search, one symbol at a time, over ratios, times and the data's own scale."""
        trials = [
            float(f"{x:.3g}")
            for x in (0.4, 0.1, 0.8, 1.5, 4, 12, self.size, math.sqrt(self.size), self.size**2, 1 / self.size)
        ]
        choices = [
            [-x for x in trials] if s.is_nonpositive else trials if s.is_nonnegative else [*trials, -0.4, -trials[6]]
            for s in self.symbols
        ]
        generator, costs = np.random.default_rng(0), {}

        def cost(point: tuple[float, ...]) -> float:
            if point not in costs:
                costs[point] = self.cost(np.array(point))
            return costs[point]

        # Distinct values, since symbols that play the same part would otherwise never separate.
        best = tuple(own[0] * 0.9**k for k, own in enumerate(choices))
        for _ in range(200):
            if math.isfinite(cost(best)):
                break
            best = tuple(float(generator.choice(own)) for own in choices)
        else:
            raise NoConvergenceError(f"the fit found no valid values of the symbols to start from: {self.reason}")
        for _ in range(2 if len(choices) > 1 else 1):
            for k, own in enumerate(choices):
                best = min([best, *((*best[:k], x * 1.01**k, *best[k + 1 :]) for x in own)], key=cost)
        ranked = sorted((point for point in costs if math.isfinite(costs[point])), key=cost)
        return [np.array(point) for point in ranked[: 1 + (len(choices) > 1)]]

    def solve(self, start: Array) -> Array:
        unit = np.abs(start)
        memory: dict[bytes, Array] = {}

        def residuals(x: Array) -> Array:
            if x.tobytes() not in memory:
                memory[x.tobytes()] = self.residuals(x * unit)
            return memory[x.tobytes()]

        def slopes(x: Array) -> Array:
            """By differences, taken on whichever side stays inside the law's domain."""
            columns = []
            for shift in np.diag(1e-6 * np.maximum(np.abs(x), 1e-2)):
                sides = ((residuals(x + side * shift) - residuals(x)) / (side * shift.sum()) for side in (1, -1))
                columns.append(next((column for column in sides if np.isfinite(column).all()), np.zeros(2 * _PROBES)))
            return np.column_stack(columns)

        result = optional("scipy.optimize", "data").least_squares(
            residuals, start / unit, slopes, xtol=1e-6, ftol=1e-8, gtol=1e-12, max_nfev=120
        )
        if not result.success or np.abs(result.x).max() > 1e6:
            values = ", ".join(f"{s} = {x:.4g}" for s, x in zip(self.symbols, result.x * unit))
            raise NoConvergenceError(f"the fit did not settle, and was last at {values}; the law may not suit the data")
        self.slopes = result.jac
        return np.array([float(f"{x:.8g}") for x in result.x * unit])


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
    bulk = np.sort(snapped(bulk, list(atoms), 1e8))
    points, counts = np.unique(bulk, return_counts=True)
    after, theory = np.cumsum(counts) / len(bulk), law.cdf(points)
    jumps = np.zeros(len(points))
    for position, mass in atoms.items():
        jumps[np.isclose(points, float(position), rtol=1e-15, atol=0)] = float(mass)
    return float(max(np.abs(theory - after).max(), np.abs(theory - jumps - after + counts / len(bulk)).max()))


def fit(law: Law, eigenvalues: object) -> Fit:
    """Find the values of a law's symbols that best describe some eigenvalues.

    It needs no bins and no starting values. Eigenvalues that lie beyond the fitted spectrum, by more than its
    edge fluctuates, are set aside as outliers. A fit that fails raises; a poor one shows in ``distance``.

    Examples
    --------
    >>> eigenvalues = (0.6 * frv.wishart(0.25)).sample_eigenvalues(300, seed=1)
    >>> s = sp.Symbol("s")
    >>> round(frv.fit(s * frv.wishart(0.25), eigenvalues).parameters[s], 2)
    0.6
    """
    if not isinstance(law, Law) or law._node.unspecified:
        raise InvalidInputError("law must be a law with symbols to fit, and with no arbitrary(...) in it")
    symbols, values = sorted(law.free_symbols, key=str), read_eigenvalues(eigenvalues)
    if not symbols:
        raise InvalidInputError(
            "law has no symbols, so there is nothing to fit; put a sympy symbol in place of a parameter"
        )
    if len(values) < 4 * len(symbols) + 4:
        raise InvalidInputError(
            f"there are only {len(values)} eigenvalues; fitting needs at least {4 * len(symbols) + 4}"
        )
    kept = np.ones(len(values), bool)
    problem, found = _Problem(law, symbols, values), []
    with progress("fit", unit=" rounds") as advance:
        starts = problem.starts()
        for start in starts[1:]:
            with contextlib.suppress(NoConvergenceError):
                found.append(problem.solve(start))
        try:
            found.append(problem.solve(starts[0]))
        except NoConvergenceError:
            if not found:
                raise
        best = min(found, key=problem.cost)
        for _ in range(12):
            advance(1)
            inside = kept & ~_outlying(problem.at(best), values)
            if (inside == kept).all():
                break
            kept, problem = inside, _Problem(law, symbols, values[inside])
            best = problem.solve(best + (best == 0) * 1e-6)
        _require_identified(problem)
        fitted = problem.at(best)
        distance = _distance(fitted, values[kept])
    if distance > 0.95:
        raise NoConvergenceError(f"the best fit, {fitted}, misses the eigenvalues altogether; choose another law")
    return Fit(dict(zip(symbols, best.tolist())), fitted, values[~kept][::-1], distance)


def _require_identified(problem: _Problem) -> None:
    """Symbols that enter only in a combination, such as a·b, have no values of their own."""
    sizes = np.linalg.norm(problem.slopes, axis=0)
    moving = sizes > 1e-4
    if moving.sum() > 1 and np.linalg.svd(problem.slopes[:, moving] / sizes[moving], compute_uv=False)[-1] < 1e-5:
        names = ", ".join(str(s) for s, used in zip(problem.symbols, moving) if used)
        raise NoConvergenceError(
            f"the eigenvalues fix only a combination of {names}, not each one; give one of them a value"
        )
