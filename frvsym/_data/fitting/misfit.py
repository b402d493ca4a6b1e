"""How far a law with symbols is from some eigenvalues.

The misfit compares G at complex points over the data's quantiles. That needs no bins, is smooth in the parameters even
as edges cross data points, treats atoms like everything else, and costs one vectorised solve per trial.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import sympy as sp

from ..._api.law import Law
from ..._errors import FrvError
from ..._evaluate import green_from
from ..._numerics.arithmetic import Array

PROBES = 40
#: A probe's height is the spread of this share of the eigenvalues on either side of it.
_HALF_WINDOW = 0.08
#: Trial values are rounded to this many digits, which keeps the law's exact numbers short.
_DIGITS = 11
#: The relative step for derivatives, far above the rounding of G and of the trial values.
_STEP = 1e-5
#: Such a step gives no derivative if it changes the logarithm of G by this much.
_COARSE = 0.1
#: For the true law, n times the root of the cost is seldom more than this.
_FLUCTUATION = 40


class Misfit:
    """The residuals between a law's G and that of the sorted eigenvalues ``bulk``, as functions of the symbols.

    They are taken at the probes: ``points`` above the real axis, over the quantiles of the data.
    """

    def __init__(self, law: Law, symbols: Sequence[sp.Symbol], bulk: Array) -> None:
        self.law, self.symbols = law, symbols
        # The zeros of N > T would put half the probes in one place.
        spread = bulk[np.append(True, np.diff(bulk) > 1e-9 * np.maximum(np.abs(bulk[1:]), np.median(np.abs(bulk))))]
        if len(spread) < 4:
            width = np.ptp(bulk) or abs(bulk[0]) or 1.0
            spread = np.linspace(bulk[0], bulk[-1], 16) + width * np.linspace(-0.1, 0.1, 16)
        levels, half = (np.arange(PROBES) + 0.5) / PROBES, max(_HALF_WINDOW, 3 / len(spread))
        below, centre, above = (np.quantile(spread, np.clip(levels + shift, 0, 1)) for shift in (-half, 0, half))
        self.points = centre + 0.5j * (above - below)
        self.target = self.empirical(bulk)
        #: The typical size of an eigenvalue that is not 0.
        self.size = float(np.median(np.abs(spread[spread != 0])))
        #: A cost below this can be put down to the fluctuation of so many eigenvalues.
        self.noise = (_FLUCTUATION / len(bulk)) ** 2
        #: The reason why the last failed trial failed.
        self.reason = "the law is not valid there"
        self._known: dict[tuple[float, ...], Array] = {}
        self._unknowns: Array | None = None

    def empirical(self, eigenvalues: Array) -> Array:
        """The empirical G of some eigenvalues, at the probes."""
        return np.array([np.mean(1 / (point - eigenvalues)) for point in self.points])

    def at(self, values: Sequence[float] | Array) -> Law:
        """The law with these values, rounded, in place of its symbols."""
        return self.law.subs({symbol: f"{value:.{_DIGITS}g}" for symbol, value in zip(self.symbols, values)})

    def green(self, values: Array, points: Array) -> Array | None:
        """G at ``points`` of the law with these values; None if they give no law, or G cannot be found.

        The cause of a failure is kept in ``reason``.
        """
        try:
            return self.at(values).green(points)
        except FrvError as error:
            self.reason = error.reason
            return None

    def _probed(self, values: Array) -> Array | None:
        """G at the probes of the law with these values; None on failure, as in ``green``.

        One trial is mostly close to the last, whose solution then spares tracking the paths.
        """
        try:
            green, self._unknowns = green_from(self.at(values)._node, self.points, self._unknowns)
        except FrvError as error:
            self.reason = error.reason
            return None
        return green

    def residuals(self, values: Array) -> Array:
        """The real and then the imaginary parts of log(G/target) at the probes; infinite for invalid values.

        They are memoised. The logarithm still has a slope when the scale is far off.
        """
        if (key := tuple(values.tolist())) not in self._known:
            green = self._probed(values)
            difference = np.full(PROBES, complex(np.inf, np.inf)) if green is None else np.log(green / self.target)
            self._known[key] = np.concatenate([difference.real, difference.imag])
        return self._known[key]

    def cost(self, values: Array) -> float:
        """The sum of the squared residuals at these values."""
        return float(np.sum(self.residuals(values) ** 2))

    def rescaled(self, values: Array, factors: Array) -> tuple[float, float]:
        """The least cost of the law times one of these factors, on every third probe, and that factor."""
        green = self.green(values, self.points[::3] / factors[:, None])
        if green is None:
            return math.inf, 1.0
        costs = np.sum(np.abs(np.log(green / (factors[:, None] * self.target[::3]))) ** 2, axis=1)
        return float(costs.min()), float(factors[costs.argmin()])

    def slopes(self, values: Array, steps: Array) -> Array:
        """The Jacobian of the residuals by finite differences, with each symbol measured in its entry of ``steps``.

        Each difference is taken on whichever side stays inside the law's domain. A column is 0 if neither does.
        """
        residuals, columns = self.residuals, []
        for shift in np.diag(steps * _STEP):
            sides = ((residuals(values + side * shift) - residuals(values)) / (side * _STEP) for side in (1, -1))
            columns.append(next((column for column in sides if np.isfinite(column).all()), np.zeros(2 * PROBES)))
        return np.column_stack(columns)

    def is_coarse(self, values: Array, steps: Array) -> bool:
        """Whether the law is too narrow, against these steps, for ``slopes`` to be derivatives."""
        return bool(np.abs(self.slopes(values, steps)).max() * _STEP > _COARSE)
