"""Stationary random vibration: the spectra of the response, and their integrals."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core.errors import InputError
from ...models.case.dynamics import Random
from ...models.case.signals import Signal
from ...results.types import AnalysisResult, Column, Plot, Table, TableValue
from ..dynamics.excitation import Excitation
from ..dynamics.extremes import Swing
from ..dynamics.outputs import ModalOutputs, Outputs, Reading
from ..dynamics.resonances import peaks_in
from ..dynamics.truncation import Truncation
from ..job import Job
from ..reports.response import (
    add_combined,
    axis_curves,
    curve_table,
    judge_swing,
    put,
    with_deviators,
)
from ..states.modal_basis import round_peaks
from ..thermal.losses import with_losses

SIGMAS = 3  # standard deviations, at which a design is judged
_POWERS = {"displacement": 4, "velocity": 2}  # of ω, which give the acceleration's density
_PANEL, _CLOSER, _GAUSS = 1.1, 2.0, 4  # ratios of the panels' ends, and round a peak; their points
_RISE = 2.0  # the logarithm of the most by which a level changes within a panel
_SHOWN, _SHOWN_CLOSER, _MOST_ROWS = 300, 1.6, 2000
_CHUNK = 2000  # frequencies
_MIN_PLOTTED = 1e-8  # of the largest component's density


def solve(job: Job, name: str, spec: Random) -> AnalysisResult:
    signal, is_joint = spec.density, spec.correlation == 1
    excitation = Excitation.of(
        job, name, spec, [spec.loads] if is_joint else [[n] for n in spec.loads]
    )
    if not is_joint:  # into patterns that are independent
        shares, mixtures = np.linalg.eigh(np.where(np.eye(len(spec.loads)), 1, spec.correlation))
        excitation = replace(
            excitation, patterns=(mixtures * np.sqrt(shares.clip(0))).T @ excitation.patterns
        )
    highest, damping = signal.places[-1], spec.rayleigh or spec.damping or 0.0
    basis = excitation.basis(highest, damping)
    if spec.losses:
        basis = with_losses(job.case, spec, basis, highest, excitation.key)
    peaks = peaks_in(basis, signal.places[0], highest, f"{excitation.key}.damping", job.notes)
    response = _Response(ModalOutputs(Outputs(excitation), basis, spec.rayleigh), signal, *peaks)
    if not response.widths[
        (response.peaks >= signal.places[0]) & (response.peaks <= highest)
    ].all():
        raise InputError(
            f"{excitation.key}.damping: a mode in the band has none, so its RMS is infinite. Give "
            "some."
        )
    result = AnalysisResult(spec.type)
    with job.log.step("integrating the spectra"):
        squares, products = response.integrals()
        job.solutions[name] = add_combined(result, response.outputs, squares, products, "RMS")
        _add_spectra(result, response, squares)
    _add_input(result, response)
    swing, lasting = Swing.of_products(SIGMAS**2 * products), 0.5 / signal.places[0]
    judge_swing(result, response.outputs, swing, f"stress at {SIGMAS}σ", f"at {SIGMAS}σ", lasting)
    excitation.check(result, highest, basis.shapes[basis.is_elastic_mode])
    points, weights = response.quadrature()
    if left_out := Truncation.of(basis, highest, excitation.patterns, damping, points):
        levels = weights * signal.at(points) * (2 * np.pi * points) ** _POWERS.get(signal.kind, 0)
        result._relative_error = left_out.share(levels)
        for probe, own in left_out.probes.items():
            result._errors["probes", probe, "rms_displacement"] = float(np.sqrt(levels @ own**2))
    return result


class _Response:
    def __init__(
        self, outputs: ModalOutputs, signal: Signal, peaks: np.ndarray, widths: np.ndarray
    ) -> None:
        self.outputs, self.signal = outputs, signal
        self.peaks, self.widths = peaks, widths

    def frequencies(self, even: int, closer: float, rows: np.ndarray) -> np.ndarray:
        low, high = self.signal.places[[0, -1]]
        near = round_peaks(self.peaks, self.widths, closer)
        return np.unique(
            [*np.geomspace(low, high, even), *rows, *near[(near > low) & (near < high)]]
        )

    def densities(self, frequencies: np.ndarray, weights: np.ndarray) -> tuple[Reading, np.ndarray]:
        """Times the weights: of each reading, and the sum of those of the amplitudes' products."""
        omega, basis = 2 * np.pi * frequencies[:, None], self.outputs.basis
        level = np.sqrt(weights * self.signal.at(frequencies))[:, None]
        level = level * omega ** (_POWERS.get(self.signal.kind, 0) / 2)
        squares, products = dict[str, np.ndarray](), np.zeros((len(basis.mass),) * 2)
        for unit, own in zip(np.eye(len(basis.force)), basis.amplitudes(frequencies), strict=True):
            q = level * own
            reading = self.outputs.read(
                np.array([q, 1j * omega * q, -(omega**2) * q]), level * unit
            )
            reading["absolute"] = reading["acceleration"] / omega[..., None] ** 2
            for key, values in with_deviators(reading).items():
                squares[key] = squares.get(key, 0) + np.abs(values) ** 2
            products += q.real.T @ q.real + q.imag.T @ q.imag
        return squares, products

    def quadrature(self) -> tuple[np.ndarray, np.ndarray]:
        """Gauss's rule on panels that end at each row, and shrink towards each peak and along each
        steep slope. So any Q serves, and any line in the spectrum."""
        places, values = self.signal.places, self.signal.values
        even, ends = 2 + int(np.log(places[-1] / places[0]) / np.log(_PANEL)), [places]
        if not self.signal.is_linear:
            rises = np.abs(np.diff(np.log(np.where(values > 0, values, np.nan))))
            for row in np.flatnonzero(rises > _RISE):
                count = 2 + int(rises[row] / _RISE)
                ends.append(np.geomspace(places[row], places[row + 1], count)[1:-1])
        cuts = self.frequencies(even, _CLOSER, np.concatenate(ends))
        at, weights = np.polynomial.legendre.leggauss(_GAUSS)
        halves = np.diff(cuts)[:, None] / 2
        return (cuts[:-1, None] + halves * (1 + at)).ravel(), (halves * weights).ravel()

    def integrals(self) -> tuple[Reading, np.ndarray]:
        points, weights = self.quadrature()
        totals: Reading = {}
        for start in range(0, len(points), _CHUNK):
            own = slice(start, start + _CHUNK)
            squares, products = self.densities(points[own], weights[own])
            sums = {key: values.sum(axis=0) for key, values in squares.items()}
            totals = {k: totals.get(k, 0) + v for k, v in (sums | {"products": products}).items()}
        return totals, totals.pop("products")


def _add_input(result: AnalysisResult, response: _Response) -> None:
    signal, (points, weights) = response.signal, response.quadrature()
    result.values["measured"] = signal.is_linear
    note = (
        "The rows are a specification, joined on logarithmic axes. For bins, set measured = true."
    )
    if signal.is_linear:
        note = "The rows are measured bins, whose sum is kept. Otherwise set measured = false."
    columns = [Column("from", "Hz"), Column("to", "Hz"), Column("RMS", signal.unit)]
    row: list[TableValue] = [*signal.places[[0, -1]], np.sqrt(weights @ signal.at(points))]
    result.tables.append(Table("input", columns, [row], note=note))


def _add_spectra(result: AnalysisResult, response: _Response, squares: Reading) -> None:
    system, places = response.outputs.outputs.system, response.signal.places
    # Of very many rows, the highest of each group is shown, so that no line is lost.
    stride, levels = 1 + len(places) // _MOST_ROWS, response.signal.values
    groups = np.pad(levels, (0, -len(levels) % stride)).reshape(-1, stride)
    rows = places[stride * np.arange(len(groups)) + groups.argmax(axis=1)]
    frequencies = result.values["frequencies"] = response.frequencies(_SHOWN, _SHOWN_CLOSER, rows)
    found = response.densities(frequencies, np.ones(len(frequencies)))[0]
    found["von_mises"] = found["von_mises"].sum(axis=-1)
    kept = ("displacement", "acceleration", "stress", "von_mises", "force", "bolts")
    put(result.values, system, {key: found[key] for key in kept}, "{}_spectrum", axis=1)
    curves, dim = {Column("frequency", "Hz"): frequencies}, system.space.dim
    plotted = {"displacement": "m^2/Hz", "acceleration": "(m/s^2)^2/Hz"}
    is_based = response.outputs.outputs.excitation.base.any()
    if is_based:
        plotted["absolute"] = "m^2/Hz"
    for place, (name, probe) in enumerate(result.values.get("probes", {}).items()):
        probe["rms_absolute_displacement"] = np.sqrt(squares["absolute"][place])
        probe["absolute_displacement_spectrum"] = found["absolute"][:, place]
        motion, speed = squares["displacement"][place], squares["velocity"][place]
        is_moving = motion > _MIN_PLOTTED * motion.max()
        probe["crossing_rate"] = np.sqrt(speed * is_moving / motion.clip(1e-300)) / (2 * np.pi)
        for quantity, unit in plotted.items():
            own = found[quantity][:, place]
            words = quantity.replace("absolute", "absolute displacement")
            more, drawn = axis_curves(f"{name} {words}", unit, own, dim, _MIN_PLOTTED)
            curves |= more
            title = f"{words.capitalize()} of {name}"
            result.plots.append(Plot(title, "spectra", "frequency", drawn, True, log_x=True))
        curves[Column(f"{name} von Mises", "Pa^2/Hz")] = found["von_mises"][:, place]
    for place, name in enumerate(system.part.supports):
        curves[Column(f"{name} force", "N^2/Hz")] = found["force"][:, place].sum(axis=-1)
    forces = [column.name for column in curves if column.unit == "N^2/Hz"]
    result.plots.append(Plot("Reactions", "spectra", "frequency", forces, True, log_x=True))
    result.tables.append(curve_table("spectra", curves))
    if is_based:
        note = "Displacements are relative to the base, and accelerations are absolute."
        result.tables[0] = replace(result.tables[0], note=note)
