"""The p-value of a fit, and its standard errors, which come from simulated matrices of the fitted law.

Eigenvalues are not independent draws: their G fluctuates as 1/n, with a bias of the same order, and how depends on the
whole composition. So matrices are simulated, at a moderate size, and each one's G is carried to the symbols by the
fit's own linearisation. An error is the root mean square of the result, bias included.
"""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import sympy as sp

from ..._analysis.fluctuations import goodness
from ..._api.law import Law
from ..._errors import FrvError, InvalidInputError
from ..._numerics.arithmetic import Array
from ..._progress import progress
from ..._protocol.node import descendants
from ..._runtime.lock import exclusive
from .misfit import Misfit

#: With this many matrices, an error is itself good to 5%.
_MATRICES = 240
#: Beyond this size, n times the fluctuation no longer changes. A smaller one is used to keep to these entries.
_SIZE, _ENTRIES = 120, 200_000
#: Data that is further from its fit than this share of the simulations is not such a matrix, and its errors grow.
_USUAL = 0.98
#: The relative step for the derivatives in a test of the fit, whose error is then far below the smallest variance.
_STEP = 1e-4
#: A test is not made again so far from the fit, against the natural change of a symbol: the law is not linear there.
_LONGEST_STEP = 0.5
#: Spikes move the bulk in proportion to their number while they are at most this share of the rank.
_MOST_SPIKES = 0.21
#: A bend of the law in a symbol is looked for in steps of this factor, and at most this many.
_STRIDE, _STRIDES = 1.25, 24


class Evidence(NamedTuple):
    """What a fit keeps in order to compute its standard errors later.

    Fits are stored with a plain tuple of these fields, so their order must stay.
    """

    law: Law
    symbols: Sequence[sp.Symbol]
    best: Array
    #: A natural change of each symbol.
    steps: Array
    bulk: Array
    samples: int


def _size(law: Law, actual: int) -> int:
    """The matrix size at which to simulate a law: the ``actual`` one, or a moderate one if that is large.

    Of the sizes near the moderate one, it is that at which a whole T brings each N/T closest to its ratio.
    """
    ratios = np.array([float(part.estimator.r) for part in descendants(law._node) if part.estimator] or [1.0])
    wanted = min(actual, _SIZE, max(16, int((_ENTRIES * ratios.min()) ** 0.5)))
    sizes = np.arange(wanted, wanted + max(1, wanted // 8, int(2 * ratios.max())) * (wanted < actual) + 1)
    times = sizes[:, None] / ratios
    return int(sizes[(np.abs(times - np.maximum(1, times.round())) * ratios).max(axis=1).argmin()])


def _simulated(misfit: Misfit, best: Array, size: int, samples: int) -> Array:
    """The residuals that the true values would leave, with a row for each simulated matrix of the fitted law.

    They are scaled to data that pool ``samples`` matrices of this ``size``.
    """
    law, generator, rows = misfit.at(best), np.random.default_rng(0), []
    simulated, green = _size(law, size), law.green(misfit.points)
    with progress("errors", _MATRICES, " matrices") as advance:
        for _ in range(_MATRICES):
            rows.append(1 - misfit.empirical(law.sample_eigenvalues(simulated, seed=generator)) / green)
            advance(1)
    table = np.hstack([np.real(rows), np.imag(rows)]) * simulated / size
    return table.mean(axis=0) + (table - table.mean(axis=0)) / np.sqrt(samples)


def _stretch(misfit: Misfit, best: Array, move: Array, reading: Array) -> float:
    """The multiple of ``move`` from ``best`` at which the linear form ``reading`` of the residuals changes by 1.

    It would be 1 if the law were linear in its symbols. The search stops where the values turn invalid, and gives
    infinity if the change stays too small.
    """
    times = 1.0
    for _ in range(_STRIDES):
        change = misfit.residuals(best + times * _STRIDE**0.5 * move) - misfit.residuals(best)
        if not np.isfinite(change).all() or abs(reading @ change) >= 1:
            return times
        times *= _STRIDE
    return np.inf


def _verdict(misfit: Misfit, values: Array, steps: Array, sample: goodness.Sample) -> goodness.Verdict:
    """The test of the law with these values of its symbols, each of which is measured in its entry of ``steps``."""
    law = misfit.at(values)

    def slopes(points: Array) -> Array:
        columns = []
        for shift in np.diag(steps * _STEP):
            sides = [misfit.green(values + side * shift, points) for side in (1, -1)]
            above, below = (law.green(points) if side is None else side for side in sides)
            columns.append((above - below) / (_STEP * max(1, sum(side is not None for side in sides))))
        return np.column_stack(columns)

    return goodness.verdict(law._node, sample, slopes, len(values))


@exclusive
def fitted_pvalue(evidence: Evidence, fitted: Law, outliers: Array) -> float:
    """The chance of so poor a fit, by the statistics that no change of the symbols can move.

    Which those are is known to first order only, and the fit is not where their χ² is least: for a demeaned sample
    with a memory it is two standard errors away. So the test is made again after one Gauss-Newton step, if that helps.
    """
    law, symbols, best, steps, bulk, samples = evidence
    if len(outliers) > _MOST_SPIKES * (rank := np.count_nonzero(bulk) + len(outliers)):
        raise InvalidInputError(
            f"{len(outliers)} of the {rank} eigenvalues that are not 0 are outliers, too many to be taken for spikes",
            "make them a part of C, as in discrete([1, c], [N - k, k]), and fit c as well",
        )
    misfit = Misfit(law, symbols, bulk)
    own = misfit.at(best)
    # A spectrum far from 0 was fitted nearer to it, and its outliers were not moved.
    offset = 0.0 if own == fitted or not len(outliers) else float(fitted.quantile(0.49) - own.quantile(0.49))
    sample = goodness.Sample(bulk, samples, (outliers - offset).tolist())
    found = [_verdict(misfit, best, steps, sample)]
    if np.abs(found[0].step).max() < _LONGEST_STEP:
        with contextlib.suppress(FrvError):
            found.append(_verdict(misfit, best + steps * found[0].step, steps, sample))
    return min(found, key=lambda each: each.misfit).pvalue


@exclusive
def standard_errors(evidence: Evidence) -> list[float]:
    """The standard error of each fitted symbol, in the order of ``evidence.symbols``."""
    law, symbols, best, steps, bulk, samples = evidence
    misfit = Misfit(law, symbols, bulk)
    slopes = misfit.slopes(best, steps)
    solution, rows = np.linalg.pinv(slopes), _simulated(misfit, best, len(bulk) // samples, samples)
    moves = rows @ solution.T
    left, found = np.sum((rows - moves @ slopes.T) ** 2, axis=1), misfit.cost(best)
    moves *= np.sqrt(found / left.mean()) if found > np.quantile(left, _USUAL) > 0 else 1
    covariance, errors = moves.T @ moves / len(moves), []
    for k, variance in enumerate(np.diag(covariance)):
        # Where the law flattens, as exp(-1/τ) does towards 0, two errors must still reach the values that fit as well.
        error = np.sqrt(variance)
        move, reading = 2 * steps * covariance[k] / (error or 1), solution[k] / (2 * error or 1)
        stretch = max(_stretch(misfit, best, side * move, reading) for side in (1, -1)) if error else 1
        errors.append(float(abs(steps[k]) * error * stretch))
    return errors
