"""The material of each cell."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace

import numpy as np

from ...core.errors import InputError
from ...geometry.mesh.mesh import Mesh
from ...geometry.mesh.partition import Piece
from ..case.curves import ROOM
from ..case.materials import Material
from .elasticity import along_axes, lame_constants, moduli


@dataclass(frozen=True)
class CellMaterials:
    """The properties of each cell. One that the case leaves out is NaN."""

    index: np.ndarray  # the material's place in the case
    lame: np.ndarray  # Lamé's first parameter in three dimensions
    shear: np.ndarray
    density: np.ndarray
    strength: np.ndarray
    is_brittle: np.ndarray
    expansion: np.ndarray  # at room temperature, (cells, 6)
    moduli: np.ndarray  # from six strains to six stresses, flat. Empty if all are isotropic.
    added_density: np.ndarray  # of the masses that are spread over volumes
    zones: np.ndarray  # a label for each mix of a material and named volumes
    is_hookean: np.ndarray
    is_plastic: np.ndarray
    is_rubber: np.ndarray

    @property
    def total_density(self) -> np.ndarray:
        return np.asarray(self.density + self.added_density)

    def stiffened(self, factors: np.ndarray) -> CellMaterials:
        moduli = self.moduli * factors[:, None]
        return replace(self, lame=self.lame * factors, shear=self.shear * factors, moduli=moduli)

    def restricted(self, piece: Piece) -> CellMaterials:
        return CellMaterials(*(getattr(self, field.name)[piece.cells] for field in fields(self)))


def assign_materials(mesh: Mesh, materials: dict[str, Material]) -> CellMaterials:
    names = list(materials)
    volumes = [mesh.region(materials[n].on, f"materials.{n}.on", "volume").cells for n in names]
    index = np.full(len(mesh.cells), -1)
    for i in sorted(range(len(names)), key=lambda i: -len(volumes[i])):
        under = np.unique(index[volumes[i]])
        if under[-1] >= 0 and (len(under) > 1 or len(volumes[under[0]]) == len(volumes[i])):
            raise InputError(
                f"materials.{names[i]}.on: overlaps materials.{names[under[-1]]}.on. "
                "Give each volume one material."
            )
        index[volumes[i]] = i
    if (index < 0).any():
        bare = [
            name
            for name, region in mesh.regions.items()
            if region.kind == "volume" and (index[region.cells] < 0).all()
        ]
        raise InputError(
            f"materials: {', '.join(bare) or 'a part of the model'} has no material. "
            'Add it to an `on`, or give one material on = "all".'
        )
    tables = list(materials.values())
    lame, shear = np.array([lame_constants(material) for material in tables])[index].T
    density, strength, is_brittle = (
        np.array([getattr(material, key) for material in tables], dtype=float)[index]
        for key in ("density", "limit_stress", "brittle")
    )
    expansion = np.array([along_axes(m, m.expansions(np.array(ROOM))) for m in tables])[index]
    tensors = np.empty((len(index), 0))
    used, slots = np.unique(index, return_inverse=True)  # others may have taken all of one's cells
    if any(m.is_anisotropic for m in tables) and all(tables[i].is_elastic for i in used):
        tensors = np.array(
            [moduli(tables[i], mesh.kinematics.is_plane_stress).ravel() for i in used]
        )[slots]
    added, zones = np.zeros(len(index)), _zones(mesh, index)
    kinds = [
        np.array([bool(getattr(material, key)) for material in tables])[index]
        for key in ("is_hookean", "plasticity", "hyperelastic")
    ]
    given = index, lame, shear, density, strength, is_brittle > 0, expansion, tensors
    return CellMaterials(*given, added, zones, *kinds)


def _zones(mesh: Mesh, materials: np.ndarray) -> np.ndarray:
    zones = materials
    for region in mesh.regions.values():
        if region.kind == "volume":
            zones = 2 * zones
            zones[region.cells] += 1
            zones = (np.cumsum(np.bincount(zones) > 0) - 1)[zones]
    return zones
