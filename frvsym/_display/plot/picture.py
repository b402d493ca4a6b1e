"""Putting a law on matplotlib axes, which stay free to rescale."""

from __future__ import annotations

import weakref
from collections.abc import Mapping
from typing import TYPE_CHECKING, cast

import numpy as np

from ..._arguments import exact
from ..._arguments.arrays import read_eigenvalues
from ..._errors import InvalidInputError
from ..._protocol.recipe import Built
from ..._runtime.optional import optional
from . import masses
from .curve import Plottable, Range, Scale, View, curve, visible
from .histogram import Histogram, histogram
from .labels import labels
from .legend import draw_legend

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
    """Read the argument ``xlim`` as two increasing floats, which must be positive on a logarithmic axis."""
    ends = [float(exact.parameter(exact.number(end, "xlim"), "xlim")) for end in exact.sequence(xlim, "xlim")]
    if len(ends) != 2 or not ends[0] < ends[1] or (log_x and ends[0] <= 0):
        positive = ", and positive on a logarithmic axis" * log_x
        raise InvalidInputError(
            f"xlim must be (low, high) with low < high{positive}, but it is {xlim!r}",
            "give two such numbers, or leave it out",
        )
    return ends[0], ends[1]


def _view(law: Plottable, xlim: object, scale: Scale, log_y: bool) -> View:
    """The view of a law on these scales, over ``xlim`` if that is given, and else over its visible bands and atoms."""
    log_x = scale.name == "log"
    if xlim is not None:
        span = _read_range(xlim, log_x)
        bands = [(max(a, span[0]), min(b, span[1])) for a, b in law.support() if a < span[1] and b > span[0]]
        return View(scale, log_y, bands, span, (True, True), curve(law, bands, span, scale, log_y))
    bands = visible(law, log_x)
    ends = [*(float(x) for x in law.atoms() if x > 0 or not log_x), *(end for band in bands for end in band)]
    if not ends:
        raise InvalidInputError("a logarithmic axis needs positive eigenvalues, and this law has none", "plot -law")
    low, high = min(ends), max(ends)
    if low == high:
        low, high = (low / 2, 2 * high) if log_x else (low - (abs(low) or 1) / 2, high + (abs(high) or 1) / 2)
    edges = {end for band in law.support() for end in band}
    cut = bool(bands) and bands[0][0] not in edges, bool(bands) and bands[-1][1] not in edges
    return View(scale, log_y, bands, (low, high), cut, curve(law, bands, (low, high), scale, log_y))


def _lowest(law: Plottable) -> float:
    """The bottom of a law's spectrum, atoms included."""
    return min([*(low for low, _ in law.support()), *map(float, law.atoms())])


def _chosen_view(law: Plottable, ax: Axes, xlim: object, log: object) -> View:
    """The view of a law on the scales that ``log`` asks for, or else on linear ones unless they hide the spectrum.

    If ``log`` is None, axes that are in use keep their scales.
    """
    if log is not None:
        if not isinstance(log, bool | np.bool_ | str) or log not in _SCALES:
            raise InvalidInputError(
                f'log must be True, False, "x" or "y", but it is {log!r}', "give one of these, or leave it out"
            )
        return _view(law, xlim, Scale("log" if _SCALES[log][0] else "linear"), _SCALES[log][1])
    own = Scale(ax.get_xscale(), getattr(ax.xaxis.get_transform(), "linthresh", 1.0)), ax.get_yscale() == "log"
    view, mass = _view(law, xlim, *own), 1 - float(sum(law.atoms().values()))
    in_use = ax.has_data() or (ax.get_xscale(), ax.get_yscale()) != ("linear", "linear")
    if in_use or xlim is not None or view.line.top * (view.span[1] - view.span[0]) <= _SPIKY * mass:
        return view
    reach, least = max(map(abs, view.span)), min(abs(end) for band in view.bands for end in band)
    if reach <= _WIDE * least or (_lowest(law) < 0 and len(view.bands) == 1):
        return _view(law, xlim, Scale(), True)
    if _lowest(law) >= 0:
        return _view(law, xlim, Scale("log"), True)
    knee = 10 ** np.floor(np.log10(max(least, reach / _WIDE**3)))
    return _view(law, xlim, Scale("symlog", float(knee)), True)


def _set_scales(ax: Axes, view: View, log_y: bool) -> None:
    """Give the axes the view's scale for the eigenvalues, and a logarithmic scale of heights if ``log_y``."""
    if view.scale.name != ax.get_xscale():
        ax.set_xscale(view.scale.name, **({"linthresh": view.scale.knee} if view.scale.name == "symlog" else {}))
        if view.log_x and view.span[1] > 10 * view.span[0]:  # Their labels would run into each other.
            ax.tick_params("x", which="minor", labelbottom=False)
    if log_y != (ax.get_yscale() == "log"):
        ax.set_yscale("log" if log_y else "linear")


def _note_hidden(ax: Axes, law: Plottable, color: object) -> None:
    """Add a legend entry for what a logarithmic axis cannot show: negative eigenvalues, or an atom at 0."""
    if _lowest(law) < 0:
        ax.plot([], [], ":", color=color, label=r"its part at $\lambda \leq 0$ is off the axis")
    elif mass := law.atoms().get(0):
        ax.plot([], [], "o", color=color, label=f"{masses.note(mass)} at 0, off the axis")


def _draw_histogram(ax: Axes, found: Histogram) -> None:
    """Draw a histogram's bars in grey, darker and translucent if the axes already hold one."""
    earlier = any(str(bars.get_label()).startswith("eigenvalues") for bars in ax.containers)
    label = "eigenvalues" + (f"\n({found.outside} outside)" if found.outside else "")
    style = {"color": "0.55" if earlier else "0.8", "alpha": 0.6 if earlier else None, "linewidth": 0}
    ax.bar(found.left, found.height, found.width, align="edge", label=label, **style)  # type: ignore[arg-type]


def axes_for(ax: Axes | None, options: Mapping[str, object]) -> Axes:
    """The given axes or new ones, once the options of a line are known to be good."""
    try:
        optional("matplotlib.lines", "plot").Line2D([], [], **options)
    except (AttributeError, TypeError, ValueError) as error:
        raise InvalidInputError(
            f"further keywords of plot must be options of a matplotlib line: {error}", "correct or drop that keyword"
        ) from None
    if ax is None:
        return optional("matplotlib.pyplot", "plot").subplots(layout="constrained")[1]
    if not hasattr(ax, "plot"):
        raise InvalidInputError(
            f"ax must be matplotlib axes, not {type(ax).__name__}",
            "pass the second result of matplotlib.pyplot.subplots()",
        )
    return ax


def name_line(ax: Axes, new: Line2D, law: Built, given: str | None) -> None:
    """Label the line ``new``, and relabel the earlier unnamed ones, by what tells their laws apart.

    Nothing is done if the user has ``given`` a label.
    """
    if given is not None:
        return
    _UNNAMED[new] = law, str(new.get_label())
    lines = [line for line in ax.lines if line in _UNNAMED and line.get_label() == _UNNAMED[line][1]]
    for line, label in zip(lines, labels([_UNNAMED[line][0] for line in lines])):
        line.set_label(label)
        _UNNAMED[line] = _UNNAMED[line][0], label


def _frame(ax: Axes, view: View, span: Range, top: float) -> None:
    """Set the axes' labels, and extend their data limits to ``span`` and to the height ``top``.

    matplotlib is told what to show, and not how far a pole goes, so that whatever is drawn next still rescales it.
    """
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
    """Draw a law's density and atoms, and a histogram of any eigenvalues, as ``Law.plot`` documents."""
    values = None if eigenvalues is None else read_eigenvalues(eigenvalues)
    if bins is not None and values is None:
        raise InvalidInputError("bins is for the histogram", "pass the eigenvalues too")
    ax = axes_for(ax, options)
    view, atoms = _chosen_view(law, ax, xlim, log), {float(x): mass for x, mass in law.atoms().items()}
    (low, high), top, before = view.span, view.line.top, ax.dataLim.frozen()
    found = None if values is None else histogram(values, list(atoms), view, bins)
    _set_scales(ax, view, view.log_y and (top > 0 or ax.has_data()))

    (line,) = ax.plot(view.line.x, view.line.y, **({"zorder": 3, "label": label or ""} | dict(options)))  # type: ignore[arg-type]
    line.sticky_edges.y.append(0)
    name_line(ax, line, cast(Built, law), label)
    if found is not None and len(found.left):
        _draw_histogram(ax, found)
        shown = found.height > 0
        low, high = np.min(found.left[shown], initial=low), np.max((found.left + found.width)[shown], initial=high)
        top = max(top, min(found.height.max(), 1.5 * top)) if top else found.height.max()
    if inside := {x: mass for x, mass in atoms.items() if view.span[0] <= x <= view.span[1]}:
        masses.draw_atoms(ax, inside, line.get_color(), view)
        ax.set_xmargin(max(ax.get_xmargin(), 0.08))  # Room for a note.
        if any(a < x < b for x in inside for a, b in view.bands) and not view.log_y:
            top *= 1.3  # So that the stem rises clear of the curve.
    if view.log_x and xlim is None:
        _note_hidden(ax, law, line.get_color())

    ax.dataLim.set_points(before.get_points())
    _frame(ax, view, (low, high), top)
    if xlim is not None:
        ax.set_xlim(view.span)
    if label or len(ax.get_legend_handles_labels()[1]) > 1:
        draw_legend(ax)
    return ax
