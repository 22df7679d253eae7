"""One equilibrium of large deflection, by the modified Newton method.

It solves r(u, λ) = 0, with r the sum of the contributions' residuals, by the corrections
δu = K⁻¹ r. The tangent K is factorised anew only when the old one no longer converges fast.
See `ModifiedNewton` in the reference of XC, the finite-element program.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...core.errors import SolveError
from ..linalg.krylov import gmres
from ..linalg.mumps import SingularError
from ..linalg.tangent import FLUTTER_SKEW
from .contribution import Contribution, Loads, Solid, State
from .prestress import Prestress
from .series import series_term
from .springs import Springs

TOLERANCE = 1e-8  # of the last correction, against the displacement
MAX_ITERATIONS = 40
MAX_FACTORISATIONS = 10  # for one equilibrium
# An iterate with so small a residual, against the load, is as stable as the converged state.
SMALL_RESIDUAL = 1e-3
# An old factorisation serves while each correction is at most CONTRACTION of the last. In a slender
# part the error alternates between bending and stretching, so a correction may also be up to
# MAX_GROWTH of the last, if it is at most CONTRACTION_OF_TWO of the one before that.
CONTRACTION, CONTRACTION_OF_TWO, MAX_GROWTH = 0.1, 0.02, 2.0
MAX_SETTLING_PASSES = 2
ILL_CONDITIONED = 1e-4  # the rounding of a factorisation from which exact products must mend it
GMRES_TOLERANCE = 1e-5
RATE_TOLERANCE, MAX_RATE_PASSES = 1e-4, 8
# The predictor's series ends at this order, or once a term is no smaller than this, or negligible.
SERIES_ORDER, SERIES_DECAY, SERIES_TOLERANCE = 6, 0.5, 1e-6


class NoEquilibrium(SolveError):
    """There is no stable equilibrium near the guess. The text says why."""


DIVERGED = "no equilibrium is found nearby, most likely at a limit load (snap-through or collapse)"
UNSTABLE = "the equilibrium turns unstable (buckling or snap-through)"


class Newton:
    """Solves for states like `start`, and keeps its factorisation from one to the next."""

    def __init__(self, start: State, contributions: Sequence[Contribution]) -> None:
        self.system, self.contributions = start.system, list(contributions)
        self._space, self._loads = start.system.space, start.loads
        self._load_size = self._total(start.loads.forces())
        self._about: Prestress | None = None  # the last factorisation
        self._is_own = False  # whether that is ours to reuse, and not the system's linear one
        self._factorised: np.ndarray | None = None  # the converged displacement that it belongs to
        self.may_flutter = np.inf  # the least load factor with a large skew part
        self.rounding = np.nan  # of the unloaded factorisation
        self.factorisations = 0  # that the last equilibrium took

    def supported(self, u: np.ndarray, load_factor: float) -> np.ndarray:
        return self.system.constraints.project(u) + self._loads.moved(load_factor)

    def residual(self, state: State) -> np.ndarray:
        return np.asarray(sum(each.residual(state) for each in self.contributions))

    def solve(self, state: State, trust_radius: float = np.inf) -> State:
        """The stable equilibrium within `trust_radius` of a guess."""
        self.factorisations, self._factorised = 0, None
        try:
            state = self._iterate(state, trust_radius)
        except SingularError:
            raise NoEquilibrium(UNSTABLE) from None
        tangent = self._last.tangent
        if (tangent.equations.negative_count or self._is_ill_conditioned) and not tangent.is_stable:
            raise NoEquilibrium(UNSTABLE)
        if (
            not tangent.is_symmetric
            and state.load_factor < self.may_flutter
            and tangent.largest_skew() > FLUTTER_SKEW
        ):
            self.may_flutter = state.load_factor
        return state

    def commit(self, state: State) -> State:
        for each in self.contributions:
            state = each.commit(state)
        return state

    def rate(self, state: State) -> np.ndarray:
        """du/dλ of the state just solved, from K du/dλ = ∂r/∂λ."""
        loads, norm = self._loads, self._space.norm
        forces, rate = loads.forces(state.u), loads.moved(state.load_factor, 1)
        if loads.strain is not None or self._has_others:
            more = replace(state, load_factor=state.load_factor + 1)
            forces = self.residual(more) - self.residual(state)
        is_current = self._factorised is state.u
        products = [
            self._last.followers.whole.times
            if each is loads and is_current
            else each.product(state)
            for each in self.contributions
        ]
        # Refined against the converged state, because the next guess magnifies the rate's error.
        for _ in range(MAX_RATE_PASSES):
            resisting = sum(times(rate) for times in products) if norm(rate) else 0
            correction = self._correction(forces - resisting)
            rate = rate + correction
            if norm(correction) <= RATE_TOLERANCE * norm(rate):
                break
        return rate

    def extrapolate(self, state: State, rate: np.ndarray, step: float) -> np.ndarray | None:
        """The predictor of the asymptotic numerical method: the path's Taylor series in λ.

        Each term solves K uₙ = rₙ on the factorisation of the state just solved. None if that is
        gone, or if a contribution is no polynomial. See "A Taylor series-based continuation method
        for solutions of dynamical systems" (2019), doi:10.1007/s11071-019-04989-5.
        """
        if self._factorised is not state.u or not all(c.is_polynomial for c in self.contributions):
            return None
        terms, norm = [state.u, step * rate], self._space.norm

        def residual(share: float) -> np.ndarray:
            u = np.tensordot(share ** np.arange(len(terms)), terms, 1)
            return self.residual(replace(state, u=u, load_factor=state.load_factor + share * step))

        for order in range(2, SERIES_ORDER + 1):
            term = self._correction(series_term(residual, order))
            if not norm(term) < SERIES_DECAY * max(map(norm, terms[max(1, order - 2) :])):
                break
            terms.append(term)
            if norm(term) < SERIES_TOLERANCE * norm(terms[1]):
                break
        return np.asarray(sum(terms))

    def close(self, keep: State | None = None) -> Prestress | None:
        """Returns the factorisation if it belongs to `keep`, for the analyses about that state."""
        about, is_wanted = self._about, keep is not None and keep.u is self._factorised
        self._about = self._factorised = None
        if about is None or not self._is_own:
            return None
        if keep is not None and is_wanted:
            return replace(about, state=keep)
        about.equations.close()
        return None

    @property
    def _last(self) -> Prestress:
        assert self._about is not None
        return self._about

    @property
    def _is_ill_conditioned(self) -> bool:
        return self.rounding > ILL_CONDITIONED

    @property
    def _has_others(self) -> bool:
        """Whether there are contributions besides the solid, the springs and the loads."""
        return not all(isinstance(each, Solid | Springs | Loads) for each in self.contributions)

    def _iterate(self, state: State, trust_radius: float) -> State:
        """There is no line search: in a slender part the first step rightly raises the residual."""
        norm, guess, strain = self._space.norm, state.u, state.strain
        last, second_last = np.inf, 0.0  # the sizes of corrections from this factorisation
        # An initial strain that the supports hold back entirely leaves no displacement to go by.
        largest = (
            0 if strain is None else self._space.mesh.partition.max(abs(strain).max(initial=0))
        )
        is_near = False  # whether the factorisation shows the stability of the converged state
        settling_passes = 0
        for iteration in range(MAX_ITERATIONS):
            residual = self.residual(state)
            small = TOLERANCE * max(norm(state.u), largest * self.system.extent)
            # Axial forces settle last, so convergence and stability are judged on a factorisation
            # of the converged state.
            reuses = iteration > 0 and (is_near or last > small)
            if reuses:
                correction = self._correction(residual)
                in_turn = min(CONTRACTION_OF_TWO * second_last, MAX_GROWTH * last)
                reuses = norm(correction) <= max(CONTRACTION * last, in_turn, small)
            if not reuses:
                if self.factorisations == MAX_FACTORISATIONS:
                    break
                self._factorise(state)
                correction = self._correction(residual)
                load = state.load_factor * self._load_size
                is_near = self._total(residual) <= SMALL_RESIDUAL * load
            size = norm(correction)
            state = replace(state, u=state.u + correction)
            if not norm(state.u - guess) <= trust_radius + small:
                break
            if size <= small and (is_near or not reuses):
                # In a very stiff part, even this correction can hold more stress than the load.
                may_settle = size and not is_near and settling_passes < MAX_SETTLING_PASSES
                if not may_settle or self._has_same_stiffness(state):
                    self._factorised = state.u if not reuses and (iteration or not size) else None
                    return state
                settling_passes += 1
            last, second_last = size, last if reuses else 0.0
        raise NoEquilibrium(DIVERGED)

    def _has_same_stiffness(self, state: State) -> bool:
        """Whether the softest motion is as stiff here as in the state that was factorised."""
        motion = self._last.tangent.soft_motion
        here, there = (
            self._space.dot(motion, Solid().product(at)(motion)) for at in (state, self._last.state)
        )
        return bool(abs(here - there) <= SMALL_RESIDUAL * abs(here))

    def _total(self, forces: np.ndarray) -> float:
        return float(self._space.sum(np.abs(self.system.constraints.project(forces)).sum()))

    def _factorise(self, state: State) -> None:
        self.factorisations += 1
        solver = self._about.equations.solver if self._about and self._is_own else None
        self._about = None  # its matrix makes room for the new one
        is_at_rest = not (state.load_factor or len(state.shortenings) or self._has_others)
        self._is_own = not (is_at_rest and self.system.unloaded)
        if self._is_own:
            self._about = Prestress.factorise(state, self.contributions, solver)
        else:
            self._about = Prestress.unloaded(state)
        if np.isnan(self.rounding):
            self.rounding = self._about.tangent.rounding

    def _correction(self, residual: np.ndarray) -> np.ndarray:
        """GMRES adds what the factorisation lacks: the skew part, and digits in slender parts."""
        tangent = self._last.tangent
        equations, skew = tangent.equations, tangent.skew
        first = equations.inverse(residual)
        if tangent.is_symmetric and not self._is_ill_conditioned:
            return first

        def times(u: np.ndarray) -> np.ndarray:
            if self._is_ill_conditioned:
                return equations.inverse((equations.matrix + skew).times(u, exact=True))
            return np.asarray(u + equations.inverse(skew.times(u)))

        return gmres(self._space, times, first, GMRES_TOLERANCE)
