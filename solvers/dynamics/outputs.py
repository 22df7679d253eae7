"""What a small motion about a state shows: at probes, supports and bolts, and as stress.

All of it is linear in the motion. A reading has an array for each quantity, with a row for each
instant or frequency, and then one for each probe, support or bolt.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...models.case.analyses import Rayleigh
from ...models.solid.nodal_stress import NodalStress, number_slots
from ..states.contribution import State, support_forces
from ..states.linear_static import shank_forces
from ..states.modal_basis import ModalBasis
from .excitation import Excitation
from .extremes import TO_PARTS

type Reading = dict[str, np.ndarray]
_STEP = 1e-5  # the gradient of a motion by which a large deflection is differenced


class Outputs:
    """Every method is collective. A slot is a node of one zone, within which stress is averaged."""

    def __init__(self, excitation: Excitation) -> None:
        self.excitation, self.system, self._state = (
            excitation,
            excitation.modes.system,
            excitation.modes.state,
        )
        self._space, self._part = self.system.space, self.system.part
        self.stiffness = excitation.modes.stiffness + excitation.modes.about.tangent.skew
        self._numbering = number_slots(self._space.mesh, self._part.materials.zones)
        self.slots = self._numbering[1].reshape(self._space.mesh.cells.shape)
        self._firsts = np.unique(self.slots, return_index=True)[1]
        cells = self._firsts // len(self._space.cell.nodes)
        self.zones = self._part.materials.zones[cells]  # of each slot
        self.brittle_slots = np.flatnonzero(self._part.materials.is_brittle[cells])
        # The base's own motion is no part of a relative one.
        is_absolute = [probe.frame is None for probe in self._part.probes.values()]
        self._base = np.outer(is_absolute, excitation.base)
        self._last_bolts: tuple[np.ndarray | None, np.ndarray] | None = None

    def motions(self, vectors: np.ndarray) -> np.ndarray:
        """Displacements and rotations, (vectors, probes, 6)."""
        found = [own for _, own in self.excitation.modes.probe_motions(vectors)]
        return np.reshape(found, (-1, len(vectors), 6)).swapaxes(0, 1)

    def stresses(self, u: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        """The stress in each slot, as its parts, and at each probe. With no motion, the state's."""
        stress = self._change(lambda state: state.stress.at_nodes(), u)
        nodal = NodalStress(self._space.mesh, self._part.materials.zones, stress, self._numbering)
        probes = np.reshape([probe.stress(nodal) for probe in self._part.probes.values()], (-1, 6))
        return nodal.averaged.reshape(-1, 6)[self._firsts] @ TO_PARTS, probes

    def bolt_loads(self, u: np.ndarray | None) -> np.ndarray:
        """For each bolt: the tension, the shear force's three components, and the torsion."""
        if not self._part.shanks:
            return np.empty((0, 5))
        if self._last_bolts is None or self._last_bolts[0] is not u:
            self._last_bolts = u, self._change(_bolt_loads, u)
        return self._last_bolts[1]

    def reactions(self, residual: np.ndarray, u: np.ndarray) -> np.ndarray:
        """Of the forces that the nodes lack, and of springs that are stretched by `u`."""
        space = self._space
        return self._totals(self._part.restraints.reactions(space.forces(residual), space.field(u)))

    def at_rest(self) -> tuple[np.ndarray, Reading]:
        """The state's own stresses, and what it adds to a reading."""
        field, probes = self.stresses(None)
        totals = self._totals(support_forces(self._state))
        own = {"stress": probes, "force": totals[:, :3], "moment": totals[:, 3:]}
        return field, own | {"bolts": self.bolt_loads(None)[:, 0]}

    def reading(self, motions: np.ndarray, signal: np.ndarray, *others: np.ndarray) -> Reading:
        """From the probes' motions and two derivatives, then stresses, reactions and bolts."""
        stress, reactions, bolts = others
        return {
            "displacement": motions[0, ..., :3],
            "rotation": motions[0, ..., 3:],
            "velocity": motions[1, ..., :3],
            "acceleration": motions[2, ..., :3] + signal[:, :1, None] * self._base,
            "stress": stress,
            "force": reactions[..., :3],
            "moment": reactions[..., 3:],
            "bolts": bolts,
        }

    def _totals(self, by_support: dict[str, tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
        moved, totals = self._state.deflection, np.zeros((len(by_support), 6))
        for row, (name, (nodes, forces)) in zip(totals, by_support.items(), strict=True):
            arms = self._space.mesh.points[nodes] - self._part.supports[name].centre
            arms = arms if moved is None else arms + moved[nodes]
            row[:] = (
                *forces.sum(axis=0),
                *self._space.mesh.kinematics.moment(arms, forces).sum(axis=0),
            )
        return np.asarray(self._space.sum(totals))

    def _change(self, read: Callable[[State], np.ndarray], u: np.ndarray | None) -> np.ndarray:
        state = self._state
        if u is None:
            return read(state)
        if not state.large:
            return read(state.change(u))
        size = self._part.deformation(self._space.field(u)).largest_edge_gradient()
        step = _STEP / (size or 1.0)
        ahead, back = (read(replace(state, u=state.u + own * u)) for own in (step, -step))
        return np.asarray(ahead - back) / (2 * step)


def _bolt_loads(state: State) -> np.ndarray:
    rows, deformation = [], state.stress.deformation
    for shank, forces in zip(state.system.part.shanks.values(), shank_forces(state), strict=True):
        force, moment, axis = shank.resultants(deformation, forces)
        rows.append([force @ axis, *np.cross(force, axis), moment @ axis])
    return np.array(rows)


class ModalOutputs:
    """The same of each shape of a basis, so that a reading is a sum."""

    def __init__(
        self, outputs: Outputs, basis: ModalBasis, rayleigh: Rayleigh | None = None
    ) -> None:
        self.outputs, self.basis = outputs, basis
        self._drag = rayleigh.mass if rayleigh else 0.0  # whose force goes through no support
        count, probes = len(basis.shapes), len(outputs.system.part.probes)
        self.fields = np.zeros((count, len(outputs.zones), 6), np.float32)  # the stresses' parts
        self._stresses = np.zeros((count, probes, 6))
        with outputs.system.log.step("recovering stress"):
            # A rigid mode's stress is round-off, which its unbounded amplitude would magnify.
            for index in range(len(basis.modes.rigid), count):
                self.fields[index], self._stresses[index] = outputs.stresses(basis.shapes[index])

    @cached_property
    def _of_shapes(self) -> tuple[np.ndarray, ...]:
        """The probes' motions, the bolts' tensions, and the reactions to inertia and a signal."""
        outputs, basis, shapes = self.outputs, self.basis, self.basis.shapes
        elastic = np.array([outputs.reactions(outputs.stiffness.times(own), own) for own in shapes])
        inertial = [outputs.reactions(basis.modes.mass.times(own), 0 * own) for own in shapes]
        # The dampers' forces are further loads, with minus their strokes as signals.
        patterns, forces = outputs.excitation.patterns, basis.force
        if basis.dampers:
            patterns = np.vstack([patterns, basis.modes.dampers])
            forces = np.vstack([forces, basis.dampers.generalised_forces.T])
        direct = np.array([outputs.reactions(own, 0 * own) for own in patterns])
        # A shape's elastic and damping forces together are its load less its inertia.
        return (
            outputs.motions(shapes),
            np.array([outputs.bolt_loads(shape)[:, 0] for shape in shapes]),
            np.array(inertial) - basis.mass[:, None, None] * elastic,
            np.tensordot(forces, elastic, 1) - direct,
        )

    def read(self, amplitudes: np.ndarray, signal: np.ndarray) -> Reading:
        """`amplitudes` has the amplitudes and their two derivatives, (3, rows, shapes)."""
        motions, bolts, of_inertia, of_signal = self._of_shapes
        reactions = np.tensordot(amplitudes[2] + self._drag * amplitudes[1], of_inertia, 1)
        if self.basis.dampers:
            signal = np.hstack([signal, -amplitudes[1] @ self.basis.dampers.strokes])
        return self.outputs.reading(
            np.tensordot(amplitudes, motions, 1),
            signal,
            np.tensordot(amplitudes[0], self._stresses, 1),
            reactions + np.tensordot(signal, of_signal, 1),
            amplitudes[0] @ bolts,
        )
