"""Pieces of a finished mesh that overlap, or that touch without sharing nodes."""

import numpy as np

from .cell_types import CellType
from .faces import body_of_cells, piece_of_cells
from .graph import split
from .mesh import Mesh
from .quadrature import Quadrature
from .wording import point_text

_MAX_PROBES = 4000  # for each pair of pieces
_NEAREST = 12  # cells that are tried for each probe
# The most that the shape functions' absolute values add up to in a cell.
_LEBESGUE = {"triangle6": 5 / 3, "quad8": 3, "tetra10": 2, "hexahedron20": 5}
_STEP_OUT = 2e-6  # of the part's size: how far outside a free face its probe lies


def find_overlap(mesh: Mesh) -> str | None:
    """In words, two pieces of which one has the centre of a cell inside the other."""
    centres = mesh.points[mesh.cells[:, : len(mesh.cell.corners)]].mean(axis=1)
    return _intrusion(mesh, centres, np.arange(len(centres)), "overlap")


def find_unjoined(mesh: Mesh) -> str | None:
    """In words, two pieces of which one has a free face against the other."""
    rule = Quadrature(mesh, mesh.boundary)
    corners = rule.connectivity[:, : len(mesh.cell.side_corners[0])]
    probes = mesh.points[corners].mean(axis=1) + _STEP_OUT * mesh.extent * rule.normals.mean(axis=1)
    return _intrusion(mesh, probes, mesh.boundary.cells, "touch without sharing nodes")


def find_crack(mesh: Mesh) -> str | None:
    """In words, a free face that lies against a cell of its own piece, as at hanging nodes."""
    rule, piece = Quadrature(mesh, mesh.boundary), piece_of_cells(mesh)
    probes = rule.points[:, 0] + _STEP_OUT * mesh.extent * rule.normals[:, 0]
    inside, step = np.zeros(len(probes), dtype=bool), len(probes) // (10 * _MAX_PROBES) + 1
    members, owners = split(piece), piece[mesh.boundary.cells]
    for faces in split(owners):
        nodes = mesh.points[mesh.cells[members[owners[faces[0]]]], : mesh.dim]
        inside[faces[::step]] = _contains(nodes, mesh.cell, probes[faces[::step], : mesh.dim])
    if not inside.any():
        return None
    return (
        f"cells touch without sharing a face at {point_text(probes[inside][0], mesh.extent * 10)}"
    )


def _intrusion(mesh: Mesh, probes: np.ndarray, sources: np.ndarray, verb: str) -> str | None:
    """`sources` has the cell that each probe belongs to."""
    body = body_of_cells(mesh)
    piece = piece_of_cells(mesh)
    guests = piece[sources]
    for host, cells in enumerate(split(piece) if piece.any() else ()):
        nodes = mesh.points[mesh.cells[cells]]
        boxed = (probes >= nodes.min(axis=(0, 1))) & (probes <= nodes.max(axis=(0, 1)))
        near = np.flatnonzero(boxed.all(axis=1) & (guests != host))
        if not len(near):
            continue
        near = near[np.hstack([own[:: len(own) // _MAX_PROBES + 1] for own in split(guests[near])])]
        inside = near[_contains(nodes[..., : mesh.dim], mesh.cell, probes[near, : mesh.dim])]
        if len(inside):
            bodies = sorted({body[cells[0]], body[sources[inside[0]]]})
            names = " and ".join(f"'{mesh.bodies[index]}'" for index in bodies)
            who = "the bodies" if len(bodies) > 1 else "two pieces of"
            return f"{who} {names} {verb} at {point_text(probes[inside[0]], mesh.extent * 10)}"
    return None


def _contains(nodes: np.ndarray, cell: CellType, probes: np.ndarray) -> np.ndarray:
    """Whether each probe is in one of the cells whose centres are nearest to it."""
    from scipy.spatial import KDTree

    centres, gradients, limits = _hulls(nodes, cell)
    nearest = KDTree(centres).query(probes, k=list(range(1, min(_NEAREST, len(nodes)) + 1)))[1]
    # Newton's method is slow, so it gets only the few cells whose hull holds the probe.
    heights = np.einsum("pksi,pki->pks", gradients[nearest], probes[:, None] - centres[nearest])
    probe, rank = np.nonzero((heights <= limits[nearest]).all(axis=-1))
    outside = cell.pull_back_origin(nodes[nearest[probe, rank]] - probes[probe, None])[1]
    return np.isin(np.arange(len(probes)), probe[outside < 1e-9])


def _hulls(nodes: np.ndarray, cell: CellType) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A plane outside each side: all x of a cell have gradients @ (x - centre) <= limits.

    They bound the straight cell that fits the nodes best, widened by the most it can be off.
    """
    reference = cell.nodes - cell.nodes.mean(axis=0)
    centres = nodes.mean(axis=1)
    offsets = nodes - centres[:, None]
    axes = np.eye(cell.dim)
    outward = np.vstack([-axes, np.ones(cell.dim) if cell.is_simplex else axes])
    gradients = outward @ np.linalg.inv(np.linalg.pinv(reference) @ offsets).swapaxes(1, 2)
    straight = outward @ reference.T
    misfit = gradients @ offsets.swapaxes(1, 2) - straight
    middle, half = (misfit.max(axis=-1) + misfit.min(axis=-1)) / 2, np.ptp(misfit, axis=-1) / 2
    return centres, gradients, straight.max(axis=1) + middle + _LEBESGUE[cell.name] * half + 1e-8
