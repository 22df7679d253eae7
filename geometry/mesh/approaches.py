"""Where bodies come close without sharing a face: over an area, along a line or at a point."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Protocol

import numpy as np

from .faces import body_of_cells, piece_of_cells, pieces_of_cells
from .facets import Facets, nearest_points
from .graph import split
from .mesh import Approach, Mesh, Region
from .overlap import FACING, Opposite, opposite_faces

# Bodies are close if nearer than this share of the model's extent, or than this many metres.
_CLOSE, _CLOSE_AT_MOST = 2e-3, 2e-4
_CLOSE_AT_LEAST = 10  # tolerances
# The default tolerance likewise. It covers the rounding of CAD files, and no clearance of a fit.
_ROUNDING, _ROUNDING_AT_MOST, _ROUNDING_AT_LEAST = 1e-5, 1e-6, 1e-7
_SAMPLES = 24  # of a pair of faces, on which the CAD model is asked for the gap
_MAX_PAIRS = 50_000
_TRIES = 3  # pairs of faces of two bodies, whose least distance it is asked for
_EVEN = 0.9  # the share of a pair's samples that counts: those at a rim may miss its surface
_NARROWEST = 30  # tolerances: a smaller area is only the rounding of a rim
_WEDGE = 0.02  # a gap that opens faster is that beside a line of contact
_TOUCHING_SHARE = 0.05  # of the smaller face's area: less is the rim of a line of contact


class Ruler(Protocol):
    """Measures between numbered faces on the CAD model, in metres."""

    def gaps(self, faces: tuple[int, ...], points: np.ndarray) -> np.ndarray: ...
    def nearest(self, faces: tuple[int, ...]) -> tuple[float, np.ndarray] | None: ...


def default_tolerance(extent: float) -> float:
    return max(min(_ROUNDING * extent, _ROUNDING_AT_MOST), _ROUNDING_AT_LEAST * extent)


def close_reach(extent: float, tolerance: float) -> float:
    return max(min(_CLOSE * extent, _CLOSE_AT_MOST), _CLOSE_AT_LEAST * tolerance)


def surveyed(
    mesh: Mesh,
    tolerance: float | None,
    ruler: Ruler | None = None,
    pressed: Mapping[tuple[str, str], float] | None = None,
) -> Mesh:
    """The mesh with its tolerance and its approaches. `pressed` has bodies that overlap so deep."""
    tolerance = default_tolerance(mesh.extent) if tolerance is None else tolerance
    if not (pieces := piece_of_cells(mesh)).any():
        return replace(mesh, tolerance=tolerance)
    survey = _Survey(mesh, pieces, tolerance, ruler)
    depths = {
        frozenset(map(mesh.bodies.index, pair)): deep for pair, deep in (pressed or {}).items()
    }
    areas = list(survey.over_areas(depths))
    return replace(mesh, tolerance=tolerance, approaches=(*areas, *survey.along_lines(areas)))


def distance_between(mesh: Mesh, one: np.ndarray, other: np.ndarray) -> tuple[float, np.ndarray]:
    """Of two sets of cells, as their facets have it; and the nearest cell of each."""
    from scipy.spatial import KDTree

    sides = pieces_of_cells(mesh, "face", np.r_[one, other])
    beyond, is_other = mesh.neighbours[sides.cells, sides.local], np.zeros(len(mesh.cells), bool)
    is_other[other] = True
    is_skin = (beyond < 0) | (is_other[beyond // mesh.neighbours.shape[1]] != is_other[sides.cells])
    facets = Facets.of(mesh, sides.where(is_skin))
    labels, corners = is_other[facets.faces.cells], facets.corners
    first, second = (corners[labels == label].reshape(-1, 3) for label in (False, True))
    bound = KDTree(first).query(second)[0].min()
    pairs = facets.close_pairs(1 * labels, np.full(len(labels), 0.501 * bound))
    pairs = pairs[_likeliest(facets, pairs)]
    ends = nearest_points(*corners[pairs.T])
    distances = np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1)
    return float(distances.min()), facets.faces.cells[pairs[distances.argmin()]]


def _likeliest(facets: Facets, pairs: np.ndarray) -> np.ndarray:
    """Of very many pairs of facets, those whose balls are nearest."""
    middles = facets.corners.mean(axis=1)
    radii = np.linalg.norm(facets.corners - middles[:, None], axis=-1).max(axis=1)
    least = np.linalg.norm(np.subtract(*middles[pairs.T]), axis=1) - radii[pairs].sum(axis=1)
    return np.argsort(least, kind="stable")[:_MAX_PAIRS]


class _Survey:
    def __init__(self, mesh: Mesh, pieces: np.ndarray, tolerance: float, ruler: Ruler | None):
        self._mesh, self._pieces, self._tolerance, self._ruler = mesh, pieces, tolerance, ruler
        self._reach, self._body = close_reach(mesh.extent, tolerance), body_of_cells(mesh)
        self._facets = facets = Facets.of(mesh, mesh.boundary)
        self._numbers = mesh.face_numbers[facets.faces.cells, facets.faces.local]

    def over_areas(self, depths: dict[frozenset[int], float]) -> Iterator[Approach]:
        mesh = self._mesh
        overlap = opposite_faces(
            mesh, mesh.boundary, self._pieces, max([self._reach, *depths.values()])
        )
        if not len(overlap):
            return
        sides = overlap.primary, overlap.secondary
        numbers = np.column_stack([mesh.face_numbers[side.cells, side.local] for side in sides])
        centres, corners = Opposite.centres(mesh, overlap), Opposite.corners(mesh, overlap)
        sizes = np.bincount(self._numbers, self._facets.areas)
        sizes = sizes * mesh.kinematics.weight(None)  # a geometry is meshed as a solid or a plate
        for own in split(numbers @ (len(sizes), 1)):
            faces, areas = tuple(numbers[own[0]].tolist()), centres.areas[own, 0]
            bodies = tuple(int(self._body[side.cells[own[0]]]) for side in sides)
            depth = depths.get(frozenset(bodies), 0.0)
            if self._ruler:
                marks = np.linspace(0, areas.sum(), 2 * _SAMPLES + 1)[1::2]
                own = own[np.searchsorted(np.cumsum(areas), marks)]
                gaps = self._ruler.gaps(faces, centres.points[0, own, 0])
                widest = float(np.quantile(gaps, _EVEN))
                touches = widest <= self._tolerance * (1 + 1e-3) or gaps.min() < depth
            else:
                gaps = np.maximum(np.abs(corners.gaps[own]).max(axis=1) - overlap.slack[own], 0)
                widest, touching = float(gaps.max()), areas[gaps <= self._tolerance].sum()
                is_whole = widest <= self._tolerance
                touches = is_whole or touching > _TOUCHING_SHARE * sizes[list(faces)].min()
            width = mesh.kinematics.width(areas.sum(), None)
            is_even = widest <= self._reach and widest - gaps.min() < _WEDGE * width
            if (touches or is_even) and width > _NARROWEST * self._tolerance:
                best, reach = own[np.argmin(gaps)], touches * max(self._tolerance, depth)
                place, is_exact = centres.points[0, best, 0], self._ruler is not None
                yield Approach(bodies, faces, float(gaps.min()), widest, place, is_exact, reach)

    def along_lines(self, areas: list[Approach]) -> Iterator[Approach]:
        """For each two bodies, the nearest approach that is not the rim of one over an area."""
        facets, numbers = self._facets, self._numbers
        body = self._body[facets.faces.cells]
        pairs = facets.close_pairs(body, self._reach / 2 + facets.sags)
        for group in split(body[pairs] @ (body.max() + 1, 1)) if len(pairs) else ():
            own, bodies = pairs[group], tuple(body[pairs[group[0]]].tolist())
            known = [each for each in areas if set(each.bodies) == set(bodies)]
            joint = self._joint(bodies, known)
            own = own[~self._is_rim(joint, own)]
            own = own[_likeliest(facets, own)]
            ends = nearest_points(*facets.corners[own.T])
            distances = np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1)
            least = distances - facets.sags[own].sum(axis=1)
            # Beside a joint, faces are close wherever there is a small step or a chamfer.
            limit = self._tolerance if len(joint) else self._reach
            rows = np.argsort(distances)
            rows = rows[least[rows] <= limit]
            firsts = np.sort(np.unique(numbers[own[rows]], axis=0, return_index=True)[1])
            found = []
            for row in rows[firsts[:_TRIES]]:
                faces = tuple(numbers[own[row]].tolist())
                exact = self._ruler.nearest(faces) if self._ruler else None
                distance, place = exact or (max(float(least[row]), 0), ends[row, 0])
                found.append(Approach(bodies, faces, distance, np.inf, place, bool(exact)))
            if found := [each for each in found if each.distance <= limit]:
                yield min(found, key=lambda each: each.distance)

    def _joint(self, bodies: tuple[int, ...], known: list[Approach]) -> Region:
        """The faces that two bodies share, or with which they come close over an area."""
        mesh = self._mesh
        beyond = self._body[mesh.neighbours // mesh.neighbours.shape[1]]
        is_joint = (
            (mesh.neighbours >= 0) & (self._body == bodies[0])[:, None] & (beyond == bodies[1])
        )
        is_joint |= np.isin(mesh.face_numbers, [face for each in known for face in each.faces])
        return Region("face", *np.nonzero(is_joint))

    def _is_rim(self, joint: Region, pairs: np.ndarray) -> np.ndarray:
        """Of pairs of facets: whether their faces only meet because both run up to the joint."""
        mesh, facets, numbers = self._mesh, self._facets, self._numbers
        meets = np.isin(mesh.connectivity(facets.faces), mesh.connectivity(joint)).any(axis=1)
        is_beside = np.isin(numbers, numbers[meets])
        normals = np.unique(Facets.of(mesh, joint).normals.round(1), axis=0)
        is_across = np.abs(facets.normals @ normals.T).max(axis=1, initial=0) < 1 - FACING
        # A disc on the floor of its pocket may touch the wall too, which is no rim.
        is_facing = np.einsum("pi,pi->p", *facets.normals[pairs.T]) < -FACING
        return np.asarray(is_beside[pairs].all(axis=1) & ~(is_across[pairs[:, 0]] & is_facing))
