"""The weak forms of the solid, in the total Lagrangian formulation, and its fields of stress."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import ufl
from ufl import derivative, dot, grad, inner

from ...geometry.mesh.cell_types import CellType
from ...models.solid.cell_forces import stiffness_rule
from ...models.solid.tensors import COLUMNS, ROWS
from .law import StVenantKirchhoff


@dataclass(frozen=True)
class SolidForms:
    """Each method is one form or expression, in the functions held here."""

    cell: CellType
    scalars: Any  # the space of one component
    law: StVenantKirchhoff
    density: Any
    weight: Any  # of the kinematics
    u: Any  # the displacement
    change: Any  # a small change of it
    cell_weights: Any

    @property
    def dx(self) -> Any:
        points, weights = stiffness_rule(self.cell)
        rule = {"quadrature_points": points, "quadrature_weights": weights}
        return ufl.dx(metadata={"quadrature_rule": "custom", **rule})

    def _stress(self, large: bool) -> Any:
        return self.law.stress(self.law.strain(self.u, large))

    def _virtual_work(self, large: bool) -> Any:
        """S : δE, with δE the virtual strain."""
        test = ufl.TestFunction(self.u.function_space)
        virtual_strain = derivative(self.law.strain(self.u, large), self.u, test)
        return self.weight * inner(self._stress(large), virtual_strain)

    def internal_forces(self, large: bool) -> Any:
        return self._virtual_work(large) * self.dx

    def nonlinear_forces(self) -> Any:
        """What large deflection adds to them, by the reduced rule, under which no cell locks."""
        dx = ufl.dx(degree=2 * self.cell.degree - 2)
        return (self._virtual_work(True) - self._virtual_work(False)) * dx

    def tangent(self) -> Any:
        """At rest and with no initial strain, it is the linear stiffness."""
        return derivative(self.internal_forces(True), self.u)

    def stiffness(self) -> Any:
        return derivative(self.internal_forces(False), self.u)

    def tangent_forces(self) -> Any:
        """The tangent times `change`."""
        return derivative(self.internal_forces(True), self.u, self.change)

    def changed_stress(self, large: bool) -> Any:
        """Of `change`, with the kinematics' weight."""
        return self.weight * self.law.hooke(self._changed_strain(self.change, large))

    def material_work(self, large: bool) -> Any:
        """Of that stress, with the `cell_weights`."""
        virtual = self._changed_strain(ufl.TestFunction(self.u.function_space), large)
        return self.cell_weights * inner(self.changed_stress(large), virtual)

    def material_forces(self, large: bool) -> Any:
        return self.material_work(large) * self.dx

    def material_energies(self, large: bool) -> Any:
        density = inner(self.changed_stress(large), self._changed_strain(self.change, large))
        return density * ufl.TestFunction(self.cell_weights.function_space) * self.dx

    def _changed_strain(self, change: Any, large: bool) -> Any:
        return derivative(self.law.strain(self.u, large), self.u, change)

    def mass(self) -> Any:
        """For one component: the three are alike and uncoupled."""
        p, q = ufl.TrialFunction(self.scalars), ufl.TestFunction(self.scalars)
        return self.weight * self.density * p * q * ufl.dx(degree=2 * self.cell.degree)

    def geometric_stiffness(self, large: bool) -> Any:
        """∫ ∇p · S ∇q: the tangent's share from the stress, for one component."""
        p, q = ufl.TrialFunction(self.scalars), ufl.TestFunction(self.scalars)
        stress, axes = self._stress(large), range(self.cell.dim)
        in_plane = ufl.as_matrix([[stress[i, j] for j in axes] for i in axes])
        return self.weight * dot(in_plane * grad(p), grad(q)) * self.dx

    def geometric_forces(self) -> Any:
        """The small-deflection geometric stiffness times `change`."""
        pair = self.change, ufl.TestFunction(self.u.function_space)
        change, test = map(self.law.gradient, pair)
        return self.weight * inner(change * self._stress(False), test) * self.dx

    def strain_energy(self, order: int) -> Any:
        """Of a large deflection, by the Gauss rule of this order."""
        elastic = self.law.strain(self.u, True) - self.law.initial
        return self.weight * inner(self._stress(True), elastic) / 2 * ufl.dx(degree=order)

    def second_piola_stress(self, large: bool) -> Any:
        return _six(self._stress(large))

    def cauchy_stress(self) -> Any:
        """σ = F S Fᵀ / det F."""
        gradient = self.law.deformation_gradient(self.u)
        return _six(gradient * self._stress(True) * gradient.T / ufl.det(gradient))


def _six(tensor: Any) -> Any:
    return ufl.as_vector([tensor[i, j] for i, j in zip(ROWS, COLUMNS, strict=True)])
