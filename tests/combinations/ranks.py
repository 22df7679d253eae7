"""The same combinations on several ranks. As a program: mpirun -n 2 python ranks.py OUT SEED..."""

import pickle
import sys
from pathlib import Path

from mpi4py import MPI

if __name__ == "__main__":
    sys.path[0] = str(Path(__file__).parent.parent)

from combinations.outcomes import numbers, require_same, solve, tolerance_of
from combinations.seeds import draw_any
from helpers import command


def check_ranks(expected, folder, ranks=2):
    """`expected` holds the numbers of one rank, by seed."""
    file = Path(folder) / "numbers.pickle"
    limit = 120 + 30 * len(expected)
    done = command(file, *expected, ranks=ranks, program=[__file__], timeout=limit)
    assert done.returncode == 0, done.stderr[-2000:]
    for seed, found in pickle.loads(file.read_bytes()).items():
        require_same(
            expected[seed], found, tolerance_of(draw_any(seed)), f"seed {seed}, {ranks} ranks"
        )


if __name__ == "__main__":
    drawn = [draw_any(int(seed)) for seed in sys.argv[2:]]
    found = {each.seed: numbers(each, solve(each.case(), MPI.COMM_WORLD)) for each in drawn}
    if MPI.COMM_WORLD.rank == 0:
        Path(sys.argv[1]).write_bytes(pickle.dumps(found))
