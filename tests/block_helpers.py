"""Two blocks whose meshes do not match."""

from dataclasses import replace

import numpy as np
from joint_helpers import STEEL, static

from lamella.geometry.formats.exclusion import Exclusion
from lamella.geometry.formats.foreign import adopt
from lamella.geometry.formats.foreign_mesh import ForeignMesh, padded
from lamella.geometry.formats.mixed import into_simplices
from lamella.geometry.mesh.approaches import surveyed
from lamella.geometry.mesh.cell_types import CELL_TYPES
from lamella.geometry.mesh.faces import numbered_faces
from lamella.geometry.mesh.join import side_by_side
from lamella.geometry.mesh.mesh import Mesh, Region
from lamella.geometry.mesh.subdivide import subdivide
from lamella.geometry.structure import Structure

SIDE = 0.01
CELLS = list(CELL_TYPES)


class Blocks(Structure):
    """Two blocks in a row along x, of 2 and of 3 parts to an edge, with their nodes out of line."""

    cells: tuple
    gap: float = 0.0
    length: float = SIDE

    def mesh(self, settings=None, hints=None):
        starts = 0, self.length + self.gap
        mesh = side_by_side(
            [self._block(*own) for own in zip("ab", starts, self.cells, strict=True)]
        )
        return surveyed(replace(mesh, faces=numbered_faces(mesh), thickness=SIDE), None)

    def _block(self, name, start, shape):
        cell, parts = shape
        whole = CELL_TYPES["hexahedron20" if CELL_TYPES[cell].dim == 3 else "quad8"]
        corners = np.pad(whole.corners, ((0, 0), (0, 3 - whole.dim))).astype(float)
        source = ForeignMesh(corners, padded([np.arange(len(corners))[None]], whole), whole, {})
        source = source if cell == whole.name else into_simplices(source, "")
        mesh = subdivide(adopt(source, 1.0, Exclusion(), ""), parts)
        points, edges = mesh.points.copy(), mesh.cells[:, mesh.cell.edge_nodes]
        points[:, 1] += 0.3 * points[:, 1] * (1 - points[:, 1]) * (points[:, 2] + parts % 2 - 0.7)
        points[edges[..., 2]] = points[edges[..., :2]].mean(axis=2)
        points = points * (self.length, SIDE, SIDE) + (start, 0, 0)
        regions = {name: Region.volume(np.arange(len(mesh.cells)))}
        return Mesh(points, mesh.cells, cell, regions, (name,))


def blocks(cell, gap=0.0, length=SIDE, parts=(2, 3), **tables):
    geometry = Blocks(cells=tuple((cell, count) for count in parts), gap=gap, length=length)
    return {
        "geometry": geometry,
        "regions": {"root": {"x": 0}, "tip": {"x": f"{2 * length + gap} m"}},
        "materials": {"steel": STEEL | {"poisson": 0.3}},
        "probes": {"tip": {"on": "tip"}},
    } | tables


def pressed(cell, **tables):
    keys = blocks(cell, **static(p={"on": "tip", "pressure": "100 MPa"}) | tables)
    planes = {"side": {"y": 0}} | ({"floor": {"z": 0}} if CELL_TYPES[cell].dim == 3 else {})
    keys["regions"] |= planes
    return keys | {"supports": {"planes": {"on": ["root", *planes], "fix": "normal"}}}
