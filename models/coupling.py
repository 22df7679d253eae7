"""A region seen as a whole: its mean motion, and the nodal forces of a force and a moment."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..core.errors import InputError
from ..geometry.mesh import Mesh, Region
from ..geometry.quadrature import Quadrature


def cross_matrix(vectors: np.ndarray) -> np.ndarray:
    """The matrices S with S @ x = vector × x."""
    return np.asarray(np.cross(np.eye(3), vectors[..., None, :]))


@dataclass(frozen=True)
class Pose:
    """A rigid motion: the shift of a centre, and a rotation matrix."""

    shift: np.ndarray
    rotation: np.ndarray


class Coupling:
    """A least-squares rigid fit to a region, which stays free to deform (Nastran's RBE3)."""

    def __init__(self, mesh: Mesh, region: Region) -> None:
        rule = Quadrature(mesh, region)
        self.mesh = mesh
        self.nodes = mesh.nodes(region)
        self.centre = rule.centre
        self.weights = rule.spread(np.ones(3))[self.nodes, 0] / rule.size
        self._arms = rule.spread(rule.points - self.centre)[self.nodes] / rule.size
        self._offsets = mesh.points[self.nodes] - self.centre

    def pose(self, displacement: np.ndarray) -> Pose:
        """The finite rigid motion that fits best (Kabsch's method)."""
        moved = displacement[self.nodes]
        shift = self.weights @ moved
        fit = (self._offsets + moved - shift).T @ self._arms
        size = np.linalg.norm(fit) or 1.0
        # A line leaves the turn about itself open: take none. A plane model turns about z.
        if self.mesh.dim == 2:
            fit[2, 2] = size
        elif np.linalg.matrix_rank(fit, 1e-10 * size) < 2:
            fit += 1e-9 * size * np.eye(3)
        left, _, right = np.linalg.svd(fit)
        left[:, 2] *= np.sign(np.linalg.det(left @ right))
        return Pose(shift, left @ right)

    def position(self, point: np.ndarray, displacement: np.ndarray | None) -> np.ndarray:
        """Where a point ends up that the region carries along rigidly."""
        if displacement is None:
            return point
        pose = self.pose(displacement)
        return np.asarray(self.centre + pose.shift + pose.rotation @ (point - self.centre))

    def unit_loads(self, point: np.ndarray, displacement: np.ndarray | None = None) -> np.ndarray:
        """Nodal forces of unit forces at a point and of unit moments, (6, self.nodes, 3).

        Their work on a small displacement is the point's translation and the rotation. With a
        `displacement`, they belong to that deflected state.
        """
        arms, offsets, lever = self._arms, self._offsets, point - self.centre
        if displacement is not None:
            pose = self.pose(displacement)
            arms, lever = arms @ pose.rotation.T, pose.rotation @ lever
            offsets = offsets + displacement[self.nodes] - pose.shift
        spread = arms.T @ offsets
        spins = np.linalg.pinv(np.trace(spread) * np.eye(3) - spread, rcond=1e-11).T
        moments = np.cross(spins[:, None, :], arms)
        forces = np.eye(3)[:, None, :] * self.weights[:, None]
        return np.concatenate([forces + np.tensordot(cross_matrix(lever).T, moments, 1), moments])

    def require_moments(self, moments: np.ndarray, key: str) -> None:
        """Refuse moments, (n, 3), that a point or a straight edge cannot carry."""
        carried = np.cross(self._offsets, self.unit_loads(self.centre)[3:]).sum(axis=1)
        if np.abs(moments @ carried - moments).max() > 1e-6 * np.abs(moments).max():
            raise InputError(
                f"{key}: a point or a straight edge cannot carry this moment. Use a face."
            )

    def field(self, nodal: np.ndarray) -> np.ndarray:
        """Values at the region's nodes, (..., nodes, 3), as a field on the whole mesh."""
        whole = np.zeros((*nodal.shape[:-2], len(self.mesh.points), 3))
        whole[..., self.nodes, :] = nodal
        return whole
