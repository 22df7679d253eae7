"""A quadrilateral plan, stacked along z into hexahedra."""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np

from ..limits import refuse_too_many
from ..mesh.cell_types import HEX20
from ..mesh.mesh import Mesh, Region
from ..mesh_settings import MeshHints, MeshSettings
from .grading import SAMPLES, Grading, Spacing, size_limit
from .lattice import with_middles


def stack(
    plan: Mesh,
    spans: Mapping[str, tuple[float, float]],
    spacing: Spacing,
    settings: MeshSettings,
    hints: MeshHints,
) -> Mesh:
    """Extrude each named area of the plan over its span of z. Its other regions follow.

    `spacing` applies between each two neighbouring ends of spans.
    """
    levels = _levels(spans, spacing, settings, hints, plan)
    middles = (levels[1:] + levels[:-1]) / 2
    filled = np.zeros((len(plan.cells), len(middles)), dtype=bool)
    for name, (low, high) in spans.items():
        filled[plan.regions[name].cells] = (low < middles) & (middles < high)
    below, layer = np.nonzero(filled)

    # A node is a point of the plan at one of the levels or half-levels.
    heights = with_middles(levels)
    in_plan = plan.cells[below][:, [0, 1, 2, 3, 0, 1, 2, 3, 4, 5, 6, 7, 4, 5, 6, 7, 0, 1, 2, 3]]
    height = 2 * layer[:, None] + np.rint(2 * HEX20.nodes[:, 2]).astype(int)
    nodes, cells = np.unique(in_plan * len(heights) + height, return_inverse=True)
    points = plan.points[nodes // len(heights)]
    points[:, 2] = heights[nodes % len(heights)]

    numbers = np.full(filled.shape, -1)
    numbers[filled] = np.arange(len(below))
    regions = {}
    for name, region in plan.regions.items():
        piece, at = np.nonzero(filled[region.cells])
        sides = region.local[piece] + (2 if region.kind == "face" else 0)
        regions[name] = Region(region.kind, numbers[region.cells[piece], at], sides)
    return Mesh(points, cells.reshape(-1, 20), HEX20.name, regions)


def count_layers(
    spans: Mapping[str, tuple[float, float]],
    spacing: Spacing,
    settings: MeshSettings,
    hints: MeshHints,
) -> dict[str, int]:
    """The cells that `stack` will put over one cell of each area. It needs no plan."""
    steps = _steps(spans, spacing, settings, hints)
    return {
        name: sum(count for low, high, _, count in steps if bottom < (low + high) / 2 < top)
        for name, (bottom, top) in spans.items()
    }


def _steps(
    spans: Mapping[str, tuple[float, float]],
    spacing: Spacing,
    settings: MeshSettings,
    hints: MeshHints,
) -> list[tuple[float, float, Grading, int]]:
    """Between each two neighbouring ends of spans: those ends, the grading and the layers."""
    ends = np.unique(list(spans.values()))
    ends = ends[np.concatenate([[True], np.diff(ends) > 1e-6 * np.ptp(ends)])]
    steps = []
    for low, high in pairwise(ends):
        positions = (low + (high - low) * SAMPLES)[:, None]
        grading = Grading(positions, spacing, size_limit(positions, [2], settings, hints))
        count = grading.count(settings.refine)
        if count > 1 and abs(low + high) < 1e-9 * (high - low):
            count += count % 2  # with nodes at z = 0, the solver can use the mirror symmetry
        steps.append((low, high, grading, count))
    return steps


def _levels(
    spans: Mapping[str, tuple[float, float]],
    spacing: Spacing,
    settings: MeshSettings,
    hints: MeshHints,
    plan: Mesh,
) -> np.ndarray:
    steps = _steps(spans, spacing, settings, hints)
    levels, cells = [np.array([steps[0][0]])], 0
    for low, high, grading, count in steps:
        filled = np.zeros(len(plan.cells), dtype=bool)
        for name, (bottom, top) in spans.items():
            filled[plan.regions[name].cells] = bottom < (low + high) / 2 < top
        cells += count * max(int(filled.sum()), 1)
        refuse_too_many(cells, settings)
        levels.append(low + (high - low) * grading.fractions(count)[1:])
    return np.concatenate(levels)
