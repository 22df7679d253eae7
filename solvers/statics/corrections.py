"""The linear problem of one Newton iteration, and the ways in which it is solved."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ..linalg.equations import Equations, LinearSolver
from ..linalg.krylov import Operator, gmres
from ..linalg.matrix import Matrix
from ..linalg.stiffness import StiffnessParts
from ..states.borders import Borders, Hyperplane, as_vector, from_vector
from ..states.contribution import Contact, Contribution, External, Solid, State, is_elastic
from ..states.linear_static import equivalent_forces
from ..states.linearised import LinearisedState, acting_skew, contributions_of
from ..system import System

if TYPE_CHECKING:  # scipy's import would slow every run
    from ..contact.condensation import Condensation
    from ..contact.sparse import Sparse

ILL_CONDITIONED = 1e-4  # the rounding of a factorisation from which exact products must mend it
GMRES_TOLERANCE = 1e-5
RATE_TOLERANCE, MAX_RATE_PASSES = 1e-4, 8
_NUDGE = 1e-6  # of the load factor, for a finite difference


class Corrector(ABC):
    """Every method is collective."""

    is_exact = False  # whether the last correction has left nothing to correct
    is_rough = False  # whether only the states of the contacts are wanted
    may_reuse = False  # whether an earlier state's tangent can serve
    most_updates = 10  # for one equilibrium

    def __init__(self, system: System, others: Sequence[Contribution] = ()) -> None:
        """`others` act besides those of the model."""
        self.system, self.others = system, list(others)
        self.about: LinearisedState | None = None  # the last factorisation of a whole tangent
        self.is_own = False  # whether that is ours to reuse, and not the system's linear one
        self.rounding = np.nan  # of the first one
        self._spare: LinearSolver | None = None  # ours, while the system's serves

    def contributions(self, state: State) -> list[Contribution]:
        """But for the contacts, whose forces are unknowns."""
        parts = contributions_of(state, not state.large)
        own = (each for each in parts if not isinstance(each, Contact))
        return [*own, *self.others]

    def residual(self, state: State) -> np.ndarray:
        return np.asarray(sum(each.residual(state) for each in self.contributions(state)))

    def force_rate(self, state: State) -> np.ndarray:
        """∂r/∂λ."""
        if state.step.rate.strain is None and not self.others:
            return state.step.force_rate(state.shape)
        is_linear = self.system.assembler.is_polynomial or not (state.large or state.step.yields)
        change = 1.0 if is_linear else _NUDGE
        more = replace(state, load_factor=state.load_factor + change)
        return np.asarray(self.residual(more) - self.residual(state)) / change

    def update(self, state: State, last: State) -> None:
        """Linearises about a state. `last` is the equilibrium that its increment starts from."""
        return

    @abstractmethod
    def correct(self, state: State, residual: np.ndarray, plane: Hyperplane | None) -> State: ...

    @abstractmethod
    def rate(self, state: State, is_current: bool) -> np.ndarray:
        """The path's tangent at the state just solved, which `is_current` if it was updated."""

    def tangent(self, state: State) -> LinearisedState | None:
        """That tells the stability of the state just solved. Small deflection has none."""
        return self.about if state.large else None

    def close(self) -> None:
        """Frees all but `about`."""
        if self._spare:
            self._spare.close()
            self._spare = None

    def _factorise(self, state: State) -> None:
        solver = self.about.equations.solver if self.about and self.is_own else self._spare
        self.about = None  # its matrix makes room for the new one
        is_loaded = state.step.is_loaded(state.load_factor) or self.system.space.norm(state.u)
        is_at_rest = not (is_loaded or state.has_joints or self.others)
        self.is_own = not (is_at_rest and self.system.unloaded)
        if not state.large and is_elastic(state):
            self.is_own, self._spare = False, solver
        if self.is_own:
            parts = contributions_of(state, not state.large) + self.others
            self.about, self._spare = LinearisedState.factorise(state, parts, solver), None
        else:
            self.about = LinearisedState.unloaded(state)
        if np.isnan(self.rounding):
            self.rounding = self.about.tangent.rounding


class LinearCorrector(Corrector):
    """Small deflection, on the factorisation that the system keeps."""

    is_exact = True

    def correct(self, state: State, residual: np.ndarray, plane: Hyperplane | None) -> State:
        change = Borders(state, self.force_rate).correction(
            self._solve(residual, None), self._solve
        )
        return from_vector(state, as_vector(state) + change)

    def rate(self, state: State, is_current: bool) -> np.ndarray:
        loads = state.step.rate
        u = self._solve(equivalent_forces(self.system, loads), loads.prescribed)
        return Borders(state, self.force_rate).rate(u, self._solve)

    def _solve(self, forces: np.ndarray, held: np.ndarray | None) -> np.ndarray:
        system, equations = self.system, self.system.linear
        if not system.space.sum(forces.any() or (held is not None and held.any())):
            return 0 * forces
        with system.log.step("solving"):
            return equations.solve(forces, held)


class TangentCorrector(Corrector):
    """Large deflection or yielding, on a factorisation of the tangent."""

    may_reuse = True

    @property
    def is_ill_conditioned(self) -> bool:
        return self.rounding > ILL_CONDITIONED

    def update(self, state: State, last: State) -> None:
        self._factorise(state)
        self._bolt_responses: list[np.ndarray] = []

    def correct(self, state: State, residual: np.ndarray, plane: Hyperplane | None) -> State:
        def inverse(forces: np.ndarray, held: np.ndarray | None) -> np.ndarray:
            if held is None:
                return np.array([self._solve(row) for row in forces])
            return self._refined(state, forces, held, False, 1)

        borders = Borders(state, self.force_rate, plane, self._bolt_responses)
        change = borders.correction(self._solve(residual), inverse)
        return from_vector(state, as_vector(state) + change)

    def rate(self, state: State, is_current: bool) -> np.ndarray:
        if not state.large:
            return LinearCorrector(self.system).rate(replace(state, flows=False), is_current)

        # Refined against the converged state, because the next guess magnifies the rate's error.
        def inverse(forces: np.ndarray, held: np.ndarray | None) -> np.ndarray:
            if held is None:
                return np.array([inverse(row, 0 * row) for row in forces])
            return self._refined(state, forces, held, is_current, MAX_RATE_PASSES)

        borders = Borders(state, self.force_rate)
        return borders.rate(borders.load_response(inverse), inverse)

    def _refined(
        self, state: State, forces: np.ndarray, u: np.ndarray, is_current: bool, passes: int
    ) -> np.ndarray:
        assert self.about is not None
        norm, whole = self.system.space.norm, self.about.matrix + self.about.tangent.skew
        products: list[Operator] = [partial(whole.times, exact=True)]
        if passes > 1:
            followers = self.about.followers.whole.times
            products = [
                followers if isinstance(each, External) and is_current else each.product(state)
                for each in self.contributions(state)
            ]
        u = state.elastic(u)
        for _ in range(passes):
            resisting = sum(times(u) for times in products) if norm(u) else 0
            correction = self._solve(forces - resisting)
            u = u + correction
            if norm(correction) <= RATE_TOLERANCE * norm(u):
                break
        return u

    def _solve(self, residual: np.ndarray) -> np.ndarray:
        assert self.about is not None
        return self.about.state.elastic(self._inverse(self.about.state.relieved(residual)))

    def _inverse(self, residual: np.ndarray) -> np.ndarray:
        """GMRES adds what the factorisation lacks: the skew part, and digits in slender parts."""
        assert self.about is not None
        tangent = self.about.tangent
        equations, skew = tangent.equations, tangent.skew
        first = equations.inverse(residual)
        if tangent.is_symmetric and not self.is_ill_conditioned:
            return first

        def times(u: np.ndarray) -> np.ndarray:
            if self.is_ill_conditioned:
                return equations.inverse((equations.matrix + skew).times(u, exact=True))
            return np.asarray(u + equations.inverse(skew.times(u)))

        return gmres(self.system.space, times, first, GMRES_TOLERANCE)


class CondensedCorrector(Corrector):
    """Small deflection with contacts, on their dense compliance."""

    most_updates = 6

    def __init__(self, condensation: Condensation) -> None:
        super().__init__(condensation.system)
        self._condensation = condensation

    def residual(self, state: State) -> np.ndarray:
        """It has the responses to its step's loads, and needs none."""
        return 0 * state.u

    def update(self, state: State, last: State) -> None:
        self._last = last

    def correct(self, state: State, residual: np.ndarray, plane: Hyperplane | None) -> State:
        state, self.is_exact = self._condensation.solve(state, self._last, self.is_rough)
        return state

    def rate(self, state: State, is_current: bool) -> np.ndarray:
        return np.r_[0 * as_vector(state)[:-1], 1.0]


class SparseCorrector(Corrector):
    """Contacts in the matrix of the whole model: in large deflection, or where they are many."""

    most_updates = 20
    _bodies: Sparse

    def __init__(self, system: System, others: Sequence[Contribution] = ()) -> None:
        super().__init__(system, others)
        self._equations: Equations | None = None

    def update(self, state: State, last: State) -> None:
        system, self._last = self.system, last
        pairing = state.contact.pairing if state.contact else system.contacts
        assert pairing is not None
        if not state.large:
            self._stiffness = Solid(True).stiffness(state) + StiffnessParts(system.springs)
        else:
            assert state.contact is not None and last.contact is not None
            with system.log.step("pairing the contacts", announce=False):
                pairing = pairing.moved(state.u, last.contact.pairing)
            turning = pairing.geometric_stiffness(system.assembler.pattern, state.contact.forces)
            parts = (each.stiffness(state) for each in self.contributions(state))
            self._stiffness = sum(parts, StiffnessParts(turning))
        self._pairing = pairing

    def correct(self, state: State, residual: np.ndarray, plane: Hyperplane | None) -> State:
        from ..contact.sparse import solve_sparse

        matrices = self._stiffness.symmetric, acting_skew(self.system, self._stiffness)
        matrices = state.in_axes(*matrices) if state.large else matrices
        borders = Borders(state, self.force_rate, plane)
        with self.system.log.step("solving the contacts", announce=False):
            self._bodies, state = solve_sparse(
                borders, self._last, self._pairing, matrices, residual, self._factorised
            )
        return state

    def rate(self, state: State, is_current: bool) -> np.ndarray:
        if not state.large:
            return np.r_[0 * as_vector(state)[:-1], 1.0]
        borders, inverse = Borders(state, self.force_rate), self._bodies.last_inverse[0]
        return borders.rate(borders.load_response(inverse), inverse, is_slack=True)

    def tangent(self, state: State) -> LinearisedState | None:
        if state.large:
            self._factorise(state)
        return self.about

    def close(self) -> None:
        if self._equations:
            self._equations.close()

    def _factorised(self, matrix: Matrix, is_symmetric: bool) -> Equations:
        solver, self._equations = self._equations.solver if self._equations else None, None
        self._equations = self.system.factorise(matrix, solver, is_symmetric, announce=False)
        return self._equations
