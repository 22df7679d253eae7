"""How the unknowns are shared among the ranks."""

from __future__ import annotations

from types import SimpleNamespace
from typing import Any

import numpy as np


class Layout:
    """A local vector holds the values of this rank's own nodes, flat: x, y, z, x, y, z, ...

    Several are stacked in front. A node's global number counts through the ranks in turn.
    """

    def __init__(self, index_map: Any, comm: Any, dim: int) -> None:
        self.index_map, self.comm, self.dim = index_map, comm, dim
        self.node_count: int = index_map.size_local
        self.size = self.node_count * dim
        self.firsts = np.cumsum([0, *comm.allgather(self.node_count)])  # each rank's first number
        self.first = int(self.firsts[comm.rank])

    @staticmethod
    def of_count(count: int, comm: Any) -> Layout:
        """Of single unknowns, so many of which are ours."""
        return Layout(SimpleNamespace(size_local=count), comm, 1)

    def sum(self, local: Any) -> Any:
        """The sum over all ranks, of a number or an array."""
        return self.comm.allreduce(local) if self.comm.size > 1 else local

    def dot(self, rows: np.ndarray, columns: np.ndarray) -> Any:
        return self.sum(rows @ columns.T)

    def work(self, forces: np.ndarray, motions: np.ndarray) -> Any:
        """Row by row."""
        return self.sum((forces * motions).sum(axis=-1))

    def norm(self, local: np.ndarray) -> Any:
        return np.sqrt(self.work(local, local))

    def without(self, basis: np.ndarray, local: np.ndarray) -> np.ndarray:
        """What is left of one vector or of several, once their part along a basis is taken out."""
        if not len(basis):
            return local
        return np.asarray(
            local - np.linalg.solve(self.dot(basis, basis), self.dot(basis, local)).T @ basis
        )

    def owners(self, numbers: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.firsts, numbers, side="right") - 1

    def to_owners(self, numbers: np.ndarray, *arrays: np.ndarray) -> list[np.ndarray]:
        """Send each row of the arrays, with its node's number, to the rank that owns the node."""
        owners = self.owners(numbers)
        parts = [[a[owners == rank] for a in (numbers, *arrays)] for rank in range(self.comm.size)]
        return [np.concatenate(own) for own in zip(*self.exchange(parts), strict=True)]

    def exchange[T](self, parts: list[T]) -> list[T]:
        """Send a part to each rank, and get one from each. Our own needs no message."""
        rank = self.comm.rank
        found = self.comm.alltoall([None if to == rank else part for to, part in enumerate(parts)])
        found[rank] = parts[rank]
        return list(found)


class Fetcher:
    """Brings the values of chosen nodes, whichever ranks own them."""

    def __init__(self, layout: Layout, numbers: np.ndarray) -> None:
        self._layout, self._count, owners = layout, len(numbers), layout.owners(numbers)
        self._asking = [np.flatnonzero(owners == rank) for rank in range(layout.comm.size)]
        wanted = [
            numbers[own] - first for own, first in zip(self._asking, layout.firsts, strict=False)
        ]
        self._asked = layout.exchange(wanted)

    def __call__(self, nodal: np.ndarray) -> np.ndarray:
        """From (fields, own nodes, components) to (fields, chosen nodes, components)."""
        parts = [np.take(nodal, nodes, axis=1) for nodes in self._asked]
        parts = self._layout.exchange(parts)
        found = np.empty((len(nodal), self._count, nodal.shape[2]))
        for nodes, part in zip(self._asking, parts, strict=True):
            found[:, nodes] = part
        return found
