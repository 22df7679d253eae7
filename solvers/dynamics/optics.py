"""What small motions about a state do to the optical surfaces and the lines of sight."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...models.boundary.coupling import Pose
from ...models.boundary.rotations import rotation_vector
from ...models.gauges.zernike import FOCUS
from ..states.contribution import State
from ..states.solution import Solution


@dataclass(frozen=True)
class OpticalRows:
    """A row for each motion. Every rank has them whole."""

    rigid: dict[str, np.ndarray]  # by optic: the translation and the rotation
    sags: dict[str, np.ndarray]  # at its samples, less piston and tilt
    angles: dict[str, np.ndarray]  # by line of sight
    terms: dict[str, np.ndarray]  # for each line, whose length is the size of what may cancel in it

    def mixed(self, amplitudes: np.ndarray) -> OpticalRows:
        groups = self.rigid, self.sags, self.angles, self.terms
        return OpticalRows(*({n: amplitudes @ own for n, own in each.items()} for each in groups))


class Optics:
    """Every method is collective."""

    def __init__(self, state: State) -> None:
        self._state, self._part, self._space = state, state.system.part, state.system.space
        self._poses: dict[str, Pose] = {}
        if (deflection := state.deflection) is not None:
            self._poses = {n: o.pose(o.sample(deflection)) for n, o in self._part.optics.items()}
        self._weights = {n: o.weights(self._poses) for n, o in self._part.sight_lines.items()}

    def of_motions(self, motions: np.ndarray) -> OpticalRows:
        optics, count = self._part.optics, len(motions)
        rigid = {name: np.zeros((count, 6)) for name in optics}
        sags = {name: np.zeros((count, len(own.points))) for name, own in optics.items()}
        for row, field in enumerate(map(self._space.field, motions) if optics else ()):
            for name, own in optics.items():
                turn = self._poses[name].rotation if self._poses else None
                rigid[name][row], sags[name][row] = own.split(own.sample(field), turn)
        angles = {
            line: np.sum([rigid[name] @ own.T for name, own in weights.items()], axis=0)
            for line, weights in self._weights.items()
        }
        return OpticalRows(rigid, sags, angles, self._terms(rigid))

    def of_state(self) -> OpticalRows:
        """From the shape as drawn, as one row."""
        if (deflection := self._state.deflection) is None:
            return self.of_motions(self._state.u[None])
        rigid, sags = {}, {}
        for name, own in self._part.optics.items():
            pose, sag = own.split_large(own.sample(deflection))
            rigid[name], sags[name] = (
                np.r_[pose.shift, rotation_vector(pose.rotation)][None],
                sag[None],
            )
        angles = {n: own.angles(self._poses)[None] for n, own in self._part.sight_lines.items()}
        return OpticalRows(rigid, sags, angles, self._terms(rigid))

    def _terms(self, rigid: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """A translation counts as a turn over the model's extent."""
        scales = np.repeat([1 / self._space.mesh.extent, 1], 3)
        return {
            line: np.hstack(
                [rigid[n] * scales * abs(own / scales).max() for n, own in weights.items()]
            )
            for line, weights in self._weights.items()
        }


def adjoints(solution: Solution) -> dict[str, Solution]:
    """Collective. For each optic, the motions under a pressure in the shape of its surface error,
    with and without focus. They tell which cells' errors reach that surface."""
    state, system, found = solution.state, solution.system, {}
    optics, vectors = Optics(state), solution.vectors
    sags = (optics.of_state() if vectors is None else optics.of_motions(vectors[:1])).sags
    loose, equations = system.loose(state.contact), system.linear_in(state.contact)
    for name, own in system.part.optics.items():
        shapes = sags[name][0], own.without(sags[name][0], FOCUS + 1)
        forces = system.space.assemble(np.array([own.forces(sag) for sag in shapes]))
        motions = [equations.inverse(system.space.without(loose, force)) for force in forces]
        found[name] = Solution(replace(state, large=False), np.array(motions))
    return found
