"""Long triangles on cylinders and cones, in rows along their straight lines.

A hole, a fillet or a notch then costs a few cells, however deep it is.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..mesh.graph import connected
from ..mesher.entities import closure
from ..mesher.session import generate
from .imprint import Layout

_RULED = ("Cylinder", "Cone", "Surface of Extrusion")
_MAX_TAPER = 2.0  # between the lengths of opposite sides


@dataclass(frozen=True)
class RuledFace:
    """With two curved ends, and two straight sides or one seam."""

    tag: int
    ends: tuple[int, int]
    sides: tuple[int, int]
    length: float


def ruled_faces(gmsh: Any, layout: Layout) -> list[RuledFace]:
    model, found = gmsh.model, []
    for _, tag in sorted(set(model.occ.getEntities(2)) & closure(gmsh, layout.solids)):
        if model.getType(2, tag) not in (*_RULED, "Unknown"):
            continue
        curves = [abs(c) for _, c in model.getBoundary([(2, tag)], combined=False, oriented=True)]
        sides = [curve for curve in curves if model.getType(1, curve) == "Line"]
        ends = [curve for curve in curves if curve not in sides]
        if len(sides) != 2 or len(set(ends)) != 2 or len(curves) != 4:
            continue
        corners = [set(model.getAdjacencies(1, curve)[1]) for curve in ends]
        lengths = np.array([[model.occ.getMass(1, c) for c in pair] for pair in (ends, sides)])
        if not corners[0] & corners[1] and (lengths.max(1) < _MAX_TAPER * lengths.min(1)).all():
            found.append(RuledFace(tag, (*ends,), (*sides,), float(lengths[1].max())))
    return found


def lay_rows(gmsh: Any, faces: list[RuledFace], twins: list[tuple[int, int]]) -> None:
    """Once the curves are meshed: opposite ones get as many nodes, and each face a grid.

    `twins` are other pairs of curves that must keep as many nodes as each other.
    """
    mesh = gmsh.model.mesh
    if not faces:
        return
    pairs = np.array([pair for face in faces for pair in (face.ends, face.sides)] + twins)
    curves, slots = np.unique(pairs, return_inverse=True)
    chains = connected(len(curves), *slots.reshape(-1, 2).T)
    counts = np.array([len(mesh.getElementsByType(1, curve)[0]) for curve in curves])
    most = np.zeros(chains.max() + 1, dtype=int)
    np.maximum.at(most, chains, counts)
    uneven = np.isin(chains, chains[counts < most[chains]])
    for curve, count in zip(curves[uneven], most[chains[uneven]], strict=True):
        mesh.setTransfiniteCurve(curve, count + 1)
    if uneven.any():
        gmsh.option.setNumber("Mesh.FlexibleTransfinite", 0)
        generate(gmsh, 1)
    for face in faces:
        _add_grid(gmsh, face)


def _add_grid(gmsh: Any, face: RuledFace) -> None:
    """gmsh's own transfinite mesher refuses a face with a seam."""
    model, mesh = gmsh.model, gmsh.model.mesh
    first, last, left, right = (_nodes_along(mesh, curve) for curve in (*face.ends, *face.sides))
    if first[0] not in left:
        first = first[::-1]
    left, right = (side if side[0] in first else side[::-1] for side in (left, right))
    if last[0] != left[-1]:
        last = last[::-1]

    def places(nodes: np.ndarray) -> np.ndarray:
        return np.array([mesh.getNode(node)[0] for node in nodes])

    start, end, along = places(first), places(last), places(left)
    if last[0] == last[-1] and (start[1] - start[-2]) @ (end[1] - end[-2]) < 0:
        last, end = last[::-1], end[::-1]
    grid = np.zeros((len(left), len(first)), dtype=np.uint64)
    grid[0], grid[-1], grid[:, 0], grid[:, -1] = first, last, left, right
    if (inner := grid[1:-1, 1:-1]).size:
        shares = np.linalg.norm(along[1:-1] - along[0], axis=1) / np.linalg.norm(
            along[-1] - along[0]
        )
        points = start[1:-1] + shares[:, None, None] * (end - start)[1:-1]
        points, parameters = model.getClosestPoint(2, face.tag, points.ravel())
        inner[:] = mesh.getMaxNodeTag() + 1 + np.arange(inner.size).reshape(inner.shape)
        mesh.addNodes(2, face.tag, inner.ravel(), points, parameters)
    a, b, c, d = grid[:-1, :-1], grid[:-1, 1:], grid[1:, 1:], grid[1:, :-1]
    mesh.addElementsByType(face.tag, 2, [], np.stack([a, b, c, a, c, d], axis=-1).ravel())


def _nodes_along(mesh: Any, curve: int) -> np.ndarray:
    ends = mesh.getElementsByType(1, curve)[1]
    return np.append(ends[::2], ends[-1])
