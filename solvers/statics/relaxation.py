"""Where a part comes to rest once it has lost its stability, by pseudo-transient continuation.

Each increment is an implicit step of a motion through a viscous fluid, so it goes downhill in the
energy, and ends only in a stable state. The drag falls until none is needed.
"""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from ...models.boundary.matrix_terms import Blocks
from ..linalg.stiffness import Stiffness
from ..states.contribution import Contribution, State
from .newton import Newton, NoEquilibrium

MAX_INCREMENTS = 150
_SLOWER, _FASTER = 4.0, 3.0  # factors on the drag


class _Drag(Contribution):
    """A spring from each node to where it last was."""

    def __init__(self, last: State, rate: float) -> None:
        self._u, self._rate = last.u, rate

    def residual(self, state: State) -> np.ndarray:
        return self._rate * (self._u - state.u)

    def stiffness(self, state: State) -> Stiffness:
        nodes = np.arange(state.system.space.node_count)
        rates = np.broadcast_to(self._rate * np.eye(3), (len(nodes), 3, 3))
        return Stiffness(state.system.assembler.additions([Blocks(nodes, nodes, rates)]))


def relaxed(newton: Newton, state: State, rate: float, reach: float) -> State | None:
    """From a state that is out of balance, with a first drag and a longest increment."""
    others, norm, last = newton.corrector.others, state.system.space.norm, np.inf
    for _ in range(MAX_INCREMENTS):
        others.append(_Drag(state, rate))
        try:
            new = newton.solve(state, state, reach)
        except NoEquilibrium:
            rate *= _SLOWER
            continue
        finally:
            others.pop()
        moved, state = norm(new.u - state.u), new
        if moved < last / 2 < np.inf:  # it slows down, though the drag falls
            with suppress(NoEquilibrium):
                return newton.solve(state, state, 2 * moved)
        rate, last = rate / (_FASTER if moved < reach / 4 else 1), moved
    return None
