"""One step of Newton's method, with each multiplier open, sticking or slipping."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg.blas import dsymv

from .condensed import Condensed, Demand, Iterate, lengths

TOLERANCE, _ROUNDING = 1e-9, 1e-12  # of the largest force, and of the terms that sum to a motion
_IDLE = 1e-7  # of the motions asked for: forces that cause less are only rounding
_YIELDING = 1e-10  # of 1 / c. It makes W regular where supports hold both sides.
STILL = 1e-7  # of a floating motion: with less, it moves no closed multiplier
ALONG = 2e-3  # rad: one that meets the faces at less slides along them, but for their facets
_SLACK = 1e-9  # of a shank's stiffness: what resists its tightening while gaps are open
_BAND = 32  # rows of the matrix that are made at once, within the cache
FAR = 0.3  # of the model's extent: the most that one iteration tightens


class Rows:
    """Newton's equations of each multiplier, and the floating motions that they hold.

    Its unknowns x give the force `forces` x, and obey `yields` x + c `weights` `ways` Δg = 0. One
    that slips has no unknown along its slip, where the force is μ fₙ.
    """

    def __init__(self, model: Condensed, now: Iterate) -> None:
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
    model: Condensed, is_closed: np.ndarray, resists: np.ndarray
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


class _Equations:
    """For the closed multipliers' unknowns, then the shortenings of any bolts that are being
    tightened, and then the held floating motions. All are scaled to forces."""

    def __init__(self, model: Condensed, rows: Rows, is_tightening: bool) -> None:
        self._model, is_unknown, total = model, rows.is_unknown, len(model.compliance)
        self.is_closed = model.has_force & rows.is_closed[:, None]
        self._chosen = chosen = np.flatnonzero(self.is_closed[model.has_force])
        numbers = np.arange(len(is_unknown) + 1)

        def spread(blocks: np.ndarray) -> Any:
            whole = sparse.csr_array(sparse.bsr_array((blocks, numbers[:-1], numbers)))
            whole.eliminate_zeros()
            return whole[is_unknown.ravel()][:, self.is_closed.ravel()]

        self.forces = spread(rows.forces)
        self.measures = spread(rows.ways * (model.rates[:, None] * rows.weights)[..., None])
        self._yields = rows.yields[is_unknown] + _YIELDING
        self.count, kinds = len(self._yields), np.cumsum(np.ones_like(is_unknown, int), axis=1)
        kinds[rows.slips, 1] = 0
        bolts, held = np.arange(len(model.shank_rates) * is_tightening), len(rows.held)
        self.scales = np.r_[model.shank_rates[bolts], np.full(held, model.rates.mean())]
        self.labels = np.r_[
            (4 * numbers[:-1, None] + kinds)[is_unknown], -1 - np.arange(len(self.scales))
        ]
        floating = model.floating[self.is_closed] @ rows.held.T
        self._right = (
            self.measures
            @ np.hstack([model.of_bolts[np.ix_(chosen, bolts)], floating])
            / self.scales
        )
        corner = np.zeros((len(self.scales),) * 2)
        corner[np.ix_(bolts, bolts)] = model.tensions[np.ix_(bolts, total + bolts)]
        corner[bolts, bolts] += _SLACK * model.shank_rates[bolts]
        below = self.forces @ np.hstack([model.tensions[np.ix_(bolts, chosen)].T, floating])
        self._below = np.hstack([below.T, corner / self.scales])

    def matrix(self, kind: type) -> np.ndarray:
        count, own = self.count, np.arange(self.count)
        matrix: np.ndarray = np.empty((len(self.labels),) * 2, kind)
        block, spread = self._model.solver.block(self._model.compliance, self._chosen)
        measures, forces = self.measures @ spread, self.forces @ spread
        for start in range(0, count, _BAND):
            rows = slice(start, min(start + _BAND, count))
            matrix[rows, :count] = (forces @ (measures[rows] @ block).T).T
        matrix[:count, count:], matrix[count:] = self._right, self._below
        matrix[own, own] += self._yields
        return matrix

    def product(self) -> Callable[[np.ndarray], np.ndarray]:
        block, spread = self._model.solver.block(self._model.compliance, self._chosen)
        measures, forces, count = self.measures @ spread, (self.forces @ spread).T, self.count

        def times(vector: np.ndarray) -> np.ndarray:
            own, others = vector[:count], vector[count:]
            rows = measures @ dsymv(1, block.T, forces @ own) + self._right @ others
            return np.r_[rows + self._yields * own, self._below @ vector]

        return times


def newton_step(model: Condensed, demand: Demand, now: Iterate, rows: Rows) -> Iterate:
    equations = _Equations(model, rows, demand.preloads is not None)
    # What stays as it is: the free motions, the locked bolts, and the slip so far.
    amplitudes = rows.free @ now.amplitudes @ rows.free
    given = demand.motions + model.floating @ amplitudes
    given[:, 1:] -= demand.before[:, 1:]
    shortenings, tensions = now.shortenings, np.empty(0)
    if demand.preloads is None:
        given[model.has_force] += model.of_bolts @ shortenings
    else:
        tensions = demand.preloads + _SLACK * model.shank_rates * shortenings
    old = (rows.ways @ now.forces[..., None])[rows.is_unknown, 0]
    own = _YIELDING * old - equations.measures @ given[equations.is_closed]
    target = np.r_[own, tensions, -rows.held @ demand.pushes]
    guess = np.r_[
        old, equations.scales * np.r_[shortenings[: len(tensions)], rows.held @ now.amplitudes]
    ]
    found = model.solver.solve(equations.labels, equations.matrix, equations.product, target, guess)

    forces, others = np.zeros(given.shape), found[equations.count :] / equations.scales
    forces[equations.is_closed] = found[: equations.count] @ equations.forces
    shortenings = others[: len(tensions)] if len(tensions) else shortenings
    new = forces, amplitudes + others[len(tensions) :] @ rows.held, shortenings
    change = np.abs(shortenings - now.shortenings).max(initial=0) / (FAR * model.extent)
    return between(model, demand, now, new, 1 / max(change, 1))


def between(
    model: Condensed, demand: Demand, now: Iterate, new: tuple[np.ndarray, ...], share: float
) -> Iterate:
    """The iterate at this share of the way to new forces, amplitudes and shortenings."""
    old = now.forces, now.amplitudes, now.shortenings
    forces, amplitudes, shortenings = (
        b if share == 1 else a + share * (b - a) for a, b in zip(old, new, strict=True)
    )
    has_force = model.has_force
    rigid = model.floating @ amplitudes
    motions = demand.motions + rigid
    elastic = dsymv(1, model.compliance.T, forces[has_force])
    motions[has_force] += elastic + model.of_bolts @ shortenings
    trial = trial_forces(model, demand, forces, motions)
    terms = model.rates * (np.abs(rigid) + np.abs(demand.motions)).max(axis=1)
    noise = TOLERANCE * np.abs(forces).max() + _ROUNDING * terms.max()
    if not demand.pushes.any() and np.abs(elastic).max() < _IDLE * np.abs(rigid).max():
        noise += 10 * np.abs(forces).max()
    if demand.preloads is not None:
        noise = max(noise, _ROUNDING * (model.shank_rates * np.abs(shortenings)).max(initial=0))
    return Iterate(forces, amplitudes, shortenings, motions, trial, float(noise))


def trial_forces(
    model: Condensed, demand: Demand, forces: np.ndarray, motions: np.ndarray
) -> np.ndarray:
    """f - c g, with the slip counted from the start of the step."""
    changes = motions - demand.before * (np.arange(motions.shape[1]) > 0)
    return np.asarray((forces - model.rates[:, None] * changes) * model.has_force)


def free_motions(model: Condensed, holds: np.ndarray) -> np.ndarray:
    """Rows of the floating motions that these components of the multipliers leave free."""
    return _split_motions(model, holds[:, 0], holds[:, :, None] * np.eye(holds.shape[1]))[1]
