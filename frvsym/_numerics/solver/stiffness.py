"""How a system is handled, by how fast its equations lose their digits beside a singular point.

A scalar rule loses about as many bits as a point is close. A matrix rule loses several times that, each point in Arb is
dear, and the solver and the search for the support take other ways to spare them. A rule names one of the two presets,
and a system takes the stiffest among its rules.
"""

from __future__ import annotations

from typing import NamedTuple


class Stiffness(NamedTuple):
    """The settings of the solver and the support search that depend on how ill-conditioned a system gets."""

    #: Beside a singular point, the precision must be this many times the bits by which a point is close to it.
    loss: int = 1
    #: The axis is resolved as if the system's numbers were this short. None for their true height.
    resolved_height: int | None = None

    # In doubles.
    #: For a system that is not ``light``: from this many points on, a table costs less than tracking them all.
    table_from: int = 600
    #: Up to this many lost points are quicker in Arb, which starts near them, than by another attempt.
    few_lost: int = 0
    #: Give paths few rounds, since they creep on for ever once they are too close to a singular point.
    brief: bool = False
    #: Narrow the error bounds, which matrix inverses overstate, by a residual from Arb.
    sharpened: bool = False

    # In the tracker.
    #: Where the tracker's parameters allow it, the rule predicts and judges its unknowns together.
    joint: bool = False
    #: In Arb, follow each point alone, at its own precision and from the nearest that was solved before.
    stations: bool = False
    #: A real point that is longer than this to write is tracked once more before it is approached from above. A
    #: shorter one that was not reached is most likely singular. None for no second attempt.
    retried_height: int | None = None

    # In the search for the support.
    #: With no markers to show an island, a power law may still account for a gap, since each sample is dear.
    power_law_gaps: bool = False
    #: An edge that is no landmark may be hard, and the equations may be singular there.
    singular_edges: bool = False


ORDINARY = Stiffness()

#: The Jacobian's condition can grow as the fourth power of the nearness, and the certificate needs twice that. The
#: axis is resolved to 2^-64, as each further bit is dear. A point takes many more steps to track, so a table pays soon.
STIFF = Stiffness(
    loss=8,
    resolved_height=4,
    table_from=20,
    few_lost=2,
    brief=True,
    sharpened=True,
    joint=True,
    stations=True,
    retried_height=16,
    power_law_gaps=True,
    singular_edges=True,
)
