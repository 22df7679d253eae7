"""The curves, peaks and shape of a harmonic response."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...core.schema import AXES
from ...models.case.analyses import Harmonic
from ...results.types import AnalysisResult, Column, Plot, Shape, Table, TableValue
from ..states.modal_basis import ModalBasis
from .response import curve_table
from .shapes import state_shape

_NO_MOTION = 1e-6  # of the largest
_MIN_PLOTTED = 1e-4  # of the largest component
_WIDE = 10  # so wide a ratio of frequencies gets a logarithmic axis
_NO_FORCE = 1e-9  # of the nodal forces' sizes together
_NOTABLE_ENERGY = 1.1  # of that at the peak: from here, the stress is checked too
_NOTABLE_STRESS = 1.05  # of that at the peak


@dataclass(frozen=True)
class ForceBalance:
    """What the force into the supports follows from."""

    net_force: np.ndarray  # of the driving forces
    total_force: float  # the sum of their sizes
    momentum: np.ndarray  # the net mass × motion of each shape, (shapes, 3)
    follower_force: np.ndarray  # the net change that each makes in the preload, (shapes, 3)


def response_amplitudes(spec: Harmonic, basis: ModalBasis, frequencies: np.ndarray) -> np.ndarray:
    """Of the shapes. The forces of a base's displacement are those of a unit acceleration."""
    scale = -((2 * np.pi * frequencies[:, None]) ** 2) if spec.base_displacement else 1
    return np.asarray(basis.amplitudes(frequencies) * scale)


def report_response(
    spec: Harmonic, basis: ModalBasis, frequencies: np.ndarray, balance: ForceBalance
) -> AnalysisResult:
    net_force, dim = balance.net_force, basis.modes.system.space.dim
    omega = 2 * np.pi * frequencies[:, None]
    base = np.array(spec.base_displacement or spec.base_acceleration or ())
    unit = basis.amplitudes(frequencies)
    amplitudes = response_amplitudes(spec, basis, frequencies)
    result = AnalysisResult(spec.type)
    result.values = {
        "frequencies": frequencies,
        "modes_used": int(basis.is_elastic_mode.sum()),
        "probes": {},
    }
    curves: dict[Column, np.ndarray] = {Column("frequency", "Hz"): frequencies}
    peaks: list[list[TableValue]] = []
    ratios: list[str] = []
    largest_motion = np.zeros(len(frequencies))  # of any probe
    is_wide = bool(frequencies[-1] > _WIDE * frequencies[frequencies > 0].min(initial=np.inf))

    def plot(title: str, names: list[str], log_y: bool = True) -> Plot:
        return Plot(title, "response", "frequency", names, log_y, log_x=is_wide)

    for name, motions in basis.probe_motions():
        motion = amplitudes @ motions
        size = np.linalg.norm(motion[:, :3], axis=1)
        top, largest_motion = int(size.argmax()), np.maximum(largest_motion, size)
        values = result.values["probes"][name] = {
            "amplitude": np.abs(motion[:, :3]),
            "phase": np.where(
                np.abs(motion[:, :3]) > _NO_MOTION * size[:, None], np.angle(motion[:, :3]), 0
            ),
            "rotation_amplitude": np.abs(motion[:, 3:]),
            "peak": {"frequency": frequencies[top], "amplitude": size[top]},
        }
        peaks.append([name, frequencies[top], size[top]])
        for i, axis in enumerate(AXES[:dim]):
            curves[Column(f"{name} {axis}", "m")] = values["amplitude"][:, i]
            curves[Column(f"{name} phase {axis}", "rad")] = values["phase"][:, i]
        turns = range(0 if dim == 3 else 2, 3)
        curves |= {
            Column(f"{name} rotation {AXES[i]}", "rad"): np.abs(motion[:, 3 + i]) for i in turns
        }
        # A turn counts by how far it moves the part's far end.
        largest = np.abs(motion).max(axis=0) * np.repeat([1, basis.modes.system.extent], 3)
        is_drawn = largest > _MIN_PLOTTED * largest.max()
        for title, word, own in (
            ("Amplitude", "", 0),
            ("Phase", "phase ", 0),
            ("Rotation", "rotation ", 3),
        ):
            if drawn := [
                f"{name} {word}{axis}" for i, axis in enumerate(AXES) if is_drawn[own + i]
            ]:
                result.plots.append(plot(f"{title} of {name}", drawn, title != "Phase"))
        if len(base):
            is_absolute = basis.modes.system.part.probes[name].frame is None
            absolute = base * is_absolute - omega**2 * (unit @ motions[:, :3])
            values["transmissibility"] = np.abs(absolute @ base) / (base @ base)
            ratios.append(f"{name} transmissibility")
            curves[Column(ratios[-1])] = values["transmissibility"]

    # What the masses do not take up goes into the supports.
    drag = 1j * omega * spec.rayleigh.mass if spec.rayleigh else 0
    driving = net_force * (-(omega**2) if spec.base_displacement else 1)
    transmitted = driving + (omega**2 - drag) * (amplitudes @ balance.momentum)
    transmitted += amplitudes @ balance.follower_force
    result.values["transmitted_force"] = np.abs(transmitted)
    curves[Column("transmitted force", "N")] = np.linalg.norm(transmitted, axis=1)
    if not len(base) and np.linalg.norm(net_force) > _NO_FORCE * balance.total_force:
        ratios.append("force transmissibility")
        curves[Column(ratios[-1])] = np.abs(transmitted @ net_force) / (net_force @ net_force)
        result.values["force_transmissibility"] = curves[Column(ratios[-1])]
    if ratios:
        result.plots.append(plot("Transmissibility", ratios))

    _add_peak(result, basis, amplitudes, largest_motion)
    result.tables = [
        Table(
            "peaks", [Column("probe"), Column("frequency", "Hz"), Column("amplitude", "m")], peaks
        ),
        curve_table("response", curves),
    ]
    return result


def _add_peak(
    result: AnalysisResult, basis: ModalBasis, amplitudes: np.ndarray, largest_motion: np.ndarray
) -> None:
    """The shape and the stress at the frequency at which a probe moves most."""
    system, space = basis.modes.system, basis.modes.system.space
    overlaps = space.dot(basis.shapes, basis.shapes)

    def response(at: int) -> tuple[Shape, float | None]:
        """At the instant when it is furthest out, with its peak stress."""
        mix = amplitudes[at]
        mix = (mix * np.exp(-0.5j * np.angle(mix @ overlaps @ mix))).real
        stress, label = basis.stress(mix), f"Response at {frequencies[at]:.5g} Hz"
        nodal = stress.recover(system.part.materials.zones) if stress else None
        peak = float(space.mesh.partition.max(nodal.von_mises.max(initial=0))) if nodal else None
        return state_shape(system, "peak", label, mix @ basis.shapes, nodal), peak

    frequencies, squares = result.values["frequencies"], np.abs(amplitudes) ** 2
    energies, mean_motion = (
        squares @ basis.stiffness,
        np.sqrt(squares @ basis.mass.real / system.part.mass),
    )
    top, strained = int(largest_motion.argmax()), int(energies.argmax())
    if (
        largest_motion[top] < _NO_MOTION * mean_motion.max()
    ):  # as on the axis of a shaft that twists
        top = strained
    shape, peak = response(top)
    result.shapes = [shape]
    if peak is None:
        return
    result.values["peak"] = {"frequency": frequencies[top], "von_mises": peak}
    if energies[strained] > _NOTABLE_ENERGY * energies[top]:
        other = response(strained)[1]
        if other is not None and other > _NOTABLE_STRESS * peak:
            result.warnings.append(
                f"the stress reaches {other / 1e6:.4g} MPa at {frequencies[strained]:.5g} "
                f"Hz. `peak` gives that at {frequencies[top]:.5g} Hz, where a probe moves most."
            )
