"""How much of an estimated structure in time the data bear out, and whether they bear out a given one.

The daily scales and the memory are each kept in full, at half their strength or not at all: the first of these at which
undoing them leaves the covariance as it was. Before the scales are weakened, they are tried on all but the factors.
"""

from __future__ import annotations

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from ..._numerics.arithmetic import Array
from .autoregression import Autoregression
from .commonality import are_common, without_jumps
from .comparison import Comparison, Rescaling
from .result import Status
from .screening import relative_sizes
from .timing import LEAST_ROWS, Timing, estimate

#: The strength of the weaker form: a power of the scales, or a factor of the partial autocorrelations.
_WEAKER = 0.5
_KEPT = ("used", "partial", "weakened")


class Selection(NamedTuple):
    timing: Timing
    memory: Status
    scales: Status
    #: What must be done to the rows before they are whitened, if anything.
    rescaling: Rescaling | None = None


def _select_scales(comparison: Comparison, timing: Timing) -> tuple[Timing, Status]:
    if comparison.follows_scales(timing):
        return timing, "used"
    if comparison.follows_scales(timing, restore=True):
        return timing, "partial"
    if comparison.follows_scales(weaker := timing._replace(variances=timing.variances**_WEAKER)):
        return weaker, "weakened"
    return timing._replace(variances=np.ones(len(timing.variances))), "rejected"


def _select_memory(comparison: Comparison, timing: Timing) -> tuple[Timing, Status]:
    if comparison.follows_memory(timing):
        return timing, "used"
    process = Autoregression(tuple(_WEAKER * partial for partial in timing.process.partials))
    if comparison.follows_memory(weaker := timing._replace(process=process)):
        return weaker, "weakened"
    return timing._replace(process=Autoregression()), "rejected"


def select(rows: Array, weights: Array, demean: bool, gapped: Collection[int]) -> Selection:
    """The structure in time that holds. It does not depend on units. To demean, the columns must have the median 0.

    The columns ``gapped`` have long runs of zeros, which would pass for quiet days, so they have no say in the
    estimate. If they are the majority, the rest cannot speak for all, and the days get no scales.
    """
    count, scaled = len(rows), len(gapped) <= rows.shape[1] / 2
    sizes = without_jumps(relative_sizes(np.delete(rows, list(gapped), axis=1) if scaled else rows))
    timing = found = estimate(sizes, demean, scaled)
    scales: Status = "used" if np.ptp(found.variances) else "absent" if scaled else "untested"
    if count < LEAST_ROWS:
        return Selection(timing, "untested", scales)
    comparison = None
    if scales == "used":
        scales = "rejected"
        if are_common(sizes, found.divisors**2, found.process.memory(count)):
            comparison = Comparison(rows, found, demean)
            timing, scales = _select_scales(comparison, found)
        if scales == "rejected":  # The memory was that of the scaled rows.
            timing, comparison = estimate(sizes, demean, scaled=False), None
    memory: Status = "absent"
    if timing.process.partials:
        comparison = comparison or Comparison(rows, timing, demean)
        timing, memory = _select_memory(comparison, timing)
        if memory != "used" and scales in _KEPT:
            # The scales were allowed the larger noise of a memory that does not hold.
            timing, scales = _select_scales(comparison, timing._replace(variances=found.variances))
    if comparison is None or not (memory in _KEPT or scales in _KEPT):
        return Selection(timing, memory, scales)
    return Selection(timing, memory, scales, comparison.rescaling(timing, weights, restore=scales == "partial"))


def judge(rows: Array, process: Autoregression, demean: bool) -> Selection:
    """A given memory, which is followed whether or not the rows agree with it."""
    timing = Timing(process, np.ones(len(rows)))
    testable = len(rows) >= LEAST_ROWS and process.partials
    if testable and not Comparison(rows, timing, demean).follows_memory(timing, given=True):
        return Selection(timing, "contradicted", "untested")
    return Selection(timing, "given", "untested")
