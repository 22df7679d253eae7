"""MPI helpers. Rank 0 of a communicator is the mesher: it alone holds whole meshes and fields."""

from __future__ import annotations

import signal
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import TYPE_CHECKING, cast

from .errors import LamellaError, explained, reason
from .stopping import BY_SIGNAL, Ending, end, keeping_signals, stoppable

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

_SPIN, _NAP = 0.02, 0.001  # seconds: a wait stays awake for the first, then sleeps by the second
PATIENCE = 5.0  # seconds that a rank waits for the others to fail too


def world() -> Intracomm:
    """All ranks. The first call starts MPI."""
    with nullcontext() if "mpi4py.MPI" in sys.modules else keeping_signals():  # UCX takes SIGHUP
        from mpi4py import MPI

    return MPI.COMM_WORLD


def alone() -> Intracomm:
    """This rank by itself."""
    world()
    from mpi4py import MPI

    return MPI.COMM_SELF


def wait_for_all(comm: Intracomm) -> None:
    """A barrier that sleeps, because MPI's own spins on a core that the mesher could use."""
    request = comm.Ibarrier()
    start = time.perf_counter()
    while not request.Test():
        if time.perf_counter() - start > _SPIN:
            time.sleep(_NAP)


def on_root[T](comm: Intracomm, work: Callable[[], T]) -> T:
    """Do the work on rank 0. The others get None for its value; every rank raises its error."""
    if comm.size == 1:
        return work()
    value, failure = None, None
    if comm.rank == 0:
        try:
            value = work()
        except Exception as error:
            failure = explained(error)
    wait_for_all(comm)
    shared = comm.bcast(_portable(failure))
    if shared is not None:
        raise failure or shared
    return cast(T, value)


def from_root[T](comm: Intracomm, work: Callable[[], T]) -> T:
    """Do the work on rank 0. Every rank gets its value, or raises its error."""
    value = on_root(comm, work)
    shared: T = comm.bcast(value) if comm.size > 1 else value
    return shared


def _portable(error: Exception | None) -> Exception | None:
    """A stand-in for a foreign error, which may not survive pickling."""
    if error is None or type(error).__module__.startswith(("builtins", "lamella")):
        return error
    return RuntimeError(f"on rank 0: {error!r}")


@contextmanager
def _explaining() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if (ours := explained(error)) is error:
            raise
        raise ours from error


@contextmanager
def all_fail_together(comm: Intracomm) -> Iterator[None]:
    """Collective. An error leaves the block on all ranks, or else ends the job, as SIGTERM does.

    Catch an error of collective work, or clean up collectively, only outside such a block.
    """
    if comm.size == 1:
        with stoppable(), _explaining():
            yield
        return
    witness = comm.Dup()
    try:
        with stoppable(witness):
            try:
                with _explaining():
                    yield
            except BaseException as error:
                arrived, start = witness.Ibarrier(), time.monotonic()
                while not arrived.Test():
                    if time.monotonic() - start > PATIENCE:
                        end(_ending(error))
                    time.sleep(0.01)
                raise
    finally:
        witness.Free()


def _ending(error: BaseException) -> Ending:
    if isinstance(error, KeyboardInterrupt):
        return BY_SIGNAL[signal.SIGINT]
    lead = f"error on rank {world().rank}: "
    if isinstance(error, LamellaError):
        return Ending(f"{lead}{error}", error.exit_status, str(error))
    if isinstance(error, Exception):
        return Ending(lead + traceback.format_exc().rstrip(), 1, reason(error))
    code = getattr(error, "code", None)  # of the caller's own sys.exit
    return Ending(f"{lead}{error!r}", code if isinstance(code, int) and code else 1)
