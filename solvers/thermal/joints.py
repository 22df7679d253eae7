"""Heat across ties: a conductance, or a perfect joint between meshes that do not match."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core.parallel import from_root, on_root
from ...geometry.mesh.mesh import Mesh, Region
from ...models.boundary.restraints import Restraints
from ...models.case.case import Case
from ...models.joints.interfaces import Interface
from ...models.joints.untying import untie
from ...models.model import Model
from ..linalg.matrix import Matrix
from .conduction import Conduction

_PERFECT = 1e4  # a joint's conductance, over that of a layer of its cells


def parted_for_heat(model: Model) -> Mesh:
    """With nodes of its own on either side of each tie that has a conductance."""
    ties = {
        name: replace(tie, tied=tie.tied & (tie.tie.conductance is None), rings=())
        for name, tie in model.ties.items()
    }
    return untie(model.mesh, ties)


def joint_matrix(heat: Conduction, model: Model, mesh: Mesh) -> tuple[Matrix, list[str]]:
    """Collective. `mesh` is the whole of the conduction's, on rank 0. Each shape function of a
    mortar conducts by the mean jump under it. Rank 0 also gets the contacts that are open all
    over."""
    space, comm = heat.space, heat.space.comm
    joints = on_root(comm, lambda: [j for tie in model.ties.values() if (j := _joint(mesh, tie))])
    if not from_root(comm, lambda: len(joints)):
        return Matrix(), []
    from scipy import sparse

    from ...models.joints.mortar import place_mortar

    placed = on_root(comm, lambda: (model.materials, Restraints(mesh, {}), space.cell.degree))
    mortars = on_root(comm, lambda: [place_mortar(mesh, joint, *placed) for joint in joints])
    cells = on_root(comm, lambda: np.unique(np.concatenate([mortar.cells for mortar in mortars])))
    own = space.share(lambda: Region.volume(cells)).cells
    (numbers,) = space.domain.gather_cells(own, space.numbers[space.mesh.cells[own]])
    entries = [(np.empty(0, int), np.empty(0, int), np.empty(0))]
    apart: list[str] = []
    for mortar in mortars or ():
        count, given = mortar.functions.shape[0], mortar.interface.tie.conductance
        areas, slots = (
            mortar.areas[:count],
            numbers[np.searchsorted(cells, mortar.cells), mortar.nodes],
        )
        sizes = mortar.sizes[:count]
        rates = np.full(count, given) if given else _PERFECT * best_conductivity(model.case) / sizes
        if mortar.interface.is_contact:
            rates = rates * (mortar.gaps[:count] <= mesh.tolerance)
        if not rates.any():
            apart += [name for name, tie in model.contacts.items() if tie is mortar.interface]
        jumps = (mortar.functions * mortar.points.weights) @ mortar.jumps
        whole = sparse.coo_array(jumps.T @ (jumps * (rates / areas)[:, None]))
        entries.append((slots[whole.row], slots[whole.col], whole.data))
    rows, columns, values = map(np.concatenate, zip(*entries, strict=True))
    return Matrix.of_blocks(heat.pattern, rows, columns, values[:, None, None]), apart


def _joint(mesh: Mesh, tie: Interface) -> Interface | None:
    """Its faces that conduct and share no nodes, as a mortar takes them."""
    if tie.is_contact:
        return tie if tie.tie.conductance else None
    is_parted = tie.tied & (mesh.neighbours[tie.first.cells, tie.first.local] < 0)
    if not (is_parted.any() or tie.nonconforming.tied.any()):
        return None
    return replace(tie, tied=~is_parted, nonconforming=tie.nonconforming.joined)


def best_conductivity(case: Case) -> float:
    curves = (k for material in case.materials.values() for k in material.conductivity or ())
    return max(float(curve.points[1].max()) for curve in curves)
