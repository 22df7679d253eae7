"""A load or a moved support as one force, and the travel through which that force works."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from ...geometry.mesh.quadrature import Quadrature
from ...models.boundary.loading import Pressure
from ...models.boundary.restraints import Restraints
from ...models.case.case import Case
from ..states.applied_loads import AppliedLoads
from ..states.contribution import State, support_forces
from ..system import System

_FITS = 4  # steps of Gauss and Newton, for the angle of a support


class Drive(ABC):
    """Every method is collective."""

    is_turn: bool  # whether it has a moment and an angle

    @abstractmethod
    def move(self, last: State, state: State) -> tuple[float, float]:
        """The travel between two states that follow each other, and the force in the second."""


def drive_of(case: Case, start: State, last: State, name: str) -> Drive | None:
    """None for a load that has no one force, such as a temperature. It moves on from `last`."""
    if name not in case.loads:
        return _Support(last, name) if case.supports[name].is_moved else None
    load, system = case.loads[name], start.system
    size = float(np.linalg.norm(load.force or load.bearing or 0))
    if load.moment and not size:
        size = float(np.linalg.norm(load.moment))
        return _Load(system, name, size, is_turn=True) if size else None
    if load.pressure:
        faces = (own for own in system.part.placed_loads[name] if isinstance(own, Pressure))
        area = sum(Quadrature(own.mesh, own.region).weights.sum() for own in faces)
        size = abs(load.pressure) * system.space.sum(float(area))
    elif load.gravity:
        weight = AppliedLoads.named(system, [name], []).forces()
        size = float(np.linalg.norm(system.space.net_force(weight)))
    return _Load(system, name, size, is_turn=False) if size else None


class _Load(Drive):
    def __init__(self, system: System, name: str, size: float, is_turn: bool) -> None:
        self._name, self._size, self.is_turn = name, size, is_turn
        self._loads = AppliedLoads.named(system, [name], [])
        self._drawn = self._loads.forces()

    def move(self, last: State, state: State) -> tuple[float, float]:
        forces = self._drawn
        if state.large and not self._loads.is_polynomial:  # it turns on the way: Simpson's rule
            ends = sum(self._loads.forces(own.u) for own in (last, state))
            forces = (ends + 4 * self._loads.forces((last.u + state.u) / 2)) / 6
        amplitude = state.step.amplitudes(state.load_factor).get(self._name, 0.0)
        work = state.system.space.dot(forces, state.u - last.u)
        return float(work / self._size), amplitude * self._size


class _Support(Drive):
    """Its travel is fitted to its nodes, so it goes on after the support has let go."""

    def __init__(self, start: State, name: str) -> None:
        part = start.system.drawn.part
        self._name, spec = name, part.supports[name].spec
        self._alone = Restraints(part.mesh, {name: part.supports[name]})
        self.is_turn = any(spec.rotation or ())
        self._size = float(
            np.linalg.norm((spec.rotation if self.is_turn else spec.displacement) or 0)
        )
        ramps = (own for own in start.step.ramps if isinstance(own.loads, AppliedLoads))
        self._amplitude = sum(
            (own.at(start.load_factor) for own in ramps if name in own.loads.supports), 0.0
        )
        self._fit(start)

    def move(self, last: State, state: State) -> tuple[float, float]:
        space, before = state.system.space, self._amplitude
        way, nodal = self._fit(state), np.zeros(space.mesh.points.shape)
        if (found := support_forces(state).get(self._name)) is not None:
            np.add.at(nodal, *found)
        force = space.dot(space.assemble(nodal), way) / self._size
        return (self._amplitude - before) * self._size, float(force)

    def _fit(self, state: State) -> np.ndarray:
        """Finds the amplitude, and returns the rate of the support's motion there."""
        space, is_arc = state.system.space, state.large and self.is_turn
        for _ in range(_FITS if is_arc else 1):
            way = space.own(self._alone.prescribed(None, self._amplitude * is_arc))
            place = self._amplitude * way
            if is_arc:
                place = space.own(self._alone.prescribed(None, self._amplitude, 0))
            self._amplitude += float(space.dot(way, state.u - place) / (space.dot(way, way) or 1))
        return way
