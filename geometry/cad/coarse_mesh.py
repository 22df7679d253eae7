"""Few curved triangles or tetrahedra, for elements of high degree. A run refines them later."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..mesh.curving import curved
from ..mesh.mesh import CAD_DEGREE, Mesh
from ..mesher.session import points_by_tag
from .imprint import Layout

_CAD_TYPES = {2: 23, 3: 30}  # gmsh's complete triangle and tetrahedron of that degree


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
    points = points_by_tag(gmsh) * layout.unit * (1, 1, layout.dim == 3)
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
