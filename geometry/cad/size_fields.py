"""gmsh's fields for sizes on walls, near points, and inside a part."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..mesh.graph import split
from .walls import Walls

Wishes = Sequence[tuple[np.ndarray, float]]  # points, and the size near them

PER_CUBE = {2: 2.3, 3: 4.5}  # cells in a cube, or square, whose side is the size
_MAX_POINTS = 20_000
_POINT_REACH = 0.6  # of the gap between points with a local size, so that their zones overlap
_WALL_REACH = 0.9  # likewise, of the side of the triangles that sample a thin wall
_USUAL_GAP = 0.75  # the quantile of the gaps between points that counts as their spacing


def wished_cells(wishes: Wishes, dim: int) -> float:
    """Roughly how many cubes, or squares, of their sizes fill the places wished for."""
    return sum(len(points) * (_spacing(points, size) / size) ** dim for points, size in wishes)


def wished_sizes(wishes: Wishes, at: np.ndarray, growth: float) -> np.ndarray:
    """At these points, where gmsh makes no cells."""
    sizes = np.full(len(at), np.inf)
    for points, size in wishes:
        from scipy.spatial import KDTree

        reach = _POINT_REACH * _spacing(points, size)
        sizes = np.minimum(sizes, size + growth * (KDTree(points).query(at)[0] - reach).clip(0))
    return sizes


def near_wishes(gmsh: Any, wishes: Wishes, largest: float, growth: float) -> list[int]:
    fields = []
    for points, size in wishes:
        kept, gap = _thinned(points, size)
        reach = _POINT_REACH * max(_spacing(points, size), gap)
        fields.append(near(gmsh, kept, size, reach, largest, growth))
    return fields


def wall_fields(
    gmsh: Any, dim: int, walls: Walls, sizes: np.ndarray, largest: float, growth: float
) -> list[int]:
    """One size for each face, and smaller ones round its thin places."""
    entities = "SurfacesList" if dim == 3 else "CurvesList"
    usual = np.empty_like(sizes)
    for face in split(walls.faces):
        usual[face] = sizes[face].max()
    fields = []
    for size in np.unique(sizes[sizes < largest]):
        if len(faces := np.unique(walls.faces[usual == size])):
            fields.append(add_field(gmsh, "Constant", VIn=size, **{entities: faces}))
        if (thin := (sizes == size) & (usual > size)).any():
            reach = _WALL_REACH * float(np.median(walls.areas[thin])) ** (1 / (dim - 1))
            close = near(gmsh, walls.points[thin], size, reach, largest, growth)
            faces = np.unique(walls.faces[thin])
            fields.append(add_field(gmsh, "Restrict", InField=close, **{entities: faces}))
    return fields


def near(
    gmsh: Any, points: np.ndarray, size: float, reach: float, largest: float, growth: float
) -> int:
    """A field of this size within `reach` of the points, which grows further off."""
    first = max(tag for _, tag in gmsh.model.getEntities(0)) + 1
    tags = range(first, first + len(points))
    for tag, point in zip(tags, points, strict=True):
        gmsh.model.addDiscreteEntity(0, tag)
        gmsh.model.setCoordinates(tag, *point)
    largest = max(largest, 2 * size)
    return add_field(
        gmsh,
        "Threshold",
        InField=add_field(gmsh, "Distance", PointsList=tags),
        SizeMin=size,
        SizeMax=largest,
        DistMin=reach,
        DistMax=reach + (largest - size) / growth,
    )


def add_field(gmsh: Any, kind: str, **options: Any) -> int:
    field = gmsh.model.mesh.field
    tag: int = field.add(kind)
    for name, value in options.items():
        if name.endswith("List"):
            field.setNumbers(tag, name, [float(item) for item in value])
        else:
            field.setNumber(tag, name, value)
    return tag


def script_fields(gmsh: Any) -> Sequence[int]:
    """A script's size fields that feed no other. gmsh does not tell which one it would use."""
    field = gmsh.model.mesh.field
    kinds = {int(tag): field.getType(tag) for tag in field.list()}
    inputs = set()
    for tag, kind in kinds.items():
        if kind in ("Min", "Max", "MinAniso", "IntersectAniso"):
            inputs |= {int(other) for other in field.getNumbers(tag, "FieldsList")}
        elif kind in ("Threshold", "Restrict", "Mean", "Octree", "Param", "Gradient"):
            inputs.add(int(field.getNumber(tag, "InField")))
        elif kind == "MathEval":
            inputs |= {int(other) for other in re.findall(r"F(\d+)", field.getString(tag, "F"))}
    not_sizes = ("Distance", "Attractor", "BoundaryLayer")
    return [tag for tag, kind in kinds.items() if tag not in inputs and kind not in not_sizes]


def _spacing(points: np.ndarray, size: float) -> float:
    """The usual gap between neighbouring points."""
    if len(points) < 3:
        return size
    if len(points) < 1500:  # importing scipy takes longer than comparing all pairs
        gaps = np.sort(np.linalg.norm(points[:, None] - points, axis=-1))
    else:
        from scipy.spatial import KDTree

        gaps = KDTree(points).query(points, k=3)[0]
    return float(np.quantile(gaps[:, 2], _USUAL_GAP))


def _thinned(points: np.ndarray, size: float) -> tuple[np.ndarray, float]:
    """At most one point in each box of a grid, and the grid's pitch."""
    pitch = size / 2
    while True:
        kept = np.unique(np.floor(points / pitch), axis=0, return_index=True)[1]
        if len(kept) <= _MAX_POINTS:
            return points[kept], pitch
        pitch *= 1.5
