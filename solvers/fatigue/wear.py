"""The damage of one material: of counted cycles, and of a Gaussian stress."""

from __future__ import annotations

from dataclasses import dataclass
from math import gamma

import numpy as np

from ...models.case.stress_life import Segments

MAX_MEAN = 0.999  # of the ultimate strength: there a part breaks at once
_NARROW = 1 - 1e-6  # from this ratio of crossings to peaks, Dirlik's formula is the narrow band's
_BANDS = (1, 0.683), (2, 0.271), (3, 0.0433)  # Steinberg's amplitudes, and their shares


@dataclass(frozen=True)
class Wear:
    """A damage has a first axis of two: with the endurance limit, and as if there were none."""

    curve: Segments
    ultimate: float  # infinite if no mean stress needs it
    correction: str
    notch: float

    def reversed(self, amplitude: np.ndarray, mean: np.ndarray) -> np.ndarray:
        """The fully reversed amplitude that does the same damage."""
        amplitude = self.notch * amplitude
        if self.correction == "swt":
            return np.asarray(np.sqrt(amplitude * np.maximum(amplitude + mean, 0)))
        power = {"goodman": 1, "gerber": 2}.get(self.correction)
        share = np.clip(mean / self.ultimate, 0, MAX_MEAN)
        return np.asarray(amplitude / (1 - share**power) if power else amplitude + 0 * mean)

    @property
    def least_power(self) -> float:
        """With falling amplitude, damage falls at least as this power of it."""
        return float(self.curve.slopes.min() / (2 if self.correction == "swt" else 1))

    def of_cycle(self, amplitude: np.ndarray, mean: np.ndarray) -> np.ndarray:
        return self._of_reversed(self.reversed(amplitude, mean))

    def of_spectrum(self, moments: np.ndarray, mean: np.ndarray, method: str) -> np.ndarray:
        """In a second. `moments` has the orders 0, 1, 2 and 4 of a spectrum in hertz."""
        is_moving = (moments > 0).all(axis=0)
        m0, m1, m2, m4 = np.where(is_moving, moments, 1.0)
        rms, crossings = self.reversed(np.sqrt(m0), mean) * is_moving, np.sqrt(m2 / m0)
        if method == "steinberg":
            return np.asarray(crossings * sum(n * self._of_reversed(z * rms) for z, n in _BANDS))
        narrow = self._of_weibull(2**0.5 * rms, 2)
        if method == "narrow_band":
            return np.asarray(crossings * narrow)
        peaks = np.sqrt(m4 / m2)
        is_wide = crossings < _NARROW * peaks
        ratio = np.where(is_wide, crossings / peaks, 0.5)
        x = np.where(is_wide, m1 / m0 / peaks, 0.3)
        d1 = np.maximum(2 * (x - ratio**2) / (1 + ratio**2), 0)
        h = 1 - ratio - d1 + d1**2
        with np.errstate(divide="ignore", invalid="ignore"):
            r = np.clip(np.nan_to_num((ratio - x - d1**2) / h), -1, 1 - 1e-12)
        d2 = np.clip(h / (1 - r), 0, 1 - d1)
        # Dirlik's Q = 1.25 (γ − D₃ − D₂R) / D₁ comes to 1.25 D₁, which loses no digits.
        mixed = d1 * self._of_weibull(1.25 * d1 * rms, 1) + (1 - d1 - d2) * narrow
        mixed += d2 * self._of_weibull(2**0.5 * np.abs(r) * rms, 2)
        return np.asarray(np.where(is_wide, peaks * mixed, crossings * narrow))

    def _of_reversed(self, amplitude: np.ndarray) -> np.ndarray:
        damage = self.curve.damage(amplitude)
        return np.array([damage * (amplitude > self.curve.endurance), damage])

    def _of_weibull(self, scale: np.ndarray, shape: int) -> np.ndarray:
        """The mean damage of amplitudes that pass `a` with the chance exp(−(a / scale)^shape)."""
        curve, found = self.curve, np.zeros((2, *scale.shape))

        def beyond(amplitude: float, order: float) -> np.ndarray | float:
            if not 0 < amplitude < np.inf:
                return float(amplitude == 0)
            from scipy.special import gammaincc  # it is slow to load, and Basquin's law needs none

            ratio = amplitude / np.maximum(scale, 1e-9 * amplitude)
            return np.asarray(gammaincc(order, ratio**shape))

        ends = [*curve.starts[1:], np.inf]
        for start, end, own, slope in zip(
            curve.starts, ends, curve.scales, curve.slopes, strict=True
        ):
            order = 1 + slope / shape
            whole, above = (scale / own) ** slope * gamma(order), beyond(end, order)
            found[1] += whole * (beyond(start, order) - above)
            if end > curve.endurance:
                found[0] += whole * (beyond(max(start, curve.endurance), order) - above)
        return found
