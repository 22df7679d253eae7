"""What the ties between unlike meshes carry, in one static state on rank 0."""

from __future__ import annotations

import numpy as np

from ...geometry.mesh.overlap import Opposite
from ...models.joints.nitsche import Nitsche, TieState
from ...models.joints.nonconforming import NonConforming
from .tie_patch import Patch, PatchState
from .tractions import Tractions


class NonConformingForces:
    def __init__(self, patch: Patch, state: PatchState) -> None:
        self._mesh, self._state = patch.mesh, state
        self.cell_forces = np.zeros_like(state.cell_forces)  # what they add to the cells' own
        # By tie: the tractions, and the force at each point.
        self.tractions: dict[str, tuple[Tractions, np.ndarray]] = {}
        if patch.nitsche:
            self._measure(patch, patch.nitsche)

    def penetration(self, part: NonConforming) -> float:
        """How far its untied faces pass through each other."""
        mesh, overlap = self._mesh, part.where(~part.tied).overlap
        if not len(overlap):
            return 0.0
        assert mesh.cell.side_type is not None
        found, values = Opposite.centres(mesh, overlap), mesh.cell.side_type.values
        primary, secondary = (
            values(at[:, 0])[:, None] @ self._state.displacement[mesh.connectivity(side)]
            for at, side in zip(found.at, (overlap.primary, overlap.secondary), strict=True)
        )
        closing = ((secondary - primary) * found.normals[1]).sum(axis=-1)
        return float((closing - np.maximum(found.gaps - overlap.slack[:, None], 0)).max(initial=0))

    def _measure(self, patch: Patch, nitsche: Nitsche) -> None:
        mesh, state, points = self._mesh, self._state, nitsche.points
        on_side = points.secondary[:, None], mesh.cell.side_nodes[points.secondary_side]
        primaries, secondaries = mesh.cells[points.primary], mesh.cells[on_side]
        moved = state.displacement
        own = TieState(
            moved[primaries], moved[secondaries], state.strain[points.primary], state.large
        )
        on_primaries, on_secondaries = nitsche.forces(own)
        np.add.at(self.cell_forces, points.primary, on_primaries)
        np.add.at(self.cell_forces, on_side, on_secondaries)

        forces = nitsche.traction(own) * points.weights[..., None]
        places, facing = nitsche.secondary_shapes @ state.positions[secondaries], nitsche.areas(own)
        parts, start = {name: tie.nonconforming.joined for name, tie in patch.ties.items()}, 0
        for name, part in parts.items():
            rows = points.segments - start
            is_ours = (rows >= 0) & (rows < len(part)) & (points.weights > 0)
            start += len(part)
            if is_ours.any():
                keeps_order = np.broadcast_to(points.keeps_order[:, None], rows.shape)[is_ours]
                signs = np.where(keeps_order != part.is_turned[rows[is_ours]], 1.0, -1.0)[:, None]
                areas = np.linalg.norm(facing[is_ours], axis=1, keepdims=True)
                normals, pulls = signs * facing[is_ours] / areas, signs * forces[is_ours]
                found = Tractions(areas[:, 0], places[is_ours], normals, pulls / areas)
                self.tractions[name] = found, pulls
