"""A faster DGEMMT for MUMPS (see gemmt.c). Without it, factorising takes twice as long."""

import ctypes
import hashlib
import os
import platform
import shlex
import subprocess
import sys
from pathlib import Path

from .cache import locked_cache


def load_gemmt() -> ctypes.CDLL | None:
    """It takes effect if PETSc is loaded afterwards. If it cannot be built, BLAS's own serves."""
    if sys.platform != "linux" or sys.byteorder != "little" or os.environ.get("LAMELLA_PLAIN_BLAS"):
        return None
    source = Path(__file__).with_name("gemmt.c")
    version = hashlib.sha256(source.read_bytes()).hexdigest()[:12]
    try:
        with locked_cache() as folder:
            library = folder / f"libgemmt_{platform.machine()}_{version}.so"
            if not library.exists():
                compiler, draft = shlex.split(os.environ.get("CC", "cc")), folder / "gemmt.draft"
                flags = ["-O3", "-shared", "-fPIC", str(source), "-o", str(draft), "-ldl"]
                subprocess.run([*compiler, *flags], check=True, capture_output=True, timeout=120)
                draft.replace(library)
        return ctypes.CDLL(str(library), mode=ctypes.RTLD_GLOBAL)
    except (OSError, subprocess.SubprocessError):
        return None
