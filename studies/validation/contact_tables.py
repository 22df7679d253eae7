"""What the cases of contact share: their tables, and the map of a contact."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...results.types import AnalysisResult
from .check import material

STEEL = material("200 GPa", 0.3)
QUARTER = {"x_plane": {"x": 0}, "y_plane": {"y": 0}}
MIRRORS = {"mirrors": {"on": ["x_plane", "y_plane"], "fix": "normal"}}


def geometry(function: Any, is_plane: bool = False) -> dict[str, Any]:
    plane = {"plane_stress": True, "thickness": "1 mm"} if is_plane else {}
    return {"function": function, "unit": "mm"} | plane


def contact(friction: float) -> dict[str, Any]:
    return {"joint": {"between": ["upper", "lower"], "type": "contact", "friction": friction}}


def static(*loads: str, **keys: Any) -> dict[str, Any]:
    return {"type": "static", "loads": list(loads)} | keys


def contact_map(found: AnalysisResult) -> dict[str, np.ndarray]:
    """The columns of the contact's map, outwards from the origin."""
    table = next(table for table in found.tables if table.name == "contact map joint")
    rows = sorted(table.rows, key=lambda row: np.linalg.norm(np.array(row[:3], dtype=float)))
    return {
        c.name: np.array(own) for c, own in zip(table.columns, zip(*rows, strict=True), strict=True)
    }
