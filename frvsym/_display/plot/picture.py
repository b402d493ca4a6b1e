"""Putting a law on matplotlib axes, which stay free to rescale."""

from __future__ import annotations

import weakref
from collections.abc import Mapping
from typing import TYPE_CHECKING, cast

import numpy as np

from ..._algebra import exact
from ..._errors import InvalidInputError
from ..._optional import optional
from ..._questions.inputs import read_eigenvalues
from ..._recipe import Built
from . import masses
from .curve import Plottable, Range, View, curve, visible
from .histogram import Histogram, histogram
from .labels import labels

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

_SCALES = {False: (False, False), True: (True, True), "x": (True, False), "y": (False, True)}
#: A curve this many times taller than its mean height is one vertical line on linear axes.
_SPIKY = 25
#: A logarithmic axis for the eigenvalues helps only if their ratio is more than this.
_WIDE = 30
_DENSITY = r"density $\rho(\lambda)$"

#: The laws whose labels are still ours to choose, and the last label given to each.
_UNNAMED: weakref.WeakKeyDictionary[Line2D, tuple[Built, str]] = weakref.WeakKeyDictionary()


def _read_range(xlim: object, log_x: bool) -> Range:
    ends = [float(exact.parameter(exact.number(end, "xlim"), "xlim")) for end in exact.sequence(xlim, "xlim")]
    if len(ends) != 2 or not ends[0] < ends[1] or (log_x and ends[0] <= 0):
        positive = ", and positive on a logarithmic axis" * log_x
        raise InvalidInputError(f"xlim must be (low, high) with low < high{positive}, but it is {xlim!r}")
    return ends[0], ends[1]


def _view(law: Plottable, xlim: object, log_x: bool, log_y: bool) -> View:
    if xlim is not None:
        span = _read_range(xlim, log_x)
        bands = [(max(a, span[0]), min(b, span[1])) for a, b in law.support() if a < span[1] and b > span[0]]
        return View(log_x, log_y, bands, span, (True, True), curve(law, bands, span, log_x, log_y))
    bands = visible(law, log_x)
    ends = [*(float(x) for x in law.atoms() if x > 0 or not log_x), *(end for band in bands for end in band)]
    if not ends:
        raise InvalidInputError("a logarithmic axis needs positive eigenvalues, and this law has none; plot -law")
    low, high = min(ends), max(ends)
    if low == high:
        low, high = (low / 2, 2 * high) if log_x else (low - (abs(low) or 1) / 2, high + (abs(high) or 1) / 2)
    edges = {end for band in law.support() for end in band}
    cut = bool(bands) and bands[0][0] not in edges, bool(bands) and bands[-1][1] not in edges
    return View(log_x, log_y, bands, (low, high), cut, curve(law, bands, (low, high), log_x, log_y))


def _chosen_view(law: Plottable, ax: Axes, xlim: object, log: object) -> View:
    """Linear axes, unless they would hide the spectrum. Axes that are in use keep their scales."""
    if log is not None:
        if not isinstance(log, bool | np.bool_ | str) or log not in _SCALES:
            raise InvalidInputError(f'log must be True, False, "x" or "y", but it is {log!r}')
        return _view(law, xlim, *_SCALES[log])
    own = ax.get_xscale() == "log", ax.get_yscale() == "log"
    view = _view(law, xlim, *own)
    mass = 1 - float(sum(law.atoms().values()))
    if any(own) or ax.has_data() or xlim is not None or view.line.top * (view.span[1] - view.span[0]) <= _SPIKY * mass:
        return view
    positive = min([law.support()[0][0], *map(float, law.atoms())]) >= 0 and view.span[1] > _WIDE * view.bands[0][0]
    return _view(law, xlim, positive, True)


def _draw_histogram(ax: Axes, found: Histogram) -> None:
    earlier = any(str(bars.get_label()).startswith("eigenvalues") for bars in ax.containers)
    label = "eigenvalues" + (f"\n({found.outside} outside)" if found.outside else "")
    style = {"color": "0.55" if earlier else "0.8", "alpha": 0.6 if earlier else None, "linewidth": 0}
    ax.bar(found.left, found.height, found.width, align="edge", label=label, **style)  # type: ignore[arg-type]


def _relabel(ax: Axes) -> None:
    lines = [line for line in ax.lines if line in _UNNAMED and line.get_label() == _UNNAMED[line][1]]
    for line, label in zip(lines, labels([_UNNAMED[line][0] for line in lines])):
        line.set_label(label)
        _UNNAMED[line] = _UNNAMED[line][0], label


def _frame(ax: Axes, view: View, span: Range, top: float) -> None:
    """Tell matplotlib what to show, and not how far a pole goes, so that whatever is drawn next still rescales it."""
    inset, dense = masses.axis_of(ax), top > 0 or ax.get_ylabel() == _DENSITY
    if dense and ax.get_ylabel() == masses.MASS:
        ax.dataLim.intervaly = (np.inf, -np.inf)
        ax.set_ylabel("")
    if inset is not None:
        inset.yaxis.set_visible(dense)
    heights = [view.line.bottom if view.log_y else 0, 1.08 * top]
    if not dense and inset is not None:
        heights = [0, inset.get_ylim()[1]]
        ax.set_ymargin(0)
    ax.update_datalim([(x, y) for x, y in zip(span, heights)], updatey=top > 0 or not dense)
    ax.set_xlabel(ax.get_xlabel() or r"eigenvalue $\lambda$")
    ax.set_ylabel(ax.get_ylabel() or (_DENSITY if dense else masses.MASS))
    ax.autoscale_view()


def plot(
    law: Plottable,
    eigenvalues: object,
    ax: Axes | None,
    label: str | None,
    bins: object,
    xlim: object,
    log: object,
    options: Mapping[str, object],
) -> Axes:
    values = None if eigenvalues is None else read_eigenvalues(eigenvalues)
    if bins is not None and values is None:
        raise InvalidInputError("bins is for the histogram; pass the eigenvalues too")
    try:
        optional("matplotlib.lines", "plot").Line2D([], [], **options)
    except (AttributeError, TypeError, ValueError) as error:
        raise InvalidInputError(f"further keywords of plot must be options of a matplotlib line: {error}") from None
    if ax is None:
        ax = optional("matplotlib.pyplot", "plot").subplots(layout="constrained")[1]
    elif not hasattr(ax, "plot"):
        raise InvalidInputError(f"ax must be matplotlib axes, not {type(ax).__name__}")
    view, atoms = _chosen_view(law, ax, xlim, log), {float(x): mass for x, mass in law.atoms().items()}
    (low, high), top, before = view.span, view.line.top, ax.dataLim.frozen()
    found = None if values is None else histogram(values, list(atoms), view, bins)
    if log is not None or view.log_x or view.log_y:
        ax.set(xscale="log" if view.log_x else "linear", yscale="log" if view.log_y and top else "linear")

    (line,) = ax.plot(view.line.x, view.line.y, **({"zorder": 3, "label": label or ""} | dict(options)))  # type: ignore[arg-type]
    line.sticky_edges.y.append(0)
    if label is None:
        _UNNAMED[line] = cast(Built, law), str(line.get_label())
        _relabel(ax)
    if found is not None and len(found.left):
        _draw_histogram(ax, found)
        shown = found.height > 0
        low, high = np.min(found.left[shown], initial=low), np.max((found.left + found.width)[shown], initial=high)
        top = max(top, min(found.height.max(), 1.5 * top)) if top else found.height.max()
    if inside := {x: mass for x, mass in atoms.items() if view.span[0] <= x <= view.span[1]}:
        masses.draw_atoms(ax, inside, line.get_color(), view)
        ax.set_xmargin(max(ax.get_xmargin(), 0.08))  # Room for a note.
    if view.log_x and 0 in atoms:
        ax.plot([], [], "o", color=line.get_color(), label=f"{masses.note(atoms[0])} at 0, off the axis")

    ax.dataLim.set_points(before.get_points())
    _frame(ax, view, (low, high), top)
    if xlim is not None:
        ax.set_xlim(view.span)
    if label or len(ax.get_legend_handles_labels()[1]) > 1:
        ax.legend(frameon=False, fontsize="small")
    return ax
