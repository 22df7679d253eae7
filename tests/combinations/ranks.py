"""Combinations in processes of their own, so that a crash or a hang is the failure of one seed.

As a program: [mpirun -n 2] python ranks.py FOLDER SEED...
"""

import faulthandler
import os
import pickle
import sys
import traceback
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time

from mpi4py import MPI

if __name__ == "__main__":
    sys.path[0] = str(Path(__file__).parent.parent)

from combinations.invariants import check, solved
from combinations.outcomes import require_same, tolerance_of
from combinations.seeds import draw_any
from helpers import command

HANG = 600  # seconds, after which a seed prints where it is, and fails


def in_processes(seeds, ranks):
    """Yields each seed with its numbers and CPU time, or with the text of its failure and None.

    One rank checks every invariant. Several only solve.
    """
    left = list(seeds)
    while left:
        with TemporaryDirectory() as folder:
            limit = HANG * (len(left) + 1)
            done = command(folder, *left, ranks=ranks, program=[__file__], timeout=limit)
            files = {seed: Path(folder, str(seed)) for seed in left}
            found = {
                s: pickle.loads(file.read_bytes()) for s, file in files.items() if file.exists()
            }
        if done.returncode or not found:  # with none left, it failed as it shut down
            culprit = next((seed for seed in left if seed not in found), left[-1])
            found[culprit] = f"exit status {done.returncode}\n{done.stderr[-3000:]}", None
        yield from ((seed, *own) for seed, own in found.items())
        left = [seed for seed in left if seed not in found]


def require_ranks_agree(seed, one, several):
    """`one` and `several` are what `in_processes` yields for this seed."""
    assert not isinstance(several, str), f"seed {seed}: {several}"
    assert one.keys() == several.keys()
    for settings, expected in one.items():
        what = f"seed {seed}, {settings}, on several ranks"
        require_same(expected, several[settings], tolerance_of(draw_any(seed)), what)


def main(folder, *seeds):
    comm = MPI.COMM_WORLD
    faulthandler.enable()
    for seed in seeds:
        faulthandler.dump_traceback_later(HANG, exit=True)
        start, combination = process_time(), draw_any(int(seed))
        found = check(combination) if comm.size == 1 else solved(combination, comm)
        seconds = comm.allreduce(process_time() - start)
        if comm.rank == 0:
            Path(folder, seed).write_bytes(pickle.dumps((found, seconds)))


if __name__ == "__main__":
    try:
        main(*sys.argv[1:])
    except Exception:
        traceback.print_exc()
        os._exit(1)  # an orderly exit would wait for the other ranks
