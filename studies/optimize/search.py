"""The search itself: on gradients where the case gives them, and else on values alone."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import Any

import numpy as np

from ...core.errors import InputError, SolveError
from ..variables.goals import Condition
from .descent import Descent
from .trials import TOLERANCE, Ended, Trials
from .variable import LAST_STEP

FIRST_STEP = 0.25  # as a share of each variable's range
_FAILED_COST, _FAILED_MARGIN = 0.1, -0.5  # of a failed trial; the cost is above the worst one's


class Search(Trials):
    def run(self, asking: dict[str, Any] | None) -> None:
        """With the changes `asking`, a trial gives slopes."""
        start = np.array([variable.start for variable in self.variables])
        with suppress(Ended):
            # The first trial that solves gives the scales.
            for shares in (start, start * 0 + 0.5, start * 0 + 0.25, start * 0 + 0.75):
                if not self.at(start := shares, asking).error:
                    break
            else:
                first = self.trials[0]
                kind = InputError if all(t.is_invalid for t in self.trials) else SolveError
                raise kind(f"{first.error}\nThe search found no values to start from.")
            if not (asking and Descent(self, asking).run(start)):
                self._by_values(start)
        self.check_best()
        if not self.solved():
            raise SolveError(f"{self.trials[0].error}\nNo trial could be solved.")

    def _by_values(self, start: np.ndarray) -> None:
        from scipy.optimize import Bounds, NonlinearConstraint, brentq, minimize

        if isinstance(goal := self.goal, Condition) and len(start) == 1:

            def miss(share: float) -> float:
                trial = self.at([share])
                return math.nan if trial.error else self.excess(trial, goal)

            end = next((end for end in (0, 1) if miss(end) * miss(start[0]) < 0), None)
            with suppress(ValueError):  # a trial failed
                if end is not None:
                    brentq(miss, start[0], end, xtol=1e-6, disp=False)
            if self.hits:
                return
        upper = [0 if c.relation == "=" else np.inf for c in self.conditions]
        minimize(
            lambda shares: self._model(shares)[0],
            start,
            method="COBYQA",
            bounds=Bounds(0, 1),
            constraints=[NonlinearConstraint(lambda x: self._model(x)[1:], 0, upper)]
            if self.conditions
            else [],
            options={
                "initial_tr_radius": FIRST_STEP,
                "final_tr_radius": LAST_STEP / (10 if isinstance(goal, Condition) else 1),
                "feasibility_tol": TOLERANCE / 2,
                "maxfev": 10 * self._most,
            },
        )

    def _model(self, shares: np.ndarray) -> np.ndarray:
        """The cost and the conditions' margins."""
        trial = self.at(shares)
        if trial.error:  # a little worse than all others, since a huge value would wreck the fit
            costs = [self.cost(other) for other in self.solved()]
            return np.array([max(costs) + _FAILED_COST, *(_FAILED_MARGIN for _ in self.conditions)])
        return np.array([self.cost(trial), *self.margins(trial, self.conditions)])
