"""Probes: the motion and stress of a region, a point of the solid, or a point carried along."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...core.errors import InputError
from ...geometry.mesh.mesh import Mesh
from ..boundary.coupling import Coupling
from ..boundary.rotations import rotation_vector
from ..case.probes import Probe
from ..solid.deformation import Deformation
from ..solid.nodal_stress import NodalStress
from .samples import Samples, locate


@dataclass(frozen=True, eq=False)
class RegionProbe:
    """Reads the motion of a point that follows a region's rigid fit."""

    coupling: Coupling
    point: np.ndarray

    @property
    def nodes(self) -> np.ndarray:
        """All that the motion depends on."""
        return self.coupling.nodes

    @property
    def loses_lever(self) -> bool:
        """Whether the point lies beside a straight edge, which cannot show a turn about itself."""
        return not self.coupling.carries(self.coupling.moments_of_forces_at(self.point))

    @cached_property
    def _units(self) -> np.ndarray:
        return self.coupling.unit_loads(self.point)

    def motion(self, state: Deformation, about: np.ndarray | None = None) -> np.ndarray:
        """The displacement and the rotation vector, (6,).

        With `about`, the state is a small motion from that large deflection.
        """
        if not state.large:
            units = self._units if about is None else self.coupling.unit_loads(self.point, about)
            return self.coupling.work(units, state.displacement)
        pose, lever = self.coupling.pose(state.displacement), self.point - self.coupling.centre
        shift = pose.shift + pose.rotation @ lever - lever
        return np.concatenate([shift, rotation_vector(pose.rotation)])

    def stress(self, nodal: NodalStress) -> np.ndarray:
        """From the stress at the nodes of every cell. A volume takes none from its neighbours."""
        region, rule, cell = self.coupling.region, self.coupling.rule, self.coupling.mesh.cell
        if region.kind == "volume":
            values = nodal.by_cell[region.cells]
        else:
            tables = {"face": cell.side_nodes, "edge": cell.edge_nodes}
            local = tables.get(region.kind, np.arange(len(cell.nodes))[:, None])[region.local]
            values = nodal.averaged[region.cells[:, None], local]
        return rule.mean(rule.shapes @ values)


@dataclass(frozen=True, eq=False)
class PointProbe:
    """Reads the fields at a point of the solid."""

    point: np.ndarray
    first: Samples  # in one of the cells that hold it
    every: Samples  # in all of them, since the gradient jumps between cells

    @classmethod
    def place(cls, mesh: Mesh, point: np.ndarray, key: str) -> PointProbe:
        cells, at = locate(mesh, point, key)
        return cls(point, Samples.of(mesh, [(cells[:1], at[:1])]), Samples.of(mesh, [(cells, at)]))

    @property
    def nodes(self) -> np.ndarray:
        return np.unique(self.every.mesh.cells[self.every.cells])

    def motion(self, state: Deformation, about: np.ndarray | None = None) -> np.ndarray:
        shift = self.first.values(state.displacement[state.mesh.cells[self.first.cells]])[0]
        gradient = self.every.gradients(state)[0]
        if about is not None:
            deformed = np.eye(3) + self.every.gradients(replace(state, displacement=about))[0]
            gradient = gradient @ np.linalg.inv(deformed)
        if state.large:
            left, _, right = np.linalg.svd(np.eye(3) + gradient)
            return np.concatenate([shift, rotation_vector(left @ right)])
        return np.concatenate([shift, (gradient - gradient.T)[[2, 0, 1], [1, 2, 0]] / 2])

    def stress(self, nodal: NodalStress) -> np.ndarray:
        return np.asarray(self.first.values(nodal.averaged[self.first.cells])[0])


PlacedProbe = RegionProbe | PointProbe


def place_probe(mesh: Mesh, probe: Probe, key: str) -> PlacedProbe:
    if probe.on is None:
        return PointProbe.place(mesh, np.array(probe.at), f"{key}.at")
    coupling = Coupling(mesh, mesh.region(probe.on, f"{key}.on"))
    if len(coupling.nodes) > 1:
        return RegionProbe(coupling, coupling.centre if probe.at is None else np.array(probe.at))
    if probe.at is not None:
        raise InputError(f"{key}.on: a single point cannot carry another along. Use a face.")
    return PointProbe.place(mesh, mesh.points[coupling.nodes[0]], f"{key}.on")
