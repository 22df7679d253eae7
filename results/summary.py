"""A run's few chief results, each with its estimated error, and what they come to."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from ..core.dotted_keys import dotted
from ..models.case.kinds.quantity import Line
from .declared import class_of
from .display import display_quantity, is_number
from .keys import find
from .quantities import filled, unit_of
from .types import Column, Results, Table, TableValue

BROKEN_ASSUMPTION = "An assumption of the analysis does not hold: see its warnings."


def summary_table(results: Results) -> Table:
    rows = list[list[TableValue]]()
    content = {"analyses": {name: own.to_dict() for name, own in results.analyses.items()}}
    for name, line, value in _lines(results):
        entry, unit = (
            _accuracy(results, name, line),
            unit_of(content, ("analyses", name, *line.key)),
        )
        error = entry.get("status", "no estimate").replace("_", " ").replace("zero", "")
        if entry.get("relative_error") is not None and entry.get("reason") != BROKEN_ASSUMPTION:
            error = f"± {max(100 * entry['relative_error'], 0.001):.2g} %" + (
                ", unsettled" * (error == "unsettled")
            )
        rows.append([name, line.label, display_quantity(value, unit, 4), error])
    return Table("summary", [*map(Column, ("analysis", "result", "value", "error"))], rows)


def verdict(results: Results) -> list[str]:
    """What speaks against the design, or against its numbers. It is empty if nothing does."""
    found = ["the run is not complete"] * (results.status != "done")
    for name, line, value in _lines(results):
        found += [f"'{name}' {line.alarm}"] * bool(line.alarm and value > 0)
        if line.failure and value < 1 - 1e-4:
            status = _accuracy(results, name, line).get("status")
            where = " at a singular point" * (status == "singular")
            found.append(f"'{name}' {line.failure}{where}")
    entries = results.extras.get("accuracy", {}).values()
    statuses = {entry["status"] for entry in entries if "secondary" not in entry}
    found += ["a result is singular, so its value depends on the mesh"] * ("singular" in statuses)
    found += ["some results have not settled"] * ("unsettled" in statuses)
    found += ["some results have no error estimate"] * ("no_estimate" in statuses)
    count = len(set(results.warnings))
    return found + [f"{count} warning{'s' * (count > 1)}"] * bool(count)


def _accuracy(results: Results, name: str, line: Line) -> dict[str, Any]:
    """A convergence study may watch only the last state, which serves if that is the worst."""
    entries, key = results.extras.get("accuracy", {}), line.error_key or line.key
    own, last = (entries.get(dotted(("analyses", name, *k)), {}) for k in (key, key[1:]))
    if own or key[0] != "envelope" or not last:
        return dict(own)
    worst = find({"analyses": {name: results.analyses[name].values}}, ("analyses", name, *key))[1]
    return dict(last) if worst == last["value"] else {}


def _lines(results: Results) -> Iterator[tuple[str, Line, float]]:
    """Each with the name of its analysis, and its value."""
    for name, analysis in results.analyses.items():
        if analysis.status == "done":
            found = filled(class_of(analysis.type).summary(analysis.values), analysis.values)
            yield from ((name, line, value) for line, value in found if is_number(value))
