"""A state of the part, and the contributions whose forces balance in it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ...models.boundary.matrix_terms import Blocks
from ...models.boundary.rotations import continued
from ...models.solid.deformation import Deformation
from ...models.solid.tensors import add_strains
from ..fem.material_state import MaterialState
from ..fem.point_assembly import PointAssembler
from ..fem.point_stress import PointStress, stress_field
from ..fem.stress import StressField
from ..linalg.krylov import Operator
from ..linalg.matrix import Matrix
from ..linalg.stiffness import StiffnessParts
from ..system import System
from .step import Step

if TYPE_CHECKING:
    from ..fem.contacts import ContactState


class Contribution(ABC):
    """One part of the equilibrium equations. Newton's method adds up a list of them."""

    # Whether its forces are at most cubic in the displacement, so that the path has a series.
    is_polynomial = True

    @abstractmethod
    def residual(self, state: State) -> np.ndarray:
        """The forces that it puts on the nodes. They are linear in the load factor."""

    @abstractmethod
    def stiffness(self, state: State) -> StiffnessParts: ...

    def product(self, state: State) -> Operator:
        """The whole stiffness as an operator, which may be had without a matrix."""
        return self.stiffness(state).whole.times

    def commit(self, state: State) -> State:
        """The state of an accepted increment, with what this must remember in its `history`."""
        return state


@dataclass(frozen=True, eq=False)
class State:
    """With the loads of its step at `load_factor`, and the bolts shortened by `shortenings`."""

    system: System  # an imperfect part has one of its own
    u: np.ndarray
    step: Step
    load_factor: float
    shortenings: np.ndarray
    large: bool = False
    # Rows that combine the model's free motions into those which the loads leave free. None: all.
    neutral: np.ndarray | None = None
    contact: ContactState | None = None
    # The probes' rotations at the last increment, counted on past half a turn, once that is near.
    rotations: Mapping[str, np.ndarray] = field(default_factory=dict)
    # A step that fails, or a return to an earlier state, needs no undoing: each keeps its own.
    history: Mapping[Contribution, np.ndarray] = field(default_factory=dict)
    # Within Newton's method: whether the material may yield further, and its last correction.
    flows: bool = False
    before: tuple[np.ndarray, np.ndarray] | None = None

    @cached_property
    def material(self) -> MaterialState:
        """Collective."""
        system, history, step = self.system, self.history.get(Solid()), self.step
        temperature = factors = None
        if step.yields and (reached := step.temperatures_at(self.load_factor)):
            temperature = system.thermal.temperatures(reached)
            if step.temperatures and self.load_factor != 1:
                moduli = system.thermal.moduli(reached)
                factors = (1 if moduli is None else moduli) / system.factors + 0 * temperature
        return MaterialState(history, self.flows, temperature, factors, self.before)

    @property
    def has_yielded(self) -> bool:
        return Solid() in self.history

    @cached_property
    def strain(self) -> np.ndarray | None:
        """The initial strain of each cell, if there is any."""
        parts = [self.system.part.bolt_strain(self.shortenings)] if self.shortenings.any() else []
        return add_strains([*parts, self.step.strain(self.load_factor)])

    @property
    def largest_strain(self) -> float:
        """Of the initial strain's components, on all ranks. Collective."""
        return largest_strain(self.system, self.strain)

    @property
    def has_joints(self) -> bool:
        """Bolts or contacts, which may stress the part before any load does."""
        return bool(len(self.shortenings) or self.contact)

    @property
    def shape(self) -> np.ndarray | None:
        """The displacement, if the shape counts."""
        return self.u if self.large else None

    @property
    def applied(self) -> np.ndarray:
        """The loads' nodal forces."""
        return self.step.forces(self.load_factor, self.shape)

    @property
    def load_stiffness(self) -> StiffnessParts:
        return self.step.stiffness(self.load_factor, self.shape)

    def elastic(self, u: np.ndarray) -> np.ndarray:
        """A motion from this state, in the axes of a part that accelerates."""
        return self.step.axes.elastic(u, self.shape) if self.step.axes else u

    def relieved(self, forces: np.ndarray) -> np.ndarray:
        """Further forces, with the inertia that they give such a part."""
        return forces + self.step.axes.inertia(forces, self.shape) if self.step.axes else forces

    def in_axes(self, symmetric: Matrix, skew: Matrix) -> tuple[Matrix, Matrix]:
        """The parts of a stiffness, with the loads turning as such a part does."""
        if (axes := self.step.axes) is None:
            return symmetric, skew
        return axes.symmetric(symmetric, self.shape), axes.skew(skew, self.shape)

    def change(self, u: np.ndarray, shortenings: np.ndarray | None = None) -> State:
        """A change of this small-deflection state, as a state of its own with no load."""
        shortenings = 0 * self.shortenings if shortenings is None else shortenings
        return replace(self, u=u, step=Step(len(u)), shortenings=shortenings, history={})

    @property
    def stress(self) -> StressField:
        return stress_field(self.system.assembler, self.u, self.strain, self.large, self.material)

    @property
    def point_stress(self) -> PointStress:
        """The same, in a model whose materials can yield."""
        stress = self.stress
        assert isinstance(stress, PointStress)
        return stress

    @cached_property
    def deflection(self) -> np.ndarray | None:
        """The displacement as a field, if the shape counts."""
        return self.system.space.field(self.u) if self.large else None

    def probe_motion(self, name: str, deformation: Deformation) -> np.ndarray:
        """Its displacement and its rotation, which does not wrap round at half a turn."""
        motion = self.system.part.probes[name].motion(deformation)
        if self.large and name in self.rotations:
            return np.r_[motion[:3], continued(motion[3:], self.rotations[name])]
        return motion

    def free_motions(self) -> np.ndarray:
        """The rigid motions that neither supports nor loads resist."""
        motions = self.system.loose(self.contact, self.deflection)
        return motions if self.neutral is None else self.neutral @ motions


@dataclass(frozen=True)
class Solid(Contribution):
    """The stress. In small deflection it adds its geometric stiffness to the linear one."""

    is_first_order: bool = False  # whether it leaves that out, as small deflection's equations do

    def residual(self, state: State) -> np.ndarray:
        system = state.system
        with system.log.step("assembling", announce=False):
            system.log.counts["residuals"] += 1
            return -internal_forces(state)

    def stiffness(self, state: State) -> StiffnessParts:
        system, assembler = state.system, state.system.assembler
        if not (state.large or self.is_first_order):
            return StiffnessParts(system.solid + geometric_stiffness(state))
        with system.log.step("assembling", announce=False):
            if state.large:
                return StiffnessParts(assembler.tangent(state.u, state.strain, state.material))
            if state.step.yields and not is_elastic(state):
                assert isinstance(assembler, PointAssembler)
                return StiffnessParts(
                    assembler.tangent(state.u, state.strain, state.material, False)
                )
        return StiffnessParts(system.solid)

    def product(self, state: State) -> Operator:
        system, strain = state.system, state.strain

        def times(change: np.ndarray) -> np.ndarray:
            with system.log.step("assembling", announce=False):
                system.log.counts["residuals"] += 1
                return system.assembler.tangent_forces(state.u, strain, change, state.material)

        return times if state.large else super().product(state)

    def commit(self, state: State) -> State:
        history = dict(state.history)
        if state.flows:
            found = state.point_stress.history()
            history |= {Solid(): found} if state.system.space.sum(found[..., 0].any()) else {}
        return replace(state, history=history, flows=False, before=None)


@dataclass(frozen=True)
class External(Contribution):
    """The loads of the state's step."""

    is_first_order: bool = False

    def residual(self, state: State) -> np.ndarray:
        return state.applied

    def stiffness(self, state: State) -> StiffnessParts:
        return StiffnessParts() if self.is_first_order else state.load_stiffness


class Contact(Contribution):
    """The contacts, which keep the state that they are in."""

    is_polynomial = False

    def residual(self, state: State) -> np.ndarray:
        assert state.contact is not None
        return state.contact.pairing.nodal_forces(state.contact.forces)

    def stiffness(self, state: State) -> StiffnessParts:
        return StiffnessParts(state.system.contact_springs(state.contact))


def internal_forces(state: State) -> np.ndarray:
    assembler = state.system.assembler
    return assembler.internal_forces(state.u, state.strain, state.large, state.material)


def is_elastic(state: State) -> bool:
    """Whether its material has the system's own stiffness. Collective."""
    return not (state.flows and state.point_stress.is_flowing) and state.material.factors is None


def largest_strain(system: System, strain: np.ndarray | None) -> float:
    own = 0 if strain is None else abs(strain).max(initial=0)
    return float(system.space.mesh.partition.max(own))


def geometric_stiffness(state: State) -> Matrix:
    """Of a small-deflection state's stress."""
    with state.system.log.step("assembling"):
        stress = state.system.assembler.geometric_stiffness(
            state.u, state.strain, False, state.material
        )
        return stress + hinge_stiffness(state) + state.system.spring_terms.stress_stiffness(state.u)


def support_forces(state: State) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """For each support, its nodes and the forces that it puts on them."""
    system, space = state.system, state.system.space
    residual = internal_forces(state)
    residual -= system.spring_terms.forces(state.u, state.deflection) + state.applied
    if state.contact:
        residual -= Contact().residual(state)
    found = system.part.restraints.reactions(space.forces(residual), space.field(state.u))
    for name, left in state.step.released(state.load_factor).items():
        nodal, (nodes, forces) = space.forces(left), found[name]
        own = np.flatnonzero(nodal.any(axis=1))
        found[name] = np.r_[nodes, own], np.r_[forces, nodal[own]]
    return found


def hinge_stiffness(state: State) -> Matrix:
    """A hinge's reaction turns as a node slides round it, and so still points through the axis."""
    supports, parts = state.system.part.supports, []
    if any(support.spec.is_curved for support in supports.values()):
        for name, (nodes, forces) in support_forces(state).items():
            ways, bends = supports[name].curvatures(nodes)
            rates = -(forces * bends).sum(axis=1)[:, None, None]
            parts.append(Blocks(nodes, nodes, rates * ways[:, :, None] * ways[:, None]))
    return state.system.assembler.additions(parts)
