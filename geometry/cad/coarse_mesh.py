"""Few curved triangles or tetrahedra, for elements of high degree. A run refines them later."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..mesh.cell_types import TRI6
from ..mesh.curving import curved
from ..mesh.mesh import CAD_DEGREE, Mesh
from ..mesher.session import points_by_tag
from .imprint import Layout

_CAD_TYPES = {2: 23, 3: 30}  # gmsh's complete triangle and tetrahedron of that degree
_SLIM = 0.5  # a triangle's shortest edge, against the others


def bend_to_model(gmsh: Any, layout: Layout, straight: Mesh) -> Mesh:
    """`straight` is the session's mesh, with its middle nodes half-way along straight edges."""
    cell, model, straight = straight.cell, gmsh.model, replace(straight, is_coarse=True)
    fine = cell.of_degree(CAD_DEGREE)
    lines = model.getEntities(1)
    faces = [face for face in model.getEntities(2) if model.getType(*face) != "Plane"]
    if not faces[: layout.dim - 2] and all(model.getType(*line) == "Line" for line in lines):
        return replace(straight, cad=np.full((len(straight.cells), len(fine.nodes), 3), np.nan))

    gmsh.option.setNumber("Mesh.SecondOrderIncomplete", 0)
    model.mesh.setOrder(CAD_DEGREE)
    gmsh.option.setNumber("Mesh.SecondOrderIncomplete", 1)
    points = points_by_tag(gmsh)
    for _, face in faces if layout.dim == 3 else ():
        _follow_rims(gmsh, face, points)
    points *= layout.unit * np.array([1, 1, layout.dim == 3])
    is_set = np.zeros(len(points), dtype=bool)
    for entity in (*model.getEntities(0), *lines, *(faces if layout.dim == 3 else ())):
        is_set[model.mesh.getNodes(*entity, returnParametricCoord=False)[0]] = True
    kind = _CAD_TYPES[layout.dim]
    nodes = model.mesh.getElementsByType(kind)[1].reshape(len(straight.cells), -1)
    at = model.mesh.getElementProperties(kind)[4].reshape(-1, layout.dim)

    # A plane cell may have been turned over, which swaps its reference axes.
    is_turned = (points[nodes[:, 1]] != straight.points[straight.cells[:, 1]]).any(axis=1)
    cad = np.empty((len(nodes), len(fine.nodes), 3))
    for rows, places in ((~is_turned, at), (is_turned, at[:, ::-1])):
        shapes = np.linalg.inv(fine.values(places))
        is_off = np.abs(shapes) @ ~is_set[nodes[rows], None] > 1e-9
        cad[rows] = np.where(is_off, np.nan, shapes @ points[nodes[rows]])
    return curved(replace(straight, cad=cad))


def _follow_rims(gmsh: Any, face: int, points: np.ndarray) -> None:
    """Bows the diagonals of a narrow face, such as a chamfer round a bore, as its rims are.

    gmsh takes the nearest points of the face, and such a diagonal crosses a rim.
    """
    model, kind = gmsh.model, _CAD_TYPES[2]
    at = model.mesh.getElementProperties(kind)[4].reshape(-1, 2)
    triangles = model.mesh.getElementsByType(kind, face)[1].reshape(-1, len(at))
    is_inner = np.zeros(len(points), dtype=bool)
    is_inner[model.mesh.getNodes(2, face, returnParametricCoord=False)[0]] = True
    rim = 3 * CAD_DEGREE  # gmsh lists the corners, each edge's nodes in turn, and the rest
    edges = [
        np.r_[i, 3 + (CAD_DEGREE - 1) * i + np.arange(CAD_DEGREE - 1), (i + 1) % 3]
        for i in range(3)
    ]
    fans = np.vstack([triangles[:, [edges[i], edges[i - 1][::-1]]] for i in range(3)])
    curves, diagonals = np.vstack([fans, fans[:, ::-1]]).swapaxes(0, 1)
    apart = points[diagonals[:, -1]] - points[curves[:, -1]]
    lengths = np.linalg.norm(points[curves[:, -1]] - points[curves[:, 0]], axis=1)
    is_slim = np.linalg.norm(apart, axis=1) < _SLIM * lengths
    is_slim &= is_inner[diagonals[:, 1]] & ~is_inner[curves[:, 1]]
    if not is_slim.any():
        return

    def place(nodes: np.ndarray, guesses: np.ndarray) -> None:
        points[nodes] = np.reshape(
            model.getClosestPoint(2, face, guesses.ravel())[0], guesses.shape
        )

    shares = np.linspace(0, 1, CAD_DEGREE + 1)[1:-1, None]
    moved = diagonals[is_slim, 1:-1]
    place(moved, points[curves[is_slim, 1:-1]] + shares * apart[is_slim, None])
    triangles, quadratic = triangles[np.isin(triangles, moved).any(axis=1)], TRI6.values(at)
    blend = quadratic[rim:] @ np.linalg.pinv(quadratic[:rim])
    place(triangles[:, rim:], blend @ points[triangles[:, :rim]])
