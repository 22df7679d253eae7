"""Random cases with friction, load steps and a stop, from tests/combinations/stops.py.

python benchmarks/long_stops.py [FIRST] [COUNT]    # by default 200 seeds from 1000, on one core
"""

import sys
from collections import Counter
from pathlib import Path
from time import process_time

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests"))

from combinations.stops import check_stop, draw_stop

if __name__ == "__main__":
    first, count = (int(own) for own in [*sys.argv[1:], *("1000", "200")[len(sys.argv) - 1 :]])
    endings = Counter()
    for seed in range(first, first + count):
        start = process_time()
        try:
            ending = text = check_stop(draw_stop(seed))
        except Exception as error:
            ending, text = "FAILED", f"FAILED: {error!r}"
        endings[ending] += 1
        print(f"seed {seed}, {process_time() - start:.1f} s: {text}", flush=True)
    print(dict(endings))
    sys.exit(endings["FAILED"] > 0)
