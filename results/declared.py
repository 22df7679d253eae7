"""Finds the declarations that hold for a key of results.json. They go by the analysis's type."""

from __future__ import annotations

from typing import Any

from ..models.case.kinds.base import Analysis
from ..models.case.kinds.margin_results import MARGINS
from ..models.case.kinds.quantity import Parts, Quantities, Quantity, diagnostic, under
from ..models.case.kinds.registry import ANALYSES, analysis_class

STEPS = "steps"  # in any analysis, a list of tables that have the analysis's own keys
MODEL = Quantities(
    Quantity("mass", "kg"),
    Quantity("volume", "m^3"),
    Quantity("centre_of_mass", "m", is_vector=True, compared="place"),
    Quantity("size", "m", compared="alone"),
    *map(diagnostic, ("unknowns", "cells", "cell_type", "degree", "picked_faces")),
    *under(
        "ties.*",
        Quantity("area", "m^2"),
        Quantity("touching_area", "m^2"),
        Quantity("ring_diameters", "m", compared="list"),
        Quantity("gap", "m", compared="list"),
    ),
)


def class_of(kind: str | None) -> type[Analysis]:
    """A type that only a later release knows declares nothing."""
    return analysis_class(kind) if kind in ANALYSES else Analysis


def locate(content: dict[str, Any], parts: Parts) -> tuple[Quantities, Parts]:
    """The declarations for a full key, and that key as they know it."""
    if parts[0] == "model":
        return MODEL, parts[1:]
    if parts[0] == "margins":
        return MARGINS, parts[2:]
    if parts[0] != "analyses" or not parts[1:]:
        return Quantities(), parts
    declared = class_of(content["analyses"].get(parts[1], {}).get("type")).results
    return declared, parts[4:] if parts[2:3] == (STEPS,) else parts[2:]
