"""The load steps of a contact analysis, and the loads at which contacts open and slide. Rank 0."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from ...geometry.mesh.wording import listed
from ...models.joints.mortar import Mortar
from .condensed import Condensed, Demand, Iterate
from .events import EVENTS, in_line
from .law import NoSolution, Runaway, solve_step

# Friction depends on the path. The largest load takes so many steps at the least and at the most,
# but for those that fail. Between these, a step may misplace the slip by a share of all motion.
STEPS, _MOST_STEPS, _STEP_ERROR = 3, 50, 1e-3
BRACKET, _LEAST_BRACKET = 1e-3, 1e-5  # of a load that is sought, and of the largest load
_LEAPS = (0.005, 0.02, 0.05)  # of the largest load
_NEAR = 0.05  # of the last load: a runaway within this tells why the path ends
_MAX_FAILURES = 200
_PRESSED = 1e-6  # of the largest force: with less, a multiplier has only touched
NOT_SETTLED = "the states of the contacts do not settle, as when high friction jams them"


@dataclass(frozen=True)
class Point:
    """A converged step."""

    load_factor: float
    found: Iterate
    before: np.ndarray  # the motions at its start
    way: float = 0.0  # the sign of the step
    events: dict[tuple[str, str], float] = field(default_factory=dict)  # by contact and kind
    warnings: tuple[str, ...] = ()  # of the path up to here


class Ended(Exception):
    def __init__(self, cause: NoSolution) -> None:
        self.cause = cause


class Stepper:
    def __init__(
        self,
        model: Condensed,
        contacts: dict[str, tuple[Mortar, slice]],
        demand: Callable[[float, np.ndarray], Demand],
        start: Iterate,
        finds_events: bool,
    ) -> None:
        """`demand` is that of a load factor, with slip counted from some motions."""
        self._model, self._contacts, self._demand = model, contacts, demand
        self._finds_events, self._pressed = finds_events, _is_pressed(start)
        self._first, self._largest, self._moved = start.motions, 0.0, 0.0

    def start(self, found: Iterate, before: np.ndarray) -> Point:
        """Tightening alone lifts the rim of most bolted faces, so they are open from the start."""
        events = {}
        for name, (mortar, own) in self._contacts.items():
            is_apart = mortar.by_hat(found.is_closed[own]) == 0
            if (is_apart & (mortar.gaps[: len(is_apart)] <= 0)).any():
                events[name, "opens_at"] = 0.0
        return Point(0.0, found, before, events=events)

    def steps(
        self, point: Point, target: float, span: float, count: int = STEPS
    ) -> Iterator[Point]:
        """Each point on the way. Raises Ended once the last load with a solution is bracketed."""
        longest = step = span / count
        runaways: list[tuple[float, Runaway]] = []
        for _ in range(_MAX_FAILURES + 2 * _MOST_STEPS):
            if not (left := target - point.load_factor):
                return
            pieces = np.ceil(abs(left) / step - 1e-6)
            aim = target if pieces <= 1 else point.load_factor + left / pieces
            try:
                new = self.step(point, aim)
            except NoSolution as cause:
                step = abs(left) / max(pieces, 1) / 2
                if isinstance(cause, Runaway):
                    runaways.append((aim, cause))
                if step >= _precision(point.load_factor, span) / 2:
                    continue
                # Close to a limit, the iteration may circle instead of running away.
                reach, way = _NEAR * abs(point.load_factor), np.sign(left)
                near = [own for at, own in runaways if 0 < way * (at - point.load_factor) < reach]
                new = self._leap(point, target, span, near[-1] if near else cause)
                point = self._with_events(point, new, span) if self._finds_events else new
                step = abs(new.load_factor - aim) + span / _MOST_STEPS
                yield point
                continue
            step, error = abs(new.load_factor - point.load_factor), self._error(point, new, span)
            is_shortest = step < 1.01 * span / _MOST_STEPS or count == 1
            growth = np.clip(0.9 / np.sqrt(error + 1e-9), 0.3, 2)
            step = min(max(growth * step, min(2 * step, span / _MOST_STEPS)), longest)
            if error > 1.5 and not is_shortest:
                continue
            point = self._with_events(point, new, span) if self._finds_events else new
            yield point
        raise Ended(NoSolution())

    def step(self, point: Point, load_factor: float, guess: Iterate | None = None) -> Point:
        way = np.sign(load_factor - point.load_factor)
        guess = guess or (point.found if way == point.way else point.found.stuck)
        found = solve_step(self._model, self._demand(load_factor, point.found.motions), guess)
        return Point(load_factor, found, point.found.motions, way, point.events, point.warnings)

    def _leap(self, point: Point, target: float, span: float, cause: NoSolution) -> Point:
        """Past a load at which friction lets go with a jerk, so that no short step works."""
        for share in _LEAPS if type(cause) is NoSolution else ():
            reach = np.clip(target - point.load_factor, -share * span, share * span)
            end = target if abs(reach) < share * span else point.load_factor + reach
            warning = (
                f"friction lets go with a jerk between load factors {point.load_factor:.4g} "
                f"and {end:.4g}. No state between them was found, so a peak there is missed."
            )
            try:
                return replace(self.step(point, end), warnings=(*point.warnings, warning))
            except NoSolution as further:  # a body that runs away there tells why no step works
                cause = further if isinstance(further, Runaway) else cause
        raise Ended(cause)

    def _error(self, start: Point, end: Point, span: float) -> float:
        """Over what is allowed. A step takes all its slip in the direction that it ends with."""
        old, new = start.found, end.found
        slip = np.linalg.norm((new.motions - old.motions)[:, 1:], axis=1)
        shears = [own.forces[:, 1:] for own in (old, new)]
        sizes = [np.linalg.norm(own, axis=1, keepdims=True) for own in shears]
        ways = [own / np.maximum(size, 1e-300) for own, size in zip(shears, sizes, strict=True)]
        turn = np.linalg.norm(ways[1] - ways[0], axis=1) * (np.minimum(*sizes)[:, 0] > new.noise)
        missed = np.abs(new.forces[:, 0]) @ (turn * slip * new.slips(self._model.friction)) / 2
        self._largest = max(self._largest, abs(end.load_factor))
        self._moved = max(self._moved, np.abs(new.motions - self._first).max())
        whole = self._moved * span / (self._largest or span) * np.abs(new.forces[:, 0]).sum()
        return float(missed / (_STEP_ERROR * whole)) if missed else 0.0

    def again(self, point: Point) -> Point:
        """The same step, for a demand that has been corrected."""
        demand = self._demand(point.load_factor, point.before)
        return replace(point, found=solve_step(self._model, demand, point.found))

    def _with_events(self, start: Point, end: Point, span: float) -> Point:
        """Each is bracketed by steps from the start, which leave the path as it is."""
        known, events = [(start, set[tuple[str, str]]()), (end, self._seen(end))], dict(end.events)
        warnings = end.warnings
        for event in sorted(known[1][1] - events.keys()):
            while True:
                at = next(i for i, (_, seen) in enumerate(known) if event in seen)
                low, high = known[at - 1][0], known[at][0]
                middle = (low.load_factor + high.load_factor) / 2
                if abs(high.load_factor - low.load_factor) < _precision(middle, span):
                    break
                try:
                    point = self.step(start, middle, high.found)
                except NoSolution:
                    warnings += (
                        f"`{event[1]}` of the contact '{event[0]}' is only known to lie between "
                        f"{low.load_factor:.4g} and {high.load_factor:.4g}.",
                    )
                    break
                known.insert(at, (point, self._seen(point)))
            events[event] = middle * (low.load_factor != 0)
        self._pressed = self._pressed | _is_pressed(end.found)
        return replace(end, events=events, warnings=warnings)

    def _seen(self, point: Point) -> set[tuple[str, str]]:
        found, seen = point.found, set()
        is_open, slips = ~found.is_closed, found.slips(self._model.friction)
        for name, (mortar, own) in self._contacts.items():
            is_apart = mortar.by_hat(~is_open[own]) == 0
            opened = (is_apart & (mortar.by_hat(self._pressed[own]) > 0)).any()
            bearing = _is_pressed(found)[own]
            slides = (
                bearing.any() and slips[own][bearing].all() and in_line(mortar, found.forces[own])
            )
            happened = opened, opened and is_open[own].all(), slides
            seen |= {(name, kind) for kind, has in zip(EVENTS, happened, strict=True) if has}
        return seen

    def why(self, point: Point, cause: NoSolution) -> tuple[str, Point]:
        """In words, why the path ends at this point; and the point with that event."""
        if not isinstance(cause, Runaway):
            return NOT_SETTLED, point
        sizes = np.linalg.norm(cause.motion, axis=1)
        along = np.linalg.norm(cause.motion[:, 1:], axis=1) > 0.1 * sizes.max()
        moves, was_pressed = sizes > 1e-3 * sizes.max(), _is_pressed(point.found)
        moves &= was_pressed if (moves & was_pressed).any() else True

        def where(marks: np.ndarray) -> list[str]:
            return [name for name, (_, own) in self._contacts.items() if marks[own].any()]

        # Lifting is a load that friction need not take part in.
        if names := where(along & cause.is_closed):
            text, kind = (
                "the joint slides away at {}, since friction cannot hold the load",
                "slides_at",
            )
        elif set(names := where(moves)) & set(where(cause.is_closed)):
            text, kind = (
                "the joint tips over its edge at {}, since a contact cannot pull",
                "separates_at",
            )
        else:
            text, kind = "the joint comes apart at {}, since a contact cannot pull", "separates_at"
        events = point.events | {(name, kind): point.load_factor for name in names}
        if kind == "separates_at":
            events = {(name, "opens_at"): point.load_factor for name in names} | events
        quoted = listed([f"'{name}'" for name in names], 8)
        return text.format(quoted), replace(point, events=events)


def _precision(load_factor: float, span: float) -> float:
    return max(BRACKET * abs(load_factor), _LEAST_BRACKET * span)


def _is_pressed(found: Iterate) -> np.ndarray:
    return np.asarray(found.forces[:, 0] > max(_PRESSED * found.forces[:, 0].max(), found.noise))
