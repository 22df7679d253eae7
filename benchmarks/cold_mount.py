"""The example cold_mount in lamella and in CalculiX, on one mesh, at every level of its chain.

    python benchmarks/cold_mount.py [CASE.toml [FOLDER]]

It fails if a bolt's force, a probe's motion or a frequency differs by more than 3 %. A motion is a
vector from the drawn shape; the last column is its change since the step began.
"""

from __future__ import annotations

import sys
import tempfile
import time
from pathlib import Path

import calculix
import numpy as np

import lamella
from lamella.studies.examples import EXAMPLES

TOLERANCE = 0.03


def miss(ours: np.ndarray, theirs: np.ndarray) -> float:
    return float(np.linalg.norm(theirs - ours) / np.linalg.norm(ours))


def main() -> int:
    case = lamella.read_case(sys.argv[1] if sys.argv[1:] else EXAMPLES / "cold_mount.toml")
    start = time.perf_counter()
    ours = lamella.run(case).analyses
    print(f"lamella: {time.perf_counter() - start:.0f} s", flush=True)
    with tempfile.TemporaryDirectory() as scratch:
        folder = sys.argv[2] if sys.argv[2:] else scratch
        job = calculix.write(case, Path(folder), fields=False)
        print(f"CalculiX: {calculix.run(job):.0f} s")
        theirs = calculix.read(job)
    misses, before = [], np.zeros((2, 3))
    for name, found in theirs.items():
        if "frequencies" in found:
            pairs = zip(ours[name].frequencies, found["frequencies"], strict=True)
            for one, other in pairs:
                misses.append(miss(one, other))
                print(f"{name:12} {one:9.2f} Hz {misses[-1]:7.2%}")
            continue
        for one, other in zip(ours[name].steps, found["steps"], strict=True):
            row = f"{name:8}{one['load_factor']:4.1f}"
            for bolt, own in one["bolts"].items():
                misses.append(miss(own["force"], other["bolts"][bolt]["force"]))
                row += f"  {bolt} {own['force']:7.1f} N {misses[-1]:6.2%}"
            moved = np.array([own["probes"]["stage"]["displacement"] for own in (one, other)])
            misses.append(miss(*moved))
            row += f"  stage {(1e6 * moved[0, :2]).round(2)} µm {misses[-1]:6.2%}"
            print(f"{row}  in this step {miss(*(moved - before)):6.2%}")
        before = moved
    return int(max(misses) > TOLERANCE)


if __name__ == "__main__":
    sys.exit(main())
