"""The data behind the report's 3D views, packed small and bounded in size."""

from __future__ import annotations

import base64
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..display import display_unit, printable
from ..pictures.surface import BANDS, MATERIAL_COLOURS, RAMP, home_view, magnification, surface_of
from ..types import Grid, Shape

MAX_SHAPES = 60
_MAX_POINTS = 65_000  # so that two bytes number a point
_BUDGET = 5_000_000  # bytes, before base64
_FULL = 32767


def scene_data(grid: Grid, shapes: Sequence[Shape], materials: Sequence[str]) -> dict[str, Any]:
    """Lengths are in units of the part's extent, from the middle of its bounding box."""
    per_point = 30 + sum(6 if shape.von_mises is None else 8 for shape in shapes)
    surface = surface_of(grid, min(_MAX_POINTS, _BUDGET // per_point))
    low, high = grid.points.min(axis=0), grid.points.max(axis=0)
    extent = float(np.linalg.norm(high - low))
    return {
        "points": _packed((grid.points[surface.nodes] - (low + high) / 2) / extent, "<f4"),
        "triangles": _packed(surface.triangles, "<u2"),
        "perFace": surface.per_face,
        "material": _packed(surface.material % len(MATERIAL_COLOURS), "u1"),
        "materials": [printable(name) for name in materials],
        "materialColours": MATERIAL_COLOURS,
        "ramp": RAMP,
        "bands": BANDS,
        "home": home_view(grid).tolist(),
        "shapes": [_shape_data(grid, shape, surface.nodes, extent) for shape in shapes],
    }


def _shape_data(grid: Grid, shape: Shape, nodes: np.ndarray, extent: float) -> dict[str, Any]:
    """The scales end at the largest value in the whole part, which may lie inside it."""
    motion = np.nan_to_num(shape.displacement)
    largest = float(np.linalg.norm(motion, axis=1).max())
    unit, size = ("", largest or 1.0) if shape.is_mode else display_unit("m", largest)
    data = {
        "label": printable(shape.label),
        "isMode": bool(shape.is_mode),
        "magnification": magnification(grid, shape),
        "reach": largest / extent,
        "motion": _fractions(motion[nodes], largest),
        "motionScale": {"unit": unit, "largest": largest / size},
    }
    if shape.von_mises is not None:
        stress = np.nan_to_num(shape.von_mises)
        peak = float(stress.max())
        unit, size = ("", peak or 1.0) if shape.is_mode else display_unit("Pa", peak)
        data["stress"] = _fractions(stress[nodes], peak)
        data["stressScale"] = {"unit": unit, "largest": peak / size}
    if (warmth := shape.fields.get("temperature")) is not None:
        least, span = float(warmth.min()), float(np.ptp(warmth))
        data["temperature"] = _fractions(warmth[nodes] - least, span)
        data["temperatureScale"] = {"unit": "K", "least": least, "largest": span}
    return data


def _fractions(values: np.ndarray, largest: float) -> str:
    return _packed(np.rint(values * (_FULL / (largest or 1))), "<i2")


def _packed(values: np.ndarray, number_type: str) -> str:
    return base64.b64encode(np.ascontiguousarray(values, dtype=number_type)).decode()
