"""The loads of an analysis, as a contribution on this rank's cells."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...models.boundary.loading import Fitted, Loading, Pressure, Wrench
from ...models.boundary.matrix_terms import LoadStiffness
from ...models.boundary.spin import SpunSolid
from ...models.solid.tensors import add_strains
from ..fem.load_forms import PressureForm, SpinForm, weight_forces
from ..linalg.matrix import Matrix
from ..system import System
from .contribution import Loads, State, Stiffness


class AppliedLoads(Loads):
    """Dead and follower loads, with initial strains and prescribed displacements."""

    def __init__(
        self,
        system: System,
        loading: Loading,
        names: Sequence[str] = (),
        supports: Sequence[str] = (),
    ) -> None:
        """`loading` is on this rank's piece of the mesh, of these loads and moved supports."""
        self._system, self.names, space = system, tuple(names), system.space
        weights = (weight_forces(system.assembler, load) for load in loading.weights)
        self.dead = sum(weights, space.assemble(loading.dead))
        uniform = loading.strain if space.sum(loading.strain.any()) else None
        self.strain = add_strains([uniform, *(own.strain for own in system.thermal.among(names))])
        self.prescribed = space.own(loading.prescribed)
        followers, assembler = loading.followers, system.assembler
        self._spins = [SpinForm(assembler, own) for own in followers if isinstance(own, SpunSolid)]
        pressures = [PressureForm(assembler, own) for own in followers if isinstance(own, Pressure)]
        self._forms: list[SpinForm | PressureForm] = [*self._spins, *pressures]
        self.fitted: list[Fitted] = [own for own in followers if isinstance(own, Fitted)]
        self._supports = list(supports)
        self._turns = any(system.part.supports[name].spec.rotation for name in supports)
        self.is_polynomial = not (followers or self._turns)

    @classmethod
    def named(
        cls, system: System, names: Sequence[str], supports: list[str] | None = None
    ) -> AppliedLoads:
        """These loads, and the displacements of these supports (of all, by default)."""
        moved = list(system.part.supports) if supports is None else supports
        return cls(system, system.part.loading(names, supports), names, moved)

    def on(self, system: System) -> AppliedLoads:
        """The same loads, on the same part with other moduli."""
        if system is self._system:
            return self
        loads = AppliedLoads.named(system, self.names, self._supports)
        loads.strain = self.strain
        return loads

    def follow(self, earlier: Loads) -> None:
        """A temperature replaces the one before it, so it adds only the difference in strain."""
        heated = [own.cells for own in self._system.thermal.among(self.names)]
        if heated and earlier.strain is not None:
            cells, undone = np.concatenate(heated), np.zeros_like(earlier.strain)
            undone[cells] = -earlier.strain[cells]
            self.strain = add_strains([self.strain, undone])

    def moved(self, load_factor: float, order: int = 0) -> np.ndarray:
        if not self._turns:
            return super().moved(load_factor, order)
        field = self._system.part.restraints.prescribed(self._supports, load_factor, order)
        return self._system.space.own(field)

    def forces(self, u: np.ndarray | None = None) -> np.ndarray:
        space = self._system.space
        at = np.zeros(space.size) if u is None else u
        forces = sum((form.forces(at) for form in self._forms), self.dead)
        if self.fitted:
            field = None if u is None else space.field(u)
            forces = forces + space.assemble(np.sum([f.forces(field) for f in self.fitted], axis=0))
        return np.asarray(forces)

    def stiffness(self, state: State) -> Stiffness:
        """The load stiffness. In small deflection it is that of the part as drawn."""
        if self.is_polynomial or not state.load_factor:
            return Stiffness()
        factor = state.load_factor
        fitted = LoadStiffness.sum(load.stiffness(state.deflection, factor) for load in self.fitted)
        additions = self._system.assembler.additions
        total = Stiffness(additions(fitted.symmetric), additions(fitted.skew))
        for form in self._forms:
            symmetric, skew = form.stiffness(state.u if state.large else 0 * state.u)
            total += Stiffness(symmetric * factor, skew * factor)
        return total

    def fixed_direction_stiffness(self) -> Matrix:
        """With forces of fixed direction for each pressure and moment, which gives a potential."""
        parts = LoadStiffness.sum(
            load.stiffness(None, 1.0, as_couple=True)
            if isinstance(load, Wrench)
            else load.stiffness(None, 1.0)
            for load in self.fitted
        )
        spins = (form.stiffness(self.prescribed)[0] for form in self._spins)
        return sum(spins, self._system.assembler.additions(parts.symmetric))


class StagedLoads(Loads):
    """Loads that were applied in turn, each up to a factor of its own."""

    def __init__(self, stages: Sequence[tuple[AppliedLoads, float]]) -> None:
        self._stages = stages
        strains = [factor * own.strain for own, factor in stages if own.strain is not None]
        self.strain = add_strains(strains)
        self.prescribed = np.sum([factor * own.prescribed for own, factor in stages], axis=0)
        self.is_polynomial = all(own.is_polynomial for own, _ in stages)

    def share_of(self, name: str) -> float:
        return sum(factor for own, factor in self._stages if name in own.names)

    def forces(self, u: np.ndarray | None = None) -> np.ndarray:
        return np.asarray(sum(factor * own.forces(u) for own, factor in self._stages))

    def stiffness(self, state: State) -> Stiffness:
        parts = (
            own.stiffness(replace(state, load_factor=factor * state.load_factor))
            for own, factor in self._stages
        )
        return sum(parts, Stiffness())
