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
    """The certified solution at one point: entry ``index`` of a certificate, found at ``bits`` (53 for doubles)."""

    certificate: Certificate
    index: int
    bits: int
    green: acb
    gap: bool
    #: A formula is on its cut there, and ``green`` is widened by an estimate of what that may cost.
    lifted: bool = False

    @property
    def green_slope(self) -> acb:
        """An enclosure of dG/dz at the point."""
        return entry(self.certificate.green_slope, self.index)

    @property
    def unknowns(self) -> list[acb]:
        """The best estimates of the system's unknowns at the point."""
        return [entry(row, self.index) for row in self.certificate.unknowns]

    @property
    def tangents(self) -> list[acb]:
        """The derivatives du/dz of the unknowns at the point, without error bounds."""
        return [entry(row, self.index) for row in self.certificate.tangents]

    @property
    def interior(self) -> bool:
        """Whether a formula is taken beside its cut and far from the ends, so that the density is not 0."""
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
    """The error for a point whose physical root could not be certified accurately enough."""
    return NoConvergenceError(
        f"the physical root at {point} could not be confirmed to the requested accuracy, even at a much higher "
        "working precision",
        "try a nearby point or fewer digits",
    )
