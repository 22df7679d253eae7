"""The motions that an analysis has found, kept for comparing one degree with another."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...geometry.mesh.cell_types import CellType
from ..fem.space import Space
from ..system import System
from .contribution import State


def envelope_of(name: str, kind: str) -> str:
    """The name under which an analysis's state with the most `stress` or `displacement` is kept.
    No analysis can have it."""
    return f"{name}\0{kind}"


def adjoint_of(name: str, optic: str) -> str:
    """Likewise, for the motions that weigh an analysis's errors by their effect on an optic."""
    return envelope_of(name, f"\0{optic}")


@dataclass(frozen=True)
class Fields:
    """A solution at the nodes of each of our cells. It outlives its system."""

    cell: CellType
    cell_numbers: np.ndarray
    motions: np.ndarray  # (motions, cells, nodes, dim)
    count: int  # of those that were asked for, which come first
    are_modes: bool
    is_state: bool
    about: np.ndarray | None  # a large deflection
    stress: np.ndarray | None  # von Mises's, (cells, nodes)

    def at_nodes_of(self, cell: CellType) -> np.ndarray:
        return np.asarray(self.cell.values(cell.nodes) @ self.motions)

    def vectors(self, space: Space) -> np.ndarray:
        """The motions in a space of higher degree on the same cells."""
        fields = np.zeros((len(self.motions), len(space.mesh.points), space.dim))
        fields[:, space.mesh.cells] = self.at_nodes_of(space.cell)
        return space.own(fields)


@dataclass(frozen=True)
class Solution:
    """A state, or small motions about it: modes, or the responses to unit loads."""

    state: State
    vectors: np.ndarray | None = None
    modes: int | None = None  # how many of the vectors are modes that were asked for
    stress: np.ndarray | None = None  # von Mises's that they reach, (cells, nodes)

    @property
    def system(self) -> System:
        return self.state.system

    def fields(self) -> Fields:
        state, space, stress = self.state, self.system.space, self.stress
        vectors, cells = state.u[None] if self.vectors is None else self.vectors, space.mesh.cells
        if self.vectors is None and stress is None:
            stress = state.stress.recover(self.system.part.materials.zones).von_mises
        return Fields(
            space.cell,
            space.domain.cell_numbers,
            np.array([space.field(vector)[cells, : space.dim] for vector in vectors]),
            self.modes or len(vectors),
            self.modes is not None,
            self.vectors is None,
            None if state.deflection is None else state.deflection[cells, : space.dim],
            stress,
        )


@dataclass(frozen=True)
class HeatSolution:
    """The last ones of a heat analysis."""

    system: System
    by_cell: np.ndarray  # at each cell's nodes
    span: tuple[float, float]  # the true range, which the cells may overshoot

    def fields(self) -> Fields:
        """As a motion along y, whose strain energy then measures the gradient."""
        space = self.system.space
        motions = self.by_cell[None, ..., None] * np.eye(space.dim)[1]
        return Fields(space.cell, space.domain.cell_numbers, motions, 1, False, True, None, None)
