"""Finds inverted and flat cells. Those that only their curving spoils are repaired."""

from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np

from ...core.errors import InputError
from .cell_types import CellType
from .mesh import Mesh
from .wording import length_text, point_text

MIN_RATIO = 0.01  # of a cell's smallest Jacobian to its largest
_FLAT = 1e-10  # a Jacobian this small, against a cube of the cell's size, is round-off
_CHUNK = 512
_MAX_BENT = 200  # cells; the search is slow
_STRIDES = (0.05, 0.05, 0.03, 0.03, 0.01, 0.01)  # of an edge, in the search for its middle node
# A folded cell's edges are straightened by a share at each gentle step, and then in full.
_GENTLE_SHARE, _GENTLE_STEPS, _MAX_STEPS = 0.2, 25, 40


class BadCells(InputError):
    """Another mesh of the same part may be sound. `places` has the nodes of the cells at fault."""

    places = np.empty((0, 1, 3))


def lattice_jacobians(nodes: np.ndarray, cell: CellType) -> np.ndarray:
    """On a lattice in each cell, from its nodes' coordinates."""
    by_axis = np.ascontiguousarray((nodes - nodes[:, :1]).transpose(2, 0, 1))
    a, b, *c = (by_axis @ gradient.T for gradient in lattice_gradients(cell))
    if not c:
        return np.asarray(a[0] * b[1] - a[1] * b[0])
    return np.asarray(sum(c[0][i] * (a[i - 2] * b[i - 1] - a[i - 1] * b[i - 2]) for i in range(3)))


def jacobian_ratios(points: np.ndarray, cells: np.ndarray, cell: CellType) -> np.ndarray:
    """Smallest over largest Jacobian of each cell: 1 if undistorted, 0 if flat, less if inverted.

    It is sampled on a lattice that includes the nodes, where cells usually fold first.
    """
    ratios = np.empty(len(cells))
    for start in range(0, len(cells), _CHUNK):
        nodes = points[cells[start : start + _CHUNK]]
        nodes = nodes - nodes[:, :1]
        jacobian = lattice_jacobians(nodes, cell)
        largest = np.abs(jacobian).max(axis=1)
        flat = largest <= _FLAT * np.abs(nodes).max(axis=(1, 2)) ** cell.dim
        ratio = jacobian.min(axis=1) / np.where(flat, 1, largest)
        ratios[start : start + _CHUNK] = np.where(flat, 0, ratio)
    return ratios


def repair(mesh: Mesh, key: str = "geometry", mend: str = "Try a smaller mesh.size.") -> Mesh:
    """The mesh with sound cells only. An error starts with `key` and ends with `mend`.

    The edges inside the part are bent to make room. If that fails, edges are straightened.
    """
    cell, cells = mesh.cell, mesh.cells
    bad = first_bad = np.flatnonzero(jacobian_ratios(mesh.points, cells, cell) < MIN_RATIO)
    if not len(bad):
        return mesh
    points = mesh.points.copy()
    on_surface = np.zeros(len(points), dtype=bool)
    for face in (mesh.boundary, *mesh.faces.values()):
        on_surface[mesh.connectivity(face)] = True
    for index in bad[:_MAX_BENT]:
        _bend_inner_edges(points, cells, cell, index, on_surface)
    bad = bad[jacobian_ratios(points, cells[bad], cell) < MIN_RATIO]
    for step in range(_MAX_STEPS):
        edges = cells[bad][:, cell.edge_nodes].reshape(-1, 3)
        middles = edges[:, 2]
        share = _GENTLE_SHARE if step < _GENTLE_STEPS else 1
        points[middles] += share * (points[edges[:, :2]].mean(axis=1) - points[middles])
        near = np.union1d(bad, mesh.cells_at(middles))
        bad = near[jacobian_ratios(points, cells[near], cell) < MIN_RATIO]
        if not len(bad):
            break
    else:
        bad = bad[jacobian_ratios(points, cells[bad], cell) <= 0]
        if len(bad):
            failure = BadCells(f"{key}: inverted or flat {locations(mesh, bad)}. {mend}")
            failure.places = mesh.points[cells[bad]]
            raise failure
    moved = np.linalg.norm(points - mesh.points, axis=1)[on_surface].max()
    warnings = mesh.warnings
    if moved > 1e-9 * mesh.extent:
        warnings += (
            f"{key}: straightened folded {locations(mesh, first_bad)}. The surface moved by up "
            f"to {length_text(float(f'{moved:.2g}'), 0)}; refine there if the stress matters.",
        )
    return replace(mesh, points=points, warnings=warnings)


@cache
def lattice_gradients(cell: CellType) -> np.ndarray:
    """Of the shape functions, (dim, points, nodes)."""
    at = np.array(list(product(np.linspace(0, 1, 5), repeat=cell.dim)))
    return cell.shape_gradients(at[at.sum(axis=1) <= 1] if cell.is_simplex else at).transpose(
        2, 0, 1
    )


def _bend_inner_edges(
    points: np.ndarray, cells: np.ndarray, cell: CellType, index: int, fixed: np.ndarray
) -> None:
    """Moves the free middle nodes of one cell to where the worst cell around each is best."""
    moves = np.array(list(product((0, -1, 1), repeat=3)), dtype=float)
    moves = moves[(moves[:, 2] == 0) | (cell.dim == 3)]
    edges = [edge for edge in cells[index, cell.edge_nodes] if not fixed[edge[2]]]
    patches = [cells[(cells == middle).any(axis=1)] for _, _, middle in edges]
    for stride in _STRIDES:
        for (start, end, middle), patch in zip(edges, patches, strict=True):
            steps = moves * stride * np.linalg.norm(points[end] - points[start])
            trials = points[patch] + steps[:, None, None] * (patch == middle)[..., None]
            apart = np.arange(trials.size // 3).reshape(-1, patch.shape[1])
            ratios = jacobian_ratios(trials.reshape(-1, 3), apart, cell).reshape(len(moves), -1)
            points[middle] += steps[ratios.min(axis=1).argmax()]
        if jacobian_ratios(points, cells[[index]], cell)[0] > 5 * MIN_RATIO:
            return


def locations(mesh: Mesh, cells: np.ndarray) -> str:
    """Such as 'cells (2) at (0, 0, 1) mm, (0, 3, 1) mm'."""
    centres = mesh.points[mesh.cells[cells[:5]]].mean(axis=1)
    listed = ", ".join(point_text(centre, mesh.extent * 10) for centre in centres)
    return f"cells ({len(cells)}) at {listed}" + (" and elsewhere" if len(cells) > 5 else "")
