"""Pictures of a part with its faces, bodies or regions coloured and labelled."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from io import BytesIO
from typing import TYPE_CHECKING

import numpy as np

from ..display import printable
from .raster import rasterise

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PIXELS, _MAX_LABELS = 640, 60  # more labels would hide the part
# Towards the eye, from the corners of a tetrahedron: every outer face is seen from one of them.
_EYES = ((1, -1.3, 0.9), (-1.3, -1, -0.9), (-1, 1.3, 0.9), (1.3, 1, -0.9))
_GREY = (0.86, 0.86, 0.86)


@dataclass(frozen=True)
class Layer:
    """One way to colour the surface."""

    title: str
    names: Sequence[str]
    owners: np.ndarray  # for each triangle, its place in `names`, or -1


def labelled_picture(
    points: np.ndarray, triangles: np.ndarray, layers: Sequence[Layer], flat: bool
) -> bytes:
    """A PNG with one row of views for each layer."""
    from matplotlib.figure import Figure

    views = [np.eye(3)] if flat else [_view(eye) for eye in _EYES]
    corners = points[triangles]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    # A face that looks away would show along the silhouette, and be labelled there.
    fronts = [np.flatnonzero((normals @ view[2] > 0) | flat) for view in views]
    rasters = [
        rasterise(points @ view.T, triangles[front], points[:, 0], _PIXELS * (1 + flat))
        for view, front in zip(views, fronts, strict=True)
    ]
    tallest = max(r.owner.shape[0] for r in rasters) / max(max(r.owner.shape) for r in rasters)
    width = 11 if flat else 4.6
    figure = Figure(
        (width * len(views), (width * tallest + 1.5) * len(layers)), layout="constrained"
    )
    for row, layer in zip(figure.subfigures(len(layers), squeeze=False).flat, layers, strict=True):
        seen: set[int] = set()
        panels = row.subplots(1, len(views), squeeze=False).flat
        for axes, view, front, raster in zip(panels, views, fronts, rasters, strict=True):
            owners = np.where(raster.owner < 0, -2, layer.owners[front[raster.owner]])
            _paint(axes, owners, raster.light)
            seen |= _label(axes, owners, layer.names, 10 * width)
            _triad(axes, view, max(owners.shape))
        hidden = [name for index, name in enumerate(layer.names) if index not in seen]
        listed = ", ".join(hidden[:20]) + (", ..." if len(hidden) > 20 else "")
        title = layer.title + (f" (not in view or too small: {listed})" if hidden else "")
        row.suptitle(printable(title), x=0.005, ha="left", parse_math=False)
    picture = BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the tables still give the name
        figure.savefig(picture, format="png", dpi=110)
    return picture.getvalue()


def _view(eye: tuple[float, float, float]) -> np.ndarray:
    towards = np.array(eye) / np.linalg.norm(eye)
    right = np.cross((0, 0, 1), towards)
    right /= np.linalg.norm(right)
    return np.array([right, np.cross(towards, right), towards])


def _paint(axes: Axes, owners: np.ndarray, light: np.ndarray) -> None:
    from matplotlib.colors import hsv_to_rgb

    hues = np.arange(max(owners.max() + 1, 1)) * 0.618034 % 1  # neighbours in number differ most
    palette = hsv_to_rgb(np.column_stack([hues, 0.42 + 0 * hues, 0.98 + 0 * hues]))
    colours = np.vstack([palette, (1, 1, 1), _GREY])[owners]
    colours *= np.where(owners == -2, 1, light)[..., None]
    colours[_borders(owners)] = 0.15
    axes.imshow(colours, origin="lower")
    margin = 0.07 * max(owners.shape)
    axes.set(
        xlim=(-margin, owners.shape[1] + margin), ylim=(-2.6 * margin, owners.shape[0] + margin)
    )
    axes.set_axis_off()


def _borders(owners: np.ndarray) -> np.ndarray:
    return np.asarray((owners != np.roll(owners, 1, 0)) | (owners != np.roll(owners, 1, 1)))


def _label(axes: Axes, owners: np.ndarray, names: Sequence[str], letters: float) -> set[int]:
    """Each name points at the middle of its largest patch, from a place that is still free.

    `letters` is how many would fit across the picture.
    """
    from scipy.ndimage import distance_transform_edt

    depth = distance_transform_edt(~_borders(owners))
    size = max(owners.shape)
    # Of equally deep pixels along a strip, take the one nearest the strip's centre.
    counts = np.maximum(np.bincount(owners.ravel() + 2), 1)
    for along in np.indices(owners.shape):
        middles = np.bincount(owners.ravel() + 2, along.ravel()) / counts
        depth = depth - 2 * np.abs(along - middles[owners + 2]) / size
    deepest = np.full(len(counts), -np.inf)
    np.maximum.at(deepest, owners.ravel() + 2, depth.ravel())
    best = np.argwhere((depth == deepest[owners + 2]) & (owners >= 0))
    spots = {owners[row, column]: (row, column) for row, column in best}
    letter = size / letters
    turns = np.arange(60) * 2.4
    offsets = (
        letter
        * 2.2
        * np.sqrt(np.arange(60))[:, None]
        * np.column_stack([np.sin(turns), np.cos(turns)])
    )
    taken = np.empty((0, 4))
    shown = sorted(spots, key=lambda index: -depth[spots[index]])[:_MAX_LABELS]
    for index in shown:
        spot, text = np.array(spots[index][::-1]), printable(names[index])[:30]
        half = letter * np.array([0.45 * len(text) + 0.4, 0.9])
        places = spot + offsets[0 if depth[spots[index]] > 0.6 * half[0] else 2 :]
        clash = (np.abs(places[:, None] - taken[:, :2]) < half + taken[:, 2:]).all(axis=-1)
        place = places[clash.sum(axis=1).argmin()]
        taken = np.vstack([taken, [*place, *half]])
        if (place != spot).any():
            axes.plot(*np.array([spot, place]).T, "k-o", lw=0.7, ms=2.5, markevery=[0])
        box = {"boxstyle": "round,pad=0.15", "fc": "white", "ec": "0.4", "lw": 0.5}
        axes.text(
            place[0], place[1], text, ha="center", va="center", size=9, bbox=box, parse_math=False
        )
    return {int(index) for index in shown}


def _triad(axes: Axes, view: np.ndarray, size: int) -> None:
    origin = np.array([0.02, -0.11]) * size
    for name, (right, up, _), colour in zip("xyz", view.T, ("C3", "C2", "C0"), strict=True):
        if right or up:
            arrow = 0.06 * size * np.array([right, up])
            axes.arrow(*origin, *arrow, color=colour, head_width=0.008 * size, clip_on=False)
            x, y = origin + 1.55 * arrow
            axes.text(x, y, name, color=colour, ha="center", va="center")
