"""A spectrum in the complex plane: its density in colour, its outline, and a scatter of eigenvalues."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np

from ..._analysis.planar_spectrum import atom, plane
from ..._analysis.spectrum import spectrum
from ..._arguments import exact
from ..._arguments.arrays import read_complex_eigenvalues
from ..._numerics.arithmetic import Array
from ..._numerics.plane.circular import Circular
from ..._numerics.plane.outline_search import is_island, winding
from ..._numerics.plane.skewed import Skewed
from ..._protocol.planar_node import Planar
from ..._protocol.recipe import Built
from ..._runtime.optional import optional
from . import masses
from .picture import axes_for, name_line

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The pixels of the upper half of a picture: in all, and at least for each island.
_PIXELS, _LEAST_PIXELS = 6000, 200
#: The pixels for a circular spectrum, whose cost does not grow with their number.
_CIRCULAR_PIXELS = 60_000
#: A spectrum with no end is shown as far as the disc that holds this share of its continuous part.
_SHOWN_SHARE = 0.9
#: The colours are logarithmic if the density rises above its median by the first factor. They span at most the second.
_WIDE, _WIDEST = 10, 1e4
#: The percentiles of the pixels that span the colours, which a pole would otherwise use up.
_SPAN = (0.5, 99.5)
#: Pixels beside the outline take a neighbour's value, up to this far out, so that the clipped picture reaches it.
_FRINGE = 3
#: The part of the colour map that is used, which leaves the scatter darker than all of it.
_SHADES = (0.08, 0.8)
#: A picture that is this many times longer than wide is stretched. Long memory would make it a line.
_THIN = 12
#: The room for a legend, as a share of the height above the axis.
_LEGEND_ROOM = 0.22


def _window(found: Circular | Skewed, mass: float, scale: float) -> Array:
    """Two opposite corners of the square around 0 that shows most of an unbounded spectrum.

    ``mass`` is that of the atom at 0, and ``scale`` is a first guess of the radius.
    """
    radius, goal = scale, mass + _SHOWN_SHARE * (1 - mass)
    while found.within(radius) > goal:
        radius /= 2
    while found.within(radius) < goal:
        radius *= 2**0.5
    return radius * np.array([-1 - 1j, 1 + 1j])


def _fringed(image: Array) -> Array:
    """The image with its positive values spread a few pixels into the empty ones, so that they reach the outline."""
    for _ in range(_FRINGE):
        padded = np.pad(image, 1)
        around = [padded[i : i + len(image), j : j + image.shape[1]] for i in range(3) for j in range(3)]
        count = np.sum([own > 0 for own in around], axis=0)
        image = np.where(image > 0, image, np.sum(around, axis=0) / np.maximum(count, 1))
    return image


def _images(found: Circular | Skewed, frames: list[Array], curves: list[Array]) -> Iterator[tuple[Array, list[float]]]:
    """Yield images of the density in the box around each frame, each with its [left, right, bottom, top].

    Only the upper half-plane is computed, and the lower one is its mirror image.
    """
    boxes = [(z.real.min(), z.real.max(), max(0, z.imag.min()), z.imag.max()) for z in frames if z.imag.max() > 0]
    areas = np.array([(right - left) * (top - bottom) for left, right, bottom, top in boxes])
    total = _CIRCULAR_PIXELS if isinstance(found, Circular) else _PIXELS
    for (left, right, bottom, top), count in zip(boxes, np.maximum(total * areas / areas.sum(), _LEAST_PIXELS)):
        shape = (top - bottom) / (right - left)
        rows = int((count * (shape if 1 / _THIN < 2 * shape < _THIN else 1)) ** 0.5)
        x, y = ((np.arange(n) + 0.5) / n for n in (int(count / rows), rows))
        grid = left + (right - left) * x + 1j * (bottom + (top - bottom) * y[:, None])
        image, inside = np.zeros(grid.shape), winding(curves, grid.ravel()).reshape(grid.shape) > 0 if curves else True
        inside = np.broadcast_to(inside, grid.shape)
        if inside.any():
            image[inside] = np.nan_to_num(found.sketch(grid[inside]))
        if bottom:
            yield from ((image, [left, right, bottom, top]), (image[::-1], [left, right, -top, -bottom]))
        else:
            yield np.vstack([image[::-1], image]), [left, right, -top, top]


def _shade(ax: Axes, found: Circular | Skewed, frames: list[Array], curves: list[Array], log: bool | None) -> None:
    """Draw the density in colour over the boxes around ``frames``, and add a colour bar.

    ``curves`` clip the picture, and are empty for an unbounded spectrum.
    """
    images = list(_images(found, frames, curves))
    if not len(values := np.concatenate([image[image > 0] for image, _ in images])):
        return
    colors, path = optional("matplotlib.colors", "plot"), optional("matplotlib.path", "plot").Path
    low, high = np.percentile(values, _SPAN)
    logarithmic = high > _WIDE * np.median(values) if log is None else log
    norm = colors.LogNorm(np.clip(low, high / _WIDEST, high / 2), high) if logarithmic else colors.Normalize(0, high)
    shades = colors.ListedColormap(optional("matplotlib", "plot").colormaps["YlOrBr"](np.linspace(*_SHADES, 256)))
    outline = path.make_compound_path(*(path(np.column_stack([z.real, z.imag]), closed=True) for z in curves))
    for image, box in images:
        picture = ax.imshow(
            np.ma.masked_less_equal(_fringed(image) if curves else image, 0),
            shades,
            norm,
            interpolation="bilinear",
            origin="lower",
            extent=(box[0], box[1], box[2], box[3]),
        )
        picture.sticky_edges.x[:] = picture.sticky_edges.y[:] = []
        if curves:
            picture.set_clip_path(outline, ax.transData)
    ax.figure.colorbar(picture, ax=ax, label=r"density $\rho(\lambda)$ per unit area", extend="max")


def plot(
    law: Built,
    node: Planar,
    eigenvalues: object,
    ax: Axes | None,
    label: str | None,
    log: object,
    options: Mapping[str, object],
) -> Axes:
    """Draw a complex spectrum's density, outline and atom, and any eigenvalues, as ``ComplexLaw.plot`` documents."""
    values = None if eigenvalues is None else read_complex_eigenvalues(eigenvalues)
    logarithmic = None if log is None else exact.flag(log, "log")
    found, mass = plane(node), atom(node)
    curves, ax = found.curves(), axes_for(ax, options)
    frames = [curve for curve in curves if is_island(curve)]
    scale = math.prod(float(spectrum(part).scale) for part in node.children)
    window = None if frames or mass == 1 else _window(found, float(mass), scale)
    if not ax.images and mass != 1:
        _shade(ax, found, *((frames, curves) if window is None else ([window], [])), logarithmic)
    joined = np.concatenate([np.zeros(0, complex), *(np.append(curve, np.nan) for curve in curves)])
    (line,) = ax.plot(joined.real, joined.imag, **({"label": label or "", "linewidth": 1.3} | dict(options)))  # type: ignore[arg-type]
    name_line(ax, line, law, label)
    if values is not None:
        size = float(np.clip(3000 / len(values), 1, 12))
        ax.scatter(values.real, values.imag, size, color="0.1", linewidths=0, zorder=3, label="eigenvalues")
    if mass:
        ax.plot([0], [0], "o", color=line.get_color(), zorder=4, label=f"{masses.note(mass)} at 0")
    if listed := label or len(ax.get_legend_handles_labels()[1]) > 1:
        ax.legend(loc="upper center", ncols=3, edgecolor="none", framealpha=0.9, fontsize="small")
    if listed and curves:
        highest = np.nanmax(np.append(joined, [] if values is None else values).imag)
        ax.update_datalim([(joined[0].real, (1 + _LEGEND_ROOM) * highest)])
    ax.set_autoscale_on(True)
    ax.autoscale_view()
    if window is None:
        short, long = sorted(ax.dataLim.size)
        ax.set_aspect("auto" if long > _THIN * short else "equal", adjustable="datalim")
    else:  # A heavy tail's eigenvalues would leave the picture a speck.
        ax.set(xlim=window.real, ylim=window.imag, aspect="equal")
    ax.set_xlabel(ax.get_xlabel() or r"Re $\lambda$")
    ax.set_ylabel(ax.get_ylabel() or r"Im $\lambda$")
    return ax
