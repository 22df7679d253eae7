"""Prisms, pyramids and mixed meshes, cut into tetrahedra; or mixed plane ones, into triangles.

A reader gives every cell as a hexahedron or a quadrilateral, with corners repeated. Each is coned
from its lowest node, and each of its sides is cut from its own lowest, so neighbours agree.
"""

from dataclasses import replace

import numpy as np

from ..mesh.cell_types import HEX20, QUAD8, TET10, TRI6
from .foreign_mesh import ForeignMesh, Group

# By shape: its node at each of those of the hexahedron or quadrilateral, and that one's side for
# each of its own. Both are in Abaqus's order.
COLLAPSED = {
    "hexahedron": (list(range(20)), [0, 1, 2, 3, 4, 5]),
    "prism": ([0, 1, 2, 2, 3, 4, 5, 5, 6, 7, 2, 8, 9, 10, 5, 11, 12, 13, 14, 14], [0, 1, 2, 3, 5]),
    "pyramid": ([0, 1, 2, 3, 4, 4, 4, 4, 5, 6, 7, 8, 4, 4, 4, 4, 9, 10, 11, 12], [0, 2, 3, 4, 5]),
    "tetrahedron": ([0, 1, 2, 2, 3, 3, 3, 3, 4, 5, 2, 6, 3, 3, 3, 3, 7, 8, 9, 9], [0, 2, 3, 5]),
    "quadrilateral": (list(range(8)), [0, 1, 2, 3]),
    "triangle": ([0, 1, 2, 2, 3, 4, 2, 5], [0, 1, 3]),
}


def collapsed(shape: str, nodes: np.ndarray) -> np.ndarray:
    """Rows of nodes of first or second order. A missing middle node becomes -1."""
    table = COLLAPSED[shape][0]
    missing = max(max(table) + 1 - nodes.shape[1], 0)
    return np.asarray(np.pad(nodes, ((0, 0), (0, missing)), constant_values=-1)[:, table])


def into_simplices(source: ForeignMesh, key: str) -> ForeignMesh:
    cell, simplex = source.cell, TET10 if source.cell is HEX20 else TRI6
    corners = source.cells[:, : len(cell.corners)]
    sides = corners[:, np.array(cell.side_corners)]
    sides = _halves(sides).reshape(len(corners), -1, 3) if cell is HEX20 else sides
    apexes = np.broadcast_to(corners.min(axis=1)[:, None, None], (*sides.shape[:2], 1))
    cones = np.concatenate([apexes, sides], axis=2)
    parents, own = np.nonzero(_is_proper(cones))
    cones, count = cones[parents, own], len(source.points)

    ends, middles, points = _middle_nodes(source)
    keys, first = np.unique(np.sort(ends, axis=1) @ (count, 1), return_index=True)
    wanted = np.sort(cones[:, np.array(simplex.edges)], axis=-1) @ (count, 1)
    slots = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
    cells = np.hstack([cones, np.where(keys[slots] == wanted, middles[first][slots], -1)])

    def follow(group: Group) -> Group:
        members = group.members
        if group.kind == "volume":
            members = np.flatnonzero(np.isin(parents, members))
        elif group.kind == "face" and cell is HEX20:
            members = _halves(members).reshape(-1, 3)
            members = members[_is_proper(members)]
        elif group.kind == "nodes":
            members = np.r_[
                members, middles[np.isin(ends, members).all(axis=1) & (middles >= count)]
            ]
        return replace(group, members=members)

    kind = "tetrahedra" if cell is HEX20 else "triangles"
    warning = f"{key}: its {len(corners)} cells are prisms or of mixed shapes, "
    warning += f"and are cut into {len(cells)} {kind}."
    groups = {name: follow(group) for name, group in source.groups.items()}
    warnings = [*source.warnings, warning]
    return replace(
        source, points=points, cells=cells, cell=simplex, groups=groups, warnings=warnings
    )


def _halves(quadrilaterals: np.ndarray) -> np.ndarray:
    """The two triangles of each, (..., 2, 3), which meet at its lowest node."""
    order = quadrilaterals.argmin(axis=-1)[..., None] + np.arange(4)
    return np.take_along_axis(quadrilaterals, order % 4, axis=-1)[..., [(0, 1, 2), (0, 2, 3)]]


def _is_proper(corners: np.ndarray) -> np.ndarray:
    return np.asarray((np.diff(np.sort(corners, axis=-1), axis=-1) != 0).all(axis=-1))


def _middle_nodes(source: ForeignMesh) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The ends and the middle node of each edge and each diagonal, and the points with new ones."""
    cell, cells, points = source.cell, source.cells, [source.points]
    edges = cells[:, cell.edge_nodes].reshape(-1, 3)
    edges = edges[edges[:, 2] >= 0]
    ends, middles = [np.zeros((1, 2), int), edges[:, :2]], [np.full(1, -1), edges[:, 2]]
    wholes = [(QUAD8, cells, [(0, 2), (1, 3)])]
    if cell is HEX20:
        wholes = [(QUAD8, cells[:, cell.side_nodes].reshape(-1, 8), wholes[0][2])]
        wholes.append((HEX20, cells, [(0, 6), (1, 7), (2, 4), (3, 5)]))
    for kind, nodes, diagonals in wholes:
        nodes = nodes[_is_proper(nodes[:, : len(kind.corners)]) & (nodes >= 0).all(axis=1)]
        numbers = sum(map(len, points)) + np.arange(len(nodes))
        points.append(kind.values(kind.centre)[0] @ source.points[nodes])
        ends += [nodes[:, diagonal] for diagonal in diagonals]
        middles += [numbers] * len(diagonals)
    return np.vstack(ends), np.concatenate(middles), np.vstack(points)
