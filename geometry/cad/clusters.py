"""Meshes an assembly one cluster of imprinted bodies at a time, and parts those that fail."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ..mesh.join import side_by_side
from ..mesh.mesh import CAD_DEGREE, Mesh
from ..mesh_settings import MeshHints, MeshSettings
from ..mesher.entities import sides
from ..mesher.session import Entity, save_sizes
from ..mesher.worker import stage
from .assembly import Assembly, clusters, renumbered
from .free_mesh import ATTEMPTS, MeshingFailed, NoCoarseMesh, mesh_layout
from .imprint import Layout
from .sizing import Defaults

_SECONDS, _SECONDS_A_FACE = 30.0, 0.1  # for a coarse mesh
_FEW_FACES = 100
_ROUGH = 0.5  # mesh.refine, of the usual mesh of a body that has no coarse one
# Meshing one cluster changes these, and the next must start from the script's values again.
_OPTIONS = ("MeshSizeFactor", "MeshSizeMax", "MeshSizeMin", "MeshSizeFromPoints", "MeshOnlyEmpty")
_OPTIONS += ("MinCircleNodes", "MinCurveNodes", "FlexibleTransfinite", "Algorithm")  # type: ignore[assignment]


def mesh_assembly(
    gmsh: Any, assembly: Assembly, settings: MeshSettings, hints: MeshHints
) -> tuple[Mesh, Layout]:
    """Returns the layout that was meshed too. The session has all its faces again."""
    layout, meshes = assembly.joined, []
    waiting, has_failed = clusters(gmsh, layout), False
    while waiting:
        names = waiting.pop(0)
        parts = clusters(gmsh, assembly.apart.only(gmsh, names)) if len(names) > 1 else [names]
        if len(parts) == 1:
            meshes.append(_mesh_somehow(gmsh, layout, names, settings, hints))
            continue
        # An imprint on many faces that fails once is rarely worth the wait for another attempt.
        is_simple = len(layout.only(gmsh, names).faces) <= _FEW_FACES
        with suppress(MeshingFailed):
            if is_simple or not has_failed:
                attempts = ATTEMPTS if is_simple else 1
                meshes.append(_mesh_cluster(gmsh, layout, names, settings, hints, attempts))
                continue
        layout, has_failed = _parted(gmsh, layout, assembly.apart, names), True
        waiting += parts
    return replace(side_by_side(meshes), bodies=tuple(layout.bodies)), layout


def _mesh_somehow(
    gmsh: Any, layout: Layout, names: list[str], settings: MeshSettings, hints: MeshHints
) -> Mesh:
    """One body that has no coarse mesh need not make the whole assembly fine."""
    try:
        return _mesh_cluster(gmsh, layout, names, settings, hints)
    except NoCoarseMesh:
        if len(names) == len(layout.bodies):
            raise
    rough = settings.model_copy(update={"refine": _ROUGH * settings.refine})
    mesh = _mesh_cluster(gmsh, layout, names, rough, replace(hints, coarse=False))
    shape = len(mesh.cells), len(mesh.cell.of_degree(CAD_DEGREE).nodes), 3
    return replace(mesh, is_coarse=True, cad=np.full(shape, np.nan))


def _mesh_cluster(
    gmsh: Any,
    layout: Layout,
    names: list[str],
    settings: MeshSettings,
    hints: MeshHints,
    attempts: int | None = None,
) -> Mesh:
    """`attempts` are given for a cluster that can be parted instead."""
    own = (
        layout.only(gmsh, names)
        if len(names) < len(layout.bodies)
        else replace(layout, extent=None)
    )
    is_quick = hints.coarse and len(layout.bodies) > 1 and not (settings.has_sizes or hints.sizes)
    seconds = _SECONDS + _SECONDS_A_FACE * len(sides(gmsh, own.solids)) if is_quick else None
    more = f" and {len(names) - 1} more" * (len(names) > 1)
    stage(f"meshing '{names[0]}'{more}", seconds, may_part=bool(attempts) and not hints.apart)
    with _restored(gmsh) if len(layout.bodies) > 1 else nullcontext():
        return mesh_layout(gmsh, own, settings, hints, Defaults(), attempts or ATTEMPTS)


@contextmanager
def _restored(gmsh: Any) -> Iterator[None]:
    """Meshing takes all other bodies out of the model, and leaves its sizes behind."""
    restore_sizes = save_sizes(gmsh, _OPTIONS)
    try:
        yield
    finally:
        gmsh.model.mesh.clear()
        restore_sizes()
        gmsh.model.removeEntities(sorted(gmsh.model.getEntities(), reverse=True))
        gmsh.model.occ.synchronize()


def _parted(gmsh: Any, layout: Layout, apart: Layout, names: list[str]) -> Layout:
    kept = layout.only(gmsh, [name for name in layout.bodies if name not in names])
    own = apart.only(gmsh, names)
    groups: dict[str, list[Entity]] = {n: kept.groups[n] + own.groups[n] for n in layout.groups}
    return renumbered(
        gmsh, replace(layout, bodies=layout.bodies | own.bodies, groups=groups), layout
    )
