"""The list of a model's ties, for `lamella check` and the results."""

from typing import Any

from ..results.types import Column, Table


def tie_tables(ties: dict[str, dict[str, Any]]) -> list[Table]:
    columns = [Column("tie"), Column("first"), Column("second"), Column("type")]
    columns += [Column("tied area", "m^2"), Column("touching area", "m^2"), Column("ring", "m")]
    rows = [
        [
            name,
            *tie["between"],
            tie["type"],
            tie["area"],
            tie["touching_area"],
            max(tie["ring_diameters"], default=None),
        ]
        for name, tie in ties.items()
    ]
    if any("gap" in tie for tie in ties.values()):
        columns.append(Column("gap", "m"))
        rows = [[*row, tie.get("gap")] for row, tie in zip(rows, ties.values(), strict=True)]
    return [Table("ties", columns, rows)] if rows else []
