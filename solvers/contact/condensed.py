"""The contact problem of one load step, as its multipliers see it."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from .dense import DenseSolver


@dataclass(frozen=True)
class Condensed:
    """The whole model, as its multipliers and its bolts see it."""

    compliance: np.ndarray  # between the components that have a force
    of_bolts: np.ndarray  # their motions, for each bolt's unit shortening
    tensions: np.ndarray  # of the bolts, from those forces and then the shortenings
    has_force: np.ndarray  # (multipliers, dim)
    floating: np.ndarray  # (multipliers, dim, motions), each of a size of about one
    rates: np.ndarray
    friction: np.ndarray
    areas: np.ndarray
    shank_rates: np.ndarray
    extent: float
    solver: DenseSolver = field(default_factory=DenseSolver)


@dataclass(frozen=True)
class Demand:
    """What one step asks."""

    motions: np.ndarray  # g₀, with the gaps as drawn
    pushes: np.ndarray  # q
    before: np.ndarray  # the motions from which slip counts
    preloads: np.ndarray | None  # None once the bolts are locked


@dataclass(frozen=True)
class Iterate:
    forces: np.ndarray
    amplitudes: np.ndarray
    shortenings: np.ndarray
    motions: np.ndarray
    trial: np.ndarray  # f - c g, which tells each multiplier's state
    noise: float = 0.0  # a force that is only rounding
    unbalanced: float = 0.0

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
