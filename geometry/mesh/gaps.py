"""The faces of a mesh that look at each other across a gap, within one body or between two."""

from __future__ import annotations

import numpy as np

from .facets import Facets, barycentric, measures, meeting_boxes
from .mesh import Mesh
from .overlap import Overlap, clipped

# The least cosine between a facet's normal and the reverse of its partner's. A blunt corner or a
# chamfer can strike a face too, but the two walls of a square corner never meet.
_FACING = 0.5
_NO_AREA = 1e-6  # of the smaller facet's
_BATCH = 50_000  # pairs of facets


def facing_faces(mesh: Mesh, reach: float) -> Overlap:
    """All parts of the boundary that may have another one within this distance in front of them.

    Each secondary face lies along the normal of its primary one.
    """
    facets = Facets.of(mesh, mesh.boundary)
    corners, normals, areas = facets.corners, facets.normals, facets.areas
    margins = facets.sags + 1e-7 * mesh.extent
    middles = corners.mean(axis=1)
    radii = np.linalg.norm(corners - middles[:, None], axis=-1).max(axis=1)
    # One box for the space in front of each facet, and then one for each facet itself.
    fronts = np.concatenate([corners, corners + reach * normals[:, None]], axis=1)
    low = np.vstack([own.min(axis=1) - margins[:, None] for own in (fronts, corners)])
    high = np.vstack([own.max(axis=1) + margins[:, None] for own in (fronts, corners)])
    found, count = Overlap.none(mesh.dim), len(corners)
    ways = np.vstack([np.eye(3), -np.eye(3)])
    nearest = (normals @ ways.T).argmax(axis=1)
    for index, way in enumerate(ways):
        own, others = np.flatnonzero(nearest == index), np.flatnonzero(normals @ way < _FACING)
        pairs = np.concatenate(meeting_boxes(low, high, own, count + others)) - (0, count)
        for batch in np.array_split(pairs, 1 + len(pairs) // _BATCH):
            primary, secondary = batch.T
            across = middles[secondary] - middles[primary]
            aside = np.linalg.norm(np.cross(across, normals[primary]), axis=1)
            is_facing = (normals[primary] * normals[secondary]).sum(axis=1) < -_FACING
            batch = batch[is_facing & (aside < radii[batch].sum(axis=1))]
            if not len(batch):
                continue
            rows, shares = clipped(barycentric(*corners[batch.T]))
            batch, shares = batch[rows], shares.swapaxes(1, 2)
            ends, slack = shares @ corners[batch], margins[batch].sum(axis=1)
            gaps = np.einsum("pci,pi->pc", ends[:, 1] - ends[:, 0], normals[batch[:, 0]])
            kept = measures(ends[:, 0]) > _NO_AREA * areas[batch].min(axis=1)
            kept &= (gaps.min(axis=1) > -slack) & (gaps.min(axis=1) < reach + slack)
            batch = batch[kept]
            found += Overlap(
                facets.faces.where(batch[:, 0]),
                facets.faces.where(batch[:, 1]),
                shares[kept] @ facets.at[batch],
                facets.is_plain[batch[:, 0]],
                slack[kept],
            )
    return found
