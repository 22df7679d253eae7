"""The spectral densities of a random response, and their integrals."""

from __future__ import annotations

import numpy as np

from ...models.case.signals import Signal
from ..states.reduced_model import round_peaks
from .outputs import ModalOutputs, Reading, with_deviators

POWERS = {"displacement": 4, "velocity": 2}  # of ω, which give the acceleration's density
_PANEL, _CLOSER, _GAUSS = 1.1, 2.0, 4  # ratios of the panels' ends, and round a peak; their points
_RISE = 2.0  # the logarithm of the most by which a level changes within a panel
_CHUNK = 2000  # frequencies


class RandomResponse:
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

    def amplitudes(self, frequencies: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Of the outputs' shapes, (patterns, frequencies, shapes). Summed over the independent
        patterns, their products are the densities times the weights."""
        level, basis = self._level(frequencies, weights), self.outputs.basis
        signals = level * np.eye(len(basis.force))[:, None]
        return self.outputs.with_signal(level * basis.amplitudes(frequencies), signals)

    def densities(self, frequencies: np.ndarray, weights: np.ndarray) -> tuple[Reading, np.ndarray]:
        """Times the weights: of each reading, and the sum of those of the amplitudes' products."""
        omega, basis = 2 * np.pi * frequencies[:, None], self.outputs.basis
        level, amplitudes = self._level(frequencies, weights), self.amplitudes(frequencies, weights)
        squares, rates = dict[str, np.ndarray](), (1j * omega) ** np.arange(3)[:, None, None]
        for unit, q in zip(np.eye(len(basis.force)), amplitudes, strict=True):
            reading = self.outputs.read(rates * q[:, : len(basis.shapes)], level * unit)
            reading["absolute"] = reading["acceleration"] / omega[..., None] ** 2
            for key, values in with_deviators(reading).items():
                squares[key] = squares.get(key, 0) + np.abs(values) ** 2
        rows = np.concatenate([*amplitudes.real, *amplitudes.imag])
        return squares, rows.T @ rows

    def _level(self, frequencies: np.ndarray, weights: np.ndarray) -> np.ndarray:
        power = (2 * np.pi * frequencies) ** POWERS.get(self.signal.kind, 0)
        return np.asarray(np.sqrt(weights * self.signal.at(frequencies) * power)[:, None])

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
