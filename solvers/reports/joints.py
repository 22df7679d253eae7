"""The tables of bolts, ties and sections in a static analysis."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...models.model import Model
from ...results.types import Column, Plot, Table, TableValue
from ..post.tie_forces import TieForces

_STATES = ("holds", "in tension", "beyond friction")
_BOLTS = {
    "preload": Column("preload", "N"),
    "force": Column("force", "N"),
    "shear": Column("shear", "N"),
    "bending": Column("bending", "N*m"),
    "stress": Column("stress", "Pa"),
    "bending_stress": Column("bending stress", "Pa"),
    "utilisation": Column("utilisation"),
}
_CONTACTS = {
    "clamping": Column("clamping", "N"),
    "shear": Column("shear", "N"),
    "slip_margin": Column("slip margin"),
    "share_in_tension": Column("share in tension"),
    "share_beyond_friction": Column("share beyond friction"),
    "penetration": Column("penetration", "m"),
}
_SECTIONS = {
    "length": Column("length", "m"),
    "membrane_von_mises": Column("membrane", "Pa"),
    "linearised_von_mises": Column("membrane + bending", "Pa"),
    "peak_von_mises": Column("peak", "Pa"),
    "safety_factor": Column("safety factor"),
}


def joint_tables(model: Model, step: dict[str, Any]) -> list[Table]:
    ties = step["ties"]
    loads = [Column(f"{k}{axis}", unit) for k, unit in (("F", "N"), ("M", "N*m")) for axis in "xyz"]
    contacts = {
        name: tie
        for name, tie in ties.items()
        if model.ties[name].tie.type not in ("bonded", "contact")
    }
    tables = [
        keyed_table("bolts", "bolt", _BOLTS, step["bolts"]),
        Table(
            "tie forces",
            [Column("tie"), *loads],
            [[name, *tie["force"], *tie["moment"]] for name, tie in ties.items() if "force" in tie],
        ),
        keyed_table("contact checks", "tie", _CONTACTS, contacts),
        keyed_table("linearised stress", "section", _SECTIONS, step["sections"]),
    ]
    return [table for table in tables if table.rows]


def keyed_table(
    name: str, first: str, columns: dict[str, Column], found: dict[str, Any], note: str = ""
) -> Table:
    """A row for each name in `found`, with its values under the columns' keys."""
    rows = [[label, *map(values.get, columns)] for label, values in found.items()]
    return Table(name, [Column(first), *columns.values()], rows, note=note)


def contact_maps(model: Model, joints: TieForces) -> tuple[list[Table], list[Plot]]:
    """The state at every Gauss point of each contact, but for those under heads and nuts."""
    columns = [Column(axis, "m") for axis in "xyz"]
    columns += [Column("pressure", "Pa"), Column("shear", "Pa"), Column("area", "m^2")]
    tables, plots = [], []
    for name, face in joints.tractions.items():
        interface = model.ties[name]
        if not interface.stands_for_contact or (interface.under_head and interface.key is None):
            continue
        opens, slides = face.failing(interface.tie.friction, joints.round_off)
        states = opens + 2 * slides
        values = np.column_stack([face.points, face.pressure, face.shear, face.areas])
        rows: list[list[TableValue]] = [
            [*values[i].tolist(), _STATES[states[i]]] for i in np.argsort(states, kind="stable")
        ]
        tables.append(Table(f"contact map {name}", [*columns, Column("state")], rows, long=True))
        seen_along = np.abs(face.normals).mean(axis=0).argmax() if model.mesh.dim == 3 else 2
        x, y = (axis for i, axis in enumerate("xyz") if i != seen_along)
        plots.append(Plot(f"Tie {name}", tables[-1].name, x, [y], series="state", is_map=True))
    return tables, plots
