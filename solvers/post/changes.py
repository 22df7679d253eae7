"""Where a solution changes from one degree to the next, on one mesh: the error indicator.

The spaces are nested, so the strain energy of the difference is what the lower degree had missed.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...geometry.mesh.cell_types import LINE3, invert
from ...geometry.mesh.mesh import Mesh
from ..job import Job
from ..states.solution import Fields

_TINY = np.finfo(float).tiny
_NO_STRAIN = 1e-9  # of the motion over the extent
_NEAR_PEAK = 0.9  # of a cell's largest value: the nodes whose change counts as its own


@dataclass(frozen=True)
class Changes:
    """Of one analysis, on rank 0, with a row for each cell and a column for each motion."""

    is_state: bool  # or else its motions are modes, or responses to unit loads
    errors: np.ndarray  # the energy of the difference, as a share of the motion's whole energy
    energies: np.ndarray  # of the motion itself, likewise
    # How much the highest degree does along each edge, (cells, edges, motions), in any unit.
    roughness: np.ndarray
    # Of the first motion: its largest size in each cell, and the most that this changed.
    motion: np.ndarray
    motion_change: np.ndarray
    # Likewise of the von Mises stress, if the analysis has one.
    stress: np.ndarray | None = None
    stress_change: np.ndarray | None = None


def changes_between(
    lower: dict[str, Fields], upper: dict[str, Fields], job: Job
) -> dict[str, Changes]:
    """Collective. For each analysis that has been solved on the same cells at both degrees."""
    found = {}
    for name, solution in job.solutions.items():
        system, other = solution.system, lower.get(name)
        domain = system.space.domain
        is_same = other is not None and np.array_equal(other.cell_numbers, domain.cell_numbers)
        if other is None or not all(job.comm.allgather(is_same)):
            continue
        mesh, own = system.space.mesh, upper[name]
        arrays = [*_energies(mesh, system.part.materials.shear, own, other), _roughness(mesh, own)]
        sizes = own.motions[0], other.at_nodes_of(mesh.cell)[0]
        arrays += _peaks(*np.linalg.norm(sizes, axis=-1))
        if own.stress is not None and other.stress is not None:
            arrays += _peaks(own.stress, other.stress @ other.cell.values(mesh.cell.nodes).T)
        found[name] = Changes(
            own.is_state, *domain.gather_cells(np.arange(len(mesh.cells)), *arrays)
        )
    for key, (name, stress) in job.stress_fields.items():
        if name in found and (other := lower.get(key)) and other.stress is not None:
            space = job.solutions[name].system.space
            arrays = _peaks(stress, other.stress @ other.cell.values(space.mesh.cell.nodes).T)
            peaks, change = space.domain.gather_cells(np.arange(len(stress)), *arrays)
            found[key] = replace(found[name], stress=peaks, stress_change=change)
    return found


def _peaks(own: np.ndarray, earlier: np.ndarray) -> list[np.ndarray]:
    """Each cell's largest value, and the most that the values near it have changed."""
    peaks = own.max(axis=1, initial=0)
    is_high = own >= _NEAR_PEAK * peaks[:, None]
    return [peaks, (np.abs(own - earlier) * is_high).max(axis=1, initial=0)]


def _energies(mesh: Mesh, shear: np.ndarray, own: Fields, other: Fields) -> list[np.ndarray]:
    """∫ μ ε : ε, which differs from the strain energy by a modest factor."""
    cell, dim, total = mesh.cell, mesh.dim, mesh.partition.sum
    motions, earlier = own.motions[: own.count], other.at_nodes_of(cell)
    if own.are_modes:  # their signs, order and mixtures are arbitrary
        rows, columns = (m.reshape(len(m), mesh.cells.size * dim) for m in (earlier, motions))
        mix = np.linalg.lstsq(total(rows @ rows.T), total(rows @ columns.T))[0]
        earlier = np.tensordot(mix.T, earlier, 1)
    at, weights = cell.gauss(2 * cell.degree - 2)
    reference = cell.shape_gradients(at).transpose(0, 2, 1).reshape(len(at) * dim, -1)
    shape = len(mesh.cells), len(at), dim, dim
    inverses, volumes = invert((reference @ mesh.points[mesh.cells, :dim]).reshape(shape))
    shapes = cell.values(at).T
    radii = mesh.points[mesh.cells, 0] @ shapes
    weights = volumes * weights * shear[:, None] * mesh.kinematics.weight(radii)
    turn = None if own.about is None else inverses @ (reference @ own.about).reshape(shape)

    def energy(motion: np.ndarray) -> np.ndarray:
        gradient = inverses @ (reference @ motion).reshape(shape)
        if turn is not None:
            gradient = gradient + gradient @ turn.swapaxes(-1, -2)
        strain = gradient + gradient.swapaxes(-1, -2)
        squares = np.einsum("cqij,cqij->cq", strain, strain)
        if mesh.kinematics.has_hoop:
            squares += (2 * motion[..., 0] @ shapes / radii) ** 2
        return np.asarray((squares * weights).sum(axis=1))

    if turn is not None and own.is_state:  # Green's strain changes with the mean of two states
        turn = inverses @ (reference @ (motions[0] + earlier[0]) / 2).reshape(shape)
    errors = np.column_stack([energy(a - b) for a, b in zip(motions, earlier, strict=True)])
    if turn is not None and own.is_state:
        turn = inverses @ (reference @ motions[0] / 2).reshape(shape)
    energies = np.column_stack([energy(motion) for motion in motions])
    # A rigid motion or an even temperature has only round-off for its energy.
    sizes = mesh.partition.max(np.abs(motions).max(axis=(1, 2, 3), initial=0))
    least = (_NO_STRAIN * sizes / mesh.extent) ** 2 * total(weights.sum())
    whole = np.maximum(total(energies.sum(axis=0)), least + _TINY)
    return [errors / whole, energies / whole]


def _roughness(mesh: Mesh, own: Fields) -> np.ndarray:
    """The size of the last two Legendre coefficients, since a symmetry can remove one."""
    line = LINE3.of_degree(mesh.degree)
    top = np.linalg.inv(np.polynomial.legendre.legvander(2 * line.nodes[:, 0] - 1, mesh.degree))
    along = own.motions[: own.count, :, mesh.cell.edge_nodes]
    last, before = (np.linalg.norm(row @ along, axis=-1) for row in top[:-3:-1])
    # The second degree holds a curved edge's rigid turn, too.
    sizes = np.maximum(last, 0.1 * before) if mesh.degree > 3 else last
    return np.asarray(sizes.transpose(1, 2, 0))
