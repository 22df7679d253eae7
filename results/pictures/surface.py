"""The visible skin of a mesh as triangles, and how a shape is drawn on it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..types import Grid, Shape

# Low to high, light enough for mesh lines and shading to show.
RAMP = ("#3d5aa9", "#3f93c6", "#6cc3b0", "#b5df9c", "#f4ee9a", "#fdbb63", "#ef7443", "#bf2540")
BANDS = 14
MATERIAL_COLOURS = ("#b4c3d3", "#e2bd8a", "#a5ccab", "#d6a9b4", "#bcb0dc", "#d6d39a")

# By a face's node count: triangles through all its nodes, and through its corners alone.
_FINE = {
    6: [(0, 3, 5), (3, 1, 4), (5, 4, 2), (3, 4, 5)],
    8: [(0, 4, 7), (4, 1, 5), (5, 2, 6), (6, 3, 7), (4, 5, 6), (4, 6, 7)],
}
_COARSE = {6: [(0, 1, 2)], 8: [(0, 1, 2), (0, 2, 3)]}
_DRAWN_MOTION = 0.07  # of the part's extent


@dataclass(frozen=True)
class Triangulation:
    nodes: np.ndarray  # which of the grid's points it uses
    triangles: np.ndarray  # places in `nodes`
    per_face: int  # so many triangles in a row make one face; 0 if the faces are lost
    material: np.ndarray  # of each triangle


def surface_of(grid: Grid, most_points: int) -> Triangulation:
    """As fine as `most_points` allows: curved faces, flat ones, or merged neighbours."""
    material = _face_materials(grid)
    for patterns in (_FINE, _COARSE):
        pattern = np.array(patterns[grid.surface.shape[1]])
        nodes, triangles = _renumbered(grid.surface[:, pattern].reshape(-1, 3), len(grid.points))
        surface = Triangulation(nodes, triangles, len(pattern), np.repeat(material, len(pattern)))
        if len(nodes) <= most_points:
            return surface
    return _merged(surface, grid.points[surface.nodes], most_points)


def chosen_shapes(shapes: Sequence[Shape], most: int) -> list[Shape]:
    """The lowest modes, or states spread along a load path up to its last."""
    if len(shapes) <= most or shapes[0].is_mode:
        return list(shapes[:most])
    return [shapes[(i + 1) * len(shapes) // most - 1] for i in range(most)]


def magnification(grid: Grid, shape: Shape) -> float:
    """The factor that makes the motion visible. For a static state it is a round number."""
    largest = float(np.linalg.norm(np.nan_to_num(shape.displacement), axis=1).max())
    if shape.true_scale or largest == 0:
        return 1.0
    factor = _DRAWN_MOTION * float(np.linalg.norm(np.ptp(grid.points, axis=0))) / largest
    if shape.is_mode:
        return factor
    decade = 10 ** np.floor(np.log10(factor))
    return max(float(decade * max(n for n in (1, 2, 5) if n <= factor / decade + 1e-9)), 1.0)


def home_view(grid: Grid) -> np.ndarray:
    """Rows: the directions to the right, upwards and towards the eye."""
    if is_plane(grid):
        return np.eye(3)
    turn, tilt = np.radians([-55, 28])
    eye = np.array([np.cos(turn) * np.cos(tilt), np.sin(turn) * np.cos(tilt), np.sin(tilt)])
    right = np.array([-np.sin(turn), np.cos(turn), 0])
    return np.array([right, np.cross(eye, right), eye])


def is_plane(grid: Grid) -> bool:
    return grid.cell_name in ("triangle6", "quad8")


def _face_materials(grid: Grid) -> np.ndarray:
    """A face has the material that touches all its nodes."""
    materials = np.unique(grid.material)
    found = np.full(len(grid.surface), materials[0])
    for material in materials[1:]:
        touched = np.zeros(len(grid.points), dtype=bool)
        touched[grid.cells[grid.material == material]] = True
        found[touched[grid.surface].all(axis=1)] = material
    return found


def _renumbered(triangles: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    used = np.zeros(count, dtype=bool)
    used[triangles] = True
    return np.flatnonzero(used), (np.cumsum(used) - 1)[triangles]


def _merged(surface: Triangulation, points: np.ndarray, most_points: int) -> Triangulation:
    """One point stands for all in its box of a lattice, which grows until few enough are left."""
    extent = np.ptp(points, axis=0)
    boxes = np.full(3, 2.0 * np.sqrt(most_points))  # along each axis, so a thin part stays open
    while True:
        index = ((points - points.min(axis=0)) / np.where(extent, extent, 1) * boxes).astype(int)
        keys = np.ravel_multi_index(tuple(index.T), tuple(index.max(axis=0) + 1))
        _, first, box = np.unique(keys, return_index=True, return_inverse=True)
        if len(first) <= most_points:
            break
        boxes *= min(0.9, np.sqrt(most_points / len(first)))
    triangles = box[surface.triangles]
    keep = np.flatnonzero((triangles != np.roll(triangles, 1, axis=1)).all(axis=1))
    keep = keep[np.unique(np.sort(triangles[keep], axis=1), axis=0, return_index=True)[1]]
    return Triangulation(surface.nodes[first], triangles[keep], 0, surface.material[keep])
