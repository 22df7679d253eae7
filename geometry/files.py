"""Reads geometry files within their limits."""

import codecs
from pathlib import Path

from ..core.errors import InputError
from ..core.text import read_bytes, read_text

# In bytes. A mesh at the limit has about ten million nodes, far more than one machine solves.
LIMITS = {"CAD": 500_000_000, "geo": 20_000_000, "mesh": 2_000_000_000}


def file_size(path: Path, kind: str) -> int:
    """Refuses what is missing, empty, too large, or not a plain file, without reading it."""
    try:
        size, plain = path.stat().st_size, path.is_file()
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise InputError(f"{path}: cannot read it ({cause}). Check the path.") from None
    if not plain:
        raise InputError(f"{path}: is not a plain file. Check the path.")
    if size > LIMITS[kind]:
        raise InputError(
            f"{path}: {size / 1e6:.0f} MB is over the limit of {LIMITS[kind] / 1e6:g} MB for a "
            f"{kind} file. Leave out detail, or use a coarser mesh."
        )
    return size


def read_file(path: Path, kind: str) -> bytes:
    return read_bytes(path, file_size(path, kind) + 4096)


def read_loose_text(path: Path, kind: str) -> str:
    """Text in any usual encoding. Only comments and names can suffer from a wrong guess."""
    limit = file_size(path, kind) + 4096
    try:
        return read_text(path, limit)
    except InputError:
        content = read_bytes(path, limit).removeprefix(codecs.BOM_UTF8)
        return content.decode("cp1252", "replace").replace("\r\n", "\n").replace("\r", "\n")
