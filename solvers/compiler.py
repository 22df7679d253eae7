"""Compiled forms, in a cache that many runs can share and that a killed run cannot jam."""

import atexit
import fcntl
import os
import shutil
import tempfile
from functools import cache
from pathlib import Path
from typing import Any

from mpi4py import MPI

import dolfinx

from ..core.errors import SolveError


def compile_form(comm: MPI.Intracomm, form: Any) -> Any:
    """Ranks and runs take turns: the first compiles, and the others load its work."""
    compiled, failure = None, None
    try:
        folder = cache_folder()
        # The system drops this lock when its holder dies, unlike FFCx's own lock files.
        with (folder / "lock").open("a") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            for source in folder.glob("libffcx_*.c"):
                if not source.with_suffix(".c.cached").exists():
                    source.unlink()
            options = {"cache_dir": folder, "cffi_extra_compile_args": _flags()}
            compiled = dolfinx.fem.form(form, jit_options=options, jit_comm=MPI.COMM_SELF)
    except Exception as error:  # cffi and setuptools raise classes of their own
        failure = f"{type(error).__name__}: {error}"
    if failures := [text for text in comm.allgather(failure) if text]:
        raise SolveError(
            f"cannot compile the finite-element forms ({failures[0]}). This needs a C compiler "
            f"(sudo apt-get install build-essential) and free space in {_chosen_folder()}, "
            "which is safe to delete. LAMELLA_CACHE names another folder."
        )
    return compiled


def _chosen_folder() -> Path:
    caches = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(os.environ.get("LAMELLA_CACHE") or Path(caches, "lamella")).absolute()


@cache
def cache_folder() -> Path:
    """The chosen folder or, if it cannot be written or locked, a private copy for this run."""
    folder = _chosen_folder()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder), (folder / "lock").open("a") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
        return folder
    except OSError:
        private = Path(tempfile.mkdtemp(prefix="lamella-"))
        atexit.register(shutil.rmtree, private, ignore_errors=True)
        for file in folder.glob("libffcx_*"):
            (private / file.name).symlink_to(file)
        return private


@cache
def _flags() -> list[str]:
    """AVX2 where there is any. Unlike -march=native, it keeps a shared cache safe to load."""
    info = Path("/proc/cpuinfo")
    features = set(info.read_text().split()) if info.exists() else set()
    return ["-O3", "-g0", *(["-mavx2", "-mfma"] if {"avx2", "fma"} <= features else [])]
