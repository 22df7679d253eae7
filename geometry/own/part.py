"""The user's own part: a CAD file, a gmsh script or function, or a finished mesh."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...core.errors import InputError
from ..mesh.mesh import Mesh
from ..mesh_settings import MeshHints, MeshSettings
from ..mesher.guarded_read import file_size
from .source import PartSource

if TYPE_CHECKING:
    from .outline import Outline

_LIMIT_OF = {"step": "CAD", "brep": "CAD", "iges": "CAD", "geo": "geo"}  # others are meshes


class Part(PartSource):
    """A part of your own. Bodies that touch are tied."""

    def mesh(self, settings: MeshSettings, hints: MeshHints) -> Mesh:
        from ..mesher.worker import Stalled
        from . import meshing

        if self.is_a_mesh:
            meshing.refuse_sizes(self, settings)
        try:
            mesh: Mesh = self._run(meshing.mesh_part, settings, hints)
        except Stalled as error:
            if not error.may_part or self.time_limit:
                raise
            mesh = self._run(meshing.mesh_part, settings, replace(hints, apart=True))
        return self._in_plane(mesh, self.thickness or mesh.thickness) if self.plane else mesh

    def on_model(self, hints: MeshHints, way: int, work: Callable[..., Any], *given: Any) -> Any:
        from . import meshing

        if self.is_a_mesh or self.format == "stl" or way > 1 + (self.format == "geo"):
            return None
        return self._run(meshing.on_model_of_part, hints, way, work, *given)

    @property
    def coarse_degree(self) -> int:
        return 2 if self.is_a_mesh or self.format == "stl" else 4

    @property
    def is_a_mesh(self) -> bool:
        return self.format in ("msh", "inp")

    def write_step(self, path: Path) -> None:
        from . import meshing

        if self.is_a_mesh or self.format == "stl":
            raise InputError(f"{self.key}: a mesh has no CAD model. Export it as .msh or .inp.")
        content = self._run(meshing.step_of_part, path.name)
        try:
            path.write_bytes(content)
        except OSError as error:
            raise InputError(
                f"{path}: cannot write it ({error.strerror}). Check the path."
            ) from None

    def outlines(self) -> dict[str, Outline]:
        """Of each body, even if it cannot be meshed. A finished mesh has none."""
        from . import meshing

        return {} if self.is_a_mesh else dict(self._run(meshing.outlines_of_part))

    def input_files(self) -> tuple[Path, ...]:
        if self.file and self.format == "geo":
            from ..formats.geo.read import included_files

            return included_files(self.file)
        if self.file and self.format == "inp":
            from ..formats.inp.cards import included_files as deck_files

            return deck_files(self.file)
        return (self.file,) if self.file else ()

    def _run(self, work: Callable[..., Any], *arguments: Any) -> Any:
        if self.file is not None and not file_size(self.file, _LIMIT_OF.get(self.format, "mesh")):
            raise InputError(f"{self.file}: is empty. Copy or export it again.")
        if self.file is None or self.format == "inp":
            return work(self, *arguments)
        from ..mesher.worker import run_apart, run_trusted

        part = self.model_copy(update={"file": self.file.absolute()})
        run = run_trusted if self.allow_shell and self.format == "geo" else run_apart
        return run(self.key, work, part, *arguments)
