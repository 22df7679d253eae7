"""The table of what the springs carry."""

from __future__ import annotations

from typing import Any

from ...core.schema import AXES
from ...results.types import Column, Table, TableValue

_COLUMNS = {"force": ("F", "N"), "moment": ("M", "N*m"), "stretch": ("stretch ", "m")}


def spring_table(springs: dict[str, dict[str, Any]]) -> Table:
    """From `spring_results`."""
    columns = [Column(label + axis, unit) for label, unit in _COLUMNS.values() for axis in AXES]
    rows: list[list[TableValue]] = [
        [name, *(value for key in _COLUMNS for value in own[key])] for name, own in springs.items()
    ]
    return Table("springs", [Column("spring"), *columns], rows)
