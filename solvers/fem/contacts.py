"""The contacts among the ranks. Each has the columns of its own nodes, and rank 0 the mortars."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from ...core.parallel import from_root, on_root
from ...geometry.mesh.mesh import Region
from ...models.boundary.rigid import floating_parts
from ...models.joints.mortar import Mortar, place_mortar
from ...models.model import Model
from ..linalg.matrix import Matrix
from ..linalg.pattern import Pattern
from ..linalg.terms import SparseTerm
from .space import Space

_PENALTY = 1e4  # of a multiplier's own rate: the springs that stand for it in a small motion


@dataclass(frozen=True, eq=False)
class ContactState:
    """With a row for each multiplier of all contacts."""

    forces: np.ndarray
    is_closed: np.ndarray
    slips: np.ndarray
    holds: np.ndarray  # the directions in which a small motion finds it fixed
    loose: np.ndarray  # rows that combine the floating motions into those which that leaves free
    unbalanced: float  # the force that faceting leaves on them


class Contacts:
    """Most methods are collective. `model` is given on rank 0 only, where the mortars stay."""

    def __init__(self, space: Space, model: Model) -> None:
        self._space, comm, dim = space, space.comm, space.dim

        def place() -> dict[str, Mortar]:
            placed = model.materials, model.restraints, space.cell.degree
            return {n: place_mortar(model.mesh, tie, *placed) for n, tie in model.contacts.items()}

        self.mortars = mortars = on_root(comm, place)
        cells = on_root(
            comm, lambda: np.unique(np.concatenate([m.cells for m in mortars.values()]))
        )
        own = space.share(lambda: Region.volume(cells)).cells
        nodes = space.mesh.cells[own]
        numbers, points = space.domain.gather_cells(
            own, space.numbers[nodes], space.mesh.points[nodes]
        )
        parts = None
        if comm.rank == 0:
            slots = {n: (np.searchsorted(cells, m.cells), m.nodes) for n, m in mortars.items()}
            self.slot_points = {name: points[at] for name, at in slots.items()}
            flat = np.concatenate([numbers[at] for at in slots.values()])
            self._nodes, self._slots = np.unique(flat, return_inverse=True)
            summing = sparse.csr_array((np.ones(len(flat)), (np.arange(len(flat)), self._slots)))
            means = sparse.block_diag([mortar.means for mortar in mortars.values()], format="csr")
            self._means = sparse.csc_array(means @ sparse.kron(summing, sparse.eye_array(dim)))
            ends = np.searchsorted(self._nodes, space.firsts)
            parts = [
                (self._nodes[low:high], self._means[:, dim * low : dim * high])
                for low, high in pairwise(ends)
            ]
        numbers, self._own_means = comm.scatter(parts)
        self._unknowns = (dim * (numbers - space.first)[:, None] + np.arange(dim)).ravel()
        self.count = from_root(comm, lambda: sum(map(len, mortars.values())))

        floating = space.share(
            lambda: floating_parts(
                model.mesh, model.restraints, model.bridged, model.springs.values()
            )
        )
        fields = [np.empty((0, space.size))]
        for region, motions in floating:
            is_ours = np.zeros((len(space.mesh.points), 1))
            is_ours[space.mesh.all_nodes(region)] = 1
            fields.append(space.own(is_ours * motions.fields(space.mesh.points)))
        self.floating = np.vstack(fields)  # the rigid motions that only contacts can hold

    def joined(self, name: str) -> np.ndarray:
        """On rank 0: an array of all mortars together."""
        return np.concatenate([getattr(mortar, name) for mortar in self.mortars.values()])

    def spans(self) -> dict[str, slice]:
        """On rank 0: each contact's multipliers."""
        ends = np.cumsum([len(mortar) for mortar in self.mortars.values()])
        pairs = zip(self.mortars.items(), ends, strict=True)
        return {name: slice(end - len(mortar), end) for (name, mortar), end in pairs}

    def motions(self, u: np.ndarray) -> np.ndarray:
        """Of the multipliers, (..., multipliers, dim), for one displacement or several."""
        own = (self._own_means @ u[..., self._unknowns].T).T
        return np.asarray(self._space.sum(own)).reshape(*u.shape[:-1], self.count, self._space.dim)

    def nodal_forces(self, forces: np.ndarray) -> np.ndarray:
        nodal = np.zeros(self._space.size)
        nodal[self._unknowns] = forces.ravel() @ self._own_means
        return nodal

    def measures(self, components: np.ndarray) -> Any:
        """Some of the multipliers' components, as rows with a column for each of our unknowns."""
        own = sparse.csr_array(self._own_means)[components]
        shape = len(components), self._space.size
        return sparse.csr_array((own.data, self._unknowns[own.indices], own.indptr), shape)

    def at_slots(self, u: np.ndarray) -> dict[str, np.ndarray]:
        """On rank 0: the displacements of each contact's slots, (slots, dim)."""
        parts = self._space.comm.gather(u[self._unknowns])
        if parts is None:
            return {}
        moved = np.concatenate(parts).reshape(-1, self._space.dim)[self._slots]
        ends = np.cumsum([len(mortar.cells) for mortar in self.mortars.values()])
        return dict(zip(self.mortars, np.split(moved, ends[:-1]), strict=True))

    def spring_rates(self) -> np.ndarray:
        """On rank 0: the stiffness that stands for each multiplier in a small motion."""
        return np.asarray(1 / (self.joined("softness") + 1 / (_PENALTY * self.joined("rates"))))

    def springs(self, pattern: Pattern, state: ContactState) -> Matrix:
        """Stiff ones, wherever the state holds."""
        space, dim = self._space, self._space.dim
        rates = state.holds * from_root(space.comm, self.spring_rates)[:, None]
        rows, columns, blocks = np.empty(0, int), np.empty(0, int), np.empty((0, dim, dim))
        if space.comm.rank == 0:
            means = sparse.csr_array(self._means)[rates.ravel() > 0]
            whole = sparse.bsr_array(
                means.T @ (means * rates[rates > 0, None]), blocksize=(dim, dim)
            )
            rows, columns = self._nodes.repeat(np.diff(whole.indptr)), self._nodes[whole.indices]
            blocks = whole.data
        matrix = Matrix.of_blocks(pattern, rows, columns, blocks).within_exact()
        first = matrix.terms[0][1]
        assert isinstance(first, SparseTerm)
        first.exact = lambda u: self.nodal_forces(rates * self.motions(u))
        return matrix
