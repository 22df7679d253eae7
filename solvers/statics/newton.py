"""One equilibrium, by the modified Newton method.

It solves r(u, λ) = 0, with r the sum of the contributions' residuals, by the corrections
δu = K⁻¹ r. The tangent K is factorised anew only when the old one no longer converges fast.
See `ModifiedNewton` in the reference of XC, the finite-element program.

Bolts and the arc length border K, and contacts constrain the correction. A linear problem ends
after one.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core.errors import SolveError
from ..contact.problem import NoSolution
from ..linalg.mumps import SingularError
from ..linalg.tangent import FLUTTER_SKEW, Tangent
from ..states.borders import Hyperplane, as_vector, from_vector
from ..states.contribution import Solid, State
from ..states.prestress import Prestress
from ..states.series import series_term
from .corrections import ILL_CONDITIONED, Corrector

TOLERANCE = 1e-8  # of the last correction, against the displacement
ROUGH_TOLERANCE = 1e-4  # where only the states of the contacts are wanted
MAX_ITERATIONS = 40
LEAST_IN_CONTACT = 1e-6  # of the extent: a smaller motion is lost in the rounding of the gaps
# An iterate with so small a residual, against the load, is as stable as the converged state.
SMALL_RESIDUAL = 1e-3
# An old factorisation serves while each correction is at most CONTRACTION of the last. In a slender
# part the error alternates between bending and stretching, so a correction may also be up to
# MAX_GROWTH of the last, if it is at most CONTRACTION_OF_TWO of the one before that.
CONTRACTION, CONTRACTION_OF_TWO, MAX_GROWTH = 0.1, 0.02, 2.0
MAX_SETTLING_PASSES = 2
# The predictor's series ends at this order, or once a term is no smaller than this, or negligible.
SERIES_ORDER, SERIES_DECAY, SERIES_TOLERANCE = 6, 0.5, 1e-6

DIVERGED = "no equilibrium is found nearby, most likely at a limit load (snap-through or collapse)"
UNSTABLE = "the equilibrium turns unstable (buckling or snap-through)"


class NoEquilibrium(SolveError):
    """There is no stable equilibrium near the guess. The text says why, or else the contacts do."""

    def __init__(self, message: str, cause: NoSolution | None = None) -> None:
        super().__init__(message)
        self.cause = cause


class Newton:
    """Keeps its factorisation from one state to the next. Every method is collective."""

    def __init__(self, corrector: Corrector) -> None:
        self.corrector, self.system, self._space = (
            corrector,
            corrector.system,
            corrector.system.space,
        )
        self._factorised: np.ndarray | None = None  # the converged displacement of the last tangent
        self.may_flutter = np.inf  # the least load factor with a large skew part
        self.updates = 0  # of the tangent, that the last equilibrium took
        self.negative_count = 0  # of the last equilibrium's unstable motions

    def supported(self, state: State) -> State:
        moved = state.step.moved(state.load_factor, state.large)
        return replace(state, u=self.system.constraints.project(state.u) + moved)

    def solve(
        self,
        guess: State,
        last: State,
        trust_radius: float = np.inf,
        plane: Hyperplane | None = None,
        must_be_stable: bool = True,
    ) -> State:
        """The equilibrium within `trust_radius` of a guess, one increment after the `last`."""
        self.updates, self._factorised, self.negative_count = 0, None, 0
        try:
            state = self._iterate(guess, last, trust_radius, plane)
            about = None if self.corrector.is_rough else self.corrector.tangent(state)
        except (SingularError, np.linalg.LinAlgError):
            if not guess.large:
                raise
            raise NoEquilibrium(UNSTABLE) from None
        except NoSolution as cause:
            raise NoEquilibrium(DIVERGED, cause) from None
        if about is None:
            return state
        tangent = about.tangent
        self._factorised = state.u if about.state is state else self._factorised
        is_doubtful = tangent.equations.negative_count or self.corrector.rounding > ILL_CONDITIONED
        if is_doubtful and not tangent.is_stable:
            if must_be_stable:
                raise NoEquilibrium(UNSTABLE)
            self.negative_count = max(tangent.negative_count, 1)
        if (
            not tangent.is_symmetric
            and abs(state.load_factor) < self.may_flutter
            and tangent.largest_skew() > FLUTTER_SKEW
        ):
            self.may_flutter = abs(state.load_factor)
        return state

    def commit(self, state: State) -> State:
        for each in self.corrector.contributions(state):
            state = each.commit(state)
        return state

    def rate(self, state: State) -> np.ndarray:
        """Of the state just solved, by the load factor: from K du/dλ = ∂r/∂λ."""
        return self.corrector.rate(state, self._factorised is state.u)

    @property
    def tangent(self) -> Tangent:
        assert self.corrector.about is not None
        return self.corrector.about.tangent

    def extrapolate(self, state: State, rate: np.ndarray, step: float) -> np.ndarray | None:
        """The predictor of the asymptotic numerical method: the path's Taylor series in λ.

        Each term solves K uₙ = rₙ on the factorisation of the state just solved. None if that is
        gone, or if a contribution is no polynomial. See "A Taylor series-based continuation method
        for solutions of dynamical systems" (2019), doi:10.1007/s11071-019-04989-5.
        """
        corrector, size = self.corrector, len(state.u)
        parts = corrector.contributions(state)
        is_plain = state.step.is_polynomial and not (state.contact or len(state.step.tightened))
        if not (self._factorised is state.u and is_plain and all(p.is_polynomial for p in parts)):
            return None
        terms, origin = [as_vector(state), step * rate], replace(state, u=0 * state.u)

        def residual(share: float) -> np.ndarray:
            vector = np.tensordot(share ** np.arange(len(terms)), terms, 1)
            return corrector.residual(from_vector(state, vector))

        sizes = [self._space.norm(term[:size]) for term in terms]
        for order in range(2, SERIES_ORDER + 1):
            term = corrector.correct(origin, series_term(residual, order), None).u
            if not (found := self._space.norm(term)) < SERIES_DECAY * max(
                sizes[max(1, order - 2) :]
            ):
                break
            terms.append(np.pad(term, (0, len(rate) - size)))
            sizes.append(found)
            if found < SERIES_TOLERANCE * sizes[1]:
                break
        return np.asarray(sum(terms))

    def close(self, keep: State | None = None) -> Prestress | None:
        """Returns the factorisation if it belongs to `keep`, for the analyses about that state."""
        corrector = self.corrector
        about, is_wanted = corrector.about, keep is not None and keep.u is self._factorised
        corrector.about = self._factorised = None
        corrector.close()
        if about is None or not corrector.is_own:
            return None
        if keep is not None and is_wanted:
            return replace(about, state=keep)
        about.equations.close()
        return None

    def _iterate(
        self, state: State, start: State, trust_radius: float, plane: Hyperplane | None
    ) -> State:
        """There is no line search: in a slender part the first step rightly raises the residual."""
        corrector, norm, guess = self.corrector, self._space.norm, state.u
        last, second_last = np.inf, 0.0  # the sizes of corrections from this factorisation
        # An initial strain that the supports hold back entirely leaves no displacement to go by,
        # and neither does a load that has gone.
        strain = state.strain
        largest = self._space.mesh.partition.max(
            0 if strain is None else abs(strain).max(initial=0)
        )
        least = max(largest * self.system.extent, norm(start.u))
        if state.large and state.contact:
            least = max(
                least, LEAST_IN_CONTACT * self.system.extent * np.sqrt(self._space.firsts[-1])
            )
        tolerance = ROUGH_TOLERANCE if corrector.is_rough else TOLERANCE
        load = self._total(state.step.forces(state.load_factor)) if corrector.may_reuse else 0.0
        is_near = False  # whether the factorisation shows the stability of the converged state
        settling_passes = 0
        for iteration in range(MAX_ITERATIONS):
            residual, small = corrector.residual(state), tolerance * max(norm(state.u), least)
            # Axial forces settle last, so convergence and stability are judged on a factorisation
            # of the converged state.
            reuses = corrector.may_reuse and iteration > 0 and (is_near or last > small)
            if reuses:
                new = corrector.correct(state, residual, plane)
                in_turn = min(CONTRACTION_OF_TWO * second_last, MAX_GROWTH * last)
                reuses = norm(new.u - state.u) <= max(CONTRACTION * last, in_turn, small)
            if not reuses:
                if self.updates == corrector.most_updates:
                    break
                self.updates += 1
                corrector.update(state, start)
                new = corrector.correct(state, residual, plane)
                is_near = not corrector.may_reuse or self._total(residual) <= SMALL_RESIDUAL * load
            if new.contact and new.step.axes:  # the contacts' solver lets a free part drift
                new = replace(new, u=start.u + state.elastic(new.u - start.u))
            if corrector.is_exact:
                return new
            size, state = norm(new.u - state.u), self.supported(new) if plane else new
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
        if not state.large:
            raise SolveError(
                "the contacts' equations are too ill-conditioned. Look for extreme ratios of "
                "stiffness or of cell size."
            )
        raise NoEquilibrium(DIVERGED)

    def _has_same_stiffness(self, state: State) -> bool:
        """Whether the softest motion is as stiff here as in the state that was factorised."""
        assert self.corrector.about is not None
        motion, states = self.tangent.soft_motion, (state, self.corrector.about.state)
        here, there = (self._space.dot(motion, Solid().product(at)(motion)) for at in states)
        return bool(abs(here - there) <= SMALL_RESIDUAL * abs(here))

    def _total(self, forces: np.ndarray) -> float:
        return float(self._space.sum(np.abs(self.system.constraints.project(forces)).sum()))
