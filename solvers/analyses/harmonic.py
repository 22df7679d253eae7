"""The steady response to a sine, by modal superposition with a static correction."""

from __future__ import annotations

import numpy as np

from ...models.boundary.rigid import rigid_fields
from ...models.case.analyses import Harmonic
from ...results.types import AnalysisResult
from ..dynamics.excitation import Excitation
from ..dynamics.extremes import Swing
from ..dynamics.outputs import ModalOutputs, Outputs
from ..dynamics.resonances import peaks_in
from ..dynamics.truncation import Truncation
from ..job import Job
from ..reports.harmonic import ForceBalance, report_response, response_amplitudes
from ..reports.response import judge_swing
from ..states.applied_loads import AppliedLoads
from ..states.modal_basis import ModalBasis
from ..states.sag import sag_warnings
from ..states.solution import Solution
from ..thermal.losses import with_losses

# In half-power half-widths: where points are added on both sides of each resonance.
_ROUND_A_PEAK = np.array([0.1, 0.25, 0.5, 0.75, 1, 1.5, 2, 3, 5, 8, 13, 21])
_SAME_FREQUENCY = 1e-8


def solve(job: Job, name: str, spec: Harmonic) -> AnalysisResult:
    key, band = f"analyses.{name}", spec.frequencies or spec.range or ()
    modes = job.modes(spec.preload, key, checks=True)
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

    damping = spec.rayleigh or spec.damping or 0.0
    basis = ModalBasis.build(modes, max(band), forces, damping)
    if spec.losses:
        basis = with_losses(job.case, spec, basis, max(band), key)
    balance = ForceBalance(
        net_force=space.dot(shifts, forces),
        total_force=space.sum(np.abs(forces).sum()),
        momentum=space.dot(basis.shapes, inertia),
        follower_force=-space.dot(about.followers.whole.times(basis.shapes), shifts),
    )
    frequencies = _frequencies(spec, basis, key, job.notes)
    result = report_response(spec, basis, frequencies, balance)
    outputs = ModalOutputs(own := Outputs(Excitation(key, modes, forces[None], np.zeros(3))), basis)
    swing = Swing.of_sine(response_amplitudes(spec, basis, frequencies), frequencies)
    judge_swing(result, outputs, swing, "highest stress of the band", "", 0.0)
    elastic = basis.shapes[basis.is_elastic_mode]
    if len(shapes := basis.shapes[len(modes.rigid) :]):
        worst = result.envelope["stress"]["all"]["frequency"]
        stress = swing.field(own.stresses(None)[0], outputs.fields, worst)[own.slots]
        job.solutions[name] = Solution(about.state, shapes, len(elastic) or 1, stress)
    result.warnings += modes.warnings
    result._violates(*sag_warnings(about, modes.mass, elastic, forces[None]))
    _add_errors(result, spec, Truncation.of(basis, max(band), forces, damping, frequencies))
    return result


def _add_errors(result: AnalysisResult, spec: Harmonic, left_out: Truncation | None) -> None:
    """Of each peak: from the modes left out, and from its place between two frequencies."""
    frequencies = result.frequencies
    scale = (2 * np.pi * frequencies) ** 2 if spec.base_displacement else np.ones(len(frequencies))
    for name, probe in result.probes.items():
        sizes = np.linalg.norm(probe["amplitude"], axis=1)
        top, key = int(sizes.argmax()), ("probes", name, "peak", "amplitude")
        result._errors[key] = float(scale[top] * left_out.probes[name][top]) if left_out else 0.0
        result._errors[key] += _above_samples(frequencies, sizes) if spec.range else 0.0
    if left_out:
        worst = result.envelope["stress"]["all"]["frequency"]
        share = left_out.share(1.0 * (frequencies == worst))
        if spec.range and (sizes := scale * left_out.response).any():
            share += _above_samples(frequencies, sizes) / sizes.max()
        for name, own in result.envelope["stress"].items():
            result._errors["envelope", "stress", name, "von_mises"] = share * own["von_mises"]


def _above_samples(frequencies: np.ndarray, sizes: np.ndarray) -> float:
    """Twice what a parabola through the highest point and its neighbours rises above it."""
    top = int(sizes.argmax())
    if not 0 < top < len(sizes) - 1:
        return 0.0
    near = slice(top - 1, top + 2)
    steps = frequencies[near] - frequencies[top]
    bend, slope, _ = np.polyfit(steps / np.ptp(steps), sizes[near] - sizes[top], 2)
    return float(-(slope**2) / (2 * bend)) if bend < 0 else 0.0


def _frequencies(spec: Harmonic, basis: ModalBasis, key: str, warnings: list[str]) -> np.ndarray:
    """Even steps, and finer ones within a few bandwidths of each resonance."""
    if spec.range is None:
        return np.unique(spec.frequencies or ())
    centre, ratio = (
        own[:, None] for own in peaks_in(basis, *spec.range, f"{key}.damping", warnings)
    )
    steps = np.array([*-_ROUND_A_PEAK, 0, *_ROUND_A_PEAK])
    peaks = np.sqrt(np.maximum(1 - 2 * ratio**2, 0))
    near = centre * np.hstack([1 + ratio * steps, peaks])
    low, high = spec.range
    points = np.unique(
        [*np.linspace(low, high, max(spec.points, 2)), *near[(low < near) & (near < high)]]
    )
    is_new = np.diff(points) > _SAME_FREQUENCY * points[1:]
    return np.asarray(points[np.concatenate([[True], is_new])])
