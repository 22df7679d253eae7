"""The forces and motions of the contacts' multipliers, and the states that follow from them."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np


@dataclass(frozen=True)
class Iterate:
    forces: np.ndarray
    amplitudes: np.ndarray  # of the floating motions
    shortenings: np.ndarray
    motions: np.ndarray
    trial: np.ndarray  # f - c g, which tells each multiplier's state
    noise: float = 0.0  # a force that is only rounding
    unbalanced: float = 0.0
    change: np.ndarray | None = None  # of the state, where the bodies are solved with them
    left: float = 0.0  # the share of the bodies' residual that this leaves

    @property
    def is_closed(self) -> np.ndarray:
        return np.asarray(self.trial[:, 0] >= -self.noise)

    @property
    def stuck(self) -> Iterate:
        return replace(self, trial=self.trial * (np.arange(self.trial.shape[1]) == 0))

    def slips(self, friction: np.ndarray) -> np.ndarray:
        limit = friction * np.maximum(self.trial[:, 0], 0) + self.noise
        return self.is_closed & ((lengths(self.trial[:, 1:]) > limit) | (friction == 0))


def lengths(vectors: np.ndarray) -> np.ndarray:
    return np.asarray(np.linalg.norm(vectors, axis=-1))
