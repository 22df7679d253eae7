"""Temperatures and heat flows, steady or in time."""

from __future__ import annotations

from contextlib import ExitStack
from typing import Any

import numpy as np

from ...core.errors import InputError, SolveError
from ...core.parallel import all_fail_together, on_root
from ...models.analysis_checks import check_analysis
from ...models.case.analyses import MAX_HEAT_STEPS, Heat
from ...models.gauges.placed_probes import PlacedProbe, PointProbe
from ...models.joints.interfaces import in_contact
from ...models.model import Model
from ...models.thermal_checks import require_range
from ...results.types import AnalysisResult, Column, Plot, Shape, Table, TableValue
from ..fem.domain import Domain
from ..fem.space import Space
from ..fem.thermal_loads import HeatField
from ..job import Job
from ..states.solution import HeatSolution
from ..thermal.balance import LEAST_RANGE, HeatBalance, HeatState
from ..thermal.boundary import HeatLoads
from ..thermal.conduction import Conduction
from ..thermal.joints import best_conductivity, joint_matrix, parted_for_heat
from ..thermal.stepping import CROSSING, TimeStepper, first_zero

MAX_IMBALANCE = 1e-4
_ROUNDING = 1e-13  # of the terms that sum to a flow: with less, none flows
# For the bounds on the errors in time, of the range of temperatures and of a flow or a time: half
# the tolerances of the error estimate. The errors themselves are several times smaller.
_TIME_ERRORS = 5e-4, 5e-3
_SAFETY = 2  # where a property has kinks, longer steps are not always worse
_TRIES, _MOST_GAIN = 3, 1000  # with a greater gain, a step's error would be rounding
_EVEN = 1e-6  # of the temperature: a lesser difference, and the flow it drives, do not count


def solve(job: Job, name: str, spec: Heat) -> AnalysisResult:
    # Closing is collective, so it comes after a rank that has failed alone has ended the job.
    with ExitStack() as closing, all_fail_together(job.comm), job.log.step("conducting heat"):
        run = _Run(job, f"analyses.{name}", spec)
        closing.callback(run.heat.close)
        result = run.report(run.in_time() if spec.duration else run.record(run.balance.steady()))
    system, by_cell = job.system, run.by_cell
    if (space := run.heat.space) is not system.space:
        (whole,) = space.domain.gather_cells(np.arange(len(by_cell)), by_cell)
        cells, rows = system.space.domain.scatter_rows(lambda: (np.arange(len(whole)), whole))
        by_cell = rows[np.argsort(cells)]
    system.thermal.fields[name] = HeatField(by_cell, run.true_range(run.last_ends))
    job.solutions[name] = HeatSolution(system, by_cell, run.true_range(run.last_ends))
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
        check_analysis(
            model.case, model, name, model.nonconforming_ties + in_contact(model.mesh, others)
        )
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
        materials, self._probes, regions, watched = space.share(
            lambda: (
                model.materials,
                model.probes,
                {name: mesh.region(load.on, "") for name, load in loads.items()},
                mesh.region(spec.on, ""),
            )
        )
        self._watched = space.mesh.nodes(watched)
        self._index, self.heat = materials.index, Conduction(space, case, materials.index)
        self._loads = HeatLoads(self.heat, loads, regions, spec.duration or 0.0)
        joints, apart = joint_matrix(self.heat, model, mesh)
        self.balance = HeatBalance(self.heat, self._loads, joints, spec.initial)
        self._rows: list[list[float]] = []
        self._ends = np.full((len(case.materials), 2), -np.inf)  # minus the least, and the greatest
        self._time_to: float | None = None
        self._just_before: HeatState | None = None  # `time_to`
        self._errors: dict[tuple[str | int, ...], float] = {}  # from the steps in time
        self._is_draft, self._violations = job.system.is_draft, list[str]()
        self._warnings = (
            [] if mesh is None else [w for w in mesh.warnings if w not in model.mesh.warnings]
        )
        self._warnings += [
            f"the contact '{own}' is drawn open, so no heat passes." for own in apart
        ]
        on_root(job.comm, lambda: _check_without(apart, model, key.removeprefix("analyses.")))

    def record(self, state: HeatState) -> HeatState:
        mesh = self.heat.space.mesh
        self.by_cell = at = self.heat.ghosted(state.temperatures)[mesh.cells]
        own = [at[self._index == index] for index in range(len(self._ends))]
        ends = mesh.partition.max(
            [[(s * each).max(initial=-np.inf) for s in (-1, 1)] for each in own]
        )
        self._ends, self.last_ends = np.maximum(self._ends, ends), ends.max(axis=0)
        row = [state.time, -self.last_ends[0], self.last_ends[1], *self._readings(state)]
        self._rows.append(row)
        return state

    def _readings(self, state: HeatState) -> list[float]:
        """The probes' temperatures, and then the flows."""
        at = self.heat.ghosted(state.temperatures)[self.heat.space.mesh.cells]
        flows = self._loads.totals(state.temperatures, state.reactions)
        return [*(_temperature(probe, at) for probe in self._probes.values()), *flows.values()]

    def true_range(self, ends: np.ndarray) -> tuple[float, float]:
        """Without what the cells overshoot: only a heat input can take it beyond its loads'."""
        named = [*self._loads.span, self._spec.initial or np.inf]
        named = [own for own in named if np.isfinite(own)]
        inputs = [self._case.loads[name].heat or 0 for name in self._spec.loads]
        low = -ends[0] if min(inputs) < 0 else max(-ends[0], min(named))
        high = ends[1] if max(inputs) > 0 else min(ends[1], max(named))
        return float(min(low, high)), float(high)

    def in_time(self) -> HeatState:
        """Again in shorter steps, for as long as their error is not small."""
        spec, gain = self._spec, 1.0
        for _ in range(_TRIES):
            last = self._follow(stepper := TimeStepper(self.balance, spec, gain))
            of_values, of_flows = self._judge(stepper, last)
            # A flow that has nearly died away is dear to settle, so only an estimate asks for it.
            excess = max(of_values, of_flows * (self._case.mesh.estimate is not False))
            more = min(4 * excess, _MOST_GAIN / gain)
            if excess <= 1 or more < 2 or len(self._rows) * more**0.25 > MAX_HEAT_STEPS:
                break
            gain *= more
        if of_values > 2:
            self._violations.append(
                "the steps in time are too long for the tolerance. Give a shorter `step`."
            )
        if spec.until and self._time_to is None:
            self._warnings.append(
                f"after {spec.duration:g} s it is still {self._short(last):.3g} K short of "
                f"{spec.until:g} K. Raise the duration, if it can get there at all."
            )
        return last

    def _short(self, state: HeatState) -> float:
        """By how much the last node has still to reach `until`."""
        spec, mesh = self._spec, self.heat.space.mesh
        assert spec.initial is not None and spec.until is not None
        at = self.heat.ghosted(state.temperatures)[self._watched] - spec.until
        way = np.sign(spec.initial - spec.until)
        return float(mesh.partition.max((way * at).max(initial=-np.inf)))

    def _follow(self, stepper: TimeStepper) -> HeatState:
        self._rows, self._time_to, self._ends = [], None, np.full_like(self._ends, -np.inf)
        before = last = self.record(stepper.start)
        for state in stepper.walk(self._spec.duration or 0.0):
            if self._spec.until and (
                found := first_zero(stepper, self._short, before, last, state)
            ):
                self._just_before, last = found
                self._rows = [row for row in self._rows if row[0] < last.time]
                self._time_to = last.time
                return self.record(last)
            before, last = last, self.record(state)
        return last

    def _judge(self, stepper: TimeStepper, last: HeatState) -> tuple[float, float]:
        """Bounds the errors in time. Returns them over what is allowed: those of temperatures and
        of `time_to`, and those of flows."""
        rows, count = np.array(self._rows), len(self._probes)
        coarse, late = stepper.in_double_steps(rows[:, 0].tolist()), 0.0
        misses = coarse.temperatures - last.temperatures
        errors = self._readings(coarse) - rows[-1, 3:]
        if self._time_to and (before := self._just_before):  # each ends at its own time
            way = (self._short(coarse) - self._short(last)) / (
                self._short(before) - self._short(last) or 1
            )
            late = _SAFETY * abs(way) * (last.time - before.time) + CROSSING * last.time
            misses += way * (last.temperatures - before.temperatures)
            errors += way * (rows[-1, 3:] - self._readings(before))
        errors = _SAFETY * np.abs(errors)
        keys: list[tuple[str | int, ...]] = [
            ("probes", name, "temperature") for name in self._probes
        ]
        keys += [("heat_flow", name) for name in self._spec.loads]
        self._errors = dict(zip(keys, errors.tolist(), strict=True)) | {("time_to",): float(late)}
        low, high = self.true_range(self.last_ends)
        seen = [low, high, *rows[0, 1:3], *rows[:, 3 : 3 + count].flat]
        span = max(np.ptp(seen), LEAST_RANGE * high)
        worst = self.heat.space.mesh.partition.max(np.abs(misses).max(initial=0))
        worst = max([_SAFETY * worst / span, *errors[:count] / min(span, high)])
        flow = max(*np.abs(rows[-1, 3 + count :]), self._conducted(_EVEN * high))
        of_values = max(worst / _TIME_ERRORS[0], late / last.time / _TIME_ERRORS[1])
        return float(of_values), float(errors[count:].max() / flow / _TIME_ERRORS[1])

    def _conducted(self, difference: float) -> float:
        """The most heat that this difference of temperature drives through the part."""
        return best_conductivity(self._case) * self.heat.space.mesh.extent * difference

    def report(self, last: HeatState) -> AnalysisResult:
        self._refuse_extrapolation()
        spec, rows, names = self._spec, np.array(self._rows), list(self._probes)
        probes, flows = np.split(rows[:, 3:], [len(names)], axis=1)
        gross = self.heat.layout.sum(np.abs(last.reactions).sum())  # one load's may cancel
        size = max(np.abs(flows).sum(axis=1).max(), gross, np.finfo(float).tiny)
        low, high = self.true_range(self.last_ends)
        noise = self._conducted(_ROUNDING * high)
        imbalance = abs(flows[-1].sum() - last.storing) / size * (size > noise)
        if imbalance > MAX_IMBALANCE and high - low > _EVEN * high:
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
        if not self._is_draft:
            span = self.balance.range(last.temperatures)
            self._violations += self._loads.unresolved(last.time, span)
        for text in self._violations:
            result._violates(text)
        if spec.duration:
            self._add_history(result, rows, probes)
        return result

    def _add_history(self, result: AnalysisResult, rows: np.ndarray, probes: np.ndarray) -> None:
        result.values["times"] = rows[:, 0]
        result._errors = self._errors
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
