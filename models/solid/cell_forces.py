"""The nodal forces of single cells. Summed over one side of a cut, they balance exactly."""

from itertools import product

import numpy as np

from ...geometry.mesh.cell_types import HEX20, CellType, invert
from ...geometry.mesh.mesh import Mesh


def stiffness_rule(cell: CellType) -> tuple[np.ndarray, np.ndarray]:
    """The points and weights of every integral of the stress."""
    if cell.shape == "tetrahedron" and cell.degree == 5:
        # The default rule has a negative weight, with which a yielding cell would gain energy.
        return cell.gauss(8, "xiao_gimbutas")
    if cell is not HEX20:
        return cell.gauss(2 * cell.degree - 2 * cell.is_simplex)
    # Irons's 14 points are of fifth order and full rank, at half the cost of 3 × 3 × 3.
    faces = np.sqrt(19 / 30) * np.vstack([np.eye(3), -np.eye(3)])
    corners = np.sqrt(19 / 33) * np.array(list(product((-1, 1), repeat=3)))
    return (np.vstack([faces, corners]) + 1) / 2, np.repeat([320 / 361, 121 / 361], [6, 8]) / 8


def weighted_gradients(mesh: Mesh, cells: np.ndarray) -> np.ndarray:
    """The shape functions' gradients times the Gauss points' volumes, (cells, points, nodes, 3)."""
    (at, weights), dim = stiffness_rule(mesh.cell), mesh.dim
    reference, shapes = mesh.cell.shape_gradients(at), mesh.cell.values(at)
    nodes = mesh.points[mesh.cells[cells], :dim]
    inverses, determinants = invert(nodes.swapaxes(1, 2)[:, None] @ reference)
    radii = nodes[..., 0] @ shapes.T
    volumes = determinants * weights * mesh.kinematics.weight(radii)
    gradients = np.zeros((len(cells), *reference.shape[:2], 3))
    gradients[..., :dim] = reference @ (inverses * volumes[..., None, None])
    return gradients


def cell_forces(gradients: np.ndarray, nominal: np.ndarray) -> np.ndarray:
    """∫ P ∇N: what must act on each node of each cell to hold its stress, (cells, nodes, 3)."""
    return np.asarray((gradients @ nominal.swapaxes(-1, -2)).sum(axis=1))
