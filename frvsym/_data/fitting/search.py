"""Finding the least misfit, with no starting values.

Nothing here depends on what the symbols are called, or on the unit of the data. If rescaling the law amounts to
rescaling its symbols, their powers are measured, and every trial is moved to the data's scale. If they can shift it,
some trials are moved to the data's location too. The best of a spread of trials are then improved by least squares, a
few steps at a time, with the worse half dropped after each round.
"""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import cached_property

import numpy as np

from ..._errors import FrvError, NoConvergenceError
from ..._numerics.arithmetic import Array
from ..._runtime.optional import optional
from .misfit import Misfit

#: Trials, and valleys that are explored, for each symbol.
_TRIALS, _VALLEYS = 24, 2
#: Trial values lie between these, in a symbol's own unit; most ratios, times and coefficients do.
_SMALLEST, _LARGEST = 0.04, 16.0
#: The steps of least squares in one round, and in the last.
_ROUND, _LAST_ROUND = 6, 120
#: A symbol that has moved this far from its start has no finite best value.
_RUNAWAY = 1e6
#: A symbol is tried at this share of its value beyond 0, and with another symbol multiplied by each of these factors.
_SLIGHT, _ROOM = 1e-9, (-1, -1e3, -1e-3, 1e3)
#: No symbol carries a higher power of the scale, and the powers must reproduce a doubled law to this accuracy.
_HIGHEST_POWER, _ALIKE = 12, 1e-6
#: A law is located in this many steps, each of which narrows the view by at most the second number.
_ZOOMS, _NARROWEST = 3, 1e-2
#: This many trials are also tried at the data's location.
_SHIFTED = 6
#: A poor minimum is left for a neighbouring one at most this often, and only for one below this share of its cost.
_ESCAPES, _BETTER = 3, 0.8
#: A symbol that shifts a part of the law is tried at these quantiles of the data.
_PLACES = (0.1, 0.5, 0.9)


class Search:
    """A multistart least-squares search for the values of a law's symbols that minimise a ``Misfit``."""

    def __init__(self, misfit: Misfit) -> None:
        self.misfit, self.count = misfit, len(misfit.symbols)
        self.signs = np.array([-1.0 if symbol.is_nonpositive else 1.0 for symbol in misfit.symbols])
        self._signed = np.array([bool(symbol.is_nonnegative or symbol.is_nonpositive) for symbol in misfit.symbols])
        self._values = generic = self._generic()
        #: Which symbols can have the other sign too.
        self.free = np.array([self._flips(generic, k) for k in range(self.count)])
        self.signs = np.where(self.free, self.signs, np.sign(generic))
        self.ratio = misfit.size / self._size(generic)
        #: The power of the law's scale that each symbol carries; None if no change of the symbols rescales the law.
        self.powers = self._powers(generic)
        self.units = np.ones(self.count) if self.powers is None else self.ratio**self.powers

    def _generic(self) -> Array:
        """Some valid values of the symbols, at which to study how they act on the law. Raises if none are found.

        They are distinct, since symbols that play the same part would otherwise never separate.
        """
        generator = np.random.default_rng(0)
        values = self.signs * 0.43 * 0.83 ** np.arange(self.count)
        for attempt in range(200):
            if self.misfit.green(values, np.array([1j])) is not None:
                return values
            signs = self.signs * np.where(generator.random(self.count) < 0.3 * (attempt > 20), -1, 1)
            values = signs * np.exp(generator.normal(0, 1 + attempt / 20, self.count))
        raise NoConvergenceError(
            f"the fit found no valid values of the symbols to start from: {self.misfit.reason}",
            "check the assumptions on the symbols, or give some of them values",
        )

    def _flips(self, values: Array, k: int) -> bool:
        """Whether symbol k can have the other sign: alone, if only by a little, or once another has made room."""
        if self._signed[k]:
            return False
        unit = np.eye(self.count, dtype=bool)
        trials = [np.where(unit[k], -values, values), np.where(unit[k], -_SLIGHT * values, values)]
        # Symbols that must keep their order can only pass 0 together.
        trials.append(np.where(self._signed, values, values - 2 * values[k]))
        others = ~unit[k] & ~self._signed
        for moved in [*unit[others], *([others] if others.sum() > 1 else [])]:
            trials += [np.where(moved, factor * values, trials[0]) for factor in _ROOM]
        return any(self.misfit.green(trial, np.array([1j])) is not None for trial in trials)

    def _size(self, values: Array) -> float:
        """About the size of the law's eigenvalues that are not 0: the height Im z at which M has fallen to half."""
        heights = 2.0 ** np.arange(-120, 121, 2)
        green = self.misfit.green(values, 1j * heights)
        levels = np.zeros(1) if green is None else (1 - 1j * heights * green).real
        if not levels[0] > 1e-9:
            return self.misfit.size
        return float(np.exp(np.interp(-levels[0] / 2, -np.minimum.accumulate(levels), np.log(heights))))

    def _direction(
        self, values: Array, moved: Callable[[Array, float], Array], relative: bool, centre: float, size: float
    ) -> Array | None:
        """The change of the symbols, or of their logarithms, that does to G what ``moved`` does; None if none does.

        ``moved(points, h)`` is G after the law has been scaled or shifted by a small h, in units of ``size``. It is
        compared at about that distance from ``centre``.
        """
        points = centre + size * np.exp(np.linspace(-1.5, 1.5, 12) + 1j * np.linspace(0.3, 2.6, 12))
        columns, h = [], 1e-4
        for step in np.diag(h * values):
            above, below = (self.misfit.green(values + side * step, points) for side in (1, -1))
            if above is None or below is None:
                return None
            columns.append(np.log(above / below))
        table, wanted = np.array(columns).T, np.log(moved(points, h) / moved(points, -h))
        table, wanted = np.vstack([table.real, table.imag]), np.append(wanted.real, wanted.imag)
        units = np.ones(self.count) if relative else values / size
        found = np.linalg.lstsq(table, wanted, rcond=1e-6)[0] * units
        simple = np.array([float(Fraction(x).limit_denominator(12)) for x in found])
        return simple if np.linalg.norm(table @ (simple / units) - wanted) < 1e-4 * np.linalg.norm(wanted) else None

    def _powers(self, values: Array) -> Array | None:
        """The power of the law's scale that each symbol carries; None if no change of the symbols rescales it."""
        law, size = self.misfit.at(values), self.misfit.size / self.ratio
        powers = self._direction(
            values, lambda points, h: law.green(points / (1 + h)) / (1 + h), relative=True, centre=0, size=size
        )
        if powers is None or np.abs(powers).max() > _HIGHEST_POWER:
            return None
        # A small rescaling can be mimicked by other means, as by the symbols of a law with a constant added to it.
        points = size * np.array([1j, 1 + 0.1j, -1 + 0.1j])
        doubled = self.misfit.green(values * 2**powers, 2 * points)
        return powers if doubled is not None and np.allclose(2 * doubled, law.green(points), _ALIKE, 0) else None

    @cached_property
    def shifts(self) -> Array | None:
        """What each symbol gains when the law is shifted by 1; None if no change of the symbols shifts it."""
        law, (centre, width) = self.misfit.at(self._values), self._location(self._values)
        return self._direction(
            self._values, lambda points, h: law.green(points - h * width), relative=False, centre=centre, size=width
        )

    def _location(self, values: Array) -> tuple[float, float]:
        """About the centre and the width of the law, from its self-energy z - 1/G. That needs no moments."""
        law, centre, width = self.misfit.at(values), 0.0, self.misfit.size / self.ratio
        for _ in range(_ZOOMS):
            point = complex(centre, width)
            self_energy = point - 1 / complex(law.green(point))
            centre, width = self_energy.real, math.sqrt(max(-self_energy.imag * width, (_NARROWEST * width) ** 2))
        return centre, width

    def to_scale(self, values: Array) -> tuple[float, Array]:
        """The cost of a trial and its values, once moved to the scale of the data if the symbols allow that."""
        if self.powers is None:
            return self.misfit.cost(values), values
        cost, factor = self.misfit.rescaled(values, 2.0 ** np.arange(-6, 6.1, 0.75))
        return cost, values * factor**self.powers

    def _trials(self) -> Iterator[Array]:
        """Yield trial values of the symbols, spread over their likely sizes and signs by a Halton sequence."""
        halton = optional("scipy.stats.qmc", "data").Halton(2 * self.count, seed=0)
        for row in halton.random(8 * _TRIALS * self.count):
            shares, choices = row[: self.count], row[self.count :]
            sizes = _SMALLEST * (_LARGEST / _SMALLEST) ** shares
            # A coefficient that can have either sign mostly lies within ±1.
            sizes = np.where(self.free & (choices * 16 % 1 < 0.7), 0.03 + 0.94 * shares, sizes)
            units = self.units
            if self.powers is None and abs(math.log(self.ratio)) > 1:  # Any symbol may be a variance, or its root.
                units = self.ratio ** np.array([0, 0, 1, 0, 2, 1, 0.5, -1])[(choices * 64 % 8).astype(int)]
            yield self.signs * np.where(self.free & (choices < 0.35), -1, 1) * sizes * units

    def _shifted(self, trials: list[Array]) -> list[tuple[float, Array]]:
        """The costs and values of these trials once they are moved onto the data, if the symbols allow that."""
        if self.shifts is None:
            return []
        middle, found = float(np.median(self.misfit.points.real)), []
        for values in trials:
            with contextlib.suppress(FrvError):
                moved = values + (middle - self._location(values)[0]) * self.shifts
                # A symbol that keeps its sign is not carried through 0.
                if (self.free | (moved * values > 0)).all() and math.isfinite(cost := self.misfit.cost(moved)):
                    found.append((cost, moved))
        return found

    def starts(self) -> list[Array]:
        """The best trial values to descend from, in order of cost and one for each valley. Raises if none is valid.

        Trials are first moved to the data's scale, and some to its location, if the symbols allow that.
        """
        scored = []
        for values in self._trials():
            if math.isfinite((trial := self.to_scale(values))[0]):
                scored.append(trial)
            if len(scored) == _TRIALS * self.count:
                break
        if not scored and math.isfinite((trial := self.to_scale(self._values))[0]):
            scored.append(trial)  # The valid values lie beyond those of the trials.
        if not scored:
            raise NoConvergenceError(
                f"the fit found no valid values of the symbols to start from: {self.misfit.reason}",
                "check the assumptions on the symbols, or give some of them values",
            )
        scored += self._shifted([values for _, values in scored[:_SHIFTED]])
        chosen: list[Array] = []
        for _, values in sorted(scored, key=lambda trial: trial[0]):
            # Trials within a factor of 2 of each other in every symbol lie in one valley.
            if not any((np.abs(values / other - 1.25) < 0.75).all() for other in chosen):
                chosen.append(values)
        return chosen[: 1 + _VALLEYS * self.count]

    def steps(self, values: Array) -> Array:
        """A natural size of change for each symbol: its value, with a floor for one that may pass through 0."""
        return np.where(self.free | (values == 0), np.maximum(np.abs(values), 0.1 * self.units), values)

    def improve(self, start: Array, rounds: int = _LAST_ROUND) -> Array:
        """Refine the values ``start`` by least squares, with at most ``rounds`` evaluations.

        A symbol that keeps its sign is varied in its logarithm. A run of full length raises if a symbol runs away.
        """
        linear, steps = self.free | (start == 0), self.steps(start)

        def values(x: Array) -> Array:
            return np.where(linear, start + steps * x, start * np.exp(np.clip(x, -40, 40)))

        if not math.isfinite(self.misfit.cost(start)):
            return start
        result = optional("scipy.optimize", "data").least_squares(
            lambda x: self.misfit.residuals(values(x)),
            np.zeros(self.count),
            lambda x: self.misfit.slopes(values(x), np.where(linear, steps, values(x))),
            xtol=1e-7,
            ftol=1e-10,
            gtol=1e-11,
            max_nfev=rounds,
        )
        if rounds == _LAST_ROUND and np.abs(values(result.x) / steps).max() > _RUNAWAY:
            raise self.unsettled(values(result.x))
        return values(result.x)

    def unsettled(self, values: Array) -> NoConvergenceError:
        """The error for a fit that did not settle, which names the values that it last had."""
        where = ", ".join(f"{symbol} = {value:.4g}" for symbol, value in zip(self.misfit.symbols, values))
        return NoConvergenceError(f"the fit did not settle, and was last at {where}", "the law may not suit the data")

    def _neighbours(self, best: Array) -> Iterator[Array]:
        """Values in other valleys: ``best`` with a sign flipped, two symbols swapped, or one at a part of the data."""
        unit, free = np.eye(self.count, dtype=bool), np.flatnonzero(self.free)
        places = np.quantile(self.misfit.points.real, _PLACES)
        for k in free:
            yield np.where(unit[k], -best, best)
            if self.shifts is not None and self.shifts[k]:
                yield from (np.where(unit[k], place * self.shifts[k], best) for place in places)
        for j, k in itertools.combinations(free, 2):
            swapped = np.where(unit[j], best[k], np.where(unit[k], best[j], best))
            yield from (swapped, np.where(unit[j] | unit[k], -best, best))

    def best(self) -> Array:
        """The values of least misfit. If that is more than noise explains, neighbouring valleys are tried too."""
        best = self._descended(self.starts())
        for _ in range(_ESCAPES):
            if (cost := self.misfit.cost(best)) < self.misfit.noise:
                break
            others = [values for values in self._neighbours(best) if math.isfinite(self.misfit.cost(values))]
            others += [values for _, values in self._shifted(others[:])]
            others = sorted(others, key=self.misfit.cost)[: 1 + _VALLEYS * self.count]
            with contextlib.suppress(NoConvergenceError):
                if others and self.misfit.cost(found := self._descended(others)) < _BETTER * cost:
                    best = found
                    continue
            break
        return best

    def _descended(self, valleys: list[Array]) -> Array:
        """The values of least misfit from these starts, of which the worse half is dropped after each round."""
        while len(valleys) > 1:
            valleys = sorted((self.improve(values, _ROUND) for values in valleys), key=self.misfit.cost)
            valleys = valleys[: (len(valleys) + 1) // 2]
        return self.improve(valleys[0])
