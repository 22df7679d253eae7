"""The tables and warnings of bolts, ties and sections in a static analysis."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..geometry.faces import point_text
from ..models.joints import Joints
from ..models.model import Model
from ..results.display import display_quantity
from ..results.types import Cell, Column, Plot, Table

# Shares of a tie's area beyond which it no longer stands for a contact.
MOST_IN_TENSION = 0.1
MOST_BEYOND_FRICTION = 0.5
MOST_PENETRATION = 0.01  # of the largest displacement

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


def joint_tables(model: Model, step: dict[str, Any], joints: Joints) -> list[Table]:
    ties = step["ties"]
    loads = [Column(f"{k}{axis}", unit) for k, unit in (("F", "N"), ("M", "N*m")) for axis in "xyz"]
    contacts = {name: tie for name, tie in ties.items() if model.ties[name].tie.type != "bonded"}
    tables = [
        _table("bolts", "bolt", _BOLTS, step["bolts"]),
        Table(
            "tie forces",
            [Column("tie"), *loads],
            [[name, *ties[name]["force"], *ties[name]["moment"]] for name in joints.faces],
        ),
        _table("contact checks", "tie", _CONTACTS, contacts),
        _table("linearised stress", "section", _SECTIONS, step["sections"]),
    ]
    return [table for table in tables if table.rows]


def joint_warnings(model: Model, step: dict[str, Any]) -> list[str]:
    warnings, bolts = [], step["bolts"]
    if slack := [name for name, bolt in bolts.items() if bolt["force"] <= 0]:
        warnings.append(
            f"these bolts lose all their preload: {', '.join(slack)}. A real bolt cannot push, "
            "so the results do not hold. Raise the preload."
        )
    if over := [name for name, bolt in bolts.items() if (bolt["utilisation"] or 0) > 1.0001]:
        warnings.append(f"these bolts are beyond their strength: {', '.join(over)}.")
    for name, tie in step["ties"].items():
        interface = model.ties[name]
        if interface.is_contact and (faults := _faults(tie, interface.under_head)):
            worst = tie["worst_at"]
            where = (
                "" if worst is None else f", worst at {point_text(worst, model.mesh.extent * 100)}"
            )
            whole = interface.tie.type == "face" and not interface.under_head
            warnings.append(
                f"the tie '{name}' is no fair stand-in for contact: {'; '.join(faults)}{where}. "
                "The real joint is softer, and loads its bolts more."
                + (' Compare type = "ring", or write "bonded" for a weld.' if whole else "")
            )
        if tie.get("penetration", 0) > MOST_PENETRATION * step["max_displacement"]:
            warnings.append(
                f"the untied faces of '{name}' pass through each other by "
                f"{display_quantity(tie['penetration'], 'm', 3)}. Real ones would bear there, so "
                "the real joint is stiffer."
            )
    return warnings


def _faults(tie: dict[str, Any], under_head: bool) -> list[str]:
    if "clamping" not in tie:
        return []
    if tie["clamping"] < 0:
        return [f"it is pulled open by {display_quantity(-tie['clamping'], 'N', 3)}"]
    faults = []
    if tie["slip_margin"] is not None and tie["slip_margin"] < 1:
        faults.append(f"its slip margin is {tie['slip_margin']:.2f}, below 1")
    if tie["share_in_tension"] > MOST_IN_TENSION:
        faults.append(f"{tie['share_in_tension']:.0%} of its area is in tension")
    # Tightening alone makes the rim of a head creep, which does not soften the joint.
    if tie["share_beyond_friction"] > MOST_BEYOND_FRICTION and not under_head:
        faults.append(f"{tie['share_beyond_friction']:.0%} of its area is beyond friction")
    return faults


def _table(name: str, first: str, columns: dict[str, Column], found: dict[str, Any]) -> Table:
    rows = [[label, *map(values.get, columns)] for label, values in found.items()]
    return Table(name, [Column(first), *columns.values()], rows)


def contact_maps(model: Model, joints: Joints) -> tuple[list[Table], list[Plot]]:
    """The state at every Gauss point of each contact, but for those under heads and nuts."""
    columns = [Column(axis, "m") for axis in "xyz"]
    columns += [Column("pressure", "Pa"), Column("shear", "Pa"), Column("area", "m^2")]
    tables, plots = [], []
    for name, face in joints.faces.items():
        interface, rule = model.ties[name], face.rule
        if not interface.is_contact or (interface.under_head and interface.key is None):
            continue
        opens, slides = face.failing(interface.tie.friction)
        states = (opens + 2 * slides).ravel()
        values = np.dstack([rule.points, face.pressure, face.shear, rule.weights]).reshape(-1, 6)
        rows: list[list[Cell]] = [
            [*values[i].tolist(), _STATES[states[i]]] for i in np.argsort(states, kind="stable")
        ]
        tables.append(Table(f"contact map {name}", [*columns, Column("state")], rows, long=True))
        seen_along = np.abs(rule.normals).mean(axis=(0, 1)).argmax() if model.mesh.dim == 3 else 2
        x, y = (axis for i, axis in enumerate("xyz") if i != seen_along)
        plots.append(Plot(f"Tie {name}", tables[-1].name, x, [y], series="state", is_map=True))
    return tables, plots
