"""Several meshes as one, in which they share no node."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from .mesh import Mesh, Region


def side_by_side(meshes: Sequence[Mesh]) -> Mesh:
    """Regions of one name, and faces of one number, are put together."""
    if len(meshes) == 1:
        return meshes[0]
    cells = np.cumsum([0, *(len(mesh.cells) for mesh in meshes)])
    nodes = np.cumsum([0, *(len(mesh.points) for mesh in meshes)])

    def joined[K](tables: Sequence[Mapping[K, Region]]) -> dict[K, Region]:
        found: dict[K, Region] = {}
        for first, table in zip(cells, tables, strict=False):
            for key, region in table.items():
                moved = replace(region, cells=region.cells + first)
                found[key] = found[key] + moved if key in found else moved
        return found

    cad = [mesh.cad for mesh in meshes if mesh.cad is not None]
    return replace(
        meshes[0],
        points=np.vstack([mesh.points for mesh in meshes]),
        cells=np.vstack([mesh.cells + first for mesh, first in zip(meshes, nodes, strict=False)]),
        regions=joined([mesh.regions for mesh in meshes]),
        faces=dict(sorted(joined([mesh.faces for mesh in meshes]).items())),
        bodies=tuple(name for mesh in meshes for name in mesh.bodies),
        warnings=tuple(warning for mesh in meshes for warning in mesh.warnings),
        cad=np.concatenate(cad) if len(cad) == len(meshes) else None,
    )
