"""Flips the diagonals of a coarse surface mesh, so that its flat triangles lie along their faces.

gmsh shapes triangles within the face. One that is slim and runs round a bore then stands across
the face like a fin, and no cell behind it can be bent onto the model.
"""

from typing import Any

import numpy as np

from ..mesh.graph import equal_pairs

_TRIANGLE = 2  # gmsh's type
_ALONG = np.cos(np.radians(20))  # a triangle that is tilted less from its corners' normals stays
_GAIN, _ROUNDS = 0.03, 20  # of that cosine, by one flip


def flip_diagonals(gmsh: Any, faces: list[int]) -> None:
    model, mesh = gmsh.model, gmsh.model.mesh
    every = mesh.getElementsByType(_TRIANGLE)[1].reshape(-1, 3)
    edges = np.column_stack([every.ravel(), np.roll(every, 1, axis=1).ravel()])
    for face in faces:
        triangles = mesh.getElementsByType(_TRIANGLE, face)[1]
        if len(triangles) < 6 or model.getType(2, face) == "Plane":
            continue
        tags, points, at = mesh.getNodes(2, face, includeBoundary=True)
        normals = np.reshape(model.getNormal(face, at), (-1, 3))
        tags, first = np.unique(tags, return_index=True)
        before = np.searchsorted(tags, triangles).reshape(-1, 3)
        taken = np.searchsorted(tags, edges[np.isin(edges, tags).all(axis=1)])
        beside = np.array([np.isin(tags, own) for own in _neighbours(gmsh, face)], dtype=bool)
        beside = beside.reshape(-1, len(tags)).T
        after = _flipped(before, points.reshape(-1, 3)[first], normals[first], taken, beside)
        if (after != before).any():
            mesh.removeElements(2, face)
            mesh.addElementsByType(face, _TRIANGLE, [], tags[after].ravel())


def _neighbours(gmsh: Any, face: int) -> list[np.ndarray]:
    """The nodes of each face that borders this one."""
    model = gmsh.model
    curves = model.getAdjacencies(2, face)[1]
    others = {tag for curve in curves for tag in model.getAdjacencies(1, curve)[0]} - {face}
    return [model.mesh.getElementsByType(_TRIANGLE, tag)[1] for tag in sorted(others)]


def _flipped(
    triangles: np.ndarray,
    points: np.ndarray,
    normals: np.ndarray,
    taken: np.ndarray,
    beside: np.ndarray,
) -> np.ndarray:
    """`taken` are the edges that the mesh has between these points, on any face. `beside` tells
    which other faces each point lies on."""

    def cosines(own: np.ndarray) -> np.ndarray:
        flat = np.cross(*(points[own[:, i]] - points[own[:, 0]] for i in (1, 2)))
        flat /= np.maximum(np.linalg.norm(flat, axis=1, keepdims=True), 1e-300)
        return np.asarray(np.einsum("pi,pni->pn", flat, normals[own]))

    normals = normals * np.sign(cosines(triangles).sum())
    triangles, count = triangles.copy(), len(points)
    for _ in range(_ROUNDS):
        a, b, c = (np.roll(triangles, -i, axis=1).ravel() for i in range(3))
        keys = np.minimum(a, b) * count + np.maximum(a, b)
        one, other = equal_pairs(keys)
        pairs = np.column_stack([one, other]) // 3
        old = cosines(triangles).min(axis=1)[pairs].min(axis=1)
        made = np.array([[a[one], c[other], c[one]], [b[one], c[one], c[other]]]).transpose(0, 2, 1)
        gains = np.minimum(*(cosines(own).min(axis=1) for own in made)) - old
        diagonals = np.minimum(c[one], c[other]) * count + np.maximum(c[one], c[other])
        is_new = ~np.isin(diagonals, np.r_[keys, np.sort(taken, axis=1) @ (count, 1)])
        for own in made:  # or a neighbour may have the same triangle
            is_new &= ~beside[own].all(axis=1).any(axis=1)
        wanted = np.flatnonzero((old < _ALONG) & (gains > _GAIN) & is_new)
        if not len(wanted):
            break
        is_done, drawn = np.zeros(len(triangles), dtype=bool), set()
        for row in wanted[np.argsort(-gains[wanted], kind="stable")]:
            if not is_done[pairs[row]].any() and diagonals[row] not in drawn:
                triangles[pairs[row]], is_done[pairs[row]] = made[:, row], True
                drawn.add(diagonals[row])
    return triangles
