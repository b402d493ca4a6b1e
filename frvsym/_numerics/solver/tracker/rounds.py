"""The tracker's loop. Each round makes one correction, together for all the paths that are still being followed."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from flint import acb

from ...arithmetic import DOUBLES, Array, Floating
from ..system import System
from .corrector import Corrector, Iterate
from .landing import Landing
from .parameters import TrackerOptions
from .path import Path, Surroundings
from .predictor import FarPredictor, JointPredictor, Predictor
from .state import PerPoint
from .steps import Steps

#: A callback that is shown the points that are solved on the way, and the unknowns there.
Visit = Callable[[Array, Array], None]


def _predictor(
    system: System, arithmetic: Floating, parameters: TrackerOptions, targets: Array, centre: acb, u: Array
) -> Predictor:
    """The kind of predictor that the options and the system's stiffness call for, starting from u."""
    if parameters.radial:
        return FarPredictor(arithmetic, u)
    joint = parameters.joint and system.stiffness.joint
    return JointPredictor(system, arithmetic, u, targets, centre) if joint else Predictor(arithmetic, u)


class _Paths(PerPoint):
    """The paths that are still being followed, with their predictor, corrector, step sizes and landing."""

    def __init__(
        self,
        system: System,
        arithmetic: Floating,
        parameters: TrackerOptions,
        path: Path,
        around: Surroundings,
        u: Array,
    ) -> None:
        count = u.shape[1]
        #: Each path's place among the targets, and its unknowns after the last correction.
        self.index, self.u = np.arange(count), u
        self._path = path
        #: The t of the point that is being solved: 0 at the start, and -∞ on landing.
        self._goal = np.zeros(count)
        self._predictor = _predictor(system, arithmetic, parameters, path.targets, around.centre, u)
        self._corrector = Corrector(system, arithmetic, parameters, around.scale, u)
        self._steps = Steps(parameters, arithmetic.bits, count)
        self._landing = Landing(parameters, self._corrector.settled, count)
        self._aim()

    def _aim(self) -> None:
        """Place every path at its goal. Those that have just been given one start from a guess."""
        self._point, self._pace = self._path.at(self._goal)
        fresh = (self._corrector.tries == 0) & (self._goal < 0)
        self._guess = np.where(fresh, self._predictor.guess(self._goal, self._point), self.u)

    def advance(self, checked: bool, visit: Visit | None) -> tuple[Array, Array]:
        """One Newton step on every path. Returns which have arrived, and which are lost."""
        corrector, landing = self._corrector, np.isinf(self._goal)
        now = corrector.correct(self._point, self._pace, self._guess, self._steps.struggling)
        self.u = self._guess = now.u
        progress = corrector.judge(now, self._predictor, landing)
        converged = progress.converged
        if landing.any():
            converged = np.where(landing, self._landing.converged(now, progress), converged)
        accepted = converged = converged & progress.tight
        if converged.any():
            turned = (self._goal < 0) & corrector.turned(now, landing)
            accepted = converged & ~(turned | corrector.misplaced(now, landing) if checked else turned)
        if visit and (passed := accepted & ~landing & (self._goal < 0)).any():
            visit(self._point[passed], now.u[:, passed])
        rejected = np.where(converged, ~accepted, ~progress.hopeful)
        if not (accepted | rejected).any():
            return accepted, rejected
        return accepted & landing, self._move_on(now, accepted, rejected, landing)

    def _move_on(self, now: Iterate, accepted: Array, rejected: Array, landing: Array) -> Array:
        """Give a new goal to the paths that have finished with theirs. Returns which are lost."""
        predictor, steps, goal = self._predictor, self._steps, self._goal
        steps.adapt(accepted & (goal < 0), self._corrector.tries, rejected & ~landing)
        self._corrector.close(accepted, rejected, now)
        self._landing.record(accepted, rejected & landing)
        predictor.accept(accepted, goal, self._point, now.u, now.slope, now.tangent, now.floor)
        last_chance = predictor.t <= self._path.deepest
        following = np.where(self._landing.due(predictor) | last_chance, -np.inf, predictor.t - steps.size)
        self._goal = np.where(accepted | rejected, following, goal)
        if not (accepted & landing).all():
            self._aim()
        return steps.exhausted | (rejected & ((goal == 0) | (landing & last_chance)))


def track(
    system: System,
    arithmetic: Floating,
    start: tuple[acb, Sequence[acb]],
    targets: Array,
    parameters: TrackerOptions,
    straight: bool = False,
    checked: bool = True,
    visit: Visit | None = None,
    around: Surroundings | None = None,
) -> tuple[Array, Array]:
    """The unknowns at the targets, to a few digits, and which targets were reached.

    ``straight`` takes the straight line, for a start outside the upper half-plane. ``checked=False`` drops the rules'
    checks, to look at a branch that may not be physical. Without ``around``, the start is taken to be far from the
    spectrum.
    """
    result = np.repeat(arithmetic.from_balls(start[1])[:, None], len(targets), axis=1)
    reached = np.full(len(targets), not system.size)
    if reached.all():
        return result, reached
    # A stiff system has lost its digits long before a path is as close to its target as the precision allows.
    share = min(1, 2 / system.stiffness.loss) if arithmetic.bits > DOUBLES.bits else 1
    path = Path(arithmetic, start[0], targets, straight, share * arithmetic.bits)
    paths = _Paths(system, arithmetic, parameters, path, around or Surroundings(abs(start[0]), acb(0)), result.copy())
    units = -path.deepest.min() / share
    for _ in range(int(parameters.rounds.at(arithmetic.bits)) + int(parameters.rounds_per_unit * units)):
        arrived, lost = paths.advance(checked, visit)
        if (arrived | lost).any():
            result[:, paths.index[arrived]], reached[paths.index[arrived]] = paths.u[:, arrived], True
            paths.keep(np.flatnonzero(~(arrived | lost)))
            if not len(paths.index):
                break
    return result, reached
