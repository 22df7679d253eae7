"""A load step: loads that each go from one amplitude to another as the load factor goes to one."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ...models.solid.tensors import add_strains
from ..fem.thermal_loads import TemperatureStep
from ..linalg.stiffness import StiffnessParts
from .inertia_relief import MeanAxes


class Loads(ABC):
    """Forces, an initial strain and a motion of the supports, at an amplitude of one.

    Where a method takes `u`, that is a large deflection. None stands for the part as drawn.
    """

    names: tuple[str, ...] = ()  # of the case's loads
    supports: tuple[str, ...] = ()  # that it moves
    strain: np.ndarray | None  # of each cell
    prescribed: np.ndarray
    is_polynomial = True

    @abstractmethod
    def forces(self, u: np.ndarray | None = None) -> np.ndarray: ...

    def stiffness(self, u: np.ndarray | None, amplitude: float) -> StiffnessParts:
        return StiffnessParts()

    def moved(self, amplitude: float, large: bool, order: int = 0) -> np.ndarray:
        """The supports' displacement, or its derivative by the amplitude."""
        return self.prescribed * (amplitude, 1, 0)[order]


class DeadLoads(Loads):
    """Given outright. They may be the reaction that a `support` has let go of, or its place."""

    cancels: str | None = None  # a change of temperature, where an absolute one has replaced it
    acceleration: np.ndarray | None = None  # if they are the inertia of an earlier step

    def __init__(
        self,
        forces: np.ndarray,
        strain: np.ndarray | None = None,
        prescribed: np.ndarray | None = None,
        support: str | None = None,
    ) -> None:
        self._forces, self.strain, self.supports = forces, strain, (support,) if support else ()
        self.prescribed = 0 * forces if prescribed is None else prescribed

    def forces(self, u: np.ndarray | None = None) -> np.ndarray:
        return self._forces


@dataclass(frozen=True)
class Ramp:
    loads: Loads
    start: float = 0.0
    end: float = 1.0

    def at(self, load_factor: float) -> float:
        return self.start + load_factor * (self.end - self.start)


@dataclass(frozen=True, eq=False)
class Step:
    """All that acts on the part, as a function of the load factor."""

    size: int  # of a local vector
    ramps: tuple[Ramp, ...] = ()
    # Each bolt's force at the start and at the end. NaN where it is locked.
    bolt_forces: np.ndarray = field(default_factory=lambda: np.empty((2, 0)))
    is_assembly: bool = False  # whether the contacts' interferences grow too
    # The absolute temperatures so far, and those of this step. Their strains are among the ramps.
    earlier_temperatures: tuple[TemperatureStep, ...] = ()
    temperatures: tuple[TemperatureStep, ...] = ()
    axes: MeanAxes | None = None  # of a free part, whose inertia then joins the forces
    # Whether materials may yield in it. The path then matters, so the moduli follow it too.
    yields: bool = False

    @classmethod
    def of(cls, loads: Loads) -> Step:
        """From nothing to these loads, with the bolts locked."""
        return cls(len(loads.prescribed), (Ramp(loads),))

    def plus(self, loads: Loads) -> Step:
        return replace(self, ramps=(*self.ramps, Ramp(loads)))

    @property
    def is_polynomial(self) -> bool:
        return not self.axes and all(ramp.loads.is_polynomial for ramp in self.ramps)

    @property
    def names(self) -> tuple[str, ...]:
        """Of the case's loads that act in it."""
        temperatures = (*self.earlier_temperatures, *self.temperatures)
        names = [name for ramp in self.ramps for name in ramp.loads.names]
        return tuple(dict.fromkeys([*names, *(own.name for own in temperatures)]))

    @cached_property
    def tightened(self) -> np.ndarray:
        """The numbers of the bolts whose force is given, and whose shortening is unknown."""
        return np.flatnonzero(~np.isnan(self.bolt_forces[1]))

    def temperatures_at(self, load_factor: float) -> tuple[TemperatureStep, ...]:
        reached = (own._replace(share=load_factor) for own in self.temperatures)
        return (*self.earlier_temperatures, *reached)

    def amplitudes(self, load_factor: float) -> dict[str, float]:
        """Of the case's loads, but for absolute temperatures."""
        found: dict[str, float] = {}
        for ramp in self.ramps:
            found |= {
                name: found.get(name, 0.0) + ramp.at(load_factor) for name in ramp.loads.names
            }
        return found

    def is_loaded(self, load_factor: float) -> bool:
        return any(self._acting(load_factor))

    def forces(self, load_factor: float, u: np.ndarray | None = None) -> np.ndarray:
        return self._relieved(self.unrelieved(load_factor, u), u)

    def inertia(
        self, load_factor: float, u: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray] | None:
        """If the part accelerates: that share of the `forces`, and the acceleration."""
        parts = [
            (ramp.at(load_factor) * own.forces(), ramp.at(load_factor) * own.acceleration)
            for ramp in self.ramps
            if isinstance(own := ramp.loads, DeadLoads) and own.acceleration is not None
        ]
        if self.axes:
            forces = self.unrelieved(load_factor, u)
            parts.append((self.axes.inertia(forces, u), self.axes.acceleration(forces, u)))
        if not parts:
            return None
        inertia, acceleration = (np.sum(own, axis=0) for own in zip(*parts, strict=True))
        return inertia, acceleration

    def unrelieved(self, load_factor: float, u: np.ndarray | None = None) -> np.ndarray:
        """The `forces` that accelerate a free part."""
        return self._sum(self._acting(load_factor), u)

    def strain(self, load_factor: float) -> np.ndarray | None:
        return _strain(self._acting(load_factor))

    def stiffness(self, load_factor: float, u: np.ndarray | None) -> StiffnessParts:
        parts = (loads.stiffness(u, amplitude) for loads, amplitude in self._acting(load_factor))
        return sum(parts, StiffnessParts())

    def moved(self, load_factor: float, large: bool, order: int = 0) -> np.ndarray:
        """The supports' displacement, or its derivative by the load factor."""
        total = np.zeros(self.size)
        for ramp in self.ramps:
            if weight := (ramp.end - ramp.start) ** order:
                total += weight * ramp.loads.moved(ramp.at(load_factor), large, order)
        return total

    def arcs(self, load_factor: float) -> np.ndarray:
        """What small deflection leaves out of the supports' turns, to the second order."""
        parts = (
            size**2 / 2 * loads.moved(0.0, True, 2) for loads, size in self._acting(load_factor)
        )
        return sum(parts, np.zeros(self.size))

    def tensions(self, load_factor: float) -> np.ndarray:
        """Of the bolts that are `tightened`."""
        start, end = self.bolt_forces[:, self.tightened]
        return np.asarray(start + load_factor * (end - start))

    def released(self, load_factor: float) -> dict[str, np.ndarray]:
        """What is left of the reactions of supports that let go."""
        found: dict[str, np.ndarray] = {}
        for loads, amplitude in self._acting(load_factor):
            for name in loads.supports if isinstance(loads, DeadLoads) else ():
                found[name] = found.get(name, 0) + amplitude * loads.forces()
        return found

    def force_rate(self, u: np.ndarray | None = None) -> np.ndarray:
        return self._relieved(self._sum(self._changing(), u), u)

    @cached_property
    def rate(self) -> Loads:
        """The change for a unit of load factor, in small deflection."""
        return DeadLoads(self.force_rate(), _strain(self._changing()), self.moved(0.0, False, 1))

    def at(self, load_factor: float) -> Loads:
        """The whole at a load factor, in small deflection."""
        moved = self.moved(load_factor, False)
        return DeadLoads(self.forces(load_factor), self.strain(load_factor), moved)

    def _sum(self, parts: Iterator[tuple[Loads, float]], u: np.ndarray | None) -> np.ndarray:
        return sum((size * loads.forces(u) for loads, size in parts), np.zeros(self.size))

    def _relieved(self, forces: np.ndarray, u: np.ndarray | None) -> np.ndarray:
        return forces + self.axes.inertia(forces, u) if self.axes else forces

    def _acting(self, load_factor: float) -> Iterator[tuple[Loads, float]]:
        return ((ramp.loads, size) for ramp in self.ramps if (size := ramp.at(load_factor)))

    def _changing(self) -> Iterator[tuple[Loads, float]]:
        return ((ramp.loads, size) for ramp in self.ramps if (size := ramp.end - ramp.start))


def _strain(parts: Iterator[tuple[Loads, float]]) -> np.ndarray | None:
    return add_strains([size * loads.strain for loads, size in parts if loads.strain is not None])
