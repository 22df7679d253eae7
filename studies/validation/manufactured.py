"""A displacement field that is chosen first, to measure the order of convergence."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from itertools import permutations
from typing import Any

import numpy as np

from ...core.log import Log
from ...geometry.mesh.cell_types import HEX20, TET10, CellType
from ...geometry.mesh.mesh import Mesh, Region
from ...geometry.mesh.quadrature import Quadrature
from ...geometry.mesh.subdivide import subdivide
from ...models.boundary.loading import Loading
from ...models.case.case import Case
from ...models.model import place_case
from .check import (
    CONVERGENCE,
    Check,
    CheckCurve,
    Findings,
    ValidationCase,
    block,
    closed_form,
    material,
)

YOUNG, POISSON = 200e9, 0.3
SHEAR = YOUNG / (2 + 2 * POISSON)
LAME = 2 * SHEAR * POISSON / (1 - 2 * POISSON)
DIVISIONS = (2, 4, 6, 8)

# Three oblique waves, amplitude × sin(wave · x + phase). Each has both shear and dilation.
_AMPLITUDES = 1e-4 * np.array([[1.0, 0.4, -0.3], [-0.5, 1.0, 0.6], [0.3, -0.7, 1.0]])
_WAVES = np.array([[2.0, 1.1, -0.7], [-0.9, 1.8, 1.3], [1.2, 0.8, 2.1]])
_PHASES = np.array([0.3, 1.1, 2.0])


def _displacement(x: np.ndarray) -> np.ndarray:
    return np.asarray(np.sin(x @ _WAVES.T + _PHASES) @ _AMPLITUDES)


def _gradient(x: np.ndarray) -> np.ndarray:
    slopes = np.cos(x @ _WAVES.T + _PHASES)
    return np.asarray(np.einsum("...w,wi,wj->...ij", slopes, _AMPLITUDES, _WAVES))


def _body_force(x: np.ndarray) -> np.ndarray:
    """From Navier's equation."""
    shearing = SHEAR * (_WAVES**2).sum(axis=1, keepdims=True) * _AMPLITUDES
    dilating = (LAME + SHEAR) * (_WAVES * _AMPLITUDES).sum(axis=1, keepdims=True) * _WAVES
    return np.asarray(np.sin(x @ _WAVES.T + _PHASES) @ (shearing + dilating))


def warped_cube(cell: CellType, divisions: int) -> Mesh:
    """Every cell is curved, so the map from the reference cell is tested too."""
    nodes = HEX20.nodes[None]
    if cell.is_simplex:
        walks = [np.cumsum([np.zeros(3), *steps], axis=0) for steps in permutations(np.eye(3))]
        corners = [walk if np.linalg.det(walk[1:]) > 0 else walk[[1, 0, 2, 3]] for walk in walks]
        nodes = cell.corner_values(cell.nodes) @ np.array(corners)
    points, cells = np.unique(nodes.reshape(-1, 3), axis=0, return_inverse=True)
    mesh = subdivide(Mesh(points, cells.reshape(len(nodes), -1), cell.name), divisions)
    x = mesh.points
    warped = x + 0.08 * np.sin(2 * x[:, [1, 2, 0]] + x[:, [2, 0, 1]])
    return replace(mesh, points=warped, regions={"skin": mesh.boundary})


def errors(mesh: Mesh, degree: int = 2) -> tuple[float, float]:
    """Of the displacement and of its gradient: root mean squares, over those of the field."""
    from mpi4py import MPI

    from ...solvers.states.applied_loads import AppliedLoads
    from ...solvers.states.linear_static import respond
    from ...solvers.system import System

    keys: dict[str, Any] = {
        "geometry": block("1 m", "1 m", "1 m"),  # the model gets the warped mesh instead
        "materials": material(f"{YOUNG} Pa", POISSON),
        "supports": {"skin": {"on": "skin"}},
    }
    case = Case(**keys)
    system = System(MPI.COMM_SELF, place_case(case, mesh, {}), Log(lambda _: None), degree=degree)
    mesh, part = system.space.mesh, system.part
    cells, skin = np.arange(len(mesh.cells)), part.restraints.nodes
    rule, prescribed = Quadrature(mesh, Region.volume(cells)), np.zeros_like(mesh.points)
    prescribed[skin] = _displacement(mesh.points[skin])
    forces = rule.spread(_body_force(rule.points))
    loading = replace(Loading.none(mesh), dead=forces, prescribed=prescribed)
    u = system.space.field(respond(system, AppliedLoads(system, loading)))
    system.close()

    # A finer rule than the solver's, at whose own points the error is deceptively small.
    at, weights = mesh.cell.gauss(2 * degree + 3)
    shapes, corners = mesh.cell.values(at), mesh.points[mesh.cells]
    weights = weights * np.linalg.det(
        np.einsum("qnk,cni->cqik", mesh.cell.shape_gradients(at), corners)
    )

    def error(found: np.ndarray, exact: np.ndarray) -> float:
        miss, size = (
            (weights * (field**2).reshape(*weights.shape, -1).sum(axis=-1)).sum()
            for field in (found - exact, exact)
        )
        return float(np.sqrt(miss / size))

    return (
        error(shapes @ u[mesh.cells], _displacement(shapes @ corners)),
        error(part.deformation(u).gradient(cells, at), _gradient(shapes @ corners)),
    )


def _orders(cell: CellType) -> Findings:
    found = np.array([errors(warped_cube(cell, divisions)) for divisions in DIVISIONS])
    orders = np.log(found[-2] / found[-1]) / np.log(DIVISIONS[-1] / DIVISIONS[-2])
    origin = closed_form("theory of quadratic elements")
    yield Check("order of the displacement error", 3, origin, orders[0], "", 0.05)
    yield Check("order of the strain error", 2, origin, orders[1], "", 0.05)
    columns = {"displacement": found[:, 0].tolist(), "strain": found[:, 1].tolist()}
    yield CheckCurve("errors", {"divisions": DIVISIONS, **columns})


CASES = [
    ValidationCase(
        f"order_{name}",
        f"Manufactured solution on {text}",
        partial(_orders, cell),
        2,
        True,
        fixed_mesh=CONVERGENCE,
    )
    for name, text, cell in (
        ("tetrahedra", "curved 10-node tetrahedra", TET10),
        ("hexahedra", "curved 20-node hexahedra", HEX20),
    )
]
