"""Flat triangles, or in the plane straight lines, that stand for faces; and which lie close."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product

import numpy as np

from .cell_types import across
from .mesh import Mesh, Region

# By a face's number of nodes: the facets of a flat one with straight edges, and of any other.
_WHOLE: dict[int, list[tuple[int, ...]]] = {3: [(0, 1)], 6: [(0, 1, 2)], 8: [(0, 1, 2), (0, 2, 3)]}
FANS: dict[int, list[tuple[int, ...]]] = {
    3: [(0, 2), (2, 1)],
    6: [(0, 3, 5), (3, 1, 4), (5, 4, 2), (3, 4, 5)],
    8: [(0, 4, 7), (4, 1, 5), (5, 2, 6), (6, 3, 7), (4, 5, 6), (4, 6, 7)],
}
_PLAIN = 1e-7  # of its size: a face that bows or warps less is flat
_SAG = 0.5  # of a face's bow: the most that its facets lie off it
_AT_ONCE = 50_000  # pairs of boxes
_TINY = 1e-300


@dataclass(frozen=True)
class Facets:
    """Each has a row in `faces`, which lists a face once for each of its facets."""

    faces: Region
    corners: np.ndarray  # (facets, corners, 3)
    at: np.ndarray  # the same in the face's reference coordinates
    is_plain: np.ndarray  # whether its face is flat, with straight edges
    normals: np.ndarray
    sags: np.ndarray  # how far it may lie off its face

    @classmethod
    def of(cls, mesh: Mesh, faces: Region) -> Facets:
        side, nodes = mesh.cell.side_type, mesh.points[mesh.connectivity(faces)]
        assert side is not None
        count, sizes = len(side.corners), np.ptp(nodes, axis=1).max(axis=1)
        bows = nodes - side.corner_values(side.nodes) @ nodes[:, :count]
        normals = _normals(nodes[:, : mesh.dim])
        heights = np.einsum("fni,fi->fn", nodes - nodes[:, :1], normals)
        is_plain = np.maximum(abs(bows).max(axis=(1, 2)), abs(heights).max(axis=1)) < _PLAIN * sizes
        rows, local = [], []
        for chosen, table in ((is_plain, _WHOLE), (~is_plain, FANS)):
            own = table[nodes.shape[1]]
            rows.append(np.flatnonzero(chosen).repeat(len(own)))
            local.append(np.tile(own, (chosen.sum(), 1)))
        face, node = np.concatenate(rows), np.concatenate(local)
        # Two chords hold the area of a parabola if they meet a third further out.
        corners, sags = (nodes + bows / 3)[face[:, None], node], _SAG * np.abs(heights).max(axis=1)
        return cls(
            faces.where(face),
            corners,
            side.nodes[node],
            is_plain[face],
            _normals(corners),
            sags[face],
        )

    @property
    def areas(self) -> np.ndarray:
        return measures(self.corners)

    def close_pairs(self, labels: np.ndarray, margins: np.ndarray) -> np.ndarray:
        """Rows of two facets, the lower label first, whose boxes meet once grown by the margins.

        Each has one margin, or one along each axis.
        """
        margins = margins.reshape(len(labels), -1)
        low, high = self.corners.min(axis=1) - margins, self.corners.max(axis=1) + margins
        found = [np.empty((0, 2), int)]
        for label in np.unique(labels)[:-1]:
            sets = np.flatnonzero(labels == label), np.flatnonzero(labels > label)
            found += meeting_boxes(low, high, *sets)
        return np.concatenate(found)


def meeting_boxes(
    low: np.ndarray, high: np.ndarray, one: np.ndarray, other: np.ndarray
) -> list[np.ndarray]:
    """Pairs from two sets of boxes, by halving the larger set until few are left."""

    def beside(own: np.ndarray, rest: np.ndarray) -> np.ndarray:
        bottom, top = low[rest].min(axis=0, initial=np.inf), high[rest].max(axis=0, initial=-np.inf)
        return np.asarray(own[((low[own] <= top) & (high[own] >= bottom)).all(axis=1)])

    one = beside(one, other)
    other = beside(other, one)
    if len(one) * len(other) <= _AT_ONCE:
        meets = np.ones((len(one), len(other)), dtype=bool)
        for bottom, top in zip(low.T, high.T, strict=True):
            meets &= (bottom[one, None] <= top[other]) & (top[one, None] >= bottom[other])
        rows, columns = np.nonzero(meets)
        return [np.column_stack([one[rows], other[columns]])]
    if len(one) < len(other):
        return [pairs[:, ::-1] for pairs in meeting_boxes(low, high, other, one)]
    middles = low[one] + high[one]
    halves = np.array_split(one[np.argsort(middles[:, np.ptp(middles, axis=0).argmax()])], 2)
    return [pairs for half in halves for pairs in meeting_boxes(low, high, half, other)]


def measures(corners: np.ndarray) -> np.ndarray:
    """The areas of triangles, or the lengths of lines."""
    return np.asarray(np.linalg.norm(_spanned(corners), axis=-1) / (corners.shape[-2] - 1))


def barycentric(corners: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Of the feet of some points on each facet's plane or line, (facets, points, corners)."""
    sides = corners[:, 1:] - corners[:, :1]
    normals = _normals(corners)[:, None]
    others = np.cross(sides[:, ::-1], normals) if sides.shape[1] > 1 else sides
    duals = others / ((others * sides).sum(axis=-1, keepdims=True) + _TINY)
    shares = (points - corners[:, :1]) @ duals.swapaxes(1, 2)
    return np.concatenate([1 - shares.sum(axis=-1, keepdims=True), shares], axis=-1)


def nearest_points(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """For pairs of facets that do not cross, the point of each that is nearest to the other."""
    count, found = one.shape[1], []
    for i, j in product(range(count if count > 2 else 1), repeat=2):
        found.append(_on_lines(one[:, i], one[:, i - 1], other[:, j], other[:, j - 1]))
    for first, second, order in ((one, other, 1), (other, one, -1)):
        shares = barycentric(second, first)
        feet = np.where((shares >= 0).all(axis=-1, keepdims=True), shares @ second, np.inf)
        found += [np.array([first[:, i], feet[:, i]][::order]) for i in range(count)]
    ends = np.array(found)
    best = np.linalg.norm(ends[:, 0] - ends[:, 1], axis=-1).argmin(axis=0)
    return np.asarray(ends[best, :, np.arange(len(one))])


def _on_lines(a: np.ndarray, b: np.ndarray, c: np.ndarray, d: np.ndarray) -> np.ndarray:
    """The nearest points of the lines from a to b and from c to d."""

    def dot(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return np.asarray((x * y).sum(axis=-1, keepdims=True))

    u, v, w = b - a, d - c, a - c
    uu, uv, vv, uw, vw = dot(u, u) + _TINY, dot(u, v), dot(v, v) + _TINY, dot(u, w), dot(v, w)
    s = np.clip((uv * vw - vv * uw) / np.maximum(uu * vv - uv**2, 1e-12 * uu * vv + _TINY), 0, 1)
    t = np.clip((uv * s + vw) / vv, 0, 1)
    return np.array([a + np.clip((uv * t - uw) / uu, 0, 1) * u, c + t * v])


def _spanned(corners: np.ndarray) -> np.ndarray:
    return across(corners[..., 1:, :] - corners[..., :1, :])


def _normals(corners: np.ndarray) -> np.ndarray:
    normals = _spanned(corners)
    return np.asarray(normals / (np.linalg.norm(normals, axis=-1, keepdims=True) + _TINY))
