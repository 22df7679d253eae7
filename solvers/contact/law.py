"""Signorini's and Coulomb's laws for one load step, by a semi-smooth Newton method on rank 0.

The multipliers' motions are g = g₀ + W f + R a, with f their forces, W the compliance of the bodies
apart and a the amplitudes of the bodies' floating motions, which must balance: q + Rᵀ f = 0. The
laws are Alart and Curnier's projections, with a stiffness c that does not change their solution:
fₙ = max(0, fₙ - c gₙ), and fₜ is the point nearest to fₜ - c Δgₜ within a radius of μ fₙ.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg.blas import dsymv

from .dense import DenseSolver

MAX_ITERATIONS = 60
TOLERANCE, _ROUNDING = 1e-9, 1e-12  # of the largest force, and of the terms that sum to a motion
_YIELDING = 1e-10  # of 1 / c. It makes W regular where supports hold both sides.
_MEMORY, _HALVINGS = 4, 5  # a step must beat the worst of so many residuals, or is cut
_STILL = 1e-7  # of a floating motion: with less, it moves no closed multiplier
_ALONG = 2e-3  # rad: one that meets the faces at less slides along them, but for their facets
_BALANCED = 1e-7  # of all forces: what may be left on a motion that nothing resists
_SLACK = 1e-9  # of a shank's stiffness: what resists its tightening while gaps are open
_BAND = 32  # rows of the matrix that are made at once, within the cache
_FAR = 0.3  # of the model's extent: the most that one iteration tightens


class NoSolution(Exception):
    """The iteration has failed, which a shorter step may mend."""


class Runaway(NoSolution):
    """Nothing resists a motion, along which the loads push."""

    def __init__(self, motion: np.ndarray, is_closed: np.ndarray) -> None:
        self.motion, self.is_closed = motion, is_closed  # of each multiplier


class Slack(NoSolution):
    def __init__(self, bolts: np.ndarray) -> None:
        self.bolts = bolts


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

    def slips(self, friction: np.ndarray) -> np.ndarray:
        limit = friction * np.maximum(self.trial[:, 0], 0) + self.noise
        return self.is_closed & ((_sizes(self.trial[:, 1:]) > limit) | (friction == 0))


def solve_step(model: Condensed, demand: Demand, guess: Iterate) -> Iterate:
    """The states of the guess are tried first."""
    now, residuals = guess, list[float]()
    for _ in range(MAX_ITERATIONS):
        rows = _Rows(model, now)
        new = _newton(model, demand, now, rows)
        if len(residuals) >= _MEMORY:
            new = _damped(model, demand, now, new, max(residuals[-_MEMORY:]))
        new = _reversals_stuck(model, now, new) if len(residuals) < _MEMORY else new
        now, residual = new, _residual(model, demand, new)
        residuals.append(float(np.linalg.norm(residual)))
        if (np.abs(now.shortenings) > model.extent).any():
            raise Slack(np.abs(now.shortenings) > _FAR * model.extent)
        if np.abs(now.amplitudes).max(initial=0) > 1e3 * model.extent:
            raise Runaway(model.floating @ (now.amplitudes - guess.amplitudes), now.is_closed)
        if not np.isfinite(residuals[-1]):
            break
        if np.abs(residual).max() > now.noise:
            continue
        pushes = demand.pushes + np.tensordot(now.forces, model.floating, 2)
        total = np.abs(now.forces).sum() + np.abs(demand.pushes).sum()
        left = np.abs(rows.free @ pushes)
        if np.abs(rows.held @ pushes).max(initial=0) > _BALANCED * total + now.noise:
            continue
        if (left <= (_BALANCED + 3 * rows.angles) * total + now.noise).all():
            return replace(now, unbalanced=float(np.linalg.norm(left)))
        now, residuals = _moved_until_stopped(model, now, rows.free @ pushes @ rows.free), []
    raise NoSolution


def first_guess(model: Condensed, demand: Demand, start: Iterate) -> Iterate:
    """With those multipliers open that open without friction, which takes far less to find."""
    if not model.friction.any():
        return start
    is_normal = np.zeros_like(model.has_force)
    is_normal[:, 0] = True
    kept = np.flatnonzero(is_normal[model.has_force])
    columns = np.r_[kept, len(model.compliance) + np.arange(len(model.tensions))]
    smooth = replace(
        model,
        compliance=model.compliance[np.ix_(kept, kept)],
        of_bolts=model.of_bolts[kept],
        tensions=model.tensions[:, columns],
        has_force=is_normal,
        friction=0 * model.friction,
        solver=DenseSolver(),
    )
    try:
        return replace(start, trial=solve_step(smooth, demand, start).trial)
    except NoSolution:
        return start


def free_motions(model: Condensed, holds: np.ndarray) -> np.ndarray:
    """Rows of the floating motions that these components of the multipliers leave free."""
    return _split_motions(model, holds[:, 0], holds[:, :, None] * np.eye(holds.shape[1]))[1]


def _sizes(vectors: np.ndarray) -> np.ndarray:
    return np.asarray(np.linalg.norm(vectors, axis=-1))


class _Rows:
    """Newton's equations of each multiplier, and the floating motions that they hold.

    Its unknowns x give the force `forces` x, and obey `yields` x + c `weights` `ways` Δg = 0. One
    that slips has no unknown along its slip, where the force is μ fₙ.
    """

    def __init__(self, model: Condensed, now: Iterate) -> None:
        self.is_closed, self.slips = now.is_closed, now.slips(model.friction)
        slips, (count, dim) = self.slips, now.trial.shape
        size, friction = np.maximum(_sizes(now.trial[slips, 1:]), 1e-300), model.friction[slips]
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
        self.held, self.free, self.angles = _split_motions(model, self.is_closed, resists)


def _split_motions(
    model: Condensed, is_closed: np.ndarray, resists: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Rows of the held and of the free motions, and the angle of each free one with the faces."""
    count = model.floating.shape[2]
    if not (count and is_closed.any()):
        return np.empty((0, count)), np.eye(count), np.zeros(count)
    weights = np.sqrt(model.areas[is_closed] / model.areas[is_closed].mean())[:, None, None]
    whole = weights * model.floating[is_closed]
    padding = np.zeros((count, count))
    _, sizes, axes = np.linalg.svd(np.vstack([whole.reshape(-1, count), padding]), False)
    is_moving = sizes > _STILL
    moving = axes[is_moving] / sizes[is_moving, None]
    resisted = (resists[is_closed] @ whole).reshape(-1, count) @ moving.T
    _, angles, mixes = np.linalg.svd(np.vstack([resisted, padding[:, : len(moving)]]), False)
    free = np.vstack([axes[~is_moving], mixes[angles < _ALONG] @ moving])
    basis = np.linalg.qr(free.T, mode="complete")[0].T
    angle = angles[angles < _ALONG].max(initial=0)
    return (
        basis[len(free) :],
        basis[: len(free)],
        angle * (np.arange(len(free)) >= (~is_moving).sum()),
    )


class _Equations:
    """For the closed multipliers' unknowns, then the shortenings of any bolts that are being
    tightened, and then the held floating motions. All are scaled to forces."""

    def __init__(self, model: Condensed, rows: _Rows, is_tightening: bool) -> None:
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


def _newton(model: Condensed, demand: Demand, now: Iterate, rows: _Rows) -> Iterate:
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
    change = np.abs(shortenings - now.shortenings).max(initial=0) / (_FAR * model.extent)
    return _between(model, demand, now, new, 1 / max(change, 1))


def _between(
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
    motions[has_force] += (
        dsymv(1, model.compliance.T, forces[has_force]) + model.of_bolts @ shortenings
    )
    changes = motions - demand.before * (np.arange(motions.shape[1]) > 0)
    trial = (forces - model.rates[:, None] * changes) * has_force
    terms = model.rates * (np.abs(rigid) + np.abs(demand.motions)).max(axis=1)
    noise = TOLERANCE * np.abs(forces).max() + _ROUNDING * terms.max()
    if demand.preloads is not None:
        noise = max(noise, _ROUNDING * (model.shank_rates * np.abs(shortenings)).max(initial=0))
    return Iterate(forces, amplitudes, shortenings, motions, trial, float(noise))


def _residual(model: Condensed, demand: Demand, at: Iterate) -> np.ndarray:
    changes = at.motions - demand.before * (np.arange(at.motions.shape[1]) > 0)
    trial = (at.forces - model.rates[:, None] * changes) * model.has_force
    pressure = np.maximum(trial[:, 0], 0)
    share = np.minimum(model.friction * pressure / np.maximum(_sizes(trial[:, 1:]), 1e-100), 1)
    misses = at.forces - np.column_stack([pressure, share[:, None] * trial[:, 1:]])
    if demand.preloads is None:
        return misses.ravel()
    given = np.r_[at.forces[model.has_force], at.shortenings]
    tensions = model.tensions @ given
    return np.r_[misses.ravel(), (tensions - demand.preloads) / len(misses)]


def _damped(model: Condensed, demand: Demand, now: Iterate, new: Iterate, most: float) -> Iterate:
    """Full steps can circle among the same states for ever."""
    whole = new.forces, new.amplitudes, new.shortenings
    for halvings in range(1, _HALVINGS + 1):
        if np.linalg.norm(_residual(model, demand, new)) < 0.99 * most:
            break
        new = _between(model, demand, now, whole, 0.5**halvings)
    return new


def _reversals_stuck(model: Condensed, old: Iterate, new: Iterate) -> Iterate:
    """A slip that turns round has passed through sticking, which is the better guess."""
    turned = old.slips(model.friction) & ((old.trial[:, 1:] * new.trial[:, 1:]).sum(axis=1) < 0)
    trial = new.trial.copy()
    trial[turned & (_sizes(new.forces[:, 1:]) > new.noise), 1:] = 0
    return replace(new, trial=trial)


def _moved_until_stopped(model: Condensed, now: Iterate, push: np.ndarray) -> Iterate:
    """Along a free motion, until a gap closes or a slip is undone."""
    push = push / np.linalg.norm(push)
    motion = model.floating @ push
    change, ways = -model.rates[:, None] * motion * model.has_force, np.full(len(motion), np.inf)
    least = _ALONG * model.rates * np.maximum(_sizes(motion), _STILL / _ALONG)
    closing = ~now.is_closed & (change[:, 0] > least)
    ways[closing] = -now.trial[closing, 0] / change[closing, 0]
    shear = _sizes(now.trial[:, 1:])
    undoing = -(now.trial[:, 1:] * change[:, 1:]).sum(axis=1) / np.maximum(shear, 1e-300)
    sticking = now.slips(model.friction) & (undoing > least)
    ways[sticking] = (shear - model.friction * now.trial[:, 0])[sticking] / undoing[sticking]
    if not (way := ways.min()) < model.extent:
        raise Runaway(motion, now.is_closed & (now.forces[:, 0] > now.noise))
    trial, is_stop = now.trial + way * change, ways <= way * (1 + 1e-6) + 1e-12 * model.extent
    trial[is_stop] = np.maximum(trial[is_stop], 0) * (np.arange(trial.shape[1]) == 0)
    amplitudes = now.amplitudes + way * push
    return replace(now, amplitudes=amplitudes, motions=now.motions + way * motion, trial=trial)
