"""The questions about spikes, sent to the formulas or to the numerics, for an estimator or for a sum."""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np
import sympy as sp
from flint import arb

from .. import _evaluate
from .._algebra import exact
from .._algebra.balls import bits_for, to_user
from .._algebra.exclusive import exclusive
from .._analysis.reading import audit
from .._analysis.signals import added as sums
from .._analysis.signals import spiked
from .._analysis.signals.estimators import scaled_estimator
from .._analysis.signals.gaps import Outlier
from .._recipe import Built
from . import formulas
from .chunks import Answer
from .inputs import read_points


def _answer(value: arb | None, dps: int | None) -> Answer:
    return None if value is None else to_user(value, dps)


def _read_spikes(values: object, added: bool) -> list[sp.Expr]:
    read = exact.parameter if exact.flag(added, "added") else exact.nonnegative
    return [read(value, "a spike") for value in exact.sequence(values, "spikes")]


def _finder(law: Built, question: str, added: bool) -> Callable[[sp.Expr, int, bool], Outlier | None]:
    audit(node := law._node)
    if added:
        return functools.partial(sums.outlier, node)
    return functools.partial(spiked.outlier, scaled_estimator(node, question))


@exclusive
def outliers(law: Built, values: object, dps: int | None, added: bool) -> list[Answer]:
    thetas, dps = _read_spikes(values, added), exact.digits(dps)
    if not law._node.numeric or formulas.has_symbols(thetas):
        return formulas.signals(law, "outliers", thetas, added)
    find = _finder(law, "outliers", added)
    found = (find(theta, bits_for(dps), False) for theta in thetas)
    return [None if outlier is None else to_user(outlier.place, dps) for outlier in found]


@exclusive
def overlaps(law: Built, values: object, dps: int | None, added: bool) -> list[Answer]:
    thetas, dps = _read_spikes(values, added), exact.digits(dps)
    if not law._node.numeric or formulas.has_symbols(thetas):
        return formulas.signals(law, "overlaps", thetas, added)
    find = _finder(law, "overlaps", added)
    found = (find(theta, bits_for(dps), True) for theta in thetas)
    return [to_user(arb(0) if outlier is None else outlier.overlap, dps) for outlier in found]


@exclusive
def spikes(law: Built, values: object, dps: int | None, added: bool) -> list[Answer]:
    places, dps = [exact.parameter(x, "an outlier") for x in exact.sequence(values, "outliers")], exact.digits(dps)
    node, added = law._node, exact.flag(added, "added")
    if not node.numeric or formulas.has_symbols(places):
        return formulas.signals(law, "spikes", places, added)
    audit(node)
    if added:
        return [_answer(sums.spike(node, x, bits_for(dps)), dps) for x in places]
    estimator = scaled_estimator(node, "spikes")
    return [_answer(spiked.spike(estimator, x, bits_for(dps)), dps) for x in places]


@exclusive
def threshold(law: Built, dps: int | None, added: bool) -> Answer:
    node, bits, added = law._node, bits_for(dps := exact.digits(dps)), exact.flag(added, "added")
    if not node.numeric:
        return formulas.threshold(law, added)
    audit(node)
    found = sums.threshold(node) if added else spiked.threshold(scaled_estimator(node, "spike_threshold"))
    return to_user(found.ball(bits), dps)


@exclusive
def tracy_widom_cdf(s: object, dps: int | None = None) -> Answer:
    """The distribution function of the real Tracy–Widom law, which the top eigenvalue of a real matrix follows.

    Parameters
    ----------
    s : number or array
    dps : int, optional
        The number of correct significant digits, up to 200. It needs s ≥ -40, where the answer is 1e-1184.

    Examples
    --------
    >>> frv.tracy_widom_cdf(0, dps=20)
    0.83190806620295192746
    """
    points = read_points(s, "s", real=True)
    found = _evaluate.tracy_widom_cdf(points.ravel(), dps := exact.digits(dps))
    result = np.array(found, float if dps is None else object)
    return result.reshape(points.shape) if points.ndim else result.item()
