"""The contacts among the ranks. Each has the columns of its own nodes, and rank 0 the mortars."""

from __future__ import annotations

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from ...core.parallel import from_root, on_root
from ...geometry.mesh.mesh import Region
from ...models.joints.mortar import Mortar, place_mortar
from ...models.joints.sliding import SlidingContact, geometric_stiffness
from ...models.model import Model
from ..linalg.matrix import Matrix
from ..linalg.pattern import Pattern
from ..linalg.terms import SparseTerm
from .multipliers import Iterate
from .space import Space

_PENALTY = 1e4  # of a multiplier's stiffness: the springs that stand for it in a small motion


@dataclass(frozen=True, eq=False)
class ContactState:
    """With a row for each multiplier of all contacts."""

    pairing: Contacts  # in this shape
    found: Iterate
    before: np.ndarray  # the motions at the start of its increment
    slips: np.ndarray
    holds: np.ndarray  # the directions in which a small motion finds it fixed
    loose: np.ndarray  # rows that combine the floating motions into those which that leaves free
    rounding: np.ndarray  # of the motions, in a condensed model

    @property
    def forces(self) -> np.ndarray:
        return self.found.forces

    @property
    def is_closed(self) -> np.ndarray:
        return self.found.is_closed

    @property
    def unbalanced(self) -> float:
        """The force that faceting leaves on the loose motions."""
        return self.found.unbalanced


class Contacts:
    """Most methods are collective. `model` is given on rank 0 only, where the mortars stay."""

    def __init__(self, space: Space, model: Model) -> None:
        self._space, comm, dim = space, space.comm, space.dim
        self.is_finite = from_root(comm, lambda: model.case.has_large_deflection)
        self._sliding: dict[str, SlidingContact] = {}

        def place() -> dict[str, Mortar]:
            ties, placed = model.contacts, (model.materials, model.restraints, space.cell.degree)
            if not self.is_finite:
                return {n: place_mortar(model.mesh, tie, *placed) for n, tie in ties.items()}
            self._sliding = {n: SlidingContact(model.mesh, tie, *placed) for n, tie in ties.items()}
            return {name: own.as_drawn for name, own in self._sliding.items()}

        mortars = on_root(comm, place)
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
            self._summing = sparse.kron(summing, sparse.eye_array(dim), "csr")
            self._ends = np.searchsorted(self._nodes, space.firsts)
            parts = [self._nodes[low:high] for low, high in pairwise(self._ends)]
        numbers = comm.scatter(parts)
        self._unknowns = (dim * (numbers - space.first)[:, None] + np.arange(dim)).ravel()
        self.count = from_root(comm, lambda: sum(map(len, mortars.values())))
        self.friction = from_root(
            comm,
            lambda: np.concatenate(
                [np.full(len(m), float(m.interface.tie.friction)) for m in mortars.values()]
            ),
        )
        self.has_force = (np.arange(dim) == 0) | (self.friction[:, None] > 0)
        self._pair(mortars)

    def _pair(self, mortars: dict[str, Mortar]) -> None:
        comm, dim, parts = self._space.comm, self._space.dim, None
        self.mortars, self.is_moved = mortars, False
        if comm.rank == 0:
            means = sparse.block_diag([mortar.means for mortar in mortars.values()], format="csr")
            self._means = sparse.csc_array(means @ self._summing)
            parts = [self._means[:, dim * low : dim * high] for low, high in pairwise(self._ends)]
        self._own_means = comm.scatter(parts)
        names = "gaps", "stiffnesses", "areas", "compliances", "elastic_slip"
        gaps, self.stiffnesses, self.areas, compliances, elastic_slip = from_root(
            comm, lambda: [self.joined(name) for name in names]
        )
        is_normal = np.arange(dim) == 0
        self.gaps = gaps[:, None] * is_normal
        self.compliances = compliances[:, None] + np.outer(elastic_slip, ~is_normal)
        # The compliance of the springs that stand for the multipliers in a sparse matrix.
        self.penalty = 1 / (_PENALTY * self.stiffnesses[:, None])

    def moved(self, u: np.ndarray, last: Contacts) -> Contacts:
        """Paired anew, in a large deflection. `last` is that of the last equilibrium."""
        slots, moved = self.at_slots(u), copy(self)

        def pair() -> dict[str, Mortar]:
            mortars: list[Any] = [last.mortars, self.mortars]
            return {
                n: own.moved(slots[n], *(m[n] for m in mortars)) for n, own in self._sliding.items()
            }

        moved._pair(on_root(self._space.comm, pair))
        moved.is_moved = True
        return moved

    def present(self) -> np.ndarray:
        """Once `moved`: each multiplier's gap, and its slip since the last equilibrium."""
        return from_root(self._space.comm, lambda: self.joined("present"))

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

    def spring_stiffnesses(self) -> np.ndarray:
        """The stiffness that stands for each multiplier in a small motion."""
        return np.asarray(1 / (self.compliances + self.penalty)[:, 0])

    def springs(self, pattern: Pattern, state: ContactState) -> Matrix:
        """Stiff ones, wherever the state holds."""
        stiffnesses = state.holds * self.spring_stiffnesses()[:, None]
        blocks = stiffnesses[:, :, None] * np.eye(self._space.dim)
        return self.stiffness(pattern, blocks) + self.geometric_stiffness(pattern, state.forces)

    def stiffness(self, pattern: Pattern, blocks: np.ndarray) -> Matrix:
        """Of springs with these stiffnesses between each multiplier's components."""

        def whole() -> Any:
            numbers = np.arange(len(blocks) + 1)
            stiffnesses = sparse.csr_array(sparse.bsr_array((blocks, numbers[:-1], numbers)))
            stiffnesses.eliminate_zeros()
            return self._means.T @ (stiffnesses @ self._means)

        matrix = self._distributed(pattern, whole).within_exact()
        first = matrix.terms[0][1]
        assert isinstance(first, SparseTerm)
        first.exact = lambda u: self.nodal_forces(blocks @ self.motions(u)[..., None])
        return matrix

    def geometric_stiffness(self, pattern: Pattern, forces: np.ndarray) -> Matrix:
        """Of normal forces that turn and move with their faces, in a large deflection."""
        if not (self.is_moved and forces.any()):
            return Matrix()

        def whole() -> Any:
            mortars: dict[str, Any] = self.mortars
            parts = [
                geometric_stiffness(mortars[n], forces[own, 0]) for n, own in self.spans().items()
            ]
            return self._summing.T @ sparse.block_diag(parts, format="csr") @ self._summing

        return self._distributed(pattern, whole)

    def _distributed(self, pattern: Pattern, whole: Callable[[], Any]) -> Matrix:
        """`whole` is called on rank 0, for a matrix between the contacts' nodes."""
        dim = self._space.dim

        def entries() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            found = sparse.bsr_array(whole(), blocksize=(dim, dim))
            return self._nodes.repeat(np.diff(found.indptr)), self._nodes[found.indices], found.data

        nothing = np.empty(0, int), np.empty(0, int), np.empty((0, dim, dim))
        return Matrix.of_blocks(pattern, *(on_root(self._space.comm, entries) or nothing))
