"""How far faces lie off the surface that they stand for, if that is a quadric.

A cell's nodes are on the CAD surface, and between them a round face is off by more than a fit's
interference. Cylinders, cones and spheres are found again from the nodes, by least squares.
"""

from __future__ import annotations

from itertools import combinations_with_replacement

import numpy as np

from .facets import Facets
from .mesh import CAD_DEGREE, Mesh, Region

_TRUSTED = 0.02  # the nodes' distance from the quadric, over that of the faces' middles
_UNIQUE = 30  # the next best quadric must fit so much worse
_SPARE_NODES = 3
_KEPT = (1.0, 0.9, 0.8)  # shares of the nodes, since mending a cell may have moved a few


def offsets(mesh: Mesh, faces: Region, points: np.ndarray, normals: np.ndarray) -> np.ndarray:
    """For points on these faces, (faces, points, 3): how far out of their body. NaN if unknown."""
    numbers = mesh.face_numbers[faces.cells, faces.local]
    found = np.full(points.shape[:2], np.nan)
    for number in np.unique(numbers):
        own = numbers == number
        whole = mesh.union([faces.where(own), *([mesh.faces[number]] if number else [])])
        facets = Facets.of(mesh, whole)
        if facets.is_plain.all():
            if (
                np.ptp(
                    facets.normals * np.sign(facets.normals @ facets.normals[0])[:, None], axis=0
                ).max()
                < 1e-6
            ):
                found[own] = 0
        elif quadric := _Quadric.fit(mesh, whole):
            distances, slopes = quadric.distances(points[own].reshape(-1, 3))
            outward = np.sign((slopes * normals[own].reshape(-1, 3)[:, : mesh.dim]).sum(axis=1))
            found[own] = (distances * outward).reshape(-1, points.shape[1])
    return found


class _Quadric:
    """The points x with (1, x)ᵀ A (1, x) = 0."""

    def __init__(self, centre: np.ndarray, scale: float, matrix: np.ndarray) -> None:
        self._centre, self._scale, self._matrix = centre, scale, matrix

    @classmethod
    def fit(cls, mesh: Mesh, faces: Region) -> _Quadric | None:
        side, dim = mesh.cell.side_type, mesh.dim
        assert side is not None
        nodes = mesh.points[mesh.nodes(faces), :dim]
        if mesh.cad is not None:  # a coarse cell's middle nodes are set off, to keep its volume
            local = mesh.cell.of_degree(CAD_DEGREE).side_nodes[faces.local]
            exact = mesh.cad[faces.cells[:, None], local, :dim].reshape(-1, dim)
            nodes = np.unique(exact[~np.isnan(exact[:, 0])].round(14), axis=0)
        between = side.values(side.gauss(3)[0]) @ mesh.points[mesh.connectivity(faces), :dim]
        centre, scale = nodes.mean(axis=0), float(np.ptp(nodes, axis=0).max())
        units = np.eye(dim + 1)
        pairs = combinations_with_replacement(units, 2)
        general = np.array([np.outer(a, b) + np.outer(b, a) for a, b in pairs])
        ball = np.array([*general[: dim + 1], np.diag(1 - units[0])])
        lifted = np.column_stack([np.ones(len(nodes)), (nodes - centre) / scale])
        for basis in (ball, general):
            terms, misses = np.einsum("ni,kij,nj->nk", lifted, basis, lifted), np.zeros(len(nodes))
            for share in _KEPT:
                kept = np.argsort(misses, kind="stable")[: int(share * len(nodes))]
                if len(kept) < len(basis) - 1 + _SPARE_NODES - (basis is ball):
                    break
                _, sizes, axes = np.linalg.svd(terms[kept], full_matrices=False)
                quadric = cls(centre, scale, np.tensordot(axes[-1], basis, 1))
                misses = np.abs(quadric.distances(nodes)[0])
                off = np.abs(quadric.distances(between.reshape(-1, dim))[0]).mean()
                if sizes[-2] > _UNIQUE * sizes[-1] + 1e-10 and misses[kept].max() < _TRUSTED * off:
                    return quadric
        return None

    def distances(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of near points, with a sign; and the direction in which they grow."""
        scaled = (points[:, : len(self._centre)] - self._centre) / self._scale
        lifted = np.column_stack([np.ones(len(points)), scaled])
        image = lifted @ self._matrix
        sizes = np.maximum(2 * np.linalg.norm(image[:, 1:], axis=1), 1e-300)
        return self._scale * (image * lifted).sum(axis=1) / sizes, image[:, 1:]
