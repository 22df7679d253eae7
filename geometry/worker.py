"""Runs gmsh in a process of its own. On a damaged file it may crash, hang or print, and the
length unit of its STEP reader outlives a session."""

import os
import pickle
import signal
import subprocess
import sys
import tempfile
import threading
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..core.errors import InputError, LamellaError

_apart = False  # whether this process is the worker


def run_apart[T](key: str, work: Callable[..., T], *arguments: Any) -> T:
    """The value of `work(*arguments)`, or its error. A crash or an overrun blames `key`."""
    with tempfile.TemporaryDirectory(prefix="lamella-") as folder:
        task, answer = Path(folder, "task"), Path(folder, "answer")
        task.write_bytes(pickle.dumps((work, arguments)))
        code = f"from {__name__} import serve; serve()"
        paths = os.pathsep.join(os.path.abspath(path) for path in sys.path)
        with subprocess.Popen(
            [sys.executable, "-P", "-c", code, folder],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": paths, "TMPDIR": folder},
        ) as child:
            try:
                status = child.wait()
            finally:
                child.kill()
        if status == -signal.SIGALRM:
            raise InputError(
                f"{key}: gmsh did not finish in time. Look for an endless loop or a damaged "
                "file; if the part is just large, raise geometry.time_limit."
            )
        if status != 0 or not answer.exists():
            cause = "was killed, perhaps for lack of memory," if status == -9 else "crashed or quit"
            raise InputError(
                f"{key}: gmsh {cause} on this file. Check that it is whole and opens in gmsh, "
                "or export it again."
            )
        value, error = pickle.loads(answer.read_bytes())
    if error is not None:
        raise error
    result: T = value
    return result


def allow(seconds: float) -> None:
    """From now on, the worker has this long. Elsewhere there is no limit."""
    if _apart:
        signal.setitimer(signal.ITIMER_REAL, min(seconds, 1e8))


def serve() -> None:
    global _apart
    _apart = True
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    folder = Path(sys.argv[1])
    outcome: tuple[Any, Exception | None]
    try:
        work, arguments = pickle.loads((folder / "task").read_bytes())
        outcome = work(*arguments), None
    except LamellaError as error:
        outcome = None, error
    except Exception:
        outcome = None, RuntimeError(f"in the gmsh process:\n{traceback.format_exc()}")
    (folder / "answer").write_bytes(pickle.dumps(outcome))
    os._exit(0)


def _end_with_parent() -> None:
    os.read(0, 1)  # the parent writes nothing, so this returns only when it is gone
    os._exit(1)
