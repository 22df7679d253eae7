"""The material law, in UFL. The residual, the tangent and the reported stress follow from it."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import ufl
from ufl import Identity, as_matrix, grad, sym, tr

from ...geometry.mesh.kinematics import Kinematics
from ...models.solid.tensors import COLUMNS, INDICES, ROWS


@dataclass(frozen=True)
class StVenantKirchhoff:
    """Hooke's law between the second Piola-Kirchhoff stress and Green's strain.

    S = λ tr(E - E₀) I + 2 μ (E - E₀). With the linear strain it is small-deflection theory.
    See "St. Venant-Kirchhoff model" in Wolfram's tutorial "Hyperelasticity".
    """

    lame: Any
    shear: Any
    initial_strain: Any  # E₀, as six components
    kinematics: Kinematics
    variation: Any = field(default=1, kw_only=True)  # of the moduli within each cell: a factor

    @property
    def initial(self) -> Any:
        return as_matrix([[self.initial_strain[int(i)] for i in row] for row in INDICES])

    def gradient(self, u: Any) -> Any:
        """H = ∇u, as 3 × 3. In a plane model, its last row and column hold only a hoop strain."""
        inner = range(len(u))
        rows = [
            [grad(u)[i, j] if i in inner and j in inner else 0 for j in range(3)] for i in range(3)
        ]
        if self.kinematics.has_hoop:
            radius = ufl.SpatialCoordinate(ufl.domain.extract_unique_domain(u))[0]
            rows[2][2] = u[0] / ufl.max_value(radius, 1e-30)
        return as_matrix(rows)

    def strain(self, u: Any, large: bool) -> Any:
        """Green's strain E = (H + Hᵀ + HᵀH) / 2, or its linear part."""
        gradient = self.gradient(u)
        return sym(gradient) + gradient.T * gradient / 2 if large else sym(gradient)

    def hooke(self, elastic: Any) -> Any:
        elastic = self._thinned(elastic)
        lame, shear = self.variation * self.lame, self.variation * self.shear
        return lame * tr(elastic) * Identity(3) + 2 * shear * elastic

    def stress(self, total: Any) -> Any:
        return self.hooke(total - self.initial)

    def deformation_gradient(self, u: Any) -> Any:
        """F = I + H. In plane stress the thickness changes too."""
        gradient = Identity(3) + self.gradient(u)
        if not self.kinematics.is_plane_stress:
            return gradient
        across = self._thinned(self.strain(u, True) - self.initial)[2, 2] + self.initial[2, 2]
        return _with_zz(gradient, ufl.sqrt(abs(1 + 2 * across)))

    def _thinned(self, elastic: Any) -> Any:
        """In plane stress, with the strain across the plane that leaves no stress across it."""
        if not self.kinematics.is_plane_stress:
            return elastic
        ratio = self.lame / (self.lame + 2 * self.shear)
        return _with_zz(elastic, -ratio * (elastic[0, 0] + elastic[1, 1]))


@dataclass(frozen=True)
class Anisotropic(StVenantKirchhoff):
    """With a whole matrix of moduli, which in plane stress is already cut down."""

    moduli: Any  # from six strains to six stresses

    def hooke(self, elastic: Any) -> Any:
        six = self.moduli * ufl.as_vector(
            [elastic[i, j] for i, j in zip(ROWS, COLUMNS, strict=True)]
        )
        return self.variation * as_matrix([[six[int(i)] for i in row] for row in INDICES])


def _with_zz(tensor: Any, value: Any) -> Any:
    return as_matrix(
        [[tensor[0, 0], tensor[0, 1], 0], [tensor[1, 0], tensor[1, 1], 0], [0, 0, value]]
    )
