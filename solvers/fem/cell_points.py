"""Some cells at the points of a Gauss rule: gradients, nodal forces and stiffness matrices."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ...geometry.mesh.cell_types import invert
from ...geometry.mesh.mesh import Mesh
from ...models.solid.tensors import COLUMNS, ROWS
from ..materials.mandel import ROOTS

_BATCH = 500_000  # numbers in a batch of matrices, which should stay in the cache


class CellPoints:
    """Values at the points have the shape (cells, points, ...)."""

    def __init__(self, mesh: Mesh, cells: np.ndarray, at: np.ndarray, weights: np.ndarray) -> None:
        self._cell, self._dim, self.at = mesh.cell, mesh.dim, at
        self.nodes, self.shapes = mesh.cells[cells], mesh.cell.values(at)
        self._reference = mesh.cell.shape_gradients(at).transpose(0, 2, 1).copy()
        self._inverses, determinants = invert(self._along_axes(mesh.points))
        radii = mesh.points[self.nodes, 0] @ self.shapes.T
        self.volumes = determinants * weights * mesh.kinematics.weight(radii)
        self._radii = radii if mesh.kinematics.has_hoop else None

    def gradient(self, field: np.ndarray) -> np.ndarray:
        """Of a displacement, as 3 × 3."""
        dim, gradient = self._dim, np.zeros((*self.volumes.shape, 3, 3))
        gradient[..., :dim, :dim] = (self._inverses @ self._along_axes(field)).swapaxes(-1, -2)
        if self._radii is not None:
            gradient[..., 2, 2] = field[self.nodes, 0] @ self.shapes.T / self._radii
        return gradient

    def slopes(self) -> np.ndarray:
        """The shape functions' gradients, (cells, points, dim, nodes)."""
        return np.asarray(self._inverses @ self._reference)

    def forces(self, nominal: np.ndarray) -> np.ndarray:
        """∫ P ∇N, (cells, nodes, dim)."""
        dim, (cells, points) = self._dim, self.volumes.shape
        along = (nominal[..., :dim, :dim] @ self._inverses) * self.volumes[..., None, None]
        along = along.swapaxes(-1, -2).reshape(cells, points * dim, dim)
        forces = self._reference.reshape(points * dim, -1).T @ along
        if self._radii is not None:
            forces[..., 0] += (nominal[..., 2, 2] * self.volumes / self._radii) @ self.shapes
        return np.asarray(forces)

    def batches(self) -> Iterator[slice]:
        count = max(1, _BATCH // (self._dim**2 * self._functions.size))
        return (slice(start, start + count) for start in range(0, len(self.nodes), count))

    @cached_property
    def _functions(self) -> np.ndarray:
        """The shape functions' slopes along the reference axes, and for a hoop strain their values,
        (points, slots, nodes). A motion's sums over them are its parameters at a point."""
        hoop = [self.shapes[:, None]] * (self._radii is not None)
        return np.concatenate([self._reference, *hoop], axis=1)

    def strain_operator(self, own: slice, deformation: np.ndarray | None) -> np.ndarray:
        """From those parameters to the change of strain, (cells, points, 6, slots × dim).

        `deformation` is the gradient F of a large deflection, in all cells.
        """
        dim, inverses = self._dim, self._inverses[own]
        found = np.zeros((*inverses.shape[:2], 6, self._functions.shape[1], dim))
        for row, (i, j) in enumerate(zip(ROWS, COLUMNS, strict=True)):
            for one, other in {(i, j), (j, i)} if max(i, j) < dim else ():
                slope, plane = inverses[:, :, one] / ROOTS[row], found[:, :, row, :dim]
                if deformation is None:
                    plane[..., other] += slope
                else:
                    plane += slope[..., None] * deformation[own, :, None, :dim, other]
        if self._radii is not None:
            stretch = 1 if deformation is None else deformation[own, :, 2, 2]
            found[:, :, 2, dim, 0] = stretch / self._radii[own]
        return found.reshape(*found.shape[:3], -1)

    def geometric(self, own: slice, stress: np.ndarray) -> np.ndarray:
        """The stiffness of a stress tensor, between those parameters."""
        dim, inverses, slots = self._dim, self._inverses[own], self._functions.shape[1]
        found = np.zeros((*inverses.shape[:2], slots, dim, slots, dim))
        scalar = inverses.swapaxes(-1, -2) @ stress[..., :dim, :dim] @ inverses
        for axis in range(dim):
            found[:, :, :dim, axis, :dim, axis] = scalar
        if self._radii is not None:
            found[:, :, dim, 0, dim, 0] = stress[..., 2, 2] / self._radii[own] ** 2
        return found.reshape(*found.shape[:2], slots * dim, -1)

    def matrices(self, own: slice, moduli: np.ndarray) -> np.ndarray:
        """From moduli between the parameters to (cells, nodes × dim, nodes × dim)."""
        (points, slots, nodes), dim, count = self._functions.shape, self._dim, len(moduli)
        weighted = (moduli * self.volumes[own, :, None, None]).reshape(
            count, points, slots, dim, slots, dim
        )
        by_point = weighted.transpose(1, 2, 0, 3, 5, 4).reshape(points, -1, slots)
        half = (by_point @ self._functions).reshape(points * slots, -1)
        whole = (self._functions.reshape(-1, nodes).T @ half).reshape(nodes, count, dim, dim, nodes)
        return np.asarray(whole.transpose(1, 0, 2, 4, 3).reshape(count, nodes * dim, -1))

    def moments(self, own: slice, rows: np.ndarray, basis: np.ndarray) -> np.ndarray:
        """Of a row on the parameters against some functions, (cells, functions, nodes × dim)."""
        points, slots, _ = self._functions.shape
        rows = rows.reshape(len(rows), points, slots, self._dim)
        nodal = (self._functions.swapaxes(1, 2) @ rows).reshape(len(rows), points, -1)
        return np.asarray((self.volumes[own, :, None] * basis).swapaxes(1, 2) @ nodal)

    @cached_property
    def pressure_basis(self) -> np.ndarray:
        """Polynomials of one degree less than the cell's, by rising degree, that are orthonormal in
        each cell, (cells, points, polynomials)."""
        return self.pressure_basis_at(self.at)

    def pressure_basis_at(self, at: np.ndarray) -> np.ndarray:
        return np.asarray(self._polynomials(at, self._cell.degree - 1) @ self._orthonormal)

    @cached_property
    def lower_count(self) -> int:
        """How many of them are of a lower degree still."""
        return int(self._polynomials(self.at, self._cell.degree - 2).shape[1])

    @cached_property
    def _orthonormal(self) -> np.ndarray:
        values = self._polynomials(self.at, self._cell.degree - 1)
        return np.linalg.inv(np.linalg.qr(np.sqrt(self.volumes)[..., None] * values, mode="r"))

    def _polynomials(self, at: np.ndarray, degree: int) -> np.ndarray:
        powers = np.indices([degree + 1] * self._dim).reshape(self._dim, -1).T
        powers = powers[np.argsort(powers.sum(axis=1), kind="stable")]
        powers = powers[powers.sum(axis=1) <= degree]
        return np.asarray(((at - self._cell.centre)[:, None] ** powers).prod(axis=2))

    def _along_axes(self, field: np.ndarray) -> np.ndarray:
        """Derivatives along the reference axes. A rigid shift would swamp their digits."""
        values = np.take(field[:, : self._dim], self.nodes, axis=0)
        found = self._reference.reshape(-1, values.shape[1]) @ (values - values[:, :1])
        return np.asarray(found.reshape(len(values), len(self.at), self._dim, self._dim))
