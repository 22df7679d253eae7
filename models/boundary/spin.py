"""Steady rotation, seen from the frame that turns with the part.

Each mass is pulled by m Ω² r, with r its present distance from the axis. So the pull grows as the
mass moves outwards, which is the spin softening.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...geometry.mesh.mesh import Mesh, Region
from ...geometry.mesh.quadrature import Quadrature
from ..solid.cell_materials import CellMaterials
from .matrix_terms import Blocks, LoadStiffness, LowRank
from .placed_masses import PlacedMass


@dataclass(frozen=True)
class Centrifuge:
    """The acceleration `gradient` (x - `point`)."""

    point: np.ndarray
    gradient: np.ndarray

    def at(self, points: np.ndarray) -> np.ndarray:
        return np.asarray((points - self.point) @ self.gradient)


@dataclass(frozen=True)
class SpunSolid:
    """With the masses that are spread over its volumes."""

    mesh: Mesh
    materials: CellMaterials
    spin: Centrifuge

    def forces(self) -> np.ndarray:
        rule = Quadrature(self.mesh, Region.volume(np.arange(len(self.mesh.cells))))
        return rule.spread(self.materials.total_density[:, None, None] * self.spin.at(rule.points))


@dataclass(frozen=True)
class SpunMass:
    """An added mass that is no density."""

    mass: PlacedMass
    spin: Centrifuge

    def forces(self, displacement: np.ndarray | None = None) -> np.ndarray:
        coupling, spec = self.mass.coupling, self.mass.spec
        if spec.at is None:
            rule = coupling.rule
            points = rule.points + (0 if displacement is None else rule.sample(displacement))
            return rule.spread(spec.mass / rule.size * self.spin.at(points))
        units = coupling.unit_loads(self.mass.centre, displacement)[:3]
        return coupling.field(np.tensordot(self._pull(displacement), units, 1))

    def stiffness(self, displacement: np.ndarray | None, load_factor: float) -> LoadStiffness:
        coupling, centre = self.mass.coupling, self.mass.centre
        rate = -load_factor * self.mass.spec.mass * self.spin.gradient
        if self.mass.spec.at is None:
            return LoadStiffness((Blocks.spread(coupling.rule, rate),))
        units = coupling.field(coupling.unit_loads(centre, displacement)[:3])
        parts = [LoadStiffness((LowRank.of_matrix(units, rate),))]
        pull = load_factor * self._pull(displacement)
        if pull.any() and coupling.moments_of_forces_at(centre).any():
            vectors, lever = coupling.load_stiffness(centre, pull, np.zeros(3), displacement)
            parts.append(LoadStiffness.of_matrix(coupling.field(vectors), lever))
        return LoadStiffness.sum(parts)

    def _pull(self, displacement: np.ndarray | None) -> np.ndarray:
        place = self.mass.coupling.position(self.mass.centre, displacement)
        return self.mass.spec.mass * self.spin.at(place)
