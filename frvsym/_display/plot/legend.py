"""A legend that covers nothing, if a little more height is all that it takes."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from . import masses

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.legend import Legend

#: As shares of the axes' height: the room around a legend, and the most that it may take from the picture.
_PADDING, _MOST_ROOM = 0.06, 0.45


def _covers(legend: Legend, ax: Axes) -> bool:
    """Whether a legend overlaps any curve, stem, note or bar of the axes."""
    box = legend.get_window_extent()
    curves = (line.get_transform().transform_path(line.get_path()) for line in ax.lines if len(line.get_path()))
    stems = (marks.get_offset_transform().transform(marks.get_offsets()) for marks in ax.collections)
    return (
        any(curve.intersects_bbox(box, filled=False) for curve in curves)
        or any(box.count_contains(points) for points in stems)
        or any(part.get_window_extent().overlaps(box) for part in (*ax.texts, *ax.patches))
    )


def _raised(ax: Axes, top: float, share: float) -> float:
    """The upper limit of the y axis that leaves this share of the axis free above the height ``top``."""
    scale = ax.yaxis.get_transform()
    low, high = scale.transform(np.array([ax.get_ylim()[0], top]))
    return float(scale.inverted().transform(np.array([low + (high - low) / (1 - share)]))[0])


def draw_legend(ax: Axes) -> None:
    """Draw the legend, and raise the top of the axes if that stops it from covering anything."""
    legend, inset = ax.legend(edgecolor="none", framealpha=0.9, fontsize="small"), masses.axis_of(ax)
    share = legend.get_window_extent().height / ax.bbox.height + _PADDING
    if share > _MOST_ROOM or not ax.get_autoscaley_on() or not _covers(legend, ax):
        return
    before, heights = ax.dataLim.get_points().copy(), None if inset is None else inset.get_ylim()
    ax.update_datalim([(ax.dataLim.x0, _raised(ax, ax.dataLim.y1, share))])
    ax.autoscale_view()
    if inset is not None:
        inset.set_ylim(0, _raised(inset, inset.get_ylim()[1], share))
    if _covers(legend, ax):  # A pole reaches the top, however high that is.
        ax.dataLim.set_points(before)
        ax.autoscale_view()
        if inset is not None:
            inset.set_ylim(heights)
