"""The balance of heat: steady by Newton's method, and in time by Alexander's two-stage scheme.

That scheme is of the second order and L-stable, so it does not ring after a sudden change. It steps
the enthalpy, which keeps the energy right while the specific heat falls a thousandfold.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...core.errors import SolveError
from ..linalg.equations import Equations
from ..linalg.matrix import Matrix
from ..linalg.mumps import SingularError
from .boundary import HeatLoads
from .conduction import Conduction

_STEADY, _IN_TIME = (1e-9, 60), (1e-6, 12)  # Newton's last change over the range; most iterations
_FIXED_POINT = 3  # first iterations that leave out the change of the conductivity
_CONTRACTION, _HALVINGS = 0.2, 6
STEP_ERROR = 2e-3  # of the range, or of a lower temperature: that of a first-order step
_GAMMA = 1 - np.sqrt(0.5)
_FIRST_STEP, _LONGEST_STEP, _LEAST_STEP = 2.0**-20, 2.0**-5, 2.0**-45  # of the duration
MAX_STEPS = 5000


class _Diverged(Exception):
    pass


@dataclass(frozen=True)
class Moment:
    time: float
    temperatures: np.ndarray
    reactions: np.ndarray  # the flows into the held nodes
    storing: float = 0.0  # the rate at which the part's enthalpy rises


class Balance:
    """Every method is collective."""

    def __init__(self, heat: Conduction, loads: HeatLoads, joints: Matrix) -> None:
        self._heat, self._loads, self._joints = heat, loads, joints
        self._equations: Equations | None = None
        self._rate = 0.0  # that the equations were factorised with
        self._initial: list[float] = []

    def steady(self) -> Moment:
        held = self._loads.held(0.0)
        guess = np.where(
            self._loads.is_held,
            held,
            max(np.mean(self._loads.span), 100 * (not self._loads.is_linear)),
        )
        try:
            return self._solve(0.0, guess, None, 0.0)
        except _Diverged:
            raise SolveError(
                "the temperatures do not settle. Check the heat loads, or approach the steady "
                "state in time, with `duration`."
            ) from None

    def in_time(self, initial: float, duration: float) -> Iterator[Moment]:
        """The steps are powers of two, so that a factorisation serves several."""
        self._initial, size = [initial], self._heat.layout.size
        yield (now := Moment(0.0, np.full(size, initial), np.zeros(size)))
        step = _FIRST_STEP * duration
        for _ in range(MAX_STEPS):
            try:
                new, error = self._step(now, min(step, duration - now.time))
            except _Diverged:
                error = np.inf
            # A held temperature's first jump is an error that no step is short enough for.
            if error > 1 and (now.time or error == np.inf) and step > _LEAST_STEP * duration:
                step /= 2 if error < 4 else 4
                continue
            if error == np.inf:
                break
            yield (now := new)
            if now.time >= duration * (1 - 1e-12):
                return
            step = min(
                step * (4 if error < 0.04 else 2 if error < 0.2 else 1), _LONGEST_STEP * duration
            )
        raise SolveError(
            f"the steps in time stall at {now.time:.4g} s. Refine the mesh where it cools first, "
            "or shorten the duration."
        )

    def after(self, start: Moment, step: float) -> Moment:
        """One step, no longer than one that has been taken from there."""
        try:
            return self._step(start, step)[0]
        except _Diverged:
            raise SolveError(f"the step in time from {start.time:.4g} s failed.") from None

    def _step(self, start: Moment, step: float) -> tuple[Moment, float]:
        """The end, and its error over what is allowed."""
        heat, rate = self._heat, 1 / (_GAMMA * step)
        before = heat.enthalpy(heat.at_points(start.temperatures))
        first = self._solve(start.time + _GAMMA * step, start.temperatures, before, rate)
        gain = (heat.enthalpy(heat.at_points(first.temperatures)) - before) / _GAMMA
        end = self._solve(start.time + step, first.temperatures, before + (1 - _GAMMA) * gain, rate)
        missed = heat.enthalpy(heat.at_points(end.temperatures)) - before - gain
        assert self._equations is not None
        errors = self._equations.inverse(heat.flows(end.temperatures, rate * missed, False))
        low = min([self._loads.span[0], *self._initial])
        scales = np.minimum(self._range(end.temperatures), np.maximum(end.temperatures, low))
        return end, float(
            heat.layout.norm(errors / scales) / STEP_ERROR / np.sqrt(heat.layout.firsts[-1])
        )

    def _range(self, vector: np.ndarray) -> float:
        named = [own for own in (*self._loads.span, *self._initial) if np.isfinite(own)]
        low, high = self._heat.space.mesh.partition.max(
            [np.max(s * np.r_[vector, named]) for s in (-1, 1)]
        )
        return float(max(high + low, 1e-5 * high))

    def _solve(
        self, time: float, guess: np.ndarray, before: np.ndarray | None, rate: float
    ) -> Moment:
        """With `before`, a unit volume stores `rate` times its enthalpy's rise from there."""
        heat, loads, layout = self._heat, self._loads, self._heat.layout
        (tolerance, most), is_free = _STEADY if before is None else _IN_TIME, ~loads.is_held

        def stored(vector: np.ndarray) -> np.ndarray | float:
            return (
                0.0 if before is None else rate * (heat.enthalpy(heat.at_points(vector)) - before)
            )

        def missing(vector: np.ndarray) -> np.ndarray:
            given = sum(loads.inflows(vector).values())
            return np.asarray(
                heat.flows(vector, stored(vector)) + self._joints.times(vector) - given
            )

        now, last = np.where(is_free, guess, loads.held(time)), np.inf
        residual, is_stale = missing(now), self._equations is None or rate != self._rate
        for iteration in range(most):
            if is_fresh := is_stale:
                self._factorise(now, rate, before is not None or iteration >= _FIXED_POINT)
            assert self._equations is not None
            change = -self._equations.inverse(residual)
            size = heat.space.mesh.partition.max(np.abs(change).max(initial=0)) / self._range(now)
            for halvings in range(_HALVINGS):
                trial = now + change / 2**halvings
                residual = missing(trial)
                # The next change measures the residual, in kelvin.
                if size < 1e-3 or layout.norm(self._equations.inverse(residual)) < layout.norm(
                    change
                ):
                    break
            if not np.isfinite(size):
                break
            now, is_stale, last = trial, bool(halvings) or size > _CONTRACTION * last, size
            is_stale |= is_fresh and size > 0.05 and not (heat.is_symmetric and loads.is_linear)
            if size < tolerance:
                storing = layout.sum(heat.flows(now, stored(now), False).sum()) if rate else 0.0
                return Moment(time, now, residual * loads.is_held, float(storing))
        self._rate = -1.0
        raise _Diverged

    def _factorise(self, vector: np.ndarray, rate: float, is_exact: bool) -> None:
        heat = self._heat
        capacity = rate * heat.capacity(heat.at_points(vector)) if rate else 0.0
        matrix = heat.matrix(vector, capacity, True, is_exact and not heat.is_symmetric)
        matrix += self._loads.matrix(vector) + self._joints
        try:
            self._equations = heat.factorise(matrix, self._loads.is_held, heat.is_symmetric)
        except SingularError:
            self._equations = None
            raise _Diverged from None
        self._rate = rate
