"""How many threads BLAS may use. A count that the user has set is respected."""

from __future__ import annotations

import os
from collections.abc import Collection, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import cache
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

_SETTINGS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_ours: set[str] = set()  # those that lamella has set


def start_with_one_thread() -> None:
    """Call it before any BLAS loads."""
    if _SETTINGS[0] not in os.environ:
        os.environ[_SETTINGS[0]] = "1"
        _ours.add(_SETTINGS[0])


def one_thread_a_rank() -> AbstractContextManager[None]:
    """The ranks fill the cores already."""
    return _limited(1)


def threads_of_all(comm: Intracomm) -> AbstractContextManager[None]:
    """Collective. For work on rank 0, while the others on its machine sleep."""
    machines = comm.allgather(os.uname().nodename)
    cores = min(machines.count(machines[0]), len(os.sched_getaffinity(0)))
    _thread_pools.cache_clear()  # scipy brings a BLAS of its own
    return _limited(cores if comm.rank == 0 else 1, _ours)


def one_thread() -> AbstractContextManager[None]:
    """Within `threads_of_all`, for many small products. On a busy machine, each would wait."""
    return _limited(1, _ours)


@contextmanager
def _limited(count: int, overruled: Collection[str] = ()) -> Iterator[None]:
    if (os.environ.keys() & set(_SETTINGS)).difference(overruled):
        yield
        return
    with _thread_pools().limit(limits=count):
        yield


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
