"""The rigid motions that the supports leave free, and parts that nothing holds."""

from dataclasses import dataclass

import numpy as np

from ...core.schema import AXES
from ...geometry.mesh.graph import connected, split
from ...geometry.mesh.mesh import Mesh, Region
from ...geometry.mesh.overlap import Overlap
from ...geometry.mesh.wording import point_text
from .restraints import Restraints

_FREE = 1e-7  # the singular value of a motion that no support resists
_ZERO = 1e-6  # in a unit motion's components
_ON_AXIS = 1e-9  # of a direction's cosine, from one


def rigid_fields(points: np.ndarray, centre: np.ndarray) -> np.ndarray:
    """Unit translations along and rotations about x, y and z, (6, points, 3)."""
    axes = np.eye(3)[:, None, :]
    return np.concatenate(
        [np.broadcast_to(axes, (3, *points.shape)), np.cross(axes, points - centre)]
    )


@dataclass(frozen=True)
class RigidMotions:
    """Each is a row of a shift and a spin. A unit spin moves a point at `scale` by one."""

    rows: np.ndarray
    centre: np.ndarray
    scale: float
    names: tuple[str, ...]

    def __len__(self) -> int:
        return len(self.rows)

    def fields(self, points: np.ndarray) -> np.ndarray:
        """At these positions, (motions, points, 3)."""
        if not len(self):
            return np.empty((0, *points.shape))
        units = rigid_fields(points / self.scale, self.centre / self.scale)
        return np.tensordot(self.rows, units, 1)


def in_plane(dim: int) -> list[int]:
    """Which of the six motions a model has."""
    return list(range(6)) if dim == 3 else [0, 1, 5]


@dataclass(frozen=True)
class LoosePart:
    cells: np.ndarray
    motions: tuple[str, ...]  # in which it is free


def find_free_motions(
    mesh: Mesh, restraints: Restraints, bridged: Overlap
) -> tuple[RigidMotions, list[LoosePart]]:
    """Of the whole; or else the parts of an assembly that are free by themselves."""
    parts = connected_parts(mesh, bridged)
    if parts.max() == 0:
        return _free(mesh, restraints, np.arange(len(mesh.points))), []
    members = split(parts)
    if not restraints.supports:  # the others are loose from the largest
        sizes = [np.ptp(mesh.points[mesh.cells[own]], axis=(0, 1)).sum() for own in members]
        del members[np.argmax(sizes)]
    loose = [
        LoosePart(own, motions)
        for own in members
        if (motions := _free(mesh, restraints, np.unique(mesh.cells[own])).names)
    ]
    return RigidMotions(np.empty((0, 6)), np.zeros(3), mesh.extent, ()), loose


def floating_parts(
    mesh: Mesh, restraints: Restraints, bridged: Overlap
) -> list[tuple[Region, RigidMotions]]:
    """Each part that is free to move, if only the ties join it to the others."""
    parts = split(connected_parts(mesh, bridged))
    found = ((own, _free(mesh, restraints, np.unique(mesh.cells[own]))) for own in parts)
    return [(Region.volume(own), motions) for own, motions in found if len(motions)]


def connected_parts(mesh: Mesh, bridged: Overlap) -> np.ndarray:
    # Cells join through their sides: a shared edge or corner would be a hinge.
    cells, sides = np.nonzero(mesh.neighbours >= 0)
    beyond = mesh.neighbours[cells, sides] // len(mesh.cell.side_corners)
    return connected(
        len(mesh.cells), np.r_[cells, bridged.lead.cells], np.r_[beyond, bridged.follow.cells]
    )


def _free(mesh: Mesh, restraints: Restraints, nodes: np.ndarray) -> RigidMotions:
    centre, scale = mesh.points[nodes].mean(axis=0), mesh.extent
    absent = np.delete(np.eye(6), in_plane(mesh.dim), axis=0)
    rows = [np.zeros((6, 6)), absent]
    for support in restraints.supports.values():
        mine = np.isin(support.nodes, nodes)
        arms, directions = (
            (mesh.points[support.nodes[mine]] - centre) / scale,
            support.directions[mine],
        )
        rows.append(np.hstack([directions, np.cross(arms, directions)]) / np.sqrt(len(arms) or 1))
    _, sizes, basis = np.linalg.svd(np.vstack(rows), full_matrices=False)
    free = _echelon(basis[sizes < _FREE])
    words = []
    for shift, spin in zip(free[:, :3], free[:, 3:], strict=True):
        if np.linalg.norm(spin) < _ZERO:
            words.append(f"translation along {_direction(shift)}")
        else:
            through = point_text(centre + scale * np.cross(spin, shift) / (spin @ spin), 10 * scale)
            words.append(f"rotation about {_direction(spin)} through {through}")
    return RigidMotions(free, centre, scale, tuple(words))


def _echelon(motions: np.ndarray) -> np.ndarray:
    """The same motions, recombined into pure translations and plain rotations where possible."""
    motions = motions.copy()
    pivots: dict[int, int] = {}
    for column in (3, 4, 5, 0, 1, 2):
        left = [row for row in range(len(motions)) if row not in pivots]
        best = max(left, key=lambda row: abs(motions[row, column]), default=None)
        if best is not None and abs(motions[best, column]) > _ZERO:
            pivot = motions[best] / motions[best, column]
            motions -= np.outer(motions[:, column], pivot)
            motions[best], pivots[best] = pivot, column
    return np.asarray(motions[sorted(pivots, key=lambda row: pivots[row])])


def _direction(vector: np.ndarray) -> str:
    unit = vector / np.linalg.norm(vector)
    if np.abs(unit).max() > 1 - _ON_AXIS:
        return AXES[np.abs(unit).argmax()]
    return "[" + ", ".join(f"{round(value, 3) + 0:g}" for value in unit) + "]"
