"""The springs' part in an equilibrium, and what each carries."""

from __future__ import annotations

import numpy as np

from ..system import System
from .contribution import Contribution, State, Stiffness


class Springs(Contribution):
    """The elastic supports, and the springs between regions.

    In small deflection, what their forces add to the stiffness is in `geometric_stiffness`.
    """

    def __init__(self, system: System) -> None:
        self.is_polynomial = not system.part.springs

    def residual(self, state: State) -> np.ndarray:
        return state.system.spring_terms.forces(state.u, state.deflection)

    def stiffness(self, state: State) -> Stiffness:
        terms, deflection = state.system.spring_terms, state.deflection
        return Stiffness(terms.linear if deflection is None else terms.tangent(deflection))


def spring_results(state: State) -> dict[str, dict[str, np.ndarray]]:
    """For each spring: what it does to its first region, and how that has moved against the second.

    The moment is about the point where it acts, which the first region carries along.
    """
    springs, found = state.system.part.springs, {}
    for name, spring in springs.items():
        pose, point = spring.pose(state.deflection), spring.points[0]
        measures = pose.measures if state.large else pose.changes(state.system.space.field(state.u))
        loads = 0 - spring.stiffness * measures @ pose.rates
        found[name] = {
            "force": loads[:3],
            "moment": loads[3:6],
            "about": spring.ends[0].position(point, state.deflection),
            "stretch": measures[:3],
            "twist": measures[3:],
        }
    return found
