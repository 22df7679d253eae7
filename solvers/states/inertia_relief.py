"""A free part that its loads accelerate: the inertia of that motion balances them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...core.errors import InputError
from ...models.boundary.rigid import rigid_fields
from ..system import System


@dataclass(frozen=True)
class Relief:
    """Of the loads at a factor of one."""

    system: System
    forces: np.ndarray  # of inertia
    acceleration: np.ndarray  # of the centre of mass, and about it
    _dual: np.ndarray  # the forces whose work on a motion is its share of each free motion

    @classmethod
    def of(cls, system: System, forces: np.ndarray, key: str) -> Relief:
        space, rigid, mass = system.space, system.rigid, system.mass()
        momenta = mass.times(rigid)
        gram = space.dot(rigid, momenta)
        if np.linalg.matrix_rank(gram, hermitian=True) < len(gram):
            raise InputError(f"{key}: a free motion has no mass. Add a density or a support.")
        shares = np.linalg.solve(gram, space.dot(rigid, forces))
        units = space.own(rigid_fields(space.mesh.points, system.part.centre_of_mass))
        found = np.linalg.lstsq(space.dot(units, units), space.dot(units, shares @ rigid))[0]
        return cls(system, -shares @ momenta, found, np.linalg.solve(gram, momenta))

    def elastic(self, u: np.ndarray) -> np.ndarray:
        """Seen from the axes in which the part has no momentum."""
        return np.asarray(u - self.system.space.dot(self._dual, u) @ self.system.rigid)
