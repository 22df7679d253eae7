"""What drives a part: its loads, or the inertia that a moving base sees."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...core.errors import SolveError
from ...core.parallel import from_root
from ...models.case.analyses import Rayleigh
from ...models.case.dynamics import Driven
from ...results.types import AnalysisResult
from ..job import Job
from ..linalg.dampers import Dampers
from ..states.applied_loads import AppliedLoads
from ..states.modal_basis import MODE_REACH, ModalBasis
from ..states.modes import Modes
from ..states.sag import sag_warnings

_NODES_A_WAVE = 4
_COARSE_SHARE = 0.2  # of the mass: what may lie in cells with fewer
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Excitation:
    """Each pattern of forces is multiplied by a signal. That of a base is its acceleration."""

    key: str
    modes: Modes
    patterns: np.ndarray
    base: np.ndarray  # its direction, or zeros

    @classmethod
    def of(cls, job: Job, name: str, spec: Driven, groups: Sequence[Sequence[str]]) -> Excitation:
        """Each group of loads makes one pattern."""
        modes = job.modes(spec.preload, key := f"analyses.{name}", checks=True)
        system, state = modes.system, modes.state
        job.notes += [f"{spec.signal_key}: {note}" for note in spec.signal.notes]
        if spec.base_direction is None:
            loads = (AppliedLoads.named(system, names, []) for names in groups)
            patterns = np.array([own.forces(state.u if state.large else None) for own in loads])
            return cls(key, modes, patterns / spec.load_size(job.case.loads, key), np.zeros(3))
        modes.about.require_restraint(key)
        base = np.array(spec.base_direction) / np.linalg.norm(spec.base_direction)
        shift = system.space.own(np.broadcast_to(base, system.space.mesh.points.shape))
        return cls(key, modes, -modes.mass.times(shift)[None], base)

    def basis(
        self, highest: float, damping: float | Rayleigh, reach: float = MODE_REACH
    ) -> ModalBasis:
        """With real shapes, each of which has its own equation but for the dampers."""
        basis = ModalBasis.build(self.modes, highest * reach / MODE_REACH, self.patterns, damping)
        if not len(basis.shapes):
            raise SolveError(f"{self.key}: the supports take all of it, so nothing moves.")
        if (np.abs(basis.mass.imag) > _ROUNDING * np.abs(basis.mass)).any():
            raise SolveError(
                f"{self.key}.preload: it is non-conservative, and couples two modes. Use forces of "
                "fixed direction there, or a harmonic analysis here."
            )
        real = {key: getattr(basis, key).real for key in ("mass", "damping", "force")}
        shapes = basis.mixing.real @ basis.shapes
        if basis.dampers:
            real["dampers"] = Dampers(
                basis.dampers.generalised_forces.real, basis.dampers.strokes.real
            )
        return replace(basis, shapes=shapes, mixing=np.eye(len(shapes)), **real)

    def check(self, result: AnalysisResult, highest: float, elastic: np.ndarray) -> None:
        """Adds the warnings of a response up to a frequency, in these modes."""
        modes = self.modes
        if modes.system.is_draft:
            return
        result.warnings += modes.warnings
        result._violates(*sag_warnings(modes.about, modes.mass, elastic, self.patterns))
        if (covered := self._mesh_reach()) < highest:
            result.warnings.append(
                f"the input drives it up to {highest:.3g} Hz, but the cells are too long for waves "
                f"above {covered:.3g} Hz. Raise mesh.degree or mesh.refine."
            )

    def _mesh_reach(self) -> float:
        """The frequency of the shortest shear wave that most of the mass can carry."""
        system = self.modes.system
        degree = system.space.cell.degree

        def reach() -> float:
            model = system.model
            mesh, density = model.mesh, np.maximum(model.materials.total_density, 1e-30)
            ends = mesh.points[mesh.cells[:, mesh.cell.edge_nodes[:, :2]]]
            longest = np.linalg.norm(np.diff(ends, axis=2), axis=-1).max(axis=(1, 2))
            own = np.sqrt(model.materials.shear / density) * degree / (_NODES_A_WAVE * longest)
            masses = density * model.cell_volumes
            return float(np.quantile(own, _COARSE_SHARE, weights=masses, method="inverted_cdf"))

        return from_root(system.comm, reach)
