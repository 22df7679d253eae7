"""The solid's vectors, matrices and stresses from material laws at Gauss points.

It serves every model that the weak forms of Hooke's law and their C kernel do not.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from dolfinx import cpp

from ...geometry.mesh.cell_types import invert
from ...models.case.materials import Material
from ...models.solid.cell_forces import stiffness_rule
from ...models.solid.cell_materials import CellMaterials
from ..linalg.matrix import Matrix
from ..linalg.terms import summed_blocks
from ..materials.registry import law_of
from .assembly import Assembler, Deformed
from .material_cells import CellState, MaterialCells, Motion
from .material_state import VIRGIN, MaterialState
from .space import Space

_FINER = 4  # orders more, in a plane cell that yields: a thin layer at its surface counts


class PointAssembler(Assembler):
    def __init__(
        self,
        space: Space,
        materials: CellMaterials,
        tables: Sequence[Material],
        has_fields: bool = False,
        variation: np.ndarray | None = None,
    ) -> None:
        """`tables` are the case's materials."""
        super().__init__(space, materials, has_fields, variation)
        mesh, self._index = space.mesh, materials.index
        used = np.unique(np.concatenate(mesh.partition.collect(np.unique(materials.index))))
        self._laws = {own: law_of(tables[own], mesh.kinematics.is_plane_stress) for own in used}
        self.is_polynomial = all(law.is_linear for law in self._laws.values())
        self._width = max(law.history_size for law in self._laws.values())
        self.has_incompressible = any(tables[own].is_incompressible for own in used)
        self.can_yield = bool(self._width)
        at_room = np.array([self._laws[own].shear for own in materials.index])
        self._factors = (materials.shear / at_room)[:, None] * np.ones(mesh.cells.shape)
        self._factors *= 1 if variation is None else variation
        self._recent: deque[tuple[tuple[Any, ...], list[CellState]]] = deque(maxlen=3)

    @property
    def method(self) -> str:
        return "Gauss points"

    @property
    def rule(self) -> tuple[np.ndarray, np.ndarray]:
        cell = self.space.cell
        if self.can_yield and cell.dim == 2:
            return cell.gauss(2 * cell.degree + _FINER)
        return stiffness_rule(cell)

    @cached_property
    def _groups(self) -> list[MaterialCells]:
        return self._grouped(self.rule)

    @cached_property
    def _reduced(self) -> list[MaterialCells]:
        """By the rule under which no slender cell locks."""
        cell = self.space.cell
        return self._grouped(
            stiffness_rule(cell) if cell.is_simplex else cell.gauss(2 * cell.degree - 2)
        )

    def _grouped(self, rule: tuple[np.ndarray, np.ndarray]) -> list[MaterialCells]:
        groups, row = [], 0
        for index, law in self._laws.items():
            if len(cells := np.flatnonzero(self._index == index)):
                groups.append(MaterialCells(self.space.mesh, cells, law, rule, row))
                row += len(cells) * bool(law.history_size)
        return groups

    def motion(
        self, u: np.ndarray, strain: np.ndarray | None, large: bool, material: MaterialState
    ) -> Motion:
        factors = self._factors * (1 if material.factors is None else material.factors)
        before = [self.space.field(own) for own in material.before or ()]
        return Motion(self.space.field(u), strain, large, material, factors, before)

    def cell_states(
        self, u: np.ndarray, strain: np.ndarray | None, large: bool, material: MaterialState
    ) -> list[CellState]:
        """The last few are kept: a state is asked for its forces, tangent and stress in turn."""
        key = u, strain, large, material
        for known, states in self._recent:
            if all(a is b for a, b in zip(key, known, strict=True)):
                return states
        motion = self.motion(*key)
        self._recent.appendleft((key, [CellState(group, motion) for group in self._groups]))
        return self._recent[0][1]

    def stiffness(self) -> Matrix:
        return self.tangent(np.zeros(self.space.size), None, VIRGIN, False)

    def tangent(
        self,
        u: np.ndarray,
        strain: np.ndarray | None,
        material: MaterialState = VIRGIN,
        large: bool = True,
    ) -> Matrix:
        states = self.cell_states(u, strain, large, material)

        def exact(change: np.ndarray) -> np.ndarray:
            return self._product(states, change, True, large) + self._of_ties(
                u, strain, change, large
            )

        return self._with_ties(self._matrix(states, True, large, exact), u, strain, large)

    def tangent_forces(
        self,
        u: np.ndarray,
        strain: np.ndarray | None,
        change: np.ndarray,
        material: MaterialState = VIRGIN,
        large: bool = True,
    ) -> np.ndarray:
        forces = self._product(self.cell_states(u, strain, large, material), change, True, large)
        return np.asarray(forces + self._of_ties(u, strain, change, large))

    def geometric_stiffness(
        self,
        u: np.ndarray,
        strain: np.ndarray | None,
        large: bool = False,
        material: MaterialState = VIRGIN,
    ) -> Matrix:
        return self._matrix(self.cell_states(u, strain, large, material), False, True)

    def geometric_forces(
        self,
        u: np.ndarray,
        strain: np.ndarray | None,
        change: np.ndarray,
        material: MaterialState = VIRGIN,
    ) -> np.ndarray:
        return self._product(self.cell_states(u, strain, False, material), change, False, True)

    def material_forces(
        self, field: Deformed, change: np.ndarray, weights: np.ndarray
    ) -> np.ndarray:
        moved, states = self.space.field(change), self._of_field(field)
        return self._summed(
            (own, weights[own.group.cells, None, None] * own.changed_forces(moved, True, False))
            for own in states
        )

    def material_energies(self, field: Deformed, change: np.ndarray) -> np.ndarray:
        moved, found = self.space.field(change), np.zeros(len(self._index))
        for own in self._of_field(field):
            nodal = moved[own.group.points.nodes, : self.space.dim]
            work = own.changed_forces(moved, True, False) * nodal
            found[own.group.cells] = work.sum(axis=(1, 2))
        return found

    def _of_field(self, field: Deformed) -> list[CellState]:
        return self.cell_states(field.u, field.strain, field.large, field.material)

    def _solid_forces(
        self, u: np.ndarray, strain: np.ndarray | None, large: bool, material: MaterialState
    ) -> np.ndarray:
        states = self.cell_states(u, strain, large, material)
        return self._summed((own, own.forces()) for own in states)

    def _nonlinear_solid_forces(self, u: np.ndarray, strain: np.ndarray | None) -> np.ndarray:
        large, small = (self.motion(u, strain, own, VIRGIN) for own in (True, False))
        pairs = ((CellState(group, large), CellState(group, small)) for group in self._reduced)
        return self._summed((own, own.forces() - linear.forces()) for own, linear in pairs)

    def strain_energy(
        self, u: np.ndarray, strain: np.ndarray | None, order: int, material: MaterialState = VIRGIN
    ) -> float:
        """A history exists only at the points of the full rule, so that then serves any order."""
        is_reduced = order < 2 * self.space.cell.degree and self.is_polynomial
        motion = self.motion(u, strain, True, material)
        states = (CellState(own, motion) for own in (self._reduced if is_reduced else self._groups))
        return float(self.space.sum(sum(own.energies.sum() for own in states)))

    def is_inverted(self, state: Deformed) -> bool:
        if self.is_polynomial or not state.large:
            return False
        volumes = (invert(np.asarray(own.deformation))[1] for own in self._of_field(state))
        return bool(self.space.sum(any(not own.min() > 0 for own in volumes)))

    def joined_history(self, states: Iterable[CellState]) -> np.ndarray:
        parts = [own.history() for own in states if own.group.law.history_size]
        padded = [np.pad(own, ((0, 0), (0, 0), (0, self._width - own.shape[2]))) for own in parts]
        return np.concatenate(padded) if padded else np.empty((0, 0, self._width))

    def _of_ties(
        self, u: np.ndarray, strain: np.ndarray | None, change: np.ndarray, large: bool
    ) -> np.ndarray | float:
        if not self.ties:
            return 0.0
        if large:
            return self.ties.tangent_forces(u, strain, change)
        return self.ties.forces(change, None, False)

    def _product(
        self, states: list[CellState], change: np.ndarray, material: bool, geometric: bool
    ) -> np.ndarray:
        field = self.space.field(change)
        return self._summed((own, own.changed_forces(field, material, geometric)) for own in states)

    def _summed(self, parts: Iterable[tuple[CellState, np.ndarray]]) -> np.ndarray:
        total = np.zeros((len(self.space.mesh.points), self.space.dim))
        for own, forces in parts:
            nodes = own.group.points.nodes.ravel()
            total += summed_blocks(nodes, forces.reshape(len(nodes), -1), len(total))
        return self.space.assemble(total)

    def _sparsity_of(self, form: Any) -> Any:
        if form is not None:
            return super()._sparsity_of(form)
        space = self.space
        pattern = cpp.la.SparsityPattern(space.comm, [space.index_map] * 2, [space.dim] * 2)
        # In dolfinx's order, since the ghost columns are numbered as they come.
        for nodes in space.vectors.dofmap.list:
            pattern.insert(nodes, nodes)
        return pattern

    def _matrix(
        self,
        states: list[CellState],
        material: bool,
        geometric: bool,
        exact: Callable[[np.ndarray], np.ndarray] | None = None,
    ) -> Matrix:
        matrix, dim = self._empty_matrix(True), self.space.dim
        for state in states:
            for nodes, blocks in state.matrices(material, geometric):
                for own, values in zip(nodes.astype(np.int32), blocks, strict=True):
                    matrix.add(values.ravel(), own, own, dim)
        return self._finished(matrix, exact)
