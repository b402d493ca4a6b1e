"""The tracker's loop. Each round makes one correction, together for all the paths that are still being followed."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from flint import acb

from ...arithmetic import Array, Floating
from ..system import System
from .corrector import Corrector
from .landing import Landing
from .parameters import Parameters
from .path import Path
from .predictor import FarPredictor, Predictor
from .state import PerPoint
from .steps import Steps


class _Paths(PerPoint):
    def __init__(self, system: System, arithmetic: Floating, parameters: Parameters, path: Path, u: Array) -> None:
        count = u.shape[1]
        self.index, self.u, self._path = np.arange(count), u, path
        #: The t of the point that is being solved: 0 at the start, and -∞ on landing.
        self._goal = np.zeros(count)
        self._predictor = (FarPredictor if parameters.radial else Predictor)(arithmetic, u)
        self._corrector = Corrector(system, arithmetic, parameters, u)
        self._steps = Steps(parameters, arithmetic.bits, count)
        self._landing = Landing(parameters, self._corrector.settled, count)

    def advance(self, checked: bool) -> tuple[Array, Array]:
        """One Newton step on every path. Returns which have arrived, and which are lost."""
        predictor, corrector, steps, goal = self._predictor, self._corrector, self._steps, self._goal
        (point, pace), landing, moved = self._path.at(goal), np.isinf(goal), goal < 0
        guess = np.where((corrector.tries == 0) & moved, predictor.guess(goal, point), self.u)
        now = corrector.correct(point, pace, guess, steps.struggling)

        progress = corrector.judge(now, predictor, landing)
        converged = progress.converged
        if landing.any():
            converged = np.where(landing, self._landing.converged(now, progress), converged)
        wrong = (moved & corrector.turned(now, landing)) | (checked and corrector.misplaced(now, landing))
        accepted, rejected = converged & ~wrong, np.where(converged, wrong, ~progress.hopeful)

        steps.adapt(accepted & moved, corrector.tries, rejected & ~landing)
        corrector.close(accepted, rejected, now)
        self._landing.record(accepted, rejected & landing)
        predictor.accept(accepted, goal, point, now.u, now.slope, now.tangent, now.floor)
        last_chance = predictor.t <= self._path.deepest
        following = np.where(self._landing.due(predictor) | last_chance, -np.inf, predictor.t - steps.size)
        self.u, self._goal = now.u, np.where(accepted | rejected, following, goal)
        return accepted & landing, steps.exhausted | (rejected & (~moved | (landing & last_chance)))


def track(
    system: System,
    arithmetic: Floating,
    start: tuple[acb, Sequence[acb]],
    targets: Array,
    parameters: Parameters,
    straight: bool = False,
    checked: bool = True,
) -> tuple[Array, Array]:
    """The unknowns at the targets, to a few digits, and which targets were reached.

    ``straight`` takes the straight line, for a start outside the upper half-plane. ``checked=False`` drops the rules'
    checks, to look at a branch that may not be physical.
    """
    result = np.repeat(arithmetic.from_balls(start[1])[:, None], len(targets), axis=1)
    reached = np.full(len(targets), not system.size)
    if reached.all():
        return result, reached
    path = Path(arithmetic, start[0], targets, straight)
    paths = _Paths(system, arithmetic, parameters, path, result.copy())
    for _ in range(int(parameters.rounds.at(arithmetic.bits)) - int(parameters.rounds_per_unit * path.deepest.min())):
        arrived, lost = paths.advance(checked)
        if (arrived | lost).any():
            result[:, paths.index[arrived]], reached[paths.index[arrived]] = paths.u[:, arrived], True
            paths.keep(np.flatnonzero(~(arrived | lost)))
            if not len(paths.index):
                break
    return result, reached
