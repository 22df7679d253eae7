"""The folder of compiled code, which many runs can share and a killed run cannot jam."""

import atexit
import fcntl
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path


@contextmanager
def locked_cache(signature: str) -> Iterator[Path]:
    """The subfolder for the code with this hash. Code in other subfolders compiles meanwhile.

    The system drops this lock when its holder dies, unlike FFCx's own lock files.
    """
    folder = _usable_folder() / signature[:2]
    folder.mkdir(exist_ok=True)
    with (folder / "lock").open("a") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield folder


def chosen_folder() -> Path:
    caches = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(os.environ.get("LAMELLA_CACHE") or Path(caches, "lamella")).absolute()


@cache
def _usable_folder() -> Path:
    """The chosen folder or, if it cannot be written or locked, a private copy for this run."""
    folder = chosen_folder()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder), (folder / "lock").open("a") as lock:
            fcntl.flock(lock, fcntl.LOCK_SH)
        return folder
    except OSError:
        private = Path(tempfile.mkdtemp(prefix="lamella-"))
        atexit.register(shutil.rmtree, private, ignore_errors=True)
        for file in folder.glob("*/lib*"):
            (private / file.parent.name).mkdir(exist_ok=True)
            (private / file.relative_to(folder)).symlink_to(file)
        return private
