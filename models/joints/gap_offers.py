"""The `gap` that a message offers for a tie, and the area that this would join."""

import numpy as np

from ...geometry.mesh.mesh import Mesh
from ...geometry.mesh.overlap import segment_areas
from ...geometry.mesh.wording import rounded_up
from .nonconforming import Gaps, joining_gap

_EVEN = 0.9  # parallel faces have this share of their tied area at their very distance


def offered_gap(
    mesh: Mesh, one: np.ndarray, other: np.ndarray, distance: float, strip: float
) -> float | None:
    """Just over the distance of parallel faces. Curved ones need `strip` more to have an area."""
    if distance > 0:
        gap = rounded_up(distance)
        if tied_area(mesh, one, other, distance) > _EVEN * tied_area(mesh, one, other, gap):
            return gap
    return joining_gap(mesh, one, other, distance + strip)


def tied_area(
    mesh: Mesh, one: np.ndarray, other: np.ndarray, gap: float | None, gaps: Gaps | None = None
) -> float:
    """What a tie with this gap bridges between two sets of cells."""
    if gap is None or not len(nonconforming := (gaps or Gaps(mesh, gap)).take(one, other, gap)):
        return 0.0
    return float(segment_areas(mesh, nonconforming.overlap).sum())


def over_area(area: float) -> str:
    return f" over {float(f'{area * 1e6:.3g}'):g} mm²" if area else ""
