"""The stress and the plastic strain of a state, from material laws at Gauss points."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from ..materials.law import Conditions, Response
from ..materials.mandel import ROOTS
from .assembly import Assembler
from .material_cells import CellState
from .material_state import VIRGIN, MaterialState
from .point_assembly import PointAssembler
from .stress import StressField

_SUBSTEPS = 12  # of an increment, for its plastic work


def stress_field(
    assembler: Assembler,
    u: np.ndarray,
    strain: np.ndarray | None = None,
    large: bool = False,
    material: MaterialState = VIRGIN,
) -> StressField:
    if isinstance(assembler, PointAssembler):
        return PointStress(assembler, u, strain, large, material)
    return StressField(assembler, u, strain, large)


@dataclass(frozen=True, eq=False)
class PointStress(StressField):
    assembler: PointAssembler

    @cached_property
    def _states(self) -> list[CellState]:
        return self.assembler.cell_states(self.u, self.strain, self.large, self.material)

    def second_piola(self) -> np.ndarray:
        """At the Gauss points."""
        return self._by_cell(lambda own: own.stress / ROOTS, 6)

    def at_nodes(self) -> np.ndarray:
        return self._by_cell(CellState.cauchy_at_nodes, 6)

    def cell_forces(self, cells: np.ndarray) -> np.ndarray:
        dim = self.assembler.space.dim
        return np.pad(self._by_cell(CellState.forces, dim)[cells], ((0, 0), (0, 0), (0, 3 - dim)))

    def energy(self) -> float:
        """That is stored elastically."""
        return float(self.assembler.space.sum(sum(own.energies.sum() for own in self._states)))

    def history(self) -> np.ndarray:
        """As the material now has it."""
        return self.assembler.joined_history(self._states)

    def plastic_strain(self) -> np.ndarray:
        def own(state: CellState) -> np.ndarray:
            nodes = len(self.assembler.space.cell.nodes)
            history = self.material.history
            if history is None or not state.group.law.history_size:
                return np.zeros((len(state.group.cells), nodes, 1))
            return np.asarray(history[state.group.rows, -nodes:, :1])

        return self._by_cell(own, 1)[..., 0]

    @property
    def is_flowing(self) -> bool:
        changes = (own.response.history is not own.conditions.history for own in self._states)
        return bool(self.assembler.space.sum(any(changes)))

    def flow_error(self, last: PointStress) -> float:
        """The stress that two half increments would change, against the stress where it flows."""
        sums = np.zeros(2)
        for whole, volumes, steps in self._in_substeps(last, 2):
            halves = steps[-1][1].stress
            sums += [volumes @ (own**2).sum(axis=1) for own in (halves - whole, halves)]
        error, size = self.assembler.space.sum(sums)
        return float(np.sqrt(error / size)) if size else 0.0

    def plastic_work(self, last: PointStress) -> float:
        """The work of the stress since the last state, less what it has stored elastically."""
        total = 0.0
        for _, volumes, steps in self._in_substeps(last, _SUBSTEPS):
            for (start, before), (end, after) in pairwise(steps):
                change = end.strain - end.initial - start.strain + start.initial
                work = ((before.stress + after.stress) * change).sum(axis=1) / 2
                total += volumes @ (work - after.energy + before.energy)
        return float(self.assembler.space.sum(total))

    def _in_substeps(
        self, last: PointStress, count: int
    ) -> Iterator[tuple[np.ndarray, np.ndarray, list[tuple[Conditions, Response]]]]:
        """For each material that can yield: at the points that have flowed, the stress, the volume,
        and the states along a straight path of strain from the last."""
        for new, old in zip(self._states, last._states, strict=True):
            if not new.group.law.history_size:
                continue
            rows = np.flatnonzero(new.response.history[:, 0] > old.conditions.history[:, 0])
            start, end = old.conditions.where(rows), new.conditions.where(rows)
            steps = [(start, new.group.respond(start, False)[0])]
            for share in np.linspace(0, 1, count + 1)[1:]:
                names = "strain", "initial", "factors", "temperature"
                blend = {
                    n: (1 - share) * getattr(start, n) + share * getattr(end, n) for n in names
                }
                at = replace(start, flows=True, history=steps[-1][1].history, **blend)
                steps.append((at, new.group.respond(at, False)[0]))
            yield new.response.stress[rows], new.group.points.volumes.ravel()[rows], steps

    def _by_cell(self, read: Callable[[CellState], np.ndarray], width: int) -> np.ndarray:
        space, parts = self.assembler.space, [read(own) for own in self._states]
        count = parts[0].shape[1] if parts else len(space.cell.nodes)
        found = np.zeros((len(space.mesh.cells), count, width))
        for state, own in zip(self._states, parts, strict=True):
            found[state.group.cells] = own
        return found
