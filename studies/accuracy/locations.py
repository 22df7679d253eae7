"""What the model alone tells of where errors arise: singularities, fillets and coarse curves."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ...geometry.mesh.corners import surface_bends
from ...geometry.mesh.curving import missing_volumes
from ...geometry.mesh.faces import pieces_of_cells
from ...geometry.mesh.quadrature import Quadrature
from ...models.gauges.placed_probes import PointProbe
from ...models.model import Model
from ...models.singular import concentrated, layer_cells, singular_nodes
from .interest import Content, QuantityOfInterest

_AT_A_POINT = 0.08  # of the extent: a cell at a point load is cut no smaller
_CURVED = 0.02  # rad: an edge that turns less is straight
_ARC_DEPTH = 960  # an arc's length times its angle cubed, over its mean height above a parabola
_NEAREST = 100  # cells, among which one holds a peak
_AT_CORNER = 0.7  # of the way to a cell's singular corners


class Locations:
    """On rank 0. Each is worked out when first asked for."""

    def __init__(self, model: Model) -> None:
        self.model, self.mesh = model, model.mesh

    @cached_property
    def singular(self) -> np.ndarray:
        return singular_nodes(self.model, np.arange(len(self.mesh.cells)))

    @cached_property
    def singular_cells(self) -> np.ndarray:
        return np.asarray(self.singular[self.mesh.cells].any(axis=1))

    @cached_property
    def scale_gaps(self) -> np.ndarray:
        """For each cell, its least height over the shortest edge at any of its singular corners."""
        mesh, shortest = self.mesh, np.full(len(self.mesh.points), np.inf)
        *ends, lengths = mesh.edges
        for end in ends:
            np.minimum.at(shortest, end, np.where(self.singular[end], lengths, np.inf))
        return np.asarray(self._heights / shortest[mesh.cells].min(axis=1))

    @cached_property
    def layer_widths(self) -> np.ndarray:
        """For each cell that spans a bond, its longest edge from a singular place, over its height.
        For any other, 0."""
        mesh = self.mesh
        start, end, middle = np.moveaxis(mesh.cells[:, mesh.cell.edge_nodes], -1, 0)
        leaves = (self.singular[start] | self.singular[end]) & ~self.singular[middle]
        widths = (np.linalg.norm(mesh.points[end] - mesh.points[start], axis=-1) * leaves).max(1)
        return np.asarray(layer_cells(self.model) * widths / self._heights)

    @cached_property
    def _heights(self) -> np.ndarray:
        mesh = self.mesh
        sides = Quadrature(mesh, pieces_of_cells(mesh, "face", np.arange(len(mesh.cells))))
        largest = sides.weights.reshape(len(mesh.cells), -1, sides.weights.shape[1]).sum(2).max(1)
        return np.asarray(mesh.dim * self.model.cell_volumes / largest)

    @cached_property
    def concentrated(self) -> np.ndarray:
        """For each node, whether something acts on it as on a point or a line."""
        found = np.zeros(len(self.mesh.points), dtype=bool)
        for region in concentrated(self.model):
            found[self.mesh.connectivity(region)] = True
        return found

    @cached_property
    def point_singularities(self) -> np.ndarray:
        """The small cells at those nodes. Smaller ones would only show a higher peak."""
        low, high = self.mesh.cell_bounds
        is_small = np.linalg.norm(high - low, axis=1) < _AT_A_POINT * self.mesh.extent
        return np.asarray(is_small & self.concentrated[self.mesh.cells].any(axis=1))

    @cached_property
    def missing(self) -> np.ndarray:
        """The material between each cell and the CAD model, as a share of the cell's."""
        mesh, skin = self.mesh, self.mesh.boundary
        if mesh.cad is not None:
            return np.asarray(missing_volumes(mesh) / self.model.cell_volumes)
        # With no CAD model, a curved edge stands for an arc, which a parabola misses by this much.
        _, lengths, angles = surface_bends(mesh, skin)
        depths = -(lengths * angles**3).mean(axis=1) * (mesh.dim - 1) / _ARC_DEPTH
        volumes = depths * Quadrature(mesh, skin).weights.sum(axis=1)
        return np.bincount(skin.cells, volumes, len(mesh.cells)) / self.model.cell_volumes

    @cached_property
    def fillets(self) -> tuple[np.ndarray, np.ndarray]:
        """At each node, the radius of a concave surface; for each edge of each cell, its angle."""
        mesh, skin = self.mesh, self.mesh.boundary
        local, lengths, angles = surface_bends(mesh, skin)
        radii, turns = np.full(len(mesh.points), np.inf), np.zeros(len(mesh.points))
        edges = mesh.cells[skin.cells[:, None, None], mesh.cell.edge_nodes[local]]
        is_concave = angles > _CURVED
        own = np.where(is_concave, lengths / np.maximum(angles, _CURVED), np.inf).min(axis=1)
        np.minimum.at(radii, mesh.connectivity(skin), own[:, None])
        np.maximum.at(turns, edges[is_concave][:, 2], angles[is_concave])
        return radii, turns[mesh.cells[:, mesh.cell.edge_nodes[:, 2]]]

    @cached_property
    def reaches(self) -> np.ndarray:
        """For each cell, the longest edge that leaves a fillet, over the fillet's radius."""
        edges, radii = self.mesh.cells[:, self.mesh.cell.edge_nodes], self.fillets[0]
        lengths = np.linalg.norm(
            np.diff(self.mesh.points[edges[..., :2]], axis=2)[:, :, 0], axis=-1
        )
        first, second, middle = np.moveaxis(radii[edges], -1, 0)
        radius = np.minimum(first, second)
        return np.asarray(np.where(middle > 2 * radius, lengths / radius, 0).max(axis=1))

    def cells_of(self, qoi: QuantityOfInterest) -> np.ndarray | None:
        """Among which a stress is the peak, or at which it is read. None for any other result."""
        model, error = self.model, None if qoi.is_of_step else qoi.quantity.error
        if error == "peak stress":
            return model.volumes[qoi.names[0]].cells
        if error == "region stress":
            spec = model.case.analyses[str(qoi.parts[1])]
            return self.mesh.region(getattr(spec, "on", ()), "").cells
        probe = model.probes[qoi.names[0]] if error == "probe stress" else None
        return probe.every.cells if isinstance(probe, PointProbe) else None

    def is_at_singularity(self, qoi: QuantityOfInterest, content: Content) -> bool:
        """Whether a stress is read in a cell that touches a singular place, and nearest to that."""
        cells, at = self.cells_of(qoi), content.location(qoi)
        if cells is None or at is None:
            return False
        mesh = self.mesh
        low, high = (bound[cells] for bound in mesh.cell_bounds)
        cells = cells[np.argsort(np.maximum(low - at, at - high).max(axis=1))[:_NEAREST]]
        reference, outside = mesh.cell.pull_back_origin(
            (mesh.points[mesh.cells[cells]] - at)[..., : mesh.dim]
        )
        holds = outside <= outside.min() + 1e-6
        corners = mesh.cells[cells[holds], : len(mesh.cell.corners)]
        is_singular = singular_nodes(self.model, cells[holds])[corners]
        return bool(
            (mesh.cell.corner_values(reference[holds]) * is_singular).sum(1).max() > _AT_CORNER
        )
