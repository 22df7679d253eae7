"""Signorini's and Coulomb's laws on linear bodies, by the primal-dual active set method.

The multipliers' motions are g = g₀ + W f + R a, with f their forces, W the compliance of the bodies
apart and a the amplitudes of the bodies' floating motions, which must balance: q + Rᵀ f = 0. The
laws are Alart and Curnier's projections, with a stiffness c that does not change their solution:
fₙ = max(0, fₙ - c gₙ), and fₜ is the point nearest to fₜ - c Δgₜ within a radius of μ fₙ.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..fem.multipliers import Iterate, lengths
from .problem import (
    ALONG,
    FAR,
    LOOSER,
    STILL,
    ActiveSet,
    Bodies,
    NoSolution,
    RightSide,
    Slack,
    Unrestrained,
)

MAX_ITERATIONS = 40
# Logarithms of the factor on the friction: the first, and the least step.
_FIRST_EXCESS, _LEAST_EXCESS = 2.0, 0.005
_PATIENCE = 15  # iterations, after which the looser tolerance will do
_MEMORY, _HALVINGS = 4, 5  # a step must beat the worst of so many residuals, or is cut
_BALANCED = 1e-7  # of all forces: what may be left on a motion that nothing resists


def solve_contacts(model: Bodies, side: RightSide, guess: Iterate) -> Iterate:
    """The iteration can lose its way where much starts to slip at once. The friction is then
    lowered to its value by degrees, from one at which nearly all sticks."""
    try:
        return _iterate(model, side, guess)
    except NoSolution as failure:
        if not model.friction.any() or (type(failure) is not NoSolution and guess.forces.any()):
            raise
        cause = failure
    found, reached, step = guess.stuck, _FIRST_EXCESS, 0.0
    for _ in range(model.most_excesses):
        excess = max(reached - step, 0)
        try:
            found = _iterate(replace(model, friction=model.friction * np.exp(excess)), side, found)
        except NoSolution as failure:
            cause = failure if isinstance(failure, Unrestrained) else cause
            if (step := (reached - excess) / 3) < _LEAST_EXCESS:
                break
            continue
        if not excess:
            return found
        reached, step = excess, 1.5 * step or _FIRST_EXCESS / 4
    raise cause


def _iterate(model: Bodies, side: RightSide, guess: Iterate) -> Iterate:
    """The states of the guess are tried first."""
    now, residuals, is_slack = guess, list[float](), np.zeros(len(guess.shortenings), dtype=bool)
    seen, random = dict[bytes, float](), np.random.default_rng(0)
    for iteration in range(MAX_ITERATIONS):
        rows = ActiveSet(model, now)
        new = model.solve(side, now, rows)
        if len(residuals) >= _MEMORY:
            new = _damped(model, side, now, new, max(residuals[-_MEMORY:]))
        new = _reversals_stuck(model, now, new) if len(residuals) < _MEMORY else new
        # Where neither gap nor force is left, rounding flips a state. This limit must not decide
        # the states: a multiplier closed across so small a gap would pull by more, and open again.
        is_loose = iteration >= _PATIENCE or model.is_iterated(new)
        limit = max(new.noise, is_loose * LOOSER * np.abs(new.forces).max())
        old, now, residual = now, new, _residual(model, side, new)
        residuals.append(float(np.linalg.norm(residual)))
        states = _states(model, now)
        is_solved = np.abs(residual).max() <= limit
        if seen.get(states.tobytes(), np.inf) < 2 * residuals[-1] and not is_solved:
            now = _some_kept(model, old, now, random)
        seen[states.tobytes()] = residuals[-1]
        is_slack |= np.abs(now.shortenings) > FAR / 2 * model.extent
        if (np.abs(now.shortenings) > model.extent).any():
            break
        if np.abs(now.amplitudes).max(initial=0) > 1e3 * model.extent:
            raise Unrestrained(model.floating @ (now.amplitudes - guess.amplitudes), now.is_closed)
        if not np.isfinite(residuals[-1]):
            break
        if not is_solved:
            continue
        rigid = side.rigid_forces + np.tensordot(now.forces, model.floating, 2)
        total = np.abs(now.forces).sum() + np.abs(side.rigid_forces).sum()
        left = np.abs(rows.free @ rigid)
        if not model.is_balanced(side, now, rows.held, _BALANCED * total + limit):
            continue
        faceting = np.abs(now.forces[:, 0]) @ np.abs(model.floating[:, 0] @ rows.free.T)
        if (left <= _BALANCED * total + 1.5 * faceting + limit).all():
            return replace(now, noise=limit, unbalanced=float(np.linalg.norm(left)))
        now, residuals = _moved_until_stopped(model, now, rows.free @ rigid @ rows.free), []
    raise Slack(is_slack) if is_slack.any() else NoSolution


def _residual(model: Bodies, side: RightSide, at: Iterate) -> np.ndarray:
    trial = model.trial_forces(side, at.forces, at.motions)
    pressure = np.maximum(trial[:, 0], 0)
    share = np.minimum(model.friction * pressure / np.maximum(lengths(trial[:, 1:]), 1e-100), 1)
    misses = at.forces - np.column_stack([pressure, share[:, None] * trial[:, 1:]])
    return np.r_[misses.ravel(), model.tension_misses(side, at) / len(misses)]


def _damped(model: Bodies, side: RightSide, now: Iterate, new: Iterate, most: float) -> Iterate:
    """Full steps can circle among the same states for ever."""
    whole = new
    for halvings in range(1, _HALVINGS + 1):
        if np.linalg.norm(_residual(model, side, new)) < 0.99 * most:
            break
        new = model.between(side, now, whole, 0.5**halvings)
    return new


def _states(model: Bodies, at: Iterate) -> np.ndarray:
    return np.asarray(at.is_closed * (1 + at.slips(model.friction)))


def _some_kept(model: Bodies, old: Iterate, new: Iterate, random: np.random.Generator) -> Iterate:
    """The iteration has come round to states that it has had. Changing only some breaks out."""
    new = _reversals_stuck(model, old, new)
    changed = np.flatnonzero(_states(model, old) != _states(model, new))
    kept, trial = random.permutation(changed)[: len(changed) // 2], new.trial.copy()
    trial[kept] = old.trial[kept]
    if len(changed) == 1:  # high friction locks it against another, which should stick
        others = np.setdiff1d(np.flatnonzero(new.slips(model.friction)), changed)
        trial[others[random.random(len(others)) < 0.5], 1:] = 0
    return replace(new, trial=trial)


def _reversals_stuck(model: Bodies, old: Iterate, new: Iterate) -> Iterate:
    """A slip that turns round has passed through sticking, which is the better guess."""
    turned = old.slips(model.friction) & ((old.trial[:, 1:] * new.trial[:, 1:]).sum(axis=1) < 0)
    trial = new.trial.copy()
    trial[turned & (lengths(new.forces[:, 1:]) > new.noise), 1:] = 0
    return replace(new, trial=trial)


def _moved_until_stopped(model: Bodies, now: Iterate, push: np.ndarray) -> Iterate:
    """Along a free motion, until a gap closes or a slip is undone."""
    push = push / np.linalg.norm(push)
    motion = model.floating @ push
    change, ways = (
        -model.stiffnesses[:, None] * motion * model.has_force,
        np.full(len(motion), np.inf),
    )
    least = ALONG * model.stiffnesses * np.maximum(lengths(motion), STILL / ALONG)
    closing = ~now.is_closed & (change[:, 0] > least)
    ways[closing] = -now.trial[closing, 0] / change[closing, 0]
    shear = lengths(now.trial[:, 1:])
    undoing = -(now.trial[:, 1:] * change[:, 1:]).sum(axis=1) / np.maximum(shear, 1e-300)
    sticking = now.slips(model.friction) & (undoing > least)
    ways[sticking] = (shear - model.friction * now.trial[:, 0])[sticking] / undoing[sticking]
    if not (way := ways.min()) < model.extent:
        raise Unrestrained(motion, now.is_closed & (now.forces[:, 0] > now.noise))
    trial, is_stop = now.trial + way * change, ways <= way * (1 + 1e-6) + 1e-12 * model.extent
    trial[is_stop] = np.maximum(trial[is_stop], 0) * (np.arange(trial.shape[1]) == 0)
    amplitudes = now.amplitudes + way * push
    return replace(now, amplitudes=amplitudes, motions=now.motions + way * motion, trial=trial)
