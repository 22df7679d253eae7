"""The search itself. It takes no gradients, which the steps of a changing mesh would spoil."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...core.errors import InputError, SolveError
from ...results.display import display_quantity
from ...results.keys import Missing, look_up
from ..case_keys import Base, CaseKey
from ..points.expressions import evaluate
from ..points.goals import Condition
from ..points.values import bounds_of, in_si

# An equality holds within this share, and inequalities are aimed at with this much to spare.
TOLERANCE = 1e-3
# The first and last steps, as shares of each variable's range.
FIRST_STEP, LAST_STEP = 0.25, 1e-3
_FAILED_COST, _FAILED_MARGIN = 0.1, -0.5  # of a failed trial; the cost is above the worst one's


@dataclass(frozen=True)
class Variable:
    key: CaseKey
    low: float
    high: float
    start: float  # as a share of the range

    @classmethod
    def between(cls, base: Base, name: str, bounds: Any) -> Variable:
        key = base.key(name)
        if key.kind is not float:
            raise InputError(f"{name}: it is no continuous number. Use lamella sweep for it.")
        low, high = bounds_of(key, bounds)
        start = 0.5
        with suppress(InputError, ValueError):
            own = in_si(key.unit, look_up(base.case({}).to_dict(), key.name))
            if low <= own <= high:
                start = (own - low) / (high - low)
                start = math.log(own / low) / math.log(high / low) if low > 0 else start
        return cls(key, low, high, start)

    def at(self, share: float) -> float:
        """Results go as powers of sizes, so a positive range is searched by ratios."""
        low, high = self.low, self.high
        value = low * (high / low) ** share if low > 0 else low + share * (high - low)
        return min(max(float(f"{value:.9g}"), low), high)

    def describe(self, value: float) -> str:
        low, high = (display_quantity(end, self.key.unit) for end in (self.low, self.high))
        if not self.at(2 * LAST_STEP) < value < self.at(1 - 2 * LAST_STEP):
            return f"at its {'lower' if value < self.at(0.5) else 'upper'} bound"
        return f"between {low} and {high}"


@dataclass
class Trial:
    values: tuple[float, ...]
    changes: dict[str, Any]
    results: dict[str, float] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    bounds: dict[Condition, float] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    model: dict[str, Any] = field(default_factory=dict)
    error: str = ""
    is_invalid: bool = False  # its case is bad, so it was not solved


class _Ended(Exception):
    """The target is hit, or the solves are used up."""


class Search:
    def __init__(
        self,
        variables: list[Variable],
        goal: str | Condition,
        sign: int,
        conditions: list[Condition],
        solve: Callable[[dict[str, Any]], dict[str, Any]],
        progress: Callable[[str], None],
    ) -> None:
        """The `goal` is a target, or a result whose product with `sign` is to be least."""
        self.variables, self.goal, self.sign, self.conditions = variables, goal, sign, conditions
        self.demands = [goal, *conditions] if isinstance(goal, Condition) else conditions
        self.trials: list[Trial] = []
        self.cut_short = False
        self._hits = 0  # of a target: a few more trials sharpen it, if the mesh's steps allow
        self._solve, self._progress = solve, progress

    def run(self, max_solves: int) -> None:
        from scipy.optimize import Bounds, NonlinearConstraint, brentq, minimize

        self._most = max_solves
        start = np.array([variable.start for variable in self.variables])
        with suppress(_Ended):
            # The first trial that solves gives the scales.
            for shares in (start, start * 0 + 0.5, start * 0 + 0.25, start * 0 + 0.75):
                if not self._trial(start := shares).error:
                    break
            else:
                first = self.trials[0]
                kind = InputError if all(t.is_invalid for t in self.trials) else SolveError
                raise kind(f"{first.error}\nThe search found no values to start from.")
            if isinstance(goal := self.goal, Condition) and len(start) == 1:

                def miss(share: float) -> float:
                    trial = self._trial([share])
                    return math.nan if trial.error else self._excess(trial, goal)

                end = next((end for end in (0, 1) if miss(end) * miss(start[0]) < 0), None)
                with suppress(ValueError):  # a trial failed
                    if end is not None:
                        brentq(miss, start[0], end, xtol=1e-6, disp=False)
                if self._hits:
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
                    "maxfev": 10 * max_solves,
                },
            )
        if not self._solved():
            raise SolveError(f"{self.trials[0].error}\nNo trial could be solved.")

    def best(self) -> Trial:
        """The best that meets the conditions, or else the nearest to that."""
        if good := [trial for trial in self._solved() if self.meets(trial)]:
            return min(good, key=self._cost)
        return min(self._solved(), key=self._shortfall)

    def meets(self, trial: Trial) -> bool:
        return not trial.error and all(self.holds(trial, c) for c in self.demands)

    def holds(self, trial: Trial, condition: Condition) -> bool:
        excess = self._excess(trial, condition)
        return abs(excess) <= TOLERANCE if condition.relation == "=" else excess >= 0

    def _solved(self) -> list[Trial]:
        return [trial for trial in self.trials if not trial.error]

    def _excess(self, trial: Trial, condition: Condition) -> float:
        """As a share of the bound, and positive on its right side."""
        first = self._solved()[0]
        scale = abs(trial.bounds[condition]) or abs(first.results[condition.result]) or 1.0
        excess = (trial.results[condition.result] - trial.bounds[condition]) / scale
        return -excess if condition.relation == "<=" else excess

    def _shortfall(self, trial: Trial) -> float:
        return sum(abs(self._excess(trial, c)) for c in self.demands if not self.holds(trial, c))

    def _cost(self, trial: Trial) -> float:
        if isinstance(self.goal, Condition):
            return math.asinh(self._excess(trial, self.goal)) ** 2
        scale = abs(self._solved()[0].results[self.goal]) or 1.0
        return self.sign * math.asinh(trial.results[self.goal] / scale)

    def _model(self, shares: np.ndarray) -> np.ndarray:
        """The cost and the conditions' margins. asinh tames far trials, for the quadratic fit."""
        trial = self._trial(shares)
        if trial.error:  # a little worse than all others, since a huge value would wreck the fit
            costs = [self._cost(other) for other in self._solved()]
            return np.array([max(costs) + _FAILED_COST, *(_FAILED_MARGIN for _ in self.conditions)])
        margins = [
            math.asinh(self._excess(trial, c)) - (0 if c.relation == "=" else TOLERANCE)
            for c in self.conditions
        ]
        return np.array([self._cost(trial), *margins])

    def _trial(self, shares: Any) -> Trial:
        pairs = list(zip(self.variables, shares, strict=True))
        values = tuple(variable.at(float(share)) for variable, share in pairs)
        if known := next((trial for trial in self.trials if trial.values == values), None):
            return known
        if len(self.trials) >= self._most:
            self.cut_short = not self._hits
            raise _Ended
        keys = {variable.key: value for variable, value in zip(self.variables, values, strict=True)}
        trial = Trial(values, {k.name: f"{v!r} {k.unit}" if k.unit else v for k, v in keys.items()})
        try:
            content = self._solve(trial.changes)
        except InputError as error:
            trial.error, trial.is_invalid = str(error), True
        else:
            trial.model = content.get("model", {})
            self._measure(trial, content)
        self.trials.append(trial)
        given = ", ".join(display_quantity(value, key.unit) for key, value in keys.items())
        found = ", ".join(display_quantity(trial.results[n], u) for n, u in trial.units.items())
        self._progress(f"trial {len(self.trials)}: {given} -> {trial.error or found}")
        if isinstance(self.goal, Condition) and self.meets(trial):
            self._hits += 1
            if self._hits == 3 or abs(self._excess(trial, self.goal)) < TOLERANCE / 20:
                raise _Ended
        return trial

    def _measure(self, trial: Trial, content: dict[str, Any]) -> None:
        trial.error, trial.warnings = content.get("error", ""), content["warnings"]
        if trial.error:
            trial.is_invalid = content.get("bad_input", False)
            return
        try:
            found = {self.goal: evaluate(content, self.goal)} if isinstance(self.goal, str) else {}
            for condition in self.demands:
                found[condition.result], trial.bounds[condition] = condition.sides(content)
        except Missing as error:
            trial.error = str(error)
            return
        trial.results = {name: value.number for name, value in found.items()}
        trial.units = {name: value.unit for name, value in found.items()}
