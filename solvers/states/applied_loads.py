"""Some of a case's loads, on this rank's cells."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ...models.boundary.loading import Fitted, Loading, Pressure, Wrench
from ...models.boundary.matrix_terms import LoadStiffness
from ...models.boundary.spin import SpunSolid
from ...models.solid.tensors import add_strains
from ..fem.load_forms import PressureForm, SpinForm, weight_forces
from ..linalg.matrix import Matrix
from ..linalg.stiffness import StiffnessParts
from ..system import System
from .step import Loads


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
        thermal = (own.strain for own in system.thermal.among(names))
        self.strain = add_strains([uniform, *thermal, *_of_voltages(system, names)])
        self.prescribed = space.own(loading.prescribed)
        followers, assembler = loading.followers, system.assembler
        self._spins = [SpinForm(assembler, own) for own in followers if isinstance(own, SpunSolid)]
        pressures = [PressureForm(assembler, own) for own in followers if isinstance(own, Pressure)]
        self._forms: list[SpinForm | PressureForm] = [*self._spins, *pressures]
        self.fitted: list[Fitted] = [own for own in followers if isinstance(own, Fitted)]
        self.supports = tuple(supports)
        self._turns = any(system.part.supports[name].spec.rotation for name in supports)
        self.is_polynomial = not (followers or self._turns)

    @classmethod
    def named(
        cls, system: System, names: Sequence[str], supports: list[str] | None = None
    ) -> AppliedLoads:
        """These loads, and the displacements of these supports (of all, by default)."""
        moved = list(system.part.supports) if supports is None else supports
        return cls(system, system.part.loading(names, supports), names, moved)

    def moved(self, amplitude: float, large: bool, order: int = 0) -> np.ndarray:
        if not (large and self._turns):
            return super().moved(amplitude, large, order)
        field = self._system.part.restraints.prescribed([*self.supports], amplitude, order)
        return self._system.space.own(field)

    def forces(self, u: np.ndarray | None = None) -> np.ndarray:
        space = self._system.space
        at = np.zeros(space.size) if u is None else u
        forces = sum((form.forces(at) for form in self._forms), self.dead)
        if self.fitted:
            field = None if u is None else space.field(u)
            forces = forces + space.assemble(np.sum([f.forces(field) for f in self.fitted], axis=0))
        return np.asarray(forces)

    def stiffness(self, u: np.ndarray | None, amplitude: float) -> StiffnessParts:
        if self.is_polynomial:
            return StiffnessParts()
        field = None if u is None else self._system.space.field(u)
        fitted = LoadStiffness.sum(load.stiffness(field, amplitude) for load in self.fitted)
        additions = self._system.assembler.additions
        total = StiffnessParts(additions(fitted.symmetric), additions(fitted.skew))
        for form in self._forms:
            symmetric, skew = form.stiffness(0 * self.dead if u is None else u)
            total += StiffnessParts(symmetric * amplitude, skew * amplitude)
        return total

    def fixed_direction_stiffness(self) -> Matrix:
        """With forces of fixed direction for each pressure and moment, which is conservative."""
        parts = LoadStiffness.sum(
            load.stiffness(None, 1.0, as_couple=True)
            if isinstance(load, Wrench)
            else load.stiffness(None, 1.0)
            for load in self.fitted
        )
        spins = (form.stiffness(self.prescribed)[0] for form in self._spins)
        return sum(spins, self._system.assembler.additions(parts.symmetric))


def _of_voltages(system: System, names: Sequence[str]) -> Iterator[np.ndarray]:
    """Their free strains."""
    piezo, dielectric = system.part.piezo, system.assembler.dielectric
    voltages, count = piezo.applied(dict.fromkeys(names, 1.0)), len(piezo.electrodes)
    if dielectric and voltages[:count].any():
        yield dielectric.free_strain(voltages[:count])
    for own, voltage in zip(piezo.actuators.values(), voltages[count:], strict=True):
        if voltage:
            yield own.free_strain(voltage)
