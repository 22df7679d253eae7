"""Stress at the nodes: extrapolated from the Gauss points, and averaged within zones.

Stress recovery by nodal averaging: σ = N G⁺ σ_Gauss in each cell, where N and G hold a polynomial
basis at the nodes and at the Gauss points. See SciencePedia, "Stress recovery, smoothing and nodal
averaging".
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from ...geometry.mesh.cell_types import CellType
from ...geometry.mesh.mesh import Mesh
from .tensors import principal, von_mises


def recovery_points(cell: CellType) -> np.ndarray:
    """The Gauss points at which the stress is most accurate (Barlow's points)."""
    return cell.gauss(2 * cell.degree - 2)[0]


@cache
def to_nodes(cell: CellType) -> np.ndarray:
    """From values at `recovery_points`, through a polynomial of one degree less."""
    lower = cell.of_degree(cell.degree - 1)
    return np.asarray(
        lower.values(cell.nodes) @ np.linalg.pinv(lower.values(recovery_points(cell)))
    )


def number_slots(mesh: Mesh, zones: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A key for each node of each zone; and for the cells' nodes, the places of their keys."""
    return np.unique(mesh.cells + len(mesh.points) * zones[:, None], return_inverse=True)


@dataclass(frozen=True)
class NodalStress:
    """The recovered stress, which may jump between zones."""

    mesh: Mesh
    zones: np.ndarray  # of each cell
    by_cell: np.ndarray  # (cells, nodes, 6)
    numbering: tuple[np.ndarray, np.ndarray] | None = None  # `number_slots`, if that is known

    @cached_property
    def averaged(self) -> np.ndarray:
        """The mean over neighbouring cells, but never across the border of a zone.

        So a thick neighbour cannot dilute the peak at the root of a leaf or a shank.
        """
        count = len(self.mesh.points)
        keys, slots = self.numbering or number_slots(self.mesh, self.zones)
        columns = [*self.by_cell.reshape(-1, 6).T, np.ones(slots.size)]
        sums = np.column_stack([np.bincount(slots.ravel(), column) for column in columns])
        sums = self._with_other_ranks(sums.astype(float), *np.divmod(keys, max(count, 1)))
        return np.asarray((sums[:, :6] / sums[:, 6:])[slots].reshape(self.by_cell.shape))

    @cached_property
    def von_mises(self) -> np.ndarray:
        return von_mises(self.averaged)

    @cached_property
    def largest_principal(self) -> np.ndarray:
        """Where a cell cannot hold the peak of its zone, only a lower bound, to save time."""
        stress = self.averaged
        mean = stress[..., :3].mean(axis=-1)
        found, most = mean + self.von_mises / 3, mean + 2 * self.von_mises / 3
        least = np.full(self.zones.max(initial=0) + 1, -np.inf)
        np.maximum.at(least, self.zones, found.max(axis=1))
        is_near = most >= least[self.zones, None]
        found[is_near] = principal(stress[is_near])[:, 0]
        return np.asarray(found)

    def equivalent(self, is_brittle: np.ndarray) -> np.ndarray:
        """What a strength is compared with, by cell and node."""
        if not is_brittle.any():
            return self.von_mises
        return np.where(is_brittle[:, None], np.maximum(self.largest_principal, 0), self.von_mises)

    def at_points(self) -> np.ndarray:
        """One stress for each point of the mesh. On a border, the higher one."""
        nodes, sizes = self.mesh.cells.ravel(), self.von_mises.ravel()
        highest, combine = np.zeros(len(self.mesh.points)), self.mesh.partition.combine
        np.maximum.at(highest, nodes, sizes)
        chosen = sizes == combine(highest, np.maximum)[nodes]
        field = np.full((len(highest), 6), -np.inf)
        field[nodes[chosen]] = self.averaged.reshape(-1, 6)[chosen]
        return combine(field, np.maximum)

    def _with_other_ranks(
        self, sums: np.ndarray, zones: np.ndarray, nodes: np.ndarray
    ) -> np.ndarray:
        partition = self.mesh.partition
        mine = np.isin(nodes, partition.shared)
        present = np.unique(np.concatenate(partition.collect(np.unique(zones[mine]))))
        at = np.searchsorted(partition.shared, nodes[mine]), np.searchsorted(present, zones[mine])
        table = np.zeros((len(partition.shared), len(present), sums.shape[1]))
        table[at] = sums[mine]
        sums[mine] = partition.combine_shared(table, np.add)[at]
        return sums
