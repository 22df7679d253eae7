"""Draws each built-in structure from its own mesh, with dimensions from its parameters.

python scripts/drawings.py [KIND...]
"""

import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from lamella.geometry.builtin.kinds import KINDS, structure_class
from lamella.geometry.mesh.facets import FANS
from lamella.geometry.mesh.mesh import Region
from lamella.geometry.mesh_settings import MeshHints, MeshSettings
from lamella.results.pictures.raster import rasterise

IMAGES = Path(__file__).resolve().parent.parent / "docs/images"
PIXELS, INK = 1400, "#1f4e82"
TINTS = [(0.80, 0.86, 0.94), (0.97, 0.88, 0.72), (0.80, 0.92, 0.82), (0.95, 0.80, 0.82)]
TINTS += [(0.88, 0.83, 0.95), (0.86, 0.86, 0.86), (0.96, 0.95, 0.72), (0.72, 0.90, 0.92)]
GIVEN = {  # where there is no default, or it would not show
    "block": {"length": "80 mm", "width": "20 mm", "height": "10 mm"},
    "shaft": {
        "lengths": ["120 mm", "80 mm"],
        "diameters": ["60 mm", "40 mm"],
        "walls": ["10 mm", "6 mm"],
        "taper": "30 mm",
    },
    "rod": {"length": "150 mm", "diameter": "20 mm", "wall": "4 mm"}
    | {"bob_diameter": "50 mm", "bob_length": "30 mm"},
    "elliptic_hinge": {"end_length": "5 mm", "depth": "3 mm"},
}


@dataclass
class View:
    axes: str  # to the right, and upwards
    across: list  # each: a key, where it starts, the height of that place, and of its line
    upright: list  # likewise
    is_cut: bool = False  # through the origin


def three_leaf(s):
    root, w = s.payload_radius + s.hub_margin, s.leaf_width
    tip = root + s.leaf_length
    fold = np.hypot(tip + s.fold_length, 2 * w)
    plan = View(
        "xy",
        [("leaf_width", w + s.slit, tip, 135), ("slit", -w - s.slit, tip, 150)],
        [
            ("leaf_length", root, -2 * w, -135),
            ("hub_margin", s.payload_radius, 0, 135),
            ("payload_radius", 0, 0, 135),
            ("fold_length", tip, 2 * w, 135),
            ("rim_width", -fold - s.rim_width, 0, 135),
        ],
    )
    sections = [
        [("payload_height", 0, -135), ("leaf_thickness", tip - 20, 135)],
        [("frame_thickness", -fold, -135), ("hub_thickness", root, 135)],
    ]
    views = [plan, *(_thicknesses(s, places) for places in sections)]
    return ["payload", "hub", "leaves", "folds", "frame"], views


def _thicknesses(s, places):
    return View("yz", [], [(key, -getattr(s, key) / 2, at, line) for key, at, line in places], True)


def elliptic_hinge(s):
    a, half = s.semi_major, s.neck / 2 + s.semi_minor
    across = [("semi_major", 0, half, 5), ("end_length", -a - s.end_length, half, 5)]
    upright = [("neck", -s.neck / 2, 0, -30), ("semi_minor", s.neck / 2, 0, 30)]
    top = View("xz", [], [("depth", -s.depth / 2, a, 30)])
    return ["ends", "hinge", "neck"], [View("xy", across, upright), top]


def parallelogram(s):
    a = s.semi_major
    upright = [("link_length", 2 * a, 0, -15), ("semi_major", 0, 0, -15)]
    return ["hinges", "links", "stage"], [View("xy", [("leg_spacing", 0, 0, -12)], upright)]


def _base(s, start):
    under, end = -s.plate_thickness, start + s.plate_length
    bottom = under - s.beam_height
    across = [("plate_length", start, under, bottom - 40)]
    across += [("beam_overhang", end, bottom, bottom - 100)]
    upright = [("beam_height", bottom, start, start - 150), ("axis_height", 0, 0, start - 150)]
    end_view = [
        ("beam_width", -s.beam_width / 2, bottom, bottom - 40),
        ("bolt_gauge", -s.bolt_gauge / 2, under, -130),
        ("plate_width", -s.plate_width / 2, under, bottom - 100),
    ]
    heights = [("plate_thickness", under, 0, 140), ("beam_flange", bottom, 0, 140)]
    heights += [("tube_diameter", s.axis_height - s.tube_diameter / 2, 0, 140)]
    return View("xz", across, upright), View("yz", end_view, heights)


def hopkinson_long(s):
    side, end = _base(s, -s.plate_length / 2)
    root, top = s.post_length / 2 + s.disc_thickness, s.axis_height + s.tube_diameter / 2
    side.across += [("tube_length", root, top, 390), ("seat_length", root, top, 320)]
    side.across += [("post_length", -s.post_length / 2, top, 450)]
    side.across += [("bolt_pitch", -s.bolt_pitch / 2, 0, -130)]
    end.across += [("post_width", -s.post_width / 2, top, 320)]
    return ["beam", "base_plate", "post", "disc", "tube", "welds", "bolts"], [side, end]


def hopkinson_short(s):
    side, end = _base(s, 0)
    front, top = s.wall_thickness, s.wall_height
    side.across += [("tube_length", front + s.flange_thickness, top, 330)]
    side.across += [("gusset_length", front, 0, 390), ("wall_thickness", 0, top, 450)]
    side.upright += [("wall_height", 0, 0, 470)]
    end.across += [("flange_side", -s.flange_side / 2, top, 390)]
    end.across += [("flange_bolt_pitch", -s.flange_bolt_pitch / 2, 267, 330)]
    names = ["beam", "base_plate", "wall", "gussets", "flange", "tube", "welds", "bolts"]
    return names, [side, end]


def block(s):
    plan = View("xy", [("length", 0, s.width / 2, 16)], [("width", -s.width / 2, 0, -8)])
    return ["block"], [plan, View("xz", [], [("height", -s.height / 2, 0, -8)])]


def shaft(s):
    step, (wide, narrow) = s.lengths[0], np.array(s.diameters) / 2
    across = [("lengths[0]", 0, wide, 42), ("lengths[1]", step, narrow, 42)]
    across += [("taper", step - s.taper / 2, -narrow, -45)]
    upright = [("diameters[0]", -wide, 0, -12), ("walls[1]", -narrow, sum(s.lengths), 212)]
    return ["segment_1", "segment_2"], [View("xz", across, upright, True)]


def rod(s):
    across = [("length", 0, 0, 35), ("bob_length", s.length, 0, 35)]
    upright = [("diameter", -s.diameter / 2, 0, -12), ("wall", -s.diameter / 2, 60, 60)]
    upright += [("bob_diameter", -s.bob_diameter / 2, s.length, 192)]
    return ["rod", "bob"], [View("xz", across, upright, True)]


def gradiometer(s):
    root, w = s.hub_length / 2, s.leaf_width
    tip = root + s.leaf_length
    across = [("leaf_width", w + s.slit, tip, 35), ("slit", -w - s.slit, tip, 35)]
    upright = [("leaf_length", root, 2 * w, 25), ("fold_length", tip, 2 * w, 25)]
    upright += [("hub_length", -root, -w, -25)]
    places = [("fold_thickness", tip, 36), ("leaf_thickness", -tip, -36)]
    return ["hub", "leaves", "folds"], [View("xy", across, upright), _thicknesses(s, places)]


class Millimetres:
    def __init__(self, structure):
        self._structure = structure

    def __getattr__(self, key):
        name, _, index = key.rstrip("]").partition("[")
        value = 1e3 * np.array(getattr(self._structure, name))
        return value[int(index)] if index else value


def outline(axes, mesh, names, view):
    right, up = (np.eye(3)["xyz".index(axis)] for axis in view.axes)
    seen = 1e3 * mesh.points @ np.array([right, up, np.cross(right, up)]).T
    is_kept = (seen[mesh.cells, 2].mean(axis=1) < 0) | (not view.is_cut)
    beyond = mesh.neighbours // mesh.neighbours.shape[1]
    cells, sides = np.nonzero(is_kept[:, None] & ((beyond < 0) | ~is_kept[beyond]))
    pieces = mesh.connectivity(Region("face", cells, sides))
    fans = pieces[:, FANS[pieces.shape[1]]]
    raster = rasterise(seen, fans.reshape(-1, 3), seen[:, 2], PIXELS)
    tints = np.zeros(len(mesh.cells), dtype=int)
    for number, name in enumerate(names):
        tints[mesh.region([name], "").cells] = number
    labels = np.where(raster.owner < 0, -1, tints[cells[raster.owner // fans.shape[1]]])
    pixel = np.ptp(seen[:, :2], axis=0).max() / PIXELS
    labels[view.is_cut & (raster.value < -2 * pixel)] = -1
    image = np.array([*TINTS, (1, 1, 1)])[labels]
    for step, axis in ((1, 0), (1, 1), (-1, 0), (-1, 1)):
        is_step = np.abs(raster.value - np.roll(raster.value, step, axis)) > 12 * pixel
        image[is_step | (labels != np.roll(labels, step, axis))] = 0.2
    left, bottom = seen[:, :2].min(axis=0) - 2.5 * pixel
    extent = left, left + pixel * image.shape[1], bottom, bottom + pixel * image.shape[0]
    axes.imshow(image, origin="lower", extent=extent, interpolation="antialiased")


def dimension(axes, sizes, is_upright, key, start, foot, line):
    size = float(getattr(sizes, key))
    way = slice(None, None, -1 if is_upright else 1)
    for end in (start, start + size):
        axes.plot(*([end, end], [foot, line])[way], color=INK, linewidth=0.35)
    ticks = {"marker": (2, 0, -45), "markersize": 6, "linewidth": 0.9}
    axes.plot(*([start, start + size], [line, line])[way], color=INK, **ticks)
    side = 1 if line >= foot else -1
    align = {"ha": "left" if side > 0 else "right", "va": "center"}
    align = align if is_upright else {"ha": "center", "va": "bottom" if side > 0 else "top"}
    axes.annotate(
        f"{key} {size:.4g}",
        (start + size / 2, line)[way],
        (0, 4 * side)[way],
        textcoords="offset points",
        color=INK,
        fontsize=8.5,
        bbox={"facecolor": "white", "edgecolor": "none", "pad": 0.5, "alpha": 0.85},
        **align,
    )


def draw(kind, folder=IMAGES):
    structure = structure_class(kind)(**GIVEN.get(kind, {}))
    mesh, sizes = structure.mesh(MeshSettings(), MeshHints()), Millimetres(structure)
    names, views = globals()[kind](sizes)
    spans = np.ptp(mesh.points, axis=0)
    wide, high = np.array([[spans["xyz".index(a)] for a in view.axes] for view in views]).T
    is_row = kind.startswith("hopkinson")
    if is_row:
        figure = Figure((11, 5.5))
        panels = figure.subplots(1, 2, sharey=True, width_ratios=wide + 0.15)
        figure.subplots_adjust(wspace=0.1)
    else:
        heights = high / wide.max() + 0.15
        figure = Figure((6, min(5.5 * heights.sum(), 7)))
        panels = figure.subplots(len(views), squeeze=False, height_ratios=heights)[:, 0]
    for axes, view in zip(panels, views, strict=True):
        outline(axes, mesh, names, view)
        for is_upright, entries in enumerate((view.across, view.upright)):
            for entry in entries:
                dimension(axes, sizes, is_upright, *entry)
        axes.use_sticky_edges = False
        axes.autoscale()
        axes.set_axis_off()
        words = f"{'Section' if view.is_cut else 'View'}: {view.axes[0]} →, {view.axes[1]} ↑, mm"
        axes.set_title(words, fontsize=9, color="0.35", pad=20)
    keys = [Patch(facecolor=tint, edgecolor="0.2") for tint in TINTS[: len(names)]]
    place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0.07), "ncols": len(names)}
    figure.legend(keys, names, frameon=False, fontsize=8.5, **place)
    figure.savefig(folder / f"drawing-{kind}.png", dpi=105, bbox_inches="tight")


if __name__ == "__main__":
    for kind in sys.argv[1:] or KINDS:
        draw(kind)
