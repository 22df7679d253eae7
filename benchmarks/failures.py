"""Injects a failure or SIGTERM on one of two ranks, at every stage of tests/faults/stages.py.

python benchmarks/failures.py
python benchmarks/failures.py heat "the estimate"     # only these stages
"""

import subprocess
import sys
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))

from faults.stages import STAGES, check_failure, check_stopped, finished, launched


def check(folder, stage, kind, rank, is_script):
    if kind != "SIGTERM":
        return check_failure(folder, stage, kind, rank, is_script)
    with launched(folder, stage, kind, [rank], 2, is_script) as process:
        check_stopped(process, folder)
    assert finished(folder, stage) >= stage.kept


def main(names):
    # The command meets one kind of error on each rank, and a script the other.
    faults = [("SolveError", 0, False), ("SolveError", 1, True), ("MemoryError", 0, True)]
    faults += [("MemoryError", 1, False), ("Bug", 0, False), ("SIGTERM", 1, False)]
    runs, missed = list(product(names or STAGES, faults)), 0
    for name, (kind, rank, is_script) in runs:
        with TemporaryDirectory() as folder:
            try:
                check(Path(folder), STAGES[name], kind, rank, is_script)
                verdict = "ok"
            except (AssertionError, OSError, subprocess.TimeoutExpired) as error:
                verdict, missed = f"MISSED {type(error).__name__}: {str(error)[-600:]}", missed + 1
        caller = "script" if is_script else "command"
        print(f"{name}: {kind} on rank {rank}, {caller}: {verdict}", flush=True)
    print(f"{len(runs) - missed} of {len(runs)} ended as they should.")
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
