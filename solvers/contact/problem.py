"""The contact problem of one Newton iteration: linear bodies, and the laws of the contacts."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from ..fem.multipliers import Iterate, lengths

TOLERANCE, ROUNDING = 1e-9, 1e-12  # of the largest force, and of the terms that sum to a motion
LOOSER = 1e-6  # the first, where further digits are dear
STILL = 1e-7  # of a floating motion: with less, it moves no closed multiplier
ALONG = 2e-3  # rad: one that meets the faces at less slides along them, but for their facets
FAR = 0.3  # of the model's extent: the most that one iteration tightens


class NoSolution(Exception):
    """The iteration has failed, which a shorter increment may mend."""


class Unrestrained(NoSolution):
    """Nothing resists a rigid motion, along which the loads push."""

    def __init__(self, motion: np.ndarray, is_closed: np.ndarray) -> None:
        super().__init__(motion, is_closed)
        self.motion, self.is_closed = motion, is_closed  # of each multiplier


class Slack(NoSolution):
    """Nothing resists the tightening of these bolts."""

    def __init__(self, bolts: np.ndarray) -> None:
        super().__init__(bolts)
        self.bolts = bolts


@dataclass(frozen=True)
class RightSide:
    """What one increment asks."""

    motions: np.ndarray  # g₀, with the gaps as drawn
    rigid_forces: np.ndarray  # q, on the floating motions
    before: np.ndarray  # the motions from which slip counts
    tensions: np.ndarray  # that the bolts are to gain. NaN where one is locked.

    @property
    def bolts(self) -> np.ndarray:
        return np.flatnonzero(~np.isnan(self.tensions))


@dataclass(frozen=True)
class Bodies(ABC):
    """The whole model, as its multipliers and its bolts see it."""

    has_force: np.ndarray  # (multipliers, dim)
    floating: np.ndarray  # (multipliers, dim, motions), each of a size of about one
    stiffnesses: np.ndarray
    friction: np.ndarray
    areas: np.ndarray
    shank_stiffnesses: np.ndarray
    extent: float
    most_excesses = 30  # steps in which the friction is lowered to its value

    @abstractmethod
    def solve(self, side: RightSide, now: Iterate, rows: ActiveSet) -> Iterate:
        """The linear equations of an active set."""

    @abstractmethod
    def between(self, side: RightSide, now: Iterate, new: Iterate, share: float) -> Iterate:
        """The iterate at this share of the way to a new one."""

    @abstractmethod
    def is_balanced(self, side: RightSide, at: Iterate, held: np.ndarray, limit: float) -> bool:
        """Whether an iterate is in equilibrium along the floating motions that are `held`."""

    def is_iterated(self, at: Iterate) -> bool:
        """Whether `solve` gains only some digits each time."""
        return False

    def tension_misses(self, side: RightSide, at: Iterate) -> np.ndarray:
        return np.empty(0)

    def first_guess(self, side: RightSide, start: Iterate) -> Iterate:
        return start

    def trial_forces(self, side: RightSide, forces: np.ndarray, motions: np.ndarray) -> np.ndarray:
        """f - c g, with the slip counted from the start of the increment."""
        changes = motions - side.before * (np.arange(motions.shape[1]) > 0)
        return np.asarray((forces - self.stiffnesses[:, None] * changes) * self.has_force)

    def free_motions(self, holds: np.ndarray) -> np.ndarray:
        """Rows of the floating motions that these components of the multipliers leave free."""
        return _split_motions(self, holds[:, 0], holds[:, :, None] * np.eye(holds.shape[1]))[1]


class ActiveSet:
    """The equations of multipliers that are open, stick or slip, and the motions they hold.

    Its unknowns x give the force `forces` x, and obey `yields` x + c `weights` `ways` Δg = 0. One
    that slips has no unknown along its slip, where the force is μ fₙ.
    """

    def __init__(self, model: Bodies, now: Iterate) -> None:
        self.is_closed, self.slips = now.is_closed, now.slips(model.friction)
        slips, (count, dim) = self.slips, now.trial.shape
        size, friction = np.maximum(lengths(now.trial[slips, 1:]), 1e-300), model.friction[slips]
        along = now.trial[slips, 1:] / size[:, None]
        self.ways, self.weights = np.tile(np.eye(dim), (count, 1, 1)), np.ones((count, dim))
        self.is_unknown = model.has_force & self.is_closed[:, None]
        self.is_unknown[slips, -1] = False
        if dim == 3:
            self.ways[slips, 1, 1:] = along[:, ::-1] * (1, -1)
            self.weights[slips, 1] = friction * np.maximum(now.trial[slips, 0], 0) / size
        self.yields = 1 - self.weights
        self.forces = self.ways.copy()
        self.forces[slips, 0, 1:] = friction[:, None] * along
        resists = self.ways * (self.is_unknown & (self.weights > 1e-12))[..., None]
        self.held, self.free = _split_motions(model, self.is_closed, resists)


def _split_motions(
    model: Bodies, is_closed: np.ndarray, resists: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Rows of the held and of the free motions."""
    count = model.floating.shape[2]
    if not (count and is_closed.any()):
        return np.empty((0, count)), np.eye(count)
    weights = np.sqrt(model.areas[is_closed] / model.areas[is_closed].mean())[:, None, None]
    whole = weights * model.floating[is_closed]
    padding = np.zeros((count, count))
    _, sizes, axes = np.linalg.svd(np.vstack([whole.reshape(-1, count), padding]), False)
    is_moving = sizes > STILL
    moving = axes[is_moving] / sizes[is_moving, None]
    resisted = (resists[is_closed] @ whole).reshape(-1, count) @ moving.T
    _, angles, mixes = np.linalg.svd(np.vstack([resisted, padding[:, : len(moving)]]), False)
    free = np.vstack([axes[~is_moving], mixes[angles < ALONG] @ moving])
    basis = np.linalg.qr(free.T, mode="complete")[0].T
    return basis[len(free) :], basis[: len(free)]
