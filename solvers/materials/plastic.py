"""Von Mises plasticity, by radial return with its consistent tangent.

In large deflection the law holds between the true stress and E (I + E)⁻¹, which is Bažant's
approximation of the logarithmic strain: within 0.4 % of it up to a strain of 10 %. See Simo and
Hughes, "Computational Inelasticity", chapter 3.
"""

from __future__ import annotations

import numpy as np

from ...geometry.mesh.cell_types import invert
from ...models.case.materials import Material
from ...models.solid.elasticity import lame_constants
from .law import Conditions, Law, Response
from .mandel import (
    DEVIATORIC,
    IDENTITY,
    outer,
    symmetric_product,
    to_tensor,
    to_vector,
)

_EQUIVALENT = np.sqrt(2 / 3)  # of a deviatoric strain's length
_BEYOND = 1 + 1e-9  # of the yield stress, so that a state which has just yielded starts elastic
# Of the elastic tangent, what always stays in it. Without hardening the flow is not unique.
_LEAST_TANGENT = 1e-7


class Plastic(Law):
    """Isotropic hardening. The stress is straight between the points of its table."""

    history_size, keeps_volume, is_linear = 7, True, False

    def __init__(self, material: Material) -> None:
        assert material.plasticity is not None and material.young is not None
        lame, self.shear = lame_constants(material)
        self.bulk, self._spec = lame + 2 * self.shear / 3, material.plasticity
        self._strains, self._stresses = self._spec.table(material.young)

    def respond(self, at: Conditions, tangent: bool) -> Response:
        strain = at.strain - at.initial
        if at.large:
            tensor = to_tensor(strain)
            inverted = invert(np.eye(3) + tensor)[0]
            strain = to_vector(tensor @ inverted)
        deviator, shear, history = strain @ DEVIATORIC, self.shear * at.factors, at.history
        moduli = 2 * shear[:, None, None] * DEVIATORIC if tangent else None
        if at.flows and len(rows := self._yielding(deviator, shear, at)):
            history, hardening = history.copy(), self._hardening(at.temperature[rows])
            history[rows], lost = self._flow(deviator[rows], shear[rows], history[rows], *hardening)
            if moduli is not None:
                moduli[rows] -= 2 * (1 - _LEAST_TANGENT) * shear[rows, None, None] * lost
        elastic = deviator - history[:, 1:7]
        stress, energy = 2 * shear[:, None] * elastic, shear * (elastic**2).sum(axis=1)
        slope, curvature = np.broadcast_to(IDENTITY, strain.shape), None
        if at.large:
            stress = to_vector(inverted @ to_tensor(stress) @ inverted)
            slope = to_vector(inverted @ inverted)
            if moduli is not None:
                vector = to_vector(inverted)
                chain = symmetric_product(vector, vector)
                moduli = chain @ moduli @ chain - 2 * symmetric_product(vector, stress)
                curvature = -2 * symmetric_product(vector, slope)
        return Response(energy, stress, moduli, history, strain @ IDENTITY, slope, curvature)

    def _scales(self, temperature: np.ndarray) -> np.ndarray:
        curve = self._spec.yield_stress
        return np.asarray(curve(temperature) / self._stresses[0] if curve else 1 + 0 * temperature)

    def _hardening(self, temperature: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each point of the solid: the table's stresses, and the slope after each."""
        stresses = self._scales(temperature)[:, None] * self._stresses
        last = np.full((len(stresses), 1), self._spec.last_slope)
        return stresses, np.hstack([np.diff(stresses) / np.diff(self._strains), last])

    def _yielding(self, deviator: np.ndarray, shear: np.ndarray, at: Conditions) -> np.ndarray:
        accumulated, strains = at.history[:, 0], self._strains
        limit = self._scales(at.temperature) * np.interp(accumulated, strains, self._stresses)
        limit += self._spec.last_slope * np.maximum(accumulated - strains[-1], 0)
        trial = 3 * shear * _EQUIVALENT * np.linalg.norm(deviator - at.history[:, 1:7], axis=1)
        return np.flatnonzero(trial > _BEYOND * limit)

    def _flow(
        self,
        deviator: np.ndarray,
        shear: np.ndarray,
        history: np.ndarray,
        stresses: np.ndarray,
        slopes: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:
        """The new history, and the derivative of the plastic strain by the strain."""
        trial, rows = deviator - history[:, 1:7], np.arange(len(shear))
        length = np.linalg.norm(trial, axis=1)
        # Elastic and plastic strain together stay as they are, so the table gives their shares.
        total = _EQUIVALENT * length + history[:, 0]
        totals = stresses / (3 * shear[:, None]) + self._strains
        piece = np.maximum((totals <= total[:, None]).sum(axis=1) - 1, 0)
        plastic = 1 / (1 + slopes[rows, piece] / (3 * shear))
        accumulated = self._strains[piece] + plastic * (total - totals[rows, piece])
        share = ((accumulated - history[:, 0]) / (_EQUIVALENT * length))[:, None]
        normal = trial / length[:, None]
        lost = share[..., None] * DEVIATORIC + outer((plastic[:, None] - share) * normal, normal)
        return np.column_stack([accumulated, history[:, 1:7] + share * trial]), lost


class KinematicPlastic(Plastic):
    """Kinematic hardening, by Besseling's overlay of perfectly plastic parts.

    One part is Prager's linear rule. Several follow Masing's: a reversal doubles the curve.
    """

    def __init__(self, material: Material) -> None:
        super().__init__(material)
        self.history_size = 7 + 6 * len(self._strains)

    def _yielding(self, deviator: np.ndarray, shear: np.ndarray, at: Conditions) -> np.ndarray:
        trial = _EQUIVALENT * np.linalg.norm(deviator - at.history[:, 7:13], axis=1)
        limit = self._scales(at.temperature) * self._stresses[0]
        return np.flatnonzero(3 * shear * trial > _BEYOND * limit)

    def _flow(
        self,
        deviator: np.ndarray,
        shear: np.ndarray,
        history: np.ndarray,
        stresses: np.ndarray,
        slopes: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:
        parts = history[:, 7:].reshape(len(shear), -1, 6)
        radii = (stresses / (3 * shear[:, None]) + self._strains) / _EQUIVALENT
        weights = -np.diff(slopes / (slopes + 3 * shear[:, None]), prepend=1)
        trials = deviator[:, None] - parts
        lengths = np.linalg.norm(trials, axis=2)
        kept = radii / np.maximum(lengths, radii)
        changes = (1 - kept)[..., None] * trials
        change = (weights[..., None] * changes).sum(axis=1)
        along = (weights * kept * (kept < 1) / np.maximum(lengths, radii) ** 2)[..., None] * trials
        lost = (weights * (1 - kept)).sum(axis=1)[:, None, None] * DEVIATORIC
        lost += along.swapaxes(1, 2) @ trials
        steps = (
            _EQUIVALENT * np.linalg.norm(change, axis=1),
            change,
            changes.reshape(len(shear), -1),
        )
        return history + np.column_stack(steps), lost
