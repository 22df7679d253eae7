"""Forms, compiled by FFCx."""

from functools import cache
from pathlib import Path
from typing import Any

from mpi4py import MPI

import dolfinx

from ..core.errors import SolveError
from .cache import chosen_folder, locked_cache


def compile_form(comm: MPI.Intracomm, form: Any) -> Any:
    """Ranks and runs take turns: the first compiles, and the others load its work."""
    compiled, failure = None, None
    try:
        with locked_cache() as folder:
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
            f"(sudo apt-get install build-essential) and free space in {chosen_folder()}, "
            "which is safe to delete. LAMELLA_CACHE names another folder."
        )
    return compiled


@cache
def _flags() -> list[str]:
    """AVX2 where there is any. Unlike -march=native, it keeps a shared cache safe to load."""
    info = Path("/proc/cpuinfo")
    features = set(info.read_text().split()) if info.exists() else set()
    return ["-O3", "-g0", *(["-mavx2", "-mfma"] if {"avx2", "fma"} <= features else [])]
