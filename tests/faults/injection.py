"""Runs lamella with a fault on one rank. As a program: python injection.py FAULT.json

The fault strikes on entering the last of some functions, once the others have been entered in turn.
Each is named as the end of its file's path and its own name, so nothing is imported early.
"""

import ctypes
import json
import os
import signal
import sys
import time
from pathlib import Path

STRUCK = "struck"  # a file that appears in the working folder, with the process's number


def strike(kind):
    import lamella

    Path(f"{STRUCK}.new").write_text(str(os.getpid()))
    os.replace(f"{STRUCK}.new", STRUCK)
    if kind == "wait":  # for the test's signal
        time.sleep(200)
    elif kind == "library":  # likewise, in a C call that no signal ends
        os.chdir("tmp")  # as cffi does to compile
        mutex = ctypes.create_string_buffer(64)
        for _ in range(2):
            ctypes.CDLL(None).pthread_mutex_lock(mutex)
    elif kind.startswith("SIG"):
        os.kill(os.getpid(), getattr(signal, kind))
    else:
        errors = {"SolveError": lamella.SolveError, "MemoryError": MemoryError, "Bug": KeyError}
        raise errors[kind]("injected")


def arm(functions, kind):
    places, monitoring = [name.split(":") for name in functions], sys.monitoring

    def on_entry(code, _):
        def is_at(place):
            return code.co_qualname == place[1] and code.co_filename.endswith(place[0])

        if not any(map(is_at, places)):
            return monitoring.DISABLE
        if is_at(places[0]):
            del places[0]
            if not places:
                strike(kind)
        return None

    monitoring.use_tool_id(4, "faults")
    monitoring.register_callback(4, monitoring.events.PY_START, on_entry)
    monitoring.set_events(4, monitoring.events.PY_START)


def run(fault):
    import lamella
    from lamella.cli.main import main
    from lamella.core import parallel

    parallel.PATIENCE = 0.5  # only shortens the test
    if int(os.environ.get("PMI_RANK", "0")) in fault["ranks"]:
        arm(fault["at"], fault["kind"])
    if isinstance(call := fault["call"], list):
        return main(call)
    getattr(lamella, call["name"])("case.toml", "out", **call["keys"])
    return 0


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job would ignore it
    sys.exit(run(json.loads(Path(sys.argv[1]).read_text())))
