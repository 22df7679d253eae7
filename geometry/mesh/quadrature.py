"""Integrals over a region of a mesh, in numpy: areas, centres, and consistent nodal loads."""

from functools import cached_property

import numpy as np

from .cell_types import LINE3, across
from .mesh import Mesh, Region


class Quadrature:
    """Gauss points of a region. Arrays of values at them have the shape (pieces, points, ...).

    A plane mesh's weights include its extent along z. Each node of a point region weighs one.
    """

    def __init__(self, mesh: Mesh, region: Region, points: np.ndarray | None = None) -> None:
        """`points` puts the mesh's nodes elsewhere, for a deformed shape."""
        self.mesh = mesh
        self.region = region
        self.connectivity = mesh.connectivity(region)
        self._coordinates = (mesh.points if points is None else points)[self.connectivity]
        line = LINE3.of_degree(mesh.degree)
        cell = {"volume": mesh.cell, "face": mesh.cell.side_type, "edge": line}.get(region.kind)
        if cell is None:
            self.shapes, self.shape_gradients, self.reference_weights = (
                np.ones((1, 1)),
                np.zeros((1, 1, 0)),
                np.ones(1),
            )
        else:
            at, self.reference_weights = cell.gauss(2 * cell.degree)
            self.shapes, self.shape_gradients = cell.values(at), cell.shape_gradients(at)

    @cached_property
    def points(self) -> np.ndarray:
        return np.asarray(self.shapes @ self._coordinates)

    @cached_property
    def tangents(self) -> np.ndarray:
        """Derivatives of position along the reference axes, (pieces, points, axes, 3)."""
        count, nodes, axes = self.shape_gradients.shape
        flat = (
            self.shape_gradients.transpose(0, 2, 1).reshape(count * axes, nodes) @ self._coordinates
        )
        return np.asarray(flat.reshape(len(self._coordinates), count, axes, 3))

    @cached_property
    def weights(self) -> np.ndarray:
        along = np.moveaxis(self.tangents, 2, 0)
        if len(along) == 0:
            return np.ones((len(self._coordinates), 1))
        if len(along) == 3:
            a, b, c = along.transpose(0, 3, 1, 2)
            measure = sum(a[i] * (b[i - 2] * c[i - 1] - b[i - 1] * c[i - 2]) for i in range(3))
        else:
            measure = np.linalg.norm(np.cross(*along) if len(along) == 2 else along[0], axis=-1)
        return np.asarray(measure * self.reference_weights * self._across)

    @property
    def _across(self) -> np.ndarray | float:
        """The body keeps its extent along z, unless it is a ring whose radius has changed."""
        kinematics = self.mesh.kinematics
        if not kinematics.has_hoop:
            return float(kinematics.weight(None))
        # So that a face on the axis, which has no area, still has a mean.
        return np.asarray(kinematics.weight(np.maximum(self.points[..., 0], 1e-30)))

    @cached_property
    def normals(self) -> np.ndarray:
        """Unit normals of a face, pointing out of its cells."""
        normals = across(self.tangents)
        return np.asarray(normals / np.linalg.norm(normals, axis=-1, keepdims=True))

    @cached_property
    def size(self) -> float:
        """Volume, area, length, or number of points."""
        return float(self.mesh.partition.sum(self.weights.sum()))

    @cached_property
    def centre(self) -> np.ndarray:
        return self.mean(self.points)

    def sample(self, nodal: np.ndarray) -> np.ndarray:
        """A field given at the mesh's points, (points, components), at the Gauss points."""
        return np.asarray(self.shapes @ nodal[self.connectivity])

    def integrate(self, values: np.ndarray) -> np.ndarray:
        return np.asarray(self.mesh.partition.sum(np.tensordot(self.weights, values, 2)))

    def mean(self, values: np.ndarray) -> np.ndarray:
        return self.integrate(values) / self.size

    def spread(self, density: np.ndarray) -> np.ndarray:
        """Consistent nodal forces, (mesh points, 3), of a force per unit of the region's size."""
        forces = self.shapes.T @ (self.weights[..., None] * density)
        nodes, count = self.connectivity.ravel(), len(self.mesh.points)
        sums = [np.bincount(nodes, f.ravel(), count) for f in forces.transpose(2, 0, 1)]
        return np.column_stack(sums).astype(float, copy=False)
