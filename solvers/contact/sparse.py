"""The contact problem in the sparse, distributed matrix of the whole model.

Each closed multiplier is a stiff spring, so each active set is one factorisation. All ranks go
through the same iteration.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from ..fem.contacts import Contacts
from ..fem.multipliers import Iterate
from ..linalg.equations import Equations
from ..linalg.matrix import Matrix
from ..linalg.tangent import Tangent
from ..states.borders import Borders, Inverse, as_vector, from_vector
from ..states.contribution import State
from ..states.linear_static import shank_stiffnesses
from ..system import System
from .increment import contact_state, first_iterate, gaps_of, tensions_of
from .law import solve_contacts
from .problem import FAR, ROUNDING, TOLERANCE, ActiveSet, Bodies, RightSide

_PLACES = 0.01  # how much their rounding counts, against that of a motion


@dataclass(frozen=True)
class Sparse(Bodies):
    """About one state. The motions and amplitudes of an iterate count from there."""

    system: System
    contacts: Contacts
    matrix: Matrix  # of all but the contacts' springs
    skew: Matrix
    residual: np.ndarray  # likewise
    motions: np.ndarray  # the floating ones
    borders: Borders
    factorise: Callable[[Matrix, bool], Equations]
    last_inverse: list[Inverse] = field(default_factory=list)
    most_excesses = 4  # since each iteration is a factorisation

    def solve(self, side: RightSide, now: Iterate, rows: ActiveSet) -> Iterate:
        contacts, space = self.contacts, self.system.space
        blocks, amplitudes = self._springs(rows), rows.free @ now.amplitudes @ rows.free
        given = side.motions + self.floating @ amplitudes
        stretch = given - side.before * (np.arange(space.dim) > 0)
        forces = self.residual - contacts.nodal_forces(blocks @ stretch[..., None])
        inverse = self._inverse(rows)
        self.last_inverse[:] = [inverse]
        change = self.borders.correction(inverse(forces, None), inverse, is_slack=True)
        u, shortenings = change[: space.size], change[space.size : -1]
        elastic = contacts.motions(u)
        found = -(blocks @ (stretch + elastic)[..., None])[..., 0]
        u += amplitudes @ self.motions
        amplitudes = np.linalg.solve(
            space.dot(self.motions, self.motions), space.dot(self.motions, u)
        )
        motions = given + elastic + (contacts.compliances + contacts.penalty) * found
        shortenings = self.borders.state.shortenings + shortenings
        new = Iterate(found, amplitudes, shortenings, motions, motions, change=change)
        far = np.abs(shortenings - now.shortenings).max(initial=0) / (FAR * self.extent)
        return self.between(side, now, new, 1 / max(far, 1))

    def _inverse(self, rows: ActiveSet) -> Inverse:
        """With the springs of an active set. It has no part in the motions left free."""
        system, free = self.system, rows.free @ self.motions
        springs = self.contacts.stiffness(system.assembler.pattern, self._springs(rows))
        matrix, without = self.matrix + springs, system.space.without
        equations = self.factorise(
            matrix + system.pins(free), not (rows.slips * self.friction).any()
        )
        tangent = Tangent(equations, self.skew, system.random_forces)
        solve = equations.inverse if tangent.is_symmetric else tangent.solve

        def inverse(forces: np.ndarray, held: np.ndarray | None) -> np.ndarray:
            if held is not None:
                forces = forces - (matrix + self.skew).times(held, exact=True)
            u = solve(without(free, system.constraints.project(forces)))
            return without(free, u) + (0 if held is None else held)

        return inverse

    def between(self, side: RightSide, now: Iterate, new: Iterate, share: float) -> Iterate:
        def blend(name: str) -> np.ndarray:
            start, end = getattr(now, name), getattr(new, name)
            return np.asarray(end if share == 1 else start + share * (end - start))

        forces, motions = blend("forces"), blend("motions")
        trial = self.trial_forces(side, forces, motions)
        terms = self.stiffnesses * (np.abs(side.motions) + np.abs(motions)).max(axis=1)
        # In large deflection, a gap is the difference of two places.
        terms += _PLACES * self.extent * self.stiffnesses * self.borders.state.large
        noise = TOLERANCE * np.abs(forces).max() + 10 * ROUNDING * terms[trial[:, 0] >= 0].max(
            initial=0
        )
        parts = forces, blend("amplitudes"), blend("shortenings"), motions, trial, float(noise)
        return Iterate(*parts, change=blend("change"), left=float(blend("left")))

    def is_balanced(self, side: RightSide, at: Iterate, held: np.ndarray, limit: float) -> bool:
        return not at.left

    def _springs(self, rows: ActiveSet) -> np.ndarray:
        """For each multiplier, the matrix from its motion to minus its force."""
        stiffnesses, compliances = (
            self.stiffnesses[:, None] * rows.weights,
            self.contacts.compliances + self.contacts.penalty,
        )
        stiffnesses = rows.is_unknown * stiffnesses / (rows.yields + stiffnesses * compliances)
        return np.asarray(np.einsum("mk,mki,mkj->mij", stiffnesses, rows.forces, rows.ways))


def solve_sparse(
    borders: Borders,
    last: State,
    contacts: Contacts,
    matrices: tuple[Matrix, Matrix],
    residual: np.ndarray,
    factorise: Callable[[Matrix, bool], Equations],
) -> tuple[Sparse, State]:
    """One correction of the borders' state. `matrices` are its symmetric and its skew stiffness."""
    state, system = borders.state, borders.state.system
    (guess, before), floating = (
        first_iterate(state, last, contacts),
        system.floating(state.deflection),
    )
    compliances = contacts.compliances + contacts.penalty
    if state.large:
        assert last.contact is not None
        motions = contacts.present()
        motions[:, 1:] += (before - compliances * last.contact.forces)[:, 1:]
    else:
        motions = gaps_of(state, contacts) + contacts.motions(state.u)
    bodies = Sparse(
        contacts.has_force,
        contacts.motions(floating).transpose(1, 2, 0),
        contacts.stiffnesses,
        contacts.friction,
        contacts.areas,
        shank_stiffnesses(system),
        system.extent,
        system,
        contacts,
        *matrices,
        residual,
        floating,
        borders,
        factorise,
    )
    side = RightSide(motions, system.space.dot(floating, state.applied), before, tensions_of(state))
    # A multiplier that has lost its opposite face cannot stay closed.
    trial = np.where(
        motions[:, :1] < system.extent / 2, guess.trial, -contacts.stiffnesses[:, None] * motions
    )
    vector = as_vector(state)
    guess = replace(
        guess,
        amplitudes=np.zeros(len(floating)),
        motions=motions,
        trial=trial,
        change=0 * vector,
        left=1.0,
    )
    found = solve_contacts(bodies, side, guess)
    contact = replace(contact_state(bodies, found, before), pairing=contacts)
    return bodies, replace(from_vector(state, vector + found.change), contact=contact)
