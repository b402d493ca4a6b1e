"""The chance of so poor a fit, from a few smooth statistics of the eigenvalues and their Gaussian law at finite N.

The statistics are the real and imaginary parts of Tr (z - H)⁻¹ at a few probes z. Their mean and covariance are
derivatives of those of Λ.

The eigenvalues do not say whether a sample covariance was demeaned, nor whether it was then divided by T or by T - 1.
Each of these shifts the statistics by a known vector. The misfit is the least χ² of the three, and its law allows for
that choice.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from flint import acb, arb

from ..._algebra.numbers.balls import evaluator
from ..._algebra.symbols import X
from ..._errors import InvalidInputError
from ..._numerics.arithmetic import Array
from ..._protocol.node import Node, constant_value
from ..._runtime.precision import precision
from ..spectrum import definite
from .ensembles import blocks, check, is_random, not_built
from .probes import place_probes
from .two_point import preimages, response, solved

#: A derivative is a difference over this share of a probe's height, at the precision and the accuracy that follow.
_STEP, _WORKING, _BITS = 2.0**-14, 112, 72
#: A combination of the statistics that has less than this share of the largest variance is rounding.
_RESOLVED = 1e-7
#: The nodes of a sum over ages, and of a table of χ².
_NODES = 400
#: A Gaussian variable is summed on this many points, out to this many standard deviations.
_GRID, _REACH = 101, 9


class Sample(NamedTuple):
    """The sorted eigenvalues of so many ``matrices``, pooled, without the ``outliers`` that are put down to spikes."""

    bulk: Array
    matrices: int = 1
    outliers: Sequence[float] = ()

    @property
    def size(self) -> int:
        """The number of eigenvalues of one matrix."""
        return (len(self.bulk) + len(self.outliers)) // self.matrices


class Verdict(NamedTuple):
    """The outcome of the test of a law whose parameters may have been fitted."""

    pvalue: float
    #: χ² of all the statistics, also of those that the parameters can move.
    misfit: float
    #: The change of the parameters that makes that least, to first order.
    step: Array


def _stacked(values: Array) -> Array:
    """Complex values at the probes as their real and then their imaginary parts, in doubles."""
    return np.concatenate([(own := np.asarray(values).astype(complex)).real, own.imag])


_LOG = np.frompyfunc(lambda own: acb(own).log(), 1, 1)


def _demeaning(node: Node, points: Array) -> Array | int:
    """The factor by which demeaning the rows changes det(z - H), for an estimator or a function of one; else 1.

    It takes out the constant vector in time, on which the matrix in time acts as its symbol at 0 times the weights.
    """
    found: Array | int = 1
    for part, (formula,) in blocks(node, X):
        if (estimator := part.estimator) is None:
            continue
        weights, level = np.ones(1, object), acb(1)
        for own in estimator.factors or [estimator.temporal]:
            if (value := constant_value(own)) is not None or (own.timing and own.timing.variable == "frequency"):
                level *= evaluator(value if own.timing is None else own.timing.formula)(acb(0))
            elif own.timing and own.timing.variable == "age":
                weights = weights * [evaluator(own.timing.formula)(acb(k + 0.5) / _NODES) for k in range(_NODES)]
            elif own.point_masses and definite(own):
                weights = np.array(
                    [evaluator(x)(acb(0)) for x, p in own.point_masses for _ in range(round(p * _NODES))]
                )
        for places in preimages(formula, points):
            omega = solved(part, places)[2][0].value
            found = found * omega * (weights / (omega[:, None] - weights * level)).sum(axis=1)
    return found


def _rescaling(node: Node, size: int, points: Array) -> Array | int:
    """The factor by which dividing an estimator by T - 1 in the place of T changes det(z - H)."""
    found: Array | int = 1
    for part, (formula,) in blocks(node, X):
        if part.estimator is not None and (times := size / float(part.estimator.r)) > 1:
            growth = -arb(-1 / times).log1p()
            for places in preimages(formula, points):
                moments = solved(part, places / (growth / 2).exp())[1].value
                found = found * np.array([(-size * growth * own).exp() for own in moments], object)
    return found


def _tail(value: float, centres: Array) -> float:
    """The chance that a standard Gaussian vector about one of three centres is further from all than √value.

    The centres are rows, and the first is 0. They span a plane, over which the chance is summed on a grid.
    """
    freedom = centres.shape[1]
    flat = np.pad(np.linalg.qr(centres[1:].T).R.T, ((1, 0), (0, 0)))
    axis = np.linspace(-_REACH, _REACH, _GRID)
    noise = np.stack(np.meshgrid(*[axis] * flat.shape[1]), axis=-1).reshape(-1, flat.shape[1])
    weights = np.exp(-np.sum(noise**2, axis=1) / 2)
    least = np.min(np.sum((noise[:, None, None] + flat[:, None] - flat) ** 2, axis=-1), axis=-1)
    levels, left = np.linspace(0, value, _NODES), freedom - flat.shape[1]
    with precision(64):
        beyond = [float(arb(x / 2).gamma_upper(arb(left) / 2, regularized=1)) if left else 0.0 for x in levels[1:]]
    return float(np.average(np.interp(value - least, levels, [1.0, *beyond]).mean(axis=1), weights=weights))


def _spiked(node: Node, points: Array, outliers: Sequence[float]) -> Array | int:
    """The factor by which spikes change det(z - H), without those of their own outliers.

    A spike multiplies an estimator, and is added to any other matrix.
    """
    if not len(outliers):
        return 1
    which = int(any(part.estimator for part, _ in blocks(node, X)) and bool(definite(node)))
    places = np.array([acb(x) for x in outliers], object)
    here, there = (solved(node, own)[:2][which].value for own in (points, places))
    return ((1 - here[:, None] / there) / (points[:, None] - places)).prod(axis=1)


def _moments(node: Node, sample: Sample, probes: Array) -> tuple[Array, Array, Array]:
    """The statistics less their mean; the shift of that mean by each way of demeaning, in rows; their covariance.

    Each is multiplied by the height of its probe, so that no scale overflows.
    """
    bulk, count, outliers = sample
    size = sample.size
    law, steps = node.sized(size), probes.imag * _STEP
    with precision(_WORKING + int(math.log2(1 + np.abs(probes / probes.imag).max()))):
        centres, steps = (np.array([acb(x) for x in own.tolist()], object) for own in (probes, steps))
        along, across = (np.concatenate([centres + turn * steps, centres - turn * steps]) for turn in (1, acb(0, 1)))
        first, second = response(law, along), response(law, np.concatenate([across, np.conjugate(across)]))
        heights = steps / _STEP
        half, ones = len(probes), np.full(len(along), acb(1), object)

        def slope(factors: Array | int) -> Array:
            return _LOG((ones * factors)[:half] / (ones * factors)[half:]) / (2 * steps)

        terms, factors = first.fixed(_BITS)
        bias = (
            slope(first.diagonal()) / 2 + slope(factors) + ((terms * ones)[:half] - (terms * ones)[half:]) / (2 * steps)
        )
        demeaned = slope(_demeaning(law, along))
        shifts = [
            _stacked(count * own * heights)
            for own in (0 * demeaned, demeaned, demeaned + slope(_rescaling(law, size, along)))
        ]
        expected = count * (size * solved(law, centres)[0].value + bias) + slope(_spiked(law, along, outliers))
        residual = _stacked((probes.imag[:, None] / (probes[:, None] - bulk)).sum(axis=1) - expected * heights)
        ratios = first.ratios(second).reshape(2, half, 2, 2, half)
        crossed = _LOG(ratios[0, :, :, 0] * ratios[1, :, :, 1] / (ratios[0, :, :, 1] * ratios[1, :, :, 0]))
        plain, mirrored = (
            (-count * crossed[:, k] / (2 * acb(0, side) * _STEP**2)).astype(complex) for k, side in enumerate((1, -1))
        )
    covariance = np.block(
        [[(plain + mirrored).real, (plain - mirrored).imag], [(plain + mirrored).imag, (mirrored - plain).real]]
    )
    return residual, np.array(shifts), (covariance + covariance.T) / 4


def verdict(node: Node, sample: Sample, slopes: Callable[[Array], Array] | None = None, fitted: int = 0) -> Verdict:
    """The chance that real matrices of a numeric law fit it as poorly as a sample does.

    If ``fitted`` parameters were taken from the sample, ``slopes`` gives G's derivatives by them, in columns.
    """
    check(node)
    if not is_random(node) or not all(own.is_rational_function(X) for _, (own,) in blocks(node, X)):
        raise InvalidInputError(
            "the eigenvalues of this law do not fluctuate, or are mapped by a function that is not rational",
            "test the law of the random matrix itself, such as a wishart, on eigenvalues that are not mapped",
        )
    if (probes := place_probes(node, sample.bulk, sample.size, (fitted + 1) // 2)) is None:
        return Verdict(0.0, math.inf, np.zeros(fitted))
    residual, shifts, covariance = _moments(node, sample, probes)
    deviations = np.sqrt(np.diag(covariance))
    variances, axes = np.linalg.eigh(covariance / deviations / deviations[:, None])
    kept = variances > _RESOLVED * variances[-1]
    whitener = (axes[:, kept] / np.sqrt(variances[kept])).T / deviations
    if len(whitener) <= fitted:
        raise not_built("a fit of so many parameters to so plain a spectrum")
    derivatives = slopes(probes) if slopes else np.zeros((len(probes), 0))
    moves = whitener @ _stacked(derivatives * probes.imag[:, None]) * len(sample.bulk)
    lengths = np.maximum(np.linalg.norm(moves, axis=0), np.finfo(float).tiny)
    unmoved = np.linalg.svd(moves / lengths)[0][:, fitted:]
    misses = (residual - shifts) @ whitener.T
    left = np.sum((misses @ unmoved) ** 2, axis=1)
    miss = misses[left.argmin()]
    step = np.linalg.lstsq(moves / lengths, miss)[0] / lengths
    return Verdict(_tail(float(left.min()), shifts @ whitener.T @ unmoved), float(miss @ miss), step)
