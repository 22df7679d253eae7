"""Whether two runs agree, in the numbers that mean something."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...core.dotted_keys import dotted
from ...models.case.kinds.quantity import Parts, Quantity
from ..declared import class_of
from ..quantities import quantity_of
from ..types import Results
from .scales import ROUND_OFF, Measure, measures, mode_scales

# Modes this close in frequency mix at the least disturbance, so they are compared as a group.
_CLOSE_MODES = 1e-3


@dataclass(frozen=True)
class Difference:
    """The worst entry under one key."""

    key: str
    first: Any
    second: Any
    relative: float  # infinite where they are not two numbers


@dataclass
class Comparison:
    differences: list[Difference] = field(default_factory=list)  # beyond the tolerance; worst first
    count: int = 0  # of the numbers compared
    largest: Difference | None = None  # among the numbers, within the tolerance or not
    changed_inputs: list[Difference] = field(default_factory=list)  # these alone are no fault

    def __bool__(self) -> bool:
        return not self.differences


def compare(first: Results, second: Results, tolerance: float = 1e-6) -> Comparison:
    """They agree if the comparison has no differences."""
    a, b = first.to_dict(), second.to_dict()
    found = Comparison()
    if a["case"] and b["case"]:  # a run that ended before it had results records none
        unknowns = [run["model"].get("unknowns") for run in (a, b)]
        found.changed_inputs += _changed(a["case"], b["case"], ())
        found.changed_inputs += _changed(unknowns[0], unknowns[1], ("model", "unknowns"))
    if not first.status == second.status == "done":
        found.differences.append(Difference("status", first.status, second.status, np.inf))
    for name in a["analyses"] | b["analyses"]:
        pair = [run["analyses"].get(name, {}) for run in (a, b)]
        states = [f"{one['type']}, {one['status']}" if one else "missing" for one in pair]
        if states[0] == states[1] and pair[0]["status"] == "done":
            extent = float(np.linalg.norm(a["model"].get("size", 1.0)))
            _match(pair[0], pair[1], max(_CLOSE_MODES, tolerance), extent)
            continue
        found.differences.append(
            Difference(dotted(("analyses", name)), states[0], states[1], np.inf)
        )
        for run in (a, b):
            run["analyses"].pop(name, None)

    ours, theirs = measures(a), measures(b)
    for key in ours | theirs:
        if not (key in ours and key in theirs) and quantity_of(a, key).is_optional:
            continue
        one, other = (side.get(key, Measure("missing")) for side in (ours, theirs))
        if (worst := _worst(key, one, other, tolerance)) is None:
            continue
        if worst.relative > tolerance:
            found.differences.append(worst)
        if np.isfinite(worst.relative):
            found.count += one.value.size
            if found.largest is None or worst.relative > found.largest.relative:
                found.largest = worst
    found.differences.sort(key=lambda difference: -difference.relative)
    return found


def _worst(key: Parts, one: Measure, other: Measure, tolerance: float) -> Difference | None:
    a, b = one.value, other.value
    if not (isinstance(a, np.ndarray) and isinstance(b, np.ndarray) and a.shape == b.shape):
        same = type(a) is type(b) and not isinstance(a, np.ndarray) and a == b
        return None if same else Difference(dotted(key), _brief(a), _brief(b), np.inf)
    if not a.size:
        return None
    gap = np.abs((a - b + np.pi) % (2 * np.pi) - np.pi if one.is_angle else a - b)
    # The allowance for round-off does not grow with a loose tolerance.
    like = np.maximum(one.like, other.like) * ROUND_OFF / max(tolerance, ROUND_OFF)
    with np.errstate(divide="ignore", invalid="ignore"):
        relative = gap / np.maximum(np.maximum(one.size, other.size), like)
    equal = (a == b) | (np.isnan(a) & np.isnan(b))
    relative = np.where(equal, 0, np.where(np.isnan(relative), np.inf, relative))
    place = np.unravel_index(relative.argmax(), a.shape)
    numbers = (float(values[place]) for values in (a, b, relative))
    return Difference(dotted((*key, *map(int, place))), *numbers)


def _match(a: dict[str, Any], b: dict[str, Any], closeness: float, extent: float) -> None:
    """Takes out of two analyses of one type what may differ between equal runs."""
    for quantity in class_of(a["type"]).results:
        if (key := quantity.name) not in a or key not in b:
            continue
        if quantity.compared == "participation":
            _match_modes(a, b, closeness, extent)
        elif quantity.compared == "mode share":
            _match_shares(a, b, quantity, closeness)
        elif quantity.compared == "shorter list":
            a[key], b[key] = a[key][: len(b[key])], b[key][: len(a[key])]


def _match_modes(a: dict[str, Any], b: dict[str, Any], closeness: float, extent: float) -> None:
    """Take out what is arbitrary: each mode's sign, and the mixture within a group."""
    frequencies = np.array(a["frequencies"])
    if len(frequencies) != len(b["frequencies"]) or not len(frequencies):
        return
    groups = _groups(frequencies, closeness)
    # The count can cut a group short, and which of its modes are left is then arbitrary too.
    cut = any(_ends_within_a_group(run, len(groups[-1])) for run in (a, b))

    participation, motion = mode_scales(np.array(a["total_mass"]), extent)
    signed: list[tuple[Any, Any, str, np.ndarray]] = [
        (a, b, "participation", np.where(participation, participation, 1))
    ]
    for name in a.get("probes", {}).keys() & b.get("probes", {}).keys():
        signed.append((a["probes"][name], b["probes"][name], "shape", motion))
    ours = np.hstack([one[key] / scale for one, _, key, scale in signed])
    theirs = np.hstack([other[key] / scale for _, other, key, scale in signed])
    turn, add = np.zeros((2, len(frequencies), len(frequencies)))
    for group in groups[: -1 if cut else None]:
        # The rotation of one run's modes that brings them closest to the other's (Procrustes).
        left, _, right = np.linalg.svd(ours[group] @ theirs[group].T)
        turn[np.ix_(group, group)], add[np.ix_(group, group)] = left @ right, 1
    for one, other, key, _ in signed:
        one[key] = (np.diag(np.diag(add)) @ one[key]).tolist()
        other[key] = (turn @ other[key]).tolist()
    for run in (a, b):
        run["effective_mass"] = (add @ run["effective_mass"]).tolist()


def _match_shares(
    a: dict[str, Any], b: dict[str, Any], quantity: Quantity, closeness: float
) -> None:
    """Only each group's sum means something."""
    key = quantity.name
    if len(a[key]) == len(b[key]):
        for group in _groups(np.array(a[quantity.beside]), closeness):
            for run in (a, b):
                shares = np.array(run[key])
                shares[group] = shares[group].sum()
                run[key] = shares.tolist()


def _groups(frequencies: np.ndarray, closeness: float) -> list[np.ndarray]:
    starts = np.flatnonzero(np.diff(frequencies) > closeness * frequencies[1:]) + 1
    return np.split(np.arange(len(frequencies)), starts)


def _ends_within_a_group(modes: dict[str, Any], last_group: int) -> bool:
    counted = (modes.get("inertia") or {}).get("count", 0)
    repeated = modes.get("repeated", [False])[-1]
    return bool(counted > len(modes["frequencies"]) or (repeated and last_group == 1))


def _changed(a: Any, b: Any, key: Parts) -> Iterator[Difference]:
    if isinstance(a, dict) and isinstance(b, dict):
        for part in a | b:
            yield from _changed(a.get(part, "missing"), b.get(part, "missing"), (*key, part))
    elif a != b:
        yield Difference(dotted(key), a, b, np.inf)


def _brief(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return f"{len(value)} values" if value.ndim else float(value)
    return "null" if value is None else value
