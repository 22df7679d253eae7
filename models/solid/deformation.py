"""A displacement field on a mesh, and its gradient."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...geometry.mesh.cell_types import invert
from ...geometry.mesh.mesh import ON_AXIS, Mesh


@dataclass(frozen=True)
class Deformation:
    """A displacement field, with its gradients and the positions that it gives."""

    mesh: Mesh
    displacement: np.ndarray  # (points, 3)
    large: bool = False

    @property
    def positions(self) -> np.ndarray:
        """Where forces act: small-deflection theory leaves the nodes in place."""
        return self.mesh.points + self.displacement if self.large else self.mesh.points

    def gradient(self, cells: np.ndarray, at: np.ndarray) -> np.ndarray:
        """The displacement gradient at reference points of cells, (cells, points, 3, 3)."""
        dim, nodes = self.mesh.dim, self.mesh.cells[cells]
        reference = self.mesh.cell.shape_gradients(at).transpose(0, 2, 1).reshape(len(at) * dim, -1)
        shape = len(cells), len(at), dim, dim
        jacobian, change = (
            (reference @ np.take(field[:, :dim], nodes, axis=0)).reshape(shape)
            for field in (self.mesh.points, self.displacement)
        )
        gradient = np.zeros((len(cells), len(at), 3, 3))
        gradient[..., :dim, :dim] = (invert(jacobian)[0] @ change).swapaxes(-1, -2)
        if self.mesh.kinematics.has_hoop:
            shapes = self.mesh.cell.values(at).T
            radii, radial = (f[nodes, 0] @ shapes for f in (self.mesh.points, self.displacement))
            is_off = radii > ON_AXIS * np.abs(self.mesh.points[nodes, 0]).max(axis=1)[:, None]
            gradient[..., 2, 2] = np.divide(radial, radii, gradient[..., 0, 0].copy(), where=is_off)
        return gradient

    def largest_displacement(self) -> float:
        sizes = np.linalg.norm(self.displacement, axis=1)
        return float(self.mesh.partition.max(sizes.max(initial=0)))

    def largest_edge_gradient(self) -> float:
        """The most that the field turns or stretches the edge of a cell."""
        first, second, lengths = self.mesh.edges
        changes = np.linalg.norm(self.displacement[first] - self.displacement[second], axis=1)
        largest = (changes / lengths).max(initial=0)
        if self.mesh.kinematics.has_hoop:  # a thin ring stretches with no change in its section
            radii, radial = (
                f[first, 0] + f[second, 0] for f in (self.mesh.points, self.displacement)
            )
            largest = np.max(np.abs(radial) / np.maximum(radii, lengths), initial=largest)
        return float(self.mesh.partition.max(largest))

    def least_stretch(self, among: np.ndarray) -> float:
        """At the centres of the cells that are marked."""
        gradient = np.eye(3) + self.gradient(np.flatnonzero(among), self.mesh.cell.centre)
        return -float(self.mesh.partition.max(-np.linalg.svdvals(gradient).min(initial=np.inf)))

    def largest_rotation_and_strain(self, among: np.ndarray | None = None) -> tuple[float, float]:
        """At the centres of the cells, or of those that are marked."""
        mesh = self.mesh
        cells = np.arange(len(mesh.cells)) if among is None else np.flatnonzero(among)
        gradient = self.gradient(cells, mesh.cell.centre)[:, 0]
        transposed = gradient.swapaxes(1, 2)
        strain = gradient + transposed + (transposed @ gradient if self.large else 0)
        sizes = [np.abs(tensor).max(initial=0) / 2 for tensor in (gradient - transposed, strain)]
        rotation, largest = mesh.partition.max(sizes)
        return float(rotation), float(largest)
