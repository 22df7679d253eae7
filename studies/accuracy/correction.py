"""Puts the corrected values of the error estimates in place of the mesh's own."""

from __future__ import annotations

from importlib import import_module

import numpy as np

from ...models.case.case import Case
from ...models.case.springs import has_dampers
from ...results.types import Results
from ..warning_list import add_warnings, remove_warnings
from .estimates import ErrorEstimate


def suits_correction(case: Case) -> bool:
    """A finer mesh may stiffen a contact, or a cell that smooths its volume strain. Damped
    frequencies would not match corrected ones."""
    is_hookean = all(material.is_hookean for material in case.materials.values())
    return is_hookean and not (case.has_contact or has_dampers(case.springs))


def correct(results: Results, estimates: list[ErrorEstimate]) -> None:
    """On rank 0."""
    lists: dict[str, np.ndarray] = {}
    for estimate in estimates:
        if "uncorrected" in estimate.entry:
            _, name, key, index = estimate.qoi.parts
            own = np.array(results.analyses[str(name)].values[str(key)])
            lists.setdefault(str(name), own)[int(index)] = estimate.entry["value"]
    for name, values in lists.items():
        result, key = results.analyses[name], f"analyses.{name}"
        before = set(result.warnings)
        import_module(f"...solvers.analyses.{result.type}", __package__).correct(result, values)
        remove_warnings(results.warnings, key, before.difference(result.warnings))
        add_warnings(results.warnings, key, (own for own in result.warnings if own not in before))
