"""The bodies apart, factorised once and condensed onto their contacts, in small deflection.

On small contacts this is much faster than a sparse factorisation for each active set.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...core.parallel import from_root, on_root
from ...core.threads import threads_of_all
from ..fem.contacts import Contacts, ContactState
from ..linalg.compliance import compliance
from ..states.contribution import State
from ..states.linear_static import (
    bolt_influence,
    bolt_pulls,
    bolt_tensions,
    equivalent_forces,
    rest_state,
    shank_forces,
    shank_stiffnesses,
)
from ..states.step import Loads, Step
from ..system import System
from .equations import Condensed
from .increment import contact_state, first_iterate, gaps_of, tensions_of
from .law import solve_contacts
from .problem import RightSide

_BAND = 512  # rows of the compliance that are changed at once
_MAX_MISS = 1e-6  # of the largest force


@dataclass(frozen=True)
class _Response:
    """Of the bodies apart to some loads."""

    u: np.ndarray
    motions: np.ndarray  # of the multipliers
    rigid_forces: np.ndarray
    tensions: np.ndarray

    def plus(self, other: _Response, factor: float) -> _Response:
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return _Response(*(own + factor * more for own, more in pairs))


class Condensation:
    """Every method is collective."""

    _tightened: np.ndarray  # the displacement of each bolt's unit shortening

    def __init__(self, system: System, contacts: Contacts) -> None:
        self.system, self.contacts, space = system, contacts, system.space
        self._floating = floating = system.floating()
        self._gram = np.linalg.inv(space.dot(floating, floating))
        self._equations = system.factorise(system.solid + system.springs + system.pins(floating))
        system.refuse_unstable_ties(self._equations)
        self._rest = rest_state(system)
        self._responses: tuple[Step, _Response, _Response] | None = None
        with system.log.step("condensing onto the contacts"):
            self._condense()

    def solve(self, state: State, last: State, is_rough: bool = False) -> tuple[State, bool]:
        """The equilibrium, and whether it holds. In a slender part the compliance lacks digits,
        which each call adds. A rough one has only the contacts' state."""
        system, contacts, loaded = self.system, self.contacts, self._loaded(state)
        rounding = state.contact.rounding if state.contact else 0 * contacts.gaps
        gaps, (guess, before) = gaps_of(state, contacts), first_iterate(state, last, contacts)
        tensions = tensions_of(state) - loaded.tensions
        side = RightSide(gaps + loaded.motions + rounding, loaded.rigid_forces, before, tensions)
        if not state.contact or last.system is not system:
            guess = replace(guess, amplitudes=self._gram @ system.space.dot(self._floating, last.u))

        def solve() -> ContactState:
            start = guess if state.contact else self.model.first_guess(side, guess)
            return contact_state(self.model, solve_contacts(self.model, side, start), before)

        with system.log.step("solving the contacts", announce=False), threads_of_all(system.comm):
            contact = replace(from_root(system.comm, solve), pairing=contacts, rounding=rounding)
        found = contact.found
        state = replace(state, shortenings=found.shortenings, contact=contact)
        if is_rough:
            return state, True
        u = loaded.u + found.shortenings @ self._tightened + found.amplitudes @ self._floating
        with system.log.step("solving", announce=False):
            u = u + self._solve(contacts.nodal_forces(found.forces))
        motions = gaps + contacts.motions(u) + contacts.compliances * found.forces
        misses = (motions - found.motions) * contacts.has_force
        sizes = np.abs(contacts.stiffnesses[:, None] * misses)[
            found.is_closed | (motions[:, 0] < 0)
        ]
        if sizes.max(initial=0) <= _MAX_MISS * np.abs(found.forces).max() + 100 * found.noise:
            return replace(state, u=u), True
        return replace(state, u=u, contact=replace(contact, rounding=rounding + misses)), False

    def _loaded(self, state: State) -> _Response:
        step = state.step
        if self._responses is None or self._responses[0] is not step:
            self._responses = step, self._respond(step.at(0.0)), self._respond(step.rate)
        return self._responses[1].plus(self._responses[2], state.load_factor)

    def _respond(self, loads: Loads) -> _Response:
        system, forces = self.system, equivalent_forces(self.system, loads)
        with system.log.step("solving", announce=False):
            is_loaded = system.space.norm(forces) or system.space.norm(loads.prescribed)
            u = self._solve(forces, loads.prescribed) if is_loaded else forces
        tensions = bolt_tensions(replace(self._rest, u=u, step=Step.of(loads), load_factor=1.0))
        rigid_forces = system.space.dot(self._floating, loads.forces())
        return _Response(u, self.contacts.motions(u), rigid_forces, tensions)

    def _without_floating(self, vectors: np.ndarray) -> np.ndarray:
        if not len(self._floating):
            return vectors
        shares = self.system.space.dot(vectors, self._floating) @ self._gram
        return np.asarray(vectors - shares @ self._floating)

    def _solve(self, forces: np.ndarray, prescribed: np.ndarray | None = None) -> np.ndarray:
        """With no part in the floating motions, so that it does not matter where the pins are."""
        balanced = self._without_floating(self.system.constraints.project(forces))
        return self._without_floating(self._equations.solve(balanced, prescribed))

    def _condense(self) -> None:
        system, contacts, has_force = self.system, self.contacts, self.contacts.has_force
        components, gauges, pulls = (
            np.flatnonzero(has_force),
            self._gauges(),
            bolt_pulls(self._rest),
        )
        self._tightened, gauged = (self._solve(own) if len(own) else own for own in (pulls, gauges))
        of_bolts, of_forces = (
            contacts.motions(own)[:, has_force] for own in (self._tightened, gauged)
        )
        tensions = np.hstack([of_forces, bolt_influence(self._rest, self._tightened)])
        found = self._compliance(components)
        floating, stiffnesses = (
            contacts.motions(self._floating).transpose(1, 2, 0),
            shank_stiffnesses(system),
        )
        self.model = on_root(
            system.comm,
            lambda: Condensed(
                has_force,
                floating,
                contacts.stiffnesses,
                contacts.friction,
                contacts.areas,
                stiffnesses,
                system.extent,
                found,
                of_bolts.T,
                tensions,
                contacts.joined("centres"),
            ),
        )

    def _compliance(self, components: np.ndarray) -> np.ndarray:
        """On rank 0. It is that of `_solve`, with the rims' own compliance."""
        system, floating = self.system, self._floating
        measures, pattern = self.contacts.measures(components), system.assembler.pattern
        found = compliance(self._equations, pattern, measures)
        if len(floating):
            pinned = self._equations.inverse(floating)
            rigid, mixed = (system.space.sum(measures @ own.T) for own in (floating, pinned))
            rigid = rigid @ self._gram
            mixed -= rigid @ system.space.dot(floating, pinned) / 2
            left, right = np.hstack([rigid, mixed]), np.hstack([mixed, rigid]).T
            for start in range(0, len(found), _BAND):
                found[start : start + _BAND] -= left[start : start + _BAND] @ right
        own = np.arange(len(found))
        found[own, own] += self.contacts.compliances.ravel()[components[own]]
        return found

    def _gauges(self) -> np.ndarray:
        """For each bolt, the forces whose work on a displacement is its tension."""
        space, shanks = self.system.space, self.system.part.shanks.values()
        gauges = np.zeros((len(shanks), space.size))
        for index, shank in enumerate(shanks):
            nodes, (ramp, marks, nodal) = (
                shank.rule.connectivity,
                np.zeros((3, *space.mesh.points.shape)),
            )
            ramp[nodes], marks[nodes] = shank.ramp[..., None] * shank.axis, 1
            u = space.assemble(ramp) / np.maximum(space.assemble(marks), 1)
            np.add.at(nodal, nodes, shank_forces(replace(self._rest, u=u))[index])
            gauges[index] = space.assemble(nodal)
        return gauges
