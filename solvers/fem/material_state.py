"""What the material laws need of a state, beside its displacement and initial strain."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class MaterialState:
    # Of the cells that can yield: (cells, Gauss points and then nodes, numbers). At first None.
    history: np.ndarray | None = None
    flows: bool = False  # whether the history may grow. If not, the material answers elastically
    temperature: np.ndarray | None = None  # at each cell's nodes
    factors: np.ndarray | None = None  # likewise, on the system's moduli
    # Two displacements. The tangent takes the pressure of the first, and goes on linearly to the
    # second, as a mixed formulation would. The true one is far off until the volume has converged.
    before: tuple[np.ndarray, np.ndarray] | None = None


VIRGIN = MaterialState()
