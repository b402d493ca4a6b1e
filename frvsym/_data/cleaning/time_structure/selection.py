"""How much of an estimated structure in time the data bear out, and whether they bear out a given one.

A part is kept if undoing it leaves the covariance as it was. The daily scales are tried in full, then on all but the
factors, and then so at half their strength. The memory has no weaker form: one that is weak enough to pass gains less
than its bias costs.
"""

from __future__ import annotations

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from ...._numerics.arithmetic import Array
from ..cleaned import Status
from ..screening import relative_sizes
from .autoregression import Autoregression
from .commonality import are_common, without_jumps
from .comparison import Comparison, Rescaling
from .timing import LEAST_ROWS, TimeStructure, estimate

#: Weakened scales are the estimated ones to this power.
_WEAKER = 0.5


class Selection(NamedTuple):
    """The structure in time that is to be undone, with the outcomes of testing its memory and its daily scales."""

    timing: TimeStructure
    memory: Status
    scales: Status
    #: The structure before it was tested. Even where the factors reject it, it describes the rest of each series.
    found: TimeStructure
    #: What must be done to the rows before they are whitened, if anything.
    rescaling: Rescaling | None = None
    #: A memory that was found, but is too long to test, and so is not undone.
    untestable: Autoregression | None = None


def _select_scales(comparison: Comparison, timing: TimeStructure) -> tuple[TimeStructure, Status]:
    """The structure with the strongest form of its daily scales that passes the test, and the status of those."""
    if comparison.follows_scales(timing):
        return timing, "used"
    if comparison.factors.any() and comparison.follows_scales(timing, restore=True):
        return timing, "partial"
    if comparison.follows_scales(weaker := timing._replace(variances=timing.variances**_WEAKER), restore=True):
        return weaker, "weakened"
    return timing._replace(variances=np.ones(len(timing.variances))), "rejected"


def select(rows: Array, weights: Array, demean: bool, gapped: Collection[int]) -> Selection:
    """Estimate the structure in time, and keep as much of it as the rows bear out.

    The columns ``gapped`` have long runs of zeros, which would pass for quiet days, so they have no say in the
    estimate. If they are the majority, the rest cannot speak for all, and the days get no scales.
    """
    count, scaled = len(rows), len(gapped) <= rows.shape[1] / 2
    sizes = without_jumps(relative_sizes(np.delete(rows, list(gapped), axis=1) if scaled else rows))
    timing = found = estimate(sizes, demean, scaled)
    scales: Status = "used" if np.ptp(found.variances) else "absent" if scaled else "untested"
    if count < LEAST_ROWS:
        return Selection(timing, "untested", scales, found)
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
        memory = "used" if comparison.follows_memory(timing) else "rejected"
        memory = "untestable" if memory == "used" and comparison.is_too_long(timing) else memory
    untestable = timing.process if memory == "untestable" else None
    if memory in ("rejected", "untestable"):
        timing = timing._replace(process=Autoregression())
        if np.ptp(timing.variances):
            # Undoing that memory may have hidden a factor from the test of the scales. The noise is still allowed for.
            comparison = Comparison(rows, found._replace(process=timing.process), demean)
            timing, scales = _select_scales(comparison, found)
            timing = timing._replace(process=Autoregression())
    if comparison is None or not (timing.process.partials or np.ptp(timing.variances)):
        return Selection(timing, memory, scales, found, untestable=untestable)
    rescaling = comparison.rescaling(timing, weights, restore=scales in ("partial", "weakened"))
    return Selection(timing, memory, scales, found, rescaling, untestable)


def judge(rows: Array, process: Autoregression, demean: bool) -> Selection:
    """Test a memory that the user gave. It is kept whether or not the rows agree, and the status says which."""
    timing = TimeStructure(process, np.ones(len(rows)))
    testable = len(rows) >= LEAST_ROWS and process.partials
    if testable and not Comparison(rows, timing, demean).follows_memory(timing, given=True):
        return Selection(timing, "contradicted", "untested", timing)
    return Selection(timing, "given", "untested", timing)
