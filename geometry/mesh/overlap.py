"""Where the faces of unlike meshes lie opposite each other, cut into segments to integrate over.

Each facet of one side is projected onto those of the other, and clipped by Sutherland and Hodgman's
method. On flat faces the segments tile the common area exactly.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .cell_types import LINE3, TRI6, across
from .facets import Facets, barycentric, measures
from .graph import split
from .mesh import Mesh, Region

FACING = 0.75  # the least cosine between a facet's normal and the reverse of its partner's
_NO_AREA = 1e-11  # of the smaller facet's
# On a quadrilateral, and on a triangle. A flat one takes one, and the gap takes up what is left.
_PROJECTION_STEPS, _SETTLED = (8, 3), 1e-13
_BATCH = 50_000  # pairs of facets
_TRIMS = 3  # times that a segment is quartered, to follow the rim of a reach
_HALVES = {
    2: np.array([[(2, 0), (1, 1)], [(1, 1), (0, 2)]]) / 2,
    3: np.array(
        [
            [(2, 0, 0), (1, 1, 0), (1, 0, 1)],
            [(1, 1, 0), (0, 2, 0), (0, 1, 1)],
            [(1, 0, 1), (0, 1, 1), (0, 0, 2)],
            [(1, 1, 0), (0, 1, 1), (1, 0, 1)],
        ]
    )
    / 2,
}
# The most that a face lies off a round surface, over its size: by the angle that it turns through,
# cubed, and by the fold at its corners.
_BOW_ERROR, _FOLD_ERROR = 1 / 200, 1 / 3
_MAX_FOLD = np.radians(20)  # of a facet against the mean at a node; more is an edge of the part


@dataclass(frozen=True, eq=False)
class Overlap:
    """A row for each segment, which lies on a primary face, opposite a secondary one."""

    primary: Region
    secondary: Region
    at: np.ndarray  # its corners in each face's reference coordinates, (segments, 2, corners, axes)
    is_plain: np.ndarray  # whether the primary face is flat, with straight edges
    slack: np.ndarray  # of the gap, since the meshes only approach curved surfaces

    @classmethod
    def none(cls, dim: int) -> Overlap:
        faces = Region("face", np.empty(0, int), np.empty(0, int))
        return cls(faces, faces, np.empty((0, 2, dim, dim - 1)), np.empty(0, bool), np.empty(0))

    def __len__(self) -> int:
        return len(self.primary)

    def where(self, keep: np.ndarray) -> Overlap:
        sides = self.primary.where(keep), self.secondary.where(keep)
        return Overlap(*sides, self.at[keep], self.is_plain[keep], self.slack[keep])

    def __add__(self, other: Overlap) -> Overlap:
        return Overlap(
            self.primary + other.primary,
            self.secondary + other.secondary,
            *(np.concatenate([getattr(each, name) for each in (self, other)]) for name in _ARRAYS),
        )


_ARRAYS = ("at", "is_plain", "slack")


class Opposite:
    """Points of the segments, at the same barycentric coordinates in each, and their partners.

    Arrays have the shape (segments, points, ...). Pairs have the primary side first.
    """

    def __init__(self, mesh: Mesh, overlap: Overlap, shares: np.ndarray) -> None:
        assert mesh.cell.side_type is not None
        self._side, self._overlap, self._kinematics = mesh.cell.side_type, overlap, mesh.kinematics
        self._nodes = [
            mesh.points[mesh.connectivity(s)] for s in (overlap.primary, overlap.secondary)
        ]
        self._flat = self._on(0, overlap.at[:, 0])[0]
        # A quadrilateral's map bends straight lines, so a flat segment keeps to its place in space.
        primary, plain = shares @ overlap.at[:, 0], overlap.is_plain[:, None, None]
        if not self._side.is_simplex:
            primary = np.where(plain, self.project(0, primary, shares @ self._flat), primary)
        here, self._tangents = self._on(0, primary)
        secondary = self.project(1, shares @ overlap.at[:, 1], here)
        there, tangents = self._on(1, secondary)
        self.at, self.points = np.array([primary, secondary]), np.array([here, there])
        normals = np.array([across(self._tangents), across(tangents)])
        self.normals = normals / np.linalg.norm(normals, axis=-1, keepdims=True)

    @classmethod
    def centres(cls, mesh: Mesh, overlap: Overlap) -> Opposite:
        return cls(mesh, overlap, np.full((1, mesh.dim), 1 / mesh.dim))

    @classmethod
    def corners(cls, mesh: Mesh, overlap: Overlap) -> Opposite:
        return cls(mesh, overlap, np.eye(mesh.dim))

    @cached_property
    def gaps(self) -> np.ndarray:
        """Negative where the bodies pass into each other."""
        return np.asarray(((self.points[0] - self.points[1]) * self.normals[1]).sum(axis=-1))

    @cached_property
    def areas(self) -> np.ndarray:
        """Of each segment, as its measure at each point would make it."""
        at = self._overlap.at[:, 0]
        share = np.abs(np.linalg.det(at[:, 1:] - at[:, :1]))[:, None] / at.shape[-1]
        curved = share * np.linalg.norm(across(self._tangents), axis=-1)
        areas = np.where(self._overlap.is_plain[:, None], measures(self._flat)[:, None], curved)
        return np.asarray(areas * self._kinematics.weight(self.points[0, ..., 0]))

    def _on(self, side: int, at: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Positions, and their derivatives (segments, points, axes, 3)."""
        nodes, flat = self._nodes[side], at.reshape(-1, at.shape[-1])
        shapes = self._side.values(flat).reshape(*at.shape[:2], nodes.shape[1])
        slopes = self._side.shape_gradients(flat).reshape(*shapes.shape, at.shape[-1])
        return shapes @ nodes, slopes.swapaxes(-1, -2) @ nodes[:, None]

    def project(self, side: int, at: np.ndarray, points: np.ndarray) -> np.ndarray:
        """The reference coordinates of points on one side's faces, from a guess."""
        for _ in range(_PROJECTION_STEPS[self._side.is_simplex]):
            found, tangents = self._on(side, at)
            metric = tangents @ tangents.swapaxes(-1, -2)
            step = np.linalg.solve(metric, tangents @ (points - found)[..., None])[..., 0]
            # They stay on the face, since a shape function of high degree soars beyond it.
            before, at = at, np.clip(at + step, 0, 1)
            if self._side.is_simplex:
                at /= np.maximum(at.sum(axis=-1, keepdims=True), 1)
            if np.abs(at - before).max(initial=0) < _SETTLED:
                break
        return at


def segment_areas(mesh: Mesh, overlap: Overlap) -> np.ndarray:
    """By quadrature: on a coarse curved face, the measure at the centre is too small."""
    at, weights = (TRI6 if mesh.dim == 3 else LINE3).gauss(2)
    found = Opposite(mesh, overlap, np.column_stack([1 - at.sum(axis=1), at]))
    return np.asarray(found.areas @ weights / weights.sum())


def opposite_faces(mesh: Mesh, faces: Region, pieces: np.ndarray, reach: float) -> Overlap:
    """Between the faces of different `pieces`, which label the cells: all that may be in reach."""
    if not len(faces):
        return Overlap.none(mesh.dim)
    facets = Facets.of(mesh, faces)
    labels, slack = pieces[facets.faces.cells], _slack(mesh, facets)
    heights = reach + facets.sags + slack
    margins = reach * np.abs(facets.normals) + (facets.sags + slack)[:, None]
    pairs = facets.close_pairs(labels, margins)
    pairs = pairs[np.einsum("pi,pi->p", *facets.normals[pairs.T]) < -FACING]
    # The smaller side is primary, for its faces are covered more wholly.
    areas = facets.areas
    for group in split(labels[pairs] @ (len(pieces), 1)) if len(pairs) else ():
        first, second = (areas[np.unique(own)].sum() for own in pairs[group].T)
        pairs[group] = pairs[group, :: 1 if first < 1.001 * second else -1]

    def segments(own: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        rows, shares = clipped(barycentric(*facets.corners[own.T]))
        own, shares = own[rows], shares.swapaxes(1, 2)
        ends = shares @ facets.corners[own]
        gaps = np.linalg.norm(ends[:, 0] - ends[:, 1], axis=-1)
        kept = measures(ends[:, 0]) > _NO_AREA * areas[own].min(axis=1)
        kept &= gaps.min(axis=1) - np.ptp(gaps, axis=1) <= heights[own].sum(axis=1) - reach
        return own[kept], shares[kept], ends[kept, 0]

    batches = map(segments, np.array_split(pairs, 1 + len(pairs) // _BATCH))
    pairs, shares, ends = map(np.concatenate, zip(*batches, strict=True))
    sides = (facets.faces.where(own) for own in pairs.T)
    found = Overlap(
        next(sides),
        next(sides),
        shares @ facets.at[pairs],
        facets.is_plain[pairs[:, 0]],
        slack[pairs].sum(axis=1),
    )
    if not mesh.cell.is_simplex and len(found):
        exact = Opposite.corners(mesh, found).project(0, found.at[:, 0], ends)
        found.at[found.is_plain, 0] = exact[found.is_plain]
    return found


def within(mesh: Mesh, overlap: Overlap, reach: float) -> Overlap:
    """The part whose gap is no wider."""

    def excess(own: Overlap, found: Opposite) -> np.ndarray:
        return np.asarray(np.abs(found.gaps) - reach - own.slack[:, None])

    overlap, is_in = parted(mesh, overlap, excess)
    return overlap.where(is_in)


def parted(
    mesh: Mesh, overlap: Overlap, excess: Callable[[Overlap, Opposite], np.ndarray]
) -> tuple[Overlap, np.ndarray]:
    """The segments, cut smaller where a measure changes its sign, and at which it is negative."""
    if not len(overlap):
        return overlap, np.zeros(0, dtype=bool)
    found, signs, count = Overlap.none(mesh.dim), [], mesh.dim
    shares = np.vstack([np.full(count, 1 / count), np.eye(count)])
    for trim in range(_TRIMS + 1):
        values = excess(overlap, Opposite(mesh, overlap, shares))
        at_rim = (values.max(axis=1) > 0) & (values.min(axis=1) < np.ptp(values, axis=1) / 2)
        at_rim &= trim < _TRIMS
        found += overlap.where(~at_rim)
        signs.append(values[~at_rim, 0] <= 0)
        parts = _HALVES[count][:, None] @ overlap.at[at_rim, None]
        overlap = overlap.where(np.flatnonzero(at_rim).repeat(len(_HALVES[count])))
        overlap = replace(overlap, at=parts.reshape(overlap.at.shape))
    return found, np.concatenate(signs)


def clipped(shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From each secondary face's corners in its primary face's barycentric coordinates: the pair
    that each segment is of, and its corners in both's coordinates, (segments, corners, 2,
    coordinates)."""
    count = shares.shape[-1]
    polygons = np.stack([shares, np.broadcast_to(np.eye(count), shares.shape)], axis=2)
    rows = np.arange(len(polygons))
    for axis in range(count):
        reaches = (polygons[:, :, 0, axis] > 0).any(axis=1)
        rows, polygons = rows[reaches], polygons[reaches]
        after = np.roll(polygons, -1, axis=1)
        here, there = polygons[:, :, 0, axis], after[:, :, 0, axis]
        crosses = (here >= 0) != (there >= 0)
        way = (here / np.where(crosses, here - there, 1))[..., None, None]
        cuts = polygons + way * (after - polygons)
        if count == 2:
            polygons = np.where((here >= 0)[..., None, None], polygons, cuts)
            continue
        # A short polygon repeats its last corner, which gives segments of no area.
        width = 2 * here.shape[1]
        is_kept = np.stack([here >= 0, crosses], axis=2).reshape(len(rows), width)
        order = np.argsort(~is_kept, axis=1, kind="stable")
        slots = np.minimum(np.arange(width // 2 + 1), is_kept.sum(axis=1, keepdims=True) - 1)
        chosen = np.take_along_axis(order, slots, axis=1)
        both = np.stack([polygons, cuts], axis=2).reshape(len(rows), width, 2, count)
        polygons = both[np.arange(len(rows))[:, None], chosen]
    fan = [(0, 1)] if count == 2 else [(0, i, i + 1) for i in range(1, polygons.shape[1] - 1)]
    return rows.repeat(len(fan)), polygons[:, fan].reshape(-1, count, 2, count)


def _slack(mesh: Mesh, facets: Facets) -> np.ndarray:
    """How far each facet's face may lie from the surface that it stands for."""
    side, nodes = mesh.cell.side_type, mesh.connectivity(facets.faces)
    assert side is not None
    sizes, corners = np.ptp(mesh.points[nodes], axis=1).max(axis=1), nodes[:, : len(side.corners)]
    slopes = side.shape_gradients(side.nodes[: len(side.corners)]).swapaxes(1, 2)
    normals = across(slopes @ mesh.points[nodes][:, None])
    normals /= np.linalg.norm(normals, axis=-1, keepdims=True)
    turns = np.linalg.norm(normals - normals[:, :1], axis=-1).max(axis=1)
    # Flat facets on a round surface fold at every corner, within one numbered face.
    numbers = mesh.face_numbers[facets.faces.cells, facets.faces.local]
    slots = np.unique(corners + len(mesh.points) * numbers[:, None], return_inverse=True)[1]
    means = np.zeros((slots.size, 3))
    np.add.at(means, slots, normals)
    means /= np.linalg.norm(means, axis=1, keepdims=True) + 1e-300
    folds = np.linalg.norm(normals - means[slots], axis=-1).min(axis=1)
    return np.asarray(sizes * (_BOW_ERROR * turns**3 + _FOLD_ERROR * np.minimum(folds, _MAX_FOLD)))
