"""The weak forms of the distributed loads. A follower's load stiffness is its form's derivative.

Loads that act through a region's rigid fit have no such form, since the fit is not local: see
models/boundary/coupling.py. A temperature is an initial strain in the law.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import ufl
from dolfinx import fem

from ...models.boundary.loading import Pressure, Weight
from ...models.boundary.spin import SpunSolid
from ..linalg.matrix import Matrix
from .assembly import Assembler


def _measure(assembler: Assembler, kind: str, tags: Any, finer: int = 1) -> Any:
    space = assembler.space
    rule = {"quadrature_degree": 2 * finer * space.cell.degree}
    return ufl.Measure(kind, space.domain.mesh, 1, rule, tags)


def weight_forces(assembler: Assembler, load: Weight) -> np.ndarray:
    """∫ ρ g · v."""
    space, forms = assembler.space, assembler.forms
    gravity = fem.Constant(space.domain.mesh, np.array(load.gravity[: space.dim], dtype=float))
    work = forms.weight * forms.density * ufl.dot(gravity, ufl.TestFunction(space.vectors))
    dx = _measure(assembler, "dx", space.domain.tags(load.region))
    return assembler.vector(assembler.compile(work * dx))


class SpinForm:
    """∫ ρ Ω² r · v, with r from the axis to the present place."""

    def __init__(self, assembler: Assembler, load: SpunSolid) -> None:
        self._assembler, space, forms = assembler, assembler.space, assembler.forms
        mesh, rows = space.domain.mesh, load.spin.gradient[: space.dim]
        place = ufl.SpatialCoordinate(mesh) + forms.u
        pull = fem.Constant(mesh, np.array(rows[:, : space.dim])) * place
        pull -= fem.Constant(mesh, rows @ load.spin.point)
        work = forms.weight * forms.density * ufl.dot(pull, ufl.TestFunction(space.vectors))
        self._work = work * ufl.dx(degree=2 * space.cell.degree)
        self._forces = assembler.compile(self._work)

    def forces(self, u: np.ndarray) -> np.ndarray:
        self._assembler.displace(u)
        return self._assembler.vector(self._forces)

    @cached_property
    def _softening(self) -> Matrix:
        form = self._assembler.compile(-ufl.derivative(self._work, self._assembler.forms.u))
        return self._assembler.matrix(form, has_blocks=True)

    def stiffness(self, u: np.ndarray) -> tuple[Matrix, Matrix]:
        return self._softening, Matrix()


class PressureForm:
    """A follower pressure: -∫ p v · n da, where n da = cof(F) N dA by Nanson's formula.

    See the Abaqus Theory Manual, "Pressure load stiffness".
    """

    def __init__(self, assembler: Assembler, load: Pressure) -> None:
        self._assembler, space, forms = assembler, assembler.space, assembler.forms
        self._load, mesh = load, space.domain.mesh
        area = ufl.cofac(ufl.Identity(space.dim) + ufl.grad(forms.u)) * ufl.FacetNormal(mesh)
        pressure = fem.Constant(mesh, float(load.value))
        if load.gradient is not None:
            gradient = fem.Constant(mesh, np.array(load.gradient[: space.dim]))
            depth = ufl.dot(gradient, ufl.SpatialCoordinate(mesh) + forms.u)
            pressure = ufl.max_value(pressure + depth, 0)
        work = -space.weight(forms.u) * pressure * ufl.dot(area, ufl.TestFunction(space.vectors))
        finer = 1 if load.gradient is None else 3  # for the faces that the surface crosses
        self._work = work * _measure(assembler, "ds", space.domain.tags(load.region), finer)
        self._forces = assembler.compile(self._work)

    @cached_property
    def _stiffness(self) -> Any:
        return self._assembler.compile(-ufl.derivative(self._work, self._assembler.forms.u))

    def forces(self, u: np.ndarray) -> np.ndarray:
        self._assembler.displace(u)
        return self._assembler.vector(self._forces)

    def stiffness(self, u: np.ndarray) -> tuple[Matrix, Matrix]:
        """The symmetric and the skew part. Without the first a ring would buckle a third too late;
        the second comes from a free rim."""
        assembler, space = self._assembler, self._assembler.space
        assembler.displace(u)
        rows, columns, blocks = assembler.entries(self._stiffness)
        # The form covers whole cells, but only the face's own nodes take part.
        on_face = np.isin(rows, space.numbers[space.mesh.all_nodes(self._load.region)])
        rows, columns, blocks = rows[on_face], columns[on_face], blocks[on_face] / 2
        pairs = np.concatenate([rows, columns]), np.concatenate([columns, rows])
        symmetric, skew = (
            Matrix.of_blocks(
                assembler.pattern, *pairs, np.vstack([blocks, sign * blocks.swapaxes(1, 2)])
            )
            for sign in (1, -1)
        )
        return symmetric, skew
