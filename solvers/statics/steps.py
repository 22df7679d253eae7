"""The load step of an analysis, from the state that it goes on from."""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from ...models.case.steps import LoadStep
from ..fem.thermal_loads import TemperatureStep
from ..states.applied_loads import AppliedLoads
from ..states.contribution import State, support_forces
from ..states.linear_static import bolt_tensions
from ..states.step import DeadLoads, Ramp, Step
from ..system import System


def assembly_step(system: System, slack: frozenset[str]) -> Step:
    """The bolts' preloads and the contacts' interferences grow together."""
    preloads = [shank.preload * (name not in slack) for name, shank in system.part.shanks.items()]
    return Step(
        system.space.size, (), np.outer((0, 1), preloads), True, yields=system.assembler.can_yield
    )


def temperatures_of(system: System, named: LoadStep) -> tuple[TemperatureStep, ...]:
    absolute = system.thermal.loads
    undone = [TemperatureStep(name, 1.0, True) for name in named.unloads if name in absolute]
    # Where a new temperature takes the same cells, it comes last and so counts.
    return (*undone, *(TemperatureStep(name) for name in sorted(named.loads) if name in absolute))


def next_step(system: System, last: State, named: LoadStep) -> Step:
    """Collective. Whatever is not named stays at the amplitude that it has reached."""
    ramps = [*_of_case(system, last, named), *_of_supports(system, last, named)]
    ramps += _of_inertia(system, last)
    earlier, own = last.step.temperatures_at(last.load_factor), temperatures_of(system, named)
    nothing, before = np.zeros(system.space.size), system.thermal.strain(earlier) if earlier else 0
    if earlier:
        ramps.append(Ramp(DeadLoads(nothing, np.asarray(before)), 1.0, 1.0))
    if own:
        ramps.append(Ramp(DeadLoads(nothing, system.thermal.strain(earlier + own) - before)))
    ramps += _replaced_changes(system, last, named) if earlier or own else []

    shanks = system.part.shanks
    forces = np.full((2, len(shanks)), np.nan)
    present = bolt_tensions(last) if named.tightens else np.zeros(len(shanks))
    for index, (name, shank) in enumerate(shanks.items()):
        if name in named.tightens:
            forces[:, index] = present[index], shank.preload
        elif name in named.slack:
            forces[:, index] = 0
    return Step(system.space.size, tuple(ramps), forces, False, earlier, own)


def _of_case(system: System, last: State, named: LoadStep) -> list[Ramp]:
    """Loads and moved supports that go the same way share a ramp."""
    ramps = [ramp for ramp in last.step.ramps if isinstance(ramp.loads, AppliedLoads)]
    groups: dict[tuple[float, float], tuple[list[str], list[str]]] = defaultdict(lambda: ([], []))
    kinds = ("names", named.loads, named.unloads), ("supports", named.moves, named.returns)
    for index, (kind, rising, falling) in enumerate(kinds):
        starts = {n: ramp.at(last.load_factor) for ramp in ramps for n in getattr(ramp.loads, kind)}
        for name in dict.fromkeys([*starts, *rising]):
            start = starts.get(name, 0.0)
            end = 1.0 if name in rising else 0.0 if name in falling else start
            if (start or end) and name not in (system.thermal.loads, named.released)[index]:
                groups[start, end][index].append(name)
    return [Ramp(AppliedLoads.named(system, *names), *ends) for ends, names in groups.items()]


def _of_inertia(system: System, last: State) -> list[Ramp]:
    """Where a support takes hold of a free part or lets go of it, the earlier inertia fades."""
    axes = last.step.axes
    if axes is None or system.released == last.system.released:
        return []
    forces = last.step.unrelieved(last.load_factor, last.shape)
    fading = DeadLoads(axes.inertia(forces, last.shape))
    fading.acceleration = axes.acceleration(forces, last.shape)
    return [Ramp(fading, 1.0, 0.0)]


def _replaced_changes(system: System, last: State, named: LoadStep) -> list[Ramp]:
    """An absolute temperature also replaces the earlier `temperature_change` of its volume."""
    ramps, nothing = [], np.zeros(system.space.size)
    heated = [own.cells for own in system.thermal.among(named.loads)]
    for name, amplitude in last.step.amplitudes(last.load_factor).items():
        strain = system.part.loading([name], []).strain
        if not system.space.sum(strain.any()):
            continue
        start = 0 * strain
        for ramp in last.step.ramps:
            if isinstance(ramp.loads, DeadLoads) and ramp.loads.cancels == name:
                start += ramp.at(last.load_factor) * np.asarray(ramp.loads.strain)
        end = 0 * start
        if name not in (*named.loads, *named.unloads):
            cells = np.concatenate([np.empty(0, int), *heated])
            end[:], end[cells] = start, -amplitude * strain[cells]
        for own, sizes in ((start, (1.0, 1.0)), (end - start, (0.0, 1.0))):
            ramps.append(Ramp(loads := DeadLoads(nothing, own), *sizes))
            loads.cancels = name
    return ramps


def _of_supports(system: System, last: State, named: LoadStep) -> list[Ramp]:
    """The reactions of supports that let go, and the places of those that take hold again."""
    space, ramps, supports = system.space, [], system.part.supports
    moving = {*named.returns, *(n for n in named.moves if supports[n].spec.is_moved)}
    holding = [n for n in (*named.moves, *named.returns) if n in last.system.released]
    for ramp in last.step.ramps:
        loads, size = ramp.loads, ramp.at(last.load_factor)
        is_kept = isinstance(loads, DeadLoads) and size and loads.strain is None
        if is_kept and not {*loads.supports} & {*holding, *named.releases}:
            ramps.append(Ramp(loads, size, 0.0 if moving & {*loads.supports} else size))

    def on_nodes(nodes: np.ndarray, values: np.ndarray) -> np.ndarray:
        field = np.zeros(space.mesh.points.shape)
        np.add.at(field, nodes, values)
        return space.assemble(field)

    reactions = support_forces(last) if named.releases or holding else {}
    for name in named.releases:
        ramps.append(Ramp(DeadLoads(on_nodes(*reactions[name]), support=name), 1.0, 0.0))
    left = last.system.constraints.project(last.u) - system.constraints.project(last.u)
    for name in holding:
        if springs := supports[name].springs:
            # Their far ends lie where they keep the force that the support has now.
            forces = space.assemble(springs.times(space.field(last.u))) + on_nodes(*reactions[name])
            place = DeadLoads(forces, support=name)
        else:
            is_ours = on_nodes(supports[name].nodes, np.ones(3)) > 0
            place = DeadLoads(0 * left, prescribed=is_ours * left, support=name)
            left = left * ~is_ours
        ramps.append(Ramp(place, 1.0, 0.0 if name in moving else 1.0))
    return ramps
