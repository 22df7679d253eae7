"""MPI helpers. Rank 0 of a communicator is the mesher: it alone holds whole meshes and fields."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


def world() -> Intracomm:
    """All ranks. The first call starts MPI."""
    from mpi4py import MPI

    return MPI.COMM_WORLD


def wait_for_all(comm: Intracomm) -> None:
    """A barrier that sleeps, because MPI's own spins on a core that the mesher could use."""
    request = comm.Ibarrier()
    start = time.perf_counter()
    while not request.Test():
        if time.perf_counter() - start > 0.02:
            time.sleep(0.001)


def on_root[T](comm: Intracomm, work: Callable[[], T]) -> T | None:
    """Do the work on rank 0, which alone gets its value. Every rank raises its error."""
    if comm.size == 1:
        return work()
    value, failure = None, None
    if comm.rank == 0:
        try:
            value = work()
        except Exception as error:
            failure = error
    wait_for_all(comm)
    shared = comm.bcast(_portable(failure))
    if shared is not None:
        raise failure or shared
    return value


def from_root[T](comm: Intracomm, work: Callable[[], T]) -> T:
    """Do the work on rank 0. Every rank gets its value, or raises its error."""
    value = on_root(comm, work)
    shared: T = comm.bcast(value) if comm.size > 1 else value  # type: ignore[assignment]
    return shared


def _portable(error: Exception | None) -> Exception | None:
    """A stand-in for a foreign error, which may not survive pickling."""
    if error is None or type(error).__module__.startswith(("builtins", "lamella")):
        return error
    return RuntimeError(f"on rank 0: {error!r}")
