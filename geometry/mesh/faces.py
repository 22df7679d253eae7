"""The faces and edges of a part, as a person sees them: whole, and numbered."""

import numpy as np

from .cell_types import LINE3
from .graph import connected, equal_pairs, split
from .mesh import Mesh, Region, RegionKind
from .quadrature import Quadrature

FEATURE_ANGLE = np.radians(35)  # a sharper fold parts two faces; a 45° chamfer is its own face


def numbered_faces(mesh: Mesh) -> dict[int, Region]:
    """The CAD model's faces, or else smooth patches of each body, numbered by position."""
    if mesh.faces:
        return mesh.faces
    body = body_of_cells(mesh)
    beyond = mesh.neighbours // mesh.neighbours.shape[1]
    other = np.where(mesh.neighbours < 0, len(mesh.bodies) + 1, body[beyond])
    skin = Region("face", *np.nonzero(other > body[:, None]))
    pair = body[skin.cells] * (len(mesh.bodies) + 2) + other[skin.cells, skin.local]

    labels, normals = _rims(mesh, skin)
    piece = np.repeat(np.arange(len(skin)), labels.shape[1])
    first, second = equal_pairs(labels.ravel() * (pair.max() + 1) + pair[piece])
    smooth = (normals[first] * normals[second]).sum(axis=1) > np.cos(FEATURE_ANGLE)
    patch = connected(len(skin), piece[first[smooth]], piece[second[smooth]])

    rule = Quadrature(mesh, skin)
    moments = np.einsum("pq,pqi->ip", rule.weights, rule.points - mesh.points.min(axis=0))
    areas = np.bincount(patch, rule.weights.sum(axis=1))
    centres = [np.round(np.bincount(patch, m) / areas / mesh.extent, 5) for m in moments]
    members = split(patch)
    order = np.lexsort([areas, *centres[::-1]])
    return {number: skin.where(members[i]) for number, i in enumerate(order, 1)}


def face_edges(mesh: Mesh, face: Region) -> tuple[Region, np.ndarray]:
    """Each edge of each piece of a face, repeats included, and its middle node, which names it."""
    if mesh.dim == 2:
        local = face.local[:, None]
    else:
        local = mesh.cell.side_nodes[face.local, len(mesh.cell.side_corners[0]) :]
        local = local - len(mesh.cell.corners)
    edges = Region("edge", np.repeat(face.cells, local.shape[1]), local.ravel())
    return edges, mesh.connectivity(edges)[:, 2]


def outline(mesh: Mesh, face: Region) -> Region:
    """The edges that bound a face."""
    edges, middles = face_edges(mesh, face)
    _, first, counts = np.unique(middles, return_index=True, return_counts=True)
    return edges.where(first[counts == 1])


def numbered_edges(mesh: Mesh, faces: dict[int, Region]) -> list[Region]:
    """Each unbranched run of the faces' outlines, cut at its corners."""
    outlines = [outline(mesh, face) for face in faces.values()]
    edges = mesh.union(outlines)
    if not len(edges):
        return []
    nodes = mesh.connectivity(edges)
    ends = nodes[:, :2].ravel()
    along = np.einsum(
        "en,pni->pei", LINE3.shape_gradients(LINE3.nodes[:2])[..., 0], mesh.points[nodes]
    )
    along = along.reshape(-1, 3) / np.linalg.norm(along, axis=-1).reshape(-1, 1)
    first, second = equal_pairs(ends)
    joins = np.bincount(ends)[ends[first]] == 2
    joins &= np.abs((along[first] * along[second]).sum(axis=1)) > np.cos(FEATURE_ANGLE)
    runs = connected(len(edges), first[joins] // 2, second[joins] // 2)
    return [edges.where(members) for members in split(runs)]


def pieces_of_cells(mesh: Mesh, kind: RegionKind, cells: np.ndarray) -> Region:
    """Every side, edge or node of these cells, repeats included."""
    if kind == "volume":
        return Region.volume(cells)
    cell = mesh.cell
    count = len({"face": cell.side_nodes, "edge": cell.edge_nodes, "point": cell.nodes}[kind])
    return Region(kind, np.repeat(cells, count), np.tile(np.arange(count), len(cells)))


def body_of_cells(mesh: Mesh) -> np.ndarray:
    """Each cell's place in `mesh.bodies`, or one past the end."""
    body = np.full(len(mesh.cells), len(mesh.bodies))
    for index, name in enumerate(mesh.bodies):
        body[mesh.regions[name].cells] = index
    return body


def piece_of_cells(mesh: Mesh) -> np.ndarray:
    """A label for each cell, shared by those of one body that faces link."""
    body, (cells, sides) = body_of_cells(mesh), np.nonzero(mesh.neighbours >= 0)
    beyond = mesh.neighbours[cells, sides] // mesh.neighbours.shape[1]
    linked = (cells < beyond) & (body[cells] == body[beyond])
    return connected(len(body), cells[linked], beyond[linked])


def _rims(mesh: Mesh, face: Region) -> tuple[np.ndarray, np.ndarray]:
    """The nodes at which pieces meet, (pieces, rims), and the flat list of normals there."""
    side = mesh.cell.side_type
    assert side is not None
    rim = slice(len(side.corners), None) if mesh.dim == 3 else slice(2)
    nodes = mesh.connectivity(face)
    along = np.einsum("rna,pni->apri", side.shape_gradients(side.nodes[rim]), mesh.points[nodes])
    normals = np.cross(along[0], along[1] if mesh.dim == 3 else (0, 0, 1)).reshape(-1, 3)
    return nodes[:, rim], normals / np.linalg.norm(normals, axis=1, keepdims=True)
