"""The search on gradients: a trust region round a local model, with each trial on a new mesh."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..variables.expressions import evaluate_many
from .local_model import LocalModel
from .trials import Trial, Trials
from .variable import LAST_STEP

_FIRST_RADIUS, _SHRINK = 0.5, 0.35  # of each variable's range
_PENALTY = 100.0  # on a missed condition, against the cost
_NEARLY_THERE = 0.03  # after so short a step, the last slopes still serve
_AS_FORETOLD = 3e-4  # of the cost: a gain that is not worth a trial
_DELTA = 1e-6

Scores = Callable[[np.ndarray], np.ndarray]  # the cost, and each condition's margin


@dataclass(frozen=True)
class _Centre:
    shares: np.ndarray
    trial: Trial
    model: LocalModel
    scores: Scores


class Descent:
    def __init__(self, trials: Trials, asking: dict[str, Any]) -> None:
        """`asking` has the changes to the case with which a trial gives slopes."""
        self._trials, self._asking = trials, asking
        self._is_equality = np.array([own.relation == "=" for own in trials.demands], dtype=bool)
        size = len(trials.variables)
        # What the power laws lack, from how their slopes change between trials.
        self._bends = np.zeros((1 + len(trials.demands), size, size))

    def run(self, start: np.ndarray) -> bool:
        """Whether it came to an end. If not, a search without gradients must go on."""
        trials, radius = self._trials, _FIRST_RADIUS
        if (centre := self._centre(start, None)) is None:
            return False
        while radius >= LAST_STEP:
            shares, foretold = self._step(centre, radius)
            length = float(np.abs(shares - centre.shares).max())
            merit = self._merit(centre.scores(centre.shares))
            is_settled = length < LAST_STEP or (
                merit - foretold < _AS_FORETOLD and length < radius / 2
            )
            if is_settled and trials.meets(centre.trial) and not trials.has_target:
                return True
            if trials.known(shares):
                break
            is_near = length < min(_NEARLY_THERE, radius / 2)
            found = self._centre(shares, centre.model.slopes if is_near else None)
            if found and not is_near:
                self._learn(centre, found)
            gain = merit - self._merit(found.scores(shares)) if found else -np.inf
            if found and gain > 0:
                centre = found
            if gain < 0.25 * (merit - foretold):
                radius = _SHRINK * length
            elif gain > 0.75 * (merit - foretold):
                radius = max(radius, 2 * length)
            if trials.lacks_slopes:
                return False
        # Conditions that the model cannot meet either are out of reach.
        return (
            trials.meets(trials.best())
            or self._miss(centre.scores(self._step(centre, 1)[0])) > 0.01
        )

    def _centre(self, shares: np.ndarray, slopes: dict[str, Any] | None) -> _Centre | None:
        trials = self._trials
        trial = trials.at(shares, {} if slopes else self._asking)
        if trial.error or not (slopes or "sensitivity" in trial.content):
            return None
        model = LocalModel(trial.content, trials.variables, trial.values, slopes)

        def scores(at: np.ndarray) -> np.ndarray:
            columns, guess = model.at(at), Trial((), {})
            for name in trial.results:
                guess.results[name] = evaluate_many(trial.content, name, columns).number[0]
            for own, bound in trial.bounds.items():
                sides = [evaluate_many(trial.content, t, columns).number[0] for t in own.texts[1:]]
                guess.bounds[own] = sides[0] if sides else bound
            cost = 0.0 if trials.has_target else trials.cost(guess)
            return np.nan_to_num([cost, *trials.margins(guess, trials.demands)])

        return _Centre(shares, trial, model, scores)

    def _miss(self, scores: np.ndarray) -> float:
        return float(np.where(self._is_equality, np.abs(scores[1:]), -scores[1:]).max(initial=0))

    def _merit(self, scores: np.ndarray) -> float:
        return float(scores[0] + _PENALTY * self._miss(scores))

    def _step(self, centre: _Centre, radius: float) -> tuple[np.ndarray, float]:
        """The model's best point within the radius, and its merit there."""
        from scipy.optimize import minimize

        def scores(shares: np.ndarray) -> np.ndarray:
            step = shares - centre.shares
            return np.asarray(centre.scores(shares) + self._bends @ step @ step / 2)

        def cost(own: np.ndarray) -> float:  # the last unknown is the largest miss
            nearness = 1e-6 * ((own[:-1] - centre.shares) ** 2).sum()
            return float(scores(own[:-1])[0] + _PENALTY * own[-1] + nearness)

        def margins(own: np.ndarray) -> np.ndarray:
            found = scores(own[:-1])[1:]
            return np.asarray(np.r_[found, -found[self._is_equality], 0] + own[-1])

        low, high = np.maximum(centre.shares - radius, 0), np.minimum(centre.shares + radius, 1)
        found = minimize(
            cost,
            np.r_[centre.shares, self._miss(scores(centre.shares))],
            method="SLSQP",
            bounds=[*zip(low, high, strict=True), (0, None)],
            constraints={"type": "ineq", "fun": margins},
            options={"ftol": 1e-10, "maxiter": 100},
        )
        shares = np.clip(found.x[:-1], low, high)
        return shares, self._merit(scores(shares))

    def _learn(self, old: _Centre, new: _Centre) -> None:
        """Powell's symmetric Broyden update, so that the old model has the new slopes."""
        step = new.shares - old.shares
        units = _DELTA * np.eye(len(step))

        def gap(shares: np.ndarray) -> np.ndarray:
            return np.asarray(new.scores(shares) - old.scores(shares))

        slopes = np.array([gap(new.shares + own) - gap(new.shares - own) for own in units]).T
        misses, size = slopes / (2 * _DELTA) - self._bends @ step, step @ step
        outer = misses[:, :, None] * step
        along = (misses @ step)[:, None, None] * np.outer(step, step)
        self._bends += (outer + outer.mT) / size - along / size**2
