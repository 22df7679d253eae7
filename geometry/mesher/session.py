"""A gmsh session, and its mesh as arrays."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from ...core.errors import InputError
from ...core.stopping import keeping_signals
from ..mesh.cell_types import HEX20, QUAD8, TET10, TRI6, CellType
from ..mesh.mesh import Mesh, Region, RegionKind

Entity = tuple[int, int]  # gmsh's (dimension, tag)

# gmsh's element type: our cell, and where each of our nodes stands in gmsh's order.
GMSH_CELLS: dict[int, tuple[CellType, list[int]]] = {
    9: (TRI6, list(range(6))),
    16: (QUAD8, list(range(8))),
    11: (TET10, [0, 1, 2, 3, 4, 5, 6, 7, 9, 8]),
    17: (HEX20, [0, 1, 2, 3, 4, 5, 6, 7, 8, 11, 13, 9, 16, 18, 19, 17, 10, 12, 14, 15]),
}


@contextmanager
def gmsh_session(key: str = "geometry") -> Iterator[Any]:
    """The gmsh module with fresh, silent, repeatable settings. Its errors blame `key`."""
    try:
        import gmsh
    except OSError as error:
        raise InputError(
            f"gmsh cannot load ({error}). On Debian or Ubuntu: sudo apt-get install libglu1-mesa "
            "libgl1 libxrender1 libxcursor1 libxft2 libxinerama1 libgomp1"
        ) from None

    with keeping_signals():
        gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.option.setNumber("General.NumThreads", 1)  # threads make the mesh unrepeatable
        gmsh.option.setNumber("Mesh.SecondOrderIncomplete", 1)
        yield gmsh
    except Exception as error:
        if type(error) is not Exception:  # gmsh raises only the bare class
            raise
        raise InputError(
            f"{key}: gmsh failed ({error}). Check the geometry, or try a smaller mesh.size."
        ) from None
    finally:
        gmsh.finalize()


def set_options(gmsh: Any, options: Mapping[str, float], category: str = "Mesh") -> None:
    for name, value in options.items():
        gmsh.option.setNumber(f"{category}.{name}", value)


def save_sizes(gmsh: Any, names: Iterable[str]) -> Callable[[], None]:
    """Returns a function that puts these mesh options back, and removes any later size field."""
    options = {name: gmsh.option.getNumber(f"Mesh.{name}") for name in names}
    field = gmsh.model.mesh.field
    fields = set(field.list())

    def restore() -> None:
        for tag in set(field.list()) - fields:
            field.remove(tag)
        set_options(gmsh, options)

    return restore


def generate(gmsh: Any, dim: int) -> None:
    """An error that gmsh raises while it meshes would leave it locked for any later attempt."""
    gmsh.option.setNumber("General.AbortOnError", 1)
    try:
        gmsh.model.mesh.generate(dim)
    finally:
        gmsh.option.setNumber("General.AbortOnError", 2)
    if error := gmsh.logger.getLastError():
        raise Exception(error)


def clear_mesh(gmsh: Any) -> None:
    """A corner of a faceted body is nothing but its node, which must stay."""
    model = gmsh.model
    if any(model.getType(*face) == "Discrete surface" for face in model.getEntities(2)):
        model.mesh.clear([entity for entity in reversed(model.getEntities()) if entity[0]])
    else:
        model.mesh.clear()


def points_by_tag(gmsh: Any) -> np.ndarray:
    """The session's nodes, each in the row of its tag."""
    tags, coordinates, _ = gmsh.model.mesh.getNodes(returnParametricCoord=False)
    points = np.zeros((int(tags.max(initial=0)) + 1, 3))
    points[tags] = coordinates.reshape(-1, 3)
    return points


def extract_mesh(gmsh: Any, dim: int, unit: float, groups: Mapping[str, Sequence[Entity]]) -> Mesh:
    """The session's second-order mesh, with a region for each group of entities.

    `unit` is the length of gmsh's unit in metres. Plane cells are turned to face +z.
    """
    types = gmsh.model.mesh.getElementTypes(dim)
    if len(types) != 1 or types[0] not in GMSH_CELLS:
        names = [gmsh.model.mesh.getElementProperties(kind)[0] for kind in types]
        raise InputError(
            f"geometry: gmsh made {', '.join(names) or 'no cells'}, but a mesh must be all "
            "tetrahedra or all hexahedra. Check the geometry, or try a smaller mesh.size."
        )
    cell, order = GMSH_CELLS[types[0]]
    cell_tags, node_tags = gmsh.model.mesh.getElementsByType(types[0])
    used, cells = np.unique(node_tags, return_inverse=True)
    cells = cells.reshape(len(cell_tags), -1)[:, order]
    all_tags, coordinates, _ = gmsh.model.mesh.getNodes()
    points = coordinates.reshape(-1, 3)[_positions(all_tags, used)] * unit
    if dim == 2:
        cells = face_up(points, cells, cell)
    mesh = Mesh(points, cells, cell.name)

    numbers = np.full(int(all_tags.max()) + 1, -1)
    numbers[used] = np.arange(len(used))
    for name, entities in groups.items():
        if not entities:
            continue
        found = [gmsh.model.mesh.getElements(*entity) for entity in entities]
        tags = [part for _, elements, _ in found for part in elements]
        if not tags:
            continue
        if entities[0][0] == dim:
            region = Region.volume(np.unique(_positions(cell_tags, np.concatenate(tags))))
        else:
            nodes = np.concatenate([part for _, _, elements in found for part in elements])
            nodes = numbers[nodes].reshape(sum(map(len, tags)), -1)
            nodes = nodes[(nodes >= 0).all(axis=1)]
            kind: RegionKind = "face" if entities[0][0] == dim - 1 else "edge"
            region = match(mesh, kind if entities[0][0] else "point", nodes)
        if len(region):
            mesh.regions[name] = region
    return mesh


def face_up(points: np.ndarray, cells: np.ndarray, cell: CellType) -> np.ndarray:
    """Plane cells with their corners anticlockwise."""
    count = len(cell.corners)
    x, y = points[cells[:, :count], 0], points[cells[:, :count], 1]
    x, y = x - x[:, :1], y - y[:, :1]
    clockwise = (x * np.roll(y, -1, axis=1) - y * np.roll(x, -1, axis=1)).sum(axis=1) < 0
    mirrored = [0, *range(count - 1, 0, -1), *range(2 * count - 1, count - 1, -1)]
    return np.where(clockwise[:, None], cells[:, mirrored], cells)


def match(mesh: Mesh, kind: RegionKind, pieces: np.ndarray) -> Region:
    """The faces, edges or points of the mesh with these nodes, (pieces, nodes), corners first."""
    table = {
        "face": np.array(mesh.cell.side_corners),
        "edge": np.array(mesh.cell.edges),
        "point": np.arange(mesh.cells.shape[1])[:, None],
    }[kind]
    wanted = np.sort(pieces[:, : table.shape[1]], axis=1)
    marked = np.zeros(len(mesh.points), dtype=bool)
    marked[wanted] = True
    near = mesh.cells_at(wanted[:, 0])
    cells, local = np.nonzero(marked[mesh.cells[near]][:, table].all(axis=2))
    cells = near[cells]
    corners = np.sort(mesh.cells[cells[:, None], table[local]], axis=1)
    rows = np.vstack([corners, wanted])
    order, labels = np.lexsort(rows.T[::-1]), np.zeros(len(rows), dtype=int)
    labels[order[1:]] = np.cumsum(np.diff(rows[order], axis=0).any(axis=1))
    distinct, first = np.unique(labels[: len(cells)], return_index=True)
    return Region(kind, cells, local).where(first[np.isin(distinct, labels[len(cells) :])])


def _positions(tags: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    order = np.argsort(tags)
    return np.asarray(order[np.searchsorted(tags, wanted, sorter=order)])
