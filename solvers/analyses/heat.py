"""Temperatures and heat flows, steady or in time."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ...core.errors import InputError, SolveError
from ...core.parallel import on_root
from ...models.case.analyses import Heat
from ...models.gauges.placed_probes import PlacedProbe, PointProbe
from ...models.joints.interfaces import in_contact
from ...models.model import Model
from ...models.thermal_checks import check_heat, require_range
from ...results.types import AnalysisResult, Column, Plot, Shape, Table, TableValue
from ..fem.domain import Domain
from ..fem.space import Space
from ..fem.thermal_loads import HeatField
from ..job import Job
from ..states.solution import Temperatures
from ..thermal.balance import Balance, Moment
from ..thermal.boundary import HeatLoads
from ..thermal.conduction import Conduction
from ..thermal.joints import best_conductivity, joint_matrix, parted_for_heat

MAX_IMBALANCE = 1e-4
_ROUNDING = 1e-13  # of the terms that sum to a flow: with less, none flows
_SECANTS = 3  # that find the time at which a temperature is reached


def solve(job: Job, name: str, spec: Heat) -> AnalysisResult:
    with job.log.step("conducting heat"):
        run = _Run(job, f"analyses.{name}", spec)
        try:
            result = run.report(
                run.in_time() if spec.duration else run.record(run.balance.steady())
            )
        finally:
            run.heat.close()
    system, by_cell = job.system, run.by_cell
    if (space := run.heat.space) is not system.space:
        (whole,) = space.domain.gather_cells(np.arange(len(by_cell)), by_cell)
        cells, rows = system.space.domain.scatter_rows(lambda: (np.arange(len(whole)), whole))
        by_cell = rows[np.argsort(cells)]
    system.thermal.fields[name] = HeatField(by_cell, run.true_range(run.last_ends))
    job.solutions[name] = Temperatures(system, by_cell, run.true_range(run.last_ends))
    shown = system.view.values(by_cell[..., None])
    label = f"At {result.times[-1]:.5g} s" if spec.duration else "Steady state"
    result.shapes = [
        Shape("temperature", label, 0 * shown.repeat(3, 1), fields={"temperature": shown[:, 0]})
    ]
    return result


def _check_without(contacts: list[str], model: Model, name: str) -> None:
    """The model's own check took every contact for a path of heat."""
    if not contacts:
        return
    others = {own: tie for own, tie in model.ties.items() if own not in contacts}
    try:
        check_heat(model.case, model, name, model.bridged + in_contact(model.mesh, others))
    except InputError as error:
        raise InputError(f"{error} The contact '{contacts[0]}' is drawn open.") from None


class _Run:
    def __init__(self, job: Job, key: str, spec: Heat) -> None:
        case, model, space = job.case, job.system.model, job.system.space
        self._case, self._key, self._spec = case, key, spec
        mesh = on_root(job.comm, lambda: model.mesh)
        if any(tie.conductance and tie.type != "contact" for tie in case.ties.values()):
            mesh = on_root(job.comm, lambda: parted_for_heat(model))
            space = Space(Domain(job.comm, mesh), space.cell.degree)
        loads = {name: case.loads[name] for name in spec.loads}
        materials, self._probes, regions, self._watched = space.share(
            lambda: (
                model.materials,
                model.probes,
                {name: mesh.region(load.on, "") for name, load in loads.items()},
                mesh.region(spec.on, ""),
            )
        )
        self._index, self.heat = materials.index, Conduction(space, case, materials.index)
        self._loads = HeatLoads(self.heat, loads, regions)
        joints, apart = joint_matrix(self.heat, model, mesh)
        self.balance = Balance(self.heat, self._loads, joints)
        self._rows: list[list[float]] = []
        self._ends = np.full((len(case.materials), 2), -np.inf)  # minus the least, and the greatest
        self._time_to: float | None = None
        self._warnings = (
            [] if mesh is None else [w for w in mesh.warnings if w not in model.mesh.warnings]
        )
        self._warnings += [
            f"the contact '{own}' is drawn open, so no heat passes." for own in apart
        ]
        on_root(job.comm, lambda: _check_without(apart, model, key.removeprefix("analyses.")))

    def record(self, moment: Moment) -> Moment:
        mesh = self.heat.space.mesh
        self.by_cell = at = self.heat.ghosted(moment.temperatures)[mesh.cells]
        own = [at[self._index == index] for index in range(len(self._ends))]
        ends = mesh.partition.max(
            [[(s * each).max(initial=-np.inf) for s in (-1, 1)] for each in own]
        )
        self._ends, self.last_ends = np.maximum(self._ends, ends), ends.max(axis=0)
        probes = [_temperature(probe, at) for probe in self._probes.values()]
        flows = self._loads.totals(moment.temperatures, moment.reactions)
        self._rows.append(
            [moment.time, -self.last_ends[0], self.last_ends[1], *probes, *flows.values()]
        )
        return moment

    def true_range(self, ends: np.ndarray) -> tuple[float, float]:
        """Without what the cells overshoot: only a heat input can take it beyond its loads'."""
        named = [*self._loads.span, self._spec.initial or np.inf]
        named = [own for own in named if np.isfinite(own)]
        inputs = [self._case.loads[name].heat or 0 for name in self._spec.loads]
        low = -ends[0] if min(inputs) < 0 else max(-ends[0], min(named))
        high = ends[1] if max(inputs) > 0 else min(ends[1], max(named))
        return float(min(low, high)), float(high)

    def in_time(self) -> Moment:
        spec, mesh = self._spec, self.heat.space.mesh
        assert spec.initial is not None and spec.duration is not None
        nodes, way = mesh.nodes(self._watched), np.sign(spec.initial - (spec.until or 0))

        def short(moment: Moment) -> float:
            """By how much the last node has still to reach the temperature."""
            at = self.heat.ghosted(moment.temperatures)[nodes] - (spec.until or 0)
            return float(mesh.partition.max((way * at).max(initial=-np.inf)))

        moments = self.balance.in_time(spec.initial, spec.duration)
        last = self.record(next(moments))
        for moment in moments:
            if spec.until and short(moment) <= 0:
                last = self.record(self._crossing(last, moment, short))
                self._time_to = last.time
                break
            last = self.record(moment)
        if spec.until and self._time_to is None:
            self._warnings.append(
                f"after {spec.duration:g} s it is still {short(last):.3g} K short of "
                f"{spec.until:g} K. Raise the duration, if it can get there at all."
            )
        return last

    def _crossing(self, start: Moment, end: Moment, short: Callable[[Moment], float]) -> Moment:
        low, high, found = (start.time, short(start)), (end.time, short(end)), end
        for _ in range(_SECANTS):
            time = low[0] + low[1] * (high[0] - low[0]) / (low[1] - high[1])
            found = self.balance.after(start, time - start.time)
            low, high = ((time, miss), high) if (miss := short(found)) > 0 else (low, (time, miss))
        return found

    def report(self, last: Moment) -> AnalysisResult:
        self._refuse_extrapolation()
        spec, rows, names = self._spec, np.array(self._rows), list(self._probes)
        probes, flows = np.split(rows[:, 3:], [len(names)], axis=1)
        size = max(np.abs(flows).sum(axis=1).max(), np.finfo(float).tiny)
        low, high = self.true_range(self.last_ends)
        noise = _ROUNDING * best_conductivity(self._case) * self.heat.space.mesh.extent * high
        imbalance = abs(flows[-1].sum() - last.storing) / size * (size > noise)
        if imbalance > MAX_IMBALANCE and high - low > 1e-6 * high:
            raise SolveError(f"the heat flows miss their balance by {imbalance:.1g} of their size.")
        values: dict[str, Any] = {
            "probes": {name: {"temperature": probes[-1, i]} for i, name in enumerate(names)},
            "heat_flow": dict(zip(spec.loads, flows[-1], strict=True)),
            "min_temperature": low,
            "max_temperature": high,
            "imbalance": imbalance,
        }
        result = AnalysisResult(spec.type, values, warnings=self._warnings)
        places: list[list[TableValue]] = [["(coldest)", low], ["(warmest)", high]]
        places += [[name, probes[-1, i]] for i, name in enumerate(names)]
        result.tables = [
            Table("temperatures", [Column("probe"), Column("temperature", "K")], places),
            Table(
                "heat flows",
                [Column("load"), Column("into the part", "W")],
                [*map(list, values["heat_flow"].items())],
            ),
        ]
        if self._loads.clashes:
            result.warnings.append(
                f"{' and '.join(self._loads.clashes)} hold shared nodes at different temperatures, "
                "so the flow between them grows with every refinement. Separate their regions."
            )
        if spec.duration:
            self._add_history(result, rows, probes)
        return result

    def _add_history(self, result: AnalysisResult, rows: np.ndarray, probes: np.ndarray) -> None:
        result.values["times"] = rows[:, 0]
        for own, history in zip(result.probes.values(), probes.T, strict=True):
            own["temperatures"] = history
        if self._spec.until:
            result.values["time_to"] = self._time_to
            columns = [Column("temperature", "K"), Column("reached at", "s")]
            result.tables.insert(
                0, Table("time to temperature", columns, [[self._spec.until, self._time_to]])
            )
        rows[:, 1:3] = np.clip(rows[:, 1:3], *self.true_range(self._ends.max(axis=0)))
        warmth = [f"{name} temperature" for name in ("(coldest)", "(warmest)", *self._probes)]
        flows = [f"{name} flow" for name in self._spec.loads]
        columns = [
            Column("time", "s"),
            *(Column(n, "K") for n in warmth),
            *(Column(n, "W") for n in flows),
        ]
        result.tables.append(Table("history", columns, rows.tolist(), long=True))
        result.plots = [
            Plot("Temperatures", "history", "time", warmth),
            Plot("Heat flows", "history", "time", flows, log_x=True),
        ]

    def _refuse_extrapolation(self) -> None:
        for (name, material), ends in zip(self._case.materials.items(), self._ends, strict=True):
            if not np.isfinite(ends).all():
                continue
            if (span := self.true_range(ends))[0] <= 0:
                raise SolveError("the temperature falls below 0 K. Take less heat out.")
            for key in ("conductivity", *["specific_heat"] * bool(self._spec.duration)):
                require_range(
                    material.curves.get(key, ()), *span, f"materials.{name}.{key}", self._key
                )


def _temperature(probe: PlacedProbe, by_cell: np.ndarray) -> float:
    if isinstance(probe, PointProbe):
        return float(probe.first.values(by_cell[probe.first.cells, :, None])[0, 0])
    rule = probe.coupling.rule
    field = np.zeros((len(rule.mesh.points), 1))
    field[rule.mesh.cells, 0] = by_cell
    return float(rule.mean(rule.sample(field))[0])
