"""A static load, applied in small or large deflection."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from .applied_loads import AppliedLoads
from .contribution import State
from .inertia_relief import Relief
from .linear_static import Tightening, respond
from .load_path import LoadPath
from .pendulum import hang
from .prestress import Prestress, contributions_of


class Deflection:
    """`tightened` is the state before the load; `state` is the last one reached."""

    def __init__(
        self,
        tightening: Tightening,
        names: Sequence[str],
        large: bool,
        key: str,
        is_free: bool = False,
    ) -> None:
        """With `is_free`, the part's inertia balances the loads."""
        self.system = system = tightening.state.system
        self.loads = loads = AppliedLoads.named(system, names)
        self.tightened = start = replace(tightening.state, loads=loads)
        self._path: LoadPath | None = None
        self.names, self.preload_ratios = loads.names, tightening.preload_ratios
        self.events: dict[tuple[str, str], float] = {}  # of contacts
        self._warnings: list[str] = []
        rate = None
        self.relief = relief = Relief.of(system, loads.forces(), key) if is_free else None
        if relief:
            loads.dead = loads.dead + relief.forces
            self.tightened = replace(start, u=relief.elastic(start.u))
            rate = relief.elastic(respond(system, loads))
        elif len(system.rigid):
            hanging, self._warnings = hang(start, loads, key)
            self.tightened, rate = replace(start, neutral=hanging.neutral), hanging.u
        if large:
            self._path = LoadPath(self.tightened, contributions_of(start), tightening, rate)
            self.tightened, rate = self._path.start.state, self._path.start.rate
        self.rate = respond(system, loads) if rate is None else rate  # du/dλ at the start
        self._linear = self.tightened

    @property
    def state(self) -> State:
        return self._path.point.state if self._path else self._linear

    @property
    def load_factor(self) -> float:
        return self.state.load_factor

    def advance(self, load_factor: float) -> Iterator[State]:
        """Each state on the way to this load factor. Raises PathEnds if there is no way."""
        if self._path:
            yield from self._path.advance(load_factor)
        else:
            self._linear = self.estimate(load_factor)
            yield self._linear

    def reach(self, load_factor: float) -> State:
        for _ in self.advance(load_factor):
            pass
        return self.state

    def branch(self) -> Callable[[float], State | None] | None:
        """Solves between this state and the next. None if all results are convex there."""
        return self._path.branch if self._path else None

    def estimate(self, load_factor: float) -> State:
        """The state that small-deflection theory gives."""
        u = self.tightened.u + load_factor * self.rate
        return replace(self.tightened, u=u, load_factor=load_factor, large=False)

    @property
    def rotations(self) -> dict[str, np.ndarray]:
        """The probes' rotations in `state`, if they may have passed half a turn."""
        return (self._path and self._path.point.rotations) or {}

    @property
    def warnings(self) -> list[str]:
        return self._warnings + (self._path.warnings if self._path else [])

    def close(self, keep: bool) -> Prestress | None:
        """With `keep`, returns the last state's factorisation, if the path has it."""
        return self._path.close(keep) if self._path else None
