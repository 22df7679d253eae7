"""Which faces of a contact may come to touch, and the gap between them as drawn.

In small deflection they are paired once, on the undeformed part, so the sliding must stay small.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...geometry.mesh.approaches import distance_between
from ...geometry.mesh.cell_types import CellType
from ...geometry.mesh.graph import split
from ...geometry.mesh.mesh import Approach, Mesh, Region
from ...geometry.mesh.overlap import Opposite, Overlap, opposite_faces
from ...geometry.mesh.quadrature import Quadrature
from ...geometry.mesh.quadrics import offsets
from .nonconforming import NonConforming

# Of the smaller side's size: how much wider than the least gap one may be and still close, and the
# least gap up to which two bodies are paired unasked.
_MARGIN, _FARTHEST = 0.01, 0.1
_EVEN = 0.02  # of a gap: one that varies less is the same all over
_SEGMENTS = {2: [(0, 1)], 3: [(0, 1, 2)], 4: [(0, 1, 2), (0, 2, 3)]}  # by a face's corners


def pair_faces(
    mesh: Mesh,
    one: np.ndarray,
    other: np.ndarray,
    near: list[Approach],
    is_touching: bool,
    gap: float | None,
) -> tuple[NonConforming, float]:
    """The free faces of two sets of cells that lie opposite, and the gap at which that ends."""
    size = min(
        float(np.linalg.norm(np.ptp(mesh.points[mesh.cells[own]], axis=(0, 1))))
        for own in (one, other)
    )
    least = 0 if is_touching else min((each.distance for each in near), default=None)
    least = distance_between(mesh, one, other)[0] if least is None else least
    depth = max((each.reach for each in near), default=0.0)
    reach = max(1.001 * (gap or 0), depth, min(least, _FARTHEST * size) + _MARGIN * size)
    sides = np.full(len(mesh.cells), -1)
    sides[one], sides[other] = 0, 1
    found = opposite_faces(mesh, mesh.boundary.where(sides[mesh.boundary.cells] >= 0), sides, reach)
    if len(found):
        gaps = Opposite.corners(mesh, found).gaps
        # The backs of two thin sheets lie opposite too, as if deep inside each other.
        deepest = np.maximum(
            depth, np.minimum(*(depths(mesh, s) for s in (found.primary, found.secondary))) / 2
        )
        found = found.where(
            (gaps.min(axis=1) <= reach) & (gaps.max(axis=1) >= -deepest - found.slack)
        )
    is_turned = ~np.isin(found.primary.cells, one)
    return NonConforming(
        found, is_turned, np.zeros(len(found), dtype=bool)
    ), reach - _MARGIN * size / 2


def lattice_parts(side: CellType, degree: int) -> int:
    """Into how many parts the shape functions of the pressure divide the edge of a face.

    Linear ones miss the rise of a bolt's force by a fifth. A serendipity face has few nodes.
    """
    return max(degree - 1, 2) if side.is_simplex else 2


def depths(mesh: Mesh, faces: Region) -> np.ndarray:
    """How far each face's cell reaches behind it."""
    rule = Quadrature(mesh, faces)
    arms = rule.points[:, :1] - mesh.points[mesh.cells[faces.cells]]
    return np.asarray((arms * rule.normals[:, :1]).sum(axis=-1).max(axis=1))


def matching(mesh: Mesh, first: Region, second: Region) -> Overlap:
    """Faces that are the same on both sides, as segments."""
    side = mesh.cell.side_type
    assert side is not None
    corners = np.array(side.corners, dtype=float)
    own, theirs = (mesh.points[mesh.connectivity(s)[:, : len(corners)]] for s in (first, second))
    order = np.linalg.norm(own[:, :, None] - theirs[:, None], axis=-1).argmin(axis=2)
    table = np.array(_SEGMENTS[len(corners)])
    rows = np.arange(len(first)).repeat(len(table))
    local = np.tile(table, (len(first), 1))
    at = np.stack([corners[local], corners[order[rows[:, None], local]]], axis=1)
    plain, slack = np.zeros(len(rows), dtype=bool), np.zeros(len(rows))
    return Overlap(first.where(rows), second.where(rows), at, plain, slack)


@dataclass(frozen=True)
class DrawnGaps:
    """At the points of an `Opposite`, with what the cells miss of curved surfaces made good."""

    gaps: np.ndarray
    doubt: float  # how far they may be off, where neither a quadric nor the CAD model tells

    @classmethod
    def of(cls, mesh: Mesh, overlap: Overlap, found: Opposite) -> DrawnGaps:
        sides = overlap.primary, overlap.secondary
        off = sum(map(offsets, (mesh, mesh), sides, found.points, found.normals), 0 * found.gaps)
        gaps, doubt = found.gaps + np.nan_to_num(off), 0.0
        numbers = np.sort([mesh.face_numbers[side.cells, side.local] for side in sides], axis=0)
        measured = {tuple(sorted(each.faces)): each for each in mesh.approaches if each.is_exact}
        for own in split(numbers[0] * (numbers.max() + 1) + numbers[1]):
            slack = overlap.slack[own, None] * np.isnan(off[own])
            cad = measured.get(tuple(numbers[:, own[0]].tolist())) if slack.any() else None
            if cad and cad.widest - cad.distance <= max(_EVEN * cad.distance, mesh.tolerance):
                size = (cad.distance + cad.widest) / 2 * (cad.widest > mesh.tolerance)
                gaps[own] = -size if cad.reach else size
                continue
            if (np.abs(gaps[own]) <= mesh.tolerance + slack).all():
                gaps[own] = 0
            is_near = gaps[own] <= gaps.min() + slack
            doubt = max(doubt, float((slack * is_near).max()))
        return cls(gaps, doubt)
