"""A mark of the program, so that stored solves of another version are not used."""

import hashlib
from contextlib import suppress
from functools import cache
from importlib import import_module, metadata
from pathlib import Path

from ... import __version__
from ...geometry.mesher.guarded_read import file_hash

_SOURCE_SUFFIXES = (".py", ".c", ".h", ".toml")


@cache
def program_hash() -> str:
    """The source counts, since a checkout changes without a new version number."""
    digest = hashlib.sha256(__version__.encode())
    for folder in ("core", "analytic", "geometry", "models", "solvers", "results", "studies"):
        digest.update(_source_hash(Path(import_module(f"...{folder}", __package__).__path__[0])))
    for library in ("gmsh", "fenics-dolfinx", "dolfinx-solver-real"):
        with suppress(metadata.PackageNotFoundError):
            digest.update(metadata.version(library).encode())
    return digest.hexdigest()


def _source_hash(folder: Path) -> bytes:
    files = sorted(path for path in folder.rglob("*") if path.suffix in _SOURCE_SUFFIXES)
    listed = [f"{path.relative_to(folder)} {file_hash(path)}" for path in files if path.is_file()]
    return hashlib.sha256(repr(listed).encode()).digest()
