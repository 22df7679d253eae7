"""Large deflection: Newton's method along the load path, in steps that adapt themselves."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..core.errors import SolveError
from ..models.loading import Loading
from .equations import Equations, Inverse
from .factor import SingularError
from .job import Job, State
from .linear import bolt_forces, tightening
from .prestress import tangent

TOLERANCE = 1e-8  # of the last correction, against the displacement
MOST_ITERATIONS = 25
MOST_STEPS = 400  # between two levels
SMALLEST_STEP = 1e-3  # of the load reached: how closely a limit is bracketed

_DIVERGED = "Newton's method does not converge, most likely at a limit load or snap-through"
_UNSTABLE = "the equilibrium turns unstable (buckling or snap-through)"
_JUMPED = "the shape jumps to another equilibrium (snap-through)"


class PathEnds(SolveError):
    """The load cannot be raised. The path still holds its last stable state."""


@dataclass(frozen=True)
class _Point:
    state: State
    slope: np.ndarray  # the change of displacement with the load factor


class Path:
    """Every state that it reaches is converged, stable, and joined to the one before."""

    def __init__(self, job: Job, loading: Loading) -> None:
        self.job, self.domain, self._loading = job, job.domain, loading
        self._dead = job.scatter(lambda: loading.dead)
        self._prescribed = job.scatter(lambda: loading.prescribed)
        self._turns, self._imposed = job.from_root(
            lambda: (bool(loading.turning), bool(loading.strain.any() or loading.prescribed.any()))
        )
        self._solver: Inverse | None = None
        self.iterations = 0
        self.start = self._tighten(replace(tightening(job).state, loading=loading, large=True))
        self.restart()

    @property
    def state(self) -> State:
        return self._points[-1].state

    def restart(self) -> None:
        self._points = [self.start]
        self._step = np.inf

    def advance(self, target: float) -> Iterator[State]:
        """Step to this load factor, up or down, yielding each converged state."""
        for _ in range(MOST_STEPS):
            here = self.state.factor
            if here == target:
                return
            pieces = max(1, np.ceil(abs(target - here) / min(self._step, self._reach()) - 0.05))
            factor = target if pieces == 1 else here + (target - here) / pieces
            self.job.log.progress(f"load factor {factor:.4g}")
            before = self.iterations
            found = self._solve(replace(self.state, u=self._predict(factor), factor=factor))
            if isinstance(found, _Point) and self._jumps(found):
                found = _JUMPED
            if isinstance(found, str):
                self._step = abs(factor - here) / 2
                if self._step < max(SMALLEST_STEP * here / 2, 1e-9 * target):
                    raise PathEnds(f"stopped at load factor {here:.5g}: beyond it {found}.")
                continue
            self._points = [self._points[-1], found]
            grown = abs(factor - here) * (2 if self.iterations - before <= 5 else 1)
            self._step = max(grown, self._step if pieces == 1 else 0)
            yield found.state
        raise PathEnds(f"stopped at load factor {self.state.factor:.5g}: over {MOST_STEPS} steps.")

    def close(self) -> None:
        if self._solver:
            self._solver.close()

    def _reach(self) -> float:
        """A step that would move the part by about a fifth of its size."""
        largest = max(self.job.comm.allgather(np.abs(self._points[-1].slope).max(initial=0)))
        return float(
            0.2 * self.job.from_root(lambda: self.job.model.mesh.extent) / max(largest, 1e-300)
        )

    def _predict(self, factor: float) -> np.ndarray:
        """The cubic through the last two states and their slopes, or the tangent if too far out."""
        first, last = self._points[0], self._points[-1]
        span, step = last.state.factor - first.state.factor, factor - last.state.factor
        guess = last.state.u + step * last.slope
        if span and abs(step) <= 2.5 * abs(span):
            chord, t = (last.state.u - first.state.u) / span, step / span
            bend = t * (2 * last.slope + first.slope - 3 * chord)
            bend += t**2 * (last.slope + first.slope - 2 * chord)
            if self.domain.norm(bend) < 0.7 * self.domain.norm(last.slope):
                guess += step * bend
        return self.job.freedom.project(guess) + factor * self._prescribed

    def _jumps(self, found: _Point) -> bool:
        """On a smooth path, the slopes at both ends of a step account for its motion."""
        last, norm = self._points[-1], self.domain.norm
        step, moved = found.state.factor - last.state.factor, found.state.u - last.state.u
        miss = norm(moved - step * (last.slope + found.slope) / 2)
        return bool(miss > 0.2 * norm(moved) + 1e3 * TOLERANCE * norm(found.state.u))

    def _unbalanced(self, state: State) -> np.ndarray:
        job, forces = self.job, self._dead
        if self._turns:
            whole = self.domain.gather(state.u)
            forces = job.scatter(lambda: self._loading.forces(whole))
        with job.log.step("assembling", announce=False):
            internal = job.assembler.internal_forces(state.u, state.strain(), large=True)
        return np.asarray(state.factor * forces - internal - job.springs.times(state.u))

    def _factorise(self, state: State) -> Equations:
        equations = self.job.factorise(tangent(state), self._solver)
        self._solver = equations.solver
        return equations

    def _solve(self, state: State) -> _Point | str:
        """Equilibrium from a first guess, or the reason why there is none."""
        try:
            equations, size = self._factorise(state), np.inf
            for iteration in range(MOST_ITERATIONS):
                forces = self._unbalanced(state)
                correction = equations.inverse(forces)
                before, size = size, self.domain.norm(correction)
                scale = max(self.domain.norm(state.u), np.finfo(float).tiny)
                # Keep the factor while it gains a digit a pass. There is no line search: in a
                # slender part the first step rightly raises the residual a millionfold.
                if iteration and size > 0.1 * before and size > TOLERANCE * scale:
                    equations = self._factorise(state)
                    correction = equations.inverse(forces)
                    size = self.domain.norm(correction)
                    self.iterations += 1
                if iteration and not size < scale:
                    return _DIVERGED
                state = replace(state, u=state.u + correction)
                if size <= TOLERANCE * scale:
                    break
            else:
                return _DIVERGED
            # Stability belongs to the converged state: a near one has far other axial forces.
            equations = self._factorise(state) if iteration else equations
        except SingularError:
            return _UNSTABLE
        return (
            _UNSTABLE if equations.negative_count else _Point(state, self._slope(state, equations))
        )

    def _slope(self, state: State, equations: Equations) -> np.ndarray:
        if not (self._turns or self._imposed):
            return equations.inverse(self._dead)
        # The forces are linear in the factor, at a fixed displacement.
        rate = self._unbalanced(replace(state, factor=state.factor + 1)) - self._unbalanced(state)
        return self._prescribed + equations.inverse(rate - equations.matrix.times(self._prescribed))

    def _tighten(self, state: State) -> _Point:
        """The unloaded state, with the bolts' linear shortenings corrected."""
        for _ in range(20):
            found = self._solve(state)
            if isinstance(found, str):
                raise SolveError(f"before any load, with the bolts tightened, {found}.")
            if not self.job.case.bolts:
                return found
            linear = tightening(self.job)
            missing = linear.preloads - bolt_forces(found.state)
            if np.abs(missing / linear.preloads).max() < 1e-6:
                return found
            more = np.linalg.solve(linear.influence, missing)
            state = replace(found.state, shortenings=state.shortenings + more)
        raise SolveError("the bolts do not settle at their preloads in large deflection.")
