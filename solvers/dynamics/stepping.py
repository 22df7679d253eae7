"""The two ways through a transient: by modes with a static correction, or by direct steps."""

from __future__ import annotations

from functools import partial

import numpy as np

from ...models.case.analyses import Rayleigh
from ..linalg.matrix import Matrix
from ..linalg.terms import LowRankTerm
from ..states.reduced_model import ReducedModel
from .oscillators import GAMMA, TimeHistory, oscillators, two_stages
from .outputs import ModalOutputs, Outputs, Reading
from .record import ENERGIES, Instant, Record

_ROUNDING = 1e-7  # of one pass through the factorisation: with more, each solve is refined
_VELOCITY_PASSES = 3
_INSTANT = 1e-3  # of a step: the lag of a shape that follows its load


def by_modes(record: Record, outputs: ModalOutputs, history: TimeHistory, steps: int) -> None:
    basis, step, space = outputs.basis, record.step, outputs.outputs.system.space
    force, stiffness = basis.force[0], basis.stiffness
    # A correction that is too quick for the steps would only ring at a frequency of no mode.
    is_static = (stiffness > 0) & ~basis.is_elastic_mode & (basis.mass < (step / np.pi) ** 2)
    mass = np.where(is_static, (_INSTANT * step) ** 2, basis.mass)
    damping = np.maximum(basis.damping, 2 * mass**0.5 * is_static)
    dampers, moving = basis.dampers, ~is_static
    excitation, rates = outputs.outputs.excitation, basis.force[1:].sum(axis=0) / mass * moving
    equations = oscillators(mass, damping, stiffness, step, dampers, rates)
    shapes = basis.shapes.reshape(len(force), space.node_count, space.dim).astype(np.float32)
    before, totals = np.array([0 * rates, rates]), np.array([[rates**2 @ mass / 2], [0]])
    record.start(totals[0, 0])
    for starts, ends in history.on_steps(step * steps, steps):
        times, loads = record.times(len(ends)), (np.outer(starts, force), np.outer(ends, force))
        outputs.outputs.system.log.progress(f"step {record.count + len(ends):,} of {steps:,}")
        q, rate = equations.advance(*loads)
        resisting = damping * rate + stiffness * q + (dampers.forces(rate) if dampers else 0)
        acceleration = (loads[1] - resisting) / mass * moving
        mixtures = outputs.with_signal(q, signal := excitation.signal(ends))
        record.stress.add_mixtures(times, mixtures, outputs.fields[..., :5])
        record.tension.add_mixtures(times, mixtures, outputs.fields)
        size = _add_motions(record, times, q, signal, shapes, basis)
        for follower in record.followers:
            follower.add_mixtures(times, mixtures, outputs, size)
        for index in record.wanted(len(ends)):
            record.keep(index, q[index] @ basis.shapes, signal[index])

        # Within a step the rate is taken as the parabola with the right ends and the right mean.
        q_0, rate_0 = (
            np.vstack([own, new[:-1]]) for own, new in zip(before, (q, rate), strict=True)
        )
        mean, gain = (q - q_0) / step, rate - rate_0
        work = step * ((loads[0] + loads[1]) / 2 * mean + (loads[1] - loads[0]) * gain / 12)
        terms = np.array([mean, gain / 12**0.5, (rate + rate_0 - 2 * mean) / 20**0.5])
        lost = step * (terms**2).sum(axis=0) @ (damping * moving)
        work = np.where(moving, work, (q**2 - q_0**2) / 2)
        if dampers:
            taken = step * (terms * dampers.forces(terms)).sum(axis=0)
            lost, work = lost + taken.sum(axis=1), work + taken * is_static
        totals = totals[:, -1:] + np.cumsum([work.sum(axis=1), lost], axis=1)
        energies = _energies(totals, rate**2 @ (mass * moving) / 2, q**2 @ stiffness / 2)
        record.add(outputs.read(np.array([q, rate, acceleration]), signal), energies)
        before = np.array([q[-1], rate[-1]])


def _add_motions(
    record: Record,
    times: np.ndarray,
    q: np.ndarray,
    signal: np.ndarray,
    fields: np.ndarray,
    basis: ReducedModel,
) -> float:
    """Returns the largest displacement so far."""

    def state(at: int) -> tuple[np.ndarray, np.ndarray]:
        return q[at] @ basis.shapes, signal[at]

    record.motion.add_mixtures(times, q, fields)
    own = record.motion.values, record.motion.times
    best = (own[0].max(), own[1][own[0].argmax()]) if own[0].size else (0.0, 0.0)
    size, time = max(record.outputs.system.comm.allgather(best))
    record.offer("motion", size, time, partial(state, int(np.searchsorted(times, time))))
    works = q @ (basis.force[-1 * (not basis.force[0].any())] * basis.stiffness)
    for kind, work in (("with", works), ("against", -works)):
        top = work.argmax()
        record.offer(kind, work[top], times[top], partial(state, top))
    return float(size)


def directly(
    record: Record, outputs: Outputs, history: TimeHistory, steps: int, given: Rayleigh
) -> None:
    """One factorisation serves all steps."""
    system, step, modes = outputs.system, record.step, outputs.excitation.modes
    space, forces, short = system.space, outputs.excitation.patterns[0], GAMMA * record.step
    stiffness, mass, drag, viscous = modes.stiffness, modes.mass, given.mass, given.stiffness
    dampers = Matrix()
    if len(modes.dampers):
        dampers = Matrix.of(LowRankTerm(space, modes.dampers, np.ones(len(modes.dampers))))
    equations = system.factorise(
        mass * (1 + short * drag) + stiffness * (short * (viscous + short)) + dampers * short
    )
    pushes = outputs.excitation.patterns[-1]
    rough, true = equations.inverse(pushes), equations.solve(pushes)
    is_exact = bool(space.norm(rough - true) > _ROUNDING * space.norm(true))

    def accelerate(u: np.ndarray, v: np.ndarray, signal: float) -> np.ndarray:
        left = signal * forces - stiffness.times(u + viscous * v, is_exact) - dampers.times(v)
        left = left - drag * mass.times(v) if drag else left
        return equations.solve(left) if is_exact else equations.inverse(left)

    u, v = np.zeros((2, space.size))
    excitation, patterns = outputs.excitation, outputs.excitation.patterns
    if excitation.velocity is not None:
        # The velocity that has the momentum, but for waves that are too quick for the steps.
        for _ in range(_VELOCITY_PASSES):
            v = v + equations.solve(patterns[-1] - mass.times(v))
    totals, power = np.array([[space.dot(v, mass.times(v)) / 2], [0]]), 0.0
    record.start(totals[0, 0])
    straining = modes.pencil.off_rigid[0](forces if space.norm(forces) else patterns[-1])
    for starts, ends in history.on_steps(step * steps, steps):
        rows, gauges, wanted = [], [], record.wanted(len(ends))
        for index, time in enumerate(record.times(len(ends))):
            if (number := record.count + index + 1) % max(steps // 20, 1) == 0:
                system.log.progress(f"step {number:,} of {steps:,}")
            loads = starts[index], ends[index]
            u, v, a, early = two_stages(u, v, loads, step, accelerate)
            elastic, momentum = stiffness.times(u, is_exact), mass.times(v)
            damped = dampers.times(v) + (viscous * stiffness.times(v, is_exact) if viscous else 0)
            residual = elastic + damped + mass.times(a) + drag * momentum - loads[1] * forces
            worked = (1 - GAMMA) * (loads[0] + GAMMA * (loads[1] - loads[0])) * early
            pairs = [worked + GAMMA * loads[1] * v, v, v, u], [forces, damped, momentum, elastic]
            work, lost, kinetic, strain = space.sum(np.array(list(map(np.dot, *pairs))))
            lost, power = (power + lost + drag * kinetic) / 2, lost + drag * kinetic
            field, at_probes = outputs.stresses(u, signal := excitation.signal(loads[1]))
            record.stress.add_field(time, field[:, :5])
            record.tension.add_field(time, field)
            record.motion.add_field(time, u.reshape(-1, space.dim))
            size, along = (
                space.mesh.partition.max(record.motion.values.max(initial=0)),
                space.dot(u, straining),
            )
            for kind, own in (("motion", size), ("with", along), ("against", -along)):
                record.offer(kind, own, time, partial(_instant, u, signal))
            for follower in record.followers:
                follower.add_field(time, u, signal, size)
            if index in wanted:
                record.keep(index, u, signal)
            gauges.append(outputs.gauges(u, signal) | {"stress": at_probes})
            read = (
                outputs.motions(np.array([u, v, a])),
                outputs.reactions(residual, u + viscous * v),
            )
            rows.append((*read, work, lost, kinetic, strain))
        motions, reactions, work, lost, kinetic, strain = map(np.array, zip(*rows, strict=True))
        totals = totals[:, -1:] + step * np.cumsum([work, lost], axis=1)
        others = {key: np.array([own[key] for own in gauges]) for key in gauges[0]}
        reading = outputs.reading(
            motions.swapaxes(0, 1), excitation.signal(ends), reactions, others
        )
        record.add(reading, _energies(totals, kinetic / 2, strain / 2))
    equations.close()


def _instant(u: np.ndarray, signal: np.ndarray) -> Instant:
    return u, signal


def _energies(totals: np.ndarray, kinetic: np.ndarray, strain: np.ndarray) -> Reading:
    return dict(zip(ENERGIES.values(), (totals[0], kinetic, strain, totals[1]), strict=True))
