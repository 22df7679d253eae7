"""Ties between unlike meshes, among the ranks. Each row of points is with its primary cell."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...core.parallel import on_root
from ...geometry.mesh.mesh import Region
from ...models.joints.nitsche import Nitsche, TiePoints, TieState
from ..linalg.layout import Fetcher
from ..linalg.matrix import Matrix
from ..linalg.pattern import Pattern
from ..linalg.terms import summed_blocks
from .space import Space


class Ties:
    """Every method is collective. Displacements and forces are vectors."""

    def __init__(
        self,
        space: Space,
        make: Callable[[], TiePoints],
        moduli: Callable[[np.ndarray], np.ndarray],
    ) -> None:
        """`make` is called on rank 0. `moduli` gives the material law of our cells."""
        self._space, domain = space, space.domain
        self.points = whole = on_root(space.comm, make)  # on rank 0
        secondaries = on_root(space.comm, lambda: np.unique(whole.secondary))
        own = space.share(lambda: Region.volume(secondaries)).cells
        (numbers,) = domain.gather_cells(own, space.numbers[space.mesh.cells[own]])

        def with_nodes() -> tuple[np.ndarray, TiePoints, np.ndarray]:
            rows = np.searchsorted(secondaries, whole.secondary)[:, None]
            return whole.primary, whole, numbers[rows, space.cell.side_nodes[whole.secondary_side]]

        self._cells, points, self._secondaries = domain.scatter_rows(with_nodes)
        self._primaries = space.mesh.cells[self._cells]
        self._nitsche = Nitsche(
            replace(points, primary=self._cells), space.cell, moduli(self._cells)
        )
        self._nodes, slots = np.unique(self._secondaries, return_inverse=True)
        self._slots, self._fetch = (
            slots.reshape(self._secondaries.shape),
            Fetcher(space, self._nodes),
        )

    def forces(self, u: np.ndarray, strain: np.ndarray | None, large: bool) -> np.ndarray:
        return self._summed(*self._nitsche.forces(self._state(u, strain, large)))

    def tangent_forces(
        self, u: np.ndarray, strain: np.ndarray | None, change: np.ndarray
    ) -> np.ndarray:
        states = self._state(u, strain, True), self._state(change, None, True)
        return self._summed(*self._nitsche.tangent_forces(*states))

    def matrix(
        self, pattern: Pattern, u: np.ndarray, strain: np.ndarray | None, large: bool
    ) -> Matrix:
        primaries, secondaries = self._space.numbers[self._primaries], self._secondaries
        none = np.empty(0, int)
        parts = [(none, none, np.empty((0, 3, 3)))]

        def add(rows: np.ndarray, columns: np.ndarray, blocks: np.ndarray) -> None:
            """Neighbouring rows of points often have the same nodes, and are summed at once."""
            both = np.hstack([rows, columns])
            starts = np.flatnonzero(np.r_[True, (both[1:] != both[:-1]).any(axis=1)])
            rows, columns = np.broadcast_arrays(rows[starts, :, None], columns[starts, None])
            summed = np.add.reduceat(blocks, starts).reshape(-1, 3, 3)
            parts.append((rows.ravel(), columns.ravel(), summed))

        for own, inner, across, outer in self._nitsche.matrices(self._state(u, strain, large)):
            add(primaries[own], primaries[own], inner)
            add(secondaries[own], secondaries[own], outer)
            add(secondaries[own], primaries[own], across)
            add(primaries[own], secondaries[own], across.transpose(0, 2, 1, 4, 3))
        rows, columns, blocks = map(np.concatenate, zip(*parts, strict=True))
        parts.clear()
        dim = self._space.dim
        return Matrix.of_blocks(pattern, rows, columns, blocks[:, :dim, :dim])

    def _state(self, u: np.ndarray, strain: np.ndarray | None, large: bool) -> TieState:
        space, secondaries = self._space, np.zeros((len(self._nodes), 3))
        secondaries[:, : space.dim] = self._fetch(u.reshape(1, -1, space.dim))[0]
        own = None if strain is None else strain[self._cells]
        return TieState(space.field(u)[self._primaries], secondaries[self._slots], own, large)

    def _summed(self, on_primaries: np.ndarray, on_secondaries: np.ndarray) -> np.ndarray:
        space = self._space
        field = summed_blocks(
            self._primaries.ravel(), on_primaries.reshape(-1, 3), len(space.mesh.points)
        )
        secondaries = summed_blocks(
            self._slots.ravel(), on_secondaries.reshape(-1, 3), len(self._nodes)
        )
        nodes, forces = space.to_owners(self._nodes, secondaries)
        np.add.at(field, nodes - space.first, forces)
        return space.assemble(field)
