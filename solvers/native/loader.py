"""Our two C files, compiled on first use into the cache."""

import ctypes
import hashlib
import os
import platform
import shlex
import subprocess
import sys
from functools import cache
from pathlib import Path

from .cache import locked_cache


@cache
def compiler_flags() -> list[str]:
    """AVX2 where there is any. Unlike -march=native, it keeps a shared cache safe to load."""
    info = Path("/proc/cpuinfo")
    features = set(info.read_text().split()) if info.exists() else set()
    return ["-O3", "-g0", *(["-mavx2", "-mfma"] if {"avx2", "fma"} <= features else [])]


@cache
def load_library(name: str, *options: str, mode: int = ctypes.DEFAULT_MODE) -> ctypes.CDLL:
    source = Path(__file__).with_name(f"{name}.c")
    flags = [*compiler_flags(), "-shared", "-fPIC", *options]
    version = hashlib.sha256(source.read_bytes() + f"{flags} {platform.machine()}".encode())
    with locked_cache(version.hexdigest()) as folder:
        library, draft = folder / f"lib{name}_{version.hexdigest()[:16]}.so", folder / "draft.so"
        if not library.exists():
            words = [
                *shlex.split(os.environ.get("CC", "cc")),
                str(source),
                *flags,
                "-o",
                str(draft),
            ]
            subprocess.run(words, check=True, capture_output=True, timeout=300)
            draft.replace(library)
    return ctypes.CDLL(str(library), mode=mode)


def load_gemmt() -> ctypes.CDLL | None:
    """A faster DGEMMT for a PETSc that loads afterwards. If it cannot be built, BLAS's serves."""
    if sys.platform != "linux" or sys.byteorder != "little" or os.environ.get("LAMELLA_PLAIN_BLAS"):
        return None
    try:
        return load_library("gemmt", "-ldl", mode=ctypes.RTLD_GLOBAL)
    except (OSError, subprocess.SubprocessError):
        return None
