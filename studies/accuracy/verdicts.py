"""The `accuracy` of results.json: each watched result with its error and its status."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...core.dotted_keys import dotted
from ...models.case.convergence import Convergence
from ...results.display import display_quantity
from ...results.quantities import unit_of
from ...results.types import Column, Results, Table, TableValue
from ..passes import Pass
from .estimate import Estimate, estimate
from .places import Places
from .watched import AS_ONE_OVER_STRESS, Content, Watched, watch

TOLERANCE = 0.01
STRESS_TOLERANCE = 0.03  # also for the amplitude at a resonance
TEMPERATURE_TOLERANCE = 0.001  # of the range of temperatures
_MINOR_MOTION, _MINOR_STRESS = 0.02, 0.2  # of the largest in its analysis
_GROSS = 5  # tolerances: beyond this, even a mesh that the user chose is warned of
_LISTED = 6

Entry = dict[str, Any]


@dataclass(frozen=True)
class Verdict:
    watched: Watched
    entry: Entry
    tolerance: float
    found: Estimate | None = None
    allowed: float = np.inf  # the error down to which the mesh is refined for it

    @property
    def wants_more(self) -> bool:
        found = self.found
        if found is None or self.entry["status"] == "zero":
            return False
        return (found.removable if found.is_singular else found.error) > self.allowed


def judge(
    lower: Pass | None, upper: Pass, wishes: Convergence | None, for_lower: bool = False
) -> list[Verdict]:
    """On rank 0. The verdicts are on the higher degree's results, or else on the lower's."""
    contents = [Content(each.results.to_dict()) for each in (lower or upper, upper)]
    content, places = contents[not for_lower], Places(upper.model)
    verdicts = []
    for watched in watch(content.keys, wishes.results if wishes else ()):
        parts, tolerance = watched.parts, _tolerance(watched, wishes)
        entry: Entry = {"value": content.number(parts), "unit": unit_of(content.keys, parts)}
        entry |= {"error": None, "relative_error": None, "status": "no_estimate"}
        name, found = str(parts[1]), None
        analyses = [each.keys["analyses"].get(name, {}) for each in contents]
        if lower and all(own.get("status", "done") == "done" for own in analyses):
            pair, changes = (contents[0], contents[1]), upper.changes.get(name)
            found = estimate(watched, pair, changes, places, upper.degree, tolerance)
        if found and for_lower:
            found = replace(found, error=found.error + found.step)
        zero, allowed = content.zero(watched), np.inf
        if max(abs(each.number(parts)) for each in contents) <= zero:
            entry |= {"error": zero, "status": "zero"}
        elif found.is_singular if found else places.is_at_singularity(watched, content):
            entry |= {"status": "singular", "at": content.place(parts)}
        elif found:
            is_settled = found.error <= tolerance * found.scale
            entry |= {"error": found.error, "relative_error": found.error / (found.scale or np.inf)}
            entry["status"] = "settled" if is_settled else "unsettled"
        if found:
            floor = 0 if wishes else _floor(analyses[1], entry["unit"])
            allowed = tolerance * max(found.scale, floor)
        verdicts.append(Verdict(watched, entry, tolerance, found, allowed))
    return verdicts


def _floor(analysis: dict[str, Any], unit: str) -> float:
    """A result far below the analysis's largest, as on a neutral axis, is judged against this."""
    if unit == "Pa":
        return float(_MINOR_STRESS * analysis["stress"]["all"]["von_mises"])
    return float(_MINOR_MOTION * analysis.get("max_displacement", 0)) if unit == "m" else 0.0


def _tolerance(watched: Watched, wishes: Convergence | None) -> float:
    if wishes:
        return wishes.tolerance
    if watched.parts[-1] == "temperature":
        return TEMPERATURE_TOLERANCE
    if watched.parts[-1] == "von_mises" and watched.parts[2] == "probes":
        return TOLERANCE
    loose = {"von_mises", "peak_von_mises", "safety", "peak", *AS_ONE_OVER_STRESS}
    return STRESS_TOLERANCE if loose.intersection(watched.parts[2:]) else TOLERANCE


def add_accuracy(results: Results, verdicts: list[Verdict], why: str, is_chosen: bool) -> None:
    """`why` tells what kept results from settling, or from having an estimate.

    `is_chosen` is whether the user chose the mesh.
    """
    entries = {dotted(verdict.watched.parts): verdict.entry for verdict in verdicts}
    for entry in entries.values():
        if why and entry["status"] in ("unsettled", "no_estimate"):
            entry["reason"] = why
    show_accuracy(results, entries)
    slack = _GROSS if is_chosen else 1
    missed = [
        f"{_short(dotted(v.watched.parts))} by {100 * v.entry['relative_error']:.2g} %"
        for v in verdicts
        if v.entry["status"] == "unsettled" and v.entry["error"] > slack * v.allowed
    ]
    if missed:
        more = " and more" if missed[_LISTED:] else ""
        results.warnings.append(
            f"mesh: results may be off: {', '.join(missed[:_LISTED])}{more}. {why}".rstrip()
        )


def show_accuracy(results: Results, entries: Mapping[str, Entry]) -> None:
    """In results.json, and as a table for the terminal and the report."""
    results.extras["accuracy"] = dict(entries)
    shown = {key: entry for key, entry in entries.items() if entry["status"] != "zero"}
    rows: list[list[TableValue]] = [
        [
            _short(key),
            display_quantity(entry["value"], entry["unit"]),
            _error_text(entry),
            entry["status"].replace("_", " "),
        ]
        for key, entry in shown.items()
    ]
    notes = {entry["reason"] for entry in shown.values() if "reason" in entry}
    if any(entry["status"] == "singular" for entry in shown.values()):
        notes.add(
            "A singular result grows without limit as the mesh gets finer: at a sharp inner edge, "
            "the rim of a support, or a load on a point. Round or spread it, or read beside it."
        )
    columns = [Column(text) for text in ("result", "value", "error within", "status")]
    if rows:
        results.tables.append(Table("accuracy", columns, rows, note=" ".join(sorted(notes))))


def _error_text(entry: Entry) -> str:
    """A small component is judged against its vector, so a percentage would flatter it."""
    if entry["error"] is None:
        return ""
    if entry["error"] > 2 * (share := entry["relative_error"] or 0) * abs(entry["value"]):
        return display_quantity(entry["error"], entry["unit"], 2)
    return f"{100 * share:.2g} %"


def _short(key: str) -> str:
    return key.removeprefix("analyses.")
