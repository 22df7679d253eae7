"""Closed forms beside the finite-element results of the built-in structures.

An estimator gets one finished analysis. It yields what applies to that case as it is, or nothing.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from typing import Any

import numpy as np

from ...core.errors import LamellaError
from ...geometry.mesh.mesh import Region
from ...models.boundary.coupling import Coupling
from ...models.boundary.loading import Loading, Wrench
from ...models.case.case import Case
from ...models.case.materials import Material
from ...models.case.steps import load_step
from ...models.model import Model
from ...results.types import AnalysisResult, Column, Grid, Results, Table, TableValue

# kind: (module, function). An estimator is imported only when a case asks for it.
ESTIMATORS = {
    "three_leaf": ("folded", "three_leaf"),
    "gradiometer": ("folded", "gradiometer"),
    "block": ("beams", "block"),
    "shaft": ("beams", "shaft"),
    "rod": ("beams", "rod"),
    "elliptic_hinge": ("flexures", "hinge"),
    "parallelogram": ("flexures", "parallelogram"),
    "hopkinson_long": ("hopkinson", "long_support"),
    "hopkinson_short": ("hopkinson", "short_support"),
}
_OF_HEAT_AND_LOSS = {"block": ("cold_bars", "block"), "rod": ("cold_bars", "rod")}


@dataclass(frozen=True)
class Pair:
    quantity: str  # its key in results.json
    closed_form: float
    finite_element: float
    unit: str
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Solved:
    """One finished analysis, and the questions that decide whether a formula applies to it."""

    model: Model
    spec: Any
    result: AnalysisResult
    grid: Grid | None  # of its shapes

    @property
    def geometry(self) -> Any:
        return self.model.case.geometry

    def region(self, *names: str) -> Region:
        return self.model.mesh.region(names, "geometry")

    def marks(self, *names: str) -> np.ndarray:
        """For each point of the mesh, whether it is in these regions."""
        marked = np.zeros(len(self.model.mesh.points), dtype=bool)
        for name in names:
            marked[self.model.mesh.connectivity(self.region(name))] = True
        return marked

    def material(self, *names: str) -> Material | None:
        """The one material of these volumes."""
        index = self.model.materials.index[self.region(*names).cells]
        return list(self.model.case.materials.values())[index[0]] if not np.ptp(index) else None

    def is_clamped(self, face: str, within: str | None = None) -> bool:
        """Whether all of this face is fixed, and nothing outside it or outside `within` is held."""
        restraints = self.model.restraints
        return bool(
            not restraints.springs
            and not self.model.case.moved_supports
            and np.isin(np.flatnonzero(self.marks(face)), restraints.fixed).all()
            and self.marks(within or face)[restraints.nodes].all()
        )

    def is_unloaded(self, kind: str) -> bool:
        """Whether this is an analysis of that type, with no preload."""
        return bool(self.spec.type == kind and self.spec.preload is None)

    @property
    def is_large(self) -> bool:
        return bool(getattr(self.spec, "large_deflection", False))

    @cached_property
    def loading(self) -> Loading:
        return self.model.loading(self.spec.loads)

    @cached_property
    def static_forces(self) -> np.ndarray | None:
        """The nodal forces at the last level, if this is a perfect part under forces alone."""
        if "load_factor" not in self.result.values or self.spec.imperfection:
            return None
        if getattr(self.spec, "preload", None):  # its loads stay, and are not among these
            return None
        return (
            None if self.loading.strain.any() else self.result.load_factor * self.loading.forces()
        )

    def acts_on(self, forces: np.ndarray, *names: str) -> bool:
        """Whether there are forces, and all of them are on these regions."""
        return bool(forces.any() and not forces[~self.marks(*names)].any())

    def motion(self, name: str) -> tuple[np.ndarray, float]:
        """The mean displacement of a region at the last level, and its turn about z."""
        coupling = Coupling(self.model.mesh, self.region(name))
        u, points = self.result.shapes[-1].displacement, self.model.mesh.points
        if self.grid and len(u) != len(points):  # above degree 2, the shapes are on a finer grid
            from scipy.spatial import KDTree

            u = u[KDTree(self.grid.points).query(points)[1]]
        if self.is_large:
            pose = coupling.pose(u)
            return pose.shift, np.arctan2(pose.rotation[1, 0], pose.rotation[0, 0])
        motion = np.tensordot(coupling.unit_loads(coupling.centre), u[coupling.nodes], 2)
        return motion[:3], motion[5]

    def free_stiffness(self, direction: str) -> float:
        return float(self.result.free_stiffness[self.result.directions.index(direction)])


def keeps_its_place(loading: Loading) -> bool:
    """Whether the loads stay the same as the part turns: no pressure, and no force on a lever."""
    return all(
        isinstance(load, Wrench)
        and np.allclose(load.point, load.coupling.centre, 0, 1e-7 * load.coupling.mesh.extent)
        for load in loading.followers
    )


def add_estimates(results: Results, model: Model) -> None:
    """Call it on rank 0, once the analyses are done."""
    case = model.case
    kind = getattr(case.geometry, "kind", "")
    # The formulas find their parts by the structure's own names.
    if model.mesh.replaced or not all(m.young for m in case.materials.values()):
        return
    if (
        case.geometry.plane not in (None, "plane_stress")
        or len(model.piezo.cells)
        or case.actuators
    ):
        return
    mechanical, thermal = (_estimators(homes, kind) for homes in (ESTIMATORS, _OF_HEAT_AND_LOSS))
    values: dict[str, dict[str, Any]] = {}
    rows: list[list[TableValue]] = []
    notes: dict[str, list[str]] = {}
    for name, result in results.analyses.items():
        is_free = getattr(case.analyses[name], "inertia_relief", False)
        is_heat = result.type == "heat"
        is_warm = case.temperatures(name) or any(map(case.is_thermal, case.needs(name)))
        if result.status != "done" or (is_warm and not is_heat) or is_free:
            continue
        if result.values.get("plasticity", {}).get("all", {}).get("plastic_strain"):
            continue
        if (case.springs and not is_heat) or _has_steps(case, name):  # no formula has them
            continue
        solved = Solved(model, case.analyses[name], result, results.grid)
        estimators = thermal if is_heat else mechanical + thermal
        try:
            with np.errstate(all="ignore"):
                pairs = [pair for own in estimators for pair in own(solved)]
        except LamellaError as error:  # the design is beyond what the formula can take
            pairs, notes[f"There is no closed form: {error}"] = [], [name]
        except Exception as error:  # the solution stands without its estimate
            results.warnings.append(f"analyses.{name}: its closed form failed ({error!r}).")
            continue
        for pair in pairs:
            if not pair.closed_form or not np.isfinite(pair.closed_form):
                continue
            numbers = float(pair.closed_form), float(pair.finite_element)
            difference = numbers[1] / numbers[0] - 1
            values.setdefault(name, {})[pair.quantity] = {
                "closed_form": numbers[0],
                "finite_element": numbers[1],
                "difference": difference,
                "unit": pair.unit,
                "notes": list(pair.notes),
            }
            label = pair.quantity.replace("_", " ")
            rows.append([name, label, *numbers, pair.unit, round(100 * difference, 2)])
            for note in pair.notes:
                notes.setdefault(note, []).append(name)
    if values:
        results.extras["estimates"] = values
        headings = "analysis", "quantity", "closed form", "finite elements", "unit"
        columns = [*map(Column, headings), Column("difference", "%")]
        results.tables.append(Table("closed forms", columns, rows))
    if notes:
        texts: list[list[TableValue]] = [
            [", ".join(dict.fromkeys(n)), text] for text, n in notes.items()
        ]
        columns = [Column("analysis"), Column("note")]
        results.tables.append(Table("limits of the closed forms", columns, texts))


def _has_steps(case: Case, name: str) -> bool:
    """Whether its state comes of more than one set of loads on the whole, held part."""
    statics = [own for own in case.stages(name) if case.analyses[own].type == "static"]
    names = (load for own in statics for load in case.analyses[own].load_names())
    is_plain = all(load in case.loads for load in names)
    return len(statics) > 1 or not is_plain or any(load_step(case, own).released for own in statics)


def _estimators(
    homes: dict[str, tuple[str, str]], kind: str
) -> list[Callable[[Solved], Iterable[Pair]]]:
    if kind not in homes:
        return []
    module, name = homes[kind]
    return [getattr(import_module(f".{module}", __package__), name)]


def is_one_piece(solved: Solved) -> bool:
    """Whether no bolt or tie changes how the structure's own parts hold together."""
    model = solved.model
    return not model.shanks and all(
        tie.tied.all() and not len(tie.nonconforming) for tie in model.ties.values()
    )
