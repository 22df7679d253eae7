"""Results near a solved design, as power laws with the slopes of its `[sensitivity]`."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ...core.dotted_keys import dotted
from ...models.case.case import Case
from ...results.declared import class_of
from ...results.keys import Parts, find
from .variable import Variable

_STEEP = 10  # a result that goes as a higher power is near zero, and is taken as linear


def asking_for_slopes(
    case: Case, variables: Sequence[Variable], texts: Iterable[str]
) -> dict[str, Any]:
    """The changes with which a run gives the slopes of these results, and of all modes that may
    cross one of them."""
    texts = [*texts]
    texts += [
        dotted(("analyses", name, spec.eigenvalues))
        for name, spec in case.analyses.items()
        if spec.eigenvalues and any(name in text and spec.eigenvalues in text for text in texts)
    ]
    by = [variable.key.name for variable in variables]
    return {"sensitivity": {"by": by, "results": texts, "estimate": False}, "tolerances": None}


class LocalModel:
    def __init__(
        self,
        content: dict[str, Any],
        variables: Sequence[Variable],
        values: Sequence[float],
        slopes: dict[str, Any] | None = None,
    ) -> None:
        """`content` is that of a results.json at these values. `slopes` may be from nearby."""
        self.content, self.slopes = content, slopes or content["sensitivity"]
        self._variables, self._values = variables, np.array(values)
        self._is_ratio = np.array([variable.low > 0 for variable in variables])
        found = [find(content, name) for name in self.slopes]
        self._keys, self._results = (
            [key for key, _ in found],
            np.array([v for _, v in found], float),
        )
        rows = [[own[v.key.name]["derivative"] for v in variables] for own in self.slopes.values()]
        self._rates = np.array(rows) * np.where(self._is_ratio, self._values, 1)
        spans = np.array([1 if v.low > 0 else v.high - v.low for v in variables])
        self._is_power = (np.abs(self._rates) * spans).max(axis=1) < _STEEP * np.abs(self._results)

    def at(self, shares: np.ndarray, is_sorted: bool = True) -> dict[Parts, np.ndarray]:
        """Each mode follows its own law. With `is_sorted`, they are then numbered anew."""
        values = np.array([v.exactly(s) for v, s in zip(self._variables, shares, strict=True)])
        ratios = np.divide(values, self._values, out=np.ones(len(values)), where=self._is_ratio)
        changes = self._rates @ np.where(self._is_ratio, np.log(ratios), values - self._values)
        powers = np.divide(changes, self._results, out=0 * changes, where=self._is_power)
        results = np.where(self._is_power, self._results * np.exp(powers), self._results + changes)
        found = dict(zip(self._keys, results[:, None], strict=True))
        for name, own in self.content["analyses"].items() if is_sorted else ():
            whole = "analyses", name, class_of(own["type"]).eigenvalues
            modes = sorted(key for key in found if key[:-1] == whole)
            found |= zip(modes, np.sort([found[key] for key in modes], axis=0), strict=True)
        return found
