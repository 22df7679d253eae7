"""One equilibrium of large deflection, by Newton's method, with its stability and its slope."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ..core.errors import SolveError
from ..models.loading import Loading, Wrench
from .equations import Equations, Inverse
from .factor import SingularError
from .job import Job, State
from .prestress import keep_stiffness, tangent

TOLERANCE = 1e-8  # of the last correction, against the displacement
MOST_ITERATIONS = 40
SERIES_ORDER = 6
MOST_FACTORS = 10  # for one equilibrium
# A guess is in exact equilibrium with some load. If that is this near, it has the same stability.
NEAR_LOAD = 1e-3

Operator = Callable[[np.ndarray], np.ndarray]


class NoEquilibrium(SolveError):
    """There is no stable equilibrium near the guess. The text says why."""


DIVERGED = "no equilibrium is found nearby, most likely at a limit load (snap-through or collapse)"
UNSTABLE = "the equilibrium turns unstable (buckling or snap-through)"


class Newton:
    def __init__(self, job: Job, loading: Loading) -> None:
        self.job, self.domain, self._loading = job, job.domain, loading
        self._dead = job.scatter(lambda: loading.dead)
        self._prescribed = job.scatter(lambda: loading.prescribed)
        self.turns, self._imposed = job.from_root(
            lambda: (bool(loading.turning), bool(loading.strain.any() or loading.prescribed.any()))
        )
        self._extent = job.from_root(lambda: job.model.mesh.extent)
        self._solver: Inverse | None = None
        self._equations: Equations
        self._factored: State | None = None  # the converged state that the equations belong to
        self._has_moments = job.domain.dim == 3 and job.from_root(
            lambda: (
                all(isinstance(load, Wrench) for load in loading.turning)
                and any(load.moment.any() for load in loading.turning if isinstance(load, Wrench))
            )
        )
        self._negative = 0  # the most negative modes of a factor in a stable state
        self.couple_buckles = np.inf  # the least load factor that only a true moment kept stable
        self.rounding = np.nan  # of the unloaded factor
        self.factors = 0  # that the last equilibrium took

    def supported(self, u: np.ndarray, factor: float) -> np.ndarray:
        return self.job.freedom.project(u) + factor * self._prescribed

    def solve(self, state: State, leash: float = np.inf) -> tuple[State, np.ndarray]:
        """The equilibrium within `leash` of a guess, and its change with the load factor."""
        self.factors, self._factored = 0, None
        try:
            state = self._iterate(state, leash)
        except SingularError:
            raise NoEquilibrium(UNSTABLE) from None
        if not self._is_stable(state):
            raise NoEquilibrium(UNSTABLE)
        return state, self._slope(state)

    def extrapolate(self, state: State, slope: np.ndarray, step: float) -> np.ndarray | None:
        """The path's Taylor series from the state just solved, on that state's factor.

        The elastic forces are cubic in the displacement. So along the series up to one order they
        are a polynomial, and a few samples give exactly the term that the next order must balance.
        Loads that turn are no polynomial, and get no series.
        """
        if self._factored is not state or self.turns:
            return None
        terms, norm = [state.u, step * slope], self.domain.norm

        def unbalanced(share: float) -> np.ndarray:
            u = np.tensordot(share ** np.arange(len(terms)), terms, 1)
            return self._unbalanced(replace(state, u=u, factor=state.factor + share * step))

        for order in range(2, SERIES_ORDER + 1):
            shares = np.arange(1, order) / (order - 1)
            powers = shares[:, None] ** np.arange(order, 3 * order - 2, 2)
            samples = [(unbalanced(s) + (-1) ** order * unbalanced(-s)) / 2 for s in shares]
            term = self._correction(state, np.linalg.inv(powers)[0] @ np.array(samples))
            if not norm(term) < 0.5 * max(map(norm, terms[max(1, order - 2) :])):
                break
            terms.append(term)
            if norm(term) < 1e-6 * norm(terms[1]):
                break
        return np.asarray(sum(terms))

    def close(self, keep: State | None = None) -> None:
        """The factor stays if it belongs to `keep`, for the analyses about that state."""
        if keep is not None and keep is self._factored and self._solver:
            keep_stiffness(keep, self._equations)
        elif self._solver:
            self._solver.close()
        self._solver = self._factored = None
        self.__dict__.pop("_equations", None)

    def _iterate(self, state: State, leash: float) -> State:
        """There is no line search: in a slender part the first step rightly raises the residual."""
        norm, guess = self.domain.norm, state.u
        before, earlier = np.inf, 0.0  # the last two corrections from this factor
        # An initial strain that the supports hold back entirely leaves no displacement to go by.
        strain = self.job.from_root(lambda: float(np.abs(state.whole_strain()).max()))
        is_near = False  # whether the factor shows the stability of the converged state
        for iteration in range(MOST_ITERATIONS):
            forces = self._unbalanced(state)
            small = TOLERANCE * max(norm(state.u), strain * self._extent)
            # A factor serves while it gains a digit a pass. But axial forces settle last, so
            # convergence and stability are judged on a factor of the converged state.
            is_stale = iteration > 0 and (is_near or before > small)
            if is_stale:
                correction = self._correction(state, forces)
                # Passes mend bending and stretching in turn, so every other one may gain nothing.
                allowed = max(0.1 * before, min(0.02 * earlier, 2 * before), small)
                is_stale = norm(correction) <= allowed
            if not is_stale:
                if self.factors == MOST_FACTORS:
                    break
                self._factorise(state)
                correction = self._correction(state, forces)
                is_near = self._total(forces) <= NEAR_LOAD * state.factor * self._total(self._dead)
            size = norm(correction)
            state = replace(state, u=state.u + correction)
            if not norm(state.u - guess) <= leash + small:
                break
            if size <= small and (is_near or not is_stale):
                self._factored = state if not is_stale and (iteration or not size) else None
                return state
            before, earlier = size, before if is_stale else 0.0
        raise NoEquilibrium(DIVERGED)

    def _total(self, forces: np.ndarray) -> float:
        return float(self.domain.sum(np.abs(self.job.freedom.project(forces)).sum()))

    def _forces(self, u: np.ndarray) -> np.ndarray:
        if not self.turns:
            return self._dead
        whole = self.domain.gather(u)
        return self.job.scatter(lambda: self._loading.forces(whole))

    def _unbalanced(self, state: State) -> np.ndarray:
        job = self.job
        with job.log.step("assembling", announce=False):
            job.log.counts["residuals"] += 1
            internal = job.assembler.internal_forces(state.u, state.strain(), large=True)
        applied = state.factor * self._forces(state.u)
        return np.asarray(applied - internal - job.springs.times(state.u))

    def _factorise(self, state: State) -> None:
        job = self.job
        self.factors += 1
        self._at = state
        self.__dict__.pop("_equations", None)  # its matrix makes room for the new one
        if "linear" in vars(job) and not state.factor and not job.case.bolts:
            self._equations = job.linear
        else:
            self._equations = job.factorise(tangent(state), self._solver)
            self._solver = self._equations.solver
        if np.isnan(self.rounding):
            self.rounding = self._measure_rounding()

    def _slope(self, state: State) -> np.ndarray:
        rate, slope, norm = self._forces(state.u), self._prescribed, self.domain.norm
        if self._imposed:
            # At a fixed displacement the forces are linear in the factor.
            more = replace(state, factor=state.factor + 1)
            rate = self._unbalanced(more) - self._unbalanced(state)
        # Refined against the converged state, because the next guess magnifies the slope's error.
        for _ in range(8):
            forces = rate - self._resisting(state, slope) if norm(slope) else rate
            correction = self._correction(state, forces)
            slope = slope + correction
            if norm(correction) <= 1e-4 * norm(slope):
                break
        return slope

    def _resisting(self, state: State, change: np.ndarray) -> np.ndarray:
        """The whole tangent of a state times a change, without the rounding of a matrix."""
        job = self.job
        with job.log.step("assembling", announce=False):
            job.log.counts["residuals"] += 1
            forces = job.assembler.tangent_forces(state.u, state.strain(), change)
        if self.turns:
            forces -= self._load_change(state)(change)
        return np.asarray(forces + job.springs.times(change))

    def _measure_rounding(self) -> float:
        """The relative error of one pass through the factor, in the softest motions."""
        equations, norm = self._equations, self.domain.norm
        forces = self._noise()
        u = equations.inverse(forces)
        return float(norm(equations.inverse(forces - equations.matrix.times(u))) / norm(u))

    def _noise(self) -> np.ndarray:
        """Forces with a part in every mode, the same on any number of ranks."""
        job = self.job
        return job.scatter(lambda: np.random.default_rng(0).random(job.model.mesh.points.shape))

    def _is_stable(self, state: State) -> bool:
        """The factor takes a moment for a couple of forces, which can buckle a bent rod sideways.

        A moment that keeps its axis may not. Then the factor's modes turn negative one at a time,
        while the determinant of the whole tangent keeps its sign.
        """
        negative = self._equations.negative_count
        if negative:
            if not self._has_moments or negative > self._negative + 1:
                return False
            inverse, turning = self._equations.inverse, self._turning(state)
            *_, (_, last) = self._arnoldi(lambda u: inverse(turning(u)), inverse(self._noise()))
            ratios = np.linalg.eigvals(last[:-1])
            # A slight moment beside a force does not excuse the force's buckling.
            is_slight = np.abs(ratios).max() < (1 if negative > self._negative else 0.1)
            if is_slight or (-1) ** negative * np.prod(1 - ratios).real <= 0:
                return False
            self.couple_buckles = min(self.couple_buckles, state.factor)
        self._negative = max(self._negative, negative)
        return True

    def _load_change(self, state: State) -> Operator:
        """How the loads change with the displacement."""
        forces = self._forces(state.u)

        def times(change: np.ndarray) -> np.ndarray:
            h = 1e-6 * self._extent / self.domain.norm(change)
            return np.asarray(state.factor * (self._forces(state.u + h * change) - forces) / h)

        return times

    def _turning(self, state: State) -> Operator:
        """The part of that change which is not in the factor."""
        at, whole, change = self._at, self.domain.gather(self._at.u), self._load_change(state)
        included = self.job.additions(lambda: self._loading.stiffness(whole, at.factor))
        return lambda u: change(u) + included.times(u)

    def _correction(self, state: State, forces: np.ndarray) -> np.ndarray:
        """GMRES adds what the factor lacks: the turning of loads, and digits in slender parts."""
        equations, first = self._equations, self._equations.inverse(forces)
        size, is_blurred = self.domain.norm(first), self.rounding > 1e-4
        turning = self._turning(state) if self.turns and state.factor else None
        if not (turning or is_blurred) or not 0 < size < np.inf:
            return first

        def times(u: np.ndarray) -> np.ndarray:
            loads = turning(u) if turning else np.zeros_like(u)
            if is_blurred:
                return equations.inverse(equations.matrix.times(u, exact=True) - loads)
            return np.asarray(u - equations.inverse(loads))

        for basis, hessenberg in self._arnoldi(times, first):
            wanted = np.eye(len(hessenberg))[0]
            weights = np.linalg.lstsq(hessenberg, wanted)[0]
            found = size * weights @ basis
            if np.linalg.norm(hessenberg @ weights - wanted) < 1e-5:
                break
        return np.asarray(found)

    def _arnoldi(
        self, times: Operator, start: np.ndarray, most: int = 14
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """A growing orthonormal basis of an operator's powers, and its Hessenberg matrix."""
        domain = self.domain
        basis, hessenberg = start[None] / domain.norm(start), np.zeros((most + 1, most))
        for n in range(1, most + 1):
            image = times(basis[-1])
            for _ in range(2):
                parts = domain.dot(basis, image)
                hessenberg[:n, n - 1] += parts
                image = image - parts @ basis
            hessenberg[n, n - 1] = rest = domain.norm(image)
            yield basis, hessenberg[: n + 1, :n]
            if not rest > 1e-12:
                return
            basis = np.vstack([basis, image / rest])
