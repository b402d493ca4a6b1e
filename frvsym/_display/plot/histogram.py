"""The histogram of some eigenvalues, on the scale of a law's density."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._arguments import containers, exact
from ..._errors import InvalidInputError
from ..._numerics.arithmetic import Array
from .curve import Range, View

MAX_BINS = 10_000
#: Eigenvalues are shown up to this share of the span past an edge. Farther ones would squeeze the bulk.
_REACH = 0.25
#: Narrower bins than this many across the picture look like noise.
_MOST_SHOWN = 120
#: On a logarithmic axis a bin holds at least this many eigenvalues.
_FEWEST = 25


class Histogram(NamedTuple):
    """The bars of a histogram, as their left edges, widths, and heights in units of the density."""

    left: Array
    width: Array
    height: Array
    #: How many eigenvalues are in no bin, and on no atom.
    outside: int


def _given(bins: Array, low: float, high: float) -> Array:
    """Read the argument ``bins`` as edges: those that it lists, or so many equal bins from ``low`` to ``high``."""
    if not bins.ndim:
        return np.linspace(low, high, exact.integer(bins.item(), "bins", 1, MAX_BINS) + 1)
    edges = containers.doubles(bins, "bins", "give their number, or their edges")
    if edges.ndim != 1 or len(edges) < 2 or not (np.isfinite(edges).all() and (np.diff(edges) > 0).all()):
        raise InvalidInputError(
            "bins must be their number, or their edges in increasing order",
            "give one such as 50, or numpy.linspace(0, 3, 31)",
        )
    return edges


def _by_island(places: Array, bands: Sequence[Range]) -> list[Array]:
    """The bin edges for each band that has some of the sorted ``places``, laid so that no bin straddles its ends."""
    gaps = [(below[1] + above[0]) / 2 for below, above in itertools.pairwise(bands)]
    edges = []
    for (low, high), own in zip(bands, np.split(places, np.searchsorted(places, gaps))):
        if len(own):
            step = (high - low) / max(
                4, int(min(1.5 * np.sqrt(len(own)), _MOST_SHOWN * (high - low) / (bands[-1][1] - bands[0][0])))
            )
            first, last = np.floor(min(0, own[0] - low) / step), np.ceil((max(high, own[-1]) - low) / step - 1e-9)
            edges.append(
                low + step * np.arange(first, last + 1)
                if last - first < MAX_BINS
                else np.linspace(own[0], own[-1], 121)
            )
    return edges


def _pooled(places: Array, edges: Array) -> Array:
    """The bin edges that remain once sparse bins are joined, whose noise a logarithmic axis would magnify."""
    ranks, kept = np.searchsorted(places, edges), [0]
    for k in range(1, len(edges) - 1):
        if min(ranks[k] - ranks[kept[-1]], ranks[-1] - ranks[k]) >= min(_FEWEST, (ranks[-1] - ranks[0]) // 8):
            kept.append(k)
    return edges[[*kept, -1]]


def _counts(values: Array, edges: Array) -> Array:
    """The number of values in each bin, with the two outer edges slightly widened.

    Rounding, as in exp(log x), must not drop the first or the last eigenvalue.
    """
    low, high = edges[0] - 1e-12 * abs(edges[0]), edges[-1] + 1e-12 * abs(edges[-1])
    return np.histogram(values, np.concatenate([[low], edges[1:-1], [high]]))[0]


def histogram(values: Array, atoms: Sequence[float], view: View, bins: object) -> Histogram:
    """The histogram of the sorted eigenvalues ``values`` in a view, leaving out those that lie on ``atoms``.

    ``bins`` is the user's number of bins or their edges, or None to choose them.
    """
    log_x, bands, span = view.log_x, view.bands, view.span
    spread = values
    if len(atoms):
        centres = np.array(atoms)
        nearest = centres[np.searchsorted((centres[1:] + centres[:-1]) / 2, values)]
        spread = values[np.abs(values - nearest) > 1e-9 * np.abs(values).max()]
    there, back = view.scale.there, view.scale.back
    (low, high), places = there(span), there(spread[spread > 0] if log_x else spread)
    below, above = (0 if cut else _REACH * (high - low) for cut in view.cut)
    places = places[(places >= low - below) & (places <= high + above)]
    wide = [tuple(there(band)) for band in bands if band[1] - band[0] > 1e-9 * max(map(abs, band))]
    count = int(1.5 * np.sqrt(len(places))) + 9
    if (given := containers.flattened(containers.unpack(count if bins is None else bins, "bins")).values).ndim:
        groups = [_given(given, low, high)]
    elif len(places) == 0:
        groups = []
    elif bins is not None or not wide:
        ends = (places[0], places[-1]) if places[-1] > places[0] else (low, high)
        groups = [back(_given(given, *ends))]
    else:
        groups = [back(_pooled(places, e) if log_x or view.log_y else e) for e in _by_island(places, wide)]
    counts = [_counts(spread, edges) for edges in groups]
    left, width = np.concatenate([[], *(e[:-1] for e in groups)]), np.concatenate([[], *map(np.diff, groups)])
    total = np.concatenate([[], *counts])
    return Histogram(left, width, total / (len(values) * width), max(0, len(spread) - int(total.sum())))
