"""Finding every curve of the outline.

Points are probed, and between one inside and one outside that no known curve separates, another is followed. The mass
within the curves is a contour integral of G, which shows a missed island. Nothing shows a missed hole, so the probes
close in on every dip of w, which is where one opens.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..._errors import NoConvergenceError
from ..arithmetic import Array
from .descent import located, margins
from .frequency_rules import FrequencyRule
from .outline_tracer import PINCH, Tracer, places
from .quaternion import Quaternion
from .real_arrays import DOUBLE_BITS

#: The accuracy of a probe, and the least margin at which its side counts.
_PROBE_BITS, _LEAST_MARGIN = 20, 1e-3
#: Probes around 0: on so many rays, with radii in this ratio, down to this share of the least part of the spectrum.
_RAYS, _RATIO, _INNERMOST = 7, 1.6, 1e-3
#: A hole around 0 is looked for down to this share.
_SMALLEST_HOLE = 1e-9
#: The probes along each side of the upper half of an island, and of a dip, which is magnified so many times.
_GRID, _DIP_GRID, _MAGNIFICATIONS = 28, 5, 4
#: The island of an eigenvalue c lies at z = c·h(z), which is iterated so many times.
_ITERATIONS = 3
#: What the chords may lose of the mass.
_MASS_TOLERANCE = 2e-3
#: Pairs of probes that lead to no new curve are dropped, up to this many.
_MOST_DROPPED = 40


def winding(curves: list[Array], z: Array) -> Array:
    """The winding number of closed curves about each point: 1 inside and 0 outside, if the outline is complete."""
    total = np.zeros(len(z), int)
    for curve in curves:
        for a, b in zip(curve[:-1].tolist(), curve[1:].tolist()):
            if a.imag != b.imag:
                level = (a.imag <= z.imag) != (b.imag <= z.imag)
                crossed = a.real + (z.imag - a.imag) * ((b.real - a.real) / (b.imag - a.imag)) > z.real
                total += (level & crossed) * (1 if b.imag > a.imag else -1)
    return total


def is_island(curve: Array) -> bool:
    """Whether a closed curve runs counter-clockwise, and so is not the rim of a hole."""
    centred = curve - curve[0]
    return bool((centred[:-1].conj() * centred[1:]).imag.sum() > 0)


class _Search:
    """The state of a search for the outline: the probes so far, and the curves found between them."""

    def __init__(self, system: Quaternion, pinched: bool) -> None:
        self._system, self._tracer, self._pinched = system, Tracer(system, pinched), pinched
        self._probes = np.zeros((5, 0))
        self.curves: list[Array] = []

    def probe(self, z: Array, rule: FrequencyRule | None = None) -> tuple[Array, Array]:
        """Solve at points and keep them as probes. Returns the margins, and the real part of h.

        A point below the axis stands for its mirror image.
        """
        flat, rule = z.ravel(), rule or self._system.rule(DOUBLE_BITS, _PROBE_BITS)
        state, found, rule = located(self._system, np.array([flat.real, np.abs(flat.imag)]), rule)
        sides = np.where(found, margins(state, at := self._system.linear(state, rule)), np.nan)
        self._probes = np.hstack([self._probes, state[:, (sides < -_LEAST_MARGIN) | ((sides > 0) & (state[2] > 0))]])
        return sides.reshape(z.shape), at.h[0].reshape(z.shape)

    def _pair(self, levels: Array) -> tuple[int, int] | None:
        """The indices of an outside probe and a near one inside that the curves put on one side; or None."""
        z, inside = places(self._probes), self._probes[2] > 0
        for level in np.unique(levels):
            outer, inner = (np.flatnonzero((levels == level) & (inside == side)) for side in (False, True))
            if len(outer) and len(inner):
                # The fewer kind is the one that the curves misplace. Its middle is furthest from the known ones.
                few, many = sorted((outer, inner), key=len)
                first = few[len(few) // 2]
                second = many[np.argmin(np.abs(z[many] - z[first]))]
                first = few[np.argmin(np.abs(z[few] - z[second]))]
                return (second, first) if inside[first] else (first, second)
        return None

    def explain(self) -> None:
        """Follow curves until they put every probe on its side."""
        levels, dropped = winding([places(curve) for curve in self.curves], places(self._probes)), 0
        while (pair := self._pair(levels)) is not None:
            seed = self._tracer.crossing(self._probes[:, pair[:1]], places(self._probes)[pair[1]])
            if not self._tracer.is_known(seed, self.curves):
                self.curves += (found := self._tracer.curves(seed))
                levels += winding([places(curve) for curve in found], places(self._probes))
            elif (dropped := dropped + 1) > _MOST_DROPPED:
                raise _incomplete()
            else:  # A chord has cut off a probe that is close to its curve.
                wrong = pair[int(levels[pair[0]] <= 0)]
                self._probes, levels = np.delete(self._probes, wrong, axis=1), np.delete(levels, wrong)

    def cover(self, curve: Array) -> None:
        """Probe the box around an island, and close in on the dips."""
        z = places(curve)
        x, y = (np.linspace(low, high, _GRID) for low, high in _box(z))
        # The mean over the frequency is sharpest on the outline, so its rule saves most points a second descent.
        rule = self._system.fitted(curve, DOUBLE_BITS, _PROBE_BITS)
        sides = self.probe(grid := x + 1j * y[:, None], rule)[0]
        padded = np.pad(sides, 1, "reflect")
        around = np.min([padded[i : i + _GRID, j : j + _GRID] for i in range(3) for j in range(3)], axis=0)
        centres, offsets = grid[(sides > 0) & (sides == around)], np.linspace(-1, 1, _DIP_GRID)
        offsets = ((x[1] - x[0]) * offsets + 1j * (y[1] - y[0]) * offsets[:, None]).ravel()
        for level in range(_MAGNIFICATIONS if len(centres) else 0):
            grid = centres[:, None] + offsets / (_DIP_GRID // 2) ** level
            centres = grid[np.arange(len(grid)), np.argmin(np.nan_to_num(self.probe(grid, rule)[0], nan=1), axis=1)]

    def holds_all(self, atom: float) -> bool:
        """Whether the curves enclose all the mass but the atom, and but what lies in the tip of a cusp at 0."""
        total, slack = 0j, _MASS_TOLERANCE * (1 - atom)
        for curve in self.curves:
            z = places(curve)
            total += np.trapezoid(green := self._tracer.green(curve) - (atom and atom / z), z)
            slack += self._pinched * np.abs(green * z)[np.abs(z) < 2 * PINCH * np.abs(z).max()].max(initial=0)
        return bool(abs(total.imag / (2 * np.pi) - (1 - atom)) < slack)


def _box(z: Array) -> Iterator[tuple[float, float]]:
    """The ranges of x and of y that hold the part of a curve that is not below the axis."""
    yield z.real.min(), z.real.max()
    yield max(0, z.imag.min()), z.imag.max()


def _incomplete() -> NoConvergenceError:
    """The error for an outline of which some part could not be found."""
    return NoConvergenceError(
        "a part of the outline is too small or too thin to be found", "density() still works, and is 0 outside it"
    )


def outline(system: Quaternion, atom: float, pinched: bool) -> list[Array]:
    """The states along each closed curve, longest first, with the inside on the left.

    ``atom`` is the mass at 0, and ``pinched`` says that the outline has a cusp there.
    """
    search, r, levels = _Search(system, pinched), float(system.ratio), system.cross.places()
    a, cosine, sine, weights = system.rule(DOUBLE_BITS, _PROBE_BITS).nodes
    typical = np.exp(np.average(np.log(a[a > 0]), weights=weights[a > 0]))
    # The units are within a factor √2 of the largest eigenvalues.
    reach, least = 2.5 * (1 + r**0.5) ** 2, levels.min() * typical * min(1, r**0.5)
    radii = np.geomspace(reach, _INNERMOST * least, int(np.log(reach / (_INNERMOST * least)) / np.log(_RATIO)))
    search.probe(radii[:, None] * np.exp(1j * np.pi * (np.arange(_RAYS) + 0.5) / _RAYS))
    if atom and not pinched:
        search.probe(1j * least * np.geomspace(_INNERMOST, _SMALLEST_HOLE, 7))
    # For large r the eigenvalues of the matrix in time, times r, are the middle of the spectrum.
    search.probe(r * levels.mean() * (a * (cosine + 1j * sine))[:: -(-len(a) // _GRID)])
    centres = levels * ((a * cosine) @ weights)
    for _ in range(_ITERATIONS):
        centres = levels * np.nan_to_num(search.probe(centres + 1j * _INNERMOST * least)[1])
    covered = 0
    search.explain()
    while covered < len(search.curves):
        for curve in search.curves[covered:]:
            if is_island(places(curve)) and curve[4].max() > 0:
                search.cover(curve)
        covered = len(search.curves)
        search.explain()
    if not search.holds_all(atom):
        raise _incomplete()
    return sorted(search.curves, key=lambda curve: -np.abs(np.diff(places(curve))).sum())
