"""Wall thickness, measured by rays through a coarse mesh of the surface."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .cells import TRI6
from .faces import split
from .imprint import Layout

_RAY_BUDGET = 1e8  # pairs of a ray and a triangle: about a second
_CENTRE = np.full((1, 2), 1 / 3)


@dataclass(frozen=True)
class Walls:
    """Samples of the outer surface, in gmsh's unit. In the plane, areas are lengths."""

    points: np.ndarray
    faces: np.ndarray  # gmsh's tag
    areas: np.ndarray  # that each sample stands for
    thickness: np.ndarray  # infinite where no face lies opposite
    width: np.ndarray  # of the face, or the diameter of its curve if that is less
    radius: np.ndarray  # of curvature
    volume: float


def measure_walls(gmsh: Any, layout: Layout) -> Walls:
    """From the session's second-order mesh of the surface."""
    nodes, faces = _triangles(gmsh, layout)
    middle = nodes.mean(axis=(0, 1))
    scale = float(np.ptp(nodes[..., : layout.dim], axis=(0, 1)).max())
    nodes = (nodes - middle) / scale
    normals = np.cross(nodes[:, 1] - nodes[:, 0], nodes[:, 2] - nodes[:, 0])
    areas = np.linalg.norm(normals, axis=1) / 2
    normals /= np.maximum(2 * areas, 1e-300)[:, None]
    centres = TRI6.values(_CENTRE)[0] @ nodes

    edges = nodes[:, TRI6.edge_nodes]
    lengths = np.linalg.norm(edges[:, :, 1] - edges[:, :, 0], axis=-1)
    bulges = np.einsum("pei,pi->pe", edges[:, :, 2] - edges[:, :, :2].mean(axis=2), normals)
    radius = (lengths**2 / np.maximum(8 * np.abs(bulges), 1e-30)).min(axis=1)

    share = min(1.0, _RAY_BUDGET / len(nodes) ** 2)
    random = np.random.default_rng(0)
    members = split(faces)
    chosen = [
        np.sort(random.permutation(face)[: max(3, round(share * len(face)))]) for face in members
    ]
    rays = np.concatenate(chosen)
    ahead, behind, leaves = _cast(nodes, normals, centres, rays)

    thickness, width, weight = np.empty((3, len(rays)))
    volume = 0.0
    for face, mine in zip(members, split(faces[rays]), strict=True):
        # gmsh orients the triangles of one face alike, so the face takes a vote.
        outwards = leaves[mine].mean() > 0.5
        thickness[mine] = (behind if outwards else ahead)[mine]
        flux = areas[face] @ (centres[face] * normals[face])[:, : layout.dim].sum(axis=1)
        volume += (flux if outwards else -flux) / layout.dim
        weight[mine] = areas[rays[mine]] * areas[face].sum() / areas[rays[mine]].sum()
        middles = edges[face, :, 2].reshape(-1, 3).round(10)
        _, first, counts = np.unique(middles, axis=0, return_index=True, return_counts=True)
        perimeter = lengths[face].ravel()[first[counts == 1]].sum()
        width[mine] = 2 * areas[face].sum() / max(perimeter, 1e-9)

    points = centres[rays] * scale + middle
    height = 1.0
    if layout.dim == 2:
        points[:, 2], height = nodes[..., 2].min() * scale + middle[2], np.ptp(nodes[..., 2])
    return Walls(
        points,
        faces[rays],
        weight / height * scale ** (layout.dim - 1),
        thickness * scale,
        np.minimum(width, 2 * radius[rays]) * scale,
        radius[rays] * scale,
        abs(volume) / height * scale**layout.dim,
    )


def _triangles(gmsh: Any, layout: Layout) -> tuple[np.ndarray, np.ndarray]:
    """Six-node triangles of the outer surface, and their faces. An outline is made a wall."""
    tags, coordinates, _ = gmsh.model.mesh.getNodes()
    points = np.zeros((int(tags.max()) + 1, 3))
    points[tags] = coordinates.reshape(-1, 3)
    kind, count = (9, 6) if layout.dim == 3 else (8, 3)
    outer = gmsh.model.getBoundary(layout.solids, combined=True, oriented=False)
    found = {
        abs(tag): gmsh.model.mesh.getElementsByType(kind, abs(tag))[1].reshape(-1, count)
        for _, tag in outer
    }
    nodes = points[np.concatenate(list(found.values()))]
    faces = np.repeat(list(found), [len(elements) for elements in found.values()])
    if layout.dim == 2:
        up = np.array([0, 0, np.ptp(nodes, axis=(0, 1)).max()])
        lower = nodes[:, [0, 1, 1, 2, 1, 2]] + np.outer([0, 0, 1, 0, 0.5, 0.5], up)
        upper = nodes[:, [1, 0, 0, 2, 0, 2]] + np.outer([1, 1, 0, 1, 0.5, 0.5], up)
        return np.concatenate([lower, upper]), np.tile(faces, 2)
    return nodes, faces


def _cast(
    nodes: np.ndarray, normals: np.ndarray, centres: np.ndarray, rays: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Along the normals of the triangles `rays`: the distance ahead and behind to a facing wall,
    and whether the way ahead leads out of the material."""
    # In Plücker coordinates, the side of an edge that a line passes is one dot product.
    start, end = nodes[:, [1, 2, 0]], nodes[:, [2, 0, 1]]
    edges = np.concatenate([np.cross(start, end), end - start], axis=-1).transpose(1, 2, 0).copy()
    # The tilt keeps a ray off the edges of a regular mesh.
    directions = normals[rays] + (3.1e-6, 1.7e-6, 0.7e-6)
    lines = np.hstack([directions, np.cross(centres[rays], directions)])
    hits = []
    step = max(1, 200_000 // len(nodes))
    for first in range(0, len(rays), step):
        passes = lines[first : first + step] @ edges
        left = passes > 0
        ray, hit = np.nonzero((left[0] == left[1]) & (left[1] == left[2]))
        hits.append(np.column_stack([ray + first, hit, passes[:, ray, hit].T]))
    table = np.concatenate(hits)
    table = table[(table[:, 1] != rays[table[:, 0].astype(int)]) & (table[:, 2:].sum(axis=1) != 0)]
    ray, hit = table[:, :2].astype(int).T
    at = table[:, 3:] / table[:, 2:].sum(axis=1, keepdims=True)
    # The curved triangles give the distance: the flat ones of a thin tube cross each other.
    reached = np.einsum("pn,pni->pi", TRI6.values(at), nodes[hit])
    distance = np.einsum("pi,pi->p", reached - centres[rays[ray]], directions[ray])
    facing = np.abs(np.einsum("pi,pi->p", normals[hit], directions[ray])) > 0.7

    def nearest(signed: np.ndarray) -> np.ndarray:
        first_wall, first_facing = np.full((2, len(rays)), np.inf)
        beyond = signed > 1e-7
        np.minimum.at(first_wall, ray[beyond], signed[beyond])
        np.minimum.at(first_facing, ray[beyond & facing], signed[beyond & facing])
        return np.where(first_facing == first_wall, first_wall, np.inf)

    leaves = np.bincount(ray[distance > 1e-7], minlength=len(rays)) % 2 == 0
    return nearest(distance), nearest(-distance), leaves
