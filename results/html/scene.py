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
_MOST_CORNERS, _FEW_TENSORS = 600_000, 4
_FULL = 32767
_DECADES = 6  # of damage, that its colours span


def scene_data(
    grid: Grid, shapes: Sequence[Shape], materials: Sequence[str], lasts: Sequence[int] = ()
) -> dict[str, Any]:
    """Lengths are in units of the part's extent, from the middle of its bounding box.

    Where there are many shapes, only those at the places `lasts` keep all components of the stress.
    """
    stressed = [i for i, shape in enumerate(shapes) if shape.stress is not None]
    whole = stressed if len(stressed) <= _FEW_TENSORS else [i for i in lasts if i in stressed]
    per_point = 30 + 12 * len(whole) + sum(6 if own.von_mises is None else 8 for own in shapes)
    surface = surface_of(grid, most := min(_MAX_POINTS, _BUDGET // per_point))
    low, high = grid.points.min(axis=0), grid.points.max(axis=0)
    extent, middle = float(np.linalg.norm(high - low)), (low + high) / 2
    nodes, solid = _with_inside(grid, surface.nodes, most * bool(surface.per_face))

    def placed(points: np.ndarray) -> Any:
        return np.round((points - middle) / extent, 5).tolist()

    return solid | {
        "marks": [
            {"kind": mark.kind, "name": printable(mark.name), "way": mark.way.tolist()}
            | {"at": placed(mark.at), "dots": placed(mark.dots)}
            for mark in grid.marks
        ],
        "points": _packed((grid.points[nodes] - middle) / extent, "<f4"),
        "triangles": _packed(surface.triangles, "<u2"),
        "perFace": surface.per_face,
        "material": _packed(surface.material % len(MATERIAL_COLOURS), "u1"),
        "materials": [printable(name) for name in materials],
        "materialColours": MATERIAL_COLOURS,
        "ramp": RAMP,
        "bands": BANDS,
        "home": home_view(grid).tolist(),
        "shapes": [
            _shape_data(grid, own, nodes, extent, i in whole) for i, own in enumerate(shapes)
        ],
    }


def _with_inside(grid: Grid, nodes: np.ndarray, most: int) -> tuple[np.ndarray, dict[str, Any]]:
    """The surface's nodes and then the inner corners, with the cells for a cut, if they fit."""
    count = {"tetra10": 4, "hexahedron20": 8}.get(grid.cell_name, 0)
    corners = grid.cells[:, :count]
    every = np.r_[nodes, np.setdiff1d(corners, nodes)] if corners.size < _MOST_CORNERS else nodes
    if not 0 < corners.size < _MOST_CORNERS or len(every) > most:
        return nodes, {}
    numbers = np.empty(len(grid.points), dtype=int)
    numbers[every] = np.arange(len(every))
    kinds = _packed(grid.material % len(MATERIAL_COLOURS), "u1")
    return every, {
        "cells": _packed(numbers[corners], "<u2"),
        "corners": count,
        "cellMaterial": kinds,
    }


def _shape_data(
    grid: Grid, shape: Shape, nodes: np.ndarray, extent: float, has_tensor: bool
) -> dict[str, Any]:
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
    if has_tensor and shape.stress is not None and shape.von_mises is not None:
        tensor = np.nan_to_num(shape.stress[nodes])
        unit, size = display_unit("Pa", peak := float(np.abs(tensor).max()))
        data["tensor"] = _fractions(tensor, peak)
        data["tensorRatio"] = peak / (float(stress.max()) or 1)
        data["tensorScale"] = {"unit": unit, "largest": peak / size}
    if (warmth := shape.fields.get("temperature")) is not None:
        least, span = float(warmth.min()), float(np.ptp(warmth))
        data["temperature"] = _fractions(warmth[nodes] - least, span)
        data["temperatureScale"] = {"unit": "K", "least": least, "largest": span}
    if (damage := shape.fields.get("damage")) is not None and damage.any():
        least = float(np.log10(damage.max())) - _DECADES
        above = np.log10(np.maximum(damage[nodes], 10**least)) - least
        data["damage"] = _fractions(above, _DECADES)
        data["damageScale"] = {"unit": "log₁₀", "least": least, "largest": _DECADES}
    if (removal := shape.fields.get("removal")) is not None:
        data["removal"] = _fractions(removal[nodes], float(np.abs(removal[nodes]).max()))
        data["removalScale"] = {"unit": "", "largest": 1.0}
    if (plastic := shape.fields.get("plastic_strain")) is not None:
        data["plastic"] = _fractions(plastic[nodes], peak := float(plastic.max()))
        data["plasticScale"] = {"unit": "%", "largest": 100 * peak}
    return data


def _fractions(values: np.ndarray, largest: float) -> str:
    return _packed(np.rint(values * (_FULL / (largest or 1))), "<i2")


def _packed(values: np.ndarray, number_type: str) -> str:
    return base64.b64encode(np.ascontiguousarray(values, dtype=number_type)).decode()
