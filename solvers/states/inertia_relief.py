"""A free part that its loads accelerate: the inertia of that motion balances them.

It is seen from its mean axes, in which its deflection has no momentum, and in which its loads keep
their directions. With R the free motions and D their momenta, scaled so that D R = 1, the
projection Q = 1 - R D takes a motion into those axes. The loads with their inertia are then Qᵀ f,
and the stiffness is Qᵀ K Q, under which R stays free whatever the stress.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...core.errors import InputError
from ...models.boundary.rigid import rigid_fields
from ..linalg.matrix import Matrix
from ..linalg.terms import LowRankTerm, SkewTerm
from ..system import System


@dataclass(frozen=True, eq=False)
class MeanAxes:
    """Every method is collective. A `shape` is a large deflection, or None as drawn."""

    system: System
    _momenta: np.ndarray  # of the free motions, in the shape in which the part was set free

    @classmethod
    def of(cls, system: System, shape: np.ndarray | None, key: str) -> MeanAxes:
        rigid, momenta = _motions_and_momenta(system, shape)
        if np.linalg.matrix_rank(system.space.dot(rigid, momenta), hermitian=True) < len(rigid):
            raise InputError(f"{key}: a free motion has no mass. Add a density or a support.")
        return cls(system, momenta)

    def inertia(self, forces: np.ndarray, shape: np.ndarray | None) -> np.ndarray:
        """The forces that balance these."""
        return np.asarray(-self._shares(forces, shape) @ self._momenta)

    def elastic(self, u: np.ndarray, shape: np.ndarray | None) -> np.ndarray:
        """One motion or several, without the part that moves the axes."""
        rigid, dual = self._projection(shape)
        return np.asarray(u - self.system.space.dot(u, dual) @ rigid)

    def acceleration(self, forces: np.ndarray, shape: np.ndarray | None) -> np.ndarray:
        """Of the centre of mass and about it, under these forces."""
        system, space = self.system, self.system.space
        points, centre = space.mesh.points, system.part.centre_of_mass
        if shape is not None:
            points = points + space.field(shape)
            shifts = space.own(rigid_fields(points, centre)[:3])
            centre = centre + space.dot(system.mass().times(shifts), shape) / system.part.mass
        units = space.own(rigid_fields(points, centre))
        motion = self._shares(forces, shape) @ self._projection(shape)[0]
        return np.asarray(np.linalg.lstsq(space.dot(units, units), space.dot(units, motion))[0])

    def shift_of_inertia(self, forces: np.ndarray, shape: np.ndarray) -> float:
        """The share by which the inertia would differ, were its levers those of this shape."""
        shares, total = self._shares(forces, shape), self.system.space.sum
        change = shares @ (_motions_and_momenta(self.system, shape)[1] - self._momenta)
        return float(total(np.abs(change).sum()) / (total(np.abs(forces).sum()) or np.inf))

    def symmetric(self, matrix: Matrix, shape: np.ndarray | None) -> Matrix:
        """Qᵀ K Q = K - Dᵀ B - Bᵀ D, with the last two as a difference of squares."""
        space, (rigid, dual) = self.system.space, self._projection(shape)
        forces = matrix.times(rigid, exact=True)
        forces -= space.dot(forces, rigid) @ dual / 2
        sizes = space.norm(forces) / space.norm(dual)
        dual, forces = dual[sizes > 0], forces[sizes > 0] / sizes[sizes > 0, None]
        vectors, weights = np.vstack([dual - forces, dual + forces]), sizes[sizes > 0] / 2
        return matrix + Matrix.of(LowRankTerm(space, vectors, np.r_[weights, -weights]))

    def skew(self, matrix: Matrix, shape: np.ndarray | None) -> Matrix:
        """Qᵀ S Q."""
        if not matrix.terms:
            return matrix
        space, (rigid, dual) = self.system.space, self._projection(shape)
        forces, unit = matrix.times(rigid), np.eye(len(rigid))
        mixing = np.block([[space.dot(rigid, forces), unit], [-unit, 0 * unit]])
        return matrix + Matrix.of(SkewTerm(space, np.vstack([dual, forces]), mixing))

    def _motions(self, shape: np.ndarray | None) -> np.ndarray:
        system = self.system
        return system.rigid if shape is None else system.free_motions(system.space.field(shape))

    def _projection(self, shape: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        """R and D."""
        rigid = self._motions(shape)
        return rigid, np.linalg.solve(self.system.space.dot(self._momenta, rigid), self._momenta)

    def _shares(self, forces: np.ndarray, shape: np.ndarray | None) -> np.ndarray:
        """The acceleration along each free motion."""
        rigid, dot = self._motions(shape), self.system.space.dot
        return np.asarray(np.linalg.solve(dot(rigid, self._momenta), dot(rigid, forces)).T)


def _motions_and_momenta(system: System, shape: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    deflection = None if shape is None else system.space.field(shape)
    rigid = system.free_motions(deflection)
    return rigid, system.mass(deflection).times(rigid)
