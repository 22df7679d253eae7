"""The mesh among the ranks, as dolfinx holds it: its shape, and tags for its regions."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

from mpi4py import MPI

import basix
import basix.ufl
import dolfinx
import numpy as np

from ...core.parallel import on_root
from ...geometry.mesh.cell_types import CELL_TYPES, CellType
from ...geometry.mesh.mesh import Mesh, Region, restricted
from ...geometry.mesh.partition import Piece


def ufl_element(cell: CellType, *shape: int) -> Any:
    element = basix.ufl.wrap_element(cell.element)
    return basix.ufl.blocked_element(element, shape=shape) if shape else element


class Domain:
    """Every method is collective. The whole mesh is given on rank 0 only."""

    def __init__(self, comm: MPI.Intracomm, mesh: Mesh | None) -> None:
        self.comm = comm
        given = mesh and (mesh.cell_name, mesh.thickness, mesh.plane)
        name, self.thickness, self.plane = comm.bcast(given)
        self.cell = cell = CELL_TYPES[name]
        self.dim = cell.dim
        cells = mesh.cells[:, cell.element_nodes] if mesh else np.empty((0, len(cell.nodes)), int)
        points = mesh.points[:, : cell.dim] if mesh else np.empty((0, cell.dim))
        self.mesh = dolfinx.mesh.create_mesh(comm, cells, ufl_element(cell, cell.dim), points)
        geometry = self.mesh.geometry
        # Our cells' nodes in the cell type's order, and the whole mesh's numbers for the cells.
        self.cells = geometry.dofmaps[0][:, np.argsort(cell.element_nodes)]
        self.cell_numbers = np.asarray(self.mesh.topology.original_cell_index)
        self._cells_of = comm.gather(self.cell_numbers) or []

    def scatter[T](self, make: Callable[[], T]) -> T:
        """Rank 0 places something on the whole mesh. Each rank gets the part on its own cells."""

        def cut() -> list[T]:
            whole, total = make(), sum(map(len, self._cells_of))
            return [restricted(whole, Piece(cells, total)) for cells in self._cells_of]

        parts = on_root(self.comm, cut)
        own: T = self.comm.scatter(parts) if self.comm.size > 1 else parts[0]
        return own

    def scatter_rows(self, make: Callable[[], tuple[Any, ...]]) -> list[Any]:
        """Rank 0 makes cells, and tables with a row for each. A rank gets the rows of its cells."""

        def cut() -> list[list[Any]]:
            (cells, *tables), total, parts = make(), sum(map(len, self._cells_of)), []
            for own in self._cells_of:
                numbers = Piece(own, total).numbers[cells]
                parts.append([numbers[numbers >= 0], *(table[numbers >= 0] for table in tables)])
            return parts

        parts = on_root(self.comm, cut)
        return list(self.comm.scatter(parts) if self.comm.size > 1 else parts[0])

    def gather_cells(self, cells: np.ndarray, *arrays: np.ndarray) -> list[np.ndarray]:
        """On rank 0: arrays with a row for some cells of each rank, in the whole mesh's order."""
        parts = self.comm.gather((self.cell_numbers[cells], *arrays))
        if not parts:
            return [array[:0] for array in arrays]
        numbers, *joined = (np.concatenate(own) for own in zip(*parts, strict=True))
        return [array[np.argsort(numbers)] for array in joined]

    def tags(self, region: Region) -> Any:
        """dolfinx's tags, with the value 1 on our part of a volume or a face."""
        dim, entities = self.dim, region.cells
        if region.kind == "face":
            dim, entities = dim - 1, self._facets[region.cells, region.local]
        return dolfinx.mesh.meshtags(self.mesh, dim, np.unique(entities).astype(np.int32), 1)

    @cached_property
    def _facets(self) -> np.ndarray:
        """dolfinx's number for each side of each cell."""
        topology, cell = self.mesh.topology, self.cell
        topology.create_entities(self.dim - 1)
        topology.create_connectivity(self.dim - 1, self.dim)
        topology.create_connectivity(self.dim, self.dim - 1)
        theirs = basix.topology(basix.CellType[cell.shape])[self.dim - 1]
        corners = [set(cell.element_nodes[facet]) for facet in theirs]
        order = [corners.index(set(side)) for side in cell.side_corners]
        facets = topology.connectivity(self.dim, self.dim - 1).array
        return np.asarray(facets.reshape(-1, len(order))[:, order])
