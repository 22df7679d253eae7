"""A temperature as a load: its integrated thermal strain, and the modulus at it."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...core.errors import InputError
from ...models.case.case import Case
from ...models.case.curves import ROOM
from ...models.case.materials import Material
from ...models.solid.elasticity import along_axes
from ...models.thermal_checks import require_range
from ..system import System

_NEAR_ROOM = 50  # K


class ThermalLoad:
    """Collective. It holds arrays for this rank's cells."""

    def __init__(
        self,
        system: System,
        case: Case,
        name: str,
        found: tuple[np.ndarray, tuple[float, float]] | None,
    ) -> None:
        """`found` is a heat analysis's temperature at each cell's nodes, and its true range."""
        load, mesh, self._key = case.loads[name], system.space.mesh, f"loads.{name}"
        cells = system.space.share(lambda: system.model.mesh.region(load.on, "")).cells
        at = np.clip(found[0], *found[1]) if found else load.temperatures(mesh.points[mesh.cells])
        if system.space.sum(not (np.isfinite(at[cells]) & (at[cells] > 0)).all()):
            raise InputError(
                f"{self._key}.temperature.formula: it is not above 0 K everywhere. Mend it."
            )
        assert load.stress_free is not None
        self.strain, self.warnings = np.zeros((*at.shape, 6)), list[str]()
        self._parts: list[tuple[str, Material, np.ndarray, np.ndarray, float, float]] = []
        for index, (label, material) in enumerate(case.materials.items()):
            own = cells[system.part.materials.index[cells] == index]
            low, high = mesh.partition.max(
                [(sign * at[own]).max(initial=-np.inf) for sign in (-1, 1)]
            )
            if high < 0:
                continue
            span = min(-low, load.stress_free), max(high, load.stress_free)
            require_range(
                material.expansion_curve or (), *span, f"materials.{label}.expansion", self._key
            )
            change = material.strains(at[own]) - material.strains(np.array(load.stress_free))
            self.strain[own] = along_axes(material, change)
            self._parts.append((label, material, own, at[own], -low, high))
            if material.preset and max(ROOM + low, high - ROOM) > _NEAR_ROOM:
                self.warnings += self._constants(label, material)

    @property
    def changes_moduli(self) -> bool:
        return any(material.young_curve for _, material, *_ in self._parts)

    def scale_moduli(self, factors: np.ndarray) -> None:
        """Sets each heated cell's modulus over that at room temperature, by its mean."""
        for label, material, cells, at, *span in self._parts:
            if curve := material.young_curve:
                require_range([curve], span[0], span[1], f"materials.{label}.young", self._key)
                factors[cells] = curve(at).mean(axis=1) / curve(ROOM)

    def _constants(self, label: str, material: Material) -> Iterator[str]:
        for key in ("young", "expansion"):
            if key not in material.curves:
                yield (
                    f"materials.{label}.{key}: {material.preset} has no curve of it, so "
                    f"{self._key} takes its value at room temperature. Give `{key}_curve`."
                )
