"""The quantities of interest: the results whose errors are estimated."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...core.errors import InputError
from ...models.case.kinds.margin_results import AMPLE, DETAILS, margins_in
from ...models.case.kinds.quantity import Quantity
from ...results.comparison.scales import measures
from ...results.declared import STEPS, class_of, locate
from ...results.keys import Missing, Parts, find
from ...results.quantities import numbers

# Of the largest result of its kind: a smaller one is zero but for round-off.
ZERO = 1e-6
# Of a result: what the solvers' own tolerances leave in it.
NOISE = 2e-8


@dataclass(frozen=True)
class QuantityOfInterest:
    parts: Parts
    whole: Parts  # the vector that it is judged against, or itself
    quantity: Quantity
    names: tuple[str, ...]  # the user's, as of its probe or its volume
    optional: bool = False  # a peak stress that nobody asked for may be singular

    @property
    def is_envelope(self) -> bool:
        return self.parts[2:3] == ("envelope",)

    @property
    def is_margin(self) -> bool:
        return self.parts[0] == "margins"

    @property
    def is_of_step(self) -> bool:
        return self.parts[2:3] == (STEPS,)


class Content:
    """That of a results.json."""

    def __init__(self, content: dict[str, Any]) -> None:
        self.keys = content
        self._measures: dict[Parts, Any] | None = None

    def number(self, parts: Parts) -> float:
        """NaN if this run has none."""
        return float(self.vector(parts)[0])

    def source(self, qoi: QuantityOfInterest) -> tuple[QuantityOfInterest, float]:
        """The result that one follows, and the power with which it does; or else itself."""
        if qoi.quantity.follows is None:
            return qoi, 1.0
        parts, power = qoi.quantity.follows(self.keys, qoi.parts)
        return replace(next(_each_number(self.keys, parts, 0.0)), optional=qoi.optional), power

    def vector(self, parts: Parts) -> np.ndarray:
        try:
            return np.array(find(self.keys, parts)[1], dtype=float).ravel()
        except (InputError, Missing):
            return np.full(1, np.nan)

    def largest_like(self, qoi: QuantityOfInterest) -> float:
        """The size of the largest result of its kind."""
        if self._measures is None:
            analyses = {n: a | {STEPS: []} for n, a in self.keys["analyses"].items()}
            self._measures = measures(
                self.keys | ({} if qoi.is_of_step else {"analyses": analyses})
            )
        parts = qoi.parts
        found = (self._measures.get(parts[:length]) for length in range(len(parts), 0, -1))
        like = next((float(np.min(measure.like)) for measure in found if measure), 0.0)
        return max(float(np.linalg.norm(self.vector(qoi.whole))), like)

    def zero(self, qoi: QuantityOfInterest) -> float:
        """Up to this size the result is round-off."""
        if qoi.quantity.origin:
            return -np.inf  # such a result is judged even where it passes through zero
        zero = ZERO * self.largest_like(qoi)
        if round_off := qoi.quantity.round_off:
            return max(zero, round_off(self.keys["analyses"].get(qoi.parts[1], {})))
        return zero

    def location(self, qoi: QuantityOfInterest) -> list[float] | None:
        """Where a probe or a peak lies."""
        content, parts = self.keys, qoi.parts
        if "probes" in qoi.quantity.words:
            from ...core.units import to_si

            at = content["case"]["probes"][qoi.names[0]].get("at")
            return at and [to_si(length, "m") for length in at]
        holder = find(content, parts[:-1])[1]
        holder = holder[DETAILS][parts[-1]] if qoi.is_margin else holder
        if isinstance(holder, dict) and "at" in holder:
            return list(holder["at"])
        if qoi.quantity.error == "region stress":
            peaks = content["analyses"][parts[1]]["stress"]
            names = content["case"]["analyses"][parts[1]].get("on", ["all"])
            return list(max((peaks[n] for n in names), key=lambda peak: peak["von_mises"])["at"])
        return None


def of_interest(
    content: dict[str, Any], keys: Sequence[str] = (), with_secondary: bool = False
) -> list[QuantityOfInterest]:
    """The numbers under these keys or, with none, the chief ones of each analysis."""
    if not keys:
        return [own for own in _chief(content) if with_secondary or not own.quantity.is_secondary]
    qois: dict[Parts, QuantityOfInterest] = {}
    for key in keys:
        try:
            whole, value = find(content, key)
        except (InputError, Missing) as error:
            raise InputError(f"convergence.results: {error}") from None
        if not (found := list(_each_number(content, whole, value))):
            inside = f" Add one of: {', '.join(value)}." if isinstance(value, dict) else ""
            raise InputError(f"convergence.results: {key} holds no number.{inside}")
        qois |= {own.parts: own for own in found}
    return list(qois.values())


def _each_number(content: dict[str, Any], whole: Parts, value: Any) -> Iterator[QuantityOfInterest]:
    declared, key = locate(content, whole)
    quantity = declared.at(key)
    for parts, _ in numbers(value, whole):
        yield QuantityOfInterest(
            parts, whole if quantity.is_vector else parts, quantity, quantity.names(key)
        )


def _chief(content: dict[str, Any]) -> Iterator[QuantityOfInterest]:
    for name, values in content["analyses"].items():
        for quantity, key, value in class_of(values["type"]).results.found_in(values):
            if quantity.tolerance is None:
                continue
            for own in _each_number(content, ("analyses", name, *key), value):
                is_chief = quantity.is_chief
                if is_chief is None or is_chief(content["case"], values, own.parts[2:]):
                    yield replace(own, optional=quantity.may_be_singular)
    yield from every_margin(content)


def every_margin(content: dict[str, Any]) -> Iterator[QuantityOfInterest]:
    known = {own.key: own.value for own in margins_in(content) if own.value is not None}
    for key, value in known.items():
        (own,) = _each_number(content, key, value)
        is_ample = value > max(AMPLE, min(v for k, v in known.items() if k[1] == key[1]))
        quantity = replace(own.quantity, is_secondary=is_ample)
        yield replace(own, quantity=quantity, optional=quantity.may_be_singular)
