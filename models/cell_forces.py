"""The nodal forces of single cells. Summed over one side of a cut, they balance exactly."""

import numpy as np

from ..geometry.cells import invert
from ..geometry.mesh import Mesh
from .stress import Deformation


def _gauss(mesh: Mesh) -> tuple[np.ndarray, np.ndarray]:
    """The stiffness's own rule for tetrahedra, and one of its order for the other cells."""
    return mesh.cell.gauss(2 if mesh.cell.is_simplex else 4)


def shape_gradients(mesh: Mesh, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The gradients of the shape functions, (cells, points, nodes, 3), and the points' volumes."""
    (at, weights), dim = _gauss(mesh), mesh.dim
    slopes = mesh.cell.slopes(at)
    inverses, volumes = invert(
        mesh.points[mesh.cells[cells], :dim].swapaxes(1, 2)[:, None] @ slopes
    )
    gradients = np.zeros((len(cells), *slopes.shape[:2], 3))
    gradients[..., :dim] = slopes @ inverses
    return gradients, volumes * weights * (mesh.thickness if dim == 2 else 1)


def cell_forces(state: Deformation, cells: np.ndarray) -> np.ndarray:
    """What must act on each node of each cell to hold its stress, (cells, nodes, 3)."""
    gradients, weights = shape_gradients(state.mesh, cells)
    stress, stretch = state.material_stress(cells, _gauss(state.mesh)[0])
    nominal = stretch @ stress * weights[..., None, None]
    return np.asarray((gradients @ nominal.swapaxes(-1, -2)).sum(axis=1))
