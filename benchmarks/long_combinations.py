"""The long run of the test of combinations, whose parts are in tests/combinations/.

python benchmarks/long_combinations.py                   # 500 seeds, and 100 of them on two ranks
python benchmarks/long_combinations.py --seeds 17 -2003  # these, on one rank and on two
python benchmarks/long_combinations.py --faults          # each fault must make that run fail
"""

import argparse
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import fmean
from time import perf_counter

os.environ.setdefault("OMP_NUM_THREADS", "1")
ROOT = Path(__file__).resolve().parent.parent
sys.path.insert(0, str(ROOT / "tests"))

from combinations.faults import FAULTS, fault  # noqa: E402
from combinations.invariants import check  # noqa: E402
from combinations.ranks import in_processes, require_ranks_agree  # noqa: E402
from combinations.seeds import FAMILIES, draw_any, family, first_seeds, is_also_default, spread  # noqa: E402
from lamella import LamellaError  # noqa: E402

BATCH = 25  # seeds for one start of a process


def attempt(seeds, ranks, workers, judge=lambda seed, found: None):
    """The numbers and CPU time of each seed that passes. Prints the others' failures."""
    passed, count = {}, max(workers, -(-len(seeds) // BATCH))

    def work(batch):
        for seed, found, seconds in in_processes(batch, ranks):
            try:
                assert not isinstance(found, str), found
                judge(seed, found)
                passed[seed] = found, seconds
            except Exception as error:
                print(f"FAILED: seed {seed}, {ranks} rank(s): {error}", flush=True)
        print(f"{ranks} rank(s): {len(passed)} of {len(seeds)} passed", file=sys.stderr, flush=True)

    with ThreadPoolExecutor(workers) as pool:
        list(pool.map(work, [seeds[i::count] for i in range(count)]))
    return passed


def run(seeds, shared, workers):
    """Prints the record, and returns whether all passed."""
    start, commit = perf_counter(), git_commit()
    one = attempt(seeds, 1, workers)

    def agrees(seed, found):
        assert seed in one, "it has failed on one rank, so there is nothing to compare with"
        require_ranks_agree(seed, one[seed][0], found)

    two = attempt(shared, 2, max(1, workers // 2), agrees)
    print(f"commit {commit}")
    for ranks, tried, passed in (("one rank", seeds, one), ("two ranks", shared, two)):
        failed, default = [s for s in tried if s not in passed], sum(map(is_also_default, tried))
        print(f"{ranks}: {len(tried)} seeds, {default} of them also on default settings")
        for name in FAMILIES:
            if own := [seed for seed in tried if family(seed) == name]:
                cost = fmean([passed[seed][1] for seed in own if seed in passed] or [0])
                span = f"from {min(own)} to {max(own)}"
                print(f"  {name}: {len(own)} {span}, each {cost:.1f} s of CPU time")
        print(f"  failures: {len(failed)}", *[failed] * bool(failed))
    print(f"time: {(perf_counter() - start) / 60:.1f} minutes, with {workers} worker(s)")
    return (len(one), len(two)) == (len(seeds), len(shared))


def git_commit():
    words = ["git", "describe", "--always", "--dirty=, with uncommitted changes"]
    done = subprocess.run(words, cwd=ROOT, capture_output=True, text=True, check=False)
    return done.stdout.strip() or "unknown"


def find(name, seeds):
    """Whether a combination fails with this fault, and passes without it."""
    for seed in seeds:
        try:
            with fault(name):
                check(draw_any(seed))
        except (AssertionError, LamellaError) as error:
            check(draw_any(seed))
            print(f"{name}: found at seed {seed}: {str(error)[:100]}", flush=True)
            return True
    print(f"{name}: NOT FOUND", flush=True)
    return False


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--count", type=int, default=500, help="a fifth also run on two ranks")
    parser.add_argument("--seeds", type=int, nargs="+", help="in place of --count")
    parser.add_argument("--workers", type=int, default=2, help="the cores to use")
    parser.add_argument("--faults", nargs="*", choices=FAULTS, help="by default all")
    given = parser.parse_args()
    chosen = list(dict.fromkeys(given.seeds or first_seeds(given.count)))
    if given.faults is None:
        on_two = chosen if given.seeds else spread(chosen, len(chosen) // 5)
        sys.exit(not run(chosen, on_two, given.workers))
    chosen.sort(key=lambda seed: abs(seed) % 1000)  # the families take turns
    sys.exit(sum(not find(name, chosen) for name in given.faults or FAULTS) > 0)
