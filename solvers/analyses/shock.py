"""The peak response to a shock spectrum.

As in US NRC Regulatory Guide 1.92, each mode has a rigid part and a periodic one. The rigid parts
move with the base, and add with their signs to the missing mass: all modes above the spectrum's
range. The periodic parts are combined by Der Kiureghian's complete quadratic combination, quantity
by quantity. The two sums add by squares.
"""

from __future__ import annotations

import numpy as np

from ...models.case.dynamics import Shock
from ...models.case.signals import Signal
from ...results.types import AnalysisResult, Column, Plot, Table, TableValue
from ..dynamics.drive import Drive
from ..dynamics.extremes import Swing
from ..dynamics.gauges import Gauges, ModalGauges
from ..job import Job
from ..reports.response import add_combined, judge_swing, with_deviators

_NOTABLE_MASS = 0.01
_LEVEL = 0.99  # of the highest level: a plateau is its own peak from here


def solve(job: Job, name: str, spec: Shock) -> AnalysisResult:
    signal, drive = spec.signal, Drive.of(job, name, spec, ())
    low, high = signal.places[[0, -1]]
    basis, space = drive.basis(high, spec.damping, reach=1), drive.modes.system.space
    gauges, is_mode, force = (
        ModalGauges(Gauges(drive), basis),
        basis.is_elastic_mode,
        basis.force[0],
    )
    pitches, masses = basis.resonances()[0], force[is_mode] ** 2 / basis.mass[is_mode]
    # Below the range, a shock is a sudden change of velocity.
    levels = signal.at(pitches) * np.minimum(pitches / low, 1)

    # A row for each mode at its peak, and a last one for the missing mass.
    count, inertia = len(pitches), force / np.where(is_mode, basis.mass, np.inf)
    course, base = np.zeros((3, count + 1, len(force))), np.zeros((count + 1, 1))
    course[0, :count] = np.eye(len(force))[is_mode] * levels[:, None] * force
    course[2, :count] = -np.eye(len(force))[is_mode] * levels[:, None] * inertia
    course[1, :count] = course[0, :count] * 2 * np.pi * pitches[:, None]
    base[count] = signal.values[-1]
    course[0, count], course[2, count] = base[count] * force * ~is_mode, base[count] * inertia
    rigid, peak = np.r_[rigid_shares(signal, pitches, levels), 1], _peak_frequency(signal)
    periodic, together = np.sqrt(1 - rigid[:count] ** 2), np.outer(rigid, rigid)
    together[:count, :count] += np.outer(periodic, periodic) * correlations(pitches, spec.damping)
    squares = {
        key: (np.tensordot(together, own, 1) * own).sum(axis=0)
        for key, own in with_deviators(gauges.read(course, base)).items()
    }

    total = -float(space.net_force(drive.patterns[0]) @ drive.base)
    values = {"frequencies": pitches, "levels": levels, "mass_shares": masses / total}
    result = AnalysisResult(spec.type, values | {"missing_mass": 1 - masses.sum() / total})
    products = course[0].T @ together @ course[0]
    job.solutions[name] = add_combined(result, gauges, squares, products, "peak")
    swing, title = Swing.of_products(products), "stress against the strength"
    judge_swing(result, gauges, swing, title, "at the peak", 0.5 / peak)
    columns = [Column("frequency", "Hz"), Column("acceleration", "m/s^2")]
    shares = [Column("mass", "%"), Column("rigid share")]
    rows: list[list[TableValue]] = [
        [i + 1, pitches[i], levels[i], round(100 * masses[i] / total, 4), round(rigid[i], 4)]
        for i in range(count)
    ]
    rows.append(["the rest", None, signal.values[-1], round(100 * result.missing_mass, 4), 1.0])
    result.tables += [
        Table("modes", [Column("mode"), *columns, *shares], rows, long=count > 20),
        Table("spectrum", columns, np.column_stack([signal.places, signal.values]).tolist(), True),
    ]
    result.plots = [
        Plot("Shock spectrum", "spectrum", "frequency", ["acceleration"], True, log_x=True)
    ]
    if masses[pitches < low].sum() > _NOTABLE_MASS * total:
        result.warnings.append(
            f"the spectrum starts at {low:g} Hz, above the mode at {pitches[0]:.4g} Hz. Below, it "
            "is taken to fall in proportion to the frequency. Extend it."
        )
    drive.check(result, high, basis.shapes[is_mode])
    return result


def rigid_shares(spectrum: Signal, frequencies: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """By Lindley and Yow: the last level, which is the base's own peak, over that of the mode.

    A mode below the spectrum's peak cannot follow the base, however low its level is.
    """
    last = spectrum.values[-1]
    shares = last / np.maximum(levels, last or 1)
    return np.asarray(shares * (frequencies >= _peak_frequency(spectrum)))


def _peak_frequency(spectrum: Signal) -> float:
    return float(spectrum.places[np.argmax(spectrum.values >= _LEVEL * spectrum.values.max())])


def correlations(frequencies: np.ndarray, damping: float) -> np.ndarray:
    ratio = frequencies[:, None] / frequencies
    below = (1 - ratio**2) ** 2 + 4 * damping**2 * ratio * (1 + ratio) ** 2
    return np.asarray(8 * damping**2 * (1 + ratio) * ratio**1.5 / below)
