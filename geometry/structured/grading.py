"""Where the nodes of a structured mesh go along a line."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..mesh_settings import MeshHints, MeshSettings
from .choices import chosen

# Fractions of a line at which its wanted size is sampled: dense at the ends, where it is least.
SAMPLES = 0.5 - 0.5 * np.cos(np.pi * (0.5 - 0.5 * np.cos(np.linspace(0, np.pi, 201))))
SLACK = 0.05  # of a cell: a line that is this much too long gets no further one


@dataclass(frozen=True)
class Spacing:
    """Wanted cell sizes along a line. They grow away from its ends, up to `most`."""

    most: float = math.inf
    start: float = math.inf
    end: float = math.inf
    growth: float = 1.0  # size gained per unit of distance
    field: Callable[[np.ndarray], np.ndarray] | None = None  # a further limit, from positions


class Grading:
    """The number of cells that a line wants, and their places for any number."""

    def __init__(self, positions: np.ndarray, spacing: Spacing, limit: np.ndarray) -> None:
        """`positions` and `limit`, the user's largest size, are given at SAMPLES."""
        steps = np.linalg.norm(np.diff(positions, axis=0), axis=1)
        along = np.concatenate([[0], np.cumsum(steps)])
        size = np.minimum(limit, min(spacing.most, 4 * along[-1]))
        size = np.minimum(size, spacing.start + spacing.growth * along)
        size = np.minimum(size, spacing.end + spacing.growth * (along[-1] - along))
        if spacing.field:
            size = np.minimum(size, spacing.field(positions))
        size = np.maximum(size, 1e-15 * along[-1])  # so that an absurd size can be counted
        self._cells = np.concatenate([[0], np.cumsum(steps * 2 / (size[1:] + size[:-1]))])

    def count(self, refine: float) -> int:
        # Rounded before refining, so that refine = 2 splits every cell in two.
        whole = max(1, math.ceil(self._cells[-1] - SLACK))
        return chosen("count", max(1, math.ceil(whole * min(refine, 1e9) - 1e-9)))

    def fractions(self, count: int) -> np.ndarray:
        places = np.interp(np.linspace(0, self._cells[-1], count + 1), self._cells, SAMPLES)
        return chosen("fractions", np.asarray(places))


def size_limit(
    positions: np.ndarray, axes: list[int], settings: MeshSettings, hints: MeshHints
) -> np.ndarray:
    """The user's largest cell size at positions that have only these coordinates."""
    limit = np.full(len(positions), settings.size or np.inf)
    for points, size in hints.sizes:
        from scipy.spatial import KDTree

        spots = KDTree(np.unique(points[:, axes], axis=0))
        # The points are nodes of a coarser mesh: the gaps between them belong to the region.
        gaps = np.nan_to_num(spots.query(spots.data, k=[min(3, spots.n)])[0][:, 0])
        distance, nearest = spots.query(positions)
        limit = np.minimum(limit, size + 0.5 * np.maximum(distance - gaps[nearest] / 2, 0))
    return limit
