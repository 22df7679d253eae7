"""The steady response to a sine, by modal superposition with a static correction."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core.errors import SolveError
from ...models.boundary.rigid import rigid_fields
from ...models.case.analyses import Harmonic
from ...results.types import AnalysisResult
from ..job import Job
from ..reports.harmonic import Balance, report_response
from ..states.applied_loads import AppliedLoads
from ..states.modal_basis import MODE_REACH, ModalBasis
from ..states.sag import sag_warnings
from ..states.solution import Solution
from ..thermal.losses import Losses

# In half-power half-widths: where points are added on both sides of each resonance.
_ROUND_A_PEAK = np.array([0.1, 0.25, 0.5, 0.75, 1, 1.5, 2, 3, 5, 8, 13, 21])
_SAME_FREQUENCY = 1e-8


def solve(job: Job, name: str, spec: Harmonic) -> AnalysisResult:
    key, band = f"analyses.{name}", spec.frequencies or spec.range or ()
    modes = job.modes(spec.preload, key)
    system, space, about = modes.system, modes.system.space, modes.about
    if not spec.loads or not min(band):
        about.require_restraint(key)
    shifts = space.own(rigid_fields(space.mesh.points, np.zeros(3))[:3])
    inertia = modes.mass.times(shifts)
    # Seen from the base, its acceleration is a load on every mass.
    if base := spec.base_displacement or spec.base_acceleration:
        forces = -np.array(base) @ inertia
    else:
        loads = AppliedLoads.named(system, spec.loads)
        forces = loads.forces(about.state.u if about.state.large else None)

    basis = ModalBasis.build(modes, max(band), forces, spec.rayleigh or spec.damping or 0.0)
    if spec.losses:
        basis = _with_losses(job, spec, basis, key)
    balance = Balance(
        net_force=space.dot(shifts, forces),
        total_force=space.sum(np.abs(forces).sum()),
        momentum=space.dot(basis.shapes, inertia),
        follower_force=-space.dot(about.followers.whole.times(basis.shapes), shifts),
    )
    result = report_response(spec, basis, _frequencies(spec, basis), balance)
    elastic = basis.shapes[basis.is_elastic_mode]
    if len(shapes := basis.shapes[len(modes.rigid) :]):
        job.solutions[name] = Solution(about.state, shapes, len(elastic) or 1)
    result.warnings += modes.warnings + sag_warnings(about, modes.mass, elastic, forces[None])
    return result


def _with_losses(job: Job, spec: Harmonic, basis: ModalBasis, key: str) -> ModalBasis:
    """Each shape gets the loss angle that it has at its own frequency, or at the highest."""
    modes, rigid = basis.modes, len(basis.modes.rigid)
    if not modes.about.tangent.is_symmetric:
        raise SolveError(f"{key}.losses: the preload has no potential. Give `damping` instead.")
    if len(basis.shapes) == rigid:
        return basis
    top = (2 * np.pi * MODE_REACH * max(spec.frequencies or spec.range or ())) ** 2 or 1.0
    squares = 1 / np.maximum(basis.mass[rigid:], 1 / top)
    with job.log.step("finding the losses"):
        losses = Losses(
            job.case, spec, modes.state, basis.shapes[rigid:], (squares.min() ** 0.5, top**0.5)
        )
    turn = np.eye(len(basis.shapes))
    turn[rigid:, rigid:] = losses.turn_equal_modes(squares[basis.is_elastic_mode[rigid:]])
    angles = np.diag(np.asarray(sum(losses.of_shapes(np.sqrt(squares)).values())))
    return replace(
        basis,
        shapes=turn @ basis.shapes,
        force=turn @ basis.force,
        loss=np.r_[np.zeros(rigid), angles],
    )


def _frequencies(spec: Harmonic, basis: ModalBasis) -> np.ndarray:
    """Even steps, and finer ones within a few bandwidths of each resonance."""
    if spec.range is None:
        return np.unique(spec.frequencies or ())
    omega = 1 / np.sqrt(basis.mass[basis.is_elastic_mode, None].real)
    ratio = basis.damping[basis.is_elastic_mode, None].real * omega / 2
    ratio += np.broadcast_to(basis.loss, basis.mass.shape)[basis.is_elastic_mode, None] / 2
    steps = np.array([*-_ROUND_A_PEAK, 0, *_ROUND_A_PEAK])
    peaks = np.sqrt(np.maximum(1 - 2 * ratio**2, 0))
    near = omega / (2 * np.pi) * np.hstack([1 + ratio * steps, peaks])
    low, high = spec.range
    points = np.unique(
        [*np.linspace(low, high, max(spec.points, 2)), *near[(low < near) & (near < high)]]
    )
    is_new = np.diff(points) > _SAME_FREQUENCY * points[1:]
    return np.asarray(points[np.concatenate([[True], is_new])])
