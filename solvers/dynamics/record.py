"""What is kept of a transient. None of it grows with the number of steps."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from ...models.case.dynamics import STEPS_A_PERIOD, Transient
from ...models.solid.tensors import von_mises
from .extremes import LengthPeaks, Peaks, Tensions
from .oscillators import Oscillators
from .outputs import ModalOutputs, Outputs, Reading

MAX_ROWS = 10_000  # of the histories
_SNAPSHOTS = 8
# By their names in the results: their keys in a reading.
ENERGIES = {name: f"{name} energy" for name in ("work", "kinetic", "strain", "damped")}

type Instant = tuple[np.ndarray, np.ndarray]  # the displacement, and the patterns' signals


class Follower(Protocol):
    """Something that is shown every step. `largest` is the largest displacement so far."""

    def add_field(self, time: float, u: np.ndarray, signal: np.ndarray, largest: float) -> None: ...
    def add_mixtures(
        self, times: np.ndarray, mixtures: np.ndarray, outputs: ModalOutputs, largest: float
    ) -> None: ...


class Record:
    """Stresses, reactions and bolt forces include those of the state about which it moves."""

    def __init__(
        self,
        outputs: Outputs,
        spec: Transient,
        steps: int,
        parts: int,
        followers: Sequence[Follower],
    ) -> None:
        """The histories show only the last of each so many `parts`. Peaks are of all steps."""
        self.outputs, self.step, space = outputs, spec.end / steps, outputs.system.space
        self._stride, self._steps, self.count = parts * -(-steps // parts // MAX_ROWS), steps, 0
        stress, self._rest = outputs.at_rest()
        self.stress, self.followers = LengthPeaks(stress[:, :5]), followers
        self.tension = Tensions(stress, outputs.zones, outputs.brittle_slots)
        self.motion = LengthPeaks(np.zeros((space.node_count, space.dim)))
        self.peaks: dict[str, Peaks] = {}
        self._rows: list[Reading] = []
        shown = 0 if outputs.system.is_draft else spec.frames
        self._shown, self._compared = (
            np.unique(np.ceil(steps * np.arange(1, count + 1) / max(count, 1))).astype(int)
            for count in (shown, _SNAPSHOTS)
        )
        self.frames: dict[float, Instant] = {}
        self.snapshots: list[np.ndarray] = []  # for the error estimate
        # The size, the time and the instant when each is largest: the displacement, and the
        # load's work on it either way.
        rest = np.zeros(space.size), outputs.excitation.signal(0.0)
        self.extremes = dict.fromkeys(("motion", "with", "against"), (0.0, 0.0, rest))
        self._energy = 0.0
        probes = len(outputs.system.part.probes)
        self.shocks = _Shocks(spec, probes, self.step) if spec.shock_spectrum else None

    def times(self, count: int) -> np.ndarray:
        """Of the next steps."""
        return self.step * np.arange(self.count + 1, self.count + count + 1)

    def wanted(self, count: int) -> np.ndarray:
        """Which of the next steps `keep` must be given."""
        marks = np.union1d(self._shown, self._compared) - self.count - 1
        return np.asarray(marks[(marks >= 0) & (marks < count)])

    def start(self, energy: float) -> None:
        """The first kinetic energy counts as work done."""
        self._energy = energy

    def keep(self, index: int, u: np.ndarray, signal: np.ndarray) -> None:
        number = self.count + 1 + index
        if number in self._shown:
            self.frames[number * self.step] = u, signal
        if number in self._compared:
            self.snapshots.append(u)

    def offer(self, kind: str, size: float, time: float, instant: Callable[[], Instant]) -> None:
        if size > self.extremes[kind][0]:
            self.extremes[kind] = size, time, instant()

    def add(self, reading: Reading, energies: Reading) -> None:
        """The next steps."""
        reading = reading | energies
        if not self.count:
            first = self._whole({key: 0 * own[:1] for key, own in reading.items()})
            first[ENERGIES["work"]] = first[ENERGIES["kinetic"]] = np.array([self._energy])
            if (velocity := self.outputs.excitation.velocity) is not None:
                first["velocity"] = self.outputs.motions(velocity[None])[..., :3]
            self._rows.append(first | {"times": np.zeros(1)})
            self.peaks = {key: Peaks(own[0]) for key, own in _sizes(first).items()}
        times = self.times(count := len(reading["stress"]))
        reading, numbers = self._whole(reading), np.arange(self.count + 1, self.count + count + 1)
        for key, own in _sizes(reading).items():
            self.peaks[key].add(times, own)
        is_kept = (numbers % self._stride == 0) | (numbers == self._steps)
        self._rows.append({key: own[is_kept] for key, own in (reading | {"times": times}).items()})
        if self.shocks:
            self.shocks.add(reading["acceleration"])
        self.count += count

    def histories(self) -> Reading:
        return {key: np.concatenate([rows[key] for rows in self._rows]) for key in self._rows[0]}

    def _whole(self, reading: Reading) -> Reading:
        reading = reading | {key: reading[key] + own for key, own in self._rest.items()}
        return reading | {"von_mises": von_mises(reading["stress"])}


def _sizes(reading: Reading) -> Reading:
    sizes = {key: np.abs(own) for key, own in reading.items() if own.ndim > 1}
    return sizes | {"bolts": reading["bolts"], "relief": -reading["bolts"]}


class _Shocks:
    """The shock spectra of the probes: the largest absolute acceleration of each oscillator."""

    def __init__(self, spec: Transient, probes: int, step: float) -> None:
        assert spec.shock_spectrum is not None
        self.frequencies, self._ratio = (
            spec.shock_spectrum.natural_frequencies,
            0.5 / spec.shock_spectrum.quality,
        )
        self._omega = omega = np.tile(2 * np.pi * self.frequencies, 3 * probes)
        self._oscillators = Oscillators(1.0, 2 * self._ratio * omega, omega**2, step)
        self._load, self._peaks, *self._state = np.zeros((4, len(omega)))

    def add(self, accelerations: np.ndarray) -> None:
        loads = accelerations.reshape(len(accelerations), -1).repeat(len(self.frequencies), axis=1)
        q, rate = self._oscillators.advance(np.vstack([self._load, loads[:-1]]), loads)
        self._peaks = np.maximum(self._peaks, self._felt(q, rate))
        self._load, self._state = loads[-1], [q[-1], rate[-1]]

    def spectra(self) -> np.ndarray:
        """(probes, frequencies, 3). Each oscillator swings on for a period after the end."""
        count, omega = 5 * STEPS_A_PERIOD, self._omega
        root = omega * (1j * np.sqrt(1 - self._ratio**2) - self._ratio)
        start = self._state[0] + 1j * (root.real * self._state[0] - self._state[1]) / root.imag
        free = start * np.exp(root / root.imag * np.linspace(0, 2 * np.pi, count)[:, None])
        peaks = np.maximum(self._peaks, self._felt(free.real, (root * free).real))
        return np.asarray(peaks.reshape(-1, 3, len(self.frequencies)).swapaxes(1, 2))

    def _felt(self, q: np.ndarray, rate: np.ndarray) -> np.ndarray:
        return np.asarray(np.abs(self._omega * (self._omega * q + 2 * self._ratio * rate)).max(0))
