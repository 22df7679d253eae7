"""The stiffness about a loaded state, for modes, buckling, response and stiffness."""

from __future__ import annotations

from ..core.errors import SolveError
from .equations import Equations
from .job import Job, State
from .linear import tightening
from .matrix import Matrix


def stress_stiffness(state: State) -> Matrix:
    """What the stress and the turning loads of a small-deflection state add to the stiffness."""
    job = state.job
    with job.log.step("assembling"):
        geometric = Matrix.of(job.assembler.geometric_stiffness(state.u, state.strain()))
    return geometric + job.additions(lambda: state.loading.stiffness(None, state.factor))


def tangent(state: State) -> Matrix:
    """The whole stiffness of a large-deflection state."""
    job = state.job
    with job.log.step("assembling", announce=False):
        solid = Matrix.of(job.assembler.tangent(state.u, state.strain()))
    turns = job.from_root(lambda: bool(state.loading.turning))
    whole = job.domain.gather(state.u) if turns else None
    return solid + job.springs + job.additions(lambda: state.loading.stiffness(whole, state.factor))


def keep_stiffness(state: State, equations: Equations) -> None:
    """Spare the analyses about this state a factorisation."""
    if earlier := state.job.shared.get(stiffness_about):
        earlier[1].close()
    state.job.shared[stiffness_about] = state, equations, equations.matrix


def stiffness_about(job: Job, preload: str | None, key: str) -> tuple[State, Equations, Matrix]:
    """The state of `preload`, or the tightened one; its equations; its matrix without pins."""
    state = tightening(job).state if preload is None else job.states[preload]
    job = state.job
    if preload is None and not job.case.bolts:
        return state, job.linear, job.solid + job.springs

    # Analyses about one state share its factor, and the next state takes over its memory.
    kept = job.shared.get(stiffness_about)
    if kept is None or kept[0] is not state:
        matrix = (
            tangent(state) if state.large else job.solid + job.springs + stress_stiffness(state)
        )
        job.shared.pop(stiffness_about, None)
        kept = state, job.factorise(matrix + job.pins, kept and kept[1].solver), matrix
        job.shared[stiffness_about] = kept
    if kept[1].negative_count:
        cause = "the bolts' preload" if preload is None else f"the load of '{preload}'"
        raise SolveError(
            f"{key}: {cause} is beyond the buckling load, so the state is unstable. Lower it."
        )
    return kept
