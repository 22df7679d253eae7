"""Equations that border the stiffness: a bolt's force, and the length of an arc.

Their unknowns are the bolt's shortening and the load factor. A change of state is one vector: the
displacement, then every bolt's shortening, and then the load factor.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .contribution import State
from .linear_static import bolt_pulls, bolt_tensions, shank_stiffnesses, slack_bolts

SLACK = 1e-9  # of a shank's own stiffness: what resists its tightening while gaps are open
_LEAST_RESISTANCE = 10 * SLACK  # of the same, for a bolt that is not slack
_DIFFERENCE = 1e-7  # the strain of a finite difference

# From forces, and a motion of the supports if there is one, to a displacement.
type Inverse = Callable[[np.ndarray, np.ndarray | None], np.ndarray]


def as_vector(state: State) -> np.ndarray:
    return np.r_[state.u, state.shortenings, state.load_factor]


def from_vector(state: State, vector: np.ndarray) -> State:
    size = len(state.u)
    return replace(
        state, u=vector[:size], shortenings=vector[size:-1], load_factor=float(vector[-1])
    )


@dataclass(frozen=True)
class Hyperplane:
    """In arc-length continuation, the equilibrium is sought where `measure` gives `value`."""

    measure: Callable[[np.ndarray], float]  # linear
    value: float


@dataclass(frozen=True, eq=False)
class Borders:
    """At one state. Every method is collective."""

    state: State
    force_rate: Callable[[State], np.ndarray]  # ∂r/∂λ
    plane: Hyperplane | None = None
    # The responses to the bolts' shortenings. They serve as long as a factorisation does.
    responses: list[np.ndarray] | None = None

    def correction(self, u: np.ndarray, inverse: Inverse, is_slack: bool = False) -> np.ndarray:
        """The change that also mends the borders' misses. With `is_slack`, a bolt may be."""
        state, bolts = self.state, self.state.step.tightened
        misses = state.step.tensions(state.load_factor) - self._tensions if len(bolts) else []
        columns, change = self._bolt_columns(inverse), np.r_[u, 0 * state.shortenings, 0.0]
        if self.plane:
            misses = np.r_[misses, self.plane.value - self.plane.measure(as_vector(state))]
            columns.append(np.r_[self.load_response(inverse), 0 * state.shortenings, 1.0])
        return self._combined(change, columns, np.asarray(misses), is_slack)

    def rate(self, u: np.ndarray, inverse: Inverse, is_slack: bool = False) -> np.ndarray:
        """The change for a unit of load factor. `u` is that with every bolt locked."""
        columns = self._bolt_columns(inverse)
        change = np.r_[u, 0 * self.state.shortenings, 1.0]
        return self._combined(change, columns, np.zeros(len(columns)), is_slack)

    def load_response(self, inverse: Inverse) -> np.ndarray:
        state = self.state
        return inverse(self.force_rate(state), state.step.moved(state.load_factor, state.large, 1))

    @cached_property
    def _tensions(self) -> np.ndarray:
        return np.asarray(bolt_tensions(self.state)[self.state.step.tightened])

    @cached_property
    def _pulls(self) -> np.ndarray:
        return np.asarray(bolt_pulls(self.state)[self.state.step.tightened])

    def _bolt_columns(self, inverse: Inverse) -> list[np.ndarray]:
        bolts, units = self.state.step.tightened, np.eye(len(self.state.shortenings))
        if not len(bolts):
            return []
        fields = [] if self.responses is None else self.responses
        if not fields:
            fields.extend(inverse(self._pulls, None))
        return [np.r_[u, unit, 0.0] for u, unit in zip(fields, units[bolts], strict=True)]

    def _combined(
        self, change: np.ndarray, columns: list[np.ndarray], misses: np.ndarray, is_slack: bool
    ) -> np.ndarray:
        if self.state.step.axes:
            rows, size = np.array([change, *columns]), len(self.state.u)
            rows[:, :size] = self.state.elastic(rows[:, :size])
            change, *columns = rows
        if not columns:
            return change
        system, bolts = self.state.system, self.state.step.tightened
        matrix = np.column_stack([self._rows(column)[: len(columns)] for column in columns])
        stiffnesses, own = shank_stiffnesses(system)[bolts], np.arange(len(bolts))
        if is_slack:
            matrix[own, own] += SLACK * stiffnesses
        elif len(bolts):
            _, sizes, patterns = np.linalg.svd(
                matrix[np.ix_(own, own)] / np.sqrt(np.outer(stiffnesses, stiffnesses))
            )
            if sizes[-1] < _LEAST_RESISTANCE:
                slack = bolts[np.abs(patterns[-1]) > 0.1]
                raise slack_bolts(system, np.isin(np.arange(len(self.state.shortenings)), slack))
        shares = np.linalg.solve(matrix, misses - self._rows(change)[: len(columns)])
        return np.asarray(change + shares @ np.array(columns))

    def _rows(self, change: np.ndarray) -> np.ndarray:
        """What a change does to each border's equation."""
        state, step, rows = self.state, self.state.step, np.empty(0)
        if len(step.tightened):
            system, share = state.system, 1.0
            if state.large or state.flows:
                size = system.part.deformation(system.space.field(change[: len(state.u)]))
                strain = max(
                    size.largest_edge_gradient(),
                    np.abs(change[len(state.u) : -1]).max() / system.extent,
                )
                share = _DIFFERENCE / (strain or _DIFFERENCE)
            moved = bolt_tensions(from_vector(state, as_vector(state) + share * change))
            rows = (moved[step.tightened] - self._tensions) / share
            rows -= change[-1] * (step.tensions(1.0) - step.tensions(0.0))
        return np.r_[rows, self.plane.measure(change)] if self.plane else rows
