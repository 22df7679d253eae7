"""Bodies of a finished mesh that overlap, or that touch without sharing nodes."""

from itertools import permutations

import numpy as np

from .faces import body_of_cells, point_text
from .mesh import Mesh
from .quadrature import Quadrature

_MOST_PROBES = 4000  # for each pair of bodies


def find_overlap(mesh: Mesh) -> str | None:
    """In words, two bodies of which one has the centre of a cell inside the other."""
    if len(mesh.bodies) < 2:
        return None
    centres = mesh.points[mesh.cells[:, : len(mesh.cell.corners)]].mean(axis=1)
    return _intrusion(mesh, centres, body_of_cells(mesh), "overlap")


def find_unjoined(mesh: Mesh) -> str | None:
    """In words, two bodies of which one has a free face against the other."""
    if len(mesh.bodies) < 2:
        return None
    rule = Quadrature(mesh, mesh.boundary)
    corners = rule.connectivity[:, : len(mesh.cell.side_corners[0])]
    probes = mesh.points[corners].mean(axis=1) + 2e-6 * mesh.extent * rule.normals.mean(axis=1)
    owners = body_of_cells(mesh)[mesh.boundary.cells]
    return _intrusion(mesh, probes, owners, "touch without sharing nodes")


def _intrusion(mesh: Mesh, probes: np.ndarray, owners: np.ndarray, verb: str) -> str | None:
    cells = [mesh.cells[mesh.regions[name].cells] for name in mesh.bodies]
    lows = np.array([mesh.points[body].min(axis=(0, 1)) for body in cells])
    highs = np.array([mesh.points[body].max(axis=(0, 1)) for body in cells])
    slack = 1e-5 * mesh.extent
    meet = (lows[:, None] <= highs + slack).all(axis=-1)
    for guest, host in permutations(range(len(cells)), 2):
        if not (meet[guest, host] and meet[host, guest]):
            continue
        near = probes[owners == guest]
        near = near[((near >= lows[host]) & (near <= highs[host])).all(axis=1)]
        near = near[:: len(near) // _MOST_PROBES + 1]
        if len(near) and len(inside := near[_contains(mesh, cells[host], near)]):
            names = [mesh.bodies[index] for index in sorted((guest, host))]
            where = point_text(inside[0], mesh.extent * 10)
            return f"the bodies '{names[0]}' and '{names[1]}' {verb} at {where}"
    return None


def _contains(mesh: Mesh, cells: np.ndarray, probes: np.ndarray) -> np.ndarray:
    """Whether each probe is in one of the cells whose centres are nearest to it."""
    from scipy.spatial import KDTree

    tree = KDTree(mesh.points[cells].mean(axis=1))
    nearest = tree.query(probes, k=list(range(1, min(12, len(cells)) + 1)))[1]
    nodes = (mesh.points[cells[nearest]] - probes[:, None, None])[..., : mesh.dim]
    outside = mesh.cell.find_origin(nodes.reshape(-1, *nodes.shape[2:]))[1]
    return np.asarray((outside < 1e-9).reshape(len(probes), -1).any(axis=1))
