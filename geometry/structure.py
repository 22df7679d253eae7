"""What every source of geometry offers."""

from __future__ import annotations

from pathlib import Path

from ..core.schema import CaseTable, KeyProblem
from .mesh.mesh import Mesh
from .mesh_settings import MeshHints, MeshSettings


class Structure(CaseTable):
    """The `[geometry]` table: a built-in structure, or the user's own part."""

    def mesh(self, settings: MeshSettings, hints: MeshHints) -> Mesh:
        """Bodies that touch share nodes, or else are in the mesh's `approaches`."""
        raise NotImplementedError

    @property
    def coarse_degree(self) -> int:
        """With which a run starts if the case gives no sizes. Above 2, its mesh is coarse."""
        return 2

    @property
    def is_a_mesh(self) -> bool:
        """Whether the user has made the cells."""
        return False

    def write_step(self, path: Path) -> None:
        raise NotImplementedError

    def input_files(self) -> tuple[Path, ...]:
        """The files that the mesh depends on."""
        return ()

    def pivots(self) -> dict[str, tuple[float, float, float]]:
        """For a hinge: the region that turns, and its nominal centre of rotation."""
        return {}


def refuse_slivers(sizes: dict[str, float], least: float) -> None:
    """For a validator: sizes, by their keys, that a mesh would lose beside the larger ones."""
    for key, size in sizes.items():
        if size < least:
            raise KeyProblem(
                key, f"too small beside the rest. Make it at least {least * 1e3:.3g} mm"
            )
