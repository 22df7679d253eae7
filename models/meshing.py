"""From a case to its mesh, with all regions named."""

from ..geometry.mesh import Mesh
from ..geometry.selection import add_regions
from ..geometry.structure import MeshHints
from .case import Case


def mesh_case(case: Case) -> Mesh:
    mesh = _named(case, MeshHints())
    # Regions are found on a mesh, so sizes by region take a second one.
    sizes = tuple(
        (mesh.points[mesh.nodes(mesh.region([name], f"mesh.local.{name}"))], size)
        for name, size in case.mesh.local.items()
    )
    return _named(case, MeshHints(sizes)) if sizes else mesh


def _named(case: Case, hints: MeshHints) -> Mesh:
    return add_regions(case.geometry.mesh(case.mesh, hints), case.regions)
