"""Branch rules: how the physical solution of a relation is told from the others.

A rule owns both checks of its unknowns: the tracker's, which rejects a step that is plainly wrong, and the
certificate's, which accepts a solution only if it is surely right. Neither the tracker nor the certificate knows one
rule from another.

Only a rule can claim a proof, by saying in ``proof`` why its check leaves just one solution. With no such statement
the digits are the same, but they count as an estimate.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import ClassVar, Generic, NamedTuple

import numpy as np
from flint import acb

from ..arithmetic import Array, Enclosing, Floating, N
from .stiffness import ORDINARY, Stiffness

#: A first guess of a relation's unknowns, at a point far from the spectrum.
Seed = Callable[[acb], Sequence[acb]]
#: One truth value for each point, or for all.
Flags = Array | bool

#: A rate whose real part is this many times its imaginary one is real, but for the errors of a step.
_PLAINLY_REAL = 4
#: The solution is within a quarter of its box, so a third of the box holds it with room to spare.
CORE = 3
#: An argument counts as real if its height could move the unknown by no more than this many boxes.
_LEVEL_BOXES = 4
#: Off its cut a logarithm or a root is real to the last bits, and on it the imaginary part is a fair share of it.
_TURNED = 2.0**-20


class Motion(NamedTuple):
    """An argument that depends on other unknowns: its value, how far off that may be, and its derivative by z."""

    value: Array
    doubt: Array
    pace: Array


class Trial(NamedTuple):
    """A relation's unknowns during a step of the tracker, shaped (unknowns, points), as its rule is shown them."""

    arithmetic: Floating
    u: Array
    #: du/dz, and how far off u may still be.
    slope: Array
    slack: Array
    #: The half-plane of the argument, ±1; or 0, and then ``argument`` tells.
    side: int
    argument: Motion | None


@dataclass
class Box(Generic[N]):
    """A relation's unknowns as Krawczyk's test enclosed them, shaped (unknowns, points), for its rule to examine."""

    arithmetic: Enclosing[N]
    centre: Array
    radius: Array
    #: The best estimate within the box, and an enclosure of du/dz.
    refined: Array
    tangent: N
    side: int
    #: For a rule with an orientation: the argument, and its derivative by z at the chosen points.
    argument: tuple[N, Callable[[Array], N]] | None


class Verdict(NamedTuple):
    """What one check of a solution found at each point. ``Certificate`` explains the last four flags."""

    #: The solution is not shown to be the physical one.
    wrong: Flags = False
    #: Something is complex although its argument is real, so the point is in the support.
    inside: Flags = False
    contact: Flags = False
    interior: Flags = False
    assumed: Flags = False
    seeming: Flags = False

    def __or__(self, other: Verdict) -> Verdict:
        return Verdict(*(a if b is False else a | b for a, b in zip(self, other)))


class Rule:
    """A branch rule: the checks that tell the physical solution of a relation from its others."""

    #: Why its check leaves only the physical solution of an exact relation; None if that is not known.
    proof: str | None = None
    #: ±1 if the first unknown, times this sign, lies in the same half-plane as the argument.
    orientation: int = 0
    #: Each equation reads u - Φ(u), and iterating Φ leads to the physical solution.
    fixed_point: ClassVar[bool] = False
    #: A wrong solution can pass the checks, so only an unbroken path shows that one is right.
    by_path: ClassVar[bool] = False
    #: How fast its equations lose their digits beside a singular point, and what the solver does about it.
    stiffness: ClassVar[Stiffness] = ORDINARY

    def covers(self, count: int) -> bool:
        """Whether the rule's checks can settle the branch of this many unknowns."""
        raise NotImplementedError

    def guess(self, point: acb) -> Sequence[acb]:
        """Rough values of the unknowns at a point far from the spectrum."""
        return ()

    @property
    def start(self) -> tuple[acb, Sequence[acb]] | None:
        """A point and the unknowns there, to serve as the anchor; None unless the rule comes with them."""
        return None

    @property
    def watched(self) -> slice:
        """The unknowns whose errors show whether Newton's method converges."""
        return slice(None)

    @property
    def real_in_gaps(self) -> bool:
        """Whether the equations are real on the axis, so that a solution which looks real is."""
        return True

    def levels(self, count: int) -> list[int]:
        """The extra depth of nesting of each unknown: 1 if the others are nested in it as ingredients are, else 0."""
        return [0] * count

    def misplaced(self, trial: Trial) -> Flags:
        """Where a step of the tracker has plainly left the physical branch."""
        return False

    def recedes(self, trial: Trial) -> Flags:
        """Where the tracker's solution at the very target is plainly off the physical branch.

        Only the outermost relation is asked.
        """
        return False

    def change(self, arithmetic: Floating, tangent: Array, before: Array, last: Array, step: Array) -> Array:
        """The predicted change of the unknowns over a complex ``step`` in w, for a ``joint`` stiffness.

        w is the logarithm of the way from a singular point to z. ``tangent`` is du/dw, and ``before`` was that one
        step of ``last`` earlier.
        """
        raise NotImplementedError

    def error(self, arithmetic: Floating, u: Array, correction: Array) -> Array | float:
        """The tracker's error of the unknowns taken together, where that can be more than each one's own."""
        return 0.0

    def examine(self, box: Box[N]) -> Verdict:
        """The certificate's verdict on enclosed unknowns: ``wrong`` unless they are surely physical."""
        return Verdict()


@dataclass(frozen=True)
class Direct(Rule):
    """The rule of a relation with no unknowns, which is a formula in z and in the ingredients.

    It needs ``proof`` too, since the formula may not be exact.
    """

    proof: str | None = None

    def covers(self, count: int) -> bool:
        return count == 0


class _Oriented(Rule):
    """A rule whose first unknown keeps to a half-plane.

    On the axis it must rise with its argument, for then it enters that half-plane as the argument does.
    """

    def misplaced(self, trial: Trial) -> Flags:
        arithmetic, slack = trial.arithmetic, trial.slack[0]
        height = arithmetic.imag(trial.u[0]) * (trial.side or 1) * self.orientation
        if trial.argument is None:
            return height < -slack
        up, doubt = arithmetic.imag(trial.argument.value), trial.argument.doubt
        opposite = ((up > doubt) & (height < -slack)) | ((up < -doubt) & (height > slack))
        # Symmetry can hold an argument on the real axis all the way.
        rate = arithmetic.mid(self.orientation * trial.slope[0] / trial.argument.pace)
        flat = (np.abs(up) <= doubt) & (np.abs(height) <= slack + np.abs(rate) * doubt)
        return opposite | (flat & (arithmetic.real(rate) < -_PLAINLY_REAL * np.abs(arithmetic.imag(rate))))

    def recedes(self, trial: Trial) -> Flags:
        real = np.abs(trial.arithmetic.imag(trial.u[0])) <= trial.slack[0]
        return real & (trial.arithmetic.real(trial.slope[0]) * self.orientation < 0)

    def examine(self, box: Box[N]) -> Verdict:
        assert box.argument is not None
        arithmetic, (argument, pace_at), radius = box.arithmetic, box.argument, box.radius[0]
        argument_side = arithmetic.imag_sign(argument)
        own_side = self.orientation * arithmetic.imag_sign(arithmetic.around(box.centre[0], radius / CORE))
        right = (own_side != 0) & (own_side == np.where(argument_side == 0, box.side, argument_side))
        across = (own_side != 0) & (argument_side == 0)
        # An unknown whose box also holds its conjugate is real.
        if len(real := np.flatnonzero(own_side == 0)):
            pace, tangent = pace_at(real), box.tangent[0, real]
            rising = arithmetic.real_range(self.orientation * tangent * pace.conjugate())[0] > 0
            lift = np.abs(arithmetic.plain.imag(arithmetic.mid(argument[real]))) * arithmetic.upper(tangent)
            level = (argument_side[real] == 0) | (lift <= _LEVEL_BOXES * radius[real] * arithmetic.upper(pace))
            right[real] = rising & level
        assumed = (own_side == 0) & (argument_side != 0)
        return Verdict(wrong=~right, inside=across, contact=not box.side and across, assumed=assumed)


@dataclass(frozen=True)
class OneUnknown(_Oriented):
    """A rule for one unknown that keeps to a half-plane, and that iteration finds far from the spectrum.

    A subclass says why that is enough, or adds the checks that make it so.
    """

    fixed_point = True
    orientation: int = field()  # No default, although a rule has one.
    seed: Seed
    proof: str | None = None

    def covers(self, count: int) -> bool:
        return count == 1

    def guess(self, point: acb) -> Sequence[acb]:
        return self.seed(point)


class HalfPlane(OneUnknown):
    """The rule for an equation u - Φ(u), where Φ maps the unknown's half-plane into itself.

    Such a map has only one fixed point there. It is not enough that the physical solution lies in the half-plane: if Φ
    can leave it, other solutions may lie there too, and would be accepted.
    """


@dataclass(frozen=True)
class DistinctRoots(Rule):
    """The rule for unknowns that are all the roots of one polynomial, in any order, and so need only differ."""

    #: Boxes that are this many times their radii apart hold different roots, whatever the rounding.
    _APART: ClassVar[int] = 2
    seed: Seed
    proof: str | None = None
    #: If it is known: gives the polynomial's coefficients at some points in doubles, a row for each power from 0 up.
    coefficients: Callable[[Array], Array] | None = None

    def covers(self, count: int) -> bool:
        return count > 1

    def rough_roots(self, points: Array) -> Array:
        """The roots at many points in doubles, shaped (roots, points); NaN where the degree drops."""
        assert self.coefficients is not None
        *lower, leading = self.coefficients(points)
        monic = np.array(lower) / leading
        if len(monic) == 2:
            root = np.sqrt(monic[1] ** 2 - 4 * monic[0])
            larger = -(monic[1] + np.where((root * monic[1].conj()).real < 0, -root, root)) / 2
            return np.array([larger, monic[0] / larger])
        companion, finite = (
            np.tile(np.eye(len(monic), k=-1, dtype=complex), (len(points), 1, 1)),
            np.isfinite(monic).all(axis=0),
        )
        companion[:, :, -1] = np.where(finite, -monic, 0).T
        return np.where(finite, np.linalg.eigvals(companion).T, np.nan)

    def guess(self, point: acb) -> Sequence[acb]:
        return self.seed(point)

    def misplaced(self, trial: Trial) -> Flags:
        u, slack = trial.u, trial.slack
        return np.any([(np.abs(u[:i] - u[i]) < slack[:i] + slack[i]).any(axis=0) for i in range(1, len(u))], axis=0)

    def examine(self, box: Box[N]) -> Verdict:
        u, radius = box.centre, self._APART * box.radius
        apart = [(np.abs(u[:i] - u[i]) > radius[:i] + radius[i]).all(axis=0) for i in range(1, len(u))]
        return Verdict(wrong=~np.all(apart, axis=0))


@dataclass(frozen=True)
class Continuation(_Oriented):
    """The rule for a branch that is the analytic continuation of a germ, which no check at one point can prove.

    The first unknown is the self-energy, in the lower half-plane. The others are the formula's logarithms and roots.
    """

    by_path = True
    orientation = -1
    #: A point, and the unknowns there. None while the germ is still being sought.
    germ: tuple[acb, Sequence[acb]] | None = None
    #: The first unknown is an explicit function of the others, so its error says nothing about convergence.
    explicit: bool = False
    #: The equations are not real on the axis.
    complex_equations: bool = False
    #: An exponential in the formula can make an imaginary part too small to see at any precision.
    fading: bool = False

    def covers(self, count: int) -> bool:
        return count > 0

    @property
    def start(self) -> tuple[acb, Sequence[acb]] | None:
        return self.germ

    @property
    def watched(self) -> slice:
        return slice(int(self.explicit), None)

    @property
    def real_in_gaps(self) -> bool:
        return not self.complex_equations

    def levels(self, count: int) -> list[int]:
        return [int(count > 1 and not self.explicit), *[0] * (count - 1)]

    def examine(self, box: Box[N]) -> Verdict:
        heights = np.abs(box.arithmetic.plain.imag(box.refined))
        turned = (heights[1:] > np.abs(box.refined[1:]) * _TURNED).any(axis=0)
        suspect = (turned & self.fading) | self.complex_equations
        faint = suspect & ~(heights[0] > box.radius[0])
        return super().examine(box) | Verdict(contact=faint, interior=faint | (suspect & self.fading), seeming=turned)
