"""Bolts: a shank that an axial initial strain shortens until it carries its preload."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from ..core.errors import InputError
from ..core.schema import POSITIVE, Direction, Force, Regions, Section
from ..geometry.mesh import Mesh
from ..geometry.quadrature import Quadrature
from .stress import Deformation, as_six


class Bolt(Section):
    """A pretensioned bolt. It is tightened before every analysis, and then locked."""

    on: Regions
    """The shank: a prismatic volume that is joined to the rest only at its ends."""
    axis: Direction | None = None
    """Along the shank. Optional where its shape shows it."""
    preload: Annotated[Force, POSITIVE]
    """The tension after tightening."""


@dataclass(frozen=True)
class Shank:
    """A bolt on the mesh."""

    rule: Quadrature
    axis: np.ndarray
    length: float
    preload: float

    @classmethod
    def place(cls, mesh: Mesh, bolt: Bolt, key: str) -> Shank:
        rule = Quadrature(mesh, mesh.region(bolt.on, f"{key}.on", "volume"))
        axis = _axis_of(rule, key) if bolt.axis is None else np.array(bolt.axis)
        axis = axis / np.linalg.norm(axis)
        length = float(np.ptp(mesh.points[mesh.nodes(rule.region)] @ axis))
        return cls(rule, axis, length, bolt.preload)

    @property
    def cells(self) -> np.ndarray:
        return self.rule.region.cells

    @property
    def unit_strain(self) -> np.ndarray:
        """The initial strain of a unit shortening, (6,)."""
        return -as_six(np.outer(self.axis, self.axis)) / self.length

    def force(self, state: Deformation) -> float:
        """The tension, from the mean axial stress in the shank."""
        stress, stretch = state.material_stress(self.cells, state.mesh.cell.gauss(4)[0])
        traction = self.rule.integrate(stretch @ stress @ self.axis)
        along = self.rule.integrate(stretch @ self.axis)
        return float(traction @ along / np.linalg.norm(along) / self.length)


def _axis_of(rule: Quadrature, key: str) -> np.ndarray:
    """The axis about which the shank is round or square; failing that, its clear length."""
    arms = rule.points - rule.centre
    spreads, axes = np.linalg.eigh(rule.mean(arms[..., :, None] * arms[..., None, :]))
    if spreads[2] > 1.5 * spreads[1]:
        return np.asarray(axes[:, 2])
    if spreads[2] < 1.02 * spreads[1] and spreads[1] > 1.2 * spreads[0] and rule.mesh.dim == 3:
        return np.asarray(axes[:, 0])
    raise InputError(f"{key}.axis: the shank's shape does not show it. Add one, such as [0, 0, 1].")
