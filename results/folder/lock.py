"""One live run to a folder. The system frees the lock when its process ends, however it ends."""

from __future__ import annotations

import fcntl
import os
from contextlib import suppress
from pathlib import Path

from ...core.errors import InputError
from ..write import explaining_failure, is_full_disk

LOCK = ".lamella-lock"


class FolderBusyError(InputError):
    """Another run holds the folder."""


class FolderLock:
    """Makes the folder, and on release removes again what it made and nobody used."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._made: list[Path] = []
        self._descriptor: int | None = None

    @property
    def held(self) -> bool:
        return self._descriptor is not None

    def claim(self) -> None:
        """As `acquire`, but every refusal says what to do."""
        with explaining_failure(self.folder):
            try:
                self.acquire()
            except OSError as error:
                if is_full_disk(error):
                    raise
                cause = "a file has that name" if os.path.isfile(self.folder) else error.strerror
                raise InputError(
                    f"{self.folder}: cannot write to this folder ({cause}). Choose another."
                ) from None

    def acquire(self) -> None:
        """Raises FolderBusyError if another run holds it, and OSError if it cannot be written."""
        path = self.folder / LOCK
        self._made = [part for part in (self.folder, *self.folder.parents) if not part.exists()]
        while self._descriptor is None:
            self.folder.mkdir(parents=True, exist_ok=True)
            descriptor = os.open(path, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o666)
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                os.close(descriptor)
                raise FolderBusyError(
                    f"{self.folder}: another run is writing to this folder. Wait for it to end, "
                    "or choose another output folder."
                ) from None
            except OSError:
                pass  # some cluster file systems have no locks
            # The last holder may have deleted the file between our opening and locking it.
            with suppress(FileNotFoundError):
                if os.path.samestat(os.fstat(descriptor), path.stat()):
                    self._descriptor = descriptor
            if self._descriptor is None:
                os.close(descriptor)
        os.write(self._descriptor, b"\n")  # finds a full disk before the solve

    def release(self) -> None:
        if self._descriptor is not None:
            with suppress(OSError):
                (self.folder / LOCK).unlink()
            with suppress(OSError):
                os.close(self._descriptor)
            self._descriptor = None
        with suppress(OSError):
            while self._made:
                self._made.pop(0).rmdir()
        self._made = []
