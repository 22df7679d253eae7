"""Nitsche's method, which ties faces whose meshes do not match.

At each point one side is primary. With its nominal traction t = F S N and the jump j = u_primary -
u_secondary, the tie adds the energy ∫ (γ j / 2 - t) · j dA. The exact solution has no jump, so the
penalty γ only keeps the sum positive, and costs no accuracy. Across a gap d the primary side's
displacement is carried over as u + ∇u d, which leaves every rigid motion free of force, even a
large one. The gap also has the strain energy of a layer of the primary, for else ∇u would act as a
hinge.

The traction is that of Hooke's law with no hoop strain. Any other side gets the penalty alone.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace

import numpy as np

from ...geometry.mesh.cell_types import LINE3, TRI6, CellType, invert
from ...geometry.mesh.graph import split
from ...geometry.mesh.mesh import Mesh, Region
from ...geometry.mesh.overlap import Opposite, Overlap
from ...geometry.mesh.quadrature import Quadrature
from ...geometry.mesh.quality import lattice_jacobians
from ..solid.cell_materials import CellMaterials
from ..solid.tensors import INDICES, as_six, as_tensor

# Times the least penalty that the trace inequality of polynomials allows on a straight cell.
_SAFETY = 6.0
_ALONE = 5.0  # times that, with no traction: the tie then yields as under 1 % of a cell
_MAX_DISTORTION = 1e3  # of a cell's mean Jacobian, over its least
_WARPED_ORDER = 8  # more, on quadrilaterals that are no parallelograms
_CHUNK = 2_000_000  # numbers in a batch of matrices
_COMPLEX_STEP = 1e-40


@dataclass(frozen=True, eq=False)
class TiePoints:
    """Gauss points, in rows of one primary cell and one secondary face. Spares weigh nothing."""

    primary: np.ndarray
    secondary: np.ndarray
    secondary_side: np.ndarray
    segments: np.ndarray  # that each point is in
    keeps_order: np.ndarray  # for each row: whether its primary side is the overlap's
    at: np.ndarray  # in the primary reference cell
    secondary_at: np.ndarray  # in the secondary reference face
    weights: np.ndarray
    normals: np.ndarray  # out of the primary side
    inverses: np.ndarray  # of the primary side's Jacobian
    gaps: np.ndarray  # from the primary side to the secondary side
    volumes: np.ndarray  # of the gap
    penalties: np.ndarray  # for each row
    has_traction: np.ndarray  # likewise

    def __getitem__(self, keep: np.ndarray) -> TiePoints:
        return TiePoints(*(getattr(self, field.name)[keep] for field in fields(self)))


def tie_points(mesh: Mesh, overlap: Overlap, materials: CellMaterials, degree: int) -> TiePoints:
    """For a displacement of this degree. The side that needs the lesser penalty is primary."""
    cell, dim, sides = mesh.cell, mesh.dim, (overlap.primary, overlap.secondary)
    needs = np.array([_penalties(mesh, own, sides, materials, degree) for own in sides])
    keeps_order = needs[0] < 1.001 * needs[1]
    # Curved faces are cut into four times as many segments, so each can do with fewer points.
    order = 2 * degree if overlap.is_plain.any() else degree + 1
    if cell.side_type and not cell.side_type.is_simplex:
        order += 2 + _WARPED_ORDER * is_warped(mesh, overlap.primary + overlap.secondary)
    at, weights = (TRI6 if dim == 3 else LINE3).gauss(order)
    found = Opposite(mesh, overlap, np.column_stack([1 - at.sum(axis=1), at]))
    rows, primary, secondary = np.arange(len(overlap)), 1 * ~keeps_order, 1 * keeps_order
    cells, local = np.array([s.cells for s in sides]), np.array([s.local for s in sides])

    assert cell.side_type is not None
    blend = cell.side_type.corner_values(found.at[primary, rows].reshape(-1, dim - 1))
    corners = np.array(cell.corners, dtype=float)[np.array(cell.side_corners)[local[primary, rows]]]
    inside = blend.reshape(len(rows), len(at), -1) @ corners
    slopes = cell.shape_gradients(inside.reshape(-1, dim)).reshape(len(rows), len(at), -1, dim)
    nodes = mesh.points[mesh.cells[cells[primary, rows]], :dim]
    inverses = invert(nodes.swapaxes(1, 2)[:, None] @ slopes)[0]

    keys = np.column_stack(
        [cells[primary, rows], cells[secondary, rows], local[secondary, rows], keeps_order]
    )
    members, is_used = _bundles(keys)

    def bundled(values: np.ndarray) -> np.ndarray:
        return values[members].reshape(len(members), -1, *values.shape[2:])

    first = members[:, 0]
    areas = bundled(found.areas * weights / weights.sum()) * is_used.repeat(len(at), axis=1)
    points = TiePoints(
        keys[first, 0],
        keys[first, 1],
        keys[first, 2],
        members.repeat(len(at), axis=1),
        keeps_order[first],
        bundled(inside),
        bundled(found.at[secondary, rows]),
        areas,
        bundled(found.normals[primary, rows]),
        bundled(inverses),
        bundled(found.points[secondary, rows] - found.points[primary, rows]),
        areas * bundled(np.maximum(found.gaps - overlap.slack[:, None], 0)),
        needs.min(axis=0)[first],
        materials.is_hookean[keys[first, 0]] & (not mesh.kinematics.has_hoop),
    )
    least = _least_penalties(mesh, points, materials, degree)
    penalties = np.maximum(points.penalties, _SAFETY * least)
    return replace(points, penalties=penalties * np.where(points.has_traction, 1, _ALONE))


def _least_penalties(
    mesh: Mesh, points: TiePoints, materials: CellMaterials, degree: int
) -> np.ndarray:
    """The same bound from the points themselves, which may crowd on a tiny face of a curved rim."""
    cell, (primaries, slots) = mesh.cell, np.unique(points.primary, return_inverse=True)
    basis = cell.orthonormal(degree - cell.is_simplex, points.at.reshape(-1, cell.dim))
    # The strain is a polynomial over the Jacobian.
    scales = np.sqrt(points.weights) * invert(points.inverses)[1]
    values = basis.T.reshape(*scales.shape, -1) * scales[..., None]
    largest = [
        np.linalg.norm(values[rows].reshape(-1, len(basis)), 2) ** 2 for rows in split(slots)
    ]
    jacobians = lattice_jacobians(mesh.points[mesh.cells[primaries]], cell).max(axis=1)
    return np.asarray(
        (largest * jacobians * _moduli(materials)[primaries])[slots]
        / mesh.kinematics.weight(mesh.points[mesh.cells[points.primary], 0].mean(axis=1))
    )


def _moduli(materials: CellMaterials) -> np.ndarray:
    largest = np.abs(materials.moduli).max(axis=1, initial=0)
    return np.asarray(np.maximum(np.abs(materials.lame) + 2 * materials.shear, largest))


def _bundles(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rows of segments with equal keys, padded to one width; and which are no padding."""
    groups = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
    order, counts = np.argsort(groups, kind="stable"), np.bincount(groups)
    width = int(np.ceil(counts.mean()))
    lengths = -(-counts // width)
    group = np.arange(len(counts)).repeat(lengths)
    place = (np.arange(len(group)) - (np.cumsum(lengths) - lengths)[group])[:, None] * width
    place = place + np.arange(width)
    is_used = place < counts[group, None]
    return order[(np.cumsum(counts) - counts)[group, None] + place * is_used], is_used


def is_warped(mesh: Mesh, faces: Region) -> bool:
    a, b, c, d = mesh.points[mesh.connectivity(faces)[:, :4]].swapaxes(0, 1)
    return bool(
        (np.linalg.norm(a - b + c - d, axis=1) > 1e-9 * np.linalg.norm(a - c, axis=1)).any()
    )


def _penalties(
    mesh: Mesh, own: Region, sides: tuple[Region, Region], materials: CellMaterials, degree: int
) -> np.ndarray:
    """For a polynomial v, ∫ v² over a face is at most this factor times that over its cell."""
    tied, cell, dim = mesh.union(sides), mesh.cell, mesh.dim
    areas = np.bincount(tied.cells, Quadrature(mesh, tied).weights.sum(axis=1))
    cells, slots = np.unique(own.cells, return_inverse=True)
    volumes = Quadrature(mesh, Region.volume(cells)).weights.sum(axis=1)
    jacobians = lattice_jacobians(mesh.points[mesh.cells[cells]], cell)
    distortion = 1 / np.maximum(jacobians.min(axis=1) / jacobians.mean(axis=1), 1 / _MAX_DISTORTION)
    trace = degree * (degree + dim - 1) / dim if cell.is_simplex else (degree + 1) ** 2
    modulus = _moduli(materials)[cells]
    return np.asarray((_SAFETY * trace * modulus * distortion * areas[cells] / volumes)[slots])


@dataclass(frozen=True)
class TieState:
    """With a row for each row of points."""

    primary: np.ndarray  # the displacement of its nodes
    secondary: np.ndarray
    strain: np.ndarray | None = None  # the primary side's initial one: uniform, or at its nodes
    large: bool = False


class Nitsche:
    def __init__(self, points: TiePoints, cell: CellType, moduli: np.ndarray) -> None:
        """`moduli` give each row's six stresses from its six strains: uniform in the cell, or at
        its nodes, where they differ by a factor."""
        assert cell.side_type is not None
        self.points, shape = points, points.weights.shape
        at, count, side = points.at.reshape(-1, cell.dim), len(cell.nodes), cell.side_type
        self._normals = points.normals * points.has_traction[:, None, None]
        self._slopes = np.zeros((*shape, 3, count))
        slopes = cell.shape_gradients(at).reshape(*shape, count, cell.dim) @ points.inverses
        self._slopes[:, :, : cell.dim] = slopes.swapaxes(-1, -2)
        self.primary_shapes = cell.values(at).reshape(*shape, count)
        self._moduli, self._factors = moduli, np.ones((len(moduli), 1, 1, 1))
        if moduli.ndim == 4:
            sizes = np.trace(moduli, axis1=2, axis2=3)[..., None]
            self._moduli = moduli[:, 0]
            self._factors = (self.primary_shapes @ (sizes / sizes[:, :1]))[..., None]
        self._carried = self.primary_shapes + (points.gaps[:, :, None] @ self._slopes)[:, :, 0]
        flat = points.secondary_at.reshape(-1, cell.dim - 1)
        self.secondary_shapes = side.values(flat).reshape(*shape, len(side.nodes))

    def traction(self, state: TieState) -> np.ndarray:
        """On the primary side, for a unit of its area as drawn."""
        jump, gradient, stress = self._at_points(state)
        return self._traction(jump, gradient, stress)

    def areas(self, state: TieState) -> np.ndarray:
        """Of the points, as vectors out of the primary side's present shape, by Nanson's
        formula."""
        inverses, volumes = invert(self._at_points(state)[1])
        turned = (self.points.normals[:, :, None] @ inverses)[:, :, 0]
        return np.asarray(turned * (volumes * self.points.weights)[..., None])

    def forces(self, state: TieState) -> tuple[np.ndarray, np.ndarray]:
        """Internal forces, on the primary side's nodes and on the secondary side's."""
        jump, gradient, stress = self._at_points(state)
        weights = self.points.weights[..., None]
        pull = weights * self._traction(jump, gradient, stress)
        dual = (weights * jump)[..., None] * self._normals[:, :, None]
        nominal = gradient @ self._hooke(gradient.swapaxes(-1, -2) @ dual)
        if state.large:
            nominal = nominal + dual @ stress
        nominal = nominal - self.points.volumes[..., None, None] * (gradient @ stress)
        rows, points, _, count = self._slopes.shape
        slopes = self._slopes.reshape(rows, 3 * points, count).swapaxes(1, 2)
        primary = slopes @ nominal.swapaxes(-1, -2).reshape(rows, 3 * points, 3)
        return -primary - self._carried.swapaxes(1, 2) @ pull, self.secondary_shapes.swapaxes(
            1, 2
        ) @ pull

    def tangent_forces(self, state: TieState, change: TieState) -> tuple[np.ndarray, np.ndarray]:
        """The forces are polynomials, so a complex step gives their derivative to all digits."""
        step = 1j * _COMPLEX_STEP
        moved = state.primary + step * change.primary, state.secondary + step * change.secondary
        primary, secondary = self.forces(TieState(*moved, state.strain, state.large))
        return primary.imag / _COMPLEX_STEP, secondary.imag / _COMPLEX_STEP

    def matrices(
        self, state: TieState
    ) -> Iterator[tuple[slice, np.ndarray, np.ndarray, np.ndarray]]:
        """For some rows at a time, the 3 × 3 blocks of the tangent: primary with primary, secondary
        with primary, and secondary with secondary."""
        jump, gradient, stress = self._at_points(state)
        rows, points, _, count = self._slopes.shape
        halves = np.where(np.eye(3), 1, 0.5)
        size, eye = max(1, _CHUNK // (9 * count * max(count, 3 * points))), np.eye(3)
        for own in (slice(start, start + size) for start in range(0, rows, size)):
            normals, slopes, turn = self._normals[own], self._slopes[own], gradient[own]
            weights, penalty = self.points.weights[own, :, None], self.points.penalties[own]
            tensor = self._moduli[own][:, INDICES][..., INDICES] * halves
            # How S N changes with each component of ∇u, and then how F S N does.
            inner = np.einsum("rqi,rijml,rqkm->rqjkl", normals, tensor, turn, optimize=True)
            inner *= self._factors[own, ..., None]
            outer = np.einsum("rqij,rqjkl->rqikl", turn, inner)
            if state.large:
                outer += eye[..., None] * (stress[own] @ normals[..., None])[:, :, None, None, :, 0]
            tractions = (outer.reshape(-1, points, 9, 3) @ slopes).swapaxes(-1, -2)
            tractions = tractions.reshape(-1, points, 9 * count)
            carried, secondary = self._carried[own], self.secondary_shapes[own]

            def blocks(left: np.ndarray, right: np.ndarray) -> np.ndarray:
                return np.asarray((left.swapaxes(1, 2) @ right).reshape(*left.shape[::2], -1, 3, 3))

            def springs(left: np.ndarray, right: np.ndarray, stiffness: np.ndarray) -> np.ndarray:
                return np.asarray(
                    (left.swapaxes(1, 2) @ (stiffness * right))[..., None, None] * eye
                )

            stiffness = weights * penalty[:, None, None]
            half = blocks(weights * carried, tractions)
            if state.large:
                half += self._curvature(own, weights * jump[own], turn, inner)
            if (volumes := self.points.volumes[own]).any():
                layer = np.einsum("rqin,rnjml,rqkm->rqjikl", turn, tensor, turn, optimize=True)
                layer *= self._factors[own, ..., None, None]
                layer += np.einsum("rqjl,ik->rqjikl", stress[own] * state.large, eye)
                half -= self._between_slopes(own, volumes[..., None, None, None, None] * layer / 2)
            yield (
                own,
                springs(carried, carried, stiffness) - half - half.transpose(0, 2, 1, 4, 3),
                blocks(weights * secondary, tractions) - springs(secondary, carried, stiffness),
                springs(secondary, secondary, stiffness),
            )

    def _curvature(
        self, own: slice, jump: np.ndarray, gradient: np.ndarray, inner: np.ndarray
    ) -> np.ndarray:
        """Half of the second derivative of t · j at a fixed j. Its transpose is the other half."""
        dual = jump[..., None] * self._normals[own, :, None]
        stress = self._hooke(gradient.swapaxes(-1, -2) @ dual, own)
        tensor = np.einsum("rqi,rqjkl->rqjikl", jump, inner)
        tensor += np.einsum("rqjl,ik->rqjikl", stress / 2, np.eye(3))
        return self._between_slopes(own, tensor)

    def _between_slopes(self, own: slice, tensor: np.ndarray) -> np.ndarray:
        """The blocks ∑ ∂ⱼN_a tensor[j, i, k, l] ∂ₗN_b, over each row's points."""
        slopes = self._slopes[own]
        rows, points, _, count = slopes.shape
        right = (tensor.reshape(rows, points, 3, 9, 3) @ slopes[:, :, None]).swapaxes(-1, -2)
        left = slopes.reshape(rows, 3 * points, count).swapaxes(1, 2)
        return np.asarray(
            (left @ right.reshape(rows, 3 * points, -1)).reshape(rows, count, -1, 3, 3)
        )

    def _at_points(self, state: TieState) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The jump, the deformation gradient and the second Piola-Kirchhoff stress."""
        origin = state.primary[:, :1]  # a soft part's shift would swamp the jump's digits
        primary, secondary = state.primary - origin, state.secondary - origin
        gradient = (self._slopes @ primary[:, None]).swapaxes(-1, -2)
        strain = gradient + gradient.swapaxes(-1, -2) @ gradient / 2 if state.large else gradient
        if state.strain is not None:
            varies = state.strain.ndim == 3
            strain = strain - as_tensor(
                self.primary_shapes @ state.strain if varies else state.strain[:, None]
            )
        jump = self._carried @ primary - self.secondary_shapes @ secondary
        return jump, np.eye(3) + gradient * state.large, self._hooke(strain)

    def _traction(self, jump: np.ndarray, gradient: np.ndarray, stress: np.ndarray) -> np.ndarray:
        own = (gradient @ (stress @ self._normals[..., None]))[..., 0]
        return np.asarray(own - self.points.penalties[:, None, None] * jump)

    def _hooke(self, strain: np.ndarray, own: slice = slice(None)) -> np.ndarray:
        six = as_six(strain + strain.swapaxes(-1, -2)) / 2
        return as_tensor(six @ self._moduli[own].swapaxes(1, 2) * self._factors[own, ..., 0])
