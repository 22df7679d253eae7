"""What a material law is given at some points, and what it answers. Tensors are Mandel's vectors.

A law keeps its volume strain apart from the rest, so that a cell can smooth it and does not lock.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from .mandel import outer

_MAX_ITERATIONS, _TOLERANCE = 30, 1e-13  # for the strain across a plate, against the others


@dataclass(frozen=True)
class Conditions:
    """With a row for each point."""

    strain: np.ndarray  # Green's, or its linear part
    initial: np.ndarray  # the strain of a temperature or a bolt
    large: bool
    factors: np.ndarray  # on the moduli
    temperature: np.ndarray
    history: np.ndarray  # as of the last equilibrium
    flows: bool  # whether that may change. If not, the material answers elastically

    def where(self, rows: np.ndarray) -> Conditions:
        arrays = {name: own for name, own in vars(self).items() if isinstance(own, np.ndarray)}
        return replace(self, **{name: own[rows] for name, own in arrays.items()})


@dataclass(frozen=True)
class Response:
    """The whole energy is this one, plus bulk × factor × volume² / 2."""

    energy: np.ndarray  # elastic, of a unit volume
    stress: np.ndarray  # its derivative by the strain
    moduli: np.ndarray | None  # the consistent tangent, if asked for
    history: np.ndarray
    volume: np.ndarray  # the elastic volume strain
    slope: np.ndarray  # its derivative by the strain
    curvature: np.ndarray | None = None  # and the second, if that is not zero

    def stress_with(self, pressure: np.ndarray) -> np.ndarray:
        """`pressure` is the stress that the volume strain causes, and positive in tension."""
        return np.asarray(self.stress + pressure[:, None] * self.slope)

    def moduli_with(self, pressure: np.ndarray) -> np.ndarray:
        """At a constant pressure."""
        assert self.moduli is not None
        if self.curvature is None:
            return self.moduli
        return np.asarray(self.moduli + pressure[:, None, None] * self.curvature)


class Law(ABC):
    shear: float
    bulk: float
    # Numbers at each point: the equivalent plastic strain, its tensor, and then any others.
    history_size = 0
    keeps_volume = False  # whether cells would lock
    is_linear = True  # between Green's strain and the second Piola-Kirchhoff stress

    @abstractmethod
    def respond(self, at: Conditions, tangent: bool) -> Response: ...

    def strain_across(self, at: Conditions) -> np.ndarray:
        """A first guess of the strain along z in plane stress."""
        return at.initial[:, 2]

    def respond_whole(self, at: Conditions, tangent: bool) -> Response:
        """With the volume strain of each point by itself."""
        own, bulk = self.respond(at, tangent), self.bulk * at.factors
        pressure, moduli = bulk * own.volume, None
        if tangent:
            moduli = own.moduli_with(pressure) + outer(bulk[:, None] * own.slope, own.slope)
        energy, stress = own.energy + pressure * own.volume / 2, own.stress_with(pressure)
        return Response(energy, stress, moduli, own.history, 0 * pressure, own.slope)

    def respond_thinned(self, at: Conditions) -> tuple[Response, np.ndarray]:
        """In plane stress. Also returns the strain along z, found by Newton's method."""
        strain = at.strain.copy()
        strain[:, 2] = self.strain_across(at)
        least = _TOLERANCE * (np.abs(at.strain).max(axis=1) + np.abs(at.initial).max(axis=1))
        for _ in range(_MAX_ITERATIONS):
            own = self.respond_whole(replace(at, strain=strain), True)
            assert own.moduli is not None
            column = own.moduli[:, :, 2] / own.moduli[:, 2, 2, None]
            change = own.stress[:, 2] / own.moduli[:, 2, 2]
            strain[:, 2] -= change
            if self.is_linear or not (np.abs(change) > least).any():
                break
        assert own.moduli is not None
        stress = own.stress - column * own.stress[:, 2, None]
        moduli = own.moduli - outer(column, own.moduli[:, 2])
        energy = own.energy - own.stress[:, 2] * change / 2
        return replace(own, energy=energy, stress=stress, moduli=moduli), strain[:, 2]
