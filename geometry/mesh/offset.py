"""The motion of a mesh whose face moves along its normal, while the other faces stay."""

from __future__ import annotations

import numpy as np

from .face_shapes import flat_normal
from .faces import numbered_faces, outline
from .mesh import Mesh, Region
from .moving import ChangedTopology, extended, face_normals, normal_space

_MAX_MISS = 0.1  # of the offset: beyond it, two faces ask different things of a node


def offset_motion(mesh: Mesh, region: Region) -> np.ndarray:
    """For an offset of one, outwards. Raises ChangedTopology if that would make a new face."""
    if (mesh.neighbours[region.cells, region.local] >= 0).any():
        raise ChangedTopology("it lies between two bodies, which would part. Name an outer face")
    is_offset = np.zeros(mesh.neighbours.shape, dtype=bool)
    is_offset[region.cells, region.local] = True
    is_rim = np.zeros(len(mesh.points), dtype=bool)
    is_rim[mesh.connectivity(region)] = True
    tied = {number for each in mesh.approaches if each.reach for number in each.faces}

    spread, wanted = np.zeros((len(mesh.points), 3, 3)), np.zeros(mesh.points.shape)
    is_pinned, uses, demands = np.zeros(len(spread), dtype=bool), np.zeros(len(spread)), []
    for number, face in numbered_faces(mesh).items():
        share = is_offset[face.cells, face.local].mean()
        if 0 < share < 1:
            raise ChangedTopology(f"it is only a part of face {number}. Name whole faces")
        if share and number in tied:
            raise ChangedTopology(f"face {number} touches another body. Name a free face")
        nodes, normals = face_normals(mesh, face)
        spread[nodes] += normals[:, :, None] * normals[:, None]
        wanted[nodes] += share * normals
        uses[nodes] += 1
        # Sliding along a curved face would change its shape a little.
        is_pinned[nodes] |= not is_rim[nodes].any() and flat_normal(mesh, face) is None
        demands.append((number, nodes, normals, share))
    for own in mesh.regions.values():
        nodes = border_nodes(mesh, own)
        is_pinned[nodes[uses[nodes] < 2]] = True
    inverse, held = normal_space(spread)
    shift = np.einsum("nij,nj->ni", inverse, wanted)
    for number, nodes, normals, share in demands:
        if not share and np.abs((shift[nodes] * normals).sum(axis=1)).max() > _MAX_MISS:
            raise ChangedTopology(
                f"it runs smoothly into face {number}, so a step would appear. Add that face"
            )
    return extended(mesh, shift, (np.eye(3) - held) * ~is_pinned[:, None, None])


def border_nodes(mesh: Mesh, region: Region) -> np.ndarray:
    """The nodes at which a region ends."""
    if region.kind == "volume":
        is_inside = np.zeros(len(mesh.cells), dtype=bool)
        is_inside[region.cells] = True
        return np.intersect1d(mesh.cells[is_inside], mesh.cells[~is_inside])
    if region.kind != "face":
        return mesh.nodes(region)
    if mesh.dim == 3:
        return mesh.nodes(outline(mesh, region))
    ends, counts = np.unique(mesh.connectivity(region)[:, :2], return_counts=True)
    return np.asarray(ends[counts == 1])
