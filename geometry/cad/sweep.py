"""Fills a prism with stretched tetrahedra, by sweeping the triangles of its cap along it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..mesher.session import points_by_tag
from .prisms import Prism

_FIRST = 1.5  # of the diameter: the size at each end, where a taut wire bends most
_GROWTH = 1.2  # of the size with the distance from an end
_SAMPLES = 400
_LINE, _TRIANGLE, _TETRAHEDRON = 1, 2, 4  # gmsh's types


@contextmanager
def left_empty(gmsh: Any, prisms: list[Prism]) -> Iterator[None]:
    """Meanwhile gmsh passes the prisms by, and gives the two caps of each the same triangles."""
    hidden = []
    for prism in prisms:
        hidden += [(3, prism.volume), *((2, face) for face in prism.rims)]
        hidden += [(1, line) for line in prism.lines.values()]
        motion = np.eye(4)
        motion[:3, 3] = prism.shift
        gmsh.model.mesh.setPeriodic(2, prism.caps[1:], prism.caps[:1], motion.ravel())
    if prisms:
        gmsh.model.setVisibility(gmsh.model.getEntities(), 1)  # a script may have hidden some
        gmsh.model.setVisibility(hidden, 0)
    gmsh.option.setNumber("Mesh.MeshOnlyVisible", bool(prisms))
    try:
        yield
    finally:
        gmsh.option.setNumber("Mesh.MeshOnlyVisible", 0)


def sweep(
    gmsh: Any, prism: Prism, size_at: Callable[[np.ndarray], np.ndarray], refine: float
) -> None:
    """Once the caps are meshed. Nodes go to their own edges and faces, for gmsh to curve."""
    model, mesh, points = gmsh.model, gmsh.model.mesh, points_by_tag(gmsh)
    first, last = (mesh.getElementsByType(_TRIANGLE, cap)[1] for cap in prism.caps)
    (nodes, triangles), others = np.unique(first, return_inverse=True), np.unique(last)
    gaps = np.linalg.norm(points[nodes, None] + prism.shift - points[others], axis=-1)
    shares = _stations(prism, points[nodes].mean(axis=0), size_at, refine)
    places = points[nodes] + shares[:, None, None] * prism.shift
    grid = np.empty(places.shape[:2], dtype=np.uint64)
    grid[0], grid[-1] = nodes, others[gaps.argmin(axis=1)]
    inner = grid[1:-1]
    inner[:] = mesh.getMaxNodeTag() + 1 + np.arange(inner.size).reshape(inner.shape)
    is_free = np.ones(len(nodes), dtype=bool)

    def add(dim: int, tag: int, kind: int, columns: np.ndarray) -> None:
        own = np.unique(columns)
        own = own[is_free[own]]
        is_free[own], at = False, places[1:-1, own].ravel()
        if len(at):
            parameters = model.getParametrization(dim, tag, at) if dim < 3 else []
            mesh.addNodes(dim, tag, inner[:, own].ravel(), at, parameters)
        # Diagonals that rise towards the higher column agree between neighbours.
        columns, layers = np.sort(columns, axis=1), np.arange(len(grid) - 1)[:, None, None, None]
        steps = np.arange(dim)[:, None] < np.arange(dim + 1)
        index = layers + steps, columns[:, np.arange(dim + 1) - steps]
        cells = grid[index].reshape(-1, dim + 1)
        if dim == 3:
            corners = places[index].reshape(-1, 4, 3)
            is_inverted = np.linalg.det(corners[:, 1:] - corners[:, :1]) < 0
            cells[is_inverted] = cells[is_inverted][:, [1, 0, 2, 3]]
        mesh.addElementsByType(tag, kind, [], cells.ravel())

    for corner, line in prism.lines.items():
        add(1, line, _LINE, np.searchsorted(nodes, mesh.getNodes(0, corner)[0])[None])
    for face, (rim, _) in prism.rims.items():
        edges = mesh.getElementsByType(_LINE, rim)[1].reshape(-1, 2)
        add(2, face, _TRIANGLE, np.searchsorted(nodes, edges))
    add(3, prism.volume, _TETRAHEDRON, triangles.reshape(-1, 3))


def _stations(
    prism: Prism, start: np.ndarray, size_at: Callable[[np.ndarray], np.ndarray], refine: float
) -> np.ndarray:
    """Where the layers of cells meet, as shares of the length."""
    length = float(np.linalg.norm(prism.shift))
    half = np.geomspace(0.1 * prism.diameter / length, 0.5, _SAMPLES)
    at = np.unique(np.r_[half, 1 - half, np.linspace(0, 1, _SAMPLES)])
    sizes = _FIRST * prism.diameter + _GROWTH * length * np.minimum(at, 1 - at)
    density = refine * length / np.minimum(sizes, size_at(start + at[:, None] * prism.shift))
    counts = np.r_[0, np.cumsum(np.diff(at) * (density[1:] + density[:-1]) / 2)]
    return np.asarray(
        np.interp(np.linspace(0, counts[-1], int(np.ceil(counts[-1])) + 1), counts, at)
    )
