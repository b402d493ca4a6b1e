"""The points of a density's curve, and the part of the plane that shows it."""

from __future__ import annotations

from typing import NamedTuple, Protocol

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from ..._numerics.arithmetic import Array

Range = tuple[float, float]

#: The share of an unbounded tail that is left out of the picture, on a linear and on a logarithmic axis.
_TAIL, _LOG_TAIL = 0.02, 0.002
#: A logarithmic axis goes down until a decade has this share of the fullest one's mass, but no more decades than this.
_FAINT, _DECADES = 0.03, 6
_POINTS, _FEWEST_POINTS = 500, 40
#: A segment is halved while it misses the curve by this share of the picture's height.
_MISS = 1 / 400
#: A peak is looked at this many times, each four times closer. It is a pole if it still grows by this factor.
_ZOOMS, _GROWTH = 12, 1.02
#: A pole is cut off at this multiple of the height that 70% of the mass lies under.
_POLE_HEIGHT = 3
#: A logarithmic axis shows this much below the lowest island's top.
_LOG_DEPTH = 1e-2


class Plottable(Protocol):
    """The questions that a picture asks of a law."""

    def support(self) -> list[Range]:
        """The sorted (low, high) bands of the continuous spectrum."""

    def atoms(self) -> dict[sp.Expr, sp.Expr]:
        """The mass of each atom, by its position."""

    def density(self, x: Array) -> Array:
        """The density of the continuous part at each of the points x."""

    def quantile(self, q: list[float]) -> Array:
        """The least x at which the distribution function reaches each of the levels q."""


class Scale(NamedTuple):
    """The scale of the eigenvalues' axis, by matplotlib's name for it.

    "symlog" is linear up to the knee, on both sides of 0.
    """

    name: str = "linear"
    knee: float = 1.0

    def there(self, x: ArrayLike) -> Array:
        """Map eigenvalues to a coordinate that is about uniform along the axis."""
        x = np.asarray(x, float)
        return np.log(x) if self.name == "log" else np.arcsinh(x / self.knee) if self.name == "symlog" else x

    def back(self, u: Array) -> Array:
        """Map coordinates along the axis back to eigenvalues, as the inverse of ``there``."""
        return np.exp(u) if self.name == "log" else np.sinh(u) * self.knee if self.name == "symlog" else u


class Curve(NamedTuple):
    """The points of a density's curve, and the range of heights that shows it."""

    x: Array
    y: Array
    #: The heights that a linear axis must reach, and that a logarithmic one may start at.
    top: float
    bottom: float


class View(NamedTuple):
    """What a picture shows of a law: the scales of its axes, its bands, its range of eigenvalues and its curve."""

    scale: Scale
    log_y: bool
    bands: list[Range]
    span: Range
    #: For each end of the span: whether it cuts the spectrum off, or was asked for, so that it may not grow.
    cut: tuple[bool, bool]
    line: Curve

    @property
    def log_x(self) -> bool:
        """Whether the eigenvalues' axis is logarithmic, and so shows only positive ones."""
        return self.scale.name == "log"


def _on_log_axis(law: Plottable, low: float, high: float) -> Range:
    """The part of the band from ``low`` to ``high`` to show on a logarithmic axis, with positive, finite ends.

    Towards 0 it ends where a decade holds little of the mass, since a quantile is slow beside a hard edge.
    """
    high = high if np.isfinite(high) else max(float(law.quantile([1 - _LOG_TAIL])[0]), 10 * low, np.finfo(float).tiny)
    if low > 0:
        return low, high
    x = high * np.logspace(-0.25, -_DECADES, 2 * _DECADES)
    shares = x * law.density(x)
    return float(x[np.flatnonzero(shares >= _FAINT * shares.max())[-1]]), high


def visible(law: Plottable, logarithmic: bool) -> list[Range]:
    """The support, with the ends cut off that the axis cannot reach."""
    bands = [(low, high) for low, high in law.support() if high > 0 or not logarithmic]
    if not bands or not (np.isinf([bands[0][0], bands[-1][1]]).any() or (logarithmic and bands[0][0] <= 0)):
        return bands
    if logarithmic:
        return [_on_log_axis(law, *band) for band in bands]
    low, high = law.quantile([_TAIL, 1 - _TAIL])
    finite = [end for band in bands for end in band if np.isfinite(end)]
    low, high = min([low, *finite]), max([high, *finite])
    margin = (high - low) / 4 or 1.0
    return [(a if np.isfinite(a) else low - margin, b if np.isfinite(b) else high + margin) for a, b in bands]


def _merged(x: Array, y: Array, more_x: Array, more_y: Array) -> tuple[Array, Array]:
    """Two sets of points (x, y) as one, sorted by x and with no x repeated."""
    x, first = np.unique(np.append(x, more_x), return_index=True)
    return x, np.append(y, more_y)[first]


def _band(law: Plottable, band: Range, count: int, scale: Scale, log_y: bool) -> tuple[Array, Array]:
    """Sample the density on one band, as arrays x and y, starting from ``count`` points that crowd its edges.

    More are added wherever a straight segment would miss the curve.
    """
    there, back = scale.there, scale.back
    low, high = there(band)
    u = low + (high - low) * (1 - np.cos(np.pi * (np.arange(count) + 0.5) / count)) / 2
    y = law.density(back(u))
    for _ in range(10):
        height = np.quantile(y[np.isfinite(y)], 0.95)
        shown = np.log10(np.clip(y, 1e-300, 1e300)) / 4 if log_y else np.minimum(y / (height or 1), 20)
        miss = np.abs(shown[1:-1] - shown[:-2] - (shown[2:] - shown[:-2]) * (u[1:-1] - u[:-2]) / (u[2:] - u[:-2]))
        bent = np.flatnonzero((miss > _MISS) & (u[2:] - u[:-2] > (high - low) / 20_000))
        if not len(bent):
            break
        added = np.unique(np.concatenate([(u[bent] + u[bent + 1]) / 2, (u[bent + 1] + u[bent + 2]) / 2]))
        u, y = _merged(u, y, added, law.density(back(added)))
    return back(u), y


def _typical(x: Array, y: Array) -> float:
    """A typical height of a sampled density: 70% of the mass lies where the density is lower."""
    finite = np.where(np.isfinite(y), y, 0.0)
    order = np.argsort(finite)
    mass = np.cumsum((finite * np.gradient(x))[order])
    return float(finite[order][np.searchsorted(mass, 0.7 * mass[-1])])


def _peak(law: Plottable, low: float, high: float) -> tuple[Array, Array, bool]:
    """Zoom in on the density's peak between ``low`` and ``high``: the x and y sampled, and whether it is a pole."""
    seen: list[tuple[Array, Array]] = [(np.empty(0), np.empty(0))]
    tops: list[float] = []
    settled = False
    for _ in range(_ZOOMS):
        x = np.linspace(low, high, 10)
        if len(np.unique(x)) < len(x):
            break
        y = law.density(x[1:-1])
        seen.append((x[1:-1], y))
        tops.append(y.max())
        if settled := len(tops) > 3 and np.isfinite(tops[-1]) and max(tops[-3:]) < _GROWTH * min(tops[-3:]):
            break
        low, high = x[np.argmax(y)], x[np.argmax(y) + 2]
    xs, ys = map(np.concatenate, zip(*seen))
    return xs, ys, not settled


def _with_peaks(law: Plottable, band: Range, x: Array, y: Array) -> tuple[Array, Array, float]:
    """A band's points x and y with every high peak resolved, and the height that shows each finite peak whole."""
    top, ends = min(float(y.max()), _POLE_HEIGHT * _typical(x, y)), np.concatenate([band[:1], x, band[1:]])
    padded = np.concatenate([[0], y, [0]])
    steep = np.zeros(len(y), bool)  # A pole at an edge may be weak, and yet must not look finite.
    steep[[0, -1]] = y[[0, -1]] > 1.5 * y[[1, -2]]
    peaks = np.flatnonzero((y > padded[:-2]) & (y >= padded[2:]) & ((y > top) | steep))
    for k in peaks:
        more_x, more_y, pole = _peak(law, ends[k], ends[k + 2])
        top = top if pole else max(top, padded[k + 1], float(more_y.max()))
        x, y = _merged(x, y, more_x, more_y)
    return x, y, top


def curve(law: Plottable, bands: list[Range], span: Range, scale: Scale, log_y: bool) -> Curve:
    """The curve of a law's density over ``span``, sampled on each of the ``bands``.

    It is 0 in the gaps, and does not fall to 0 where a band is only cut off.
    """
    edges, tops, lows = {end for band in law.support() for end in band}, [], []
    xs: list[Array | list[float]] = []
    ys: list[Array | list[float]] = []
    for band in bands:
        if band[1] - band[0] > 1e-9 * max(map(abs, band)):
            x, y = _band(law, band, max(_FEWEST_POINTS, _POINTS // (len(bands) + 1)), scale, log_y)
            even = np.interp(scale.back(np.linspace(scale.there(band[0]), scale.there(band[1]), 100)[1:-1]), x, y)
            x, y, top = _with_peaks(law, band, x, y)
            first, last = ([end] * (end in edges) for end in band)
            xs, ys = [*xs, first, x, last], [*ys, [0] * len(first), y, [0] * len(last)]
            tops.append(max(top, 3 * even.max()) if log_y and top < even.max() else top)
            lows.append(min(top * _LOG_DEPTH, float(np.quantile(even[even > 0], 0.02)) / 2) if even.any() else np.inf)
    if not bands or (bands[0][0] in edges and span[0] < bands[0][0]):
        xs, ys = [[span[0]], *xs], [[0], *ys]
    if not bands or (bands[-1][1] in edges and span[1] > bands[-1][1]):
        xs, ys = [*xs, [span[1]]], [*ys, [0]]
    top = max(tops, default=0.0)
    return Curve(np.concatenate(xs), np.minimum(np.concatenate(ys), 1e6 * top), top, min(lows, default=np.inf))
