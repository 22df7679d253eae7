"""The values, tables and shapes of a static analysis, level by level."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...core.errors import SolveError
from ...core.parallel import from_root, on_root
from ...core.schema import AXES
from ...models.boundary.bearing import Bearing
from ...results.types import AnalysisResult, Column, Plot, Table, TableValue
from ..contact.events import EVENTS
from ..contact.small_motion import loose_contacts
from ..job import AnyDeflection
from ..post.contact_forces import ContactForces
from ..post.equilibrium import Equilibrium
from ..post.joint_warnings import joint_warnings
from ..post.tie_forces import TieForces
from ..post.tie_patch import TiePatch
from ..states.contribution import State
from ..states.linear_static import bolt_tensions
from ..states.linearity import linear_error, stability
from ..states.load_path import NO_POTENTIAL, PathEnds
from .contacts import (
    contact_fields,
    contact_forces,
    contact_tables,
    contact_warnings,
    slip_ratio,
    state_maps,
)
from .joints import contact_maps, joint_tables
from .shapes import state_shape

MAX_IMBALANCE = 1e-5
SMALL_ROTATION = 0.1  # rad: beyond it a cantilever's linear answer is over 1 % out
SMALL_STRAIN = 0.05
LOCKING_ROTATION = 1e-4  # rad: with less, nothing locks
MAX_LOCKING = 0.005
MAX_SHAPES = 50
_MIN_PLOTTED = 1e-4  # of the largest displacement


def report_levels(kind: str, load: AnyDeflection, load_factors: Sequence[float]) -> AnalysisResult:
    """Report the state at each load factor. A path that ends early keeps what converged."""
    report, error = _StaticReport(load, kind), None
    try:
        for load_factor in load_factors:
            report.add(load.reach(load_factor))
    except PathEnds as ended:
        error = str(ended)
        if load.load_factor not in report.load_factors[-1 if load.state.contact else 0 :]:
            report.add(load.state)
    return report.finish(error)


class _StaticReport:
    """Only rank 0 has the tables and warnings of the joints."""

    def __init__(self, load: AnyDeflection, kind: str) -> None:
        self._load, self._system, self._result = load, load.system, AnalysisResult(kind)
        self.load_factors: list[float] = []
        self._steps: list[dict[str, Any]] = []
        self._preloads = bolt_tensions(load.tightened) * load.preload_ratios
        has_ties = from_root(load.system.comm, lambda: bool(load.system.model.ties))
        self._relief = relief = getattr(load, "relief", None)
        inertia = relief and relief.forces
        self._patch = TiePatch(load.system, load.names, inertia) if has_ties else None
        self._ties: TieForces | None = None
        self._contacts: dict[str, ContactForces] = {}
        self._slipped: dict[str, float] = {}

    def add(self, state: State) -> None:
        self.load_factors.append(load_factor := self._load.load_factor)
        with self._system.log.step("recovering stress", announce=False):
            self._last = found = Equilibrium(state)
            self._steps.append(self._measure(found))
            name, label = f"level_{len(self._steps)}", f"Load factor {load_factor:.5g}"
            shape = state_shape(self._system, name, label, state.u, found.nodal, state.large)
            if state.contact and not self._system.is_draft:
                shape = replace(shape, fields=contact_fields(state, self._contacts))
        self._result.shapes[MAX_SHAPES - 1 :] = [shape]
        # These replace the probes' own, which wrap round at half a turn.
        for name, rotation in self._load.rotations.items():
            self._steps[-1]["probes"][name]["rotation"] = rotation

    def _measure(self, found: Equilibrium) -> dict[str, Any]:
        part, deformation = self._system.part, found.deformation
        step: dict[str, Any] = {
            "load_factor": self._load.load_factor,
            "max_displacement": deformation.largest_displacement(),
            "probes": found.probes(self._load.tightened),
            "reactions": found.reactions(),
            "applied": found.resultant(slice(None), found.applied, np.zeros(3)),
            "imbalance": found.imbalance(),
            "stress": found.peak_stresses(),
            "bolts": found.bolts(self._preloads),
            "ties": self._measure_ties(found),
            "sections": {
                n: s.linearise(deformation, found.nodal) for n, s in part.sections.items()
            },
        }
        if not step["imbalance"] < MAX_IMBALANCE:
            raise SolveError(
                f"the reactions miss the loads by {step['imbalance']:.1g} of their size."
            )
        if self._relief:
            both = step["load_factor"] * self._relief.acceleration
            step |= {"acceleration": both[:3], "angular_acceleration": both[3:]}
            inertia = step["load_factor"] * self._system.space.forces(self._relief.forces)
            step["applied"] = found.resultant(slice(None), found.applied - inertia, np.zeros(3))
        for name, pivot in part.pivots.items():
            step.setdefault("centre_drift", {})[name] = pivot.motion(deformation)[:3]
        return step

    def _measure_ties(self, found: Equilibrium) -> dict[str, dict[str, Any]]:
        if not self._patch:
            return {}
        self._contacts = contact_forces(found.state)
        patch, state = self._patch.patch, self._patch.state(found, self._contacts)

        def measure() -> dict[str, dict[str, Any]]:
            self._ties = TieForces(patch, state)
            ties = self._ties.values()
            for name, own in self._contacts.items():
                events = {kind: self._load.events.get((name, kind)) for kind in EVENTS}
                ties[name] = own.values(ties[name]) | events
                self._slipped[name] = max(self._slipped.get(name, 0), slip_ratio(own))
            return ties

        return from_root(self._system.comm, measure)

    def finish(self, error: str | None) -> AnalysisResult:
        result, last, model = self._result, self._steps[-1], self._system.model
        result.status, result.error = ("failed" if error else "done"), error
        result.values = dict(last)
        result.tables = [table for table in _tables(last) if table.rows]

        def add_joints() -> None:
            maps, result.plots = contact_maps(model, self._ties) if self._ties else ([], [])
            more, plots = state_maps(self._contacts)
            result.tables += joint_tables(model, last) + contact_tables(
                last["ties"], self._contacts
            )
            result.tables += maps + more
            result.plots += plots
            result.warnings += joint_warnings(model, last)
            result.warnings += contact_warnings(last, self._contacts, self._slipped)

        on_root(self._system.comm, add_joints)
        moved, force, extent = last["max_displacement"], self._last.inner_force, self._system.extent
        scales = {"m": moved, "rad": moved / extent, "N": force, "N*m": force * extent}
        result.tables = [replace(table, scales=scales) for table in result.tables]
        if len(self._steps) > 1 or self._last.state.large:
            result.values["steps"] = self._steps
            self._add_path()
        rotation, strain = self._last.deformation.largest_rotation_and_strain()
        if self._system.is_draft:
            return result
        if names := loose_contacts(self._last.state):
            result.warnings.append(
                f"nothing holds a body against one motion at the contact {names}, and no load "
                "drives it. The displacements leave that motion out."
            )
        if self._last.state.large:
            result.warnings += self._large_warnings(min(rotation, 1e6 * strain))
        else:
            result.warnings += self._linear_warnings(rotation)
        if strain > SMALL_STRAIN:
            result.warnings.append(
                f"the strain reaches {strain:.0%}; the material law holds for small strain."
            )
        if over := self._last.overstressed():
            result.warnings.append(
                f"the stress exceeds the strength in: {', '.join(over)}. The model stays elastic; "
                "at a sharp corner the peak depends on the mesh."
            )
        result.warnings += self._load.warnings
        return result

    def _linear_warnings(self, rotation: float) -> list[str]:
        state, warnings = self._last.state, []
        margin = stability(state, self._load.tightened)
        share, cure = margin.buckling_share, "set large_deflection = true"
        if state.contact:
            cure = "try a tie in place of the contact, with large_deflection = true"
        if rotation > SMALL_ROTATION:
            warnings.append(
                f"parts turn by {np.degrees(rotation):.3g} degrees, too much for linear theory. "
                f"{cure.capitalize()}."
            )
        elif off := linear_error(state, self._load.tightened, margin):
            warnings.append(
                f"the change of shape is too much for linear theory, which misses {off}. "
                f"{cure.capitalize()}."
            )
        if share > 1:
            warnings.append(
                f"the part buckles at about {1 / share:.2g} times this load, so this state is "
                f"unstable. Run a buckling analysis, or {cure}."
            )
        elif margin.may_flutter:
            warnings.append(f"at this load {NO_POTENTIAL}")
        return warnings

    def _large_warnings(self, bending: float) -> list[str]:
        warnings = [
            f"{load.key}.on: the face has turned so far that the pin's pressure leaves it. The "
            "force holds, but not the stress near it. Select the whole cylinder."
            for load in self._load.loads.fitted
            if isinstance(load, Bearing)
            and load.has_left_its_face(self._last.deformation.displacement)
        ]
        if bending > LOCKING_ROTATION and (locked := self._last.locked_energy()) > MAX_LOCKING:
            # That energy goes as the fourth power of the deflection, and the rest as the second.
            warnings.append(
                f"the cells are too long for this much bending, which stiffens the part by roughly "
                f"{2 * locked:.1%} or more. Raise mesh.refine."
            )
        return warnings

    def _add_path(self) -> None:
        rows = [_path_row(step, self._system.space.dim) for step in self._steps]
        table = Table("load path", list(rows[0]), [list(row.values()) for row in rows], long=True)
        self._result.tables.append(table)
        moves = {c.name: abs(value) for c, value in rows[-1].items() if c.unit == "m"}
        drawn = [name for name, size in moves.items() if size > _MIN_PLOTTED * max(moves.values())]
        if len(rows) > 1 and drawn:
            self._result.plots += [
                Plot("Load path", table.name, "load factor", drawn[1:] or drawn),
                Plot("Peak stress", table.name, "load factor", ["peak von Mises"]),
            ]


def _axes(label: str, unit: str) -> list[Column]:
    return [Column(f"{label}{axis}", unit) for axis in AXES]


def _tables(step: dict[str, Any]) -> list[Table]:
    probes = step["probes"].items()
    forces = [*step["reactions"].items(), ("(loads, about the origin)", step["applied"])]
    since = [[n, *p["displacement_from_tightened"]] for n, p in probes if step["bolts"]]
    stresses: list[list[TableValue]] = [
        [name, peak["von_mises"], peak["max_principal"], peak["safety_factor"], *peak["at"]]
        for name, peak in step["stress"].items()
    ]
    return [
        Table(
            "probes",
            [Column("probe"), *_axes("u", "m"), *_axes("r", "rad"), Column("von Mises", "Pa")],
            [[n, *p["displacement"], *p["rotation"], p["von_mises"]] for n, p in probes],
        ),
        Table("from the tightened state", [Column("probe"), *_axes("u", "m")], since),
        Table(
            "drift of the centre of rotation",
            [Column("region"), *_axes("u", "m")],
            [[name, *drift] for name, drift in step.get("centre_drift", {}).items()],
        ),
        Table(
            "acceleration of the centre of mass",
            [*_axes("a", "m/s^2"), *_axes("α", "rad/s^2")],
            [[*step["acceleration"], *step["angular_acceleration"]]]
            if "acceleration" in step
            else [],
        ),
        Table(
            "reactions",
            [Column("support"), *_axes("F", "N"), *_axes("M", "N*m")],
            [[name, *total["force"], *total["moment"]] for name, total in forces],
        ),
        Table(
            "peak stress",
            [
                Column("region"),
                Column("von Mises", "Pa"),
                Column("principal", "Pa"),
                Column("safety factor"),
                *_axes("", "m"),
            ],
            stresses,
        ),
    ]


def _path_row(step: dict[str, Any], dim: int) -> dict[Column, float]:
    row = {
        Column("load factor"): step["load_factor"],
        Column("applied force", "N"): float(np.linalg.norm(step["applied"]["force"])),
        Column("largest displacement", "m"): step["max_displacement"],
        Column("peak von Mises", "Pa"): step["stress"]["all"]["von_mises"],
    }
    turns = slice(0 if dim == 3 else 2, 3)
    for name, probe in step["probes"].items():
        row |= dict(zip(_axes(f"{name} u", "m")[:dim], probe["displacement"], strict=False))
        row |= dict(zip(_axes(f"{name} r", "rad")[turns], probe["rotation"][turns], strict=True))
    for name, drift in step.get("centre_drift", {}).items():
        row |= dict(zip(_axes(f"{name} drift ", "m")[:dim], drift, strict=False))
    for name, reaction in step["reactions"].items():
        row |= dict(zip(_axes(f"{name} F", "N")[:dim], reaction["force"], strict=False))
    return row | {
        Column(f"{name} force", "N"): bolt["force"] for name, bolt in step["bolts"].items()
    }
