"""Added masses: spread over a region, or at a remote point that the region carries."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...geometry.mesh.mesh import Mesh, Region
from ..case.masses import AddedMass
from .coupling import Coupling
from .matrix_terms import Addition, Blocks, LowRank


@dataclass(frozen=True)
class PlacedMass:
    """An added mass: spread over its region, or a rigid body that the region carries."""

    spec: AddedMass
    region: Region
    coupling: Coupling

    @classmethod
    def place(cls, mesh: Mesh, spec: AddedMass, key: str) -> PlacedMass:
        region = mesh.region(spec.on, f"{key}.on")
        placed = cls(spec, region, Coupling(mesh, region))
        if spec.at is not None:
            moments = placed.coupling.moments_of_forces_at(placed.centre)
            placed.coupling.require_moments(moments, f"{key}.at")
        if spec.inertia:
            turns = mesh.kinematics.turns
            placed.coupling.require_moments(np.diag(spec.inertia)[turns], f"{key}.inertia")
        return placed

    @property
    def centre(self) -> np.ndarray:
        return self.coupling.centre if self.spec.at is None else np.array(self.spec.at)

    @property
    def is_density(self) -> bool:
        return self.spec.at is None and self.region.kind == "volume"

    def matrices(self, displacement: np.ndarray | None) -> list[Addition]:
        """Its part of the mass matrix, unless it counts as density."""
        if self.is_density:
            return []
        if self.spec.at is None:
            return [Blocks.spread(self.coupling.rule, self.spec.mass * np.eye(3))]
        motions = self.coupling.field(self.coupling.unit_loads(self.centre, displacement))
        shifts = motions[self.coupling.mesh.kinematics.shifts]
        matrices: list[Addition] = [LowRank(shifts, np.full(len(shifts), self.spec.mass))]
        if self.spec.inertia and any(self.spec.inertia):
            turn = np.eye(3) if displacement is None else self.coupling.pose(displacement).rotation
            inertia = turn @ np.diag(self.spec.inertia) @ turn.T
            matrices.append(LowRank.of_matrix(motions[3:], inertia))
        return matrices
