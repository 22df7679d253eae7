"""The part on which combinations are drawn: a slotted bar with an eye, in a few dozen cells.

It lies along x from its `root`. Beside the slot run two strips, of which one is the `shank`. The
`head` tapers towards its `tip`, and has a `hole`. The `arm` is all beyond the slot, or
beyond a `collar` that closes it. The `strut` is then the end of the other strip.
"""

from dataclasses import replace

import numpy as np

from lamella import InputError
from lamella.geometry.builtin.block import Block
from lamella.geometry.mesh.approaches import surveyed
from lamella.geometry.mesh.cell_types import CELL_TYPES
from lamella.geometry.mesh.faces import numbered_faces, pieces_of_cells
from lamella.geometry.mesh.mesh import Mesh, Region
from lamella.geometry.mesh_settings import MeshHints, MeshSettings
from lamella.geometry.structure import Structure

LENGTH = 0.1  # to the head
TAPER = 0.9  # of the head's width, which puts its flanks 6° apart
_COLUMNS = np.array([0, 0.08, 0.3, 0.55, 0.78, 0.92, 1]) * LENGTH
_SLOT = (1, 2, 3)
_ROUND = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)])  # the head's corners


class Lug(Structure):
    cell: str
    width: float
    height: float
    roof: float = 0.0  # the slope of a ridge on the tip
    scale: float = 1.0
    is_tied: bool = False  # whether the arm has nodes of its own, as if meshed apart
    has_bodies: bool = False  # whether the arm is a body even so
    has_collar: bool = False
    plane_strain: bool = False
    axisymmetric: bool = False
    rotation: tuple = ((1, 0, 0), (0, 1, 0), (0, 0, 1))

    @property
    def radius(self):
        return 0.3 * self.width

    def mesh(self, settings=None, hints=None):
        if settings and settings.refine != 1:
            raise InputError("the lug has one mesh, so a run can only raise its degree")
        cell = CELL_TYPES[self.cell]
        blocks = [
            (self._bar(column, row), name)
            for column in range(len(_COLUMNS) - 1)
            for row in range(3)
            if (name := _part(column, row, self.has_collar)) is not None
        ] + [(self._eye(sector), "head") for sector in range(12)]
        pieces = [(nodes, name) for place, name in blocks for nodes in self._cells(cell, place)]
        nodes, names = (np.array(column) for column in zip(*pieces, strict=True))
        flat = nodes.reshape(-1, 3)
        _, first, cells = np.unique(
            np.round(flat + 1e-5 * np.pi, 9), axis=0, return_index=True, return_inverse=True
        )
        drawn = Mesh(flat[first], cells.reshape(len(nodes), -1), cell.name)
        regions = self._regions(drawn) | {
            name: Region.volume(np.flatnonzero(names == name)) for name in ("shank", "head")
        }
        if self.has_collar:
            regions |= {n: Region.volume(np.flatnonzero(names == n)) for n in ("collar", "strut")}
        regions["arm"] = Region.volume(np.flatnonzero(np.isin(names, ("neck", "head"))))
        points = drawn.points.copy()
        tip = drawn.nodes(regions["tip"])
        points[tip, 0] += self.roof * (TAPER * self.width / 2 - np.abs(points[tip, 1]))
        points = self.scale * points @ np.array(self.rotation).T
        mesh = Mesh(points, drawn.cells, cell.name, regions, thickness=self.scale * self.height)
        mesh = _with_bodies(mesh) if self.is_tied or self.has_bodies else mesh
        mesh = _parted(mesh) if self.is_tied else mesh
        return self._in_plane(mesh, mesh.thickness) if self.plane else mesh

    def _bar(self, column, row):
        def place(s, t):
            x = _COLUMNS[column] + s * (_COLUMNS[column + 1] - _COLUMNS[column])
            return np.column_stack([x, self.width * ((row + t) / 3 - 0.5)])

        return place

    def _eye(self, sector):
        def place(s, t):
            along = (sector + t) / 3
            x, y = (np.interp(along, range(5), side) * self.width / 2 for side in _ROUND.T)
            y *= 1 - (1 - TAPER) * (x / self.width + 0.5)
            angle = np.pi * (along / 2 - 0.75)
            hole = self.radius * np.column_stack([np.cos(angle), np.sin(angle)])
            outer = np.column_stack([x, y])
            return hole + s[:, None] * (outer - hole) + (LENGTH + self.width / 2, 0)

        return place

    def _cells(self, cell, place):
        """The nodes of the cells that fill one block."""
        if not cell.is_simplex:
            corners = [np.array(cell.corners, dtype=float)]
        else:
            corners = [np.array(triangle, dtype=float) for triangle in _TRIANGLES]
        if cell.name == "tetra10":
            corners = [tet for triangle in corners for tet in _tetrahedra(triangle, place)]
        for own in corners:
            at = np.vstack([own, own[np.array(cell.edges)].mean(axis=1)])
            z = self.height * (at[:, 2] - 0.5) if cell.dim == 3 else 0 * at[:, 0]
            yield np.column_stack([place(at[:, 0], at[:, 1]), z])

    def _regions(self, mesh):
        skin = mesh.boundary
        x, y, z = mesh.points[mesh.connectivity(skin)].transpose(2, 0, 1)
        half, small = self.width / 2, 1e-8
        flank = half * (1 - (1 - TAPER) * (x - LENGTH) / self.width)
        faces = {
            "root": x < small,
            "tip": x > LENGTH + self.width - small,
            "side": (y > half - small) & (x < LENGTH + small),
            "upper": (y > flank - small) & (x > LENGTH - small),
            "lower": (y < small - flank) & (x > LENGTH - small),
            "hole": np.hypot(x - LENGTH - half, y) < self.radius + small,
        }
        if mesh.dim == 3:
            faces["top"] = z > self.height / 2 - small
        regions = {name: skin.where(inside.all(axis=1)) for name, inside in faces.items()}
        nodes = pieces_of_cells(mesh, "point", np.arange(len(mesh.cells)))
        at = mesh.points[mesh.connectivity(nodes)[:, 0]]
        regions["pivot"] = mesh.union([nodes.where(np.hypot(at[:, 0], at[:, 1]) < small)])
        return regions | {"skin": skin}


class Foil(Lug):
    """A plain strip in the lug's place, with its `root` and `tip`."""

    def mesh(self, settings=None, hints=None):
        sizes = {"length": LENGTH, "width": self.width, "height": self.height}
        block = Block(plane_stress=True, **{key: f"{size} m" for key, size in sizes.items()})
        return block.mesh(MeshSettings(refine=0.25), MeshHints())


def _with_bodies(mesh):
    bar = Region.volume(np.setdiff1d(np.arange(len(mesh.cells)), mesh.regions["arm"].cells))
    return replace(mesh, regions=mesh.regions | {"bar": bar}, bodies=("bar", "arm"))


def _parted(mesh):
    is_arm = np.isin(np.arange(len(mesh.cells)), mesh.regions["arm"].cells)
    used, cells = np.unique(mesh.cells + len(mesh.points) * is_arm[:, None], return_inverse=True)
    points = mesh.points[used % len(mesh.points)]
    mesh = replace(mesh, points=points, cells=cells)
    return surveyed(replace(mesh, faces=numbered_faces(mesh)), None)


def _part(column, row, has_collar):
    """None in the slot. A collar is two cells long, so that the stress is even at its end."""
    end = max(_SLOT) - has_collar
    if column > end:
        return "collar" if has_collar and column <= end + 2 else "neck"
    if column not in _SLOT:
        return ""
    return ("strut" if has_collar and column == end else "", None, "shank")[row]


_TRIANGLES = (((0, 0), (1, 0), (1, 1)), ((0, 0), (1, 1), (0, 1)))


def _tetrahedra(triangle, place):
    """A prism cut in the order of its corners' positions, so that neighbours cut alike."""
    a, b, c = triangle[np.argsort(place(*triangle.T) @ (1, np.e))]
    for corners in (
        [(*a, 0), (*b, 0), (*c, 0), (*c, 1)],
        [(*a, 0), (*b, 0), (*b, 1), (*c, 1)],
        [(*a, 0), (*a, 1), (*b, 1), (*c, 1)],
    ):
        corners = np.array(corners)
        yield corners if np.linalg.det(corners[1:] - corners[0]) > 0 else corners[[1, 0, 2, 3]]
