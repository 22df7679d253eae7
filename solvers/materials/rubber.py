"""Mooney-Rivlin rubber: W = C10 (Ī1 - 3) + C01 (Ī2 - 3) + K (J - 1)² / 2, with isochoric Ī1 and Ī2.

In small deflection it is Hooke's law with the same initial moduli.
"""

from __future__ import annotations

import numpy as np

from ...models.case.materials import Material
from .elastic import Elastic
from .law import Conditions, Response
from .mandel import IDENTITY, inverse, outer, symmetric_product, to_tensor


class MooneyRivlin(Elastic):
    is_linear = False

    def __init__(self, material: Material) -> None:
        super().__init__(material)
        assert material.hyperelastic is not None
        self._c10, self._c01, _ = material.hyperelastic.constants
        self.keeps_volume = True

    def respond(self, at: Conditions, tangent: bool) -> Response:
        if not at.large:
            return super().respond(at, tangent)
        cauchy_green, log_volume = IDENTITY + 2 * at.strain, _log_volume(at.strain)
        inverted, first = inverse(cauchy_green), (cauchy_green @ IDENTITY)[:, None]
        second = (first**2 - (cauchy_green**2).sum(axis=1, keepdims=True)) / 2
        of_second, isochoric = first * IDENTITY - cauchy_green, np.exp(-2 / 3 * log_volume)[:, None]
        one, two = IDENTITY - first / 3 * inverted, of_second - 2 / 3 * second * inverted
        c10, c01 = (at.factors[:, None] * own for own in (self._c10, self._c01))
        a, b = 2 * c10 * isochoric, 2 * c01 * isochoric**2
        energy = (a * first + b * second)[:, 0] / 2 - 3 * (c10 + c01)[:, 0]
        # An initial strain is an even expansion, which leaves the isochoric part as it is.
        volume = np.expm1(log_volume - _log_volume(at.initial))
        slope, moduli, curvature = (1 + volume)[:, None] * inverted, None, None
        if tangent:
            product = symmetric_product(inverted, inverted)
            moduli = (
                (2 / 3 * (a * first + 2 * b * second))[..., None] * product
                + 2 * b[..., None] * (np.outer(IDENTITY, IDENTITY) - np.eye(6))
                - 2 / 3 * outer(inverted, a * IDENTITY + 2 * b * of_second)
                - 2 / 3 * outer(a * one + 2 * b * two, inverted)
            )
            curvature = outer(slope, inverted) - 2 * (1 + volume)[:, None, None] * product
        return Response(energy, a * one + b * two, moduli, at.history, volume, slope, curvature)

    def strain_across(self, at: Conditions) -> np.ndarray:
        if not at.large:
            return super().strain_across(at)
        return np.asarray(np.expm1(2 * (_log_volume(at.initial) - _log_volume(at.strain))) / 2)


def _log_volume(strain: np.ndarray) -> np.ndarray:
    """ln J, from the invariants of Green's strain, so that a small strain keeps its digits."""
    trace = strain @ IDENTITY
    excess = 2 * trace + 2 * (trace**2 - (strain**2).sum(axis=1))
    excess += 8 * np.linalg.det(to_tensor(strain))
    return np.asarray(np.log1p(np.maximum(excess, 1e-12 - 1)) / 2)
