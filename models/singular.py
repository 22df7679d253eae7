"""The places at which the exact stress of elasticity is infinite, told from the model alone.

They are sharp inner edges, the rims of supports, where materials or initial strains meet the
surface or turn a corner, and whatever acts on a line or a point.
"""

from __future__ import annotations

from itertools import permutations

import numpy as np

from ..geometry.mesh.corners import wedges_of
from ..geometry.mesh.faces import outline
from ..geometry.mesh.mesh import Region
from ..geometry.mesh.overlap import segment_areas
from ..geometry.mesh.quadrature import Quadrature
from .boundary.restraints import PlacedSupport
from .joints.interfaces import in_contact
from .joints.nonconforming import covered_areas
from .model import Model

_COVERED = 0.9  # of a face
_STIFFER = 3.0  # times the shear modulus: such a part holds a face nearly as a support does
_KINK = np.radians(15)  # a lesser one raises the stress only slowly, and may be a facet's


def singular_nodes(model: Model, cells: np.ndarray) -> np.ndarray:
    """For each point of the mesh, whether it is such a place. Only those of `cells` are judged."""
    mesh, found = model.mesh, np.zeros(len(model.mesh.points), dtype=bool)
    if len(cells) < len(mesh.cells):
        for _ in range(2):
            cells = mesh.cells_at(np.unique(mesh.cells[cells, : len(mesh.cell.corners)]))
    wedges, kinds, holds = wedges_of(mesh, cells), _kinds(model), _holds(model)
    names, count = wedges.nodes[..., -1], len(mesh.points)

    def total(values: np.ndarray) -> np.ndarray:
        return np.bincount(names.ravel(), values.ravel(), count)[names]

    beyond = mesh.neighbours[cells][:, wedges.sides]
    is_open = beyond < 0
    differs = ~is_open & (kinds[beyond // mesh.neighbours.shape[1]] != kinds[cells, None, None])
    angle, outer, borders = total(wedges.angles), total(is_open.sum(2)), total(differs.sum(2))
    # A sliding face is a mirror, which doubles the angle.
    hold = holds[cells][:, wedges.sides] * is_open
    sliding, gripped = total((hold == 1).sum(2)), total((hold == 2).sum(2))
    mirrored = angle * np.where((sliding > 0) & (angle < np.pi - _KINK), 2, 1)
    is_singular = (outer > 0) & (mirrored > np.pi + _KINK)
    is_singular |= (sliding + gripped == 1) & ((gripped > 0) | (angle >= np.pi - _KINK))
    if model.piezo.electrodes:  # the field is infinite where one ends on a flat face
        covered, faces = np.zeros(holds.shape), Region.joined([*model.piezo.electrodes.values()])
        covered[faces.cells, faces.local] = 1
        sides = total(covered[cells][:, wedges.sides].sum(2))
        poled = total(wedges.angles * np.isin(cells, model.piezo.cells.cells)[:, None])
        is_singular |= (sides > 0) & (poled >= sides * np.pi - _KINK)
    is_singular |= (outer > 0) & (borders > 0) & (sliding < outer)
    _, slots = np.unique(names * (kinds.max() + 1) + kinds[cells, None], return_inverse=True)
    own_angle = np.bincount(slots.ravel(), wedges.angles.ravel())[slots]
    is_singular |= (outer == 0) & (borders > 0) & (np.abs(own_angle - np.pi) > _KINK)
    # An edge is whole only if all the cells round it are here.
    is_here = np.zeros(len(mesh.cells), dtype=bool)
    is_here[cells] = True
    is_cut = total((~is_open & ~is_here[beyond // mesh.neighbours.shape[1]]).sum(2)) > 0
    found[wedges.nodes[is_singular & ~is_cut]] = True
    for region in concentrated(model):
        found[mesh.connectivity(region)] = True
    found[_nonconforming_rims(model)] = True
    return found


def layer_cells(model: Model) -> np.ndarray:
    """For each cell, whether it spans a layer between stiffer parts or supports, as in a bond."""
    mesh, shear = model.mesh, model.materials.shear
    beyond = shear[mesh.neighbours // mesh.neighbours.shape[1]] * (mesh.neighbours >= 0)
    is_stiff = (beyond > _STIFFER * shear[:, None]) | (_holds(model) == 2)
    if len(overlap := model.nonconforming_ties + in_contact(mesh, model.ties)):
        for own, other in permutations((overlap.primary, overlap.secondary)):
            is_stiffer = shear[other.cells] > _STIFFER * shear[own.cells]
            is_stiff[own.cells[is_stiffer], own.local[is_stiffer]] = True
    is_held = np.zeros(len(mesh.points), dtype=bool)
    is_held[mesh.cells[:, mesh.cell.side_nodes][is_stiff]] = True
    # The stiffer part's own cells may have all their corners on that face, too.
    least = np.full(len(mesh.points), np.inf)
    np.minimum.at(least, mesh.cells, shear[:, None])
    corners = mesh.cells[:, : len(mesh.cell.corners)]
    return np.asarray((is_held[corners] & (shear[:, None] <= _STIFFER * least[corners])).all(1))


def _nonconforming_rims(model: Model) -> np.ndarray:
    """The nodes at which paired faces end, or of the faces that their rim crosses."""
    mesh, overlap = model.mesh, model.nonconforming_ties + in_contact(model.mesh, model.ties)
    if not len(overlap):
        return np.empty(0, int)
    faces = mesh.union([overlap.primary, overlap.secondary])
    covered = covered_areas(mesh, overlap, segment_areas(mesh, overlap))
    areas = Quadrature(mesh, faces).weights.sum(axis=1)
    is_whole = covered[faces.cells, faces.local] > _COVERED * areas
    nodes = mesh.connectivity(faces)
    ends, uses = np.unique(nodes[:, :2], return_counts=True)
    rim = mesh.connectivity(outline(mesh, faces)).ravel() if mesh.dim == 3 else ends[uses == 1]
    return np.r_[nodes[~is_whole].ravel(), rim]


def concentrated(model: Model) -> list[Region]:
    """The lines and points that are held, loaded, sprung or weighted. Their motion has no limit."""
    case, mesh = model.case, model.mesh
    tables = [*case.supports.values(), *case.loads.values(), *case.masses.values()]
    regions = [mesh.region(table.on, "") for table in tables]  # type: ignore[attr-defined]
    regions += [end.region for spring in model.springs.values() for end in spring.ends]
    regions += [
        mesh.region(on, "") for spec in case.analyses.values() for on in spec.loaded_regions()
    ]
    return [region for region in regions if region.kind in ("edge", "point")]


def _kinds(model: Model) -> np.ndarray:
    """A label for each mix of a material, a temperature change, a bolt and a rigid support."""
    mesh, materials = model.mesh, model.materials
    heated = [
        load for load in model.case.loads.values() if load.temperature_change or load.stress_free
    ]
    held = [s.region for s in model.supports.values() if not s.spec.stiffness]
    volumes = [mesh.region(load.on, "").cells for load in heated]
    volumes += [shank.cells for shank in model.shanks.values()]
    volumes += [own.prism.cells for own in model.piezo.actuators.values()]
    poled = np.unique(materials.index[model.piezo.cells.cells])
    volumes += [np.flatnonzero(materials.index == own) for own in poled]
    volumes += [region.cells for region in held if region.kind == "volume"]
    first = np.unique(materials.index, return_index=True)[1]
    keys = [
        materials.lame,
        materials.shear,
        materials.moduli,
        *[np.nan_to_num(materials.expansion)] * bool(heated),
    ]
    alike = np.unique(np.column_stack(keys)[first], axis=0, return_inverse=True)[1].ravel()
    kinds = alike[np.searchsorted(materials.index[first], materials.index)]
    for cells in volumes:
        kinds[cells] = kinds.max() + 1 + np.unique(kinds[cells], return_inverse=True)[1]
    return np.asarray(kinds)


def _holds(model: Model) -> np.ndarray:
    """For each side of each cell: 0 if it is free, 1 if it slides in its plane, and 2 if held."""
    mesh = model.mesh
    holds = np.zeros(mesh.neighbours.shape, dtype=int)
    holds[mesh.on_axis[mesh.cells[:, mesh.cell.side_nodes]].all(axis=2)] = 1
    supports: list[PlacedSupport] = [s for s in model.supports.values() if not s.spec.stiffness]
    for region, direction in (part for support in supports for part in support.parts):
        if region.kind == "face":
            corners = mesh.points[mesh.connectivity(region)]
            is_across = np.ptp(corners @ direction, axis=1) < 1e-6 * mesh.extent
            np.maximum.at(holds, (region.cells, region.local), np.where(is_across, 1, 2))
    for on in (on for spec in model.case.analyses.values() for on in spec.held_regions()):
        if (region := mesh.region(on, "")).kind == "face":
            holds[region.cells, region.local] = 2
    for support in supports:
        if support.bores:
            grip = 1 if support.round_names == ["radial"] else 2
            np.maximum.at(holds, (support.region.cells, support.region.local), grip)
    return holds
