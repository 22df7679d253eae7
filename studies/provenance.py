"""What it takes to reproduce a run: its inputs' hashes, the versions and the machine."""

import hashlib
import json
import platform
import sys
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from .. import __version__
from ..models.case import Case
from ..models.model import Model

_LIBRARIES = (
    "dolfinx",
    "basix",
    "ffcx",
    "ufl",
    "petsc4py",
    "slepc4py",
    "mpi4py",
    "gmsh",
    "numpy",
    "scipy",
)


def file_hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def case_hash(case: Case) -> str:
    """Of the resolved case, so comments and the choice of units do not count."""
    return hashlib.sha256(json.dumps(case.to_dict(), sort_keys=True).encode()).hexdigest()


def provenance(model: Model, source: Path | None, ranks: int) -> dict[str, Any]:
    mesh = hashlib.sha256(model.mesh.cells.astype("<i8").tobytes())
    # Rounded, so that the last bits of another processor do not change it.
    mesh.update(np.rint(model.mesh.points / model.mesh.extent * 1e7).astype("<i8").tobytes())
    files = [*([source] if source and source.is_file() else []), *model.case.geometry.input_files()]
    loaded = {name: sys.modules[name] for name in _LIBRARIES if name in sys.modules}
    return {
        "started": datetime.now(UTC).isoformat(timespec="seconds"),
        "case_sha256": case_hash(model.case),
        "mesh_sha256": mesh.hexdigest(),
        "input_sha256": {str(file): file_hash(file) for file in files},
        "versions": {"lamella": __version__, "python": platform.python_version()}
        | {name: getattr(module, "__version__", "unknown") for name, module in loaded.items()},
        "platform": f"{platform.system()} {platform.machine()}",
        "ranks": ranks,
    }
