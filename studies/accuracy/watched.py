"""The results whose errors are estimated."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.errors import InputError
from ...results.comparison.scales import measures
from ...results.keys import Missing, Parts, find
from ...results.quantities import numbers

# Of the largest result of its kind: a smaller one is zero but for round-off.
ZERO = 1e-6
# Of a result: what the solvers' own tolerances leave in it.
NOISE = 2e-8
_ISOTHERMAL = 1e-12  # of the temperature: its range, if that is round-off
AS_ONE_OVER_STRESS = {"safety_factor", "yield_factor", "yield_force"}
_VECTORS = {"displacement", "rotation", "force", "moment", "stress", "yield_force"}
_VECTORS |= {"displacement_from_tightened", "centre_of_mass", "rms_displacement"}
_VECTORS |= {"peak_displacement"}


@dataclass(frozen=True)
class Watched:
    parts: Parts
    whole: Parts  # the vector that it is judged against, or itself
    optional: bool = False  # a peak stress that nobody asked for may be singular

    @property
    def is_envelope(self) -> bool:
        return self.parts[2:3] == ("envelope",)

    @property
    def of_last_state(self) -> Parts:
        """The key of the same result outside the envelope."""
        return self.parts[:2] + self.parts[2 + self.is_envelope :]


class Content:
    """That of a results.json."""

    def __init__(self, content: dict[str, Any]) -> None:
        self.keys = content
        self._measures: dict[Parts, Any] | None = None

    def number(self, parts: Parts) -> float:
        """NaN if this run has none."""
        return float(self.vector(parts)[0])

    def vector(self, parts: Parts) -> np.ndarray:
        try:
            return np.array(find(self.keys, parts)[1], dtype=float).ravel()
        except (InputError, Missing):
            return np.full(1, np.nan)

    def zero(self, watched: Watched) -> float:
        """Up to this size the result is round-off, beside the largest of its kind."""
        if self._measures is None:
            analyses = {n: a | {"steps": []} for n, a in self.keys["analyses"].items()}
            is_of_step = "steps" in watched.parts
            self._measures = measures(self.keys | ({} if is_of_step else {"analyses": analyses}))
        parts = watched.parts
        found = (self._measures.get(parts[:length]) for length in range(len(parts), 0, -1))
        like = next((float(np.min(measure.like)) for measure in found if measure), 0.0)
        zero = ZERO * max(float(np.linalg.norm(self.vector(watched.whole))), like)
        if parts[2:3] == ("heat_flow",):
            return max(zero, _round_off_of_flows(self.keys["analyses"].get(parts[1], {})))
        return zero

    def place(self, parts: Parts) -> list[float] | None:
        """Where a probe or a peak lies."""
        content = self.keys
        if "probes" in parts:
            from ...core.units import to_si

            at = content["case"]["probes"][parts[parts.index("probes") + 1]].get("at")
            return at and [to_si(length, "m") for length in at]
        holder = find(content, parts[:-1])[1]
        if isinstance(holder, dict) and "at" in holder:
            return list(holder["at"])
        if AS_ONE_OVER_STRESS.intersection(parts):
            peaks = content["analyses"][parts[1]]["stress"]
            names = content["case"]["analyses"][parts[1]].get("on", ["all"])
            return list(max((peaks[n] for n in names), key=lambda peak: peak["von_mises"])["at"])
        return None


def _round_off_of_flows(analysis: dict[str, Any]) -> float:
    """Where no heat flows at all, there is no larger flow to compare with."""
    if not (flows := list(analysis.get("heat_flow", {}).values())):
        return 0.0
    low, high = analysis["min_temperature"], analysis["max_temperature"]
    if high - low <= _ISOTHERMAL * high:
        return float(np.abs(flows).max())
    return 0.0 if "times" in analysis else 2 * abs(sum(flows))  # steady flows sum to zero


def watch(content: dict[str, Any], keys: Sequence[str] = ()) -> list[Watched]:
    """The numbers under these keys or, with none, the chief ones of each analysis."""
    watched: dict[Parts, Watched] = {}
    wanted: list[str | Parts] = [*keys] or [*_chief(content)]
    for key in wanted:
        try:
            whole, value = find(content, key)
        except (InputError, Missing) as error:
            raise InputError(f"convergence.results: {error}") from None
        found = [parts for parts, _ in numbers(value, whole)]
        if keys and not found:
            inside = f" Add one of: {', '.join(value)}." if isinstance(value, dict) else ""
            raise InputError(f"convergence.results: {key} holds no number.{inside}")
        is_vector = whole[-1] in _VECTORS or "centre_drift" in whole
        for parts in found:
            optional = not keys and whole[-1] == "von_mises"
            watched[parts] = Watched(parts, whole if is_vector else parts, optional)
    return list(watched.values())


def _chief(content: dict[str, Any]) -> Iterator[Parts]:
    for name, analysis in content["analyses"].items():
        for key in _of_analysis(content["case"], analysis):
            yield "analyses", name, *key
        for key in _of_analysis(content["case"], analysis.get("envelope", {})):
            yield "analyses", name, "envelope", *key


def _of_analysis(case: dict[str, Any], analysis: dict[str, Any]) -> Iterator[Parts]:
    chief = ["load_factors", "yield_factor", "limit_factor", "free_stiffness", "max_displacement"]
    chief += ["safety", "time_to", "rms_displacement"]
    chief += ["frequencies", "quality"] if analysis.get("type") == "modal" else []
    yield from ((key,) for key in chief if key in analysis)
    yield from (("heat_flow", load) for load in analysis.get("heat_flow", ()))
    if count := len(analysis.get("noise", ())):
        yield from (("noise", i) for i in (range(count) if count < 10 else (0,)))
    for probe, values in analysis.get("probes", {}).items():
        if "temperature" in values:
            yield "probes", probe, "temperature"
        sizes = ["rms_displacement", "peak_displacement"]
        if "on" not in case["probes"][probe]:
            sizes += ["rms_von_mises", "peak_von_mises"]
        yield from (("probes", probe, key) for key in sizes if key in values)
        if "times" in analysis:
            continue
        if "displacement" in values:
            yield "probes", probe, "displacement"
        if "von_mises" in values and "on" not in case["probes"][probe]:
            yield "probes", probe, "von_mises"
        if "peak" in values:
            yield "probes", probe, "peak", "amplitude"
    for bolt, values in analysis.get("bolts", {}).items():
        if key := next((own for own in ("rms_force", "peak_force", "force") if own in values), ""):
            yield "bolts", bolt, key
    for volume in analysis.get("stress", ()):
        if volume == "all" or volume in case["regions"]:
            yield "stress", volume, "von_mises"
