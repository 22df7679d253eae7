"""Weighted least squares on a local model: the best inputs, and how well the data fix them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

Z_95 = 1.96
_DELTA = 1e-5
_POOR = 0.01  # the chance of a misfit, below which the model does not explain the data


@dataclass(frozen=True)
class Estimate:
    """Inputs are shares of their ranges, and misses are in standard deviations."""

    shares: np.ndarray
    misses: np.ndarray
    slopes: np.ndarray  # of the misses

    @classmethod
    def of(cls, misses: Callable[[np.ndarray], np.ndarray], start: np.ndarray) -> Estimate:
        """What the data leave open stays at the start, by a pull that is as weak as the range."""
        from scipy.optimize import least_squares

        def pulled(shares: np.ndarray) -> np.ndarray:
            return np.r_[misses(shares), shares - start]

        shares = least_squares(pulled, np.clip(start, 1e-6, 1 - 1e-6), bounds=(0, 1)).x
        steps = _DELTA * np.eye(len(shares))
        slopes = [(misses(shares + own) - misses(shares - own)) / (2 * _DELTA) for own in steps]
        return cls(shares, misses(shares), np.transpose(slopes))

    @property
    def chi_squared(self) -> float:
        return float(self.misses @ self.misses)

    @property
    def freedom(self) -> int:
        return len(self.misses) - int((np.linalg.svd(self.slopes)[1] > 1).sum())

    @property
    def is_poor(self) -> bool:
        from scipy.special import chdtrc

        return bool(chdtrc(max(self.freedom, 1), self.chi_squared) < _POOR)

    @property
    def _inverse(self) -> np.ndarray:
        return np.linalg.inv(self.slopes.T @ self.slopes + np.eye(len(self.shares)))

    @property
    def deviations(self) -> np.ndarray:
        """A poor fit widens them, as if the measurements were that much less certain."""
        scale = self.chi_squared / max(self.freedom, 1) if self.is_poor else 1
        return np.asarray(np.sqrt(scale * np.diag(self._inverse)))

    @property
    def correlation(self) -> np.ndarray:
        sizes = np.sqrt(np.diag(self._inverse))
        return np.asarray(self._inverse / np.outer(sizes, sizes))

    @property
    def inflation(self) -> np.ndarray:
        """Each deviation, over what it would be if the other inputs were known."""
        return np.asarray(np.sqrt(np.diag(self._inverse) * ((self.slopes**2).sum(axis=0) + 1)))

    def bias(self, errors: np.ndarray) -> np.ndarray:
        """How far such errors of the misses, all at once, move the inputs."""
        return np.asarray(np.abs(self._inverse @ self.slopes.T @ errors))
