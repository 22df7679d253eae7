"""The function space of the displacement, of any degree, on a distributed mesh."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import dolfinx
import numpy as np
import ufl

from ...geometry.mesh.mesh import Mesh, on_mesh
from ...geometry.mesh.partition import Partition
from ..linalg.layout import Layout
from .domain import Domain, ufl_element


class Space(Layout):
    """`mesh` shows our cells with the space's nodes as its points: our own first, then ghosts.

    A field has a value at each of those points, (points, 3). A vector is as in `Layout`.
    """

    def __init__(self, domain: Domain, degree: int = 2) -> None:
        self.domain, dim = domain, domain.dim
        self.cell = cell = domain.cell.of_degree(degree)
        self.vectors = dolfinx.fem.functionspace(domain.mesh, ufl_element(cell, dim))
        self.scalars = dolfinx.fem.functionspace(domain.mesh, ufl_element(cell))
        index_map = self.vectors.dofmap.index_map
        super().__init__(index_map, domain.comm, dim)
        self.numbers = np.concatenate([self.first + np.arange(self.node_count), index_map.ghosts])
        self._buffer = dolfinx.la.vector(index_map, dim)

        cells = self.vectors.dofmap.list[:, np.argsort(cell.element_nodes)].astype(np.int64)
        mapping = _Interpolation(domain.cell.values(cell.nodes), domain.cells, cells)
        points = mapping(domain.mesh.geometry.x, len(self.numbers))
        partition = _Ranks(self) if self.comm.size > 1 else Partition()
        self.mesh = Mesh(
            points,
            cells,
            domain.cell.name,
            thickness=domain.thickness,
            plane=domain.plane,
            degree=degree,
            partition=partition,
        )

    def weight(self, u: Any = None) -> Any:
        """The kinematics' factor in every integral, in UFL. A displacement `u` widens a ring."""
        mesh = self.domain.mesh
        radius = ufl.SpatialCoordinate(mesh)[0] + (0 if u is None else u[0])
        return self.mesh.kinematics.weight(radius, lambda v: dolfinx.fem.Constant(mesh, float(v)))

    def share[T](self, make: Callable[[], T]) -> T:
        """What rank 0 places on the whole mesh, placed on each rank's `mesh`."""
        return on_mesh(self.domain.scatter(make), self.mesh)

    def field(self, vector: np.ndarray) -> np.ndarray:
        """A displacement, with the values of the ghosts."""
        self._buffer.array[: self.size] = vector
        self._buffer.scatter_forward()
        field = np.zeros(self.mesh.points.shape)
        field[:, : self.dim] = self._buffer.array.reshape(-1, self.dim)
        return field

    def own(self, fields: np.ndarray) -> np.ndarray:
        """The vectors of one displacement field or of several."""
        own = fields[..., : self.node_count, : self.dim]
        return np.array(own.reshape(*fields.shape[:-2], self.size), dtype=float)

    def assemble(self, forces: np.ndarray) -> np.ndarray:
        """The vectors of one field of nodal forces or of several, summed over the ranks."""
        if forces.ndim == 3:
            return np.reshape([self.assemble(one) for one in forces], (len(forces), self.size))
        self._buffer.array[:] = forces[:, : self.dim].ravel()
        self._buffer.scatter_reverse(dolfinx.la.InsertMode.add)
        return np.array(self._buffer.array[: self.size])

    def forces(self, vector: np.ndarray) -> np.ndarray:
        """Nodal forces as a field, which has them on our own nodes alone."""
        field = np.zeros(self.mesh.points.shape)
        field[: self.node_count, : self.dim] = vector.reshape(-1, self.dim)
        return field

    def net_force(self, vector: np.ndarray) -> np.ndarray:
        return np.asarray(self.sum(self.forces(vector).sum(axis=0)))


class _Interpolation:
    """From one set of the cells' nodes to another, through one of the cells at each."""

    def __init__(self, shapes: np.ndarray, source: np.ndarray, target: np.ndarray) -> None:
        nodes, first = np.unique(target, return_index=True)
        cells, local = np.divmod(first, target.shape[1])
        rows, columns = np.nonzero((shapes != 0)[local])
        self._rows, self._columns = nodes[rows], source[cells[rows], columns]
        self._weights = shapes[local[rows], columns]

    def __call__(self, values: np.ndarray, count: int) -> np.ndarray:
        terms = self._weights[:, None] * values[self._columns]
        sums = [np.bincount(self._rows, column, count) for column in terms.T]
        return np.column_stack(sums).astype(float, copy=False)


class _Ranks(Partition):
    """Sums over the ranks, and exchanges at the nodes that they share."""

    def __init__(self, space: Space) -> None:
        self._comm, index_map = space.comm, space.index_map
        ghosts = [np.flatnonzero(index_map.owners == rank) for rank in range(self._comm.size)]
        asked = self._comm.alltoall([index_map.ghosts[own] for own in ghosts])
        # By rank: our ghosts that it owns, and our nodes that are its ghosts.
        theirs = [space.node_count + own for own in ghosts]
        ours = [numbers - space.first for numbers in asked]
        self.shared = np.unique(np.concatenate(theirs + ours))
        self._theirs, self._ours = (
            [np.searchsorted(self.shared, nodes) for nodes in lists] for lists in (theirs, ours)
        )

    def collect[T](self, value: T) -> list[T]:
        return list(self._comm.allgather(value))

    def sum(self, value: Any) -> Any:
        return self._comm.allreduce(value)

    def combine_shared(self, values: np.ndarray, operation: np.ufunc) -> np.ndarray:
        values = values.copy()
        parts = self._comm.alltoall([values[rows] for rows in self._theirs])
        for rows, part in zip(self._ours, parts, strict=True):
            values[rows] = operation(values[rows], part)
        parts = self._comm.alltoall([values[rows] for rows in self._ours])
        for rows, part in zip(self._theirs, parts, strict=True):
            values[rows] = part
        return values
