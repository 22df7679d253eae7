"""Ends the process early and cleanly: on a signal, or when only some ranks have failed.

No exception is raised for that. Libraries swallow or wrap one, and a rank that unwinds alone runs
into collective calls. Whatever must be tidied is registered by `tidying`, and done on the spot.

Python handles a signal only between its own instructions. A thread therefore watches, and takes
over if the main thread stays in a library. Under MPI it also listens to the other ranks.
"""

from __future__ import annotations

import ctypes
import os
import select
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from importlib import import_module
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any, NoReturn
from weakref import WeakSet

from .errors import LamellaError

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

type Tidy = Callable[[BaseException | None], None]

# Seconds: between looks for a message, for the main thread to answer, for the other ranks to tidy,
# for rank 0 to end the job, and for all tidying.
_POLL, _ANSWER, _OTHERS, _ROOT, _DEADLINE = 0.1, 0.5, 2.0, 5.0, 20.0
_STOP, _TIDIED = 1, 2  # tags of messages
_ACTION_BYTES = 256  # room for any system's struct sigaction


@dataclass(frozen=True)
class Ending:
    line: str
    status: int
    error: str = ""  # for the results; empty for an interrupt


BY_SIGNAL: dict[int, Ending] = {
    signal.SIGINT: Ending("interrupted", 130),
    signal.SIGTERM: Ending("stopped by SIGTERM; what had finished is kept", 143),
}

_tidies: list[tuple[Tidy, str]] = []  # each with its working folder
_folders: WeakSet[TemporaryDirectory[str]] = WeakSet()
_sent: list[Any] = []  # requests, which hold their messages
_lock = threading.RLock()  # whoever ends the process never lets go of it
_watch: _Watch | None = None


class _Local(threading.local):
    is_busy = False


_local = _Local()


@contextmanager
def uninterrupted() -> Iterator[None]:
    """For short work that must not be left half done. It makes no collective call."""
    was_busy, _local.is_busy = _local.is_busy, True
    try:
        with _lock:
            yield
    finally:
        _local.is_busy = was_busy
        if _watch:
            _watch.answer()


@contextmanager
def tidying(tidy: Tidy) -> Iterator[None]:
    """Calls `tidy` with the error, if any, however the block ends: also if the process stops."""
    error, entry = None, (tidy, ".")
    with suppress(OSError):  # it may have been deleted
        entry = tidy, os.getcwd()
    with uninterrupted():
        _tidies.append(entry)
    try:
        yield
    except BaseException as failure:
        error = failure
        raise
    finally:
        with uninterrupted():
            _tidies.remove(entry)
            tidy(error)


def temporary_folder() -> TemporaryDirectory[str]:
    """One that is also removed if the process stops."""
    with uninterrupted():
        _folders.add(folder := TemporaryDirectory(prefix="lamella-"))
    return folder


@contextmanager
def stoppable(ranks: Intracomm | None = None, *, speaks: bool | None = None) -> Iterator[None]:
    """Within it, SIGTERM ends the process cleanly, unless the program has a handler of its own.

    `ranks`, a communicator with no other messages, then end together. The command, which gives
    whether this process `speaks`, has Ctrl-C handled likewise. The outermost call counts.
    """
    global _watch
    is_main = threading.current_thread() is threading.main_thread()
    with ExitStack() as stack:
        if _watch is None and is_main:
            numbers: list[int] = [signal.SIGTERM] if speaks is None else list(BY_SIGNAL)
            _watch = _Watch(speaks is not False)
            stack.callback(_forget)
            stack.enter_context(_watch.running(numbers))
        elif _watch and is_main:
            _watch.renew()
        if _watch and is_main and ranks is not None and _watch.ranks is None:
            stack.enter_context(_watch.linking(ranks))
        yield


@contextmanager
def keeping_signals() -> Iterator[None]:
    """For a library that resets the program's signal handlers behind Python's back."""
    libc, mask = ctypes.CDLL(None), signal.pthread_sigmask(signal.SIG_BLOCK, BY_SIGNAL)
    actions = {number: ctypes.create_string_buffer(_ACTION_BYTES) for number in range(1, 32)}
    for number, action in actions.items():
        libc.sigaction(number, None, action)
    try:
        yield
    finally:
        for number, action in actions.items():
            libc.sigaction(number, action, None)
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def _forget() -> None:
    global _watch
    _watch = None


def end(ending: Ending) -> NoReturn:
    """Tidies up, says why, and ends the job on all ranks."""
    _local.is_busy = True
    _lock.acquire()
    try:
        deadline = threading.Timer(_DEADLINE, os._exit, [ending.status])
        with suppress(RuntimeError):  # no memory for a thread
            deadline.start()
        ranks = _watch.ranks if _watch else None
        if ranks is not None and ranks.rank == 0:
            _stop_others(ranks, ending)
        _tidy_all(LamellaError(ending.error) if ending.error else KeyboardInterrupt())
        if ranks is not None and ranks.rank:
            # Rank 0 has the files, and ends the job unless a library holds it.
            _sent.extend(ranks.isend(ending, 0, tag) for tag in (_STOP, _TIDIED))
            _wait(lambda: ranks.Iprobe(0, _TIDIED), _ROOT)  # none comes; looking lets MPI send
        elif ranks is None:
            _join_job()
            if _watch and not _watch.speaks:
                time.sleep(_OTHERS)
        os.write(2, f"{ending.line}\n".encode(errors="replace"))
        if (mpi := sys.modules.get("mpi4py.MPI")) and mpi.COMM_WORLD.size > 1:
            time.sleep(_ANSWER)  # lets mpirun pass the line on
            os.dup2(os.open(os.devnull, os.O_WRONLY), 2)  # MPI would add lines of its own
            mpi.COMM_WORLD.Abort(ending.status)
    finally:
        os._exit(ending.status)


def _join_job() -> None:
    """If a rank ends before it has started MPI, mpirun lets the others wait for it for ever."""
    if "mpi4py.MPI" not in sys.modules and os.environ.get("PMI_SIZE", "1") != "1":
        signal.alarm(round(_DEADLINE))  # in case they never start it
        import_module("mpi4py.MPI")


def _stop_others(ranks: Intracomm, ending: Ending) -> None:
    others = range(1, ranks.size)
    _sent.extend(ranks.isend(ending, rank, _STOP) for rank in others)
    _wait(lambda: all(ranks.Iprobe(rank, _TIDIED) for rank in others), _OTHERS)


def _wait(is_over: Callable[[], bool], seconds: float) -> None:
    limit = time.monotonic() + seconds
    while not is_over() and time.monotonic() < limit:
        time.sleep(0.01)


def _children(process: int) -> set[int]:
    """Those that its main thread has started. Only Linux tells."""
    with suppress(OSError), open(f"/proc/{process}/task/{process}/children") as file:
        return set(map(int, file.read().split()))
    return set()


def _terminate(processes: set[int]) -> None:
    for process in processes:
        below = _children(process)
        with suppress(OSError):
            os.kill(process, signal.SIGTERM)
        _terminate(below)


def _tidy_all(error: BaseException) -> None:
    if _watch:  # such as the C compiler
        _terminate(_children(os.getpid()) - _watch.earlier_children)
    for tidy, folder in _tidies[::-1]:
        with suppress(OSError):
            os.chdir(folder)  # paths may be relative, and cffi compiles in a folder of its own
        with suppress(Exception):
            tidy(error)
    for last in (
        *(folder.cleanup for folder in list(_folders)),
        sys.stdout.flush,
        sys.stderr.flush,
    ):
        with suppress(Exception):
            last()


class _Watch:
    """Signals and other ranks ask it to end the process. The main thread answers if it can."""

    def __init__(self, speaks: bool) -> None:
        self.speaks, self.earlier_children = speaks, _children(os.getpid())
        self.ranks: Intracomm | None = None
        self._asked: Ending | None = None  # of this process
        self._passed_on: Ending | None = None  # to rank 0
        self._numbers: list[int] = []  # of the signals that are ours
        self._reading, self._writing = os.pipe()
        self._is_over = False

    @contextmanager
    def running(self, numbers: list[int]) -> Iterator[None]:
        usual = (signal.SIG_DFL, signal.default_int_handler)
        self._numbers = [number for number in numbers if signal.getsignal(number) in usual]
        os.set_blocking(self._writing, False)
        if (other := signal.set_wakeup_fd(self._writing, warn_on_full_buffer=False)) != -1:
            signal.set_wakeup_fd(other)  # an event loop needs it
        before = {number: signal.signal(number, self._on_signal) for number in self._numbers}
        thread = threading.Thread(target=self._keep_watch, daemon=True)
        try:
            with suppress(RuntimeError):  # no memory for a thread
                thread.start()
            yield
        finally:
            self._is_over = True
            os.write(self._writing, b"\0")
            if thread.is_alive():
                thread.join()
            for number, handler in before.items():
                if signal.getsignal(number) == self._on_signal:
                    signal.signal(number, handler)
            signal.set_wakeup_fd(other)
            os.close(self._reading)
            os.close(self._writing)

    @contextmanager
    def linking(self, ranks: Intracomm) -> Iterator[None]:
        from mpi4py import MPI

        if MPI.Query_thread() == MPI.THREAD_MULTIPLE:
            self.ranks = ranks
            os.write(self._writing, b"\0")
        try:
            yield
        finally:
            if self._passed_on:  # rank 0 has finished without hearing of it
                end(self._passed_on)
            with uninterrupted():
                self.ranks = None

    def renew(self) -> None:
        """A library that has loaded since may have put its own handlers in the place of ours."""
        for number in self._numbers:
            if signal.getsignal(number) == self._on_signal:
                signal.signal(number, self._on_signal)

    def answer(self) -> None:
        if self._asked and not _local.is_busy:
            end(self._asked)

    def _on_signal(self, number: int, _: object) -> None:
        self._note(number)
        self.answer()

    def _note(self, number: int) -> None:
        ranks, ending = self.ranks, BY_SIGNAL[number]
        if ranks is None or ranks.rank == 0:
            self._asked = self._asked or ending
        elif not self._passed_on:
            # This rank works on until rank 0 calls, which might else wait for it in a library.
            self._passed_on = ending
            _sent.append(ranks.isend(ending, 0, _STOP))

    def _keep_watch(self) -> None:
        signal.pthread_sigmask(
            signal.SIG_BLOCK, BY_SIGNAL
        )  # so that the main thread can defer them
        while not (self._asked or self._is_over):
            if select.select([self._reading], [], [], None if self.ranks is None else _POLL)[0]:
                for number in set(os.read(self._reading, 256)).intersection(self._numbers):
                    self._note(number)
            with _lock:  # keeps the communicator from being freed
                if self.ranks is not None and (message := self.ranks.improbe(tag=_STOP)):
                    self._asked = self._asked or message.recv()
        if self._asked:
            if self._numbers:
                signal.pthread_kill(threading.main_thread().ident or 0, self._numbers[0])
            time.sleep(_ANSWER)
            end(self._asked)
