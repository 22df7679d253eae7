"""The cells at the ties, gathered on rank 0, where both sides of every tie are at hand."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...core.parallel import on_root
from ...geometry.mesh.faces import body_of_cells
from ...geometry.mesh.mesh import Mesh, Region, on_mesh, restricted
from ...geometry.mesh.partition import Piece
from ...models.boundary.placed_springs import spring_ends
from ...models.boundary.restraints import PlacedSupport
from ...models.joints.interfaces import Interface
from ...models.joints.nitsche import Nitsche
from ...models.model import Model
from ..states.applied_loads import AppliedLoads
from ..states.springs import spring_forces
from ..system import System
from .contact_forces import ContactForces
from .equilibrium import Equilibrium

_INERTIA = "(inertia)"  # its name among the loads


@dataclass(frozen=True)
class Patch:
    """What the model has on those cells."""

    mesh: Mesh
    ties: dict[str, Interface]
    supports: dict[str, PlacedSupport]
    body: np.ndarray  # of each cell
    body_count: int
    # For each load: its region, and how hard it acts on each cell, against its other cells.
    loads: dict[str, tuple[Region, np.ndarray]]
    nitsche: Nitsche | None  # of all non-conforming ties


@dataclass(frozen=True)
class PatchState:
    """A solved state on the cells at the ties."""

    displacement: np.ndarray
    positions: np.ndarray
    stress: np.ndarray  # (cells, nodes, 6)
    cell_forces: np.ndarray
    loads: dict[str, np.ndarray]  # nodal forces
    strain: np.ndarray  # the initial one
    large: bool


class TiePatch:
    """Every method is collective, and returns its result on rank 0."""

    def __init__(self, system: System, load_names: tuple[str, ...]) -> None:
        self._system, space, model = system, system.space, system.model
        self._whole = whole = on_root(system.comm, lambda: _cells_at_ties(model))
        self._cells = space.share(lambda: Region.volume(whole)).cells
        self._loads = {name: AppliedLoads.named(system, [name], []) for name in load_names}
        self._nodes = nodes = space.mesh.cells[self._cells]
        numbers, points = self._gather(space.numbers[nodes], space.mesh.points[nodes])
        _, self._first, cells = np.unique(numbers, return_index=True, return_inverse=True)

        ties = system.assembler.ties
        (moduli,) = self._gather(system.assembler.moduli(self._cells)) if ties else (points,)

        def nitsche(piece: Piece) -> Nitsche | None:
            if not ties:
                return None
            primary, secondary = (
                piece.numbers[ties.points.primary],
                piece.numbers[ties.points.secondary],
            )
            return Nitsche(
                replace(ties.points, primary=primary, secondary=secondary),
                space.cell,
                moduli[primary],
            )

        def place() -> Patch:
            mesh = Mesh(
                self._nodal(points),
                cells.reshape(numbers.shape),
                model.mesh.cell_name,
                thickness=model.mesh.thickness,
                plane=model.mesh.plane,
                degree=space.mesh.degree,
            )
            piece, loads = Piece(whole, len(model.mesh.cells)), {}
            density = model.materials.total_density[whole]
            for name in load_names:
                load = model.case.loads[name]
                region = model.mesh.region(load.on, "").restricted(piece)
                loads[name] = region, density if load.gravity or load.spin else np.ones(len(whole))
            loads[_INERTIA] = Region.volume(np.arange(len(whole))), density
            for name, end in spring_ends(model.springs).items():
                loads[name] = end.restricted(piece), np.ones(len(whole))
            ties, supports = on_mesh(restricted((model.ties, model.supports), piece), mesh)
            body = body_of_cells(model.mesh)[whole]
            return Patch(
                mesh, ties, supports, body, len(model.mesh.bodies) + 1, loads, nitsche(piece)
            )

        self.patch = on_root(system.comm, place)

    def state(self, found: Equilibrium, contacts: dict[str, ContactForces]) -> PatchState:
        space, state = self._system.space, found.state
        amplitudes = state.step.amplitudes(state.load_factor)
        forces = [
            amplitudes.get(name, 0.0) * space.field(loads.forces(state.shape))
            for name, loads in self._loads.items()
        ]
        inertia = {_INERTIA: space.field(found.inertia[0])} if found.inertia else {}
        forces += inertia.values()
        forces += map(space.field, (springs := spring_forces(state)).values())
        fields = [found.deformation.displacement, found.positions, *forces]
        initial = np.zeros((len(space.mesh.cells), 6)) if state.strain is None else state.strain
        strain, stress, cell_forces, *by_cell = self._gather(
            initial[self._cells],
            found.nodal.by_cell[self._cells],
            found.stress.cell_forces(self._cells),
            *(field[self._nodes] for field in fields),
        )
        for own in contacts.values():
            mortar, is_here = own.mortar, np.isin(own.mortar.cells, self._whole)
            slots = np.searchsorted(self._whole, mortar.cells[is_here]), mortar.nodes[is_here]
            np.subtract.at(cell_forces, slots, own.nodal_forces[is_here])
        displacement, positions, *loads = map(self._nodal, by_cell)
        named = dict(zip([*self._loads, *inertia, *springs], loads, strict=True))
        return PatchState(displacement, positions, stress, cell_forces, named, strain, state.large)

    def _gather(self, *arrays: np.ndarray) -> list[np.ndarray]:
        return self._system.space.domain.gather_cells(self._cells, *arrays)

    def _nodal(self, by_cell: np.ndarray) -> np.ndarray:
        return np.asarray(by_cell.reshape(-1, 3)[self._first])


def _cells_at_ties(model: Model) -> np.ndarray:
    """Those with a side on an interface, or a node on its tied part."""
    mesh, ties = model.mesh, model.ties.values()
    tied = np.concatenate([mesh.connectivity(tie.first.where(tie.tied)).ravel() for tie in ties])
    sides = [side.cells for tie in ties for side in tie.sides]
    return np.unique(np.concatenate([mesh.cells_at(np.unique(tied)), *sides]))
