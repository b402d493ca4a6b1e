"""The questions about spikes, sent to the formulas or to the numerics, for an estimator or for a sum."""

from __future__ import annotations

import numpy as np
from flint import arb

from .. import _evaluate
from .._algebra.numbers.rounding import bits_for, to_user
from .._analysis.signals import added_spikes as sums
from .._analysis.signals import spiked_covariance
from .._analysis.signals.estimators import scaled_estimator
from .._analysis.typed_equation import audit
from .._arguments import exact
from .._arguments.arrays import read_points
from .._protocol.recipe import Built
from .._runtime.lock import exclusive
from . import formulas
from .chunks import Answer


def _answer(value: arb | None, dps: int | None) -> Answer:
    """A ball as a float, or as a sympy number of ``dps`` digits. None stays None."""
    return None if value is None else to_user(value, dps)


def _outlying(law: Built, question: str, values: object, dps: int | None, added: bool) -> list[Answer]:
    """The "outliers" or the "overlaps" of some spikes: formulas if there are symbols, and else numbers.

    The spikes are added to the matrix if ``added``, and else are eigenvalues of an estimator's C.
    """
    read = exact.parameter if exact.flag(added, "added") else exact.nonnegative
    thetas, dps = [read(value, "a spike") for value in exact.sequence(values, "spikes")], exact.digits(dps)
    if not (node := law._node).numeric or formulas.has_symbols(thetas):
        return formulas.signals(law, question, thetas, added)
    audit(node)
    scaled, answers, overlap = None if added else scaled_estimator(node, question), [], question == "overlaps"
    for theta in thetas:
        asked = theta, bits_for(dps), overlap
        found = sums.outlier(node, *asked) if scaled is None else spiked_covariance.outlier(scaled, *asked)
        answers.append(_answer((found.overlap if found else arb(0)) if overlap else found and found.place, dps))
    return answers


@exclusive
def outliers(law: Built, values: object, dps: int | None, added: bool) -> list[Answer]:
    """The position of the outlier of each spike; None for a spike that is hidden in the spectrum."""
    return _outlying(law, "outliers", values, dps, added)


@exclusive
def overlaps(law: Built, values: object, dps: int | None, added: bool) -> list[Answer]:
    """The squared overlap of each spike's eigenvector with its outlier's; 0 for a hidden spike."""
    return _outlying(law, "overlaps", values, dps, added)


@exclusive
def spikes(law: Built, values: object, dps: int | None, added: bool) -> list[Answer]:
    """The spike that gives an outlier at each of the values; None where no spike does."""
    places, dps = [exact.parameter(x, "an outlier") for x in exact.sequence(values, "outliers")], exact.digits(dps)
    node, added = law._node, exact.flag(added, "added")
    if not node.numeric or formulas.has_symbols(places):
        return formulas.signals(law, "spikes", places, added)
    audit(node)
    if added:
        return [_answer(sums.spike(node, x, bits_for(dps)), dps) for x in places]
    estimator = scaled_estimator(node, "spikes")
    return [_answer(spiked_covariance.spike(estimator, x, bits_for(dps)), dps) for x in places]


@exclusive
def threshold(law: Built, dps: int | None, added: bool) -> Answer:
    """The spike above which an outlier leaves the top edge: a formula if the law has symbols, else a number.

    The spike is added to the matrix if ``added``, and is otherwise an eigenvalue of C.
    """
    node, bits, added = law._node, bits_for(dps := exact.digits(dps)), exact.flag(added, "added")
    if not node.numeric:
        return formulas.threshold(law, added)
    audit(node)
    found = sums.threshold(node) if added else spiked_covariance.threshold(scaled_estimator(node, "spike_threshold"))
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
