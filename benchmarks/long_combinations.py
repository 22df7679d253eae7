"""The long run of the test of combinations, whose parts are in tests/combinations/.

python benchmarks/long_combinations.py --count 500
python benchmarks/long_combinations.py --first -100 --count 100     # negative seeds have a contact
python benchmarks/long_combinations.py --first -1099 --count 100    # heat, crystals and losses
python benchmarks/long_combinations.py --first -2099 --count 100    # vibration, spin and hinges
python benchmarks/long_combinations.py --faults     # each fault must make that run fail
"""

import argparse
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))

from combinations.faults import FAULTS, fault
from combinations.invariants import check
from combinations.ranks import check_ranks
from combinations.seeds import draw_any as draw
from lamella import LamellaError

BATCH = 25  # combinations for one start of mpirun


def run(seeds):
    """The number of combinations that fail."""
    failures, passed = 0, {}
    for seed in seeds:
        try:
            passed[seed] = check(draw(seed))
        except (AssertionError, LamellaError) as error:
            failures += 1
            print(f"seed {seed}: {error}", flush=True)
        if passed and (len(passed) == BATCH or seed == seeds[-1]):
            with TemporaryDirectory() as folder:
                try:
                    check_ranks(passed, folder)
                except AssertionError as error:
                    failures += 1
                    print(error, flush=True)
            print(f"up to seed {seed}: {failures} failed", flush=True)
            passed = {}
    return failures


def find(name, seeds):
    """Whether a combination fails with this fault, and passes without it."""
    for seed in seeds:
        try:
            with fault(name):
                check(draw(seed))
        except (AssertionError, LamellaError) as error:
            check(draw(seed))
            print(f"{name}: found at seed {seed}: {str(error)[:100]}", flush=True)
            return True
    print(f"{name}: NOT FOUND", flush=True)
    return False


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--count", type=int, default=500)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--faults", nargs="*", choices=FAULTS, help="by default all")
    given = parser.parse_args()
    chosen = range(given.first, given.first + given.count)
    if given.faults is None:
        sys.exit(run(chosen) > 0)
    sys.exit(sum(not find(name, chosen) for name in given.faults or FAULTS) > 0)
