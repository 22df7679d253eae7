"""The bodies of an STL file, meshed anew: its own triangles are mostly needles."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...core.errors import InputError
from ..cad.free_mesh import mesh_layout
from ..cad.imprint import Layout
from ..cad.sizing import Defaults
from ..cad.skins import patches
from ..formats.stl import Shell, read_stl
from ..mesh.approaches import surveyed
from ..mesh.clashes import find_overlap
from ..mesh.faces import FEATURE_ANGLE, numbered_faces
from ..mesh.join import side_by_side
from ..mesh.mesh import Mesh
from ..mesh.quadrature import Quadrature
from ..mesh_settings import MeshHints, MeshSettings
from ..mesher.guarded_read import read_file
from ..mesher.session import gmsh_session
from ..mesher.worker import stage
from .source import PartSource, metres_in

_VOLUME_ERROR = 0.01


def stl_bodies(part: PartSource) -> tuple[dict[str, list[Shell]], list[str]]:
    """Those that the case keeps, and warnings."""
    assert part.file is not None
    unit = metres_in(part.unit or "mm")
    found = read_stl(part.file, read_file(part.file, "mesh"), unit)
    bodies = {f"body{number}": shells for number, shells in enumerate(found, 1)}

    def box(name: str) -> np.ndarray:
        return unit * np.array(
            [bodies[name][0].points.min(axis=0), bodies[name][0].points.max(axis=0)]
        )

    unwanted, warnings = part.exclusion.choose(bodies, (), box)
    if not (kept := {name: shells for name, shells in bodies.items() if name not in unwanted}):
        raise InputError("geometry.exclude: leaves nothing. Keep at least one body.")
    return kept, warnings


def mesh_stl(part: PartSource, settings: MeshSettings, hints: MeshHints) -> Mesh:
    if part.plane_stress:
        raise InputError(f"geometry.plane_stress: {part.key} is a solid's skin. Leave the key out.")
    (bodies, warnings), unit, meshes = stl_bodies(part), metres_in(part.unit or "mm"), []
    extent = np.linalg.norm(np.ptp(np.vstack([own[0].points for own in bodies.values()]), axis=0))
    for name, shells in bodies.items():
        stage(f"meshing '{name}'")
        with gmsh_session(part.key) as gmsh:
            layout = Layout(3, unit, {name: [(3, _add_body(gmsh, shells))]}, {}, {}, float(extent))
            mesh = mesh_layout(gmsh, layout, settings, replace(hints, coarse=False), Defaults())
        volume = unit**3 * (shells[0].volume - sum(shell.volume for shell in shells[1:]))
        if abs(error := Quadrature(mesh, mesh.regions[name]).size / volume - 1) > _VOLUME_ERROR:
            warnings.append(
                f"{part.key}: the mesh of '{name}' misses its volume by {error:+.1%}. Raise "
                "mesh.refine, or give the part as STEP."
            )
        meshes.append(mesh)
    mesh = side_by_side(meshes)
    if overlap := find_overlap(mesh):
        raise InputError(f"{part.key}: {overlap}. Unite them, or give the assembly as STEP.")
    mesh = replace(mesh, faces=numbered_faces(mesh), warnings=(*warnings, *mesh.warnings))
    return surveyed(mesh, part.tolerance)


def _add_body(gmsh: Any, shells: list[Shell]) -> int:
    """The triangles become faces that can be meshed, parted at every sharp fold."""
    mesh, first = gmsh.model.mesh, 1
    for shell in shells:
        face, tags = gmsh.model.addDiscreteEntity(2), first + np.arange(len(shell.points))
        mesh.addNodes(2, face, tags, shell.points.ravel())
        mesh.addElementsByType(face, 2, [], tags[shell.triangles].ravel())
        first += len(tags)
    mesh.classifySurfaces(FEATURE_ANGLE, True, True, FEATURE_ANGLE)
    mesh.createGeometry()
    skins = patches(gmsh, gmsh.model.getEntities(2))
    loops = [gmsh.model.geo.addSurfaceLoop([tag for _, tag in skin]) for skin in skins]
    volume: int = gmsh.model.geo.addVolume(loops)
    gmsh.model.geo.synchronize()
    return volume
