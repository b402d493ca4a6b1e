"""Atoms, as stems on an axis of their own."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, cast

import sympy as sp

from ..._runtime.optional import optional
from .curve import Range, View

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MASS = "mass"
#: More atoms than this get no text of their own.
_MOST_NOTES = 8
#: So many points along a stem are closer together than a legend is tall.
_MARKS = 40


def axis_of(ax: Axes) -> Axes | None:
    """The inset of ``ax`` on which the masses of atoms are drawn; None if it has none yet."""
    return next((cast("Axes", child) for child in ax.child_axes if child.get_gid() == MASS), None)


def _new_axis(ax: Axes) -> Axes:
    """Add the inset for the masses of atoms, which covers the axes and has its scale on the right.

    Unlike a twin it does not become the figure's current axes.
    """
    inset = ax.inset_axes((0, 0, 1, 1), sharex=ax, gid=MASS, frameon=False, navigate=False, zorder=4)
    inset.xaxis.set_visible(False)
    inset.yaxis.tick_right()
    inset.yaxis.set_label_position("right")
    inset.set(ylabel="mass of an atom", ylim=(0, 1e-300))
    return inset


def note(mass: sp.Expr) -> str:
    """The text that gives an atom's mass: as a fraction if that is short, and else to three digits."""
    return f"mass {mass}" if len(str(mass)) <= 7 and mass.is_Rational else f"mass {float(mass):.3g}"


def _placing(place: float, span: Range, middle: float, dense: bool) -> dict[str, object]:
    """The options of ``annotate`` that place the note of the atom at ``place``: to its left if past ``middle``.

    ``dense`` says that a density is drawn too. The note of an outermost atom then runs down its outer side, clear of
    the curve.
    """
    if dense and place in span:
        side = -1 if place == span[0] else 1
        return {"xytext": (4 * side, 0), "rotation": 90, "va": "center", "ha": "right" if side < 0 else "left"}
    return {"xytext": (-5, 4), "ha": "right"} if place > middle else {"xytext": (5, 4), "ha": "left"}


def _keep_legend_off(ax: Axes, inset: Axes, atoms: Mapping[float, sp.Expr]) -> None:
    """Add invisible points along the atoms' stems to ``ax``, since a legend avoids only what is in its own axes."""
    points = [(place, float(mass) * k / _MARKS) for place, mass in atoms.items() for k in range(_MARKS + 1)]
    kind = optional("matplotlib.collections", "plot").PathCollection
    ax.add_collection(kind([], offsets=points, offset_transform=inset.transData, visible=False), autolim=False)


def draw_atoms(ax: Axes, atoms: Mapping[float, sp.Expr], color: object, view: View) -> None:
    """Draw atoms as stems on the axis of masses, with a note on each if they are few and of the only law there."""
    (low, high), dense = view.span, bool(view.bands)
    middle = float(view.scale.back(view.scale.there([low, high]) @ [0.2, 0.8]))
    inset, masses = axis_of(ax) or _new_axis(ax), [float(mass) for mass in atoms.values()]
    inset.vlines(list(atoms), 0, masses, colors=color)  # type: ignore[arg-type]
    inset.plot(list(atoms), masses, "o", color=color, markersize=5 if len(atoms) <= _MOST_NOTES else 3, scaley=False)
    inset.set_ylim(0, max(inset.get_ylim()[1], 1.2 * max(masses)))
    if dense:
        _keep_legend_off(ax, inset, atoms)
    alone = len(inset.lines) == 1
    for text in [text for text in ax.texts if text.get_gid() == MASS]:  # Two laws' notes would overprint.
        text.remove()
    for (place, mass), height in zip(atoms.items(), masses) if alone and len(atoms) <= _MOST_NOTES else ():
        style = _placing(place, view.span, middle, dense) | {"textcoords": "offset points", "fontsize": "small"}
        ax.annotate(note(mass), (place, height), xycoords=inset.transData, gid=MASS, **style)  # type: ignore[arg-type]
