"""Cuts a coarse mesh down to given sizes near given points.

gmsh judges a cell by the size at its middle, so it leaves large cells on a small spot.
"""

import numpy as np

from ..mesh.curving import curved
from ..mesh.mesh import Mesh
from ..mesh.split import split_edges
from ..mesh_settings import Sizes

_GROWTH = 4.0  # of a cell's longest edge, with its distance
_LONGEST = 0.8  # of that edge: shorter ones wait, which keeps the cells compact


def graded(mesh: Mesh, sizes: Sizes) -> Mesh:
    """By bisection, with the new nodes on the CAD model."""
    first, edges = mesh, np.array(mesh.cell.edges)
    while sizes:
        corners = mesh.points[mesh.cells[:, : mesh.dim + 1], : mesh.dim]
        lengths = np.linalg.norm(corners[:, edges[:, 0]] - corners[:, edges[:, 1]], axis=-1)
        longest = lengths.max(axis=1, keepdims=True)
        allowed = np.min(
            [size + _GROWTH * _distances(corners, at) for points, size in sizes for at in points], 0
        )
        is_cut = (longest > allowed[:, None]) & (lengths > _LONGEST * longest)
        if not is_cut.any():
            break
        mesh = split_edges(mesh, np.where(is_cut, 0.5, np.nan))
    return mesh if mesh is first else curved(mesh)


def _distances(corners: np.ndarray, point: np.ndarray) -> np.ndarray:
    """Lower bounds, for straight simplices: from the planes of their sides, and from a ball."""
    point = point[: corners.shape[2]]
    slopes = np.linalg.inv(corners[:, 1:] - corners[:, :1]).swapaxes(1, 2)
    slopes = np.concatenate([-slopes.sum(axis=1, keepdims=True), slopes], axis=1)
    shares = np.einsum("cni,ci->cn", slopes, point - corners[:, 0]) + np.eye(len(point) + 1)[0]
    middles = corners.mean(axis=1)
    radii = np.linalg.norm(corners - middles[:, None], axis=-1).max(axis=1)
    beyond = (-shares / np.linalg.norm(slopes, axis=-1)).max(axis=1)
    return np.asarray(np.maximum(beyond, np.linalg.norm(point - middles, axis=1) - radii).clip(0))
