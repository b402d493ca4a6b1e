"""How warily a path is followed.

Where the rules single out the physical solution, a wrong step cannot go unnoticed, so steps are ``BOLD``, and a path
that gets lost is tried again with ``STRICT`` ones. Where only the path does, they are ``CAREFUL``.

An unknown's error is its correction, over its distance from the axis plus its motion in one unit of t. That is about
the distance to the nearest other solution, so an error near 1 is where Newton's method stops being sure to converge.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

from ...arithmetic import DOUBLES
from ..system import System


class ByPrecision(NamedTuple):
    """A setting with one value for doubles and one for balls. Doubles can give up early, since Arb follows them."""

    doubles: float
    balls: float

    def at(self, bits: int) -> float:
        """The value for an arithmetic of this precision."""
        return self.balls if bits > DOUBLES.bits else self.doubles


class Patience(NamedTuple):
    """The limits within which the corrector goes on although its usual error does not contract.

    An unknown that has all but stopped moving feels the square of the others' errors, which can dwarf its own motion.
    """

    #: The largest plain relative error after the first correction, and the factor by which it must then fall.
    first_error: float
    contraction: float
    #: Below this error the guess is inside the basin, whether or not the error still falls.
    safe_error: float


@dataclass(frozen=True)
class TrackerOptions:
    """The step sizes, tolerances and checks with which the tracker follows a path."""

    #: The first step in t. A unit of t brings the point e times closer to its target.
    first_step: float
    #: What a step is multiplied by after it took 1, 2, ... corrections. Steps settle where it falls to 1.
    growth: tuple[float, ...]
    #: A path whose step has shrunk below this is lost.
    shortest_step: ByPrecision
    #: The rounds allowed: these, and some for each unit of t between the start and the end of the precision.
    rounds: ByPrecision
    rounds_per_unit: int
    #: The largest error after the first correction, and the factor by which each later one must shrink it.
    first_error: float
    contraction: float
    #: A step is accepted below this error.
    accuracy: float
    #: Accept only after the error has been seen to contract, which it does at once only on the predicted sheet.
    #: A landing must then pass this test as well as its own, and may not stall.
    quadratic: bool = False
    #: Accept only once a correction changes the tangent by less than this share, since the next guess rests on it.
    tangent_drift: float | None = None
    patience: Patience | None = None
    #: The most that the Jacobian's phase may turn in a step, in radians; it flips between neighbouring sheets. On
    #: landing, where it should hardly change, the most that the determinant may change by as a share of itself.
    turn: tuple[float, float] | None = None
    #: Also predict by powers of z, which keeps apart the sheets that share their first moments.
    radial: bool = False
    #: In Arb, solve for the inner unknowns first at every step, not just after steps have become short.
    layered: bool = False
    #: For a stiff system, let each rule predict and judge its unknowns together.
    joint: bool = False


#: Each step is solved only roughly, which is all that the predictor can use, and grows until that takes 3 corrections.
BOLD = TrackerOptions(
    first_step=1.5,
    growth=(2, 1.4, 1, 0.8, 0.7, 0.6),
    shortest_step=ByPrecision(0.02, 1e-4),
    rounds=ByPrecision(60, 400),
    rounds_per_unit=1,
    first_error=1.5,
    contraction=0.6,
    accuracy=0.06,
)

#: Every step goes to convergence. That takes several corrections however short it is, so only a failure shortens it.
STRICT = replace(
    BOLD,
    growth=(3, 3, 2, 1.5, 1.3, 1.15),
    rounds_per_unit=3,
    accuracy=1e-3,
    tangent_drift=1 / 64,
    patience=Patience(first_error=0.3, contraction=0.1, safe_error=0.1),
    joint=True,
)

#: A guess must be ten times closer than a bold one, so that no other sheet is within reach.
CAREFUL = TrackerOptions(
    first_step=1.0,
    growth=(2, 2, 1.5, 1.1, 0.8, 0.6),
    shortest_step=ByPrecision(1e-4, 1e-9),
    rounds=ByPrecision(400, 400),
    rounds_per_unit=1,
    first_error=0.15,
    contraction=0.2,
    accuracy=1e-6,
    quadratic=True,
    turn=(0.6, 0.4),
    radial=True,
    layered=True,
)


def brief(parameters: TrackerOptions) -> TrackerOptions:
    """The same options with only a few rounds allowed, for a stiff system in doubles.

    Its paths creep on for ever once they are too close to a singular point.
    """
    return replace(parameters, rounds=ByPrecision(40 * (1 + parameters.joint), 0), rounds_per_unit=0)


def first_choice(system: System) -> TrackerOptions:
    """The options of a first attempt: ``BOLD``, or ``CAREFUL`` where only the path shows the branch."""
    return CAREFUL if system.by_path else BOLD


def last_resort(system: System) -> TrackerOptions:
    """The options for tracking in Arb: ``STRICT``, or where only the path shows the branch, a longer ``CAREFUL``."""
    return replace(CAREFUL, rounds_per_unit=STRICT.rounds_per_unit) if system.by_path else STRICT
