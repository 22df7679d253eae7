"""The energy that small motions lose in a cycle: in the bulk, at the surface, as heat, in dampers.

Each is a matrix L between shapes, such that 1/Q = xᵀL x / xᵀK x. Only the material's own stiffness
is lossy. That of stress and gravity is not, which dilutes the loss.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import ufl

from ...core.errors import SolveError
from ...geometry.mesh.mesh import Region
from ...models.case.analyses import Lossy
from ...models.case.case import Case
from ...models.model import Model
from ..linalg.eigen import equal_groups
from ..states.contribution import State
from ..states.reduced_model import MODE_REACH, ReducedModel

_MIXED = 0.01  # of their own losses: equal modes that share more are turned until they share none
_IDLE = 1e-6  # of a mode's largest motion: a damper's stroke that is only the mode's own error


class Losses:
    """Of some shapes about a state. Every method is collective."""

    def __init__(
        self,
        case: Case,
        spec: Lossy,
        state: State,
        shapes: np.ndarray,
        band: tuple[float, float],
        dampers: np.ndarray | None = None,
    ) -> None:
        """`band` is the range of angular frequencies at which they will be asked for.

        `dampers` are those of `Modes`, if they are to count.
        """
        self._state, self._system, self._shapes = state, state.system, shapes
        system, forms = state.system, state.system.assembler.forms
        space, index, materials = system.space, system.part.materials.index, case.materials.values()
        self._field, self.matrices = state.stress, dict[str, np.ndarray]()
        if any(material.loss for material in materials):
            self.matrices["bulk"] = self._in_bulk(np.array([m.loss or 0 for m in materials])[index])
        if any(material.surface_loss for material in materials):
            depths = np.array([material.surface_loss or 0 for material in materials])[index]
            self.matrices["surface"] = self._on_surface(depths)
            if space.mesh.kinematics.is_plane_stress:  # its two flat faces
                self.matrices["surface"] += self._in_bulk(2 * depths / space.mesh.thickness)
        # The heat's modes of decay: their rates, and how each shape drives them.
        self._rates, self._drives = np.empty(0), np.empty((0, len(shapes)))
        if spec.thermoelastic and spec.temperature:
            from .thermoelastic import relaxations

            if state.has_yielded:
                raise SolveError(
                    "its preload has yielded, which `thermoelastic` cannot follow. Turn it off."
                )

            self._rates, self._drives = relaxations(
                case, state, spec.temperature, forms.changed_stress(state.large), self._each, band
            )
        dampers = shapes[:0] if dampers is None else dampers
        self._strokes = space.dot(dampers, shapes)
        largest = space.mesh.partition.max(np.abs(shapes).max(axis=1, initial=0))
        self._no_strokes = _IDLE * np.outer(space.sum(np.abs(dampers).sum(axis=1)), largest)
        self.sources = [*self.matrices, *["thermoelastic"] * spec.thermoelastic]
        self.sources += ["dampers"] * bool(len(self._strokes))

    def turn_equal_modes(self, squares: np.ndarray) -> np.ndarray:
        """Mixes the first shapes, of these ω², so that each decays by itself. Returns how."""
        turn, groups = np.eye(len(self._shapes)), equal_groups(squares)
        for group in np.unique(groups):
            own = np.flatnonzero(groups == group)
            heat = self._drives.T * self._debye(np.sqrt(squares[own[:1]])) @ self._drives
            viscous = np.sqrt(squares[own[0]]) * self._strokes.T @ self._strokes
            shared = sum(self.matrices.values(), heat + viscous)[np.ix_(own, own)]
            if np.abs(shared - np.diag(np.diag(shared))).max() > _MIXED * np.abs(shared).max():
                turn[np.ix_(own, own)] = np.linalg.eigh(shared)[1].T
        self.matrices = {name: turn @ own @ turn.T for name, own in self.matrices.items()}
        self._shapes, self._drives = turn @ self._shapes, self._drives @ turn.T
        self._strokes = self._strokes @ turn.T
        return turn

    def of_shapes(self, omega: np.ndarray) -> dict[str, np.ndarray]:
        """By source, xᵀL x of each shape alone, (frequencies, shapes)."""
        found = {n: np.tile(np.diag(own), (len(omega), 1)) for n, own in self.matrices.items()}
        found["thermoelastic"] = self._debye(omega) @ self._drives**2
        strokes = self._strokes * (np.abs(self._strokes) > self._no_strokes)
        found["dampers"] = np.outer(omega, (strokes**2).sum(axis=0))
        return {name: found[name] for name in self.sources}

    def of_motions(self, omega: np.ndarray, amplitudes: np.ndarray) -> dict[str, np.ndarray]:
        """The same of one mixture of the shapes at each frequency, with all cross terms."""
        found = {
            n: (amplitudes @ own * amplitudes.conj()).real.sum(axis=1)
            for n, own in self.matrices.items()
        }
        found["thermoelastic"] = (
            self._debye(omega) * np.abs(amplitudes @ self._drives.T) ** 2
        ).sum(axis=1)
        found["dampers"] = omega * (np.abs(amplitudes @ self._strokes.T) ** 2).sum(axis=1)
        return {name: np.maximum(found[name], 0) for name in self.sources}

    def energies(self) -> np.ndarray:
        """Twice the elastic energy of each shape in each of our cells."""
        assembler = self._system.assembler
        return np.array([assembler.material_energies(self._field, own) for own in self._shapes])

    def _debye(self, omega: np.ndarray) -> np.ndarray:
        return np.asarray(np.outer(omega, self._rates) / np.add.outer(omega**2, self._rates**2))

    def _each(self, assemble: Callable[[], np.ndarray]) -> np.ndarray:
        found = []
        for shape in self._shapes:
            self._system.assembler.set_state(self._state.u, self._state.strain, shape)
            found.append(assemble())
        return np.array(found)

    def _in_bulk(self, weights: np.ndarray) -> np.ndarray:
        forces = self._system.assembler.material_forces
        return self._between(np.array([forces(self._field, own, weights) for own in self._shapes]))

    def _on_surface(self, depths: np.ndarray) -> np.ndarray:
        system, space, assembler = self._system, self._system.space, self._system.assembler
        tags = space.domain.tags(space.share(lambda: _open_faces(system.model)))
        rule, weights = {"quadrature_degree": 2 * space.cell.degree}, assembler.forms.cell_weights
        ds = ufl.Measure("ds", space.domain.mesh, 1, rule, tags)
        form = assembler.compile(assembler.forms.material_work(self._state.large) * ds)
        weights.x.array[weights.function_space.dofmap.list[:, 0]] = depths
        return self._between(self._each(lambda: assembler.vector(form)))

    def _between(self, forces: np.ndarray) -> np.ndarray:
        found = self._system.space.dot(self._shapes, forces)
        return np.asarray(found + found.T) / 2


def with_losses(
    case: Case, spec: Lossy, basis: ReducedModel, highest: float, key: str
) -> ReducedModel:
    """Each shape gets the loss angle that it has at its own frequency, or at the highest."""
    modes, rigid = basis.modes, len(basis.modes.rigid)
    if not modes.about.tangent.is_symmetric:
        raise SolveError(f"{key}.losses: the preload is non-conservative. Give `damping` instead.")
    if len(basis.shapes) == rigid:
        return basis
    top = (2 * np.pi * MODE_REACH * highest) ** 2 or 1.0
    squares = 1 / np.maximum(basis.mass[rigid:], 1 / top)
    with modes.system.log.step("finding the losses"):
        losses = Losses(
            case, spec, modes.state, basis.shapes[rigid:], (squares.min() ** 0.5, top**0.5)
        )
    basis = basis.turned(losses.turn_equal_modes(squares[basis.is_elastic_mode[rigid:]]))
    angles = np.diag(np.asarray(sum(losses.of_shapes(np.sqrt(squares)).values())))
    return replace(basis, loss=np.r_[np.zeros(rigid), angles])


def _open_faces(model: Model) -> Region:
    """All that no support holds and no tie joins."""
    mesh, overlap = model.mesh, model.nonconforming_ties
    is_open = (mesh.neighbours < 0) & ~mesh.on_axis[mesh.cells[:, mesh.cell.side_nodes]].all(axis=2)
    rigid = [own.region for own in model.supports.values() if not own.spec.stiffness]
    for faces in (
        overlap.primary,
        overlap.secondary,
        *(own for own in rigid if own.kind == "face"),
    ):
        is_open[faces.cells, faces.local] = False
    return Region("face", *np.nonzero(is_open))
