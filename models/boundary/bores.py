"""The cylindrical seats in a face, for bearing loads and hinges."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...core.errors import InputError
from ...geometry.mesh.face_shapes import round_shape
from ...geometry.mesh.graph import connected, split
from ...geometry.mesh.mesh import Mesh, Region

_COAXIAL_OFFSET = 0.01  # of the radius
_COAXIAL_COSINE = 0.999


@dataclass(frozen=True)
class Bore:
    """A hole, or a length of a shaft."""

    region: Region
    point: np.ndarray  # on the axis
    axis: np.ndarray
    radius: float

    def arms(self, points: np.ndarray) -> np.ndarray:
        """From the axis, square to it."""
        offsets = points - self.point
        return np.asarray(offsets - (offsets @ self.axis)[..., None] * self.axis)

    def directions(self, name: str, points: np.ndarray) -> np.ndarray:
        """The radial, tangential or axial one at each point."""
        radial = self.arms(points)
        radial /= np.linalg.norm(radial, axis=-1, keepdims=True)
        axial = np.broadcast_to(self.axis, radial.shape)
        return {"radial": radial, "tangential": np.cross(axial, radial), "axial": axial}[name]

    def is_coaxial(self, other: Bore) -> bool:
        offset = np.linalg.norm(self.arms(other.point))
        is_parallel = abs(self.axis @ other.axis) > _COAXIAL_COSINE
        return bool(offset < _COAXIAL_OFFSET * self.radius and is_parallel)


def find_bores(mesh: Mesh, region: Region, refusal: str) -> list[Bore]:
    """The two holes of a clevis are two. The arcs of one slotted hole are one."""
    nodes = mesh.connectivity(region)
    patch = connected(len(mesh.points), np.repeat(nodes[:, 0], nodes.shape[1]), nodes.ravel())
    bores: list[Bore] = []
    for pieces in split(patch[nodes[:, 0]]):
        shape = round_shape(mesh, region.where(pieces))
        if shape is None:
            raise InputError(refusal)
        new = Bore(region.where(pieces), *shape)
        for number, bore in enumerate(bores):
            if _is_one_seat(mesh, bore, new):
                bores[number] = replace(bore, region=mesh.union([bore.region, new.region]))
                break
        else:
            bores.append(new)
    return bores


def in_line_with(bore: Bore, others: list[Bore]) -> Bore:
    """Axes that differ by the error of their fits would lock a hinge, so the bore takes theirs."""
    lead = next((other for other in others if other.is_coaxial(bore)), bore)
    return replace(bore, point=lead.point, axis=lead.axis)


def _is_one_seat(mesh: Mesh, first: Bore, second: Bore) -> bool:
    one, other = (mesh.points[mesh.nodes(bore.region)] @ first.axis for bore in (first, second))
    overlaps = max(one.min(), other.min()) <= min(one.max(), other.max())
    return bool(first.is_coaxial(second) and overlaps)
