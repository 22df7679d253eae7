"""Which opposite faces of unlike meshes a tie joins: those within the tolerance, or its gap."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...geometry.mesh.faces import piece_of_cells
from ...geometry.mesh.mesh import Mesh, Region
from ...geometry.mesh.overlap import Overlap, opposite_faces, within
from ...geometry.mesh.wording import rounded_up

_WIDENINGS, _WIDER = 8, 1.5
_REACH_ROUNDING = 1e-3  # so that a gap of just the drawn size is bridged


@dataclass(frozen=True, eq=False)
class NonConforming:
    """The segments of a tie whose two sides share no nodes."""

    overlap: Overlap
    is_turned: np.ndarray  # whether the tie's second side is primary
    tied: np.ndarray

    def __len__(self) -> int:
        return len(self.overlap)

    @property
    def sides(self) -> tuple[Region, Region]:
        """The face of each segment on the tie's first side, and on its second."""
        primary, secondary = self.overlap.primary, self.overlap.secondary
        both, rows = primary + secondary, np.arange(len(self)) + len(self) * self.is_turned
        return both.where(rows), both.where((rows + len(self)) % max(2 * len(self), 1))

    def where(self, keep: np.ndarray) -> NonConforming:
        return NonConforming(self.overlap.where(keep), self.is_turned[keep], self.tied[keep])

    def between(self, one: np.ndarray, other: np.ndarray) -> bool:
        """Whether any of it lies between these two sets of cells."""
        return bool(_is_between(self.overlap, one, other).any())

    @property
    def joined(self) -> NonConforming:
        return self.where(self.tied)


class Gaps:
    """Hands out the opposite faces of a conforming mesh, each pair of faces once."""

    def __init__(self, mesh: Mesh, widest: float | None) -> None:
        """`widest` is the largest gap that any tie gives."""
        self._mesh, self._tolerance = mesh, mesh.tolerance * (1 + _REACH_ROUNDING)
        faces = mesh.boundary
        if widest is None:
            touching = [face for each in mesh.approaches if each.reach for face in each.faces]
            numbers = mesh.face_numbers[faces.cells, faces.local]
            faces = faces.where(np.isin(numbers, touching))
        pieces = piece_of_cells(mesh) if len(faces) else np.zeros(0, int)
        self._left = opposite_faces(
            mesh,
            faces,
            pieces,
            1.01 * max([self._tolerance, widest or 0, *(a.reach for a in mesh.approaches)]),
        )

    @property
    def left(self) -> Overlap:
        return self._left

    def take(self, one: np.ndarray, other: np.ndarray, gap: float | None) -> NonConforming:
        """All between these two sets of cells that lies within the gap."""
        is_ours = _is_between(self._left, one, other)
        found, self._left = self._left.where(is_ours), self._left.where(~is_ours)
        if len(found):
            found = self._in_reach(found, gap)
        return NonConforming(
            found, ~np.isin(found.primary.cells, one), np.ones(len(found), dtype=bool)
        )

    def _in_reach(self, overlap: Overlap, gap: float | None) -> Overlap:
        """The CAD model decides where it can, since coarse cells hide a fit's clearance."""
        mesh, reach = self._mesh, max(self._tolerance, (gap or 0) * (1 + _REACH_ROUNDING))
        sides = overlap.primary, overlap.secondary
        numbers = np.sort([mesh.face_numbers[side.cells, side.local] for side in sides], axis=0)
        # For each segment: none, all, or the widest gap that counts.
        reaches = np.full(len(overlap), -1 if gap is None else reach, dtype=float)
        for each in mesh.approaches:
            own, most = np.equal(numbers.T, sorted(each.faces)).all(axis=1), max(reach, each.reach)
            if each.is_exact and (each.widest <= most or each.distance > most):
                reaches[own] = np.inf if each.widest <= most else -1
            elif each.reach:
                reaches[own] = most
        found = overlap.where(reaches == np.inf)
        for most in np.unique(reaches[(reaches >= 0) & (reaches < np.inf)]):
            found += within(mesh, overlap.where(reaches == most), most)
        return found


def _is_between(overlap: Overlap, one: np.ndarray, other: np.ndarray) -> np.ndarray:
    primary, secondary = overlap.primary.cells, overlap.secondary.cells
    return (np.isin(primary, one) & np.isin(secondary, other)) | (
        np.isin(primary, other) & np.isin(secondary, one)
    )


def joining_gap(mesh: Mesh, one: np.ndarray, other: np.ndarray, least: float) -> float | None:
    """A round gap from `least` up, within which two sets of cells have faces that are opposite."""
    sides = np.full(len(mesh.cells), -1)
    sides[one], sides[other] = 0, 1
    faces, gap = mesh.boundary.where(sides[mesh.boundary.cells] >= 0), rounded_up(least)
    for _ in range(_WIDENINGS):
        if len(within(mesh, opposite_faces(mesh, faces, sides, gap), gap)):
            return gap
        gap = rounded_up(_WIDER * gap)
    return None


def covered_areas(mesh: Mesh, overlap: Overlap, areas: np.ndarray) -> np.ndarray:
    """For each side of each cell, the sum of the `areas` of the segments on it."""
    covered = np.zeros(mesh.neighbours.shape)
    for side in (overlap.primary, overlap.secondary):
        np.add.at(covered, (side.cells, side.local), areas)
    return covered


def width_of(mesh: Mesh, areas: np.ndarray | float, places: np.ndarray) -> np.ndarray:
    """The side of a square of each area; in a plane mesh, the length of the edge."""
    return np.asarray(mesh.kinematics.width(areas, places[..., 0]))


def face_widths(mesh: Mesh, faces: Region, areas: np.ndarray) -> np.ndarray:
    return width_of(mesh, areas, mesh.points[mesh.connectivity(faces)].mean(axis=1))
