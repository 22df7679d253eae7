"""Where a part comes to rest once it has lost its stability, by pseudo-transient continuation.

Each increment is an implicit step of a motion through a viscous fluid, so it goes downhill in the
energy, and ends only in a stable state. The drag falls until none is needed.
"""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from ...models.boundary.matrix_terms import Blocks
from ..linalg.stiffness import StiffnessParts
from ..nonlinear.stepper import Increment, Stepper
from ..states.contribution import Contribution, State
from .newton import DIVERGED, Newton, NoEquilibrium

_GROWTH = 3.0  # of an increment's time, after one that has moved little


class _Drag(Contribution):
    """A spring from each node to where it last was."""

    def __init__(self, last: State, stiffness: float) -> None:
        self._u, self._stiffness = last.u, stiffness

    def residual(self, state: State) -> np.ndarray:
        return self._stiffness * (self._u - state.u)

    def stiffness(self, state: State) -> StiffnessParts:
        nodes = np.arange(state.system.space.node_count)
        blocks = np.broadcast_to(self._stiffness * np.eye(3), (len(nodes), 3, 3))
        return StiffnessParts(state.system.assembler.additions([Blocks(nodes, nodes, blocks)]))


class _Relaxation(Stepper[State]):
    """The length of an increment is its time, which is the inverse of its drag."""

    most_increments = 150

    def __init__(self, newton: Newton, start: State, drag: float, reach: float) -> None:
        super().__init__(start, 1 / drag)
        self._newton, self._reach = newton, reach
        self.moved = np.inf  # in the last increment

    def _has_reached(self, target: float) -> bool:
        return False

    def _planned(self, target: float) -> Increment:
        return Increment(target, self._length)

    def _increment(self, increment: Increment, target: float) -> State:
        others = self._newton.corrector.others
        others.append(_Drag(self.point, 1 / increment.length))
        try:
            return self._newton.solve(self.point, self.point, self._reach)
        finally:
            others.pop()

    def _judged(
        self, increment: Increment, point: State, target: float, has_failed: bool
    ) -> tuple[float, bool]:
        self.moved = point.system.space.norm(point.u - self.point.u)
        return increment.length * (_GROWTH if self.moved < self._reach / 4 else 1), True

    def _stalled(self) -> NoEquilibrium:
        return NoEquilibrium(DIVERGED)


def relaxed(newton: Newton, state: State, drag: float, reach: float) -> State | None:
    """From a state that is out of balance, with a first drag and a longest increment."""
    stepper, last = _Relaxation(newton, state, drag, reach), np.inf
    with suppress(NoEquilibrium):
        for point in stepper.walk(np.inf):
            if stepper.moved < last / 2 < np.inf:  # it slows down, though the drag falls
                with suppress(NoEquilibrium):
                    return newton.solve(point, point, 2 * stepper.moved)
            last = stepper.moved
    return None
