"""A certified point, and how far it falls short of an accuracy."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from flint import acb, arb

from ..._algebra.numbers.balls import magnitude
from ..._errors import NoConvergenceError
from ..arithmetic import entry
from ..axis.points import Point
from .certify import Certificate


@dataclass
class Solution:
    """The certified state at one point. It was found at ``bits``, which is 53 for doubles."""

    certificate: Certificate
    index: int
    bits: int
    green: acb
    gap: bool
    #: A formula is on its cut there, and ``green`` is widened by an estimate of what that may cost.
    lifted: bool = False

    @property
    def green_slope(self) -> acb:
        return entry(self.certificate.green_slope, self.index)

    @property
    def unknowns(self) -> list[acb]:
        return [entry(row, self.index) for row in self.certificate.unknowns]

    @property
    def tangents(self) -> list[acb]:
        return [entry(row, self.index) for row in self.certificate.tangents]

    @property
    def interior(self) -> bool:
        return bool(self.certificate.interior[self.index])


#: Given a point's index and its solution: how many bits of accuracy are missing.
Shortfall = Callable[[int, Solution], float]


def missing(value: arb | acb, bits: float, floor: arb | None = None) -> float:
    """The bits by which a ball misses a relative accuracy, unless its radius is below ``floor``."""
    lacking = bits - value.rel_accuracy_bits()
    if lacking <= 0 or not value.is_finite():
        return 0 if value.is_finite() else bits
    lacking = min(lacking, 2 * bits + 64)
    return lacking if floor is None else min(lacking, magnitude(value.rad()) - magnitude(floor))


def unsolved(point: Point) -> NoConvergenceError:
    return NoConvergenceError(
        f"the physical root at {point} could not be confirmed to the requested accuracy, even at a much higher "
        "working precision",
        "try a nearby point or fewer digits",
    )
