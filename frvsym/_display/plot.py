"""Drawing a law."""

from __future__ import annotations

from typing import TYPE_CHECKING, Protocol

import numpy as np
import sympy as sp

from .._errors import InvalidInputError
from .._numerics.arithmetic import Array
from .._optional import optional
from .._questions.inputs import read_eigenvalues

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The share of an unbounded tail that is left out of the picture.
_TAIL = 0.02
_POINTS = 500


class Plottable(Protocol):
    """The questions that a picture asks of a law."""

    def support(self) -> list[tuple[float, float]]: ...
    def atoms(self) -> dict[sp.Expr, sp.Expr]: ...
    def density(self, x: Array) -> Array: ...
    def quantile(self, q: list[float]) -> Array: ...


def _bands(law: Plottable) -> list[tuple[float, float]]:
    """The support, with unbounded ends cut off."""
    bands = law.support()
    if bands and np.isinf([bands[0][0], bands[-1][1]]).any():
        low, high = law.quantile([_TAIL, 1 - _TAIL])
        finite = [end for band in bands for end in band if np.isfinite(end)]
        low, high = min([low, *finite]), max([high, *finite])
        margin = (high - low) / 4 or 1.0
        bands = [(a if np.isfinite(a) else low - margin, b if np.isfinite(b) else high + margin) for a, b in bands]
    return bands


def _curve(law: Plottable, low: float, high: float, count: int) -> tuple[Array, Array]:
    """Points that crowd the edges, with more wherever a straight segment would miss the curve."""
    x = low + (high - low) * (1 - np.cos(np.pi * (np.arange(count) + 0.5) / count)) / 2
    y = law.density(x)
    for _ in range(8):
        height = np.quantile(y[np.isfinite(y)], 0.95)
        capped = np.minimum(y, 20 * height)
        miss = np.abs(capped[1:-1] - capped[:-2] - (capped[2:] - capped[:-2]) * (x[1:-1] - x[:-2]) / (x[2:] - x[:-2]))
        bent = np.flatnonzero((miss > height / 400) & (x[2:] - x[:-2] > (high - low) / 20_000))
        if not len(bent):
            break
        added = np.unique(np.concatenate([(x[bent] + x[bent + 1]) / 2, (x[bent + 1] + x[bent + 2]) / 2]))
        order = np.argsort(np.append(x, added))
        x, y = np.append(x, added)[order], np.append(y, law.density(added))[order]
    return x, y


def _ceiling(x: Array, y: Array) -> float:
    """The top of the picture: the peak, unless it is a pole or a spike that holds little of the mass."""
    finite = np.where(np.isfinite(y), y, 0.0)
    order = np.argsort(finite)
    mass = np.cumsum((finite * np.gradient(x))[order])
    typical = finite[order][np.searchsorted(mass, 0.7 * mass[-1])]
    return float(finite.max() if finite.max() < 4 * typical else 3 * typical)


def plot(law: Plottable, eigenvalues: object, ax: Axes | None) -> Axes:
    values = None if eigenvalues is None else read_eigenvalues(eigenvalues)
    if ax is None:
        ax = optional("matplotlib.pyplot", "plot").subplots(layout="constrained")[1]
    elif not hasattr(ax, "plot"):
        raise InvalidInputError(f"ax must be matplotlib axes, not {type(ax).__name__}")
    earlier = ax.has_data() and (ax.get_xlim(), ax.get_ylim()[1])
    bands, atoms, support = _bands(law), {float(x): mass for x, mass in law.atoms().items()}, law.support()
    ends = [*atoms, *(end for band in bands for end in band)]
    margin = (max(ends) - min(ends) or abs(ends[0]) or 1.0) / 25
    left, right = min(ends) - margin, max(ends) + margin

    xs, ys = [np.array([left])], [np.zeros(1)]
    for (low, high), (true_low, true_high) in zip(bands, support):
        low, high = low if low == true_low else left, high if high == true_high else right
        if high - low > 1e-9 * max(abs(low), abs(high)):
            x, y = _curve(law, low, high, max(16, _POINTS // (len(bands) + 1)))
            xs += [np.array([low]), x, np.array([high])]
            ys += [y[:1] * (low != true_low), y, y[-1:] * (high != true_high)]
    x, y = np.concatenate([*xs, [right]]), np.concatenate([*ys, [0.0]])
    inner = np.append(True, np.diff(x) > 0)
    top = _ceiling(x[inner], y[inner]) if y.any() else 1.0
    start, stop = (
        int(bool(support) and np.isinf(support[0][0])),
        len(x) - int(bool(support) and np.isinf(support[-1][1])),
    )
    label = str(law) if len(str(law)) <= 48 else "theory"
    (line,) = ax.plot(x[start:stop], np.minimum(y, 1e6 * top)[start:stop], label=label.replace("$", r"\$"), zorder=3)

    if values is not None:
        spread = (
            values[np.abs(values[:, None] - list(atoms)).min(axis=1) > 1e-9 * np.abs(values).max()] if atoms else values
        )
        # Eigenvalues just past the edges are shown; far outliers would squeeze the bulk, so they are counted.
        near = spread[(spread > left - 6 * margin) & (spread < right + 6 * margin)]
        if len(near):
            if not start:
                left = min(left, near[0] - margin / 2)
            if stop == len(x):
                right = max(right, near[-1] + margin / 2)
            shown = near[(near >= left) & (near <= right)]
            counts, edges = np.histogram(shown, bins=int(np.clip(1.5 * np.sqrt(len(shown)), 10, 120)))
            heights = counts / (len(values) * np.diff(edges))
            hidden = f" ({len(spread) - len(shown)} outside)" if len(shown) < len(spread) else ""
            ax.bar(edges[:-1], heights, np.diff(edges), align="edge", color="0.8", label="eigenvalues" + hidden)
            top = max(top, min(heights.max(), 1.5 * top)) if y.any() else heights.max()

    if atoms:
        # An atom has a mass and no density, so its stem's height is only in proportion to it.
        masses = np.array([float(mass) for mass in atoms.values()])
        stems = 0.9 * top * masses / (max(masses.max(), 0.5) if y.any() else 0.9 * top)
        ax.vlines(list(atoms), 0, stems, color=line.get_color())
        ax.plot(list(atoms), stems, "o", color=line.get_color(), label="atoms")
        for (place, mass), stem in list(zip(atoms.items(), stems)) if len(atoms) <= 8 else []:
            text = str(mass) if len(str(mass)) <= 7 else f"{float(mass):.3g}"
            side = -1 if place > left + 0.8 * (right - left) else 1
            align = "left" if side > 0 else "right"
            ax.annotate(f"mass {text}", (place, stem), xytext=(5 * side, 4), textcoords="offset points", ha=align)
        top = top if y.any() else 1.1 * stems.max()
    if earlier:
        left, right, top = min(left, earlier[0][0]), max(right, earlier[0][1]), max(top, earlier[1] / 1.12)
    ax.set(xlim=(left, right), ylim=(0, 1.12 * top), xlabel=r"eigenvalue $\lambda$")
    ax.set_ylabel(r"density $\rho(\lambda)$" if bands or values is not None or earlier else "mass")
    ax.legend(frameon=False, fontsize="small")
    return ax
