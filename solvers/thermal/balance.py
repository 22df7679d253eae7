"""The balance of heat, steady or at one stage of a step in time, by Newton's method."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.errors import SolveError
from ..linalg.equations import Equations
from ..linalg.matrix import Matrix
from ..linalg.mumps import SingularError
from ..nonlinear.newton import Correction, Diverged, Iteration, Problem, newton
from .boundary import HeatLoads
from .conduction import Conduction

_STEADY = 1e-9  # the error that Newton's method may leave, over the scale of each temperature
_ITERATIONS = 60, 14  # at the most: steady, and in time
_FIXED_POINT = 3  # first iterations that leave out the change of the conductivity
_CONTRACTION = 0.2  # an old factorisation serves while each correction is at most this of the last
# Of the range: a correction that is never halved, and one that outdates its tangent.
_SMALL, _LARGE = 1e-3, 0.05
LEAST_RANGE = 1e-4  # of the temperature: errors are judged against at least this


@dataclass(frozen=True)
class HeatState:
    time: float
    temperatures: np.ndarray
    reactions: np.ndarray  # the flows into the held nodes
    storing: float = 0.0  # the rate at which the part's enthalpy rises


class HeatBalance:
    """Every method is collective."""

    def __init__(
        self, heat: Conduction, loads: HeatLoads, joints: Matrix, initial: float | None
    ) -> None:
        self.heat, self.loads, self._joints = heat, loads, joints
        self._equations: Equations | None = None
        self.rate: float | None = None  # that the equations were factorised with, while they serve
        self._initial = [initial] if initial else []

    def scales(self, vector: np.ndarray) -> np.ndarray:
        """What each temperature's error is judged against: their range, or itself if less."""
        lowest = min([self.loads.span[0], *self._initial])
        return np.asarray(np.minimum(self.range(vector), np.maximum(vector, lowest)))

    def steady(self) -> HeatState:
        held = self.loads.held(0.0)
        guess = np.where(
            self.loads.is_held,
            held,
            max(np.mean(self.loads.span), 100 * (not self.loads.is_linear)),
        )
        try:
            return self.state(0.0, self.solve(0.0, guess, None, 0.0, _STEADY), None)
        except Diverged:
            raise SolveError(
                "the temperatures do not settle. Check the heat loads, or approach the steady "
                "state in time, with `duration`."
            ) from None

    def state(self, time: float, vector: np.ndarray, stored: np.ndarray | None) -> HeatState:
        """Of a solution, in which a unit volume stores so much."""
        if stored is None:
            return HeatState(time, vector, self.missing(vector, 0.0) * self.loads.is_held)
        storing = float(self.heat.layout.sum(self.heat.flows(vector, stored, False).sum()))
        return HeatState(time, vector, self.missing(vector, stored) * self.loads.is_held, storing)

    def change_for(self, flows: np.ndarray) -> np.ndarray:
        """Of the temperatures, by the last matrix."""
        assert self._equations is not None
        return self._equations.inverse(flows)

    def range(self, vector: np.ndarray) -> float:
        """With the ambients and the start. A pulse that has passed no longer counts."""
        named = [*self.loads.ambients, *self._initial]
        low, high = self.heat.space.mesh.partition.max(
            [np.max(s * np.r_[vector, named]) for s in (-1, 1)]
        )
        return float(max(high + low, LEAST_RANGE * high))

    def solve(
        self,
        time: float,
        guess: np.ndarray,
        before: np.ndarray | None,
        rate: float,
        tolerance: float,
    ) -> np.ndarray:
        """With `before`, a unit volume stores `rate` times its enthalpy's rise from there."""
        guess = np.where(self.loads.is_held, self.loads.held(time), guess)
        if (found := newton(_Stage(self, before, rate, tolerance), guess)) is None:
            self.rate = None
            raise Diverged
        return found

    def missing(self, vector: np.ndarray, stored: np.ndarray | float) -> np.ndarray:
        given = sum(self.loads.inflows(vector).values())
        return np.asarray(self.heat.flows(vector, stored) + self._joints.times(vector) - given)

    def factorise(self, vector: np.ndarray, rate: float, is_exact: bool) -> None:
        heat = self.heat
        capacity = rate * heat.capacity(heat.at_points(vector)) if rate else 0.0
        matrix = heat.matrix(vector, capacity, True, is_exact and not heat.is_symmetric)
        matrix += self.loads.matrix(vector) + self._joints
        try:
            self._equations = heat.factorise(matrix, self.loads.is_held, heat.is_symmetric)
        except SingularError:
            self._equations = self.rate = None
            raise Diverged from None
        self.rate = rate


class _Stage(Problem[np.ndarray]):
    """Steady, or with the enthalpy from `before`. Sizes are shares of the range of temperatures."""

    most_halvings = 5

    def __init__(
        self, balance: HeatBalance, before: np.ndarray | None, rate: float, tolerance: float
    ) -> None:
        self._balance, self._before, self._rate, self._tolerance = balance, before, rate, tolerance
        self._heat, self.most_iterations = balance.heat, _ITERATIONS[before is not None]
        self._conducts_linearly = self._heat.is_symmetric and balance.loads.is_linear

    def residual(self, x: np.ndarray) -> np.ndarray:
        if self._before is None:
            return -self._balance.missing(x, 0.0)
        rise = self._heat.enthalpy(self._heat.at_points(x)) - self._before
        return -self._balance.missing(x, self._rate * rise)

    def update(self, x: np.ndarray, residual: np.ndarray, past: Sequence[Iteration]) -> None:
        is_exact = self._before is not None or len(past) >= _FIXED_POINT
        self._balance.factorise(x, self._rate, is_exact)

    def correction(self, x: np.ndarray, residual: np.ndarray) -> Correction[np.ndarray]:
        change = self._balance.change_for(residual)
        return Correction(x, x + change, change, self._largest(change) / self._balance.range(x))

    def may_reuse(self, x: np.ndarray, past: Sequence[Iteration]) -> bool:
        if not past:
            return self._balance.rate == self._rate
        last = past[-1]
        is_slow = len(past) > 1 and last.size > _CONTRACTION * past[-2].size
        is_outdated = last.is_fresh and last.size > _LARGE and not self._conducts_linearly
        return not (last.halvings or is_slow or is_outdated)

    def has_diverged(self, correction: Correction[np.ndarray]) -> bool:
        return not np.isfinite(correction.size)

    def has_converged(
        self, correction: Correction[np.ndarray], is_fresh: bool, past: Sequence[Iteration]
    ) -> bool:
        if self._before is None:
            return correction.size < self._tolerance
        if self._conducts_linearly and self._heat.has_constant_capacity:
            return True
        error = self._largest(correction.change / self._balance.scales(correction.start))
        # What is left follows from how fast the corrections fall.
        left = min(2 * correction.size / past[-1].size, 1) if past else 1
        return error * left < self._tolerance

    def halved(self, correction: Correction[np.ndarray], halvings: int) -> np.ndarray:
        return np.asarray(correction.start + correction.change / 2**halvings)

    def is_monotonic(
        self, correction: Correction[np.ndarray], following: Correction[np.ndarray]
    ) -> bool:
        norm = self._heat.layout.norm
        return bool(correction.size < _SMALL or norm(following.change) < norm(correction.change))

    def _largest(self, values: np.ndarray) -> float:
        return float(self._heat.space.mesh.partition.max(np.abs(values).max(initial=0)))
