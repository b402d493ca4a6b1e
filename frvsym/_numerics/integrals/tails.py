"""Deciding whether an integral may stop short of a singular end.

That the integrand has been small so far shows nothing. The density is extrapolated, in the variable s that takes the
end to infinity, and the function is bounded with balls over all that is left.
"""

from __future__ import annotations

import bisect
import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence

from flint import acb, arb

#: Cells of this width in s are bounded as wholes, for this far. Beyond, single points are looked at, this
#: factor apart.
_CELL, _BOUNDED, _SPREAD = 0.25, 48, 1.25
#: A cell whose bound is too high is halved this often before it counts against stopping.
_HALVINGS = 7
#: The logarithm of a density that falls as exp(-xᵖ) has a slope that grows as exp(ps). These are the usual p.
_POWERS = (0.5, 1.0, 1.5, 2.0, 3.0)
#: Below this, a growth of the slope is only its approach to that of a power law.
_LEAST_POWER = 0.3
#: A measured p within this share of a usual one is that one, and slopes this close show a steady power law.
_NEAR_POWER, _SAME_SLOPE = 0.15, 0.01
#: Samples out to this s settle the forecast of a steady power law, and out to twice this of any other.
_SETTLED = 8
#: An integrand that falls more slowly in s than this cannot be told from one that does not fall.
_LEAST_RATE = 1e-3
#: Many far cells add up, so the logarithm of each must be this far below the tolerance's.
_MARGIN = 4
#: A density whose logarithm is this low has reached its final form.
_DEEP = -200
#: Where that logarithm falls faster than this in s, only samples this close together show its present law.
_STEEP, _FINE_STEP = 60, 0.2
#: By this s only the leading power of x is left in a density's exponent, to within the second of these.
_HORIZON, _EXACT_POWER = 48.0, 1e-7
#: The share by which that term is then understated. A function whose rate is closer counts as diverging, since the
#: cells that could bound it are too many.
_RATE_DOUBT = 0.02

#: The logarithm of a density, as a function of s.
Outlook = Callable[[arb], arb]


class Forecast:
    """An extrapolation of a density's logarithm beyond its last samples, which are (s, log ρ) in increasing order."""

    def __init__(self, samples: Sequence[tuple[float, float]]) -> None:
        self._s, self._level = last = samples[-1]
        steep = samples[-2][1] - last[1] > _STEEP * (last[0] - samples[-2][0])
        spacing = min(_FINE_STEP * 0.9 if steep else 1.0, (last[0] - samples[0][0]) / 4)
        middle = samples[max(0, bisect.bisect(samples, (last[0] - spacing,)) - 1)]
        first = samples[max(0, bisect.bisect(samples, (middle[0] - spacing,)) - 1)]
        slopes = [(a[1] - b[1]) / (b[0] - a[0]) if b[0] > a[0] else 0.0 for a, b in ((first, middle), (middle, last))]
        power = 2 * math.log(slopes[1] / slopes[0]) / (last[0] - first[0]) if min(slopes) > 0 else 0.0
        usual = min(_POWERS, key=lambda p: abs(p - power))
        self.power = 0.0 if power < _LEAST_POWER else usual if abs(power / usual - 1) < _NEAR_POWER else power
        self._steady = abs(slopes[1] - slopes[0]) < _SAME_SLOPE
        growth = self.power * (last[0] - middle[0])
        self._slope = slopes[1] * (growth / -math.expm1(-growth) if growth else 1)

    def __call__(self, s: arb) -> arb:
        """The forecast of log ρ at s."""
        distance = s - self._s
        return self._level - self._slope * ((self.power * distance).expm1() / self.power if self.power else distance)

    def settled(self, s: float) -> bool:
        """Whether the samples reach so far that more of them would not change the forecast."""
        return s >= _SETTLED * (1 if self._steady else 2) or self._level < _DEEP


def stated_tail(level_at: Callable[[float], float | None]) -> Outlook | None:
    """The outlook of a density that is cheap: its own values up to a horizon, and beyond that a bound exp(-xᵖ).

    None if its values follow no such law.
    """
    level_at = functools.cache(level_at)
    first, middle, last = (level_at(_HORIZON - k) for k in (2, 1, 0))
    if first is None or middle is None or last is None or not -math.inf < last < middle < first < 0:
        return None
    power = round(measured := math.log(last / middle), 2)
    if not power or max(abs(measured - power), abs(math.log(middle / first) - power)) > _EXACT_POWER:
        return None

    def outlook(s: arb) -> arb:
        if s > _HORIZON:
            return last * (1 - _RATE_DOUBT) * (power * (s - _HORIZON)).exp()
        return arb.nan() if (level := level_at(float(s))) is None else arb(level)

    return outlook


def sound(samples: list[tuple[float, float]], level_at: Callable[[float], float | None], stop: float) -> None:
    """Add samples of log ρ up to ``stop``, where the density was too small to be needed.

    A forecast from before a cliff would miss the tail.
    """
    step = _FINE_STEP
    while (last := max(samples))[0] + step < stop and last[1] > _DEEP:
        forecast, s = Forecast(sorted(samples)), last[0] + step
        if (level := level_at(s)) is None:
            return
        samples.append((s, level))
        power_law = not forecast.power and abs(level - forecast(arb(s))) < 1 and last[1] - level < _STEEP * step
        step = 2 * step if power_law else step


def _cells(start: float, farthest: float) -> Iterator[tuple[float, float]]:
    """The ranges of s in which a tail is examined: short intervals at first, then single points ever further apart."""
    s = start
    while s < farthest:
        bounded = s < start + _BOUNDED
        following = s + _CELL if bounded else _SPREAD * s
        yield s if bounded else following, following
        s = following


def unfinished(factor: Callable[[arb], acb], forecast: Outlook, start: float, farthest: float, tolerance: arb) -> float:
    """The distance in s past ``start`` over which density times ``factor`` may matter; infinite if it never falls."""
    limit = tolerance.log() if tolerance > 0 else arb.neg_inf()

    def small(a: float, b: float) -> bool | None:
        size = abs(factor(arb(a) if a == b else arb(a).union(arb(b)))).upper()
        if size.is_zero() or not size.is_finite():
            return size.is_zero() or None
        return bool(size.log() + forecast(arb(a)).max(forecast(arb(b))) < limit - min(a - start, _MARGIN))

    def matters(a: float, b: float, halvings: int) -> bool:
        if verdict := small(a, b):
            return False
        if a == b:
            return verdict is False  # Arb gives up on exp(exp(s)) long after that has shown its size.
        middle = (a + b) / 2
        if not halvings or small(middle, middle) is False:
            return True
        return matters(a, middle, halvings - 1) or matters(middle, b, halvings - 1)

    cells = list(_cells(start, farthest))
    sizes = ((b, abs(factor(arb(b)))) for _, b in reversed(cells))
    last = list(
        itertools.islice(((s, (size.mid().log() + forecast(arb(s))).mid()) for s, size in sizes if size.is_finite()), 2)
    )
    # However small it is, what has stopped falling adds up without end.
    if len(last) == 2 and last[0][1] - last[1][1] > -_LEAST_RATE * (last[0][0] - last[1][0]):
        return math.inf
    # No panel is longer than the way so far, so what matters beyond twice that need not be placed.
    near, far = [cell for cell in cells if cell[1] <= 2 * start], [cell for cell in cells if cell[1] > 2 * start]
    return next((b - start for a, b in [*far, *near[::-1]] if matters(a, b, _HALVINGS)), 0.0)
