"""How lamella's time and memory change with ranks, size and the compile cache.

python benchmarks/scaling.py [STUDY...]
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from measure import Cost, example, lamella_command, machine, measure, run_lamella

import lamella
from lamella.studies.examples import EXAMPLES


def show(label, cost, results=None):
    size = (
        f"{results.model['unknowns']:11,} unknowns, {results.provenance['solver']}"
        if results
        else ""
    )
    print(f"{label:28}{cost.seconds:8.1f} s{cost.gigabytes:7.2f} GB {size}", flush=True)


def ranks(folder):
    """Two ranks against one, and the agreement of one to four."""
    case, runs = example("three_leaf", {"mesh.size": "5.7 mm"}), {}
    # In turn, so that a slow spell of the machine strikes both alike.
    for count in (1, 2) * 5 + (3, 4):
        runs.setdefault(count, []).append(run_lamella(case, folder, count))
    seconds, frequencies = {}, []
    for count, own in runs.items():
        cost = Cost.median([cost for cost, _ in own])
        show(f"three-leaf modes, {count} ranks", cost, own[0][1])
        print("  seconds:", *(f"{each.seconds:.1f}" for each, _ in own))
        seconds[count] = cost.seconds
        frequencies.append(own[0][1]["analyses.modes.frequencies"])
    spread = np.abs(np.array(frequencies) / frequencies[0] - 1).max()
    print(f"2 ranks are {seconds[1] / seconds[2]:.2f} times as fast; all agree to {spread:.0e}")


def cache(folder):
    """What an empty compile cache adds."""
    for name in ("three_leaf", "parallelogram_3d"):
        env = {"LAMELLA_CACHE": str(folder / name)}
        for label in ("empty", "filled"):
            show(f"{name}, {label}", run_lamella(example(name), folder, env=env)[0])


def sweep(folder):
    """The 21 designs on one rank and on two, each from an empty cache."""
    table, seconds = EXAMPLES / "three_leaf_designs.csv", {}
    for count in (1, 2):
        command = lamella_command(
            count, "sweep", table.with_suffix(".toml"), "--rows", table, "-o", count
        )
        cost = measure(command, folder, {"LAMELLA_CACHE": str(folder / f"cache{count}")})
        show(f"21 designs, {count} ranks", cost)
        seconds[count] = cost.seconds
    print(f"2 ranks are {seconds[1] / seconds[2]:.2f} times as fast")


def million(folder):
    """Three-leaf modes at a million unknowns."""
    case = example("three_leaf", {"mesh.size": "2.35 mm", "solver.memory": "16 GB"})
    cost, results = run_lamella(case, folder)
    show("three-leaf modes", cost, results)
    print(np.round(results["analyses.modes.frequencies"], 3))


def compact(folder):
    """A clamped cube in shear, by multigrid, at 300,000 and 3 million unknowns."""
    costs = []
    for cells in (28, 62):
        case = lamella.Case(
            geometry={"kind": "block", "length": "1 m", "width": "1 m", "height": "1 m"},
            mesh={"refine": cells / 28 * 1.75, "size": f"{1 / 16} m"},
            materials={"steel": {}},
            supports={"base": {"on": "root"}},
            loads={"shear": {"on": "tip", "force": [0, 0, "1 MN"]}},
            analyses={"static": {"type": "static", "loads": ["shear"]}},
            solver={"method": "iterative"},
        )
        cost, results = run_lamella(case, folder)
        show("cube, static", cost, results)
        costs.append(cost)
    small, large = costs
    print(
        f"time grows {large.seconds / small.seconds:.1f} times, "
        f"memory {large.gigabytes / small.gigabytes:.1f} times"
    )


def main():
    studies = {study.__name__: study for study in (ranks, cache, sweep, million, compact)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("studies", nargs="*", help=f"any of: {', '.join(studies)}")
    print(machine())
    for name in parser.parse_args().studies or studies:
        with tempfile.TemporaryDirectory() as scratch:
            studies[name](Path(scratch))


if __name__ == "__main__":
    main()
