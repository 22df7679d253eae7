"""The solid with piezoelectric cells, whose electric field is part of every state."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...models.case.materials import Material
from ...models.joints.electrodes import Piezo
from ...models.solid.cell_materials import CellMaterials
from ...models.solid.tensors import add_strains
from ..linalg.matrix import Matrix
from .dielectric import Dielectric
from .material_cells import Motion
from .material_state import VIRGIN, MaterialState
from .point_assembly import PointAssembler
from .space import Space


class PiezoAssembler(PointAssembler):
    dielectric: Dielectric

    def __init__(
        self,
        space: Space,
        materials: CellMaterials,
        tables: Sequence[Material],
        variation: np.ndarray | None,
        piezo: Piezo,
        dielectric: Dielectric | None = None,
    ) -> None:
        """An earlier `dielectric` serves at any temperature."""
        super().__init__(space, materials, tables, True, variation)
        self.dielectric = dielectric or Dielectric(space, piezo, tables, materials.index, self.rule)

    def motion(
        self, u: np.ndarray, strain: np.ndarray | None, large: bool, material: MaterialState
    ) -> Motion:
        induced = self.dielectric.induced(self.space.field(u), strain, large)
        return super().motion(u, add_strains([strain, induced]), large, material)

    def tangent(
        self,
        u: np.ndarray,
        strain: np.ndarray | None,
        material: MaterialState = VIRGIN,
        large: bool = True,
    ) -> Matrix:
        electric = self.dielectric.stiffness(self.space.field(u) if large else None)
        return super().tangent(u, strain, material, large) + electric

    def tangent_forces(
        self,
        u: np.ndarray,
        strain: np.ndarray | None,
        change: np.ndarray,
        material: MaterialState = VIRGIN,
        large: bool = True,
    ) -> np.ndarray:
        about, field = self.space.field(u) if large else None, self.space.field(change)
        elastic = super().tangent_forces(u, strain, change, material, large)
        return np.asarray(elastic + self.dielectric.changed_forces(about, field))
