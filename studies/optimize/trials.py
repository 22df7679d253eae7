"""The trials of a search, and how they are judged."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from ...core.errors import InputError
from ...results.display import display_quantity
from ...results.keys import Missing
from ..variables.expressions import evaluate
from ..variables.goals import Condition
from .variable import Variable

# An equality holds within this share, and inequalities are aimed at with this much to spare.
TOLERANCE = 1e-3


@dataclass(eq=False)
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
    is_draft: bool = False  # its case was changed, to give slopes
    content: dict[str, Any] = field(default_factory=dict)  # of its results.json


class Ended(Exception):
    """The target is hit, or the solves are used up."""


class Trials:
    def __init__(
        self,
        variables: list[Variable],
        goal: str | Condition,
        sign: int,
        conditions: list[Condition],
        solve: Callable[[dict[str, Any]], dict[str, Any]],
        progress: Callable[[str], None],
        max_solves: int,
    ) -> None:
        """The `goal` is a target, or a result whose product with `sign` is to be least."""
        self.variables, self.goal, self.sign, self.conditions = variables, goal, sign, conditions
        self.demands = [goal, *conditions] if isinstance(goal, Condition) else conditions
        self.trials: list[Trial] = []
        self.cut_short, self._most = False, max_solves
        self.has_target = isinstance(goal, Condition)
        self.lacks_slopes = ""  # why a trial gave none
        self.hits = 0  # of a target: a few more trials sharpen it, if the mesh's steps allow
        self._solve, self._progress = solve, progress

    def best(self) -> Trial:
        """The best that meets the conditions, or else the nearest to that."""
        if good := [trial for trial in self.solved() if self.meets(trial)]:
            return min(good, key=self.cost)
        return min(self.solved(), key=self._shortfall)

    def meets(self, trial: Trial) -> bool:
        return not trial.error and all(self.holds(trial, c) for c in self.demands)

    def holds(self, trial: Trial, condition: Condition) -> bool:
        excess = self.excess(trial, condition)
        return abs(excess) <= TOLERANCE if condition.relation == "=" else excess >= 0

    def solved(self) -> list[Trial]:
        return [trial for trial in self.trials if not trial.error]

    def excess(self, trial: Trial, condition: Condition) -> float:
        """As a share of the bound, and positive on its right side."""
        first = self.solved()[0]
        scale = abs(trial.bounds[condition]) or abs(first.results[condition.result]) or 1.0
        excess = (trial.results[condition.result] - trial.bounds[condition]) / scale
        return -excess if condition.relation == "<=" else excess

    def _shortfall(self, trial: Trial) -> float:
        return sum(abs(self.excess(trial, c)) for c in self.demands if not self.holds(trial, c))

    def cost(self, trial: Trial) -> float:
        if isinstance(self.goal, Condition):
            return math.asinh(self.excess(trial, self.goal)) ** 2
        scale = abs(self.solved()[0].results[self.goal]) or 1.0
        return self.sign * math.asinh(trial.results[self.goal] / scale)

    def margins(self, trial: Trial, conditions: list[Condition]) -> list[float]:
        """asinh tames far trials, for the fits of a search."""
        return [
            math.asinh(self.excess(trial, c)) - (0 if c.relation == "=" else TOLERANCE)
            for c in conditions
        ]

    def known(self, shares: Any) -> Trial | None:
        values = self._values(shares)
        return next((trial for trial in self.trials if trial.values == values), None)

    def check_best(self) -> None:
        """The answer is solved as the case has it, with nothing changed for the search."""
        while self.solved() and (best := self.best()).is_draft:
            self.trials[self.trials.index(best)] = self._solved_at(best.values, {})

    def _values(self, shares: Any) -> tuple[float, ...]:
        return tuple(v.at(float(share)) for v, share in zip(self.variables, shares, strict=True))

    def at(self, shares: Any, asking: dict[str, Any] | None = None) -> Trial:
        """`asking` has further changes to the case, with which it gives slopes."""
        if known := self.known(shares):
            return known
        if len(self.trials) >= self._most:
            self.cut_short = not self.hits
            raise Ended
        trial = self._solved_at(self._values(shares), asking or {})
        self.trials.append(trial)
        pairs = zip(self.variables, trial.values, strict=True)
        given = ", ".join(display_quantity(value, own.key.unit) for own, value in pairs)
        found = ", ".join(display_quantity(trial.results[n], u) for n, u in trial.units.items())
        self._progress(f"trial {len(self.trials)}: {given} -> {trial.error or found}")
        if isinstance(self.goal, Condition) and self.meets(trial):
            self.hits += 1
            if self.hits == 3 or abs(self.excess(trial, self.goal)) < TOLERANCE / 20:
                raise Ended
        return trial

    def _solved_at(self, values: tuple[float, ...], asking: dict[str, Any]) -> Trial:
        changes = {
            v.key.name: v.written(own) for v, own in zip(self.variables, values, strict=True)
        }
        trial = Trial(values, changes, is_draft=bool(asking))
        try:
            trial.content = content = self._solve(changes | asking)
        except InputError as error:
            trial.error, trial.is_invalid = str(error), True
            return trial
        if asking and content.get("error", "").startswith("sensitivity."):
            self.lacks_slopes = content["error"]
            return self._solved_at(values, {})
        trial.model = content.get("model", {})
        self._measure(trial, content)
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
