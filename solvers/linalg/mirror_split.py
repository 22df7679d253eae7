"""A mirror-symmetric matrix as two half models, one symmetric and one antisymmetric.

Together they are the whole model, so every load and every mode is still covered. For a flat part,
factorising them takes half the memory and about a quarter of the work.

The nodes above the plane carry the symmetric half, and those below it the antisymmetric one. A node
in the plane has a slot in each.

With R the reflection, K R = R K, so the parts (f ± R f) / 2 of a load are solved apart. For the
conditions in the plane, see Autodesk, "How and When to Take Advantage of Symmetry and
Antisymmetry".
"""

from __future__ import annotations

import os
from collections.abc import Callable
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from ...geometry.mesh.mesh import Mesh
from .constraints import Constraints
from .layout import Fetcher
from .matrix import Matrix
from .mirror_plane import MirrorPlane, find_mirror
from .pattern import Pattern
from .petsc import BlockRows
from .terms import LowRankTerm, Term

_MAX_ASYMMETRY = 1e-9  # of K R x - R K x, against K x


def find_mirror_split(pattern: Pattern, constraints: Constraints, mesh: Mesh) -> MirrorSplit | None:
    plane = None if os.environ.get("LAMELLA_NO_MIRROR") else find_mirror(pattern.layout, mesh)
    return MirrorSplit(pattern, constraints, plane) if plane else None


class MirrorSplit:
    """Takes a matrix and its forces to the two half models, and their displacements back."""

    def __init__(self, pattern: Pattern, constraints: Constraints, plane: MirrorPlane) -> None:
        self._layout = layout = pattern.layout
        self._pattern, self._constraints = pattern, constraints
        self._flip = np.where(np.arange(layout.dim) == plane.axis, -1.0, 1.0)
        self._checked: WeakKeyDictionary[Term, bool] = WeakKeyDictionary()
        widths = 1 + (plane.sides == 0)
        slots = (layout.comm.exscan(int(widths.sum())) or 0) + np.cumsum(widths) - widths
        at_columns = pattern.at_columns(np.column_stack([plane.sides, slots]).astype(float))
        self._sides, self._slots = at_columns.astype(int).T
        self._side = self._sides[: pattern.layout.node_count]
        self._middle = np.flatnonzero(self._side == 0)
        self._first_slot = int(self._slots[0]) if pattern.layout.node_count else 0
        self._slot = self._slots[: pattern.layout.node_count] - self._first_slot
        self._count = pattern.layout.node_count + len(self._middle)
        self._images = Fetcher(layout, plane.images)
        self._plan_rows()

    def suit(self, matrix: Matrix) -> bool:
        """Whether the supports and each term are symmetric. A soft term can still matter."""
        if matrix.couplings or matrix.is_propped or matrix.condensed:
            return False
        for _, term in matrix.terms:
            if term not in self._checked:
                self._checked[term] = isinstance(term, LowRankTerm) or self._commutes(term.times)
        return all(self._checked[term] for _, term in matrix.terms) and self._commutes(
            self._constraints.project
        )

    def fold(self, whole: BlockRows) -> BlockRows:
        """The two half models, from the upper triangle of the whole."""

        def blocks(at: Any) -> np.ndarray:
            made = whole.blocks(self._source[at])
            near = slice(*np.searchsorted(self._touching, [at.start, at.stop]))
            touching = self._touching[near] - at.start
            edge = made[touching]
            sizes = np.abs(edge).max(axis=(1, 2), initial=0)
            edge *= self._masks[near]
            edge[self._halved[near]] /= 2
            np.einsum("nii->ni", edge)[...] += sizes[:, None] * self._padding[near]
            made[touching] = edge
            return made

        return BlockRows(self._indptr, self._columns, blocks)

    def split(self, forces: np.ndarray) -> np.ndarray:
        """The forces on the half models, for several local fields."""
        nodal = forces.reshape(len(forces), self._layout.node_count, self._layout.dim)
        halves = np.empty((len(forces), self._count, self._layout.dim))
        halves[:, self._slot] = (nodal + self._side[:, None] * self._reflect(nodal)) / 2
        middle, slots = nodal[:, self._middle] / 2, self._slot[self._middle]
        halves[:, slots], halves[:, slots + 1] = (
            middle * (self._flip > 0),
            middle * (self._flip < 0),
        )
        return halves.reshape(len(forces), self._count * self._layout.dim)

    def join(self, halves: np.ndarray) -> np.ndarray:
        """The whole model's displacements."""
        halves = halves.reshape(len(halves), self._count, self._layout.dim)
        own = np.take(halves, self._slot, axis=1)
        whole = own - self._side[:, None] * self._reflect(own)
        whole[:, self._middle] += halves[:, self._slot[self._middle] + 1]
        return np.asarray(whole.reshape(len(halves), self._layout.size))

    def _reflect(self, nodal: np.ndarray) -> np.ndarray:
        return np.asarray(self._images(nodal) * self._flip)

    def _commutes(self, action: Callable[[np.ndarray], np.ndarray]) -> bool:
        layout = self._layout

        def reflect(local: np.ndarray) -> np.ndarray:
            return self._reflect(local.reshape(1, layout.node_count, layout.dim)).ravel()

        noise = np.random.default_rng(layout.comm.rank).standard_normal(layout.size)
        image = reflect(action(noise))
        return bool(
            layout.norm(action(reflect(noise)) - image) <= _MAX_ASYMMETRY * layout.norm(image)
        )

    def _plan_rows(self) -> None:
        """Where each block goes. One within the plane goes, halved, to both halves."""
        entries = self._pattern.upper[2]
        rows, columns = self._pattern.rows[entries], self._pattern.columns[entries]
        shared = np.flatnonzero((self._sides[rows] == 0) & (self._sides[columns] == 0))
        source = np.concatenate([np.arange(len(entries)), shared])
        rows, columns = rows[source], columns[source]
        in_row, in_column = self._sides[rows] == 0, self._sides[columns] == 0
        lower = self._sides[rows] + self._sides[columns] < 0
        lower[len(entries) :] = True
        new_rows = self._slots[rows] - self._first_slot + (in_row & lower)
        new_columns = self._slots[columns] + (in_column & lower)
        order = np.argsort(new_rows * (new_columns.max(initial=0) + 1) + new_columns, kind="stable")
        self._source, self._columns = (
            source[order].astype(np.int32),
            new_columns[order].astype(np.int32),
        )
        self._indptr = np.searchsorted(new_rows[order], np.arange(self._count + 1))

        # In the plane, each half keeps its own components; the others get a dummy diagonal.
        self._touching = np.flatnonzero((in_row | in_column)[order])
        at = order[self._touching]
        kept = lower[at, None] == (self._flip < 0)
        masks = (kept | ~in_row[at, None])[:, :, None] & (kept | ~in_column[at, None])[:, None, :]
        self._masks, self._halved = masks, in_row[at] & in_column[at]
        self._padding = ~kept & (rows[at] == columns[at])[:, None]
