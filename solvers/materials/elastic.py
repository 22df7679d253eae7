"""Hooke's law. With Green's strain it is St. Venant and Kirchhoff's."""

from __future__ import annotations

import numpy as np

from ...models.case.materials import Material
from ...models.solid.elasticity import lame_constants, moduli
from .law import Conditions, Law, Response
from .mandel import DEVIATORIC, IDENTITY, ROOTS


class Elastic(Law):
    def __init__(self, material: Material, is_plane_stress: bool = False) -> None:
        lame, self.shear = lame_constants(material)
        self.bulk, self._moduli = lame + 2 * self.shear / 3, 2 * self.shear * DEVIATORIC
        self.keeps_volume = material.is_incompressible
        if material.is_anisotropic:
            self.bulk = 0.0
            self._moduli = ROOTS[:, None] * moduli(material, is_plane_stress) / ROOTS
            self._moduli[2, 2] += self.shear * is_plane_stress  # which has none of its own

    def respond(self, at: Conditions, tangent: bool) -> Response:
        elastic = at.strain - at.initial
        stress = at.factors[:, None] * (elastic @ self._moduli)
        return Response(
            (stress * elastic).sum(axis=1) / 2,
            stress,
            at.factors[:, None, None] * self._moduli if tangent else None,
            at.history,
            elastic @ IDENTITY,
            np.broadcast_to(IDENTITY, elastic.shape),
        )
