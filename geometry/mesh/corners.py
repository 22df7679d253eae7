"""The angles of material round a mesh's edges, or round the vertices of a plane one, and the
curvature of its surface. Both are the CAD model's, where the mesh has kept that."""

from dataclasses import dataclass
from functools import cache
from itertools import combinations

import numpy as np

from .cell_types import CellType, invert
from .faces import face_edges
from .mesh import CAD_DEGREE, Mesh, Region
from .quadrature import Quadrature


@dataclass(frozen=True)
class Wedges:
    """For each cell and each two of its sides that meet. Arrays start with (cells, wedges)."""

    sides: np.ndarray  # (wedges, 2)
    nodes: np.ndarray  # at which they meet. The last one names the edge or the vertex.
    angles: np.ndarray


def wedges_of(mesh: Mesh, cells: np.ndarray) -> Wedges:
    sides, nodes, normals = _wedge_table(mesh.cell)
    cell, points, at = mesh.cell, mesh.points[mesh.cells[cells]], mesh.cell.nodes[nodes[:, -1]]
    if mesh.cad is not None:
        cell = cell.of_degree(CAD_DEGREE)
        points = _on_model(mesh, cells)
    jacobians = points[:, None, :, : mesh.dim].swapaxes(2, 3) @ cell.shape_gradients(at)
    with np.errstate(all="ignore"):
        inverses, volumes = invert(jacobians)
        outward = normals @ inverses * np.sign(volumes)[..., None, None]
        outward /= np.linalg.norm(outward, axis=-1, keepdims=True)
    cosines = np.nan_to_num(outward.prod(axis=2).sum(axis=-1), nan=1.0)
    return Wedges(sides, mesh.cells[cells][:, nodes], np.arccos(np.clip(-cosines, -1, 1)))


def surface_bends(mesh: Mesh, skin: Region) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each edge of each piece: its place in the cell, its length, and the angle by which the
    surface turns along it, which is positive in a hollow."""
    cell, fine = mesh.cell, mesh.cell.of_degree(CAD_DEGREE)
    local = face_edges(mesh, skin)[0].local.reshape(len(skin), -1)
    at = cell.nodes[cell.edge_nodes].reshape(-1, cell.dim)
    edges = (fine.values(at) @ _on_model(mesh, skin.cells)).reshape(len(skin), -1, 3, 3)
    start, end, middle = np.take_along_axis(edges, local[..., None, None], 1).transpose(2, 0, 1, 3)
    lengths, normals = np.linalg.norm(end - start, axis=-1), Quadrature(mesh, skin).normals
    sags = np.einsum("pei,pi->pe", (start + end) / 2 - middle, normals.mean(axis=1))
    return local, lengths, 4 * np.arctan(2 * sags / lengths)


def _on_model(mesh: Mesh, cells: np.ndarray) -> np.ndarray:
    own = mesh.cell.values(mesh.cell.of_degree(CAD_DEGREE).nodes) @ mesh.points[mesh.cells[cells]]
    return own if mesh.cad is None else np.where(np.isnan(mesh.cad[cells]), own, mesh.cad[cells])


@cache
def _wedge_table(cell: CellType) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The pairs of sides, the nodes that they share, and their outward normals."""
    corners, normals = np.array(cell.corners, dtype=float), []
    for side in cell.side_corners:
        along = corners[list(side[1:])] - corners[side[0]]
        normals.append(np.cross(*along[:2]) if cell.dim == 3 else along[0, ::-1] * (1, -1))
    pairs, shared = [], []
    for pair in combinations(range(len(normals)), 2):
        if len(nodes := np.intersect1d(*cell.side_nodes[list(pair)])):
            pairs.append(pair)
            shared.append(nodes)
    return np.array(pairs), np.array(shared), np.array(normals)[np.array(pairs)]
