"""Where the rim of a tie between unlike meshes crosses the edges of triangles or tetrahedra.

The stress is singular along that rim, so a coarse mesh does far better with nodes on it.
"""

import numpy as np

from .mesh import Mesh
from .overlap import Overlap

_ON_EDGE, _STRAIGHT = 1e-6, 1e-7  # of an edge's length
_NEAR_END = 0.05  # likewise: a cut that is nearer would leave a sliver


def rim_cuts(mesh: Mesh, overlap: Overlap) -> np.ndarray:
    """As `split_edges` takes them. Only straight edges are cut, each once."""
    cell, faces = mesh.cell, overlap.primary + overlap.secondary
    at = np.concatenate([overlap.at[:, 0], overlap.at[:, 1]])
    weights = np.concatenate([1 - at.sum(axis=-1, keepdims=True), at], axis=-1)
    numbers = np.zeros((len(cell.corners),) * 2, dtype=int)
    numbers[tuple(np.transpose(cell.edges))] = np.arange(len(cell.edges))
    corners, ends = np.array(cell.side_corners)[faces.local], []
    for one, other in [(0, 1), (1, 2), (2, 0)][: 3 if mesh.dim == 3 else 1]:
        is_on = weights[..., one] + weights[..., other] > 1 - _ON_EDGE
        rows = np.flatnonzero(is_on.sum(axis=1) == 2)
        first, second = corners[rows, one], corners[rows, other]
        edges = numbers[first, second] + numbers[second, first]
        shares = weights[rows, :, other][is_on[rows]].reshape(-1, 2)
        shares = np.where((np.array(cell.edges)[edges, 0] == first)[:, None], shares, 1 - shares)
        keys = np.column_stack([faces.cells[rows], faces.local[rows], edges]).repeat(2, axis=0)
        ends.append(np.column_stack([keys, np.round(shares.ravel() / _ON_EDGE)]))
    # Along an edge, the segments' ends come in pairs, but for those at which the cover stops.
    found, counts = np.unique(np.vstack(ends).astype(int), axis=0, return_counts=True)
    cells, _, edges, shares = found[counts % 2 == 1].T
    start, end, middle = mesh.points[mesh.cells[cells[:, None], cell.edge_nodes[edges]]].swapaxes(
        0, 1
    )
    bows = np.linalg.norm(start + end - 2 * middle, axis=1) / np.linalg.norm(end - start, axis=1)
    kept = (bows < _STRAIGHT) & (np.abs(shares * _ON_EDGE - 0.5) < 0.5 - _NEAR_END)
    cuts = np.full((len(mesh.cells), len(cell.edges)), np.nan)
    cuts[cells[kept], edges[kept]] = shares[kept] * _ON_EDGE
    return cuts
