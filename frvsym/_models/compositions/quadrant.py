"""The branch rule of a signal in noise.

The unknown is v = 1 - b = σ²rG, for r ≤ 1, and the equation is v = σ²r·b·G_H(b²z - σ²(1 - r)b). Several solutions can
have Im v < 0, but only one has Re v < 1 too, which puts b in the first quadrant.

For z above the axis, ζ = √z is in that quadrant as well, so ω₂ = ζb is in the upper half-plane. With
ω₁ = ω₂ - σ²(1 - r)/ζ, the equation reads ω₂ = ζ - σ²r ∫ dH(t)/(ω₁ - t/ω₂). For t ≥ 0 that is a map of the upper
half-plane into itself, and it has only one fixed point there. The physical solution does have Re b > 0 (Dozier and
Silverstein). A real solution with b > 0 that rises with z enters the quadrant as z leaves the axis, so the same test
serves in every gap, whatever the sign of z.
"""

from __future__ import annotations

from ..._numerics.arithmetic import N
from ..._numerics.solver.rules import Box, Flags, OneUnknown, Trial, Verdict


class Quadrant(OneUnknown):
    """The branch rule that puts the unknown v in its half-plane and also requires Re v < 1."""

    def misplaced(self, trial: Trial) -> Flags:
        return super().misplaced(trial) | (trial.arithmetic.real(trial.u[0]) - trial.slack[0] > 1)

    def examine(self, box: Box[N]) -> Verdict:
        _, most = box.arithmetic.real_range(box.arithmetic.around(box.centre[0], box.radius[0]))
        return super().examine(box) | Verdict(wrong=~(most < 1))
