"""The temperatures of a deck, and its materials' tables over them."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ..case.curves import ROOM
from ..case.materials import Material
from ..model import Model
from .chain import Level

_FIELD_KNOTS = 50  # over the range of a formula
_SAME = 1e-4  # of a modulus


class Temperatures:
    """A deck has either changes of temperature from zero, or kelvins from one stress-free value."""

    def __init__(self, model: Model, levels: Iterable[Level]) -> None:
        self._model, loads = model, model.case.loads
        used = {name: loads[name] for level in levels for name, *_ in level.temperatures}
        given = {n: own for n, own in used.items() if not (own.field and own.field.analysis)}
        zeros = {load.stress_free for load in given.values()}
        has_changes = any(load.temperature_change is not None for load in loads.values())
        self.is_absolute = len(zeros) == 1 and not has_changes
        self.is_used = self.is_absolute or has_changes
        self.zero = float(zeros.pop() or 0) if self.is_absolute else 0.0
        self._cells: dict[str, np.ndarray] = {}
        self._values: dict[str, np.ndarray] = {}  # at the nodes of those cells
        knots, mesh = set[float](), model.mesh
        for name, load in given.items() if self.is_absolute else ():
            self._cells[name] = cells = mesh.region(load.on, f"loads.{name}.on").cells
            self._values[name] = at = load.temperatures(mesh.points[mesh.cells[cells]])
            knots |= {*np.linspace(at.min(), at.max(), _FIELD_KNOTS).round(9).tolist()}
        self._knots = np.array(sorted(knots))
        self._reaches_zero = any(at.min() <= self.zero <= at.max() for at in self._values.values())

    @property
    def knots(self) -> list[float]:
        """At which a table has rows. None if the temperatures are changes."""
        return sorted({*self._knots.tolist(), self.zero}) if self.is_absolute else []

    def moduli(self, material: Material) -> list[tuple[float, ...]]:
        """Rows of a factor on the modulus and its temperature; or one factor alone."""
        if not (self.is_absolute and (curve := material.young_curve)):
            return [(1.0,)]
        factors = {float(at): float(curve(at) / curve(ROOM)) for at in [*self._knots, self.zero]}
        if not self._reaches_zero:  # a part that no load has heated has the modulus of the room
            factors[self.zero] = 1.0
        return [(factor, at) for at, factor in sorted(factors.items())]

    def expansions(self, material: Material) -> list[tuple[float, ...]]:
        """Likewise of the mean coefficient from the stress-free temperature."""
        knots = self._knots[np.abs(self._knots - self.zero) > 1e-6]
        if not (len(knots) and material.expansion_curve):
            return [(float(material.expansion or 0),)]
        strains = material.strains(knots) - material.strains(np.array(self.zero))
        return list(
            zip((strains[:, 0] / (knots - self.zero)).tolist(), knots.tolist(), strict=True)
        )

    @property
    def misses_room_modulus(self) -> bool:
        """Whether the stress-free temperature stands for two moduli, its own and the room's."""
        rows = (row for own in self._model.case.materials.values() for row in self.moduli(own))
        return any(row[1:] == (self.zero,) and abs(row[0] - 1) > _SAME for row in rows)

    @property
    def is_linear(self) -> bool:
        """Whether the moduli are constant, and the strains in proportion to the temperature."""
        materials = self._model.case.materials.values()
        tables = [table(own) for own in materials for table in (self.moduli, self.expansions)]
        return all(np.allclose([r[0] for r in own], own[0][0], _SAME, 0) for own in tables)

    def rises(self, level: Level, nodes: np.ndarray) -> tuple[np.ndarray, bool]:
        """Over `zero` at each node of the deck's cells, and whether all its cells agree on it."""
        model, rises = self._model, np.zeros(nodes.shape)
        expansion = np.nan_to_num(model.materials.expansion[:, 0])
        cells = np.arange(len(nodes)) if self.is_absolute else np.flatnonzero(expansion)
        for name, share, is_applied in level.temperatures:
            own = self._cells[name]
            rises[own] += share * (is_applied * (self._values[name] - self.zero) - rises[own])
        for name, factor in () if self.is_absolute else level.loads.items():
            rises[cells] += (factor * model.loads[name].strain[cells, 0] / expansion[cells])[
                :, None
            ]
        flat, values = nodes[cells].ravel(), rises[cells].ravel()
        mean = np.bincount(flat, values) / np.maximum(np.bincount(flat), 1)
        return mean, np.allclose(mean[flat], values)
