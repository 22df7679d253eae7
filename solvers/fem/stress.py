"""The stress of a solved state, on this rank's cells."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...models.solid.cell_forces import cell_forces, stiffness_rule, weighted_gradients
from ...models.solid.deformation import Deformation
from ...models.solid.nodal_stress import NodalStress, recovery_points, to_nodes
from ...models.solid.tensors import as_tensor
from .assembly import Assembler
from .material_state import VIRGIN, MaterialState
from .solid_forms import SolidForms

_BATCH = 2000  # cells


@dataclass(frozen=True, eq=False)
class StressField:
    """Every method is collective, even on a rank that has none of the cells."""

    assembler: Assembler
    u: np.ndarray
    strain: np.ndarray | None = None  # the initial strain
    large: bool = False
    material: MaterialState = VIRGIN

    @cached_property
    def deformation(self) -> Deformation:
        space = self.assembler.space
        return Deformation(space.mesh, space.field(self.u), self.large)

    def second_piola(self) -> np.ndarray:
        """At the recovery points of all cells, (cells, points, 6)."""
        return self._evaluate(SolidForms.second_piola_stress, self.large)

    def at_nodes(self) -> np.ndarray:
        """Cauchy's, at each cell's nodes. In small deflection all stress measures are the same."""
        stress = self._evaluate(SolidForms.cauchy_stress) if self.large else self.second_piola()
        return np.asarray(to_nodes(self.assembler.space.cell) @ stress)

    def recover(self, zones: np.ndarray) -> NodalStress:
        return NodalStress(self.assembler.space.mesh, zones, self.at_nodes())

    def cell_forces(self, cells: np.ndarray) -> np.ndarray:
        """What must act on each node of each of these cells to hold its stress."""
        mesh, state = self.assembler.space.mesh, (self.u, self.strain)
        at, which = stiffness_rule(mesh.cell)[0], SolidForms.second_piola_stress
        nominal = as_tensor(self.assembler.evaluate(which, (self.large,), state, cells, at))
        if self.large:
            nominal += self.deformation.gradient(cells, at) @ nominal
        batches = np.array_split(np.arange(len(cells)), 1 + len(cells) // _BATCH)
        return np.concatenate(
            [cell_forces(weighted_gradients(mesh, cells[own]), nominal[own]) for own in batches]
        )

    def _evaluate(self, which: Callable[..., Any], *arguments: bool) -> np.ndarray:
        space, state = self.assembler.space, (self.u, self.strain)
        cells, at = np.arange(len(space.mesh.cells)), recovery_points(space.cell)
        return self.assembler.evaluate(which, arguments, state, cells, at)
