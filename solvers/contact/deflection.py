"""A static load on a model with contacts, which may rise and fall."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ...core.parallel import from_root, on_root
from ...core.threads import threads_of_all
from ..states.applied_loads import AppliedLoads, StagedLoads
from ..states.contribution import Loads, State
from ..states.load_path import PathEnds
from .bodies import Bodies, Response
from .condensed import Demand
from .law import NoSolution
from .stepping import NOT_SETTLED, Ended, Point


class ContactDeflection:
    """As `Deflection`. Every method is collective; only rank 0 has the points."""

    state: State
    names: tuple[str, ...]  # of the loads, with those of its preloads

    def __init__(
        self,
        bodies: Bodies,
        applied: tuple[Sequence[str], list[str]],
        levels: Sequence[float] | None,
        earlier: ContactDeflection | None = None,
    ) -> None:
        """With no `levels` the load is searched for: a lower one is then no unloading."""
        self._bodies, self.system = bodies, bodies.system
        bodies.forget_rounding()
        self.loads = AppliedLoads.named(self.system, *applied)
        self.rotations: dict[str, np.ndarray] = {}
        self.preload_ratios = bodies.preload_ratios
        self.tightened = replace(bodies.state, loads=self.loads)
        self._span = None if levels is None else max(map(abs, levels))
        self._stages: list[tuple[AppliedLoads, float]] = []
        self._base: Response = bodies.at_rest
        self.state, last = self.tightened, bodies.point
        if earlier:
            self._stages = [(own.on(self.system), factor) for own, factor in earlier._all_stages]
            self.loads.follow(staged := StagedLoads(self._stages))
            self._base, self.state, last = earlier._loaded, earlier.state, earlier._point
            if earlier._bodies is not bodies:
                self._base = bodies.respond(staged)
                last, self.state = bodies.resume(last, self._base, staged, 1.0)
        self._rate = bodies.respond(self.loads)
        self.load_factor, self.names = 0.0, (*(earlier.names if earlier else ()), *applied[0])
        self.names = tuple(dict.fromkeys(self.names))
        finds_events = not self.system.is_draft or levels is None
        self._stepper = on_root(
            self.system.comm, lambda: bodies.stepper(self._demand, last.found, finds_events)
        )
        self._point: Point = last and self._stepper.start(last.found, last.before)
        self._points = [self._point]

    @property
    def events(self) -> dict[tuple[str, str], float]:
        """On rank 0: the load factors of all that has happened so far."""
        return self._point.events

    def advance(self, load_factor: float) -> Iterator[State]:
        """Each state on the way to this load factor. Raises PathEnds if there is no way."""
        return self._advance(load_factor, is_each=True)

    def reach(self, load_factor: float) -> State:
        for _ in self._advance(load_factor, is_each=False):
            pass
        return self.state

    def branch(self) -> Callable[[float], State | None]:
        """Solves between this state and the next, and leaves the path as it is."""
        start, comm = self._point, self.system.comm

        def step(load_factor: float) -> Point | None:
            with suppress(NoSolution):
                return self._stepper.step(start, load_factor)
            return None

        def solve(load_factor: float) -> State | None:
            with threads_of_all(comm):
                point = on_root(comm, lambda: step(load_factor))
                is_solved = from_root(comm, lambda: point is not None)
            return self._settle(point, load_factor)[1] if is_solved else None

        return solve

    @property
    def warnings(self) -> list[str]:
        return from_root(self.system.comm, lambda: list(self._point.warnings))

    def estimate(self, load_factor: float) -> State:
        """The state at this load, or the last one before it."""
        with suppress(PathEnds):
            self.reach(load_factor)
        return self.state

    @cached_property
    def rate(self) -> np.ndarray:
        return np.asarray(self.estimate(1.0).u - self.tightened.u)

    def close(self, keep: bool) -> None:
        """It has no factorisation of its own."""

    @property
    def _all_stages(self) -> list[tuple[AppliedLoads, float]]:
        return [*self._stages, (self.loads, self.load_factor)]

    @property
    def _loaded(self) -> Response:
        return self._base.plus(self._rate, self.load_factor)

    def _demand(self, load_factor: float, before: np.ndarray) -> Demand:
        base, rate = self._base, self._rate
        motions = self._bodies.gaps + base.motions + load_factor * rate.motions
        return Demand(motions, base.pushes + load_factor * rate.pushes, before, None)

    def _advance(self, target: float, is_each: bool) -> Iterator[State]:
        system, reached = self.system, list[Point]()

        def walk() -> tuple[list[float], str | None]:
            point, reason = self._point, None
            if self._span is None:
                point = max((p for p in self._points if p.load_factor <= target), key=_load)
            try:
                reached.extend(self._stepper.steps(point, target, self._span or target or 1.0))
            except Ended as ended:
                reason, point = self._stepper.why(reached.pop() if reached else point, ended.cause)
                reached.append(point)
            self._points += reached * (self._span is None)
            reached[:] = (reached or [point])[0 if is_each else -1 :]
            return [_load(each) for each in reached], reason

        with system.log.step("solving the contacts"), threads_of_all(system.comm):
            factors, reason = from_root(system.comm, walk)
        for index, self.load_factor in enumerate(factors):
            point = on_root(system.comm, lambda: reached[index])  # noqa: B023
            self._point, self.state = self._settle(point, self.load_factor)
            yield self.state
        if reason:
            raise PathEnds(
                f"stopped at load factor {self.load_factor:.4g}: beyond it {reason}. The results "
                "are those of the last state that holds.",
                None if reason == NOT_SETTLED else reason,
            )

    def _settle(self, point: Any, load_factor: float) -> tuple[Point, State]:
        """The point is on rank 0."""
        loads: Loads = self.loads
        if self._stages:
            loads = StagedLoads([*self._stages, (self.loads, load_factor)])
        with self.system.log.step("solving", announce=False):
            loaded = self._base.plus(self._rate, load_factor)
            return self._bodies.settle(
                self._stepper, point, loaded, loads, 1.0 if self._stages else load_factor
            )


def _load(point: Point) -> float:
    return point.load_factor
