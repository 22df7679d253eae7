"""The balance of heat, steady or at one stage of a step in time, by Newton's method."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...core.errors import SolveError
from ..linalg.equations import Equations
from ..linalg.matrix import Matrix
from ..linalg.mumps import SingularError
from .boundary import HeatLoads
from .conduction import Conduction

_STEADY = 1e-9  # the error that Newton's method may leave, over the scale of each temperature
_ITERATIONS = 60, 14  # at the most: steady, and in time
_FIXED_POINT = 3  # first iterations that leave out the change of the conductivity
_CONTRACTION, _HALVINGS = 0.2, 6
LEAST_RANGE = 1e-4  # of the temperature: errors are judged against at least this


class Diverged(Exception):
    pass


@dataclass(frozen=True)
class Moment:
    time: float
    temperatures: np.ndarray
    reactions: np.ndarray  # the flows into the held nodes
    storing: float = 0.0  # the rate at which the part's enthalpy rises


class Balance:
    """Every method is collective."""

    def __init__(
        self, heat: Conduction, loads: HeatLoads, joints: Matrix, initial: float | None
    ) -> None:
        self.heat, self.loads, self._joints = heat, loads, joints
        self._equations: Equations | None = None
        self._rate = 0.0  # that the equations were factorised with
        self._initial = [initial] if initial else []
        self._is_linear = heat.is_symmetric and heat.has_constant_capacity and loads.is_linear

    def scales(self, vector: np.ndarray) -> np.ndarray:
        """What each temperature's error is judged against: their range, or itself if less."""
        lowest = min([self.loads.span[0], *self._initial])
        return np.asarray(np.minimum(self.range(vector), np.maximum(vector, lowest)))

    def steady(self) -> Moment:
        held = self.loads.held(0.0)
        guess = np.where(
            self.loads.is_held,
            held,
            max(np.mean(self.loads.span), 100 * (not self.loads.is_linear)),
        )
        try:
            return self.moment(0.0, self.solve(0.0, guess, None, 0.0, _STEADY), None)
        except Diverged:
            raise SolveError(
                "the temperatures do not settle. Check the heat loads, or approach the steady "
                "state in time, with `duration`."
            ) from None

    def moment(self, time: float, vector: np.ndarray, stored: np.ndarray | None) -> Moment:
        """Of a solution, in which a unit volume stores so much."""
        if stored is None:
            return Moment(time, vector, self._missing(vector, 0.0) * self.loads.is_held)
        storing = float(self.heat.layout.sum(self.heat.flows(vector, stored, False).sum()))
        return Moment(time, vector, self._missing(vector, stored) * self.loads.is_held, storing)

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
        heat, loads, layout = self.heat, self.loads, self.heat.layout
        most, is_free = _ITERATIONS[before is not None], ~loads.is_held

        def missing(vector: np.ndarray) -> np.ndarray:
            if before is None:
                return self._missing(vector, 0.0)
            return self._missing(vector, rate * (heat.enthalpy(heat.at_points(vector)) - before))

        now, last = np.where(is_free, guess, loads.held(time)), np.inf
        residual, is_stale = missing(now), self._equations is None or rate != self._rate
        change = None
        for iteration in range(most):
            if is_fresh := is_stale:
                self._factorise(now, rate, before is not None or iteration >= _FIXED_POINT)
            change = -self.change_for(residual) if is_fresh or change is None else change
            ends = (np.abs(own).max(initial=0) for own in (change, change / self.scales(now)))
            size, error = heat.space.mesh.partition.max(list(ends)) / (self.range(now), 1)
            if not np.isfinite(size):
                break
            # In time, what is left follows from how fast the changes fall.
            left = 2 * size / last if rate and last < np.inf else 1
            if (error * min(left, 1) if rate else size) < tolerance or (rate and self._is_linear):
                return np.asarray(now + change)
            for halvings in range(_HALVINGS):
                trial = now + change / 2**halvings
                # The next change measures the residual, in kelvin.
                following = -self.change_for(residual := missing(trial))
                if size < 1e-3 or layout.norm(following) < layout.norm(change):
                    break
            now, is_stale = trial, bool(halvings) or size > _CONTRACTION * last
            is_stale |= is_fresh and size > 0.05 and not (heat.is_symmetric and loads.is_linear)
            change, last = following, size
        self._rate = -1.0
        raise Diverged

    def _missing(self, vector: np.ndarray, stored: np.ndarray | float) -> np.ndarray:
        given = sum(self.loads.inflows(vector).values())
        return np.asarray(self.heat.flows(vector, stored) + self._joints.times(vector) - given)

    def _factorise(self, vector: np.ndarray, rate: float, is_exact: bool) -> None:
        heat = self.heat
        capacity = rate * heat.capacity(heat.at_points(vector)) if rate else 0.0
        matrix = heat.matrix(vector, capacity, True, is_exact and not heat.is_symmetric)
        matrix += self.loads.matrix(vector) + self._joints
        try:
            self._equations = heat.factorise(matrix, self.loads.is_held, heat.is_symmetric)
        except SingularError:
            self._equations = None
            raise Diverged from None
        self._rate = rate
