"""What drives a load step: its forces, or the supports that it moves."""

from __future__ import annotations

import numpy as np

from ..states.contribution import State, support_forces


def driving_forces(state: State) -> np.ndarray:
    """The nodal forces of the loads that change, and the reactions of the supports that move."""
    step, space = state.step, state.system.space
    ramps = [ramp for ramp in step.ramps if ramp.start != ramp.end]
    parts = (ramp.at(state.load_factor) * ramp.loads.forces(state.shape) for ramp in ramps)
    forces = sum(parts, np.zeros(space.size))
    if moved := {name for ramp in ramps for name in ramp.loads.supports}:
        nodal = np.zeros(space.mesh.points.shape)
        for name, (nodes, reaction) in support_forces(state).items():
            np.add.at(nodal, nodes, reaction * (name in moved))
        forces = forces + space.assemble(nodal)
    return forces


def driving_force(state: State) -> float:
    """Of moved supports alone: their work for a unit of load factor. Otherwise zero."""
    space, step = state.system.space, state.step
    moved = step.moved(state.load_factor, True, 1)
    if space.norm(step.force_rate()) or not space.norm(moved):
        return 0.0
    return float(space.dot(driving_forces(state), moved))


def rest_factor(state: State) -> float | None:
    """If the step changes only forces: the load factor at which they are all zero."""
    space, step = state.system.space, state.step
    ramps = [ramp for ramp in step.ramps if ramp.start != ramp.end]
    factors = {r.start / (r.start - r.end) + 0.0 for r in ramps if space.norm(r.loads.forces())}
    is_alone = not space.norm(step.rate.prescribed) and step.rate.strain is None
    return factors.pop() if len(factors) == 1 and is_alone else None
