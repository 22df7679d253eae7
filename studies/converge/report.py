"""A refinement's estimate of each result from its values on three meshes, and its tables."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.dotted_keys import dotted
from ...results.display import display_number, display_quantity, display_unit
from ...results.keys import Parts
from ...results.quantities import unit_of
from ...results.types import Column, Plot, Results, Table, TableValue
from ..accuracy.interest import NOISE, Content, QuantityOfInterest
from .extrapolation import estimate, growth

# The least gain, as the elements halve, of a result that is called singular.
SINGULAR_GROWTH = 0.03


@dataclass(frozen=True)
class Level:
    refine: float
    size: float  # of its elements, in any unit
    content: Content

    @property
    def degree(self) -> int:
        return int(self.content.keys["model"]["degree"])

    @property
    def unknowns(self) -> int:
        return int(self.content.keys["model"]["unknowns"])


def judge(
    qoi: QuantityOfInterest, levels: list[Level], tolerance: float, nested: bool
) -> dict[str, Any]:
    """The entry of one result in results.json."""
    content, sizes = levels[-1].content, [level.size for level in levels]
    values = [level.content.number(qoi.parts) for level in levels]
    entry: dict[str, Any] = {"value": values[-1], "unit": unit_of(content.keys, qoi.parts)}
    entry |= dict.fromkeys(("extrapolated", "error", "relative_error", "order"))
    entry |= {"status": "unsettled", "values": values}
    if len(levels) < 3 or not np.isfinite(values[-3:]).all():
        return entry
    if not np.isfinite(values).all():
        sizes, values = sizes[-3:], values[-3:]
    scale, zero = float(np.linalg.norm(content.vector(qoi.whole))), content.zero(qoi)
    if max(map(abs, values[-3:])) <= zero:
        return entry | {"extrapolated": 0.0, "error": zero, "status": "zero"}
    found = estimate(sizes, values, NOISE * scale, nested)
    inverse = qoi.quantity.is_inverse and all(values)
    rising = [1 / value for value in values] if inverse else values
    gain = growth(sizes, rising)
    # Only a stress or a displacement can grow without limit. Others are just far from it yet.
    can_be = bool(inverse or entry["unit"] in ("Pa", "m"))
    # A peak that the last run found away from every singular place is only not resolved yet.
    own = content.keys.get("accuracy", {}).get(dotted(qoi.parts))
    can_be &= not (own and entry["unit"] != "m" and own["status"] != "singular")
    if can_be and gain > SINGULAR_GROWTH and found.error > tolerance * scale:
        return entry | {
            "status": "singular",
            "growth": gain,
            "confirmed": growth(sizes[:-1], rising[:-1]) > SINGULAR_GROWTH,
            "at": content.location(qoi),
        }
    return entry | {
        "extrapolated": found.limit,
        "error": found.error,
        "relative_error": found.error / scale if scale else None,
        "order": found.order,
        "status": "settled" if found.error <= tolerance * scale else "unsettled",
    }


def singular_warning(key: str, entry: dict[str, Any]) -> str:
    place = ""
    if entry["at"]:
        unit, size = display_unit("m", max(map(abs, entry["at"])))
        place = (
            f" at ({', '.join(display_number(round(x / size, 6), 4) for x in entry['at'])}) {unit}"
        )
    growth = (
        f"changes by {entry['growth']:.0%} each time the elements halve, and "
        if "growth" in entry
        else ""
    )
    return (
        f"{key} is singular{place}: it {growth}has no limit. Round the corner or spread the load "
        "there, or read the result away from it."
    )


def add_tables(results: Results, levels: list[Level], entries: dict[Parts, dict[str, Any]]) -> None:
    shown = {parts: entry for parts, entry in entries.items() if entry["status"] != "zero"}
    names = {parts: dotted(parts).removeprefix("analyses.") for parts in shown}
    rows: list[list[TableValue]] = [
        [
            names[parts],
            _text(entry.get("uncorrected", entry["value"]), entry["unit"], 6),
            _text(entry["extrapolated"], entry["unit"], 6),
            _text(entry["error"], entry["unit"], 2),
            _text(entry["relative_error"] and 100 * entry["relative_error"], "%", 3),
            entry["order"] and round(entry["order"], 2),
            entry["status"],
        ]
        for parts, entry in shown.items()
    ]
    headers = "result", "finest mesh", "extrapolated", "error within", "share", "order", "verdict"
    lead = [Column("refine"), Column("degree"), Column("unknowns")]
    columns = [*lead, *(Column(names[parts], entry["unit"]) for parts, entry in shown.items())]
    meshes: list[list[TableValue]] = [
        [
            level.refine,
            level.degree,
            level.unknowns,
            *(entry["values"][i] for entry in shown.values()),
        ]
        for i, level in enumerate(levels)
    ]
    results.tables += [
        Table("convergence", [*map(Column, headers)], rows),
        Table("meshes", columns, meshes, long=len(columns) > 5),
    ]
    for name, analysis in results.analyses.items():
        own = [p for p in shown if p[1] == name and (shown[p]["extrapolated"] or shown[p]["value"])]
        own = own[:12]
        drawn = [names[parts].removeprefix(f"{name}.") for parts in own]
        rows = [
            [
                level.refine,
                level.degree,
                level.unknowns,
                *(_distance(shown[parts], i) for parts in own),
            ]
            for i, level in enumerate(levels)
        ]
        if own:
            columns = [*lead, *(Column(text, "%") for text in drawn)]
            analysis.tables.append(
                Table("distance from the best estimate", columns, rows, long=True)
            )
            title = "Distance from the best estimate"
            analysis.plots.append(Plot(title, analysis.tables[-1].name, "unknowns", drawn, True))


def _text(value: float | None, unit: str, digits: int) -> str:
    return "" if value is None or np.isnan(value) else display_quantity(value, unit, digits)


def _distance(entry: dict[str, Any], level: int) -> float:
    return float(100 * abs(entry["values"][level] / (entry["extrapolated"] or entry["value"]) - 1))
